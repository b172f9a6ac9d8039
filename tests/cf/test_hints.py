"""What files say in ways that CF does not know, and what only their stamps or values give away."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from made_up import series, stations
from numpy.testing import assert_allclose, assert_array_equal

from climspline import DataWarning, InputError
from climspline.cf.records import read_records

pytestmark = pytest.mark.filterwarnings("error::climspline.DataWarning")

MONTHS = pd.date_range("2001-01-01", periods=36, freq="MS")
DAYS = pd.date_range("2001-01-01", "2002-12-31")
MILD = 10 + np.sin(np.arange(36.0))


def read(ds, name="tas", **options):
    return read_records(ds.rename(tas=name), name, **options).values.values[:, 0]


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    "attrs",
    [{"FillValue": -5.5}, {"nodatavals": (-5.5,)}, {"NoData": "-5.5"}, {"flag_values": [-5.5, -6.5]}],
    ids=str,
)
def test_codes_that_an_attribute_names(attrs, lazy):
    ds = stations(years=2, monthly=True)
    ds["tas"][3, 0] = -5.5
    ds["tas"].attrs |= attrs
    assert_array_equal(np.flatnonzero(np.isnan(read(ds.chunk(time=5) if lazy else ds))), [3])


def test_classes_and_zeros_are_not_codes():
    classes = np.arange(36) % 3
    assert_array_equal(read(series(classes, MONTHS, flag_values=[0, 1, 2], nodata=0), "x"), classes)


def test_tenths_in_a_long_name():
    assert_allclose(read(series(10 * MILD, MONTHS, long_name="temperature (in 0.1 degrees Celsius)")), MILD)
    both = series(MILD, MONTHS, units="mm", long_name="rain [0.1 mm]")
    with pytest.warns(DataWarning, match="scale=0.1 or scale=1"):
        assert_allclose(read(both), MILD)
    assert_allclose(read(both, scale=0.1), MILD / 10)
    assert_allclose(read(series(MILD, MONTHS, units="degC", long_name="temperature (0.1 degree grid)")), MILD)


def test_temperatures_without_units_must_fit_some_scale():
    for possible in (MILD, MILD + 273, 1.8 * MILD + 90):
        assert_allclose(read(series(possible, MONTHS)), possible)
    with pytest.warns(DataWarning, match="scale=0.1"):
        read(series(np.linspace(-50, 250, 36), MONTHS))


def test_one_value_hotter_than_any_air():
    ds = series(np.where(np.arange(36) == 4, 99, MILD), MONTHS, units="degC")
    with pytest.warns(DataWarning, match="robust=True"):
        read(ds)
    assert read(ds, robust=True)[4] == 99


def test_the_sum_of_era5s_daily_rain_without_its_grib_attributes():
    ds = series(np.full(36, 0.002), MONTHS, units="m", long_name="Total precipitation")
    with pytest.warns(DataWarning, match="metres a day"):
        assert_allclose(read(ds, "tp", season="annual", statistic="sum"), 0.73)
    ds["tas"].attrs["cell_methods"] = "time: sum"
    assert_allclose(read(ds, "tp", season="annual"), 0.024)


def test_directions_by_their_values_and_without_their_codes():
    northerly = np.resize([350.0, 10], len(DAYS))
    with pytest.warns(DataWarning, match="taken as directions"):
        assert np.cos(np.radians(read(series(northerly, DAYS, units="degrees"), "x"))).min() > 0.999
    assert_allclose(read(series(northerly / 5, DAYS, units="degrees"), "zenith")[1], 36)
    northerly[::9] = 990
    with pytest.warns(DataWarning, match="990 was taken as a code"):
        assert np.cos(np.radians(read(series(northerly, DAYS, units="degrees"), "wdir"))).min() > 0.999


@pytest.mark.parametrize(("units", "first"), [("yBP", 941), ("calBP", 941), ("years BCE", -1008)])
def test_more_ways_to_count_backwards(units, first):
    records = read_records(series(np.arange(10), ("time", 1009 - np.arange(10), {"units": units})), "tas")
    assert records.timeline.year[0] == first
    assert_array_equal(records.values[:, 0], np.arange(10))


def test_ages_in_days_are_refused():
    with pytest.raises(InputError, match="years BP"):
        read(series(np.arange(10), ("time", np.arange(10), {"units": "days before 1950-01-01"})))


def test_days_and_hours_that_miss_whole_months_by_one_step():
    months = np.tile(np.arange(1, 13), 2)
    with pytest.warns(DataWarning, match="local midnights"):
        assert_array_equal(read(series(DAYS.month, DAYS.tz_localize("Asia/Tokyo").tz_convert(None))), months)
    ends = series(DAYS.month, DAYS + pd.Timedelta("1D"))
    ends.time.attrs["bounds"] = "time_bnds"
    with pytest.warns(DataWarning, match="end of its step"):
        assert_array_equal(read(ends), months)
    hours = pd.date_range("2001-01-01 01:00", "2001-03-01", freq="h")
    assert_array_equal(read(series(np.ones(len(hours)), hours, units="mm"), "rain"), [744, 672])


def test_a_models_years_that_have_lost_their_bounds():
    years = xr.date_range("2001", periods=5, freq="YS", calendar="noleap")
    ds = series(np.arange(5), years, cell_methods="time: mean")
    ds.time.encoding = {"units": "days since 2000-01-01", "bounds": "time_bnds"}
    with pytest.warns(DataWarning, match="either end of a year"):
        read(ds)


def test_intervals_as_time():
    intervals = pd.IntervalIndex.from_breaks(pd.date_range("2001", periods=37, freq="MS"))
    assert_array_equal(read(series(MONTHS.month, intervals), season="March"), [3, 3, 3])


@pytest.mark.parametrize(("every", "steps"), [(12, "years"), (3, "seasons")])
def test_years_or_seasons_among_months(every, steps):
    ds = stations(years=8, monthly=True)
    kept = (np.arange(96) % every == 0) | (np.arange(96) >= 72)
    with pytest.warns(DataWarning, match=f"From 1981.*whole {steps}"):
        read(ds.isel(time=kept).chunk())
    ds["tas"][~kept, 0] = np.nan
    read(ds)  # one such station may be chance
    ds["tas"][~kept, 1] = np.nan
    with pytest.warns(DataWarning, match=r"2 stations \(0000, 0001\)"):
        read(ds)


def test_a_year_among_months_is_left_out_by_its_bounds():
    edges = pd.date_range("2001", periods=37, freq="MS").delete(range(13, 24))
    ds = series(np.ones(25), edges[:-1]).assign(edges=(("time", "nv"), np.c_[edges[:-1], edges[1:]]))
    ds.time.attrs["bounds"] = "edges"
    with pytest.warns(DataWarning, match="Left out 1 time step"):
        records = read_records(ds, "tas")
    assert np.isnan(records.values[12:24]).all()
    assert records.account.value.unused == {"cover several of the other steps": 3}


@pytest.mark.parametrize(
    ("name", "size", "attrs", "is_elevation"),
    [
        ("Höhe", 500, {}, True),
        ("height", 0.5, {"units": "kilometers"}, True),
        ("z", 500, {"units": "m", "long_name": "Station elevation"}, True),
        ("height", 30, {"units": "m", "long_name": "anemometer height"}, False),
        ("z", 500, {"units": "m", "long_name": "sea surface height"}, False),
    ],
)
def test_elevation_by_its_description(name, size, attrs, is_elevation):
    ds = series(MILD, MONTHS).assign_coords({name: ("station", size * np.array([1, 2, 3]), attrs)})
    found = read_records(ds, "tas").covariates
    assert {key: list(own) for key, own in found.items()} == (
        {"elevation": [500, 1000, 1500]} if is_elevation else {}
    )


def test_an_altimeter_setting_is_no_elevation():
    ds = series(MILD, MONTHS)
    assert not read_records(ds.assign(alti=ds["tas"] + 20), "tas").covariates


@pytest.mark.parametrize("lazy", [False, True])
def test_impossible_values_count_only_where_they_have_weight(lazy):
    ds = series(MILD, MONTHS, units="degC")
    ds["tas"][:, 0] = 1000
    ds = ds.chunk(time=7) if lazy else ds
    assert_allclose(read_records(ds, weights=[0, 1, 1]).values, ds["tas"])
    with pytest.raises(InputError, match="impossible"):
        read_records(ds, weights=[1, 0, 1])


@pytest.mark.parametrize("lazy", [False, True])
def test_running_totals_of_whole_days_keep_their_last_month(lazy):
    hours = pd.date_range("2001-01-01", "2001-02-28 23:00", freq="h")
    ds = series(np.where(hours.hour, hours.hour, 24), hours, units="mm", long_name="cumulative rain")
    ds = ds.chunk(time=200) if lazy else ds
    assert_allclose(read(ds, "x")[-2:], [744, 672])
    assert np.isnan(read_records(ds.isel(time=slice(-1)), "tas").values[-1]).all()


@pytest.mark.parametrize("change", [0.01 * np.sin(np.arange(96.0) ** 2), 0.2 * np.arange(96)])
def test_steady_amounts_are_no_running_total(change):
    ds = series(100 + change, pd.date_range("2001", periods=96, freq="MS"), units="mm")
    assert_allclose(read(ds, "rain", season="annual"), (100 + change).reshape(8, 12).sum(axis=1))
