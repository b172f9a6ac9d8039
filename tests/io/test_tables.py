"""Tables as people save them: each gives the clean table's result, or says what is wrong."""

import csv
import re

import numpy as np
import pytest
import station_files as files
from station_files import assert_same, network, read

from climspline import InputError

DS = network(n_stations=3)
TABLE = files.long_table(DS)
CLEAN = TABLE.to_csv(index=False, lineterminator="\n")
HEADER, *ROWS = CLEAN.splitlines(keepends=True)
BODY = "".join(ROWS)
TOP = "station,lat,lon,date,tas\n"


@pytest.fixture
def opened(tmp_path):
    def write_and_read(content, **options):
        (tmp_path / "t.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return read(tmp_path / "t.csv", **options)

    return write_and_read


def series(*cells, heading="tas"):
    rows = [f"A;40;-105;{1990 + n};{cell}\n" for n, cell in enumerate(cells)]
    return "".join([f"station;lat;lon;year;{heading}\n", *rows])


ORDINARY = {
    "title": f"Monthly means, by station\n\n{CLEAN}",
    "export details": f"Date:,2024-01-01\nSource:,a database\n\n{CLEAN}",
    "key and value lines": f"source=a database\nunits=degC\n{CLEAN}",
    "comments": f"# made by a script, in 2024\n{HEADER}# a note\n{BODY}",
    "commented header": f"# {CLEAN}",
    "upper case": HEADER.upper() + BODY,
    "other headings": f"Station ID,Site Name,Latitude (°N),Long,Altitude [m],Datum,TAS (°C)\n{BODY}",
    "row of units": f"{HEADER},,deg,deg,m,,°C\n{BODY}",
    "two header rows": f"Where,,,,,When,What\n{CLEAN}",
    "empty rows": f"{HEADER}\n{ROWS[0]}   \n,,,,,,\n{''.join(ROWS[1:])},,,,,,\n\n",
    "repeated header": HEADER + ROWS[0] + CLEAN,
    "totals": f"{CLEAN}Total,,,,,,123.4\n",
    "footnote": f"{CLEAN}\nSource: the weather service\n",
    "no last line end": CLEAN.rstrip(),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "spaces": CLEAN.replace(",", " , "),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "tab in a heading": CLEAN.replace("date", "date\t", 1),
    "all quoted": TABLE.to_csv(index=False, quoting=csv.QUOTE_ALL),
    "row numbers": TABLE.to_csv(),
    "R's write.table": TABLE.set_axis(TABLE.index + 1).to_csv(sep=" ", index_label=False, na_rep="NA"),
    "typographic minus": re.sub(r",-(?=\d)", ",−", CLEAN),
    "exponents": TABLE.to_csv(index=False, float_format="%.6E"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "serial dates": TABLE.assign(date=(TABLE["date"] - np.datetime64("1899-12-30")).dt.days).to_csv(),
    "decimal years": TABLE.assign(date=TABLE["date"].dt.year + (TABLE["date"].dt.month - 0.5) / 12).to_csv(),
}


@pytest.mark.parametrize("trouble", ORDINARY)
def test_an_ordinary_file_gives_the_clean_result(opened, trouble):
    assert_same(opened(ORDINARY[trouble]), DS)


def test_code_pages(opened):
    western = opened(CLEAN.replace("PLACE 0", "Zürich").encode("cp1252"))
    assert western["name"][0] == "Zürich"
    assert "Windows-1252" in western.attrs["report"]
    cyrillic = CLEAN.replace("PLACE 1", "Москва").encode("cp1251")
    with pytest.raises(InputError, match=r"line 26: .*encoding="):
        opened(cyrillic)
    assert opened(cyrillic, encoding="cp1251")["name"][1] == "Москва"


@pytest.mark.parametrize(
    ("dates", "options", "expected"),
    [
        (["01/02/1990", "13/02/1990"], {}, ["1990-02-01", "1990-02-13"]),
        (["1/2/1990", "1/13/1990"], {}, ["1990-01-02", "1990-01-13"]),
        (["01/02/1990"], {"dayfirst": True}, ["1990-02-01"]),
        (["01/02/1990"], {"dayfirst": False}, ["1990-01-02"]),
        (["1. März 1990", "02APR1990", "1990年5月"], {}, ["1990-03-01", "1990-04-02", "1990-05-01"]),
        (["1990.01", "1990.12"], {}, ["1990-01-01", "1990-12-01"]),
        (["1990010106", "1990-01-01T23:30+09:00"], {}, ["1990-01-01T06", "1990-01-01T23:30"]),
    ],
)
def test_spellings_of_dates(opened, dates, options, expected):
    found = opened(TOP + "".join(f"A,40,-105,{date},1\n" for date in dates), **options)
    np.testing.assert_array_equal(found["time"], np.array(expected, "datetime64[s]"))


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        (series("1.234,5", "1 234,5", "2,5"), {}, [1234.5, 1234.5, 2.5]),
        (series("1,234.5", "1,234"), {}, [1234.5, 1234]),
        (series("1,234"), {"decimal": ","}, [1.234]),
        (series("1,234").replace(";40;", ";40,125;"), {}, [1.234]),
        (series("1.234").replace(";40;", ";40,125;"), {}, [1234]),
        (series(1, -99.9, -999, "1e20", 2), {}, [1, np.nan, np.nan, np.nan, 2]),
        (series(1, -999), {"missing": []}, [1, -999]),
        (series(1, -88, "gone"), {"missing": [-88, "gone"]}, [1, np.nan, np.nan]),
        (series(1, "#DIV/0!"), {}, [1, np.nan]),
        (series(900, 999, 1100, "T", heading="rain"), {}, [900, 999, 1100, 0]),
    ],
)
def test_spellings_of_numbers(opened, text, options, expected):
    (values,) = opened(text, **options).data_vars.values()
    np.testing.assert_array_equal(values[0], expected)


