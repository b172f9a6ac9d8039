"""From hours and days to months."""

from __future__ import annotations

from functools import partial

import numpy as np

from climspline.arrays import Bools, Ints
from climspline.cf import reductions
from climspline.cf.dates import Stamps, month_labels
from climspline.cf.reductions import MISSING, UNUSED, MergeRepeats, Rule, slots_for
from climspline.cf.time_axis import DAYS_PER_MONTH, TimeAxis
from climspline.errors import InputError


def shares_a_step(steps: Ints, axis: TimeAxis, present: Bools | None) -> bool:
    """Whether some place has values at different times within one of `steps`.

    Two values in every step give a ratio of 0.5 below, and one gives 1. The cut allows for some of each.
    """
    _, distinct = np.unique(axis.stamps.elapsed, return_index=True)
    if present is None:
        return len(np.unique(steps[distinct])) < 0.7 * len(distinct)
    records = [steps[distinct][column] for column in present[distinct].T]
    return sum(len(np.unique(record)) for record in records) < 0.7 * sum(map(len, records))


def monthly_stages(
    axis: TimeAxis, window: slice, row: Ints, months: Ints, name: str, total: bool, present: Bools | None
) -> list[tuple[Ints, Rule]]:
    """The stages from hours or days to `months`. `row` is each time's position among those."""
    stamps = axis.stamps[window]
    _, first, instant = np.unique(
        np.where(row >= 0, stamps.elapsed, np.inf), return_index=True, return_inverse=True
    )
    first = first[row[first] >= 0]
    stages: list[tuple[Ints, Rule]] = []
    spacing = axis.spacing * DAYS_PER_MONTH
    days = np.floor(axis.stamps.day + 1e-6).astype(int)
    hourly = spacing < 0.7 and shares_a_step(31 * axis.stamps.month + days, axis, present)
    day = np.where(row >= 0, 31 * row + days[window], -1)
    dated = np.unique(day[row >= 0])
    if hourly:
        stages.append((slots_for(instant, len(first)), MergeRepeats(name, axis.labels[window][first])))
        hours = np.diff(stamps.day[first])
        per_day = round(1 / np.median(hours[hours > 0]))
        rule = partial(reductions.day_from_hours, total=total, per_day=per_day)
        stages.append((slots_for(np.searchsorted(dated, day[first]), len(dated)), rule))
    else:
        slots = slots_for(np.where(row >= 0, np.searchsorted(dated, day), -1), len(dated))
        stages.append((slots, MergeRepeats(name, axis.labels[window][slots[:, 0]])))

    lengths = Stamps.of(month_labels(months, axis.labels[0])).month_length
    table = np.where(np.arange(31) < lengths[:, None], MISSING, UNUSED)
    table.flat[dated] = np.arange(len(dated))
    if spacing > 1.5:
        if total:
            raise InputError(
                f"{name!r} holds totals about {spacing:.0f} days apart, which do not add up to months. "
                "Give daily or monthly totals."
            )
        table = _spread_over_days(table, dated, spacing)
    return [*stages, (table, partial(reductions.month_from_days, total=total))]


def _spread_over_days(table: Ints, dated: Ints, spacing: float) -> Ints:
    """Let weekly or five-day means stand for the days of their month that are nearest to them."""
    day = np.arange(table.size).reshape(table.shape)
    after = np.minimum(np.searchsorted(dated, day), len(dated) - 1)
    options = np.stack([np.maximum(after - 1, 0), after])
    distance = np.where(dated[options] // 31 == day // 31, np.abs(dated[options] - day), np.inf)
    nearest = np.take_along_axis(options, distance.argmin(axis=0)[None], axis=0)[0]
    return np.where((table == MISSING) & (distance.min(axis=0) <= spacing), nearest, table)
