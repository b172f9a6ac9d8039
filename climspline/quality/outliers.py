"""Finding values and stations that their neighbours contradict, and limiting their pull.

A residual of the fit would hide an outlier, which drags the fit towards itself. So each value is
compared with what its neighbours alone predict, and the comparison is repeated without the values
that failed it.
"""

from __future__ import annotations

import warnings

import numpy as np

from climspline.arrays import Bools, Floats
from climspline.spatial.covariance import SiteCovariance
from climspline.spatial.neighbours import local_average, neighbour_lists
from climspline.ssanova.covariate_effects import covariate_effects, guess_variances
from climspline.ssanova.estimation.scales import calibrate, site_means
from climspline.ssanova.estimation.variogram import fit_variogram
from climspline.ssanova.points import Points, fill_covariates, informative_columns
from climspline.ssanova.screening import BOUNDED, REJECTED, RemovedValues, Screening

_MAD = 1.4826
"""The standard deviation of a normal distribution over its median absolute deviation."""
_WILD = 4.5
"""In a site's own standard deviations. One normal value in 150,000 lies further out."""
_SPREAD_SITES = 12
"""A short record's spread may be small by chance, so it is at least the mean of so many sites around."""
_DOUBTFUL = 4.0
"""In standard errors: such a value is not used to predict others. It is below `REJECTED`, since an outlier
that is still in use inflates the errors and so lowers its own score."""
_PASSES = 4
"""The covariance is estimated in every other pass. Few values change sides after the second."""
_CAUSED = 0.7
"""An outlier gives each neighbour a score of its own times their correlation, which is seldom above this."""
_CULPRITS = 8
"""The neighbours that may have caused a score: as many as a prediction uses."""
_MEDIAN_VARIANCE = 1.5
"""The variance of a median over that of a mean, which is π/2 for long records."""


def _median(values: Floats, axis: int) -> Floats:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # empty rows and columns
        return np.nan_to_num(np.nanmedian(values, axis=axis))


def _without_wild_values(values: Floats, points: Floats, is_wet: Bools | None) -> Floats:
    """A first cut by each site's own spread, so that the calibration sees no slipped decimal."""
    departures = values - _median(values, 0)
    departures -= _median(departures, 1)[:, None]
    spread = _MAD * _median(np.abs(departures), 0)
    spread = np.maximum(spread, local_average(points, points, _SPREAD_SITES) @ spread)
    if is_wet is not None:
        spread = np.maximum(spread, _among_wet(np.abs(departures), is_wet, points))
    return np.where(np.abs(departures) > _WILD * np.where(spread > 0, spread, np.inf), np.nan, values)


def _expectations(kept: Floats, covariance: SiteCovariance) -> tuple[Floats, Floats]:
    """What each site's neighbours say of its values, and the standard error of that."""
    candidates = neighbour_lists(covariance.positions)
    levels = _median(kept, 0)
    for _ in range(2):
        guess = covariance.predict((kept - levels).T, candidates, in_gaps=True)
        own = _median(kept - guess.expected.T, 0)
        levels = (levels + own) / 2
    count = np.isfinite(kept).sum(axis=0)
    return guess.expected.T + own, np.sqrt(
        guess.variance.T * (1 + _MEDIAN_VARIANCE / np.maximum(count, 1e-9))
    )


def _screen_levels(levels: Floats, sources: Points, elevation: Floats | None) -> tuple[Floats, Floats]:
    """The level that each site's neighbours and covariates imply, and its distance from that."""
    columns, points, ones = informative_columns(sources), sources.vectors, np.ones(len(levels))
    covariates, trusted = fill_covariates(sources, sources)[:, list(columns)], np.isfinite(levels)
    for _ in range(3):
        effects = covariate_effects(points[trusted], covariates[trusted], levels[trusted])
        base = covariates @ effects
        base += np.median((levels - base)[trusted])
        unit = float(np.std((levels - base)[trusted])) or 1.0
        rest = np.where(trusted, (levels - base) / unit, np.nan)
        variogram = fit_variogram("exponential", points, elevation, rest[None], ones, ones)
        guess = variogram.at(points, elevation, ones, ones).predict(rest[:, None], in_gaps=True)
        expected = base + unit * guess.expected[:, 0]
        error = np.sqrt(unit**2 * guess.variance[:, 0] + guess_variances(sources, columns, effects))
        score = np.nan_to_num((levels - expected) / error)
        # Coasts and mountains are harder to predict than plains.
        score /= np.maximum(_MAD * np.median(np.abs(score)[neighbour_lists(points)[:, 1:]], axis=1), 1)
        trusted = np.isfinite(levels) & ~_worst_around(np.abs(score)[None], points, BOUNDED)[0]
    return expected, score


