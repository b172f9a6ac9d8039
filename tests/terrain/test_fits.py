"""Fits and surfaces of a made-up climate on the real relief of the western United States."""

import numpy as np
import pytest
import synthetic
import xarray as xr
from numpy.testing import assert_allclose

import climspline
from climspline import DataWarning, InputError
from climspline.terrain.relief import box_means


def lapse(lon):
    """From -4 a kilometre in the west to -8 in the east."""
    return -6 - 2 * np.tanh((lon + 112) / 4)


def climate(lat, lon, metres):
    return 45 - 0.7 * lat + lapse(lon) * (metres / 1000 - 1.5)


def network(count=300, seed=0):
    rng = np.random.default_rng(seed)
    lat, lon = rng.uniform(35, 45, count), rng.uniform(-120, -104, count)
    metres = (box_means(lat, lon).height + rng.normal(0, 100, count)).clip(0)
    values = climate(lat, lon, metres) + rng.normal(0, 0.3, count) + synthetic.weather(rng, lat, lon, 8)
    values += rng.normal(0, 0.1, values.shape)
    coords = {"lat": ("station", lat), "lon": ("station", lon), "elevation": ("station", metres)}
    time = xr.date_range("1991", periods=8, freq="YS")
    return xr.DataArray(values, {"time": time, **coords}, ("time", "station"), "tas", {"units": "degC"})


def cell_heights(grid):
    lat, lon = np.meshgrid(grid.lat, grid.lon, indexing="ij")
    step = float(grid.lat[1] - grid.lat[0])
    heights = box_means(lat.ravel(), lon.ravel(), step, step).height.reshape(lat.shape)
    return xr.DataArray(heights, {"lat": grid.lat, "lon": grid.lon})


def map_error(field):
    field = field.sel(lat=slice(36, 44), lon=slice(-119, -105))
    return (field - climate(field.lat, field.lon, cell_heights(field))).std().item()


@pytest.fixture(scope="module")
def records():
    return network()


@pytest.fixture(scope="module")
def fit(records):
    return records.spline.fit()


@pytest.fixture(scope="module")
def borrowing(records):
    return records.spline.fit(terrain=False)


@pytest.fixture(scope="module")
def surface(records):
    return records.mean("time", keep_attrs=True).spline.surface()


@pytest.fixture(scope="module")
def places():
    return xr.Dataset(coords=network(200, 1).isel(time=0, drop=True).coords)


def test_default_maps_follow_the_relief(fit, borrowing, surface):
    assert map_error(fit.climatology()) < 0.35 and map_error(surface.predict()) < 0.35
    assert map_error(borrowing.climatology()) > 1


def test_trends_and_anomalies_do_not_depend_on_it(fit, borrowing, places):
    assert_allclose(fit.trend(places), borrowing.trend(places), atol=1e-9)


def test_stations_with_no_heights_take_the_reliefs(records):
    fit = records.drop_vars("elevation").spline.fit()
    assert fit.stations.elevation_from_relief.all() and map_error(fit.climatology()) < 0.6
    assert -7 < fit.lapse_rate().mean() < -5


def test_a_regional_mean_is_that_of_the_ground(fit):
    grid = xr.Dataset(coords={"lat": np.arange(37.05, 41, 0.1), "lon": np.arange(-108.95, -105, 0.1)})
    area = np.cos(np.radians(grid.lat))
    expected = fit.predict(grid).weighted(area).mean(["lat", "lon"])
    assert_allclose(fit.mean({"lat": (37, 41), "lon": (-109, -105)}), expected, atol=0.05)


def test_given_heights_win_and_unknown_ones_come_from_the_relief(fit, places):
    higher = fit.climatology(places.assign_coords(elevation=places.elevation + 200))
    assert_allclose(higher - fit.climatology(places), 0.2 * lapse(places.lon), atol=0.45)
    holes = places.assign_coords(elevation=places.elevation.where(places.lat > 40))
    expected = fit.climatology(places).where(places.lat > 40, fit.climatology(places.drop_vars("elevation")))
    assert_allclose(fit.climatology(holes), expected, atol=1e-9)


def test_the_lapse_rate_is_mapped(fit, borrowing, surface, places):
    for found in (fit.lapse_rate(places), surface.lapse_rate(places)):
        assert found.attrs["units"] == "degC/km"
        assert np.sqrt(((found - lapse(places.lon)) ** 2).mean()) < 0.6
    assert np.ptp(borrowing.lapse_rate(places).values) < 1e-9


