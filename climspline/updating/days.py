"""Later days for a daily fit, and the months that they complete."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from climspline.arrays import Floats
from climspline.cf.missing.account import listed
from climspline.cf.records import read_records
from climspline.cf.time.dates import Stamps, decode, month_labels, time_names
from climspline.cf.time.kept_days import DayAxis, as_daily_rate, later_by
from climspline.cf.time.seasons import MONTH_NAMES
from climspline.daily.calendar import DayCalendar
from climspline.daily.months import mean_days
from climspline.daily.screening import DayScreening, impossible_days, screen_days
from climspline.errors import DataWarning, InputError
from climspline.scheduling.days import DaySchedule, ShortSchedule, day_limits, with_records
from climspline.scheduling.schedule import Schedule
from climspline.updating.appending import appended
from climspline.updating.reading import Arrivals, as_later_data, at_fitted_places, in_units
from climspline.updating.update import updated

_ROUNDING = 1e-3


def _with_earlier_days(ds: xr.Dataset, name: str) -> tuple[xr.Dataset, int]:
    """One date does not show how long its step is, so it is read with copies on the days before."""
    key = next(key for key in time_names(ds) if ds[key].ndim == 1) if time_names(ds) else None
    if key is None or ds[key].size > 1:
        return ds, 0
    dim, copies = ds[key].dims[0], 3
    dates = later_by(decode(ds[key])[0], np.arange(-copies, 1))
    repeated = ds[name].drop_vars([key]).isel({dim: np.zeros(len(dates), int)})
    return ds.drop_dims([dim]).assign({name: repeated}).assign_coords({dim: dates}), copies


def _read_days(data: Any, fit: DaySchedule) -> tuple[Floats, int]:
    """(day, place) values from the first of a month, in the fit's units; and that month's position."""
    fitted = fit.months.records
    ds, copies = _with_earlier_days(as_later_data(data, fitted), fitted.name)
    options: dict[str, Any] = {"covariates": [], "scale": fitted.scale, "robust": fit.screening is not None}
    options |= {"statistic": fitted.statistic} if fitted.is_statistic_given else {}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "In forming months", DataWarning)
        later = read_records(ds, fitted.name, keep_days=True, **options)
    assert later.days is not None
    calendars = [
        each.axis.coord.dt.calendar.replace("proleptic_gregorian", "standard") for each in (fit, later.days)
    ]
    if calendars[0] != calendars[1]:
        raise InputError(
            f"The fit has the calendar {calendars[0]!r}, and the new data {calendars[1]!r}. Convert them."
        )
    values = later.days.values
    values[: later.days.axis.first + copies] = np.nan
    units = [attrs.get("units", "") for attrs in (later.days.attrs, fit.attrs)]
    if fitted.quantity.is_precipitation:
        units = [as_daily_rate(each) for each in units]
    reported = np.isin(np.arange(fitted.places.size), fit.stage.used)
    values = at_fitted_places(in_units(values, *units), fitted, later.places, reported)
    month = int(12 * later.timeline.year[0] + later.timeline.phase[0])
    return values.astype(np.float32), month - fit.stage.calendar.first_month


def _lengths(fit: DaySchedule, first: int, count: int) -> np.ndarray:
    months = fit.stage.calendar.first_month + first + np.arange(count)
    return Stamps.of(month_labels(months, fit.axis.coord.values[0])).month_length


def _warn_of_revisions(fit: DaySchedule, values: Floats, start: int) -> None:
    """`values` begin on the day `start`. A fit that screened its days no longer has them raw."""
    first, stop = max(start, 0), min(start + len(values), fit.stage.calendar.cuts[-1])
    if first < stop and fit.screening is None:
        old, new = fit.values()[first:stop], values[first - start : stop - start]
        differs = np.isfinite(new) & ~np.isclose(
            new, old, rtol=1e-5, atol=_ROUNDING * np.nanstd(fit.stage.values)
        )
        if differs.any():
            names = listed("stations", fit.months.records.places.labels[differs.any(axis=0)].tolist())
            warnings.warn(
                f"The new data have {differs.sum():,} late or changed values for fitted days, at {names}. An "
                "update keeps the past as it was, so they were not used. Refit the whole record to use them.",
                DataWarning,
                stacklevel=4,
            )


def _with_days(fit: DaySchedule, values: Floats, start: int, stop: int) -> DaySchedule:
    """With the (day, place) `values` that begin on the day `start`, from the fit's end up to `stop`."""
    stage, old = fit.stage, fit.stage.calendar
    lengths = _lengths(fit, 0, stop // 28 + 1)
    lengths = lengths[: max(np.searchsorted(np.cumsum(lengths), stop) + 1, len(old.lengths))]
    calendar = DayCalendar(old.first_month, lengths, (*old.cuts, stop))
    joined = np.full((calendar.size, len(stage.used)), np.nan, np.float32)
    joined[: old.cuts[-1]] = stage.values[: old.cuts[-1]]
    first = max(start, old.cuts[-1])
    joined[first:stop] = values[first - start : stop - start, stage.used]
    if stage.is_rain:
        joined = np.maximum(joined, 0)
    coord = fit.axis.coord
    labels = later_by(coord.values[0], np.arange(max(stop - fit.axis.first, coord.size)))
    axis = DayAxis(
        xr.Dataset(coords={coord.name: (coord.dims, labels, coord.attrs)})[coord.name], fit.axis.first
    )
    is_sum = fit.months.records.statistic == "sum" and fit.to_months[0] != 1
    to_months = lengths * fit.to_months[0] / lengths[0] if is_sum else np.ones(len(lengths))
    stage = replace(stage, calendar=calendar, values=joined)
    return replace(fit, stage=stage, axis=axis, to_months=to_months)


def _screened(fit: DaySchedule, first: int) -> DaySchedule:
    """Without the mistakes from the day `first` on, if the fit screens. Otherwise they are only named."""
    values = fit.values()
    impossible = impossible_days(values[first:], day_limits(fit.months, fit.attrs))
    impossible = replace(impossible, day=impossible.day + first)
    values[impossible.day, impossible.place] = np.nan
    found = screen_days(replace(fit.stage, values=values[:, fit.stage.used]), first).with_values(impossible)
    if count := len(found.values.day):
        done = "used all the same" if fit.screening is None else "left out"
        message = f"{count:,} of the new values look wrong, and were {done}. See .suspect_values()."
        warnings.warn(message, DataWarning, stacklevel=4)
    if fit.screening is None:
        return fit
    values[first:] = found.corrected(values)[first:]
    stage = replace(fit.stage, values=values[:, fit.stage.used])
    return replace(fit, stage=stage, screening=DayScreening.of([fit.screening, found]))


def _later_months(fit: DaySchedule, first: int) -> Schedule:
    """The monthly fit, with the months that the days from `first` on have completed."""
    schedule, calendar = fit.months, fit.stage.calendar
    start = int(calendar.month[first])
    values = (mean_days(fit.stage, len(schedule.network), first) * fit.to_months[:, None])[start:]
    labels = month_labels(
        calendar.first_month + np.arange(start, len(calendar.lengths)), fit.axis.coord.values[0]
    )
    arrivals = Arrivals(values.astype(schedule.records.values.dtype), start, labels)
    if fit.is_short:
        records = appended(schedule.records, np.array(start), arrivals, len(calendar.lengths))
        return with_records(schedule, records, ShortSchedule)
    return updated(schedule, arrivals) if np.isfinite(values).any() else schedule


def updated_days(fit: DaySchedule, data: Any) -> DaySchedule:
    """See `DailyFit.update`."""
    values, month = _read_days(data, fit)
    start = int(np.sign(month) * _lengths(fit, min(month, 0), abs(month)).sum()) if month else 0
    _warn_of_revisions(fit, values, start)
    first = fit.stage.calendar.cuts[-1]
    days = start + np.flatnonzero(np.isfinite(values).any(axis=1))
    if not len(days) or days[-1] < first:
        last = fit.axis.date(first - 1)
        message = f"The new data have no value after {last}, where the fit ends, so nothing was added."
        warnings.warn(message, DataWarning, stacklevel=3)
        return fit
    later = _screened(_with_days(fit, values, start, int(days[-1]) + 1), first)
    phases = np.unique(later.stage.calendar.phase[days[days >= first]])
    if unknown := [MONTH_NAMES[phase] for phase in phases if not fit.stage.months[phase]]:
        message = f"The fit has no normal for {', '.join(unknown)}, so those days are NaN. Fit again."
        warnings.warn(message, DataWarning, stacklevel=3)
    return replace(later, months=_later_months(later, first))
