"""What is handed over as `at` is used or named, and results say what they are."""

import geopandas
import made_up
import numpy as np
import pandas as pd
import pytest
import rioxarray  # noqa: F401 (it registers the accessor)
import xarray as xr
from numpy.testing import assert_allclose

import climspline
from climspline import DataWarning, InputError


@pytest.fixture(scope="module")
def stations():
    return climspline.datasets.load("colorado").sel(time=slice("1988", "1997")).thin(station=8)


@pytest.fixture(scope="module")
def summer(stations):
    return stations.spline.fit("tas", season="JJA")


@pytest.fixture(scope="module")
def dem():
    return climspline.datasets.load("colorado_elevation")["elevation"].thin(12).drop_attrs(deep=False)


@pytest.mark.parametrize("name", [None, "band_data", "terreno_2020"])
def test_heights_that_match_the_ground_are_used_under_any_name(summer, dem, name):
    assert_allclose(summer.climatology(at=dem.rename(name)), summer.climatology(at=dem))


def test_doubtful_heights_are_named(summer, dem):
    shuffled = dem.copy(data=dem.values[::-1, ::-1].mean() + 0.1 * dem.values[::-1, ::-1])
    with pytest.warns(DataWarning, match="'z' in `at` were taken as heights"):
        assert_allclose(summer.climatology(at=shuffled.rename("z")), summer.climatology(at=shuffled))
    with pytest.warns(DataWarning, match="were not used as heights"):
        summer.climatology(at=(dem / 0.3048).rename("in_feet"))


def test_masks_templates_and_results_are_only_positions(summer, dem):
    plain = summer.climatology(at=xr.Dataset(coords=dem.coords))
    for at in (
        (dem > 2000).astype(int).rename(None),
        xr.zeros_like(dem).rename("z"),
        dem.rename("pr"),
        plain,
    ):
        assert_allclose(summer.climatology(at=at), plain)


def test_heights_that_a_fit_of_a_grid_cannot_use_are_named(dem):
    fit = made_up.grid(np.arange(36, 43, 2), np.arange(-110, -100, 2)).spline.fit()
    with pytest.warns(DataWarning, match="heights in `at` were not used"):
        fit.climatology(at=dem)


def test_a_covariate_that_is_lacking_is_named_where_it_matters(stations, dem):
    ds = stations.assign_coords(wetness=stations["pr"].mean("time"))
    fit = ds.spline.fit("tas", season="JJA", covariates=["elevation", "wetness"])
    surface = ds.mean("time").spline.surface("tas", covariates=["wetness"])
    for absolute in (fit.mean, lambda: fit.climatology(at=dem), lambda: surface.predict(at=2.0)):
        with pytest.warns(DataWarning, match="'wetness' is unknown"):
            absolute()
    assert fit.trend(at=2.0).notnull().any()
    assert fit.climatology(at=dem.assign_coords(wetness=xr.full_like(dem, 40))).notnull().all()


def test_points_as_a_table(summer):
    table = pd.DataFrame({"lat": [39.0, 40], "lon": [-105.0, -106], "elev": [2000, 3500]}, ["a", "b"])
    expected = summer.climatology(at=table.to_xarray())
    points = geopandas.points_from_xy(table["lon"], table["lat"], crs=4326)
    frame = geopandas.GeoDataFrame(table[["elev"]], geometry=points).to_crs(32613)
    for at in (table, frame):
        result = summer.climatology(at=at)
        assert_allclose(result, expected, rtol=1e-6)
        assert result["point"].values.tolist() == ["a", "b"]
    with pytest.raises(InputError, match="must be a point"):
        summer.trend(at=frame.buffer(10))


def test_differences_of_temperature_and_default_grids_are_marked(summer):
    trend = summer.trend(at=2.0)
    for result in (trend, summer.anomaly(1990, at=2.0), summer.mean(baseline=(1988, 1997))):
        assert result.attrs["units_metadata"] == "temperature: difference"
    for result in (summer.climatology(at=2.0), summer.anomaly(1990, at=2.0, kind="standardised")):
        assert "units_metadata" not in result.attrs
    assert (2 * trend).rio.crs.to_epsg() == 4326


@pytest.mark.parametrize("dim", ["cell", "z"])
def test_a_stacked_grid_has_the_mean_of_the_grid(dim):
    ds = made_up.grid(np.arange(2, 80, 8), np.arange(164, 204, 8), years=4)
    ds["tas"][:, 3, :2] = np.nan
    stacked = ds.stack({dim: ("lat", "lon")}).dropna(dim)
    expected = ds.spline.fit().mean()
    assert_allclose(stacked.spline.fit(terrain=False).mean(), expected, atol=0.02)


def test_an_absurd_ensemble_is_refused_at_once(summer):
    with pytest.raises(InputError, match="1,000,000,000 members"):
        summer.sample(10**9)
