import warnings

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from climspline import DataWarning, InputError, adaptive
from climspline.api.smooth import METHODS, smooth

YEARS = np.arange(1960, 2020)
ATTRS = {"units": "K", "long_name": "air temperature"}


@pytest.fixture
def grid():
    noise = 0.1 * np.random.default_rng(0).normal(size=(2, 60, 3))
    coords = {"lat": [10, 20], "time": YEARS, "lon": [0, 5, 10], "height": 2.0}
    return xr.DataArray(
        288 + np.sin(YEARS / 9)[:, None] + noise, coords, ("lat", "time", "lon"), "tas", ATTRS
    )


def refuse_to_compute(*args, **kwargs):
    raise AssertionError("computed too early")


@pytest.mark.parametrize("method", METHODS)
def test_each_cell_gets_its_own_curve_lazily_in_any_chunks(grid, method):
    before, eager = grid.copy(deep=True), smooth(grid, "time", method=method)
    y = grid.values[1, :, 2]
    options = {"autocorrelation": "auto"} if method == "smoothing" else {}
    assert_allclose(eager[1, :, 2], getattr(adaptive, f"fit_{method}")(YEARS, y, **options)(YEARS))
    assert (eager.dims, eager.name, eager.units, eager.height) == (grid.dims, "tas", "K", 2)
    with dask.config.set(scheduler=refuse_to_compute):
        lazy = smooth(grid.chunk(time=7, lon=2), "time", method=method)
    xr.testing.assert_identical(lazy.compute(), eager)
    xr.testing.assert_identical(grid, before)


@pytest.mark.parametrize(
    "time",
    [
        YEARS,
        YEARS + 0.5,
        pd.date_range("1960", periods=60, freq="YS"),
        pd.date_range("1960", periods=60, freq="YS").astype("datetime64[s]"),
        pd.period_range("1960", periods=60, freq="Y"),
        xr.date_range("0001", periods=60, freq="YS", calendar="360_day", use_cftime=True),
        xr.Variable("time", 12 * np.arange(60), {"units": "months since 1960-01-01"}),
        xr.Variable("time", 365 * np.arange(60), {"units": "days since 1960-01-01", "calendar": "noleap"}),
    ],
)
def test_rates_are_per_decade_in_any_calendar(time):
    rate = smooth(xr.DataArray(0.02 * YEARS, {"time": time}, "time", attrs=ATTRS), derivative=1)
    assert_allclose(rate, 0.2, rtol=1e-6)
    assert rate.units == "K/decade"


def test_other_coordinates_give_derivatives_in_their_own_units():
    height = xr.Variable("station", np.linspace(3000, 0, 30), {"units": "m"})
    lapse = smooth(xr.DataArray(288 - 0.0065 * height, {"z": height}, attrs=ATTRS), "z", derivative=1)
    assert_allclose(lapse, -0.0065)
    assert (lapse.dims, lapse.units) == (("station",), "K/m")


def test_unsorted_and_repeated_times_keep_their_places(grid):
    order = np.random.default_rng(1).permutation(np.append(np.arange(60), [3, 3, 40]))
    shuffled = smooth(grid.isel(time=order))
    assert list(shuffled.time) == list(YEARS[order])
    assert_allclose(shuffled.sortby("time"), smooth(grid.isel(time=np.sort(order))))


def test_gaps_are_filled_and_ends_are_not(grid):
    result = smooth(grid.where((grid.time > 1964) & (abs(grid.time - 1990) > 2)))
    assert result.sel(time=slice(None, 1964)).isnull().all()
    assert_allclose(result.sel(time=1990), 288 + np.sin(1990 / 9), atol=0.2)


@pytest.mark.parametrize("chunks", [None, {"lat": 1, "lon": 1}])
def test_short_series_are_nan_with_one_warning(grid, chunks):
    grid[0, 2:, :2] = grid[1, :, 0] = np.nan
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = smooth(grid.chunk(chunks) if chunks else grid, full=True).compute()
    assert [each.category for each in caught] == [DataWarning]
    assert result.df.isnull().values.tolist() == [[True, True, False], [True, False, False]]
    assert int(result.curve.count()) == 3 * 60


def test_a_fill_value_that_was_not_declared_is_missing(grid):
    expected = smooth(grid.where(grid.time != 1990))
    with pytest.warns(DataWarning, match="-9999"):
        assert_allclose(smooth(grid.where(grid.time != 1990, -9999)), expected)


def test_the_full_result_matches_the_estimator_and_saves(grid, tmp_path):
    options = {"method": "sars", "derivative": 1, "full": True, "level": 0.9, "autocorrelation": 0.2}
    result = smooth(grid, **options)
    cell, curve = (
        result.isel(lat=0, lon=1),
        adaptive.fit_sars(YEARS, grid.values[0, :, 1], autocorrelation=0.2),
    )
    assert_allclose([cell.lower, cell.upper], 10 * np.array(curve.band(YEARS, derivative=1, level=0.9)))
    assert_allclose([cell.df, cell.noise, *cell.knots.dropna("knot")], [curve.df, curve.noise, *curve.knots])
    assert (cell.stderr.units, cell.noise.units) == ("K/decade", "K")
    lazy = smooth(grid.chunk(lat=1), **options)
    xr.testing.assert_identical(lazy.compute().dropna("knot", how="all"), result)
    result.to_netcdf(tmp_path / "curves.nc")
    assert xr.load_dataset(tmp_path / "curves.nc").spline_method == "sars"
    assert "lower" not in smooth(grid, full=True, level=None)


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
@pytest.mark.parametrize("at", [2019, "2019-01-01", np.datetime64("2019-01-01")])
def test_one_date_gives_a_map(grid, calendar, at):
    dated = grid.assign_coords(time=xr.date_range("1960", periods=60, freq="YS", calendar=calendar))
    today = smooth(dated, derivative=1, at=at)
    assert today.dims == ("lat", "lon")
    assert_allclose(today, smooth(grid, derivative=1).sel(time=2019))


