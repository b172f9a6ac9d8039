"""NetCDF stations and grids."""

import gzip

import netCDF4
import numpy as np
import pytest
import station_files as files
import xarray as xr
from station_files import assert_same, network, read

from climspline import DataWarning, InputError, open_stations
from climspline.cf.records import read_records
from climspline.io.archives import open_files

DS = network()


@pytest.mark.parametrize("layout", files.CF_LAYOUTS)
def test_layouts_without_their_markers(tmp_path, layout):
    files.cf_layout(DS, layout, marked=False).to_netcdf(tmp_path / "a.nc")
    assert_same(open_files(tmp_path / "a.nc"), DS)


def test_one_compressed_file_for_each_station(tmp_path):
    for n in range(DS.sizes["station"]):
        files.cf_layout(DS, "orthogonal").isel(site=n).to_netcdf(tmp_path / "a.nc")
        (tmp_path / f"{n}.nc.gz").write_bytes(gzip.compress((tmp_path / "a.nc").read_bytes()))
    assert_same(open_stations(tmp_path / "*.gz"), DS)


def test_months_since_and_packed_values(tmp_path):
    units = {"units": f"months since {DS['time'].dt.year.values[0]}-01-01"}
    packing = {"tas": {"dtype": "int16", "scale_factor": 0.1, "_FillValue": -9999}}
    DS.assign_coords(time=("time", np.arange(24), units)).to_netcdf(tmp_path / "a.nc", encoding=packing)
    assert_same(open_stations(tmp_path / "a.nc"), DS)


@pytest.mark.parametrize("kind", ["flag_values", "flag_masks"])
def test_status_flags(tmp_path, kind):
    ds = network(gaps=0)
    flags = np.ones(ds["tas"].shape, "int8")
    flags[0, :2] = 2, 4
    ds["qc"] = (ds["tas"].dims, flags, {kind: [1, 2, 4], "flag_meanings": "good estimated failed_range"})
    ds["tas"].attrs["ancillary_variables"] = "qc"
    ds.to_netcdf(tmp_path / "a.nc")
    found = read(tmp_path / "a.nc")
    assert np.argwhere(found["tas"].isnull().values).tolist() == [[0, 1]]
    assert "quality check: 1" in found.attrs["report"]


@pytest.mark.parametrize("form", files.FORMATS[:5] + files.CF_LAYOUTS[2:])
def test_what_was_read_can_be_saved_and_read_again(tmp_path, form):
    source, options = files.written(DS, form, tmp_path)
    open_stations(source, **options).to_netcdf(tmp_path / "saved.nc")
    assert_same(open_stations(tmp_path / "saved.nc"), DS)


@pytest.mark.parametrize("unlimited", [[], ["time"]])
@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF4"])
def test_a_cut_file_is_never_read_as_zeros(tmp_path, kind, unlimited):
    DS.transpose("time", ...).to_netcdf(path := tmp_path / "a.nc", format=kind, unlimited_dims=unlimited)
    assert_same(open_stations(path), DS)
    whole = path.read_bytes()
    for size in (20, len(whole) // 2, len(whole) - 8):
        (tmp_path / f"{size}.nc").write_bytes(whole[:size])
        with pytest.raises(InputError, match=rf"{size}\.nc is cut off"):
            open_stations(tmp_path / f"{size}.nc")


def test_a_corrupt_time(tmp_path):
    files.cf_layout(DS, "contiguous").to_netcdf(tmp_path / "a.nc")
    with netCDF4.Dataset(tmp_path / "a.nc", "a") as file:
        file["time"][5] = 1e200
    with pytest.raises(InputError, match=r"a\.nc: .*time"):
        open_stations(tmp_path / "a.nc")


def test_a_small_file_that_declares_more_than_any_memory(tmp_path):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        file.createDimension("station", 2)
        file.createDimension("time", 2**42)
        for name in ("lat", "lon"):
            file.createVariable(name, "f4", "station")[:] = [10, 20]
        file.createVariable("tas", "f4", ("station", "time"), chunksizes=(1, 1000))
    with pytest.raises(InputError, match=r"a\.nc: its values would take"):
        open_stations(tmp_path / "a.nc")


def grid(start=0, stop=24, units="days since 2000-01-01"):
    steps = np.arange(start, stop)
    time = ("time", steps * (30 if units.startswith("days") else 1), {"units": units, "calendar": "360_day"})
    tas = (("time", "lat", "lon"), steps[:, None, None] + np.zeros((2, 3)), {"units": "K"})
    return xr.Dataset({"tas": tas}, {"time": time, "lat": [10.0, 20], "lon": [0.0, 10, 20]})


def joined(folder, *parts):
    for name, part in zip("abc", parts, strict=False):
        part.to_netcdf(folder / f"{name}.nc")
    return open_files(folder / "*.nc")


@pytest.mark.parametrize(
    "parts",
    [
        (grid(12), grid(0, 12)),
        (grid(0, 15), grid(10)),
        (grid(0, 15).where(lambda ds: ds["tas"] != 12), grid(10)),
        (grid(0, 12), grid(12, units="months since 2000-01-01")),
        (grid(0, 12), grid(12).assign_coords(lat=[10.000001, 20])),
        (grid(0, 23), grid(23).isel(time=0)),
        (grid(0, 12), grid(12), grid().rename(tas="pr")),
    ],
)
def test_grids_join_lazily(tmp_path, parts):
    with joined(tmp_path, *parts) as ds:
        assert ds["tas"].chunks
        np.testing.assert_array_equal(read_records(ds, "tas").values[:, 0], np.arange(24))


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (grid(10).assign(tas=lambda ds: ds["tas"].copy(data=ds["tas"].values + 1)), "conflicting values"),
        (grid(24, 30).assign(tas=lambda ds: ds["tas"].assign_attrs(units="degC")), "units of tas differ"),
        (grid(24, 30).assign_coords(lat=[11.0, 20]), "another 'lat'"),
        (grid(24, 30).assign_coords(time=lambda ds: ds["time"].assign_attrs(calendar="noleap")), "calendars"),
        (DS, "files of one kind"),
    ],
)
def test_grids_that_do_not_belong_together(tmp_path, other, message):
    with pytest.raises(InputError, match=message) as error:
        joined(tmp_path, grid(), other)
    assert "b.nc" in str(error.value)


