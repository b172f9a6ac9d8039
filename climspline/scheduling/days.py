"""A daily fit, step by step: fit the days, form the stations' months from them, and fit those."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from dask.delayed import Delayed

from climspline.arrays import Bools, Floats
from climspline.cf.quantities.plausibility import possible_day
from climspline.cf.quantities.units import convert
from climspline.cf.records import Records
from climspline.cf.time.kept_days import DayAxis, KeptDays
from climspline.daily.calendar import DayCalendar
from climspline.daily.months import mean_days
from climspline.daily.screening import DayScreening, impossible_days, screen_days
from climspline.daily.stage import DayStage, fit_days
from climspline.errors import DataWarning, InputError
from climspline.quality.breaks.adjustments import shifted
from climspline.scheduling.homogenising import breaks_are_ratios
from climspline.scheduling.pipeline import refuse_impossible, schedule_fit, without_breaks
from climspline.scheduling.schedule import Index, Schedule
from climspline.spatial.ordering import farthest_first
from climspline.ssanova.preparation import FEWEST_PLACES, FEWEST_YEARS, TooFewData

_LAPSE = -6.0
"""K/km: the prior of a normal of air temperature."""
_FEWEST_DAYS = 28


class ShortSchedule(Schedule):
    """Of a daily record with too few years for the monthly fit. Its months are those of its days."""

    def _refuse(self) -> InputError:
        return InputError(
            f"This needs the monthly fit, and so at least {FEWEST_YEARS} years of each month. A shorter "
            "daily fit has predict, anomaly, climatology, mean, means, fill, trend, sample and their seasons."
        )

    def parts(self, index: Index, phase: int) -> list[Delayed]:
        raise self._refuse()

    def each(self, function: Callable[..., Any], description: str) -> dict[tuple[Index, int], Any]:
        raise self._refuse()

    def load(self) -> None:
        raise self._refuse()


@dataclass(frozen=True, eq=False)
class DaySchedule:
    months: Schedule
    stage: DayStage
    axis: DayAxis
    attrs: dict[str, str]
    """Of a day's value, as it was read."""
    to_months: Floats
    """What turns each month's mean day into its value in the monthly fit."""
    screening: DayScreening | None = None
    """What a robust fit took out or shifted."""

    @property
    def is_short(self) -> bool:
        return isinstance(self.months, ShortSchedule)

    @cached_property
    def matched_months(self) -> Bools:
        """Those in which the monthly fit saw at least half the stations that the days did."""
        calendar = self.stage.calendar
        reports = np.add.reduceat(np.isfinite(self.stage.values).sum(axis=1), calendar.starts[:-1])
        seen = np.isfinite(self.months.records.values.data).sum(axis=1)
        is_matched = np.zeros(len(reports), bool)
        is_matched[: len(seen)] = 2 * seen >= (reports / calendar.lengths)[: len(seen)]
        return is_matched

    def values(self) -> Floats:
        """(day, place): the days as they were fitted."""
        out = np.full((self.stage.calendar.size, len(self.months.network)), np.nan, np.float32)
        out[:, self.stage.used] = self.stage.values
        return out


def _fitted_stage(schedule: Schedule, values: Floats, lengths: Any) -> DayStage:
    records, network = schedule.records, schedule.network
    seen = np.isfinite(values) & (network.weights > 0)
    points = network.points.vectors[seen.any(axis=0)]
    places = len(farthest_first(points, FEWEST_PLACES)) if len(points) else 0
    days = np.flatnonzero(seen.any(axis=1))
    if places < FEWEST_PLACES or len(days) < _FEWEST_DAYS:
        raise TooFewData(
            f"Daily maps need {FEWEST_PLACES} distinct places and {_FEWEST_DAYS} days with data, and there "
            f"are {np.sum(seen.any(axis=0))} stations and {len(days)} days. "
            "Map single days with ds.spline.surface()."
        )
    first_month = int(12 * records.timeline.year[0] + records.timeline.phase[0])
    calendar = DayCalendar(first_month, lengths, (int(days[0]), int(days[-1]) + 1))
    link, quantity = schedule.settings.link, records.quantity
    link.require_fit(values)
    kelvin = convert(np.array([0.0, 1.0]), "K", quantity.units) if quantity.is_air_temperature else None
    lapse = 0.0 if kelvin is None or schedule.settings.transform else _LAPSE * float(np.ptp(kelvin))
    return fit_days(values, calendar, network, link, lapse)


