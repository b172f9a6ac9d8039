"""One field as a map."""

from __future__ import annotations

import inspect
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from cartopy.mpl.geoaxes import GeoAxes
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection, QuadMesh
from matplotlib.colorbar import Colorbar
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter

from climspline.arrays import Bools, Floats
from climspline.cf.space.places import Places, find_places
from climspline.errors import InputError
from climspline.maps import basemap, marks
from climspline.maps.colours import Scale, colour_scale
from climspline.maps.cutting import Cut
from climspline.maps.labels import (
    INK,
    LITERAL,
    MUTED,
    inches_of,
    require_options,
    sentence,
    set_title,
    subject,
    with_units,
)
from climspline.maps.pixels import PixelMesh
from climspline.maps.plain_axes import is_cartopys
from climspline.maps.view import View, choose_view
from climspline.regions.lookup import look_up

_PIXELS_PER_INCH = 160  # finer than the eye resolves in print; the time to draw grows as its square
_BAR_INCHES = 0.13  # as thick as its labels are tall
_MAP_OPTIONS = ("title", "label", "colorbar", "cmap", "levels", "vmin", "vmax", "norm")


def draw_map(
    field: xr.DataArray,
    *,
    ax: Axes | None = None,
    diverging: bool = False,
    title: str | None = None,
    stations: tuple[Any, Any] | None = None,
    stipple: xr.DataArray | None = None,
    label: str | None = None,
    stipple_label: str = "significant",
    colorbar: bool = True,
    cut: Cut | None = None,
    scale: Scale | None = None,
    view: View | None = None,
    **mesh_options: Any,
) -> Axes:
    """Draw a field on any grid, or at points, with coastlines, borders and a colour bar.

    Parameters
    ----------
    field
        One value for each place. Missing values get no colour.
    ax
        Cartopy axes, whose projection and any extent are kept, or plain ones. By default, a new figure.
    diverging
        Centre the colours on zero.
    title, label
        Text above the map and beside the colour bar. The units are added to the label.
    stations
        Latitudes and longitudes to mark.
    stipple, stipple_label
        True where the map is to be dotted, and what the dots mean.
    colorbar
        Whether to add the colour bar and the key to the marks.
    cut
        The region that the map is cut and masked to.
    scale, view
        Those that several panels share. With them, a panel may be empty.
    **mesh_options
        ``cmap``, ``levels`` (a number or a list), ``vmin``, ``vmax``, ``norm``, and other options of
        Matplotlib's ``pcolormesh``.

    Returns
    -------
    Axes
        `ax`, or the new GeoAxes.
    """
    places = find_places(field) if cut is None else cut.places
    artist_class, method = (QuadMesh, Axes.pcolormesh) if places.is_grid else (PathCollection, Axes.scatter)
    require_options(mesh_options, artist_class, _MAP_OPTIONS, inspect.signature(method).parameters)
    values = _one_map(places, field)
    wanted = np.ones(places.size, bool) if cut is None else cut.inside
    known = np.isfinite(values) & wanted
    if not known.any() and (scale is None or view is None):
        raise InputError(
            "Every value of the field is missing, so there is nothing to map. Choose another time."
            if cut is None
            else f"The region ({cut.region.name}) is far from the data, so there is nothing to map."
        )
    scale = scale or colour_scale(
        field, values[known], None if places.area is None else places.area[known], diverging, mesh_options
    )
    view = view or view_for(places, known, ax, cut)
    if ax is None:
        ax = _new_axes(view)
    room = inches_of(ax)
    width = min(room[0], room[1] / view.aspect)
    clip = basemap.draw_frame(ax, view)

    if places.is_grid:
        artist = _draw_grid(ax, view, width, places, values, scale, cut, mesh_options)
    else:
        size = np.clip(700 * width * view.aspect**0.5 / max(known.sum(), 1) ** 0.9, 3, 50)
        style = {
            "s": size,
            "edgecolors": INK,
            "linewidths": 0.3 if size > 6 else 0.15,
            "zorder": 4,
            **mesh_options,
        }
        points = view.project(places.lat[known], places.lon[known])
        artist = marks.draw_dots(ax, points, c=values[known], cmap=scale.cmap, norm=scale.norm, **style)
    artist.set_clip_path(clip)
    basemap.draw_graticule(ax, view, clip, width)
    basemap.draw_outlines(ax, view, clip)

    key = []
    if stipple is not None:
        marked = (_one_map(places, stipple) > 0) & known
        points, beneath = marks.stipple_points(view, width, places, marked, values, cut)
        key.append(marks.draw_stipple(ax, points, artist.to_rgba(beneath), places.is_grid, clip))
        key[-1].set_label(stipple_label)
    if stations is not None and places.is_grid:
        key.append(marks.draw_stations(ax, view, width, stations, clip))
    if places.is_grid and not known[wanted].all():
        key.append(marks.no_value_mark("no value" if cut is None else "no value, or outside the region"))
    if colorbar:
        _draw_colorbar(ax, view, width, artist, scale, with_units(label or "", field.attrs), key)
    set_title(
        ax, sentence(subject(field.name, field.attrs)) if title is None else title, max(width, 0.8 * room[0])
    )
    return ax


def _one_map(places: Places, field: xr.DataArray) -> Floats:
    gathered = places.gather(field)
    if extra := [dim for dim in gathered.dims[:-1] if gathered.sizes[dim] != 1]:
        raise InputError(
            f"A map shows one field, but this one also has {extra[0]!r}. Select one with .sel()."
        )
    return np.asarray(gathered.values, dtype=float).ravel()


