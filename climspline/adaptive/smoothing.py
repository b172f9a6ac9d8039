"""The smoothing spline, cubic or quintic."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from climspline.adaptive.criteria import Criterion, best_global_penalty
from climspline.adaptive.curve import Autocorrelation, Curve, require_positive
from climspline.adaptive.penalized import PenalizedSystem
from climspline.adaptive.preparation import prepare, smoothing_system
from climspline.adaptive.quintic import averaged_over_penalties, quintic_system
from climspline.arrays import Floats
from climspline.errors import InputError

# By degree: what is left under an infinite penalty, and its degrees of freedom.
_STIFFEST = {3: (2, "a straight line"), 5: (3, "a parabola")}


def fit_smoothing(
    x: ArrayLike,
    y: ArrayLike,
    *,
    autocorrelation: Autocorrelation = 0.0,
    cost: float = 1.0,
    df: float | None = None,
    penalty: float | None = None,
    degree: int = 3,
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
    degree : {3, 5}
        The cubic spline's second derivative is zero at both ends, whatever the data. The quintic penalizes
        ∫ f‴² instead, so its second derivative is free. It has up to 300 evenly spaced knots, a `df` of 3
        is a parabola, and by default it is averaged over λ, so that its bands allow for λ being unknown.

    Returns
    -------
    Curve
        With Bayesian bands.

    Examples
    --------
    >>> x = np.linspace(0, 6, 200)
    >>> y = np.sin(x) + np.random.default_rng(0).normal(0, 0.05, 200)
    >>> curve = climspline.adaptive.fit_smoothing(x, y)
    >>> curve([np.pi / 2]).round(1)
    array([1.])
    """
    require_positive("cost", cost)
    if degree not in _STIFFEST:
        raise InputError(f"degree must be 3 or 5, not {degree!r}.")
    degree = int(degree)
    if df is not None and penalty is not None:
        raise InputError("df and penalty both fix the smoothing. Give only one.")
    if penalty is not None:
        require_positive("penalty", penalty)
    if df is not None:
        require_positive("df", df)
        least, shape = _STIFFEST[degree]
        if df < least:
            raise InputError(f"df must be at least {least}, which is {shape}, not {df!r}.")
    series = prepare(x, y, autocorrelation=autocorrelation, minimum=max(5, int(df or 0) + 1))
    system, grid = smoothing_system(series) if degree == 3 else quintic_system(series)
    if penalty is not None:
        log_penalty = np.log(penalty) - degree * np.log(series.width)
    elif df is not None:
        log_penalty = _penalty_for_df(system, grid, df)
    else:
        criterion = Criterion("gcv", series.x.size, cost * series.inflation)
        log_penalty = best_global_penalty(system.scores, criterion, grid)
        if degree == 5:
            return averaged_over_penalties(system, grid, series, log_penalty, cost).curve(series)
    return system.solve(log_penalty).curve(series)


def _penalty_for_df(system: PenalizedSystem, grid: Floats, df: float) -> float:
    def excess(log_penalty: float) -> float:
        return system.solve(log_penalty).df - df

    stiff, loose = grid[0] + 5, grid[-1] - 5
    if excess(stiff) >= 0:
        return float(stiff)
    return float(loose if excess(loose) <= 0 else brentq(excess, loose, stiff, xtol=1e-6))
