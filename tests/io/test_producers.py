"""The formats of weather services, and tables that describe themselves in a preamble."""

import re
import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from station_files import read, samples, write_all

from climspline import InputError
from climspline.cf.missing.account import dropped_in
from climspline.cf.quantities.quantity import identify
from climspline.cf.quantities.units import parse_units
from climspline.io.elements import ATTRIBUTES
from climspline.io.producers.formats import formats, read_entries

SAMPLES = samples()


def assert_gives(ds, place, values):
    station = ds.sel(station=place[0])
    np.testing.assert_allclose([station[key] for key in ("lat", "lon", "elevation")], place[1:], atol=1e-4)
    for name, time, value, units in values:
        np.testing.assert_allclose(station[name].sel(time=np.datetime64(time)), value, err_msg=name)
        assert station[name].attrs.get("units", "") == units, name


@pytest.mark.parametrize("packed", [False, True], ids=["folder", "zip from Windows"])
@pytest.mark.parametrize("case", SAMPLES)
def test_each_format_is_read_with_no_options(tmp_path, case, packed):
    sample = SAMPLES[case]
    (folder := tmp_path / "files").mkdir()
    write_all(
        {name: text.replace("\n", "\r\n"[not packed :]) for name, text in sample["files"].items()}, folder
    )
    ds = read(shutil.make_archive(tmp_path / "all", "zip", folder) if packed else folder)
    assert_gives(ds, sample["place"], sample["values"])
    assert re.search(sample.get("report", r"\A\Z"), ds.attrs["report"])


@pytest.mark.parametrize(
    "case",
    ["ecad", "ecad_not_blended", "dwd_daily", "dwd_monthly", "canada_daily", "bom_daily", "meteoswiss_daily",
     "meteoswiss_open_data", "ghcn_daily_by_year"],
)  # fmt: skip
def test_a_producers_list_is_found_beside_a_file(tmp_path, case):
    sample = SAMPLES[case]
    first = write_all(sample["files"], tmp_path) / next(iter(sample["files"]))
    assert_gives(read(first), sample["place"], sample["values"][:1])


def test_a_list_may_know_a_station_by_its_files_name(tmp_path):
    listed = pd.DataFrame({"id": ["uurgeg_901", "other"], "lat": [52.0, 50.0], "lon": [5.0, 6.0]})
    assert_gives(
        read(write_all(SAMPLES["knmi_hourly"]["files"], tmp_path), stations=listed), ["901", 52, 5, nan], []
    )


def test_the_sources_of_one_ecad_station_can_be_kept_apart(tmp_path):
    files = SAMPLES["ecad_not_blended"]["files"]
    other = files["SS_SOUID100070.txt"].replace("100070", "100071").replace("42,", "50,")
    listed = files["sources.txt"] + files["sources.txt"].splitlines()[-1].replace("100070", "100071") + "\n"
    write_all(files | {"SS_SOUID100071.txt": other, "sources.txt": listed}, tmp_path)
    with pytest.raises(InputError, match="conflicting ss"):
        read(tmp_path)
    ds = read(tmp_path, columns={"station": "SOUID"})
    assert ds["ss"].sel(station=["100070", "100071"], time="1990-01-01").values.tolist() == [4.2, 5.0]


@pytest.mark.parametrize("case", ["canada_daily", "ghcn_daily_by_station", "dwd_daily"])
def test_a_dataframe_of_a_producers_file_is_read_as_the_file_is(tmp_path, case):
    sample = SAMPLES[case]
    path = write_all(sample["files"], tmp_path) / next(iter(sample["files"]))
    ds = read(pd.read_csv(path, sep=None, engine="python"))
    name, time, value, _ = sample["values"][0]
    assert ds[name].sel(time=time).item() == value


def test_the_word_latitude_is_no_name(tmp_path):
    assert read(write_all(SAMPLES["nasa_power_monthly"]["files"], tmp_path))["name"].item() == ""


def test_a_producers_code_page_is_no_guess(tmp_path):
    write_all({name: text.encode("cp1252") for name, text in SAMPLES["dwd_daily"]["files"].items()}, tmp_path)
    ds = read(tmp_path)
    assert (ds["name"].item(), ds.attrs["report"]) == ("Grünau, Bad", "")


