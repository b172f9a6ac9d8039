"""Which month a value belongs to, and months from steps of any length."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from made_up import series
from numpy.testing import assert_allclose, assert_array_equal

from climspline import DataWarning, InputError
from climspline.cf.records import read_records

EDGES = pd.date_range("2001-01-01", periods=37, freq="MS")
MONTHS = EDGES[:-1]
RAIN = {"units": "mm", "long_name": "precipitation"}


def read(ds, **options):
    return read_records(ds, "tas", **options).values.values[:, 0]


def assert_months_in_place(ds):
    """Each value of `ds` is the number of its month."""
    assert_array_equal(read(ds, season="March"), [3, 3, 3])


def bounded(ds, start, end, link="bounds"):
    ds.time.attrs[link] = "edges"
    return ds.assign(edges=(("time", "nv"), np.c_[start, end]))


BERLIN = MONTHS.tz_localize("Europe/Berlin")
ZONED = {
    "east": BERLIN,
    "west, at month ends": (EDGES[1:] - pd.Timedelta("1h")).tz_localize("America/Denver"),
    "made in UTC": MONTHS.tz_localize("UTC").tz_convert("America/Denver"),
    "text": [time.isoformat() for time in BERLIN],
    "offsets": xr.Variable(
        "time", (MONTHS - MONTHS[0]).days, {"units": "days since 2001-01-01 00:00 +10:00"}
    ),
}


@pytest.mark.parametrize("axis", ZONED)
def test_time_zones_leave_values_in_their_month(axis):
    ds = series(MONTHS.month, ZONED[axis])
    assert_months_in_place(ds)
    if axis == "offsets":
        assert_months_in_place(xr.decode_cf(ds))
    if axis == "east":
        assert_months_in_place(ds.to_dataframe().reset_index().to_xarray())


def test_local_midnights_that_were_turned_into_utc():
    with pytest.warns(DataWarning, match="month that follows"):
        assert_months_in_place(series(MONTHS.month, BERLIN.tz_convert(None)))


def test_summer_time_neither_repeats_nor_skips_an_hour():
    hours = pd.date_range("2001-01-01", "2001-12-31 23:00", freq="h", tz="Europe/Berlin")
    assert read(series(np.arange(8760) % 3, hours, **RAIN), season="annual") == 8760


@pytest.mark.parametrize("given", ["valid_time", "step", "hours", "months"])
def test_forecasts_count_for_the_time_at_which_they_hold(given):
    start = MONTHS - (pd.DateOffset(months=2) if given == "months" else pd.Timedelta("48h"))
    ds = series(MONTHS.month, xr.Variable("time", start, {"standard_name": "forecast_reference_time"}))
    more = {
        "valid_time": {"valid_time": ("time", MONTHS)},
        "step": {"step": pd.Timedelta("48h")},
        "hours": {"leadtime": ((), 48, {"units": "hours"})},
        "months": {"forecastMonth": 3},
    }
    assert_months_in_place(ds.assign_coords(more[given]))


def test_forecasts_with_several_steps():
    days = pd.date_range("2000-12-31", "2001-02-27")
    ds = series(np.zeros(len(days)), days).expand_dims(step=pd.to_timedelta([24, 30, 36, 42], "h"))
    ds = ds.assign_coords(valid_time=ds.time + ds.step)
    assert_array_equal(read(ds + ds.valid_time.dt.month), [1, 2])
    ds = series(MONTHS.month, MONTHS).expand_dims(step=pd.to_timedelta([31, 61], "D"))
    with pytest.warns(DataWarning, match="one lead at a time"):
        read(ds)


def test_end_stamps_whose_bounds_were_lost():
    ds = bounded(series(MONTHS.month, EDGES[1:], cell_methods="time: mean"), MONTHS, EDGES[1:])
    assert_months_in_place(ds)
    with pytest.warns(DataWarning, match="mark the end"):
        assert_months_in_place(ds["tas"])
    with pytest.warns(DataWarning, match="either end"):
        read(ds["tas"][3:])
    assert_months_in_place(
        bounded(series(MONTHS.month, MONTHS, cell_methods="time: mean"), MONTHS, EDGES[1:])["tas"]
    )


@pytest.mark.parametrize("layout", ["ragged", "table", "mixed"])
def test_bounds_count_in_every_layout(layout):
    stamps = np.r_[EDGES[1:], MONTHS if layout == "mixed" else EDGES[1:]]
    ds = xr.Dataset(
        {
            "tas": ("obs", np.tile(MONTHS.month, 2)),
            "edges": (("obs", "nv"), np.tile(np.c_[MONTHS, EDGES[1:]], (2, 1))),
        },
        {"time": ("obs", stamps, {"bounds": "edges"})},
    )
    if layout == "table":
        ds = ds.assign_coords(lat=("obs", np.repeat([10, 20], 36)), lon=("obs", np.repeat([10, 20], 36)))
    else:
        ds["count"] = ("station", [36, 36], {"sample_dimension": "obs"})
        ds = ds.assign_coords(lat=("station", [10, 20]), lon=("station", [10, 20]))
    assert_array_equal(read_records(ds, "tas", season="March").values, np.full((3, 2), 3))


@pytest.mark.parametrize("years", [0, 9])
def test_climatological_bounds(years):
    ds = series(MONTHS.month, EDGES[1:])
    assert_months_in_place(bounded(ds, MONTHS - pd.DateOffset(years=years), EDGES[1:], "climatology"))


@pytest.mark.parametrize(
    "other", [MONTHS + pd.Timedelta("6h"), MONTHS - pd.Timedelta("6h"), MONTHS + pd.Timedelta("14D")]
)
@pytest.mark.parametrize("lazy", [False, True])
def test_the_stamps_of_a_merged_variable_do_no_harm(other, lazy):
    ds = xr.merge(
        [series(MONTHS.month, MONTHS), series(MONTHS.month, other).rename(tas="x")],
        join="outer",
        compat="equals",
    )
    assert_months_in_place(ds.chunk(time=5) if lazy else ds)


@pytest.mark.parametrize("with_bounds", [True, False])
def test_part_seasons_at_the_ends_are_dropped(with_bounds):
    edges = pd.DatetimeIndex(
        ["2001-01-01", *pd.date_range("2001-03-01", "2003-12-01", freq="3MS"), "2004-01-01"]
    )
    middles = edges[:-1] + (edges[1:] - edges[:-1]) / 2
    ds = series(np.arange(13), middles)
    records = read_records(bounded(ds, edges[:-1], edges[1:]) if with_bounds else ds, "tas", season="DJF")
    assert (records.values.values[:, 0].tolist(), records.timeline.year.tolist()) == ([4, 8], [2002, 2003])
    assert records.account.value.unused["cover only part of a time step"] == 6


@pytest.mark.parametrize(
    ("name", "ages", "units", "oldest"),
    [
        ("time", [1002, 1001, 1000], "years BP", 948),
        ("age", [2.0, 1, 0], "yr", 1948),
        ("time", [3.002, 3.001, 3.0], "ka BP", -1052),
        ("time", [-3.002, -3.001, -3.0], "ka BP", -1052),
        ("time", [602, 601, 600], "years b2k", 1398),
    ],
)
def test_ages_count_backwards(name, ages, units, oldest):
    records = read_records(series([1, 2, 3], xr.Variable("time", ages, {"units": units})).rename(time=name))
    assert (records.values.values[:, 0].tolist(), records.timeline.year[0]) == ([1, 2, 3], oldest)


@pytest.mark.parametrize("statistic", ["mean", "sum"])
@pytest.mark.parametrize("lazy", [False, True])
def test_reporting_intervals_may_differ_between_stations_and_years(statistic, lazy):
    hours = pd.date_range("2001-12-01", "2002-01-31 23:00", freq="h")
    interval = np.c_[
        np.where(hours.year < 2002, 3, 1), np.full(len(hours), 6), np.where(hours.day < 20, 1, 3)
    ]
    ds = series(hours.hour, hours)
    ds.tas.values[:] = np.where(ds.tas % interval == 0, interval if statistic == "sum" else 744, np.nan)
    assert_allclose(
        read_records(ds.chunk(time=100) if lazy else ds, statistic=statistic).values, np.full((2, 3), 744)
    )


def test_days_that_lack_hours():
    hours = pd.date_range("2001-01-01", "2001-02-28 23:00", freq="h")
    night = (hours.month == 1) & (hours.day < 4) & (hours.hour < 8)
    ds = series(np.where(night, np.nan, hours.hour), hours)
    assert_allclose(read(ds), [11.5, 11.5])
    assert_allclose(read(ds, statistic="sum"), [np.nan, 28 * 276])


def test_three_readings_a_day():
    hours = pd.date_range("2001-01-01", "2001-02-28 23:00", freq="h")
    ds = series(hours.hour, hours)
    assert_allclose(read(ds.sel(time=hours.hour.isin([7, 14, 21]))), 14)
    with pytest.warns(DataWarning, match="06, 12, 18 h"):
        assert_allclose(read(ds.sel(time=hours.hour.isin([6, 12, 18]))), 12)


@pytest.mark.parametrize("absent", ["2004-02-29", "2004-12-31"])
def test_leap_years_of_365_days_keep_their_total(absent):
    days = pd.date_range("2003-01-01", "2005-12-31").drop(absent)
    with pytest.warns(DataWarning, match="in any leap year"):
        assert_array_equal(read(series(np.ones(len(days)), days, **RAIN), season="annual"), 365)


def parts_of_months(width):
    days = pd.date_range("2001-01-01", "2002-01-01")
    edges = days[days.day.isin(range(1, 31, width))]
    return edges[:-1], edges[1:]


@pytest.mark.parametrize("width", [5, 10, 15])
@pytest.mark.parametrize("stamp", ["start", "middle", "last day", "end"])
def test_parts_of_months_add_up_and_average_by_their_days(width, stamp):
    start, end = parts_of_months(width)
    time = {
        "start": start,
        "middle": start + pd.Timedelta(days=width // 2),
        "last day": end - pd.Timedelta("1D"),
        "end": end,
    }
    values = pd.Series(np.arange(len(start)) % 7, start)
    ds = series(values, time[stamp], **RAIN)
    ds = bounded(ds, start, end) if stamp == "end" else ds
    assert_allclose(read(ds), values.resample("MS").sum())
    daily = values.reindex(pd.date_range("2001-01-01", "2001-12-31"), method="ffill")
    assert_allclose(read(ds, statistic="mean"), daily.resample("MS").mean())


def test_dekads_stamped_at_their_end_and_dekads_that_are_missing():
    start, end = parts_of_months(10)
    with pytest.warns(DataWarning, match="mark the end"):
        assert_allclose(read(series(start.month, end, **RAIN))[:12], 3 * np.arange(1, 13))
    assert_allclose(read(series(np.ones(36), start, **RAIN).drop_isel(time=4))[:3], [3, np.nan, 3])


def test_weekly_totals_are_shared_out_by_days():
    weeks = pd.date_range("2001-01-01", periods=53, freq="7D")
    ds = series(np.full(53, 7), weeks, **RAIN)
    assert_allclose(read(bounded(ds.copy(deep=True), weeks, weeks + pd.Timedelta("7D")), season="JJA"), 92)
    with pytest.warns(DataWarning, match="shared out by days"):
        assert_allclose(read(ds)[:12], MONTHS.days_in_month[:12])
    with pytest.raises(InputError, match="gaps between them"):
        read(bounded(ds, weeks, weeks + pd.Timedelta("1D")))
