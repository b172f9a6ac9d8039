"""What a file declares is believed, quantities stay apart, and nothing is left out without a word."""

import shutil

import numpy as np
import pandas as pd
import pytest
from station_files import read, write_all

from climspline import DataWarning, InputError, open_stations
from climspline.cf.quantities.quantity import identify
from climspline.io.known_breaks import read_known_breaks

MONTHS = pd.date_range("1990-01-01", periods=12, freq="MS")
LIST = pd.DataFrame({"id": list("ABCD"), "lat": [4.0, 5, 6, 7], "lon": -75.0})


@pytest.fixture
def opened(tmp_path):
    return lambda text, **options: read(write_all({"t.csv": text}, tmp_path), **options)


def across(ids, level, dates=MONTHS):
    return pd.DataFrame({"date": dates, **{id_: level + np.arange(12) / 10 for id_ in ids}})


def workbook(folder, sheets):
    with pd.ExcelWriter(folder / "book.xlsx") as book:
        for title, table in sheets.items():
            table.to_excel(book, sheet_name=title, index=False)
    return folder / "book.xlsx"


@pytest.mark.parametrize(
    ("sheets", "levels", "finding"),
    [
        ({"Tmax (°C)": across("AB", 25), "Tmin": across("CD", 15)}, {"tmax": 25, "tmin": 15}, "of its own"),
        ({"P1": across("AB", 120), "S2": across("CD", 15)}, {"p1": 120, "s2": 15}, "of its own: P1, S2"),
        ({"V1": across("AB", 25), "V2": across("AB", 15)}, {"v1": 25, "v2": 15}, "of its own: V1, V2"),
        ({"North": across("AB", 15), "South": across("CD", 20)}, {"tas": 15}, "joined as tas"),
        ({"1990": across("AB", 15), "1991": across("AB", 16, MONTHS.shift(12))}, {"tas": 15}, ""),
    ],
)
def test_sheets_of_different_quantities_stay_apart(tmp_path, sheets, levels, finding):
    found = read(workbook(tmp_path, sheets), stations=LIST)
    assert {name: array.min().item() for name, array in found.items()} == levels
    assert finding in found.attrs["report"] and bool(finding) == bool(found.attrs["report"])


def test_one_stations_sheets_of_different_quantities_stay_apart(tmp_path):
    table = pd.DataFrame({"lat": 4, "lon": 5, "date": MONTHS, "value": 20})
    found = read(workbook(tmp_path, {"Rain": table, "Temperature": table}))
    assert (list(found), found.sizes["station"]) == (["rain", "temperature"], 1)


def test_a_row_of_units_keeps_its_place_before_a_spare_separator(opened):
    found = opened("id,date,a,b\n,,mm,°C,\nA,1990-01,1,2\nA,1990-02,3,4\n", stations=LIST)
    assert [array.attrs["units"] for array in found.values()] == ["mm", "degC"]


def test_files_of_different_quantities_stay_apart(tmp_path):
    across("AB", 20).to_csv(tmp_path / "rainfall.csv", index=False)
    across("CD", 15).to_csv(tmp_path / "temperature.csv", index=False)
    assert list(read(tmp_path, stations=LIST)) == ["rainfall", "temperature"]
    assert "called tas by default" in read(tmp_path / "rainfall.csv", stations=LIST).attrs["report"]
    assert open_stations(tmp_path / "rainfall.csv", stations=LIST, variable="pr").attrs["report"] == ""


def test_values_are_described_by_another_column(opened):
    rain = "id,fecha,serie,valor,unidad\nA,1990-01,Precipitación total,80,mm\n"
    alone = opened(rain, stations=LIST)
    assert identify("valor", alone["valor"].attrs).kind == "amount"
    both = opened(rain + "B,1990-01,Temperatura media,21,°C\n", stations=LIST)
    assert {name: array.max().item() for name, array in both.items()} == {
        "precipitación_total": 80,
        "temperatura_media": 21,
    }


