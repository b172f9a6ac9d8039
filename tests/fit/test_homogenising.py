import dask
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import synthetic
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import climspline
from climspline import DataWarning, InputError

BREAKS = [
    ("001", "1990-06", 1.0),
    ("001", "2002-01", -0.8),
    ("004", "1997-03", -1.2),
    ("007", "1993-09", 0.9),
]
BREAKS += [("002", "2000-05", 1.1)]
CLEAN = synthetic.neighbours()
RAW = synthetic.with_breaks(CLEAN, *BREAKS)
RAW[100, 3] += 12
RAW[200:230, 5] = np.nan
WEATHER = (CLEAN.groupby("time.month") - CLEAN.groupby("time.month").mean()).drop_vars("month")
RAIN = (60 * (1 + 0.4 * WEATHER).clip(0) ** 2).rename("pr").assign_attrs(units="mm")


@pytest.fixture(scope="module", autouse=True)
def _few_draws():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("climspline.quality.breaks.rounds._MOST_DRAWS", 24)
        yield
    plt.close("all")


def homogenise(records, **options):
    return records.spline.fit(**{"season": "annual", "homogenise": True} | options)


def rms(values):
    return float(np.sqrt((values**2).mean()))


@pytest.fixture(scope="module")
def fit():
    return homogenise(RAW)


def test_breaks_are_dated_and_sized(fit):
    found, expected = fit.breaks(), pd.DataFrame(sorted(BREAKS), columns=["station", "time", "size"])
    assert list(found.station) == list(expected.station)
    assert (found.time - pd.to_datetime(expected.time)).abs().max() < pd.Timedelta(days=125)
    assert ((found["size"] - expected["size"]).abs() < 4 * found.stderr).all()
    assert found.stderr.max() < 0.1 and found.probability.min() > 0.9
    assert "4 of 10 records adjusted; outliers removed: 1" in repr(fit)


def test_records_are_adjusted_to_their_last_segment_and_keep_their_gaps(fit):
    adjusted = fit.homogenised()
    assert adjusted.dims == RAW.dims and adjusted.units == "degC"
    assert rms(adjusted - CLEAN) < 0.05
    assert np.argwhere((adjusted.isnull() != RAW.isnull()).values).tolist() == [[100, 3]]
    assert_array_equal(adjusted[:, 5], RAW[:, 5])
    assert list(fit.suspect_values().station) == ["003"]
    assert rms(fit.trend(RAW) - CLEAN.spline.fit(season="annual").trend(RAW)) < 0.02


def test_the_season_units_order_and_chunks_do_not_matter(fit):
    given = (RAW * 1.8 + 32).assign_attrs(units="degF")[:, ::-1].T.rename(station="site")
    kept = given.copy()
    adjusted = homogenise(given.chunk(site=3), season="DJF").homogenised()
    assert adjusted.dims == given.dims and given.identical(kept)
    assert_allclose((adjusted.values.T[:, ::-1] - 32) / 1.8, fit.homogenised(), atol=0.06)


def test_clean_records_are_left_as_they_are():
    fit = homogenise(CLEAN)
    assert fit.breaks().empty
    assert_array_equal(fit.homogenised(), CLEAN)


def test_a_break_may_vary_with_the_season():
    raw = CLEAN.copy()
    raw[:180, 2] += 0.6 + 0.8 * np.sin(np.arange(180) * np.pi / 6)
    assert rms((homogenise(raw).homogenised() - CLEAN)[:, 2]) < 0.1


def test_four_stations_are_enough_and_three_are_not():
    assert rms(homogenise(RAW[:, 3:7], covariates=[]).homogenised() - CLEAN) < 0.06
    with pytest.raises(InputError, match="Too few stations"):
        homogenise(RAW[:, :3])


def test_a_copy_of_a_record_does_not_vouch_for_it():
    copy = RAW[:, [1, 3]].assign_coords(station=["copy of 001", "copy of 003"])
    copy[-150:] = np.nan
    fit = homogenise(xr.concat([RAW, copy], "station"))
    assert fit.breaks().station.value_counts()[["001", "copy of 001"]].tolist() == [2, 1]
    assert sorted(fit.suspect_values().station) == ["003", "copy of 003"]
    with pytest.raises(InputError, match="no copy of another's"):
        homogenise(RAW.copy(data=np.repeat(CLEAN.values[:, :1], 10, axis=1))[:, :4])


def test_stations_that_report_only_in_summer():
    raw = RAW.where(RAW.time.dt.month.isin([6, 7, 8]))
    fit = homogenise(raw, season="JJA")
    found = fit.breaks()
    assert list(found.station[found["size"].abs() > 0.5]) == [station for station, _, _ in sorted(BREAKS)]
    assert len(found) <= len(BREAKS) + 1, "a quarter of the values leave room for one doubtful break"
    assert rms(fit.homogenised() - CLEAN) < rms(raw - CLEAN) / 3