@pytest.mark.parametrize(
    ("case", "name", "kind"),
    [
        ("dwd_daily", "rsk", "amount"),
        ("dwd_monthly", "mx_tx", "maximum"),
        ("knmi_daily", "rh", "amount"),
        ("knmi_daily", "ddvec", "direction"),
        ("ecad", "tx", "state"),
        ("ecad_not_blended", "ss", "amount"),
        ("met_office", "af", "amount"),
        ("meteoswiss_daily", "rre150d0", "amount"),
        ("canada_french", "djc", "amount"),
        ("summary_of_the_month", "emxp", "maximum"),
        ("cpt", "prcp", "amount"),
        ("canada_service_monthly", "max_temperature", "maximum"),
        ("nasa_power_monthly", "prectotcorr_sum", "amount"),
        ("ideam", "ptpm_con", "amount"),
    ],
)
def test_a_fit_can_tell_how_to_combine_the_values(tmp_path, case, name, kind):
    quantity = identify(name, read(write_all(SAMPLES[case]["files"], tmp_path))[name].attrs)
    assert (quantity.kind, quantity.doubt) == (kind, "")


@pytest.mark.parametrize(
    ("case", "name", "dropped"),
    [
        ("ecad", "tx", {"failed a quality check": 1}),
        ("knmi_daily", "ddvec", {"were codes": 1}),
        ("canada_daily", "spd_of_max_gust", {"were given only as below a threshold": 1}),
        ("isd", "tmp", {"failed a quality check": 1, "were codes": 1}),
    ],
)
def test_what_is_dropped_enters_the_account(tmp_path, case, name, dropped):
    assert dropped_in(read(write_all(SAMPLES[case]["files"], tmp_path))[name].attrs) == dropped


def test_bad_flags_replace_a_producers_rule(tmp_path):
    assert read(write_all(SAMPLES["ecad"]["files"], tmp_path), bad_flags=[])["tx"].max() == 41.2
    (folder := tmp_path / "smhi").mkdir()
    assert (
        read(write_all(SAMPLES["smhi_readings"]["files"], folder), bad_flags="Y")["lufttemperatur"].max() < 0
    )


@pytest.mark.parametrize(
    "text",
    [
        "STATION,DATE,LATITUDE,LONGITUDE,ELEVATION,NAME,TMAX\nXXM00000001,1/31/1990,40,5,9,PARK,256\n",
        '"DATE","STATION","TMAX"\n"1990-01-31","XXM00000001","  256"\n',
        "YYYYMMDD;STN;TX\n19900131;901;256\n",
        "DATE,TX,Q_TX\n19900131,256,0\n",
    ],
)
def test_tenths_are_known_in_a_copy_that_was_saved_again(tmp_path, text):
    (values,) = read(write_all({"a.csv": text}, tmp_path)).values()
    assert values.item() == 25.6


@pytest.mark.parametrize(
    ("text", "name", "kind"),
    [
        ("MESS_DATUM;RSK;STATIONS_ID\n19900101;1.2;3\n", "rsk", "amount"),
        ("Climate ID,Date/Time,Total Precip (mm)\n101,1990-01-01,1.2\n", "total_precip", "amount"),
        ("date;rre150d0;station/location\n19900101;1.2;ABC\n", "rre150d0", "amount"),
        ("STATION,NAME,DATE,PRCP,DP01\nXXM00000001,PARK,1990-01,1.2,8\n", "dp01", "amount"),
    ],
)
def test_a_producer_is_known_by_some_of_its_columns_in_any_order(tmp_path, text, name, kind):
    assert identify(name, read(write_all({"a.csv": text}, tmp_path))[name].attrs).kind == kind


@pytest.mark.parametrize("other", ["Mean Temp (°C)", "Total Snow (cm)"])
def test_a_flag_stays_with_the_variable_that_it_names(tmp_path, other):
    text = f"Climate ID,Date/Time,Total Precip (mm),Mean Temp Flag,{other}\n101,1990-01-01,1.2,M,3.0\n"
    rain, second = read(write_all({"a.csv": text}, tmp_path)).values()
    assert (rain.item(), second.isnull().item()) == (1.2, "Temp" in other)


