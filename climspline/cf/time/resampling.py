"""From the caller's time steps to a regular timeline of months, seasons or years."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from climspline.arrays import Bools, Floats, Ints
from climspline.cf.glimpse import Glimpse, is_on_disk
from climspline.cf.missing.account import Ledger
from climspline.cf.missing.codes import extremes
from climspline.cf.missing.losses import Survival
from climspline.cf.quantities.statistic import Statistic
from climspline.cf.quantities.units import convert
from climspline.cf.time import reductions
from climspline.cf.time.dates import Stamps, month_labels
from climspline.cf.time.days import are_spans, monthly_stages
from climspline.cf.time.reductions import REPEATS, Stage, add_counts, combine, merging, slots_for
from climspline.cf.time.seasons import Season
from climspline.cf.time.steps import Steps, as_one_season, find_steps, own_labels, season_steps, step_names
from climspline.cf.time.time_axis import TimeAxis
from climspline.cf.time.timeline import Timeline
from climspline.errors import DataWarning, InputError

_MAX_STEPS = 1_200_000  # 100,000 years of months: more means that time was misread
_STRAY_YEARS = 100  # a few years this far from the rest are suspect; five times as far, they are refused
_SEVERAL_MONTHS = 3  # a place that loses this many in a year, and keeps none, has lost the year


@dataclass(frozen=True)
class Resampling:
    """What to read of the caller's time axis, and how to turn it into the timeline's steps.

    The way leads through parts: months if the data are finer, and else the data's own steps.
    """

    timeline: Timeline
    window: slice
    part: Ints  # to which each time in the window belongs, or -1
    skipped: dict[str, Bools]  # the times that belong to none, by the reason
    stages: list[Stage]  # from times to parts
    factors: Floats | None  # turn each part's rate into its amount
    members: Ints  # the parts of each step of the timeline
    days: Floats | None  # of each member, if a mean weighs them
    statistic: str
    finer: str  # "hours" or "days", say, if the data are finer than months

    @property
    def combines(self) -> bool:
        return bool(self.finer) or self.members.shape[1] > 1

    def __call__(
        self, data: Any, ledger: Ledger, weighted: Bools | None = None, screen: Any = None
    ) -> tuple[Any, Survival | None]:
        """The data on the timeline. Only the values of `weighted` places count as used.

        `screen` takes the parts, and returns them without their placeholders.
        """
        counts = seen = ~np.isnan(data)
        for reason, times in self.skipped.items():
            ledger.lose(reason, _summed(seen, -2)[times].sum())
        for stage in self.stages:
            data = combine(data, stage.slots, stage.rule, stage.together)
            counts = ~np.isnan(data) if stage.reason == REPEATS else _surviving(counts, stage.slots, data)
            ledger.keep(stage.reason, counts.sum())
        is_real = True
        if screen is not None and (screened := screen(data)) is not data:
            is_real = np.isnan(data) | ~np.isnan(screened)
            data, counts = screened, counts * is_real
            ledger.keep("repeat a placeholder", counts.sum())
        if self.factors is not None:
            data = data * self.factors[:, None].astype(data.dtype)
        formed = counts > 0 if self.finer else counts
        if self.members.shape[1] > 1:
            rule = partial(reductions.complete, statistic=self.statistic, days=self.days)
            data = combine(data, self.members, rule)
            counts = _surviving(counts, self.members, data)
            ledger.keep("lie in a season that lacks a month", counts.sum())
        if weighted is not None and not weighted.all():
            ledger.lose("have the weight zero", _summed(counts, -1)[~weighted].sum())
        return data, self._survival(seen, formed, counts, is_real) if self.combines else None

    def _survival(self, seen: Any, formed: Any, used: Any, is_real: Any) -> Survival:
        offered, empty = formed, np.zeros(seen.shape[-1], int)
        if self.finer:
            offered = add_counts(seen, slots_for(self.part, self.members.size)) * is_real
            year = self.year_of_part - self.year_of_part[0]
            by_year = slots_for(year, year[-1] + 1)
            several = add_counts(offered > 0, by_year) >= _SEVERAL_MONTHS
            empty = _summed(several & (add_counts(formed, by_year) == 0), -1)
        by_place = _summed(offered, -1), _summed(used, -1), empty
        return Survival(*by_place, _summed(offered, -2), _summed(formed, -2), _summed(used, -2))

    @property
    def year_of_part(self) -> Ints:
        return np.repeat(self.timeline.year, self.members.shape[1])


def _summed(counts: Any, kept: int) -> Any:
    return counts.sum(axis=tuple(axis for axis in range(counts.ndim) if axis != counts.ndim + kept))


def _surviving(counts: Any, slots: Ints, result: Any) -> Any:
    return add_counts(counts, slots) * ~np.isnan(result)


def days_of_steps(timeline: Timeline) -> Floats:
    """How many days each step of a timeline without a season has."""
    length = 12 // timeline.cycle
    first = 12 * timeline.year + length * timeline.phase + timeline.start_month
    return _days_in(first[:, None] + np.arange(length), timeline.coord.values).sum(axis=1)


def plan_resampling(
    axis: TimeAxis,
    variable: xr.DataArray,
    season: Season | None,
    period: tuple[int, int] | None,
    statistic: Statistic,
    glimpse: Glimpse | None,
) -> Resampling:
    """Plan without reading the data."""
    name = str(variable.name)
    steps = find_steps(axis, None if glimpse is None else ~np.isnan(glimpse.series))
    if season is not None and steps.months == 12:
        steps, run = as_one_season(steps, axis, season, variable), range(1)
    else:
        run = range(1) if season is None else season_steps(steps, season)
    _check_stray_years(axis, variable, period)
    native = 12 // steps.months
    cycle, stride = (native, 1) if season is None else (1, native)
    # The timeline's step k is made of the steps `k * stride + run`.
    numbers = _timeline_numbers(steps, run, stride, cycle, season, period)
    wanted = (numbers[:, None] * stride + np.array(run)).ravel()
    if not np.isin(steps.number, wanted).any():
        raise InputError("No time step of the data lies in the chosen season and period. Choose others.")

    year = (steps.number - run[0]) // stride // cycle
    in_period = np.ones(len(year), bool) if period is None else (year >= period[0]) & (year <= period[1])
    reach = int(statistic.running is not None or (steps.finer and are_spans(axis, False)))
    inside = np.flatnonzero(in_period)
    window = slice(max(0, int(inside[0]) - reach), int(inside[-1]) + 1 + reach)
    row = np.where(np.isin(steps.number, wanted), np.searchsorted(wanted, steps.number), -1)
    if steps.finer:
        stages, part, finer = monthly_stages(axis, window, wanted, name, statistic, glimpse)
    else:
        part, finer = row[window], ""
        names = step_names(wanted * steps.months + steps.start, steps.months, wanted)
        stages = merging(slots_for(part, len(wanted)), len(part), name, names)
    in_season = (steps.number[window] - run[0]) % stride < len(run)
    skipped = {
        "lie outside the period": ~in_period[window],
        "lie outside the season": in_period[window] & ~in_season,
        "lie in a season that the record holds only in part": in_period[window] & in_season,
    }
    skipped = {why: times & (part < 0) for why, times in skipped.items() if (times & (part < 0)).any()}
    factors = None if statistic.per is None else _lengths(wanted, steps, axis, statistic.per)

    if season is not None and steps.months < 12:
        labels = month_labels(12 * numbers + season.label_month, axis.labels[0])
        labels = numbers if labels.dtype.kind == "f" else labels
    elif steps.finer:
        labels = month_labels(numbers, axis.labels[0])
    else:
        labels = own_labels(axis, steps, numbers, row)
    coord = xr.Dataset(coords={axis.dim: (axis.dim, labels, axis.attrs)})[axis.dim]
    start = steps.start if season is None or season.name == "annual" else min(season.start, 0)
    timeline = Timeline(
        cycle, numbers // cycle, numbers % cycle, coord, season.name if season else None, start
    )
    members = np.arange(len(wanted)).reshape(-1, len(run))
    is_weighed = statistic.weigh_days and statistic.name == "mean" and len(run) > 1
    days = _lengths(wanted, steps, axis, "day").reshape(members.shape) if is_weighed else None
    plan = Resampling(timeline, window, part, skipped, stages, factors, members, days, statistic.name, finer)
    if plan.combines and statistic.doubt:
        warnings.warn(statistic.doubt, DataWarning, stacklevel=2)
    return plan


def _check_stray_years(axis: TimeAxis, variable: xr.DataArray, period: tuple[int, int] | None) -> None:
    """A year that was mistyped, such as 9972, would stretch the timeline over thousands of empty years."""
    year = (axis.stamps.month // 12).astype(float)
    if period is not None:
        year[(year < period[0]) | (year > period[1])] = np.nan
    if not np.ptp(extremes(year)) > _STRAY_YEARS:
        return
    if not is_on_disk(variable.variable):  # a reader may have filled the years between with NaN
        year[~variable.notnull().any(set(variable.dims) - {axis.dim}).values[axis.positions]] = np.nan
    years = np.unique(year[np.isfinite(year)]).astype(int)
    if len(years) < 3:
        return
    gaps = np.diff(years)
    stray, rest = sorted(np.split(years, [gaps.argmax() + 1]), key=len)
    if gaps.max() > max(_STRAY_YEARS, np.ptp(rest)) and len(stray) <= min(3, len(rest) / 2):
        message = (
            f"{variable.name!r} is dated {stray[0]}, {gaps.max():,} years from the rest of the record. "
            f"Correct that year, or leave it out with period=({rest[0]}, {rest[-1]})."
        )
        if gaps.max() > 5 * _STRAY_YEARS:
            raise InputError(message)
        warnings.warn(message, DataWarning, stacklevel=2)


def _timeline_numbers(
    steps: Steps, run: range, stride: int, cycle: int, season: Season | None, period: tuple[int, int] | None
) -> Ints:
    """The steps of the timeline, counted from the year 0."""
    first, last = -((run[0] - steps.number.min()) // stride), (steps.number.max() - run[-1]) // stride
    if first > last:
        raise InputError(
            f"The data do not span one whole {season and season.name} season. Use a longer record."
        )
    if period is not None:
        covered = f"{first // cycle}-{last // cycle}"
        first, last = max(first, period[0] * cycle), min(last, (period[1] + 1) * cycle - 1)
        if first > last:
            raise InputError(
                f"The period {period[0]}-{period[1]} lies outside the data. Choose within {covered}."
            )
    if last - first > _MAX_STEPS:
        raise InputError(
            f"Time spans the years {first // cycle} to {last // cycle}. Correct it, or give a period."
        )
    return np.arange(first, last + 1)


def _lengths(wanted: Ints, steps: Steps, axis: TimeAxis, per: str) -> Floats:
    """How many of the spans `per` each of the `wanted` steps lasts."""
    count = steps.months if axis.duration is None or steps.finer else min(steps.months, round(axis.duration))
    if per in ("month", "year", "decade"):
        return np.full(len(wanted), convert(count, "month", per))
    months = wanted[:, None] * steps.months + steps.start + np.arange(count)
    return np.asarray(convert(_days_in(months, axis.labels).sum(axis=1), "day", per))


def _days_in(months: Ints, labels: np.ndarray) -> Floats:
    """In the calendar of `labels`."""
    like = labels[0] if labels.dtype.kind in "MO" else np.datetime64(0, "s")
    return Stamps.of(month_labels(months.ravel(), like)).month_length.reshape(months.shape).astype(float)
