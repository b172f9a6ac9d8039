"""A model: its terms, its defaults, and how it fits one calendar month."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import NamedTuple

from climspline.kernels.sphere import SphereKernel
from climspline.ssanova.estimation.pooling import MonthScales, Pooled
from climspline.ssanova.estimation.smoothing import Smoothing
from climspline.ssanova.points import Geography
from climspline.ssanova.preparation import MonthData
from climspline.ssanova.process import Process
from climspline.ssanova.rain import RainScale
from climspline.ssanova.settings import Settings
from climspline.ssanova.spline import Spline
from climspline.ssanova.terms import Term


class Fitted(NamedTuple):
    splines: tuple[Spline, ...]
    """They sum to the fit."""
    rain: RainScale | None
    """What takes precipitation to the scale of the splines."""


@dataclass(frozen=True)
class Model(ABC):
    terms: tuple[Term, ...]
    """Those that are fitted to the (year, site) data."""
    kernel: str
    criterion: str
    """How the smoothing is chosen. Like the kernel, a default."""
    uses_elevation: bool
    """Whether it takes elevation as a covariate without being asked."""
    climatology_terms: tuple[Term, ...] = ()
    """Those that are fitted afterwards to the sites' levels."""

    @property
    def all_terms(self) -> tuple[Term, ...]:
        return self.terms + self.climatology_terms

    def calibrate(self, data: MonthData, settings: Settings, pooled: Pooled) -> MonthScales | None:
        """A month's own estimate of its scales, if the model pools them over the months."""
        return None

    def choose(self, data: MonthData, settings: Settings, pooled: Pooled) -> Smoothing | None:
        """Likewise of its smoothing, once the scales are pooled."""
        return None

    def uniform_process(
        self, data: MonthData, columns: tuple[int, ...], pooled: Pooled
    ) -> tuple[Geography, Process]:
        """With the same weather everywhere, and noise that follows the weights."""
        geography, is_shared = Geography(data.sources, columns), data.basis.is_stationary
        sites = replace(geography.sites(data.sources), noise=data.weights**-0.5)
        kernel = pooled.kernel if is_shared else SphereKernel(pooled.kernel.name)
        # REML starts from noise with a tenth of the data's variance, as is usual for stations.
        process = Process(self.terms, len(data.values), sites, kernel, 0.1)
        if is_shared:
            pooled.shared[:] = [data.basis.decompose(process)]
        return geography, process

    @abstractmethod
    def fit(self, data: MonthData, settings: Settings, pooled: Pooled) -> Fitted: ...
