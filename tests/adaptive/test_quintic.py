"""The quintic smoothing spline."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from climspline import InputError
from climspline.adaptive import fit_smoothing

X = np.linspace(0, 4, 60)


def test_a_given_penalty_matches_a_dense_solve_with_the_kernel_of_the_third_derivative():
    y = np.sin(2 * X) + np.random.default_rng(0).normal(0, 0.1, X.size)
    low = np.minimum.outer(X, X)
    high = np.maximum.outer(X, X)
    kernel = low**3 * (10 * high**2 - 5 * low * high + low**2) / 120  # of twice integrated Brownian motion
    powers = np.vander(X, 3)
    system = np.block([[kernel + 0.01 * np.eye(X.size), powers], [powers.T, np.zeros((3, 3))]])
    expected = np.c_[kernel, powers] @ np.linalg.solve(system, np.r_[y, 0, 0, 0])
    assert_allclose(fit_smoothing(X, y, degree=5, penalty=0.01)(X), expected, atol=1e-7)


def test_the_stiffest_curve_is_the_least_squares_parabola_even_on_clustered_points():
    rng = np.random.default_rng(1)
    x = np.sort(rng.beta(0.4, 2, 250))
    y = x**2 + rng.normal(0, 0.1, x.size)
    coefficients, covariance = np.polyfit(x, y, 2, cov=True)
    curve = fit_smoothing(x, y, degree=5, df=3)
    assert_allclose(curve(x, derivative=2), 2 * coefficients[0], rtol=1e-3)
    assert_allclose(curve.stderr(x, derivative=2), 2 * covariance[0, 0] ** 0.5, rtol=1e-3)


def test_bands_cover_a_growing_acceleration():
    noise = np.random.default_rng(2).normal(0, 1.5, (30, X.size))
    curves = [fit_smoothing(X, np.exp(0.75 * X) + each, degree=5) for each in noise]
    lower, upper = np.swapaxes([curve.band(X, derivative=2) for curve in curves], 0, 1)
    truth = 0.75**2 * np.exp(0.75 * X)
    is_covered = (lower < truth) & (truth < upper)
    assert is_covered.mean() > 0.9
    assert is_covered[:, -1].mean() > 0.75  # where it grows fastest, and the data say least
    assert np.median(upper - lower) < truth.max()


@pytest.mark.parametrize("square", [0.0, 1.5])
def test_exact_curves_stay_exact(square):
    assert_allclose(fit_smoothing(X, 2 + square * X**2, degree=5)(X, derivative=2), 2 * square, atol=1e-5)


def test_bad_options_are_named():
    with pytest.raises(InputError, match="3 or 5"):
        fit_smoothing(X, X, degree=4)
    with pytest.raises(InputError, match="a parabola"):
        fit_smoothing(X, X, degree=5, df=2)
