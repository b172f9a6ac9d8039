"""The share of each grid cell that lies in a box, a polygon or a mask."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from climspline.arrays import Bools, Floats, Ints
from climspline.cf.space.areas import box_areas, directions, lattice
from climspline.cf.space.coordinates import wrapped
from climspline.cf.space.places import Places, grid_of

# Cutting cells out of an outline costs their number times its points. Below this, splitting gains nothing.
_DIRECT_WORK = 5000


@dataclass(frozen=True)
class Boxes:
    """Cells as boxes in degrees. West is in [-180, 180), and east may pass 180."""

    south: Floats
    north: Floats
    west: Floats
    east: Floats

    @classmethod
    def of(cls, places: Places) -> Boxes:
        """A rectilinear grid's own cells, stacked or not. Any other is taken as a square about its centre."""
        if (edges := places.edges) is not None:
            rows, columns = edges
            south, north = np.repeat(rows, len(columns), axis=0).T
            west, east = np.tile(columns, (len(rows), 1)).T
            return cls(south, north, wrapped(west), wrapped(west) + (east - west))
        area = np.asarray(places.area)
        if len(places.dims) == 1 and (stacked := lattice(places.lat, places.lon)):
            return cls.of(grid_of(*stacked[:2]))[stacked[2]]
        half = np.degrees(np.sqrt(area)) / 2
        south, north = np.maximum(places.lat - half, -90), np.minimum(places.lat + half, 90)
        width = np.minimum(area / box_areas(south, north, np.zeros(1), np.ones(1)), 360)
        west = wrapped(places.lon - width / 2)
        return cls(south, north, west, west + width)

    def __getitem__(self, chosen: Bools | Ints) -> Boxes:
        return Boxes(self.south[chosen], self.north[chosen], self.west[chosen], self.east[chosen])

    @property
    def area(self) -> Floats:
        return box_areas(self.south, self.north, self.west, self.east)


def _sine(lat: Any) -> Floats:
    return np.sin(np.radians(lat))


def share_in_box(cells: Boxes, south: float, north: float, west: float, east: float) -> Floats:
    """`west` is in [-180, 180), and `east` at most one turn beyond it."""
    height = np.maximum(_sine(np.minimum(cells.north, north)) - _sine(np.maximum(cells.south, south)), 0)
    width = sum(
        np.maximum(np.minimum(cells.east, east + turn) - np.maximum(cells.west, west + turn), 0)
        for turn in (-360, 0, 360)
    )
    return height * np.radians(width) / cells.area


def _equal_area(geometry: Any) -> Any:
    """With the sine of latitude as the ordinate, areas in the plane are areas on the sphere."""
    flat = shapely.transform(shapely.segmentize(geometry, 0.25), lambda p: np.c_[p[:, 0], _sine(p[:, 1])])
    return _only_areas(shapely.make_valid(flat))


def _only_areas(geometry: Any) -> Any:
    parts = shapely.get_parts(shapely.get_parts(geometry))
    return shapely.MultiPolygon(list(parts[shapely.area(parts) > 0]))


def solid_angle(geometry: Any) -> float:
    """The area of a geometry in degrees, in steradians."""
    return float(np.radians(_equal_area(geometry).area))


def _overlaps(boxes: Any, outline: Any) -> Floats:
    """The area of `outline` in each box. Each half of the boxes sees only its own part of a long coast."""
    if len(boxes) < 4 or len(boxes) * shapely.get_num_coordinates(outline) < _DIRECT_WORK:
        return shapely.area(shapely.intersection(boxes, outline))
    corners = shapely.bounds(boxes)[:, :2]
    along = corners[:, int(np.ptp(corners[:, 1]) > np.radians(np.ptp(corners[:, 0])))]
    areas = np.empty(len(boxes))
    for half in np.array_split(np.argsort(along), 2):
        window = shapely.box(*shapely.total_bounds(boxes[half]))
        areas[half] = _overlaps(boxes[half], _only_areas(outline & window))
    return areas


