"""A field of the caller's own, as one map or as panels: ``da.spline.plot``."""

from __future__ import annotations

import re
from collections.abc import Hashable
from typing import Any

import cftime
import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D

from climspline.arrays import Floats
from climspline.cf.quantities.quantity import identify
from climspline.cf.quantities.units import pretty_units
from climspline.cf.space.places import Places, find_places
from climspline.errors import InputError, require_whole
from climspline.maps.colours import colour_scale
from climspline.maps.cutting import cut_to
from climspline.maps.field import draw_map
from climspline.maps.framing import view_for
from climspline.maps.key import KEY_STYLE, finish_colorbar
from climspline.maps.labels import (
    INK,
    LITERAL,
    Caption,
    measure_in_words,
    selected_entries,
    sentence,
    subject,
    with_units,
    wrapped,
    years,
)
from climspline.maps.view import View

_MOST_PANELS = 60
_FIGURE_INCHES, _PANEL_INCHES = 10.0, 4.0
"""The widest that a figure of panels gets, and the longest side of one panel."""
_NEVER_NEGATIVE = re.compile(r"error|stderr|deviation|spread|p.?value|significan")


def plot_field(
    field: xr.DataArray,
    region: Any,
    stipple: xr.DataArray | None,
    col: Hashable | None,
    col_wrap: int | None,
    ax: Any,
    style: dict[str, Any],
) -> Any:
    """See ``da.spline.plot``."""
    if field.dtype.kind not in "fiub":
        raise InputError(f"A map shows numbers, and this field holds {field.dtype} values.")
    places = find_places(field)
    _require_maps(field, places, col)
    field = field.compute()
    cut = None if region is None else cut_to(places, region)
    values = np.asarray(places.gather(field).values, float).reshape(-1, places.size)
    values = values if cut is None else np.where(cut.inside, values, np.nan)
    style = {"diverging": _has_a_zero(field, values), **style, "cut": cut}
    if _is_measured(field):
        style.setdefault("label", measure_in_words(field.attrs))
    if isinstance(stations := style.get("stations"), xr.Dataset | xr.DataArray):
        marked = find_places(stations)
        style["stations"] = marked.lat, marked.lon
    stipple = None if stipple is None else _on_places_of(field, stipple)
    if col is None:
        return draw_map(field, ax=ax, stipple=stipple, **{"title": _title(field), **style})
    return _draw_panels(field, places, values, stipple, col, col_wrap, ax, style)


def _is_measured(field: xr.DataArray) -> bool:
    """Whether it is a fit's anomaly, rank, percentile or drought index, and says what that is measured by."""
    if field.attrs.get("kind") == "rank":
        return "years" in field.attrs
    is_anomaly = str(field.name).endswith("_anomaly") or field.attrs.get("kind") in ("percentile", "spi")
    return is_anomaly and isinstance(field.attrs.get("baseline"), str)


def _title(field: xr.DataArray) -> str:
    """Its name, with its one time or the years that a fit's result is for, and any other selected entry."""
    times = [name for name, coord in field.coords.items() if name == "time" or _holds_dates(coord)]
    when = [_panel_titles(field.expand_dims(name), name)[0] for name in times[:1] if not field[name].ndim]
    is_ours = str(field.attrs.get("source")).startswith("climspline")
    if is_ours and not times and not _is_measured(field):
        span = "baseline" if str(field.name).endswith("_climatology") else "period"
        when = [years(field.attrs[span])] if span in field.attrs else []
        when += [f"less {field.attrs['minus'].replace('-', '–')}"] if "minus" in field.attrs else []
    season = [field.attrs["season"]] if is_ours and "season" in field.attrs else []
    words = subject(field.name, field.attrs)
    words = Caption(words).without_monthly().subject if season else words
    parts = (sentence(words), selected_entries(field), " ".join(season + when))
    return ", ".join(filter(None, parts))


def _holds_dates(coord: xr.DataArray) -> bool:
    return coord.dtype.kind == "M" or (coord.size > 0 and isinstance(coord.values.flat[0], cftime.datetime))


def _require_maps(field: xr.DataArray, places: Places, col: Hashable | None) -> None:
    others = [dim for dim in field.dims if dim not in places.dims]
    if col is not None and col not in others:
        have = ", ".join(map(repr, others)) or "none"
        raise InputError(f"`col` must be a dimension other than those of the places. The field has: {have}.")
    if extra := [dim for dim in others if dim != col and field.sizes[dim] > 1]:
        panels = f", or give col={extra[0]!r} for a panel each" * (col is None)
        raise InputError(f"A map shows one field, but this one also has {extra[0]!r}. Select one{panels}.")
    if col is not None and field.sizes[col] > _MOST_PANELS:
        raise InputError(f"{field.sizes[col]:,} panels are too many. Select up to {_MOST_PANELS} of {col!r}.")


def _on_places_of(field: xr.DataArray, stipple: Any) -> xr.DataArray:
    if not isinstance(stipple, xr.DataArray):
        raise InputError(
            "`stipple` is a DataArray that is true where the map is to be dotted, such as p < 0.05."
        )
    if not set(stipple.dims) <= set(field.dims):
        raise InputError(f"`stipple` has the dimensions {stipple.dims}, and the field has {field.dims}.")
    if not np.isin(stipple.fillna(0), (0, 1)).all():
        raise InputError("`stipple` must be true or false at each place. For p-values, give p < 0.05.")
    try:
        return stipple.fillna(0).sel({dim: field[dim] for dim in stipple.dims if dim in stipple.indexes})
    except KeyError as error:
        raise InputError("`stipple` lacks some of the field's places. Give both on one grid.") from error


