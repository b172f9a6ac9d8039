"""The model of precipitation: a normal, times the square of a field that is dry wherever it is below zero.

It needs no solver of its own. Each record is put on a scale where its level is the logarithm of its
normal and its anomalies are those of 2 √(amount / normal). Small changes of the two mean the same, a
change of the amount by that fraction, so any model with levels and anomalies can fit the result.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Self

import dask
import numpy as np
import scipy.special

from climspline.arrays import Bools, Floats, Ints
from climspline.errors import DataWarning
from climspline.spatial.neighbours import local_average
from climspline.ssanova.latent import Latent, Variances
from climspline.ssanova.links import RootLink, mean_square, negative_values

_FLOOR = 0.05
"""Normals are raised by this share of their mean before the logarithm, so that deserts do not rule the fit.

From 0.02 to 0.2, the error at withheld gauges changes by a tenth of a per cent.
"""
_SAMPLING_FLOOR = 2.0
"""Or by this many times their sampling variance over their mean, if that is more.

Where a normal rests on a few showers, its logarithm is mostly chance, and is too low on average. Once it is
raised by about what one shower adds to it, the logarithm is nearly linear over that scatter, and totals hold.
"""
_NEIGHBOURS = 12
_LARGEST_DEFICIT = 0.1
"""The share of a month's sum that may be negative. Models and regridding leave rain a little below zero,
where anomalies have half their sum."""
_NOTABLE = 0.01
"""A negative value passes without a warning if it is under this share of the month's largest value."""


