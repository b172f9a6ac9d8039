"""The tasks behind `Fit.update`, and what it tells the caller."""

from __future__ import annotations

import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from climspline.arrays import Ints
from climspline.cf.records import Estimated, Records
from climspline.errors import ConvergenceWarning, DataWarning
from climspline.scheduling.schedule import Schedule, if_fitted
from climspline.ssanova.month_fit import MonthFit
from climspline.tasks import Remembered
from climspline.updating.appending import appended, step_name, warn_of_revisions
from climspline.updating.months import continued
from climspline.updating.reading import Arrivals, read_arrivals

_OUTLANDISH = 6.0
"""Standard deviations. No month has yet put the typical station of a whole network so far from its normal."""


def _stops(values: Any, counted: Any) -> Ints:
    """For each fit of (*extra, time, place) values, the step after its last report."""
    size = values.shape[-2]
    # Nearly always the last year has a report, and lazy data need be read no further back.
    for start in (max(size - 12, 0), 0):
        has_data = np.asarray((np.isfinite(values[..., start:, :]) & counted).any(axis=-1))
        if has_data.any(axis=-1).all():
            break
    return np.asarray(np.where(has_data.any(axis=-1), size - has_data[..., ::-1].argmax(axis=-1), 0))


def _extended(records: Records, arrivals: Arrivals, counted: Any) -> tuple[Records, Ints, int]:
    """The longer records, the first new step of each fit, and the step after the last new one."""
    stops = _stops(records.values.data, counted)
    # A fit with no data at all has nothing to go on from.
    stops = np.where(stops > 0, stops, stops.max())
    stop = arrivals.start + int(_stops(arrivals.values, counted).max())
    has_news = stop > max(stops.min(), arrivals.start)
    return (appended(records, stops, arrivals, stop) if has_news else records), stops, stop


def _continued(month: MonthFit, read: Any, first: int, drops_suspects: bool) -> MonthFit:
    month = continued(month, read(), first, drops_suspects)
    if not month.continuations[-1].anomalies.convergence.converged:
        message = "The solve for the new steps did not converge. Fit again, with more max_iterations."
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    return month


def _given(values: Any) -> Any:
    return values


def updated(schedule: Schedule, data: Any) -> Schedule:
    """See `Fit.update`."""
    old, found = schedule.records, schedule.homogenisation
    drops_suspects = schedule.settings.robust or found is not None
    reported = np.any([schedule.reported_places(index) for index in schedule.indices], axis=0)
    arrivals = read_arrivals(data, old, reported, drops_suspects)
    records, stops, stop = _extended(old, arrivals, reported)
    if found is None:
        warn_of_revisions(old, stops, arrivals)
    else:
        if found.raw.timeline.cycle != old.timeline.cycle or old.timeline.season:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", DataWarning)  # the first reading has given these
                arrivals = read_arrivals(data, found.raw, reported, drops_suspects)
        raw, raw_stops, _ = _extended(found.raw, arrivals, reported)
        warn_of_revisions(found.raw, raw_stops, arrivals)
    if records is old:
        last = step_name(old.timeline, int(stops.max()) - 1)
        message = f"The new data have no value after {last}, where the fit ends, so nothing was added."
        warnings.warn(message, DataWarning, stacklevel=3)
        return schedule
    estimated = old.estimated or Estimated(old.timeline.size, int(stops.max()), 0)
    records = replace(
        records, estimated=replace(estimated, added=max(stop, int(stops.max())) - estimated.stop)
    )
    if found is not None:
        # Each station's latest adjustment goes on into the new steps.
        found = replace(found, raw=raw, fitted=records)
        records = replace(records, values=records.values.copy(data=found.in_seasons(found.adjusted())))
        found = replace(found, fitted=records)

    later = replace(schedule, records=records, fits={}, gap_corrections={}, homogenisation=found)
    later.network = schedule.network
    later.reported = schedule.reported
    if schedule.is_checked:
        later.break_checks = schedule.break_checks
    for (index, phase), fit in schedule.fits.items():
        first, end = np.searchsorted(later.times[phase], [stops[index], stop])
        if first < end:
            # The values are read inside the task, as they are for a fit.
            arguments = (partial(_given, later.values(index, phase)), int(first), drops_suspects)
            fit = Remembered(if_fitted, _continued, fit.task(), *arguments, keep=later.is_kept)
        later.fits[index, phase] = fit
    if later.is_kept and (schedule.is_known or not later.network.is_grid):
        later.load()
    if later.records.values.chunks is None:
        _warn_of_outlandish_steps(later.records, int(stops.min()), stop)
    return later


def _warn_of_outlandish_steps(records: Records, first: int, stop: int) -> None:
    """Neighbours cannot show a mistake that all the stations share, such as a wrong unit or month."""
    values, cycle = records.values.data, records.timeline.cycle
    # Some thousands of places settle a median.
    values = values[..., :: 1 + values.shape[-1] // 5000]
    outlandish = []
    for step in range(first, stop):
        earlier = values[..., step % cycle : first : cycle, :]
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore", RuntimeWarning)  # places with no values
            spread = np.nanstd(earlier, axis=-2)
            scores = np.abs(values[..., step, :] - np.nanmean(earlier, axis=-2)) / spread
            is_known = (np.isfinite(earlier).sum(axis=-2) >= 5) & (spread > 0)
            if np.nanmedian(np.where(is_known, scores, np.nan)) > _OUTLANDISH:
                outlandish.append(step_name(records.timeline, step))
    if outlandish:
        warnings.warn(
            f"In {', '.join(outlandish)}, most places lie over {_OUTLANDISH:.0f} standard deviations from "
            "their normals. Check that the new data have the units, the scale and the dates of the fit's.",
            DataWarning,
            stacklevel=4,
        )
