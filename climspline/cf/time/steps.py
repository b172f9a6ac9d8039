"""The caller's times as whole months, seasons or years, and any longer steps mixed in among them."""

from __future__ import annotations

import re
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from climspline.arrays import Bools, Floats, Ints
from climspline.cf.missing.account import listed
from climspline.cf.space.places import Places
from climspline.cf.time.dates import Stamps, month_labels
from climspline.cf.time.days import has_several_days_a_month
from climspline.cf.time.reductions import slots_for
from climspline.cf.time.seasons import MONTH_NAMES, Season
from climspline.cf.time.time_axis import SHORTEST_MONTH, TimeAxis
from climspline.errors import DataWarning, InputError

_YEARS_IN_A_ROW = 5  # gaps do not leave the same few months so many times by chance
_NOTABLE_SHARE = 0.01  # of the stations
# The months of a year that have a value, with one bit for each. Years are stamped at an end or the middle.
_PATTERNS = {
    "years": [1 << month for month in (0, 5, 6, 11)],
    "seasons": [0b001001001001 << month for month in range(3)],
}


@dataclass(frozen=True)
class Steps:
    """Whole numbers of months: step k starts `start + k * months` months after the year 0 began."""

    number: Ints  # the step in which each of the caller's times falls
    months: int
    start: int = 0
    finer: bool = False  # the caller's times are days or hours within these steps


def find_steps(axis: TimeAxis, present: Bools | None) -> Steps:
    """`present`, by time and some places, tells which stamps go together."""
    stamps = axis.stamps
    brief = axis.duration is not None and axis.duration < SHORTEST_MONTH
    if brief or (axis.spacing < SHORTEST_MONTH and has_several_days_a_month(axis, present)):
        return Steps(stamps.month, 1, finer=True)
    elapsed = np.unique(stamps.elapsed)
    gaps = np.diff(elapsed)
    gaps = gaps[gaps > 0.7] if axis.spacing > 0.7 else np.diff(np.unique(stamps.month))
    if not len(gaps):
        gaps = np.array([max(axis.spacing, 1)])
    # Years may be stamped on any date. Shorter steps are whole months apart.
    months = 12 if np.median(gaps) > 9 and gaps.min() > 3 else _common_step(np.rint(gaps))
    if axis.duration is not None and axis.duration < 1.2 and months < 12:
        months = 1
    if months in (1, 12):
        number = stamps.month // months
        # Steps of a fixed 365 or 30.44 days drift across the start of the year or month that they stand for.
        nearest = np.rint(stamps.elapsed / months).astype(int)
        drifts = np.abs(stamps.elapsed / months - nearest).max() < 0.2
        if drifts and len(np.unique(nearest)) > len(np.unique(number)):
            number = nearest
        return Steps(number, months)
    day = stamps.day[0]
    if axis.duration is None and (day < 1 or day >= 27):  # stamped at the start, or on the last day
        start = stamps.month - (0 if day < 1 else months - 1)
    else:
        start = np.rint(stamps.elapsed - months / 2 + 0.01).astype(int)
    offset = -int(-start[0] % months)
    return Steps(np.rint((start - offset) / months).astype(int), months, offset)


def _common_step(gaps: Floats) -> int:
    """The longest step that divides the year and every gap."""
    return int(np.gcd.reduce(np.append(gaps.astype(int), 12)))


