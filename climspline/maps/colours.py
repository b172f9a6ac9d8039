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
from climspline.cf.quantities.quantity import Quantity, identify
from climspline.errors import InputError

_ROUND = [1, 2, 2.5, 5, 10]  # steps between levels whose multiples are easy to read
_CLASSES = {"percentile": (2, 10, 20, 33, 67, 80, 90, 98), "spi": (-2, -1.5, -1, -0.5, 0.5, 1, 1.5, 2)}
"""The usual classes of these kinds of result, with a wide one for what is near normal."""
_OTHER_SIGN = 0.08
"""Values have one sign if those of the other are under this share of their size: less than one level."""
_LEAST_SPAN = 0.3
"""A scale of one sign spans at least this share of its values' size, so that an even field looks even."""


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
    chosen = _named(options.pop("cmap", None))
    kind = field.attrs.get("kind")
    has_classes = kind in _CLASSES or (kind == "rank" and "years" in field.attrs)
    if has_classes and not {"norm", "levels", "vmin", "vmax"} & options.keys():
        cmap = chosen or lightened(default_cmap(field, True))
        if kind == "rank":
            return _rank_scale(cmap.reversed(), int(field.attrs["years"]))
        classes = np.array(_CLASSES[str(kind)])
        return Scale(cmap, BoundaryNorm(classes, cmap.N, extend="both"), "both", classes)
    cmap = chosen or lightened(default_cmap(field, diverging))
    norm, levels, vmin, vmax = (options.pop(key, None) for key in ("norm", "levels", "vmin", "vmax"))
    if norm is not None:
        return Scale(cmap, norm, "neither")
    if not np.ndim(levels):
        low, high = map(float, np.quantile(values, [0.01, 0.99], weights=area, method="inverted_cdf"))
        is_free = vmin is None and vmax is None
        is_amount = kind is None and _quantity(field).is_water
        if (
            is_free
            and is_amount
            and levels is None
            and (ladder := _ladder(values, area, diverging)) is not None
        ):
            levels = ladder
        elif is_free and diverging and min(high, -low) < _OTHER_SIGN * max(high, -low):
            levels, cmap = _one_sign(values, low, high, levels or 12, cmap)
        else:
            levels = round_levels(low, high, diverging, levels or 20, vmin, vmax)
    levels = np.asarray(levels, dtype=float)
    if len(levels) < 2 or not (np.diff(levels) > 0).all():
        raise InputError("Colour levels must increase, and vmin must be below vmax.")
    below, above = values.min() < levels[0], values.max() > levels[-1]
    extend = ("neither", "min", "max", "both")[int(below) + 2 * int(above)]
    if len(levels) + 1 > cmap.N:
        cmap = cmap.resampled(len(levels) + 1)
    is_even = np.allclose(np.diff(levels), levels[1] - levels[0], rtol=0.01, atol=0)
    stride = int(np.ceil(len(levels) / (11 if is_even else 17)))
    first = (
        int(np.abs(levels).argmin()) % stride if levels[0] <= 0 <= levels[-1] else _roundest(levels, stride)
    )
    # Colours are set aside for both arrows, so that maps with the same levels always have the same colours.
    return Scale(cmap, BoundaryNorm(levels, cmap.N, extend="both"), extend, levels[first::stride])


def _named(cmap: Any) -> Colormap | None:
    try:
        return None if cmap is None else matplotlib.colormaps.get_cmap(cmap)
    except (ValueError, TypeError, KeyError) as error:
        raise InputError(
            f"Unknown colour map {cmap!r}. Use one of Matplotlib's, such as 'RdBu_r'."
        ) from error


def _one_sign(values: Floats, low: float, high: float, count: int, cmap: Colormap) -> tuple[Floats, Colormap]:
    """Levels over the values' own range, in the half of a diverging `cmap` that belongs to their sign."""
    sign = 1 if high > -low else -1
    near, far = sorted((sign * low, sign * high))
    has_other_sign = bool((sign * values < 0).any())
    if has_other_sign or near < far / 4:
        near = 0.0
    elif (lacking := _LEAST_SPAN * far - (far - near)) > 0:
        near -= lacking / 2
        far += lacking / 2
    levels = round_levels(near, far, False, count)
    # The first colour is that of the arrow nearest to zero, which may stand for the other sign.
    shades = np.linspace(0.5 + 0.05 * sign, 0.5 + 0.5 * sign, len(levels) + 1)
    shades[0] = 0.5 - 0.12 * sign if has_other_sign else shades[0]
    return sign * levels[::sign] + 0.0, ListedColormap(cmap(shades[::sign]), cmap.name)


def _ladder(values: Floats, area: Floats | None, diverging: bool) -> Floats | None:
    """Levels such as 10, 20, 50, 100, if even steps would give one colour to all the drier places."""
    sizes = np.abs(values)
    least, small, large = np.quantile(sizes, [0.02, 0.2, 0.99], weights=area, method="inverted_cdf")
    # A field that changes sign has small values along its zero line, whatever its climate.
    if not large or (not diverging and values.min() < 0) or small > large / (30 if diverging else 12):
        return None
    least = max(small, large / 200) if diverging else max(least, large / 500)
    powers = range(int(np.floor(np.log10(least))), int(np.log10(large)) + 2)
    coarse, fine = (
        np.array([float(f"{rung}e{power}") for power in powers for rung in rungs])
        for rungs in ((1, 2, 5), (1, 1.5, 2, 3, 5, 7))
    )
    if diverging:
        ladder = coarse[(coarse >= least) & (coarse < 2 * large)]
        return np.r_[-ladder[::-1], ladder]
    # The wet places get finer steps, or they in turn would all share the darkest colours.
    ladder = np.union1d(coarse, fine[fine > large / 8])
    return np.r_[0, ladder[(ladder >= least) & (ladder < 1.2 * large)]]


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


def _quantity(field: xr.DataArray) -> Quantity:
    # A trend or a percentage has the colours of what it is of, whatever its own units.
    is_derived = "kind" in field.attrs or "decade" in str(field.attrs.get("units"))
    return identify(field.name, field.attrs | ({"units": ""} if is_derived else {}))


def default_cmap(field: xr.DataArray, diverging: bool) -> str:
    quantity = _quantity(field)
    if quantity.is_water or field.attrs.get("kind") == "spi":
        return "BrBG" if diverging else "YlGnBu"
    if diverging:
        return "RdBu_r"
    return "RdYlBu_r" if quantity.is_temperature else "viridis"