def test_other_numbers_beside_described_values_stay_apart(opened):
    rows = "A,1990-01,Temperatura,Temperatura máxima,21,50\nA,1990-01,Temperatura,Temperatura mínima,9,50\n"
    found = opened("id,fecha,tipo,serie,valor,grado\n" + rows, stations=LIST)
    assert [found[f"temperatura_{name}"].item() for name in ("máxima", "mínima", "mínima_grado")] == [
        21,
        9,
        50,
    ]


def test_a_legend_says_what_a_code_stands_for(opened):
    found = opened("Q7X: total precipitation (mm)\nid,date,Q7X\nA,1990-01,80\n", stations=LIST)
    assert identify("q7x", found["q7x"].attrs).kind == "amount"


def test_months_that_add_up_to_the_year_are_no_rates(opened):
    header = "Rain (mm/day)\nid,year," + ",".join(MONTHS.strftime("%b")) + ",annual\nA,1990,"
    assert "add up" in opened(header + "50," * 12 + "600\n", stations=LIST).attrs["report"]
    assert "add up" not in opened(header + "5," * 12 + "5\n", stations=LIST).attrs["report"]


def test_hr_and_dd_may_be_measurements(opened):
    found = opened(
        "id,date,hr,dd,ta\nA,1990-01-01T05:00,98,270,1\nA,1990-01-01T06:00,91,20,2\n", stations=LIST
    )
    assert [found[name].values[0, 0] for name in ("hr", "dd", "ta")] == [98, 270, 1]
    hourly = opened("id,date,hr,ta\nA,1990-01-01,5,1\nA,1990-01-01,6,2\n", stations=LIST)
    assert (list(hourly), hourly["time"].dt.hour.values.tolist()) == (["ta"], [5, 6])


def test_a_column_with_no_heading_is_reported(opened):
    assert "column 4" in opened("id,date,tas,\nA,1990-01,1,5\n", stations=LIST).attrs["report"]


def test_months_of_few_days_are_reported(opened):
    found = opened("id,date,tas,valid_days\nA,1990-01,1,3\nA,1990-02,2,28\n", stations=LIST)
    assert "too few valid days, which were kept: 1." in found.attrs["report"]


def test_stations_above_repeated_headings(opened):
    found = opened(",A,,B,\ndate,tmax,tmin,tmax,tmin\n1990-01,9,1,8,2\n1990-02,7,3,6,4\n", stations=LIST)
    assert found["tmin"].sel(station=["A", "B"]).values.tolist() == [[1, 3], [2, 4]]


@pytest.mark.parametrize(
    ("text", "name", "value", "units"),
    [
        ("STN,YYYYMMDD,TG (°C)\n901,19900101,6\n", "tg", 6, "degC"),
        ("STN,YYYYMMDD,RH (%)\n901,19900101,85\n", "rh", 85, "%"),
        ("# TG = mean temperature (in 0.01 °C)\nSTN,YYYYMMDD,TG\n901,19900101,610\n", "tg", 6.1, "degC"),
        (
            "Climate ID,Date/Time,Total Precip (mm),Total Snow (mm)\n1,1990-01-01,1,30\n",
            "total_snow",
            30,
            "mm",
        ),
    ],
)
def test_units_in_a_file_come_before_an_entrys(opened, text, name, value, units):
    found = opened(text)[name]
    assert (found.item(), found.attrs["units"]) == (value, units)


def test_noaas_other_units_are_not_taken_for_tenths(opened):
    header = "STATION,DATE,LATITUDE,LONGITUDE,ELEVATION,NAME,PRCP,TMAX\n"
    row = "XXM00000001,1990-01-31,40.5,5.5,9.1,PARK 1.2 NW,{},75\n"
    assert opened(header + row.format(0.12))["tmax"].item() == 75
    assert opened(header + row.format(12))["tmax"].item() == 7.5


