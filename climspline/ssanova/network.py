"""The places of a fit, and the basis that suits them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from climspline.arrays import Floats, Ints
from climspline.kernels.sphere import unit_vectors
from climspline.ssanova.bases.zonal import even_longitudes
from climspline.ssanova.geometry import canonical_frame, canonical_order
from climspline.ssanova.setting import Locations
from climspline.ssanova.settings import Settings

LARGEST_FULL = 3500
DEFAULT_CENTRES = 2500
_SMALLEST_ZONAL = 2000
_LARGEST_ZONAL = 1_100_000
"""A quarter-degree grid, whose eigenvectors take 1.5 GB."""
_FINE_GRID = 100_000
"""The zonal basis imputes every empty cell: too slow if most are empty, or a tenth of a fine grid."""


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

    def __len__(self) -> int:
        return len(self.lat)

    @cached_property
    def covariate_scales(self) -> tuple[Floats, Floats]:
        """The origin and the unit of each covariate within the model."""
        origin, unit = np.nanmean(self.covariates, axis=0), np.nanstd(self.covariates, axis=0)
        if self.has_elevation:
            origin[0], unit[0] = 0.0, 1000.0
        return origin, np.where(unit > 1e-12 * np.abs(origin), unit, np.inf)

    def locate(self, points: Floats, covariates: Floats) -> Locations:
        origin, unit = self.covariate_scales
        return Locations(points, (covariates - origin) / unit)

    @cached_property
    def locations(self) -> Locations:
        return self.locate(unit_vectors(self.lat, self.lon), self.covariates)

    @cached_property
    def frame(self) -> Floats:
        return canonical_frame(self.locations.points)

    @cached_property
    def rank(self) -> Ints:
        """Each place's position in an order that every month of a fit shares."""
        return np.argsort(
            canonical_order(self.locations.points, *(self.locations.points @ self.frame).round(9).T)
        )

    @cached_property
    def zonal_rows(self) -> Ints | None:
        """The places as (row, column) from the south-west, if the zonal basis can take them."""
        length = even_longitudes(self.lat, self.lon) if self.is_grid and len(self) > _SMALLEST_ZONAL else 0
        if not length or self.weights.min() <= 0:
            return None
        weights = self.weights.reshape(-1, length)
        if (np.ptp(weights, axis=1) > 1e-2 * weights[:, 0]).any():
            return None
        return np.argsort(self.lat[::length])[:, None] * length + np.argsort(self.lon[:length])

    def basis_for(self, settings: Settings, reporting: int) -> str:
        """``"full"``, ``"zonal"``, ``"even"`` or ``"has"``, if `reporting` of the places have data."""
        if settings.basis in ("even", "has"):
            return settings.basis
        if settings.n_basis is not None:
            return "even"
        exact = settings.basis == "full"
        zonal = self.zonal_rows is not None and settings.solver != "direct"
        covered = reporting >= (0.9 if len(self) > _FINE_GRID else 0.5) * len(self)
        if zonal and covered and (exact or len(self) <= _LARGEST_ZONAL):
            return "zonal"
        if reporting <= LARGEST_FULL:
            return "full"
        return ("zonal" if zonal else "full") if exact else "even"
