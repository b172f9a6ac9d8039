"""From hours, days and spans of several days, such as pentads and weeks, to months."""

from __future__ import annotations

import warnings
from functools import partial

import numpy as np

from climspline.arrays import Bools, Floats, Ints
from climspline.cf.glimpse import Glimpse
from climspline.cf.quantities.statistic import Statistic
from climspline.cf.time import reductions
from climspline.cf.time.dates import Stamps, month_labels
from climspline.cf.time.reductions import MISSING, UNUSED, Stage, merging, slots_for
from climspline.cf.time.time_axis import DAYS_PER_MONTH, TimeAxis
from climspline.errors import DataWarning, InputError

# The length of the mean of the readings' hours as unit vectors: 0 for even hours, 0.16 for the classical
# 07, 14 and 21 h, and 0.33 for 06, 12 and 18 h, whose mean is a degree or two warmer than the day's.
_LOPSIDED = 0.25
_LONGEST_REPEATED = 3.5  # hours: under half a percent of a month


def has_several_days_a_month(axis: TimeAxis, present: Bools | None) -> bool:
    """Two values in every month give a ratio of 0.5, and one gives 1. The cut allows for some of each."""
    return _ratio(axis.stamps.month, _day_numbers(axis.stamps), present) < 0.7


def _day_numbers(stamps: Stamps) -> Ints:
    return 31 * stamps.month + np.floor(stamps.day + 1e-6).astype(int)


def _ratio(long: Ints, short: Ints | Floats, present: Bools | None) -> float:
    """How many of the `long` spans the places have values in, over how many of the `short` ones."""
    present = np.ones((len(long), 1), bool) if present is None else present
    order = np.argsort(short[: len(present)], kind="stable")
    counts = [
        np.logical_or.reduceat(present[order], np.flatnonzero(np.diff(span[order], prepend=-np.inf))).sum()
        for span in (long, short)
    ]
    return counts[0] / counts[1] if counts[1] else 1.0


