"""The days themselves, for a fit that keeps them: whole months of consecutive days, in any calendar."""

from __future__ import annotations

import datetime
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from climspline.arrays import Floats, Ints
from climspline.cf.quantities.units import measures
from climspline.cf.time.dates import Stamps, month_labels
from climspline.cf.time.reductions import combine, take
from climspline.cf.time.resampling import Resampling
from climspline.cf.time.time_axis import TimeAxis
from climspline.cf.time.timeline import year_and_month
from climspline.errors import InputError


@dataclass(frozen=True, eq=False)
class DayAxis:
    """The labels of consecutive days."""

    coord: xr.DataArray
    first: int
    """How many days of the first month come before them."""

    @property
    def days(self) -> range:
        """Their numbers, counted from the start of the first month."""
        return range(self.first, self.first + self.coord.size)

    @cached_property
    def _keys(self) -> Ints:
        """Numbers that rise with the dates, as if every month had 31 days."""
        stamps = Stamps.of(self.coord.values)
        return 31 * stamps.month + np.floor(stamps.day + 1e-6).astype(int)

    def select(self, time: Any) -> Ints:
        """The numbers of the days in a year, a month, a date, or a slice, pair or list of these."""
        if isinstance(time, tuple) and len(time) == 2:
            time = slice(*time)
        if time is None:
            return np.array(self.days)
        if isinstance(time, slice):
            first = 0 if time.start is None else self._span(time.start)[0]
            stop = self.coord.size if time.stop is None else self._span(time.stop)[1]
            days = self.first + np.arange(first, stop, time.step)
        elif np.ndim(time):
            items = time.values if isinstance(time, xr.DataArray) else time
            days = np.array([day for item in items for day in self.select(item)], dtype=int)
        else:
            days = self.first + np.arange(*self._span(time))
        if not len(days):
            ends = " to ".join(self.date(day) for day in (self.days[0], self.days[-1]))
            raise InputError(f"The time {time} is no day of the fit. Choose within {ends}.")
        return days

    def date(self, day: int) -> str:
        month, number = divmod(int(self._keys[day - self.first]), 31)
        return f"{month // 12:04d}-{month % 12 + 1:02d}-{number + 1:02d}"

    def _span(self, time: Any) -> Ints:
        if isinstance(time, xr.DataArray | np.ndarray):
            time = np.asarray(time)[()]
        year, month = year_and_month(time)
        first = 31 * (12 * year + (month or 0))
        if month is None:
            return np.searchsorted(self._keys, [first, first + 31 * 12])
        if (day := _day_of_month(time)) is None:
            return np.searchsorted(self._keys, [first, first + 31])
        if not 1 <= day <= 31:
            raise InputError(f"Cannot read the time {time!r}. Give a date such as '1998-01-31'.")
        return np.searchsorted(self._keys, [first + day - 1, first + day])


def _day_of_month(time: Any) -> int | None:
    if isinstance(time, datetime.date | cftime.datetime):
        return int(time.day)
    if isinstance(time, pd.Period | np.datetime64 | str):
        parts = str(time).strip().lstrip("-").replace("/", "-").replace("T", " ").partition(" ")[0].split("-")
        return int(parts[2]) if len(parts) > 2 else None
    return None


@dataclass(frozen=True, eq=False)
class KeptDays:
    values: Floats
    """(day, place), for every day of the months of the timeline."""
    lengths: Ints
    """Of those months."""
    axis: DayAxis
    attrs: dict[str, str]
    """Of a day's value."""
    to_months: Floats
    """What turns each month's mean day into its value: its days for a total, and 1 for a mean."""


def as_daily_rate(units: str) -> str:
    """The units of a day's total of water as a rate for that day, which is the same number."""
    if measures(units, "m"):
        return f"{units}/day"
    return f"{units} day-1" if measures(units, "kg m-2") else units


def later_by(label: Any, days: Ints) -> np.ndarray:
    """The labels so many days after this one."""
    if isinstance(label, np.datetime64):
        return (label + days.astype("timedelta64[D]")).astype(label.dtype)
    return np.array([label + datetime.timedelta(days=day) for day in days.tolist()], dtype=object)


def require_days(plan: Resampling, axis: TimeAxis, name: str) -> None:
    if plan.finer not in ("days", "hours"):
        raise InputError(
            f"step='day' needs daily or hourly values, and {name!r} has {plan.finer or 'longer steps'}. "
            "Leave out `step`."
        )
    if axis.labels.dtype.kind not in "MO":
        raise InputError("step='day' needs dates, and time is in decimal years. Assign dates to it.")


def kept_days(data: Any, months: Any, plan: Resampling, axis: TimeAxis, attrs: dict[str, str]) -> KeptDays:
    """From the (time, place) `data` that `plan` made into `months`."""
    *stages, last = plan.stages
    for stage in stages:
        data = combine(data, stage.slots, stage.rule, stage.together)
    data = np.asarray(data)
    timeline = plan.timeline
    numbers = 12 * timeline.year + timeline.phase
    firsts = month_labels(numbers, axis.labels[0])
    lengths = Stamps.of(firsts).month_length
    values = take(data, last.slots[np.arange(31) < lengths[:, None]]).astype(np.float32)
    # A month that could be formed and is gone all the same held a placeholder, and so did its days.
    is_false = np.isnan(np.asarray(months)) & np.isfinite(last.rule(data, last.slots, 0))
    values[np.repeat(is_false, lengths, axis=0)] = np.nan

    stamps = axis.stamps[plan.window][plan.part >= 0]
    day = (np.cumsum(lengths) - lengths)[stamps.month - numbers[0]] + np.floor(stamps.day + 1e-6).astype(int)
    days = np.arange(day.min(), day.max() + 1)
    labels = later_by(firsts[0], days)
    if plan.finer == "days":  # the caller's own time of day
        labels = later_by(axis.labels[plan.window][plan.part >= 0][day.argmin()], days - days[0])
    coord = xr.Dataset(coords={axis.dim: (axis.dim, labels, axis.attrs)})[axis.dim]
    to_months = np.ones(len(lengths)) if plan.statistic != "sum" else lengths.astype(float)
    to_months = to_months if plan.factors is None else plan.factors
    return KeptDays(values, lengths, DayAxis(coord, int(days[0])), attrs, to_months)
