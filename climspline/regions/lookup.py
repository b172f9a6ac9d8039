"""A gridded field's value at any position.

Maps look up the field at each of their own pixels. Nothing is then cut at the date line or at a pole,
and every layout and projection is drawn in the same way.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from climspline.arrays import Bools, Floats, Ints
from climspline.cf.space.areas import directions, mean_step
from climspline.cf.space.coordinates import longitude_span
from climspline.cf.space.places import Places


def look_up(places: Places, values: Floats, lat: Floats, lon: Floats) -> Floats:
    """NaN outside the grid and its mask. Rectilinear grids are interpolated; others show their cells."""
    found = np.full(len(lat), np.nan)
    on_globe = np.isfinite(lat)
    method = _nearest if places.axes is None else _bilinear
    found[on_globe] = method(places, values, lat[on_globe], lon[on_globe])
    return found


def _neighbours(centres: Floats, edges: Floats, at: Floats) -> tuple[Ints, Ints, Floats, Bools]:
    """The cells on each side of `at`, the weight of the second, and whether either covers `at`."""
    order = np.argsort(centres)
    position = np.interp(at, centres[order], np.arange(len(order)))
    first = position.astype(int)
    before, after = order[first], order[np.minimum(first + 1, len(order) - 1)]
    slack = 0.01 * np.abs(edges[:, 1] - edges[:, 0]).min()
    covered = [(edges[cell, 0] - slack <= at) & (at <= edges[cell, 1] + slack) for cell in (before, after)]
    return before, after, position - first, covered[0] | covered[1]


def _bilinear(places: Places, values: Floats, lat: Floats, lon: Floats) -> Floats:
    assert places.axes is not None and places.edges is not None
    (rows, columns), (row_edges, column_edges) = places.axes, places.edges
    turns = np.repeat([-360, 0, 360], len(columns))
    south, north, up, in_rows = _neighbours(rows, row_edges, lat)
    west, east, across, in_columns = _neighbours(
        np.tile(columns, 3) + turns, np.tile(column_edges, (3, 1)) + turns[:, None], lon
    )
    start, end = longitude_span(columns)
    if np.ptp(column_edges, axis=1).sum() < 359:  # a regional grid's two sides are no neighbours
        across = np.where((lon - start) % 360 > end - start, np.rint(across), across)
    grid = values.reshape(len(rows), len(columns))
    total, weight = np.zeros(len(lat)), np.zeros(len(lat))
    for row, row_weight in ((south, 1 - up), (north, up)):
        for column, column_weight in ((west, 1 - across), (east, across)):
            corner = grid[row, column % len(columns)]
            known = np.isfinite(corner)
            share = row_weight * column_weight * known
            total += share * np.where(known, corner, 0)
            weight += share
    return np.where(in_rows & in_columns & (weight >= 0.5), total / np.maximum(weight, 0.5), np.nan)


def _nearest(places: Places, values: Floats, lat: Floats, lon: Floats) -> Floats:
    centres = directions(places.lat, places.lon)
    reach = np.sqrt(np.asarray(places.area))
    if places.index.ndim == 2 and min(places.index.shape) > 1:  # cells may be long and thin
        mesh = np.where(places.index[..., None] >= 0, centres[places.index], np.nan)
        diagonal = np.sqrt(sum((mean_step(mesh, axis) ** 2).sum(axis=-1) for axis in (0, 1)))
        reach = np.fmax(0.55 * diagonal[places.index >= 0], 0.75 * reach)
    distance, nearest = KDTree(centres).query(directions(lat, lon), distance_upper_bound=reach.max())
    nearest = np.minimum(nearest, places.size - 1)
    return np.where(distance <= reach[nearest], values[nearest], np.nan)