def test_a_grid_is_not_stations(tmp_path):
    grid().to_netcdf(tmp_path / "a.nc")
    with pytest.raises(InputError, match=r"a\.nc: this is a grid"):
        open_stations(tmp_path / "a.nc")


@pytest.mark.parametrize(
    ("name", "variable", "first"),
    [
        ("ahccd_1950-2013.nc", "tasmax", "Vancouver"),
        ("climdiv_prcp.nc", "climdiv_prcp_inches", "0101"),
        ("example_huc_eta.nc", "et", "030101030106"),
    ],
)
def test_real_station_files(real_data, name, variable, first):
    found = open_files(real_data / "formats" / name)
    with xr.open_dataset(real_data / "formats" / name) as plain:
        np.testing.assert_array_equal(found[variable], plain[variable].transpose(..., "time"))
        for key in ("time", "lat", "lon"):
            np.testing.assert_array_equal(found[key], plain[key])
    assert found["station"][0] == first


def test_real_grids(real_data):
    paths = sorted((real_data / "grids").glob("*.nc"))
    assert paths
    for path in paths:
        with open_files(path) as found, xr.open_dataset(path, decode_times=False) as plain:
            name = max(plain.data_vars, key=lambda key: ("time" in plain[key].dims, plain[key].size))
            assert found[name].chunks
            np.testing.assert_array_equal(found[name], plain[name])
    with pytest.raises(InputError, match="different runs"):
        open_files(real_data / "grids/TREFHT*.nc")


def test_a_real_run_that_repeats_a_month(real_data):
    with pytest.warns(DataWarning, match="conflicting values at 2099-12"):
        found = open_files(real_data / "grids/multifile_hadgem2")
    with found:
        months = 12 * found["time"].dt.year + found["time"].dt.month
        np.testing.assert_array_equal(months, np.arange(12 * 2005 + 12, 12 * 2299 + 13))


@pytest.mark.parametrize("version", [2, 3])
def test_a_zarr_store_is_one_file(tmp_path, version):
    coords = {"time": DS["time"].values, "lat": [0.0, 2], "lon": [5.0, 7]}
    grid = xr.Dataset({"tas": (tuple(coords), np.arange(96.0).reshape(24, 2, 2))}, coords)
    for name, part in {
        "early": grid.isel(time=slice(12)),
        "late.zarr": grid.isel(time=slice(12, None)),
    }.items():
        part.to_zarr(tmp_path / name, zarr_format=version, consolidated=version == 2)
    assert open_files(tmp_path / "early")["tas"].chunks
    xr.testing.assert_equal(open_files(tmp_path), grid)


def test_stations_in_zarr(tmp_path):
    DS.to_zarr(tmp_path / "store", zarr_format=2)
    assert_same(open_files(tmp_path / "store"), DS)
