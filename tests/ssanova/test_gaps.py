"""The learned covariance, against plain dense algebra."""

import numpy as np
import pytest
import synthetic
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from climspline.filling import covariance
from climspline.filling.covariance import MEMORIES, Patch, Shrinkage, recent_mean
from climspline.filling.learning import TESTED_PATCHES, GapLearner, MonthlyWeather, lesson_of
from climspline.filling.months import gathered
from climspline.filling.patches import patches_of
from climspline.kernels.sphere import SphereKernel, unit_vectors
from climspline.spatial.conditioning import expectation
from climspline.spatial.covariance import SiteCovariance

KERNEL = SphereKernel("exponential", 4000.0)


def conditioned(matrix, values, gaps):
    """The completed values and the summed covariance of the gaps, a time step at a time."""
    out, scatter = np.where(gaps, 0, values), np.zeros_like(matrix)
    for row, missing in zip(out, gaps, strict=True):
        across = matrix[np.ix_(missing, ~missing)]
        weights = across @ np.linalg.inv(matrix[np.ix_(~missing, ~missing)])
        row[missing] = weights @ row[~missing]
        scatter[np.ix_(missing, missing)] += matrix[np.ix_(missing, missing)] - weights @ across.T
    return out, scatter


@given(st.integers(0, 1000), st.floats(0, 1))
def test_gaps_get_their_conditional_mean_and_covariance(seed, share):
    rng = np.random.default_rng(seed)
    matrix = np.cov(rng.standard_normal((9, 30)))
    series, gaps = rng.standard_normal((2, 12, 9)), np.repeat(rng.random((6, 9)) < share, 2, axis=0)
    gaps[0], gaps[-1] = True, False
    found = expectation(matrix, series, gaps)
    for values, completed in zip(series, found.values, strict=True):
        expected, scatter = conditioned(matrix, values, gaps)
        assert_allclose(completed, expected, atol=1e-10)
        assert_allclose(found.scatter, scatter, atol=1e-10)


def test_corrections_are_two_steps_of_shrunken_em(monkeypatch):
    monkeypatch.setattr(covariance, "_JITTER", 0.0)
    rng = np.random.default_rng(0)
    points = unit_vectors(*synthetic.scattered(rng, 12))
    kernel, values = KERNEL(points) + 0.2 * np.eye(12), rng.standard_normal((30, 12))
    gaps, chords = rng.random(values.shape) < 0.4, cdist(points, points)
    taper = np.exp(-chords / np.median(np.sort(chords)[:, 8]) / 3)
    first = completed = conditioned(kernel, values, gaps)[0]
    scatter = conditioned(kernel, values, gaps)[1]
    for _ in range(2):
        levels = completed.mean(axis=0)
        before = completed - levels
        learned = ((before.T @ before + scatter) * taper + 7 * kernel) / (29 + 7)
        completed, scatter = conditioned(learned, values - levels, gaps)
        completed += levels
    lasting = [recent_mean(before, memory) for memory in MEMORIES]
    expected = [completed - first, *(each - conditioned(learned, each, gaps)[0] for each in lasting)]
    patch = Patch(np.where(gaps, np.nan, values), kernel[None], points)
    assert_allclose(patch.corrections(patch.by_kernel(), Shrinkage(7, 3)), expected, atol=1e-10)


def test_the_recent_mean_leaves_out_the_step_itself():
    values, lags = np.random.default_rng(0).random((40, 2)), np.abs(np.subtract.outer(*[np.arange(40)] * 2))
    weights = np.exp(-lags / 3) * (lags > 0) / (2 * np.exp(-np.arange(1, 500) / 3).sum())
    assert_allclose(recent_mean(values, 3), weights @ values)


@pytest.mark.parametrize("count", [5, 257, 1000])
def test_patches_are_small_and_answer_for_each_place_once_wherever_north_is(count):
    points = unit_vectors(*synthetic.scattered(np.random.default_rng(0), count))
    patches = patches_of(points)
    assert_array_equal(np.sort(np.concatenate([p.places[: p.core] for p in patches])), np.arange(count))
    assert len(patches) <= -(-count // 128)
    for patch, turned in zip(patches, patches_of(Rotation.random(None, 1).apply(points)), strict=True):
        assert len(set(patch.places)) == min(count, 256)
        assert_array_equal(patch.places, turned.places)


@pytest.mark.parametrize(("hidden", "most"), [(0.0, 1.01), (1.0, 0.75)])
def test_patches_learn_what_the_kernel_misses_and_do_no_harm_where_it_is_right(hidden, most):
    rng = np.random.default_rng(0)
    points, ones = unit_vectors(*synthetic.scattered(rng, 300)), np.ones(300)
    kernel = KERNEL(points) + 0.1 * np.eye(300)
    values = rng.standard_normal((120, 300)) @ np.linalg.cholesky(kernel).T
    values += hidden * rng.standard_normal((120, 1)) * rng.choice([-1, 1], 300)
    gaps = rng.random(values.shape) < 0.05
    month = MonthlyWeather(
        np.where(gaps, np.nan, values), SiteCovariance(KERNEL, points, ones, 0.1**0.5 * ones), 0.0
    )
    errors = (expectation(kernel, values[None], gaps).values[0] - values)[gaps]
    learner = GapLearner({0: month}, points)
    lesson = lesson_of(*map(learner.trial, range(TESTED_PATCHES)))
    found = gathered(0, 300, *(learner.corrections(lesson, slice(n, None, 2)) for n in range(2)))
    after = errors + (found.shift[gaps] if found else 0)
    assert after.std() < most * errors.std()
    if hidden:  # the kernel expects too little, and the ensemble's spread makes up for it
        variances = expectation(kernel, values[None], gaps).scatter.trace() / gaps.sum()
        assert np.mean(found.spread[gaps] ** 2) * variances == pytest.approx(after.var(), rel=0.3)
