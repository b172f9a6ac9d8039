"""Hybrid adaptive splines on a line."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from climspline.adaptive.curve import Autocorrelation, Curve, Series, require_count, require_positive
from climspline.adaptive.has.published import IDF, hybrid_regression
from climspline.adaptive.kernel_regression import Observations, blocks
from climspline.adaptive.preparation import prepare
from climspline.arrays import Floats
from climspline.kernels.interval import cubic_kernel, straight_lines

_MOST_POINTS = 4096  # Every point is a candidate, and their kernel matrix then takes 130 MB
_MOST_KNOTS = 250  # Each costs a pass over that matrix


def fit_has(
    x: ArrayLike,
    y: ArrayLike,
    *,
    autocorrelation: Autocorrelation = 0.0,
    max_knots: int | None = None,
    idf: float = IDF,
) -> Curve:
    """Fit the hybrid adaptive spline of Luo and Wahba (1997).

    Kernel functions of the cubic smoothing spline enter one at a time, each the one that most lowers the
    residual sum of squares. GCV chooses how many to keep, and then their roughness penalty.
    A series with more than 4,096 distinct x is first averaged over that many runs of neighbours.

    Parameters
    ----------
    x, y : array_like
        Observations, in any order. Ties are kept and pairs with a NaN are dropped.
    autocorrelation : float or "auto"
        Correlation between the noise of successive observations.
    max_knots : int, optional
        Most kernel functions to try. By default a quarter of the observations, up to 250.
    idf : float
        Degrees of freedom that GCV charges for each chosen function. Higher values keep fewer.

    Returns
    -------
    Curve
        With Bayesian bands that take the knots as given.

    Examples
    --------
    >>> x = np.linspace(0, 6, 200)
    >>> y = np.sin(x) + np.random.default_rng(0).normal(0, 0.05, 200)
    >>> curve = climspline.adaptive.fit_has(x, y)
    >>> curve([np.pi / 2]).round(1)
    array([1.])
    """
    require_positive("idf", idf)
    if max_knots is not None:
        require_count("max_knots", max_knots, 1)
    series = prepare(x, y, autocorrelation=autocorrelation, minimum=5)
    regression, penalty = hybrid_regression(
        _merge(series),
        cubic_kernel,
        max_basis=max_knots or min(series.x.size // 4, _MOST_KNOTS),
        idf=idf,
        cost=series.inflation,
    )
    functions, centres = regression.functions, regression.functions.centres
    line, coefficients = regression.solve(regression.data.values, penalty)

    def value(unit_x: Floats, derivative: int) -> Floats:
        result = straight_lines(unit_x, derivative) @ line
        for rows in blocks(unit_x.size, centres.size):
            result[rows] += cubic_kernel(unit_x[rows], centres, derivative) @ coefficients
        return result

    def variance(unit_x: Floats, derivative: int) -> Floats:
        result = np.empty(unit_x.size)
        for rows in blocks(unit_x.size, centres.size):
            mixed = cubic_kernel(unit_x[rows], centres, derivative) @ functions.mixing
            result[rows] = functions.variance(mixed, straight_lines(unit_x[rows], derivative), penalty)
        return result

    interior = centres[(centres > 0) & (centres < 1)]
    return Curve(series, value=value, variance=variance, knots=interior, df=regression.df(penalty))


def _merge(series: Series) -> Observations:
    """One weighted observation for each distinct x, or for each run of them in a long series."""
    starts = np.flatnonzero(np.diff(series.x, prepend=-1.0))
    if starts.size > _MOST_POINTS:
        starts = starts[np.arange(_MOST_POINTS) * starts.size // _MOST_POINTS]
    counts = np.diff(starts, append=series.x.size)
    x, y = np.add.reduceat(series.x, starts) / counts, np.add.reduceat(series.y, starts) / counts
    scatter = float(np.sum((series.y - np.repeat(y, counts)) ** 2))
    return Observations(x, y, straight_lines(x), counts.astype(float), series.x.size - x.size, scatter)
