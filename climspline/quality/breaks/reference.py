"""What its neighbours say that one station should have reported, to set beside its record."""

from __future__ import annotations

import numpy as np

from climspline.arrays import Bools, Floats, Ints
from climspline.ssanova.estimation.scales import calibrate, rough_anomalies, site_means

_EACH_TIME, _MOST = 8, 60
"""As many neighbours as a prediction uses, and about as many as it can choose from."""
_CALIBRATION_STEPS = 360
"""Thirty years of months fix the kernel."""
_DRIEST = 0.1
"""A month's usual rain is taken as at least this share of the station's, or a trace would be a downpour."""


def choose_neighbours(seen: Bools) -> Ints:
    """Columns of (time, station) `seen`, which has the station first and the others by distance.

    The station stays first. Those that are most often among its nearest to report follow, by distance.
    """
    others = seen[seen[:, 0], 1:]
    uses = (others & (np.cumsum(others, axis=1) <= _EACH_TIME)).sum(axis=0)
    best = np.argsort(-uses, kind="stable")[:_MOST]
    return np.r_[0, 1 + np.sort(best[uses[best] > 0])]


def expected_record(
    values: Floats, points: Floats, elevation: Floats | None, steps_per_year: int, by_ratio: bool
) -> Floats:
    """The first column of (time, station) values, from the others. It keeps its own mean for each month."""
    months = [slice(start, None, steps_per_year) for start in range(steps_per_year)]
    months = [month for month in months if np.isfinite(values[month, 0]).any()]
    anomalies, unit = np.full(values.shape, np.nan), np.ones(values.shape)
    for month in months:
        if by_ratio:
            usual = np.maximum(site_means(values[month]), _DRIEST * site_means(values))
            unit[month] = np.where(usual > 0, usual, 1)
        anomalies[month] = rough_anomalies(values[month] / unit[month])
    seen = np.isfinite(anomalies)
    fullest = np.argsort(-seen.sum(axis=1), kind="stable")[:_CALIBRATION_STEPS]
    found = calibrate("exponential", points, elevation, anomalies[fullest], np.ones(len(points)))
    everyone = np.arange(len(points))[None]
    guess = found.at_stations(elevation).predict(anomalies.T, everyone, in_gaps=True).expected[0]
    expected = np.where(seen[:, 1:].any(axis=1), guess * unit[:, 0], np.nan)
    for month in months:
        expected[month] += site_means((values[month, 0] - expected[month])[:, None])
    return np.maximum(expected, 0) if by_ratio else expected