@pytest.mark.parametrize(
    ("headings", "cells", "expected"),
    [
        ("lat;lon;elev (ft)", "40°30'N;105°15'W;1000", [40.5, -105.25, 304.8]),
        ("lat (°S);lon_w;elev", "40,5;105;-9999", [-40.5, -105, np.nan]),
        ("lat (rad);lon (rad);elev_km", "0.5;1;1.5", [28.647890, 57.295780, 1500]),
    ],
)
def test_spellings_of_positions(opened, headings, cells, expected):
    found = opened(f"id;{headings};year;tas\nA;{cells};1990;1\n")
    np.testing.assert_allclose([found[key].item() for key in ("lat", "lon", "elevation")], expected)


@pytest.mark.parametrize(
    ("heading", "flags", "kept", "finding"),
    [
        ("Q_FLAG", ["", "X", "M"], [1], "quality check: 2"),
        ("tas_qc", ["0", "0", "1"], [1, 2], "quality check: 1"),
        ("quality", ["good", "bad", "good"], [1, 3], "quality check: 1"),
        ("qc_flag", ["1", "1", "4"], [1, 2, 3], "unknown meaning, whose values were kept: 1 in qc_flag"),
        ("flag", ["", "E", ""], [1, 2, 3], "not read: flag"),
        ("TAS_ATTRIBUTES", [",,,0", "2,a,,0", ",,I,0"], [1, 2], "quality check: 1"),
        ("TAS_ATTRIBUTES", [",W", "1,W", ",W"], [1, 2, 3], ""),
    ],
)
def test_quality_flags(opened, heading, flags, kept, finding):
    found = opened(series(*(f"{n};{flag}" for n, flag in enumerate(flags, 1)), heading=f"tas;{heading}"))
    assert list(found.data_vars) == ["tas"]
    assert found["tas"].to_series().dropna().tolist() == kept
    assert finding in found.attrs["report"]


def test_flags_of_noaa_daily_exports(opened):
    rows = 'A,1,2,1990-01-01,1,"H,,S"\nA,1,2,1990-01-02,2,",I,7,0700"\n'
    found = opened(f"STATION,LATITUDE,LONGITUDE,DATE,TMAX,TMAX_ATTRIBUTES\n{rows}")
    np.testing.assert_array_equal(found["tmax"], [[1, np.nan]])


