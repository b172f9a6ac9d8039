"""The places of a fit."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from climspline.arrays import Floats, Ints
from climspline.kernels.sphere import unit_vectors
from climspline.spatial.ordering import canonical_frame, canonical_order
from climspline.ssanova.points import Points
from climspline.terrain.ground import Ground

_SMALLEST_GLOBAL = 2000
"""Below this many cells, a global grid is as quickly fitted as any other places, and gets local scales."""


def _even_longitudes(lat: Floats, lon: Floats) -> int:
    """The row length, if these points in degrees are a grid that circles the globe evenly, else 0."""
    length = int(np.argmax(lat != lat[0]))
    if length < 4 or len(lat) % length or len(lat) < 4 * length:
        return 0
    rows, columns = lat.reshape(-1, length), lon.reshape(-1, length)
    if np.ptp(rows, axis=1).any() or np.ptp(columns, axis=0).any():
        return 0
    if len(np.unique(rows[:, 0])) < len(rows):
        return 0
    turns = (columns[0] - columns[0, 0]) / 360
    for direction in (1, -1):
        slip = (turns - direction * np.arange(length) / length + 0.5) % 1 - 0.5
        if np.abs(slip).max() * length < 1e-3:
            return length
    return 0


@dataclass(frozen=True, eq=False)
class Network:
    """Every place of a fit, with data or without."""

    lat: Floats
    lon: Floats
    covariates: Floats
    """(place, covariate) in the caller's units, NaN where unknown."""
    weights: Floats
    """Inverse noise variances, up to a factor. For a grid they include the cells' areas."""
    is_grid: bool = False
    has_elevation: bool = False
    """Whether the first covariate is elevation in metres."""
    ground: Ground | None = None
    """In a fit that uses the relief."""

    def __len__(self) -> int:
        return len(self.lat)

    @cached_property
    def covariate_scales(self) -> tuple[Floats, Floats]:
        """The origin and the unit of each covariate within the model."""
        origin, unit = np.nanmean(self.covariates, axis=0), np.nanstd(self.covariates, axis=0)
        if self.has_elevation:
            origin[0], unit[0] = 0.0, 1000.0
        return origin, np.where(unit > 1e-12 * np.abs(origin), unit, np.inf)

    def locate(self, vectors: Floats, covariates: Floats, place: Ints, ground: Ground | None) -> Points:
        """With the ground's height wherever elevation is unknown."""
        origin, unit = self.covariate_scales
        covariates = (covariates - origin) / unit
        if ground is not None and self.has_elevation:
            covariates[:, 0] = np.where(np.isnan(covariates[:, 0]), ground.height, covariates[:, 0])
        return Points(vectors, covariates, place, ground=ground)

    @cached_property
    def points(self) -> Points:
        if self.ground is not None:
            _ = self.ground.features  # looked up once, for every month to take its part of
        return self.locate(
            unit_vectors(self.lat, self.lon), self.covariates, np.arange(len(self)), self.ground
        )

    @cached_property
    def frame(self) -> Floats:
        return canonical_frame(self.points.vectors)

    @cached_property
    def rank(self) -> Ints:
        """Each place's position in an order that every month of a fit shares."""
        return np.argsort(
            canonical_order(self.points.vectors, *(self.points.vectors @ self.frame).round(9).T)
        )

    @cached_property
    def global_rows(self) -> Ints | None:
        """The places as (row, column) from the south-west, if they are a large, even, global grid."""
        length = _even_longitudes(self.lat, self.lon) if self.is_grid and len(self) > _SMALLEST_GLOBAL else 0
        if not length or self.weights.min() <= 0:
            return None
        weights = self.weights.reshape(-1, length)
        if (np.ptp(weights, axis=1) > 1e-2 * weights[:, 0]).any():
            return None
        return np.argsort(self.lat[::length])[:, None] * length + np.argsort(self.lon[:length])
