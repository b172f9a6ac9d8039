"""A list of breaks from many draws, which disagree on their dates and even on their number."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from climspline.arrays import Floats, Ints
from climspline.quality.breaks.adjustments import Adjustments

_REACH_YEARS = 2
"""Breaks this near a date count as that one. A small break's date is uncertain by about so much."""
LIKELY = 0.5


def _station_events(time: Ints, draw: Ints, size: Floats, count: int, reach: int) -> Iterator[tuple]:
    """The most popular date takes from each draw its nearest break, then the next most popular, and so on."""
    while len(time) > LIKELY * count:
        votes = np.bincount(time - time.min() + reach, minlength=np.ptp(time) + 2 * reach + 1)
        # Of dates with equal votes, the one with the most around it.
        around = np.convolve(votes, np.ones(2 * reach + 1), "same")
        if around.max() <= LIKELY * count:
            return
        date = (
            time.min() - reach + np.argmax(np.where(around > LIKELY * count, votes + around / len(time), 0))
        )
        near = np.flatnonzero(np.abs(time - date) <= reach)
        near = near[np.argsort(np.abs(time[near] - date), kind="stable")]
        taken = near[np.unique(draw[near], return_index=True)[1]]
        if len(taken) > LIKELY * count:
            yield time[near[0]], size[taken].mean(), size[taken].std(ddof=1), len(taken) / count
        time, draw, size = np.delete(time, taken), np.delete(draw, taken), np.delete(size, taken)


def likely_breaks(adjustments: Adjustments, places: Ints | None = None) -> Floats:
    """Rows of place, time, size, standard error and probability, for the breaks that most draws have."""
    breaks, reach = adjustments.breaks, _REACH_YEARS * adjustments.steps_per_year
    order, draw = np.argsort(breaks.place, kind="stable"), breaks.draw
    starts = np.searchsorted(breaks.place[order], np.arange(adjustments.places + 1))
    rows = []
    for place in np.flatnonzero(adjustments.is_adjusted) if places is None else places:
        own = order[starts[place] : starts[place + 1]]
        events = _station_events(breaks.time[own], draw[own], breaks.jumps[own, 0], breaks.count, reach)
        rows += [(place, *event) for event in sorted(events)]
    return np.array(rows, float).reshape(-1, 5)
