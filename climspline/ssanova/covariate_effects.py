"""Rough slopes of the sites' levels on their covariates, and what unknown covariates cost."""

from __future__ import annotations

import numpy as np

from climspline.arrays import Floats
from climspline.spatial.neighbours import local_average, nearest
from climspline.ssanova.points import Points


def covariate_effects(points: Floats, covariates: Floats, levels: Floats) -> Floats:
    """Slopes from the differences between neighbours, which the large-scale field hardly affects."""
    others = nearest(points, points, 4)[1][:, 1:]
    steps = (covariates[:, None] - covariates[others]).reshape(others.size, -1)
    return np.linalg.lstsq(steps, (levels[:, None] - levels[others]).ravel(), rcond=None)[0]


def guess_variances(
    sources: Points, columns: tuple[int, ...], effects: Floats, targets: Points | None = None
) -> Floats:
    """The error variance that unknown covariates add to the level of each target, by default each source."""
    targets = sources if targets is None else targets
    variances = np.zeros(len(targets))
    for column, effect in zip(columns, effects, strict=True):
        if column == 0 and sources.ground and targets.ground:
            errors = targets.ground.height_error
            variances += effect**2 * (errors**2 + (errors > 0) * sources.ground.excess_variance)
            variances += (effect * sources.overreach(targets)) ** 2
        elif (unknown := np.isnan(targets.covariates[:, column])).any():
            have = ~np.isnan(sources.covariates[:, column])
            around = local_average(sources.vectors[have], targets.vectors[unknown], 12)
            known = sources.covariates[have, column]
            variances[unknown] += effect**2 * np.maximum(around @ known**2 - (around @ known) ** 2, 0)
    return variances