def test_other_data_can_give_the_dates(grid):
    other = grid.isel(time=slice(5, None, 10))
    for at in (other, other.to_dataset(), other.time, other.time.values):
        xr.testing.assert_allclose(smooth(grid, at=at), smooth(grid).sel(time=other.time))


def test_a_date_outside_the_data_is_pointed_out(grid):
    dated = grid.assign_coords(time=pd.date_range("1960-07-01", periods=60, freq="12MS"))
    assert_allclose(smooth(dated, at=dated.time.max()), smooth(dated).isel(time=-1))
    with pytest.warns(DataWarning, match="outside"):
        assert smooth(dated, at=[1960]).isnull().all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dim": "depth"}, "no dimension 'depth'.*'time'"),
        ({"method": "loess"}, "'sars'"),
        ({"n_knots": 4}, "no option 'n_knots'.*df"),
        ({"df": -1}, "df must be"),
        ({"derivative": 3}, "0, 1 or 2"),
        ({"level": 95}, "0.95"),
        ({"at": [[1990]]}, "at must be"),
        ({"at": slice(1990, 2000)}, "at must be"),
        ({"at": "soon"}, "soon"),
    ],
)
def test_mistakes_are_named_before_any_computing(grid, options, message):
    with pytest.raises(InputError, match=message):
        smooth(grid.chunk(), **options)


@pytest.mark.parametrize(
    ("name", "steps"), [("TREFHT.B06.57.atm.1890-1999ANN.nc", 10), ("b003_TS_200-299.nc", 120)]
)
def test_model_output_with_undecoded_time(real_data, name, steps):
    ds = xr.load_dataset(real_data / "grids" / name, decode_times=False)
    da = ds["TREFHT" if "TREFHT" in ds else "TS"].isel(lat=40, lon=slice(3))
    per_step = np.polyfit(np.arange(da.time.size), da.values.astype(float), 1)[0]
    assert_allclose(smooth(da, derivative=1, df=2)[0], steps * per_step, rtol=0.01, atol=1e-5)


def parabola():
    x = np.linspace(-3, 3, 70)
    return xr.DataArray(x**2 + np.random.default_rng(3).normal(0, 0.1, x.size), {"x": x})


@pytest.mark.parametrize("options", [{}, {"df": 4}, {"method": "stepwise", "n_boot": 20}])
def test_the_second_derivative_is_free_at_the_ends(options):
    found = smooth(parabola(), derivative=2, full=True, **options)
    assert_allclose(found.curve, 2, atol=0.4)
    assert found.stderr.median() < 0.2


@pytest.mark.parametrize(
    "options", [{"method": "has"}, {"penalty": 1.0}, {"df": 2.5}, {"method": "stepwise", "natural": True}]
)
def test_a_second_derivative_that_is_held_to_zero_says_so(options):
    with pytest.warns(DataWarning, match="zero at both ends"):
        found = smooth(parabola(), derivative=2, **options)
    assert_allclose(found[[0, -1]], 0, atol=1e-3)


def steady_warming(time, correlation):
    shocks = np.random.default_rng(4).normal(0, 0.1, (8, time.size))
    return xr.DataArray(
        0.02 * time + lfilter([1], [1, -correlation], shocks), {"time": time}, ("run", "time")
    )


def test_rates_along_time_allow_for_serial_correlation():
    runs = steady_warming(np.arange(1900, 2020), 0.6)
    assert_allclose(smooth(runs, derivative=1, at=2019), 0.2, atol=0.2)
    assert abs(smooth(runs, derivative=1, at=2019, autocorrelation=0) - 0.2).max() > 0.5


def test_other_methods_warn_of_serial_correlation_in_rates():
    years = np.arange(1900, 2020)
    with pytest.warns(DataWarning, match="takes them as independent"):
        smooth(steady_warming(years, 0.6), method="has", derivative=1)
    smooth(steady_warming(years, 0.6), method="has", derivative=1, autocorrelation=0)
    smooth(steady_warming(years, 0.0), method="has", derivative=1)


def test_a_monthly_rate_that_follows_swings_says_so():
    months = 1980 + np.arange(360) / 12
    plain = steady_warming(months, 0.3).isel(run=0)
    swinging = plain + 0.3 * np.sin(2 * np.pi * months / 4)
    with pytest.warns(DataWarning, match="smooth annual means"):
        smooth(swinging, derivative=1)
    smooth(swinging, derivative=1, df=30)
    smooth(plain, derivative=1)
