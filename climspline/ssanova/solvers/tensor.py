"""The solvers that complete the gaps and then use the tensor-product structure."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from climspline.arrays import Bools, Floats
from climspline.ssanova.bases import Basis
from climspline.ssanova.model import Model, Solution
from climspline.ssanova.smoother import Smoother
from climspline.ssanova.solvers.backfitting import backfit
from climspline.ssanova.solvers.imputation import first_guess, gap_preconditioner, solve_gaps
from climspline.ssanova.solvers.iteration import EXACT, Convergence, Stopping


class TensorSolver:
    """`method` is ``"cg"``, ``"sor"`` or ``"backfit"``."""

    def __init__(self, model: Model, basis: Basis, observed: Bools, stopping: Stopping, method: str = "cg") -> None:
        self.model, self.stopping, self._method = model, stopping, method
        self.smoother = Smoother(model, basis, stopping.dtype)
        self.missing = ~observed

    @cached_property
    def precondition(self) -> Any:
        return gap_preconditioner(self.smoother, self.missing)

    def _residual(self, values: Any) -> Any:
        return self.smoother.residual(values)

    def complete(self, whitened: Any, start: Floats | None = None) -> tuple[Any, Convergence]:
        """Fill the gaps with their own fitted values. `start` is an earlier answer, to go on from."""
        if not self.missing.any():
            return whitened, EXACT
        guess = first_guess(whitened)
        if self._method != "cg":
            filled, _, convergence = backfit([self._residual], guess, self.missing, self.stopping, self._method == "sor")
            return filled, convergence
        offset = None if start is None else (start - guess) * self.missing
        change, convergence = self.solve_gaps(-self._residual(guess), offset)
        return guess + change, convergence

    def solve_gaps(self, target: Any, start: Any = None) -> tuple[Any, Convergence]:
        return solve_gaps(self._residual, self.precondition, self.missing, target, self.stopping, start)

    def whiten(self, values: Any) -> Any:
        return values.astype(self.stopping.dtype, copy=False) / self.model.sites.noise.astype(self.stopping.dtype)

    def solve(self, values: Floats) -> tuple[Solution, Convergence]:
        filled, convergence = self.complete(self.whiten(values))
        if self.model.longitudes:
            return self.smoother.solve(filled), convergence
        # Kernel multipliers cancel heavily when they are summed, so they need double precision.
        return Smoother(self.model, self.smoother.basis).solve(filled.astype(np.float64)), convergence
