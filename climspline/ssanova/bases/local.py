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
from climspline.kernels.sphere import EARTH_RADIUS_KM, RANGED_KERNELS
from climspline.ssanova.bases.base import Basis, expansion
from climspline.ssanova.bases.full import DenseEigenvectors
from climspline.ssanova.geometry import SAME_PLACE, nearest, row_matrix
from climspline.ssanova.neighbours import kriging_weights
from climspline.ssanova.points import Sites
from climspline.ssanova.process import Process
from climspline.ssanova.settings import Settings
from climspline.ssanova.solvers.interface import Eigenvectors, Solver
from climspline.ssanova.solvers.iteration import Stopping
from climspline.ssanova.vecchia.ordering import coarse_to_fine
from climspline.ssanova.vecchia.precision import NEIGHBOURS, Precision
from climspline.ssanova.vecchia.solver import VecchiaSolver

_CENTRES, _NEAREST = 600, 20
"""More of either lowers the error at withheld stations by under 0.1%. Saved fits rely on both."""
_JITTER = 1e-7
"""Lets two stations share a place, and is too little to show in a result."""


@dataclass(frozen=True, eq=False)
class LocalBasis(Basis):
    """Its coefficients are those of the kernel about each centre, then what these miss at each site."""

    order: Ints = field(default_factory=lambda: np.zeros(0, int))
    """The sites from coarse to fine, once that is known. The first of them are the centres."""
    name = "local"
    tolerance = 1e-4  # leaves about a hundredth of the error between stations

    @staticmethod
    def serves(settings: Settings) -> bool:
        """Near neighbours screen off the rest only in rough weather."""
        has_weather = settings.model != "classic" and settings.thetas.get("weather") != 0
        return (
            has_weather and settings.kernel in (None, *RANGED_KERNELS) and settings.solver in ("auto", "cg")
        )

    def cost(self, years: int, places: int) -> tuple[float, str]:
        # The preconditioner has a byte for each neighbour of each value. Sites have small matrices too.
        size = places * ((NEIGHBOURS + 9.0) * (years + 40) + 4 * _CENTRES + 2600)
        return size, f"The local basis of {places:,} places"

    def stored(self) -> dict[str, Any]:
        return {"order": self.order}

    def adapted(self, process: Process, values: Any, settings: Settings) -> Basis:
        return replace(self, order=coarse_to_fine(process.sites.vectors))

    def decompose(self, process: Process) -> Eigenvectors:
        precision, scale = (
            Precision.of(process.kernel, process.sites.vectors, self.order),
            process.signal_to_noise,
        )
        root = precision.root().toarray()[:, np.argsort(precision.sites)] / scale
        return DenseEigenvectors(np.linalg.inv(root.T @ root), scale)

    def _centres(self, process: Process) -> Floats:
        return process.sites.vectors[self.order[:_CENTRES]]

    def functions(self, process: Process, vectors: Floats) -> Floats:
        return process.kernel(vectors, self._centres(process))

    def solver(
        self,
        process: Process,
        observed: Bools,
        settings: Settings,
        stopping: Stopping,
        chunked: bool = False,
        eigen: Eigenvectors | None = None,
    ) -> Solver:
        vectors, centres = process.sites.vectors, self._centres(process)
        among = process.kernel(centres)
        factor = scipy.linalg.cho_factor(among + _JITTER * np.eye(len(among)))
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
        count = min(_NEAREST, len(vectors) - 1)
        weights, index = np.zeros((len(sites), count)), np.zeros((len(sites), count), int)
        is_own = (sites.own >= 0) & (vectors[sites.own] == sites.vectors).all(axis=1)
        weights[is_own, 0], index[is_own, 0] = 1, sites.own[is_own]
        if (rest := np.flatnonzero(~is_own)).size:
            chord, found = nearest(vectors, sites.vectors[rest], count + 1)
            edge = chord[:, -1:] * (1 + 1e-9) + SAME_PLACE
            # A site counts as ever noisier toward the edge of the neighbourhood, and as nothing on it.
            way = (chord[:, :-1] / edge) ** 2
            doubt = (1 - kernel.of_half_chords(edge / 2)) * (way**4 / (1 - way) ** 2) / 100 + _JITTER
            index[rest] = found[:, :-1]
            weights[rest] = kriging_weights(kernel, vectors, sites.vectors[rest], index[rest], doubt)[0]
        return row_matrix(weights * sites.amplitude[:, None], index, len(vectors))

    def evaluate(self, process: Process, field: Floats, weights: Floats, sites: Sites, pool: Any) -> Floats:
        broad, detail = np.split(field, [len(self._centres(process))], axis=-1)
        out = expansion(weights @ broad, lambda vectors: self.functions(process, vectors), sites, pool)
        local = self._interpolation(process, sites)
        if pool is not None:
            return out + weights @ (detail @ (pool @ local).astype(field.dtype)[:, None])
        used = np.unique(local.indices)
        return out + sparse_times(weights @ detail[..., used], local[:, used].T.astype(field.dtype))
