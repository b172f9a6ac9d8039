"""Values that are dropped in reading are counted, and what each file declares outlasts joining."""

import numpy as np
import pandas as pd
import pytest
import station_files as files
import xarray as xr
from station_files import network, read, write_all

from climspline import DataWarning
from climspline.cf.missing.account import dropped_in
from climspline.cf.records import read_records
from climspline.io.archives import open_files

DS = network(n_stations=2, n_years=2, gaps=0)
REPEATS, OUTSIDE = "repeat another value", "lie outside the declared valid range"
PACKING = {"dtype": "int16", "scale_factor": 0.01, "_FillValue": -32768}
TABLE = files.long_table(DS).to_csv(index=False)


def doubled(text):
    return text + text.splitlines(keepends=True)[-1]


@pytest.mark.parametrize(
    ("contents", "count"),
    [
        ({"a.csv": doubled(TABLE)}, 1),
        ({"a.csv": TABLE, "b.csv": TABLE}, 48),
        ({"a.dat": doubled(files.ghcn_monthly(DS)), "a.inv": files.inventory(DS)}, 12),
        ({name: doubled(text) for name, text in files.crutem(DS).items()}, 24),
    ],
    ids=["rows", "files", "GHCN", "CRUTEM"],
)
def test_equal_repeats_are_counted_without_a_warning(tmp_path, contents, count):
    ds = read(write_all(contents, tmp_path))
    assert (dropped_in(ds["tas"].attrs), ds["tas"].count(), ds.attrs["report"]) == ({REPEATS: count}, 48, "")


def test_the_printed_fit_says_what_the_reader_dropped(tmp_path):
    rows = files.long_table(network(n_stations=8, n_years=4, gaps=0)).assign(qc="good").reset_index(drop=True)
    rows.loc[0, "qc"], rows.loc[[1, 2], "tas"] = "bad", -999
    printed = " ".join(str(read(pd.concat([rows, rows[-3:]])).spline.fit("tas", season="July")).split())
    for words in ("1 failed a quality check", "2 are codes for a missing value", f"3 {REPEATS}"):
        assert words in printed


def with_a_code(ds):
    """Valid from -60 to 60 degrees, which the packed file states in hundredths."""
    ds = ds.copy(deep=True)
    ds["tas"].attrs["valid_range"] = np.array([-6000, 6000], "int16")
    ds["tas"].values.flat[5] = 70
    return ds


def test_a_packed_range_outlasts_joining_stations(tmp_path):
    for n in range(2):
        with_a_code(DS.isel(station=[n])).to_netcdf(tmp_path / f"{n}.nc", encoding={"tas": PACKING})
    tas = read(tmp_path)["tas"]
    assert (tas.count(), dropped_in(tas.attrs)) == (46, {OUTSIDE: 2})


def test_a_packed_range_outlasts_flags(tmp_path):
    ds = with_a_code(DS)
    ds["qc"] = (
        ds["tas"].dims,
        np.eye(2, 24, dtype="int8"),
        {"flag_values": [0, 1], "flag_meanings": "ok bad"},
    )
    ds["tas"].attrs["ancillary_variables"] = "qc"
    ds.to_netcdf(tmp_path / "a.nc", encoding={"tas": PACKING})
    assert dropped_in(read(tmp_path)["tas"].attrs) == {OUTSIDE: 1, "failed a quality check": 2}


def test_codes_are_taken_out_before_a_scale_hides_them(tmp_path):
    ds = with_a_code(DS)
    ds["pr"] = ds["tas"].copy(data=np.where(np.eye(2, 24), -99.9, 5)).drop_attrs(deep=False)
    ds.to_netcdf(tmp_path / "a.nc", encoding={"tas": PACKING})
    found = read(tmp_path, scale=0.5)
    assert (found["tas"].count(), found["pr"].count(), found["pr"].min()) == (47, 46, 2.5)


def test_a_scale_that_the_units_state_too_is_applied_once(tmp_path):
    DS.assign(tas=(10 * DS["tas"]).assign_attrs(units="0.1 degC")).to_netcdf(tmp_path / "a.nc")
    found = read_records(read(tmp_path, scale=0.1)).values
    np.testing.assert_allclose(found.max(), DS["tas"].max(), rtol=1e-6)


def grid(year, level=10.0):
    coords = {"time": pd.date_range(str(year), periods=12, freq="MS"), "lat": [0.0, 5], "lon": [0.0, 5, 10]}
    values = level + np.random.default_rng(year).normal(size=(12, 2, 3))
    return xr.Dataset({"tas": (tuple(coords), values, {"units": "degC"})}, coords)


@pytest.mark.parametrize("offset", [0.0, 3.0], ids=["packed alike", "packed differently"])
def test_a_packed_range_outlasts_joining_grids(tmp_path, offset):
    for year, packing in ((1990, PACKING), (1991, PACKING | {"add_offset": offset} if offset else PACKING)):
        with_a_code(grid(year)).to_netcdf(tmp_path / f"{year}.nc", encoding={"tas": packing})
    with open_files(tmp_path) as ds:
        assert ds["tas"].chunks
        values = read_records(ds).values.values
    assert (np.isnan(values).sum(), np.nanmax(values) < 20) == (2, True)


def test_the_range_of_one_file_does_not_cut_another(tmp_path):
    for year, level in ((1990, 10), (1991, 11)):
        ds = grid(year, level)
        ds["tas"].attrs |= {"valid_min": ds["tas"].values.min(), "valid_max": ds["tas"].values.max()}
        ds.to_netcdf(tmp_path / f"{year}.nc")
    with open_files(tmp_path) as ds:
        assert read_records(ds).values.notnull().all()


def test_a_step_that_conflicts_with_an_earlier_file_is_counted(tmp_path):
    grid(1990).to_netcdf(tmp_path / "a.nc")
    xr.concat([grid(1990, 12).isel(time=[-1]), grid(1991)], "time").to_netcdf(tmp_path / "b.nc")
    with pytest.warns(DataWarning, match="conflicting"), open_files(tmp_path) as ds:
        assert dropped_in(ds["tas"].attrs) == {"conflicted with an earlier file": 6}


def test_the_zone_in_the_units_of_time_outlasts_joining(tmp_path):
    days = (DS["time"].values - np.datetime64("1970-01-01")) / np.timedelta64(1, "D")
    zoned = DS.assign_coords(time=("time", days, {"units": "days since 1970-01-01 00:00:00 +10:00"}))
    for n in range(2):
        zoned.isel(station=[n]).to_netcdf(tmp_path / f"{n}.nc")
    np.testing.assert_array_equal(read(tmp_path)["time"], DS["time"])
