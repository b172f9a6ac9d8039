"""From a (year, place) matrix to a fitted panel."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import dask
import numpy as np

from climspline.arrays import Bools, Floats
from climspline.errors import InputError
from climspline.kernels.sphere import SphereKernel
from climspline.ssanova.bases import basis_of
from climspline.ssanova.geometry import canonical_order, farthest_first, multiscale_subset
from climspline.ssanova.model import Model
from climspline.ssanova.network import Network
from climspline.ssanova.panel import Panel
from climspline.ssanova.robust import screen
from climspline.ssanova.selection.scales import calibrate
from climspline.ssanova.selection.zonal import ZonalKernel
from climspline.ssanova.setting import Locations, Setting, fill_covariates, informative_columns
from climspline.ssanova.settings import Settings
from climspline.ssanova.solvers.imputation import require_identifiable
from climspline.ssanova.stage import Stage
from climspline.ssanova.stage_fitting import Layout, fit_levels, fit_stage
from climspline.ssanova.transforms import transformed

FEWEST_YEARS, FEWEST_PLACES = 3, 4
_FEWEST_CELLS = 3
"""A corner of a grid, two by two, has no more where it meets a pole."""
_CALIBRATED_CELLS = 4000
_CALIBRATED_STATIONS = 60_000


class TooFewData(InputError):
    """One month or member may have too few data while the others have enough."""


def _summarise(values: Any) -> tuple[Bools, Floats, Floats]:
    """Where there are values, and by place their mean and a fingerprint that no change of units reorders."""
    observed = np.isfinite(values)
    known = np.where(observed, values, 0)
    signature = np.cos(np.arange(1, len(values) + 1) * 2.399963) + 2
    # einsum widens a few values at a time, where a matrix product would copy them all.
    sums = (np.einsum("t,tp->p", weights, known) for weights in (np.ones(len(values)), signature))
    observed, total, marked = dask.compute(observed, *sums)
    marks = np.einsum("t,tp->p", signature, observed)
    return observed, total / np.maximum(observed.sum(axis=0), 1), marked / np.maximum(marks, 1)


def _root_mean_square(values: Any, observed: Bools) -> float:
    known = values if observed.all() else np.where(observed, values, 0)
    return float(np.sqrt(np.einsum("tp,tp->p", known, known, dtype=float).sum() / observed.sum()))


def _require_enough(observed: Bools, network: Network) -> None:
    what, fewest = ("cells", _FEWEST_CELLS) if network.is_grid else ("stations", FEWEST_PLACES)
    points = network.locations.points[observed.any(axis=0)]
    if (places := len(farthest_first(points, fewest)) if len(points) else 0) < fewest:
        raise TooFewData(
            f"Too few {what}: {places} distinct places have data, and a map needs at least {fewest}. "
            f"Add {what}, widen the period, or smooth each series with da.spline.smooth()."
        )
    if (years := observed.any(axis=1).sum()) < FEWEST_YEARS:
        raise TooFewData(
            f"Too few years: {years} have data, and a trend needs at least {FEWEST_YEARS}. "
            "Choose a longer period, or fit one time with ds.spline.surface()."
        )


def fit_panel(values: Any, network: Network, settings: Settings, shared: ZonalKernel | None = None) -> Panel:
    """Fit NumPy or dask `values`, with NaN in the gaps."""
    values = transformed(values, settings.transform)
    observed, means, fingerprint = _summarise(values)
    observed &= network.weights > 0
    _require_enough(observed, network)
    used = np.flatnonzero(observed.any(axis=0))
    basis, rows = network.basis_for(settings, len(used)), network.zonal_rows
    if basis == "zonal" and rows is not None:
        layout, used = Layout(settings, basis, rows.shape[1]), rows.ravel()
    else:
        order = canonical_order(network.locations.points[used], observed.sum(axis=0)[used], fingerprint[used])
        layout, used = Layout(settings, basis, 0), used[order]
    values, observed, means = (np.take(array, used, axis=-1) for array in (values, observed, means))
    sources, weights = network.locations[used], network.weights[used] / network.weights[used].mean()
    if layout.longitudes:
        weights = np.repeat(weights[:: layout.longitudes], layout.longitudes)
    elevation = fill_covariates(sources, sources)[:, 0] if network.has_elevation else None
    elevation = elevation if 0 in informative_columns(sources) and not layout.longitudes else None

    screening = None
    if settings.robust:
        values, screening = screen(np.asarray(values, float), sources, elevation, weights)
        observed, means, _ = _summarise(values)
        weights = weights if layout.longitudes else weights * screening.station_weights
    origin = means if settings.model == "climate" else np.full(len(used), means[observed.any(axis=0)].mean())
    values = values - origin.astype(values.dtype)
    values = values if observed.all() else np.where(observed, values, np.nan)
    unit = _root_mean_square(values, observed) or 1.0
    values /= unit

    if settings.model == "classic" or layout.longitudes:
        setting = Setting(sources, informative_columns(sources) if settings.model == "classic" else ())
        sites = replace(setting.sites(sources), noise=weights**-0.5)
        kernel = shared.kernel if layout.longitudes and shared else SphereKernel(settings.kernel_name)
        model = Model(settings.terms, len(values), sites, kernel, 0.1, longitudes=layout.longitudes)
    else:
        setting, model = _calibrated_model(values, sources, elevation, weights, settings, network.is_grid)
    require_identifiable(model, observed)
    if layout.longitudes and shared:
        shared.basis = basis_of(model)
    stage = fit_stage(layout, setting, model, values, observed, unit)
    del values
    root = model.steps**0.5
    if settings.model == "classic":
        stage.solution.fixed[0, 0, 0] += origin[0] * root
        return Panel(network, settings, used, observed, (stage,), screening)
    levels = np.where(observed.any(axis=0), origin + stage.solution.local[0, 0] / root, np.nan)
    stage.solution.local[0, 0] = 0
    trust = weights if screening is None or layout.longitudes else weights * screening.level_weights
    stages = (stage, fit_levels(layout, stage, levels, observed.sum(axis=0), elevation, trust))
    if network.is_grid:
        _merge_poles(stages, sources.points)
    return Panel(network, settings, used, observed, stages, screening)


def _calibrated_model(
    values: Any,
    sources: Locations,
    elevation: Floats | None,
    weights: Floats,
    settings: Settings,
    is_grid: bool,
) -> tuple[Setting, Model]:
    """The climate model, with the kernel and the local scales that the data show."""
    some = multiscale_subset(sources.points, _CALIBRATED_CELLS if is_grid else _CALIBRATED_STATIONS)
    heights = None if elevation is None else elevation[some]
    sample = np.asarray(values[:, some], float)
    found = calibrate(settings.kernel_name, sources.points[some], heights, sample, weights[some])
    setting = Setting(sources, (), found.shape.stretch_km, found.scales)
    sites = setting.sites(sources)
    noise = sites.noise / np.sqrt(weights)
    noise[some] = found.noise
    return setting, Model(settings.terms, len(values), replace(sites, noise=noise), found.shape.kernel)


def _merge_poles(stages: tuple[Stage, ...], points: Floats) -> None:
    """The cells of a row at a pole are one place, and share their local terms."""
    for side in (1, -1):
        if (pole := np.flatnonzero(points[:, 2] == side)).size:
            for stage in stages:
                stage.solution.local[..., pole] = stage.solution.local[..., pole].mean(axis=-1, keepdims=True)
