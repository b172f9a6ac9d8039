"""The solvers that complete the gaps and then use the tensor-product structure."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, reduce
from typing import Any

import numpy as np

from climspline.arrays import Bools, Floats
from climspline.spatial.iteration import EXACT, Convergence, Stopping, conjugate_gradients, settle
from climspline.ssanova.process import Process, Solution
from climspline.ssanova.solvers.backfitting import backfit
from climspline.ssanova.solvers.imputation import block_preconditioner, first_guess, gap_diagonal
from climspline.ssanova.solvers.interface import Eigenvectors
from climspline.ssanova.solvers.smoother import Smoother
from climspline.ssanova.terms import Term


class TensorSolver:
    """All terms collapsed into one step. `method` is ``"cg"``, ``"sor"`` or ``"backfit"``."""

    def __init__(
        self, process: Process, eigen: Eigenvectors, observed: Bools, stopping: Stopping, method: str = "cg"
    ) -> None:
        self.process, self.stopping, self.method = process, stopping, method
        self.smoother = Smoother(process, eigen, stopping.dtype)
        self.missing = ~observed

    @cached_property
    def gaps(self) -> Any:
        return self.missing

    @cached_property
    def by_site(self) -> Callable[[Any], Any]:
        smoother = self.smoother
        return block_preconditioner(self.process.modes, gap_diagonal(smoother), self.missing, smoother.dtype)

    @cached_property
    def void_scales(self) -> list[tuple[Any, Floats]]:
        return self.smoother.eigen.void_scales(self.missing)

    def field(self, values: Any, eigenvalues: Floats) -> Any:
        modes = self.smoother.modes
        return modes @ self.smoother.field_in_modes(modes.T @ values, eigenvalues)

    def precondition(self, residual: Any) -> Any:
        total = self.by_site(residual)
        for fade, eigenvalues in self.void_scales:
            total = total + fade * self.field(fade * residual, eigenvalues)
        return total

    @property
    def final_smoother(self) -> Smoother:
        eigen = self.smoother.eigen
        return Smoother(self.process, eigen) if eigen.needs_double else self.smoother

    def residual(self, values: Any) -> Any:
        return self.smoother.residual(values)

    def whiten(self, values: Any) -> Any:
        return values.astype(self.stopping.dtype, copy=False) / self.process.sites.noise.astype(
            self.stopping.dtype
        )

    def solve_gaps(self, target: Any, start: Any = None) -> tuple[Any, Convergence]:
        """Solve H_mm z = `target` on the gaps. z is zero elsewhere."""
        return conjugate_gradients(
            lambda z: self.residual(z) * self.gaps,
            self.precondition,
            target * self.gaps,
            self.stopping,
            start,
        )

    def complete(self, whitened: Any, start: Floats | None = None) -> tuple[Any, Convergence]:
        """Fill the gaps with their own fitted values. `start` is an earlier answer, to go on from."""
        if not self.missing.any():
            return whitened, EXACT
        (guess,) = settle(first_guess(whitened))
        if self.method != "cg":
            filled, _, convergence = backfit(
                [self.residual], guess, self.gaps, self.stopping, self.method == "sor"
            )
            return filled, convergence
        offset = None if start is None else (start - guess) * self.gaps
        change, convergence = self.solve_gaps(-self.residual(guess), offset)
        return guess + change, convergence

    def solve(self, values: Floats) -> tuple[Solution, Convergence]:
        smoother = self.final_smoother
        if not self.missing.any():
            return smoother.solve(values.astype(smoother.dtype, copy=False), self.process.sites.noise), EXACT
        filled, convergence = self.complete(self.whiten(values))
        return smoother.solve(filled.astype(smoother.dtype, copy=False)), convergence


class GroupSolver(TensorSolver):
    """Backfitting between groups of terms, each group collapsed."""

    def __init__(
        self,
        process: Process,
        eigen: Eigenvectors,
        observed: Bools,
        stopping: Stopping,
        method: str,
        groups: Sequence[Sequence[Term]],
    ) -> None:
        super().__init__(process, eigen, observed, stopping, method)
        self._smoothers = [Smoother(replace(process, terms=tuple(group)), eigen) for group in groups]

    def solve(self, values: Floats) -> tuple[Solution, Convergence]:
        guess = first_guess(np.asarray(values, float) / self.process.sites.noise)
        residuals = [smoother.residual for smoother in self._smoothers]
        filled, parts, convergence = backfit(
            residuals, guess, self.missing, self.stopping, self.method == "sor"
        )
        left = filled - sum(parts)
        solutions = [
            smoother.solve(left + part) for smoother, part in zip(self._smoothers, parts, strict=True)
        ]
        return reduce(Solution.plus, solutions), convergence
