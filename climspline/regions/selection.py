"""The stations of a large network that lie in or near a region."""

from __future__ import annotations

import math
import warnings
from numbers import Real
from typing import Any

import numpy as np
import shapely
import xarray as xr
from scipy.spatial import KDTree

from climspline.arrays import Bools
from climspline.cf.space.places import Places, find_places
from climspline.cf.space.timeseries import to_orthogonal
from climspline.errors import DataWarning, InputError
from climspline.kernels.sphere import EARTH_RADIUS_KM, unit_vectors
from climspline.regions.region import BoxRegion, PolygonRegion, as_region

_EDGE_STEP = 0.02
"""Degrees between points along a border, which gives the distance to it within about a kilometre."""


def stations_in(ds: xr.Dataset, region: Any, margin_km: float) -> xr.Dataset:
    """See ``ds.spline.stations_in``."""
    if not isinstance(margin_km, Real) or not 0 <= float(margin_km) < math.inf:
        raise InputError(f"The margin must be a distance in kilometres of 0 or more, not {margin_km!r}.")
    region = as_region(region)
    if not isinstance(region, BoxRegion | PolygonRegion):
        raise InputError(
            f"Stations are chosen by a country, a state, a box or an outline, and {region.name!r} is none of "
            "these. Give one of them."
        )
    ds = to_orthogonal(ds)
    places = find_places(ds)
    if places.is_grid or len(places.dims) != 1:
        raise InputError("These data are not a set of stations. Fit a grid whole, or cut it with ds.sel().")
    if surprise := region.surprise(places):
        warnings.warn(surprise, DataWarning, stacklevel=3)
    chosen = _is_near(region, places, float(margin_km))
    if not chosen.any():
        raise InputError(
            f"No station lies in the region ({region.name}) or within {margin_km:g} km of it. "
            "Check the stations' positions, or widen the margin."
        )
    return ds.isel({places.dims[0]: (places.index >= 0) & chosen[places.index]})


def _is_near(region: BoxRegion | PolygonRegion, places: Places, margin_km: float) -> Bools:
    if isinstance(region, BoxRegion):
        south, north, west, east = region.box
        outline, lon = shapely.box(west, south, east, north), west + (places.lon - west) % 360
    else:
        outline, lon = region.outline, places.lon
    shapely.prepare(outline)
    edge = shapely.get_coordinates(shapely.segmentize(outline, _EDGE_STEP))
    reach = 2 * math.sin(min(margin_km / EARTH_RADIUS_KM, math.pi) / 2)
    chord, _ = KDTree(unit_vectors(edge[:, 1], edge[:, 0])).query(
        unit_vectors(places.lat, places.lon), distance_upper_bound=reach
    )
    return shapely.intersects_xy(outline, lon, places.lat) | np.isfinite(chord)
