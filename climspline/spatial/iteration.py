"""Stopping rules and the conjugate-gradient loop, for NumPy and dask arrays alike."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import dask
import numpy as np

from climspline.arrays import Floats
from climspline.kernels.compiled import compiled
from climspline.progress import progress

SMALL_PROBLEM = 15_000
"""Up to this many values, double precision and a tight tolerance cost nothing that a user notices."""


@dataclass(frozen=True)
class Stopping:
    """Stop when the residual has shrunk by `tolerance`. A small step is no sign of convergence."""

    tolerance: float = 1e-8
    max_iterations: int = 10_000

    @property
    def dtype(self) -> type:
        """The cheapest precision that can reach the tolerance."""
        return np.float32 if self.tolerance >= 1e-5 else np.float64


@dataclass(frozen=True)
class Convergence:
    """How a solve went."""

    history: Floats
    """The relative residual after each iteration: empty for a direct solve."""
    converged: bool = True
    relaxation: float = 1.0
    """The last ω of an over-relaxed run."""


EXACT = Convergence(np.zeros(0))


def settle(*arrays: Any) -> tuple[Any, ...]:
    """Compute dask arrays where they live, so that graphs do not grow with the iterations."""
    return arrays if all(isinstance(each, np.ndarray) for each in arrays) else dask.persist(*arrays)


def inner(first: Any, second: Any) -> Floats:
    """One inner product for each member of a batch, shaped to scale the batch."""
    if isinstance(first, np.ndarray):
        # Rows are summed in the working precision and the row sums in double.
        totals = np.vecdot(first, second).sum(axis=1, dtype=float)
    else:
        totals = np.asarray((first * second).sum(axis=(1, 2), dtype=float))
    return totals[:, None, None]


def _ratio(top: Floats, bottom: Floats, dtype: Any) -> Floats:
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 0).astype(dtype)


@compiled(fastmath=True)
def _combine_in_place(first: Floats, own: Floats, second: Floats, other: Floats) -> None:
    for member in range(len(first)):
        for i in range(first.shape[1]):
            first[member, i] = own[member] * first[member, i] + other[member] * second[member, i]


def _combined(first: Any, own: Floats, second: Any, other: Floats) -> Any:
    """``own * first + other * second``, in the memory of `first` if that is a NumPy array."""
    if not isinstance(first, np.ndarray) or not isinstance(second, np.ndarray):
        return own * first + other * second
    first, second = np.ascontiguousarray(first), np.ascontiguousarray(second)
    _combine_in_place(
        first.reshape(len(first), -1), own.ravel(), second.reshape(len(first), -1), other.ravel()
    )
    return first


def conjugate_gradients(
    operator: Callable[[Any], Any],
    precondition: Callable[[Any], Any],
    target: Any,
    stopping: Stopping,
    start: Any = None,
) -> tuple[Any, Convergence]:
    """Solve ``operator(x) = target`` for a batch of right-hand sides. The functions may reuse an output."""
    residual, direction = settle(target.copy(), precondition(target).copy())
    reference = energy = inner(residual, direction)
    solution = np.zeros_like(target) if start is None else start.copy()
    one = np.ones(energy.shape, target.dtype)
    if start is not None:
        (residual,) = settle(target - operator(start))
        (direction,) = settle(precondition(residual).copy())
        energy = inner(residual, direction)

    def remaining() -> float:
        return float(np.sqrt(np.abs(_ratio(energy, reference, float)).max()))

    history: list[float] = []
    with progress(None, "Conjugate gradients", unit=" iterations") as bar:
        while remaining() > stopping.tolerance and len(history) < stopping.max_iterations:
            (image,) = settle(operator(direction))
            step = _ratio(energy, inner(direction, image), target.dtype)
            solution, residual = settle(
                _combined(solution, one, direction, step), _combined(residual, one, image, -step)
            )
            (improved,) = settle(precondition(residual))
            previous, energy = energy, inner(residual, improved)
            (direction,) = settle(_combined(direction, _ratio(energy, previous, target.dtype), improved, one))
            history.append(remaining())
            bar.set_postfix_str(f"residual {history[-1]:.0e}", refresh=False)
            bar.update()
    return solution, Convergence(np.array(history), remaining() <= stopping.tolerance)
