"""Making the days add up to the months of the monthly fit, with no jump from one month to the next."""

from __future__ import annotations

import numpy as np

from climspline.arrays import Bools, Floats
from climspline.daily.calendar import DayCalendar

_CLIPPINGS = 8
"""Rounds of clipping to the bounds and shifting again. Each leaves a fraction of the last one's misfit."""


def _spreading(calendar: DayCalendar, days: range, is_known: Bools) -> Floats:
    """(day, month) weights that turn each month's shift into a continuous curve with the same monthly means.

    The curve passes through the mean of two months' shifts where they meet, and is a parabola between.
    A month that cannot be matched, such as one that is not over, keeps the shift of its neighbour.
    """
    months = calendar.months_of(days)
    month = calendar.month[days] - months.start
    count = len(is_known)
    is_matched = is_known & calendar.is_whole[months]
    # Results before an update must not depend on what came with it.
    is_joined = is_matched[:-1] & is_matched[1:] & ~np.isin(calendar.starts[months][1:], calendar.cuts)
    own = np.eye(count)
    out = np.zeros((len(days), count))
    for number in range(count):
        inside = month == number
        if not is_matched[number]:
            is_first = months.start + number == calendar.month[calendar.cuts[0]]
            other = number + 1 if is_first else number - 1
            if 0 <= other < count and is_known[other]:
                out[inside] = own[other]
            continue
        way = calendar.fraction[days][inside, None]
        bulge = way * (1 - way) / np.mean(way * (1 - way))
        out[inside] = own[number]
        if number and is_joined[number - 1]:
            out[inside] += (own[number - 1] - own[number]) / 2 * (1 - way - bulge / 2)
        if number + 1 < count and is_joined[number]:
            out[inside] += (own[number + 1] - own[number]) / 2 * (way - bulge / 2)
    return out


def _known(calendar: DayCalendar, days: range, means: Floats) -> Bools:
    """The months that lie wholly in `days`, and that the monthly fit has."""
    months = calendar.months_of(days)
    starts = calendar.starts[months]
    is_inside = (starts >= days.start) & (starts + calendar.lengths[months] <= days.stop)
    return is_inside & np.isfinite(means).any(axis=-1)


def shift_to_months(
    values: Floats, means: Floats, calendar: DayCalendar, days: range, bounds: tuple[float, float]
) -> None:
    """Change (day, place) values in place, so that they have the (month, place) `means`."""
    is_known = _known(calendar, days, means)
    months = calendar.months_of(days)
    lengths = calendar.lengths[months, None].astype(values.dtype)
    spreading = _spreading(calendar, days, is_known).astype(values.dtype)
    for _ in range(1 if np.isinf(bounds).all() else _CLIPPINGS):
        shifts = np.nan_to_num(means - calendar.monthly_sums(values, days) / lengths) * is_known[:, None]
        values += spreading @ shifts.astype(values.dtype)
        if np.isinf(bounds).all() or (values.min() >= bounds[0] and values.max() <= bounds[1]):
            return
        np.clip(values, *bounds, out=values)
        spreading = spreading * calendar.is_whole[calendar.month[days], None]


def scale_to_months(
    values: Floats, means: Floats, fallback: Floats, calendar: DayCalendar, days: range
) -> None:
    """Likewise for rain. A month with none gets its total on the day with the largest `fallback`."""
    months = calendar.months_of(days)
    for number in np.flatnonzero(_known(calendar, days, means) & calendar.is_whole[months]):
        first = calendar.starts[months][number] - days.start
        length = int(calendar.lengths[months][number])
        month = values[first : first + length]
        dry = np.flatnonzero(month.sum(axis=0) < 1e-20)
        month[fallback[first : first + length, dry].argmax(axis=0), dry] = 1
        totals = month.sum(axis=0)
        month *= np.where(np.isfinite(means[number]), means[number] * length / totals, 1)
