"""Sen's slope, and Mann and Kendall's test with a correction for serial correlation.

The variance of Kendall's score is inflated by the formula of Hamed and Rao (1998). They put sample
autocorrelations into it, which finds too many trends. Here they are those of an AR(1) series, and the
p-value is averaged over the posterior of its coefficient, as in `significance`.
"""

from __future__ import annotations

import numpy as np
import scipy.special

from climspline.arrays import Floats
from climspline.ssanova.posterior.significance import COEFFICIENTS, FLAT, persistence_posterior

_PAIRS = 2**21  # slopes that are held at once: 16 MB
_TIE = 1e-9  # of a series' range: equal values differ by rounding once they have been through a fit
_REACH = scipy.special.ndtri(0.975)  # the standard error is read from Sen's 95% interval


def sen_kendall(series: Floats) -> tuple[Floats, Floats, Floats]:
    """Of (year, series) values, taken as independent: Sen's slope per decade, its standard error, and z."""
    size = max(1, _PAIRS // len(series) ** 2)
    parts = [_sen_kendall(series[:, start : start + size].T) for start in range(0, series.shape[1], size)]
    slope, stderr, z = np.concatenate([np.empty((3, 0)), *parts], axis=1)
    return slope, stderr, z


def _sen_kendall(series: Floats) -> Floats:
    years = series.shape[1]
    changes = series[:, None, :] - series[:, :, None]
    changes[np.abs(changes) <= _TIE * np.ptp(series, axis=1)[:, None, None]] = 0
    tied = (changes == 0).sum(axis=2)  # the size of each value's group of equals
    variance = (years * (years - 1) * (2 * years + 5) - ((tied - 1) * (2 * tied + 5)).sum(axis=1)) / 18
    earlier, later = np.triu_indices(years, 1)
    slopes = np.sort(changes[:, earlier, later] * (10 / (later - earlier)), axis=1)
    score, spread, count = np.sign(slopes).sum(axis=1), np.sqrt(variance), len(earlier)
    # Sen (1968), equation 2.6.
    ranks = np.rint([(count - _REACH * spread) / 2, (count + _REACH * spread) / 2]).astype(int) - [[1], [0]]
    low, high = slopes[np.arange(len(series)), ranks.clip(0, count - 1)]
    median = (slopes[:, (count - 1) // 2] + slopes[:, count // 2]) / 2
    return np.array([median, (high - low) / (2 * _REACH), (score - np.sign(score)) / np.maximum(spread, 1)])


def inflation(years: int) -> Floats:
    """By (coefficient, 1): the variance of Kendall's score, as a multiple of that for independent years."""
    lags = np.arange(1, years)
    of_ranks = 6 / np.pi * np.arcsin(COEFFICIENTS**lags / 2)
    weights = (years - lags) * (years - lags - 1) * (years - lags - 2) / (years * (years - 1) * (years - 2))
    return 1 + 2 * of_ranks @ weights[:, None]


def normal_scores(series: Floats, slope: Floats) -> Floats:
    """The ranks of the departures from a line, as normal quantiles, so that no outlier hides persistence."""
    import scipy.stats  # slow to import, and most fits never need it

    departures = series - np.arange(len(series))[:, None] / 10 * slope
    return scipy.special.ndtri((scipy.stats.rankdata(departures, axis=0) - 0.5) / len(series))


def mann_kendall(series: Floats, error: Floats, prior: Floats = FLAT) -> tuple[Floats, Floats, Floats]:
    """Sen's slope per decade, its standard error and a two-sided p-value, of (year, series) values.

    `error` is the standard deviation that the reconstruction adds to each slope.
    """
    slope, stderr, z = sen_kendall(series)
    posterior, factor = persistence_posterior(normal_scores(series, slope), prior), inflation(len(series))
    # Each source of doubt alone would leave the slope so many deviations from zero. Inverse squares add.
    with np.errstate(divide="ignore", invalid="ignore"):
        deviations = (factor / z**2 + np.where(error > 0, error / slope, 0) ** 2) ** -0.5
    pvalue = np.sum(posterior * 2 * scipy.special.ndtr(-deviations), axis=0)
    natural = stderr**2 * np.exp(np.sum(posterior * np.log(factor), axis=0))
    return slope, np.sqrt(natural + error**2), np.minimum(pvalue, 1)
