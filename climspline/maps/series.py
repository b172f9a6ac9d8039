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

from climspline.cf.time.timeline import Timeline
from climspline.maps.labels import (
    INK,
    LITERAL,
    MUTED,
    Caption,
    measure_in_words,
    require_options,
    set_title,
    units_of,
    with_units,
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


def with_error(value: float, error: float) -> str:
    """Both to the error's second digit."""
    if not 1e-4 <= error < 1e4:
        return f"{value:+.3g} ± {error:.2g}"
    decimals = max(0, 1 - int(np.floor(np.log10(error))))
    return f"{value:+.{decimals}f} ± {error:.{decimals}f}"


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
    baseline, region = interval["mean"].attrs.get("baseline"), interval.attrs.get("region")
    region = None if region == "mapped area" else region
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
        slope, error = float(test["trend"]), float(test["stderr"])
        pvalue = float(test["pvalue"])
        chance = "p < 0.001" if pvalue < 0.001 else f"p = {pvalue:.2g}"
        words = f"{with_error(slope, error)} {units_of(test['trend'].attrs)}"
        label = f"{words.replace('-', '−')} (1 s.e.), {chance}"
        rise = np.where(np.isfinite(mean), slope * (x - x.mean()) / 10, np.nan)
        centre = np.nanmedian if test.attrs.get("method") == "mann-kendall" and cycle == 1 else np.nanmean
        ax.plot(x, centre(mean - rise) + rise, color=RED, linewidth=1.2, ls="--", label=label)
    if baseline is not None:
        ax.axhline(50 if kind == "percentile" else 0, color=MUTED, linewidth=0.6, zorder=1)
    if kind == "rank":
        count = interval["mean"].attrs["years"]
        ticks = MaxNLocator(integer=True, steps=[1, 2, 5, 10]).tick_values(0, count)
        ax.set(yticks=[1, *(tick for tick in ticks if 1 < tick <= count)], ylim=(count + 0.5, 0.5))
    tidy(ax, "", with_units(measure_in_words(interval["mean"].attrs), interval["mean"].attrs))
    year_axis(ax)
    legend = ax.legend(
        loc="upper center", bbox_to_anchor=(0.5, -0.08), ncols=4, frameon=False, fontsize=8, labelcolor=INK
    )
    plt.setp(legend.get_texts(), **LITERAL)
    product = f"{kind} of the " if kind in ORDER_KINDS else "" if baseline is None else "anomaly, "
    default = caption.title(f"{product}area mean", "")
    set_title(ax, (f"{default} ({region})" if region else default) if title is None else title)
    return ax
