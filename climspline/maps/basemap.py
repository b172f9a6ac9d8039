"""The frame, graticule, coastlines and borders of a map, all drawn without a network."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from importlib import resources
from typing import Any, NamedTuple

import numpy as np
from cartopy.mpl.geoaxes import GeoAxes
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch

from climspline.arrays import Floats
from climspline.cf.space.places import Places
from climspline.maps.cutting import edge_of
from climspline.maps.labels import INK, LITERAL, MUTED
from climspline.maps.plain_axes import adopt, is_cartopys
from climspline.maps.view import View
from climspline.regions.containing import holds
from climspline.regions.region import Region

NO_DATA = "#d9d9d9"  # darker than the middle of a diverging scale, so that it cannot pass for zero
NO_DATA_ON_LAND = "#bfbfbf"
SEA, NEIGHBOURS = "#ffffff", "#e4e2dd"  # around a region, whose outline keeps them apart from its colours
_GRATICULE_STEPS = np.array([0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30, 60])
_SQUARE_INCHES = 0.2  # within which the density of a coastline is measured
_MASK_COLUMNS = 400


class Frame(NamedTuple):
    """A map or one of its insets, ready to be drawn in."""

    ax: Axes
    view: View
    width: float
    """In inches."""
    clip: Any


def draw_frames(ax: Axes, view: View, width: float, colour: str) -> list[Frame]:
    """The map's own, and then its insets'."""
    frames = [Frame(ax, view, width, _draw_frame(ax, view, colour))]
    for box, inset in view.insets:
        inner = ax.inset_axes(box.bounds, transform=ax.transData, zorder=5.8)
        inner.set_in_layout(False)
        inches = width * box.width / (view.x[1] - view.x[0])
        frames.append(Frame(inner, inset, inches, _draw_frame(inner, inset, colour)))
        if inches > 0.8:
            south, north, west, east = inset.ranges
            place = f"{_label(round((south + north) / 2), 'SN')}, {_label(round((west + east) / 2), 'WE')}"
            style = {"xycoords": "axes fraction", "textcoords": "offset points", "va": "top", **LITERAL}
            inner.annotate(place, (0, 1), (2, -2), fontsize=6.5, color=MUTED, zorder=7, **style)
    return frames


def _draw_frame(ax: Axes, view: View, colour: str) -> Any:
    """Shape `ax`, be it cartopy's or a plain one, to the view. Returns the patch that clips the map."""
    ax.set(xlim=view.x, ylim=view.y, aspect="equal")
    if isinstance(ax, GeoAxes) and is_cartopys(ax):
        if view.shape == "disc":
            ax.set_boundary(view.outline, transform=ax.transData)
        ax.set_facecolor(colour)
        ax.spines["geo"].set(linewidth=0.7, edgecolor=INK, zorder=6)
        return ax.patch
    adopt(ax, view.projection)
    ax.set(frame_on=False, xticks=[], yticks=[])
    ax.add_patch(PathPatch(view.outline, fill=False, edgecolor=INK, linewidth=0.7, zorder=6, clip_on=False))
    return ax.add_patch(PathPatch(view.outline, facecolor=colour, linewidth=0, zorder=0))


@cache
def outline(layer: str) -> tuple[Floats, Floats]:
    """Latitudes and longitudes of a bundled layer of lines, with NaN between lines."""
    with (resources.files("climspline") / "data/outlines/lines.npz").open("rb") as file:
        stored = np.load(file)
        points = np.cumsum(stored[f"{layer}_steps"], axis=1) * stored["step"]
        lon, lat = np.insert(points, np.cumsum(stored[f"{layer}_lengths"]), np.nan, axis=1)
    return lat, lon


def draw_outlines(ax: Axes, view: View, clip: Any, width: float) -> None:
    south, north, west, east = view.ranges
    size = view.degrees
    detail = "coarse" if size > 150 else "medium" if size > 55 else "fine"
    layers = [(f"coasts_{detail}", 0.5, 0.9), (f"borders_{detail}", 0.25 if size > 150 else 0.45, 0.65)]
    if size < 100 and view.shape == "box":
        layers.append(("states", 0.3 if size > 20 else 0.6, 0.55))
    for layer, thickness, alpha in layers:
        lat, lon = outline(layer)
        near = (lat > south - 5) & (lat < north + 5) & ((lon - west + 10) % 360 < east - west + 20)
        kept = near | np.roll(near, 1)  # with one point more, which becomes the break in the line
        points = _projected_line(view, np.where(near, lat, np.nan)[kept], lon[kept])
        thickness *= _thinning(points[view.holds(points) | np.isnan(points[:, 0])], view, width)
        _add_line(ax, points, clip, color=INK, linewidth=thickness, alpha=alpha, zorder=3, gid=layer)


def _thinning(points: Floats, view: View, width: float) -> float:
    """Fjords and archipelagos get finer lines, or their ink would hide the colours."""
    on_page = points * width / (view.x[1] - view.x[0]) / _SQUARE_INCHES
    steps = np.hypot(*np.diff(on_page, axis=0).T)
    is_drawn = steps < 1
    if not is_drawn.any():
        return 1.0
    squares = np.unique(np.floor(on_page[1:][is_drawn]) @ [1, 1j], return_inverse=True)[1]
    # A plain coast crosses a square about once.
    crossings = np.quantile(np.bincount(squares, steps[is_drawn]), 0.9)
    return float(np.clip(2 / max(crossings, 1), 0.4, 1))


