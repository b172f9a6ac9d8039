"""Regions for area means: names, boxes, masks and polygons."""

from __future__ import annotations

import math
from collections.abc import Mapping
from importlib import resources
from typing import Any

import numpy as np
import xarray as xr

from climspline.arrays import Floats
from climspline.cf.coordinates import longitude_span, wrapped
from climspline.cf.names import attribute
from climspline.cf.places import Places, checked_resolution, find_places, grid_of
from climspline.errors import InputError, require_choice
from climspline.regions import cell_shares
from climspline.regions.cell_shares import Boxes

REGION_NAMES = ("global", "land", "ocean")
_GLOBE = (-90.0, 90.0, -180.0, 180.0)
_QUADRATURE_CELLS = 100  # along the longer side of a region: as fine as the default map, and quick
_BOX_KEYS = {"lat": "lat", "latitude": "lat", "lon": "lon", "longitude": "lon"}

Extent = tuple[float, float, float, float]  # south, north, west and east; east may pass 180


def region_weights(region: Any, places: Places) -> Floats:
    """Each cell's area, in steradians, times the share of it that lies in the region."""
    if places.area is None:
        raise InputError("An area mean needs a grid, not separate points. Give a grid or a resolution.")
    share = np.clip(_share(_normalized(region), places), 0, 1)
    share[share < 1e-6 * share.max()] = 0  # rounding, where an edge of the region is an edge of cells
    if share.max() < 1e-11:
        extent = _extent_of(places, np.ones(places.size))
        raise InputError(
            f"The region ({describe_region(region)}) covers no cell of the grid "
            f"({describe_region({'lat': extent[:2], 'lon': extent[2:]})}). Choose one that overlaps it."
        )
    return places.area * share


def region_extent(region: Any) -> tuple[Floats, Floats] | None:
    """Latitudes and longitudes of points spread over the region, or None for a named, worldwide one."""
    if isinstance(_normalized(region), str):
        return None
    grid = region_grid(region)
    inside = region_weights(region, grid) > 0
    return grid.lat[inside], grid.lon[inside]


def region_grid(region: Any, resolution: float | None = None) -> Places:
    """A grid that just covers the region, fine enough to average over however small that is."""
    region = _normalized(region)
    if isinstance(region, str):
        extent = _GLOBE
    elif isinstance(region, tuple):
        extent = region
    elif isinstance(region, xr.DataArray):
        own = _mask_places(region)
        extent = _extent_of(own, _fraction(region, own))
    else:
        import shapely

        lon, lat = shapely.get_coordinates(shapely.segmentize(region, 1.0)).T
        west, east = longitude_span(lon)
        extent = (lat.min(), lat.max(), *((west, east) if east - west < 358 else (-180, 180)))
    south, north, west, east = extent
    if resolution is None:
        step, least = min(2.0, max(north - south, east - west) / _QUADRATURE_CELLS), 10
    else:
        step, least = checked_resolution(resolution), 2

    def centres(low: float, high: float) -> Floats:
        count = max(least, math.ceil((high - low) / step - 1e-9))
        return low + (np.arange(count) + 0.5) * (high - low) / count

    return grid_of(centres(south, north), centres(west, east))


def describe_region(region: Any) -> str:
    """A few words for titles and attributes, such as "20°N–60°N, 150°E–150°W"."""
    if isinstance(region, xr.DataArray):
        return "mask" if region.name is None else f"mask {region.name}"
    if isinstance(region, str):
        return region.lower()
    if not isinstance(region, Mapping) or "type" in region:
        return "polygon"
    south, north, west, east = _box(region)
    parts = []
    if (south, north) != (-90, 90):
        parts.append("–".join(_degrees(lat, "SN") for lat in (south, north)))
    if east - west < 360:
        parts.append("–".join(_degrees(float(wrapped(np.array(lon))), "WE") for lon in (west, east)))
    return ", ".join(parts) or "global"


def _degrees(value: float, sides: str) -> str:
    return f"{abs(round(value, 4)):g}°" + ("" if value in (0, -180) else sides[int(value > 0)])


def _normalized(region: Any) -> Any:
    """A name, an extent, a mask or a valid geometry."""
    if isinstance(region, str):
        require_choice("region", region.lower(), REGION_NAMES)
        return region.lower()
    if isinstance(region, xr.DataArray):
        return region
    if hasattr(region, "__geo_interface__") or (isinstance(region, Mapping) and "type" in region):
        return _geometry(region)
    if isinstance(region, Mapping):
        return _box(region)
    raise InputError(
        f"Cannot use a {type(region).__name__} as a region. Use 'global', 'land', 'ocean', a box such as "
        "{'lat': (20, 60), 'lon': (150, -150)}, a DataArray mask or a shapely polygon."
    )


def _share(region: Any, places: Places) -> Floats:
    if isinstance(region, xr.DataArray):
        return _share_in_mask(region, places)
    if isinstance(region, tuple):
        return cell_shares.share_in_box(Boxes.of(places), *region)
    if not isinstance(region, str):
        return cell_shares.share_in_geometry(Boxes.of(places), region)
    if region == "global":
        return np.ones(places.size)
    with (resources.files("climspline") / "data/outlines/land.npz").open("rb") as file:
        land = np.unpackbits(np.load(file)["bits"], axis=1)
    lat, lon = np.linspace(-90, 90, land.shape[0] + 1), np.linspace(-180, 180, land.shape[1] + 1)
    share = cell_shares.share_in_raster(
        Boxes.of(places), land, np.c_[lat[:-1], lat[1:]], np.c_[lon[:-1], lon[1:]]
    )
    return np.round(share if region == "land" else 1 - share, 5)


