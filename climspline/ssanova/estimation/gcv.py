"""Smoothing by randomized generalized cross-validation.

V = N ‖(I - A) y‖² / [tr(I - A)]², with the trace estimated as wᵀ(I - A) w from fixed random probes
(Girard 1989). Its gradient costs one more solve, whatever the number of terms.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy.optimize

from climspline.arrays import Floats
from climspline.progress import progress
from climspline.spatial.iteration import Stopping
from climspline.ssanova.estimation.likelihood import Likelihood
from climspline.ssanova.estimation.reml import probe_count
from climspline.ssanova.process import Process
from climspline.ssanova.solvers.interface import Eigenvectors
from climspline.ssanova.solvers.tensor import TensorSolver

_MAX_EVALUATIONS = 60
"""A search that has not ended by then is reported as unsettled."""


class CrossValidation:
    """log V as a function of log θ for the terms named in `free`."""

    def __init__(
        self, process: Process, eigen: Eigenvectors, values: Floats, free: Sequence[str], stopping: Stopping
    ) -> None:
        self._process, self._eigen, self._free, self._stopping = process, eigen, list(free), stopping
        self._observed = ~np.isnan(values)
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (probe_count(values.size), *values.shape))
        self._data = np.where(self._observed, np.r_[(values / process.sites.noise)[None], signs], np.nan)
        self._starts: list[Floats | None] = [None, None]

    def at(self, log_thetas: Floats) -> Process:
        return self._process.with_thetas(dict(zip(self._free, np.exp(log_thetas), strict=True)))

    def _residuals(self, solver: TensorSolver, data: Floats, slot: int) -> Floats:
        filled, _ = solver.complete(data.astype(self._stopping.dtype), self._starts[slot])
        self._starts[slot] = filled
        return solver.smoother.residual(filled) * self._observed

    def _forms(self, process: Process, left: Floats, right: Floats) -> Floats:
        """leftᵀ (θ K) right for each free term, averaged over the batch."""
        pair = [process.modes.T @ side for side in (left, right)]
        by_column, eigen = (
            (pair[0] @ process.whitened_design) * (pair[1] @ process.whitened_design),
            self._eigen,
        )
        by_mode = {
            "uniform": by_column[..., 0],
            "covariates": by_column[..., 1:].sum(axis=-1),
            "field": (eigen.forward(pair[0]) * eigen.forward(pair[1])) @ eigen.eigenvalues,
            "local": (pair[0] * pair[1]).sum(axis=-1),
        }
        terms = [term for name in self._free for term in process.terms if term.name == name]
        return np.array([by_mode[term.space].mean(axis=0) @ term.spectrum(process.steps) for term in terms])

    def evaluate(self, log_thetas: Floats) -> tuple[float, Floats, float]:
        """The value, its gradient and the noise variance."""
        process = self.at(log_thetas)
        solver = TensorSolver(process, self._eigen, self._observed, self._stopping)
        residual, probed = np.split(self._residuals(solver, self._data, 0), [1])
        again = self._residuals(solver, np.where(self._observed, residual, np.nan), 1)
        squares = float(np.sum(residual**2)) + 1e-20
        trace = max(float(np.nansum(probed * self._data[1:])) / len(probed), 1e-9)
        gradient = (
            2 * self._forms(process, probed, probed) / trace
            - 2 * self._forms(process, again, residual) / squares
        )
        return float(np.log(self._observed.sum() * squares / trace**2)), gradient, squares / trace


def choose_by_gcv(
    process: Process,
    eigen: Eigenvectors,
    values: Floats,
    free: Sequence[str],
    stopping: Stopping,
    largest: float,
) -> tuple[Process, bool]:
    """As `choose_by_reml`, starting from the process's own θ."""
    criterion = CrossValidation(process, eigen, values, free, stopping)
    bounds = Likelihood(process, eigen, free, largest).bounds
    start = np.log([term.theta for name in free for term in process.terms if term.name == name])
    # N log V is on the scale of a deviance, so the same tolerance suits any amount of data.
    scale = np.isfinite(values).sum() ** 0.5
    with progress(None, "Choosing the smoothing", unit=" trials") as bar:

        def objective(log_thetas: Floats) -> tuple[float, Floats]:
            bar.update()
            value, gradient, _ = criterion.evaluate(log_thetas)
            return scale * value, scale * gradient

        options = {"maxfun": _MAX_EVALUATIONS, "ftol": 0, "gtol": 0.02}
        result = scipy.optimize.minimize(
            objective, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )
    return replace(criterion.at(result.x), variance=criterion.evaluate(result.x)[2]), result.status != 1
