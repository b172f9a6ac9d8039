"""A region's yearly anomalies as bars, or as stripes."""

from __future__ import annotations

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from climspline.cf.time.timeline import Timeline
from climspline.errors import InputError
from climspline.maps.colours import colour_scale
from climspline.maps.key import finish_colorbar
from climspline.maps.labels import (
    INK,
    Caption,
    measure_in_words,
    require_options,
    set_title,
    with_units,
    wrapped,
)
from climspline.maps.series import add_legend, draw_trend, tidy, title_of, year_axis

_STRIPE_OPTIONS = ("title", "label", "colorbar", "cmap", "levels", "vmin", "vmax", "norm")


def _known(mean: xr.DataArray) -> np.ndarray:
    values = mean.values[np.isfinite(mean.values)]
    if not len(values):
        raise InputError("The region's mean has no value in any year, so there is nothing to draw.")
    return values


def draw_bars(
    interval: xr.Dataset,
    timeline: Timeline,
    caption: Caption,
    test: xr.Dataset | None,
    ax: Axes | None,
    title: str | None,
    cmap: Any,
) -> Axes:
    """One colour for each sign, a whisker for each interval, and any `test` of the trend as a line."""
    mean = interval["mean"]
    colours = colour_scale(mean, _known(mean), None, True, {"cmap": cmap, "levels": [-1, 0, 1]}).cmap
    if ax is None:
        ax = plt.subplots(figsize=(8, 4.2), layout="constrained")[1]
    ax.bar(timeline.year, mean.values, 0.8, color=colours(np.where(mean.values < 0, 0.14, 0.86)), linewidth=0)
    whiskers = f"{100 * interval.attrs['level']:g}% interval"
    ax.vlines(timeline.year, interval["lower"], interval["upper"], INK, linewidth=0.6, label=whiskers)
    ax.axhline(0, color=INK, linewidth=0.6)
    if test is not None:
        draw_trend(ax, timeline, mean.values, test, INK)
    ax.use_sticky_edges = False
    tidy(ax, "", with_units(measure_in_words(mean.attrs), mean.attrs))
    year_axis(ax)
    add_legend(ax)
    set_title(ax, title_of(mean, timeline, caption) if title is None else title)
    return ax


def draw_stripes(
    mean: xr.DataArray, timeline: Timeline, caption: Caption, ax: Axes | None, style: dict[str, Any]
) -> Axes:
    """On a scale that is symmetric about the baseline."""
    require_options(style, object, _STRIPE_OPTIONS)
    values = _known(mean)
    scale = colour_scale(mean, np.r_[values, -values], None, True, style)
    if ax is None:
        ax = plt.subplots(figsize=(9, 3.2), layout="constrained")[1]
    edges = np.r_[timeline.year, timeline.year[-1] + 1] - 0.5
    stripes = ax.pcolormesh(edges, [0, 1], mean.values[None], cmap=scale.cmap, norm=scale.norm)
    ax.set_yticks([])
    ax.spines[:].set_visible(False)
    ax.tick_params(labelsize=8, length=2.5, width=0.6, colors=INK)
    year_axis(ax)
    if style.get("colorbar", True):
        bar = ax.figure.colorbar(stripes, ax=ax, pad=0.015, aspect=16, extend=scale.extend)
        label = with_units(style.get("label", measure_in_words(mean.attrs)), mean.attrs)
        finish_colorbar(bar, scale, scale.ticks, wrapped(label, 2.2, 9))
    title = style.get("title")
    set_title(ax, title_of(mean, timeline, caption) if title is None else title)
    return ax
