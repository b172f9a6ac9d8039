"""The local basis: the field's value at every site, each tied to its nearest neighbours alone.

Between the sites, the field is kriged exactly from some hundreds of centres, and what that misses is
kriged from the nearest sites. Each of those fades out before the next takes its place, so maps have no edges.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import scipy.linalg
from scipy import sparse

from climspline.arrays import Bools, Floats, Ints, sparse_times
from climspline.kernels.sphere import EARTH_RADIUS_KM, SphereKernel
from climspline.spatial.iteration import Stopping
from climspline.spatial.neighbours import SAME_PLACE
from climspline.spatial.ordering import coarse_to_fine
from climspline.ssanova.bases.base import Basis, expansion
from climspline.ssanova.bases.full import DenseEigenvectors
from climspline.ssanova.points import Sites
from climspline.ssanova.process import Process
from climspline.ssanova.settings import Settings
from climspline.ssanova.solvers.interface import Eigenvectors, Solver
from climspline.ssanova.vecchia.interpolation import JITTER, FadingKriging
from climspline.ssanova.vecchia.precision import NEIGHBOURS, Precision
from climspline.ssanova.vecchia.solver import VecchiaSolver

_CENTRES = 600
"""Over the world's land these are about 600 km apart."""


@dataclass(frozen=True, eq=False)
class LocalBasis(Basis):
    """Its coefficients are those of the kernel about each centre, then what these miss at each site."""

    order: Ints = field(default_factory=lambda: np.zeros(0, int))
    """The sites from coarse to fine, once that is known. The first of them are the centres."""
    centres: int = _CENTRES
    interpolation: FadingKriging = field(default_factory=FadingKriging)
    name = "local"
    tolerance = 1e-4  # leaves about a hundredth of the error between stations

    @staticmethod
    def serves(settings: Settings) -> bool:
        """A site's neighbours say nearly all that the other sites could, but only if the field is rough."""
        has_weather = settings.model != "classic" and settings.thetas.get("weather") != 0
        has_range = settings.kernel is None or SphereKernel(settings.kernel).is_ranged
        return has_weather and has_range and settings.solver in ("auto", "cg")

    def cost(self, years: int, places: int) -> tuple[float, str]:
        # The preconditioner has a byte for each neighbour of each value. Sites have small matrices too.
        size = places * ((NEIGHBOURS + 9.0) * (years + 40) + 4 * self.centres + 2600)
        return size, f"The local basis of {places:,} places"

    def adapted(self, process: Process, values: Any, settings: Settings) -> Basis:
        return replace(self, order=coarse_to_fine(process.sites.vectors), centres=_CENTRES)

    def decompose(self, process: Process) -> Eigenvectors:
        precision, scale = (
            Precision.of(process.kernel, process.sites.vectors, self.order),
            process.signal_to_noise,
        )
        root = precision.root().toarray()[:, np.argsort(precision.sites)] / scale
        return DenseEigenvectors(np.linalg.inv(root.T @ root), scale)

    def _centres(self, process: Process) -> Floats:
        return process.sites.vectors[self.order[: self.centres]]

    def functions(self, process: Process, vectors: Floats) -> Floats:
        return process.kernel(vectors, self._centres(process))

    def solver(
        self,
        process: Process,
        observed: Bools,
        settings: Settings,
        stopping: Stopping,
        chunked: bool = False,
    ) -> Solver:
        vectors, centres = process.sites.vectors, self._centres(process)
        among = process.kernel(centres)
        factor = scipy.linalg.cho_factor(among + JITTER * np.eye(len(among)))
        at_sites = process.kernel(centres, vectors, stopping.dtype)

        def expand(values: Floats) -> Floats:
            broad = scipy.linalg.cho_solve(factor, values[:, self.order[: len(among)]].T).T.astype(
                values.dtype
            )
            return np.c_[broad, values - broad @ at_sites]

        return VecchiaSolver(
            process, Precision.of(process.kernel, vectors, self.order), observed, stopping, expand
        )

    def _interpolation(self, process: Process, sites: Sites) -> sparse.csr_array:
        """(point, site) weights on what the centres miss, which dies away over their spacing."""
        vectors, centres = process.sites.vectors, self._centres(process)
        spacing = np.linalg.norm(centres[:-1] - centres[-1], axis=1).min() + SAME_PLACE
        kernel = replace(process.kernel, range_km=min(process.kernel.range_km, spacing * EARTH_RADIUS_KM))
        is_own = (sites.own >= 0) & (vectors[sites.own] == sites.vectors).all(axis=1)
        rows, weights, columns = np.flatnonzero(is_own), np.ones(is_own.sum()), sites.own[is_own]
        if (rest := np.flatnonzero(~is_own)).size:
            found, index = self.interpolation.weights(kernel, vectors, sites.vectors[rest])
            rows = np.r_[rows, np.repeat(rest, index.shape[1])]
            weights, columns = np.r_[weights, found.ravel()], np.r_[columns, index.ravel()]
        return sparse.csr_array(
            (weights * sites.amplitude[rows], (rows, columns)), (len(sites), len(vectors))
        )

    def evaluate(self, process: Process, field: Floats, weights: Floats, sites: Sites, pool: Any) -> Floats:
        broad, detail = np.split(field, [len(self._centres(process))], axis=-1)
        out = expansion(weights @ broad, lambda vectors: self.functions(process, vectors), sites, pool)
        local = self._interpolation(process, sites)
        if pool is not None:
            return out + weights @ (detail @ np.atleast_2d(pool @ local).astype(field.dtype).T)
        used = np.unique(local.indices)
        return out + sparse_times(weights @ detail[..., used], local[:, used].T.astype(field.dtype))
