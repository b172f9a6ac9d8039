"""A map of a surface, with the centres that it chose."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from climspline.arrays import Floats
from climspline.cf.space.places import find_places
from climspline.maps.field import draw_map
from climspline.maps.framing import view_for
from climspline.maps.labels import INK, MUTED

_RING: dict[str, Any] = {"linestyle": "", "marker": "o", "markerfacecolor": "none", "markeredgecolor": INK}


def draw_surface(
    field: xr.DataArray,
    stations: tuple[Floats, Floats] | None,
    centres: tuple[Floats, Floats] | None,
    ax: Axes | None,
    options: dict[str, Any],
) -> Axes:
    """`draw_map` with `options`, and rings at the centres. Places are latitudes and longitudes."""
    places = find_places(field)
    view = view_for(places, np.isfinite(places.gather(field).values), ax)
    ax = draw_map(field, ax=ax, stations=stations, **options)
    if centres is None:
        return ax
    points = view.project(*centres)
    x, y = points[view.holds(points) & view.outline.contains_points(points)].T
    size = float(np.clip(40 / max(len(x), 1) ** 0.4, 2.0, 9.0))
    label = f"{len(x):,} chosen centre{'s' * (len(x) != 1)}"
    rings = Line2D(x, y, markersize=size, markeredgewidth=size / 8, zorder=5.5, gid="centres", **_RING)
    rings.set(transform=ax.transData, in_layout=False)
    ax.add_artist(rings)
    if options.get("colorbar", True):
        _add_to_key(ax, Line2D([], [], markersize=max(size, 7), label=label, **_RING))
    return ax


def _add_to_key(ax: Axes, mark: Line2D) -> None:
    """Beside the stations' mark, or on the map if there is no key."""
    style: dict[str, Any] = {"fontsize": 8, "labelcolor": MUTED, "handletextpad": 0.2}
    if (key := ax.get_legend()) is None:
        ax.legend(handles=[mark], loc="lower left", **style).set_zorder(7)
        return
    anchor = ax.transAxes.inverted().transform(key.get_bbox_to_anchor().p0)
    style |= {"loc": "upper center", "ncols": 3, "frameon": False, "borderaxespad": 0}
    ax.legend(handles=[*key.legend_handles, mark], bbox_to_anchor=anchor, **style)
