"""The prior of a break, learned from the network: how frequent, how large, and whether they lean one way.

Breaks come in waves, as when a country changes its screens or its hour of observation. Those large enough
to be found say which way the many small ones of the same years and region went.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from climspline.arrays import Bools, Floats, Ints
from climspline.quality.breaks.evidence import FREEDOM
from climspline.quality.breaks.segments import Segments
from climspline.quality.breaks.station_years import StationYears
from climspline.spatial.neighbours import nearest

_REGION_STATIONS = 400
"""Enough to have some twenty breaks a year. Regions are drawn afresh each time, so they leave no edges."""
_RATE_YEARS, _DRIFT_YEARS = 1.0, 4
"""The standard deviations of the windows over which rates and mean sizes are pooled."""
_RATE_BREAKS, _DRIFT_BREAKS = 8.0, 20
"""A region's own figures outweigh the network's once it has this many breaks in the window."""
_USUAL_SIZE, _LEAST_SIZE = 4.0, 2
"""In standard errors of a station's annual mean. Smaller steps cannot be told from persistent noise."""
_PRIOR_BREAKS = 3.0
"""The weight of the usual size against the breaks that are found."""
_SEASONAL_SHARES = np.geomspace(1e-5, 1, 21)
"""Candidates for the variance of a jump's harmonic, as a share of that of its mean."""
_SAMPLED_BREAKS = 3000
_LONGEST_GAP_YEARS = 10
"""Breaks happen in gaps too, but however long a gap is, at most one shows."""


@dataclass(frozen=True, eq=False)
class BreakPrior:
    rate: Floats
    """By row: breaks for each time step."""
    drift: Floats
    """By row: their mean size."""
    variances: Floats
    """Of each harmonic of a jump, before its own scale."""
    ceiling: float
    """What is known from physics: the usual size is no larger than this, however noisy the records are."""

    @classmethod
    def usual(cls, records: StationYears, annual_error: float, ceiling: float) -> BreakPrior:
        rate = np.full(len(records.year), 1 / (15 * records.steps_per_year))
        shares = 0.1 ** ((np.arange(records.steps_per_year) + 1) // 2)
        return cls(rate, np.zeros_like(rate), min(_USUAL_SIZE * annual_error, ceiling) ** 2 * shares, ceiling)


def redraw_scales(
    records: StationYears, segments: Segments, prior: BreakPrior, rng: np.random.Generator
) -> Floats:
    """Each break's own factor on the variance, which makes the sizes follow Student's distribution."""
    sizes = segments.jumps[0] - prior.drift[segments.breaks // records.steps_per_year]
    scales = np.ones(len(segments.scales))
    scales[segments.after_break] = (FREEDOM + sizes**2 / prior.variances[0]) / rng.chisquare(
        FREEDOM + 1, len(sizes)
    )
    return scales


def _pooled(by_region: Floats, years: float) -> Floats:
    """Sums over a Gaussian window whose peak is one."""
    window = np.exp(-0.5 * (np.arange(-3 * years, 3 * years + 1) / years) ** 2)
    return ndimage.convolve1d(by_region, window, axis=1, mode="constant")


def _seasonal_shares(segments: Segments, variance: float, scores: Floats, information: Floats) -> Floats:
    """By likelihood, from each segment's own estimate. Drawn jumps would only echo their prior."""
    after = np.flatnonzero(segments.after_break[1:] & (np.minimum(information[1:], information[:-1]) > 0)) + 1
    after = after[:: 1 + len(after) // _SAMPLED_BREAKS]
    later, earlier = (segments.levels[1:, k] + scores[1:, k] / information[k] for k in (after, after - 1))
    error = 1 / information[after] + 1 / information[after - 1]
    total = _SEASONAL_SHARES[:, None] * variance * segments.scales[after] + error
    deviance = np.log(total).sum(axis=1) + (later - earlier) ** 2 @ (1 / total).T
    likelihood = np.exp((deviance.min(axis=1, keepdims=True) - deviance) / 2)
    return np.exp(likelihood @ np.log(_SEASONAL_SHARES) / likelihood.sum(axis=1))


def redraw_prior(
    records: StationYears,
    points: Floats,
    segments: Segments,
    known: Bools,
    prior: BreakPrior,
    seasonal: tuple[Floats, Floats],
    annual_error: float,
    rng: np.random.Generator,
) -> BreakPrior:
    """`known` marks the station history's breaks. `seasonal` is each segment's score and information."""
    regions = 1 + records.stations // _REGION_STATIONS
    region = nearest(points[rng.choice(len(points), regions, replace=False)], points, 1)[1][:, 0]
    cell = region[records.station] * records.years + records.year
    rows = segments.breaks // records.steps_per_year

    def table(cells: Ints, amounts: Floats | Bools, years: float) -> Floats:
        sums = np.bincount(cells, amounts, regions * records.years).astype(float)
        return _pooled(sums.reshape(regions, -1), years)

    exposure = np.minimum(records.elapsed, _LONGEST_GAP_YEARS * records.steps_per_year)
    rate = rng.gamma(np.sum(~known) + 0.5) / exposure.sum(dtype=float)
    expected = rate * table(cell, exposure, _RATE_YEARS)
    rates = rate * (table(cell[rows], ~known, _RATE_YEARS) + _RATE_BREAKS) / (expected + _RATE_BREAKS)

    sizes, weights = segments.jumps[0], 1 / segments.scales[segments.after_break]
    variance, total = prior.variances[0], weights.sum() + _DRIFT_BREAKS
    overall = rng.normal(weights @ sizes / total, (variance / total) ** 0.5)
    drift = overall + table(cell[rows], weights * (sizes - overall), _DRIFT_YEARS) / (
        table(cell[rows], weights, _DRIFT_YEARS) + _DRIFT_BREAKS
    )
    drift = drift.ravel()[cell]
    squares = weights @ (sizes - drift[rows]) ** 2 + _PRIOR_BREAKS * (_USUAL_SIZE * annual_error) ** 2
    variance = max(squares / rng.chisquare(len(sizes) + _PRIOR_BREAKS), (_LEAST_SIZE * annual_error) ** 2)
    variance = min(variance, prior.ceiling**2)
    variances = variance * np.r_[1, _seasonal_shares(segments, variance, *seasonal)]
    return BreakPrior(rates.ravel()[cell], drift, variances, prior.ceiling)
