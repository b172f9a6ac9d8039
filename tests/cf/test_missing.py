"""Missing values by every route, and the account of what became of each value."""

import made_up
import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from made_up import series
from numpy.testing import assert_allclose, assert_array_equal

import climspline
from climspline import DataWarning
from climspline.cf.records import read_records

MONTHS = pd.date_range("2001-01-01", periods=48, freq="MS")
DAYS = pd.date_range("2001-01-01", "2004-12-31")
ROUTES = {
    "Dataset": xr.load_dataset,
    "DataArray": lambda path: xr.load_dataset(path)["x"],
    "undecoded": lambda path: xr.load_dataset(path, mask_and_scale=False),
    "lazy": lambda path: xr.load_dataset(path).chunk(time=5),
    "reader": lambda path: climspline.open_stations(path)["x"],
}


def stored(path, dtype, attrs, odd):
    """A file of numbers from 60 to 69, of which one is `odd`."""
    ds = made_up.stations(6, 12).drop_vars("tas")
    ds.to_netcdf(path)
    numbers = (60 + np.arange(72).reshape(12, 6) % 10).astype(dtype)
    numbers[3, 1] = odd
    with netCDF4.Dataset(path, "a") as file:
        variable = file.createVariable("x", dtype, ("time", "station"))
        variable.setncatts({**attrs, "coordinates": "lat lon"})
        variable.set_auto_maskandscale(False)
        variable[:] = numbers
    expected = numbers * attrs.get("scale_factor", 1.0) + attrs.get("add_offset", 0)
    expected[3, 1] = np.nan
    return expected


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize(
    ("dtype", "attrs", "odd"),
    [
        ("u1", {"valid_range": np.array([0, 100], "u1"), "scale_factor": 0.01}, 254),
        ("u1", {"valid_range": [0.0, 100.0], "scale_factor": 0.01}, 254),
        ("i2", {"valid_range": [270.0, 290.0], "scale_factor": 0.1, "add_offset": 273.0}, 500),
        ("f4", {"valid_min": 0.0}, -5),
        ("f4", {"valid_max": 69.0}, 75),
    ],
)
def test_values_outside_the_valid_range_are_missing(route, dtype, attrs, odd, tmp_path):
    expected = stored(tmp_path / "x.nc", dtype, attrs, odd)
    records = read_records(ROUTES[route](tmp_path / "x.nc"), "x")
    assert_allclose(records.values, expected, rtol=1e-6)
    account = records.account.task().compute()
    assert account.unused | account.by_reader == {"lie outside the declared valid range": 1}


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize(
    ("dtype", "attrs"),
    [
        ("i2", {"scale_factor": 0.001, "add_offset": 280.0}),
        ("u2", {"scale_factor": 0.1}),
        ("i4", {}),
        ("f4", {}),
    ],
)
def test_the_default_fill_values_of_netcdf_are_missing(route, dtype, attrs, tmp_path):
    expected = stored(tmp_path / "x.nc", dtype, attrs, netCDF4.default_fillvals[dtype])
    with pytest.warns(DataWarning, match="taken as missing"):
        assert_allclose(read_records(ROUTES[route](tmp_path / "x.nc"), "x").values, expected, rtol=1e-6)


def test_packed_rain_keeps_its_zeros_at_the_default_fill_value(tmp_path):
    stored(tmp_path / "x.nc", "i2", {"scale_factor": 0.5, "add_offset": 32767 / 2}, -32767)
    assert read_records(xr.load_dataset(tmp_path / "x.nc"), "x").values[3, 1] == 0


def test_a_range_that_arithmetic_left_behind_is_ignored():
    ds = made_up.stations(6, 12)
    ds.tas.attrs["valid_range"] = [150.0, 400.0]
    assert_array_equal(read_records(ds).values, ds.tas)
    ds.tas.attrs["valid_range"] = [0.0, float(ds.tas.quantile(0.85))]
    with pytest.warns(DataWarning, match="15% of 'tas' lie outside"):
        read_records(ds)