def test_tenths_that_cannot_be_proved_are_reported(tmp_path):
    ds = read(
        write_all({"a.csv": "STATION,DATE,PRCP,TMAX,TMIN\nXXM00000001,1990-01-31,8,256,90\n"}, tmp_path)
    )
    assert ds["tmax"].item() == 256
    assert re.search(r"units of 0.1.*: prcp, tmax\.", ds.attrs["report"])


@pytest.mark.parametrize("case", ["sef_monthly", "cpt", "preamble_with_a_legend"])
def test_quotes_and_commas_from_a_spreadsheet_do_not_hide_the_preamble(tmp_path, case):
    sample = SAMPLES[case]
    ((name, text),) = sample["files"].items()
    separator = "\t" if "\t" in text else ","
    quoted = "".join('"' + line.replace(separator, '","') + '"\n' for line in text.splitlines())
    assert_gives(read(write_all({name: quoted}, tmp_path)), sample["place"], sample["values"])


def test_tenths_that_someone_has_converted_are_not_divided_again(tmp_path):
    ds = read(write_all({"a.txt": "STN,YYYYMMDD,TG\n901,19900101,6.1\n901,19900102,7.0\n"}, tmp_path))
    assert ds["tg"].values.tolist() == [[6.1, 7.0]]
    assert "not rescaled" in ds.attrs["report"]


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("year;month;IIiii;G1;Po;G1;sn;T\n1990;03;09999;1;10047;3;1;027\n", "CLIMAT"),
        ("CSXX01 XXXX 040000\nCLIMAT 03990\n09999 111 10047 31027046=\n", "CLIMAT"),
        ("AAXX 01124\n09999 11460 72512 10025=\n", "SYNOP"),
        ("cpt:field=sst, cpt:nrow=1, cpt:ncol=2, cpt:row=Y, cpt:col=X\n\t0\t2\n10\t25.0\t26.0\n", "CPT grid"),
    ],
)
def test_what_cannot_be_read_is_refused_by_name(tmp_path, text, name):
    with pytest.raises(InputError, match=name):
        read(write_all({"a.txt": text}, tmp_path))


def test_the_manuals_example_of_an_entry(tmp_path, monkeypatch):
    manual = (Path(__file__).parents[2] / "docs" / "files.md").read_text("utf-8")
    (tmp_path / "hill.toml").write_text(re.search("(?s)```toml(.*?)```", manual)[1], "utf-8")
    monkeypatch.setattr("climspline.io.producers.formats.formats", partial(read_entries, tmp_path))
    text = "site;day;tt;q\nA;1990-01-01;15;0\nA;1990-01-02;-888;0\nA;1990-01-03;400;2\n"
    write_all({"a.csv": text, "sites.txt": "site;lat;lon\nA;40;5\n"}, tmp_path)
    ds = read(tmp_path / "a.csv")
    assert_gives(ds, ["A", 40, 5, nan], [["tt", "1990-01-01", 1.5, "degC"]])
    assert ds["tt"].count() == 1


def test_entries_name_known_elements_and_units():
    rules = [rule for entry in formats() for rule in entry.variables]
    assert {rule.element for rule in rules} - {""} == set(ATTRIBUTES)
    assert [rule.units for rule in rules if rule.units and parse_units(rule.units) is None] == []


