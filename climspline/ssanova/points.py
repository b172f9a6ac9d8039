"""Points on the sphere, and how a process sees them: covariates, and the local size of weather and noise."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
from scipy import sparse

from climspline.arrays import Floats, Ints
from climspline.kernels.sphere import EARTH_RADIUS_KM
from climspline.spatial.neighbours import SAME_PLACE, local_average, nearest, nearness, tapered_average
from climspline.spatial.ordering import farthest_first
from climspline.terrain.ground import Ground

_NEIGHBOURS, _POWER = 12, 1.0
"""Local averages span two rings of neighbours, weighted by inverse distance. Saved fits rely on these."""
_ANCHORS = 1500
"""Points whose scales reach out to sea: some 300 km apart over the world's land. Saved fits rely on it."""
_HALF_TRUSTED = 0.3
"""Km of `Points.height_contrast`, at which half of a height beyond the stations' counts. Small lowland
networks of GHCN map the hills around them best with about this. Saved fits rely on it."""


@dataclass(frozen=True)
class Points:
    """Where data are, or where a result is wanted."""

    vectors: Floats
    """Unit vectors."""
    covariates: Floats
    """(point, covariate), NaN where unknown."""
    place: Ints
    """The place of the network that each point is, and whose own level and drift it takes; or -1."""
    first: int = 0
    """Where a block starts among all the points of a result."""
    ground: Ground | None = None
    """In a fit that uses the relief."""

    def __len__(self) -> int:
        return len(self.vectors)

    def __getitem__(self, index: Ints | slice) -> Points:
        first = self.first + (index.start or 0) if isinstance(index, slice) else 0
        ground = self.ground and self.ground[index]
        return Points(self.vectors[index], self.covariates[index], self.place[index], first, ground)

    @cached_property
    def height_contrast(self) -> float:
        """The root sum of squares of the steps in height between neighbours, on which a lapse rate rests."""
        if self.ground is None or len(self) < 2:
            return 0.0
        heights, others = self.ground.height, nearest(self.vectors, self.vectors, 2)[1]
        return float(np.sqrt(np.sum(np.diff(heights[others]) ** 2) / 2))

    @property
    def height_trust(self) -> float:
        """The share that counts of a height from the relief, beyond the range of these stations' own."""
        return self.height_contrast**2 / (self.height_contrast**2 + _HALF_TRUSTED**2)

    def overreach(self, targets: Points) -> Floats:
        """Km to take off the relief's heights, lest a slope from a few metres be carried up a mountain."""
        if self.ground is None or targets.ground is None:
            return np.zeros(len(targets))
        relief, heights = targets.ground.relief, self.ground.height
        beyond = np.isnan(targets.ground.own) * (relief - relief.clip(heights.min(), heights.max()))
        return beyond * (1 - self.height_trust) if beyond.any() else beyond


@dataclass(frozen=True)
class Sites:
    """What a process needs to know of some points, whether they hold data or receive predictions."""

    vectors: Floats
    """Unit vectors, with stretched elevation as a fourth column where the kernel uses it."""
    design: Floats
    """A column of ones, then the covariates."""
    amplitude: Floats
    """Relative standard deviation of the field terms."""
    noise: Floats
    """Relative standard deviation of the noise and of the local terms."""
    own: Ints
    """The site of the process whose local terms each takes, or -1."""

    def __len__(self) -> int:
        return len(self.vectors)

    def __getitem__(self, index: Ints | slice) -> Sites:
        return Sites(*(getattr(self, field.name)[index] for field in fields(self)))


def fill_covariates(sources: Points, targets: Points) -> Floats:
    """The targets' covariates, with those typical of the nearest sources where they are unknown."""
    filled = np.array(targets.covariates, dtype=float)
    for column, known in zip(filled.T, sources.covariates.T, strict=True):
        wanted, have = np.isnan(column), ~np.isnan(known)
        if not have.any():
            column[:] = 0
        elif wanted.any():
            weights = local_average(sources.vectors[have], targets.vectors[wanted], _NEIGHBOURS, _POWER)
            column[wanted] = weights @ known[have]
    if sources.ground is not None and filled.size:  # the first is then elevation
        filled[:, 0] -= sources.overreach(targets)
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

    @cached_property
    def _anchors(self) -> tuple[Floats, Floats]:
        anchors = self.points[farthest_first(self.points, _ANCHORS)]
        return anchors, np.log(self.averaged(self.weights(anchors))).T

    def blended(self, targets: Floats) -> tuple[Floats, Floats]:
        """As `averaged` among the points. Off a crowded coast, where that has facets, a broad average."""
        chord, index = nearest(self.points, targets, _NEIGHBOURS + 1)
        logs = np.log(self.averaged(tapered_average(chord, index, len(self.points), _NEIGHBOURS, _POWER))).T
        share = nearness((chord / (chord[:, -1:] + SAME_PLACE)) ** 2)
        anchors, theirs = self._anchors
        far = np.flatnonzero(share < 1)
        for part in np.array_split(far, len(far) // 256 + 1):
            weights = np.reciprocal(1 + SAME_PLACE - targets[part] @ anchors.T)
            weights *= weights * weights
            broad = weights @ theirs / weights.sum(axis=1, keepdims=True)
            logs[part] += (1 - share[part, None]) * (broad - logs[part])
        amplitude, noise = np.exp(logs.T)
        return amplitude, noise


@dataclass(frozen=True)
class Geography:
    """Turns any points into the `Sites` of one process."""

    sources: Points
    """Where the data are."""
    columns: tuple[int, ...] = ()
    """The covariates that enter the design."""
    stretch_km: float = 0.0
    """The distance that a kilometre of elevation, the first covariate, adds between two points."""
    scales: LocalScales | None = None
    blends_scales: bool = False

    def sites(self, targets: Points) -> Sites:
        covariates = targets.covariates
        ones: Floats = np.ones(len(targets))
        if self.columns or self.stretch_km:
            covariates = fill_covariates(self.sources, targets)
        amplitude = noise = ones
        if self.scales is not None and self.blends_scales:
            amplitude, noise = self.scales.blended(targets.vectors)
        elif self.scales is not None:
            amplitude, noise = self.scales.averaged(self.scales.weights(targets.vectors))
        design = np.c_[ones, covariates[:, list(self.columns)]]
        vectors = stretched(targets.vectors, covariates, self.stretch_km)
        return Sites(vectors, design, amplitude, noise, self.own_sites(targets))

    def own_sites(self, targets: Points) -> Ints:
        return self._site_of_place.take(targets.place + 1, mode="clip")

    @cached_property
    def _site_of_place(self) -> Ints:
        """From the place -1 to the one after the last that was fitted."""
        sites = np.full(self.sources.place.max() + 3, -1)
        sites[self.sources.place + 1] = np.arange(len(self.sources))
        return sites


def stretched(points: Floats, covariates: Floats, stretch_km: float) -> Floats:
    """Points with the first covariate as a fourth coordinate."""
    return np.c_[points, covariates[:, 0] * (stretch_km / EARTH_RADIUS_KM)] if stretch_km else points


def informative_columns(sources: Points) -> tuple[int, ...]:
    """The covariates that vary among the sources, and that those before them do not explain."""
    design, columns = np.ones((len(sources), 1)), []
    for index, column in enumerate(fill_covariates(sources, sources).T):
        rest = column - design @ np.linalg.lstsq(design, column, rcond=None)[0]
        if rest.std() > 1e-6 and design.shape[1] < len(sources) - 2:
            design = np.c_[design, column]
            columns.append(index)
    return tuple(columns)
