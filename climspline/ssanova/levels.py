"""The model of the climatology, which is fitted to the sites' levels."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from climspline.arrays import Floats, Ints
from climspline.ssanova.geometry import local_average, nearest
from climspline.ssanova.model import Model, Solution
from climspline.ssanova.selection.shape import choose_shape
from climspline.ssanova.setting import Locations, Setting, fill_covariates, informative_columns
from climspline.ssanova.stage import Stage
from climspline.ssanova.terms import LEVELS


def covariate_effects(points: Floats, covariates: Floats, levels: Floats) -> Floats:
    """Slopes from the differences between neighbours, which the large-scale field hardly affects."""
    others = nearest(points, points, 4)[1][:, 1:]
    steps = (covariates[:, None] - covariates[others]).reshape(others.size, -1)
    return np.linalg.lstsq(steps, (levels[:, None] - levels[others]).ravel(), rcond=None)[0]


def guess_variances(sources: Locations, columns: tuple[int, ...], effects: Floats) -> Floats:
    """The error variance that a site's unknown covariates add to its level."""
    variances = np.zeros(len(sources))
    for column, effect in zip(sources.covariates.T[list(columns)], effects, strict=True):
        if (unknown := np.isnan(column)).any():
            around, known = (
                local_average(sources.points[~unknown], sources.points[unknown], 12),
                column[~unknown],
            )
            variances[unknown] += effect**2 * np.maximum(around @ known**2 - (around @ known) ** 2, 0)
    return variances


def level_model(
    first: Stage, levels: Floats, variances: Floats, elevation: Floats | None, weights: Floats
) -> tuple[Setting, Model]:
    """For standardised `levels`, NaN at empty sites, whose errors have about these `variances`."""
    sources, longitudes = first.setting.sources, first.model.longitudes
    columns = informative_columns(sources[np.flatnonzero(np.isfinite(levels))])
    kernel, stretch_km, noise = first.model.kernel, 0.0, weights**-0.5
    if not longitudes:
        sure = np.isfinite(levels) & np.isfinite(sources.covariates[:, list(columns)]).all(axis=1)
        sure = sure if sure.sum() >= 10 else np.isfinite(levels)
        points, covariates = sources.points[sure], fill_covariates(sources, sources)[sure][:, list(columns)]
        effects = covariate_effects(points, covariates, levels[sure])
        rest = levels[sure] - covariates @ effects
        heights = None if elevation is None else elevation[sure]
        shape = choose_shape(
            kernel.name, points, heights, (rest - rest.mean())[None], np.ones(len(rest)), noise[sure]
        )
        kernel, stretch_km = shape.kernel, shape.stretch_km
        errors = variances + guess_variances(sources, columns, effects)
        # Relative to the offsets, which cannot be told from errors that are much larger.
        noise = np.sqrt(noise**2 + errors / max(shape.noise**2, float(np.median(variances)), 1e-8))
    setting = Setting(sources, columns, stretch_km)
    return setting, Model(
        LEVELS, 1, replace(setting.sites(sources), noise=noise), kernel, longitudes=longitudes
    )


def level_variances(first: Stage, counts: Ints) -> Floats:
    """The error variance that the noise alone leaves in each site's level."""
    return first.model.variance * first.model.sites.noise**2 / np.maximum(counts, 1)


def with_offsets(stage: Stage, levels: Floats) -> Stage:
    """The stage of the levels, with whatever its field leaves of them as local terms."""
    sites = stage.model.sites
    offsets = np.nan_to_num(levels - stage.evaluate(np.ones((1, 1)), sites, np.arange(len(sites))))
    return replace(stage, solution=Solution(stage.solution.fixed, stage.solution.field, offsets))
