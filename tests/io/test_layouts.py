"""The shapes of tables, station lists, workbooks and DataFrames."""

import calendar

import numpy as np
import openpyxl
import pandas as pd
import pytest
import station_files as files
from station_files import assert_same, network, read

from climspline import InputError, open_stations

DS = network(n_stations=3)
LONG, MONTHS, COLUMNS, LIST = (
    make(DS) for make in (files.long_table, files.month_table, files.station_table, files.station_list)
)
NAMES = calendar.month_abbr[1:]
SPLIT = LONG.assign(year=LONG["date"].dt.year, month=LONG["date"].dt.month).drop(columns="date")


def with_months(headings):
    return MONTHS.set_axis([*MONTHS.columns[:-12], *headings], axis=1)


LAYOUTS = {
    "year and month": SPLIT,
    "month names": SPLIT.assign(month=LONG["date"].dt.month_name()),
    "element and value": LONG.rename(columns={"tas": "value"}).assign(element="TAS"),
    "numbered months": with_months(range(1, 13)),
    "initials": with_months("JFMAMJJASOND"),
    "prefixed months": with_months([f"tas_{name}" for name in NAMES]),
    "months in alphabetical order": MONTHS[sorted(MONTHS)],
    "annual column": MONTHS.assign(Annual=1.0),
    "years across": SPLIT.pivot(index=["station", "month"], columns="year", values="tas").reset_index(),
    "dates across": DS["tas"].to_pandas().reset_index(),
    "R's headings": COLUMNS.rename(columns=lambda name: name if name == "date" else f"X{name}"),
    "other punctuation": COLUMNS.set_axis(["date", "Place.0", "place–1", "PLACE’2"], axis=1),
    "zeros lost": LONG[["station", "date", "tas"]].astype({"station": int}),
    "names as headings": COLUMNS.set_axis(["date", *LIST["name"]], axis=1),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(tmp_path, layout):
    LAYOUTS[layout].to_csv(tmp_path / "t.csv", index=False)
    found = read(tmp_path / "t.csv", stations=LIST)
    assert_same(found.assign_coords(station=DS["station"].values), DS)


def test_daily_layouts():
    ds = network(n_stations=2, n_years=1, daily=True)
    table = files.long_table(ds)
    dates = table.pop("date").dt
    assert_same(open_stations(table.assign(year=dates.year, doy=dates.day_of_year)), ds)
    table = table.assign(year=dates.year, month=dates.month, day=dates.day)
    assert_same(open_stations(table), ds)
    across = table.pivot(index=[*LIST, "year", "month"], columns="day", values="tas").add_prefix("value")
    assert_same(open_stations(across), ds)
    flagged = across.assign(**{f"qflag{day}": "X" if day == 1 else "" for day in range(1, 32)})
    assert_same(read(flagged), ds.where(ds["time"].dt.day > 1))


@pytest.mark.parametrize("clock", [{"hour": [6, 18]}, {"time": ["06:00", "6:00 PM"]}])
def test_hours_count_only_where_a_day_has_several_rows(clock):
    table = pd.DataFrame({"id": "A", "lat": 1, "lon": 2, "date": "1990-01-01", "tas": [1, 2], **clock})
    assert open_stations(table)["time"].dt.hour.values.tolist() == [6, 18]
    assert open_stations(table.assign(id=["A", "B"]))["time"].dt.hour.values.tolist() == [0]


def test_several_quantities():
    rain = MONTHS[NAMES].abs().add_prefix("pr_")
    found = open_stations(pd.concat([with_months([f"tas_{name}" for name in NAMES]), rain], axis=1))
    np.testing.assert_array_equal(found["pr"], abs(DS["tas"]))
    stacked = pd.concat([MONTHS.assign(element="tas", unit="°C"), MONTHS.assign(element="pr", unit="mm")])
    assert {name: array.attrs["units"] for name, array in open_stations(stacked).items()} == {
        "tas": "degC",
        "pr": "mm",
    }


def test_positions_under_the_header(tmp_path):
    header, body = COLUMNS.to_csv(index=False).split("\n", 1)
    described = LIST.set_index("station").T.to_csv(header=False)
    (tmp_path / "t.csv").write_text(f"{header}\n{described}{body}")
    assert_same(open_stations(tmp_path / "t.csv"), DS)


def test_one_file_for_each_station_in_a_folder_with_brackets(tmp_path):
    (folder := tmp_path / "data [copy]").mkdir()
    for station, rows in LONG.groupby("station"):
        rows[["date", "tas"]].to_csv(folder / f"{station}.csv", index=False)
    assert_same(open_stations(folder / "*.csv", stations=LIST), DS)


def test_overlapping_files_merge_unless_they_conflict(tmp_path):
    LONG[:50].to_csv(tmp_path / "a.csv", index=False)
    LONG[40:].to_csv(tmp_path / "b.csv", index=False)
    assert_same(open_stations(tmp_path), DS)
    LONG[:1].assign(tas=44).to_csv(tmp_path / "c.csv", index=False)
    with pytest.raises(InputError, match=r"conflicting tas .*a\.csv and 44 in .*c\.csv"):
        open_stations(tmp_path)


def test_yearly_files_among_monthly_ones_are_reported(tmp_path):
    LONG.to_csv(tmp_path / "a.csv", index=False)
    LIST.assign(**dict.fromkeys(["1801", "1802", "1803"], 1.5)).to_csv(tmp_path / "b.csv", index=False)
    assert "b.csv is yearly" in read(tmp_path).attrs["report"]


def test_other_numbers_in_the_list_become_coordinates():
    found = open_stations(COLUMNS, stations=LIST.assign(coast=[5, None, 7], county=list("abc"))[::-1])
    np.testing.assert_array_equal(found.coords["coast"], [5, np.nan, 7])
    assert "county" not in found.variables


def test_stations_that_the_list_lacks():
    assert "no position: 00000000015" in read(COLUMNS, stations=LIST[:2]).attrs["report"]
    with pytest.raises(InputError, match="the list has 'x', 'y', 'z'"):
        open_stations(COLUMNS, stations=LIST.assign(station=list("xyz")))


@pytest.mark.parametrize(
    "frame",
    [
        LONG.set_index(["station", "date"]),
        LONG.convert_dtypes(),
        LONG.astype({"station": "category"}),
        LONG.assign(date=LONG["date"].dt.to_period("M")),
        LONG.assign(date=LONG["date"].dt.tz_localize("Etc/GMT-9")),
        DS["tas"].to_pandas().T.rename_axis(index=None),
    ],
)
def test_data_frames_are_read_and_left_unchanged(frame):
    before = frame.copy(deep=True)
    assert_same(open_stations(frame, stations=LIST), DS)
    pd.testing.assert_frame_equal(frame, before)


def test_merged_cells(tmp_path):
    SPLIT.set_index([*LIST, "year", "month"]).to_excel(tmp_path / "t.xlsx")
    found = read(tmp_path / "t.xlsx")
    assert_same(found, DS)
    assert "filled from the row above: year, station" in found.attrs["report"]


def test_sheets(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "t.xlsx") as book:
        pd.DataFrame({"About": ["Made by", "Made on"], "this": ["us", "Monday"]}).to_excel(
            book, sheet_name="Notes", index=False
        )
        LONG[:24].to_excel(book, sheet_name="First", index=False, startrow=3, startcol=2)
        LONG[24:].to_excel(book, sheet_name="Rest", index=False)
    assert_same(found := read(path), DS)
    assert "Notes" in found.attrs["report"]
    assert_same(open_stations(path, sheet="First"), DS.isel(station=[0]))
    with pytest.raises(InputError, match="Use: Notes, First, Rest"):
        open_stations(path, sheet="Second")


def test_cells_of_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in (["id", "lat", "lon", "year", "tas"], [123, 1, 2, 1990, 5]):
        book.active.append(row)
    book.active["A2"].number_format = "00000"
    book.save(path := tmp_path / "t.xlsx")
    assert open_stations(path)["tas"].sel(station="00123").item() == 5
    book.active["E2"] = "warm"
    book.save(path)
    with pytest.raises(InputError, match="sheet 'Sheet', row 2: 'warm'"):
        open_stations(path)
