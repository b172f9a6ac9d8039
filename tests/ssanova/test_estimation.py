import dense
import numpy as np
import pytest
import scipy.optimize
from engine import problem
from numpy.testing import assert_allclose
from synthetic import scattered, weather

from climspline.kernels.sphere import unit_vectors
from climspline.kernels.time import time_modes
from climspline.spatial.iteration import Stopping
from climspline.ssanova.bases import FullBasis
from climspline.ssanova.estimation.gcv import CrossValidation
from climspline.ssanova.estimation.scales import calibrate
from climspline.ssanova.estimation.smoothing import choose_smoothing
from climspline.ssanova.terms import penalised


def from_prior(name, count, steps, missing):
    process, values = problem(name, 3, count, steps, missing)
    size = steps * count
    covariance = dense._covariance(process, process.sites, process.sites, np.eye(count))
    covariance += np.diag(np.tile(process.sites.noise**2, steps))
    draw = np.linalg.cholesky(covariance) @ np.random.default_rng(0).standard_normal(size)
    return process, np.where(np.isnan(values), np.nan, 0.3 * draw.reshape(steps, count))


def test_time_modes_diagonalise_the_pseudo_inverse_of_second_differences():
    modes, differences = time_modes(12), np.diff(np.eye(12), 2, axis=0)
    assert_allclose(modes.vectors.T @ modes.vectors, np.eye(12), atol=1e-12)
    assert_allclose(
        (modes.vectors * modes.smooth) @ modes.vectors.T,
        np.linalg.pinv(differences.T @ differences),
        atol=1e-9,
    )


@pytest.mark.parametrize(
    ("name", "free"), [("climate", ["weather", "drift"]), ("classic", ["space", "interaction"])]
)
@pytest.mark.parametrize("missing", [0, 0.25])
def test_reml_reaches_the_dense_optimum(name, free, missing):
    process, values = from_prior(name, 30, 10, missing)
    fixed = {key: theta for key, theta in penalised(process.terms).items() if key not in free} | {
        "persistence": 0
    }
    chosen = choose_smoothing(process, FullBasis(), values, np.isfinite(values), fixed, "reml")

    def deviance(logs):
        return dense.restricted_deviance(
            process.with_thetas(dict(zip(free, np.exp(logs), strict=True))), values
        )

    found = np.log([penalised(chosen.terms)[key] for key in free])
    best = scipy.optimize.minimize(
        deviance, found, method="Nelder-Mead", options={"xatol": 0.1, "fatol": 0.02}
    )
    assert chosen.settled
    assert deviance(found) - best.fun < 1
    assert deviance(found - 2) - best.fun > 1


def test_randomized_gcv_matches_the_exact_score_and_its_own_gradient():
    process, values = from_prior("classic", 30, 10, 0.25)
    free = list(penalised(process.terms))
    criterion = CrossValidation(process, FullBasis().decompose(process), values, free, Stopping(1e-11))
    logs = np.log(list(penalised(process.terms).values()))
    value, gradient, _ = criterion.evaluate(logs)
    steps = [(criterion.evaluate(logs + step)[0] - value) / 1e-5 for step in 1e-5 * np.eye(4)]
    assert_allclose(gradient, steps, atol=1e-4)

    seen, noise = np.isfinite(values), np.broadcast_to(process.sites.noise, values.shape)
    mean, covariance = dense.posterior(process, values)
    trace = np.sum((np.diag(covariance).reshape(values.shape) / noise**2)[seen])
    exact = seen.sum() * np.sum(((values - mean) / noise)[seen] ** 2) / (seen.sum() - trace) ** 2
    assert np.exp(value) == pytest.approx(exact, rel=0.1)


def test_gcv_finds_a_minimum_of_its_score():
    process, values = from_prior("classic", 30, 10, 0.25)
    chosen = choose_smoothing(process, FullBasis(), values, np.isfinite(values), {}, "gcv")
    thetas = penalised(chosen.terms)
    criterion = CrossValidation(process, FullBasis().decompose(process), values, list(thetas), Stopping(1e-9))
    logs = np.log(list(thetas.values()))
    nearby = [criterion.evaluate(logs + step)[0] for step in np.r_[np.eye(4), -np.eye(4)]]
    assert criterion.evaluate(logs)[0] < min(nearby) + 2e-3
    assert chosen.variance == pytest.approx(0.09, rel=0.4)


def test_calibration_finds_where_weather_is_large_and_which_stations_are_noisy():
    rng = np.random.default_rng(0)
    lat, lon = scattered(rng, 500)
    amplitude, noisy = np.where(lat > 0, 3.0, 1.0), np.arange(500) < 20
    values = amplitude * (
        weather(rng, lat, lon, 40, 8000) + np.where(noisy, 1.0, 0.2) * rng.standard_normal((40, 500))
    )
    points = unit_vectors(lat, lon)
    found = calibrate("exponential", points, None, values, np.ones(500)).at_stations(None)
    estimated = found.amplitude
    assert np.median(estimated[lat > 20]) / np.median(estimated[lat < -20]) == pytest.approx(3, rel=0.2)
    assert np.median((found.noise / amplitude)[noisy]) > 2.5 * np.median((found.noise / amplitude)[~noisy])
