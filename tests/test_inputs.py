"""Data as users bring them, from the accessor to the result."""

import socket
import tracemalloc

import dask
import made_up
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import climspline
from climspline import DataWarning, InputError

POINTS = xr.Dataset(coords={"lat": ("point", [35.0, 40, 45]), "lon": ("point", [-10.0, 0, 12])})
TRUE_TREND = made_up.true_trend(POINTS.lat.values)


def trend(ds, at=POINTS, **options):
    return ds.spline.fit("tas", **options).trend(at=at).values


@pytest.fixture
def ds():
    ds = made_up.stations()
    ds.tas.values[np.random.default_rng(1).random(ds.tas.shape) < 0.1] = np.nan
    return ds


def assert_same_fit(ds, other, atol=1e-4):
    fits = [data.spline.fit("tas") for data in (ds, other)]
    assert_allclose(fits[0].trend(at=POINTS), TRUE_TREND, atol=0.03)
    assert_allclose(*(fit.predict(at=POINTS).transpose(..., "point") for fit in fits), atol=atol)


def test_station_longitudes_in_any_convention(ds):
    assert_same_fit(ds, ds.assign_coords(lon=ds.lon % 360))
    assert_same_fit(ds, ds.assign_coords(lon=(ds.lon - 20) % 360 + 20))