def draw_borders(ax: Axes, view: View, clip: Any, places: Places, regions: Sequence[Region]) -> None:
    """The edges of the caller's own regions."""
    style: dict[str, Any] = {"zorder": 3.5, "gid": "regions"}
    edges = [edge_of(region) for region in regions]
    if lines := [np.c_[edge, [np.nan, np.nan]] for edge in edges if edge is not None]:
        _add_line(ax, _projected_line(view, *np.hstack(lines)), clip, color=INK, linewidth=0.55, **style)
    if masks := [region for region, edge in zip(regions, edges, strict=True) if edge is None]:
        x, y, lat, lon = view.pixels(_MASK_COLUMNS)
        centres = (x[1:] + x[:-1]) / 2, (y[1:] + y[:-1]) / 2
        style |= {"colors": INK, "linewidths": 0.55, "transform": ax.transData}
        for mask in masks:
            inside = holds(mask, places, lat, lon).reshape(-1, _MASK_COLUMNS)
            if inside.any() and not inside.all():
                Axes.contour(ax, *centres, inside * 1.0, [0.5], **style).set(clip_path=clip, in_layout=False)


def _projected_line(view: View, lat: Floats, lon: Floats) -> Floats:
    """A line in the plane, broken where it leaves one edge of the world for the other."""
    points = view.project(lat, lon)
    jumps = np.hypot(*np.diff(points, axis=0).T) > 0.05 * np.ptp(view.projection.x_limits)
    return np.insert(points, np.flatnonzero(jumps) + 1, np.nan, axis=0)


def _add_line(ax: Axes, points: Floats, clip: Any, **style: Any) -> None:
    line = Line2D(points[:, 0], points[:, 1], marker="", linestyle="-", transform=ax.transData, **style)
    ax.add_artist(line).set_clip_path(clip)
    line.set_in_layout(False)


def draw_graticule(ax: Axes, view: View, clip: Any, width: float) -> None:
    """Parallels and meridians at round values, labelled where they meet the frame."""
    south, north, west, east = view.ranges
    count = np.clip(1.2 * width, 4.8, 7)
    lat_step, lon_step = (
        _GRATICULE_STEPS[min(np.searchsorted(_GRATICULE_STEPS, span / lines), len(_GRATICULE_STEPS) - 1)]
        for span, lines in ((north - south, np.clip(1.3 * count * view.aspect, 2.5, 7)), (east - west, count))
    )
    if view.shape == "globe":
        lat_step, lon_step = 30, 60
    along_lat, along_lon = (
        np.linspace(max(south - 1, -90), min(north + 1, 90), 361),
        np.linspace(west - 1, east + 1, 721),
    )
    parallels = {
        lat: _projected_line(view, np.full(len(along_lon), lat), along_lon)
        for lat in _multiples(south, north, lat_step)
        if abs(lat) < 90
    }
    meridians = {
        lon: _projected_line(view, along_lat, np.full(len(along_lat), lon))
        for lon in _multiples(west, min(east, west + 359.9), lon_step)
    }
    gap = np.full((1, 2), np.nan)
    lines = [part for line in (*parallels.values(), *meridians.values()) for part in (line, gap)]
    _add_line(ax, np.concatenate([gap, *lines]), clip, color=MUTED, linewidth=0.3, alpha=0.4, zorder=2)

    if view.shape == "box":
        ax.xaxis.set_ticks(*_crossings(meridians, view, 1, "WE"), **LITERAL)
        ax.yaxis.set_ticks(*_crossings(parallels, view, 0, "SN"), **LITERAL)
        ax.xaxis.set_visible(True)
        ax.yaxis.set_visible(True)
        ax.tick_params(labelsize=8, length=2.5, width=0.6, colors=MUTED)
        return
    style = {"textcoords": "offset points", "fontsize": 7.5, "color": MUTED, "va": "center", **LITERAL}
    if view.shape == "globe" and view.aspect < 0.7 and width > 4:
        for lat, line in parallels.items():
            place = tuple(line[np.nanargmin(line[:, 0])])
            ax.annotate(
                _label(lat, "SN"), place, (-4 - abs(lat) / 15, 0), ha="right", annotation_clip=False, **style
            )
    if view.shape == "disc":
        for lon in meridians:
            [point] = view.project(np.array([(south + north) / 2]), np.array([lon]))
            outward = point / np.hypot(*point)
            if outward[1] < 0.99:  # the title is there
                place, shift = tuple(outward * view.x[1]), tuple(outward * (18, 9))
                ax.annotate(_label(lon, "WE"), place, shift, ha="center", annotation_clip=False, **style)


def _multiples(low: float, high: float, step: float) -> list[float]:
    return np.round(step * np.arange(np.ceil(low / step), np.floor(high / step) + 1), 6).tolist()


def _label(degrees: float, sides: str) -> str:
    value = round((degrees + 180) % 360 - 180, 6)
    return f"{abs(value):g}°" + ("" if value in (0, -180) else sides[value > 0])


def _crossings(
    lines: dict[float, Floats], view: View, axis: int, sides: str
) -> tuple[list[float], list[str]]:
    """Where lines cross the left (axis 0) or the bottom (axis 1) of the frame, and their labels."""
    (start, stop), (low, high) = (view.x, view.y)[axis], (view.x, view.y)[1 - axis]
    edge = start + 0.004 * (stop - start)  # just inside, since lines may end on the frame
    ticks: dict[float, str] = {}
    for degrees, line in lines.items():
        offset = line[:, axis] - edge
        for i in np.flatnonzero(offset[:-1] * offset[1:] < 0):
            share = offset[i] / (offset[i] - offset[i + 1])
            position = float((1 - share) * line[i, 1 - axis] + share * line[i + 1, 1 - axis])
            if low <= position <= high and all(
                abs(position - other) > 0.08 * (high - low) for other in ticks
            ):
                ticks[position] = _label(degrees, sides)
    return list(ticks), list(ticks.values())
