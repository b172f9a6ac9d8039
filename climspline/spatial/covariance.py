"""A fitted covariance of the weather between places, and its values at the sites of a network."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from climspline.arrays import Floats, Ints
from climspline.kernels.embedding import Embedding
from climspline.kernels.sphere import SphereKernel
from climspline.spatial.kriging import Predictions, predict_from_neighbours
from climspline.spatial.neighbours import neighbour_lists
from climspline.spatial.scales import LocalScales


@dataclass(frozen=True)
class SiteCovariance:
    """amplitude[i] · amplitude[j] · kernel(i, j), plus noise[i]² where i is j."""

    kernel: SphereKernel
    positions: Floats
    """Embedded, so that the kernel can be called on them."""
    amplitude: Floats
    noise: Floats

    def among(self, sites: Ints) -> Floats:
        """The covariance matrix of some of the sites."""
        amplitude = self.amplitude[sites]
        matrix = np.outer(amplitude, amplitude) * self.kernel(self.positions[sites])
        return matrix + np.diag(self.noise[sites] ** 2)

    def within(self, groups: Ints) -> Floats:
        """The covariance matrix of each row of sites."""
        matrices = self.kernel.within(self.positions[groups])
        amplitude = self.amplitude[groups]
        matrices *= amplitude[:, :, None] * amplitude[:, None, :]
        np.einsum("gii->gi", matrices)[:] += self.noise[groups] ** 2
        return matrices

    def predict(self, series: Floats, candidates: Ints | None = None, in_gaps: bool = False) -> Predictions:
        """As `predict_from_neighbours`. By default every site is predicted from those nearest to it."""
        candidates = neighbour_lists(self.positions) if candidates is None else candidates
        sizes = (self.amplitude, self.noise)
        return predict_from_neighbours(self.kernel, self.positions, *sizes, series, candidates, in_gaps)


@dataclass(frozen=True)
class StationNoise:
    """How noisy each station is, beside a typical station around it."""

    seen: Floats
    """The sum of its squared leave-one-out errors."""
    expected: Floats
    """What that sum would be if it were as noisy as its surroundings."""
    prior_values: float = 8.0
    """A station's own errors outweigh its surroundings' once it has about this many values."""

    @property
    def factors(self) -> Floats:
        """On the noise variance."""
        return (self.seen + self.prior_values) / (self.expected + self.prior_values)


@dataclass(frozen=True)
class SpatialCovariance:
    """The covariance between any places. With no `scales`, weather and noise have one size everywhere."""

    kernel: SphereKernel
    embedding: Embedding = field(default_factory=Embedding)
    scales: LocalScales | None = None
    station_noise: StationNoise | None = None
    """At the points of the `scales`."""

    def at(self, vectors: Floats, heights: Floats | None) -> SiteCovariance:
        """For typical stations at these unit vectors and heights in km."""
        ones = np.ones(len(vectors))
        amplitude, noise = (ones, ones) if self.scales is None else self.scales.at(vectors)
        return SiteCovariance(self.kernel, self.embedding(vectors, heights), amplitude, noise)

    def at_stations(self, heights: Floats | None, weights: Floats | float = 1.0) -> SiteCovariance:
        """For the stations that it was estimated from, each with its own noise."""
        assert self.scales is not None and self.station_noise is not None
        typical = self.at(self.scales.points, heights)
        noise = typical.noise * np.sqrt(self.station_noise.factors / weights)
        return SiteCovariance(self.kernel, typical.positions, typical.amplitude, noise)
