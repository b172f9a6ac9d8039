"""What a table's numbers mean: their scale, units, flags and positions, and what is no number at all."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from station_files import read, write_all

from climspline import DataWarning, InputError, open_stations
from climspline.cf.missing.account import dropped_in
from climspline.cf.quantities.quantity import identify
from climspline.cf.records import read_records

TOP = "station,lat,lon,date"


@pytest.fixture
def opened(tmp_path):
    return lambda text, **options: read(write_all({"t.csv": text}, tmp_path), **options)


def monthly(heading, *cells):
    return "".join(
        [f"{TOP},{heading}\n", *(f"A,40,5,1990-{n:02d},{cell}\n" for n, cell in enumerate(cells, 1))]
    )


@pytest.mark.parametrize(
    ("preamble", "heading"),
    [
        ("", "tas (0.1 °C)"),
        ("", "tas [1/10 degC]"),
        ("", "tas in tenths of degrees C"),
        ("tas: mean temperature in 0.1 °C\n", "tas"),
        ("# Values are in tenths of degrees Celsius\n", "tas"),
        ("Einheit: 0,1 Grad C\n", "tas (°C)"),
    ],
)
def test_tenths_that_a_file_declares(opened, preamble, heading):
    ds = opened(preamble + monthly(heading, 61, -15))
    assert (ds["tas"].values.tolist(), ds["tas"].attrs["units"], ds.attrs["report"]) == (
        [[6.1, -1.5]],
        "degC",
        "",
    )


@pytest.mark.parametrize(
    "preamble", ["Accuracy: 0.1 °C", "tas is rounded to the nearest 0.1 °C", "tas: min, daily"]
)
def test_other_words_in_a_preamble_are_no_units(opened, preamble):
    tas = opened(f"{preamble}\n{monthly('tas', 6, -15)}")["tas"]
    assert (tas.values.tolist(), tas.attrs.get("units")) == ([[6, -15]], None)


@pytest.mark.parametrize(
    ("preamble", "heading"),
    [
        ("From a reanalysis (0.1°)", "tas"),
        ("Soil temperature in 0.1 m depth", "tsoil"),
        ("Values", "soil temp 0.1m"),
        ("Values", "wet days (0.1 mm)"),
        ("wet: days with rain >= 0.1 mm", "wet"),
        ("Converted from tenths of degrees C", "tas"),
        ("No data when colder than -15", "tas"),
    ],
)
def test_a_depth_or_a_threshold_is_no_scale_and_no_code(opened, preamble, heading):
    ds = opened(f"{preamble}\n{monthly(heading, 6, -15)}")
    assert ([array.values.tolist() for array in ds.values()], ds.attrs["report"]) == ([[[6, -15]]], "")


@pytest.mark.parametrize("preamble", ["Values are multiplied by 10", "In Zehntelgrad", "scale_factor: 0.1"])
def test_a_scale_in_words_is_applied_to_one_variable_and_reported_for_several(opened, preamble):
    text = f"{preamble}\n{monthly('tas', 61, -15)}"
    assert (opened(text)["tas"].max(), opened(text, scale=1)["tas"].max()) == (6.1, 61)
    ds = opened(f"{preamble}\n{monthly('tas,cloud', '61,8', '-15,3')}")
    assert ds["tas"].max() == 61
    assert "may be in units of 0.1" in ds.attrs["report"]


def test_units_go_to_the_variables_that_they_can_measure(opened):
    ds = opened(
        "Temperatures are in degrees Fahrenheit, totals in 0.01 inch\n" + monthly("tmax,prcp", "61,25")
    )
    assert [(array.item(), array.attrs["units"]) for array in ds.values()] == [(61, "degF"), (0.25, "inch")]


@pytest.mark.parametrize(
    "preamble",
    [
        "Latitude: -33 30 00\nLongitude: -70 45 00",
        "Latitude 33 deg 30 min South\nLongitude 70 deg 45 min West",
        "Latitud: 33,5 Sur\nLongitud: 70,75 Oeste",
        "Lat (deg S): 33.5\nLong=70.75 (degrees west)",
    ],
)
def test_positions_in_a_preamble(opened, preamble):
    ds = opened(f"{preamble}\ndate,tas\n1990-01,1.5\n1990-02,2.5\n")
    assert (ds["lat"].item(), ds["lon"].item()) == (-33.5, -70.75)


@pytest.mark.parametrize(
    "text",
    [
        "Latitude: 40 to 50\nLongitude: 5 to 10\ndate,tas\n1990-01,1.5\n",
        "Latitude: 48°30'N\nLongitude: 4°15'O\ndate,tas\n1990-01,1.5\n",
        "station,lat,lon,lon_dir,date,tas\nA,48.5,4.25,O,1990-01,1.5\n",
    ],
)
def test_a_position_that_could_be_elsewhere_is_not_taken(opened, text):
    with pytest.raises(InputError, match=r"no latitude and longitude|neither E nor W"):
        opened(text)


def test_scale(opened):
    text = monthly("tas,pr", "61,12", "-15,30", "-9999,0")
    np.testing.assert_allclose(opened(text, scale=0.1)["tas"][0], [6.1, -1.5, np.nan])
    ds = opened(text, scale={"pr": 25.4})
    assert (ds["tas"][0, 0], ds["pr"][0, 1]) == (61, 762)


@pytest.mark.parametrize(
    ("scale", "message"), [(0, "must be a number"), ("a", "must be a"), ({"t": 2}, "are: tas")]
)
def test_a_wrong_scale(opened, scale, message):
    with pytest.raises(InputError, match=message):
        opened(monthly("tas", 1, 2), scale=scale)


def test_scaling_twice_is_not_silent(tmp_path):
    with pytest.warns(DataWarning, match="rescaled already"):
        open_stations(write_all({"t.csv": monthly("tas (0.1 C)", 61, 15)}, tmp_path), scale=0.1)


def test_guessed_codes_and_flags_enter_the_account(opened):
    tas = opened(monthly("tas,qc", "1.5,", "-9999,", "40.0,bad", "2.5,"))["tas"]
    assert dropped_in(tas.attrs) == {"failed a quality check": 1, "are codes for a missing value": 1}


@pytest.mark.parametrize("n_flagged", [1, 6, 11])
def test_a_flag_counts_whatever_its_share(opened, n_flagged):
    cells = ["9.5,1"] * n_flagged + ["1.5,0"] * (12 - n_flagged)
    assert opened(monthly("tas,qc", *cells))["tas"].max() == 1.5


def test_a_legend_says_which_flags_are_failures(opened):
    ds = opened("qc: 1 = good, 2 = suspect, 3 = estimated\n" + monthly("tas,qc", "1.5,1", "9.5,2", "2.5,3"))
    np.testing.assert_array_equal(ds["tas"][0], [1.5, np.nan, 2.5])


def test_a_value_and_its_flag_are_no_decimal_number(opened):
    with pytest.raises(InputError, match="a value and its flag"):
        opened(monthly("tas", '"+0150,1"', '"-0012,5"'))


@pytest.mark.parametrize(("preamble", "trace"), [("", "Tr"), ("", "<0.1"), ("Trace = -1\n", "-1")])
def test_traces_are_zero(opened, preamble, trace):
    assert opened(preamble + monthly("rain (mm)", 3.5, trace, 8.0))["rain"].values.tolist() == [[3.5, 0, 8]]


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("lat,lon,HGHT", "-00:30:00,+009:15:00,1200"),
        ("lat_deg,lat_min,lon_deg,lon_min,Stationshoehe", "-0,30,9,15,1200"),
        ("lat,lat_dir,lon,lon_dir,ALTI", "0.5,S,9.25,E,1200"),
        ("lat,lon,elevation (kilometers)", "-0.5,9.25,1.2"),
        ("lat,lon,height above ground (m),altitude", "-0.5,9.25,2,1200"),
    ],
)
def test_positions(opened, headings, cells):
    ds = opened(f"station,{headings},year,tas\nA,{cells},1990,1.5\nA,{cells},1991,2.5\n")
    assert [ds[key].item() for key in ("lat", "lon", "elevation")] == pytest.approx([-0.5, 9.25, 1200])


def test_a_sensors_height_is_no_elevation(opened):
    ds = opened(monthly("height,tas", "2,1.5", "2,2.5"))
    assert np.isnan(ds["elevation"]).all()
    assert "sensors" in ds.attrs["report"]


@pytest.mark.parametrize(
    "text",
    [
        monthly("tas", "1.5,moved to the roof", 2.5),
        monthly("tas,", "1.5,a note", "2.5,") + ",,,,,and another\n",
        "station,lat,lon,year,month,day,tas\nA,40,5,1990,1,,1.5\nA,40,5,1990,2,,2.5\n",
        "station,lat,lon,date,hour,tas\nA,40,5,1990-01-01,0000 UTC,1.5\nA,40,5,1990-01-01,1200 UTC,2.5\n",
        "Lat 40.0 Lon 5.0\nyear month tas\n           degC\n1990 1 1.5\n1990 2 2.5\n",
    ],
    ids=["note after the values", "spare column", "empty day", "hours in UTC", "short row of units"],
)
def test_intact_files_are_not_called_broken(opened, text):
    assert opened(text)["tas"].values.tolist() == [[1.5, 2.5]]


def workbook(path, rows, epoch=None):
    book = openpyxl.Workbook()
    book.epoch = epoch or book.epoch
    for row in [[*TOP.split(","), "tas"], *rows]:
        book.active.append(row)
    book.save(path)
    return path


def test_a_workbook_that_counts_from_1904(tmp_path):
    rows = [["A", 40, 5, 31412, 1.5], ["A", 40, 5, 31443, 2.5]]
    ds = read(workbook(tmp_path / "a.xlsx", rows, datetime.datetime(1904, 1, 1)))
    assert ds["time"].dt.strftime("%F").values.tolist() == ["1990-01-01", "1990-02-01"]


def test_a_formula_without_a_result_is_not_taken_for_a_gap(tmp_path):
    rows = [["A", 40, 5, "1990-01", 1.5], ["A", 40, 5, "1990-02", "=E2+1"]]
    with pytest.raises(InputError, match=r"row 3.*never evaluated"):
        read(workbook(tmp_path / "a.xlsx", rows))


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        (["1989-12-31 19:00-05:00", "1990-01-31 19:00-05:00"], ["1990-01-01", "1990-02-01"]),
        (["1990-01-01T00:00+10:00", "1990-02-01T00:00+10:00"], ["1990-01-01", "1990-02-01"]),
        (["1990-09-30 02:00+02:00", "1990-09-30 02:00+01:00"], ["1990-09-30T01", "1990-09-30T02"]),
        (["1990-01-01 07:00+09:00", "1990-01-01 08:00-05:00"], ["1990-01-01T07", "1990-01-01T08"]),
        (["1990-01-30 24:00", "1990-01-31 24:00"], ["1990-01-30", "1990-01-31"]),
        (["1990-01-31 12:00", "1990-01-31 24:00"], ["1990-01-31T12", "1990-02-01"]),
    ],
    ids=["UTC shown locally", "local midnight", "end of summer time", "two zones", "days' ends", "hours"],
)
def test_clocks(opened, written, meant):
    ds = opened(f"{TOP},tas\n" + "".join(f"A,40,5,{time},{n}\n" for n, time in enumerate(written)))
    np.testing.assert_array_equal(ds["time"], np.array(meant, "datetime64[s]"))


@pytest.mark.parametrize("by_month", [True, False])
def test_dekads_add_up_to_months(by_month):
    n = np.arange(72)
    rows = {"station": "A", "lat": 40, "lon": 5, "year": 1990 + n // 36, "rain (mm)": 1.0 + n % 3}
    rows |= {"month": n // 3 % 12 + 1, "dekad": n % 3 + 1} if by_month else {"dekad": n % 36 + 1}
    np.testing.assert_allclose(read_records(read(pd.DataFrame(rows))).values.values.ravel(), [6] * 24)


@pytest.mark.parametrize(
    ("preamble", "kind", "units", "first"),
    [
        ("Monthly rainfall (mm) at Hill", "amount", "mm", 12),
        ("Parameter: precipitation\nUnits: inches", "amount", "inch", 12),
        ("Totals of precipitation in 0.1 mm", "amount", "mm", 1.2),
        ("Mean temperature in 0.1 °C", "state", "degC", 1.2),
        ("Rainy Lake", "state", "", 12),
    ],
)
def test_a_title_says_what_a_table_of_months_holds(opened, preamble, kind, units, first):
    ds = opened(f"{preamble}\nLat: 40.5 Lon: 5.5\nYear,Jan,Feb,Mar\n1990,12,20,30\n")
    quantity = identify("tas", ds["tas"].attrs)
    assert (quantity.kind, quantity.units, ds["tas"].values[0, 0]) == (kind, units, first)
    assert ("variable=" in ds.attrs["report"]) == (kind == "amount")


@pytest.mark.parametrize(("written", "metres"), [("1'490 m", 1490), ("1 490 m", 1490), ("5000'", 1524)])
def test_apostrophes_and_blanks_in_an_elevation(opened, written, metres):
    ds = opened(f"Lat: 46°30'N Lon: 8°15'E Altitude: {written}\ndate,tas\n1990-01,3.5\n")
    assert (ds["lat"].item(), ds["lon"].item(), ds["elevation"].item()) == (46.5, 8.25, metres)


def test_a_plain_flag_drops_only_what_its_words_or_the_user_condemn(opened):
    text = monthly("tas,flag", "1.5,", "2.5,E", "3.5,bad")
    assert opened(text)["tas"].max() == 2.5
    assert opened(text, bad_flags="E")["tas"].sum() == 5
    assert opened(text.replace("bad", "B"))["tas"].count() == 3


def test_a_heading_that_ends_in_x10_is_reported(opened):
    assert "scale=0.1" in opened(monthly("rain_x10", 33, 140)).attrs["report"]