def season_steps(steps: Steps, season: Season) -> range:
    """The steps that make the season of the year 0."""
    if season.name == "annual":
        return range(12 // steps.months)
    first, misfit = divmod(season.start - steps.start, steps.months)
    if misfit or season.length % steps.months:
        raise InputError(
            f"The season {season.name} cannot be formed from steps of {steps.months} months, of which one "
            f"starts in {MONTH_NAMES[steps.start]}. Use monthly data, or a season made of whole steps."
        )
    return range(first, first + season.length // steps.months)


def as_one_season(steps: Steps, axis: TimeAxis, season: Season, variable: xr.DataArray) -> Steps:
    """Accept a season for data with one value a year, unless they are plainly something else."""
    month, day = int(axis.stamps.month[0] % 12), axis.stamps.day[0]
    declared = str(variable.attrs.get("season", ""))
    if not declared and re.search(r"\b(annual|yearly)\b", str(variable.attrs.get("long_name", "")).lower()):
        declared = "annual"
    nominal = axis.duration is None and ((month, int(day)) == (0, 0) or (month == 11 and day >= 29))
    if declared:
        consistent = declared.upper() == season.name.upper()
    elif axis.duration is not None:
        consistent = round(axis.duration) == season.length and season.holds(month)
    else:
        consistent = nominal or season.holds(month)
    if not consistent:
        raise InputError(
            f"The data have one value a year, which is not that of the season {season.name}, so the season "
            "cannot be formed. Leave out `season`, or use monthly data."
        )
    if season.name != "annual" and not declared and axis.duration is None and (nominal or month in (5, 6)):
        warnings.warn(
            f"The data have one value a year, which was taken to be that of {season.name} already. "
            "If they are annual means, leave out `season`.",
            DataWarning,
            stacklevel=2,
        )
    in_year_before = not nominal and season.start < 0 and month >= 12 + season.start
    return Steps(steps.number + in_year_before, 12)


def step_names(first_months: Ints, months: int, numbers: Ints) -> np.ndarray:
    if months == 12:
        return numbers.astype(str)
    return np.array([f"{month // 12:04d}-{month % 12 + 1:02d}" for month in first_months.tolist()])


def own_labels(axis: TimeAxis, steps: Steps, numbers: Ints, row: Ints) -> np.ndarray:
    """The caller's labels, and for skipped steps new ones in the same style."""
    source = slots_for(row, len(numbers))[:, 0]
    labels = axis.labels[np.maximum(source, 0)]
    if (source < 0).any():
        model = source[source >= 0][0]
        stamp = Stamps.of(axis.labels[[model]])
        months = stamp.month[0] + (numbers[source < 0] - steps.number[model]) * steps.months
        day = 31 if stamp.day[0] >= stamp.month_length[0] - 1 else int(stamp.day[0]) + 1
        if labels.dtype.kind == "f":
            labels[source < 0] = axis.labels[model] + (months - stamp.month[0]) / 12
        else:
            labels[source < 0] = month_labels(months, axis.labels[model], day)
    return labels


def warn_of_longer_steps(data: Any, months: Ints, places: Places, name: str) -> None:
    """`months` numbers the time steps of `data`. Grids and lazy data are judged by their time axis alone."""
    by_station = isinstance(data, np.ndarray) and not places.is_grid and data.ndim == 2
    year = months // 12 - months.min() // 12
    if year.max() < _YEARS_IN_A_ROW:
        return
    held = np.zeros((year.max() + 1, places.size if by_station else 1), np.uint16)
    for month in range(12):
        rows = np.flatnonzero(months % 12 == month)
        present = ~np.isnan(data[rows]) if by_station else np.ones((len(rows), 1), bool)
        held[year[rows]] |= present.astype(np.uint16) << month
    if not (held == 0xFFF).any():  # some months were selected on purpose
        return
    runs = np.lib.stride_tricks.sliding_window_view(held[1:] == held[:-1], _YEARS_IN_A_ROW - 1, axis=0)
    repeated = np.where(runs.all(axis=-1), held[: len(runs)], 0)
    # Real archives have the odd station with one month of each year.
    fewest = min(held.shape[1], max(2, _NOTABLE_SHARE * held.shape[1]))
    for steps, patterns in _PATTERNS.items():
        found = np.isin(repeated, patterns)
        if found.any(axis=0).sum() >= fewest:
            first = months.min() // 12 + found.any(axis=1).argmax()
            where = (
                f" at {listed('stations', places.labels[found.any(axis=0)].tolist())}" if by_station else ""
            )
            warnings.warn(
                f"From {first}, {name!r}{where} has values only for the same one month in every "
                f"{steps.removesuffix('s')}, and they were taken as monthly values. If they are those of "
                f"whole {steps}, leave them out, or bring all the data to that step.",
                DataWarning,
                stacklevel=2,
            )
