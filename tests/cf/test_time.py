import numpy as np
import pandas as pd
import pytest
import xarray as xr
from made_up import series
from numpy.testing import assert_allclose, assert_array_equal

from climspline import DataWarning, InputError
from climspline.cf.records import read_records
from climspline.storage.labels import read_timeline, timeline_group

MONTHS = pd.date_range("2000-01-01", periods=24, freq="MS")
COUNT = np.arange(1, 25)


def read(ds, **options):
    records = read_records(ds, **options)
    return records.values.values[:, 0], records.timeline


def offsets(values, units, **attrs):
    return xr.Variable("time", values, {"units": units, **attrs})


MONTHLY_AXES = {
    "nanoseconds": MONTHS.values.astype("datetime64[ns]"),
    "seconds": MONTHS.values.astype("datetime64[s]"),
    "month ends": pd.date_range("2000-01-01", periods=24, freq="ME"),
    "periods": MONTHS.to_period(),
    "text": [f"{date:%Y-%m}" for date in MONTHS],
    "digits": [int(f"{date:%Y%m}") for date in MONTHS],
    "decimal years": np.round(2000 + np.arange(24) / 12, 2),
    "decimal middles": 2000 + (np.arange(24) + 0.5) / 12,
    "months since": offsets(np.arange(24) + 0.5, "months since 2000-01-01"),
    "undecoded days": offsets(30 * np.arange(24) + 15, "days since 2000-01-01", calendar="360"),
    **{
        calendar: xr.date_range("2000-01-01", periods=24, freq="MS", calendar=calendar, use_cftime=True)
        for calendar in ("noleap", "360_day", "all_leap", "julian")
    },
}


@pytest.mark.parametrize("axis", MONTHLY_AXES)
def test_every_monthly_axis_gives_the_same_months_and_winter(axis):
    ds = series(COUNT, MONTHLY_AXES[axis])
    values, timeline = read(ds)
    assert_array_equal(values, COUNT)
    assert_array_equal(12 * timeline.year + timeline.phase, 24000 + np.arange(24))
    values, timeline = read(ds, season="DJF")
    assert (values.tolist(), timeline.year.tolist()) == ([13], [2001])


@pytest.mark.parametrize("axis", MONTHLY_AXES)
def test_a_timeline_survives_a_file(axis, tmp_path):
    timeline = read(series(COUNT, MONTHLY_AXES[axis]))[1]
    timeline_group(timeline).to_netcdf(tmp_path / "time.nc")
    again = read_timeline(xr.load_dataset(tmp_path / "time.nc"))
    assert_array_equal(again.coord, timeline.coord)
    assert_array_equal(again.decimal_year, timeline.decimal_year)


@pytest.mark.parametrize(
    ("season", "expected"),
    [("annual", [6.5, 18.5]), ("jjas", [7.5, 19.5]), ("July", [7, 19]), ("NDJFM", [13]), ("OND", [11, 23])],
)
def test_seasons_are_means_of_their_months(season, expected):
    assert read(series(COUNT, MONTHS), season=season)[0].tolist() == expected


def test_amounts_add_up_and_rates_do_not():
    assert read(series(COUNT, MONTHS, units="mm").rename(tas="pr"), season="DJF")[0] == 39
    assert read(series(COUNT, MONTHS, units="mm/day").rename(tas="pr"), season="DJF")[0] == 13


def test_a_season_that_lacks_a_month_is_missing():
    with pytest.warns(DataWarning, match=r"lost 1 year \(2000\)"):
        assert_array_equal(read(series(COUNT, MONTHS).drop_isel(time=6), season="JJA")[0], [np.nan, 19])


def test_a_period_takes_the_december_before_it():
    assert read(series(COUNT, MONTHS), season="DJF", period=(2001, 2001))[0] == 13


def test_bounds_place_steps_that_are_stamped_at_their_end():
    edges = pd.date_range("2000-01-01", periods=25, freq="MS").values
    ds = series(COUNT, edges[1:]).assign(time_bnds=(("time", "nv"), np.c_[edges[:-1], edges[1:]]))
    assert read(ds, season="DJF")[0] == 13


def test_years_and_months_as_two_dimensions():
    ds = series(COUNT, MONTHS).coarsen(time=12).construct(time=("year", "month")).drop_vars("time")
    assert read(ds.assign_coords(year=[2000, 2001], month=range(1, 13)), season="DJF")[0] == 13