def test_a_cut_in_the_last_number_is_reported(opened):
    assert "t.csv, line 4" in opened(series(12.5, 13.5, 14.5)[:-4]).attrs["report"]
    assert opened(series(12.5, 13.5, 14.5)[:-1]).attrs["report"] == ""


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{TOP}A,1,2,01/02/1990,1\n", "line 2: '01/02/1990' .*ambiguous.*dayfirst="),
        (f"{TOP}A,1,2,13/02/1990,1\nA,1,2,02/14/1990,1\n", "line 3: .*another order"),
        (f"{TOP}A,1,2,Jan-90,1\n", "line 2: .*two digits"),
        (f"{TOP}A,1,2,1990-02-30,1\n", "line 2: the date .*does not exist"),
        (f"{TOP}A,1,2,1990-01,1\nA,1,2,1990-01,2\n", "line 3: .*conflicts with 1 in line 2"),
        (f"{TOP}A,1,2,1990-01,1\nA,9,2,1990-02,2\n", "line 2, but at 9, 2 in .*line 3"),
        (f"{TOP}A,1,2,1990-01,1\n,1,2,1990-02,2\nA,1,2,1990-03,2\n", "line 3: .*is empty"),
        (f"{TOP}A,-105,40,1990-01,1\n", "line 2: .*swapped"),
        (f"{TOP}A,4400000,500000,1990-01,1\n", "line 2: .*projected"),
        (f"{TOP}A,1,2,1990-01,1,5\n", "line 2: 6 fields"),
        (f'{TOP}"A,1,2,1990-01,1\n', "line 2: a quotation mark"),
        (CLEAN + ROWS[0][:25], "line 74: .*cut off"),
        (series("1,234"), "line 2: .*decimal="),
        (series("1.5", "2.5", "3,5"), "line 4: .*decimal mark"),
        (series(1, "about 2"), "line 3: 'about 2' .*missing="),
        (series(1, "(2.5)"), r"line 3: '\(2.5\)' .*not a number"),
        (series(1, "1e999"), "line 3: .*infinite"),
        (series("1;degC", "50;degF", heading="tas;unit"), "line 3: 'degF' .*differs"),
        (series("1;2", heading="tas;TAS"), "two columns called"),
        (series("5;1", heading="day;tas"), "no column for the month"),
        ("id,lat,lon (°W),year,tas\nA,40,-105,1990,1\n", "line 2: .*either hemisphere"),
        ("id,x,y,year,tas\nA,1,2,1990,1\n", "no latitude and longitude.*columns="),
        ("id,lat,lon,year,Nov,Dec,Jan\nA,1,2,1990,1,2,3\n", "spans two years"),
        (BODY, "has no header"),
        ("A,19900101,TMAX,161\nA,19900101,TMIN,61\n", "has no header"),
        (HEADER, "no rows"),
    ],
)
def test_what_is_ambiguous_or_damaged_is_named(opened, text, message):
    with pytest.raises(InputError, match=rf"t\.csv.*{message}"):
        opened(text)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": {"station": "Gauge"}}, "names 'Gauge', but the columns are: station"),
        ({"columns": {"place": "station"}}, "Unknown role"),
        ({"encoding": "klingon"}, "Unknown encoding"),
        ({"decimal": ";"}, "Unknown decimal"),
        ({"units": {"pr": "mm"}}, "the variables are: tas"),
    ],
)
def test_a_mistaken_option_is_not_ignored(opened, options, message):
    with pytest.raises(InputError, match=message):
        opened(CLEAN, **options)


def test_options_name_columns_variable_and_units(opened):
    columns = {"station": "Pegel", "lat": "Y", "lon": "X", "time": "When"}
    found = opened("Pegel,X,Y,When,Z\n007,1,2,1990,3\n", columns=columns, variable="pr", units="mm")
    assert (found["pr"].sel(station="007").item(), found["pr"].attrs["units"], found["lat"][0]) == (
        3,
        "mm",
        2,
    )
