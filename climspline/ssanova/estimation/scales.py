"""How large weather and noise are at each place, from how well neighbours predict one another.

Siberian winters vary ten times as much as tropical summers, and some stations are noisier than
others. Estimating both keeps the intervals honest everywhere, and improves the fit.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from climspline.arrays import Floats
from climspline.kernels.compiled import compiled
from climspline.kernels.sphere import EARTH_RADIUS_KM
from climspline.spatial.kriging import predict_from_neighbours
from climspline.spatial.neighbours import local_average, neighbour_lists
from climspline.ssanova.estimation.variogram import Variogram, fit_variogram
from climspline.ssanova.points import LocalScales, stretched

_REGION = 40
"""Sites that share a correction to the signal and the noise: about a thousand values' worth."""
_PASSES, _REACH_KM = 8, 300.0
"""The weather's size changes little over this distance. Noise in its estimate is multiplied by the whole
anomaly, which among close stations is many times their differences."""
_STRETCHES, _TRIED_SITES = np.array([1, 0.6, 0.35]), 1500
"""Factors on the variogram's stretch. The error is flat near the best, so a few serve."""
_UPDATES = 4
"""The scales act on one another only weakly, so a few fixed-point steps settle them."""
_LARGE = 5000
"""Beyond this many sites the updates are much of a fit's time, and half of them serve a pooled month."""
_PRIOR_VALUES = 8.0
"""A site's own estimate outweighs its surroundings' once it has about this many values."""
_RELAXATION = 0.6
"""Neighbours correct their levels against each other at the same time, so a whole step would overshoot."""
_CLIP = 25.0
"""Squared standardised errors count for no more than this, five standard errors, to blunt outliers."""


@dataclass(frozen=True)
class Calibration:
    variogram: Variogram
    scales: LocalScales
    noise: Floats
    """Each site's own noise. The amplitudes in `scales` and this are in the units of the data."""
    noise_seen: Floats
    noise_expected: Floats
    """The evidence for that, as `noise_factors` takes it."""


def noise_factors(seen: Floats, expected: Floats) -> Floats:
    """Each site's noise variance, over that of a typical site around it."""
    return (seen + _PRIOR_VALUES) / (expected + _PRIOR_VALUES)


def site_means(values: Floats) -> Floats:
    """The mean of each column's values, and zero for an empty column."""
    return np.nansum(values, axis=0, dtype=float) / np.maximum(np.isfinite(values).sum(axis=0), 1)


def rough_anomalies(values: Floats) -> Floats:
    """Departures from site levels, where a level allows for the years that its record covers."""
    seen = np.isfinite(values)
    by_site, by_time = (np.sum(np.where(seen, values, 0), axis=axis, dtype=float) for axis in (0, 1))
    years, sites, mask = seen.sum(axis=0), seen.sum(axis=1), seen.astype(float)
    levels = by_site / years.clip(1)
    for _ in range(3):
        levels = (by_site - ((by_time - mask @ levels) / sites.clip(1)) @ mask) / years.clip(1)
    return values - (levels + (by_site.sum() - years @ levels) / years.sum())


def site_slopes(values: Floats) -> tuple[Floats, Floats]:
    """Each column's least-squares slope, and the sum of its squared departures from its mean time."""
    time = np.where(np.isfinite(values), np.arange(len(values), dtype=float)[:, None], np.nan)
    time -= site_means(time)
    leverage = np.nansum(time**2, axis=0)
    return np.nansum(time * values, axis=0) / leverage.clip(0.1), leverage


def variance_scales(points: Floats, anomalies: Floats) -> LocalScales:
    """Scales that follow each site's variance about its own straight line."""
    observed, (slopes, leverage) = np.isfinite(anomalies), site_slopes(anomalies)
    squares = np.nansum((anomalies - site_means(anomalies)) ** 2, axis=0) - slopes**2 * leverage
    freedom = np.maximum(observed.sum(axis=0) - 2, 0)
    pooled = max(squares.sum() / max(freedom.sum(), 1), 1e-6 * np.nanmean(anomalies**2), 1e-12)
    # Short records lean on the pooled variance, and a constant one cannot send the logarithm far down.
    logs = np.log(
        (squares.clip(0) + pooled * np.exp(-freedom / 4)) / (freedom + np.exp(-freedom / 4)) + 1e-3 * pooled
    )
    return LocalScales(points, logs, logs, freedom / (freedom + _PRIOR_VALUES) + 1e-3)


