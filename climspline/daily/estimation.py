"""The variances of the terms, by maximum likelihood over many days.

Each day has a size of its own, with an inverse gamma prior, so that calm days count as much as stormy ones.
The EM algorithm deals with those sizes and with the gaps. Its M step multiplies each variance by the ratio
of the two parts of its score. It stops early, which shrinks the variances towards their equal start: the
days share their stations, and a fit that is run to the end predicts other places worse.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from climspline.arrays import Floats
from climspline.daily.precision import DayPrecisions, group_gaps, inverse

PRIOR_VALUES = 6.0
"""The prior of a day's size counts as much as this many stations."""
_ROUNDS, _STEPS = 3, 4
_OVERSHOOT, _LARGEST_RATIO = 1.3, 3.0
_OWN_NOISE_PRIOR = 0.5
"""The weight that draws a station's noise towards the typical one, beside that of a whole record."""
_LEAST_NOISE = 1e-6
"""As a share of the largest variance, so that copies of one record can be factorised."""


class DayVariances(NamedTuple):
    terms: Floats
    noise: float
    own_noise: Floats
    """Each station's factor on `noise`."""


def estimate(matrices: Floats, shares: Floats, values: Floats, weights: Floats) -> DayVariances:
    """From (term, station, station) covariances, the first of them constant, and (day, station) values."""
    seen = np.isfinite(values)
    count = len(weights)
    flat = matrices.reshape(len(matrices), -1)
    spread = float(np.nanvar(values - np.nanmean(values, axis=1, keepdims=True)))
    size = float(np.nanmean(values**2)) or 1.0
    spread = max(spread, _LEAST_NOISE * size)
    terms = 0.1 * spread * shares
    terms[0] = size
    noise = 0.1 * spread
    own = np.ones(count)

    def covariance() -> Floats:
        return (terms @ flat).reshape(count, count) + np.diag(noise * own / weights)

    groups = group_gaps(seen)
    for _ in range(_ROUNDS):
        precisions = DayPrecisions(covariance(), seen, groups)
        coefficients, filled = precisions.solve(values)
        squares = np.sum(coefficients * filled, axis=1)
        scaled = filled * np.sqrt((PRIOR_VALUES + seen.sum(axis=1)) / (PRIOR_VALUES + squares))[:, None]
        sample = (scaled.T @ scaled + precisions.gap_covariance()) / len(values)
        for _ in range(_STEPS):
            expected = inverse(covariance())
            found = expected @ sample @ expected
            terms *= _factor(flat @ found.ravel(), flat @ expected.ravel())
            by_station = [each.diagonal() * own / weights for each in (found, expected)]
            noise *= float(_factor(by_station[0].sum(), by_station[1].sum()))
            noise = max(noise, _LEAST_NOISE * terms.max())
            prior = _OWN_NOISE_PRIOR * by_station[1].mean()
            own *= (by_station[0] + prior / own) / (by_station[1] + prior)
    return DayVariances(terms, noise * float(own.mean()), own / own.mean())


def _factor(found: Floats, expected: Floats) -> Floats:
    """A term that is zero at every station keeps its variance."""
    ratio = np.divide(found, expected, out=np.ones_like(found), where=expected > 0)
    return np.clip(ratio, 1 / _LARGEST_RATIO, _LARGEST_RATIO) ** _OVERSHOOT
