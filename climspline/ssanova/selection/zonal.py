"""One kernel for all the months of a global grid."""

from __future__ import annotations

from typing import Any

import numpy as np

from climspline.kernels.sphere import SphereKernel
from climspline.ssanova.bases import Basis
from climspline.ssanova.geometry import multiscale_subset
from climspline.ssanova.network import Network
from climspline.ssanova.selection.scales import rough_anomalies
from climspline.ssanova.selection.shape import SHAPE_SITES, choose_shape
from climspline.ssanova.settings import Settings
from climspline.ssanova.transforms import transformed


class ZonalKernel:
    """The kernel that the months of a global grid share. While it lives, so does their one basis."""

    def __init__(self, kernel: SphereKernel) -> None:
        self.kernel = kernel
        self.basis: Basis | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return ZonalKernel, (self.kernel,)


def zonal_kernel(values: Any, network: Network, settings: Settings) -> ZonalKernel:
    plain = ZonalKernel(SphereKernel(settings.kernel_name))
    if network.zonal_rows is None or not plain.kernel.is_ranged:
        return plain
    cells = network.zonal_rows.ravel()
    subset = cells[multiscale_subset(network.locations.points[cells], SHAPE_SITES // 2)]
    sample = np.asarray(transformed(values[:, subset], settings.transform), float)
    varied = np.isfinite(sample).sum(axis=0) > 1
    if varied.sum() < 4:
        return plain
    anomalies, subset = rough_anomalies(sample[:, varied]), subset[varied]
    anomalies /= np.nanstd(anomalies) or 1.0
    noise = np.sqrt(network.weights.mean() / network.weights[subset])
    points = network.locations.points[subset]
    return ZonalKernel(
        choose_shape(settings.kernel_name, points, None, anomalies, np.ones(len(subset)), noise).kernel
    )