def _has_a_zero(field: xr.DataArray, values: Floats) -> bool:
    """Whether the colours should part at zero: for a change, and for any values of both signs."""
    words = f"{field.name} {subject(field.name, field.attrs)}".lower()
    if "climatology" in words or _NEVER_NEGATIVE.search(words) or field.dtype.kind in "bu":
        return False
    return identify(field.name, field.attrs).is_anomaly or bool((values < 0).any() and (values > 0).any())


def _panel_titles(field: xr.DataArray, col: Hashable) -> list[str]:
    labels = field[col]
    if _holds_dates(labels):
        # The shortest form that tells the times apart. Only a season's label has a month that means nothing.
        is_yearly = "season" in field.attrs or "annual" in subject(field.name, field.attrs).lower()
        forms = ["%Y"] * (is_yearly or (labels.size > 1 and (labels.dt.month == 1).all().item()))
        for form in (*forms, "%Y-%m", "%Y-%m-%d", "%Y-%m-%d %H:%M"):
            if len(set(titles := labels.dt.strftime(form).values.tolist())) == len(titles):
                break
        return titles
    if labels.dtype.kind in "fiu":
        units = pretty_units(labels.attrs.get("units"))
        return [f"{col} {label:g} {units}".removeprefix("time ").strip() for label in labels.values]
    return [str(label) for label in labels.values]


def _new_panels(view: View, count: int, col_wrap: int | None) -> list[Axes]:
    if col_wrap is not None:
        require_whole("col_wrap", col_wrap, 1)
    side_by_side = 2 if view.aspect < 0.6 else 6 if view.aspect > 2 else 3 if count <= 9 else 4
    columns = min(count, col_wrap or (2 if count == 4 and side_by_side == 3 else side_by_side))
    rows = -(-count // columns)
    width = min(_FIGURE_INCHES / columns, _PANEL_INCHES / max(view.aspect, 1))
    size = (max(columns * (width + 0.5), 5.0), rows * (width * view.aspect + 0.55) + 1.3)
    figure = plt.figure(figsize=size, layout="constrained")
    return [figure.add_subplot(rows, columns, n + 1, projection=view.projection) for n in range(count)]


def _below(figure: Any) -> Any:
    """Only the constrained layout makes room for a figure's legend."""
    is_constrained = isinstance(figure.get_figure(root=True).get_layout_engine(), ConstrainedLayoutEngine)
    return "outside lower center" if is_constrained else "lower center"


def _draw_panels(
    field: xr.DataArray,
    places: Places,
    values: Floats,
    stipple: xr.DataArray | None,
    col: Hashable,
    col_wrap: int | None,
    ax: Any,
    style: dict[str, Any],
) -> np.ndarray:
    """With one scale of colours, one colour bar and one view for them all."""
    known, count = np.isfinite(values), field.sizes[col]
    if not known.any():
        raise InputError("Every value that the maps would show is missing.")
    area = None if places.area is None else np.broadcast_to(places.area, values.shape)[known]
    scale = colour_scale(field, values[known], area, style.pop("diverging"), style)
    title, label, colorbar = style.pop("title", None), style.pop("label", ""), style.pop("colorbar", True)
    given = None if ax is None else list(np.ravel(ax))
    if given is not None and len(given) < count:
        raise InputError(f"{count} panels need {count} axes, and `ax` has {len(given)}.")
    anywhere = np.asarray(known.any(axis=0))
    view = view_for(places, anywhere, None, style["cut"])
    panels = _new_panels(view, count, col_wrap) if given is None else given[:count]

    key: dict[str, Line2D] = {}
    for number, (panel, heading) in enumerate(zip(panels, _panel_titles(field, col), strict=True)):
        one = {col: number}
        dots = None if stipple is None else stipple.isel(one, missing_dims="ignore")
        own = view if given is None else view_for(places, anywhere, panel, style["cut"])
        shared: dict[str, Any] = {"scale": scale, "view": own, "colorbar": False, "shared_key": key}
        draw_map(field.isel(one), ax=panel, title=heading, stipple=dots, **shared, **style)

    figure = panels[0].figure
    if given is None or title is not None:
        heading = _title(field) if title is None else title
        figure.suptitle(
            wrapped(heading, figure.bbox.width / figure.dpi - 0.3, 11), fontsize=11, color=INK, **LITERAL
        )
    if colorbar:
        options: dict[str, Any] = {
            "orientation": "horizontal",
            "shrink": 0.7,
            "aspect": 45,
            "pad": 0.03 if figure.get_figure(root=True).get_layout_engine() else 0.12,
            "extend": scale.extend,
        }
        bar = figure.colorbar(plt.cm.ScalarMappable(scale.norm, scale.cmap), ax=panels, **options)
        finish_colorbar(bar, scale, scale.ticks, with_units(label, field.attrs))
        if key:
            figure.legend(handles=list(key.values()), loc=_below(figure), ncols=len(key), **KEY_STYLE)
    return np.array(panels, object)
