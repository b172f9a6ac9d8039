"""Units, what a variable is taken to be, and how its steps are therefore combined."""

import numpy as np
import pandas as pd
import pytest
from made_up import series
from numpy.testing import assert_allclose

from climspline import DataWarning, InputError
from climspline.cf.quantities.quantity import identify
from climspline.cf.quantities.units import (
    convert,
    difference_attrs,
    parse_units,
    pretty_units,
    same_units,
    udunits,
)
from climspline.cf.records import read_field, read_records

MONTHS = pd.date_range("2001-01-01", periods=48, freq="MS")
DAYS = pd.date_range("2001-01-01", "2001-03-31")
HOURS = pd.date_range("2001-01-01 01:00", "2001-04-01", freq="h")
UNEVEN = np.tile([3.0, 1, 4, 1, 5, 9, 2, 6, 5, 3, 5, 4], 4)  # a year has the sum 48, and the mean 4


def read(name, values, time, attrs, **options):
    return read_records(series(values, time, **attrs).rename(tas=name), **options)


def first(records):
    return records.values.values[0, 0]


@pytest.mark.parametrize(
    "spellings",
    [
        ("degC", "°C", "deg C", "degrees_Celsius", "Celsius", "℃", "degree_C"),
        ("mm", "millimeter", "Millimetres", "0.1 cm", "l/m2"),
        ("mm/day", "mm d-1", "mm per day", "millimeter / day", "mm day^-1"),
        ("kg m-2 s-1", "kg/m2/s", "kg m**-2 s**-1", "kg.m-2.s-1"),
        ("0.1 degC", "tenths of degrees C", "0,1 °C", "degC*10"),
        ("hPa", "mb", "millibars", "100 Pa"),
    ],
)
def test_spellings_of_one_unit(spellings):
    assert all(parse_units(text) and same_units(spellings[0], text) for text in spellings)


def test_units_convert_and_are_written_out():
    assert convert(212, "degF", "degC") == pytest.approx(100)
    assert convert(1, "mm", "K") is None
    assert not same_units("K", "degC")
    assert udunits("degC/decade") == "degC/(10 year)"
    assert [pretty_units(text) for text in ("kg m-2", "degC/decade", "1")] == ["kg m⁻²", "°C per decade", ""]


@pytest.mark.parametrize(
    ("name", "attrs", "expected"),
    [
        *(("x", {"units": u, "cell_methods": "time: sum"}, 48) for u in ("h", "d", "s", "K d", "days", "1")),
        ("x", {"units": "millimeter", "standard_name": "lwe_thickness_of_precipitation_amount"}, 48),
        *((name, {"units": "mm"}, 48) for name in ("RSK", "niederschlag", "Rainfall", "prcp", "pet")),
        ("sunshine", {"units": "hours"}, 48),
        ("hdd", {"units": "K day"}, 48),
        ("pr", {"units": "kg m-2 day-1"}, 4),
        ("pr", {"units": "mm", "cell_methods": "time: mean"}, 4),
        ("TQV", {"units": "kg m-2", "long_name": "total_precipitable_water_vapor"}, 4),
        ("snow_depth", {"units": "cm"}, 4),
        ("terrain_wetness", {"units": "1"}, 4),
        ("tasmax", {"units": "degC"}, 4),
        ("tasmax", {"units": "K", "cell_methods": "time: maximum within days time: mean over days"}, 4),
        ("rx1day", {"units": "mm"}, 9),
        ("x", {"units": "mm", "long_name": "maximum daily precipitation"}, 9),
        ("txx", {"units": "degC"}, 9),
        ("x", {"units": "degC", "cell_methods": "time: minimum"}, 1),
    ],
)
def test_a_year_from_months_by_what_the_variable_is(name, attrs, expected):
    assert first(read(name, UNEVEN, MONTHS, attrs, season="annual")) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("statistic", "word", "expected"),
    [("mean", "mean", 4), ("sum", "sum", 48), ("max", "maximum", 9), ("min", "minimum", 1)],
)
def test_the_statistic_can_be_chosen_and_is_recorded(statistic, word, expected):
    records = read("x", UNEVEN, MONTHS, {"units": "mm"}, season="annual", statistic=statistic)
    assert (first(records), records.attrs["cell_methods"]) == (expected, f"time: {word}")
    assert records.treatment == f"{word} of months, as asked"