def _worst_around(sizes: Floats, points: Floats, limit: float) -> Bools:
    """Scores past the limit that no near neighbour exceeds by far, and so has not simply caused."""
    around = np.zeros_like(sizes)
    for others in neighbour_lists(points)[:, 1 : 1 + _CULPRITS].T:
        np.fmax(around, sizes[:, others], out=around)
    return (sizes > limit) & (sizes > _CAUSED * around)


def _among_wet(sizes: Floats, is_wet: Bools, points: Floats) -> Floats:
    """By site: the standard deviation that the absolute `sizes` have around it, where it was not dry."""
    own = np.where(is_wet.any(axis=0), _median(np.where(is_wet, sizes, np.nan), 0), np.nan)
    around = _median(own[neighbour_lists(points)], 1)
    return _MAD * np.where(around > 0, around, _median(own, 0))


def _wet_values(values: Floats) -> Bools | None:
    """For amounts that are often zero, where they are not. Otherwise None.

    Dry months all agree exactly, so in a dry climate the usual error is nearly zero and every shower would be
    an outlier. A wet month is therefore judged against the errors of other wet months.
    """
    return values > 0 if np.nanmin(values) == 0 and np.count_nonzero(values == 0) > 1 else None


def _noise_ratios(own: Floats, usual: Floats, errors: Floats) -> Floats:
    """By site: its error variance with its `own` noise, over that with the `usual`, as a root."""
    with_usual = np.maximum(_median(errors**2, 0) - own**2 + usual**2, usual**2)
    return np.sqrt(1 + (own**2 - usual**2).clip(0) / with_usual)


def screen(
    values: Floats, sources: Points, elevation: Floats | None, weights: Floats
) -> tuple[Floats, Screening]:
    """The (time, site) values with outliers removed or drawn in, and what was found."""
    points = sources.vectors
    is_wet = _wet_values(values)
    kept = _without_wild_values(values, points, is_wet)
    unit = float(np.nanstd(kept - site_means(kept))) or 1.0
    values = values / unit
    kept = kept / unit
    for attempt in range(_PASSES):
        if attempt % 2 == 0:
            calibrated = calibrate("exponential", points, elevation, kept, weights)
            found = calibrated.at_stations(elevation, weights)
        expected, plain_error = _expectations(kept, found)
        error = plain_error
        if is_wet is not None:
            error = error * np.maximum(_among_wet(np.abs(values - expected) / error, is_wet, points), 1)
        score = (values - expected) / error
        stays_out = np.isnan(kept) & (np.abs(score) > _DOUBTFUL)
        kept = np.where(_worst_around(np.abs(score), found.positions, _DOUBTFUL) | stays_out, np.nan, values)
    rejected = np.abs(score) > REJECTED
    bounded = np.where(np.abs(score) > BOUNDED, expected + BOUNDED * np.sign(score) * error, values)
    cleaned = np.where(rejected, np.nan, bounded) * unit

    usual = calibrated.at(points, elevation).noise / np.sqrt(weights)
    noise_ratios = _noise_ratios(found.noise, usual, plain_error)
    levels = np.where(np.isfinite(cleaned).any(axis=0), site_means(cleaned), np.nan)
    time, site = np.nonzero(rejected)
    outliers = (time, site, expected[rejected] * unit, score[rejected])
    return cleaned, Screening(*outliers, levels, *_screen_levels(levels, sources, elevation), noise_ratios)


def screen_latest(
    anomalies: Floats, covariance: SiteCovariance, first: int, is_wet: Bools | None
) -> RemovedValues:
    """The suspects among (time, site) `anomalies` from the time `first` on. The earlier times are trusted.

    They show each station's usual difference from its neighbours, and how far it strays from that.
    """
    kept = anomalies
    for _ in range(_PASSES):
        guess = covariance.predict(kept.T, in_gaps=True)
        errors = anomalies - guess.expected.T
        count = np.isfinite(errors[:first]).sum(axis=0)
        # With few years, a station's usual difference is shrunk towards none.
        errors -= _median(errors[:first], 0) * count / (count + 1)
        scores = errors / np.sqrt(guess.variance.T * (1 + 1 / (count + 1)))
        sizes = np.abs(scores[:first])
        scatter = np.sqrt(site_means(np.minimum(sizes, REJECTED) ** 2))
        if is_wet is not None:
            scatter = np.maximum(
                scatter, _among_wet(sizes, is_wet[:first] & np.isfinite(sizes), covariance.positions)
            )
        scores /= np.maximum(scatter, 1)
        is_doubtful = _worst_around(np.abs(scores), covariance.positions, _DOUBTFUL)
        is_doubtful[:first] = False
        if not is_doubtful.any():
            break
        kept = np.where(is_doubtful, np.nan, anomalies)
    time, site = np.nonzero(np.abs(scores[first:]) > REJECTED)
    time += first
    return RemovedValues(time, site, (anomalies - errors)[time, site], scores[time, site])
