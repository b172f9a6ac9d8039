"""Stippling and station marks, each with its entry for the key."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.lines import Line2D
from matplotlib.path import Path
from scipy.spatial import KDTree

from climspline.arrays import Bools, Floats
from climspline.cf.space.places import Places
from climspline.maps.basemap import Frame
from climspline.maps.cutting import Cut
from climspline.maps.labels import INK
from climspline.maps.view import View
from climspline.regions.lookup import look_up

_STIPPLE_INCHES = 0.06  # close enough to read as a texture, and open enough to show the colour
_DARK = 0.18  # the luminance on which white and black have the same contrast, as WCAG 2 measures it
_MANY_STATIONS, _STATION_INCHES = 1000, 0.05  # beyond this many, marks closer than this merge in print
_SMALLEST, _LARGEST = 2.4, 13  # square points
_FEW_STATIONS = 100  # too few to hide a map, however they cluster
_COVER = (
    0.05  # of the squared distance to the eighth nearest mark: rings then cover about a tenth of the ground
)


def draw_dots(ax: Axes, points: Floats, **style: Any) -> PathCollection:
    # The plain method, since the points are projected already.
    dots = Axes.scatter(ax, points[:, 0], points[:, 1], transform=ax.transData, **style)
    dots.set_in_layout(False)
    return dots


def _key_mark(**style: Any) -> Line2D:
    return Line2D([], [], linestyle="", markeredgecolor=INK, **style)


def _stipple_points(
    view: View, width: float, places: Places, marked: Bools, values: Floats, cut: Cut | None
) -> tuple[Floats, Floats]:
    """Dots evenly spaced on the page, since dots at cells would crowd towards the poles, and their values."""
    if not places.is_grid:
        return view.project(places.lat[marked], places.lon[marked]), values[marked]
    step = (view.x[1] - view.x[0]) * _STIPPLE_INCHES / width
    x, y = np.meshgrid(np.arange(*view.x, step), np.arange(view.y[0] + step / 2, view.y[1], step * 0.866))
    x[::2] += step / 2
    lat, lon = view.locate(x, y)
    beneath = look_up(places, values, lat, lon)
    inside = (look_up(places, marked.astype(float), lat, lon) >= 0.5) & np.isfinite(beneath)
    if cut is not None:
        inside &= cut.holds(lat, lon)
    return np.c_[x.ravel(), y.ravel()][inside], beneath[inside]


def draw_stipple(
    frames: Sequence[Frame],
    places: Places,
    marked: Bools,
    values: Floats,
    cut: Cut | None,
    to_rgba: Callable[[Floats], Any],
) -> Line2D:
    """Black dots, and white ones where the colour beneath is dark."""
    style = {"s": 0.8 if places.is_grid else 2.5, "marker": "o", "linewidths": 0, "zorder": 4.5}
    for ax, view, width, clip in frames:
        points, beneath = _stipple_points(view, width, places, marked, values, cut)
        luminance = to_rgba(beneath).reshape(-1, 4)[:, :3] ** 2.2 @ [0.2126, 0.7152, 0.0722]  # of sRGB
        inks = np.where(luminance[:, None] < _DARK, [1.0, 1, 1, 1], [0.0, 0, 0, 1])
        draw_dots(ax, points, facecolors=inks, gid="stipple", **style).set_clip_path(clip)
    lattice = [(column + row % 2 / 2 - 1.25, 0.866 * row) for row in (-1, 0, 1) for column in range(3)]
    dots = Path.make_compound_path(*(Path.circle(centre, 0.13) for centre in lattice))
    return _key_mark(
        marker=dots if marked.any() else "", markersize=10, markerfacecolor="black", markeredgewidth=0
    )


def draw_stations(frames: Sequence[Frame], stations: tuple[Any, Any]) -> Line2D:
    """Rings, which cannot pass for stippling. Those of insets are as large as those of the map itself."""
    lat, lon = (np.asarray(values, dtype=float).ravel() for values in stations)
    size = 0.0
    count = 0
    for ax, view, width, clip in frames:
        points = view.project(lat, lon)
        points = points[view.holds(points)]
        count += len(points)
        on_page = points * width / (view.x[1] - view.x[0])  # inches
        size = size or _ring_size(on_page, width**2 * view.aspect)
        if len(points) > _MANY_STATIONS or size < _SMALLEST:
            # One to a small square, or a dense network would hide its own field.
            points = points[np.unique(np.floor(on_page / _STATION_INCHES), axis=0, return_index=True)[1]]
        shown = float(np.clip(size, _SMALLEST, _LARGEST))
        style = {"c": "white", "edgecolors": INK, "linewidths": min(0.5, 0.2 * shown**0.5)}
        draw_dots(ax, points, s=shown, marker="o", zorder=4.8, gid="stations", **style).set_clip_path(clip)
    label = f"{count:,} station{'s' * (count != 1)}"
    return _key_mark(marker="o", markersize=3.5, markerfacecolor="white", markeredgewidth=0.5, label=label)


def _ring_size(on_page: Floats, square_inches: float) -> float:
    """In square points. Together the rings cover about a hundredth of the map."""
    size = 0.012 * 72**2 * square_inches / max(len(on_page), 1)
    if len(on_page) > _FEW_STATIONS:  # a thin country's stations crowd into a small part of its map
        size = min(size, _COVER * np.median(72 * KDTree(on_page).query(on_page, [8])[0]) ** 2)
    return max(size, 1e-6)


def no_value_mark(colour: str) -> Line2D:
    return _key_mark(marker="s", markersize=7, markerfacecolor=colour, markeredgewidth=0.3, label="no value")
