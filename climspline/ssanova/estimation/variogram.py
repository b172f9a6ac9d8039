"""The kernel's range, smoothness and reach in elevation, by Vecchia's likelihood.

Each site is predicted from its nearest predecessors in a coarse-to-fine order. The product of those
densities is close to the Gaussian likelihood, and needs no large matrix.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.optimize

from climspline.arrays import Floats, Ints
from climspline.kernels.sphere import EARTH_RADIUS_KM, RANGED_KERNELS, SphereKernel
from climspline.spatial.kriging import predict_from_neighbours
from climspline.spatial.neighbours import earlier_neighbours
from climspline.spatial.ordering import coarse_to_fine, multiscale_subset
from climspline.ssanova.points import stretched

VARIOGRAM_SITES, _VALUES = 1200, 30_000
"""A sample that fixes four parameters to within a few per cent, in a fraction of a second."""
_CANDIDATES = 16
"""Twice the neighbours that predict a value, since about half may be missing."""
_ROUGHEST, _SMOOTHEST = 0.6, 1.9
"""At a power of 2 the kernel is Gaussian, and its matrices are singular to working precision."""


@dataclass(frozen=True)
class Variogram:
    kernel: SphereKernel
    stretch_km: float
    signal: float
    """The factor on the amplitudes that were given."""
    noise: float
    """The factor on the noise levels that were given."""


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
    points, amplitude, noise, anomalies = (
        points[subset],
        amplitude[subset],
        noise[subset],
        anomalies[:, subset],
    )
    times = np.sort(
        np.argsort(-np.isfinite(anomalies).sum(axis=1), kind="stable")[: _VALUES // share // len(points)]
    )
    series = np.ascontiguousarray(anomalies[times].T, float)
    heights = np.zeros((len(points), 1)) if elevation is None else elevation[subset, None]
    candidates = _predecessors(points)
    actual = series[candidates[:, 0]]
    seen = np.isfinite(actual)
    extent_km = max(2 * np.linalg.norm(points - points.mean(axis=0), axis=1).max() * EARTH_RADIUS_KM, 1e-3)
    # The power, then logs of the range, the noise and the stretch: a usual value, and how far each may go.
    usual = np.r_[1.2, np.log([min(extent_km, 2000.0), 0.25, min(extent_km / 10, 500.0)])]
    reach = np.array([[_ROUGHEST - 1.2, _SMOOTHEST - 1.2], [-5, 2.5], [-5, 5], [-5, 4]])
    width, ranged = np.array([0.5, 2, 2, 2]), name in RANGED_KERNELS
    free = np.array([name == "exponential", ranged, True, ranged and elevation is not None])

    def score(offsets: Floats) -> tuple[float, Variogram]:
        parameters = usual.copy()
        parameters[free] += offsets * width[free]
        range_km, ratio, stretch_km = map(float, np.exp(parameters[1:]) * [1, 1, free[3]])
        kernel = (
            SphereKernel(name, range_km, float(parameters[0]) if free[0] else 1.0)
            if ranged
            else SphereKernel(name)
        )
        guess = predict_from_neighbours(
            kernel, stretched(points, heights, stretch_km), amplitude, ratio * noise, series, candidates
        )
        variance = guess.variance[seen]
        factor = max(float(np.mean((actual - guess.expected)[seen] ** 2 / variance)), 1e-12)
        value = np.log(factor * variance).sum() + offsets @ offsets
        return value / seen.sum(), Variogram(kernel, stretch_km, factor**0.5, factor**0.5 * ratio)

    result = scipy.optimize.minimize(
        lambda offsets: 10 * score(offsets)[0],
        np.zeros(free.sum()),
        method="L-BFGS-B",
        bounds=(reach / width[:, None])[free],
        options={"eps": 1e-5, "ftol": 1e-12, "gtol": 3e-3, "maxfun": 150},
    )
    return score(result.x)[1]
