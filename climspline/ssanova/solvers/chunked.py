"""The tensor-product solvers over dask chunks, for data too large for one task.

The state is cut by site, with every time in each chunk, so the products over time and the
preconditioner act chunk by chunk. For the product over space it is cut by time mode instead.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import dask
import dask.array
import numpy as np

from climspline.arrays import Bools, Floats
from climspline.spatial.iteration import Convergence, settle
from climspline.ssanova.process import Solution
from climspline.ssanova.solvers.imputation import block_preconditioner, gap_diagonal
from climspline.ssanova.solvers.smoother import joined
from climspline.ssanova.solvers.tensor import TensorSolver
from climspline.tasks import literal, task


def _slices(lengths: tuple[int, ...]) -> list[slice]:
    return [
        slice(stop - length, stop) for length, stop in zip(lengths, np.cumsum(lengths).tolist(), strict=True)
    ]


def _map(function: Callable[..., Any], array: Any, axis: int, *arguments: list[Any]) -> Any:
    """Apply `function` to each chunk along `axis`, with that chunk's own further arguments."""
    chunks = array.to_delayed(optimize_graph=False).ravel()
    parts = [
        dask.array.from_delayed(task(function, chunk, *own), block.shape, array.dtype)
        for chunk, block, *own in zip(chunks, array.blocks.ravel(), *arguments, strict=True)
    ]
    return dask.array.concatenate(parts, axis=axis)


def _residual_in_modes(chunk: Floats, which: slice, smoother: Any) -> Floats:
    return smoother.residual_in_modes(chunk, which)


def _field_in_modes(chunk: Floats, which: slice, smoother: Any, eigenvalues: Floats) -> Floats:
    return smoother.field_in_modes(chunk, eigenvalues, which)


def _solve_in_modes(chunk: Floats, smoother: Any, which: slice) -> Solution:
    return smoother.solve_in_modes(chunk.astype(smoother.dtype, copy=False), which)


def _apply(chunk: Floats, function: Callable[[Floats], Floats]) -> Floats:
    return function(chunk)


def _over_time(matrix: Floats, array: Any) -> Any:
    return array.map_blocks(lambda chunk: matrix @ chunk, dtype=array.dtype)


class ChunkedSolver(TensorSolver):
    @cached_property
    def _chunks(self) -> tuple[tuple[int, ...], ...]:
        shape = (1, *self.missing.shape)
        return dask.array.core.normalize_chunks((1, -1, "auto"), shape, dtype=self.stopping.dtype)

    @cached_property
    def _shared_smoother(self) -> Any:
        return settle(literal(self.smoother))[0]

    def _in_chunks(self, array: Floats | Bools) -> Any:
        return settle(dask.array.from_array(array, self._chunks[1:], name=False))[0]

    @cached_property
    def gaps(self) -> Any:
        return self._in_chunks(self.missing)

    @cached_property
    def by_site(self) -> Callable[[Any], Any]:
        diagonal, modes, dtype = gap_diagonal(self.smoother), self.process.modes, self.smoother.dtype
        blocks = settle(
            *(
                task(block_preconditioner, modes, diagonal[:, part], self.missing[:, part], dtype)
                for part in _slices(self._chunks[2])
            )
        )
        return lambda residual: _map(_apply, residual, 2, list(blocks))

    def _by_mode(self, values: Any) -> tuple[Any, list[slice]]:
        in_modes = _over_time(self.smoother.modes.T, values).rechunk((1, "auto", -1), method="tasks")
        return in_modes, _slices(in_modes.chunks[1])

    @cached_property
    def void_scales(self) -> list[tuple[Any, Floats]]:
        found = self.smoother.eigen.void_scales(self.missing)
        return [(self._in_chunks(fade), eigenvalues) for fade, eigenvalues in found]

    def _over_space(self, function: Callable[..., Floats], values: Any, *more: Any) -> Any:
        in_modes, parts = self._by_mode(values)
        shared = ([item] * len(parts) for item in (self._shared_smoother, *more))
        mapped = _map(function, in_modes, 1, parts, *shared)
        return _over_time(self.smoother.modes, mapped.rechunk(self._chunks, method="tasks"))

    def residual(self, values: Any) -> Any:
        return self._over_space(_residual_in_modes, values)

    def field(self, values: Any, eigenvalues: Floats) -> Any:
        return self._over_space(_field_in_modes, values, eigenvalues)

    def solve(self, values: Any) -> tuple[Solution, Convergence]:
        filled, convergence = self.complete(self.whiten(values).rechunk(self._chunks, method="tasks"))
        in_modes, parts = self._by_mode(filled)
        smoother = literal(self.final_smoother)
        chunks = zip(in_modes.to_delayed(optimize_graph=False).ravel(), parts, strict=True)
        return joined(
            dask.compute(*(task(_solve_in_modes, chunk, smoother, part) for chunk, part in chunks))
        ), convergence
