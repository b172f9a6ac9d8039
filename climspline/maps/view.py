"""The projection and the window that suit a set of places."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import cartopy.crs as ccrs
import numpy as np
from matplotlib.path import Path
from matplotlib.transforms import Bbox

from climspline.arrays import Bools, Floats
from climspline.cf.space.coordinates import longitude_span

_DEGREES = ccrs.PlateCarree()


@dataclass(frozen=True)
class View:
    """A window on a projection. Its shape is "box", "disc" (a polar cap) or "globe"."""

    projection: ccrs.Projection
    x: tuple[float, float]
    y: tuple[float, float]
    shape: str = "box"
    insets: tuple[tuple[Bbox, View], ...] = ()
    """Other windows that are shown inside this one, each with its box in the plane."""

    @property
    def aspect(self) -> float:
        return (self.y[1] - self.y[0]) / (self.x[1] - self.x[0])

    def project(self, lat: Floats, lon: Floats) -> Floats:
        """Points of the plane, shape ``(n, 2)``, NaN where the projection has none."""
        points = self.projection.transform_points(_DEGREES, np.asarray(lon, float), np.asarray(lat, float))[
            :, :2
        ]
        return np.where(np.isfinite(points), points, np.nan)

    def locate(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Latitude and longitude of points of the plane, NaN off the globe."""
        lon, lat, _ = _DEGREES.transform_points(self.projection, x.ravel(), y.ravel()).T
        known = np.isfinite(lon) & (np.abs(lat) <= 90.001)
        return np.where(known, np.clip(lat, -90, 90), np.nan), np.where(known, lon, np.nan)

    def pixels(self, columns: int) -> tuple[Floats, Floats, Floats, Floats]:
        """The edges x and y of square pixels, and the latitudes and longitudes of their centres."""
        x = np.linspace(*self.x, columns + 1)
        y = np.linspace(*self.y, max(int(columns * self.aspect), 2) + 1)
        return x, y, *self.locate(*np.meshgrid((x[1:] + x[:-1]) / 2, (y[1:] + y[:-1]) / 2))

    @property
    def degrees(self) -> float:
        """The longer side, as an arc on the globe."""
        south, north, west, east = self.ranges
        return max(north - south, (east - west) * float(np.cos(np.radians((north + south) / 2))))

    def holds(self, points: Floats, margin: float = 0.0) -> Bools:
        low, high = np.array([self.x, self.y]).T
        slack = margin * (high - low)
        return ((points >= low - slack) & (points <= high + slack)).all(axis=1)

    @cached_property
    def ranges(self) -> tuple[float, float, float, float]:
        """South, north, west and east of what is in sight. East may pass 180."""
        lat, lon = self.locate(*np.meshgrid(np.linspace(*self.x, 41), np.linspace(*self.y, 41)))
        seen = np.isfinite(lat)
        if self.shape == "globe" or not seen.any():
            return -90, 90, -180, 180
        west, east = longitude_span(lon[seen])
        return (lat[seen].min(), lat[seen].max(), *((west, east) if east - west < 340 else (-180, 180)))

    @cached_property
    def outline(self) -> Path:
        if self.shape == "globe":
            return Path(np.asarray(self.projection.boundary.coords)[:, :2], closed=True)
        if self.shape == "disc":
            angle = np.linspace(0, 2 * np.pi, 241)
            return Path(self.x[1] * np.c_[np.cos(angle), np.sin(angle)], closed=True)
        (left, right), (bottom, top) = self.x, self.y
        return Path([(left, bottom), (right, bottom), (right, top), (left, top), (left, bottom)], closed=True)


def choose_view(lat: Floats, lon: Floats, margin: float, projection: ccrs.Projection | None = None) -> View:
    """The view of these points, with a margin given as a share of its size."""
    south, north = float(lat.min()), float(lat.max())
    west, east = longitude_span(lon)
    wide, polar = east - west > 200, south > 25 or north < -25
    # Few columns, or few stations, can surround the globe and yet leave wide gaps.
    is_ring = east - west > 270
    if wide and north - south > 70 and not polar:
        projection = projection or ccrs.Robinson(0 if is_ring else round((west + east) / 2))
        return View(projection, projection.x_limits, projection.y_limits, "globe")
    if wide and polar and projection is None:
        projection = ccrs.NorthPolarStereo() if south > 0 else ccrs.SouthPolarStereo()
        edge = min(abs(south), abs(north), 89.5)
        rim = projection.transform_point(0, np.copysign(edge - margin * (90 - edge), south), _DEGREES)
        radius = float(np.hypot(*rim))
        return View(projection, (-radius, radius), (-radius, radius), "disc")
    projection = projection or _regional_projection(south, north, *((-180, 180) if is_ring else (west, east)))
    whole = View(projection, projection.x_limits, projection.y_limits, "globe")
    if max(north - south, east - west) < 1e-3:  # a single place
        lat, lon = np.clip(lat[0] + np.array([-1, 1]), -90, 90), lon[0] + np.array([-1, 1])
    points = whole.project(lat, lon)
    if np.isnan(points).all():
        return whole
    low, high = np.nanmin(points, axis=0), np.nanmax(points, axis=0)
    size = high - low
    pad = np.maximum(margin * size.max(), (0.25 * size.max() - size) / 2)
    least, most = np.array([whole.x, whole.y]).T
    low, high = np.maximum(low - pad, least), np.minimum(high + pad, most)
    return View(projection, (low[0], high[0]), (low[1], high[1]))


def _regional_projection(south: float, north: float, west: float, east: float) -> ccrs.Projection:
    lat, lon = (south + north) / 2, ((west + east) / 2 + 180) % 360 - 180
    poleward = max(-south, north)
    if poleward < 72 and north - south < 15 and east - west < 25:
        return ccrs.Mercator(lon)
    if abs(lat) < 25 or east - west > 200:
        return ccrs.PlateCarree(lon)
    return ccrs.LambertAzimuthalEqualArea(lon, lat)
