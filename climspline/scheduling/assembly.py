"""One array from the results of many months, batches of members and blocks of places."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import dask.array
import numpy as np
from dask.delayed import Delayed

from climspline.arrays import Floats, Ints
from climspline.scheduling.schedule import Index, Schedule, Unfitted
from climspline.ssanova.month_fit import MonthFit, block_size
from climspline.ssanova.points import Points
from climspline.tasks import task

Job = Callable[..., Floats]
"""(member, row, point) values from a month, (row, year) weights and points."""
_CHUNK_VALUES = 2**23
"""A result of up to 64 MB is as well held in one piece."""


@dataclass(frozen=True)
class YearWeights:
    """The rows of a result, as weights on each month's years."""

    weights: Sequence[Floats]
    order: Ints | None = None
    """Where each row of the result lies among the months' rows, laid end to end."""
    shares: Floats | None = None
    """If given, all months have the same rows, and the result is their mean with these weights."""


class Batches(Protocol):
    """What stands in for a schedule's fitted months: for each, a task for every `batch` of members."""

    batch: int

    def parts(self, index: Index, phase: int) -> list[Delayed]: ...


def _run(
    job: Job, month: MonthFit | Unfitted, weights: Floats, points: Points, shape: Index, dtype: Any
) -> Floats:
    if isinstance(month, Unfitted):
        return np.full(shape, np.nan, dtype)
    return job(month, weights, points).astype(dtype, copy=False)


def assemble(
    schedule: Schedule, members: Batches | None, job: Job, rows: YearWeights, points: Points | Ints
) -> Any:
    """A lazy (*extra, member, row, point) array. The `points` may be the numbers of regions instead."""
    batch = 1 if members is None else members.batch
    size = block_size(batch * max(1, *(len(weights) for weights in rows.weights)))
    blocks = [points[start : start + size] for start in range(0, len(points), size)]
    # Large grids stay in the precision that they came in.
    dtype = schedule.records.values.dtype if len(points) > 50_000 else np.dtype(float)

    def piece(month: Any, weights: Floats, block: Points | Ints) -> Any:
        shape = (batch, len(weights), len(block))
        return dask.array.from_delayed(task(_run, job, month, weights, block, shape, dtype), shape, dtype)

    fits = []
    for index in schedule.indices:
        months = []
        for phase, weights in enumerate(rows.weights):
            if len(weights):
                parts = (members or schedule).parts(index, phase)
                months.append(dask.array.block([[[piece(p, weights, b) for b in blocks]] for p in parts]))
        fits.append(
            interleaved(months, rows.order) if rows.shares is None else _averaged(months, rows.shares)
        )
    return stacked(fits, schedule.shape)


def stacked(arrays: list[Any], shape: Index) -> Any:
    for length in shape[::-1]:
        arrays = [dask.array.stack(arrays[start : start + length]) for start in range(0, len(arrays), length)]
    return arrays[0]


def interleaved(months: list[Any], order: Ints | None) -> Any:
    """Each month's (..., row, point) array, as one whose rows are in this `order`."""
    joined = dask.array.concatenate(months, axis=-2)
    if order is None or np.array_equal(order, np.arange(len(order))):
        return joined
    # In a large result, a single time step should need only its own month's fit.
    return joined.rechunk({-2: 1 if np.prod(joined.shape[-2:]) > _CHUNK_VALUES else -1})[..., order, :]


def _averaged(months: list[Any], shares: Floats) -> Any:
    """The weighted mean of the months that were fitted."""
    if len(months) == 1:
        return months[0]
    weights = shares[shares > 0].astype(months[0].dtype)
    total = sum(weight * dask.array.nan_to_num(month) for weight, month in zip(weights, months, strict=True))
    weight = sum(
        weight * dask.array.isfinite(month[:, :1, :1]) for weight, month in zip(weights, months, strict=True)
    )
    return total / dask.array.where(weight > 0, weight, np.nan)
