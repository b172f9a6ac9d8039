"""The kernel with varying slopes, its likelihood, solves and draws, each against dense algebra."""

from dataclasses import replace

import numpy as np
import pytest
import synthetic
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

from climspline.kernels.slopes import SlopeKernel
from climspline.kernels.sphere import EARTH_RADIUS_KM, SphereKernel, unit_vectors
from climspline.ssanova.climatology import LEVELS
from climspline.ssanova.points import Points
from climspline.ssanova.posterior.prior import Draws, Prior
from climspline.ssanova.process import Solution
from climspline.ssanova.slopes.basis import SlopeBasis
from climspline.ssanova.slopes.likelihood import BlockLikelihood, LevelData
from climspline.ssanova.slopes.model import SlopeModel
from climspline.ssanova.slopes.offsets import own_noise
from climspline.ssanova.slopes.selection import choose_slopes
from climspline.ssanova.slopes.spline import SlopeSpline, slope_process
from climspline.terrain.ground import Ground

SIZES = np.array([3000.0, 4.0, 0.7, 0.5, 600.0, 150.0, 2000.0, 0.1, 0.3, 1.5, 0.8, 2.0])
"""In the order of `BlockLikelihood.with_gradient`, with two shapes of noise and two covariates."""


def kernel_of(sizes, name="matern"):
    range_km, broad, zonal, *rest = sizes[:7]
    zonal *= name == "matern"
    return SlopeKernel(
        SphereKernel(name, range_km), broad, zonal, *rest, np.array([0.0, sizes[11]]), sizes[9:11]
    )


def positions(count, seed=0):
    rng = np.random.default_rng(seed)
    lat, lon = synthetic.scattered(rng, count)
    return np.c_[unit_vectors(lat, lon), np.radians(lat), rng.random(count), rng.normal(size=(count, 2))]


def plain_matrix(kernel, a, b):
    km = EARTH_RADIUS_KM * cdist(a[:, :3], b[:, :3])
    north, rise = EARTH_RADIUS_KM * (a[:, None, 3] - b[:, 3]), a[:, None, 4] - b[:, 4]
    broad = kernel.sphere.of_half_chords(np.hypot(km, kernel.zonal * north) / (2 * EARTH_RADIUS_KM))
    local = np.exp(-np.hypot(km, kernel.stretch_km * rise) / kernel.local_km)
    steady, varying = (a[:, 5:] * each @ b[:, 5:].T for each in (kernel.steady, kernel.varying))
    return kernel.broad * broad + kernel.local * local + steady + varying * np.exp(-km / kernel.slope_km)


@pytest.mark.parametrize("name", ["matern", "wahba2"])
def test_the_compiled_kernel_is_its_formula(name):
    kernel, a, b = kernel_of(SIZES, name), positions(30), positions(20, 1)
    assert_allclose(kernel(a, b), plain_matrix(kernel, a, b), atol=1e-6)
    assert_allclose(kernel.within(a[None])[0], plain_matrix(kernel, a, a), atol=1e-6)
    assert_allclose(kernel.diagonal(a), plain_matrix(kernel, a, a).diagonal(), atol=1e-6)


def test_the_likelihood_and_its_gradient():
    rng, at = np.random.default_rng(2), positions(60)
    design, shapes = np.c_[np.ones(60), at[:, 5]], rng.random((60, 2))
    data = LevelData(at, rng.normal(size=60), design, np.full(60, 0.05), shapes)

    def deviance(sizes):
        matrix = plain_matrix(kernel_of(sizes), at, at) + np.diag(0.05 + shapes @ sizes[7:9])
        inverse = np.linalg.inv(matrix)
        normal = design.T @ inverse @ design
        rest = data.values - design @ np.linalg.solve(normal, design.T @ inverse @ data.values)
        return rest @ inverse @ rest + np.linalg.slogdet(matrix)[1] + np.linalg.slogdet(normal)[1]

    value, gradient = BlockLikelihood(data, [np.arange(60)]).with_gradient(kernel_of(SIZES), SIZES[7:9])
    assert gradient[-2] == pytest.approx(0, abs=1e-9)  # the first covariate's mean slope is free
    gradient = np.delete(gradient, -2)
    steps = np.exp(1e-3 * np.eye(len(SIZES)))
    assert value == pytest.approx(deviance(SIZES), abs=1e-4)
    assert_allclose(gradient, [(deviance(SIZES * s) - deviance(SIZES / s)) / 2e-3 for s in steps], atol=2e-3)


