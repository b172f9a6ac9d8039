"""The cubic smoothing spline, and the estimate of serial correlation that it pilots."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from climspline.adaptive.bspline import Basis, quantile_knots
from climspline.adaptive.curve import Autocorrelation, Curve, Series, prepare, require_positive
from climspline.adaptive.penalized import PenalizedSystem
from climspline.adaptive.selection import EXACT, Criterion, best_global_penalty, penalty_grid
from climspline.arrays import Floats
from climspline.errors import InputError

_MOST_KNOTS = 4000
_HIGHEST_AUTOCORRELATION = 0.95


def fit_smoothing(
    x: ArrayLike,
    y: ArrayLike,
    *,
    autocorrelation: Autocorrelation = 0.0,
    cost: float = 1.0,
    df: float | None = None,
    penalty: float | None = None,
) -> Curve:
    """Fit the cubic smoothing spline, which minimizes Σ (y - f(x))² + λ ∫ f″².

    λ minimizes GCV unless `df` or `penalty` fixes it. Every distinct x is a knot, up to 4,000 of them.

    Parameters
    ----------
    x, y : array_like
        Observations, in any order. Ties are kept and pairs with a NaN are dropped.
    autocorrelation : float or "auto"
        Correlation between the noise of successive observations.
    cost : float
        Weight of a degree of freedom in GCV. Above 1, curves are smoother.
    df : float, optional
        Degrees of freedom to aim for: 2 is a straight line.
    penalty : float, optional
        λ in the units of `x`, as ``lam`` in `scipy.interpolate.make_smoothing_spline`.

    Returns
    -------
    Curve
        With Bayesian bands.
    """
    require_positive("cost", cost)
    if df is not None and penalty is not None:
        raise InputError("df and penalty both fix the smoothing. Give only one.")
    if penalty is not None:
        require_positive("penalty", penalty)
    if df is not None:
        require_positive("df", df)
        if df < 2:
            raise InputError(f"df must be at least 2, which is a straight line, not {df!r}.")
    series = prepare(x, y, autocorrelation=autocorrelation, minimum=max(5, int(df or 0) + 1))
    system, grid = _system(series)
    if penalty is not None:
        log_penalty = np.log(penalty) - 3 * np.log(series.width)
    elif df is not None:
        log_penalty = _penalty_for_df(system, grid, df)
    else:
        criterion = Criterion("gcv", series.x.size, cost * series.inflation)
        log_penalty = best_global_penalty(system.scores, criterion, grid)
    return system.solve(log_penalty).curve(series)


def estimate_autocorrelation(series: Series) -> float:
    """Lag-one correlation of the noise about a smoothing spline, the two being chosen together.

    A rough curve absorbs the correlation and a stiff one passes signal off as noise. So each is judged by
    what is left once its residuals have predicted their own next value, against its degrees of freedom.
    """
    system, grid = _system(series)
    n = series.x.size
    # BIC's price for a degree of freedom, in GCV's form, which is safer for short series.
    criterion = Criterion("gcv", n, np.log(n) / 2)
    best, estimate = np.inf, 0.0
    for log_penalty in grid:
        spline = system.solve(log_penalty)
        if spline.df > n / 2 or spline.rss <= EXACT * n:
            break
        residuals = series.y - spline.value(series.x)
        observed = residuals[1:] @ residuals[:-1] / (residuals @ residuals)
        score = float(criterion(spline.rss * (1 - max(observed, 0) ** 2), spline.df))
        if score < best:
            # Each degree of freedom takes some of the slowest noise with it, which lowers the observed value.
            best, estimate = score, observed + (spline.df * (1 + observed) + 2 * observed) / n
    return float(np.clip(estimate, 0, _HIGHEST_AUTOCORRELATION))


def _system(series: Series) -> tuple[PenalizedSystem, Floats]:
    # Points a rounding error apart share a knot.
    apart = series.x[1:][(np.diff(series.x) > 1e-9) & (series.x[1:] < 1 - 1e-9)]
    edges = np.concatenate(([0.0], apart, [1.0]))
    if apart.size > _MOST_KNOTS:
        edges = np.concatenate(([0.0], quantile_knots(edges, _MOST_KNOTS), [1.0]))
    basis = Basis(edges)
    return PenalizedSystem(basis, series.x, series.y, basis.curvature()), penalty_grid(series.x.size, edges)


def _penalty_for_df(system: PenalizedSystem, grid: Floats, df: float) -> float:
    def excess(log_penalty: float) -> float:
        return system.solve(log_penalty).df - df

    stiff, loose = grid[0] + 5, grid[-1] - 5
    if excess(stiff) >= 0:
        return float(stiff)
    return float(loose if excess(loose) <= 0 else brentq(excess, loose, stiff, xtol=1e-6))