def test_seasonal_steps_from_resample():
    ds = series(COUNT, MONTHS).resample(time="QS-DEC").mean()
    values, timeline = read(ds, season="DJF", period=(2001, 2001))
    assert (values.tolist(), timeline.year.tolist(), read(ds)[1].cycle) == ([13], [2001], 4)


@pytest.mark.parametrize("chunks", [None, 1, 3])
def test_skipped_unsorted_and_repeated_years(chunks):
    ds = series([4, 1, 2, 4, np.nan, 7], [1994, 1991, 1992, 1994, 1992, 1997])
    values, timeline = read(ds if chunks is None else ds.chunk(time=chunks))
    assert_array_equal(values, [1, 2, np.nan, 4, np.nan, np.nan, 7])
    assert_array_equal(timeline.coord, range(1991, 1998))


@pytest.mark.parametrize(
    ("absent", "known"),
    [(range(0, 20, 2), True), (range(0, 22, 2), False), (range(3, 7), True), (range(3, 8), False)],
    ids=["ten days", "eleven days", "four in a row", "five in a row"],
)
@pytest.mark.parametrize("lazy", [False, True])
def test_months_from_days_follow_the_wmo_rule(absent, known, lazy):
    ds = series(np.arange(60), pd.date_range("2000-01-01", periods=60)).drop_isel(time=list(absent))
    january = np.delete(np.arange(31), absent).mean() if known else np.nan
    assert_allclose(read(ds.chunk(time=7) if lazy else ds)[0], [january, 45])


def test_a_monthly_total_needs_every_day():
    ds = series(np.ones(60), pd.date_range("2000-01-01", periods=60), units="mm").rename(tas="prcp")
    assert_array_equal(read(ds.drop_isel(time=4))[0], [np.nan, 29])


def test_hours_become_months():
    ds = series(np.tile([0, 2, 6, 4], 60), pd.date_range("2000-01-01", periods=240, freq="6h"))
    assert_allclose(read(ds)[0], [3, 3])


def test_undated_steps_are_dropped_with_a_warning():
    with pytest.warns(DataWarning, match="no date"):
        assert read(series([1, 2, 3], [1990, np.nan, 1991]))[0].tolist() == [1, 3]


@pytest.mark.parametrize(
    ("ds", "options", "cause"),
    [
        (series(COUNT, MONTHS), {"season": "winter"}, "Unknown season 'winter'"),
        (series(COUNT, MONTHS), {"period": (1900, 1910)}, "Choose within 2000-2001"),
        (series(COUNT, MONTHS), {"period": (2001, 2000)}, "backwards"),
        (series(COUNT, MONTHS), {"period": 2000}, "first and a last year"),
        (series(COUNT[:11], MONTHS[:11]), {"season": "DJF"}, "one whole DJF"),
        (series(COUNT, np.arange(24)), {}, "neither dates nor calendar years"),
        (series([1, 2], ["01/02/1990", "01/03/1990"]), {}, "Cannot read the time"),
        (series([1, 2, 3], [1990, 1991, 1991]), {}, "conflicting values for 1991"),
        (series([1, 2], pd.to_datetime(["1990-07-01", "1991-07-01"])), {"season": "DJF"}, "one value a year"),
        (series(COUNT, MONTHS).isel(time=0), {}, "no time coordinate"),
    ],
)
def test_unusable_time_is_named(ds, options, cause):
    with pytest.raises(InputError, match=cause):
        read(ds, **options)


@pytest.mark.parametrize(
    ("time", "positions"),
    [
        (2001, range(12, 24)),
        ("2000-03", [2]),
        (np.datetime64("2001-02-14"), [13]),
        (("2000-11", "2001-01"), [10, 11, 12]),
        (slice("2001-11", None), [22, 23]),
        (["2000-01", "2001-01"], [0, 12]),
    ],
)
def test_selecting_steps(time, positions):
    assert_array_equal(read(series(COUNT, MONTHS))[1].select(time), positions)


def test_a_december_selects_the_winter_that_it_begins():
    timeline = read(series(np.arange(48), pd.date_range("2000-01", periods=48, freq="MS")), season="DJF")[1]
    assert timeline.year[timeline.select("2001-12")] == 2002
    with pytest.raises(InputError, match="Choose within 2001-2003"):
        timeline.select(2000)
