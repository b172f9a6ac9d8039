"""Conjugate gradients on the field's value at every site and time, under a sparse precision.

Gaps are simply absent. Levels and drift are eliminated site by site, and the uniform and covariate
terms mode by mode, so the only unknown is the sum of those two terms and the field.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy.linalg

from climspline.arrays import Bools, Floats
from climspline.spatial.iteration import Convergence, Stopping, conjugate_gradients
from climspline.spatial.ordering import coarse_to_fine
from climspline.ssanova.process import Process, Solution
from climspline.ssanova.solvers.smoother import inverse_normal_matrices
from climspline.ssanova.vecchia.lanes import Lanes
from climspline.ssanova.vecchia.precision import Precision, add_transposed, innovations
from climspline.ssanova.vecchia.preconditioners import by_modes, by_years

_NEARLY_COMPLETE = 0.999
"""With no more gaps than this leaves, the time modes are all but independent."""


class VecchiaSolver:
    """`expand` turns the field's (mode, site) values into the coefficients of a basis."""

    def __init__(
        self,
        process: Process,
        precision: Precision,
        observed: Bools,
        stopping: Stopping,
        expand: Callable[[Floats], Floats],
    ) -> None:
        self.process, self._stopping, self._expand = process, stopping, expand
        self._lanes = lanes = Lanes(process, precision, observed, stopping.dtype)
        self._precondition = (by_modes if observed.mean() > _NEARLY_COMPLETE else by_years)(lanes)
        design = lanes.whitened_design.astype(float)
        prior = process.fixed[:, : design.shape[1]] / lanes.variances[:, None]
        self._normal = inverse_normal_matrices((design.T @ design)[None], prior)

    def _effects(self, whitened: Floats) -> Floats:
        """(mode, column): the uniform and covariate terms that best explain these innovations."""
        return np.einsum(
            "kpq,qk->kp", self._normal, self._lanes.whitened_design.T @ whitened @ self._lanes.modes
        )

    def _normal_equations(self, unknown: Floats, work: list[Floats]) -> Floats:
        lanes, (whitened, mixed, out) = self._lanes, work
        innovations(*lanes.root, unknown, whitened)
        effects = (self._effects(whitened).T / lanes.variances @ lanes.modes.T).astype(out.dtype)
        np.matmul(whitened, lanes.time_precision, out=mixed)
        lanes.weigh(unknown, lanes.ratio**2, out)
        add_transposed(*lanes.root, lanes.whitened_design, effects, mixed, out)
        return out

    def _solve_one(self, values: Floats) -> tuple[Floats, Floats, Floats, Convergence]:
        process, lanes = self.process, self._lanes
        # Fresh arrays of this size cost more to map than to fill. Threads may share the solver.
        data, target, *work = np.zeros((5, *lanes.mask.shape), lanes.modes.dtype)
        noise, back = process.sites.noise.astype(data.dtype), np.argsort(lanes.precision.sites)
        np.copyto(
            data[:, : process.steps], (np.asarray(values) / noise).T[lanes.precision.sites], where=lanes.seen
        )
        lanes.weigh(data, lanes.ratio, target)
        [total], convergence = conjugate_gradients(
            lambda unknown: self._normal_equations(unknown[0], work)[None],
            lambda residual: self._precondition(residual[0], *work[:2])[None],
            target[None],
            self._stopping,
        )
        innovations(*lanes.root, total, work[0])
        fixed = np.zeros(process.fixed.shape)
        fixed[:, : lanes.design.shape[1]] = effects = self._effects(work[0])
        field = total @ lanes.modes - lanes.design.astype(total.dtype) @ effects.T.astype(total.dtype)
        field[:, process.field == 0] = 0
        data -= lanes.ratio[:, None] * total
        local = (lanes.cores @ ((data * lanes.mask) @ lanes.slow.T)[..., None])[back, :, 0].T
        return fixed, self._expand(field[back].T), local * noise, convergence

    def solve(self, values: Floats) -> tuple[Solution, Convergence]:
        *parts, runs = zip(*map(self._solve_one, values), strict=True)
        return Solution(*map(np.stack, parts)), max(runs, key=lambda run: len(run.history))


def approximate_full_solver(process: Process, observed: Bools, stopping: Stopping) -> VecchiaSolver:
    """Its solutions are in the full basis, but it needs no eigenvectors and no dense products."""
    vectors = process.sites.vectors
    precision, among = Precision.of(process.kernel, vectors, coarse_to_fine(vectors)), process.kernel(vectors)
    among.flat[:: len(among) + 1] += precision.nugget
    factor = scipy.linalg.cho_factor(among.T, overwrite_a=True, check_finite=False)

    def expand(values: Floats) -> Floats:
        return scipy.linalg.cho_solve(factor, values.T, check_finite=False).T.astype(values.dtype)

    return VecchiaSolver(process, precision, observed, stopping, expand)