def day_limits(schedule: Schedule, attrs: dict[str, str]) -> tuple[float, float]:
    """`attrs` are those of a day. With scale=1 the caller has vouched for the values."""
    records = schedule.records
    if records.scale == 1:
        return -np.inf, np.inf
    return possible_day(replace(records.quantity, units=attrs.get("units", "")))


def with_months(records: Records, means: Floats, to_months: Floats) -> Records:
    """The records, with these (month, place) mean days."""
    data = (means * to_months[:, None]).astype(records.values.dtype)
    return replace(records, values=records.values.copy(data=data))


def with_records(schedule: Schedule, records: Records, kind: type[Schedule] = Schedule) -> Schedule:
    other = kind(records, schedule.settings, homogenisation=schedule.homogenisation)
    other.network = schedule.network
    return other


def _is_short(records: Records) -> bool:
    """A longer record may still have a month with too few years, of which the monthly fit warns."""
    has_map = np.isfinite(records.values.data).sum(axis=1) >= FEWEST_PLACES
    years = np.bincount(records.timeline.phase[has_map], minlength=12)
    return bool(
        years.max() < FEWEST_YEARS or (years.max() == FEWEST_YEARS and years[years > 0].min() < FEWEST_YEARS)
    )


def adjusted_days(values: Floats, stage: DayStage, schedule: Schedule) -> Floats:
    """(day, place) values, each moved as homogenising moved its month."""
    found = schedule.homogenisation
    assert found is not None
    raw, adjusted = found.raw.values.data, found.adjusted()
    by_ratio = breaks_are_ratios(found.raw, schedule.settings)
    with np.errstate(divide="ignore", invalid="ignore"):
        offsets = np.log(adjusted / raw) if by_ratio else adjusted - raw
    # A month with too few days to be judged goes with the next that was, or else with the last segment.
    following = np.zeros(offsets.shape[1])
    out = values.copy()
    starts = stage.calendar.starts
    for month in range(len(offsets) - 1, -1, -1):
        following = np.where(np.isfinite(offsets[month]), offsets[month], following)
        days = slice(starts[month], starts[month + 1])
        out[days] = shifted(values[days], following, by_ratio, stage.bounds)
        out[days, np.isfinite(raw[month]) & np.isnan(adjusted[month])] = np.nan
    return out


def schedule_days(schedule: Schedule, days: KeptDays, homogenise: bool, history: Any) -> DaySchedule:
    """`schedule` has the monthly records that were read with the `days`, and is not fitted yet."""
    values, screening = days.values, None
    if schedule.settings.robust or homogenise:
        impossible = impossible_days(values, day_limits(schedule, days.attrs))
        values = values.copy()
        values[impossible.day, impossible.place] = np.nan
        screening = screen_days(_fitted_stage(schedule, values, days.lengths)).with_values(impossible)
        values = screening.corrected(values)
    stage = _fitted_stage(schedule, values, days.lengths)
    records = with_months(schedule.records, mean_days(stage, len(schedule.network)), days.to_months)
    schedule = with_records(schedule, records)
    if _is_short(records):
        if homogenise:
            warnings.warn(
                "The record is too short to show breaks, so none were sought.", DataWarning, stacklevel=4
            )
        schedule = with_records(schedule, records, ShortSchedule)
    else:
        refuse_impossible(schedule)
        if homogenise:
            schedule = without_breaks(schedule, records, history)
            stage = _fitted_stage(schedule, adjusted_days(values, stage, schedule), days.lengths)
        schedule = schedule_fit(schedule)
    return DaySchedule(schedule, stage, days.axis, days.attrs, days.to_months, screening)
