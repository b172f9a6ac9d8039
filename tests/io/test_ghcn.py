import numpy as np
import pytest
import station_files as files
from station_files import assert_same, network, read

from climspline import DataWarning, InputError, open_stations

DS = network(gaps=0)
LINES = files.ghcn_monthly(DS).splitlines()


@pytest.fixture
def monthly(tmp_path):
    def write(lines, name="v4.qcf.dat", end="\n"):
        (tmp_path / "v4.inv").write_text(files.inventory(DS))
        (tmp_path / name).write_bytes("".join(line + end for line in lines).encode())
        return tmp_path / name

    return write


def edited(row, column, text):
    """The lines with `text` from `column` on, counted from 1 as NOAA does."""
    line = LINES[row]
    return [*LINES[:row], line[: column - 1] + text + line[column - 1 + len(text) :], *LINES[row + 1 :]]


@pytest.mark.parametrize(
    ("flags", "name", "dropped"),
    [(" O ", "qcf", True), (" A ", "qcf", False), (" A ", "qcu", True), ("a W", "qcu", False)],
)
def test_only_quality_flags_drop_a_value(monthly, flags, name, dropped):
    found = read(monthly(edited(0, 33, flags), f"v4.{name}.dat"))
    assert np.argwhere(found["tas"].isnull().values).tolist() == [[0, 1]] * dropped
    assert found.attrs["report"] == "Values dropped for failing a quality check: 1." * dropped


def test_what_was_dropped_is_a_warning(monthly):
    with pytest.warns(DataWarning, match="quality check: 1"):
        open_stations(monthly(edited(0, 26, "O")))


def test_trimmed_reordered_and_repeated_lines(monthly):
    lines = [line[:112] for line in [*reversed(LINES), "", LINES[2]]]
    assert_same(open_stations(monthly(lines, end="\r\n")), DS)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([*LINES[:3], LINES[3][:50]], "line 4: 48 characters.*cut off"),
        ([LINES[0][30:], *LINES[1:]], "line 1: .*cut off"),
        ([LINES[0], LINES[1] + LINES[2]], "line 2: 230 characters"),
        (edited(2, 28, " 1x34"), "line 3: columns 28-32 hold ' 1x34'"),
        (edited(2, 28, " 1 34"), "line 3: columns 28-32"),
        (edited(2, 28, "     "), "line 3: columns 28-32"),
        (edited(5, 12, "9990"), "line 6: .*a year"),
        ([*LINES, edited(1, 20, " 4444")[1]], "line 9: conflicts with line 2"),
    ],
)
def test_damage_is_named_with_its_line(monthly, lines, message):
    with pytest.raises(InputError, match=rf"v4\.qcf\.dat, {message}"):
        open_stations(monthly(lines))


def test_inventories(monthly, tmp_path):
    path = monthly(LINES)
    first, second, third, _ = files.inventory(DS).splitlines(keepends=True)
    unknown = first[:31] + "-999.0" + first[37:] + second[:31] + "9999.0" + second[37:] + third
    (tmp_path / "v4.inv").write_text(unknown)
    found = read(path)
    np.testing.assert_array_equal(found["elevation"], [np.nan, np.nan, DS["elevation"][2]])
    assert f"no position: {DS['station'].values[3]}" in found.attrs["report"]

    (tmp_path / "v4.inv").write_text(first + second[:25])
    with pytest.raises(InputError, match=r"v4\.inv, line 2: .*cut off"):
        open_stations(path)
    (tmp_path / "v4.inv").unlink()
    with pytest.raises(InputError, match="stations="):
        open_stations(path)


def test_daily_elements_flags_and_short_months(tmp_path):
    def line(element, *blocks):
        return f"USW00000001199002{element}" + "".join(blocks).ljust(248, "#").replace("#" * 8, "-9999   ")

    rain = line("PRCP", "   25T 0", *["-9999   "] * 28, "    7   ")
    lines = [line("TMAX", "  105   ", "  999 X "), line("TMIN", "  -15   ", "    0   "), rain, line("WT01")]
    (tmp_path / "a.dly").write_text("\n".join(lines))
    found = read(tmp_path / "a.dly").isel(station=0)
    assert found.sizes["time"] == 28
    for name, values in {"tasmax": [10.5, np.nan], "tas": [4.5, np.nan], "pr": [2.5, np.nan]}.items():
        np.testing.assert_array_equal(found[name][:2], values)
    for finding in ("quality check: 1", "do not exist: 1", "not read: WT01", "Positions are unknown"):
        assert finding in found.attrs["report"]


@pytest.mark.parametrize(("months_with_tavg", "expected"), [(1, 15.0), (3, 14.0)])
def test_a_daily_record_never_changes_its_statistic(tmp_path, months_with_tavg, expected):
    lines = [
        f"USW00000001199{year}01{element}" + f"{value:5d}   " * 31
        for year in range(3)
        for element, value in {"TMAX": 200, "TMIN": 100, "TAVG": 140}.items()
        if element != "TAVG" or year < months_with_tavg
    ]
    (tmp_path / "a.dly").write_text("\n".join(lines))
    tas = read(tmp_path / "a.dly")["tas"]
    assert (tas.min(), tas.max(), tas.count()) == (expected, expected, 93)


def by_slicing(path, start, count, steps, allowed=" "):
    """Each line's ID, date, element and valid values, read the slow and obvious way."""
    for line in path.read_text().splitlines():
        blocks = [line[start + 8 * n :].ljust(8) for n in range(count)]
        values = [int(b[:5]) / steps if b[:5] != "-9999" and b[6] in allowed else np.nan for b in blocks]
        yield line[:11], line[11 : start - 4], line[start - 4 : start], values


def test_real_version_3(real_data):
    found = read(real_data / "formats/Texas.dat")
    table, count = found["tas"].to_pandas(), 0
    for station, year, _, values in by_slicing(real_data / "formats/Texas.dat", 19, 12, 100, " A"):
        start = 12 * (int(year) - 1886)
        np.testing.assert_allclose(table.loc[station].values[start : start + 12], values, atol=1e-5)
        count += np.isfinite(values).sum()
    assert found["tas"].count() == count
    first = found.isel(station=0)
    assert [first[key].item() for key in ("lat", "lon", "elevation", "name")] == [
        28.7,
        -100.52,
        250,
        "PIEDRAS NEGRA",
    ]


def test_real_daily_file_with_the_version_4_inventory(real_data):
    path = real_data / "formats/USW00093134.dly"
    found = read(path, stations=real_data / "formats/v4.inv").isel(station=0)
    assert (found["name"].item(), found["elevation"].item()) == ("LOS_ANGELES_DWTN_USC_CAMPUS", 70.1)
    lines = list(by_slicing(path, 21, 31, 10))
    for element, name in {"TMAX": "tasmax", "TMIN": "tasmin", "PRCP": "pr"}.items():
        expected = {
            f"{month}{day:02d}": value
            for _, month, kind, values in lines
            for day, value in enumerate(values, 1)
            if kind == element and not np.isnan(value)
        }
        series = found[name].to_series().dropna()
        assert list(series.index.strftime("%Y%m%d")) == list(expected)
        np.testing.assert_allclose(series, list(expected.values()), atol=1e-4)


@pytest.mark.parametrize("name", ["Texas.inv", "v4.inv"])
def test_a_real_inventory_alone_says_what_it_is(real_data, name):
    with pytest.raises(InputError, match="only a station list"):
        open_stations(real_data / "formats" / name)
