"""The terms of a fit as figures: their shares of the variance, and what each looks like."""

from __future__ import annotations

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from climspline.cf.space.places import Places
from climspline.errors import InputError
from climspline.maps.cutting import Cut
from climspline.maps.field import draw_map
from climspline.maps.framing import view_for
from climspline.maps.labels import INK, LITERAL, MUTED, Caption, set_title, with_units, years
from climspline.maps.series import BLUE, tidy, year_axis
from climspline.ssanova.posterior.decomposition import PACES


def _in_words(term: str) -> str:
    return term.replace("_smooth", " smooth change").replace("_", " ").capitalize()


def _per_cent(share: float) -> str:
    return "under 0.1%" if share < 0.001 else f"{share:.1%}" if share < 0.1 else f"{share:.0%}"


def draw_shares(table: pd.DataFrame, title: str, ax: Axes | None) -> Axes:
    """A bar for each term that varies in time."""
    if ax is None:
        ax = plt.subplots(figsize=(6.5, 3.6), layout="constrained")[1]
    shares = table["share"].drop("mean_field")
    colours = [MUTED if term in ("noise", "station_drift") else BLUE for term in shares.index]
    bars = ax.barh([_in_words(term) for term in shares.index], 100 * shares, 0.65, color=colours)
    ax.bar_label(bars, [_per_cent(share) for share in shares], padding=3, fontsize=8, color=INK)
    tidy(ax, "Share of the variance in time (%)", "")
    ax.grid(False)
    ax.margins(x=0.1)
    ax.invert_yaxis()
    set_title(ax, title)
    return ax


def draw_components(
    terms: xr.Dataset,
    shares: pd.Series,
    year: int,
    places: Places,
    caption: Caption,
    cut: Cut | None,
    stations: Any,
) -> Figure:
    """A column for each pace of change: the mean over the map above, and the local part below."""
    paces = [pace for pace in PACES if f"local_{pace}" in terms]
    known = np.isfinite(places.gather(terms["local_trend"]).values) & (True if cut is None else cut.inside)
    if not known.any():
        raise InputError("The map is far from the data, so there is nothing to draw. Choose another region.")
    view = view_for(places, known, None, cut)
    # A wide map has its colour bar below it, and a tall one beside it.
    height = min(3.4 * view.aspect, 3.6) + (0.5 if view.aspect > 0.7 else 1.3)
    figure = plt.figure(figsize=(4.2 * len(paces), 3.3 + height), layout="constrained")
    grid = figure.add_gridspec(2, len(paces), height_ratios=(2.3, height), hspace=0.06)
    titles = {name: f"{_in_words(str(name))}: {_per_cent(shares[name])}" for name in terms}

    first = None
    for column, pace in enumerate(paces):
        ax = figure.add_subplot(grid[0, column], sharey=first)
        first = first or ax
        series = terms[f"global_{pace}"]
        ax.axhline(0, color="0.6", linewidth=0.6)
        ax.plot(series["year"], series, color=BLUE, linewidth=1.0 if pace == "weather" else 1.8)
        tidy(ax, "", with_units("Departure", series.attrs) if column == 0 else "")
        year_axis(ax)
        set_title(ax, titles[series.name])
        below = figure.add_subplot(grid[1, column], projection=view.projection)
        below.set_anchor("N")  # spare height goes where the bar is
        draw_map(
            terms[f"local_{pace}"],
            ax=below,
            diverging=True,
            title=titles[f"local_{pace}"],
            label="Slope" if pace == "trend" else f"In {year}",
            cut=cut,
            stations=stations,
        )
    rest = shares.drop(["mean_field", *titles])
    others = ", ".join(f"{_in_words(str(term)).lower()} {_per_cent(share)}" for term, share in rest.items())
    title = caption.title("terms and their shares of the variance", years(terms.attrs["period"]))
    figure.suptitle(f"{title}\nNot shown: {others}", fontsize=10.5, color=INK, **LITERAL)
    return figure