def test_a_column_that_an_entry_does_not_describe_is_reported(opened):
    found = opened("STATIONS_ID;MESS_DATUM;TMK;XYZ_9\n3;19900101;1.2;40\n")
    assert found["xyz_9"].item() == 40
    assert (
        "not known from DWD, whose units, scale and statistic need checking: xyz_9." in found.attrs["report"]
    )


def test_columns_that_a_format_leaves_out_are_listed_with_no_warning(tmp_path):
    text = "NUM_POSTE;NOM_USUEL;LAT;LON;ALTI;AAAAMMJJ;RR;DG\n1;COL;46.2;5.5;350;19900101;0.0;12\n"
    assert "not read: DG." in open_stations(write_all({"a.csv": text}, tmp_path)).attrs["report"]


def test_gsods_pressure_is_listed_as_unread(opened):
    header = "STATION,DATE,LATITUDE,LONGITUDE,ELEVATION,NAME,TEMP,TEMP_ATTRIBUTES,DEWP,STP\n"
    found = opened(header + "99000099999,1990-01-01,40.5,5.5,9,PARK,35.5,24,30.1,013.2\n")
    assert (list(found), found.attrs["report"]) == (
        ["temp", "dewp"],
        "Columns of this format that are not read: STP.",
    )


def test_a_producers_code_page_is_known(tmp_path):
    text = "ダウンロードした時刻：2024/01/05\n\n,山田\n年月,最高気温(℃)\n2013/10,28.5\n"
    found = read(write_all({"a.csv": text.encode("cp932")}, tmp_path))
    assert found["highest_temperature"].sel(station="山田").item() == 28.5


@pytest.mark.parametrize(
    ("headings", "cells", "columns"),
    [
        ("lat;lon", "403000N;034500W", {}),
        ("lat;lon", "403000N;0034500W", {}),
        ("lat;lon", "4030N;00345W", {}),
        ("lat (DDMMSS);lon (DDMMSS)", "403000;-34500", {}),
        ("at;z", "40°30'N, 3°45'W;", {"lat": "at", "lon": "at"}),
        ("at;z", "40.5, -3.75;", {"lat": "at", "lon": "at"}),
        ("at;z", "POINT (-3.75 40.5);", {"lat": "at", "lon": "at"}),
    ],
)
def test_packed_positions(opened, headings, cells, columns):
    found = opened(f"id;{headings};year;tas\nA;{cells};1990;1\n", columns=columns)
    assert (found["lat"].item(), found["lon"].item()) == (40.5, -3.75)


def test_packed_positions_that_cannot_be_right_are_refused(opened):
    with pytest.raises(InputError, match="not a number of degrees"):
        opened("id,lat,lon,year,tas\nA,407500N,034500W,1990,1\n")
    with pytest.raises(InputError, match="DDMMSS"):
        opened("id,lat,lon,year,tas\nA,403000,34500,1990,1\n")


@pytest.fixture(scope="module")
def gauges():
    geopandas = pytest.importorskip("geopandas")
    points = geopandas.points_from_xy(LIST["lon"], LIST["lat"], crs=4326)
    return geopandas.GeoDataFrame({"id": LIST["id"], "rain": [1.5, 2, 3, 4]}, geometry=points).to_crs(32618)


@pytest.mark.parametrize("form", ["frame", "a.shp", "a.gpkg", "a.geojson", "folder", "zip"])
def test_stations_as_points(tmp_path, gauges, form):
    (folder := tmp_path / "!odd;name").mkdir()
    source = gauges
    if form != "frame":
        gauges.to_file(tmp_path / (form if "." in form else "a.shp"))
        for part in tmp_path.glob("a.*"):
            part.rename(folder / part.name)
        source = folder / form if "." in form else folder
    if form == "zip":
        source = shutil.make_archive(tmp_path / "all", "zip", folder)
    for found in (open_stations(source), open_stations(across("ABCD", 1), stations=source)):
        np.testing.assert_allclose([found["lat"], found["lon"]], [LIST["lat"], LIST["lon"]], atol=1e-7)
        assert found["rain"].sel(station="A").item() == 1.5


