"""The data's part of the normal equations of a reduced basis, in one pass over the sites."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from climspline.arrays import Floats, Ints
from climspline.kernels.compiled import compiled
from climspline.ssanova.solvers.site_blocks import SiteBlocks


@compiled(fastmath=True, inline="always")
def _add(total: Floats, factor: float, row: Floats) -> None:
    for i in range(len(total)):
        total[i] += factor * row[i]


@compiled(fastmath=True)
def _sweep(
    starts: Ints,
    index: Ints,
    weights: Floats,
    spans: Ints,
    mask: Floats,
    slow: Floats,
    cores: Floats,
    unknowns: Floats,
) -> Floats:
    out = np.zeros_like(unknowns)
    buffer, projected = np.empty(mask.shape[1], out.dtype), np.empty(len(slow), out.dtype)
    for site in range(len(mask)):
        first, stop = spans[site]
        series, seen = buffer[: stop - first], mask[site, first:stop]
        series[:] = 0
        for entry in range(starts[site], starts[site + 1]):
            _add(series, weights[entry], unknowns[index[entry], first:stop])
        series *= seen
        for mode in range(len(slow)):
            row, total = slow[mode, first:stop], out.dtype.type(0)
            for i in range(len(series)):
                total += series[i] * row[i]
            projected[mode] = total
        for mode in range(len(slow)):
            total = out.dtype.type(0)
            for other in range(len(slow)):
                total -= cores[site, mode, other] * projected[other]
            _add(series, total, slow[mode, first:stop])
        series *= seen
        for entry in range(starts[site], starts[site + 1]):
            _add(out[index[entry], first:stop], weights[entry], series)
    return out


class SiteSweep:
    """Bᵀ W B, with B the site-by-column matrix and W the `blocks`. It visits only each record's own span."""

    def __init__(self, columns: sparse.csr_array, blocks: SiteBlocks) -> None:
        mask = np.ascontiguousarray(blocks.mask.T)
        first, stop = mask.argmax(axis=1), mask.shape[1] - mask[:, ::-1].argmax(axis=1)
        # Whole vector registers are faster than a shorter loop with a remainder.
        length = (stop - first + 31) // 32 * 32
        first = np.maximum(stop - length, 0)
        slow = np.ascontiguousarray(blocks.modes.T)
        structure = (columns.indptr.astype(np.int64), columns.indices.astype(np.int64), columns.data)
        self._arguments = (*structure, np.c_[first, stop], mask, slow, blocks.cores)

    def __call__(self, in_time: Floats) -> Floats:
        """For (batch, time, column) values."""
        return np.stack([_sweep(*self._arguments, np.ascontiguousarray(one.T)).T for one in in_time])