def test_the_one_slope_reported_is_the_mean_over_the_stations(fit, surface, records):
    assert_allclose(1000 * fit.diagnostics.covariate_effect.squeeze(), fit.lapse_rate(records).mean())
    assert_allclose(1000 * surface.slopes["elevation"], surface.lapse_rate(records).mean())


def test_components_sum_to_the_prediction(fit, places):
    assert "elevation" in repr(fit).partition("vary for")[2]
    total = fit.components(places).to_dataarray().sum("variable")
    xr.testing.assert_allclose(total, fit.predict(places).transpose(*total.dims), atol=1e-8)


def test_members_cover_the_means_of_withheld_stations(records):
    fit, new = records[:, :200].spline.fit(), records[:, 200:]
    spread = fit.sample(60, seed=0, noise=True).predict(new).mean("time").std("member")
    assert 0.8 < ((fit.climatology(new) - new.mean("time")) / spread).std().compute().item() < 1.25


def test_the_order_of_the_stations_and_the_units_do_not_matter(fit, records, places):
    shuffled = records.isel(station=np.random.default_rng(0).permutation(300))
    fahrenheit = (1.8 * shuffled + 32).assign_attrs(units="degF").spline.fit()
    assert_allclose((fahrenheit.climatology(places) - 32) / 1.8, fit.climatology(places), atol=5e-3)


def test_missing_and_wrong_heights_are_flagged_and_do_little_harm(records):
    metres = records.elevation.values.copy()
    metres[:5], metres[5] = np.nan, metres[5] + 3000
    fit = records.assign_coords(elevation=("station", metres)).spline.fit()
    assert np.flatnonzero(fit.stations.elevation_from_relief).tolist() == [0, 1, 2, 3, 4]
    assert np.flatnonzero(fit.stations.far_from_relief).tolist() == [5]
    assert "1 far from the relief" in repr(fit) and map_error(fit.climatology()) < 0.4


def test_a_slope_with_no_prior_from_a_few_metres_is_not_carried_up_mountains():
    rng = np.random.default_rng(0)
    metres = rng.uniform(0, 20, 8)
    coords = {"lat": rng.uniform(45, 45.6, 8), "lon": rng.uniform(11.5, 12.4, 8), "elevation": metres}
    coords = {name: ("station", column) for name, column in coords.items()}
    coords["time"] = xr.date_range("1991", periods=8, freq="YS")
    # By chance the higher of these stations near Venice are windier, by 50 m/s a kilometre.
    values = 13 + 0.05 * metres + rng.normal(0, 1, (8, 1)) + rng.normal(0, 0.1, (8, 8))
    records = xr.DataArray(values, coords, ("time", "station"), "wind", {"units": "m s-1"})
    fit, dolomites = records.spline.fit(), xr.Dataset(coords={"lat": [46.45], "lon": [11.85]})
    assert fit.climatology(dolomites).item() < 16 and "differ too little in height" in repr(fit)
    assert records.mean("time").spline.surface().predict(dolomites).item() < 16


def test_heights_in_feet_are_noticed(records):
    low = records[:, records.elevation < 2500][:, :40]
    with pytest.warns(DataWarning, match="as if in feet"):
        low.assign_coords(elevation=low.elevation / 0.3048).spline.fit()


def test_a_grid_keeps_its_own_heights_or_none():
    grid = synthetic.grid(30.0, 5)
    fit = grid.spline.fit("tas")
    assert_allclose(fit.climatology(10.0), grid.spline.fit("tas", terrain=False).climatology(10.0))
    with pytest.raises(InputError, match="no lapse rate"):
        fit.lapse_rate()


def test_an_elevation_model_is_not_an_option_of_the_fit(records):
    with pytest.raises(InputError, match="give it as `at`"):
        records.spline.fit(terrain=climspline.datasets.load("colorado_elevation").elevation)


def test_a_fit_in_discs_reopens(monkeypatch, tmp_path, records, fit, places):
    monkeypatch.setattr("climspline.ssanova.slopes.basis.LARGEST_DENSE", 100)
    monkeypatch.setattr("climspline.ssanova.slopes.basis._SAMPLE", 60)
    large = records.spline.fit()
    large.to_netcdf(tmp_path / "fit.nc")
    again = climspline.open_fit(tmp_path / "fit.nc")
    assert_allclose(again.climatology(places), large.climatology(places), atol=1e-10)
    assert 1e-6 < abs(large.climatology(places) - fit.climatology(places)).mean() < 0.05
