"""What every curve estimator promises."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

from climspline import InputError, adaptive
from climspline.adaptive.curve import TooShortError

METHODS = ["smoothing", "has", "sars", "local_penalty", "stepwise"]
X = np.arange(1900.0, 2020)
TRUTH = np.sin((X - 1900) / 15)
pytestmark = pytest.mark.parametrize("method", METHODS)


def fit(method, x, y, **options):
    quick = {"n_boot": 20} if method == "stepwise" else {}
    return getattr(adaptive, f"fit_{method}")(x, y, **quick, **options)


def noisy(seed=0):
    return TRUTH + 0.2 * np.random.default_rng(seed).normal(size=X.size)


def test_recovers_a_smooth_curve_and_its_noise(method):
    curves = [fit(method, X, noisy(seed)) for seed in range(6)]
    lower, upper = np.swapaxes([curve.band(X) for curve in curves], 0, 1)
    assert np.std([curve(X) - TRUTH for curve in curves]) < 0.08
    assert np.mean((lower < TRUTH) & (upper > TRUTH)) > 0.8
    assert np.median(upper - lower) < 0.35
    curve = curves[0]
    assert curve.noise == pytest.approx(0.2, rel=0.15)
    assert 4 < curve.df < 20
    assert X[0] < curve.knots.min() and curve.knots.max() < X[-1]


@given(seed=st.integers(0, 1000), scale=st.sampled_from([1e-6, -1.8, 1e5]))
def test_units_order_and_missing_values_change_nothing(method, seed, scale):
    y, order = noisy(seed), np.random.default_rng(seed).permutation(X.size)
    x_other = np.append(4 * X[order] - 7, [np.nan, 8000.5])
    y_other = np.append(scale * (y[order] + 273), [1.0, np.nan])
    before = y_other.copy()
    other = fit(method, x_other, y_other)
    assert_allclose(other(4 * X - 7) / scale - 273, fit(method, X, y)(X), atol=1e-5)
    assert_array_equal(y_other, before)


@pytest.mark.parametrize("derivative", [1, 2])
def test_derivatives_match_differences(method, derivative):
    curve, at, step = fit(method, X, noisy()), X[:-1] + 0.3137, 1e-4
    ahead, behind = (curve(at + shift, derivative=derivative - 1) for shift in (step, -step))
    assert_allclose(curve(at, derivative=derivative), (ahead - behind) / (2 * step), atol=1e-6)
    assert (curve.stderr(at, derivative=derivative) > 0).all()


@pytest.mark.parametrize("slope", [0.0, 0.02])
def test_exact_lines_stay_exact(method, slope):
    curve = fit(method, X, 3 + slope * X)
    assert_allclose(curve(X), 3 + slope * X, atol=1e-6)
    assert_allclose(curve(X, derivative=1), slope, atol=1e-6)
    assert curve.stderr(X).max() < 1e-5


def test_ties_and_uneven_spacing(method):
    rng = np.random.default_rng(1)
    x = rng.choice(rng.beta(1, 2, 60), 400)
    curve = fit(method, x, np.sin(6 * x) + 0.2 * rng.normal(size=x.size))
    assert np.std(curve(x) - np.sin(6 * x)) < 0.06


def test_nothing_is_claimed_outside_the_data_unless_asked(method):
    curve = fit(method, X, noisy())
    assert np.isnan([curve(1899), curve(2030), curve.stderr(2030), *curve.band(2030)]).all()
    assert_allclose(curve(2029, extrapolate=True), curve(2019) + 10 * curve(2019, derivative=1))


def test_allowing_for_serial_correlation_stops_overfitting(method):
    x = np.arange(300.0)
    shocks = np.random.default_rng(2).normal(size=(4, x.size))
    draws = 0.01 * x + 0.3 * lfilter([1], [1, -0.6], shocks)
    naive, careful = ([fit(method, x, y, autocorrelation=rho) for y in draws] for rho in (0.0, "auto"))
    errors = [np.mean([(curve(x) - 0.01 * x) ** 2 for curve in curves]) for curves in (naive, careful)]
    assert errors[1] < 0.4 * errors[0]
    assert np.mean([curve.autocorrelation for curve in careful]) == pytest.approx(0.6, abs=0.07)


@pytest.mark.parametrize("n", [8, 9, 13])
def test_short_series_fit(method, n):
    curve = fit(method, X[:n], noisy()[:n], autocorrelation="auto")
    assert np.abs(curve(X[:n]) - TRUTH[:n]).max() < 0.6
    assert np.isfinite(curve.stderr(X[:n])).all()


def test_bad_input_is_named(method):
    with pytest.raises(TooShortError, match="has 3"):
        fit(method, np.repeat([1, 2, 3], 10), np.arange(30))
    with pytest.raises(InputError, match="equally long"):
        fit(method, X, TRUTH[1:])
    with pytest.raises(InputError, match="decimal years"):
        fit(method, np.arange(120).astype("datetime64[Y]"), TRUTH)
    with pytest.raises(InputError, match="autocorrelation"):
        fit(method, X, TRUTH, autocorrelation=1)
    with pytest.raises(InputError, match="derivative"):
        fit(method, X, TRUTH)(X, derivative=3)
    with pytest.raises(InputError, match="level"):
        fit(method, X, TRUTH).band(X, level=95)
