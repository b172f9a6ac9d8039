"""A fit, step by step: homogenise, estimate from all the months, solve each, and report what went wrong."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Any

import dask
import numpy as np

from climspline.cf.records import Records
from climspline.errors import ConvergenceWarning, DataWarning
from climspline.scheduling.checking import SelfCheck, checked_adjustments, warn_of_faults
from climspline.scheduling.estimating import pooled_estimates
from climspline.scheduling.homogenising import homogenise
from climspline.scheduling.memory import month_needs, require_memory
from climspline.scheduling.month_input import MonthInput, is_chunked, month_input
from climspline.scheduling.schedule import Schedule, Unfitted
from climspline.ssanova.estimation.pooling import Pooled
from climspline.ssanova.models import fit_month
from climspline.ssanova.month_fit import MonthFit
from climspline.ssanova.preparation import TooFewData, require_years
from climspline.tasks import Remembered, literal


def without_breaks(schedule: Schedule, raw: Records, history: Any) -> Schedule:
    """The same fit, of records that are homogenised at the step of `raw`."""
    records = schedule.records
    found = homogenise(raw, records, schedule.network, schedule.settings, history)
    values = found.adjusted()
    found = checked_adjustments(found, values, schedule.network)
    adjusted = replace(records, values=records.values.copy(data=found.in_seasons(values)))
    return replace(schedule, records=adjusted, homogenisation=found)


def schedule_fit(schedule: Schedule) -> Schedule:
    """Set up the tasks, and run them if they make a single fit that memory can hold."""
    is_eager = schedule.is_kept and not schedule.shape
    network = literal(schedule.network)
    check = SelfCheck.of(schedule)
    for index in schedule.indices:
        months = [month_input(schedule, index, phase, network) for phase in range(len(schedule.times))]
        pooled = pooled_estimates(schedule, index, network, months)
        for phase, month in enumerate(months):
            label = None if is_eager else schedule.label(index, phase)
            schedule.fits[index, phase] = Remembered(
                _fit, month, pooled[phase], check, label, keep=schedule.is_kept
            )
    if is_chunked(schedule):
        _solve_in_this_thread(schedule)
    if is_eager:
        schedule.load()
        _report_all(schedule)
    if not check.has_warned:
        warn_of_faults(schedule)
    return schedule


def _solve_in_this_thread(schedule: Schedule) -> None:
    """A solve over chunks runs dask itself, which a task cannot do without tying up a worker."""
    months = dask.compute(*(fit.task() for fit in schedule.fits.values()), scheduler=dask.get)
    for fit, month in zip(schedule.fits.values(), months, strict=True):
        fit.value = month


def refuse_impossible(schedule: Schedule) -> None:
    """Say at once what a lazy fit would find out only later, or by running out of memory."""
    values, years = schedule.records.values, max(map(len, schedule.times))
    require_years(years)
    places, count = values.shape[-1], years * values.shape[-1]
    if values.chunks is None:
        seen = np.isfinite(values.data).reshape(-1, *values.shape[-2:])
        places = int(seen.any(axis=1).sum(axis=1).max())
        if schedule.settings.solver == "direct":
            count = max(int(seen[:, times].sum(axis=(1, 2)).max()) for times in schedule.times)
    require_memory(month_needs(schedule.network, schedule.settings, years, places, count))


def _fit(source: MonthInput, pooled: Pooled, check: SelfCheck, label: str | None) -> MonthFit | Unfitted:
    """With a `label`, nobody is waiting to report on the fit, so it reports on itself."""
    with source.prepared() as data:
        month: MonthFit | Unfitted
        if isinstance(data, Unfitted):
            month = data
        else:
            month = check.checked(fit_month(data, source.settings, pooled, source.network), data)
            if label is not None:
                check.warn_once(month, label)
    if label is not None:
        _report(month, label)
    return month


def _report(month: MonthFit | Unfitted, label: str) -> None:
    if isinstance(month, Unfitted):
        warnings.warn(f"No fit{label}, so its results are NaN. {month.reason}", DataWarning, stacklevel=2)
        return
    for spline in month.splines:
        if not (run := spline.convergence).converged:
            warnings.warn(
                f"The solve{label} did not converge: the residual is still {run.history[-1]:.1e} of its "
                f"start after {len(run.history)} iterations. Raise max_iterations, or use solver='cg'.",
                ConvergenceWarning,
                stacklevel=2,
            )
        if not spline.settled:
            message = f"The choice of smoothing{label} did not converge. Check it, or give `smoothing`."
            warnings.warn(message, ConvergenceWarning, stacklevel=2)


def _report_all(schedule: Schedule) -> None:
    months = [fit.value for fit in schedule.fits.values()]
    if all(isinstance(month, Unfitted) for month in months):
        hint = " A season counts only where all its months have values."
        raise TooFewData(months[0].reason + (hint if schedule.records.timeline.season else ""))
    for key, fit in schedule.fits.items():
        _report(fit.value, schedule.label(*key))
