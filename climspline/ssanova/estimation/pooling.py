"""What is estimated from all the calendar months, before any of them is solved."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from climspline.kernels.sphere import SphereKernel
from climspline.ssanova.estimation.scales import rough_anomalies
from climspline.ssanova.estimation.variogram import VARIOGRAM_SITES, fit_variogram
from climspline.ssanova.geometry import multiscale_subset
from climspline.ssanova.network import Network
from climspline.ssanova.points import Geography
from climspline.ssanova.preparation import MonthData
from climspline.ssanova.process import Process
from climspline.ssanova.settings import Settings
from climspline.ssanova.solvers.interface import Eigenvectors
from climspline.ssanova.terms import Term
from climspline.ssanova.transforms import transformed


class Pooled:
    """The kernel that the months of a global grid share. While it lives, so do their eigenvectors."""

    def __init__(self, kernel: SphereKernel) -> None:
        self.kernel = kernel
        self._eigen: Eigenvectors | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Pooled, (self.kernel,)

    def uniform_process(
        self, terms: tuple[Term, ...], data: MonthData, columns: tuple[int, ...]
    ) -> tuple[Geography, Process]:
        """With the same weather everywhere, and noise that follows the weights."""
        geography, is_shared = Geography(data.sources, columns), data.basis.is_stationary
        sites = replace(geography.sites(data.sources), noise=data.weights**-0.5)
        kernel = self.kernel if is_shared else SphereKernel(self.kernel.name)
        # REML starts from noise with a tenth of the data's variance, as is usual for stations.
        process = Process(terms, len(data.values), sites, kernel, 0.1)
        self._eigen = data.basis.decompose(process) if is_shared else self._eigen
        return geography, process


def pool(months: Sequence[Callable[[], Any]], network: Network, settings: Settings, kernel: str) -> Pooled:
    """Each of `months` reads one calendar month's (year, place) values."""
    plain = Pooled(SphereKernel(kernel))
    if network.global_rows is None or not plain.kernel.is_ranged:
        return plain
    cells = network.global_rows.ravel()
    subset = cells[multiscale_subset(network.points.vectors[cells], VARIOGRAM_SITES // 2)]
    sample = np.asarray(transformed(months[0]()[:, subset], settings.transform), float)
    varied = np.isfinite(sample).sum(axis=0) > 1
    if varied.sum() < 4:
        return plain
    anomalies, subset = rough_anomalies(sample[:, varied]), subset[varied]
    anomalies /= np.nanstd(anomalies) or 1.0
    noise = np.sqrt(network.weights.mean() / network.weights[subset])
    points = network.points.vectors[subset]
    return Pooled(fit_variogram(kernel, points, None, anomalies, np.ones(len(subset)), noise).kernel)
