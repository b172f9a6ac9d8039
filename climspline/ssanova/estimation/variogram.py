"""The kernel's range, smoothness and reach in elevation, by Vecchia's likelihood.

Each site is predicted from its nearest predecessors in a coarse-to-fine order. The product of those
densities is close to the Gaussian likelihood, and needs no large matrix.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from climspline.arrays import Floats, Ints
from climspline.kernels.embedding import Embedding
from climspline.kernels.sphere import EARTH_RADIUS_KM, KERNELS, SphereKernel
from climspline.spatial.covariance import SiteCovariance
from climspline.spatial.neighbours import earlier_neighbours
from climspline.spatial.ordering import coarse_to_fine, multiscale_subset
from climspline.ssanova.estimation.scoring import Misses, maximise_by_scoring

VARIOGRAM_SITES = 1200
_VALUES = 30_000
"""A sample of this many sites and values fixes four parameters to a few per cent, in under a second."""
_CANDIDATES = 16
"""Twice the neighbours that predict a value, since about half may be missing."""
_ROUGHEST, _SMOOTHEST = 0.6, 1.9
"""At a power of 2 the kernel is Gaussian, and its matrices are singular to working precision."""


@dataclass(frozen=True)
class Variogram:
    kernel: SphereKernel
    embedding: Embedding
    signal: float
    """The factor on the amplitudes that were given."""
    noise: float
    """The factor on the noise levels that were given."""

    def at(self, points: Floats, heights: Floats | None, amplitude: Floats, noise: Floats) -> SiteCovariance:
        positions = self.embedding(points, heights)
        return SiteCovariance(self.kernel, positions, self.signal * amplitude, self.noise * noise)


def _predecessors(points: Floats) -> Ints:
    """Rows of a site, then its nearest among those before it, then -1."""
    order = coarse_to_fine(points)
    earlier = earlier_neighbours(points[order], min(_CANDIDATES, len(order) - 1))
    return np.c_[order, np.where(earlier < 0, -1, order[earlier])]


def fit_variogram(
    name: str,
    points: Floats,
    elevation: Floats | None,
    anomalies: Floats,
    amplitude: Floats,
    noise: Floats,
    pooled: bool = False,
) -> Variogram:
    """Fit the kernel `name` to (time, site) anomalies. `elevation` is in km; None keeps it horizontal.

    An estimate that will be `pooled` with those of other months needs only half the sample.
    """
    share = 2 if pooled else 1
    subset = multiscale_subset(points, VARIOGRAM_SITES // share)
    points = points[subset]
    heights = None if elevation is None else elevation[subset]
    counts = np.isfinite(anomalies[:, subset]).sum(axis=1)
    fullest = np.sort(np.argsort(-counts, kind="stable")[: _VALUES // share // len(points)])
    series = np.ascontiguousarray(anomalies[np.ix_(fullest, subset)].T, float)
    candidates = _predecessors(points)
    actual = series[candidates[:, 0]]
    seen = np.isfinite(actual)
    extent_km = max(2 * np.linalg.norm(points - points.mean(axis=0), axis=1).max() * EARTH_RADIUS_KM, 1e-3)
    # The power, then logs of the range, the noise and the stretch. Each has a normal prior, and bounds.
    usual = np.r_[1.2, np.log([min(extent_km, 2000.0), 0.25, min(extent_km / 10, 500.0)])]
    width = np.array([0.5, 2, 2, 2])
    reach = np.array([[_ROUGHEST - 1.2, _SMOOTHEST - 1.2], [-5, 2.5], [-5, 5], [-5, 4]])
    formula = KERNELS[name]
    free = np.array([formula.has_power, formula.is_ranged, True, formula.is_ranged and heights is not None])

    def trial_at(offsets: Floats) -> Variogram:
        parameters = usual.copy()
        parameters[free] += offsets * width[free]
        range_km, ratio, stretch_km = map(float, np.exp(parameters[1:]) * [1, 1, free[3]])
        power = float(parameters[0]) if formula.has_power else 1.0
        kernel = SphereKernel(name, range_km, power) if formula.is_ranged else SphereKernel(name)
        return Variogram(kernel, Embedding(stretch_km), 1.0, ratio)

    def misses(offsets: Floats) -> Misses:
        guess = (
            trial_at(offsets)
            .at(points, heights, amplitude[subset], noise[subset])
            .predict(series, candidates)
        )
        return Misses((actual - guess.expected)[seen], guess.variance[seen])

    offsets, factor = maximise_by_scoring(misses, (reach / width[:, None])[free])
    best = trial_at(offsets)
    return replace(best, signal=factor**0.5, noise=factor**0.5 * best.noise)
