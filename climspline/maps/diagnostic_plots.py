"""Four views of how well a fit suits its data."""

from __future__ import annotations

from collections.abc import Sequence

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import ndtri

from climspline.arrays import Floats
from climspline.cf.quantities.units import pretty_units
from climspline.cf.space.places import find_places
from climspline.cf.time.timeline import Timeline
from climspline.errors import InputError
from climspline.maps.field import draw_map
from climspline.maps.labels import INK, LITERAL, MUTED, Caption, set_title, with_units
from climspline.maps.series import BLUE, RED, tidy, time_positions, year_axis

_MOST_SAMPLES = 1_000_000  # shows the tails to nearly five standard deviations, in little memory
_QUARTERS = [(0.08, 0.58), (0.58, 0.58), (0.08, 0.08), (0.58, 0.08)]  # with room for the labels


def draw_diagnostics(
    diagnostics: xr.Dataset, timeline: Timeline, caption: Caption, ax: Axes | Sequence[Axes] | None = None
) -> Figure:
    """Coverage and residuals over time, the residuals' distribution, and their size by place."""
    panels = _panels(ax, f"{caption.title('fit diagnostics', '')}\n{_summary(diagnostics)}")
    places = find_places(diagnostics["residual"])
    residual, scaled = (places.gather(diagnostics[name]) for name in ("residual", "standardized_residual"))
    time = [residual.dims[0]]
    stride = residual.size // _MOST_SAMPLES + 1
    # Together, so that lazy residuals are made once and never held whole.
    found = xr.Dataset(
        {
            "count": residual.count("place"),
            "sum_by_time": (residual**2).sum("place"),
            "by_place": (residual**2).sum(time) / residual.count(time).where(lambda count: count > 0),
            "sample": scaled[:, ::stride].rename(place="some"),
        }
    ).compute()
    x, count = time_positions(timeline), found["count"].values

    panels[0].fill_between(x, count, step="mid", color=BLUE, alpha=0.6, linewidth=0)
    tidy(panels[0], "", "Cells" if places.is_grid else "Stations")
    set_title(panels[0], "Places with a value")

    # By year, since the seasonal cycle would hide a slow change.
    years, year = np.unique(timeline.year, return_inverse=True)
    total, number = np.bincount(year, found["sum_by_time"].values), np.bincount(year, count)
    panels[1].plot(years, np.sqrt(total / np.where(number > 0, number, np.nan)), ".-", color=BLUE, ms=3, lw=1)
    size = with_units("Root mean square", residual.attrs)
    tidy(panels[1], "", size)
    set_title(panels[1], "Residuals by year")
    for panel in panels[:2]:
        year_axis(panel)
        panel.set_ylim(0, 1.04 * panel.get_ylim()[1])

    _draw_quantiles(panels[2], found["sample"].values)
    by_place = places.fold(found["by_place"] ** 0.5).assign_attrs(residual.attrs)
    draw_map(by_place, ax=panels[3], title="Residuals by place", label="Root mean square", cmap="YlOrBr")
    figure = panels[0].get_figure(root=True)
    assert figure is not None
    return figure


def _panels(ax: Axes | Sequence[Axes] | None, title: str) -> list[Axes]:
    if ax is None:
        figure, axes = plt.subplots(2, 2, figsize=(10.5, 7.6), layout="constrained", height_ratios=(1, 1.5))
        figure.get_layout_engine().set(hspace=0.06)  # type: ignore[union-attr, call-arg]
        figure.suptitle(title, fontsize=10.5, color=INK, **LITERAL)
        return list(axes.flat)
    if isinstance(ax, Axes):
        ax.set_axis_off()
        return [ax.inset_axes((*corner, 0.38, 0.36)) for corner in _QUARTERS]
    panels = list(np.ravel(np.asarray(ax, dtype=object)))
    if len(panels) != 4:
        raise InputError(f"The diagnostics have four panels. Give four axes or one, not {len(panels)}.")
    return panels


def _summary(diagnostics: xr.Dataset) -> str:
    freedom = float(diagnostics["degrees_of_freedom"].sum())
    noise = float(np.sqrt((diagnostics["noise"] ** 2).mean()))
    units = pretty_units(diagnostics["noise"].attrs.get("units"))
    state = "converged" if diagnostics["converged"].all() else "DID NOT CONVERGE"
    noisy = f"noise {noise:.2g} {units}".strip()
    return (
        f"{int(diagnostics['count'].sum()):,} values, {freedom:,.0f} degrees of freedom, "
        f"{noisy}; {state} in {int(diagnostics['iterations'].max())} iterations"
    ) + (f"\n{diagnostics.attrs['breaks'].partition('. ')[0]}" if "breaks" in diagnostics.attrs else "")


def _draw_quantiles(ax: Axes, sample: Floats) -> None:
    ordered = np.sort(sample[np.isfinite(sample)])
    # Every value in the tails, where the faults show, and few in between.
    tail = np.geomspace(1, max(len(ordered), 2) / 2, 300).astype(int) - 1
    ranks = np.unique(np.concatenate([tail, len(ordered) - 1 - tail]))[: len(ordered)]
    ax.plot(ndtri((ranks + 0.5) / max(len(ordered), 1)), ordered[ranks], ".", color=BLUE, markersize=3)
    if len(ordered):
        # The fit absorbs part of the noise, so the residuals are compared at their own spread.
        spread = float(np.sqrt(np.mean(ordered**2)))
        ax.axline((0, 0), slope=spread, color=RED, linewidth=0.9, linestyle="--")
        note = f"{np.mean(np.abs(ordered) > 3 * spread):.1%} beyond 3σ (normal: 0.3%)"
        ax.text(0.03, 0.96, note, transform=ax.transAxes, va="top", fontsize=8, color=MUTED)
    tidy(ax, "Normal quantile", "Standardized residual")
    set_title(ax, "Residuals against a normal distribution")
