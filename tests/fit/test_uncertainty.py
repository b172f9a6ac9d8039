"""Ensembles, trend tests, cross-validation and robust fits, on data with a known truth."""

import calibration
import false_alarms
import numpy as np
import pandas as pd
import pytest
import synthetic
import xarray as xr
from xarray.testing import assert_allclose

from climspline.kernels.sphere import unit_vectors
from climspline.spatial.neighbours import nearest
from climspline.ssanova.posterior.significance import discoveries


def test_every_method_sees_the_same_lazy_members(records, fit, points):
    ensemble = fit.sample(25, seed=3)
    field = ensemble.predict(points)
    assert field.chunks and field.dims == ("member", "time", "site")
    assert_allclose(ensemble.anomaly(at=points) + ensemble.climatology(points), field, atol=1e-4)
    assert_allclose(ensemble.components(points).to_dataarray().sum("variable"), field, atol=1e-4)
    years = records.time.dt.year - 1990.5
    assert_allclose(ensemble.trend(points), 10 * (field * years).sum("time") / (years**2).sum(), atol=1e-4)
    assert_allclose(fit.sample(2, seed=3).predict(points), field[:2])
    assert (fit.sample(2, seed=4).predict(points) != field[:2]).all()
    assert_allclose(*(fit.sample(1, np.random.default_rng(7)).trend(points) for _ in range(2)))
    spread = ensemble.fill().std("member").compute()
    assert_allclose(spread > 1e-9, records.tas.isnull())


def test_intervals_cover_simulated_truths():
    table = pd.DataFrame([calibration.simulated_coverage(seed, 150, 20, 40) for seed in range(5)]).mean()
    assert table[["field", "anomaly", "trend", "regional anomaly"]].between(0.9, 0.98).all(), table


@pytest.mark.parametrize("options", [{"n_basis": 40}, {"basis": "has", "n_basis": 40}])
def test_intervals_cover_withheld_stations_on_other_bases(options):
    scores = synthetic.stations(count=150).spline.fit("tas", **options).cross_validate(folds=2)
    assert 0.87 < scores.anomaly_coverage < 0.99


def test_intervals_cover_the_gaps_of_a_global_grid():
    ds = synthetic.grid(5.0, years=6)
    gappy = ds.where(np.random.default_rng(0).random(ds.tas.shape) > 0.1)
    members = gappy.spline.fit("tas").sample(40, seed=0).fill().values
    assert 0.92 < calibration.inside(ds.tas.values, members)[gappy.tas.isnull().values].mean() < 0.995


def test_a_mean_is_less_sure_where_and_when_there_are_no_stations(records):
    fit = records.where((records.lat > 0) | (records.time.dt.year > 1990)).spline.fit("tas")
    north, south = (fit.mean_interval({"lat": band}, (1991, 2000)) for band in [(0, 90), (-90, 0)])
    assert south.stderr[:10].mean() > 2 * max(south.stderr[10:].mean(), north.stderr[:10].mean())
    assert_allclose(south["mean"], fit.mean({"lat": (-90, 0)}, (1991, 2000)))
    assert_allclose(south.upper - south.lower, 2 * 2.086 * south.stderr, rtol=1e-3)


@pytest.mark.parametrize("coefficient", [0.0, 0.5])
def test_trendless_maps_are_seldom_significant(coefficient):
    rng = np.random.default_rng(0)
    root, found = calibration.network(rng, 100)[2][:100, :100], []
    for _ in range(150):
        values = calibration.persistent(rng, coefficient, (60, 100)) @ root.T
        pvalues = false_alarms.tested(false_alarms.regression(60), values, is_map=True).pvalue
        found.append([discoveries(pvalues, 0.05).any(), np.mean(pvalues < 0.05)])
    maps, cells = np.mean(found, axis=0)
    assert maps <= 0.1
    assert 0.03 < cells < 0.07


def test_a_regional_trend_is_found_there_and_not_elsewhere():
    significant = xr.concat([calibration.significant_cells(seed, warming=0.8) for seed in range(3)], "world")
    assert significant.sel(lat=slice(50, 90)).mean() > 0.85
    assert significant.sel(lat=slice(-90, 10)).mean() < 0.05


def test_trend_tests_agree_with_the_trend_and_with_each_other(fit, points):
    tested = fit.trend_test(points)
    assert_allclose(tested.trend, fit.trend(points))
    assert (tested.stderr > tested.reconstruction_stderr).all()
    assert_allclose(fit.trend_test(points.isel(site=[1])).pvalue, tested.pvalue.isel(site=[1]), rtol=1e-3)
    mean, overall = fit.mean("global"), fit.mean_trend_test("global")
    assert overall.trend == pytest.approx(10 * np.polyfit(np.arange(20), mean, 1)[0])
    assert overall.stderr < tested.stderr.min()


def test_cross_validation_ranks_the_schemes_and_matches_a_plain_refit():
    ds = synthetic.stations(count=120)
    ds.tas.values += np.random.default_rng(0).normal(0, 0.5, 120)  # offsets, which only own records show
    fit = ds.spline.fit("tas")
    scores = {scheme: fit.cross_validate(scheme, folds=3) for scheme in ("stations", "blocks", "gaps")}
    assert scores["gaps"].rmse < scores["stations"].rmse < scores["blocks"].rmse
    assert all(0.88 < score.coverage < 0.99 for score in scores.values())
    assert_allclose(scores["stations"].station_count, ds.tas.count("time"))
    refit = ds.isel(station=slice(40, None)).spline.fit("tas")
    misses = (refit.predict(ds) - ds.tas).isel(station=slice(40))
    assert scores["stations"].anomaly_rmse == pytest.approx(
        (misses - misses.mean("time")).std().item(), rel=0.2
    )


@pytest.fixture(scope="module")
def dense_network():
    return synthetic.stations(count=300, years=30, missing=0.1)


def test_gross_errors_are_listed_with_their_cause_and_ignored(dense_network, points):
    ds = dense_network.copy(deep=True)
    usable = np.flatnonzero((ds.tas[9] > 12) & (ds.tas[9] < 20))[:3]
    mistakes = {
        "wrong sign": lambda x: -x,
        "slipped decimal": lambda x: 10 * x,
        "°F among °C": lambda x: 1.8 * x + 32,
    }
    for station, mistake in zip(usable, mistakes.values(), strict=True):
        ds.tas.values[9, station] = mistake(ds.tas.values[9, station])
    fit = ds.spline.fit("tas", robust=True)
    listed = fit.suspect_values()
    assert dict(zip(listed.station, listed.cause, strict=True)) == dict(
        zip(ds.station.values[usable], mistakes, strict=True)
    )
    assert_allclose(fit.anomaly(at=20), dense_network.spline.fit("tas").anomaly(at=20), atol=0.6)
    assert_allclose(fit.fill().where(ds.tas.notnull()), ds.tas)


def test_wrong_stations_are_listed_with_their_cause(dense_network):
    ds = dense_network
    points = unit_vectors(ds.lat, ds.lon)
    lost = ds.station[nearest(points, points, 2)[0][:, 1].argmin()].item()  # it has a twin to be matched with
    ds = ds.assign(tas=xr.where(ds.station == "S010", 1.8 * ds.tas + 32, ds.tas))
    ds = ds.assign_coords(lon=ds.lon.where(ds.station != lost, ds.lon + 90))
    listed = ds.spline.fit("tas", robust=True).suspect_stations().set_index("station").cause.to_dict()
    assert listed == {"S010": "°F among °C", lost: "wrong position"}