@pytest.mark.parametrize(
    ("name", "attrs"),
    [
        ("x", {"units": "mm"}),
        ("precip", {}),
        ("tmax", {"long_name": "monthly maximum temperature"}),
        ("tasmax", {"units": "K", "cell_methods": "time: maximum"}),
    ],
)
def test_thin_evidence_warns_only_where_steps_are_combined(name, attrs):
    read(name, UNEVEN, MONTHS, attrs)
    with pytest.warns(DataWarning, match="guess.*statistic='(sum|max)'"):
        read(name, UNEVEN, MONTHS, attrs, season="annual")


@pytest.mark.parametrize(
    ("units", "factor", "total"),
    [("mm/day", 1, "mm"), ("mm/3h", 1 / 8, "mm"), ("kg m-2 s-1", 1 / 86400, "kg m-2")],
)
def test_the_sum_of_a_rate_is_its_amount(units, factor, total):
    for time in (MONTHS, pd.date_range("2001", "2001-12-31 18:00", freq="6h")):
        records = read(
            "pr", np.full(len(time), 2 * factor), time, {"units": units}, season="annual", statistic="sum"
        )
        assert (first(records), records.attrs["units"]) == (pytest.approx(730), total)


def test_months_can_be_weighed_by_their_days():
    records = read("tas", UNEVEN, MONTHS, {}, season="JFM", weigh_days=True)
    assert_allclose(records.values[[0, 3], 0], [(7 * 31 + 28) / 90, (7 * 31 + 29) / 91])


def test_daily_maxima_are_averaged_and_hourly_ones_make_them():
    attrs = {"units": "degC", "cell_methods": "time: maximum"}
    assert first(read("tasmax", DAYS.day, DAYS, attrs)) == 16
    records = read("mx2t", HOURS.hour[:-1], HOURS[:-1], {"units": "degC"})
    assert (first(records), records.attrs["cell_methods"]) == (23, "time: mean (of daily maxima)")


def test_monthly_means_of_era5_are_metres_a_day():
    attrs = {"units": "m", "long_name": "Total precipitation"}
    records = read("tp", UNEVEN / 2000, MONTHS, attrs | {"GRIB_stepType": "avgad"}, season="annual")
    assert (first(records), records.attrs["units"]) == (pytest.approx(0.002), "m day-1")
    with pytest.warns(DataWarning, match="metres a day"):
        assert first(read("tp", UNEVEN / 2000, MONTHS, attrs, season="annual")) == pytest.approx(0.002)
    assert first(read("tp", UNEVEN / 50, MONTHS, attrs, season="annual")) == pytest.approx(0.96)


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("restart", ["D", "M", "Y"])
def test_running_totals_give_what_fell(restart, lazy):
    rng = np.random.default_rng(0)
    rain = pd.Series(
        rng.exponential(1, len(HOURS)) * (rng.random(len(HOURS)) < 0.2), HOURS - pd.Timedelta("1h")
    )
    so_far = rain.groupby(rain.index.to_period(restart)).cumsum()
    ds = series(so_far, HOURS, units="mm").rename(tas="tp")
    with pytest.warns(DataWarning, match="running total"):
        values = read_records(ds.chunk(time=500) if lazy else ds).values.values[:, 0]
    # With no restart in sight, nothing tells how much of the first total fell in its own hour.
    known = slice(int(restart == "Y"), None)
    assert_allclose(values[known], rain.resample("MS").sum()[known])
    assert np.isnan(values[0]) == (restart == "Y")
    assert_allclose(read("tp", rain, rain.index, {"units": "mm"}).values[:, 0], rain.resample("MS").sum())


