"""How stations' weather varies together: by a kernel, and in small networks by the record itself."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from climspline.arrays import Floats, Ints
from climspline.quality.breaks.station_years import StationYears
from climspline.spatial.conditioning import expectation
from climspline.spatial.covariance import SiteCovariance
from climspline.ssanova.estimation.scales import calibrate

_CALIBRATION_VALUES = 150_000
"""Enough to fix the kernel. A large network exceeds this, and gives one month from each year."""
_WILDEST_CHANGE = 8.0
"""In median absolute changes, about five standard deviations: beyond that lie the outliers."""
_LEAST_NOISE = 0.5
"""As a share of the median station's, so that two copies of one record cannot outvote all others."""
_FOLDS = 4
_KERNEL_SHARES = (1.0, 0.5, 0.25, 0.12, 0.06, 0.03, 0.01)


@dataclass(frozen=True)
class LearnedCovariance:
    matrix: Floats
    kernel_share: float

    def within(self, groups: Ints) -> Floats:
        """The covariance matrix of each row of stations."""
        return self.matrix[groups[:, :, None], groups[:, None, :]]


def kernel_covariance(
    records: StationYears, anomalies: Floats, points: Floats, elevation: Floats | None
) -> SiteCovariance:
    """Calibrated on changes from one step to the next, of which a break spoils only one."""
    series = records.unpack(anomalies).reshape(-1, records.stations)
    wanted = max(records.years, _CALIBRATION_VALUES // records.stations)
    times = np.flatnonzero(np.isfinite(series).sum(axis=1) > 1)
    if len(times) > wanted:
        # Steps of the golden ratio spread over the years without keeping to one season.
        times = np.unique(times[(np.arange(wanted) * 0.6180339887 % 1 * len(times)).astype(int)])
    changes = (series[times] - series[times - 1]).astype(float) / 2**0.5
    if np.isfinite(changes).sum() < np.isfinite(series[times]).sum() / 4:
        changes = series[times].astype(float)  # values too scattered to have successors
    sizes = np.ma.median(np.ma.masked_invalid(np.abs(changes)), axis=0)
    limit = _WILDEST_CHANGE * np.maximum(sizes.filled(0), np.ma.median(sizes))
    changes[np.abs(changes) > np.where(limit > 0, limit, np.inf)] = np.nan
    found = calibrate("exponential", points, elevation, changes, np.ones(len(points))).at_stations(elevation)
    least = np.maximum(_LEAST_NOISE * np.median(found.noise), 1e-3 * found.amplitude)
    return replace(found, noise=np.maximum(found.noise, least))


def _products(anomalies: Floats, covariance: Floats) -> Floats:
    """The E step: the sum of products of (year, step, station) anomalies, as expected in the gaps."""
    series = anomalies.reshape(-1, len(covariance))
    completed = expectation(covariance, series[None], np.isnan(series))
    return completed.values[0].T @ completed.values[0] + completed.scatter


def _contrast_deviance(covariance: Floats, anomalies: Floats) -> float:
    """Minus twice the log likelihood of the differences between stations."""
    total = 0.0
    for values in anomalies:
        seen = np.flatnonzero(np.isfinite(values[0]))
        contrasts = np.diff(values[:, seen], axis=1)
        matrix = np.diff(np.diff(covariance[np.ix_(seen, seen)], axis=0), axis=1)
        total += len(values) * np.linalg.slogdet(matrix)[1]
        total += np.sum(contrasts.T * np.linalg.solve(matrix, contrasts.T))
    return float(total)


def _best_share(anomalies: Floats, kernel: Floats) -> float:
    """The kernel's share in the covariance that best predicts withheld years."""
    if len(anomalies) < _FOLDS:
        return 1.0
    folds = [anomalies[first::_FOLDS] for first in range(_FOLDS)]
    products = [_products(fold, kernel) for fold in folds]
    samples = [
        (sum(products) - own) / ((len(anomalies) - len(fold)) * anomalies.shape[1])
        for own, fold in zip(products, folds, strict=True)
    ]

    def deviance(share: float) -> float:
        mixed = (share * kernel + (1 - share) * sample for sample in samples)
        return sum(map(_contrast_deviance, mixed, folds))

    return min(_KERNEL_SHARES, key=deviance)


def learned_covariance(
    records: StationYears, anomalies: Floats, start: SiteCovariance, share: float | None = None
) -> LearnedCovariance:
    """The sample covariance of adjusted records, by two steps of EM, with a `share` of the kernel.

    By default that is chosen by cross-validation.
    """
    matrix = kernel = start.among(np.arange(records.stations))
    series = records.unpack(anomalies).astype(float)
    series = series[np.isfinite(series[:, 0]).sum(axis=1) > 1]
    share = _best_share(series, kernel) if share is None else share
    for _ in range(2):
        sample = _products(series, matrix) / (len(series) * records.steps_per_year)
        matrix = share * kernel + (1 - share) * sample
    return LearnedCovariance(matrix, share)
