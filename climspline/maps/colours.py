"""Colour scales with round levels that a few extreme cells do not set."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.colors import BoundaryNorm, Colormap, ListedColormap, Normalize
from matplotlib.ticker import MaxNLocator

from climspline.arrays import Floats
from climspline.cf.quantities.quantity import identify
from climspline.errors import InputError

_ROUND = [1, 2, 2.5, 5, 10]  # steps between levels whose multiples are easy to read
_CLASSES = {"percentile": (2, 10, 20, 33, 67, 80, 90, 98), "spi": (-2, -1.5, -1, -0.5, 0.5, 1, 1.5, 2)}
"""The usual classes of these kinds of result, with a wide one for what is near normal."""


@dataclass(frozen=True)
class Scale:
    cmap: Colormap
    norm: Normalize
    extend: str
    ticks: Floats | None = None
    labels: list[str] | None = None
    """Of the ticks, if they name classes of ranks."""


def colour_scale(
    field: xr.DataArray, values: Floats, area: Floats | None, diverging: bool, options: dict[str, Any]
) -> Scale:
    """The scale for these finite `values`. Takes cmap, norm, levels, vmin and vmax out of `options`."""
    chosen, kind = options.pop("cmap", None), field.attrs.get("kind")
    has_classes = kind in _CLASSES or (kind == "rank" and "years" in field.attrs)
    if has_classes and not {"norm", "levels", "vmin", "vmax"} & options.keys():
        cmap = matplotlib.colormaps.get_cmap(chosen) if chosen else lightened(_default_cmap(field, True))
        if kind == "rank":
            return _rank_scale(cmap.reversed(), int(field.attrs["years"]))
        classes = np.array(_CLASSES[str(kind)])
        return Scale(cmap, BoundaryNorm(classes, cmap.N, extend="both"), "both", classes)
    cmap = matplotlib.colormaps.get_cmap(chosen) if chosen else lightened(_default_cmap(field, diverging))
    norm, levels, vmin, vmax = (options.pop(key, None) for key in ("norm", "levels", "vmin", "vmax"))
    if norm is not None:
        return Scale(cmap, norm, "neither")
    if not np.ndim(levels):
        low, middle, high = np.quantile(values, [0.01, 0.5, 0.99], weights=area, method="inverted_cdf")
        if diverging:  # or an even warming would be the darkest colour all over
            high = max(high, 1.8 * abs(middle))
        levels = round_levels(float(low), float(high), diverging, levels or 20, vmin, vmax)
    levels = np.asarray(levels, dtype=float)
    if len(levels) < 2 or not (np.diff(levels) > 0).all():
        raise InputError("Colour levels must increase, and vmin must be below vmax.")
    below, above = values.min() < levels[0], values.max() > levels[-1]
    extend = ("neither", "min", "max", "both")[int(below) + 2 * int(above)]
    if len(levels) + 1 > cmap.N:
        cmap = cmap.resampled(len(levels) + 1)
    stride = int(np.ceil(len(levels) / 11))
    first = (
        int(np.abs(levels).argmin()) % stride if levels[0] <= 0 <= levels[-1] else _roundest(levels, stride)
    )
    # Colours are set aside for both arrows, so that maps with the same levels always have the same colours.
    return Scale(cmap, BoundaryNorm(levels, cmap.N, extend="both"), extend, levels[first::stride])


def _rank_scale(cmap: Colormap, years: int) -> Scale:
    """Classes for the record, the next two, the outer tenth and the outer third, at either end."""
    ends = {1, 3} | {end for end in (round(years / 10), round(years / 3)) if end > 4}
    ends = {end for end in ends if 0 < 2 * end < years}
    bounds = np.array(sorted({0, *ends, *(years - end for end in ends), years}))
    labels = ["–".join(dict.fromkeys(map(str, (low + 1, high)))) for low, high in pairwise(bounds)]
    centres = (bounds[1:] + bounds[:-1] + 1) / 2
    return Scale(cmap, BoundaryNorm(bounds + 0.5, cmap.N, clip=True), "neither", centres, labels)


def round_levels(
    low: float, high: float, diverging: bool, count: int, vmin: float | None = None, vmax: float | None = None
) -> Floats:
    """About `count` steps at round values, symmetric about zero if `diverging`. Given limits are kept."""
    if diverging and (vmin is None or vmax is None):
        limit = next((abs(end) for end in (vmax, vmin) if end is not None), None)
        half = round_levels(0, max(-low, high) or 1, False, max(count // 2, 1), 0, limit)
        return np.concatenate([-half[:0:-1], half])
    low, high = low if vmin is None else vmin, high if vmax is None else vmax
    if vmin is not None and vmax is not None and vmin >= vmax:
        return np.array([vmin, vmax])
    if high - low <= 1e-6 * max(abs(low), abs(high)):  # constant, but for rounding
        margin = 0.01 * abs(high) or 1
        low, high = low - margin * (vmin is None), max(low, high) + margin * (vmax is None)
        levels = np.linspace(low, high, 4)
        is_free = vmin is None and vmax is None
        return levels.round(1 - int(np.floor(np.log10(margin)))) if is_free else levels
    unit = 10.0 ** np.floor(np.log10(high - low))  # the locator takes very small ranges for none
    levels = unit * np.asarray(MaxNLocator(count, steps=_ROUND).tick_values(low / unit, high / unit))
    ends = np.array([levels[0] if vmin is None else vmin, levels[-1] if vmax is None else vmax])
    steps = round((ends[1] - ends[0]) / (levels[1] - levels[0]))
    levels = np.linspace(ends[0], ends[1], max(steps, 1) + 1)
    return np.where(np.abs(levels) < 1e-9 * unit, 0.0, levels)


def _roundest(levels: Floats, stride: int) -> int:
    """Which of the first levels is a multiple of the step between labels."""
    multiples = levels[:stride] / (stride * (levels[1] - levels[0]))
    return int(np.abs(multiples - np.rint(multiples)).argmin())


def lightened(name: str) -> Colormap:
    """A colour map without its darkest ends, on which coasts and stippling would be lost."""
    return ListedColormap(matplotlib.colormaps[name](np.linspace(0.05, 0.95, 256)), name)


def _default_cmap(field: xr.DataArray, diverging: bool) -> str:
    # A trend or a percentage has the colours of what it is of, whatever its own units.
    is_derived = "kind" in field.attrs or "decade" in str(field.attrs.get("units"))
    quantity = identify(field.name, field.attrs | ({"units": ""} if is_derived else {}))
    if quantity.is_water or field.attrs.get("kind") == "spi":
        return "BrBG" if diverging else "YlGnBu"
    if diverging:
        return "RdBu_r"
    return "RdYlBu_r" if quantity.is_temperature else "viridis"
