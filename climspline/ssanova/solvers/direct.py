"""The dense Cholesky solve on the observations: exact, and cubic in their number."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy.linalg

from climspline.arrays import Bools, Floats, Ints
from climspline.spatial.iteration import EXACT, Convergence
from climspline.ssanova.process import Process, Solution

_STRIP = 2048
"""Columns that are factorised at once: enough for BLAS to run at full speed."""


def _finite(spectrum: Floats) -> Floats:
    return np.where(np.isinf(spectrum), 0, spectrum)


def _cholesky_in_place(matrix: Floats) -> Floats:
    """Factorise the lower triangle, in strips: OpenBLAS's own threaded routine crashes on 20,000 rows."""
    for start in range(0, len(matrix), _STRIP):
        own, below = slice(start, start + _STRIP), slice(start + _STRIP, None)
        if start:
            matrix[start:, own] -= matrix[start:, :start] @ matrix[own, :start].T
        corner = scipy.linalg.cholesky(matrix[own, own], lower=True, check_finite=False)
        matrix[own, own] = corner
        matrix[below, own] = scipy.linalg.solve_triangular(corner, matrix[below, own].T, lower=True).T
    return matrix


class DirectSolver:
    """Solves (K + I) c + S d = y with Sᵀc = 0, where S holds the unpenalised patterns.

    `kernel` is whitened, and `expand` takes multipliers of it to coefficients of the basis.
    """

    def __init__(
        self, process: Process, observed: Bools, kernel: Floats, expand: Callable[[Floats], Floats]
    ) -> None:
        self.process, self._observed, self._kernel, self._expand = process, observed, kernel, expand
        time, site = np.nonzero(observed)
        self._factor = _cholesky_in_place(self._covariance(time, site))
        self._free = np.nonzero(np.isinf(process.fixed))
        self._patterns = (
            process.modes[time][:, self._free[0]] * process.whitened_design[site][:, self._free[1]]
        )
        self._levelled = np.unique(site) if np.isinf(process.local[0]) else site[:0]
        self._patterns = np.c_[self._patterns, (site[:, None] == self._levelled) * process.modes[0, 0]]
        self._solved_patterns = self._divide(self._patterns)

    def _covariance(self, time: Ints, site: Ints) -> Floats:
        """The lower triangle, a time step of rows at once."""
        process = self.process
        field, local, *fixed = (
            (process.modes * _finite(spectrum)) @ process.modes.T
            for spectrum in (process.field, process.local - 1, *process.fixed.T)
        )
        matrix = np.zeros((len(time), len(time)))
        edges = np.searchsorted(time, np.arange(process.steps + 1))
        for step in range(process.steps):
            rows, stop = slice(edges[step], edges[step + 1]), edges[step + 1]
            here, times, sites = site[rows], time[:stop], site[:stop]
            block = self._kernel[here][:, sites] * field[step, times]
            for column, in_time in zip(process.whitened_design.T, fixed, strict=True):
                if in_time.any():
                    block += np.outer(column[here], column[sites] * in_time[step, times])
            if process.local_modes:
                block += (here[:, None] == sites) * local[step, times]
            matrix[rows, :stop] = block
        matrix.flat[:: len(matrix) + 1] += 1
        return matrix

    def _divide(self, columns: Floats) -> Floats:
        return scipy.linalg.cho_solve((self._factor.T, False), columns, check_finite=False)

    def solve(self, values: Floats) -> tuple[Solution, Convergence]:
        process, noise = self.process, self.process.sites.noise
        data = (values / noise)[:, self._observed].T
        free = np.linalg.solve(self._patterns.T @ self._solved_patterns, self._solved_patterns.T @ data)
        dual = np.zeros(values.shape)
        dual[:, self._observed] = self._divide(data - self._patterns @ free).T
        dual = process.modes.T @ dual

        fixed = _finite(process.fixed) * (dual @ process.whitened_design)
        fixed[:, self._free[0], self._free[1]] = free[: len(self._free[0])].T
        local = (_finite(process.local - 1)[:, None] * dual)[:, : process.local_modes]
        if self._levelled.size:
            local[:, 0, self._levelled] = free[len(self._free[0]) :].T
        return Solution(fixed, self._expand(dual * process.field[:, None]), local * noise), EXACT
