"""Conjugate gradients on the field's values at the centres of a reduced basis.

Imputation slows down when most values are missing. Here the gaps are simply absent: levels and
drift are eliminated site by site, and the preconditioner follows the coverage, epoch by epoch.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np
import scipy.linalg
from scipy import sparse

from climspline.arrays import Bools, Floats, sparse_times, times
from climspline.spatial.iteration import Convergence, Stopping, conjugate_gradients
from climspline.ssanova.process import Process, Solution
from climspline.ssanova.solvers.site_blocks import SiteBlocks
from climspline.ssanova.solvers.site_sweep import SiteSweep

MAX_EPOCHS = 8
"""Each costs one inversion of the centres' matrix, which is worth about ten iterations."""


def _invert(matrix: Floats, dtype: type) -> Floats:
    """The inverse of a positive definite matrix, in `dtype` if its conditioning allows."""
    factorise, invert = scipy.linalg.get_lapack_funcs(("potrf", "potri"), dtype=dtype)
    factor, failed = factorise(np.array(matrix, dtype).T, overwrite_a=True)
    if failed and dtype is np.float32:
        return _invert(matrix, np.float64).astype(dtype)
    if failed:
        return scipy.linalg.pinvh(matrix)
    triangle, _ = invert(factor, overwrite_c=True)
    inverse = triangle + triangle.T
    inverse.flat[:: len(inverse) + 1] /= 2
    return inverse.T


def _without_subnormals(matrix: Floats) -> Floats:
    """Entries between distant centres are so small that their products slow the processor."""
    matrix[np.abs(matrix) < 1e-20 * matrix[0, 0]] = 0
    return matrix


def _epochs(observed: Bools, load: Floats) -> list[slice]:
    """Runs of time steps with similar coverage, split where the network changes most."""
    counts = np.log1p(observed @ load)
    change = np.cumsum(np.r_[0, np.abs(np.diff(counts, axis=0)).mean(axis=1)])
    count = min(MAX_EPOCHS, len(observed))
    edges = np.unique(
        np.r_[0, np.searchsorted(change, np.linspace(0, change[-1], count + 1)[1:-1]), len(change)]
    )
    return [slice(start, stop) for start, stop in pairwise(edges)]


class CentreSolver:
    """The unknowns are (batch, mode, centre then design column)."""

    def __init__(
        self,
        process: Process,
        interpolation: sparse.csr_array,
        kernel: Floats,
        observed: Bools,
        stopping: Stopping,
    ) -> None:
        self.process, self._stopping, dtype = process, stopping, stopping.dtype
        self._modes: Floats = process.modes.astype(dtype)
        self._size = size = interpolation.shape[1]
        columns = sparse.hstack([interpolation, sparse.csr_array(process.whitened_design)], format="csr")
        self._columns = columns.astype(dtype)
        self._blocks = SiteBlocks(
            process.modes, process.local[: process.local_modes, None] - 1, observed, dtype
        )
        self._sweep = SiteSweep(self._columns, self._blocks)
        self._exact_precision = _invert(kernel, np.float64)
        self._precision: Floats = _without_subnormals(self._exact_precision.astype(dtype))

        variances = np.c_[np.repeat(process.field[:, None], size, axis=1), process.fixed]
        self._active = variances > 0
        self._penalty = np.divide(1, variances, out=np.zeros_like(variances), where=self._active).astype(
            dtype
        )
        # Slow modes have more variance in both the field and the drift, so one factor suits both.
        typical = float(np.median(process.field[process.field > 0])) if process.field.any() else 1.0
        boost = (
            np.where(np.isinf(process.local), 0, process.local) * np.maximum(process.field / typical, 1)
        ) ** 0.125
        self._boost = (self._active * boost[:, None]).astype(dtype)
        self._epochs = _epochs(observed, abs(interpolation).sign()[:, :: max(1, size // 200)])
        self._inverses = []
        for epoch in self._epochs:
            weighted = sparse.diags_array(observed[epoch].mean(axis=0)) @ columns
            matrix = (columns.T @ weighted).toarray()
            matrix[:size, :size] += self._exact_precision / typical
            matrix[size:, size:] += np.diag(self._penalty[-1, size:] + 1e-3 / typical)
            self._inverses.append(_without_subnormals(_invert(matrix, dtype)))

    def _at_sites(self, unknowns: Floats) -> Floats:
        return sparse_times(self._modes @ unknowns, self._columns.T)

    def _gather(self, values: Floats) -> Floats:
        return self._modes.T @ sparse_times(self._blocks(values), self._columns) * self._active

    def _normal_equations(self, unknowns: Floats) -> Floats:
        prior = unknowns.copy()
        prior[..., : self._size] = times(unknowns[..., : self._size], self._precision)
        return self._modes.T @ self._sweep(self._modes @ unknowns) * self._active + self._penalty * prior

    def _precondition(self, residual: Floats) -> Floats:
        in_time = self._modes @ (residual * self._boost)
        for epoch, inverse in zip(self._epochs, self._inverses, strict=True):
            in_time[:, epoch] = times(in_time[:, epoch], inverse)
        return self._modes.T @ in_time * self._boost

    def solve(self, values: Floats) -> tuple[Solution, Convergence]:
        noise, observed = self.process.sites.noise, ~np.isnan(values)
        whitened: Floats = np.where(observed, values / noise, 0).astype(self._stopping.dtype)
        unknowns, convergence = conjugate_gradients(
            self._normal_equations, self._precondition, self._gather(whitened), self._stopping
        )
        local = self._blocks.slow_part((whitened - self._at_sites(unknowns)) * observed) * noise
        field = times(unknowns[..., : self._size].astype(float), self._exact_precision)
        return Solution(unknowns[..., self._size :].astype(float), field, local), convergence