def test_other_geometries_are_refused(tmp_path, gauges):
    with pytest.raises(InputError, match="not one point for each row"):
        open_stations(gauges.set_geometry(gauges.buffer(9)))
    gauges.to_file(tmp_path / "a.shp")
    (tmp_path / "a.shx").unlink()
    with pytest.raises(InputError, match="all its parts"):
        open_stations(tmp_path / "a.shp")


@pytest.mark.parametrize(
    "text",
    [
        *(f"station,time\n007,{date}\n" for date in ("25.11.1966", "11/25/1966", "25 Nov 1966", "19661125")),
        "Moves and new screens,\n,\nEstación;Fecha;Causa\n007;nov 1966;traslado\n",
        "id\tyear\tmonth\n007\t1966\tNovember\n",
        "site,changed on\n007,25.11.1966\n",
    ],
)
def test_known_breaks_are_read_as_station_tables_are(tmp_path, text):
    assert read_known_breaks(write_all({"a.csv": text}, tmp_path) / "a.csv") == [("007", "1966-11")]


def test_known_breaks_in_other_forms(tmp_path):
    table = pd.DataFrame({"station": ["A", "B"], "year": [1966, 1970], "month": [11, None]})
    assert read_known_breaks(workbook(tmp_path, {"History": table})) == [("A", "1966-11"), ("B", "1970-1")]
    assert read_known_breaks({"A": [1966, "25 Nov 1970"]}) == [("A", 1966), ("A", "1970-11")]
    assert read_known_breaks(table[:0]) == []
    with pytest.raises(InputError, match="has no date"):
        read_known_breaks(pd.DataFrame({"station": ["A", "B"], "time": ["unknown", "1990"]}))
    with pytest.warns(DataWarning, match="day first"):
        assert read_known_breaks({"A": "02.03.1966"}) == [("A", "1966-03")]
    with pytest.raises(InputError, match=r"'A' is unclear.*ambiguous"):
        read_known_breaks({"A": "02/03/1966"})


def test_a_yearbook_has_days_down_and_months_across(opened):
    days = pd.Series(np.arange(731) / 10, pd.date_range("2003-01-01", "2004-12-31"))
    keys = {"id": "A", "year": days.index.year, "day": days.index.day, "month": days.index.strftime("%b")}
    table = pd.DataFrame(keys | {"rain": days.values}).pivot(index=["id", "year", "day"], columns="month")
    found = opened(table["rain"][MONTHS.strftime("%b")].to_csv(), stations=LIST, variable="pr")["pr"]
    np.testing.assert_array_equal(found["time"], days.index)
    np.testing.assert_allclose(found[0], days)


def test_rain_and_temperature_under_one_unknown_heading_stay_apart(opened):
    found = opened("id,date,what,obs\nA,1990-01,Rainfall,60\nB,1990-01,Temperature,9\n", stations=LIST)
    assert {name: float(found[name].max()) for name in found} == {"rainfall_obs": 60, "temperature_obs": 9}


@pytest.mark.parametrize(
    ("second", "ids"),
    [("47.5,1990-02", ["Basel"]), ("47.6,1990-02", ["Basel", "BASEL"]), ("47.5,1990-01", ["Basel", "BASEL"])],
)
def test_one_station_in_two_letter_cases(opened, second, ids):
    found = opened(f"id,lon,lat,date,tas\nBasel,7.6,47.5,1990-01,1.5\nBASEL,7.6,{second},2.5\n")
    assert found["station"].values.tolist() == ids
    assert found["tas"].sum() == 4
    assert ("BASEL to Basel" in found.attrs["report"]) == (len(ids) == 1)


def test_a_packed_position_may_start_with_its_letter(opened):
    found = opened("id,lat,lon,date,tas\nA,S394500,W0033000,1990-01,1.5\n")
    assert (found["lat"].item(), found["lon"].item()) == (-39.75, -3.5)