nan = np.nan
POWER = "POWER_Point_Monthly_20150101_20251231_018d97N_072d82E_UTC"
REAL = {
    "ecad_tg": [
        (["1", 56.8667, 14.8, 166], [["tg", "1981-01-01", 0.5, "degC"]]),
        (["3", 65.0667, 17.1664, 325], [["tg", "1981-02-10", -12.0, "degC"]]),
        (["5", 58.4, 15.5331, 93], [["tg", "2000-12-31", -3.2, "degC"]]),
    ],
    "ecad_rr": [
        (["32", 47.0592, 2.3594, 161], [["rr", "1981-01-01", 0.4, "mm"]]),
        (["34", 44.8306, -0.6914, 47], [["rr", "1981-01-01", 2.0, "mm"]]),
    ],
    "knmi_daily": [
        (["260", nan, nan, nan], [["tg", "2000-01-01", 6.1, "degC"], ["tg", "2001-07-15", 14.1, "degC"]]),
        (["260", nan, nan, nan], [["rh", "2000-01-02", 0, "mm"]]),
    ],
    "ghcnd_by_year": [
        (["EZE00100082", nan, nan, nan], [["tmax", "1800-01-01", -8.6, "degC"]]),
        (["EZE00100082", nan, nan, nan], [["tmax", "1800-12-29", 4.5, "degC"]]),
        (["ITE00100554", nan, nan, nan], [["tmax", "1800-12-31", 5.0, "degC"]]),
    ],
    "noaa_isd": [
        (
            ["72219013874", 33.62972, -84.44224, 308.2],
            [
                ["tmp", "2025-01-01T00:00", 15.0, "degC"],
                ["slp", "2025-01-01T00:00", 1010.5, "hPa"],
                ["tmp", "2025-01-01T00:52", 12.8, "degC"],
            ],
        )
    ],
    "eccc_daily": [
        (["1092970", 54.46, -124.29, 691], [["mean_temp", "2005-01-01", -24.3, "degC"]]),
        (["3050519", 51.19, -115.55, 1396.9], [["mean_temp", "2006-12-31", -9.7, "degC"]]),
    ],
    "meteoswiss_nbcn": [
        (["SIO", nan, nan, nan], [["tre200d0", "2011-01-01", -3.7, "degC"]]),
        (["SIO", nan, nan, nan], [["tre200d0", "2020-12-31", 1.3, "degC"]]),
    ],
    "dwd_daily": [
        (["1072", 49.4719, 8.1929, 107], [["tmk", "2016-01-01", 3.7, "degC"]]),
        (["4177", 48.9726, 8.3301, 116.1], [["tmk", "2016-01-01", 5.2, "degC"]]),
    ],
    "bom_daily": [
        (["086338", nan, nan, nan], [["maximum_temperature", "2013-06-01", 15.8, "degC"]]),
        (["086338", nan, nan, nan], [["maximum_temperature", "2018-01-10", 25.6, "degC"]]),
    ],
    "climpact": [
        (
            ["sydney_observatory_hill_1936-2015", nan, nan, nan],
            [
                ["prcp", "1936-01-01", 0.3, "mm"],
                ["tmax", "1936-01-01", 23.7, "degC"],
                ["tmin", "1936-01-01", 18.7, "degC"],
            ],
        )
    ],
    "ukmo": [
        (["Heathrow", 51.479, -0.449, 25], [["tmax", "1948-01-01", 8.9, "degC"]]),
        (["Oxford", 51.761, -1.262, 63], [["tmax", "1853-01-01", 8.4, "degC"]]),
        (["Durham", 54.768, -1.585, 102], [["tmax", "1880-01-01", 4.2, "degC"]]),
    ],
    "smhi": [
        (["53430", 55.7089, 13.2026, 73], [["lufttemperatur", "1961-01-01T06:00", 0.4, "degC"]]),
        (["53430", 55.7089, 13.2026, 73], [["lufttemperatur", "1961-01-01T12:00", 0.6, "degC"]]),
    ],
    "cpt": [
        (["300042", 42.75, -73.8, nan], [["prcp", "1960-06-01", 2.70, "inch"]]),
        (["300085", 42.25, -77.78, nan], [["prcp", "1960-06-01", 7.19, "inch"]]),
    ],
    "sef": [
        (["GHCN_BMXLT414882", 24.2, 96.97, 110], [["ta", "1887-01-01", 16.07, "degC"]]),
        (["GHCN_BMXLT414882", 24.2, 96.97, 110], [["ta", "1887-02-01", 17.91, "degC"]]),
    ],
    "dwd_climat": [
        (["01001", nan, nan, nan], [["t", "2003-03-01", -2.7, "degC"]]),
        (["01008", nan, nan, nan], [["t", "2003-03-01", -17.3, "degC"]]),
    ],
    "nasa_power_monthly": [
        (
            [POWER, 18.9696, 72.8225, 97.15],
            [["prectotcorr_sum", "2015-06-01", 804.71, "mm"], ["t2m", "2015-01-01", 22.89, "degC"]],
        )
    ],
    "ideam_two_elements": [
        (
            ["21206260", 4.7986, -74.0497, 2570],
            [
                ["tmn_con", "2022-01-11", 4.6, "degC"],
                ["tmx_con", "2022-01-11", 20.4, "degC"],
                ["tmn_con", "2022-01-12", 9.2, "degC"],
            ],
        )
    ],
    "gsod_op": [
        (
            ["06600099999", nan, nan, nan],
            [
                ["temp", "1960-01-01", 34, "degF"],
                ["prcp", "1960-01-03", 1.06, "inch"],
                ["max", "1960-01-03", nan, "degF"],
            ],
        )
    ],
    "smn_mexico": [
        (
            ["1001", 21.8503, -102.2908, 1890.8],
            [
                ["tmax", "1878-01-01", 20.2, "degC"],
                ["tmin", "1878-01-04", 8.1, "degC"],
                ["tmax", "1878-01-06", nan, "degC"],
            ],
        )
    ],
    "jma_daily": [
        (
            ["東京", nan, nan, nan],
            [
                ["tas", "2013-10-20", 15.2, "degC"],
                ["pr", "2013-10-20", 61, "mm"],
                ["tas", "2013-10-21", 18.4, "degC"],
            ],
        )
    ],
    "aemet_observations": [
        (
            ["0009X", 41.2139, 0.9633, 406],
            [["ta", "2025-05-28T05", 13.1, "degC"], ["hr", "2025-05-28T05", 98, "%"]],
        )
    ],
    "imd_subdivisions": [
        (
            ["ANDAMAN & NICOBAR ISLANDS", nan, nan, nan],
            [["rainfall", "2000-01-01", 53, "mm"], ["rainfall", "2000-05-01", 422.8, "mm"]],
        ),
        (["ARUNACHAL PRADESH", nan, nan, nan], [["rainfall", "2000-01-01", 54.1, "mm"]]),
    ],
    "nordklim": [
        (
            ["6193", 55.3, 14.7833, 11],
            [["tas", "1891-01-01", -1.2, "degC"], ["tas", "1891-07-01", 16.9, "degC"]],
        )
    ],
}
TOTALS = {
    "ecad_rr": ("rr", "1981", {"32": 1009.2, "34": 989.9}),
    "nasa_power_monthly": ("prectotcorr_sum", "2015", {POWER: 1706.89}),
    "dwd_daily": ("rsk", "2016", {"377": 789.5, "1072": 587.6}),
}


