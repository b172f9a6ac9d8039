"""Fitting one spline: choose its smoothing, adapt its basis, then solve."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import dask
import numpy as np

from climspline.arrays import Bools
from climspline.spatial.iteration import SMALL_PROBLEM, Stopping
from climspline.ssanova.bases.base import Basis
from climspline.ssanova.estimation.smoothing import choose_smoothing
from climspline.ssanova.points import Geography
from climspline.ssanova.process import Process
from climspline.ssanova.settings import Settings
from climspline.ssanova.spline import Spline


def stopping_for(process: Process, basis: Basis, settings: Settings) -> Stopping:
    """Tight where that is cheap, or where a process with no weather makes a small residual say little."""
    if settings.solver in ("sor", "backfit") and process.steps > 1:
        tolerance = 1e-7 if process.has_weather else 1e-10
    elif not process.has_weather or process.steps * len(process.sites) <= SMALL_PROBLEM:
        tolerance = 1e-8
    else:
        tolerance = basis.tolerance
    return Stopping(settings.tolerance or tolerance, settings.max_iterations)


def solve_spline(
    geography: Geography,
    process: Process,
    basis: Basis,
    values: Any,
    observed: Bools,
    settings: Settings,
) -> Spline:
    """The spline through NumPy or dask (time, site) values, at the smoothing of `process`."""
    basis = basis.adapted(process, values, settings)
    chunked = dask.is_dask_collection(values) and settings.solver != "direct" and settings.groups is None
    solver = basis.solver(process, observed, settings, stopping_for(process, basis, settings), chunked)
    return Spline(geography, process, basis, *solver.solve((values if chunked else np.asarray(values))[None]))


def fit_spline(
    geography: Geography,
    process: Process,
    basis: Basis,
    values: Any,
    observed: Bools,
    settings: Settings,
    dense: bool = False,
) -> Spline:
    """As `solve_spline`, with the smoothing that `settings` give, or else with REML's."""
    criterion = settings.criterion("reml")
    chosen = choose_smoothing(process, basis, values, observed, settings.thetas, criterion, dense=dense)
    spline = solve_spline(geography, chosen.applied_to(process), basis, values, observed, settings)
    return replace(spline, settled=chosen.settled)
