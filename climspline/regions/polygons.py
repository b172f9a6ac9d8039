"""Outlines in any coordinates as one valid geometry in degrees, cut at the date line."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import shapely
from shapely.affinity import translate
from shapely.geometry import shape

from climspline.arrays import Floats
from climspline.errors import DataWarning, InputError

_WORLD = shapely.box(-180, -90, 180, 90)
_SURE_JUMP = 270  # degrees: an edge this long is three times as long as the way round the other side
_EDGE_PIECES = 500  # across a projected outline, so that its edges stray under 0.1% of its size when bent
_ROUNDING = 1e-3  # degrees: files put the date line at 179.9999 or 180.0001


def shapes_and_crs(region: Any) -> tuple[list[Any], Any]:
    """The geometries of a shapely object, of GeoJSON or of what offers it, and their CRS if they have one."""
    if isinstance(region, shapely.Geometry):
        return [region], int(shapely.get_srid(region)) or None
    if hasattr(region, "crs") and hasattr(region, "geometry"):  # GeoPandas
        return list(region.geometry), region.crs
    described = getattr(region, "__geo_interface__", region)
    try:
        parts = [part.get("geometry", part) for part in described.get("features", [described])]
        # Before 2016, GeoJSON could name its CRS, and GDAL still writes it so.
        named = described["crs"]["properties"]["name"] if isinstance(described.get("crs"), Mapping) else None
        return [part and shape(part) for part in parts], getattr(region, "crs", named)
    except (shapely.errors.ShapelyError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(f"The region is not valid GeoJSON ({error}). Give polygons.") from error


def on_sphere(shapes: Iterable[Any], crs: Any = None) -> Any:
    """The union of the polygons among `shapes`, with longitudes within ±180°."""
    polygons = list(_polygons(shapes))
    to_degrees, is_plane = _conversion(crs)
    if is_plane and polygons:
        left, bottom, right, top = shapely.total_bounds(polygons)
        polygons = shapely.segmentize(polygons, max(right - left, top - bottom, 1e-9) / _EDGE_PIECES)
    pieces = []
    for polygon in polygons:
        rings = [
            _checked(to_degrees(shapely.get_coordinates(ring)), crs) for ring in shapely.get_rings(polygon)
        ]
        shell, *holes = (enclosed(ring, short_edges=is_plane) for ring in rings)
        pieces.append(shell.difference(shapely.union_all(holes)) if holes else shell)
    whole = shapely.union_all(list(_polygons(pieces)))
    if not whole.area > 0:
        raise InputError("The region has no area. Give a polygon, such as a point's or a line's .buffer(1).")
    return whole


def _polygons(shapes: Iterable[Any]) -> Iterator[Any]:
    for item in shapes:
        if isinstance(item, shapely.MultiPolygon | shapely.GeometryCollection):
            yield from _polygons(item.geoms)
        elif isinstance(item, shapely.Polygon) and not item.is_empty:
            yield item


def _conversion(crs: Any) -> tuple[Any, bool]:
    """A function from (n, 2) points to degrees, and whether `crs` is projected or rotated."""
    if crs is None:
        return np.asarray, False
    import pyproj

    try:
        own = pyproj.CRS.from_user_input(crs)
        transformer = pyproj.Transformer.from_crs(own, "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError as error:
        raise InputError(f"The region's CRS is unusable ({error}). Give it in degrees.") from error
    return lambda points: np.column_stack(
        transformer.transform(*points.T)
    ), own.is_derived or own.is_projected


def _checked(ring: Floats, crs: Any) -> Floats:
    east, north = np.abs(ring).max(axis=0)
    if north <= 90 + _ROUNDING and east <= 540:
        return np.column_stack([ring[:, 0], ring[:, 1].clip(-90, 90)])
    if crs is not None:
        raise InputError("The region reaches outside the range of its CRS. Check that the CRS is its own.")
    raise InputError(
        f"The region's coordinates reach ({east:g}, {north:g}), which are not degrees with longitude first. "
        "Swap them, or give their CRS, as a GeoDataFrame or a shapefile with its .prj file."
    )


def enclosed(ring: Floats, short_edges: bool = False) -> Any:
    """The area inside a closed ring of (longitude, latitude) points, which may circle a pole.

    With `short_edges`, every edge is known to take the shorter way round the globe.
    """
    ring = ring[np.r_[True, np.diff(ring, axis=0).any(axis=1)]]
    if len(ring) < 4:
        return shapely.Polygon()
    lon, lat = ring.T
    if short_edges or _jumps_at_a_seam(ring):
        lon = np.unwrap(lon, period=360)
        if abs(lon[-1] - lon[0]) > 180:  # round a pole: the smaller of the two caps
            pole = np.copysign(90, np.trapezoid(np.sin(np.radians(lat)), lon) / (lon[-1] - lon[0]))
            # From the point nearest the pole, the way there crosses no other part of the ring.
            start = int(np.argmax(lat[:-1] * pole))
            lon = np.r_[lon[start:-1], lon[: start + 1] + lon[-1] - lon[0]]
            lat = np.r_[lat[start:-1], lat[: start + 1]]
            lon, lat = np.r_[lon, lon[-1], lon[0]], np.r_[lat, pole, pole]
    area = shapely.union_all(list(_polygons([shapely.make_valid(shapely.Polygon(np.c_[lon, lat]))])))
    if np.abs(lon).max() <= 180:
        return area
    turns = range(int((lon.min() + 180) // 360), int((lon.max() + 180) // 360) + 1)
    return shapely.union_all(list(_polygons(translate(area, -360 * turn) & _WORLD for turn in turns)))


def _jumps_at_a_seam(ring: Floats) -> bool:
    """Whether edges of over 180° step across the date line (or 0°), rather than run the long way round."""
    steps = np.diff(ring[:, 0])
    is_long, is_meridian = np.abs(steps) > 180 + _ROUNDING, np.abs(steps) < _ROUNDING
    if not is_long.any():
        return False
    lengths, flat = np.abs(steps[is_long]), shapely.Polygon(ring)
    before, after = np.roll(is_meridian, 1)[is_long], np.roll(is_meridian, -1)[is_long]
    if (lengths > 360 - 2 * _ROUNDING).all():
        return not (before | after).all()  # a belt or a cap is closed along the map's edge
    if not flat.is_valid:
        return True
    # Boxes and GeoJSON run counterclockwise, which tells box(170, ..., -170) from box(-170, ..., 170).
    is_box, is_ccw = (before & after).all(), flat.exterior.is_ccw
    circles = np.sign(steps[is_long]).sum() != 0
    if lengths.min() >= _SURE_JUMP and not (is_box and (is_ccw or circles)):
        return True
    jumps = not (is_ccw or circles)
    if is_box and is_ccw and not circles and lengths.max() < _SURE_JUMP:
        return False
    first = int(is_long.argmax())
    warnings.warn(
        f"The region's edge from longitude {ring[first, 0]:g} to {ring[first + 1, 0]:g} could run either way "
        f"round the globe. It was taken to be {360 - lengths[0] if jumps else lengths[0]:g}° long. To settle "
        "it, add a point in the middle of the edge, or give a box such as {'lon': (170, -170)}.",
        DataWarning,
        stacklevel=2,
    )
    return jumps
