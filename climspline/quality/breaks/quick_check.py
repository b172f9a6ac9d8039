"""A quick look at whether a network's records have breaks, for fits that do not remove them.

A sample of stations is compared with each of their nearest neighbours, on annual means. A station has a
break if most of those differences step the same way in the same year, beyond what a straight line explains.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import scipy.special

from climspline.arrays import Bools, Floats, Ints
from climspline.spatial.neighbours import nearest
from climspline.spatial.ordering import canonical_order
from climspline.ssanova.preparation import FEWEST_PLACES

_SAMPLE, _NEIGHBOURS = 300, 5
"""The share is then known to 0.03, and two neighbours with breaks of their own are outvoted."""
_FEWEST_YEARS, _END_YEARS = 15, 3
"""In common to a pair, and on each side of a step. Fewer would not fix the noise, or rule out an outlier."""
_CLEAR = 5.0
"""In standard errors. Stations wander from their neighbours, so smaller steps are found in any records."""
_USUAL, _COMMON = 0.07, 0.15
"""Shares of stations with such a step. Adjusted GHCN has about the first, and raw GHCN 0.4."""
_CHANCE = 0.02
"""A small network must exceed the usual share by more than it would this often by chance."""


class BreakCheck(NamedTuple):
    """Numbers of stations."""

    compared: int = 0
    broken: int = 0

    @property
    def share(self) -> float:
        return self.broken / self.compared if self.compared else np.nan

    @property
    def matters(self) -> bool:
        return self.share >= _COMMON and scipy.special.bdtrc(self.broken - 1, self.compared, _USUAL) < _CHANCE


def _annual_differences(differences: Floats, steps_per_year: int) -> Floats:
    """(year, pair) means of (time, pair) differences less their seasonal cycle, where half a year has any."""
    padding = ((0, -len(differences) % steps_per_year), (0, 0))
    table = np.pad(differences, padding, constant_values=np.nan)
    table = table.reshape(-1, steps_per_year, differences.shape[1])
    seen = np.isfinite(table)
    table = np.where(seen, table, 0)
    table -= seen * (table.sum(axis=0) / np.maximum(seen.sum(axis=0), 1))
    counts = seen.sum(axis=1)
    return table.sum(axis=1) / np.where(2 * counts > steps_per_year, counts, np.nan)


def step_scores(series: Floats) -> Floats:
    """(year, pair): a step just after each year, in standard errors, when a straight line is fitted too."""
    seen = np.isfinite(series)
    count, before = np.maximum(seen.sum(axis=0), 1), np.cumsum(seen, axis=0)
    time = np.arange(len(series))[:, None]
    time = seen * (time - (seen * time).sum(axis=0) / count)
    spread = np.maximum((time**2).sum(axis=0), 1)
    rest = np.where(seen, series - np.nansum(series, axis=0) / count, 0)
    rest -= time * (time * rest).sum(axis=0) / spread
    information = before * (count - before) / count - np.cumsum(time, axis=0) ** 2 / spread
    # From changes between successive values, of which a break spoils only one.
    changes = np.diff(np.take_along_axis(series, np.argsort(~seen, axis=0, kind="stable"), axis=0), axis=0)
    noise = np.nansum(np.abs(changes), axis=0) / np.maximum(count - 1, 1) * np.sqrt(np.pi) / 2
    usable = (np.minimum(before, count - before) >= _END_YEARS) & (count >= _FEWEST_YEARS) & (noise > 0)
    return -np.cumsum(rest, axis=0) / np.sqrt(np.where(usable, information * noise**2, np.nan))


def _groups(counts: Ints, points: Floats, steps_per_year: int) -> Ints:
    """Rows of a sampled station and then its neighbours, from the longer half of the records."""
    long = np.flatnonzero(counts >= _FEWEST_YEARS * steps_per_year)
    if len(long) < FEWEST_PLACES:
        return np.zeros((0, 1), int)
    if len(long) > 4 * _NEIGHBOURS:
        long = long[counts[long] >= np.median(counts[long])]
    long = long[canonical_order(points[long], counts[long])]
    sample = np.arange(0, len(long), -(-len(long) // _SAMPLE))
    found = nearest(points[long], points[long[sample]], min(_NEIGHBOURS + 1, len(long)))[1]
    # Where stations share a position, the nearest to one of them may be another.
    others = np.argsort(found == sample[:, None], axis=1, kind="stable")[:, :-1]
    return long[np.c_[sample, np.take_along_axis(found, others, axis=1)]]


def check_for_breaks(
    values: Any, points: Floats, used: Bools, steps_per_year: int, by_ratio: bool
) -> BreakCheck:
    """Among the longer of the NumPy or dask (time, place) records that are `used`."""
    if len(values) < _FEWEST_YEARS * steps_per_year:
        return BreakCheck()
    groups = _groups(np.asarray(np.isfinite(values).sum(axis=0)) * used, points, steps_per_year)
    if not len(groups):
        return BreakCheck()
    places, column = np.unique(groups, return_inverse=True)
    values, column = np.asarray(values[:, places], np.float32), column.reshape(groups.shape)
    values[np.isinf(values)] = np.nan
    if by_ratio:
        values = np.sqrt(np.maximum(values, 0))
        values /= np.maximum(np.nanmean(values, axis=0), 1e-30)
    own = values[:, column[:, 0]]
    pairs = (_annual_differences(own - values[:, other], steps_per_year) for other in column.T[1:])
    scores, majority = np.array([step_scores(series) for series in pairs]), (groups.shape[1] + 1) // 2
    judged = (np.isfinite(scores).sum(axis=0) >= majority).any(axis=0)
    votes = np.maximum((scores > _CLEAR).sum(axis=0), (scores < -_CLEAR).sum(axis=0)).max(axis=0)
    return BreakCheck(int(judged.sum()), int(np.sum(votes >= majority)))
