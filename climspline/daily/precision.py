"""Kriging many days with one inverse.

The covariance of all the stations is inverted once, to Q. On a day when the stations m are missing, the
inverse for the others is Q - Q[:, m] Q[m, m]⁻¹ Q[m, :], which is cheap while m is small.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from climspline.arrays import Bools, Floats, Ints

_GROUP_VALUES = 2**21
"""Days are treated in groups whose temporary arrays hold about this many values."""


@dataclass(frozen=True)
class SameCount:
    """Days that lack the same number of stations."""

    days: Ints
    missing: Ints
    """(pattern, gap): the distinct sets of stations that they lack."""
    pattern: Ints
    """Of each day."""


def group_gaps(seen: Bools) -> list[SameCount]:
    """The days of a (day, station) mask that have gaps."""
    counts = np.sum(~seen, axis=1)
    groups = []
    for count in np.unique(counts[counts > 0]):
        alike = np.flatnonzero(counts == count)
        for days in np.array_split(alike, 1 + len(alike) * count**2 // _GROUP_VALUES):
            if not len(days):
                continue
            missing = np.nonzero(~seen[days])[1].reshape(len(days), count)
            is_new = np.r_[True, (missing[1:] != missing[:-1]).any(axis=1)]
            groups.append(SameCount(days, missing[is_new], np.cumsum(is_new) - 1))
    return groups


def inverse(matrix: Floats) -> Floats:
    """Of a covariance matrix."""
    factor = scipy.linalg.cholesky(matrix, lower=True, check_finite=False)
    lower = scipy.linalg.lapack.dpotri(factor, lower=True)[0]
    return lower + np.tril(lower, -1).T


class DayPrecisions:
    """The inverse covariance of the stations that report, for each of some days."""

    def __init__(self, covariance: Floats, seen: Bools, groups: list[SameCount] | None = None) -> None:
        self.seen = seen
        self.whole = inverse(covariance)
        self._groups = group_gaps(seen) if groups is None else groups
        self._inverses = []
        for group in self._groups:
            blocks = self.whole[group.missing[:, :, None], group.missing[:, None, :]]
            self._inverses.append(np.linalg.inv(blocks))

    def solve(self, values: Floats) -> tuple[Floats, Floats]:
        """For (day, station) values: their kriging coefficients, and the values with their gaps kriged."""
        known = np.where(self.seen, values, 0.0)
        coefficients = known @ self.whole
        if not self._groups:
            return coefficients, known
        guesses = np.zeros_like(known)
        for group, inverses in zip(self._groups, self._inverses, strict=True):
            where = (group.days[:, None], group.missing[group.pattern])
            guesses[where] = -np.einsum("dij,dj->di", inverses[group.pattern], coefficients[where])
        return (coefficients + guesses @ self.whole) * self.seen, known + guesses

    def lost(self, weights: Floats) -> Floats:
        """(day, target): the variance that the gaps add, given (station, target) weights without gaps."""
        out = np.zeros((len(self.seen), weights.shape[1]), weights.dtype)
        for group, inverses in zip(self._groups, self._inverses, strict=True):
            size = max(1, _GROUP_VALUES // group.missing.size)
            cast = inverses.astype(weights.dtype, copy=False)
            for start in range(0, weights.shape[1], size):
                part = weights[:, start : start + size][group.missing]
                added = np.einsum("pit,pit->pt", cast @ part, part)
                out[group.days, start : start + size] = added[group.pattern]
        return out

    def variances(self) -> Floats:
        """(day, station): the variance of each station's value, given the others that report that day."""
        out = 1 / np.where(self.seen, self.whole.diagonal() - self.lost(self.whole), 1.0)
        for group, inverses in zip(self._groups, self._inverses, strict=True):
            where = (group.days[:, None], group.missing[group.pattern])
            out[where] = np.einsum("pii->pi", inverses)[group.pattern]
        return out

    def gap_covariance(self) -> Floats:
        """The covariance of the missing values given the others, summed over the days."""
        size = len(self.whole)
        total = np.zeros(size * size)
        for group, inverses in zip(self._groups, self._inverses, strict=True):
            cells = group.missing[:, :, None] * size + group.missing[:, None, :]
            weighted = inverses * np.bincount(group.pattern)[:, None, None]
            total += np.bincount(cells.ravel(), weighted.ravel(), size * size)
        return total.reshape(size, size)