@pytest.mark.parametrize("lazy", [False, True])
def test_negative_rain_is_a_trace_or_a_code(lazy):
    rain = np.resize([2.0, 0], 90)
    rain[[0, 32]] = -0.1, -9
    ds = series(rain, DAYS[:90], units="mm").rename(tas="pr")
    with pytest.warns(DataWarning) as caught:
        assert_array_equal(read_records(ds.chunk(time=20) if lazy else ds).values[:, 0], [30, np.nan, 30])
    assert {"-0.1 was taken as a trace", "-9 was taken as missing"} == {
        str(item.message).split("so ")[1].split(",")[0].split(". ")[0] for item in caught
    }


def test_each_value_is_accounted_for():
    ds = series(np.arange(48.0) % 7, MONTHS).isel(time=[*range(48), 12])
    ds.tas.values[24, 0] = -999
    ds.lat.values[2] = np.nan
    with pytest.warns(DataWarning):
        account = read_records(ds, season="DJF", weights=[1, 0, 1]).account.value
    assert (account.read, account.used) == (147, 6)
    assert account.unused == {
        "are codes for a missing value": 1,
        "have no position": 49,
        "lie outside the season": 72,
        "lie in a season that the record holds only in part": 6,
        "repeat another value": 2,
        "lie in a season that lacks a month": 2,
        "have the weight zero": 9,
    }


@pytest.mark.filterwarnings("ignore::climspline.errors.DataWarning")
@settings(max_examples=10)
@given(
    st.sampled_from(["6h", "D", "7D", "MS"]),
    st.sampled_from([None, "DJF", "annual"]),
    st.sampled_from(["mean", "sum", "max"]),
    st.integers(100, 400),
)
def test_chunks_change_neither_the_values_nor_the_account(step, season, statistic, chunk):
    time = pd.date_range("2001-01-01", "2002-03-10", freq=step)
    rng = np.random.default_rng(chunk)
    ds = series(rng.normal(size=len(time)), time)
    ds.tas.values[rng.random(ds.tas.shape) < 0.01] = np.nan
    options = {"season": season, "statistic": statistic}
    eager, lazy = (
        read_records(data, **options)
        for data in (ds, ds.chunk(time=1 + chunk * len(time) // 1000, station=2))
    )
    assert_allclose(lazy.values, eager.values)
    assert lazy.account.task().compute() == eager.account.value
    assert eager.account.value.read == ds.tas.count()
    assert min(eager.account.value.unused.values(), default=1) > 0


def test_the_account_of_days_counts_days():
    ds = series(np.ones(90), DAYS[:90])
    ds.tas.values[31:37, 0] = np.nan
    account = read_records(ds).account.value
    assert (account.read, account.used, account.unused) == (
        264,
        242,
        {"lie in a month with too few days": 22},
    )


def test_a_station_that_reports_too_seldom_is_named():
    ds = series(np.ones(len(DAYS)), DAYS).assign_coords(station=list("abc"))
    ds.tas.values[DAYS.day > 1, 1] = np.nan
    with pytest.warns(DataWarning, match=r"lost 1 station \(b\)"):
        assert read_records(ds).account.value.lost_places == ("b",)
    ds.tas.values[DAYS.year > 2002, 1] = 1
    with pytest.warns(DataWarning, match=r"whole years at 1 station \(b\)"):
        read_records(ds)


@pytest.mark.parametrize("members", [False, True])
def test_a_year_that_is_lost_is_named(members):
    ds = series(np.ones(48), MONTHS).drop_isel(time=15)
    with pytest.warns(DataWarning, match=r"lost 1 year \(2002\)"):
        read_records(ds.expand_dims(member=2).chunk() if members else ds, season="annual")


def test_a_record_that_ends_within_a_year_gives_no_warning():
    ds = series(np.where(np.arange(48) < 40, 1, np.nan), MONTHS)
    assert read_records(ds, season="annual").account.value.lost_years == (2004,)
