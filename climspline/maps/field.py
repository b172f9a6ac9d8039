"""One field as a map."""

from __future__ import annotations

import inspect
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection, QuadMesh
from matplotlib.lines import Line2D

from climspline.arrays import Bools, Floats
from climspline.cf.space.places import Places, find_places
from climspline.errors import InputError
from climspline.maps import basemap, land, marks
from climspline.maps.basemap import Frame
from climspline.maps.colours import Scale, colour_scale
from climspline.maps.cutting import Cut
from climspline.maps.framing import view_for
from climspline.maps.key import draw_key, has_bar_beside, make_room
from climspline.maps.labels import INK, inches_of, require_options, sentence, set_title, subject, with_units
from climspline.maps.pixels import PixelMesh
from climspline.maps.view import View
from climspline.regions.lookup import look_up
from climspline.regions.region_sets import as_regions

_PIXELS_PER_INCH = 160  # finer than the eye resolves in print; the time to draw grows as its square
_MAP_OPTIONS = ("title", "label", "colorbar", "borders", "cmap", "levels", "vmin", "vmax", "norm")
_VISIBLE = 0.002  # the share of a map that must lack values for the key to explain their grey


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
    borders: Any = None,
    cut: Cut | None = None,
    shared_key: dict[str, Line2D] | None = None,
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
        Give the two signs their own colours.
    title, label
        Text above the map and beside the colour bar. The units are added to the label.
    stations
        Latitudes and longitudes to mark.
    stipple, stipple_label
        True where the map is to be dotted, and what the dots mean.
    colorbar
        Whether to add the colour bar and the key to the marks.
    borders
        Regions to outline, given as for `Fit.means`.
    cut
        The region that the map is cut and masked to.
    shared_key
        It gains this panel's entries for the key, by what they mark.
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
    outlined = [
        *(() if cut is None else cut.parts),
        *(() if borders is None else as_regions(borders).values()),
    ]
    view = view or view_for(places, known, ax, cut)
    if ax is None:
        ax = _new_axes(view)
    elif colorbar:
        make_room(ax, view, (stipple is not None) + (stations is not None) + (not known[wanted].all()))
    room = inches_of(ax)
    width = min(room[0], room[1] / view.aspect)
    is_grey = cut is None and places.is_grid
    frames = basemap.draw_frames(ax, view, width, basemap.NO_DATA if is_grey else basemap.SEA)

    key = {}
    if places.is_grid:
        meshes, gaps = zip(
            *(_draw_grid(each, places, values, scale, cut, mesh_options) for each in frames), strict=True
        )
        artist = meshes[0]
        if max(gaps) > _VISIBLE:
            key["gaps"] = marks.no_value_mark(basemap.NO_DATA if is_grey else basemap.NO_DATA_ON_LAND)
    else:
        artist = _draw_points(frames[0], places, values, known, scale, mesh_options)
    basemap.draw_graticule(ax, view, frames[0].clip, width)
    for frame in frames:
        land.draw_land(
            frame.ax, frame.view, frame.clip, basemap.NO_DATA_ON_LAND if is_grey else basemap.NEIGHBOURS
        )
        basemap.draw_outlines(frame.ax, frame.view, frame.clip, frame.width)
        basemap.draw_borders(frame.ax, frame.view, frame.clip, places, outlined)
    if stipple is not None:
        marked = (_one_map(places, stipple) > 0) & known
        key["stipple"] = marks.draw_stipple(frames, places, marked, values, cut, artist.to_rgba)
        key["stipple"].set_label(stipple_label)
    if stations is not None and places.is_grid:
        key["stations"] = marks.draw_stations(frames, stations)

    if shared_key is not None:
        shared_key.update(
            {name: mark for name, mark in key.items() if name not in shared_key or mark.get_marker() != ""}
        )
    if colorbar:
        entries = [key[name] for name in ("stipple", "stations", "gaps") if name in key]
        draw_key(ax, view, width, artist, scale, with_units(label or "", field.attrs), entries)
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


def _new_axes(view: View) -> Axes:
    # A long, thin country gets the height of a page.
    width = min(7.6, float(np.interp(view.aspect, (1, 3), (5.4, 8))) / view.aspect)
    size = (max(width + 0.9, 5.0), width * view.aspect + 1.9)
    if has_bar_beside(view):
        # The height must be what limits the map: constrained layout would cut off the labels at its sides.
        size = (max(width + 2.1, 5.0), width * view.aspect + 1.0)
    ax = plt.figure(figsize=size, layout="constrained").add_subplot(projection=view.projection)
    ax.set_anchor("N")  # spare height goes below, where the bar and the key are
    return ax


def _draw_points(
    frame: Frame, places: Places, values: Floats, known: Bools, scale: Scale, options: dict[str, Any]
) -> PathCollection:
    size = np.clip(700 * frame.width * frame.view.aspect**0.5 / max(known.sum(), 1) ** 0.9, 3, 50)
    style = {"s": size, "edgecolors": INK, "linewidths": 0.3 if size > 6 else 0.15, "zorder": 4, **options}
    points = frame.view.project(places.lat[known], places.lon[known])
    dots = marks.draw_dots(frame.ax, points, c=values[known], cmap=scale.cmap, norm=scale.norm, **style)
    dots.set_clip_path(frame.clip)
    return dots


def _draw_grid(
    frame: Frame, places: Places, values: Floats, scale: Scale, cut: Cut | None, options: dict[str, Any]
) -> tuple[QuadMesh, float]:
    """The mesh, and the share of the map that shows cells without a value."""
    ax, view, width, clip = frame
    columns = int(np.clip(width * _PIXELS_PER_INCH, 200, 1600))
    x, y, lat, lon = view.pixels(columns)
    inside = np.isfinite(lat) if cut is None else cut.holds(lat, lon)
    found = np.full(len(lat), np.nan)
    found[inside] = look_up(places, values, lat[inside], lon[inside])
    pixels = np.ma.masked_invalid(found.reshape(-1, columns))
    style = {"rasterized": True, "zorder": 1, "cmap": scale.cmap, "norm": scale.norm, **options}
    style["transform"] = ax.transData
    if options:  # such as edge colours, which only a true mesh has
        mesh = Axes.pcolormesh(ax, x, y, pixels, **{"shading": "flat", **style})
    else:
        mesh = PixelMesh(np.dstack(np.meshgrid(x, y)), array=pixels, **style)
        ax.add_collection(mesh, autolim=False)
    mesh.set(in_layout=False, clip_path=clip)
    empty = inside & np.isnan(found)
    if cut is None:
        # What lies beyond the grid's own edge needs no explaining.
        has_gaps = not np.isfinite(values).all()
        return mesh, has_gaps * empty.sum() / max(inside.sum(), 1)
    if empty.any():
        land.shade(ax, view, empty.reshape(-1, columns), clip, basemap.NO_DATA_ON_LAND, 0.6)
    return mesh, empty.sum() / max(inside.sum(), 1)
