"""The local basis against dense algebra, with far more sites than neighbours and centres."""

from dataclasses import replace

import dense
import numpy as np
import pytest
import synthetic
import xarray as xr
from engine import fitted, problem, random_sites, solve
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

from climspline import InputError
from climspline.kernels.sphere import SphereKernel, unit_vectors
from climspline.spatial.neighbours import earlier_neighbours
from climspline.spatial.ordering import coarse_to_fine
from climspline.spatial.scales import LocalScales
from climspline.ssanova.bases import LocalBasis
from climspline.ssanova.estimation.scales import calibrate
from climspline.ssanova.posterior.prior import Draws
from climspline.ssanova.posterior.sampler import Sampler
from climspline.ssanova.terms import Term
from climspline.ssanova.vecchia.precision import Precision, cache_order


@pytest.fixture(autouse=True)
def few_centres(monkeypatch):
    monkeypatch.setattr("climspline.ssanova.bases.local._CENTRES", 25)


def local(process):
    return LocalBasis().adapted(process, None, None)


class ImpliedKernel:
    """The covariance that the sparse precision stands for, between the sites."""

    def __init__(self, process):
        precision = Precision.of(process.kernel, process.sites.vectors, local(process).order)
        root = precision.root().toarray()[:, np.argsort(precision.sites)]
        self.matrix = np.linalg.inv(root.T @ root)

    def __call__(self, *_):
        return self.matrix


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.integers(2, 300))
def test_each_site_is_the_farthest_from_those_before_it(seed, count):
    points = np.random.default_rng(seed).normal(size=(count, 4))
    points[-1] = points[0]
    order = coarse_to_fine(points)
    assert_array_equal(np.sort(order), np.arange(count))
    distance = cdist(points[order], points[order])
    for step in range(1, count):
        assert distance[step, :step].min() >= distance[step:, :step].min(axis=1).max() * (1 - 1e-6)
    earlier = earlier_neighbours(points[order], 5)
    assert all(earlier[step, 0] == distance[step, :step].argmin() for step in range(1, count))
    position = np.argsort(cache_order(points[order], earlier))
    assert (position[earlier] < position[:, None])[earlier >= 0].all()


@pytest.mark.parametrize("missing", [0, 0.4])
@pytest.mark.parametrize("extra", [(), (Term("by height", "covariates", "linear"),)])
def test_the_solve_is_exact_for_the_sparse_precision(missing, extra):
    process, values = problem("climate", count=90, missing=missing)
    process = replace(process, terms=process.terms + extra).with_thetas({"persistence": 0.6})
    spline = solve(process, values, basis=local(process))
    assert spline.convergence.converged
    expected = dense.posterior(replace(process, kernel=ImpliedKernel(process)), values)[0]
    assert_allclose(fitted(spline), expected, atol=1e-6)


def test_the_approximation_is_small_beside_the_uncertainty():
    process, values = problem("climate", count=260, steps=6)
    targets = random_sites(np.random.default_rng(1), 60)
    mean, covariance = dense.posterior(process, values, targets)
    spline = solve(process, values, 1e-4, basis=local(process))
    assert spline.solution.field.dtype == np.float32
    assert len(spline.convergence.history) < 40
    assert 0 < np.mean((fitted(spline, targets) - mean) ** 2) < 0.003 * covariance.diagonal().mean()


def test_stations_may_share_a_place_and_years_may_be_empty():
    process, values = problem("climate", count=60)
    process.sites.vectors[1:15] = process.sites.vectors[0]
    values[3], values[4] = np.nan, np.nan_to_num(values[4])
    found = fitted(solve(process, values, 1e-5, basis=local(process)))
    assert np.std(found - dense.posterior(process, values)[0]) < 0.02 * np.nanstd(values)


def test_maps_have_no_edges_where_neighbours_change():
    process, values = problem("climate", count=200, steps=4)
    spline = solve(process, values, basis=local(process))
    line = random_sites(np.random.default_rng(0), 20_000)
    line = replace(line, vectors=unit_vectors(17.0, np.linspace(0, 360, 20_000)), amplitude=np.ones(20_000))
    found = fitted(spline, line)
    # A jump is as large in the second differences as in the first, and a visible crease a good part of that.
    assert np.abs(np.diff(found, 2)).max() < 0.05 * np.abs(np.diff(found)).max()
    assert np.abs(np.diff(found)).max() < 1.5 * np.abs(np.diff(fitted(solve(process, values), line))).max()


