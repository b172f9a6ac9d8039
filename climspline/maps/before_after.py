"""What homogenising did to a trend: the two maps on one scale, and the two regional means."""

from __future__ import annotations

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from climspline.cf.time.timeline import Timeline
from climspline.maps.colours import colour_scale
from climspline.maps.labels import INK, LITERAL, Caption, set_title, units_of, with_units, years
from climspline.maps.product_maps import trend_map
from climspline.maps.series import BLUE, RED, tidy, year_axis

_STAGES = (("As recorded", BLUE), ("Homogenised", RED))


def draw_before_after(
    trends: list[xr.DataArray], means: list[xr.DataArray], timeline: Timeline, caption: Caption, **style: Any
) -> Figure:
    """`trends` are two maps and `means` two series of anomalies, with those of the raw records first."""
    figure = plt.figure(figsize=(11, 8), layout="constrained")
    rows = figure.add_gridspec(2, height_ratios=(5, 3))
    above, below = figure.add_subfigure(rows[0]), figure.add_subfigure(rows[1])
    values = np.concatenate([trend.values.ravel() for trend in trends])
    scale = colour_scale(trends[0], values[np.isfinite(values)], None, True, {})
    for ax, trend, (stage, _) in zip(above.subplots(1, 2), trends, _STAGES, strict=True):
        trend_map(trend, caption, ax=ax, title=stage, scale=scale, **style)

    ax, year = below.subplots(), timeline.year - timeline.year[0]
    x, is_whole = timeline.year[0] + np.arange(year[-1] + 1), np.bincount(year) == timeline.cycle
    for mean, (stage, colour) in zip(means, _STAGES, strict=True):
        yearly = np.where(is_whole, np.bincount(year, mean.values) / timeline.cycle, np.nan)
        known, label = np.isfinite(yearly), stage.lower()
        if known.sum() > 1:
            line = np.polynomial.Polynomial.fit(x[known], yearly[known], 1)
            ax.plot(x, line(x), color=colour, linewidth=0.8, linestyle="--")
            label += f": {10 * line.deriv()(0):+.3g} {units_of(mean.attrs)} a decade".replace("-", "−")
        ax.plot(x, yearly, color=colour, linewidth=1.2, label=label)
    tidy(ax, "", with_units(f"Departure from {years(means[0].attrs['baseline'])}", means[0].attrs))
    year_axis(ax)
    plt.setp(ax.legend(frameon=False, fontsize=8, labelcolor=INK).get_texts(), **LITERAL)
    set_title(ax, "Area mean")
    title = caption.title("trend before and after removing breaks", years(trends[0].attrs["period"]))
    figure.suptitle(title, fontsize=12, color=INK, **LITERAL)
    return figure
