"""Each product is the right function of the fitted field, with the right labels."""

import json

import numpy as np
import pytest
import synthetic
import xarray as xr
from xarray.testing import assert_allclose, assert_identical

from climspline import DataWarning


def slope(field):
    return 10 * field.assign_coords(time=field.time.dt.year).polyfit("time", 1).polyfit_coefficients[0].values


def test_the_trend_is_the_least_squares_slope_per_decade(fit, points):
    field = fit.predict(points)
    np.testing.assert_allclose(fit.trend(points), slope(field), atol=1e-9)
    np.testing.assert_allclose(fit.trend(points, (1985, 1995)), slope(field.sel(time=slice("1985", "1995"))))
    assert fit.trend(points).attrs["units"] == "degC/decade"


def test_anomaly_and_climatology_split_the_field(fit, points):
    field, years = fit.predict(points), (1983, 1990)
    normal = fit.climatology(points, years)
    assert_allclose(normal, field.sel(time=slice("1983", "1990")).mean("time"))
    assert_allclose(fit.anomaly(at=points, baseline=years), field - normal)
    assert_allclose(fit.anomaly(1999, points, years), (field - normal).sel(time="1999-01-01"))


def test_the_baseline_is_1961_to_1990_where_the_fit_covers_it(records, fit):
    longer = synthetic.stations(years=35).assign_coords(time=np.arange(1958, 1993))
    assert longer.spline.fit("tas").anomaly().attrs["baseline"] == "1961-1990"
    assert fit.anomaly().attrs["baseline"] == "1981-2000"
    with pytest.warns(DataWarning, match="covers only 1981-1990"):
        fit.anomaly(baseline=(1961, 1990))


@pytest.mark.parametrize("n_basis", [None, 20])
@pytest.mark.parametrize("model", ["climate", "classic"])
@pytest.mark.parametrize("make", [synthetic.stations, synthetic.grid])
def test_components_sum_to_the_prediction(make, model, n_basis):
    fit = make().spline.fit("tas", model=model, smoothing="reml", n_basis=n_basis)
    parts = fit.components()
    assert len(parts) >= 6
    assert_allclose(parts.to_dataarray().sum("variable", skipna=False), fit.predict(), atol=1e-8)


def test_the_classic_components_meet_their_side_conditions(records):
    thetas = {"time": 0.3, "space": 300, "trend": 2, "interaction": 20}
    parts = records.spline.fit("tas", model="classic", smoothing=thetas).components(records)
    for name in ("global_smooth", "local_smooth"):
        assert abs(parts[name]).max() > 0.01
        assert abs(parts[name].mean("time")).max() < 1e-9
        assert np.abs(slope(parts[name])).max() < 1e-9
    globe = xr.Dataset(coords={"lat": np.arange(-89.0, 90, 2), "lon": np.arange(0.0, 360, 2)})
    parts = records.spline.fit("tas", model="classic", smoothing=thetas).components(globe)
    for name in ("mean_field", "local_trend", "local_smooth"):
        mean = parts[name].weighted(np.cos(np.radians(globe.lat))).mean(("lat", "lon"))
        assert abs(mean).max() < 1e-3 * abs(parts[name]).max()


def test_giving_the_chosen_smoothing_gives_the_same_fit_and_noise(records):
    chosen = records.spline.fit("tas", model="classic", smoothing="reml")
    given = records.spline.fit(
        "tas", model="classic", smoothing=chosen.diagnostics.smoothing.to_series().to_dict()
    )
    assert_allclose(given.trend(), chosen.trend())
    assert_allclose(given.diagnostics.noise, chosen.diagnostics.noise, rtol=0.03)


def test_fill_keeps_observations_and_beats_station_means(records):
    before, whole = records.copy(deep=True), synthetic.stations(count=60, years=20, missing=0).tas
    filled = records.transpose().spline.fit("tas").fill()
    assert filled.dims == ("station", "time")
    assert_allclose(filled.T.where(records.tas.notnull()), records.tas, rtol=0, atol=0)
    assert (filled - whole).std() < 0.85 * (records.tas.fillna(records.tas.mean("time")) - whole).std()
    assert_identical(records, before)


def test_the_lapse_rate_is_found_and_used(fit, points):
    assert fit.diagnostics.covariate_effect.sel(covariate="elevation") == pytest.approx(-0.0065, rel=0.1)
    higher = points.assign_coords(elevation=points.elevation + 1000)
    np.testing.assert_allclose(fit.climatology(higher) - fit.climatology(points), -6.5, atol=0.8)


def test_one_elevation_serves_a_whole_map(fit, points):
    flat = points.drop_vars("elevation")
    expected = fit.climatology(flat.assign(elevation=("site", [2000.0] * 3)))
    np.testing.assert_array_equal(fit.climatology(flat.assign_coords(altitude=2000.0)), expected)
    assert fit.predict(points.rename(site="row")).dims == ("time", "row")


