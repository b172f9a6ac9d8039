"""How large weather and noise are at each place, from how well neighbours predict one another.

Siberian winters vary ten times as much as tropical summers, and some stations are noisier than
others. Estimating both keeps the intervals honest everywhere, and improves the fit.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from climspline.arrays import Floats
from climspline.kernels.compiled import compiled
from climspline.kernels.embedding import Embedding
from climspline.kernels.sphere import EARTH_RADIUS_KM
from climspline.spatial.covariance import SiteCovariance, SpatialCovariance, StationNoise
from climspline.spatial.neighbours import local_average, neighbour_lists
from climspline.spatial.scales import LocalScales
from climspline.ssanova.estimation.variogram import Variogram, fit_variogram

_REGION = 40
"""Sites that share a correction to the signal and the noise: about a thousand values' worth."""
_REACH_KM = 300.0
"""The weather's size changes little over this distance, so estimates of it may be averaged so far."""
_PASSES = 8
"""Repeats of an average over `_REGION`, which carry it over some hundreds of close stations."""
_STRETCHES = (1.0, 0.6, 0.35)
"""Factors on the variogram's stretch. The error is flat near the best, so a few serve."""
_TRIED_SITES = 1500
"""Sites whose leave-one-out errors decide between such choices."""
_ANCHORS = 1500
"""See `LocalScales.anchors`. Over the world's land these are some 300 km apart."""
_DEEPEST = np.log(25.0)
"""Leave-one-out errors may lower a region's scales to a fifth of what its records' variance suggests, and no
further. Where a field is very smooth those errors vanish, but the weather is as large as ever, and a
process with no room for it would be fitted wildly everywhere."""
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
            squared = min((errors[time] - bias) ** 2 * len(seen) / (len(seen) - 1) / variance, _CLIP)
            for row, part in ((0, signal[site, time]), (2, noise[site, time])):
                out[row, site] += part / variance * squared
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
) -> Variogram:
    """With the stretch under which close neighbours predict a sample of the stations best.

    The variogram's own comes from stations far apart, between which a difference in height also stands for
    one of climate. Between a peak and the valley below it, that is too much.
    """
    sample = np.arange(0, len(points), 1 + len(points) // _TRIED_SITES)

    def miss(trial: Variogram) -> float:
        covariance = trial.at(points, elevation, amplitude, noise)
        guess = covariance.predict(series, neighbour_lists(covariance.positions, sample))
        errors = (series[sample] - guess.expected).T
        return float(np.nanmean(np.abs(errors - site_means(errors)) / amplitude[sample]))

    stretch_km = variogram.embedding.stretch_km
    return min((replace(variogram, embedding=Embedding(each * stretch_km)) for each in _STRETCHES), key=miss)


def calibrate(
    kernel: str,
    points: Floats,
    elevation: Floats | None,
    values: Floats,
    weights: Floats,
    pooled: bool = False,
    dense: bool = False,
) -> SpatialCovariance:
    """Estimate the covariance of (time, site) data, in their units; roughly, if it will be `pooled`.

    An error in a station's amplitude is multiplied by its whole anomaly. Among `dense` stations that is
    many times their differences, so the amplitude is then averaged over a few hundred kilometres.
    """
    anomalies = rough_anomalies(values)
    scales = variance_scales(points, anomalies)
    region = local_average(points, points, _REGION) * _REGION / 2
    smoothed = _smoother(points, region, scales.support) if dense else lambda logs: logs
    log_variance = smoothed(scales.log_signal)
    scales = replace(scales, log_signal=log_variance, log_noise=log_variance, anchors=_ANCHORS * dense)
    averages = scales.weights(points)
    amplitude = scales.averaged(averages)[0]
    sizes = (amplitude, amplitude / np.sqrt(weights))
    variogram = fit_variogram(kernel, points, elevation, anomalies, *sizes, pooled)
    series = np.ascontiguousarray(anomalies.T)
    if dense and elevation is not None and variogram.embedding.stretch_km:
        variogram = _best_stretch(variogram, points, elevation, series, *sizes)

    log_signal = log_variance + 2 * np.log(variogram.signal)
    scales = first = replace(
        scales, log_signal=log_signal, log_noise=log_variance + 2 * np.log(variogram.noise)
    )
    positions = variogram.embedding(points, elevation)
    candidates = neighbour_lists(positions)
    own = StationNoise(np.zeros(len(points)), np.zeros(len(points)))
    for _ in range(_UPDATES // 2 if pooled and len(points) > _LARGE else _UPDATES):
        amplitude, usual = scales.averaged(averages)
        covariance = SiteCovariance(
            variogram.kernel, positions, amplitude, usual * np.sqrt(own.factors / weights)
        )
        in_signal, of_signal, in_noise, of_noise = _evidence(series, *covariance.predict(series, candidates))
        in_noise *= own.factors
        signal_factor = (region @ in_signal + _PRIOR_VALUES) / (region @ of_signal + _PRIOR_VALUES)
        noise_factor = (region @ in_noise + _PRIOR_VALUES) / (region @ of_noise + _PRIOR_VALUES)
        log_signal = np.maximum(
            scales.log_signal + smoothed(np.log(signal_factor)), first.log_signal - _DEEPEST
        )
        log_noise = np.maximum(scales.log_noise + np.log(noise_factor), first.log_noise - _DEEPEST)
        scales = replace(scales, log_signal=log_signal, log_noise=log_noise)
        own = StationNoise(in_noise / noise_factor, of_noise, _PRIOR_VALUES)
    return SpatialCovariance(variogram.kernel, variogram.embedding, scales, own)
