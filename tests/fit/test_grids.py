"""Grids of every kind, lazy input and extra dimensions."""

import dask
import numpy as np
import pytest
import synthetic
import xarray as xr
from xarray.testing import assert_allclose

from climspline import DataWarning


def slopes(ds):
    years = ds.time.dt.year - ds.time.dt.year.mean()
    return 10 * (ds.tas * years).sum("time") / (years**2).sum()


@pytest.mark.parametrize("poles", [False, True])
def test_a_global_grid_takes_the_zonal_basis_with_or_without_gaps(poles):
    ds = synthetic.grid(5.0, poles=poles)
    gappy = ds.where(np.random.default_rng(0).random(ds.tas.shape) > 0.15)
    for data in (ds, gappy):
        fit = data.spline.fit("tas")
        assert "zonal" in repr(fit)
        assert (fit.trend() - slopes(ds)).std() < 0.06
    assert (fit.fill() - ds.tas).where(gappy.tas.isnull()).std() < 0.07
    between = fit.predict(xr.Dataset(coords={"lat": [1.0], "lon": [-0.1, 0.1]}))
    assert abs(between.diff("lon")).max() < 0.02


@pytest.mark.parametrize("chunked", [False, True])
def test_a_continent_sized_void_takes_few_iterations(chunked):
    ds = synthetic.grid(4.0, years=5)
    ocean = ds.where((abs(ds.lat) > 50) | (ds.lon > 120))
    with dask.config.set({"array.chunk-size": int(ds.tas.nbytes / 1.5)}):
        fit = (ocean.chunk() if chunked else ocean).spline.fit("tas", max_iterations=150)
    assert "zonal" in repr(fit)
    assert fit.diagnostics.iterations < 50
    assert (fit.predict() - ocean.tas).std() < 0.06


def test_a_masked_regional_grid_keeps_its_mask():
    ds = synthetic.grid(3.0).sel(lat=slice(20, 70), lon=slice(0, 90))
    land = ds.lat + ds.lon / 2 > 50
    fit = ds.where(land).spline.fit("tas")
    assert_allclose(fit.trend().notnull(), land)
    assert (fit.trend() - slopes(ds)).std() < 0.06
    assert fit.predict(ds).notnull().all()
    expected = ds.tas.where(land).weighted(np.cos(np.radians(ds.lat))).mean(("lat", "lon"))
    assert_allclose(fit.mean(), expected, atol=0.02)


def test_a_curvilinear_grid_keeps_its_shape():
    ds = synthetic.grid(4.0).sel(lat=slice(0, 60), lon=slice(0, 80)).rename(lat="y", lon="x")
    ds = ds.assign_coords(lat=ds.y + ds.x / 10, lon=(ds.x - ds.y / 5).T).drop_vars(["x", "y"])
    trend = ds.spline.fit("tas", n_basis=150).trend()
    assert trend.dims == ("y", "x")
    assert (trend - slopes(ds)).std() < 0.07


class Counting:
    def __init__(self):
        self.calls = 0

    def __call__(self, graph, keys, **options):
        self.calls += 1
        return dask.get(graph, keys, **options)


def test_a_large_archive_stays_lazy_and_is_read_a_month_at_a_time(monkeypatch, tmp_path):
    ds = synthetic.grid(30.0, years=5, monthly=True)
    for year, part in ds.groupby("time.year"):
        part.to_netcdf(tmp_path / f"{year}.nc")
    expected = ds.spline.fit("tas").trend()
    monkeypatch.setattr("climspline.scheduling.schedule.KEPT_BYTES", 1000)
    with xr.open_mfdataset(sorted(tmp_path.glob("*.nc"))) as archive:
        fit, counting = archive.spline.fit("tas"), Counting()
        with dask.config.set(scheduler=counting):
            results = [fit.trend(), fit.anomaly("1983-02"), fit.mean(), fit.fill(), fit.trend_test().pvalue]
            assert "lazy" in repr(fit)
        assert counting.calls == 0
        assert all(result.chunks for result in results)
        assert_allclose(results[0], expected)


@pytest.mark.parametrize("solver", ["cg", "sor"])
@pytest.mark.parametrize("step", [20.0, 5.0])
def test_a_month_larger_than_a_chunk_is_solved_over_chunks(solver, step):
    ds = synthetic.grid(step, years=5)
    ds = ds.where(np.random.default_rng(0).random(ds.tas.shape) > 0.03)
    options = {"solver": solver, "tolerance": 1e-4}
    with dask.config.set({"array.chunk-size": int(ds.tas.nbytes / 1.5)}):
        filled = ds.chunk(time=2).spline.fit("tas", **options).fill().compute()
    assert_allclose(filled, ds.spline.fit("tas", **options).fill(), atol=1e-3)


def test_extra_dimensions_are_fitted_apart(points):
    runs = [synthetic.grid(30.0, seed=seed) for seed in range(2)]
    ds = xr.concat(runs, "member").assign_coords(member=["a", "b"]) * xr.DataArray(
        [1, 2], {"level": [850, 500]}
    )
    fit = ds.spline.fit("tas")
    alone = runs[1].spline.fit("tas")
    assert_allclose(fit.trend().sel(member="b", level=500, drop=True), 2 * alone.trend(), atol=1e-5)
    assert_allclose(fit.sel(member="b", level=850).mean().reset_coords(drop=True), alone.mean(), atol=1e-5)
    assert fit.sample(2, seed=0).trend(points).sizes == {"draw": 2, "member": 2, "level": 2, "site": 3}
    assert fit.diagnostics.noise.dims == ("member", "level")
    tested = fit.trend_test(points).sel(member="b", level=850)
    np.testing.assert_allclose(tested.stderr, alone.trend_test(points).stderr, rtol=0.1)


def test_an_empty_level_gives_nan_and_a_warning():
    ds = synthetic.grid(30.0) * xr.DataArray([1, np.nan], {"level": [850, 1000]})
    with pytest.warns(DataWarning, match="No fit for level=1000"):
        trend = ds.spline.fit("tas").trend().compute()
    assert trend.count(("lat", "lon")).values.tolist() == [72, 0]