@dataclass(frozen=True)
class RainLink(RootLink):
    gain: Floats = field(default_factory=lambda: np.ones(0))
    shift: Floats = field(default_factory=lambda: np.zeros(0))
    """These take the square roots of each site's amounts to the scale of the fit."""
    floor: float = 0.0
    """What is added to a normal before its logarithm is taken."""
    dry_variance: float = 0.15
    """The variance of errors where all is dry, over that in a normal month. Arid networks show 0.1 to 0.3."""
    largest_doubt: float = 0.5
    """Far from any gauge a lognormal's mean would grow without limit. This stops it 28% above the median."""
    least_root: float = 0.05
    """The usual root of amount over normal is taken as at least this, where it hardly ever rains."""
    normal_years: int | None = None
    """The leading years that make the normal. None is all of them."""

    def require_fit(self, values: Any) -> None:
        """Refuse NumPy or dask precipitation that is too often negative for those values to count as dry."""
        known = np.where(np.isfinite(values), values, 0)
        below = np.minimum(known, 0)
        least, most, deficit, total, count = dask.compute(
            known.min(), known.max(), -below.sum(dtype=float), abs(known).sum(dtype=float), (known < 0).sum()
        )
        # Packing turns every zero into one small negative number, which may be all that a dry month holds.
        if not count or (count > 1 and np.isclose(deficit, -least * count, atol=0)):
            return
        if deficit > _LARGEST_DEFICIT * total:
            raise negative_values("rain", least)
        if least < -_NOTABLE * most:
            message = "Negative precipitation was taken as dry. If it is no small error, set it to NaN."
            warnings.warn(message, DataWarning, stacklevel=2)

    def _transformed(self, values: Floats) -> Floats:
        return np.sqrt(np.maximum(values, 0))

    def fitted_to(self, transformed: Any, observed: Bools, vectors: Floats) -> Self:
        known = np.where(observed, transformed, 0)
        counts = observed.sum(axis=0)
        amounts = known**2
        sums, totals, squares, by_year = dask.compute(
            *(each.sum(axis=0, dtype=float) for each in (known, amounts, amounts**2)),
            amounts.sum(axis=1, dtype=float),
        )
        normals = totals / np.maximum(counts, 1)
        floor = _floor(totals, squares, by_year, observed)
        # A few dry months say little of a normal, so a short record also counts one value of its neighbours'.
        usual = normals.copy()
        borrowed = 1 - counts / len(observed)
        if (short := np.flatnonzero(borrowed)).size:
            around = local_average(vectors[counts > 0], vectors[short], _NEIGHBOURS, 1.0)
            nearby = (around @ totals[counts > 0]) / (around @ counts[counts > 0])
            usual[short] = (totals[short] + borrowed[short] * nearby) / (counts + borrowed)[short]
        gain = 2 / np.sqrt(usual + floor)
        levels = np.log(usual + floor) + gain * np.sqrt(normals + floor) - 2
        return replace(self, gain=gain, shift=levels - gain * sums / np.maximum(counts, 1), floor=floor)

    def gain_and_shift(self, sites: Ints | slice = slice(None)) -> tuple[Floats, Floats]:
        return self.gain[sites], self.shift[sites]

    def with_normal_of(self, years: int) -> Self:
        return replace(self, normal_years=years)

    def _years_mean(self, values: Floats) -> Floats:
        return values[..., : self.normal_years, :].mean(axis=-2, keepdims=True)

    def _ratios(self, roots: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """Mean squares of the positive part of Gaussian roots, and their mean over the years."""
        squares = mean_square(roots, variance) + 1e-12  # where no year is wet, all share the normal alike
        return squares, self._years_mean(squares)

    def scaled(self, transformed: Any) -> Any:
        return transformed * self.gain.astype(transformed.dtype) + self.shift.astype(transformed.dtype)

    def results(self, latent: Latent, variances: Callable[[], Variances]) -> Floats:
        """The mean of a large ensemble is the fit."""
        found = variances()
        unknown = (found.error + found.noise) / 4
        roots, growth = self._roots(latent.mean, unknown)
        squares, total = self._ratios(roots, growth * unknown)
        if latent.departures is not None:
            roots = roots + np.sqrt(growth) * (latent.departures - self._years_mean(latent.departures)) / 2
            if latent.is_noisy:
                squares = np.maximum(roots, 0) ** 2
            else:
                squares, total = self._ratios(roots, growth * found.noise / 4)
        return self.bounded(self._normals(latent, found) * squares / total)

    def normal_levels(self, sites: Ints, fitted: Floats, variance: Floats, observed: Bools) -> Floats:
        """The levels of records with gaps, from their (time, site) `fitted` values and their `variance`.

        A normal is the record's mean, over how wet its years were beside all the years. The spline's own
        level makes that correction to first order only, which falls short where a few years bring most rain.
        """
        roots, growth = self._roots(fitted, variance / 4)
        squares, total = self._ratios(roots, growth * variance / 4)
        # One more year, of normal wetness, keeps a record of dry years alone from a division by nothing.
        wetness = (np.sum(squares / total * observed, axis=0) + 1) / (observed.sum(axis=0) + 1)
        return np.log(np.maximum(4 / self.gain[sites] ** 2 - self.floor, 0) / wetness + self.floor)

    def _normals(self, latent: Latent, variances: Variances) -> Floats:
        """(member, 1, point): mean amounts over the years."""
        floor = self.floor
        median = np.maximum(np.exp(self._years_mean(latent.mean)) - floor, 0)
        median[median < 1e-9 * floor] = 0  # rounding would leave a trace where it never rains
        # A place with a record has its own normal. Elsewhere the median would understate totals by 1 to 5%.
        doubt = np.minimum(variances.level_error + variances.offset, self.largest_doubt) * (
            variances.offset > 0
        )
        normal = median + (median + np.minimum(median, floor)) * np.expm1(doubt / 2)  # and dry stays dry
        if latent.departures is None:
            return normal
        drawn = np.maximum((median + floor) * np.exp(self._years_mean(latent.departures)) - floor, 0)
        spread = variances.level_error + variances.offset * latent.is_noisy
        return normal * drawn / _mean_normal(median, spread, floor)

    def _roots(self, fitted: Floats, unknown: Floats) -> tuple[Floats, Floats]:
        """Mean roots of amount over normal, and the factor by which their `unknown` variance follows them."""
        level = self._years_mean(fitted)
        anomalies = (fitted - level) / 2
        # The roots lie at the height where their mean square is the normal, in units of normal plus floor.
        usual = np.sqrt(
            np.maximum(1 - self.floor * np.exp(-level) - self._years_mean(anomalies**2 + unknown), 0)
        )
        roots = usual + anomalies
        wetness = np.maximum(roots, 0) / np.maximum(usual, self.least_root)
        growth = self.dry_variance + 2 * (1 - self.dry_variance) * wetness / (1 + wetness)
        return roots, growth / self._years_mean(growth)


def _floor(totals: Floats, squares: Floats, by_year: Floats, observed: Bools) -> float:
    """From each site's sum of amounts and sum of their squares, and the network's sum in each year."""
    if not totals.any():
        return 1.0
    counts = observed.sum(axis=0)
    normals = totals / np.maximum(counts, 1)
    # A year that is wet everywhere moves all the normals alike, and so adds no scatter to their map.
    usual = np.array([normals[seen].sum() for seen in observed])
    shared = np.sum((by_year - usual)[usual > 0] ** 2 / usual[usual > 0]) / usual.sum()
    scatter = (squares - (1 + shared) * totals * normals) / np.maximum(counts - 1, 1)
    # A normal's sampling variance is its site's scatter over its count. The sites are weighted by that count.
    sampling = scatter.sum() / totals.sum()
    return float(max(_FLOOR * totals.sum() / counts.sum(), _SAMPLING_FLOOR * sampling))


def _mean_normal(median: Floats, variance: Floats, floor: float) -> Floats:
    """The mean of a lognormal with the median `median` + `floor`, less the floor and cut off at zero."""
    spread = np.sqrt(np.maximum(variance, 1e-12))
    score = np.log1p(median / floor) / spread
    above = (median + floor) * np.exp(variance / 2) * scipy.special.ndtr(score + spread)
    return above - floor * scipy.special.ndtr(score)
