"""The cells and weights of a regional mean."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from climspline.arrays import Bools, Floats, Ints
from climspline.cf.names import identifiers, plain
from climspline.cf.space.areas import lattice
from climspline.cf.space.places import Places, grid_of
from climspline.errors import InputError
from climspline.regions.region import PolygonRegion, Region, WorldRegion, as_region
from climspline.regions.weights import region_grid, region_weights
from climspline.results.targets import Targets, find_targets, grid_targets
from climspline.scheduling.area_means import Quadrature
from climspline.ssanova.network import Network

_LITTLE = 0.2
"""With data for less than this share of a region, its mean says more about the data than about the region."""
_MOST_OF_A_COUNTRY = 0.9
"""A grid of the land misses a few per cent of a country along its coast, and that needs no warning."""
_MOST_EMPTY = 0.05
"""Extrapolation can be 10 K off, so over this share of a region it can move the mean by half a degree."""
_ERROR_POINTS = 400
_FEWEST_ERROR_POINTS = 30
"""Where stations are few, the members are evaluated at so many points, and at least so many a region."""


def _fejer_weights(lat: Floats) -> Floats:
    """Quadrature on a global grid of midpoints, exact for polynomials in sin(latitude).

    The cells' areas would put a 2° mean of temperature about 0.002 °C too low.
    """
    order = np.arange(1, len(np.unique(lat)) // 2 + 1)[:, None]
    colatitude = np.radians(90 - lat)
    return 1 - 2 * (np.cos(2 * order * colatitude) / (4 * order**2 - 1)).sum(axis=0)


def _stacked_cells(fitted: Places) -> tuple[Places, Floats] | None:
    """The grid and its cells' areas, if the points are those of a grid that was stacked, less any gaps."""
    if len(fitted.dims) != 1 or identifiers(fitted.coords, fitted.dims) or plain(fitted.dims[0]) == "station":
        return None
    if (found := lattice(fitted.lat, fitted.lon)) is None:
        return None
    grid = grid_of(*found[:2])
    return grid, np.asarray(grid.area) * np.isin(np.arange(grid.size), found[2])


@dataclass(frozen=True)
class Averaging:
    targets: Targets
    area: Floats
    region: Region | None
    extrapolate: bool | None
    """As the caller gave it."""
    has_own_grid: bool = False
    """Whether the targets are a grid made for the region, and not the fit's default map."""

    @classmethod
    def over(
        cls,
        region: Any,
        fitted: Places,
        covariates: dict[str, Floats],
        extrapolate: bool | None = None,
        cells: float | None = None,
    ) -> Averaging:
        """A grid that is made for the region has at most about so many `cells` in it, if that is given."""
        if extrapolate not in (None, True, False):
            raise InputError(f"`extrapolate` is True, False or None, not {extrapolate!r}.")
        region = None if region is None else as_region(region)
        is_world = isinstance(region, WorldRegion)
        if region is None and not fitted.is_grid and (stacked := _stacked_cells(fitted)) is not None:
            return cls(grid_targets(stacked[0], fitted, covariates), stacked[1], region, extrapolate)
        # For a regional network, "land" is the land on its map.
        if region is None or fitted.is_grid or (is_world and region.name != "global"):
            targets = find_targets(None, fitted, covariates)
            return cls(targets, region_weights(region or "global", targets.places), region, extrapolate)
        targets = grid_targets(region_grid(region, cells=cells), fitted, covariates)
        if region.name == "global" and region.extent() == (-90, 90, -180, 180):
            return cls(targets, _fejer_weights(targets.places.lat), region, extrapolate, True)
        return cls(targets, region_weights(region, targets.places), region, extrapolate, True)

    @property
    def name(self) -> str:
        return "mapped area" if self.region is None else self.region.name

    @property
    def is_whole(self) -> bool:
        """Whether the region counts in full, or only where the default map has colour."""
        if self.extrapolate is not None:
            return bool(self.extrapolate)
        if self.region is None:
            return False
        return isinstance(self.region, WorldRegion) or not self.targets.fitted.is_grid

    @cached_property
    def key(self) -> bytes:
        """The same for any two that average one fit in the same way."""
        cells = np.c_[self.area, self.targets.points, self.targets.covariates]
        return hashlib.sha256(cells.tobytes() + f"{self.is_whole} {self.targets.kind}".encode()).digest()

    def weights(self, reported: Bools) -> Floats:
        """Weights that sum to one, given which of the fitted places have data. With none, one is NaN."""
        area = self.area if self.is_whole else self.area * self.targets.shown(reported)
        return area / area.sum() if area.any() else np.r_[np.nan, area[1:]]

    def doubt(self, reported: Bools) -> str:
        """Why the mean may not be that of the region, if there is a reason."""
        if self.region is None:
            return ""
        return f"{self.region.surprise(self.targets.fitted)} {self._shortfall(reported)}".strip()

    def _shortfall(self, reported: Bools) -> str:
        covered = self.area @ self.targets.shown(reported)
        share, subject = covered / self.area.sum(), f"of the region ({self.name})"
        if not self.is_whole:
            if not covered:
                return f"No part {subject} has data, so its mean is NaN. extrapolate=True gives a guess."
            least = _LITTLE
            if isinstance(self.region, PolygonRegion):  # whose area may reach beyond the grid
                share = covered / self.region.area
                least = _MOST_OF_A_COUNTRY if self.region.from_atlas else _LITTLE
            if share < least and self.extrapolate is None:
                return (
                    f"Under {int(100 * share) + 1}% {subject} lies in cells with values, and the mean is of "
                    "that part alone. Give extrapolate=False if that is what you want."
                )
        elif self.extrapolate is None:
            if share < _LITTLE:
                return (
                    f"Under {int(100 * share) + 1}% {subject} is near any data, so its mean is mostly "
                    "extrapolated. Give extrapolate=False for the part that the data cover."
                )
            if self.targets.fitted.is_grid and (empty := self._empty_share(reported)) > _MOST_EMPTY:
                return (
                    f"{empty:.0%} {subject} lies in cells that never have a value, and is extrapolated. "
                    "Give extrapolate=False to leave those out, or extrapolate=True if they are to count."
                )
        return ""

    def _empty_share(self, reported: Bools) -> float:
        """Cells on a coast do not count, since every grid of the land or the sea lacks some."""
        inland = self.area > 0.9 * np.asarray(self.targets.places.area)
        return float(self.area @ (inland & ~reported) / self.area.sum())


