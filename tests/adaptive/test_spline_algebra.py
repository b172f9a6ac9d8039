"""The banded and condensed paths, against SciPy's B-splines and dense least squares."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.interpolate import BSpline

from climspline.adaptive.bspline import BSplines
from climspline.adaptive.condensed import COUNT, N_NODES, NODE, TOTAL, build_tree, condense
from climspline.adaptive.criteria import Criterion, minimal_span, subknot_spread
from climspline.adaptive.knot_search import Piece, make_sample
from climspline.adaptive.penalized import PenalizedSystem, least_squares

EDGES = np.array([0, 0.1, 0.35, 0.4, 0.8, 1])
seeds = st.integers(0, 10_000)


def observations(seed, n=150):
    rng = np.random.default_rng(seed)
    x = np.sort(np.concatenate(([0, 1], rng.random(n - 2).round(3))))
    return x, np.sin(9 * x) + 0.3 * rng.normal(size=n)


def truncated_powers(x, knots, degree=3):
    return np.hstack((np.vander(x, degree + 1), np.maximum(x[:, None] - knots, 0) ** degree))


def dense_fit(x, y, knots, natural):
    """Natural splines are spanned by 1, x and differences of truncated cubes."""
    design = truncated_powers(x, knots)
    if natural:
        cubes = np.maximum(x[:, None] - knots, 0) ** 3 / (1 - knots)
        design = np.column_stack((np.ones_like(x), x, cubes - x[:, None] ** 3))
    return design @ np.linalg.lstsq(design, y)[0]


@pytest.mark.parametrize("degree", [1, 2, 3])
@pytest.mark.parametrize("derivative", [0, 1, 2])
def test_basis_matches_scipy(degree, derivative):
    basis, x = BSplines(EDGES, degree), np.linspace(0, 1, 42)
    expected = BSpline(basis.padded, np.eye(basis.size), degree)(x, nu=derivative)
    assert_allclose(basis.rows(x, derivative).dense(basis.size), expected, atol=1e-9)


@given(seeds, st.integers(1, 3))
def test_local_penalties_match_ridge_regression_on_truncated_powers(seed, degree):
    x, y = observations(seed)
    log_penalties = np.random.default_rng(seed).uniform(-14, 0, EDGES.size - 2)
    basis = BSplines(EDGES, degree)
    spline = PenalizedSystem(basis, x, y, basis.jumps()).solve(log_penalties)

    design = truncated_powers(x, EDGES[1:-1], degree)
    ridge = np.diag(np.concatenate((np.zeros(degree + 1), np.exp(log_penalties))))
    hat = design @ np.linalg.solve(design.T @ design + ridge, design.T)
    assert_allclose(spline.value(x), hat @ y, atol=1e-6)
    assert_allclose(spline.variance(x), np.diag(hat), atol=1e-6)
    assert_allclose([spline.df, spline.rss], [np.trace(hat), np.sum((y - hat @ y) ** 2)], rtol=1e-6)


@given(seeds, st.integers(0, 140), st.integers(2, 150))
def test_a_condensed_run_keeps_sums_of_polynomials(seed, start, length):
    x, y = observations(seed)
    stop, run = min(start + length, x.size), np.empty((3, N_NODES))
    condense(x, y, build_tree(x, y), start, stop, x[start], x[stop - 1], run)
    powers = np.vander(x[start:stop], 7)
    assert_allclose(run[COUNT] @ np.vander(run[NODE], 7), powers.sum(axis=0), atol=1e-9)
    assert_allclose(run[TOTAL] @ np.vander(run[NODE], 7), y[start:stop] @ powers, atol=1e-9)


@given(seeds, st.booleans())
def test_gains_and_losses_of_knots_match_refitting(seed, natural):
    x, y = observations(seed)
    sample = make_sample(x, y)
    inner = [20, 50, 75, 100]
    piece = Piece(sample, [0, *inner, sample.sites.size - 1], natural=natural)

    def rss(sites):
        return np.sum((y - dense_fit(x, y, sample.sites[sites], natural)) ** 2)

    gains = [piece.gain(interval, site) for interval, site in enumerate([9, 31, 60, 90, 115])]
    assert_allclose(gains, [rss(inner) - rss([*inner, site]) for site in [9, 31, 60, 90, 115]], atol=1e-5)
    assert_allclose(piece.losses(), [rss(np.delete(inner, i)) - rss(inner) for i in range(4)], atol=1e-5)
    fitted = least_squares(piece.basis.edges, x, y, natural=natural).value(x)
    assert_allclose(fitted, dense_fit(x, y, sample.sites[inner], natural), atol=1e-6)


@pytest.mark.parametrize("scan", [0, 4])
@pytest.mark.parametrize("true_site", [8, 37, 50, 71, 93])
def test_the_search_lands_on_a_true_knot(true_site, scan):
    x = np.linspace(0, 1, 101)
    piece = Piece(make_sample(x, 100 * np.maximum(x - x[true_site], 0) ** 3), [0, 100])
    assert piece.best_site(0, scan=scan)[0] == true_site


def test_criteria_follow_their_formulas():
    rss, df, n = 30.0, 7, 100
    assert_allclose(n * Criterion("aic", n)(rss, df), n * np.log(rss / n) + 2 * df)
    assert_allclose(n * Criterion("bic", n)(rss, df), n * np.log(rss / n) + np.log(n) * df)
    assert_allclose(np.exp(Criterion("gcv", n, 3)(rss, df)), rss / n / (1 - 3 * df / n) ** 2)
    assert Criterion("gcv", n)(1e-9, 150) > Criterion("gcv", n)(rss, df)
    assert [minimal_span(n) for n in (20, 100, 10_000)] == [3, 4, 7]


def test_log_penalties_are_linear_between_subknots():
    assert_allclose(np.array([0, 6, 3]) @ subknot_spread(7, 3), [0, 2, 4, 6, 5, 4, 3])