def points_on_land(count, seed):
    rng = np.random.default_rng(seed)
    lat, lon = rng.uniform(32, 48, count), rng.uniform(-122, -90, count)
    ground = Ground.at(lat, lon, np.full(count, np.nan))
    return Points(unit_vectors(lat, lon), ground.height[:, None], np.full(count, -1), ground=ground)


def fitted(count):
    """A spline through a draw from its own model, with a tenth of the sites unobserved."""
    sources, rng = replace(points_on_land(count, 0), place=np.arange(count)), np.random.default_rng(1)
    model = SlopeModel(kernel_of(SIZES), np.array([0, 2]), np.zeros(2), np.array([0.1, 0, 0, 0]), 1.0)
    geography, process = slope_process(LEVELS, model, sources, (0,), np.full(count, 0.1**0.5))
    at = process.sites.vectors
    levels = np.linalg.cholesky(model.kernel(at, at) + 0.1 * np.eye(count)) @ rng.normal(size=count)
    levels = np.where(rng.random(count) < 0.1, np.nan, levels + 20 - 6 * at[:, 5])
    basis = SlopeBasis.over(model, sources.vectors, np.isfinite(levels))
    return SlopeSpline(geography, process, basis, *basis.solver(process).solve(levels[None, None])), levels


@pytest.mark.parametrize(("largest", "tolerance"), [(2500, 1e-5), (100, 0.03)], ids=["dense", "discs"])
def test_the_solve_is_kriging(monkeypatch, largest, tolerance):
    monkeypatch.setattr("climspline.ssanova.slopes.basis.LARGEST_DENSE", largest)
    monkeypatch.setattr("climspline.ssanova.slopes.basis._SAMPLE", 150)
    spline, levels = fitted(900)
    assert (spline.basis.discs is None) == (largest > 900)
    kernel, have = spline.basis.model.kernel, np.flatnonzero(np.isfinite(levels))
    sites, targets = spline.process.sites[have], spline.geography.sites(points_on_land(200, 5))
    matrix = plain_matrix(kernel, sites.vectors, sites.vectors) + 0.1 * np.eye(len(have))
    system = np.block([[matrix, sites.design], [sites.design.T, np.zeros((2, 2))]])
    solution = np.linalg.solve(system, np.r_[levels[have], 0, 0])
    expected = np.c_[plain_matrix(kernel, targets.vectors, sites.vectors), targets.design] @ solution
    # The error of kriging itself is about 0.5 here.
    assert np.sqrt(np.mean((spline.evaluate(np.ones((1, 1)), targets)[0, 0] - expected) ** 2)) < tolerance
    assert_allclose(spline.at_sites()[0, 0, have], levels[have], atol=1e-6)


def test_a_station_that_strays_gets_more_noise_and_the_others_do_not():
    spline, levels = fitted(300)
    have = np.flatnonzero(np.isfinite(levels))
    sites, levels = spline.process.sites[have], levels[have] + 8 * (np.arange(len(have)) == 7)
    ratios = (
        own_noise(spline.basis.model.kernel, sites.vectors, sites.design, sites.noise**2, levels) ** 0.5
        / sites.noise
    )
    assert ratios[7] > 5 and np.delete(ratios, 7).max() < 2 and abs(np.median(ratios) - 1) < 0.1


def test_prior_draws_have_the_kernels_variogram():
    spline, _ = fitted(40)
    nothing = Solution(np.zeros((50, 1, 2)), spline.solution.field[:0], spline.solution.local[:0])
    priors = (Prior(spline.process, Draws(0, batch, 50), np.eye(3)) for batch in range(12))
    draws = np.concatenate([replace(spline, solution=nothing, prior=p).at_sites()[:, 0] for p in priors])
    at = spline.process.sites.vectors
    matrix = spline.basis.model.kernel(at, at)
    expected = matrix.diagonal()[:, None] + matrix.diagonal() - 2 * matrix
    pairs = np.triu_indices(40, 1)
    ratios = np.mean((draws[:, pairs[0]] - draws[:, pairs[1]]) ** 2, axis=0) / expected[pairs]
    assert ratios.mean() == pytest.approx(1, abs=0.08) and ratios.min() > 0.7 and ratios.max() < 1.3


@pytest.mark.parametrize("count", [8, 25, 100])
def test_networks_that_show_one_slope_get_one(count):
    found = []
    for seed in range(10):
        points, rng = points_on_land(count, seed), np.random.default_rng(seed)
        lat, lon = points.ground.boxes[:, :2].T
        values = 2 * synthetic.weather(rng, lat, lon, 1)[0] - 6.5 * points.covariates[:, 0]
        values += rng.normal(0, 0.5, count)
        found.append(choose_slopes("exponential", points, (0,), values, np.zeros(count), np.ones(count)))
    assert sum(each is not None for each in found) <= 1