def test_totals_for_the_year_to_date():
    so_far = UNEVEN.reshape(4, 12).cumsum(axis=1).ravel()
    assert (
        first(read("pr", so_far, MONTHS, {"units": "mm", "long_name": "rain, year to date"}, season="JJA"))
        == 17
    )
    assert (
        first(read("pr", UNEVEN, MONTHS, {"units": "mm", "long_name": "cumulative rain"}, season="JJA")) == 17
    )
    with pytest.warns(DataWarning, match="like a running total"):
        read("pr", so_far, MONTHS, {"units": "mm"}, season="JJA")


def test_sunshine_by_the_hour_is_no_running_total():
    sun = np.maximum(-np.cos(2 * np.pi * HOURS.hour / 24), 0)
    assert first(read("sunshine", sun, HOURS - pd.Timedelta("1h"), {"units": "h"})) == pytest.approx(
        31 * sun[:24].values.sum()
    )


def test_directions_are_averaged_through_north():
    attrs = {"units": "degree", "standard_name": "wind_from_direction"}
    records = read("wd", np.resize([350, 20], len(DAYS)), DAYS, attrs)
    assert records.values.values[1, 0] == pytest.approx(5)
    assert np.ptp(read("wd", np.resize([350, 20], 48), MONTHS, attrs).values.values) == pytest.approx(30)
    field = series([0], [2000], **attrs).tas[0].copy(data=[350.0, 10, 20])
    assert_allclose(read_field(field).values, [-10, 10, 20])
    with pytest.warns(DataWarning, match="round the compass"):
        read("wd", np.arange(48) * 7.5, MONTHS, attrs)


@pytest.mark.parametrize(
    ("name", "units", "level", "advice"),
    [
        ("tas", "degC", 100 + 30 * UNEVEN, "tenths, rescale them with scale=0.1"),
        ("tas", "degC", 300 * UNEVEN, "scale=0.01"),
        ("tas", "degC", np.where(np.arange(48) < 20, 280.15, UNEVEN), "scale=0.1"),
        ("tas", "K", 2800 + UNEVEN, "scale=0.1"),
        ("tas", "degC", np.where(np.arange(48) == 30, 120, UNEVEN), "robust=True"),
        ("pr", "m", 20 * UNEVEN, "units to 'mm'"),
        ("pr", "kg m-2 s-1", UNEVEN, "units to 'mm/day'"),
        ("psl", "hPa", 101300 + UNEVEN, "units to 'Pa'"),
        ("siconc", "1", 10 * UNEVEN, "units to '%'"),
    ],
)
def test_impossible_values_stop_the_reading(name, units, level, advice):
    ds = series(level, MONTHS, units=units).rename(tas=name)
    for data in (ds, ds.chunk(time=7)):
        with pytest.raises(InputError, match=f"impossible.*{advice}"):
            read_records(data).values.compute()
    assert_allclose(read_records(ds, scale=1).values[:, 0], level)


def test_a_robust_fit_may_have_a_few_impossible_values_but_not_tenths():
    read("tas", np.where(np.arange(48) == 30, 120, UNEVEN), MONTHS, {"units": "degC"}, robust=True)
    with pytest.raises(InputError, match="tenths"):
        read("tas", 30 * UNEVEN, MONTHS, {"units": "degC"}, robust=True)


def test_air_hotter_than_any_on_record_warns():
    with pytest.warns(DataWarning, match="scale=0.1.*degF"):
        read("tas", 60 + UNEVEN, MONTHS, {"units": "degC"})


