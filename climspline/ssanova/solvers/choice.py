"""The solver that suits a model, its gaps and the caller's wishes."""

from __future__ import annotations

from typing import Protocol

from climspline.arrays import Bools, Floats
from climspline.ssanova.bases import Basis, basis_of
from climspline.ssanova.bases.reduced import with_unresolved_noise
from climspline.ssanova.model import Model, Solution
from climspline.ssanova.settings import Settings
from climspline.ssanova.solvers.backfitting import grouped
from climspline.ssanova.solvers.centres import CentreSolver
from climspline.ssanova.solvers.chunked import ChunkedSolver
from climspline.ssanova.solvers.direct import DirectSolver
from climspline.ssanova.solvers.iteration import SMALL_PROBLEM, Convergence, Stopping
from climspline.ssanova.solvers.tensor import GroupSolver, TensorSolver


class Solver(Protocol):
    model: Model

    def solve(self, values: Floats) -> tuple[Solution, Convergence]:
        """Fit a batch of (time, site) data, all with NaN in the solver's gaps."""


def stopping_for(model: Model, settings: Settings) -> Stopping:
    """Tight where that is cheap or needed, and otherwise far inside the fit's own uncertainty."""
    if settings.tolerance is not None:
        tolerance = settings.tolerance
    elif settings.solver in ("sor", "backfit"):
        tolerance = 1e-10 if settings.model == "classic" else 1e-7
    elif settings.model == "classic" or model.steps == 1 or model.steps * len(model.sites) <= SMALL_PROBLEM:
        tolerance = 1e-8
    else:
        tolerance = 1e-5 if model.centres is None else 3e-4
    return Stopping(tolerance, settings.max_iterations)


def make_solver(
    model: Model,
    observed: Bools,
    settings: Settings,
    stopping: Stopping,
    basis: Basis | None = None,
    chunked: bool = False,
) -> Solver:
    """`basis` is the model's own, if it is at hand. A `chunked` solver takes dask arrays."""
    model = with_unresolved_noise(model)
    method = "cg" if settings.solver == "auto" or model.steps == 1 else settings.solver
    if method == "direct" or (model.steps == 1 and model.basis_name == "full"):
        return DirectSolver(model, observed)
    # Its preconditioner needs fields of about the same size in every time mode.
    is_white = model.steps == 1 or any(term.name == "weather" and term.theta for term in model.terms)
    if method == "cg" and model.centres is not None and is_white and not chunked:
        return CentreSolver(model, observed, stopping)
    basis = basis_of(model) if basis is None or model.centres is not None else basis
    if settings.groups is not None and method != "cg":
        return GroupSolver(
            model, basis, observed, stopping, method, grouped(model.terms, settings.groups, model.steps)
        )
    return (ChunkedSolver if chunked else TensorSolver)(model, basis, observed, stopping, method)
