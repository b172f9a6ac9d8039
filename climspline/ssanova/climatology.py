"""The climatology: a spline through the sites' levels, and each site's offset from it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from climspline.arrays import Bools, Floats
from climspline.kernels.embedding import Embedding
from climspline.ssanova.covariate_effects import covariate_effects, guess_variances
from climspline.ssanova.estimation.variogram import fit_variogram
from climspline.ssanova.fitting import fit_spline
from climspline.ssanova.points import Geography, fill_covariates, informative_columns
from climspline.ssanova.preparation import MonthData
from climspline.ssanova.process import Process
from climspline.ssanova.settings import Settings
from climspline.ssanova.slopes.basis import LARGEST_DENSE, SlopeBasis
from climspline.ssanova.slopes.offsets import own_noise
from climspline.ssanova.slopes.selection import choose_slopes
from climspline.ssanova.slopes.spline import SlopeGeography, SlopeSpline, slope_process
from climspline.ssanova.spline import Spline
from climspline.ssanova.terms import UNPENALISED, Term

LEVELS = (
    Term("mean", "uniform", "constant", UNPENALISED),
    Term("covariates", "covariates", "constant", UNPENALISED),
    Term("space", "field", "constant"),
)
"""The terms of the climatology. What they leave of a station's level is its offset, which counts as noise."""


def fit_climatology(
    terms: tuple[Term, ...], anomalies: Spline, levels: Floats, data: MonthData, settings: Settings
) -> Spline:
    """`levels` are NaN at sites with no data."""
    if settings.terrain and not data.is_grid and "space" not in settings.thetas:
        spline = _with_varying_slopes(terms, anomalies, levels, data)
        if spline is not None:
            return spline
    origin, unit = float(np.nanmean(levels)), float(np.nanstd(levels)) or 1.0
    values, variances = (levels[None] - origin) / unit, level_variances(anomalies, data.observed) / unit**2
    geography, process = _process(terms, anomalies, values[0], variances, data)
    spline = fit_spline(geography, process, data.basis, values, np.isfinite(values), settings, data.is_dense)
    return with_offsets(spline.in_units(unit, origin), levels[None, None])


def _weights(data: MonthData) -> Floats:
    if data.screening is None or data.is_stationary:
        return data.weights
    return data.weights * data.screening.level_weights


def _with_varying_slopes(
    terms: tuple[Term, ...], anomalies: Spline, levels: Floats, data: MonthData
) -> Spline | None:
    """None where one slope does as well, unless the network is so large that only this solve is quick."""
    sources, have = data.sources, np.flatnonzero(np.isfinite(levels))
    columns, variances = informative_columns(sources[have]), level_variances(anomalies, data.observed)
    known = (levels[have], variances[have], _weights(data)[have])
    found = choose_slopes(
        anomalies.process.kernel.name, sources[have], columns, *known, len(have) > LARGEST_DENSE
    )
    if found is None:
        return None
    model, usual = found
    sites = SlopeGeography(sources, columns, model=model).sites(sources)[have]
    rest = (levels[have] - model.prior_mean(sites.vectors)) / model.variance**0.5
    noise = np.ones(len(levels))
    noise[have] = np.sqrt(own_noise(model.kernel, sites.vectors, sites.design, usual, rest))
    geography, process = slope_process(terms, model, sources, columns, noise)
    basis = SlopeBasis.over(model, sources.vectors, np.isfinite(levels))
    return SlopeSpline(geography, process, basis, *basis.solver(process).solve(levels[None, None]))


def _process(
    terms: tuple[Term, ...], anomalies: Spline, levels: Floats, variances: Floats, data: MonthData
) -> tuple[Geography, Process]:
    """For standardised `levels`, whose errors have about these `variances`."""
    sources, elevation, weights = data.sources, data.elevation, _weights(data)
    columns = informative_columns(sources[np.flatnonzero(np.isfinite(levels))])
    kernel = anomalies.process.kernel
    embedding = Embedding()
    noise = weights**-0.5
    if not data.is_stationary:
        sure = np.isfinite(levels) & np.isfinite(sources.covariates[:, list(columns)]).all(axis=1)
        sure = sure if sure.sum() >= 10 else np.isfinite(levels)
        points, covariates = sources.vectors[sure], fill_covariates(sources, sources)[sure][:, list(columns)]
        effects = covariate_effects(points, covariates, levels[sure])
        rest = levels[sure] - covariates @ effects
        heights = None if elevation is None else elevation[sure]
        variogram = fit_variogram(
            kernel.name, points, heights, (rest - rest.mean())[None], np.ones(len(rest)), noise[sure]
        )
        kernel = variogram.kernel
        embedding = variogram.embedding
        errors = variances + guess_variances(sources, columns, effects)
        # Errors are measured against the offsets' variance. Where errors dominate, that is poorly
        # estimated, so their own median stands in for it.
        noise = np.sqrt(noise**2 + errors / max(variogram.noise**2, float(np.median(variances)), 1e-8))
    geography = Geography(sources, columns, embedding)
    return geography, Process(terms, 1, replace(geography.sites(sources), noise=noise), kernel)


def level_variances(anomalies: Spline, observed: Bools) -> Floats:
    """The error variance that the noise alone leaves in each site's level."""
    return anomalies.process.variance * anomalies.process.sites.noise**2 / np.maximum(observed.sum(axis=0), 1)


def with_offsets(spline: Spline, levels: Floats) -> Spline:
    """The climatology, with whatever its field leaves of (member, 1, site) levels as local terms."""
    if spline.solution.local.size:  # the solver has already found the offsets
        return spline
    return spline.with_local(np.nan_to_num(levels - spline.at_sites()))