def _box(region: Mapping[Any, Any]) -> Extent:
    ranges = {"lat": (-90.0, 90.0), "lon": (-180.0, 180.0)}
    for key, pair in region.items():
        if str(key).lower() not in _BOX_KEYS:
            raise InputError(f"Unknown key {key!r} in the region. Use 'lat' and 'lon'.")
        try:
            first, last = map(float, (pair.start, pair.stop) if isinstance(pair, slice) else pair)
        except (TypeError, ValueError):
            first = last = math.nan
        if not math.isfinite(first + last) or first == last:
            raise InputError(f"The region's {key!r} must be two different numbers of degrees, not {pair!r}.")
        ranges[_BOX_KEYS[str(key).lower()]] = (first, last)
    south, north = sorted(ranges["lat"])
    if south < -90 or north > 90:
        raise InputError(f"The region's latitudes {ranges['lat']} pass ±90°. Are 'lat' and 'lon' swapped?")
    west, east = ranges["lon"]
    width = 360 if east - west >= 360 else (east - west) % 360 or 360
    west = float(wrapped(np.array(west)))
    return south, north, west, west + width


def _extent_of(places: Places, fraction: Floats) -> Extent:
    cells, inside = Boxes.of(places), fraction > 0
    spread = np.linspace(cells.west[inside], cells.east[inside], 5)
    west, east = longitude_span(spread.round(9))
    if east - west + (spread[1] - spread[0]).max() > 359.99:
        west, east = -180, 180
    return float(cells.south[inside].min()), float(cells.north[inside].max()), west, east


def _geometry(region: Any) -> Any:
    """Polygons in any longitude convention as one valid geometry within ±180°."""
    import shapely
    from shapely.affinity import translate
    from shapely.geometry import shape

    if not isinstance(region, shapely.Geometry):
        described = getattr(region, "__geo_interface__", region)
        try:
            region = shapely.GeometryCollection(
                [shape(part.get("geometry", part)) for part in described.get("features", [described])]
            )
        except (shapely.errors.ShapelyError, AttributeError, KeyError, TypeError, ValueError) as error:
            raise InputError(f"The region is not valid GeoJSON ({error}). Give polygons.") from error
    polygons = [part for part in shapely.get_parts(shapely.get_parts(region)) if part.geom_type == "Polygon"]
    polygons = [shapely.make_valid(part) for part in polygons]
    if not sum(part.area for part in polygons) > 0:
        raise InputError("The region has no area. Give a polygon, such as a point's or a line's .buffer(1).")
    west, south, east, north = region.bounds
    if max(-south, north) > 90.001 or max(-west, east) > 540:
        raise InputError(
            f"The region's bounds {region.bounds} are not degrees with longitude first. "
            "Swap its coordinates, or convert it from its projection."
        )
    world = shapely.box(-180, -90, 180, 90)
    pieces = [translate(part, turn).intersection(world) for part in polygons for turn in (-360, 0, 360)]
    return shapely.union_all([piece for piece in shapely.get_parts(pieces) if piece.area > 0])


def _mask_places(mask: xr.DataArray) -> Places:
    own = find_places(mask)
    if not own.is_grid:
        raise InputError("A mask must be on a grid, not at stations. Give a gridded mask or a polygon.")
    return own


def _fraction(mask: xr.DataArray, own: Places) -> Floats:
    gathered = own.gather(mask)
    if gathered.size != own.size:
        raise InputError(
            f"A mask must be one map, but this also has {gathered.dims[0]!r}. Select one step of it."
        )
    values = np.nan_to_num(gathered.values.astype(float).ravel())
    values = values / (100 if attribute(mask, "units") in ("%", "percent") and values.max() > 1 else 1)
    if values.min() < -1e-6 or values.max() > 1 + 1e-6:
        raise InputError(
            f"A mask must be true or false, or a fraction from 0 to 1, but this runs from "
            f"{values.min():g} to {values.max():g}. Use a comparison, such as mask == 1."
        )
    if not values.any():
        raise InputError(
            "The mask is empty: no cell is true or above zero. Check the condition that made it."
        )
    return values


def _share_in_mask(mask: xr.DataArray, places: Places) -> Floats:
    unlabelled = not any(coord.ndim for coord in mask.coords.values())
    if unlabelled and dict(mask.sizes) == dict(zip(places.dims, places.index.shape, strict=True)):
        return _fraction(mask, places)
    own = _mask_places(mask)
    fraction = _fraction(mask, own)
    if np.array_equal(own.lat, places.lat) and np.array_equal(own.lon, places.lon):
        return fraction
    if (edges := own.edges) is None:
        return cell_shares.share_in_mesh(Boxes.of(places), fraction, own)
    rows, columns = edges
    return cell_shares.share_in_raster(
        Boxes.of(places), fraction.reshape(len(rows), -1), rows, columns
    ).round(8)