def monthly_stages(
    axis: TimeAxis, window: slice, months: Ints, name: str, statistic: Statistic, glimpse: Glimpse | None
) -> tuple[list[Stage], Ints, str]:
    """The stages from the steps in `window` to `months`, each step's row among those, and the steps' name."""
    stamps, labels, total = axis.stamps[window], axis.labels[window], statistic.name == "sum"
    present = None if glimpse is None else ~np.isnan(glimpse.series)
    row = np.where(np.isin(stamps.month, months), np.searchsorted(months, stamps.month), -1)
    day = np.where(row >= 0, 31 * row + _day_numbers(stamps) % 31, -1)
    lengths = Stamps.of(month_labels(months, axis.labels[0])).month_length
    table = np.where(np.arange(31) < lengths[:, None], MISSING, UNUSED)
    shares, kind = None, "days"
    if total and not statistic.per and axis.duration is not None and axis.duration < 0.7 * axis.spacing:
        raise InputError(
            f"The bounds of {name!r} show totals with gaps between them, which do not add up to months. Give "
            "every step, or use statistic='mean'."
        )
    if _is_hourly(axis, present):
        stages, kind = _daily_stages(stamps, labels, day, table.size, name, statistic), "hours"
        _warn_of_hours(axis.stamps, present, name)
        table = np.where(table == MISSING, np.arange(table.size).reshape(table.shape), table)
    elif are_spans(axis, total):
        _, first, own = np.unique(_day_numbers(stamps), return_index=True, return_inverse=True)
        spans, days = spread_over_days(axis, stamps[first], months, name, total and not statistic.per)
        table = np.where(table == MISSING, spans, table)
        shares = 1 / days[np.maximum(table, 0)] if total and not statistic.per else None
        serves, slot = np.unique(table, return_index=True)
        row = np.where(np.isin(own, serves), slot[np.searchsorted(serves[:-1], own)] // 31, -1)
        slots = slots_for(np.where(row >= 0, own, -1), len(first))
        stages, kind = merging(slots, len(own), name, labels[first]), f"steps of {np.median(days):.0f} days"
    else:
        dated = np.unique(day[row >= 0])
        slots = slots_for(np.where(row >= 0, np.searchsorted(dated, day), -1), len(dated))
        stages = merging(slots, len(day), name, labels[slots[:, 0]])
        table.flat[dated] = np.arange(len(dated))
    if total and kind in ("days", "hours"):
        _skip_leap_days(table, months, axis.stamps if glimpse is None else axis.stamps[glimpse.filled], name)
    how = "mean" if statistic.per else statistic.name
    rule = partial(reductions.month_from_days, statistic=how, every_day=total, shares=shares)
    return [*stages, Stage(table, rule, "lie in a month with too few days")], row, kind


def _is_hourly(axis: TimeAxis, present: Bools | None) -> bool:
    """Whether places report several times a day: most of the time, or thrice a day in some year."""
    day, elapsed = _day_numbers(axis.stamps), axis.stamps.elapsed
    if len(np.unique(day)) == len(np.unique(elapsed)):
        return False
    if _ratio(day, elapsed, present) < 0.7:
        return True
    present = np.ones((len(day), 1), bool) if present is None else present
    year = axis.stamps.month[: len(present)] // 12
    return any(_ratio(day, elapsed, present & (year == each)[:, None]) < 0.4 for each in np.unique(year))


def _daily_stages(
    stamps: Stamps, labels: np.ndarray, day: Ints, count: int, name: str, statistic: Statistic
) -> list[Stage]:
    _, first, instant = np.unique(
        np.where(day >= 0, stamps.elapsed, np.inf), return_index=True, return_inverse=True
    )
    first = first[day[first] >= 0]
    slots = slots_for(day[first], count)
    hours = 24 * ((stamps.day[first] + 1e-6) % 1)[np.maximum(slots, 0)]
    if statistic.running:
        _repeat_last_step(slots, hours, stamps[first])
    rule = partial(reductions.day_from_hours, statistic=statistic.of_hours, hours=hours)
    merged = merging(slots_for(instant, len(first)), len(day), name, labels[first])
    return [*merged, Stage(slots, rule, "lie in a day with too few readings", together=31)]


def _repeat_last_step(slots: Ints, hours: Floats, stamps: Stamps) -> None:
    """Let the last step stand for the next too, where a month lacks only that.

    Running totals of whole days stop one step early, because midnight's is filed under the day after.
    """
    row, column = np.argwhere(slots == slots.max())[0]
    if 0 < column < slots.shape[1] - 1:
        step, left = hours[row, column] - hours[row, column - 1], 24 * (stamps.month_length - stamps.day)[-1]
        if step < _LONGEST_REPEATED and step < left < 2 * step:
            slots[row, column + 1], hours[row, column + 1] = slots[row, column], hours[row, column] + step


def _warn_of_hours(stamps: Stamps, present: Bools | None, name: str) -> None:
    present = np.ones((len(stamps.day), 1), bool) if present is None else present
    day, year = stamps.day[: len(present)], stamps.month[: len(present)] // 12
    for each in np.unique(year):
        rows = year == each
        count = present[rows].sum(axis=0)
        # Sixty readings or more, lest the first few hours of a year decide.
        lopsided = (np.abs(np.exp(2j * np.pi * day[rows]) @ present[rows]) > _LOPSIDED * count) & (
            count >= 60
        )
        if lopsided.any():
            hours = np.unique(np.rint(24 * day[rows][present[rows, lopsided.argmax()]]).astype(int) % 24)
            warnings.warn(
                f"In {each}, readings of {name!r} at {', '.join(f'{hour:02d}' for hour in hours)} h do "
                "not go evenly round the clock, but were taken to stand for their day. If the hours change "
                "over the years, that makes a false trend: keep the hours that every year has.",
                DataWarning,
                stacklevel=2,
            )
            return


def _skip_leap_days(table: Ints, months: Ints, filled: Stamps, name: str) -> None:
    """Let leap years be whole without the one day that all of them lack, as in files of 365 days a year."""
    days = _day_numbers(filled)
    years = np.unique(filled.month[(filled.month % 12 == 1) & (filled.month_length == 29)] // 12)
    for month, day, words in ((1, 28, "29 February"), (11, 30, "31 December")):
        absent = 31 * (12 * years + month) + day
        next_day = 31 * (12 * years + month + 1)
        rows = np.isin(months, 12 * years + month)
        is_gap = np.isin(absent - 1, days) & np.isin(next_day, days)
        if rows.any() and is_gap.any() and not np.isin(absent, days).any():
            table[rows, day] = UNUSED
            warnings.warn(
                f"{name!r} has no {words} in any leap year, so totals were formed without that day. To say "
                "that its years have 365 days, give time the calendar 'noleap'.",
                DataWarning,
                stacklevel=2,
            )
            return


def are_spans(axis: TimeAxis, total: bool) -> bool:
    """Uneven totals are rather days with the dry ones left out, and must not be spread."""
    return axis.spacing * DAYS_PER_MONTH > 1.5 and (is_even(axis) or not total)


def is_even(axis: TimeAxis) -> bool:
    """Whether most steps are of about one length. Dekads have 8 to 11 days."""
    gaps = np.diff(np.unique(axis.stamps.elapsed))
    return not len(gaps) or bool(np.mean(np.abs(gaps / axis.spacing - 1) < 0.35) >= 0.8)


def spread_over_days(
    axis: TimeAxis, stamps: Stamps, months: Ints, name: str, total: bool
) -> tuple[Ints, Floats]:
    """Which of the sorted `stamps` stands for each of the 31 days of `months`, and how many days each has."""
    every = np.arange(min(stamps.month[0] - 1, months[0]), max(stamps.month[-1], months[-1]) + 2)
    lengths = Stamps.of(month_labels(every, axis.labels[0])).month_length
    begins = np.cumsum(lengths) - lengths  # days are counted from the first of these months
    month, spacing = stamps.month - every[0], axis.spacing * DAYS_PER_MONTH
    day = np.floor(stamps.day + 1e-6)
    if nested := _within_months(day, spacing):
        part, width, count = nested
        if total and axis.duration is None and _look_like_ends(day, stamps.month):
            _warn(name, "end", "as its first stamp is not the first of a month, and its last is")
            month, part = month - (part == 0), (part - 1) % count
        start = begins[month] + part * width
        end = begins[month] + np.where(part == count - 1, lengths[month], (part + 1) * width)
    elif total and axis.duration is None:
        _warn(name, "start", "and a total that runs into the next month was shared out by days")
        start = begins[month] + day
        gaps = np.diff(start, append=np.inf)
        end = start + np.where(gaps < 1.5 * spacing, gaps, np.rint(spacing))
    else:
        middle = begins[month] + (day + 0.5 if axis.duration is None else stamps.day)
        gaps = np.diff(middle, prepend=-np.inf, append=np.inf)
        reach = np.where(gaps < (1.5 if total else 2.1) * spacing, gaps, np.rint(spacing)) / 2
        start, end = np.ceil(middle - reach[:-1] - 0.5), np.ceil(middle + reach[1:] - 0.5)
    days = begins[months - every[0], None] + np.arange(31)
    step = np.searchsorted(start, days, side="right") - 1
    return np.where((step >= 0) & (days < end[step]), step, MISSING), np.maximum(end - start, 1)


def _within_months(day: Floats, spacing: float) -> tuple[Ints, int, int] | None:
    """If every month is cut alike: each stamp's part of its month, the days in a part, and their number."""
    for width in (5, 10, 15):
        count = 30 // width
        part = np.minimum(day // width, count - 1).astype(int)
        # The last part is stamped on a day that may vary with the month's length, and the others are not.
        if abs(spacing / width - 1) < 0.2 and len(np.unique(day[part < count - 1])) < count:
            return part, width, count
    return None


def _look_like_ends(day: Floats, month: Ints) -> bool:
    """Stamps on the 11th, 21st and 1st, from an 11 January to a 1 January."""
    return bool(
        day[0] > 0 and day[-1] == 0 and day[0] == day[day > 0].min() and month[0] % 12 == month[-1] % 12
    )


def _warn(name: str, end: str, more: str) -> None:
    warnings.warn(
        f"{name!r} holds totals of several days. Each stamp was taken to mark the {end} of its step, {more}. "
        "To say which days each total covers, give time its bounds.",
        DataWarning,
        stacklevel=2,
    )
