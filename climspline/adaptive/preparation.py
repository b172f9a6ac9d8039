"""Observations made ready for a curve estimator: cleaned, rescaled, and with their serial correlation."""

from __future__ import annotations

from dataclasses import replace
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from climspline.adaptive.bspline import BSplines, quantile_knots
from climspline.adaptive.criteria import EXACT, Criterion, penalty_grid
from climspline.adaptive.curve import Autocorrelation, Series, TooShortError, as_numbers
from climspline.adaptive.penalized import PenalizedSystem
from climspline.arrays import Floats
from climspline.errors import InputError

_MOST_KNOTS = 4000  # More would change no visible detail, and make the system ill-conditioned
_HIGHEST_AUTOCORRELATION = 0.95  # Already 39 values count as one; nearer 1, noise passes for any curve


def prepare(x: ArrayLike, y: ArrayLike, *, autocorrelation: Autocorrelation = 0.0, minimum: int) -> Series:
    """Drop missing pairs, sort and rescale. Fewer than `minimum` distinct x raise `TooShortError`."""
    is_number = isinstance(autocorrelation, Real)
    if not (0 <= autocorrelation < 1 if is_number else autocorrelation == "auto"):  # type: ignore[operator]
        raise InputError(f"autocorrelation must be 'auto' or a number in [0, 1), not {autocorrelation!r}.")
    x, y = as_numbers("x", x), as_numbers("y", y)
    if x.ndim != 1 or x.shape != y.shape:
        raise InputError(f"x and y must be one-dimensional and equally long, not {x.shape} and {y.shape}.")
    known = np.flatnonzero(np.isfinite(x) & np.isfinite(y))
    known = known[np.argsort(x[known], kind="stable")]
    x, y = x[known], y[known]
    distinct = np.count_nonzero(np.diff(x)) + (x.size > 0)
    if distinct < minimum:
        raise TooShortError(f"The method needs values at {minimum} distinct points, and has {distinct}.")
    level, scale = (float(y[0]), 0.0) if y.min() == y.max() else (float(y.mean()), float(y.std()))
    unit_y = (y - level) / (scale or 1.0)
    series = Series((x - x[0]) / (x[-1] - x[0]), unit_y, (float(x[0]), float(x[-1])), level, scale)
    correlation = float(autocorrelation) if is_number else estimate_autocorrelation(series)
    return replace(series, autocorrelation=correlation)


def estimate_autocorrelation(series: Series) -> float:
    """Lag-one correlation of the noise about a smoothing spline, the two being chosen together.

    A rough curve absorbs the correlation and a stiff one passes signal off as noise. So each is judged by
    what is left once its residuals have predicted their own next value, against its degrees of freedom.
    """
    system, grid = smoothing_system(series)
    n = series.x.size
    # BIC's price for a degree of freedom, in GCV's form, which is safer for short series.
    criterion = Criterion("gcv", n, np.log(n) / 2)
    best, estimate = np.inf, 0.0
    for log_penalty in grid:
        spline = system.solve(log_penalty)
        if spline.df > n / 2 or spline.rss <= EXACT * n:
            break
        residuals = series.y - spline.value(series.x)
        observed = float(residuals[1:] @ residuals[:-1] / (residuals @ residuals))
        score = float(criterion(spline.rss * (1 - max(observed, 0) ** 2), spline.df))
        if score < best:
            # Each degree of freedom takes some of the slowest noise with it, which lowers the observed value.
            best, estimate = score, observed + (spline.df * (1 + observed) + 2 * observed) / n
    return float(np.clip(estimate, 0, _HIGHEST_AUTOCORRELATION))


def smoothing_system(series: Series) -> tuple[PenalizedSystem, Floats]:
    """The cubic smoothing spline's equations, and the logarithms of the penalties that are worth trying."""
    # Points a rounding error apart share a knot.
    apart = series.x[1:][(np.diff(series.x) > 1e-9) & (series.x[1:] < 1 - 1e-9)]
    edges = np.concatenate(([0.0], apart, [1.0]))
    if apart.size > _MOST_KNOTS:
        edges = np.concatenate(([0.0], quantile_knots(edges, _MOST_KNOTS), [1.0]))
    basis = BSplines(edges)
    return PenalizedSystem(basis, series.x, series.y, basis.roughness()), penalty_grid(series.x.size, edges)
