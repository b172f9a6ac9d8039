"""What a map has in its frame: the places with values, and a region's far parts as insets."""

from __future__ import annotations

from dataclasses import replace
from itertools import product

import numpy as np
from cartopy.crs import Projection
from cartopy.mpl.geoaxes import GeoAxes
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from climspline.arrays import Bools, Floats, Ints
from climspline.cf.space.coordinates import longitude_span
from climspline.cf.space.places import Places
from climspline.kernels.sphere import unit_vectors
from climspline.maps.cutting import Cut
from climspline.maps.plain_axes import is_cartopys
from climspline.maps.view import View, choose_view
from climspline.regions.lookup import look_up
from climspline.regions.region import PolygonRegion

_MARGIN = 0.025
_GAP = np.radians(3)
"""Parts of a region that lie closer than this belong together, as Tasmania does with Australia."""
_INSET_GAP = np.radians(7)
"""Far parts that lie closer than this share an inset."""
_LARGEST_SHARE, _LEAST_GROWTH, _MOST_INSETS = 0.25, 1.3, 3
"""An inset is for a part with under this share of the area, which would enlarge the frame so many times."""
_INSET_SIZES = (0.16, 0.34)
"""An inset has the map's own scale if its longer side is then within these shares of the map's."""


def view_for(places: Places, known: Bools, ax: Axes | None, cut: Cut | None = None) -> View:
    """Cartopy's axes keep their projection, and any extent that they were given."""
    projection = ax.projection if isinstance(ax, GeoAxes) and is_cartopys(ax) else None
    if ax is not None and projection is not None and not ax.get_autoscale_on():
        is_whole = np.allclose([ax.get_xlim(), ax.get_ylim()], [projection.x_limits, projection.y_limits])
        return View(projection, ax.get_xlim(), ax.get_ylim(), "globe" if is_whole else "box")
    if cut is not None and places.is_grid and (view := _region_view(places, known, cut, projection)):
        return view
    if (edges := places.edges) is None:
        return choose_view(places.lat[known], places.lon[known], 0.01 if places.is_grid else 0.06, projection)
    row, column = np.divmod(np.flatnonzero(known), len(edges[1]))
    lat = edges[0][row]
    lon = edges[1][column]
    corners = np.concatenate([lat.ravel(), lat.ravel()]), np.concatenate([lon.ravel(), lon[:, ::-1].ravel()])
    return choose_view(*corners, 0.0, projection)


def _region_view(places: Places, known: Bools, cut: Cut, projection: Projection | None) -> View | None:
    """As much of the region as has values: a country may own islands on the far side of an ocean."""
    if cut.edge is None:
        return None
    lat, lon = cut.edge
    on_edge = np.isfinite(look_up(places, np.where(known, 1.0, np.nan), lat, lon))
    within = known & cut.holds(places.lat, places.lon)
    if not on_edge.any() and not within.any():
        return None
    lat = np.r_[lat[on_edge], places.lat[within]]
    lon = np.r_[lon[on_edge], places.lon[within]]
    area = np.r_[np.zeros(on_edge.sum()), np.asarray(places.area)[within]]
    far = _far_parts(lat, lon, area) if isinstance(cut.region, PolygonRegion) and within.any() else []
    near = ~np.any([np.zeros(len(lat), bool), *far], axis=0)
    view = choose_view(lat[near], lon[near], _MARGIN, projection)
    if view.shape != "box":
        return choose_view(lat, lon, _MARGIN, projection)
    taken = view.project(lat[near], lon[near])
    for part in far:
        [towards] = view.project(lat[part][:1], lon[part][:1])
        view = _with_inset(view, choose_view(lat[part], lon[part], 0.1), taken, np.nan_to_num(towards))
    return view


def _groups(lat: Floats, lon: Floats, gap: float) -> Ints:
    """A number for each point, shared by those that steps under `gap` join."""
    cells, cell = np.unique(np.rint(2 * np.c_[lat, lon]) / 2, axis=0, return_inverse=True)
    tree = KDTree(unit_vectors(*cells.T))
    links = tree.sparse_distance_matrix(tree, gap, output_type="coo_matrix")
    return connected_components(links, directed=False)[1][cell.ravel()]


def _box_area(lat: Floats, lon: Floats) -> float:
    west, east = longitude_span(lon)
    return float(np.ptp(lat) * (east - west))


def _far_parts(lat: Floats, lon: Floats, area: Floats) -> list[Bools]:
    """The points of each part that deserves an inset, from the largest down."""
    group = _groups(lat, lon, _GAP)
    shares = np.bincount(group, area) / area.sum()
    main = shares[group] >= min(_LARGEST_SHARE, shares.max())
    for number in np.argsort(-shares):
        both = main | (group == number)
        if _box_area(lat[both], lon[both]) <= _LEAST_GROWTH * _box_area(lat[main], lon[main]):
            main = both
    if main.all():
        return []
    inset = np.full(len(lat), -1)
    inset[~main] = _groups(lat[~main], lon[~main], _INSET_GAP)
    order = np.argsort(-np.bincount(inset[~main], area[~main]))
    return [inset == number for number in order] if len(order) <= _MOST_INSETS else []


def _with_inset(view: View, inset: View, taken: Floats, towards: Floats) -> View:
    """In the free corner that lies most `towards` its true place. The frame grows until one is free."""
    frame = Bbox(np.array([view.x, view.y]).T)
    longest = max(frame.width, frame.height)
    side = longest * np.clip(inset.degrees / view.degrees, *_INSET_SIZES)
    size = side * np.array([1, inset.aspect]) / max(1, inset.aspect)
    offset = towards - frame.get_points().mean(axis=0)
    corners = sorted(product((0, 1), repeat=2), key=lambda corner: -offset @ (np.array(corner) - 0.5))
    axis = int(frame.width > frame.height)  # the shorter side grows
    border = 0.012 * longest
    for growth in np.linspace(0, size[axis] + 3 * border, 12):
        for corner in corners:
            limits = frame.get_points().copy()
            limits[corner[axis], axis] += growth if corner[axis] else -growth
            start = np.where(corner, limits[1] - border - size, limits[0] + border)
            box = Bbox([start, start + size])
            room = box.padded(border / 2)
            if not room.count_contains(taken) and not room.count_overlaps([each for each, _ in view.insets]):
                x, y = map(tuple, limits.T)
                return replace(view, x=x, y=y, insets=(*view.insets, (box, inset)))
    raise AssertionError("A frame that has grown by more than the inset has room for it.")
