"""The kinds of region, and the one that an argument `region` means."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import shapely
import xarray as xr

from climspline.arrays import Floats
from climspline.cf.space.coordinates import wrapped
from climspline.cf.space.places import Places
from climspline.errors import InputError
from climspline.regions import masks
from climspline.regions.atlas import DISPUTED, DRAWN, OVERSEAS, find_outline
from climspline.regions.cell_shares import Boxes, share_in_box, share_in_geometry, solid_angle
from climspline.regions.outline_files import is_outline_file, read_features
from climspline.regions.polygons import on_sphere, shapes_and_crs

Extent = tuple[float, float, float, float]  # south, north, west and east; east may pass 180
BOX_KEYS = {"lat": "lat", "latitude": "lat", "lon": "lon", "longitude": "lon"}


@dataclass(frozen=True, eq=False)
class Region(ABC):
    name: str
    """A few words for titles and attributes, such as "20°N–60°N, 150°E–150°W"."""

    @abstractmethod
    def extent(self) -> Extent:
        """The smallest box that holds the region."""

    @abstractmethod
    def share(self, places: Places) -> Floats:
        """How much of each cell of a grid lies in the region, from 0 to 1."""

    @property
    def note(self) -> str:
        """How the outline differs from what its name may be taken to mean."""
        return ""

    def surprise(self, places: Places) -> str:
        """A warning of that difference, if it matters for data at these `places`."""
        return ""


class WorldRegion(Region):
    """The globe, its land or its ocean."""

    def extent(self) -> Extent:
        return -90, 90, -180, 180

    def share(self, places: Places) -> Floats:
        if self.name == "global":
            return np.ones(places.size)
        return masks.land_share(places) if self.name == "land" else (1 - masks.land_share(places)).round(5)


@dataclass(frozen=True, eq=False)
class BoxRegion(Region):
    box: Extent

    def extent(self) -> Extent:
        return self.box

    def share(self, places: Places) -> Floats:
        return share_in_box(Boxes.of(places), *self.box)


@dataclass(frozen=True, eq=False)
class PolygonRegion(Region):
    outline: Any
    """A valid shapely geometry, with longitudes within ±180°."""
    from_atlas: bool = False

    @cached_property
    def area(self) -> float:
        """In steradians."""
        return solid_angle(self.outline)

    def extent(self) -> Extent:
        west, south, east, north = shapely.bounds(shapely.get_parts(self.outline)).T
        return _extent(Boxes(south, north, west, east))

    def share(self, places: Places) -> Floats:
        return share_in_geometry(Boxes.of(places), self.outline)


class Country(PolygonRegion):
    """A country or a US state that was asked for by its name alone."""

    @property
    def _left_out(self) -> tuple[str, ...]:
        return DISPUTED.get(self.name, OVERSEAS.get(self.name, ()))

    @property
    def note(self) -> str:
        words = f"leaves out {', '.join(self._left_out)}" if self._left_out else DRAWN.get(self.name)
        return f"The outline of {self.name} {words}." if words else ""

    def surprise(self, places: Places) -> str:
        """Disputed land is named if it is a notable share, and land overseas to a national network."""
        parts = [find_outline(name)[1] for name in self._left_out]
        if self.name in OVERSEAS and not places.is_grid:
            home, *abroad = (
                shapely.intersects_xy(part, places.lon, places.lat).sum() for part in (self.outline, *parts)
            )
            matters = any(abroad) and home + sum(abroad) > places.size / 2
        elif self.name in DISPUTED:
            matters = sum(map(solid_angle, parts)) > 0.01 * self.area
        else:  # Crimea is a six-hundredth of Russia
            matters = self.name in DRAWN and self.name != "Russia"
        if not (self.note and matters):
            return ""
        whole = f", and {[self.name, *self._left_out]} for all" if parts else ", or an outline of your own"
        return f"{self.note} Give the list {[self.name]} for that outline without this warning{whole}."


@dataclass(frozen=True, eq=False)
class MaskRegion(Region):
    fractions: xr.DataArray

    def extent(self) -> Extent:
        own = masks.mask_places(self.fractions)
        return _extent(Boxes.of(own)[masks.one_map(self.fractions, own) > 0])

    def share(self, places: Places) -> Floats:
        return masks.share_in_mask(self.fractions, places)


def as_region(region: Any) -> Region:
    """What a name, a path, a box, a mask or polygons stand for."""
    if isinstance(region, Region):
        return region
    if is_outline_file(region):
        features = read_features(region)
        return PolygonRegion(Path(region).stem, on_sphere(features.shapes, features.crs))
    if isinstance(region, str):
        if region.lower() in ("global", "land", "ocean"):
            return WorldRegion(region.lower())
        return Country(*find_outline(region), from_atlas=True)
    if isinstance(region, xr.DataArray | xr.Dataset):
        region = masks.only_mask(region)
        return MaskRegion(
            "mask" if region.name is None else f"mask {region.name}", masks.as_fractions(region)
        )
    if hasattr(region, "__geo_interface__") or (isinstance(region, Mapping) and "type" in region):
        return PolygonRegion("polygon", on_sphere(*shapes_and_crs(region)))
    if hasattr(region, "polygons") or hasattr(region, "polygon"):  # regionmask's regions, or one of them
        shapes = region.polygons if hasattr(region, "polygons") else [region.polygon]
        return PolygonRegion(str(getattr(region, "name", "polygon")), on_sphere(shapes))
    if isinstance(region, Mapping):
        box = _box(region)
        return BoxRegion(describe_box(box), box)
    if isinstance(region, list) and region:
        return _union([as_region(part) for part in region])
    raise InputError(
        f"Cannot use a {type(region).__name__} as a region. Use a name such as 'land' or 'France', a box "
        "such as {'lat': (20, 60), 'lon': (150, -150)}, a DataArray mask, polygons, or a shapefile's path."
    )


def _union(parts: list[Region]) -> Region:
    outlined = [part for part in parts if isinstance(part, PolygonRegion)]
    if len(outlined) < len(parts):
        raise InputError(
            "A list as one region may hold countries, states, files and polygons, but no boxes or masks. "
            "For a mean of each, use fit.means()."
        )
    name = ", ".join(dict.fromkeys(part.name for part in parts))
    outline = shapely.union_all([part.outline for part in outlined])
    return PolygonRegion(name, outline, all(part.from_atlas for part in outlined))


def describe_box(box: Extent) -> str:
    south, north, west, east = box
    parts = []
    if (south, north) != (-90, 90):
        parts.append("–".join(_degrees(lat, "SN") for lat in (south, north)))
    if east - west < 360:
        parts.append("–".join(_degrees(float(wrapped(np.array(lon))), "WE") for lon in (west, east)))
    return ", ".join(parts) or "global"


def _degrees(value: float, sides: str) -> str:
    return f"{abs(round(value, 4)):g}°" + ("" if value in (0, -180) else sides[int(value > 0)])


def _box(region: Mapping[Any, Any]) -> Extent:
    ranges = {"lat": (-90.0, 90.0), "lon": (-180.0, 180.0)}
    for key, pair in region.items():
        if str(key).lower() not in BOX_KEYS:
            raise InputError(
                f"Unknown key {key!r} in the region. Use 'lat' and 'lon', or fit.means() for several regions."
            )
        try:
            first, last = map(float, (pair.start, pair.stop) if isinstance(pair, slice) else pair)
        except (TypeError, ValueError):
            first = last = math.nan
        if not math.isfinite(first + last) or first == last:
            raise InputError(f"The region's {key!r} must be two different numbers of degrees, not {pair!r}.")
        ranges[BOX_KEYS[str(key).lower()]] = (first, last)
    south, north = sorted(ranges["lat"])
    if south < -90 or north > 90:
        raise InputError(f"The region's latitudes {ranges['lat']} pass ±90°. Are 'lat' and 'lon' swapped?")
    west, east = ranges["lon"]
    width = 360 if east - west >= 360 else (east - west) % 360 or 360
    west = float(wrapped(np.array(west)))
    return south, north, west, west + width


def grid_extent(places: Places) -> Extent:
    return _extent(Boxes.of(places))


def _extent(boxes: Boxes) -> Extent:
    """Its longitudes are all but the widest gap between the boxes."""
    order = np.argsort(boxes.west)
    west, reached = boxes.west[order], np.maximum.accumulate(boxes.east[order])
    before = np.maximum(np.r_[-np.inf, reached[:-1]], reached[-1] - 360)
    first = int(np.argmax(west - before))
    ends = (west[first], before[first] + 360) if west[first] - before[first] > 0.01 else (-180, 180)
    return float(boxes.south.min()), float(boxes.north.max()), float(ends[0]), float(ends[1])
