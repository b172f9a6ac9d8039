"""A map cut and masked to a region."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import shapely
import xarray as xr
from scipy.ndimage import maximum_filter

from climspline.arrays import Bools, Floats
from climspline.cf.space.places import Places, regular_grid
from climspline.errors import InputError
from climspline.regions.containing import holds, places_in
from climspline.regions.outline_files import is_outline_file
from climspline.regions.region import BoxRegion, PolygonRegion, Region, WorldRegion, as_region
from climspline.regions.region_sets import as_regions
from climspline.regions.weights import region_grid, region_weights
from climspline.results.fields import Fields
from climspline.results.targets import Targets, grid_targets
from climspline.ssanova.posterior.significance import discoveries

_EDGE_POINTS = 200  # along the longer side of a region, so that its edges bend smoothly with the projection
# A country's map leaves out a part that has under this share of its area, and lies over so many degrees from
# the box of the larger parts. That keeps Hawaii, the Azores and Shetland.
_ISLET, _NEAR = 5e-4, 3.0
# A region's map has at most so many cells along a side, which keeps it as quick as the default one. If those
# are over so many times as wide as the default's, the stations would show as a few blocks.
_MOST_CELLS, _COARSER = 200, 4
_FINE_CELLS = 15_000  # inside a region: enough to show its ranges and valleys at the size of a page


@dataclass(frozen=True, eq=False)
class Cut:
    """The places of a map, and the region that it shows."""

    places: Places
    region: Region
    parts: tuple[Region, ...] = ()
    """The provinces or basins of which it was made, whose borders are drawn."""

    @cached_property
    def inside(self) -> Bools:
        """The points in the region, or the cells that touch it."""
        if self.places.is_grid:
            return region_weights(self.region, self.places) > 0
        return places_in(self.region, self.places)

    @property
    def needed(self) -> Bools:
        """`inside`, and the cells beside those, between which a map interpolates."""
        if (axes := self.places.axes) is None:
            return self.inside
        return maximum_filter(self.inside.reshape(len(axes[0]), -1), 3, mode=("nearest", "wrap")).ravel()

    def holds(self, lat: Floats, lon: Floats) -> Bools:
        """Whether each position, such as a pixel's, is in the region."""
        return holds(self.region, self.places, lat, lon)

    @cached_property
    def edge(self) -> tuple[Floats, Floats] | None:
        return edge_of(self.region)

    def masked(self, field: xr.DataArray) -> xr.DataArray:
        inside = self.places.fold(xr.DataArray(self.inside, dims="place")).variable
        return field.where(inside, False if field.dtype == bool else np.nan).assign_attrs(field.attrs)

    def retested(self, test: xr.Dataset, alpha: float) -> xr.Dataset:
        """A map's tests, with the false discovery rate held over the region alone."""
        test = test.compute()
        found = discoveries(np.where(self.inside, self.places.gather(test["pvalue"]).values, np.nan), alpha)
        folded = self.places.fold(xr.DataArray(found, dims="place"))
        return test.assign(significant=test["significant"].copy(data=folded.values))


def edge_of(region: Region) -> tuple[Floats, Floats] | None:
    """Latitudes and longitudes along a polygon or a box, with NaN between its rings."""
    south, north, west, east = region.extent()
    if isinstance(region, PolygonRegion):
        outline = region.outline
    elif isinstance(region, BoxRegion):
        outline = shapely.box(west, south, east, north)
    else:
        return None
    rings = shapely.get_rings(shapely.get_parts(outline))
    step = max(north - south, east - west) / _EDGE_POINTS
    points, ring = shapely.get_coordinates(shapely.segmentize(rings, step), return_index=True)
    lon, lat = np.insert(points, np.flatnonzero(np.diff(ring)) + 1, np.nan, axis=0).T
    return lat, lon


def _parts_of(given: Any) -> list[Region]:
    """The outlines that a region was joined from. A single country's are on every map already."""
    if isinstance(given, str) and not is_outline_file(given):
        return []
    if isinstance(given, list):
        return [part for each in given for part in _parts_of(each)]
    if not isinstance(whole := as_region(given), PolygonRegion):
        return []
    try:
        return list(as_regions(given).values())
    except InputError:  # a feature, such as an empty one, that is no region by itself
        return [whole]


def cut_to(places: Places, region: Any) -> Cut:
    return Cut(places, without_far_islets(as_region(region)), tuple(_parts_of(region)))


def cut_targets(fields: Fields, at: Any, region: Any, fine: bool = False) -> tuple[Targets, Cut | None]:
    """The places that `at` names. Where it leaves the grid to us, that is a grid over the region.

    It is `fine` for a map that follows the relief, and needs no members.
    """
    if region is None:
        return _within_reach(fields, fields.targets(at)), None
    fitted = fields.records.places
    cut = cut_to(fitted, region)
    grid = None
    if not isinstance(cut.region, WorldRegion):
        if isinstance(at, int | float | np.number):
            grid = region_grid(cut.region, at)  # type: ignore[arg-type]
        elif at is None and not fitted.is_grid:
            grid = _default_grid(cut.region, fitted, fine and bool(fields.schedule.settings.terrain))
    targets = fields.targets(at) if grid is None else grid_targets(grid, fitted, fields.schedule.covariates)
    cut = replace(cut, places=targets.places)
    return replace(targets, wanted=cut.needed), cut


def _default_grid(region: Region, stations: Places, fine: bool) -> Places:
    """Over the whole region, and about as fine as the stations' own map, unless they fill only a corner."""
    whole = region_grid(region)
    around = regular_grid(stations.lat, stations.lon)
    south, north, west, east = region.extent()
    finest = max(north - south, east - west) / _MOST_CELLS
    own = np.diff(np.unique(around.lat)).min()
    if fine and isinstance(region, PolygonRegion) and finest <= _COARSER * own:
        step = max(np.sqrt(region.outline.area / _FINE_CELLS), finest / 2.5)
        if step < min(own, np.diff(np.unique(whole.lat)).min()):
            return region_grid(region, step)
    if np.median(np.asarray(whole.area)) <= np.median(np.asarray(around.area)):
        return whole
    return region_grid(region, max(own, finest)) if finest <= _COARSER * own else around


def _within_reach(fields: Fields, targets: Targets) -> Targets:
    """The cells that are masked in the end, such as the open sea, need not be evaluated."""
    if targets.kind != "around" or fields.schedule.shape:
        return targets
    shown = targets.shown(fields.schedule.reported_places(()))
    return replace(targets, wanted=shown) if shown.any() and not shown.all() else targets


def without_far_islets(region: Region) -> Region:
    """Or Easter Island would make a map of Chile one of the Pacific."""
    if not isinstance(region, PolygonRegion) or not region.from_atlas:
        return region
    parts = shapely.get_parts(region.outline)
    large = shapely.area(parts) >= _ISLET * region.outline.area
    south, north, west, east = replace(region, outline=shapely.multipolygons(parts[large])).extent()
    lon, lat = shapely.get_coordinates(shapely.centroid(parts)).T
    near = (
        (lat > south - _NEAR) & (lat < north + _NEAR) & ((lon - west + _NEAR) % 360 < east - west + 2 * _NEAR)
    )
    return replace(region, outline=shapely.multipolygons(parts[large | near]))
