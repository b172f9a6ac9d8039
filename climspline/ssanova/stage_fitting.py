"""Fitting one stage of a panel: choose its smoothing and centres, then solve."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import dask
import numpy as np

from climspline.arrays import Bools, Floats, Ints
from climspline.ssanova.levels import level_model, level_variances, with_offsets
from climspline.ssanova.model import Model
from climspline.ssanova.network import DEFAULT_CENTRES
from climspline.ssanova.selection.centres import choose_centres
from climspline.ssanova.selection.smoothing import choose_smoothing
from climspline.ssanova.setting import Setting
from climspline.ssanova.settings import Settings
from climspline.ssanova.solvers.choice import make_solver, stopping_for
from climspline.ssanova.stage import Stage
from climspline.ssanova.terms import penalised


@dataclass(frozen=True)
class Layout:
    """What the stages of a panel share."""

    settings: Settings
    basis: str
    longitudes: int


def fit_stage(
    layout: Layout, setting: Setting, model: Model, values: Any, observed: Bools, unit: float
) -> Stage:
    """Fit values that were divided by `unit`."""
    settings = layout.settings
    is_given = set(penalised(model.terms)) <= set(settings.thetas)
    if afterwards := is_given and layout.basis == "full" and settings.model == "classic":
        model, settled, basis = model.with_thetas(settings.thetas), True, None
    else:
        model, settled, basis = choose_smoothing(model, values, observed, settings.thetas, settings.criterion)
    if layout.basis in ("even", "has"):
        model = replace(
            model, centres=choose_centres(model, values, layout.basis, settings.n_basis or DEFAULT_CENTRES)
        )
    chunked = dask.is_dask_collection(values) and settings.solver != "direct" and settings.groups is None
    solver = make_solver(model, observed, settings, stopping_for(model, settings), basis, chunked)
    solution, convergence = solver.solve(values[None] if chunked else np.asarray(values)[None])
    if afterwards:
        variance = _noise_variance(Stage(setting, model, solution, convergence), np.asarray(values))
        model = replace(model, variance=variance)
    for array in (solution.fixed, solution.field, solution.local):
        array *= unit
    return Stage(setting, replace(model, variance=model.variance * unit**2), solution, convergence, settled)


def _noise_variance(stage: Stage, values: Floats) -> float:
    """The restricted likelihood's estimate for given θ, which needs no solve but the fit's own."""
    model = stage.model
    residuals = values - stage.evaluate(model.modes, model.sites, np.arange(len(model.sites)))[0]
    freedom = np.isfinite(values).sum() - np.isinf(model.fixed).sum()
    return max(float(np.nansum(values * residuals / model.sites.noise**2) / max(freedom, 1)), 1e-12)


def fit_levels(
    layout: Layout, first: Stage, levels: Floats, counts: Ints, elevation: Floats | None, weights: Floats
) -> Stage:
    """The climatology: a field through the sites' levels, and each site's offset from it."""
    origin, unit = float(np.nanmean(levels)), float(np.nanstd(levels)) or 1.0
    values = (levels[None] - origin) / unit
    setting, model = level_model(
        first, values[0], level_variances(first, counts) / unit**2, elevation, weights
    )
    stage = fit_stage(layout, setting, model, values, np.isfinite(values), unit)
    stage.solution.fixed[0, 0, 0] += origin
    return with_offsets(stage, levels[None, None])
