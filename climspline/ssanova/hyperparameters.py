"""All that is estimated before a month's anomalies are solved for. The rest is linear algebra."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from climspline.arrays import Floats, Ints
from climspline.spatial.covariance import SpatialCovariance
from climspline.ssanova.process import Process
from climspline.ssanova.terms import Term


@dataclass(frozen=True)
class MonthCovariance:
    """A month's covariance in space, and the places of the network at which its scales were estimated."""

    spatial: SpatialCovariance
    places: Ints | None = None

    def noise_factors(self, places: Ints) -> Floats:
        """Each place's noise variance over a typical one's. It is 1 for a place that was not looked at."""
        factors = np.ones(places.max() + 1)
        if self.spatial.station_noise is not None:
            factors[self.places] = self.spatial.station_noise.factors
        return factors[places]


@dataclass(frozen=True)
class Smoothing:
    """The size of each term, apart from the sites that it was chosen for."""

    terms: tuple[Term, ...]
    variance: float
    """Of the noise, for standardised data. NaN leaves it to be read off the residuals."""
    free: list[str]
    """The parameters that were chosen, and not given."""
    settled: bool

    def applied_to(self, process: Process) -> Process:
        return replace(process, terms=self.terms, variance=self.variance)


@dataclass(frozen=True)
class Hyperparameters:
    covariance: MonthCovariance
    smoothing: Smoothing
