"""Results keep the CRS and the cell bounds of their own grid, and of no other."""

import made_up
import numpy as np
import pyproj
import pytest
import rasterio
import rioxarray  # noqa: F401 (for .rio)
import xarray as xr

import climspline
from climspline.cli.netcdf_files import write_netcdf

CRS = pyproj.CRS(3035)


def projected(name="lambert"):
    x, y = np.arange(4.0e6, 4.4e6, 1e5), np.arange(3.2e6, 2.8e6, -1e5)
    values = np.random.default_rng(0).normal(size=(8, 4, 4))
    coords = {"x": ("x", x, {"units": "m"}), "y": ("y", y, {"units": "m"}), "year": np.arange(2001, 2009)}
    return xr.Dataset(
        {"tas": (("year", "y", "x"), values, {"grid_mapping": name}), name: ((), 0, CRS.to_cf())}, coords
    )


@pytest.mark.parametrize("decoded", [False, True])
def test_every_map_keeps_the_crs(tmp_path, decoded):
    ds = xr.decode_cf(projected(), decode_coords="all") if decoded else projected()
    fit = ds.spline.fit("tas")
    fit.to_netcdf(tmp_path / "fit.nc")
    for result in [
        fit.trend(),
        fit.fill(),
        fit.anomaly(kind="standardised"),
        fit.trend_test().pvalue,
        fit.components().local_trend,
        fit.diagnostics.residual,
        fit.sample(2, seed=0).climatology(),
        climspline.open_fit(tmp_path / "fit.nc").predict(),
        ds.isel(year=0).spline.surface("tas").predict(),
        made_up.grid().spline.fit().trend(at=ds),
    ]:
        assert result.rio.crs == CRS, result.name


def test_a_projection_is_not_put_on_another_grid():
    fit = projected("spatial_ref").set_coords("spatial_ref").spline.fit("tas")
    assert fit.trend(at=1.0).rio.crs.to_epsg() == 4326
    for result in (fit.trend(at=made_up.stations(3)), fit.mean()):
        assert "spatial_ref" not in result.coords
        assert "grid_mapping" not in result.attrs


def test_a_datum_holds_for_another_grid_but_a_corner_does_not():
    ds = made_up.grid().rio.set_spatial_dims("lon", "lat").rio.write_crs(4326).rio.write_transform()
    coarse = ds.spline.fit("tas").trend(at=45.0)
    assert coarse.rio.crs == 4326
    assert "GeoTransform" in ds.spatial_ref.attrs
    assert "GeoTransform" not in coarse.spatial_ref.attrs


def test_datasets_keep_the_cell_bounds():
    ds = made_up.grid()
    ds["lat_bnds"] = (("lat", "bnds"), ds.lat.values[:, None] + [-15, 15])
    fit = ds.spline.fit("tas")
    assert fit.trend_test().lat_bnds.variable.equals(ds.lat_bnds.variable)
    assert "lat_bnds" in fit.components().coords
    assert "lat_bnds" not in fit.trend_test(at=45.0).coords


def test_a_default_grid_has_its_crs_in_files_too(tmp_path):
    fit = made_up.stations(8, 5).spline.fit()
    trend = fit.trend(at=5.0)
    trend.to_netcdf(tmp_path / "plain.nc")
    write_netcdf(trend.to_dataset(), tmp_path / "command.nc", "", fit.plot.fields.targets(5.0).places)
    for name in ("plain.nc", "command.nc"):
        with rasterio.open(tmp_path / name) as opened:
            assert opened.crs.to_epsg() == 4326
