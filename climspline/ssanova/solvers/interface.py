"""What the solvers need of a spatial basis, and what they all offer."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Protocol

from climspline.arrays import Bools, Floats
from climspline.spatial.iteration import Convergence
from climspline.ssanova.process import Process, Solution


class Solver(Protocol):
    process: Process

    def solve(self, values: Floats) -> tuple[Solution, Convergence]:
        """Fit a batch of (time, site) data, all with NaN in the solver's gaps."""


class Eigenvectors(ABC):
    """Orthonormal eigenvectors U of the whitened kernel matrix Q. Transforms act on the last axis."""

    eigenvalues: Floats
    complete = True
    """Whether U spans every pattern over the sites. If not, Q is zero on the rest, and the design is in U."""
    needs_double = True
    """Whether `expand` gives multipliers of the kernel, which cancel heavily when they are summed."""

    @abstractmethod
    def forward(self, values: Floats) -> Floats:
        """Site values to amplitudes of the eigenvectors, in the precision given."""

    @abstractmethod
    def backward(self, amplitudes: Floats) -> Floats:
        """The transpose of `forward`."""

    @abstractmethod
    def diagonal(self, gains: Floats) -> Floats:
        """The diagonal of U diag(gains) Uᵀ, or an estimate good enough to precondition with."""

    @abstractmethod
    def expand(self, amplitudes: Floats) -> Floats:
        """The coefficients of the basis for the whitened field Q U `amplitudes`."""

    def void_scales(self, missing: Bools) -> list[tuple[Floats, Floats]]:
        """Further parts of the preconditioner: each a (time, site) fade, and eigenvalues to go with it."""
        return []
