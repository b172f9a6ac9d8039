"""Whether coordinates describe the cells of a grid, and their edges and solid angles if so."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import xarray as xr

from climspline.arrays import Floats, Ints
from climspline.cf.names import attribute, bounds_of, plain
from climspline.cf.space.coordinates import in_degrees

_ASTRAY = 2.5  # times the size of the cells around it: meshes are refined by a factor of two at most
_NEIGHBOURS = 25  # five by five, so that a whole faulty row or two are outvoted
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


def directions(lat: Floats, lon: Floats) -> Floats:
    """Unit vectors, without the import of numba that the kernels' own version brings."""
    north, east = np.radians(lat), np.radians(lon)
    return np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], axis=-1)


def latitude_edges(lat: Floats, bounds: Floats | None = None) -> Floats:
    """South and north edge of each row, shape ``(n, 2)``."""
    if bounds is not None:
        edges = np.sort(np.clip(bounds, -90, 90), axis=1)
        if ((edges[:, 0] <= lat + 1e-4) & (lat - 1e-4 <= edges[:, 1]) & (edges[:, 0] < edges[:, 1])).all():
            return _unless_astray(edges, latitude_edges(lat))
    rows, position = np.unique(lat, return_inverse=True)
    steps = np.diff(rows) if len(rows) > 1 else np.ones(1)
    cuts = np.concatenate([rows[:1] - steps[0] / 2, (rows[1:] + rows[:-1]) / 2, rows[-1:] + steps[-1] / 2])
    # The last row of a Gaussian grid is three quarters of a step from the pole, and owns the cap.
    if rows[0] + 90 < 0.9 * steps[0]:
        cuts[0] = -90
    if 90 - rows[-1] < 0.9 * steps[-1]:
        cuts[-1] = 90
    return np.stack([cuts[position], cuts[position + 1]], axis=1)


def longitude_edges(lon: Floats, bounds: Floats | None = None) -> Floats:
    """West and east edge of each column, shape ``(n, 2)``, on the same turn as its centre."""
    if bounds is not None:
        reach = np.sort((bounds - lon[:, None] + 180) % 360 - 180, axis=1)
        if ((reach[:, 0] <= 1e-4) & (reach[:, 1] >= -1e-4) & (reach[:, 0] < reach[:, 1])).all():
            return _unless_astray(lon[:, None] + reach, longitude_edges(lon))
    if len(lon) == 1:
        return lon[:, None] + np.array([-0.5, 0.5])
    order = np.argsort(lon % 360)
    ordered = lon[order] % 360
    after = np.diff(ordered, append=ordered[0] + 360)
    before = np.roll(after, 1)
    last = int(after.argmax())
    first = (last + 1) % len(lon)
    if after[last] > 1.5 * max(before[last], after[first]):  # the outside of a regional grid
        after[last], before[first] = before[last], after[first]
    edges = np.empty((len(lon), 2))
    edges[order] = lon[order, None] + np.stack([-before, after], axis=1) / 2
    return edges


def lattice(lat: Floats, lon: Floats) -> tuple[Floats, Floats, Ints] | None:
    """The rows and columns of the rectilinear grid that some points were stacked from, and their cells."""
    axes, positions = [], []
    for values in (lat, lon if np.ptp(lon) <= np.ptp(lon % 360) + 1e-6 else lon % 360):
        centres, position = np.unique(values, return_inverse=True)
        if not 2 <= len(centres) <= len(values) / 2:
            return None
        steps = (centres - centres[0]) / np.diff(centres).min()
        if np.abs(steps - np.rint(steps)).max() < 0.1:  # even, perhaps with whole rows dropped
            position = np.rint(steps).astype(int)[position]
            centres = np.linspace(centres[0], centres[-1], position.max() + 1)
        axes.append(centres)
        positions.append(position)
    cells = positions[0] * len(axes[1]) + positions[1]
    is_grid = len(np.unique(cells)) == len(cells) and len(axes[0]) * len(axes[1]) <= 5 * len(cells)
    return (axes[0], axes[1], cells) if is_grid else None


def _unless_astray(given: Floats, midway: Floats) -> Floats:
    """The given edges, but for a cell far wider than the spacing of the centres allows."""
    astray = np.diff(given) > _ASTRAY * np.diff(midway)
    # The last row of an ocean model's grid may well reach the pole.
    astray &= np.abs(given).max(axis=1, keepdims=True) != 90
    return np.where(astray, midway, given) if len(given) > 2 else given


