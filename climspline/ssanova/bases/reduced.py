"""The reduced basis: the field's values at some centres, interpolated to the sites.

Each site is kriged from its nearest centres. Farther ones are screened off and would add almost
nothing, so the site-by-centre matrix is sparse and its size does not limit the number of sites.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import scipy.linalg
from scipy import sparse

from climspline.arrays import Bools, Floats, Ints, sparse_times, times
from climspline.spatial.iteration import Stopping
from climspline.spatial.kriging import kriging_weights
from climspline.spatial.neighbours import nearest, row_matrix
from climspline.spatial.ordering import farthest_first
from climspline.ssanova.bases.base import Basis
from climspline.ssanova.bases.selection import adaptive_centres
from climspline.ssanova.process import Process
from climspline.ssanova.settings import Settings
from climspline.ssanova.solvers.at_centres import CentreSolver
from climspline.ssanova.solvers.interface import Eigenvectors, Solver
from climspline.ssanova.terms import Term, with_thetas

DEFAULT_CENTRES = 2500
"""About 300 km apart over the world's land, and few enough to factorise in a second."""
_NEIGHBOURS = 16
"""Two rings of centres around a site, which screen off the rest."""
_JITTER = 1e-10
"""Enough to factorise the smoothest kernel's matrix, and too little to show in a result."""
_DETAILS = (Term("own level", "local", "constant"), Term("own trend", "local", "linear"))


@dataclass(frozen=True, eq=False)
class ReducedBasis(Basis):
    """With centres that are spread evenly."""

    count: int = DEFAULT_CENTRES
    centres: Ints = field(default_factory=lambda: np.zeros(0, int))
    """The sites that carry it, once they are chosen."""
    name = "even"
    tolerance = 3e-4  # its own approximation is coarser than this
    leaves_detail = True

    def cost(self, years: int, places: int) -> tuple[float, str]:
        # One inverse for each epoch of the preconditioner, and the kernel's own.
        return 80.0 * min(self.count, places) ** 2, f"A basis of {min(self.count, places):,} centres"

    def size(self, process: Process) -> int:
        return len(self.centres)

    def adapted(self, process: Process, values: Any, settings: Settings) -> Basis:
        return replace(self, centres=farthest_first(process.sites.vectors, self.count))

    def functions(self, process: Process, vectors: Floats) -> Floats:
        return process.kernel(vectors, process.sites.vectors[self.centres])

    def decompose(self, process: Process) -> Eigenvectors:
        return _ReducedEigenvectors(process, *self._matrices(process))

    def solver(
        self,
        process: Process,
        observed: Bools,
        settings: Settings,
        stopping: Stopping,
        chunked: bool = False,
    ) -> Solver:
        # Twenty thousand sites give the mean of what is left out to about a per cent.
        leftover = self._interpolation(process, max(1, len(process.sites) // 20_000))[1].mean()
        process = _with_unresolved_noise(process, leftover)
        # Its preconditioner needs fields of about the same size in every time mode.
        if (
            settings.method(process.steps) == "cg"
            and (process.steps == 1 or process.has_weather)
            and not chunked
        ):
            return CentreSolver(process, *self._matrices(process), observed, stopping)
        return super().solver(process, observed, settings, stopping, chunked)

    def _interpolation(self, process: Process, step: int = 1) -> tuple[sparse.csr_array, Floats]:
        """The site-by-centre matrix for every `step`-th site, and the kernel variance that it leaves out."""
        points, centres = process.sites.vectors[::step], process.sites.vectors[self.centres]
        _, index = nearest(centres, points, _NEIGHBOURS)
        weights, leftover = kriging_weights(process.kernel, centres, points, index)
        return row_matrix(weights, index, len(centres)), leftover

    def _matrices(self, process: Process) -> tuple[sparse.csr_array, Floats]:
        """The whitened interpolation, and the kernel matrix of the centres, made safe to factorise."""
        kernel = process.kernel(process.sites.vectors[self.centres])
        kernel.flat[:: len(kernel) + 1] *= 1 + _JITTER
        return (sparse.diags_array(process.signal_to_noise) @ self._interpolation(process)[0]).tocsr(), kernel


class AdaptiveBasis(ReducedBasis):
    """With centres chosen by forward selection, as in hybrid adaptive splines."""

    name = "has"

    def adapted(self, process: Process, values: Any, settings: Settings) -> Basis:
        if self.count >= len(process.sites):
            return super().adapted(process, values, settings)
        return replace(self, centres=adaptive_centres(process, values, self.count))


def _with_unresolved_noise(process: Process, leftover: float) -> Process:
    """The process that a reduced basis should solve: what falls between the centres acts as noise."""
    sites = process.sites
    noise = np.sqrt(sites.noise**2 + process.field[-1] * leftover * sites.amplitude**2)
    share = float(np.mean((sites.noise / noise) ** 2))
    local = {term.name: term.theta * share for term in process.terms if term.space == "local"}
    terms = with_thetas(process.terms, local)
    # A site's own level and trend make up for the part of the field's that the centres miss.
    missed = leftover * np.mean((sites.amplitude / noise) ** 2)
    for mode, detail in enumerate(_DETAILS if process.steps > 1 else ()):
        if (excess := missed * (process.field[mode] - process.field[-1])) > 0:
            terms += (replace(detail, theta=float(excess / detail.eigenvalues(process.steps)[mode])),)
    return replace(process, terms=terms, sites=replace(sites, noise=noise))


class _ReducedEigenvectors(Eigenvectors):
    """U is the sparse interpolation times a small dense matrix, plus what the design adds to its span."""

    complete = False

    def __init__(self, process: Process, interpolation: sparse.csr_array, kernel: Floats) -> None:
        self._sparse = interpolation
        root = scipy.linalg.cholesky(kernel, lower=True)
        eigenvalues, vectors = np.linalg.eigh(root.T @ ((self._sparse.T @ self._sparse) @ root))
        kept = eigenvalues > 1e-13 * eigenvalues[-1]
        eigenvalues, vectors = eigenvalues[kept], vectors[:, kept]
        self._dense = root @ vectors / np.sqrt(eigenvalues)
        self._multipliers = scipy.linalg.solve_triangular(root.T, vectors) * np.sqrt(eigenvalues)
        rest = process.whitened_design / np.linalg.norm(process.whitened_design, axis=0).clip(1e-300)
        for _ in range(2):
            rest = rest - self._sparse @ (self._dense @ (self._dense.T @ (self._sparse.T @ rest)))
        directions, sizes, _ = np.linalg.svd(rest, full_matrices=False)
        self._extra = directions[:, sizes > 1e-8]
        self.eigenvalues = np.r_[eigenvalues, np.zeros(self._extra.shape[1])]

    def forward(self, values: Floats) -> Floats:
        exact = values.astype(float, copy=False)
        parts = [times(sparse_times(exact, self._sparse), self._dense), times(exact, self._extra)]
        return np.concatenate(parts, axis=-1).astype(values.dtype)

    def backward(self, amplitudes: Floats) -> Floats:
        main, extra = np.split(amplitudes, [self._dense.shape[1]], axis=-1)
        values = sparse_times(times(main, self._dense.T), self._sparse.T) + extra @ self._extra.T
        return values.astype(amplitudes.dtype, copy=False)

    def diagonal(self, gains: Floats) -> Floats:
        size = self._sparse.shape[0]
        return np.repeat(gains.sum(axis=1, keepdims=True) / size, size, axis=1)

    def expand(self, amplitudes: Floats) -> Floats:
        return times(amplitudes[..., : self._dense.shape[1]], self._multipliers.T)
