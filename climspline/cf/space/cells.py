"""Whether coordinates describe the cells of a grid, and their edges and areas if so."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import xarray as xr

from climspline.arrays import Floats, Ints
from climspline.cf.names import attribute, bounds_of, plain
from climspline.cf.space import areas
from climspline.cf.space.coordinates import in_degrees

_MESH_DIMS = (
    "ncol",
    "ncells",
    "cell",
    "cells",
    "n_face",
    "nod2",
    "gridcell",
    "lndgrid",
    "landpoint",
    "rgrid",
)


def cell_edges(
    coords: xr.Dataset, names: tuple[Hashable, ...], lat: Floats, lon: Floats
) -> tuple[Floats, Floats]:
    lat_bounds, lon_bounds = (
        in_degrees(coords, key, like=name).values
        if (key := bounds_of(coords, name)) is not None and coords[key].shape[-1] == 2
        else None
        for name in names
    )
    if lon_bounds is not None:
        lon_bounds = lon_bounds[distinct_columns(in_degrees(coords, names[1]).values)[0]]
    return areas.latitude_edges(lat, lat_bounds), areas.longitude_edges(lon, lon_bounds)


def distinct_columns(lon: Floats) -> tuple[Ints, Ints]:
    """The columns that do not repeat an earlier one, and which of those each column is."""
    tolerance = 0.02 * np.median(np.abs(np.diff(lon))) if len(lon) > 2 else 1e-6
    turned = (lon - lon[0] + tolerance) % 360
    order = np.argsort(turned, kind="stable")
    starts = np.diff(turned[order], prepend=-np.inf) > tolerance
    original = np.empty(len(lon), dtype=int)
    original[order] = np.minimum.reduceat(order, np.flatnonzero(starts))[np.cumsum(starts) - 1]
    return np.unique(original, return_inverse=True)


def has_cells(ds: xr.Dataset, lat_name: Hashable, dims: tuple[Hashable, ...]) -> bool:
    if len(dims) != 1:
        return len(dims) > 1
    if str(ds.attrs.get("featureType", "")).lower() in ("timeseries", "point"):
        return False
    return (
        plain(dims[0]) in _MESH_DIMS
        or bool(attribute(ds.variables[lat_name], "bounds"))
        or bounds_of(ds, lat_name) is not None
        or any(attribute(var, "cdi_grid_type") == "unstructured" for var in ds.variables.values())
    )


def irregular_areas(
    coords: xr.Dataset, names: tuple[Hashable, ...], dims: tuple[Hashable, ...], lat: Floats, lon: Floats
) -> Floats:
    valid = np.isfinite(lat) & np.isfinite(lon)
    corners = [
        in_degrees(coords, key, like=name).transpose(*dims, ...).values
        for name in names
        if (key := bounds_of(coords, name)) is not None and coords[name].ndim == len(dims)
    ]
    area = np.full(int(valid.sum()), np.nan)
    if len(corners) == 2 and corners[0].shape[-1] >= 3:
        area = areas.cell_areas(lat[valid], lon[valid], corners[0][valid], corners[1][valid])
    if not (area > 0).all() and lat.ndim == 2:
        area = np.where(area > 0, area, areas.curvilinear_areas(lat, lon)[valid])
    if not (area > 0).any() and (stacked := areas.lattice(lat[valid], lon[valid])):
        rows, columns = areas.latitude_edges(stacked[0]), areas.longitude_edges(stacked[1])
        return areas.box_areas(rows[:, :1], rows[:, 1:], *columns.T).ravel()[stacked[2]]
    if not (area > 0).any():
        return areas.scattered_areas(lat[valid], lon[valid])
    return np.where(area > 0, area, np.nanmin(area[area > 0]))
