from dataclasses import replace

import dense
import false_alarms
import numpy as np
import pytest
import scipy.signal
from numpy.testing import assert_allclose
from synthetic import scattered, stations

from climspline.kernels.sphere import KERNELS, SphereKernel, unit_vectors
from climspline.ssanova.points import Points
from climspline.ssanova.posterior.prior import Draws, gaussian_mixture
from climspline.ssanova.posterior.sampler import Sampler
from climspline.ssanova.posterior.significance import discoveries


@pytest.mark.parametrize(
    "kernel", [*map(SphereKernel, KERNELS), SphereKernel("exponential", 600, 1.8)], ids=str
)
def test_gaussians_add_up_to_each_kernel(kernel):
    lengths, weights = gaussian_mixture(kernel, 2.0)
    chords = np.geomspace(2e-3, 2, 50)
    variogram = -np.expm1(-(chords[:, None] ** 2) / (2 * lengths**2)) @ weights
    assert_allclose(variogram, kernel.variance - kernel.of_half_chords(chords / 2), rtol=0.025)


@pytest.mark.parametrize("model", ["classic", "climate"])
def test_members_have_the_dense_posterior_mean_and_covariance(model):
    ds = stations(count=20, years=6)
    month = ds.spline.fit("tas", model=model, smoothing="reml", covariates=[])._schedule.fits[(), 0].value
    # The process alone, without what members add for broad patterns and for doubt about θ.
    process = replace(
        month.anomalies.process, terms=tuple(replace(t, doubt=1) for t in month.anomalies.process.terms)
    )
    spline = replace(month.anomalies, process=process, broad=None)
    sampler = Sampler(replace(month, anomalies=spline))
    where = Points(unit_vectors(*scattered(np.random.default_rng(5), 4)), np.empty((4, 0)), np.full(4, -1))
    # The climate model's first spline gives departures from the mean over time.
    weights = np.eye(6) - (model == "climate") / 6
    batches = [sampler.draw(Draws(0, batch, 100)) for batch in range(40)]
    members = np.concatenate([batch.combine(weights, where) for batch in batches])

    mean, covariance = dense.posterior(
        spline.process, ds.tas.values[:, month.used], spline.geography.sites(where)
    )
    members, size = members.reshape(len(members), -1), np.sqrt(np.diag(covariance))
    assert np.abs((members.mean(axis=0) - mean.ravel()) / size).max() < 0.07
    assert np.abs((np.cov(members.T) - covariance) / np.outer(size, size)).max() < 0.09


def test_degrees_of_freedom_are_the_trace_of_the_influence_matrix():
    ds = stations(count=30, years=10)
    month = ds.spline.fit("tas")._schedule.fits[(), 0].value
    process = replace(month.anomalies.process, variance=1.0)
    variances = np.diag(dense.posterior(process, ds.tas.values[:, month.used])[1]).reshape(10, -1)
    exact = np.sum((variances / process.sites.noise**2)[month.observed])
    assert Sampler(month).degrees_of_freedom() == pytest.approx(exact, rel=0.05)


@pytest.mark.parametrize(("coefficient", "years"), [(0.0, 30), (0.5, 60), (0.7, 100)])
def test_p_values_of_trendless_series_are_uniform(coefficient, years):
    white = np.random.default_rng(0).standard_normal((years + 50, 20_000))
    series = scipy.signal.lfilter([1], [1, -coefficient], white, axis=0)[50:]
    trend, stderr, pvalue, *_ = false_alarms.tested(false_alarms.regression(years), series)
    assert 0.025 < np.mean(pvalue < 0.05) < 0.06
    assert np.mean(pvalue < 0.001) < 0.0015
    assert np.median(stderr) == pytest.approx(trend.std(), rel=0.2)


def test_discoveries_follow_benjamini_and_hochberg():
    pvalues = np.array([0.03, np.nan, 0.001, 0.9, 0.029])
    assert discoveries(pvalues, 0.05).tolist() == [True, False, True, False, True]
    assert discoveries(pvalues, 0.03).tolist() == [False, False, True, False, False]
