"""Means over regions of masked, faulty and regional grids, and over many regions at once."""

import made_up
import numpy as np
import pytest
import regionmask
import shapely
import xarray as xr
from numpy.testing import assert_allclose

from climspline import DataWarning
from climspline.cf.space.places import find_places
from climspline.regions.region import as_region
from climspline.ssanova.month_fit import MonthFit

BOX, INLAND = {"lat": (30, 50), "lon": (0, 20)}, {"lat": (46, 50), "lon": (0, 4)}


def plain_mean(field):
    return field.weighted(np.cos(np.radians(field.lat))).mean(("lat", "lon"))


@pytest.fixture(scope="module")
def sea():
    ds = made_up.grid(np.arange(31, 50, 2), np.arange(1, 20, 2))
    return ds.where(ds.lat - 30 < ds.lon)


@pytest.fixture(scope="module")
def sea_fit(sea):
    return sea.spline.fit()


@pytest.mark.parametrize("region", [BOX, shapely.box(0, 30, 20, 50)])
def test_cells_that_never_have_a_value_are_left_out(sea, sea_fit, region):
    assert_allclose(sea_fit.mean(region), plain_mean(sea_fit.predict()), atol=1e-9)
    assert_allclose(sea_fit.mean(region, extrapolate=True), plain_mean(sea_fit.predict(sea)), atol=1e-9)
    assert_allclose(sea_fit.mean_interval(region)["mean"], sea_fit.mean(region))


def test_the_globe_counts_whole_and_says_so(sea_fit):
    with pytest.warns(DataWarning, match=r"5\d% of the region .global. lies in cells that never"):
        assert_allclose(sea_fit.mean("global"), sea_fit.mean(BOX, extrapolate=True))
    assert_allclose(sea_fit.mean("global", extrapolate=False), sea_fit.mean())


def test_a_region_with_no_data_is_unknown_and_not_zero(sea_fit):
    with pytest.warns(DataWarning, match="its mean is NaN"):
        assert sea_fit.mean(INLAND, (1981, 1985)).isnull().all()
    with pytest.warns(DataWarning, match="its mean is NaN"):
        assert sea_fit.mean_trend_test(INLAND).pvalue.isnull()
    with pytest.warns(DataWarning, match="of the region .Italy. lies in cells with values"):
        assert sea_fit.mean("Italy").notnull().all()


def test_one_warning_names_all_the_regions_that_the_data_miss(sea_fit):
    with pytest.warns(DataWarning, match="fall short of: far") as caught:
        means = sea_fit.means({"box": BOX, "inland": INLAND, "far": "Chile"})
    assert (len(caught), means.count("time").values.tolist()) == (1, [10, 0, 0])


@pytest.mark.parametrize("form", ["regions", "numbered", "layers", "frame"])
def test_means_agree_with_regionmask(form):
    ds = made_up.grid()
    shapes = [shapely.box(-45, 0, 45, 60), shapely.box(75, -60, 165, 0) - shapely.box(105, -30, 135, 0)]
    regions, fit = regionmask.Regions(shapes, names=["a", "b"], abbrevs=["a", "b"]), ds.spline.fit()
    layers = regions.mask_3D(ds)
    given = {
        "regions": regions,
        "numbered": regions.mask(ds),
        "layers": layers,
        "frame": regions.to_geodataframe().reset_index(),
    }
    means = fit.means(given[form], (1981, 1985))
    anomaly = fit.anomaly(baseline=(1981, 1985))
    assert_allclose(
        means, anomaly.weighted(layers * np.cos(np.radians(ds.lat))).mean(("lat", "lon")), atol=1e-9
    )
    assert means.region.values.tolist() == ["a", "b"]


def test_a_country_from_stations_and_from_their_ensemble():
    fit = made_up.stations(lat=(40, 52), lon=(-6, 12)).spline.fit()
    field = fit.predict(xr.Dataset(coords={"lat": np.arange(41.1, 52, 0.2), "lon": np.arange(-5.9, 10, 0.2)}))
    inside = regionmask.Regions([as_region("France").outline]).mask(field).notnull()
    assert_allclose(fit.mean("France"), plain_mean(field.where(inside)), atol=0.01)
    members = fit.sample(2, seed=0)
    means = members.means(["France", "Switzerland"])
    assert (means.dims, means.chunks is not None) == (("member", "time", "region"), True)
    assert_allclose(means.sel(region="France"), members.mean("France"))


@pytest.mark.parametrize("mesh", [False, True])
def test_a_corner_far_astray_does_not_own_the_mean(mesh):
    lat, lon = np.meshgrid(np.arange(30.0, 40), np.arange(175.0, 185), indexing="ij")
    corners = {
        "lat_bnds": lat[..., None] + [-0.5, -0.5, 0.5, 0.5],
        "lon_bnds": lon[..., None] + [-0.5, 0.5, 0.5, -0.5],
    }
    corners["lon_bnds"][0, -1, 1], corners["lat_bnds"][-1, :, 2:] = 0.07, 0
    ds = xr.Dataset(
        {name: (("y", "x", "v"), values) for name, values in corners.items()},
        {"lat": (("y", "x"), lat), "lon": (("y", "x"), lon)},
    )
    places = find_places(ds.stack(cell=("y", "x")) if mesh else ds)
    assert_allclose(places.area, np.radians(1) ** 2 * np.cos(np.radians(lat.ravel())), rtol=0.05)


def test_an_edge_far_astray_does_not_own_the_mean():
    ds = made_up.grid(np.arange(31, 50, 2), np.arange(1, 20, 2))
    edges = ds.lat.values[:, None] + [-1, 1]
    edges[0, 0] = 0
    assert_allclose(find_places(ds.assign(lat_bnds=(("lat", "v"), edges))).area, find_places(ds).area)


def test_a_region_is_evaluated_once_for_all_its_results(monkeypatch):
    fit, calls, average = (
        made_up.stations(20, 8, lat=(30, 50), lon=(0, 20)).spline.fit(),
        [],
        MonthFit.average,
    )
    monkeypatch.setattr("climspline.scheduling.members._MOST_MEMBERS", 12)
    monkeypatch.setattr(MonthFit, "average", lambda *given: calls.append(1) or average(*given))
    series, first = fit.mean_interval(BOX)["mean"], len(calls)
    years = series[series.dims[0]].dt.year.values
    anomaly = fit.mean_interval(dict(BOX), baseline=(years[0], years[3]))["mean"]
    assert_allclose(anomaly, series - series[:4].mean(), atol=1e-9)
    assert_allclose(fit.mean_trend_test(BOX).trend, 10 * np.polyfit(years, series, 1)[0])
    assert len(calls) == first > 0
    assert abs(fit.mean(INLAND) - series).min() > 0.1
