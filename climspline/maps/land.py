"""The land and the sea behind a map, from the bundled outlines."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.image import AxesImage
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from climspline.arrays import Bools
from climspline.maps.view import View
from climspline.regions.atlas import all_outlines
from climspline.regions.masks import is_land

_WIDEST_OUTLINED = 60  # degrees. Beyond this, the land mask's cells of 0.1° are about as small as a pixel
_COLUMNS = 900


def draw_land(ax: Axes, view: View, clip: Any, colour: str) -> None:
    path = _land_path(view) if view.shape == "box" and view.degrees < _WIDEST_OUTLINED else None
    if path is not None:
        # The edge hides the seams between neighbouring countries.
        patch = PathPatch(path, color=colour, linewidth=0.3, zorder=0.5, transform=ax.transData, gid="land")
        ax.add_artist(patch).set(clip_path=clip, in_layout=False)
        return
    _, _, lat, lon = view.pixels(_COLUMNS)
    land = np.isfinite(lat)
    land[land] = is_land(lat[land], lon[land])
    shade(ax, view, land.reshape(-1, _COLUMNS), clip, colour, 0.5)


def shade(ax: Axes, view: View, pixels: Bools, clip: Any, colour: str, zorder: float) -> None:
    """Colour those (row, column) `pixels` of the view that are true."""
    image = AxesImage(ax, interpolation="nearest", origin="lower", zorder=zorder)
    image.set_data(pixels[..., None] * np.rint(255 * np.array(to_rgba(colour))).astype(np.uint8))
    image.set(transform=ax.transData, extent=(*view.x, *view.y), clip_path=clip, in_layout=False)
    ax.add_artist(image)


@cache
def _polygons() -> shapely.STRtree:
    return shapely.STRtree(shapely.get_parts(all_outlines()))


def _land_path(view: View) -> Path | None:
    """None if the projection would tear a coast apart."""
    south, north, west, east = view.ranges
    pieces = []
    for turn in (-360, 0, 360):
        box = shapely.box(west + turn - 1, south - 1, east + turn + 1, north + 1)
        near = _polygons().geometries[_polygons().query(box)]
        pieces += list(shapely.get_parts(shapely.clip_by_rect(near, *box.bounds)))
    # Holes are other countries, and so land as well.
    rings = shapely.segmentize(shapely.get_exterior_ring(np.array(pieces, object)), 0.5)
    degrees, ring = shapely.get_coordinates(rings, return_index=True)
    if not len(ring):
        return Path(np.empty((0, 2)))
    points = view.project(degrees[:, 1], degrees[:, 0])
    is_first = np.diff(ring, prepend=-1) > 0
    steps = np.hypot(*np.diff(points, axis=0).T)[~is_first[1:]]
    if not (steps < 0.05 * np.ptp(view.projection.x_limits)).all():
        return None
    # All rings turn the same way, or a state would cut a hole in its country.
    parts = np.split(points, np.flatnonzero(is_first)[1:])
    turns = shapely.is_ccw(rings[np.unique(ring)])
    points = np.concatenate(
        [part if is_ccw else part[::-1] for part, is_ccw in zip(parts, turns, strict=True)]
    )
    return Path(points, np.where(is_first, Path.MOVETO, Path.LINETO))
