"""A check of the ratios that were found for rain gauges, against their yearly totals."""

from __future__ import annotations

import numpy as np
import scipy.special

from climspline.arrays import Floats, Ints
from climspline.quality.breaks.adjustments import Adjustments
from climspline.spatial.neighbours import nearest
from climspline.ssanova.estimation.scales import site_means

_NEIGHBOURS = 8
_FACTORS = np.linspace(0, 1, 21)
_CLEAR = 4.0
"""In standard errors. The totals' reference is rougher than the search's, and its errors last for years."""
_FEWEST_YEARS = 5
"""Fewer totals say too little of their own scatter."""
_DRIZZLE = 0.02
"""As a share of the usual amount, added to the neighbours': a gauge may catch rain where they have none."""


def _neighbours(points: Floats, used: Ints, places: Ints) -> list[Ints]:
    around = used[nearest(points[used], points[places], min(_NEIGHBOURS + 1, len(used)))[1]]
    return [near[near != place] for place, near in zip(places, around, strict=True)]


def _wetness(amounts: Floats) -> Floats:
    """By time: the total of the (time, gauge) amounts over that of their means, or NaN.

    No gauge counts for more than the middle one, so that one in wrong units cannot outweigh the rest.
    """
    means = site_means(amounts)
    weights = np.divide(np.median(means), means, out=np.ones_like(means), where=means > np.median(means))
    usual = np.isfinite(amounts) @ (weights * means)
    return np.nan_to_num(amounts) @ weights / np.where(usual > 0, usual, np.nan)


def _deviances(totals: Floats, reference: Floats) -> Floats:
    """Poisson deviances of each row of yearly `totals` from the `reference`, both as shares of their sums."""
    shares = totals / totals.sum(axis=1, keepdims=True)
    return 2 * scipy.special.rel_entr(shares, reference / reference.sum()).sum(axis=1)


def supported_by_totals(found: Adjustments, values: Floats, points: Floats, used: Ints) -> Floats:
    """By place: the factor on its jumps that its yearly totals allow. It is one unless they clearly object.

    The search compares logarithms, which make much of dry months and little of floods. This compares the
    adjusted amounts with the neighbours', by a quasi-Poisson likelihood ratio.
    """
    adjusted = found.apply(values, (0, np.inf))
    adjusted[np.isinf(adjusted)] = np.nan
    places = used[found.is_adjusted[used]]
    factors = np.ones(found.places)
    for place, others in zip(places, _neighbours(points, used, places), strict=True):
        wetness = _wetness(adjusted[:, others])
        times = np.flatnonzero(np.isfinite(adjusted[:, place] + wetness))
        year = np.unique(times // found.steps_per_year, return_inverse=True)[1]
        reference = np.bincount(year, wetness[times] + _DRIZZLE).astype(float)
        is_wet = values[times, place] > 0
        if len(reference) < _FEWEST_YEARS or not is_wet.any():
            continue
        raw = values[times[is_wet], place].astype(float)
        ratios = adjusted[times[is_wet], place] / raw
        totals = [np.bincount(year[is_wet], raw * ratios**factor, len(reference)) for factor in _FACTORS]
        deviances = _deviances(np.array(totals), reference)
        dispersion = deviances.min() / (len(reference) - 2)
        if deviances[-1] - deviances.min() > _CLEAR**2 * dispersion:
            factors[place] = _FACTORS[deviances.argmin()]
    return factors
