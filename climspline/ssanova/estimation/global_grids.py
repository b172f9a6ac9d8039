"""The kernels of a global grid's months, from a sample of its cells."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from climspline.arrays import Floats, Ints
from climspline.kernels.sphere import SphereKernel
from climspline.spatial.ordering import multiscale_subset
from climspline.ssanova.bases import is_stationary
from climspline.ssanova.estimation.pooling import Pooled, pool_kernels
from climspline.ssanova.estimation.scales import rough_anomalies
from climspline.ssanova.estimation.variogram import VARIOGRAM_SITES, fit_variogram
from climspline.ssanova.network import Network
from climspline.ssanova.settings import Settings

_OWN_KERNELS = 20_000
"""Up to a 2° grid, each month's eigenvectors cost less than its solve. Beyond, the months share a kernel."""
_YEARS = 120
"""Of all the months together, on a grid whose months share a kernel."""


def sample_cells(network: Network) -> Ints:
    """Those that the kernel is estimated from. There are none if the places are not a global grid."""
    if network.global_rows is None:
        return np.zeros(0, int)
    cells = network.global_rows.ravel()
    return cells[multiscale_subset(network.points.vectors[cells], VARIOGRAM_SITES // 2)]


def _kernel(
    sample: Floats, cells: Ints, network: Network, name: str, years: int | None
) -> SphereKernel | None:
    if (varied := np.isfinite(sample).sum(axis=0) > 1).sum() < 4:
        return None
    anomalies, cells = rough_anomalies(sample[:, varied]), cells[varied]
    anomalies /= np.nanstd(anomalies) or 1.0
    fullest = np.sort(np.argsort(-np.isfinite(anomalies).sum(axis=1), kind="stable")[:years])
    noise = np.sqrt(network.weights.mean() / network.weights[cells])
    points = network.points.vectors[cells]
    return fit_variogram(name, points, None, anomalies[fullest], np.ones(len(cells)), noise).kernel


def grid_kernels(samples: Sequence[Floats], network: Network, settings: Settings, name: str) -> list[Pooled]:
    """From each month's (year, cell) values at the `sample_cells`."""
    plain = SphereKernel(name)
    if not (cells := sample_cells(network)).size:
        return [Pooled(plain)] * len(samples)
    share = np.mean([np.isfinite(sample).any(axis=0).mean() for sample in samples])
    is_global = is_stationary(network, settings, int(share * len(network)))
    if not plain.is_ranged:
        return [Pooled(plain, is_global)] * len(samples)
    is_shared = len(network) > _OWN_KERNELS
    years = _YEARS // len(samples) if is_shared else None
    kernels = [
        _kernel(np.asarray(settings.link.transformed(sample), float), cells, network, name, years)
        for sample in samples
    ]
    if is_shared and (found := [(kernel.range_km, kernel.power) for kernel in kernels if kernel]):
        return [Pooled(SphereKernel(name, *map(float, np.median(found, axis=0))), is_global)] * len(samples)
    return [
        Pooled(kernel or plain, is_global)
        for kernel in (pool_kernels(kernels) if settings.pool_months else kernels)
    ]
