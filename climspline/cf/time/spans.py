"""Steps of several days, such as pentads, weeks and dekads, and the days that each stands for."""

from __future__ import annotations

import warnings

import numpy as np

from climspline.arrays import Floats, Ints
from climspline.cf.time.dates import Stamps, month_labels
from climspline.cf.time.reductions import MISSING
from climspline.cf.time.time_axis import DAYS_PER_MONTH, TimeAxis
from climspline.errors import DataWarning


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
