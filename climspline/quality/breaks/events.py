"""A list of breaks from many draws, which disagree on dates and numbers, and the dates that many share."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.special

from climspline.arrays import Bools, Floats, Ints
from climspline.quality.breaks.adjustments import Adjustments
from climspline.spatial.neighbours import nearest

_REACH_YEARS = 2
"""Breaks this near a date count as that one. A small break's date is uncertain by about so much."""
LIKELY = 0.5
_COMPARED = 30
"""The stations around a break among which others of the same date are counted."""
_FEWEST_SHARING = 3
_LEAST_SHARE = 0.2
"""So many of those must step together before it is conceivable that it was the rest that moved."""
_FALSE_ALARM = 0.01
"""The chance of a warning in a network whose breaks are independent."""


class SharedStep(NamedTuple):
    """Stations that step the same way at about the same time."""

    time: int
    places: Ints
    size: float


def _station_events(time: Ints, draw: Ints, count: int, reach: int) -> Iterator[tuple[int, Ints]]:
    """The date of each of one station's likely breaks, and which breaks of the draws stand for it.

    The most popular date takes from each draw its nearest break, then the next most popular, and so on.
    """
    left = np.arange(len(time))
    while len(left) > LIKELY * count:
        first = time[left].min() - reach
        votes = np.bincount(time[left] - first, minlength=np.ptp(time[left]) + 2 * reach + 1)
        # Of dates with equal votes, the one with the most around it.
        around = np.convolve(votes, np.ones(2 * reach + 1), "same")
        if around.max() <= LIKELY * count:
            return
        date = first + np.argmax(np.where(around > LIKELY * count, votes + around / len(left), 0))
        near = left[np.abs(time[left] - date) <= reach]
        near = near[np.argsort(np.abs(time[near] - date), kind="stable")]
        taken = near[np.unique(draw[near], return_index=True)[1]]
        if len(taken) > LIKELY * count:
            yield time[near[0]], taken
        left = np.setdiff1d(left, taken, assume_unique=True)


def _whole_steps(time: Ints, draw: Ints, size: Floats, listed: Ints, reach: int) -> Floats:
    """The sizes, with those of the `listed` breaks increased by the same draw's further steps the same way.

    A draw may take a large break as two a few months apart, if the months between are dry or noisy.
    """
    whole = size.copy()
    is_listed = np.isin(np.arange(len(size)), listed)
    same_step = (np.diff(draw) == 0) & (np.diff(time) <= reach) & (size[1:] * size[:-1] > 0)
    follows = same_step & is_listed[:-1] & ~is_listed[1:]
    precedes = same_step & ~is_listed[:-1] & is_listed[1:] & ~np.r_[False, follows[:-1]]
    whole[:-1] += follows * size[1:]
    whole[1:] += precedes * size[:-1]
    return whole


def likely_breaks(adjustments: Adjustments, places: Ints | None = None) -> Floats:
    """Rows of place, time, size, standard error and probability, for the breaks that most draws have."""
    breaks, year = adjustments.breaks, adjustments.steps_per_year
    order, draws = np.argsort(breaks.place, kind="stable"), breaks.draw
    starts = np.searchsorted(breaks.place[order], np.arange(adjustments.places + 1))
    rows = []
    for place in np.flatnonzero(adjustments.is_adjusted) if places is None else places:
        own = order[starts[place] : starts[place + 1]]
        time, draw, size = breaks.time[own], draws[own], breaks.jumps[own, 0]
        events = list(_station_events(time, draw, breaks.count, _REACH_YEARS * year))
        if events and adjustments.lists_whole_steps:
            size = _whole_steps(time, draw, size, np.concatenate([taken for _, taken in events]), year)
        rows += [
            (place, date, size[taken].mean(), size[taken].std(ddof=1), len(taken) / breaks.count)
            for date, taken in events
        ]
    return np.array(sorted(rows), float).reshape(-1, 5)


def _companions(events: Floats, reporting: Bools, points: Floats, steps_per_year: int) -> tuple[Ints, Ints]:
    """For each break: the stations around it that step the same way within half a year, and all of them."""
    place, time = events[:, :2].astype(int).T
    rises = events[:, 2] > 0
    reach = max(steps_per_year // 2, 1)
    sharing, compared = np.zeros((2, len(events)), int)
    for year in np.unique(time // steps_per_year):
        own = np.flatnonzero(time // steps_per_year == year)
        present = np.flatnonzero(reporting[year])
        if not len(present):
            continue
        around = present[nearest(points[present], points[place[own]], min(_COMPARED, len(present)))[1]]
        compared[own] = around.shape[1]
        for date, is_rise in {(time[each], rises[each]) for each in own}:
            steps = np.zeros(len(points), bool)
            steps[place[(np.abs(time - date) <= reach) & (rises == is_rise)]] = True
            rows = (time[own] == date) & (rises[own] == is_rise)
            sharing[own[rows]] = steps[around[rows]].sum(axis=1)
    return sharing, compared


def shared_steps(events: Floats, reporting: Bools, points: Floats, steps_per_year: int) -> list[SharedStep]:
    """The dates on which far more neighbours step together than chance allows, the most widespread first.

    `events` has rows of place, time and size, and `reporting` is by year and place. Only differences between
    stations can be seen, so on such a date it may be all the others that stepped the opposite way.
    """
    sharing, compared = _companions(events, reporting, points, steps_per_year)
    place, time, size = events[:, :3].T
    reach = max(steps_per_year // 2, 1)
    same_way = np.where(size > 0, np.sum(size > 0), np.sum(size <= 0))
    rate = np.minimum(same_way / reporting.sum() * (2 * reach + 1) / steps_per_year, 1)
    is_many = (sharing >= _FEWEST_SHARING) & (sharing >= _LEAST_SHARE * compared)
    # The binomial chance that as many of the others have a break, besides the station itself.
    chance = scipy.special.bdtrc(sharing - 2, np.maximum(compared - 1, 1), rate)
    left = is_many & (chance * len(events) < _FALSE_ALARM)
    found = []
    while left.any():
        worst = np.argmax(sharing * left)
        together = (np.abs(time - time[worst]) <= 2 * reach) & ((size > 0) == (size[worst] > 0))
        # Stations at the edge of the group have too few companions around them to be flagged themselves.
        near = nearest(points, points[place[left & together].astype(int)], min(_COMPARED, len(points)))[1]
        group = together & (left | np.isin(place, near))
        date = int(np.median(time[group]))
        found.append(SharedStep(date, np.unique(place[group]).astype(int), float(np.median(size[group]))))
        left &= ~together
    return sorted(found, key=lambda step: -len(step.places))
