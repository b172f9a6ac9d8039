"""The level to which each record is adjusted. Breaks fix only the differences between its segments.

The convention is the station's present level, so that new values can be appended. But a last segment of a
few months is poorly known and may be a passing fault, and one in other units is simply wrong.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise

import numpy as np

from climspline.arrays import Bools, Floats, Ints
from climspline.quality.breaks.adjustments import Adjustments, BreakDraws
from climspline.spatial.neighbours import nearest
from climspline.ssanova.covariate_effects import covariate_effects
from climspline.ssanova.estimation.scales import site_means
from climspline.ssanova.points import Points, fill_covariates, informative_columns

_RECENT_YEARS = 6
"""The level is a trimmed mean over this many years' worth of a record's last values."""
_TRIMMED = 1 / 3
"""The share that is cut from each side. A last segment has no say up to two years, and all from four.

In between, its weight grows month by month, so that no one new value moves the whole record.
"""
_NEIGHBOURS = 5
"""Their median says what a station's level should be, even if two of them are wrong."""


def _recent_times(seen: Bools, steps_per_year: int) -> Ints:
    """The times of one record's last values. A station that closes in winter has fewer of them."""
    times = np.flatnonzero(seen)
    in_a_year = len(np.unique(times % steps_per_year))
    return times[-_RECENT_YEARS * in_a_year :]


def _shares(draw: Ints, jumps: Floats, after: Floats) -> Floats:
    """For one record's breaks, by draw and then by time: the trimmed mean's weight on all that follows each.

    `after` is the share of the recent values that follow the break.
    """
    column = np.arange(len(draw)) - np.searchsorted(draw, draw) + 1
    # Tables of draw by segment, padded with segments of no length.
    steps = np.zeros((draw[-1] + 1, column.max() + 1))
    steps[draw, column] = jumps
    remaining = np.zeros(steps.shape)
    remaining[:, 0] = 1
    remaining[draw, column] = after
    lengths = -np.diff(remaining, axis=1, append=0)

    order = np.argsort(steps.cumsum(axis=1), axis=1, kind="stable")
    quantiles = np.take_along_axis(lengths, order, axis=1).cumsum(axis=1).clip(_TRIMMED, 1 - _TRIMMED)
    weights = np.empty(steps.shape)
    np.put_along_axis(weights, order, np.diff(quantiles, axis=1, prepend=_TRIMMED), axis=1)
    following = weights[:, ::-1].cumsum(axis=1)[:, ::-1]
    return (following / following[:, :1])[draw, column]


def _retained(breaks: BreakDraws, values: Floats, ends: Ints, steps_per_year: int) -> Floats:
    retained = np.ones(len(breaks.time), np.float32)
    draw = breaks.draw
    order = np.lexsort((breaks.time, draw, breaks.place))
    starts = np.searchsorted(breaks.place[order], np.arange(len(ends) + 1))
    for place in np.flatnonzero(np.diff(starts)):
        own = order[starts[place] : starts[place + 1]]
        recent = _recent_times(np.isfinite(values[: ends[place], place]), steps_per_year)
        after = 1 - np.searchsorted(recent, breaks.time[own]) / len(recent)
        retained[own] = _shares(draw[own], breaks.jumps[own, 0], after)
    return retained


def _levels(values: Floats, usual: Floats, by_ratio: bool) -> Floats:
    """By column: the mean of (time, place) values against the network's `usual` value at each time."""
    if not by_ratio:
        return site_means(values - usual[:, None])
    totals = np.nansum(values, axis=0)
    return np.log(np.maximum(totals, 1e-30) / np.maximum(usual @ np.isfinite(values), 1e-30))


def _expected_levels(levels: Floats, points: Points, sound: Ints, wanted: Ints) -> Floats:
    """At the `wanted` places, from the `levels` of the `sound` ones, allowing for height."""
    covariates = fill_covariates(points, points)[:, list(informative_columns(points[sound]))]
    base = covariates @ covariate_effects(points.vectors[sound], covariates[sound], levels)
    around = nearest(points.vectors[sound], points.vectors[wanted], min(_NEIGHBOURS, len(sound)))[1]
    return base[wanted] + np.median((levels - base[sound])[around], axis=1)


def trusted_ends(found: Adjustments, values: Floats, points: Points, used: Ints, absurd: Floats) -> Ints:
    """By place: the time at which the part of its record that sets its level ends.

    `absurd` has rows of the place and time of breaks that no move or new instrument explains. They cut a
    record into parts. The last is trusted, unless another is clearly nearer to the neighbours' level.
    """
    ends = np.full(found.places, len(values))
    places = np.unique(absurd[:, 0]).astype(int)
    sound = np.setdiff1d(used, places)
    if not len(places) or len(sound) < 2:
        return ends
    others = values[:, sound]
    usual = np.empty(len(values))
    for start in range(found.steps_per_year):
        month = slice(start, None, found.steps_per_year)
        usual[month] = site_means(others[month].reshape(-1, 1))
    expected = _expected_levels(_levels(others, usual, found.by_ratio), points, sound, places)
    for place, wanted in zip(places, expected, strict=True):
        edges = np.r_[0, absurd[absurd[:, 0] == place, 1], len(values)].astype(int)
        parts = [slice(*pair) for pair in pairwise(edges)]
        parts = [part for part in parts if np.isfinite(values[part, place]).any()]
        levels = np.ravel([_levels(values[part, [place]], usual[part], found.by_ratio) for part in parts])
        misses = np.abs(levels - wanted)
        # The latest part that is less than twice as far off as the best.
        ends[place] = parts[np.flatnonzero(misses <= 2 * misses.min())[-1]].stop
    return ends


def with_levels(found: Adjustments, values: Floats, ends: Ints) -> Adjustments:
    """Adjust each record of (time, place) `values` to its level in the years before its entry of `ends`."""
    retained = _retained(found.breaks, values, ends, found.steps_per_year)
    return replace(found, breaks=replace(found.breaks, retained=retained))
