"""Forward selection by the drop in the residual sum of squares."""

from __future__ import annotations

import numpy as np

from climspline.arrays import Floats, Ints
from climspline.kernels.compiled import compiled

# A squared norm that subtraction has shrunk by this factor is recomputed, while it still has digits left.
_STALE = 1e-7
# A candidate that keeps less than this share of its squared norm lies in the span already chosen.
_SPENT = 1e-26


def forward_selection(candidates: Floats, values: Floats, null: Floats, limit: int) -> tuple[Ints, Floats]:
    """Add up to `limit` rows of `candidates`, which is overwritten, to the regression on `null`.

    Returns the rows in order of entry, and the residual sum of squares before the first and after each.

    A step reads the candidates once and updates two numbers for each. Only a candidate whose norm has
    lost too many digits is orthogonalised again, as in LAPACK's pivoted QR.
    """
    limit = max(min(limit, len(candidates), len(values) - null.shape[1]), 0)
    basis = np.empty((null.shape[1] + limit, len(values)))
    basis[: null.shape[1]] = np.linalg.qr(null)[0].T
    return _select(np.ascontiguousarray(candidates), np.array(values, dtype=float), basis, null.shape[1])


@compiled(fastmath={"reassoc", "contract"})
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for i in range(first.size):
        total += first[i] * second[i]
    return total


@compiled(fastmath={"contract"})
def _orthogonalise(vector: Floats, basis: Floats, start: int, stop: int) -> None:
    for k in range(start, stop):
        direction = basis[k]
        overlap = _dot(vector, direction)
        for i in range(vector.size):
            vector[i] -= overlap * direction[i]


@compiled
def _select(candidates: Floats, residual: Floats, basis: Floats, free: int) -> tuple[Ints, Floats]:
    count, limit = len(candidates), len(basis) - free
    chosen, rss = np.zeros(limit, np.int64), np.zeros(limit + 1)
    norms, products = np.zeros(count), np.zeros(count)
    stale, spent = np.ones(count), np.zeros(count)
    for j in range(count):
        spent[j] = _SPENT * _dot(candidates[j], candidates[j])
        stale[j] = np.inf
    _orthogonalise(residual, basis, 0, free)
    rss[0] = _dot(residual, residual)
    drop = 0.0
    for step in range(limit):
        size = free + step
        best, best_gain = -1, 0.0
        for j in range(count):
            if spent[j] < 0:
                continue
            if step:
                overlap = _dot(candidates[j], basis[size - 1])
                norms[j] -= overlap * overlap
                products[j] -= overlap * drop
            if norms[j] < stale[j]:
                _orthogonalise(candidates[j], basis, 0, size)
                norms[j], products[j] = _dot(candidates[j], candidates[j]), _dot(candidates[j], residual)
                stale[j] = _STALE * norms[j]
            if norms[j] <= spent[j]:
                spent[j] = -1.0
            elif products[j] ** 2 > best_gain * norms[j]:
                best, best_gain = j, products[j] ** 2 / norms[j]
        if best < 0:
            return chosen[:step], rss[: step + 1]
        entering = candidates[best]
        for _ in range(2):
            _orthogonalise(entering, basis, 0, size)
        length = np.sqrt(_dot(entering, entering))
        for i in range(entering.size):
            basis[size, i] = entering[i] / length
        drop = _dot(residual, basis[size])
        _orthogonalise(residual, basis, size, size + 1)
        chosen[step], rss[step + 1], spent[best] = best, _dot(residual, residual), -1.0
    return chosen, rss
