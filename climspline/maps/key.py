"""A map's colour bar, and the key to its marks."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colorbar import Colorbar
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter

from climspline.arrays import Floats
from climspline.maps.colours import Scale
from climspline.maps.labels import INK, LITERAL, MUTED, inches_of, wrapped
from climspline.maps.view import View

KEY_STYLE: dict[str, Any] = {"frameon": False, "fontsize": 8, "labelcolor": MUTED, "handletextpad": 0.2}
_BAR_INCHES = 0.13  # as thick as its labels are tall
_WIDE = 4.0  # inches: a map with room for its key in one row


def has_bar_beside(view: View) -> bool:
    return view.aspect > 0.7


def make_room(ax: Axes, view: View, entries: int) -> None:
    """Shrink the caller's axes by what the bar and the key need, unless their figure lays itself out."""
    figure = ax.get_figure(root=True)
    if figure is None or figure.get_layout_engine() is not None or ax.get_axes_locator() is not None:
        return
    if (cell := ax.get_subplotspec()) is None:
        return
    box = cell.get_position(ax.figure)  # type: ignore[arg-type]
    if not np.allclose(box.bounds, ax.get_position(original=True).bounds):
        return  # the caller, or an earlier map, has placed them
    width, height = inches_of(ax)
    right = 0.8 * has_bar_beside(view)
    rows = min(entries, 1) if width - right > _WIDE else entries
    below = 0.2 + 0.55 * (not has_bar_beside(view)) + 0.18 * rows
    kept = np.maximum([1 - right / width, 1 - below / height], 0.5)
    ax.set_position(box.shrunk(*kept).anchored("NW", box))
    ax.set_in_layout(True)  # which placing them by hand has turned off


def _shared_decimals(ticks: Floats) -> int | None:
    """Even steps are written alike, as in 0.25, 0.30, 0.35. Others get None."""
    if len(ticks) < 2 or not np.allclose(np.diff(ticks), ticks[1] - ticks[0], atol=0) or ticks.max() > 1e7:
        return None
    return next((count for count in range(5) if np.allclose(ticks.round(count), ticks, 1e-9, 1e-30)), None)


def _tick_label(value: float, _: Any, decimals: int | None) -> str:
    text = f"{value + 0.0:.7g}" if decimals is None or value == 0 else f"{value:.{decimals}f}"
    return text.replace("-", "−")


def finish_colorbar(bar: Colorbar, scale: Scale, ticks: Floats | None, label: str) -> None:
    if ticks is not None:
        bar.set_ticks(list(ticks), labels=scale.labels)
    if scale.labels is not None:  # ranks, of which the first belongs at the top or on the right
        (bar.ax.yaxis if bar.orientation == "vertical" else bar.ax.xaxis).set_inverted(True)
    elif ticks is not None:
        bar.formatter = FuncFormatter(partial(_tick_label, decimals=_shared_decimals(ticks)))
    bar.set_label(label, fontsize=9, color=INK, **LITERAL)
    bar.ax.minorticks_off()
    bar.ax.tick_params(labelsize=8, length=2.5 * (scale.labels is None), width=0.6, colors=INK)
    bar.ax.spines["outline"].set_linewidth(0.6)


def draw_key(
    ax: Axes, view: View, width: float, artist: Any, scale: Scale, label: str, key: list[Line2D]
) -> None:
    """The bar and the key are insets, so that they follow the map's own size and leave its room alone."""
    height = width * view.aspect
    beside = has_bar_beside(view)
    below = 0.3 if view.shape != "globe" else 0.14  # inches, to clear the longitudes
    if beside:
        box = (1 + (0.45 if view.shape == "disc" else 0.15) / width, 0.1, _BAR_INCHES / width, 0.8)
    else:
        box = (0.1, -(below + _BAR_INCHES) / height, 0.8, _BAR_INCHES / height)
    ticks = scale.ticks
    if ticks is not None and scale.labels is None:
        # Each label needs about so many inches along the bar.
        needed = 0.16 if beside else 0.1 + 0.07 * max(len(f"{tick:.7g}") for tick in ticks)
        stride = int(np.ceil(len(ticks) * needed / (0.8 * (height if beside else width))))
        ticks = ticks[np.abs(ticks).argmin() % stride :: stride]
    bar = ax.figure.colorbar(
        artist,
        cax=ax.inset_axes(box),
        orientation="vertical" if beside else "horizontal",
        extend=scale.extend,
    )
    inches = max(height if beside else width, 2.4)
    if "\n" in wrapped(label, inches, 9):  # the units then get a line of their own
        label = wrapped(label.replace(" (", "\n(", 1), inches, 9)
    finish_colorbar(bar, scale, ticks, label)
    if key:
        drop = below - 0.06 if beside else below + _BAR_INCHES + 0.38 + 0.14 * label.count("\n")
        ax.legend(
            handles=key,
            loc="upper center",
            bbox_to_anchor=(0.5, -drop / height),
            ncols=len(key) if width > _WIDE else 1,
            borderaxespad=0,
            **KEY_STYLE,
        )
