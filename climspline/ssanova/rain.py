"""The model of precipitation: a normal, times the square of a field that is dry wherever it is below zero.

It needs no solver of its own. Each record is put on a scale where its level is the logarithm of its
normal and its anomalies are those of 2 √(amount / normal). Small changes of the two mean the same, a
change of the amount by that fraction, so any model with levels and anomalies can fit the result.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import dask
import numpy as np
import scipy.special

from climspline.arrays import Bools, Floats
from climspline.spatial.neighbours import local_average
from climspline.ssanova.transforms import Latent, Variances, true_mean

_FLOOR = 0.05
"""Normals are raised by this share of their mean before the logarithm, so that deserts do not rule the fit.

From 0.02 to 0.2, the error at withheld gauges changes by a tenth of a per cent.
"""
_NEIGHBOURS = 12
_DRY_VARIANCE = 0.15
"""The variance of errors where all is dry, over that in a normal month. Arid networks show 0.1 to 0.3."""
_LARGEST_DOUBT = 0.5
"""Far from any gauge a lognormal's mean would grow without limit. This stops it 28% above the median."""
_LEAST_ROOT = 0.05
"""The usual root of amount over normal is taken as at least this, where it hardly ever rains."""


@dataclass(frozen=True)
class RainScale:
    """Takes the square roots of each site's amounts to the scale of the fit."""

    gain: Floats
    shift: Floats
    floor: float

    def of_roots(self, roots: Any) -> Any:
        return roots * self.gain.astype(roots.dtype) + self.shift.astype(roots.dtype)


def rain_scale(roots: Any, observed: Bools, vectors: Floats) -> RainScale:
    """For the NumPy or dask (year, site) square roots of amounts, at some unit vectors."""
    known, counts = np.where(observed, roots, 0), observed.sum(axis=0)
    sums, totals = dask.compute(known.sum(axis=0, dtype=float), (known**2).sum(axis=0, dtype=float))
    normals = totals / np.maximum(counts, 1)
    floor = _FLOOR * float(totals.sum() / counts.sum()) or 1.0
    # A few dry months say little of a normal, so a short record also counts one value of its neighbours'.
    usual, borrowed = normals.copy(), 1 - counts / len(observed)
    if (short := np.flatnonzero(borrowed)).size:
        around = local_average(vectors[counts > 0], vectors[short], _NEIGHBOURS, 1.0)
        nearby = (around @ totals[counts > 0]) / (around @ counts[counts > 0])
        usual[short] = (totals[short] + borrowed[short] * nearby) / (counts + borrowed)[short]
    gain = 2 / np.sqrt(usual + floor)
    levels = np.log(usual + floor) + gain * np.sqrt(normals + floor) - 2
    return RainScale(gain, levels - gain * sums / np.maximum(counts, 1), floor)


def _years_mean(values: Floats) -> Floats:
    return values.mean(axis=-2, keepdims=True)


def _ratios(roots: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """Mean squares of the positive part of Gaussian roots, and their mean over the years."""
    squares = true_mean(roots, variance, "sqrt") + 1e-12  # where no year is wet, all share the normal alike
    return squares, _years_mean(squares)


def _mean_normal(median: Floats, variance: Floats, floor: float) -> Floats:
    """The mean of a lognormal with the median `median` + `floor`, less the floor and cut off at zero."""
    spread = np.sqrt(np.maximum(variance, 1e-12))
    score = np.log1p(median / floor) / spread
    above = (median + floor) * np.exp(variance / 2) * scipy.special.ndtr(score + spread)
    return above - floor * scipy.special.ndtr(score)


def _normals(latent: Latent, variances: Variances, floor: float) -> Floats:
    """(member, 1, point): mean amounts over the years."""
    median = np.maximum(np.exp(_years_mean(latent.mean)) - floor, 0)
    median[median < 1e-9 * floor] = 0  # rounding would leave a trace where it never rains
    # A place with a record has its own normal. Elsewhere the median would understate totals by 1 to 5%.
    doubt = np.minimum(variances.level_error + variances.offset, _LARGEST_DOUBT) * (variances.offset > 0)
    normal = median + (median + np.minimum(median, floor)) * np.expm1(doubt / 2)  # and dry stays dry
    if latent.departures is None:
        return normal
    drawn = np.maximum((median + floor) * np.exp(_years_mean(latent.departures)) - floor, 0)
    return (
        normal
        * drawn
        / _mean_normal(median, variances.level_error + variances.offset * latent.is_noisy, floor)
    )


def _roots(fitted: Floats, unknown: Floats, floor: float) -> tuple[Floats, Floats]:
    """Mean roots of amount over normal, and the factor by which their `unknown` variance follows them."""
    level = _years_mean(fitted)
    anomalies = (fitted - level) / 2
    # The roots lie at the height where their mean square is the normal, in units of normal plus floor.
    usual = np.sqrt(np.maximum(1 - floor * np.exp(-level) - _years_mean(anomalies**2 + unknown), 0))
    roots = usual + anomalies
    wetness = np.maximum(roots, 0) / np.maximum(usual, _LEAST_ROOT)
    growth = _DRY_VARIANCE + 2 * (1 - _DRY_VARIANCE) * wetness / (1 + wetness)
    return roots, growth / _years_mean(growth)


def normal_levels(scale: RainScale, fitted: Floats, variance: Floats, observed: Bools) -> Floats:
    """The levels of records with gaps, from their (time, site) `fitted` values and those values' `variance`.

    A normal is the record's mean, over how wet its years were beside all the years. The spline's own level
    makes that correction to first order only, which falls short where a few wet years bring most of the rain.
    """
    roots, growth = _roots(fitted, variance / 4, scale.floor)
    squares, total = _ratios(roots, growth * variance / 4)
    # One more year, of normal wetness, keeps a record of dry years alone from a division by nothing.
    wetness = (np.sum(squares / total * observed, axis=0) + 1) / (observed.sum(axis=0) + 1)
    return np.log(np.maximum(4 / scale.gain**2 - scale.floor, 0) / wetness + scale.floor)


def amounts(latent: Latent, variances: Variances, floor: float) -> Floats:
    """(member, time, point) precipitation. The mean of a large ensemble is the fit."""
    unknown = (variances.error + variances.noise) / 4
    roots, growth = _roots(latent.mean, unknown, floor)
    squares, total = _ratios(roots, growth * unknown)
    if latent.departures is not None:
        roots = roots + np.sqrt(growth) * (latent.departures - _years_mean(latent.departures)) / 2
        if latent.is_noisy:
            squares = np.maximum(roots, 0) ** 2
        else:
            squares, total = _ratios(roots, growth * variances.noise / 4)
    return _normals(latent, variances, floor) * squares / total
