"""One array from the results of many panels, batches of members and blocks of places."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import dask.array
import numpy as np
from dask.delayed import Delayed

from climspline.arrays import Floats, Ints
from climspline.results.panels import Index, Panels, Unfitted
from climspline.ssanova.panel import Panel, Points, block_size
from climspline.tasks import task

Job = Callable[[Panel, Floats, Points], Floats]
"""(member, row, point) values from a panel, (row, year) weights and points."""
_CHUNK_VALUES = 2**23


class Source(Protocol):
    """A fit's panels, or an ensemble's."""

    def parts(self, index: Index, phase: int) -> list[Delayed]: ...


@dataclass(frozen=True)
class Rows:
    """The rows of a result, as weights on each panel's years."""

    weights: Sequence[Floats]
    order: Ints | None = None
    """Where each row of the result lies among the panels' rows, laid end to end."""
    shares: Floats | None = None
    """If given, all panels have the same rows, and the result is their mean with these weights."""


def _run(
    job: Job, panel: Panel | Unfitted, weights: Floats, points: Points, shape: Index, dtype: Any, *more: Any
) -> Floats:
    if isinstance(panel, Unfitted):
        return np.full(shape, np.nan, dtype)
    return job(panel, weights, points, *more).astype(dtype, copy=False)


@dataclass(frozen=True)
class Assembler:
    panels: Panels
    source: Source
    batch: int = 1

    def __call__(
        self, job: Any, rows: Rows, points: Points, pools: Callable[[Index], Any] | None = None
    ) -> Any:
        """A lazy (*extra, member, row, point) array. With `pools`, the job sums the points with those."""
        size = block_size(self.batch * max(1, *(len(weights) for weights in rows.weights)))
        blocks = [points] if pools else [points.block(start, size) for start in range(0, len(points), size)]
        # Large grids stay in the precision that they came in.
        dtype = self.panels.records.values.dtype if len(points) > 50_000 and not pools else np.dtype(float)
        fits = []
        for index in np.ndindex(self.panels.shape):
            more, months = [pools(index)] if pools else [], []
            for phase, weights in enumerate(rows.weights):
                if not len(weights):
                    continue
                shapes = [(self.batch, len(weights), 1 if pools else len(block)) for block in blocks]
                tasks = [
                    [
                        (task(_run, job, part, weights, block, shape, dtype, *more), shape)
                        for block, shape in zip(blocks, shapes, strict=True)
                    ]
                    for part in self.source.parts(index, phase)
                ]
                months.append(
                    dask.array.block(
                        [[[dask.array.from_delayed(*item, dtype) for item in line]] for line in tasks]
                    )
                )
            fits.append(
                _averaged(months, rows.shares)
                if rows.shares is not None
                else _interleaved(months, rows.order)
            )
        return stacked(fits, self.panels.shape)


def stacked(arrays: list[Any], shape: Index) -> Any:
    for length in shape[::-1]:
        arrays = [dask.array.stack(arrays[start : start + length]) for start in range(0, len(arrays), length)]
    return arrays[0]


def _interleaved(months: list[Any], order: Ints | None) -> Any:
    joined = dask.array.concatenate(months, axis=1)
    if order is None or np.array_equal(order, np.arange(len(order))):
        return joined
    # In a large result, a single time step should need only its own month's fit.
    return joined.rechunk({1: 1 if joined[0].size > _CHUNK_VALUES else -1})[:, order]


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
