"""A regional mean over time, with its band."""

from __future__ import annotations

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import offset_copy

from climspline.cf.time.timeline import Timeline
from climspline.maps.labels import (
    INK,
    LITERAL,
    MUTED,
    Caption,
    inches_of,
    measure_in_words,
    require_options,
    set_title,
    units_of,
    with_units,
    wrapped,
    years,
)
from climspline.results.ranks import ORDER_KINDS

BLUE, RED = "#1f5c99", "#b2182b"


def time_positions(timeline: Timeline) -> np.ndarray:
    """Where steps are drawn: a year's value on its number, and a month within its year."""
    return timeline.year if timeline.cycle == 1 else timeline.decimal_year


def tidy(ax: Axes, xlabel: str, ylabel: str) -> None:
    ax.set_xlabel(xlabel, fontsize=9, color=INK, **LITERAL)
    ax.set_ylabel(ylabel, fontsize=9, color=INK, **LITERAL)
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize=8, length=2.5, width=0.6, colors=INK)
    ax.grid(axis="y", color="0.9", linewidth=0.6)
    ax.set_axisbelow(True)


def year_axis(ax: Axes) -> None:
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    ax.ticklabel_format(useOffset=False)
    ax.margins(x=0.01)


def _trend_in_words(test: xr.Dataset) -> str:
    """The slope and its interval, to the second digit of the standard error."""
    slope, lower, upper, error, pvalue = (
        float(test[name]) for name in ("trend", "lower", "upper", "stderr", "pvalue")
    )
    form = f"+.{max(0, 1 - int(np.floor(np.log10(2 * error))))}f" if 1e-4 <= error < 1e4 else "+.3g"
    words = f"trend {slope:{form}} {units_of(test['trend'].attrs)}".strip()
    if np.isfinite([lower, upper]).all():
        words += f" ({100 * test['lower'].attrs['level']:g}% interval {lower:{form}} to {upper:{form}})"
    chance = "p < 0.001" if pvalue < 0.001 else f"p = {pvalue:.2g}"
    return f"{words.replace('-', '−')}, {chance}"


def draw_trend(ax: Axes, timeline: Timeline, mean: np.ndarray, test: xr.Dataset, colour: str) -> None:
    x = time_positions(timeline)
    rise = np.where(np.isfinite(mean), float(test["trend"]) * (x - x.mean()) / 10, np.nan)
    by_ranks = test.attrs.get("method") == "mann-kendall" and timeline.cycle == 1
    level = (np.nanmedian if by_ranks else np.nanmean)(mean - rise)
    ax.plot(x, level + rise, color=colour, linewidth=1.2, ls="--", label=_trend_in_words(test))


def add_legend(ax: Axes) -> None:
    """Below the axes and no wider than they are. Inside them, if the figure would make no room below."""
    handles, labels = ax.get_legend_handles_labels()
    width = inches_of(ax)[0]
    labels = [wrapped(label, width - 0.6, 8) for label in labels]
    inches = [0.6 + 0.06 * max(map(len, label.split("\n"))) for label in labels]
    columns = len(labels) if sum(inches) < width else max(int(width / max(inches)), 1)
    figure = ax.get_figure(root=True)
    place: dict[str, Any] = {"loc": "best", "framealpha": 0.8, "edgecolor": "none"}
    if figure is not None and figure.get_layout_engine() is not None:
        below = offset_copy(ax.transAxes, figure, y=-14, units="points")
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below, "frameon": False}
    legend = ax.legend(handles, labels, ncols=columns, fontsize=8, labelcolor=INK, **place)
    plt.setp(legend.get_texts(), **LITERAL)


def title_of(mean: xr.DataArray, timeline: Timeline, caption: Caption) -> str:
    """For example "Air temperature: annual anomaly, Spain, 1961–2022"."""
    kind = mean.attrs.get("kind")
    product = str(kind) if kind in ORDER_KINDS else "anomaly" if "baseline" in mean.attrs else "values"
    region = mean.attrs.get("region", "mapped area")
    region = "the mapped area" if region == "mapped area" else region
    shown = timeline.year[np.isfinite(mean.values)]
    where = "global mean" if region == "global" else f"mean over {region}"
    return caption.title(f"{product}, {where}", years(shown[[0, -1]]) if len(shown) else "")


def draw_mean(
    interval: xr.Dataset,
    timeline: Timeline,
    caption: Caption,
    *,
    level: float,
    test: xr.Dataset | None = None,
    ax: Axes | None = None,
    title: str | None = None,
    **style: Any,
) -> Axes:
    """The mean and its band, a running year of monthly values, and any `test` of the trend as a line."""
    require_options(
        style, Line2D, ("title", "label", "color", "linewidth", "linestyle"), ("scalex", "scaley")
    )
    if ax is None:
        ax = plt.subplots(figsize=(8, 4.2), layout="constrained")[1]
    baseline = interval["mean"].attrs.get("baseline")
    x, cycle = time_positions(timeline), timeline.cycle
    mean, lower, upper = (interval[name].values for name in ("mean", "lower", "upper"))
    is_dense = cycle > 1 and len(x) > 5 * cycle
    own: dict[str, Any] = {"label": "area mean", "linewidth": 0.5 if is_dense else 1.4}
    [line] = ax.plot(x, mean, **{**own, **normalize_kwargs(style, Line2D)})
    band = f"{100 * level:g}% interval"
    ax.fill_between(x, lower, upper, color=line.get_color(), alpha=0.25, linewidth=0, label=band)
    kind = interval["mean"].attrs.get("kind")
    if is_dense and kind != "rank":
        running = [np.convolve(values, np.full(cycle, 1 / cycle), "valid") for values in (x, mean)]
        ax.plot(*running, color=INK, linewidth=1.3, label="running year")
    if test is not None:
        draw_trend(ax, timeline, mean, test, RED)
    if baseline is not None:
        ax.axhline(50 if kind == "percentile" else 0, color=MUTED, linewidth=0.6, zorder=1)
    if kind == "rank":
        count = interval["mean"].attrs["years"]
        ticks = MaxNLocator(integer=True, steps=[1, 2, 5, 10]).tick_values(0, count)
        ax.set(yticks=[1, *(tick for tick in ticks if 1 < tick <= count)], ylim=(count + 0.5, 0.5))
    tidy(ax, "", with_units(measure_in_words(interval["mean"].attrs), interval["mean"].attrs))
    year_axis(ax)
    add_legend(ax)
    set_title(ax, title_of(interval["mean"], timeline, caption) if title is None else title)
    return ax
