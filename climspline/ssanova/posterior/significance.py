"""Whether a trend stands out from serially correlated variability, and from its own error.

The scatter about a trend is taken as AR(1). Its coefficient is hard to estimate from decades of
data, and plugging in an estimate finds too many trends. So each p-value is averaged over the
coefficient's posterior, which makes it a mixture of t tests. On a map, the prior comes from the
other places, as far as they vary independently.
"""

from __future__ import annotations

import numpy as np
import scipy.special

from climspline.arrays import Bools, Floats

_FISHER = np.linspace(-0.4, 2.0, 21)
"""The coefficients that are tried, as Fisher's z, in which a posterior has about one width everywhere."""
COEFFICIENTS = np.tanh(_FISHER)[:, None]
FLAT = np.full(len(_FISHER), 1 / len(_FISHER))
_EXCEPTIONS = 0.05
"""The prior chance that a place is like none of the others."""


def _precision_product(first: Floats, second: Floats) -> Floats:
    """firstᵀ R⁻¹ second over the first axis, with R each coefficient's covariance for unit innovations."""
    whole, inner = np.sum(first * second, axis=0), np.sum(first[1:-1] * second[1:-1], axis=0)
    lagged = np.sum(first[1:] * second[:-1] + first[:-1] * second[1:], axis=0)
    return whole - COEFFICIENTS * lagged + COEFFICIENTS**2 * inner


def _decades(years: int) -> Floats:
    return (np.arange(years) - (years - 1) / 2) / 10


def _evidence(scatter: Floats) -> tuple[Floats, Floats]:
    """By (coefficient, series): the posterior under a vague prior, and the innovations' variance."""
    years = len(scatter)
    squares, logs = _precision_product(scatter, scatter), np.log1p(-(COEFFICIENTS**2))
    # These two stay orthogonal under AR(1), since one is even in time and the other odd.
    for column in (np.ones((years, 1)), _decades(years)[:, None]):
        size = _precision_product(column, column)
        squares = squares - _precision_product(column, scatter) ** 2 / size
        logs = logs - np.log(size) / 2
    squares = np.maximum(squares, 1e-150)
    return scipy.special.softmax(logs - (years - 2) / 2 * np.log(squares), axis=0), squares / (years - 2)


def _bell(centre: Floats, width: Floats) -> Floats:
    curve = scipy.special.softmax(-(((_FISHER - centre) / width) ** 2) / 2, axis=-1)
    return (1 - _EXCEPTIONS) * curve + _EXCEPTIONS * FLAT


def persistence_prior(scatter: Floats) -> Floats:
    """Weights on the coefficients, from (year, series) departures at places all over the network."""
    scatter = scatter[:, np.isfinite(scatter).all(axis=0) & (scatter.std(axis=0) > 0)]
    if scatter.shape[1] < 2:
        return FLAT
    scaled = scatter / scatter.std(axis=0)
    power = np.linalg.eigvalsh(scaled @ scaled.T)
    others = power.sum() ** 2 / (power @ power) - 1
    centres, widths = (
        axis.reshape(-1, 1) for axis in np.meshgrid(np.linspace(-0.4, 2.0, 61), np.geomspace(0.08, 1, 12))
    )
    best = np.log(_bell(centres, widths) @ _evidence(scatter)[0]).sum(axis=1).argmax()
    # Places that vary together are one piece of evidence, however many they are.
    doubt = 2 / len(scatter) / max(others, 1e-6)
    return _bell(centres[best], np.sqrt(widths[best] ** 2 + doubt))


def persistence_posterior(scatter: Floats, prior: Floats) -> Floats:
    """By (coefficient, series): the weights that (year, series) departures leave on the coefficients."""
    posterior = _evidence(scatter)[0] * prior[:, None]
    return posterior / posterior.sum(axis=0)


def trend_significance(
    trend: Floats, scatter: Floats, error: Floats, error_freedom: float, prior: Floats = FLAT
) -> tuple[Floats, Floats]:
    """The standard error and the two-sided p-value of each trend per decade.

    `scatter` is (year, series) departures from the trend. `error` is the standard deviation that the
    reconstruction adds, estimated with `error_freedom` degrees of freedom.
    """
    years, (posterior, innovations) = len(scatter), _evidence(scatter)
    posterior *= prior[:, None]
    posterior /= posterior.sum(axis=0)

    slope = _decades(years) / np.sum(_decades(years) ** 2)
    lagged, lags = np.correlate(slope, slope, "full"), np.abs(np.arange(1 - years, years))
    natural = innovations * (COEFFICIENTS**lags @ lagged[:, None]) / (1 - COEFFICIENTS**2)
    variance = natural + error**2
    # Satterthwaite's degrees of freedom for a sum of two estimated variances.
    pooled = 1 / ((natural / variance) ** 2 / (years - 2) + (error**2 / variance) ** 2 / error_freedom)
    tails = 2 * scipy.special.stdtr(pooled, -np.abs(trend) / np.sqrt(variance))
    stderr = np.exp(np.sum(posterior * np.log(variance), axis=0) / 2)
    return stderr, np.minimum(np.sum(posterior * tails, axis=0), 1)


def discoveries(pvalues: Floats, alpha: float) -> Bools:
    """Benjamini and Hochberg's selection, whose expected share of false discoveries is at most `alpha`."""
    import scipy.stats  # slow to import, and most fits never need it

    tested, found = np.isfinite(pvalues), np.zeros(pvalues.shape, bool)
    if tested.any():
        found[tested] = scipy.stats.false_discovery_control(pvalues[tested]) <= alpha
    return found