def test_annual_data():
    raw, clean = (records.resample(time="YS").mean() for records in (RAW[:, 4:], CLEAN[:, 4:]))
    raw = raw.where(RAW[:, 4:].resample(time="YS").count() == 12)
    adjusted = homogenise(raw, season=None).homogenised()
    assert adjusted.shape == raw.shape and rms(adjusted - clean) < 0.3 * rms(raw - clean)


def test_rain_is_adjusted_by_ratios_and_dry_months_stay_dry():
    clean = RAIN
    raw = clean.copy()
    raw[:200, 6] *= 1.4
    fit = homogenise(raw)
    [found] = fit.breaks().itertuples()
    assert found.station == "006" and found.size == pytest.approx(1 / 1.4, abs=0.05)
    assert (clean == 0).any() and ((fit.homogenised() == 0) == (clean == 0)).all()
    assert rms(fit.homogenised() - clean) < 0.25 * rms(raw - clean)
    assert fit.plot.station("006").get_ylabel() == "Recorded over predicted"


def test_a_known_break_is_sized_however_small(tmp_path):
    raw = synthetic.with_breaks(CLEAN, ("008", "1995-04", 0.06))
    (tmp_path / "history.csv").write_text("station,date\n008,1995-04-17\n999,1990-01-01\n008,1950-01-01\n")
    with pytest.warns(
        DataWarning, match="1 stations that the data lack.*1 known breaks that are not within.*1950"
    ):
        [found] = raw.spline.fit(season="annual", known_breaks=tmp_path / "history.csv").breaks().itertuples()
    assert (found.station, found.time, found.probability) == ("008", pd.Timestamp("1995-04"), 1)
    assert abs(found.size - 0.06) < 3 * found.stderr


@pytest.mark.parametrize(
    ("history", "message"),
    [
        ({"nowhere": "1990"}, "none of the stations"),
        ({"001": "soon"}, "known break at station '001' is unclear"),
        (pd.DataFrame({"station": ["001"], "when": ["1990"]}), "no 'time' among its columns"),
        ("absent.csv", "no file"),
        (3, "Cannot read known_breaks"),
    ],
)
def test_a_history_that_cannot_be_read_is_refused(history, message):
    with pytest.raises(InputError, match=message):
        RAW.spline.fit(known_breaks=history)


def test_what_cannot_be_done_is_refused():
    with pytest.raises(InputError, match="these data are a grid"):
        synthetic.grid(45.0, 4).spline.fit("tas", homogenise=True)
    with pytest.raises(InputError, match="homogenise=True"):
        CLEAN[:60].spline.fit(season="annual").breaks()


def test_tests_allow_for_the_breaks(fit):
    as_if_clean = fit.homogenised().spline.fit(season="annual")
    errors = [each.mean_trend_test().reconstruction_stderr for each in (fit, as_if_clean)]
    assert errors[0] > 1.05 * errors[1]


def test_members_scatter_as_much_as_the_trends_are_wrong():
    """The limits are a factor of two apart, so half or twice the spread fails wherever it lies between."""
    errors, spreads = [], []
    for seed in range(5):
        rng, clean = np.random.default_rng(seed), synthetic.neighbours(16, 25, seed)
        pattern = 0.005 * synthetic.weather(rng, clean.lat.values, clean.lon.values, 1, 300.0)
        clean = clean + np.arange(300)[:, None] / 12 * pattern
        jumps = rng.normal(0, 0.5, clean.shape) * (rng.random(clean.shape) < 1 / 100)
        fit = homogenise((clean + jumps.cumsum(axis=0)).assign_attrs(units="degC"))
        truth = 10 * np.polyfit(np.arange(25), clean.values.reshape(25, 12, -1).mean(axis=1), 1)[0]
        errors.append(fit.trend(clean).values - truth)
        spreads.append(fit.sample(20, seed=0).trend(clean).std("member", ddof=1).values)
    assert 0.7 < rms(np.array(errors)) / rms(np.array(spreads)) < 1.4


def test_a_short_last_segment_does_not_set_the_level():
    raw = CLEAN.copy()
    raw[-18:, 2] += 2.0
    raw[-36:, 5] += 2.0
    raw[-54:, 8] += 2.0
    fit = homogenise(raw)
    moved = (fit.homogenised() - CLEAN)[:, [2, 5, 8]]
    assert_allclose(moved.mean("time"), [0, 1, 2], atol=0.12)
    assert moved.std("time").max() < 0.15
    [removed] = [line for line in fit.plot.station("002").lines if line.get_label() == "removed"]
    assert_allclose(removed.get_ydata()[[0, -1]], [0, 2], atol=0.15)


def test_the_part_of_a_record_in_other_units_does_not_set_its_level():
    raw = CLEAN.copy()
    raw[260:, 2] += 273.15 / 10
    raw[:260, 6] -= 15
    with pytest.warns(DataWarning, match=r"002 by \+27 degC in 2002-09, where the earlier.*006.*the later"):
        fit = homogenise(raw)
    assert rms(fit.homogenised() - CLEAN) < 0.06