def box_areas(south: Floats, north: Floats, west: Floats, east: Floats) -> Floats:
    return (np.sin(np.radians(north)) - np.sin(np.radians(south))) * np.radians(east - west)


def polygon_areas(lat: Floats, lon: Floats) -> Floats:
    """Areas of cells from their corners, along the last axis. Unused corners are NaN."""
    corners = directions(lat, lon)
    a = corners[..., :1, :]
    corners = np.where(np.isnan(corners).any(axis=-1, keepdims=True), a, corners)
    b, c = corners[..., 1:-1, :], corners[..., 2:, :]
    volume = (a * np.cross(b - a, c - a)).sum(axis=-1)
    # Van Oosterom and Strackee (1983), for a fan of triangles.
    return np.abs(2 * np.arctan2(volume, 1 + (a * b + b * c + c * a).sum(axis=-1)).sum(axis=-1))


def cell_areas(lat: Floats, lon: Floats, corner_lat: Floats, corner_lon: Floats) -> Floats:
    """As `polygon_areas` for a list of cells, but one with a corner far astray has its neighbours' area."""
    from scipy.spatial import KDTree

    area, centres = polygon_areas(corner_lat, corner_lon), directions(lat, lon)
    reach = np.fmax.reduce(
        np.linalg.norm(directions(corner_lat, corner_lon) - centres[:, None], axis=-1), axis=1
    )
    known = np.flatnonzero(area > 0)
    large = known[reach[known] > _ASTRAY * reach[known].min(initial=np.inf)]
    if len(large):
        _, nearest = KDTree(centres[known]).query(centres[large], k=min(_NEIGHBOURS, len(known)))
        around = known[nearest]
        astray = reach[large] > _ASTRAY * np.median(reach[around], axis=1)
        area[large[astray]] = np.median(area[around[astray]], axis=1)
    return area


def curvilinear_areas(lat: Floats, lon: Floats) -> Floats:
    """Areas of the cells of a two-dimensional grid, from the spacing of their centres."""
    points = directions(lat, lon)
    if min(lat.shape) < 2:
        return np.full(lat.shape, np.nan)
    return np.linalg.norm(np.cross(mean_step(points, 0), mean_step(points, 1)), axis=-1)


def mean_step(points: Floats, axis: int) -> Floats:
    """The mean of the steps to the next and from the previous point, or the one that exists."""
    ahead = np.diff(points, axis=axis, append=np.nan)
    behind = np.diff(points, axis=axis, prepend=np.nan)
    return np.where(np.isnan(ahead), behind, np.where(np.isnan(behind), ahead, (ahead + behind) / 2))


def scattered_areas(lat: Floats, lon: Floats) -> Floats:
    """Areas of the cells of a mesh with no bounds: Voronoi cells, except at the mesh's edge."""
    from scipy.spatial import KDTree, QhullError, SphericalVoronoi

    points = directions(lat, lon)
    _, first, position, copies = np.unique(
        points.round(5) + 0.0, axis=0, return_index=True, return_inverse=True, return_counts=True
    )
    points = points[first]
    if len(points) < 5:
        return np.full(len(lat), np.radians(1.0) ** 2)
    distance, _ = KDTree(points).query(points, k=5)
    area = distance[:, 1:].mean(axis=1) ** 2
    try:
        voronoi = SphericalVoronoi(points, threshold=1e-9).calculate_areas()
        area = np.where(voronoi < 2.5 * area, voronoi, area)
    except (ValueError, QhullError):  # all on one circle: the spacing is all there is to go by
        pass
    return (area / copies)[position.ravel()]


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
    return latitude_edges(lat, lat_bounds), longitude_edges(lon, lon_bounds)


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
        area = cell_areas(lat[valid], lon[valid], corners[0][valid], corners[1][valid])
    if not (area > 0).all() and lat.ndim == 2:
        area = np.where(area > 0, area, curvilinear_areas(lat, lon)[valid])
    if not (area > 0).any() and (stacked := lattice(lat[valid], lon[valid])):
        rows, columns = latitude_edges(stacked[0]), longitude_edges(stacked[1])
        return box_areas(rows[:, :1], rows[:, 1:], *columns.T).ravel()[stacked[2]]
    if not (area > 0).any():
        return scattered_areas(lat[valid], lon[valid])
    return np.where(area > 0, area, np.nanmin(area[area > 0]))
