"""Combining time steps, in memory or block by block.

Data have time as their last axis but one. A table of slots has a row for each new step, which lists
the positions of the old steps that make it. A rule turns each row into one value.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from climspline.arrays import Bools, Floats, Ints
from climspline.errors import InputError

MISSING, UNUSED = -1, -2  # a step that the data skip; a slot that stands for no step, like 30 February
_WMO_MISSING_DAYS, _WMO_RUN = 11, 5
_EXTREME_MISSING_DAYS = 3  # as for the ETCCDI's indices of extremes
_BLOCK_BYTES = 2**25  # large enough to hide dask's overhead, small enough for one on every core
_OPERATIONS: dict[str, np.ufunc] = {"mean": np.add, "sum": np.add, "max": np.maximum, "min": np.minimum}
REPEATS = "repeat another value"

Rule = Callable[[Floats, Ints, int], Floats]  # data, slots, and the number of their first row


@dataclass(frozen=True)
class Stage:
    slots: Ints
    rule: Rule
    reason: str  # said of the values that do not reach the new steps
    together: int = 1  # the rule must see this many rows at once


def slots_for(steps: Ints, count: int) -> Ints:
    """The table that sends position ``i`` to the new step ``steps[i]``, if that is one of `count`."""
    used = np.flatnonzero((steps >= 0) & (steps < count))
    used = used[np.argsort(steps[used], kind="stable")]
    rows = steps[used]
    columns = np.arange(len(used)) - np.searchsorted(rows, rows)
    slots = np.full((count, columns.max(initial=0) + 1), MISSING)
    slots[rows, columns] = used
    return slots


def take(data: Any, positions: Ints) -> Any:
    """These time steps, NaN for negative positions. Evenly spaced steps are not copied."""
    strides = np.diff(positions)
    if positions[0] >= 0 and (not len(strides) or (strides[0] > 0 and (strides == strides[0]).all())):
        return data[..., positions[0] : positions[-1] + 1 : strides[0] if len(strides) else 1, :]
    taken = data[..., np.maximum(positions, 0), :]
    if (positions < 0).any():
        taken[..., positions < 0, :] = np.nan
    return taken


def combine(data: Any, slots: Ints, rule: Rule, together: int = 1, dtype: Any = None) -> Any:
    """Apply `rule` to every row of `slots`. Dask chunks move only as far as the nearest row's end."""
    if isinstance(data, np.ndarray):
        return rule(data, slots, 0)
    used = slots >= 0
    if not used.any():
        shape = (*data.shape[:-2], len(slots), data.shape[-1])
        return np.full_like(data, np.nan if dtype is None else 0, dtype, shape=shape)
    before = np.concatenate([[0], np.cumsum(used.sum(axis=1))])
    step_bytes = data.dtype.itemsize * np.prod(data.chunksize) // data.chunksize[-2]
    length = max(data.chunksize[-2], min(_BLOCK_BYTES // step_bytes, slots.shape[1] * 12))
    # Blocks end where `length` old steps, or as many new ones, have gone by.
    block = np.maximum.accumulate(np.maximum(slots.max(axis=1), np.arange(len(slots)))) // length
    starts = np.unique(np.flatnonzero(np.diff(block, prepend=-1)) // together * together)
    starts = starts[np.unique(before[starts], return_index=True)[1]]
    cuts = np.append(starts[before[starts] < before[-1]], len(slots))
    ordered = take(data, slots[used]).rechunk({-2: tuple(np.diff(before[cuts]).tolist())})
    renumbered = np.where(used, np.cumsum(used).reshape(used.shape) - 1, slots)
    return ordered.map_blocks(
        partial(_combine_block, rule, renumbered, cuts, before),
        chunks=(*ordered.chunks[:-2], tuple(np.diff(cuts).tolist()), ordered.chunks[-1]),
        meta=np.empty((0,) * data.ndim, dtype or data.dtype),
    )


def _combine_block(
    rule: Rule, slots: Ints, cuts: Ints, before: Ints, block: Floats, block_id: Any = None
) -> Floats:
    first, stop = cuts[block_id[-2]], cuts[block_id[-2] + 1]
    rows = slots[first:stop]
    return rule(block, np.where(rows >= 0, rows - before[first], rows), first)


@dataclass(frozen=True)
class MergeRepeats:
    """The rule for a step that occurs more than once: the values must agree."""

    name: str
    labels: np.ndarray  # of the new steps

    def __call__(self, data: Floats, slots: Ints, first: int) -> Floats:
        merged = take(data, slots[:, 0])
        if slots.shape[1] > 1 and np.may_share_memory(merged, data):
            merged = merged.copy()
        for column in slots.T[1:]:
            if not (rows := np.flatnonzero(column >= 0)).size:
                continue
            kept, repeat = merged[..., rows, :], take(data, column[rows])
            clash = np.abs(kept - repeat) > 1e-6 * np.maximum(np.abs(kept), np.abs(repeat))
            if clash.any():
                where = tuple(np.argwhere(clash)[0])
                raise InputError(
                    f"{self.name!r} has conflicting values for {self.labels[first + rows[where[-2]]]}, "
                    f"such as {kept[where]:g} and {repeat[where]:g}: the time occurs more than once, as "
                    "when files overlap. Keep one, for instance with .drop_duplicates('time'), or choose "
                    "a period without it."
                )
            merged[..., rows, :] = np.where(np.isnan(kept), repeat, kept)
        return merged


def merging(slots: Ints, length: int, name: str, labels: np.ndarray) -> list[Stage]:
    """The stage that sorts `length` steps and merges their repeats, unless they are in order already."""
    if slots.shape == (length, 1) and np.array_equal(slots[:, 0], np.arange(length)):
        return []
    return [Stage(slots, MergeRepeats(name, labels), REPEATS)]


def add_counts(counts: Any, slots: Ints) -> Any:
    """How many values stand behind each new step. One that serves two steps counts for the first."""
    once = np.full(slots.size, UNUSED)
    positions, first = np.unique(slots, return_index=True)
    once[first] = positions
    return combine(counts, once.reshape(slots.shape), _added_counts, dtype=np.int32)


def _added_counts(counts: Any, slots: Ints, first: int) -> Any:
    result = np.zeros((*counts.shape[:-2], len(slots), counts.shape[-1]), np.int32)
    for column in slots.T:
        result[..., column >= 0, :] += counts[..., column[column >= 0], :]
    return result


def complete(data: Floats, slots: Ints, first: int, *, statistic: str, days: Floats | None = None) -> Floats:
    """The statistic of steps that must all be present. A mean may weigh each slot by its `days`."""
    weights = None if days is None else days[first : first + len(slots), :, None]
    result = take(data, slots[:, 0]).astype(float)
    if weights is not None:
        result *= weights[:, 0]
    for number, column in enumerate(slots.T[1:], 1):
        values = take(data, column)
        _OPERATIONS[statistic](result, values if weights is None else values * weights[:, number], out=result)
    if statistic == "mean":
        result /= slots.shape[1] if weights is None else weights.sum(axis=1)
    return result.astype(data.dtype, copy=False)


class _Accumulator:
    """The statistic and the count of the valid values in each row, taken a column at a time."""

    def __init__(self, data: Floats, rows: int, statistic: str) -> None:
        self.shape, self._statistic, self._dtype = (
            (*data.shape[:-2], rows, data.shape[-1]),
            statistic,
            data.dtype,
        )
        self._result = np.full(self.shape, {"max": -np.inf, "min": np.inf}.get(statistic, 0.0))
        self.count = np.zeros(self.shape, np.int32)

    def add(self, values: Floats) -> Bools:
        valid = ~np.isnan(values)
        _OPERATIONS[self._statistic](self._result, values, out=self._result, where=valid)
        self.count += valid
        return valid

    def result(self, enough: Bools) -> Floats:
        result = self._result / np.maximum(self.count, 1) if self._statistic == "mean" else self._result
        return np.where(enough & (self.count > 0), result, np.nan).astype(self._dtype)


def day_from_hours(data: Floats, slots: Ints, first: int, *, statistic: str, hours: Floats) -> Floats:
    """Each day is judged against how often its own place reported in that month. A month has 31 rows.

    `hours` holds the time of day of each slot.
    """
    days = _Accumulator(data, len(slots), statistic)
    earliest, latest, gap = (np.full(days.shape, np.nan, np.float32) for _ in range(3))
    for column, hour in zip(slots.T, hours[first : first + len(slots)].T, strict=True):
        now = np.where(days.add(take(data, column)), hour[:, None].astype(np.float32), np.float32("nan"))
        gap, earliest, latest = np.fmax(gap, now - latest), np.fmin(earliest, now), np.fmax(latest, now)
    gap, count = np.fmax(gap, earliest + 24 - latest), days.count
    by_month = np.sort(count.reshape(*count.shape[:-2], -1, 31, count.shape[-1]), axis=-2)
    middle = 30 - (by_month > 0).sum(axis=-2, keepdims=True) // 2
    usual = np.repeat(np.take_along_axis(by_month, middle, axis=-2)[..., 0, :], 31, axis=-2)
    is_even = gap * count < 24.5  # one reading fewer of 24 gives 46
    if statistic == "sum":  # a gauge that is read by hand has a few uneven hours, and misses no rain
        return days.result((is_even & (count >= 3)) | ((count >= usual) & (is_even | (count <= 4))))
    return days.result((count >= 0.8 * usual) | (is_even & (count >= 3)) | (gap <= 3))


def month_from_days(
    data: Floats, slots: Ints, first: int, *, statistic: str, every_day: bool, shares: Floats | None = None
) -> Floats:
    """The WMO's rule: a mean is missing if 11 days are, or 5 in a row.

    A total of several days fills a slot for each, and `shares` holds the part of it that each slot takes.
    """
    months = _Accumulator(data, len(slots), statistic)
    run, longest = (np.zeros(months.shape, np.int16) for _ in range(2))
    for day, column in enumerate(slots.T):
        values = take(data, column)
        valid = months.add(
            values if shares is None else values * shares[first : first + len(slots), day, None]
        )
        run += (column != UNUSED)[:, None]
        run[valid] = 0
        np.maximum(longest, run, out=longest)
    absent = (slots != UNUSED).sum(axis=1)[:, None] - months.count
    if every_day or statistic != "mean":
        return months.result(absent <= (0 if every_day else _EXTREME_MISSING_DAYS))
    return months.result((absent < _WMO_MISSING_DAYS) & (longest < _WMO_RUN))