@dataclass(frozen=True)
class Averagings:
    """Several regions, evaluated together as the places of one result."""

    parts: tuple[Averaging, ...]
    is_thinned: bool = False
    """Whether each is only a sample of its cells, enough to tell how far members depart from the fit."""

    @classmethod
    def of(cls, where: Averaging | Averagings) -> Averagings:
        return where if isinstance(where, Averagings) else cls((where,))

    @cached_property
    def key(self) -> bytes:
        return hashlib.sha256(b"".join(part.key for part in self.parts) + bytes([self.is_thinned])).digest()

    @cached_property
    def _groups(self) -> list[list[int]]:
        """The regions that lie on the default map, if any do, and then each of the others alone."""
        shared = [number for number, part in enumerate(self.parts) if not part.has_own_grid]
        return [shared] * bool(shared) + [
            [number] for number, part in enumerate(self.parts) if part.has_own_grid
        ]

    @property
    def order(self) -> Ints:
        """Where each region lies among those of the `quadratures`, laid end to end."""
        return np.argsort(np.concatenate(self._groups))

    @property
    def for_errors(self) -> Averagings:
        """The cells of a fitted grid have errors of their own, so none of those can be left out."""
        return self if self.parts[0].targets.fitted.is_grid else replace(self, is_thinned=True)

    def quadratures(self, network: Network, reported: Bools, has_level: bool = True) -> list[Quadrature]:
        """Given which of the fitted places have data. Only a mean that `has_level` needs the ground."""
        found = []
        for group in self._groups:
            points = self.parts[group[0]].targets.located(network)
            columns = [sparse.csc_array(self.parts[number].weights(reported)[:, None]) for number in group]
            pools = columns if self.is_thinned else [sparse.hstack(columns)]
            found += [Quadrature.of(points, each) for each in pools]
        if self.is_thinned:
            fewest = max(_ERROR_POINTS // len(found), _FEWEST_ERROR_POINTS)
            stations = network.points.vectors[reported]
            found = [Quadrature.joined([each.thinned(stations, fewest) for each in found])]
        return [quadrature.surveyed() if has_level else quadrature for quadrature in found]


Where = Targets | Averaging | Averagings
"""The places of a result. A regional mean is one place."""
