"""The tests' arithmetic against dense algebra, and their level and intervals on simulated series."""

import false_alarms
import numpy as np
import pytest
from calibration import persistent
from numpy.testing import assert_allclose

from climspline.ssanova.posterior.mann_kendall import inflation, mann_kendall
from climspline.ssanova.posterior.significance import COEFFICIENTS, Design, variance_factor


def test_the_likelihood_of_years_with_gaps_is_that_of_dense_algebra():
    rng, years = np.random.default_rng(0), np.r_[0:8, 11:15, 22]
    columns, values = np.c_[years**0, years, rng.normal(size=13)], rng.normal(size=13)
    logs, variances, factors = [], [], []
    for coefficient in COEFFICIENTS[:, 0]:
        covariance = coefficient ** np.abs(years[:, None] - years) / (1 - coefficient**2)
        precision = np.linalg.inv(covariance)
        normal = columns.T @ precision @ columns
        left = values - columns @ np.linalg.solve(normal, columns.T @ precision @ values)
        variances.append(left @ precision @ left / 10)
        logs.append(-np.log(np.linalg.det(covariance) * np.linalg.det(normal) * variances[-1] ** 10) / 2)
        factors.append(values @ covariance @ values)
    likelihood, innovations = Design(years, np.c_[columns, 2 * years]).likelihood(values[:, None])
    assert_allclose(likelihood[:, 0], np.exp(logs) / np.exp(logs).sum())
    assert_allclose(innovations[:, 0], variances)
    assert_allclose(variance_factor(years, values)[:, 0], factors)


def test_years_far_apart_inflate_kendalls_score_less():
    assert 1 < inflation(np.arange(0, 60, 3))[8] < inflation(np.arange(20))[8] / 1.5


@pytest.mark.parametrize("by_ranks", [False, True])
@pytest.mark.parametrize("years", [6, 30])
def test_the_ends_of_an_interval_are_the_slopes_with_a_p_value_of_alpha(by_ranks, years):
    decades, trend = np.arange(years)[:, None] / 10, false_alarms.regression(years)
    values = persistent(np.random.default_rng(0), 0.3, (years, 200)) + 0.5 * decades
    found = false_alarms.tested(trend, values, by_ranks=by_ranks)
    assert np.array_equal((found.lower > 0) | (found.upper < 0), found.pvalue < 0.05)
    bounded = np.isfinite(found.lower)
    assert bounded.all() or (by_ranks and years == 6)
    for end in (found.lower, found.upper):
        for reach, is_rejected in ((0.999, False), (1.001, True)):
            slope = (found.estimate + reach * (end - found.estimate))[bounded]
            pvalues = false_alarms.tested(
                trend, values[:, bounded] - decades * slope, by_ranks=by_ranks
            ).pvalue
            assert np.all((pvalues < 0.05) == is_rejected)


def test_intervals_of_tied_values_agree_with_their_p_values():
    rng = np.random.default_rng(0)
    dry = np.maximum(rng.normal(size=(40, 300)) + np.linspace(-1.2, 0, 40)[:, None], 0)
    found = mann_kendall(dry, Design.line(np.arange(40)), np.zeros(300))
    assert 0.1 < np.mean(found.pvalue < 0.05) < 0.9
    assert np.array_equal((found.lower > 0) | (found.upper < 0), found.pvalue < 0.05)


def test_every_test_keeps_its_level_in_persistent_weather():
    rng = np.random.default_rng(0)
    rates = false_alarms.rates([false_alarms.array_world(rng, 40, 0.4, None) for _ in range(25)])
    assert rates["places"].between(2, 8).all(), rates