@pytest.mark.parametrize(("units", "scale"), [("degC", 0.1), ("0.1 °C", None), ("0.1 °C", 0.1)])
def test_tenths_are_rescaled_once_and_after_their_codes(units, scale):
    with pytest.warns(DataWarning, match="-9999"):
        records = read("tas", np.append(30 * UNEVEN[:-1], -9999), MONTHS, {"units": units}, scale=scale)
    assert_allclose(records.values[:, 0], np.append(3 * UNEVEN[:-1], np.nan))
    assert (records.attrs["units"], records.treatment) == ("degC", "multiplied by 0.1")


@pytest.mark.parametrize(
    "options", [{"scale": 0}, {"scale": "0.1"}, {"scale": np.nan}, {"statistic": "total"}]
)
def test_unusable_options_are_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        read("tas", UNEVEN, MONTHS, {}, **options)


def test_what_others_are_told_of_the_quantity():
    rain = read("pr", UNEVEN, MONTHS, {"units": "mm"}).quantity
    assert (rain.is_precipitation, rain.is_air_temperature, rain.bounds) == (True, False, (0, np.inf))
    departures = read("pr", UNEVEN - 4.321, MONTHS, {"units": "mm"}).quantity
    assert (departures.is_precipitation, departures.bounds) == (False, (-np.inf, np.inf))
    assert read("hurs", 95 + UNEVEN, MONTHS, {"units": "%"}).quantity.bounds == (0, np.inf)
    assert identify("t2m", {"units": "K"}).is_air_temperature
    assert not identify("sst", {"units": "K"}).is_air_temperature
    assert identify("clt", {"units": "1"}).bounds == (0, 1)


def test_quantities_of_pint():
    import pint_xarray  # noqa: F401 (it registers the accessor)

    ds = series(UNEVEN, MONTHS, units="mm").rename(tas="pr")
    ds = ds.assign_coords(elevation=("station", [1.0, 2, 3], {"units": "km"})).pint.quantify()
    records = read_records(ds, season="annual")
    assert (first(records), records.attrs["units"]) == (48, "mm")
    assert_allclose(records.covariates["elevation"], [1000, 2000, 3000])


def yearly(name, units, methods="", long_name="", standard_name="", values=UNEVEN, **options):
    attrs = {"units": units, "cell_methods": methods, "long_name": long_name, "standard_name": standard_name}
    return read(name, values, MONTHS, attrs, season="annual", **options)


@pytest.mark.parametrize(
    ("labels", "statistic"),
    [
        (("x", "days", "time: minimum time: sum over days", "Days with minimum temperature below 0"), "sum"),
        (("x", "days", "tasmin: time: minimum tasmax: time: maximum", "Number of days with a thaw"), "sum"),
        (("x", "days", "", "Number of days where the highest temperature passes 30"), "sum"),
        (("x", "K days", "", "Growing degree days, with a maximum of 9"), "sum"),
        (("x", "degC", "tasmax: time: maximum tasmin: time: minimum", "Mean daily variation"), "mean"),
        (("x", "1", "", "Fraction of days with rain"), "mean"),
        (("x", "cm", "", "Maximum snow depth"), "max"),
        (("x", "mm", "", "Monthly maximum consecutive 5-day precipitation"), "max"),
        (("pr", "mm", "time: mean", "Total precipitation"), "mean"),
    ],
)
def test_the_words_of_a_threshold_do_not_decide(labels, statistic):
    assert yearly(*labels).statistic == statistic


@pytest.mark.parametrize(
    ("labels", "statistic", "doubt"),
    [
        (("x", "days", "time: mean", "Number of days with snow"), "sum", "end in 'mean'"),
        (("rx1day", "mm", "time: sum"), "max", "end in 'sum'"),
        (("x", "1", "time: mean", "Number of days with rain"), "mean", "end in 'mean'"),
        (
            ("x", "days", "time: sum over days", "Longest dry spell", "number_of_days_with_rain"),
            "max",
            "spells",
        ),
        (("x", "1", "time: minimum", "First day of frost", "day_of_year"), "mean", "a date"),
        (
            ("stats", "mm/day", "time: mean", "Mean daily snowfall above 1 mm/day threshold"),
            "mean",
            "a ratio",
        ),
        (("stats", "m s-1", "time: mean", "Maximum of variable"), "mean", "end in 'mean'"),
    ],
)
def test_a_name_never_beats_a_declaration_silently(labels, statistic, doubt):
    with pytest.warns(DataWarning, match=doubt):
        assert yearly(*labels).statistic == statistic
    assert yearly(*labels, statistic="min").statistic == "min"