@compiled
def _evidence(series: Floats, expected: Floats, signal: Floats, noise: Floats) -> Floats:
    """For the log of the signal's variance, then the noise's: each site's score, and its information.

    A site's mean error is no evidence of either. Most of it is taken out of the site's `series`.
    """
    out = np.zeros((4, len(series)))
    for site in range(len(series)):
        errors = series[site] - expected[site]
        seen = np.flatnonzero(~np.isnan(errors))
        bias = errors[seen].sum() / max(len(seen), 1)
        series[site] -= _RELAXATION * bias
        for time in seen if len(seen) > 1 else seen[:0]:
            variance = signal[site, time] + noise[site, time]
            surprise = min((errors[time] - bias) ** 2 * len(seen) / (len(seen) - 1) / variance, _CLIP)
            for row, part in ((0, signal[site, time]), (2, noise[site, time])):
                out[row, site] += part / variance * surprise
                out[row + 1, site] += part / variance
    return out


def _smoother(points: Floats, region: sparse.csr_array, support: Floats) -> Callable[[Floats], Floats]:
    """Repeated averages over `region`, which leave alone a station that has none near it."""
    pairs = region.tocoo()
    km = EARTH_RADIUS_KM * np.linalg.norm(points[pairs.row] - points[pairs.col], axis=1)
    pairs.data = pairs.data * support[pairs.col] * np.exp(-((km / _REACH_KM) ** 2))
    weights, totals = pairs.tocsr(), pairs.sum(axis=1)

    def smoothed(logs: Floats) -> Floats:
        for _ in range(_PASSES):
            logs = weights @ logs / totals
        return logs

    return smoothed


def _best_stretch(
    variogram: Variogram, points: Floats, elevation: Floats, series: Floats, amplitude: Floats, noise: Floats
) -> float:
    """The one with which close neighbours predict a sample of the stations best.

    The variogram's own comes from stations far apart, between which a difference in height also stands for
    one of climate. Between a peak and the valley below it, that is too much.
    """
    sample, stretches = (
        np.arange(0, len(points), 1 + len(points) // _TRIED_SITES),
        _STRETCHES * variogram.stretch_km,
    )
    misses = []
    for stretch_km in stretches:
        lifted = stretched(points, elevation[:, None], stretch_km)
        candidates = neighbour_lists(lifted, sample)
        guess = predict_from_neighbours(variogram.kernel, lifted, amplitude, noise, series, candidates)
        errors = (series[sample] - guess.expected).T
        misses.append(np.nanmean(np.abs(errors - site_means(errors)) / amplitude[sample]))
    return float(stretches[np.argmin(misses)])


def calibrate(
    kernel: str,
    points: Floats,
    elevation: Floats | None,
    values: Floats,
    weights: Floats,
    pooled: bool = False,
    crowded: bool = False,
) -> Calibration:
    """Estimate the kernel and the local scales of (time, site) data, roughly if they will be `pooled`.

    Among `crowded` stations, the size of the weather is kept from following each one's accidents.
    """
    anomalies = rough_anomalies(values)
    scales, region = variance_scales(points, anomalies), local_average(points, points, _REGION) * _REGION / 2
    smoothed = _smoother(points, region, scales.support) if crowded else lambda logs: logs
    scales = replace(scales, log_signal=smoothed(scales.log_signal), log_noise=smoothed(scales.log_noise))
    averages = scales.weights(points)
    amplitude, usual = scales.averaged(averages)
    variogram = fit_variogram(
        kernel, points, elevation, anomalies, amplitude, usual / np.sqrt(weights), pooled
    )
    log_signal, log_noise = (
        scales.log_signal + 2 * np.log(variogram.signal),
        scales.log_noise + 2 * np.log(variogram.noise),
    )

    series = np.ascontiguousarray(anomalies.T)
    if crowded and elevation is not None and variogram.stretch_km:
        sizes = (variogram.signal * amplitude, variogram.noise * usual / np.sqrt(weights))
        variogram = replace(variogram, stretch_km=_best_stretch(variogram, points, elevation, series, *sizes))
    lifted = points if elevation is None else stretched(points, elevation[:, None], variogram.stretch_km)
    candidates = neighbour_lists(lifted)
    own: Floats = np.ones(len(points))
    updates = _UPDATES // 2 if pooled and len(points) > _LARGE else _UPDATES
    for update in range(updates + 1):
        scales = LocalScales(points, log_signal, log_noise, scales.support)
        amplitude, usual = scales.averaged(averages)
        noise = usual * np.sqrt(own / weights)
        if update == updates:
            break
        guess = predict_from_neighbours(variogram.kernel, lifted, amplitude, noise, series, candidates)
        in_signal, of_signal, found, expected = _evidence(series, *guess)
        factor = (region @ in_signal + _PRIOR_VALUES) / (region @ of_signal + _PRIOR_VALUES)
        log_signal = log_signal + smoothed(np.log(factor))
        factor = (region @ (found * own) + _PRIOR_VALUES) / (region @ expected + _PRIOR_VALUES)
        log_noise = log_noise + np.log(factor)
        seen = found * own / factor
        own = noise_factors(seen, expected)
    return Calibration(variogram, scales, noise, seen, expected)
