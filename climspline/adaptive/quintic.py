"""The quintic smoothing spline, which is the one to take a second derivative from.

The cubic spline's prior makes the second derivative white noise, and its estimate is zero at both ends. A
penalty on the third derivative leaves the second free, and gives it a finite standard error.
"""

from __future__ import annotations

import numpy as np
from scipy.special import softmax

from climspline.adaptive.bspline import BSplines
from climspline.adaptive.criteria import EXACT, penalty_grid
from climspline.adaptive.curve import Series
from climspline.adaptive.penalized import PenalizedSystem, SolvedSpline
from climspline.arrays import Floats

_DEGREE = 5
_ORDER = 3
"""Of the penalized derivative. It is also the number of polynomials that the penalty leaves free."""
_MOST_KNOTS = 300
"""Closer knots, as at clustered observations, leave no digits in the variance of a second derivative."""
_NEGLIGIBLE_WEIGHT = 1e-4


def quintic_system(series: Series) -> tuple[PenalizedSystem, Floats]:
    """Its equations, and the logarithms of the penalties that are worth trying."""
    edges = np.linspace(0, 1, min(np.unique(series.x).size, _MOST_KNOTS + 2))
    basis = BSplines(edges, _DEGREE)
    grid = penalty_grid(series.x.size, edges, order=_ORDER)
    return PenalizedSystem(basis, series.x, series.y, basis.roughness()), grid


def averaged_over_penalties(
    system: PenalizedSystem, grid: Floats, series: Series, pilot: float, cost: float
) -> SolvedSpline:
    """The posterior mean and covariance when ln λ is unknown. The fit at ln λ = `pilot` gives the noise.

    Data seldom rule out a parabola. One best λ would then give that parabola, with a band that claims a
    constant second derivative, and now and then a curve that is far too rough.
    """
    first = system.solve(pilot)
    variance = series.inflation * max(series.noise_about(first.value, first.df) ** 2, EXACT)
    objective, log_determinant = np.transpose([system.evidence(each) for each in grid])
    deviance = objective / (cost * variance) + log_determinant - (system.basis.size - _ORDER) * grid
    # The prior is uniform on the degrees of freedom, which go as the sixth root of 1 / λ.
    weights = softmax(-deviance / 2 - grid / (2 * _ORDER))
    is_kept = weights > _NEGLIGIBLE_WEIGHT
    weights = weights[is_kept] / weights[is_kept].sum()
    splines = [system.solve(each) for each in grid[is_kept]]

    mean = weights @ [spline.coefficients for spline in splines]
    covariance = np.tensordot(weights, [spline.covariance for spline in splines], 1)
    departures = np.array([spline.coefficients - mean for spline in splines])
    for lag in range(covariance.shape[1]):
        end = mean.size - lag
        covariance[:end, lag] += weights @ (departures[:, :end] * departures[:, lag:]) / variance
    residuals = series.y - system.basis.rows(series.x).times(mean)
    df = weights @ [spline.df for spline in splines]
    return SolvedSpline(system.basis, mean, covariance, float(residuals @ residuals), float(df))
