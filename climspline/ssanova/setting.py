"""How a model sees any point on the sphere: its covariates, and the local size of weather and noise."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from climspline.arrays import Floats, Ints
from climspline.kernels.sphere import EARTH_RADIUS_KM
from climspline.ssanova.geometry import local_average
from climspline.ssanova.model import Sites

_NEIGHBOURS = 12
_POWER = 1.0


@dataclass(frozen=True)
class Locations:
    """Unit vectors, with covariates in columns. An unknown covariate is NaN."""

    points: Floats
    covariates: Floats

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, index: Ints | slice) -> Locations:
        return Locations(self.points[index], self.covariates[index])


def fill_covariates(sources: Locations, targets: Locations) -> Floats:
    """The targets' covariates, with those typical of the nearest sources where they are unknown."""
    filled = np.array(targets.covariates, dtype=float)
    for column, known in zip(filled.T, sources.covariates.T, strict=True):
        wanted, have = np.isnan(column), ~np.isnan(known)
        if wanted.any():
            weights = local_average(sources.points[have], targets.points[wanted], _NEIGHBOURS, _POWER)
            column[wanted] = weights @ known[have]
    return filled


@dataclass(frozen=True)
class LocalScales:
    """Variances estimated at each site, which nearby averages turn into continuous fields."""

    log_signal: Floats
    log_noise: Floats
    support: Floats
    """How much each site's estimates count."""

    @staticmethod
    def weights(sources: Floats, targets: Floats) -> sparse.csr_array:
        return local_average(sources, targets, _NEIGHBOURS, _POWER)

    def averaged(self, weights: sparse.csr_array) -> tuple[Floats, Floats]:
        """Standard deviations of the signal and of a typical station's noise."""
        total = weights @ self.support
        signal, noise = (weights @ (self.support * logs) / total for logs in (self.log_signal, self.log_noise))
        return np.exp(signal / 2), np.exp(noise / 2)


@dataclass(frozen=True)
class Setting:
    """Turns locations into the `Sites` of one model."""

    sources: Locations
    """Where the data are, with standardised covariates."""
    stretch_km: float = 0.0
    """The distance that one unit of the first covariate adds between two points."""
    scales: LocalScales | None = None

    def sites(self, targets: Locations) -> Sites:
        covariates, ones = fill_covariates(self.sources, targets), np.ones(len(targets))
        amplitude = noise = ones
        if self.scales is not None:
            amplitude, noise = self.scales.averaged(self.scales.weights(self.sources.points, targets.points))
        return Sites(stretched(targets.points, covariates, self.stretch_km), np.c_[ones, covariates], amplitude, noise)


def stretched(points: Floats, covariates: Floats, stretch_km: float) -> Floats:
    """Points with the first covariate as a fourth coordinate."""
    return np.c_[points, covariates[:, 0] * (stretch_km / EARTH_RADIUS_KM)] if stretch_km else points