@pytest.mark.parametrize("folder", REAL)
def test_real_files(real_data, folder):
    ds = read(real_data / "producers" / folder)
    for place, values in REAL[folder]:
        assert_gives(ds, place, values)
    if folder in TOTALS:
        name, year, totals = TOTALS[folder]
        found = ds[name].sel(station=list(totals), time=year).sum("time")
        np.testing.assert_allclose(found, list(totals.values()))


def test_real_lists(real_data):
    values = pd.DataFrame({"station": ["044997", "011084"], "year": 1990, "tas": [15.0, 18.0]})
    ds = read(values, stations=real_data / "producers" / "ushcn_list")
    assert_gives(ds, ["044997", 37.6922, -121.7692, 146.3], [])
    assert_gives(ds, ["011084", 31.0581, -87.0547, 25.9], [])
    ds = read(values.assign(station=["B051A", "B013X"]), stations=real_data / "producers" / "aemet_list")
    assert_gives(ds, ["B051A", 39.7956, 2.6914, 5], [])


def test_a_real_workbook_of_three_quantities(real_data):
    ds = read(real_data / "producers" / "workbook_three_sheets").sel(time="1990-01-01")
    cells = [("pt_4", "21200080"), ("ts_1", "11045010"), ("ql_1", "29037020")]
    assert [ds[name].sel(station=station).item() for name, station in cells] == [70.8, 26.1, 6673]