def view_for(places: Places, known: Bools, ax: Axes | None, cut: Cut | None = None) -> View:
    projection = ax.projection if isinstance(ax, GeoAxes) and is_cartopys(ax) else None
    if ax is not None and projection is not None and not ax.get_autoscale_on():
        is_whole = np.allclose([ax.get_xlim(), ax.get_ylim()], [projection.x_limits, projection.y_limits])
        return View(projection, ax.get_xlim(), ax.get_ylim(), "globe" if is_whole else "box")
    if cut is not None and cut.edge is not None and places.is_grid:
        # As much of the region as has values: a country may own islands on the far side of an ocean.
        lat, lon = cut.edge
        on_edge = np.isfinite(look_up(places, np.where(known, 1.0, np.nan), lat, lon))
        within = known & cut.holds(places.lat, places.lon)
        if on_edge.any() or within.any():
            points = np.r_[lat[on_edge], places.lat[within]], np.r_[lon[on_edge], places.lon[within]]
            return choose_view(*points, 0.02, projection)
    if (edges := places.edges) is None:
        return choose_view(places.lat[known], places.lon[known], 0.01 if places.is_grid else 0.06, projection)
    row, column = np.divmod(np.flatnonzero(known), len(edges[1]))
    lat, lon = edges[0][row], edges[1][column]
    corners = np.concatenate([lat.ravel(), lat.ravel()]), np.concatenate([lon.ravel(), lon[:, ::-1].ravel()])
    return choose_view(*corners, 0.0, projection)


def _new_axes(view: View) -> Axes:
    width = min(7.6, 5.4 / view.aspect)
    size = (max(width + 0.9, 5.0), width * view.aspect + 1.9)
    if _has_bar_beside(view):
        # The height must be what limits the map: constrained layout would cut off the labels at its sides.
        size = (max(width + 2.1, 5.0), width * view.aspect + 0.9)
    ax = plt.figure(figsize=size, layout="constrained").add_subplot(projection=view.projection)
    ax.set_anchor("N")  # spare height goes below, where the bar and the key are
    return ax


def _has_bar_beside(view: View) -> bool:
    return view.aspect > 0.7


def _draw_grid(
    ax: Axes,
    view: View,
    width: float,
    places: Places,
    values: Floats,
    scale: Scale,
    cut: Cut | None,
    options: dict[str, Any],
) -> Any:
    columns = int(np.clip(width * _PIXELS_PER_INCH, 200, 1600))
    x, y = np.linspace(*view.x, columns + 1), np.linspace(*view.y, max(int(columns * view.aspect), 2) + 1)
    lat, lon = view.locate(*np.meshgrid((x[1:] + x[:-1]) / 2, (y[1:] + y[:-1]) / 2))
    found = look_up(places, values, lat, lon)
    if cut is not None:
        found[~cut.holds(lat, lon)] = np.nan
    pixels = np.ma.masked_invalid(found.reshape(len(y) - 1, columns))
    style = {"rasterized": True, "zorder": 1, "cmap": scale.cmap, "norm": scale.norm, **options}
    style["transform"] = ax.transData
    if options:  # such as edge colours, which only a true mesh has
        mesh = Axes.pcolormesh(ax, x, y, pixels, **{"shading": "flat", **style})
    else:
        mesh = PixelMesh(np.dstack(np.meshgrid(x, y)), array=pixels, **style)
        ax.add_collection(mesh, autolim=False)
    mesh.set_in_layout(False)
    return mesh


def finish_colorbar(bar: Colorbar, scale: Scale, ticks: Floats | None, label: str) -> None:
    if ticks is not None:
        bar.set_ticks(list(ticks), labels=scale.labels)
    if scale.labels is not None:  # ranks, of which the first belongs at the top or on the right
        (bar.ax.yaxis if bar.orientation == "vertical" else bar.ax.xaxis).set_inverted(True)
    elif ticks is not None:
        bar.formatter = FuncFormatter(lambda value, _: f"{value + 0.0:.7g}".replace("-", "−"))
    bar.set_label(label, fontsize=9, color=INK, **LITERAL)
    bar.ax.minorticks_off()
    bar.ax.tick_params(labelsize=8, length=2.5 * (scale.labels is None), width=0.6, colors=INK)
    bar.ax.spines["outline"].set_linewidth(0.6)


def _draw_colorbar(
    ax: Axes, view: View, width: float, artist: Any, scale: Scale, label: str, key: list[Line2D]
) -> None:
    """The bar and the key are insets, so that they follow the map's own size and leave its room alone."""
    height, beside = width * view.aspect, _has_bar_beside(view)
    below = 0.3 if view.shape != "globe" else 0.14  # inches, to clear the longitudes
    if beside:
        box = (1 + (0.45 if view.shape == "disc" else 0.15) / width, 0.1, _BAR_INCHES / width, 0.8)
    else:
        box = (0.15, -(below + _BAR_INCHES) / height, 0.7, _BAR_INCHES / height)
    cax = ax.inset_axes(box)
    ticks = scale.ticks
    if ticks is not None and width < 4.5 and not beside and scale.labels is None:
        ticks = ticks[np.abs(ticks).argmin() % 2 :: 2]
    bar = ax.figure.colorbar(
        artist, cax=cax, orientation="vertical" if beside else "horizontal", extend=scale.extend
    )
    finish_colorbar(bar, scale, ticks, label)
    if key:
        drop = below - 0.06 if beside else below + _BAR_INCHES + 0.42
        ax.legend(
            handles=key,
            loc="upper center",
            bbox_to_anchor=(0.5, -drop / height),
            ncols=len(key) if width > 4 else 1,
            frameon=False,
            fontsize=8,
            labelcolor=MUTED,
            handletextpad=0.2,
            borderaxespad=0,
        )
