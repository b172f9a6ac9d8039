"""One station against its neighbours, with its breaks and suspect values."""

from __future__ import annotations

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from climspline.arrays import Bools, Floats
from climspline.cf.space.station_history import station_title
from climspline.cf.time.timeline import Timeline
from climspline.maps.labels import INK, MUTED, Caption, set_title, with_units
from climspline.maps.series import BLUE, RED, add_legend, tidy, time_positions, year_axis
from climspline.results.station_record import StationRecord

_ORANGE = "#d9820b"
_LABELLED_BREAKS = 14
"""More sizes than this would overlap along the top."""


def _by_year(values: Floats, kept: Bools, timeline: Timeline) -> Floats:
    """Means of the `kept` values, in the years that have over half of their steps."""
    year = timeline.year - timeline.year[0]
    counts = np.bincount(year, kept)
    return np.bincount(year, np.where(kept, values, 0)) / np.where(
        2 * counts > timeline.cycle, counts, np.nan
    )


def _ratio(above: Floats, below: Floats) -> Floats:
    return above / np.where(below > 0, below, np.nan)


def _draw_records(ax: Axes, record: StationRecord, years: Floats, kept: Bools) -> None:
    timeline = record.records.timeline
    # A year with months missing is moved to where a whole year would lie.
    counts = np.bincount(timeline.phase, kept, timeline.cycle)
    usual = np.bincount(timeline.phase, np.where(kept, record.expected, 0)) / np.maximum(counts, 1)
    season = usual[timeline.phase] - usual[counts > 0].mean()
    for values, label, colour in (
        (record.expected, "predicted from neighbours", "0.6"),
        (record.observed, "as recorded", BLUE),
        (record.adjusted, "adjusted", RED),
    ):
        if values is not None:
            yearly = _by_year(values - season, kept, timeline)
            style = {"linewidth": 2.6} if values is record.expected else {"linewidth": 0.9, "marker": "."}
            ax.plot(years, yearly, color=colour, label=label, markersize=2, **style)
    tidy(ax, "", with_units("Value" if timeline.cycle == 1 else "Mean of the year", record.records.attrs))
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3, frameon=False, fontsize=8, labelcolor=INK)
    ax.tick_params(labelbottom=False, bottom=False)


def _draw_departures(ax: Axes, record: StationRecord, years: Floats, kept: Bools) -> None:
    timeline = record.records.timeline
    x, compare = time_positions(timeline), _ratio if record.by_ratio else np.subtract
    departures = compare(record.observed, record.expected)
    if timeline.cycle > 1 and not record.by_ratio:  # the ratios of single months scatter too far to show
        label = "each month" if timeline.cycle == 12 else "each step"
        ax.plot(x[kept], departures[kept], ".", color=BLUE, alpha=0.3, markersize=3, mew=0, label=label)
    yearly = compare(*(_by_year(values, kept, timeline) for values in (record.observed, record.expected)))
    ax.plot(years, yearly, ".-", color=BLUE, linewidth=0.9, markersize=3, label="each year")
    ax.axhline(float(record.by_ratio), color=MUTED, linewidth=0.6, zorder=1)
    if record.level is not None:
        first, last = np.flatnonzero(np.isfinite(record.observed))[[0, -1]]
        span = slice(first, last + 1)
        ax.plot(x[span], record.level[span], color=RED, linewidth=1.5, label="removed")

    low, high = ax.get_ylim()
    ax.set_ylim(low, high + 0.12 * (high - low) * bool(len(record.breaks)))
    for number, (step, size, _) in enumerate(record.breaks):
        date = x[int(step)] - 0.5 / timeline.cycle
        ax.axvline(date, color=INK, linewidth=0.7, linestyle=":", label=None if number else "break")
        if len(record.breaks) <= _LABELLED_BREAKS:
            text = f"\N{MULTIPLICATION SIGN}{size:.2f}" if record.by_ratio else f"{size:+.2g}"
            where = (date, 0.99 - 0.055 * (number % 2))
            label, transform = f" {text.replace('-', '−')}", ax.get_xaxis_transform()
            ax.text(*where, label, fontsize=7.5, color=INK, va="top", transform=transform)
    if record.suspect.any():
        # At the edge, since one slipped decimal would flatten all the rest.
        shown = np.clip(np.nan_to_num(departures[record.suspect], nan=high), low, high)
        ax.plot(x[record.suspect], shown, "x", color=_ORANGE, clip_on=False, label="suspect value")
    difference = with_units("Recorded less predicted", record.records.attrs)
    tidy(ax, "", "Recorded over predicted" if record.by_ratio else difference)
    year_axis(ax)
    add_legend(ax)


def draw_station(record: StationRecord, caption: Caption, ax: Axes | None, title: str | None) -> Axes:
    """The departures from the neighbours. A new figure also has the records themselves, above."""
    timeline, top = record.records.timeline, ax
    years = np.arange(timeline.year[0], timeline.year[-1] + 1) + (timeline.cycle > 1) / 2
    kept = np.isfinite(record.observed + record.expected) & ~record.suspect
    if ax is None or top is None:
        _, (top, ax) = plt.subplots(
            2, figsize=(8, 6), sharex=True, layout="constrained", height_ratios=(2, 3)
        )
        _draw_records(top, record, years, kept)
    _draw_departures(ax, record, years, kept)
    name = station_title(record.records.places, record.place)
    default = replace(caption, season=None).title(f"{name} against its neighbours", timeline.season or "")
    set_title(top, default if title is None else title)
    return ax
