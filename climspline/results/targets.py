"""Where results are wanted: the meaning of the argument `at`."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree

from climspline.arrays import Bools, Floats, Ints
from climspline.cf.names import as_dataset
from climspline.cf.space.covariates import target_covariates
from climspline.cf.space.heights import ground_at
from climspline.cf.space.places import Places, find_places, regular_grid
from climspline.errors import DataWarning, InputError
from climspline.kernels.sphere import EARTH_RADIUS_KM, unit_vectors
from climspline.results.given import given_heights, table_of_points
from climspline.ssanova.network import Network
from climspline.ssanova.points import Points

_LONGEST_REACH = 1200 / EARTH_RADIUS_KM
"""Temperature anomalies stay correlated over about 1,200 km (Hansen and Lebedeff 1987)."""
_SAME_CELL = 1e-6
"""About six metres, which allows for coordinates stored in single precision."""


@dataclass(frozen=True, eq=False)
class Targets:
    """The places of a result, seen from the places that were fitted."""

    places: Places
    fitted: Places
    covariates: Floats
    """(place, covariate), NaN where unknown."""
    kind: Literal["own", "around", "given"]
    """The fitted places themselves, a regular grid around them, or places that the caller gave."""
    wanted: Bools | None = None
    """If given, the other places are not evaluated, and have NaN."""
    given: xr.Dataset | xr.DataArray | None = None
    """The caller's object, which may hold heights though the stations had none."""
    names: tuple[str, ...] = ()
    """Of the covariates."""

    @cached_property
    def points(self) -> Floats:
        return unit_vectors(self.places.lat, self.places.lon)

    @cached_property
    def cell(self) -> Ints:
        """The fitted place that each target is, or -1. A point that lies on a station is not that station."""
        if self.kind == "own":
            return np.arange(self.places.size)
        if not self.fitted.is_grid:
            return np.full(self.places.size, -1)
        tree = KDTree(unit_vectors(self.fitted.lat, self.fitted.lon))
        chord, index = tree.query(self.points, distance_upper_bound=_SAME_CELL)
        return np.where(np.isfinite(chord), index, -1)

    @cached_property
    def heights(self) -> tuple[Floats, str]:
        """The heights that the caller gave, NaN where unknown, and any doubt about them."""
        if self.given is None:
            return np.full(self.places.size, np.nan), ""
        return given_heights(as_dataset(self.given), self.places, self.names)

    def warn_of_guesses(self, network: Network) -> None:
        """For results that include the climatology: name what it needs and lacks, or is given and ignores."""
        if self.kind == "own":
            return
        if network.has_elevation or network.ground is not None:
            doubts = [self.heights[1]]
        else:
            is_unused = self.fitted.is_grid and (self.cell < 0).any() and np.isfinite(self.heights[0]).any()
            doubts = [
                "The heights in `at` were not used, as the grid was fitted without elevation. Add the cells' "
                "own heights to the data as 'elevation', or drop those in `at`."
            ] * bool(is_unused and not self.names)
        for name, column in zip(self.names, self.covariates.T, strict=True):
            lacking = np.isnan(column if self.wanted is None else column[self.wanted])
            if name != "elevation" and lacking.any():
                doubts.append(
                    f"The covariate {name!r} is unknown at {lacking.sum():,} of the {lacking.size:,} places "
                    "of this map or mean, and was guessed there from the data nearby. Absolute values may be "
                    f"far off. Give `at` a grid that has {name!r}, and for a mean, average predict(at=...) "
                    "over it."
                )
        for doubt in filter(None, doubts):
            warnings.warn(doubt, DataWarning, stacklevel=5)

    def located(self, network: Network) -> Points:
        """As the fit of `network` sees them. Heights of their own win over the relief's."""
        ground = network.ground
        if ground is not None and self.kind != "own":
            metres = self.covariates[:, 0] if network.has_elevation else self.heights[0]
            ground = ground_at(self.places, metres, ground.survey)
        return network.locate(self.points, self.covariates, self.cell, ground)

    def shown(self, reported: Bools) -> Bools:
        """The targets that a map shows, given which of the fitted places have data."""
        if self.kind == "given":
            return np.ones(self.places.size, bool)
        return reported if self.kind == "own" else self.constrained(reported)

    def constrained(self, reported: Bools) -> Bools:
        """The targets that lie in a cell with data, or within reach of a station with data."""
        if not reported.any():
            return np.zeros(self.places.size, bool)
        points = unit_vectors(self.fitted.lat, self.fitted.lon)
        if self.fitted.area is not None:
            chord, index = KDTree(points).query(self.points)
            return reported[index] & (chord <= 0.8 * np.sqrt(self.fitted.area.max()))
        half_cell = 0.0 if self.places.area is None else 0.7 * float(np.sqrt(self.places.area.max()))
        limit = max(station_reach(points[reported]), half_cell)
        return np.isfinite(KDTree(points[reported]).query(self.points, distance_upper_bound=limit)[0])


