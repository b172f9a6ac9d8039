"""A model: its terms, its defaults, and the two steps that fit one calendar month, estimate and solve."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from climspline.kernels.sphere import SphereKernel
from climspline.spatial.covariance import SpatialCovariance
from climspline.ssanova.estimation.pooling import Pooled
from climspline.ssanova.estimation.smoothing import choose_smoothing
from climspline.ssanova.fitting import solve_spline
from climspline.ssanova.hyperparameters import Hyperparameters, MonthCovariance, Smoothing
from climspline.ssanova.links import Link
from climspline.ssanova.points import Geography, informative_columns
from climspline.ssanova.preparation import MonthData
from climspline.ssanova.process import Process
from climspline.ssanova.settings import Settings
from climspline.ssanova.solvers.imputation import require_identifiable
from climspline.ssanova.spline import Spline
from climspline.ssanova.terms import Term

_USUAL_NOISE = 0.1
"""Where no local scales say otherwise, REML starts from noise with this share of the data's variance."""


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
    pools_months: bool = False
    """Whether the calendar months may share their estimates."""

    @property
    def all_terms(self) -> tuple[Term, ...]:
        return self.terms + self.climatology_terms

    def estimate(self, data: MonthData, settings: Settings, pooled: Pooled) -> Hyperparameters:
        """Whatever the months have not `pooled`. It depends on neither the basis nor the solver."""
        covariance = pooled.covariance or self.estimate_covariance(data, pooled.kernel)
        if data.is_stationary:
            exact = data.for_estimation
            pooled.shared[:] = [exact.basis.decompose(self.process(exact, covariance)[1])]
        return Hyperparameters(
            covariance, pooled.smoothing or self.estimate_smoothing(data, settings, covariance)
        )

    def estimate_covariance(
        self, data: MonthData, kernel: SphereKernel, will_pool: bool = False
    ) -> MonthCovariance:
        """By default the weather has one size everywhere. An estimate that `will_pool` may be rougher."""
        return MonthCovariance(SpatialCovariance(kernel if data.is_stationary else SphereKernel(kernel.name)))

    def estimate_smoothing(
        self, data: MonthData, settings: Settings, covariance: MonthCovariance, will_pool: bool = False
    ) -> Smoothing:
        data = data.for_estimation
        process = self.process(data, covariance)[1]
        require_identifiable(process, data.observed)
        choice = (settings.thetas, settings.criterion(self.criterion), will_pool)
        # The classic model is the published method, which makes no allowance for copies or density.
        ignored = None if covariance.spatial.scales is None else data.uninformative
        dense = covariance.spatial.scales is not None and data.is_dense
        return choose_smoothing(process, data.basis, data.values, data.observed, *choice, ignored, dense)

    def process(self, data: MonthData, covariance: MonthCovariance) -> tuple[Geography, Process]:
        """The Gaussian process at the month's sites, before any smoothing is chosen."""
        has_covariates = any(term.space == "covariates" for term in self.terms)
        columns = informative_columns(data.sources) if has_covariates else ()
        spatial = covariance.spatial
        geography = Geography(data.sources, columns, spatial.embedding, spatial.scales)
        sites = geography.sites(data.sources)
        noise = sites.noise * np.sqrt(covariance.noise_factors(data.sources.place) / data.weights)
        variance = _USUAL_NOISE if spatial.scales is None else 1.0
        return geography, Process(
            self.terms, len(data.values), replace(sites, noise=noise), spatial.kernel, variance
        )

    def standardised_spline(self, data: MonthData, settings: Settings, parameters: Hyperparameters) -> Spline:
        """The spline of `terms` through the prepared values."""
        geography, process = self.process(data, parameters.covariance)
        process = parameters.smoothing.applied_to(process)
        spline = solve_spline(geography, process, data.basis, data.values, data.observed, settings)
        return replace(spline, settled=parameters.smoothing.settled)

    @abstractmethod
    def solve(
        self, data: MonthData, settings: Settings, parameters: Hyperparameters
    ) -> tuple[Link, Spline, Spline | None]:
        """The link, the anomalies and the climatology of a `MonthFit`."""