@pytest.mark.parametrize("lon", [range(-180, 180, 30), range(30, 390, 30), range(30, 391, 30)])
def test_grid_longitudes_in_any_convention_and_a_repeated_column(lon):
    grid = made_up.grid()
    other = grid.sel(lon=np.array(lon) % 360).assign_coords(lon=list(lon))
    assert_same_fit(grid, other)
    fit = other.spline.fit("tas")
    assert_array_equal(fit.trend().lon, lon)
    pixels = fit.plot.trend().collections[0].get_array()
    assert not np.ma.getmaskarray(pixels[len(pixels) // 2, 2:-2]).any()
    plt.close("all")


@pytest.mark.parametrize("box", [(150, -150), (-30, 30)], ids=["date line", "Greenwich"])
def test_a_region_across_a_seam_has_the_same_mean(box):
    grid, region = (
        made_up.grid(np.arange(-82.5, 90, 15), np.arange(7.5, 360, 15)),
        {"lat": (0, 60), "lon": box},
    )
    turned = grid.assign_coords(lon=(grid.lon + 180) % 360 - 180).sortby("lon").sortby("lat", ascending=False)
    inside = grid.tas.where((abs(grid.lat - 30) < 30) & ((grid.lon - box[0]) % 360 < 60))
    expected = inside.weighted(np.cos(np.radians(grid.lat))).mean(["lat", "lon"])
    means = [data.spline.fit("tas").mean(region) for data in (grid, turned)]
    assert_allclose(means[0], expected, atol=0.05)
    assert_allclose(*means, atol=1e-4)


def test_stations_across_the_date_line_are_one_region():
    fit = made_up.stations(lon=(160, 200)).spline.fit("tas")
    assert np.ptp(fit.trend().lon.values) < 50
    assert_allclose(fit.trend().sel(lat=40, method="nearest").mean(), made_up.true_trend(40), atol=0.03)
    assert_allclose(fit.mean().mean(), 25 * np.cos(np.radians(40)), atol=0.7)


def test_rows_at_the_poles():
    grid = made_up.grid(lat=range(-90, 91, 30))
    poles = grid.spline.fit("tas").predict().sel(lat=[-90, 90])
    assert_allclose(poles.max("lon"), poles.min("lon"), atol=1e-5)
    constant = xr.full_like(grid, 7.5).spline.fit("tas")
    assert_allclose(constant.predict(), 7.5, atol=1e-6)
    assert_allclose(constant.mean("global"), 7.5, atol=1e-6)
    assert_allclose(constant.trend(), 0, atol=1e-6)


def test_two_stations_at_one_place(ds):
    twins = ds.isel(station=range(5)).assign_coords(station=list("abcde")) + 0.5
    assert_allclose(trend(xr.concat([ds, twins], "station")), TRUE_TREND, atol=0.03)


@pytest.mark.parametrize("layout", ["stations", "grid"])
@pytest.mark.filterwarnings("ignore::climspline.errors.DataWarning")
def test_places_and_times_with_few_values_or_none(layout):
    whole = made_up.stations() if layout == "stations" else made_up.grid(range(30, 51, 4), range(-20, 21, 8))
    ds = whole.copy(deep=True)
    values = ds.tas.values.reshape(ds.sizes["time"], -1)
    values[:, 8] = values[1:, 14] = values[2:, 21] = values[6] = np.nan
    fit = ds.spline.fit("tas")
    assert_allclose(fit.trend(at=POINTS), TRUE_TREND, atol=0.04)
    filled = fit.fill().transpose(*whole.tas.dims)
    # Unknown may stay NaN, but must never be a number far from the truth, such as zero.
    assert abs(filled - whole.tas).max() < 1
    assert filled.count() >= (ds.sizes["time"] - 1) * (values.shape[1] - 1)


YEARS = np.arange(1981, 1996)
TIME_AXES = {
    "seconds": YEARS.astype(str).astype("datetime64[s]"),
    "integer years": YEARS,
    "months since": xr.Variable("time", 12 * np.arange(15) + 6, {"units": "months since 1981-01-01"}),
    **{
        calendar: xr.date_range("1981", periods=15, freq="YS", calendar=calendar, use_cftime=True)
        for calendar in ("noleap", "360_day", "julian")
    },
}


@pytest.mark.parametrize("axis", TIME_AXES)
def test_any_time_axis_gives_the_same_trend_per_decade(ds, axis):
    assert_same_fit(
        ds.assign_coords(time=ds.time.astype("datetime64[ns]")), ds.assign_coords(time=TIME_AXES[axis])
    )


def test_winters_are_whole_and_belong_to_the_year_of_their_january():
    ds = made_up.stations(years=8, monthly=True)
    ds["tas"] = ds.tas.copy(data=np.arange(1.0, 97)[:, None] + np.zeros(40))
    ds.tas.attrs.clear()
    winters = ds.spline.fit("tas", season="DJF").fill().isel(station=0)
    assert_array_equal(winters.time.dt.year, range(1982, 1989))
    assert_allclose(winters, 13 + 12 * np.arange(7))


def test_months_that_start_and_end_mid_year_leak_no_trend():
    # From April to August, the seasonal cycle alone has a slope larger than the true trend.
    ds = made_up.stations(25, 8, monthly=True).isel(time=slice(3, -4))
    assert_allclose(trend(ds), TRUE_TREND, atol=0.03)


@pytest.mark.filterwarnings("ignore::climspline.errors.DataWarning")
def test_skipped_unsorted_and_overlapping_times(ds):
    gappy = ds.where(~ds.time.dt.year.isin([1984, 1985]))
    order = [14, 13, 12, 11, 10, 9, 8, 0, 1, 2, 5, 6, 7, 8, 9]
    assert_same_fit(gappy, ds.isel(time=order))
    with pytest.raises(InputError, match="conflicting values for 1989"):
        xr.concat([ds, ds.isel(time=[8]) + 1], "time").spline.fit("tas")


def test_relief_shows_in_the_climatology_and_stations_without_elevation_count():
    ds = made_up.stations(80)
    height = np.random.default_rng(2).uniform(0, 2500, 80)
    unknown = ds.lon.values > 12
    ds = (ds - 6.5e-3 * xr.DataArray(height, dims="station")).assign_coords(
        elevation=("station", np.where(unknown, np.nan, height))
    )
    lat, lon = np.linspace(35, 45, 21), np.linspace(-10, 5, 31)
    relief = xr.DataArray(np.random.default_rng(3).uniform(0, 3000, (21, 31)), {"lat": lat, "lon": lon})
    truth = made_up.climate(*np.meshgrid(lat, lon, indexing="ij"), 0) - 6.5e-3 * relief
    climatology = ds.spline.fit("tas").climatology(at=relief.to_dataset(name="elevation"))
    # The relief guesses the unknown heights up to 2 km wrong, and the map reaches above every station.
    assert np.sqrt(((climatology - truth) ** 2).mean()) < 0.3
    assert_allclose(climatology, truth, atol=1.0)
    warmer = ds + xr.DataArray(np.outer(np.arange(15) / 10, unknown), dims=("time", "station"))
    east = xr.Dataset(coords={"lat": ("point", [40.0]), "lon": ("point", [17.0])})
    assert trend(warmer, east) - trend(ds, east) > 0.7


def test_swapped_projected_and_radian_coordinates(ds):
    with pytest.raises(InputError, match="swapped"):
        made_up.stations(lon=(-110, -100)).rename(lat="lon", lon="lat").spline.fit("tas")
    with pytest.raises(InputError, match="projected metres"):
        ds.assign_coords(lat=111e3 * ds.lat, lon=85e3 * ds.lon).spline.fit("tas")
    with pytest.warns(DataWarning, match="radians"):
        ds.assign_coords(lat=np.radians(ds.lat), lon=np.radians(ds.lon)).spline.fit("tas")


@pytest.mark.parametrize("code", [-9999, -999, -99.9, 1e20])
def test_undeclared_missing_values(ds, code):
    with pytest.warns(DataWarning, match="taken as missing"):
        assert_same_fit(ds, ds.fillna(code))


@pytest.mark.parametrize("decoded", [True, False])
def test_packed_integers(ds, decoded, tmp_path):
    ds = ds.round(2)
    packing = {"dtype": "int16", "scale_factor": 0.01, "add_offset": 15.0, "_FillValue": -32767}
    ds.to_netcdf(tmp_path / "packed.nc", encoding={"tas": packing})
    assert_same_fit(ds, xr.load_dataset(tmp_path / "packed.nc", mask_and_scale=decoded))


@pytest.mark.parametrize(
    ("scale", "offset", "dtype"), [(1, 273.15, "f8"), (1e-5, 0, "f8"), (1, 273.15, "f4"), (1e-5, 0, "f4")]
)
def test_the_same_fit_up_to_units(ds, scale, offset, dtype):
    other = (scale * ds + offset).astype(dtype)
    other.tas.attrs["units"] = "K"
    # The terrain's priors are in kelvins, and know that no climate spans a thousandth of one.
    other, own = (each.spline.fit("tas", terrain=scale == 1).predict(at=POINTS) for each in (other, ds))
    assert_allclose((other - offset) / scale, own, atol=1e-3)


def test_rainfall_with_many_zeros_stays_non_negative(ds):
    showers = np.random.default_rng(4).normal(0, 4, (15, 1)) + ds.lon.values / 2
    rain = ds.assign(pr=(("time", "station"), np.maximum(showers, 0) ** 2, {"units": "mm"}))
    assert (rain.pr == 0).mean() > 0.3
    assert rain.spline.fit("pr", transform="none").predict().min() < 0
    fit = rain.spline.fit("pr")
    assert min(fit.predict().min(), fit.climatology().min(), fit.mean().min()) >= 0
    assert_allclose(fit.climatology(at=rain[["lat", "lon"]]).mean(), rain.pr.mean(), rtol=0.1)


def test_a_million_cells_take_bounded_memory():
    fit = made_up.stations(60).spline.fit("tas")
    fit.trend(at=POINTS)
    at = xr.Dataset(coords={"lat": np.linspace(32, 48, 1000), "lon": np.linspace(-18, 18, 1000)})
    tracemalloc.start()
    try:
        with dask.config.set(scheduler="synchronous"):
            field = fit.trend(at=at).compute()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert abs(field - made_up.true_trend(at.lat)).max() < 0.05
    assert peak < 8 * field.size * 60 / 2  # half the matrix of cells by stations


def test_extra_dimensions_get_one_lazy_fit_each(ds):
    members = xr.concat([ds, -2 * ds], pd.Index([1, 2], name="member")).expand_dims(height=[2.0])
    trends = members.chunk(member=1).spline.fit("tas").trend(at=POINTS)
    assert trends.chunks is not None
    assert_allclose(trends.transpose("member", ...).squeeze(), np.outer([1, -2], trend(ds)), atol=1e-3)


def test_with_no_network_maps_draw_and_a_download_says_where_to_put_the_file(ds, monkeypatch, tmp_path):
    attempts = []

    def offline(*address, **options):
        attempts.append(address)
        raise socket.gaierror("no network")

    monkeypatch.setattr(socket, "getaddrinfo", offline)
    monkeypatch.setattr(socket.socket, "connect", offline)
    monkeypatch.setenv("CLIMSPLINE_CACHE", str(tmp_path))
    ds.spline.fit("tas").plot.trend().figure.savefig(tmp_path / "trend.png")
    plt.close("all")
    assert not attempts
    with pytest.raises(InputError) as refusal:
        climspline.datasets.load("gistemp")
    assert str(tmp_path) in str(refusal.value)


@pytest.mark.parametrize("layout", ["contiguous", "indexed", "incomplete", "table"])
def test_any_cf_station_layout(ds, layout):
    assert_same_fit(ds, made_up.timeseries_layouts(ds)[layout])


GRID_LAYOUTS = {
    "other order and names": lambda ds: ds.transpose("lon", "time", "lat").rename(
        lat="Latitude", lon="Longitude", time="valid_time"
    ),
    "positions as variables": lambda ds: (
        ds.rename_dims(lat="y", lon="x").drop_indexes(["lat", "lon"]).reset_coords()
    ),
    "curvilinear": lambda ds: ds.rename(lat="y", lon="x").pipe(
        lambda ds: ds.assign_coords(nav_lat=ds.y + 0 * ds.x, nav_lon=0 * ds.y + ds.x).drop_vars(["y", "x"])
    ),
    "unstructured": lambda ds: ds.stack(ncol=("lat", "lon")),
    "lazy, with one level": lambda ds: ds.expand_dims(level=[850]).chunk(time=3, lat=2),
}


@pytest.mark.parametrize("layout", GRID_LAYOUTS)
def test_any_grid_layout(layout):
    grid = made_up.grid(range(30, 51, 4), range(-20, 21, 5))
    other = GRID_LAYOUTS[layout](grid)
    assert_same_fit(grid, other, atol=0.02)
    own = {dim: size for dim, size in other.tas.sizes.items() if "time" not in dim and size > 1}
    assert dict(other.spline.fit("tas").trend().sizes) == own


def monthly_rain():
    ds = made_up.stations(12, 6, monthly=True)
    return ds.assign(pr=(ds.tas + 40).drop_attrs(deep=False).assign_attrs(units="mm"))


def test_a_fit_says_what_was_done_and_to_which_values_and_keeps_that(tmp_path):
    ds = monthly_rain()
    ds.pr.values[6::12, 3] = np.nan
    with pytest.warns(DataWarning, match=r"lost 1 station \(0003\)"):
        fit = ds.assign(pr=ds.pr.copy(data=10 * ds.pr.values)).spline.fit("pr", season="JJA", scale=0.1)
    fit.to_netcdf(tmp_path / "fit.nc")
    for each in (fit, climspline.open_fit(tmp_path / "fit.nc")):
        assert "multiplied by 0.1; sum of months, as the values are amounts" in repr(each)
        assert "858 read, 198 used; 648 lie outside the season; 12 lie in a season that lacks" in repr(each)
        assert each.mean().attrs["cell_methods"] == "time: sum area: mean"
        assert each.diagnostics.values_used + each.diagnostics.values_unused.sum() == 858
        assert each.diagnostics.lost_places.values.tolist() == ["0003"]
    assert_allclose(fit.fill()[0, 0], ds.pr[5:8, 0].sum())
    fit.diagnostics.to_netcdf(tmp_path / "diagnostics.nc")


def test_a_lazy_fit_names_the_station_that_it_loses():
    ds = monthly_rain()
    ds.tas.values[6::12, 3] = np.nan
    with pytest.warns(DataWarning, match=r"lost 1 station \(0003\)"):
        assert "Lost:" in repr(ds.chunk(time=12).spline.fit("tas", season="JJA"))


@pytest.mark.parametrize("options", [{"statistic": "max"}, {"weigh_days": True}])
def test_homogenised_months_make_their_seasons_by_the_same_statistic(options):
    fit = made_up.stations(12, 6, monthly=True).spline.fit("tas", season="JFM", homogenise=True, **options)
    winter = fit.homogenised()[:3]
    expected = (
        winter.max("time")
        if "statistic" in options
        else winter.weighted(winter.time.dt.days_in_month).mean("time")
    )
    assert_allclose(fit.fill()[0], expected)


def test_elevation_gives_the_same_fit_under_another_name(ds):
    height = xr.DataArray(np.random.default_rng(2).uniform(0, 2500, 40), dims="station")
    ds, at = ds - 6.5e-3 * height, POINTS.assign(z=("point", [0, 500, 2000]))
    usual = ds.assign(elevation=height).spline.fit("tas")
    named = ds.assign(z=height.assign_attrs(standard_name="altitude")).spline.fit("tas", covariates=["z"])
    assert_allclose(named.climatology(at=at), usual.climatology(at=at.rename(z="elevation")))
    assert named.diagnostics.covariate.values[0] == "z"


def test_years_before_the_common_era_give_the_same_interval(ds):
    early = ds.assign_coords(time=("time", np.arange(ds.sizes["time"]) - 10, {"units": "years"}))
    got, expected = (each.spline.fit("tas").mean_interval() for each in (early, ds))
    assert got["time"][0] == -10
    assert_allclose(got["mean"], expected["mean"], atol=1e-6)
    assert_allclose(got["stderr"], expected["stderr"], rtol=0.5)  # the members are drawn by year
