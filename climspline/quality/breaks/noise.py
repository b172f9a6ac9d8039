"""How noisy each station's contrasts are in each season, and how long that noise persists.

A station drifts a little from its neighbours for years at a time without any break. Counting its months as
independent would turn each such spell into two breaks, so annual means get less weight than that implies.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from climspline.arrays import Floats
from climspline.quality.breaks.contrasts import Contrasts
from climspline.quality.breaks.station_years import StationYears
from climspline.quality.breaks.trend_pattern import TrendPattern

_SPELL_YEARS = 3
"""Persistence is measured over spells this long: well short of the usual time between breaks."""
_PRIOR_VALUES = 24.0
_PRIOR_SPELLS = 12
"""A station's own figures outweigh the network's once it has this many values, or spells."""
_CLIP = 16.0
"""A squared contrast counts for no more than this many times the station's mean."""


def _monthly_precisions(records: StationYears, errors: Floats, seen: Floats) -> Floats:
    """By station and step of the year. A step leans on those beside it, and a station on the network."""
    counts, squares = records.station_sums(seen), errors**2
    typical = records.station_sums(squares).sum(axis=1) / np.maximum(counts.sum(axis=1), 1)
    sums = records.station_sums(np.minimum(squares, _CLIP * typical[records.station, None], dtype=np.float32))
    usual = max(np.median(typical[counts.any(axis=1)]), 1e-6)
    own = (sums.sum(axis=1) + _PRIOR_VALUES * usual) / (counts.sum(axis=1) + _PRIOR_VALUES)
    sums, counts = (ndimage.convolve1d(x, [0.5, 1, 0.5], axis=1, mode="wrap") for x in (sums, counts))
    return ((counts + _PRIOR_VALUES) / (sums + _PRIOR_VALUES * own[:, None])).astype(np.float32)


def _persistence(records: StationYears, errors: Floats, seen: Floats, precisions: Floats) -> Floats:
    """By station."""
    spell = records.station * records.years + records.year // _SPELL_YEARS
    starts = np.flatnonzero(np.diff(spell, prepend=-1))
    totals, sizes = (np.add.reduceat(np.einsum("ij,ij->i", x, precisions), starts) for x in (errors, seen))
    ratios, station = totals**2 / np.maximum(sizes, 1e-30), records.station[starts]
    found, expected = (np.bincount(station, x, records.stations) for x in (ratios, sizes > 0))
    common = found.sum() / max(expected.sum(), 1)
    return np.maximum((found + _PRIOR_SPELLS * common) / (expected + _PRIOR_SPELLS), 1).astype(np.float32)


@dataclass(frozen=True, eq=False)
class ContrastNoise:
    """Arrays by row and step of the year. *Quick* ones apply within a year, the others to slow changes."""

    quick_weights: Floats
    persistence: Floats
    """By row: how many times the variance of a long mean exceeds that for independent values."""
    weights: Floats
    precisions: Floats
    """Of each value given all other stations."""
    quick_precisions: Floats
    shared: Floats
    """The quick weights, as shares of their year's total."""
    trends: TrendPattern

    @classmethod
    def estimate(
        cls, records: StationYears, contrasts: Contrasts, errors: Floats, trends: TrendPattern, limit: float
    ) -> ContrastNoise:
        """From `errors`, the contrasts less their share of the `trends`. Persistence is at most `limit`."""
        has_neighbours = contrasts.matrix.diagonal() > 0
        seen = records.observed * has_neighbours[:, None]
        errors = errors * seen
        quick = _monthly_precisions(records, errors, seen)[records.station]
        persistence = np.minimum(_persistence(records, errors, seen, quick), limit)[records.station]
        weights, annual = quick / persistence[:, None], np.einsum("ij->i", quick)
        trends = trends.reweighted(annual / persistence * np.where(has_neighbours, 1, 1e-6), contrasts)
        precisions = contrasts.precisions(weights), contrasts.precisions(quick)
        return cls(quick, persistence, weights, *precisions, quick / annual[:, None], trends)

    def annual_means(self, contrasts: Floats) -> Floats:
        return np.einsum("ij,ij->i", contrasts, self.shared)

    def weigh(self, contrasts: Floats) -> Floats:
        """Overwrite contrasts with their product with the precision matrix of their station."""
        means = self.annual_means(contrasts)
        contrasts -= (means - (means - self.trends.fitted(means)) / self.persistence)[:, None]
        contrasts *= self.quick_weights
        return contrasts

    def draw_weighted(self, rng: np.random.Generator) -> Floats:
        """Noise with the covariance that `weigh` gives to contrasts."""
        # Sums of very many of these are all that matters, so uniform numbers will do, and are quicker.
        weighted = rng.random(self.weights.shape, np.float32) - np.float32(0.5)
        weighted *= np.sqrt(12 * self.quick_weights)
        sums, annual = np.einsum("ij->i", weighted), np.einsum("ij->i", self.weights)
        slow = sums / np.sqrt(self.persistence)
        slow -= annual * self.trends.surplus(slow / annual)
        weighted += self.shared * (slow - sums)[:, None]
        return weighted
