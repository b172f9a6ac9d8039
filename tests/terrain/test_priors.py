"""Thin networks of temperature, where the physical priors must supply what the stations cannot show."""

from contextlib import nullcontext

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import climspline  # noqa: F401  (registers the accessor)
from climspline.errors import DataWarning
from climspline.terrain.relief import box_means

DOLOMITES = xr.Dataset(coords={"lat": ("site", [46.45]), "lon": ("site", [11.85])})


def records_of(lat, lon, metres, levels):
    rng = np.random.default_rng(0)
    values = levels + rng.normal(0, 1, (8, 1)) + rng.normal(0, 0.1, (8, len(lat)))
    coords = {"lat": ("station", lat), "lon": ("station", lon), "elevation": ("station", metres)}
    coords["time"] = xr.date_range("1991", periods=8, freq="YS")
    return xr.DataArray(values, coords, ("time", "station"), "tas", {"units": "degC"})


def climate(lat, metres):
    return 13 - 0.6 * (lat - 45) - 0.006 * metres


def lifted(records, metres):
    places = xr.Dataset(coords=records.isel(time=0, drop=True).coords)
    return places.assign_coords(elevation=places.elevation + metres)


@pytest.fixture(scope="module")
def lowland():
    """By chance the higher of these stations near Venice are warmer, at 50 degrees a kilometre."""
    rng = np.random.default_rng(0)
    metres = rng.uniform(0, 20, 8)
    return records_of(rng.uniform(45, 45.6, 8), rng.uniform(11.5, 12.4, 8), metres, 13 + 0.05 * metres)


@pytest.fixture(scope="module")
def fit(lowland):
    return lowland.spline.fit()


@pytest.fixture(scope="module")
def valleys():
    """Twenty stations in the foothills of the Alps, and first a lone summit."""
    rng = np.random.default_rng(1)
    lat = np.r_[46.45, rng.uniform(45, 46, 20)]
    lon = np.r_[11.85, rng.uniform(9, 13, 20)]
    metres = np.r_[3200, box_means(lat, lon).height[1:].clip(0, 500)]
    return records_of(lat, lon, metres, climate(lat, metres) + rng.normal(0, 0.3, 21))


def test_mountains_above_a_lowland_network_are_as_cold_as_physics_says(fit, lowland):
    metres = box_means(DOLOMITES.lat.values, DOLOMITES.lon.values).height.item()
    expected = (lowland + climate(46.45, metres) - climate(lowland.lat, lowland.elevation)).mean().item()
    surface = lowland.mean("time", keep_attrs=True).spline.surface()
    assert fit.climatology(DOLOMITES).item() == pytest.approx(expected, abs=2)
    assert surface.predict(DOLOMITES).item() == pytest.approx(expected, abs=2)
    assert 1000 * surface.slopes["elevation"] == pytest.approx(-5.8, abs=1.5)
    assert 1.5 < surface.stderr(DOLOMITES).item() < 8


def test_members_are_as_unsure_of_the_lapse_rate_as_the_prior(fit, lowland):
    members = fit.sample(60, seed=0)
    change = members.climatology(lifted(lowland, 2000)) - members.climatology(lifted(lowland, 1000))
    # The prior's 0.8, 0.9 and 1.2 K/km for the mean, the local part and the air aloft add to 1.7.
    assert change.mean().compute().item() == pytest.approx(-5.8, abs=1)
    assert 1.3 < change.std("member").mean().compute().item() < 2.4


@pytest.mark.parametrize(
    ("size", "zero", "attrs"),
    [(1.8, 32, {"units": "degF"}), (1, 273.15, {"units": "K"}), (1.8, 32, {}), (1, 0, {})],
)
def test_the_priors_are_in_the_datas_units_even_if_those_are_not_stated(fit, lowland, size, zero, attrs):
    other = (size * lowland + zero).drop_attrs(deep=False).assign_attrs(attrs).spline.fit()
    assert_allclose((other.climatology(DOLOMITES) - zero) / size, fit.climatology(DOLOMITES), atol=0.02)


def test_anomalies_that_kept_the_name_of_temperature_get_no_lapse_rate(lowland):
    anomalies = (lowland - lowland[:4].mean("time")).assign_attrs(units="degC")
    found = anomalies.spline.fit().climatology(DOLOMITES).item()
    assert found == pytest.approx(anomalies.mean().item(), abs=0.3)


def test_a_surface_says_when_its_values_could_be_temperatures_or_anomalies():
    rng = np.random.default_rng(0)
    lat = rng.uniform(55, 57.5, 12)
    metres = rng.uniform(0, 80, 12)
    values = 3.5 - 0.006 * metres - 0.6 * (lat - 56) + rng.normal(0, 0.3, 12)
    field = records_of(lat, rng.uniform(8.5, 10, 12), metres, values).mean("time", keep_attrs=True)
    with pytest.warns(DataWarning, match="could be anomalies"):
        field.spline.surface()
    field.rename("tas_anomaly").spline.surface()
    (field + 12).assign_attrs(units="degC").spline.surface()


def test_height_does_not_take_the_blame_for_the_cold_of_the_north():
    lat = np.array([56.0, 57.5, 59.0, 59.5, 61.0, 63.0])
    lon = np.array([14.0, 15.0, 17.0, 14.5, 16.0, 15.0])
    metres = np.array([40.0, 110.0, 150.0, 210.0, 270.0, 380.0])
    records = records_of(lat, lon, metres, 8 - 0.006 * metres - (lat - 56))
    # A regression on height alone gives -26.
    assert -9 < records.spline.fit().lapse_rate(records).mean() < -5


@pytest.mark.parametrize("fault", ["no height", "height of zero", "too warm"])
def test_one_station_cannot_turn_the_lapse_rate_over(valleys, fault):
    spoiled = valleys.copy(deep=True)
    if fault == "too warm":
        spoiled[:, 0] += 25
    else:
        spoiled["elevation"].values[0] = np.nan if fault == "no height" else 0
    hills = lifted(valleys[:, 1:], 1000)
    expected = climate(hills.lat, hills.elevation) + (valleys - valleys.mean("time")).mean()
    surface = spoiled.mean("time", keep_attrs=True).spline.surface()
    is_named = pytest.warns(DataWarning, match="at station 0") if fault == "too warm" else nullcontext()
    with is_named:
        fit = spoiled.spline.fit()
    assert abs(fit.climatology(hills) - expected).max() < 2
    assert abs(surface.predict(hills) - expected).max() < 2


def test_stations_that_agree_on_an_inversion_overrule_the_prior():
    rng = np.random.default_rng(2)
    lat = rng.uniform(60, 66, 60)
    lon = rng.uniform(128, 145, 60)
    metres = rng.uniform(100, 1200, 60)
    records = records_of(lat, lon, metres, -45 + 0.008 * metres + rng.normal(0, 0.5, 60))
    change = records.spline.fit().climatology(lifted(records, 200)) - records.mean("time")
    assert change.mean().item() == pytest.approx(1.6, abs=0.5)


def test_latitude_is_a_part_of_the_field_and_height_counts_from_sea_level(valleys):
    parts = valleys.spline.fit().components(lifted(valleys, 0))
    assert_allclose(parts["covariate_effect"].mean("time"), -0.006 * valleys.elevation, atol=1)


def test_the_fewest_stations_that_can_be_fitted_have_colder_hills(lowland):
    few = lowland[:, :4]
    change = few.spline.fit().climatology(lifted(few, 1000)) - few.mean("time")
    assert_allclose(change, -5.8, atol=1.5)
