"""Which positions, points and cells lie in a region."""

from __future__ import annotations

import numpy as np
import shapely

from climspline.arrays import Bools, Floats
from climspline.cf.space.places import Places
from climspline.errors import InputError
from climspline.regions import masks
from climspline.regions.lookup import look_up
from climspline.regions.region import MaskRegion, PolygonRegion, Region, WorldRegion
from climspline.regions.weights import region_weights


def holds(region: Region, places: Places, lat: Floats, lon: Floats) -> Bools:
    """Whether each position is in the region. A mask without positions of its own has those of `places`."""
    if isinstance(region, MaskRegion):
        own = masks.grid_of_mask(region.fractions, places)
        fraction = masks.one_map(region.fractions, own)
        return look_up(own, fraction, lat, lon) >= fraction.max() / 2
    if isinstance(region, PolygonRegion):
        shapely.prepare(region.outline)
        return shapely.intersects_xy(region.outline, lon, lat)
    if isinstance(region, WorldRegion) and region.name != "global":
        known = np.isfinite(lat)
        known[known] = masks.is_land(lat[known], lon[known]) == (region.name == "land")
        return known
    south, north, west, east = region.extent()
    return (south <= lat) & (lat <= north) & ((lon - west) % 360 <= east - west)


def places_in(region: Region, places: Places) -> Bools:
    """The points in a region, or the cells whose centres are. If it holds no centre, the cells it touches."""
    inside = holds(region, places, places.lat, places.lon)
    if inside.any():
        return inside
    if places.is_grid:
        return region_weights(region, places) > 0
    raise InputError(f"None of the points lies in the region ({region.name}). Choose another.")
