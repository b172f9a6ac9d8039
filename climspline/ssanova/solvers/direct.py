"""The dense Cholesky solve on the observations: exact, and cubic in their number."""

from __future__ import annotations

import numpy as np
import scipy.linalg

from climspline.arrays import Bools, Floats
from climspline.ssanova.bases.full import whitened_kernel
from climspline.ssanova.bases.reduced import centre_kernel, sparse_times, whitened_interpolation
from climspline.ssanova.model import Model, Solution
from climspline.ssanova.solvers.iteration import EXACT, Convergence

_PANEL = 2048


def _finite(spectrum: Floats) -> Floats:
    return np.where(np.isinf(spectrum), 0, spectrum)


def _cholesky_in_place(matrix: Floats) -> Floats:
    """Factorise the lower triangle, by panels: OpenBLAS's own threaded routine crashes on 20,000 rows."""
    for start in range(0, len(matrix), _PANEL):
        own, below = slice(start, start + _PANEL), slice(start + _PANEL, None)
        if start:
            matrix[start:, own] -= matrix[start:, :start] @ matrix[own, :start].T
        corner = scipy.linalg.cholesky(matrix[own, own], lower=True, check_finite=False)
        matrix[own, own] = corner
        matrix[below, own] = scipy.linalg.solve_triangular(corner, matrix[below, own].T, lower=True).T
    return matrix


class DirectSolver:
    """Solves (K + I) c + S d = y with Sᵀc = 0, where S holds the unpenalised patterns."""

    def __init__(self, model: Model, observed: Bools) -> None:
        self.model, self._observed = model, observed
        self._sparse = None if model.centres is None else whitened_interpolation(model)
        if self._sparse is None:
            self._kernel = whitened_kernel(model)
        else:
            self._kernel = self._sparse @ (self._sparse @ centre_kernel(model)).T
        time, site = np.nonzero(observed)
        self._factor = _cholesky_in_place(self._covariance(time, site))
        self._free = np.nonzero(np.isinf(model.fixed))
        self._patterns = model.modes[time][:, self._free[0]] * model.whitened_design[site][:, self._free[1]]
        self._levelled = np.unique(site) if np.isinf(model.local[0]) else site[:0]
        self._patterns = np.c_[self._patterns, (site[:, None] == self._levelled) * model.modes[0, 0]]
        self._solved_patterns = self._divide(self._patterns)

    def _covariance(self, time: Floats, site: Floats) -> Floats:
        """The lower triangle, a time step of rows at once."""
        model = self.model
        uniform, field, local = (
            (model.modes * _finite(spectrum)) @ model.modes.T
            for spectrum in (model.fixed[:, 0], model.field, model.local - 1)
        )
        ones = model.whitened_design[:, 0]
        matrix = np.zeros((len(time), len(time)))
        edges = np.searchsorted(time, np.arange(model.steps + 1))
        for step in range(model.steps):
            rows, stop = slice(edges[step], edges[step + 1]), edges[step + 1]
            here, times, sites = site[rows], time[:stop], site[:stop]
            block = self._kernel[here][:, sites] * field[step, times]
            block += np.outer(ones[here], ones[sites] * uniform[step, times])
            if model.local_modes:
                block += (here[:, None] == sites) * local[step, times]
            matrix[rows, :stop] = block
        matrix.flat[:: len(matrix) + 1] += 1
        return matrix

    def _divide(self, columns: Floats) -> Floats:
        return scipy.linalg.cho_solve((self._factor.T, False), columns, check_finite=False)

    def solve(self, values: Floats) -> tuple[Solution, Convergence]:
        model, noise = self.model, self.model.sites.noise
        data = (values / noise)[:, self._observed].T
        free = np.linalg.solve(self._patterns.T @ self._solved_patterns, self._solved_patterns.T @ data)
        dual = np.zeros(values.shape)
        dual[:, self._observed] = self._divide(data - self._patterns @ free).T
        dual = model.modes.T @ dual

        fixed = _finite(model.fixed) * (dual @ model.whitened_design)
        fixed[:, self._free[0], self._free[1]] = free[: len(self._free[0])].T
        local = (_finite(model.local - 1)[:, None] * dual)[:, : model.local_modes]
        if self._levelled.size:
            local[:, 0, self._levelled] = free[len(self._free[0]) :].T
        dual *= model.field[:, None]
        if self._sparse is not None:
            field = sparse_times(dual, self._sparse)
        elif model.longitudes:
            field = dual @ self._kernel / model.signal_to_noise
        else:
            field = dual * model.signal_to_noise
        return Solution(fixed, field, local * noise), EXACT
