"""The files of the command line in other tools, and its options for regions and kinds."""

import shutil
import subprocess

import made_up
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import xarray as xr
from click.testing import CliRunner
from compliance_checker.cf.cf_1_8 import CF1_8Check
from compliance_checker.suite import CheckSuite
from numpy.testing import assert_allclose

from climspline.cf.space.places import find_places
from climspline.cli import main, outputs
from climspline.cli.netcdf_files import write_netcdf


@pytest.fixture(autouse=True)
def _numbers_only(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(outputs, "save_figure", lambda drawn, path: plt.close("all"))
    monkeypatch.setattr("climspline.maps.field._PIXELS_PER_INCH", 20)
    monkeypatch.setattr("climspline.scheduling.members._MOST_MEMBERS", 12)


def run(ds, options="", charset="utf-8"):
    ds.to_netcdf("in.nc")
    arguments = f"fit in.nc --var tas --out out {options}".split()
    result = CliRunner(charset).invoke(main, arguments, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def faults(folder):
    """The CF checker's errors and warnings."""
    suite, found = CheckSuite(), []
    suite.checkers = {"cf:1.8": CF1_8Check}
    for path in sorted(folder.glob("*.nc")):
        with suite.load_dataset(str(path)) as file:
            results, crashes = suite.run_all(file, ["cf:1.8"])["cf:1.8"]
        failed = [result for result in results if result.weight > 1 and result.value[0] < result.value[1]]
        found += [(path.name, result.name, result.msgs) for result in failed] + list(crashes.items())
    return found


def cdo(*arguments):
    if shutil.which("cdo") is None:
        pytest.skip("CDO is not installed")
    return subprocess.run(["cdo", "-s", *arguments], capture_output=True, text=True, check=True).stdout


def test_a_model_s_seasons_with_a_height_and_a_calendar(tmp_path):
    halves = made_up.grid(years=12).assign_coords(
        time=xr.date_range("1981", periods=12, freq="2QS-JAN", calendar="360_day", use_cftime=True)
    )
    height = ((), 2.0, {"standard_name": "height", "units": "m", "axis": "Z", "positive": "up"})
    run(
        halves.assign_coords(height=height).transpose("lon", "lat", "time"),
        "--regions France --regions box=0,30,0,30",
    )
    assert not faults(tmp_path / "out")
    trend = xr.load_dataset("out/trend.nc")
    assert (trend.trend.units, trend.significant.dtype) == ("degC/(10 year)", bool)
    with rasterio.open("netcdf:out/trend.nc:trend") as image:
        assert_allclose(image.bounds, [-15, -90, 345, 90])
    assert all(cdo("sinfo", path) for path in (tmp_path / "out").glob("*.nc"))


def test_a_projected_grid_keeps_its_crs_and_its_cells(tmp_path):
    crs, x, y = pyproj.CRS(3413), np.arange(1e6, 6e6, 1e6), np.arange(-1e6, -12e6, -2e6)
    to_degrees = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform
    lon, lat = to_degrees(*np.meshgrid(x, y))
    east, north = np.meshgrid(x, y)
    corners = to_degrees(east[..., None] + [-5e5, 5e5, 5e5, -5e5], north[..., None] + [-1e6, -1e6, 1e6, 1e6])
    values = made_up.climate(lat, lon, np.arange(6)) + np.random.default_rng(0).normal(0, 0.01, (6, 6, 5))
    ds = xr.Dataset(
        {
            "tas": (("year", "y", "x"), values, {"units": "degC", "grid_mapping": "crs"}),
            "lon_bnds": (("y", "x", "v"), corners[0]),
            "lat_bnds": (("y", "x", "v"), corners[1]),
            "crs": ((), 0, crs.to_cf() | {"latitude_of_projection_origin": 90.0}),
        },
        {"year": np.arange(2001, 2007), "x": ("x", x, {"units": "m"}), "y": ("y", y, {"units": "m"})},
    ).assign_coords(lat=(("y", "x"), lat), lon=(("y", "x"), lon))
    run(ds)
    assert not faults(tmp_path / "out")
    assert xr.load_dataarray("out/anomaly.nc").dims == ("y", "x")
    with rasterio.open("netcdf:out/climatology.nc:climatology") as image:
        assert (image.crs.to_epsg(), tuple(image.bounds)) == (3413, (5e5, -12e6, 55e5, 0))
    mean = float(cdo("outputf,%.3f", "-fldmean", "out/climatology.nc"))
    assert_allclose(mean, pd.read_csv("out/mean.csv")["mean"].mean(), atol=0.005)


def test_named_points_and_a_console_without_dashes(tmp_path):
    said = run(made_up.stations(12, 6), "--at in.nc --region 35,45,-10,10", charset="cp932")
    assert "35°N-45°N" in said
    assert not faults(tmp_path / "out")
    assert xr.load_dataset("out/trend.nc").station_name.values[1] == "0001"
    assert cdo("sinfo", "out/trend.nc")


@pytest.mark.parametrize(
    ("season", "bounds"), [("DJF", ["1981-12-01", "1982-03-01"]), ("JJA", ["1982-06-01", "1982-09-01"])]
)
def test_a_season_has_its_bounds_and_a_map_names_no_time(tmp_path, season, bounds):
    ds = made_up.stations(8, 72).assign_coords(time=pd.date_range("1981", periods=72, freq="MS"))
    run(ds, f"--season {season} --resolution 30")
    assert not faults(tmp_path / "out")
    year = xr.load_dataset("out/mean.nc").time_bnds.sel(time="1982")
    assert year.dt.strftime("%Y-%m-%d").values.tolist() == [bounds]
    assert "time: mean" in xr.load_dataset("out/trend.nc").trend.fitted_cell_methods


def test_station_records_are_written_with_time_first(tmp_path):
    ds = made_up.stations(8, 6).transpose("station", "time")
    write_netcdf(ds, tmp_path / "records.nc", "Records", find_places(ds))
    assert not faults(tmp_path)
    assert cdo("ntime", "records.nc").strip() == "6"


def test_percentages_by_region_and_maps_of_a_country():
    ds = made_up.stations(20, 8, lat=(38, 52), lon=(-8, 12))
    ds["tas"].attrs = {"units": "1"}
    run(
        ds,
        "--kind percent --method mann-kendall --map-region France --resolution 1 "
        "--regions Spain --regions east=40,50,5,10",
    )
    fit, options = ds.spline.fit("tas"), {"kind": "percent", "method": "mann-kendall"}
    regions = {"Spain": "Spain", "east": {"lat": (40, 50), "lon": (5, 10)}}
    table = pd.read_csv("out/mean_trends.csv", index_col="region")
    assert_allclose(
        table.trend, [fit.mean_trend_test(one, **options).trend for one in regions.values()], rtol=1e-4
    )
    series = pd.read_csv("out/means.csv").pivot(index="year", columns="region", values="anomaly")
    assert_allclose(series, fit.means(regions, kind="percent"), rtol=1e-4, atol=1e-5)
    assert_allclose(pd.read_csv("out/mean.csv")["mean"], fit.mean("France"), rtol=1e-4)
    trend = xr.load_dataset("out/trend.nc").trend
    assert trend.sel(lat=47, lon=2, method="nearest").notnull()
    assert trend.sel(lat=45, lon=-4, method="nearest").isnull()
    assert_allclose(trend, fit.trend_test(trend, **options).trend.where(trend.notnull()), rtol=1e-5)
