"""What the months share, and weather that persists."""

from dataclasses import replace

import dense
import numpy as np
import pytest
import xarray as xr
from engine import problem
from numpy.testing import assert_allclose

from climspline import InputError
from climspline.kernels.sphere import SphereKernel, unit_vectors
from climspline.ssanova.bases import FullBasis
from climspline.ssanova.estimation.likelihood import Likelihood
from climspline.ssanova.estimation.pooling import pool_kernels, pool_smoothing
from climspline.ssanova.hyperparameters import Smoothing
from climspline.ssanova.terms import Term


def weather(lat, lon, steps, persistence=0.0, seed=0):
    root = np.linalg.cholesky(SphereKernel("exponential", 4000, 1.5)(unit_vectors(lat, lon)))
    values = np.random.default_rng(seed).standard_normal((steps, len(root))) @ root.T
    for step in range(1, steps):
        values[step] = persistence * values[step - 1] + (1 - persistence**2) ** 0.5 * values[step]
    return values


def stations(steps, freq, persistence=0.0, count=60):
    rng = np.random.default_rng(0)
    lat, lon = rng.uniform(20, 60, count), rng.uniform(0, 60, count)
    values = weather(lat, lon, steps, persistence) + rng.normal(0, 0.15, (steps, count))
    coords = {
        "time": xr.date_range("1951", periods=steps, freq=freq),
        "lat": ("station", lat),
        "lon": ("station", lon),
    }
    return xr.DataArray(values, coords, ("time", "station"), "tas")


def test_kernels_are_smoothed_but_a_month_apart_neither_moves_nor_moves_others():
    truth = 2000 * np.exp(0.5 * np.cos(np.arange(12) * np.pi / 6))
    found = truth * np.exp(0.2 * (-1) ** np.arange(12))
    found[0] = 30
    months = [SphereKernel("exponential", reach) for reach in found]
    months[6] = None
    pooled = pool_kernels(months)
    assert pooled[6] is None
    assert pooled[0].range_km == pytest.approx(30)
    assert_allclose([pooled[m].range_km for m in (2, 3, 4, 8, 9, 10)], truth[[2, 3, 4, 8, 9, 10]], rtol=0.06)


def test_a_trend_of_one_month_alone_is_kept():
    def month(trend, weather):
        terms = (Term("trend", "field", "linear", trend), Term("weather", "field", "white", weather))
        return Smoothing(terms, 1.0, ["trend", "weather"], True)

    months = [
        month(1e-9, 2.0),
        month(500.0, 2.0),
        *[month(0.02, 2.0)] * 4,
        month(0.0001, 0.01),
        *[month(0.02, 2.0)] * 5,
    ]
    trends, weathers = np.array([[term.theta for term in each.terms] for each in pool_smoothing(months)]).T
    assert trends[1] == 500
    assert 0.02 < trends[0] < 0.04
    assert trends[6] == pytest.approx(0.0001, rel=0.1)
    assert weathers[6] == 0.01


def test_pooling_steadies_the_estimates():
    data = stations(12 * 8, "MS", count=30)
    alone, pooled = (data.spline.fit(pool_months=choice).diagnostics for choice in (False, True))
    assert pooled.power.std() < 0.75 * alone.power.std()
    assert (
        np.log(pooled.smoothing.sel(term="drift")).std()
        < 0.6 * np.log(alone.smoothing.sel(term="drift")).std()
    )


@pytest.mark.parametrize("own_kernels", [10**6, 0])
def test_noise_in_january_leaves_july_alone_on_a_global_grid(monkeypatch, own_kernels):
    monkeypatch.setattr("climspline.ssanova.estimation.global_grids._OWN_KERNELS", own_kernels)
    lat, lon = np.arange(-87.5, 90, 5), np.arange(0.0, 360, 6)
    truth = weather(*(axis.ravel() for axis in np.meshgrid(lat, lon, indexing="ij")), 48).reshape(48, 36, 60)
    coords = {"time": xr.date_range("2001", periods=48, freq="MS"), "lat": lat, "lon": lon}
    rng, errors = np.random.default_rng(1), []
    data = xr.DataArray(truth + rng.normal(0, 0.3, truth.shape), coords, name="tas")
    for noise in (0, 5):
        data[::12] += rng.normal(0, noise, data[::12].shape)
        errors.append((data.spline.fit().predict() - truth)[6::12].std().item())
    assert errors[1] == pytest.approx(errors[0], rel=0.01)
    assert errors[0] < 0.3


def test_the_likelihood_of_persistence_is_the_dense_one(monkeypatch):
    monkeypatch.setattr("climspline.ssanova.estimation.likelihood._BIN_WIDTH", 1e-6)
    process, values = problem("climate", missing=0)
    likelihood = Likelihood(process, FullBasis().decompose(process), ["weather", "persistence"], 1e4)
    likelihood.observe(values[None], noise=process.sites.noise)
    points = np.array([[1.0, -1.0], [1.0, 1.5]])
    prior = (((points - likelihood.neutral) / 4) ** 2).sum(axis=1)
    found = np.array([likelihood.evaluate(point)[0] for point in points]) - prior
    expected = [dense.restricted_deviance(likelihood.at(point), values) for point in points]
    assert np.diff(found) == pytest.approx(np.diff(expected), abs=1e-4)
    step = np.array([0, 1e-5])
    slope = (likelihood.evaluate(points[1] + step)[0] - likelihood.evaluate(points[1] - step)[0]) / 2e-5
    assert likelihood.evaluate(points[1])[1][1] == pytest.approx(slope, rel=1e-4)


def test_a_persistent_term_has_the_variances_of_an_autoregression():
    process, _ = problem("climate", steps=30)
    covariance = 0.8 ** np.abs(np.subtract.outer(np.arange(30), np.arange(30)))
    found = replace(Term("weather", "field", "white"), persistence=0.8).eigenvalues(30)
    assert_allclose(found[1:], np.diag(process.modes.T @ covariance @ process.modes)[1:])


@pytest.mark.parametrize("persistence", [0.0, 0.5, 0.8])
def test_persistence_is_found(persistence):
    data = stations(60, "YS", persistence)
    data = data.where(np.random.default_rng(1).random(data.shape) > 0.2)
    assert data.spline.fit().diagnostics.persistence.item() == pytest.approx(persistence, abs=0.08)


def test_persistence_can_be_given():
    data = stations(12, "YS", 0.8, count=20)
    assert data.spline.fit(persistence=0.3).diagnostics.persistence.item() == 0.3
    assert data.spline.fit(smoothing={"weather": 5}).diagnostics.persistence.item() == 0
    for options in ({"persistence": 1}, {"persistence": 0.5, "model": "classic"}, {"pool_months": "no"}):
        with pytest.raises(InputError, match=next(iter(options))):
            data.spline.fit(**options)
