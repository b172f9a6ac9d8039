"""A spatial basis: how a field is held, solved for and evaluated, and what that costs."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from climspline.arrays import Bools, Floats, Ints, times
from climspline.kernels.compiled import in_parallel
from climspline.spatial.iteration import Stopping
from climspline.ssanova.points import Sites
from climspline.ssanova.process import Process
from climspline.ssanova.settings import Settings
from climspline.ssanova.solvers.backfitting import grouped
from climspline.ssanova.solvers.chunked import ChunkedSolver
from climspline.ssanova.solvers.direct import DirectSolver
from climspline.ssanova.solvers.interface import Eigenvectors, Solver
from climspline.ssanova.solvers.tensor import GroupSolver, TensorSolver

_BLOCK_VALUES = 2**21
"""Basis functions are evaluated in blocks of 16 MB: enough for BLAS, and small beside any fit."""


@dataclass(frozen=True, eq=False)
class Basis(ABC):
    """A new basis needs a `name` and the abstract methods. The rest have defaults."""

    name: ClassVar[str]
    tolerance: ClassVar[float] = 1e-5
    """Of a large solve: far inside the fit's own uncertainty, and within reach of single precision."""
    leaves_detail: ClassVar[bool] = False
    """Whether each place gets a level and a slope of its own, for what the basis cannot hold."""

    @abstractmethod
    def cost(self, years: int, places: int) -> tuple[float, str]:
        """The bytes that it needs for a solve, and itself in words for an error that says so."""

    @abstractmethod
    def decompose(self, process: Process) -> Eigenvectors:
        """The eigenvectors of the whitened kernel matrix, as this basis approximates it."""

    def functions(self, process: Process, vectors: Floats) -> Floats:
        """(point, function): the basis functions at any points. By default, the kernel about each site."""
        return process.kernel(vectors, process.sites.vectors)

    def size(self, process: Process) -> int:
        return len(process.sites)

    def arranged(self, order: Callable[[], Ints], weights: Floats) -> tuple[Ints, Floats]:
        """The places that become sites, by default those in ``order()``, and their weights."""
        return (used := order()), weights[used] / weights[used].mean()

    def is_cheap(self, observed: Bools) -> bool:
        """Whether the smoothing can be chosen on all the sites, however many."""
        return False

    def adapted(self, process: Process, values: Any, settings: Settings) -> Basis:
        """The basis with whatever it chooses from the data, once the smoothing is known."""
        return self

    def evaluate(self, process: Process, field: Floats, weights: Floats, sites: Sites, pool: Any) -> Floats:
        """As `Spline.evaluate`, for the (member, mode, function) coefficients `field`."""
        return expansion(weights @ field, lambda vectors: self.functions(process, vectors), sites, pool)

    def direct_solver(self, process: Process, observed: Bools) -> Solver:
        eigen = self.decompose(process)
        kernel = eigen.backward(eigen.forward(np.eye(len(process.sites))) * eigen.eigenvalues)
        return DirectSolver(process, observed, kernel, lambda dual: eigen.expand(eigen.forward(dual)))

    def solver(
        self,
        process: Process,
        observed: Bools,
        settings: Settings,
        stopping: Stopping,
        chunked: bool = False,
    ) -> Solver:
        """A `chunked` solver takes dask arrays."""
        if (method := settings.method(process.steps)) == "direct":
            return self.direct_solver(process, observed)
        arguments = (process, self.decompose(process), observed, stopping, method)
        if settings.groups is not None and method != "cg":
            return GroupSolver(*arguments, grouped(process.terms, settings.groups, process.steps))
        return (ChunkedSolver if chunked else TensorSolver)(*arguments)


def expansion(
    coefficients: Floats, functions: Callable[[Floats], Floats], sites: Sites, pool: Floats | None
) -> Floats:
    """Σ coefficient × function at the sites, a block of them at a time."""
    width = coefficients.shape[-1]
    block = max(1, _BLOCK_VALUES // width)
    if pool is not None:
        weight = np.atleast_2d(pool) * sites.amplitude
        sums = [np.zeros((len(weight), width), np.float32)] * max(-(-len(sites) // block), 1)

        def add(part: slice) -> None:
            values = functions(sites.vectors[part])
            sums[part.start // block] = weight[:, part].astype(values.dtype) @ values

        in_parallel(add, len(sites), block)
        return times(coefficients, np.sum(sums, axis=0).T)
    out = np.empty((*coefficients.shape[:-1], len(sites)), coefficients.dtype)
    for start in range(0, len(sites), block):
        part = slice(start, start + block)
        out[..., part] = times(coefficients, functions(sites.vectors[part]).T) * sites.amplitude[part]
    return out
