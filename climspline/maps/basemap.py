"""The frame, graticule, coastlines and borders of a map, all drawn without a network."""

from __future__ import annotations

from functools import cache
from importlib import resources
from typing import Any

import numpy as np
from cartopy.mpl.geoaxes import GeoAxes
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch

from climspline.arrays import Floats
from climspline.maps.labels import INK, LITERAL, MUTED
from climspline.maps.plain_axes import adopt, is_cartopys
from climspline.maps.view import View

NO_DATA = "#d9d9d9"  # darker than the middle of a diverging scale, so that it cannot pass for zero
_GRATICULE_STEPS = np.array([0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30, 60])


def draw_frame(ax: Axes, view: View) -> Any:
    """Shape `ax`, be it cartopy's or a plain one, to the view. Returns the patch that clips the map."""
    ax.set(xlim=view.x, ylim=view.y, aspect="equal")
    if isinstance(ax, GeoAxes) and is_cartopys(ax):
        if view.shape == "disc":
            ax.set_boundary(view.outline, transform=ax.transData)
        ax.set_facecolor(NO_DATA)
        ax.spines["geo"].set(linewidth=0.7, edgecolor=INK, zorder=6)
        return ax.patch
    adopt(ax, view.projection)
    ax.set(frame_on=False, xticks=[], yticks=[])
    ax.add_patch(PathPatch(view.outline, fill=False, edgecolor=INK, linewidth=0.7, zorder=6, clip_on=False))
    return ax.add_patch(PathPatch(view.outline, facecolor=NO_DATA, linewidth=0, zorder=0))


@cache
def outline(layer: str) -> tuple[Floats, Floats]:
    """Latitudes and longitudes of a bundled layer of lines, with NaN between lines."""
    with (resources.files("climspline") / "data/outlines/lines.npz").open("rb") as file:
        stored = np.load(file)
        points = np.cumsum(stored[f"{layer}_steps"], axis=1) * stored["step"]
        lon, lat = np.insert(points, np.cumsum(stored[f"{layer}_lengths"]), np.nan, axis=1)
    return lat, lon


def draw_outlines(ax: Axes, view: View, clip: Any) -> None:
    south, north, west, east = view.ranges
    size = max(north - south, (east - west) * np.cos(np.radians((north + south) / 2)))
    detail = "coarse" if size > 150 else "medium" if size > 20 else "fine"
    layers = [(f"coasts_{detail}", 0.5, 1.0), (f"borders_{detail}", 0.25 if size > 150 else 0.45, 0.65)]
    if size < 100 and view.shape == "box":
        layers.append(("states", 0.3 if size > 20 else 0.6, 0.55))
    for layer, width, alpha in layers:
        lat, lon = outline(layer)
        near = (lat > south - 5) & (lat < north + 5) & ((lon - west + 10) % 360 < east - west + 20)
        kept = near | np.roll(near, 1)  # with one point more, which becomes the break in the line
        points = _projected_line(view, np.where(near, lat, np.nan)[kept], lon[kept])
        _add_line(ax, points, clip, color=INK, linewidth=width, alpha=alpha, zorder=3, gid=layer)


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
