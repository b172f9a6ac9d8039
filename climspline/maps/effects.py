"""Plots of how a response follows its predictors."""

from __future__ import annotations

from collections.abc import Sequence

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.spatial import KDTree

from climspline.arrays import Bools, Floats
from climspline.maps.labels import LITERAL, subject, with_units

_COLOUR = "#1f5c99"
_MOST_MARKS = 2000
_COLUMNS = 3
# A joint effect is hidden where the nearest case is further than this share of the axes.
_TOO_FAR = 0.12


def draw_effects(panels: Sequence[tuple[xr.Dataset, Sequence[Floats]]]) -> Figure:
    """One panel for each effect and its cases. The curves share a scale, so their sizes compare."""
    columns = 2 if len(panels) == 4 else min(len(panels), _COLUMNS)
    rows = -(-len(panels) // columns)
    figure = plt.figure(figsize=(4.0 * columns, 3.2 * rows), layout="constrained")
    first = None
    for i, (effect, cases) in enumerate(panels):
        ax = figure.add_subplot(rows, columns, i + 1, sharey=first if len(cases) == 1 else None)
        draw_effect(effect, cases, ax=ax)
        first = first or ax
    return figure


def draw_effect(effect: xr.Dataset, cases: Sequence[Floats], *, ax: Axes | None = None) -> Axes:
    """A curve with its band, or the contours of a joint effect."""
    if ax is None:
        ax = plt.subplots(figsize=(5.5, 4), layout="constrained")[1]
    axes = [effect[dim] for dim in effect.effect.dims]
    marks = [values[:: values.size // _MOST_MARKS + 1] for values in cases]
    if len(axes) == 1:
        ax.axhline(0, color="0.75", linewidth=0.8)
        ax.fill_between(axes[0], effect.lower, effect.upper, color=_COLOUR, alpha=0.2, linewidth=0)
        ax.plot(axes[0], effect.effect, color=_COLOUR, linewidth=1.8)
        ax.vlines(
            marks[0], 0, 0.025, transform=ax.get_xaxis_transform(), color="0.2", linewidth=0.5, alpha=0.5
        )
        ax.spines[["top", "right"]].set_visible(False)
        ax.set_ylabel(_label(effect.effect), **LITERAL)
    else:
        values = np.where(_near_cases(axes, cases), effect.effect, np.nan)
        limit = float(np.nanmax(np.abs(values))) or 1.0
        levels = MaxNLocator(14, symmetric=True).tick_values(-limit, limit)
        filled = ax.contourf(axes[0], axes[1], values.T, levels=levels, cmap="PuOr_r")
        ax.scatter(marks[0], marks[1], s=3, color="0.1", alpha=0.5, linewidths=0)
        ax.figure.colorbar(filled, ax=ax).set_label(_label(effect.effect), **LITERAL)
        ax.set_ylabel(_label(axes[1]), **LITERAL)
    ax.set_xlabel(_label(axes[0]), **LITERAL)
    return ax


def _near_cases(axes: Sequence[xr.DataArray], cases: Sequence[Floats]) -> Bools:
    widths = np.array([np.ptp(axis.values) for axis in axes])
    grid = np.stack(np.meshgrid(*[axis.values for axis in axes], indexing="ij"), axis=-1)
    return KDTree(np.unique(np.column_stack(cases), axis=0) / widths).query(grid / widths)[0] < _TOO_FAR


def _label(da: xr.DataArray) -> str:
    words = subject(da.name, da.attrs)
    words = words if len(words) <= 30 or da.name == "effect" else str(da.name)
    return with_units(words, da.attrs).replace("degrees_east", "°E").replace("degrees_north", "°N")
