"""What a daily fit says of its data: the suspects, and its skill on days that it has not seen."""

from __future__ import annotations

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from climspline.arrays import Floats, Ints
from climspline.cf.time.dates import month_labels
from climspline.cf.time.kept_days import KeptDays
from climspline.cf.time.timeline import Timeline
from climspline.daily.screening import CAUSES, DayScreening, screen_days
from climspline.errors import DataWarning, InputError
from climspline.progress import progress
from climspline.results import validation
from climspline.results.day_fields import DayFields
from climspline.results.suspects import worst_first
from climspline.scheduling.day_tasks import DayRequest
from climspline.scheduling.days import DaySchedule, schedule_days
from climspline.scheduling.memory import require_memory
from climspline.scheduling.schedule import Schedule
from climspline.updating.appending import appended
from climspline.updating.reading import Arrivals

_MEMBERS = 39
"""The outermost two of these bound an interval of 95%."""


def screening_of(fit: DaySchedule) -> DayScreening:
    """What a robust fit corrected, or else what one would."""
    return screen_days(fit.stage) if fit.screening is None else fit.screening


def homogenised(days: DayFields) -> xr.DataArray:
    fit = days.fit
    if fit.months.homogenisation is None:
        raise InputError(
            "This fit did not look for breaks. That needs homogenise=True and three years or more."
        )
    return days.described(days.like_data(fit.values()[None, fit.axis.days]))


def _labels(fit: DaySchedule, days: Ints) -> np.ndarray:
    return fit.axis.coord.values[days - fit.axis.first]


def suspect_values(fit: DaySchedule, screening: DayScreening) -> pd.DataFrame:
    found = screening.values
    columns = {"time": _labels(fit, found.day), "value": found.value, "expected": found.expected}
    causes = np.array(CAUSES, object)[found.cause]
    table = pd.DataFrame({"place": found.place, **columns, "score": found.score, "cause": causes})
    return worst_first(table, fit.months, np.where(np.isnan(found.score), np.inf, np.abs(found.score)))


def suspect_stations(fit: DaySchedule, screening: DayScreening) -> pd.DataFrame:
    """A row for each run of half years in which a station lies a day off."""
    table = pd.DataFrame(vars(screening.shifts)).sort_values(["place", "first"])
    before = table.shift()
    goes_on = (table[["place", "lag"]] == before[["place", "lag"]]).all(axis=1) & (
        table["first"] == before["stop"]
    )
    runs = table.groupby((~goes_on).cumsum()).agg(
        {"place": "first", "first": "first", "stop": "last", "lag": "first", "gain": "mean"}
    )
    columns = {
        "place": runs["place"].to_numpy(),
        "first": _labels(fit, runs["first"].to_numpy(int)),
        "last": _labels(fit, runs["stop"].to_numpy(int) - 1),
        "cause": np.where(runs["lag"] > 0, "a day late", "a day early").astype(object),
    }
    return worst_first(pd.DataFrame(columns), fit.months, runs["gain"].to_numpy())


def _refitted(fit: DaySchedule, values: Floats) -> DayFields:
    """To (day, place) values that need no more screening."""
    records, calendar = fit.months.records, fit.stage.calendar
    if records.timeline.size < len(calendar.lengths):  # an update has begun a month
        count = len(calendar.lengths)
        labels = month_labels(calendar.first_month + np.arange(count), fit.axis.coord.values[0])
        empty = Arrivals(np.full((count, values.shape[1]), np.nan), 0, labels)
        records = appended(records, np.array(records.timeline.size), empty, count)
    unfitted = Schedule(replace(records, estimated=None), replace(fit.months.settings, robust=False))
    kept = KeptDays(values, calendar.lengths, fit.axis, fit.attrs, fit.to_months)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # the fit itself has given these
        return DayFields(schedule_days(unfitted, kept, False, None))


def _withheld(days: DayFields, places: Ints, filling: bool) -> Floats:
    """(member, day, place): what stations at these places would report."""
    if filling:
        return np.asarray(days.filled()[..., places])
    every = np.ones(len(places), bool)
    request = DayRequest(days.fit.months.network.points[places], every, every)
    return np.asarray(days.request(request, np.array(days.fit.axis.days)))


def _is_inside(members: Floats, truth: Floats, level: float) -> Floats:
    """As a reach that any error is within, or none."""
    lower, upper = np.quantile(members, [(1 - level) / 2, (1 + level) / 2], axis=0, method="weibull")
    return np.where((lower <= truth) & (truth <= upper), np.inf, -np.inf)


def cross_validate(days: DayFields, scheme: str, folds: int, level: float, seed: int) -> xr.Dataset:
    validation.require_options(scheme, folds, level)
    fit = days.fit
    schedule, calendar = fit.months, fit.stage.calendar
    count = int(np.clip(np.ceil(2 / (1 - level) - 1e-9) - 1, _MEMBERS, 10 * _MEMBERS))
    values, inside = fit.values(), np.array(fit.axis.days)
    size = values.size * 4.0 * (12 + 3 * count * (1 if scheme == "gaps" else 1 / folds))
    require_memory([(size, f"Cross-validating {values.size:,} values needs {{}}. Fit fewer years.")])
    year = (calendar.first_month + calendar.month) // 12
    # A record of a few years loses runs of months instead.
    runs = year if year[-1] - year[0] >= 2 * folds else calendar.month
    fold = validation.assign_folds(scheme, folds, schedule.network, np.isfinite(values), runs, seed)
    timeline = Timeline(12, year[inside], calendar.phase[inside], fit.axis.coord)
    errors = np.full((4, len(inside), values.shape[1]), np.nan, np.float32)
    for number in progress(np.unique(fold[np.isfinite(values)]), "Cross-validating", unit=" folds"):
        refit = _refitted(fit, np.where(fold == number, np.nan, values))
        truth = np.where(fold == number, values, np.nan)[inside]
        places = np.flatnonzero(np.isfinite(truth).any(axis=0))
        truth = truth[:, places]
        error = _withheld(refit, places, scheme == "gaps")[0] - truth
        members = _withheld(refit.with_members(count, seed, True), places, scheme == "gaps")
        reach = _is_inside(members, truth, level)
        for member in members:
            member[:] = validation.centred(member - truth, timeline)
        parts = np.stack(
            [error, validation.centred(error, timeline), reach, _is_inside(members, 0 * truth, level)]
        )
        errors[..., places] = np.where(np.isfinite(truth), parts, errors[..., places])
    per_year = calendar.size / len(calendar.lengths) * 12
    scores = validation.scored(
        errors, timeline, per_year, schedule.records.places, days.attrs.get("units", "1")
    )
    return scores.assign_attrs(days.months.provenance, step="day", scheme=scheme, folds=folds, level=level)