def test_an_abbreviation_does_not_beat_a_standard_name():
    assert not identify("o3", {"standard_name": "mole_fraction_of_ozone_in_air", "units": "ppb"}).subject
    assert not identify("co2_in_air", {}).subject
    assert not identify("pr", {"standard_name": "sea_surface_height", "units": "mm"}).subject
    assert identify("air", {}).is_air_temperature


def test_monthly_sums_that_are_labelled_as_daily_rates():
    for labels in (("precip_sum", "mm/day"), ("pr", "mm/day", "time: sum")):
        with pytest.warns(DataWarning, match="taken to hold totals"):
            records = yearly(*labels, values=20 * UNEVEN)
        assert (first(records), records.attrs["units"]) == (960, "mm")
        with pytest.warns(DataWarning, match="means of daily rates"):
            assert first(yearly(*labels)) == 4
    with pytest.warns(DataWarning, match="wetter than any climate"):
        yearly("pr", "mm/day", values=20 * UNEVEN)
    assert first(read("precip_sum", np.full(len(DAYS), 2.0), DAYS, {"units": "mm/day"})) == 2


def test_era5_at_some_hours_only():
    time = pd.date_range("2001-01-01", "2001-01-31 18:00", freq="6h")
    rain = np.resize([3e-4, 1e-4, 0, 2e-4, 4e-4, 0, 1e-4], len(time))
    attrs = {"units": "m", "GRIB_stepType": "accum"}
    with pytest.warns(DataWarning, match="every 6 hours.*'m/1h'"):
        read("tp", rain, time, attrs)
    advised = read("tp", rain, time, attrs | {"units": "m/1h"}, statistic="sum")
    assert first(advised) == pytest.approx(6 * rain.sum())
    assert first(read("tp", rain, time, attrs | {"cell_methods": "time: sum"})) == pytest.approx(rain.sum())
    assert first(read("tp", rain[:90], DAYS, attrs)) == pytest.approx(rain[:31].sum())


def test_kelvins_under_a_stale_label():
    ds = series(273.15 + UNEVEN, MONTHS, units="degC")
    for data in (ds, ds.chunk(time=7)):
        records = read_records(data)
        assert_allclose(records.values[:, 0], 273.15 + UNEVEN)
        assert records.attrs["units"] == "K"
        assert "taken as K, as the values cannot be in degC" in records.treatment
    with pytest.warns(DataWarning, match="whole numbers"):
        read("tas", 280 + UNEVEN, MONTHS, {"units": "degC"})
    with pytest.warns(DataWarning, match="degF"):
        assert first(read("tas", 12 * UNEVEN, MONTHS, {"units": "degC"})) == 36


@pytest.mark.parametrize(
    ("text", "written"),
    [
        ("10^18_joules", "1e+18 J"),
        ("10⁶ km²", "1000000 km2"),
        ("10**-3 kg m-2", "0.001 kg m-2"),
        ("M/S", "m s-1"),
        *(
            (text, text)
            for text in ("g C m-2 d-1", "S m-1", "A", "mJ m-2", "ms", "kt yr-1", "(m/s)^2", "m^0.5")
        ),
    ],
)
def test_units_are_never_rewritten_as_others(text, written):
    assert udunits(text) == written


def test_only_temperatures_are_marked_as_differences():
    assert all(difference_attrs(units) for units in ("degC", "K/decade", "(K day)/decade", "degF/km"))
    assert not any(difference_attrs(units) for units in ("mm", "%/decade", "1", None))
