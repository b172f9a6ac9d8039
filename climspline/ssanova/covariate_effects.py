"""Rough slopes of the sites' levels on their covariates, and what unknown covariates cost."""

from __future__ import annotations

import numpy as np

from climspline.arrays import Floats
from climspline.ssanova.geometry import local_average, nearest
from climspline.ssanova.points import Points


def covariate_effects(points: Floats, covariates: Floats, levels: Floats) -> Floats:
    """Slopes from the differences between neighbours, which the large-scale field hardly affects."""
    others = nearest(points, points, 4)[1][:, 1:]
    steps = (covariates[:, None] - covariates[others]).reshape(others.size, -1)
    return np.linalg.lstsq(steps, (levels[:, None] - levels[others]).ravel(), rcond=None)[0]


def guess_variances(sources: Points, columns: tuple[int, ...], effects: Floats) -> Floats:
    """The error variance that a site's unknown covariates add to its level."""
    variances = np.zeros(len(sources))
    for column, effect in zip(sources.covariates.T[list(columns)], effects, strict=True):
        if (unknown := np.isnan(column)).any():
            around, known = (
                local_average(sources.vectors[~unknown], sources.vectors[unknown], 12),
                column[~unknown],
            )
            variances[unknown] += effect**2 * np.maximum(around @ known**2 - (around @ known) ** 2, 0)
    return variances
