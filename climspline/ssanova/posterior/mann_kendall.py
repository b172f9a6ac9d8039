"""Sen's slope, and Mann and Kendall's test with a correction for serial correlation.

The variance of Kendall's score is inflated by the formula of Hamed and Rao (1998). They put sample
autocorrelations into it, which finds too many trends. Here they are those of an AR(1) series, and the
p-value is averaged over the posterior of its coefficient, as in `significance`. The interval holds the
slopes that this test would not reject.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.special

from climspline.arrays import Floats, Ints
from climspline.ssanova.posterior.significance import (
    COEFFICIENTS,
    Design,
    Tested,
    agreeing,
    persistence_posterior,
)

_PAIRS = 2**21  # slopes that are held at once: 16 MB
_TIE = 1e-9  # of a series' range: equal values differ by rounding once they have been through a fit
_REACH = scipy.special.ndtri(0.975)  # the standard error is read from Sen's 95% interval
_HALVINGS = 20  # which find an interval's ends to a few millionths of its width


@dataclass(frozen=True)
class PairSlopes:
    """The slopes per decade between all pairs of years, with the years taken as independent."""

    slopes: Floats
    """(series, pair), in rising order."""
    spread: Floats
    """The standard deviation of Kendall's score."""

    @classmethod
    def of(cls, series: Floats, years: Ints) -> PairSlopes:
        """Of (year, series) values."""
        count = len(years)
        changes = series.T[:, None, :] - series.T[:, :, None]
        changes[np.abs(changes) <= _TIE * np.ptp(series, axis=0)[:, None, None]] = 0
        tied = (changes == 0).sum(axis=2)  # the size of each value's group of equals
        variance = (count * (count - 1) * (2 * count + 5) - ((tied - 1) * (2 * tied + 5)).sum(axis=1)) / 18
        earlier, later = np.triu_indices(count, 1)
        slopes = changes[:, earlier, later] * (10 / (years[later] - years[earlier]))
        return cls(np.sort(slopes, axis=1), np.sqrt(variance))

    @cached_property
    def median(self) -> Floats:
        count = self.slopes.shape[1]
        return (self.slopes[:, (count - 1) // 2] + self.slopes[:, count // 2]) / 2

    @property
    def stderr(self) -> Floats:
        """From Sen (1968), equation 2.6."""
        count = self.slopes.shape[1]
        ranks = np.rint([(count - _REACH * self.spread) / 2 - 1, (count + _REACH * self.spread) / 2])
        low, high = self.slopes[np.arange(len(self.slopes)), ranks.astype(int).clip(0, count - 1)]
        return (high - low) / (2 * _REACH)

    def z(self, slope: Floats | float) -> Floats:
        """Kendall's score of each series less a line of this slope, in standard deviations."""
        count = self.slopes.shape[1]
        score = count - self._count_below(slope) - self._count_below(np.nextafter(slope, np.inf))
        return (score - np.sign(score)) / np.maximum(self.spread, 1)

    def _count_below(self, slope: Floats | float) -> Ints:
        """A binary search in every series at once."""
        series, count = np.arange(len(self.slopes)), self.slopes.shape[1]
        below = np.zeros(len(series), int)
        for power in range(count.bit_length())[::-1]:
            more = np.minimum(below + 2**power, count)
            below = np.where(self.slopes[series, more - 1] < slope, more, below)
        return below


def inflation(years: Ints) -> Floats:
    """By (coefficient, 1): the variance of Kendall's score, as a multiple of that for independent years."""
    count = len(years)
    earlier, later = np.triu_indices(count, 1)
    left = count - (later - earlier)
    weights = (left - 1) * (left - 2) / (count * (count - 1) * (count - 2))
    by_lag = np.bincount(years[later] - years[earlier], weights)
    of_ranks = 6 / np.pi * np.arcsin(COEFFICIENTS ** np.arange(len(by_lag)) / 2)
    return 1 + 2 * of_ranks @ by_lag[:, None]


def normal_scores(departures: Floats) -> Floats:
    """Their ranks as normal quantiles, so that no outlier hides persistence."""
    import scipy.stats  # slow to import, and most fits never need it

    # Sen's line runs parallel to one pair of years, which must tie whatever the rounding.
    step = np.maximum(_TIE * np.ptp(departures, axis=0), np.finfo(float).tiny)
    ranks = scipy.stats.rankdata(np.rint((departures - departures.min(axis=0)) / step), axis=0)
    return scipy.special.ndtri((ranks - 0.5) / len(departures))


def mann_kendall(
    series: Floats,
    design: Design,
    error: Floats,
    alpha: float = 0.05,
    prior: Floats | None = None,
    factor: Floats | float = 1.0,
) -> Tested:
    """Sen's slope per decade and its two-sided test, of (year, series) values.

    `error` is the standard deviation that the reconstruction adds to each slope. `factor` multiplies the
    variance due to natural variability.
    """
    size = max(1, _PAIRS // len(series) ** 2)
    factor = factor * inflation(design.years)
    blocks = (slice(start, start + size) for start in range(0, series.shape[1], size))
    parts = [_tested(series[:, block], design, error[block], alpha, prior, factor) for block in blocks]
    return Tested(*np.concatenate(parts, axis=1))


def _tested(
    series: Floats, design: Design, error: Floats, alpha: float, prior: Floats | None, factor: Floats
) -> Tested:
    pairs = PairSlopes.of(series, design.years)
    slope = pairs.median
    departures = series - (design.years - design.years[0])[:, None] / 10 * slope
    posterior = persistence_posterior(normal_scores(departures), design, prior)[0]
    natural = pairs.stderr**2 * np.exp(np.sum(posterior * np.log(factor), axis=0))
    stderr = np.sqrt(natural + error**2)

    def pvalue(supposed: Floats) -> Floats:
        # Each source of doubt alone would leave the slope so many deviations away. Inverse squares add.
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            of_error = np.where(error > 0, error / (slope - supposed), 0)
            deviations = (factor / pairs.z(supposed) ** 2 + of_error**2) ** -0.5
        return np.minimum(np.sum(posterior * 2 * scipy.special.ndtr(-deviations), axis=0), 1)

    def end(side: int) -> Floats:
        """Bisection on an angle, whose tangent reaches any distance. A few years reject no slope at all."""
        near = np.zeros(len(slope))
        for halving in range(1, _HALVINGS + 1):
            further = near + np.pi / 2 / 2**halving
            near = np.where(pvalue(slope + side * stderr * np.tan(further)) < alpha, near, further)
        is_bounded = pvalue(np.full(len(slope), side * np.inf)) < alpha
        return np.where(is_bounded | (stderr == 0), slope + side * stderr * np.tan(near), side * np.inf)

    return agreeing(Tested(slope, stderr, pvalue(np.zeros(len(slope))), end(-1), end(1)), alpha)
