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
        if not have.any():
            column[:] = 0
        elif wanted.any():
            weights = local_average(sources.points[have], targets.points[wanted], _NEIGHBOURS, _POWER)
            column[wanted] = weights @ known[have]
    return filled


@dataclass(frozen=True)
class LocalScales:
    """Variances estimated at some points, which nearby averages turn into continuous fields."""

    points: Floats
    log_signal: Floats
    log_noise: Floats
    support: Floats
    """How much each point's estimates count."""

    def weights(self, targets: Floats) -> sparse.csr_array:
        return local_average(self.points, targets, _NEIGHBOURS, _POWER)

    def averaged(self, weights: sparse.csr_array) -> tuple[Floats, Floats]:
        """Standard deviations of the signal and of a typical station's noise."""
        total = weights @ self.support
        signal, noise = (
            weights @ (self.support * logs) / total for logs in (self.log_signal, self.log_noise)
        )
        return np.exp(signal / 2), np.exp(noise / 2)


@dataclass(frozen=True)
class Setting:
    """Turns locations into the `Sites` of one model."""

    sources: Locations
    """Where the data are."""
    columns: tuple[int, ...] = ()
    """The covariates that enter the design."""
    stretch_km: float = 0.0
    """The distance that a kilometre of elevation, the first covariate, adds between two points."""
    scales: LocalScales | None = None

    def sites(self, targets: Locations) -> Sites:
        covariates, ones = targets.covariates, np.ones(len(targets))
        if self.columns or self.stretch_km:
            covariates = fill_covariates(self.sources, targets)
        amplitude = noise = ones
        if self.scales is not None:
            amplitude, noise = self.scales.averaged(self.scales.weights(targets.points))
        design = np.c_[ones, covariates[:, list(self.columns)]]
        return Sites(stretched(targets.points, covariates, self.stretch_km), design, amplitude, noise)


def stretched(points: Floats, covariates: Floats, stretch_km: float) -> Floats:
    """Points with the first covariate as a fourth coordinate."""
    return np.c_[points, covariates[:, 0] * (stretch_km / EARTH_RADIUS_KM)] if stretch_km else points


def informative_columns(sources: Locations) -> tuple[int, ...]:
    """The covariates that vary among the sources, and that those before them do not explain."""
    design, columns = np.ones((len(sources), 1)), []
    for index, column in enumerate(fill_covariates(sources, sources).T):
        rest = column - design @ np.linalg.lstsq(design, column, rcond=None)[0]
        if rest.std() > 1e-6 and design.shape[1] < len(sources) - 2:
            design = np.c_[design, column]
            columns.append(index)
    return tuple(columns)
