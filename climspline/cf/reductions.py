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

from climspline.arrays import Floats, Ints
from climspline.errors import InputError

MISSING, UNUSED = -1, -2  # a step that the data skip; a slot that stands for no step, like 30 February
_WMO_MISSING_DAYS, _WMO_RUN = 11, 5
_BLOCK_BYTES = 2**25  # large enough to hide dask's overhead, small enough for one on every core

Rule = Callable[[Floats, Ints, int], Floats]  # data, slots, and the number of their first row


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


def combine(data: Any, slots: Ints, rule: Rule) -> Any:
    """Apply `rule` to every row of `slots`. Dask chunks move only as far as the nearest row's end."""
    if slots.shape[1] == 1 and np.array_equal(slots[:, 0], np.arange(data.shape[-2])):
        return data
    if isinstance(data, np.ndarray):
        return rule(data, slots, 0)
    used = slots >= 0
    if not used.any():
        return np.full_like(data, np.nan, shape=(*data.shape[:-2], len(slots), data.shape[-1]))
    before = np.concatenate([[0], np.cumsum(used.sum(axis=1))])
    step_bytes = data.dtype.itemsize * np.prod(data.chunksize) // data.chunksize[-2]
    length = max(data.chunksize[-2], min(_BLOCK_BYTES // step_bytes, slots.shape[1] * 12))
    # Blocks end where `length` old steps, or as many new ones, have gone by.
    block = np.maximum.accumulate(np.maximum(slots.max(axis=1), np.arange(len(slots)))) // length
    starts = np.flatnonzero(np.diff(block, prepend=-1))
    starts = starts[np.unique(before[starts], return_index=True)[1]]
    cuts = np.append(starts[before[starts] < before[-1]], len(slots))
    ordered = take(data, slots[used]).rechunk({-2: tuple(np.diff(before[cuts]).tolist())})
    renumbered = np.where(used, np.cumsum(used).reshape(used.shape) - 1, slots)
    return ordered.map_blocks(
        partial(_combine_block, rule, renumbered, cuts, before),
        chunks=(*ordered.chunks[:-2], tuple(np.diff(cuts).tolist()), ordered.chunks[-1]),
        meta=np.empty((0,) * data.ndim, data.dtype),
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


def complete(data: Floats, slots: Ints, first: int, *, total: bool) -> Floats:
    """The mean or sum of steps that must all be present."""
    result = take(data, slots[:, 0]).astype(float)
    for column in slots.T[1:]:
        result += take(data, column)
    return (result if total else result / slots.shape[1]).astype(data.dtype, copy=False)


def _tally(data: Floats, slots: Ints) -> tuple[Floats, Ints, Ints]:
    """The sum and count of each row's valid values, and its longest run of missing ones."""
    shape = (*data.shape[:-2], len(slots), data.shape[-1])
    total = np.zeros(shape)
    count, run, longest = (np.zeros(shape, np.int16) for _ in range(3))
    for column in slots.T:
        values = take(data, column)
        valid = ~np.isnan(values)
        np.add(total, values, out=total, where=valid)
        count += valid
        run += (column != UNUSED)[:, None]
        run[valid] = 0
        np.maximum(longest, run, out=longest)
    return total, count, longest


def day_from_hours(data: Floats, slots: Ints, first: int, *, total: bool, per_day: int) -> Floats:
    """A day's mean needs four fifths of its steps, and its total all of them."""
    sums, count, _ = _tally(data, slots)
    enough = count >= (per_day if total else 0.8 * per_day)
    return np.where(enough, sums if total else sums / np.maximum(count, 1), np.nan).astype(data.dtype)


def month_from_days(data: Floats, slots: Ints, first: int, *, total: bool) -> Floats:
    """The WMO's rule: a mean is missing if 11 days are, or 5 in a row. A total needs every day."""
    sums, count, longest = _tally(data, slots)
    absent = (slots != UNUSED).sum(axis=1)[:, None] - count
    enough = absent == 0 if total else (absent < _WMO_MISSING_DAYS) & (longest < _WMO_RUN)
    return np.where(enough, sums if total else sums / np.maximum(count, 1), np.nan).astype(data.dtype)
