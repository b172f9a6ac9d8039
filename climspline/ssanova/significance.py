"""Whether a trend stands out from serially correlated variability, and from its own error.

The scatter about a trend is taken as AR(1). Its coefficient is hard to estimate from decades of
data, and plugging in an estimate finds too many trends. So each p-value is averaged over the
coefficient's posterior, which makes it a mixture of t tests.
"""

from __future__ import annotations

import numpy as np
import scipy.special

from climspline.arrays import Bools, Floats

_COEFFICIENTS = np.tanh(np.linspace(-0.4, 2.0, 17))[:, None]
"""Even in Fisher's z, in which the posterior has about the same width everywhere."""


def _precision_product(first: Floats, second: Floats) -> Floats:
    """firstᵀ R⁻¹ second over the first axis, with R each coefficient's covariance for unit innovations."""
    whole, inner = np.sum(first * second, axis=0), np.sum(first[1:-1] * second[1:-1], axis=0)
    lagged = np.sum(first[1:] * second[:-1] + first[:-1] * second[1:], axis=0)
    return whole - _COEFFICIENTS * lagged + _COEFFICIENTS**2 * inner


def trend_significance(
    trend: Floats, scatter: Floats, error: Floats, error_freedom: float
) -> tuple[Floats, Floats]:
    """The standard error and the two-sided p-value of each trend per decade.

    `scatter` is (year, series) departures from the trend. `error` is the standard deviation that the
    reconstruction adds, estimated with `error_freedom` degrees of freedom.
    """
    years = len(scatter)
    line = (np.arange(years) - (years - 1) / 2) / 10
    # These two stay orthogonal under AR(1), since one is even in time and the other odd.
    squares, log_posterior = _precision_product(scatter, scatter), np.log1p(-(_COEFFICIENTS**2))
    for column in (np.ones((years, 1)), line[:, None]):
        size = _precision_product(column, column)
        squares = squares - _precision_product(column, scatter) ** 2 / size
        log_posterior = log_posterior - np.log(size) / 2
    freedom, squares = years - 2, np.maximum(squares, 1e-150)
    log_posterior = log_posterior - freedom / 2 * np.log(squares)
    posterior = scipy.special.softmax(log_posterior, axis=0)

    slope = line / (line @ line)
    lagged = np.correlate(slope, slope, "full")
    inflation = (
        _COEFFICIENTS ** np.abs(np.arange(1 - years, years)) @ lagged[:, None] / (1 - _COEFFICIENTS**2)
    )
    natural = squares / freedom * inflation
    variance = natural + error**2
    # Satterthwaite's degrees of freedom for a sum of two estimated variances.
    pooled = 1 / ((natural / variance) ** 2 / freedom + (error**2 / variance) ** 2 / error_freedom)
    tails = 2 * scipy.special.stdtr(pooled, -np.abs(trend) / np.sqrt(variance))
    return np.exp(np.sum(posterior * np.log(variance), axis=0) / 2), np.minimum(
        np.sum(posterior * tails, axis=0), 1
    )


def discoveries(pvalues: Floats, alpha: float) -> Bools:
    """Benjamini and Hochberg's selection, whose expected share of false discoveries is at most `alpha`."""
    import scipy.stats  # slow to import, and most fits never need it

    tested, found = np.isfinite(pvalues), np.zeros(pvalues.shape, bool)
    if tested.any():
        found[tested] = scipy.stats.false_discovery_control(pvalues[tested]) <= alpha
    return found