def share_in_geometry(cells: Boxes, geometry: Any) -> Floats:
    """`geometry` is a valid shapely polygon or several, with longitudes in [-180, 180]."""
    flat = _equal_area(geometry)
    shapely.prepare(flat)
    left, bottom, right, top = flat.bounds
    low, high = _sine(cells.south), _sine(cells.north)
    share = np.zeros(len(low))
    for turn in (0, 360):
        west, east = cells.west - turn, cells.east - turn
        near = np.flatnonzero((west < right) & (east > left) & (low < top) & (high > bottom))
        boxes = shapely.box(west[near], low[near], east[near], high[near])
        part = shapely.contains(flat, boxes).astype(float)
        cut = (part == 0) & shapely.intersects(flat, boxes)
        part[cut] = _overlaps(boxes[cut], flat) / shapely.area(boxes[cut])
        share[near] += part
    return share


def share_in_raster(cells: Boxes, fraction: Floats | Ints, rows: Floats, columns: Floats) -> Floats:
    """The exact overlap with a rectilinear mask, whose rows and columns have these pairs of edges."""
    from scipy.interpolate import RegularGridInterpolator

    first = np.argsort(rows[:, 0])
    fraction, lat = _tiled(fraction[first], _sine(rows[first]))
    west = wrapped(columns[:, 0])
    first = np.argsort(west)
    fraction, lon = _tiled(fraction.T[first], np.c_[west, west + columns[:, 1] - columns[:, 0]][first])
    # The masked area south and west of a point is bilinear between the mask's corners.
    table = np.zeros((len(lon), len(lat)))
    np.multiply(fraction, np.diff(lat), out=table[1:, 1:])
    table[1:] *= np.diff(lon)[:, None]
    np.cumsum(table, axis=0, out=table)
    np.cumsum(table, axis=1, out=table)
    interpolate = RegularGridInterpolator((lon, lat), table)
    south, north = (np.clip(_sine(edge), lat[0], lat[-1]) for edge in (cells.south, cells.north))

    def west_of(edge: Floats) -> Floats:
        turns, rest = np.divmod(edge - lon[0], 360)
        within, whole = np.minimum(lon[0] + rest, lon[-1]), np.full(len(edge), lon[-1])
        strips = [interpolate((end, north)) - interpolate((end, south)) for end in (within, whole)]
        return strips[0] + turns * strips[1]

    return np.radians(west_of(cells.east) - west_of(cells.west)) / cells.area


def _tiled(fraction: Any, edges: Floats) -> tuple[Floats, Floats]:
    """Sorted cells along the first axis as cells that abut: gaps between them become empty cells."""
    apart = np.flatnonzero(edges[1:, 0] - edges[:-1, 1] > 0.01 * (edges[1:, 1] - edges[1:, 0])) + 1
    cuts = np.append(np.insert(edges[:, 0], apart, edges[apart - 1, 1]), edges[-1, 1])
    return (np.insert(fraction, apart, 0, axis=0) if len(apart) else fraction), cuts


def share_in_mesh(cells: Boxes, fraction: Floats, mesh: Places) -> Floats:
    """The mean of a mask on any grid, looked up at sixteen points in each cell."""
    from scipy.spatial import KDTree

    tree = KDTree(directions(mesh.lat, mesh.lon))
    reach = np.sqrt(np.asarray(mesh.area))
    offsets = (np.arange(4) + 0.5) / 4
    share = np.zeros(len(cells.south))
    for up in offsets:
        lat = np.degrees(np.arcsin((1 - up) * _sine(cells.south) + up * _sine(cells.north)))
        for across in offsets:
            points = directions(lat, (1 - across) * cells.west + across * cells.east)
            distance, nearest = tree.query(points, distance_upper_bound=reach.max())
            nearest = np.minimum(nearest, mesh.size - 1)
            share += np.where(distance <= reach[nearest], fraction[nearest], 0)
    return share / len(offsets) ** 2
