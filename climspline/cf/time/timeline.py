"""The regular time steps of a fit."""

from __future__ import annotations

import datetime
import re
from dataclasses import dataclass
from typing import Any

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from climspline.arrays import Bools, Floats, Ints
from climspline.cf.time.dates import Stamps, decimal_years
from climspline.cf.time.seasons import parse_years
from climspline.errors import InputError

__all__ = ["Timeline", "decimal_years"]

_YEAR_MONTH = re.compile(r"(-?\d{1,4})(?:[-/](\d{1,2})(?:[-/]\d{1,2}(?:[ T].*)?)?)?")


@dataclass(frozen=True, eq=False)
class Timeline:
    """Consecutive steps of equal length, `cycle` of them to a year."""

    cycle: int
    year: Ints
    phase: Ints  # the step's place in its year, from 0
    coord: xr.DataArray  # labels, under the caller's name for time
    season: str | None = None
    start_month: int = 0  # where a year's first step starts: -1 for the December before

    @property
    def size(self) -> int:
        return len(self.year)

    @property
    def decimal_year(self) -> Floats:
        """The middle of each step's share of its year, so evenly spaced."""
        return self.year.astype(float) + (self.phase + 0.5) / self.cycle

    def years(self, pair: Any, what: str = "period") -> Bools:
        """The steps from a first to a last year. `what` names the pair in errors."""
        first, last = parse_years(pair, what)
        inside = (self.year >= first) & (self.year <= last)
        if not inside.any():
            raise InputError(f"The {what} {first}-{last} lies outside the fit. {self._advice}")
        return inside

    def select(self, time: Any) -> Ints:
        """Positions of a year, a month such as "1998-01", a date, or a slice or list of these.

        A tuple of two is a first and a last, like every other pair of years.
        """
        if isinstance(time, tuple) and len(time) == 2:
            time = slice(*time)
        if time is None:
            return np.arange(self.size)
        if isinstance(time, slice):
            first = 0 if time.start is None else max(self._span(time.start)[0], 0)
            stop = self.size if time.stop is None else min(self._span(time.stop)[1], self.size)
            positions = np.arange(first, stop, time.step)
        elif np.ndim(time):
            items = time.values if isinstance(time, xr.DataArray) else time
            positions = np.array([position for item in items for position in self.select(item)], dtype=int)
        else:
            first, stop = self._span(time)
            positions = np.arange(max(first, 0), min(stop, self.size))
        if not len(positions):
            raise InputError(f"The time {time} lies outside the fit. {self._advice}")
        return positions

    @property
    def _advice(self) -> str:
        return f"Choose within {self.year[0]}-{self.year[-1]}."

    def _span(self, time: Any) -> tuple[int, int]:
        """The first position of one year or date and the one after its last, wherever they fall."""
        if isinstance(time, xr.DataArray | np.ndarray):
            time = np.asarray(time)[()]
        origin = int(self.year[0] * self.cycle + self.phase[0])
        if isinstance(time, np.datetime64 | cftime.datetime | np.floating) and self.coord.dtype.kind == (
            np.asarray(time).dtype.kind
        ):
            # A step's own label need not lie inside it: some models stamp the end of the interval.
            comparable = getattr(time, "calendar", "") == getattr(self.coord.values[0], "calendar", "")
            if comparable and (exact := np.flatnonzero(self.coord.values == time)).size:
                return int(exact[0]), int(exact[0]) + 1
        year, month = year_and_month(time)
        if month is None:
            return year * self.cycle - origin, (year + 1) * self.cycle - origin
        position = (12 * year + month - self.start_month) // (12 // self.cycle) - origin
        return position, position + 1


def year_and_month(time: Any) -> tuple[int, int | None]:
    """The year, and the month from 0 if `time` names one."""
    if isinstance(time, np.datetime64) and not np.isnat(time):
        time = str(time)
    if isinstance(time, pd.Period):
        time = str(time) if time.freqstr.startswith("Y") else time.start_time
    if isinstance(time, datetime.date | cftime.datetime) and time is not pd.NaT:
        return time.year, time.month - 1
    if (
        isinstance(time, int | float | np.integer | np.floating)
        and not isinstance(time, bool)
        and abs(float(time)) < 1e6
    ):
        if float(time).is_integer():
            return int(time), None
        return divmod(int(Stamps.of(np.array([time])).month[0]), 12)
    if isinstance(time, str) and (match := _YEAR_MONTH.fullmatch(time.strip())):
        if match[2] is None:
            return int(match[1]), None
        if 1 <= int(match[2]) <= 12:
            return int(match[1]), int(match[2]) - 1
    raise InputError(
        f"Cannot read the time {time!r}. Give a year such as 1998, or a month such as '1998-01'."
    )