def test_summits_keep_their_own_trend():
    height = np.where(np.arange(10) < 3, 2500.0, 400.0) + 20 * np.arange(10)
    clean = CLEAN + np.outer(np.arange(360) / 120, 0.15 * height / 1000)
    clean = clean.assign_coords(elevation=("station", height, {"units": "m"})).assign_attrs(units="degC")
    fit = homogenise(synthetic.with_breaks(clean, BREAKS[2]))
    assert list(fit.breaks().station) == ["004"]
    assert rms(fit.homogenised() - clean) < 0.04


def test_many_steps_on_one_date_are_warned_of_until_the_history_says_who_moved():
    clean = synthetic.neighbours(14)
    moved = clean.station.values[:9]
    raw = synthetic.with_breaks(clean, *((station, "1996-01", -0.8) for station in moved))
    with pytest.warns(DataWarning, match=r"step on one date: 5 stations .* by \+0.\d+ degC in 199[56]"):
        homogenise(raw)
    fit = homogenise(raw, known_breaks=dict.fromkeys(moved, "1996-01"))
    assert rms(fit.homogenised() - clean) < 0.06


def test_ratios_of_any_size_are_right_and_the_neighbours_say_which_units_are():
    raw = RAIN.copy()
    raw[:200, 1] /= 25.4
    raw[280:, 6] *= 10
    with pytest.warns(DataWarning, match="more than a move or a new instrument explains"):
        fit = homogenise(raw)
    assert_allclose(fit.breaks()["size"], [25.4, 10], rtol=0.1)
    for part in (slice(200), slice(280, None)):
        assert_allclose(fit.homogenised()[part].sum("time"), RAIN[part].sum("time"), rtol=0.08)


def test_closing_years_of_zeros_are_missing_and_no_ratio():
    raw = RAIN.copy()
    raw[300:, 4] = 0
    with pytest.warns(DataWarning, match="is zero for"):
        fit = homogenise(raw)
    assert_array_equal(fit.homogenised()[:290], raw[:290])
    assert fit.homogenised()[300:, 4].isnull().all()


def test_a_desert_s_showers_are_no_breaks():
    desert = (30 * (WEATHER - 0.8).clip(0) ** 2).rename("pr").assign_attrs(units="mm")
    desert = desert * np.random.default_rng(0).lognormal(0, 1, desert.shape)
    assert (desert == 0).mean() > 0.65
    adjusted = homogenise(desert.rename("pr").assign_attrs(units="mm")).homogenised()
    assert_allclose(adjusted.sum("time"), desert.where(adjusted.notnull()).sum("time"), rtol=0.05)
    assert adjusted.sum() > 0.95 * desert.sum()


def test_a_saved_fit_keeps_its_breaks(fit, tmp_path):
    fit.to_netcdf(tmp_path / "fit.nc")
    again = climspline.open_fit(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(again.breaks(), fit.breaks())
    xr.testing.assert_identical(again.homogenised(), fit.homogenised())
    xr.testing.assert_allclose(*(each.sample(2, seed=0).trend(RAW) for each in (again, fit)), atol=1e-4)


def test_each_entry_of_a_further_dimension_has_its_own_breaks(fit):
    both = homogenise(xr.concat([CLEAN, RAW], "run").assign_coords(run=["clean", "raw"]))
    assert both.sel(run="clean").breaks().empty
    assert_allclose(both.homogenised().sel(run="raw"), fit.homogenised())


def test_a_station_s_figure_marks_its_breaks_and_suspects(fit):
    lines = {line.get_label(): line for line in fit.plot.station("001").lines}
    assert lines["break"].get_xdata()[0] == pytest.approx(1990.4, abs=0.2)
    for label in ("each month", "removed"):
        assert_allclose(
            lines[label].get_ydata()[:360].reshape(5, -1).mean(1)[[0, 2, 4]], [-0.2, 0.8, 0], atol=0.1
        )
    robust = RAW.spline.fit(season="May", robust=True)
    for each, ax in ((fit, None), (robust, plt.subplots()[1])):
        [marks] = [line for line in each.plot.station("003", ax=ax).lines if line.get_marker() == "x"]
        assert marks.get_xdata().astype(int).tolist() == [1989]
    with pytest.raises(InputError, match="No single station is called '01'"):
        fit.plot.station("01")


def test_a_plain_fit_points_out_common_breaks_without_a_warning():
    raw, clean = (records.spline.fit(season="annual") for records in (RAW, CLEAN))
    assert "homogenise=True: 40%" in repr(raw) and "homogenise=True" in raw.diagnostics.breaks
    assert "homogenise" not in repr(clean) + repr(clean.diagnostics) and clean.diagnostics.break_share == 0
    one = synthetic.with_breaks(CLEAN, BREAKS[0]) + 0.05 * np.outer(np.arange(360) / 12, np.arange(10))
    assert "homogenise" not in repr(one.spline.fit(season="annual")), (
        "real trends differ, and one break is few"
    )
    lazy = RAW.chunk(time=120).spline.fit(season="annual")
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("showing a fit read its data")):
        assert "homogenise=True: 40%" in repr(lazy)
