"""How stations' weather varies together: by a kernel, and in small networks by the record itself."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from climspline.arrays import Floats, Ints
from climspline.quality.breaks.station_years import StationYears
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


def _completed_products(anomalies: Floats, covariance: Floats) -> Floats:
    """(year, station, station): sums of products, with their expectations where a station was absent."""
    products = np.zeros((len(anomalies), *covariance.shape))
    for year, values in enumerate(anomalies):
        seen = np.isfinite(values[0])
        gain = np.linalg.solve(covariance[np.ix_(seen, seen)], covariance[seen])
        filled = values[:, seen] @ gain
        products[year] = filled.T @ filled + len(values) * (covariance - covariance[:, seen] @ gain)
    return products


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


def learned_covariance(records: StationYears, anomalies: Floats, start: SiteCovariance) -> LearnedCovariance:
    """The sample covariance of adjusted records, with as much of the kernel as withheld years favour."""
    kernel = start.among(np.arange(records.stations))
    series = records.unpack(anomalies).astype(float)
    series = series[np.isfinite(series[:, 0]).sum(axis=1) > 1]
    fold = np.arange(len(series)) % _FOLDS
    products = _completed_products(series, kernel) / records.steps_per_year

    def deviance(share: float) -> float:
        mixed = (share * kernel + (1 - share) * products[fold != k].mean(axis=0) for k in range(_FOLDS))
        return sum(_contrast_deviance(matrix, series[fold == k]) for k, matrix in enumerate(mixed))

    share = min(_KERNEL_SHARES, key=deviance) if len(series) >= _FOLDS else 1.0
    matrix = share * kernel + (1 - share) * products.mean(axis=0)
    # A second pass fills the gaps from what the first has learned.
    sample = _completed_products(series, matrix).mean(axis=0) / records.steps_per_year
    return LearnedCovariance(share * kernel + (1 - share) * sample)
