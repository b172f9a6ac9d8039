"""True means, their variances and skewed intervals, against quadrature and dense algebra."""

import numpy as np
import pytest
import scipy.stats
import synthetic
from numpy.testing import assert_allclose

from climspline.ssanova.links import LogLink, RootLink, skewed_interval


@pytest.mark.parametrize("link", [RootLink(), LogLink()])
@pytest.mark.parametrize(("mean", "spread"), [(2.0, 0.3), (0.1, 1.0), (-1.0, 0.7), (1.5, 0.0), (-1.0, 0.0)])
def test_true_means_match_quadrature(link, mean, spread):
    scores = np.linspace(-10, 10, 20001)
    expected = np.average(link.restored(mean + spread * scores), weights=np.exp(-(scores**2) / 2))
    assert_allclose(link.mean(np.array(mean), np.array(spread**2)), expected, rtol=1e-6, atol=1e-12)


@pytest.mark.parametrize("link", [RootLink(), LogLink()])
@pytest.mark.parametrize("mean", [2.0, 0.1, -0.5])
def test_the_variance_of_a_true_mean_matches_quadrature(link, mean):
    scores = np.linspace(-10, 10, 2001)
    means = link.mean(mean + 0.6 * scores, np.array(0.04))
    expected = np.cov(means, aweights=np.exp(-(scores**2) / 2), ddof=0)
    assert_allclose(link.variance(np.array(mean), np.array(0.36), 0.04), expected, rtol=0.03)


@pytest.mark.parametrize(
    ("law", "bounds"), [(scipy.stats.gamma(4, 1, 2), (1, None)), (scipy.stats.beta(20, 3, 0, 100), (0, 100))]
)
def test_skewed_intervals_are_quantiles(law, bounds):
    ends = skewed_interval(law.mean(), law.std(), scipy.stats.norm.ppf(0.975), bounds)
    assert_allclose(ends, law.interval(0.95))


def test_intervals_at_and_far_from_a_bound():
    lower, upper = skewed_interval(np.array([0, 0, 0.01, 1e5]), np.array([0, 1, 1, 1.0]), 2, (0, None))
    assert_allclose(lower, [0, 0, 0, 1e5 - 2], atol=1e-3)
    assert_allclose(upper, [0, 2, 2.01, 1e5 + 2], atol=1e-3)


def test_local_variances_are_near_those_of_dense_kriging():
    fields = synthetic.stations(count=150, years=15).spline.fit("tas")._fields
    month, points = fields.schedule.fits[(), 0].value, fields.points(fields.targets(30.0))
    process, targets = month.anomalies.process, month.anomalies.geography.sites(points)
    vectors = np.r_[process.sites.vectors, targets.vectors]
    amplitude = np.r_[process.sites.amplitude, targets.amplitude]
    whole = process.field[1:].mean() * np.outer(amplitude, amplitude) * process.kernel(vectors)
    whole += process.fixed[2:, 0].mean()
    seen = np.flatnonzero(month.observed[7])
    system = whole[np.ix_(seen, seen)] + np.diag(process.sites.noise[seen] ** 2 * process.local[1:].mean())
    dense = whole.diagonal()[150:] - np.sum(whole[seen, 150:] * np.linalg.solve(system, whole[seen, 150:]), 0)
    found = month.error_kriging.variances(month.anomalies, month.climatology, month.observed, points).error[7]
    assert_allclose(found, process.variance * dense * 14 / 15, rtol=0.1)