def station_reach(points: Floats) -> float:
    """How far from a station a map is drawn, as a chord: less than 1,200 km if the network is small."""
    points = np.unique(points, axis=0)
    spacing = np.quantile(KDTree(points).query(points, 2)[0][:, 1].clip(max=2), 0.9)
    diameter = 2 * np.linalg.norm(points - points.mean(axis=0), axis=1).max()
    return float(min(_LONGEST_REACH, max(3 * spacing, 0.1 * diameter)))


def own_targets(fitted: Places, covariates: Mapping[str, Floats]) -> Targets:
    """The fitted places."""
    return Targets(fitted, fitted, _columns(fitted, covariates, covariates), "own")


def grid_targets(grid: Places, fitted: Places, covariates: Mapping[str, Floats]) -> Targets:
    """A grid with no covariates of its own."""
    return _with_cell_covariates(Targets(grid, fitted, _columns(grid, {}, covariates), "around"), covariates)


def find_targets(at: Any, fitted: Places, covariates: Mapping[str, Floats]) -> Targets:
    """The places that `at` names. `covariates` are those of the fitted places."""
    if at is None and fitted.is_grid:
        return own_targets(fitted, covariates)
    if at is None or isinstance(at, int | float | np.number):
        return grid_targets(regular_grid(fitted.lat, fitted.lon, at), fitted, covariates)  # type: ignore[arg-type]
    if isinstance(at, pd.DataFrame) or (isinstance(at, pd.Series) and hasattr(at, "geom_type")):
        at = table_of_points(at)
    if not isinstance(at, xr.Dataset | xr.DataArray):
        raise InputError(
            f"`at` cannot be a {type(at).__name__}. Give a resolution in degrees, a GeoDataFrame of points, "
            "or a Dataset, DataArray or DataFrame with latitude and longitude, such as "
            "xr.Dataset(coords={'lat': [40.0], 'lon': [-105.0]})."
        )
    places = find_places(at)
    known = target_covariates(at, places, list(covariates))
    targets = Targets(
        places, fitted, _columns(places, known, covariates), "given", None, at, tuple(covariates)
    )
    if "elevation" in covariates and "elevation" not in known:
        targets.covariates[:, targets.names.index("elevation")] = targets.heights[0]
    return _with_cell_covariates(targets, covariates)


def _columns(places: Places, known: Mapping[str, Floats], wanted: Mapping[str, Floats]) -> Floats:
    columns = np.full((places.size, len(wanted)), np.nan)
    for column, name in zip(columns.T, wanted, strict=True):
        column[:] = known.get(name, np.nan)
    return columns


def _with_cell_covariates(targets: Targets, covariates: Mapping[str, Floats]) -> Targets:
    targets = targets if targets.names else replace(targets, names=tuple(covariates))
    for column, values in zip(targets.covariates.T, covariates.values(), strict=True):
        wanted = np.isnan(column) & (targets.cell >= 0)
        column[wanted] = values[targets.cell[wanted]]
    return targets