def test_scales_have_no_facets_off_a_dense_coast():
    generator = np.random.default_rng(0)
    coast = unit_vectors(generator.uniform(30, 50, 4000), generator.uniform(-2, 0, 4000))
    logs = generator.normal(size=4000)
    scales = LocalScales(coast, logs, logs, np.ones(4000), anchors=1500)
    assert_allclose(scales.at(coast), scales.averaged(scales.weights(coast)))
    sea = unit_vectors(np.linspace(30, 50, 2000), 8.0)
    blended, nearest = scales.at(sea)[0], scales.averaged(scales.weights(sea))[0]
    assert np.abs(np.diff(blended)).max() < 0.1 * np.abs(np.diff(nearest)).max()


@pytest.fixture(scope="module")
def network():
    return synthetic.stations(count=150, years=15)


def test_ensembles_and_means_agree_with_the_full_basis(network):
    at = network.isel(station=slice(40)).drop_vars("tas").assign_coords(lon=lambda ds: ds.lon + 7)
    full, near = (network.spline.fit("tas", basis=basis) for basis in ("full", "local"))
    spreads = [
        fit.sample(20, seed=0).anomaly(at=at).std("member").mean().compute().item() for fit in (full, near)
    ]
    assert spreads[1] == pytest.approx(spreads[0], rel=0.03)
    assert (near.anomaly(at=at) - full.anomaly(at=at)).std() < 0.1 * spreads[0]
    means = [fit.mean("global", baseline=(1981, 1990)) for fit in (full, near)]
    assert (means[0] - means[1]).std() < 0.1 * means[0].std()
    assert_allclose(near.components(at).to_dataarray().sum("variable"), near.predict(at), atol=1e-6)


def test_quick_members_of_the_full_basis_are_near_the_exact_ones(network, monkeypatch):
    monkeypatch.setattr("climspline.ssanova.posterior.sampler._MANY_SITES", 100)
    fields = network.spline.fit("tas").plot.fields
    month, points = fields.schedule.fits[(), 0].value, fields.points(fields.targets(20.0))
    years = np.eye(15) - 1 / 15
    exact, quick = (
        Sampler(month, quick).draw(Draws(0, 0, 5)).combine(years, points) - month.combine(years, points)
        for quick in (False, True)
    )
    assert 0.002 < np.std(quick - exact) / exact.std() < 0.1
    assert quick.std() == pytest.approx(exact.std(), rel=0.01)


def test_order_units_and_chunks_change_nothing(network):
    plain = network.spline.fit("tas", basis="local").trend(network)
    other = (network / 4).isel(station=np.random.default_rng(0).permutation(150)).chunk(station=40)
    xr.testing.assert_allclose(other.spline.fit("tas", basis="local").trend(network) * 4, plain, atol=1e-5)


def test_large_networks_take_it_by_default_if_it_serves(network, monkeypatch):
    monkeypatch.setattr("climspline.ssanova.bases.LARGEST_FULL", 100)
    assert network.spline.fit("tas").diagnostics.basis == "local"
    assert network.spline.fit("tas", kernel="wahba1").diagnostics.basis == "even"
    with pytest.raises(InputError, match="needs the climate model"):
        network.spline.fit("tas", basis="local", model="classic")


def test_dense_stations_do_not_take_their_accidents_for_the_size_of_the_weather():
    rng = np.random.default_rng(0)
    points = unit_vectors(rng.uniform(40, 46, 600), rng.uniform(0, 8, 600))
    weather = rng.normal(size=(30, 600)) @ np.linalg.cholesky(SphereKernel("exponential", 1500)(points)).T
    values = weather + rng.normal(0, 0.2, weather.shape)
    values[np.arange(30)[:, None] < rng.integers(0, 24, 600)] = np.nan
    spreads = []
    for is_dense in (False, True):
        scales = calibrate("exponential", points, None, values, np.ones(600), dense=is_dense).scales
        spreads.append(np.log(scales.at(points)[0]).std())
    assert spreads[1] < 0.6 * spreads[0]