def test_what_few_centres_miss_of_the_levels_does_not_leak_into_the_classic_trend():
    ds = synthetic.stations(count=100, years=20, missing=0)
    levels = ds.tas.mean("time")
    # The cold stations open late.
    steady = (levels + (ds.tas - levels) / 20).where((levels > levels.median()) | (ds.time.dt.year > 1990))
    assert abs(steady.spline.fit(model="classic", smoothing="reml", n_basis=30).trend()).max() < 0.1


def test_a_regional_map_is_masked_far_from_stations_but_given_places_are_not(points):
    ds = synthetic.stations()
    fit = ds.assign_coords(lat=45 + ds.lat / 10, lon=180 + ds.lon / 10 + 15 * np.sign(ds.lon)).spline.fit(
        "tas"
    )
    trend = fit.trend()
    assert 0.2 < trend.notnull().mean() < 0.95
    assert np.ptp(trend.lon.values) < 120
    assert fit.trend(trend).notnull().all()
    assert fit.trend(points).dims == ("site",)
    assert np.allclose(np.diff(fit.trend(0.5).lat), 0.5)


def test_means_are_weighted_by_area(fit):
    field = fit.predict(xr.Dataset(coords={"lat": np.arange(20.25, 60, 0.5), "lon": np.arange(150.5, 210)}))
    expected = field.weighted(np.cos(np.radians(field.lat))).mean(("lat", "lon"))
    box = {"lat": (20, 60), "lon": (150, -150)}
    assert_allclose(fit.mean(box), expected, atol=2e-3)
    assert abs(fit.mean(box, (1981, 1990))[:10].mean()) < 1e-9
    assert_allclose(fit.mean("global"), 0.29 * fit.mean("land") + 0.71 * fit.mean("ocean"), atol=0.05)


def test_monthly_fits_follow_the_seasons_and_keep_them_out_of_the_trend():
    ds = synthetic.stations(count=50, years=8, monthly=True, missing=0).isel(time=slice(3, -2))
    fit = ds.spline.fit("tas")
    normal = fit.climatology(ds)
    assert normal.month.values.tolist() == list(range(1, 13))
    swing = (normal.sel(month=4) - normal.sel(month=10)).values
    assert np.std(swing - 20 * np.sin(np.radians(ds.lat.values))) < 1.2
    anomalies = fit.anomaly(at=ds)
    assert abs(anomalies.groupby("time.month").mean()).max() < 1e-9
    year = ds.time.dt.year.groupby("time.month") - ds.time.dt.year.groupby("time.month").mean()
    np.testing.assert_allclose(
        fit.trend(ds), 10 * (anomalies * year).sum("time") / (year**2).sum(), atol=1e-9
    )
    assert_allclose(fit.anomaly("1983-07", ds), anomalies.sel(time="1983-07-01"))


def test_results_say_what_made_them(records):
    trend = records.spline.fit("tas", period=(1983, 1995), solver="direct").trend()
    assert (trend.name, trend.attrs["period"]) == ("tas_trend", "1983-1995")
    assert json.loads(trend.attrs["settings"])["solver"] == "direct"


def test_diagnostics_and_summaries(records, fit):
    found = fit.diagnostics
    assert found.converged
    assert 60 < found.degrees_of_freedom < found["count"] == records.tas.count()
    assert_allclose(found.residual.notnull(), records.tas.notnull())
    assert 0.7 < found.standardized_residual.std() < 1.3
    assert "60 stations, 1981-2000" in repr(fit)
    named = records.tas.rename("<b>").spline.fit()
    assert "fit of &lt;b&gt;" in named._repr_html_()


def test_a_transform_keeps_rain_from_being_negative(records):
    rain = (records.tas - records.tas.mean("time")).clip(0) ** 2
    assert rain.spline.fit().predict().min() < 0 <= rain.spline.fit(transform="sqrt").predict().min()


def test_a_station_with_no_weight_has_no_say(records, points):
    weights = xr.ones_like(records.lat).where(records.station != "S007", 0)
    spoiled = records.where(records.station != "S007", 1000)
    expected = records.drop_sel(station="S007").spline.fit("tas").predict(points)
    assert_allclose(spoiled.spline.fit("tas", weights=weights).predict(points), expected, atol=1e-4)


@pytest.mark.parametrize("solver", ["cg", "sor", "backfit", "direct"])
def test_every_solver_gives_the_same_fit(solver, records, fit, points):
    assert_allclose(records.spline.fit("tas", solver=solver).predict(points), fit.predict(points), atol=1e-4)


@pytest.mark.parametrize("basis", ["even", "has"])
def test_a_reduced_basis_nears_the_full_one(basis):
    ds = synthetic.stations(count=300)
    full = ds.spline.fit("tas").anomaly(at=10)
    errors = [(ds.spline.fit("tas", basis=basis, n_basis=n).anomaly(at=10) - full).std() for n in (30, 200)]
    assert errors[1] < 0.5 * errors[0] < 0.5 * full.std()
