"""The analysis of variance, against plain arithmetic on the field and a world with known shares."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import synthetic
import xarray as xr
from numpy.testing import assert_allclose

import climspline
from climspline.errors import InputError


@pytest.fixture(scope="module")
def grid():
    ds = synthetic.grid(30.0, years=16, noise=0.2)
    return ds.where(np.random.default_rng(0).random(ds.tas.shape) > 0.1)


@pytest.fixture(scope="module")
def gridded(grid):
    return grid.spline.fit("tas")


def test_shares_are_covariances_with_the_data(grid, gridded):
    table, area = gridded.anova(), np.cos(np.radians(grid.lat))
    anomalies = (grid.tas - grid.tas.mean("time")) * area
    field = gridded.predict() - gridded.components().cell_terms
    mean = field.weighted(area).mean(("lat", "lon"))
    years = grid.time.dt.year - 1988.5
    lines = [years * (part * years).sum("time") / (years**2).sum() for part in (mean, field - mean)]
    for terms, part in [
        (["global_trend"], lines[0]),
        (["global_smooth", "global_weather"], mean - lines[0]),
        (["local_trend"], lines[1]),
        (["local_smooth", "local_weather"], field - mean - lines[1]),
        (["noise"], grid.tas - gridded.predict()),
    ]:
        expected = (part * anomalies).sum() / (grid.tas * anomalies).sum()
        assert table.share[terms].sum() == pytest.approx(expected.item(), abs=2e-3)
    assert table.share.sum() == pytest.approx(1)
    freedom = table.degrees_of_freedom
    assert freedom.sum() == pytest.approx(grid.tas.count().item())
    assert freedom[["mean_field", "global_trend"]].tolist() == [72, 1]
    assert freedom.drop("noise").sum() == pytest.approx(
        gridded.diagnostics.degrees_of_freedom.item(), rel=0.05
    )


def test_the_shares_of_a_simulated_world_are_found():
    rng, years = np.random.default_rng(0), np.linspace(-1, 1, 30)[:, None]
    lat, lon = synthetic.scattered(rng, 120)
    parts = {
        "global_trend": 1.5 * years,
        "global_smooth": 2 * years**2,
        "local_weather": 0.7 * synthetic.weather(rng, lat, lon, 30),
        "noise": 0.5 * rng.normal(size=(30, 120)),
    }
    coords = {"time": 1961 + np.arange(30), "lat": ("station", lat), "lon": ("station", lon)}
    values = xr.DataArray(sum(parts.values()), coords, ("time", "station"), "tas")
    variances = pd.Series({name: part.var() for name, part in parts.items()})
    found = values.spline.fit(terrain=False).anova().share
    found["local_weather"] += found["global_weather"]  # the weather has a mean over the stations
    assert_allclose(found[variances.index], variances / variances.sum(), atol=0.05)


def test_lazy_saved_and_several_fits_give_the_same(grid, gridded, tmp_path):
    gridded.to_netcdf(tmp_path / "fit.nc")
    assert_allclose(climspline.open_fit(tmp_path / "fit.nc").anova(), gridded.anova(), atol=1e-3)
    several = grid.expand_dims(run=["a", "b"]).chunk(time=8).spline.fit("tas").anova()
    assert several.index.names == ["run", "term"]
    assert_allclose(several.loc["b"].share, gridded.anova().share, atol=1e-3)


def test_the_seasonal_cycle_has_no_share_and_a_season_has_its_own_table():
    halves = synthetic.neighbours(count=8, years=10).resample(time="2QS-JAN").mean()
    fit = halves.spline.fit(terrain=False, pool_months=False)
    whole, year = fit.anova(), fit.season("annual").anova()
    shifted = (halves + 20 * (halves.time.dt.month == 1)).spline.fit(terrain=False, pool_months=False)
    assert_allclose(shifted.anova().share, whole.share, atol=0.01)
    assert_allclose(year.degrees_of_freedom, whole.degrees_of_freedom / 2)
    assert year.share["global_trend"] > whole.share["global_trend"]


def test_figures_show_the_numbers(gridded):
    shares = gridded.anova().share
    assert_allclose([bar.get_width() for bar in gridded.plot.anova().patches], 100 * shares[1:])
    figure = gridded.plot.components(1990)
    series = sum(np.asarray(ax.lines[1].get_ydata()) for ax in figure.axes[::2])
    assert_allclose(series, gridded.mean(baseline=(1981, 1996)), atol=0.01)
    assert figure.axes[5].get_title() == f"Local weather: {shares['local_weather']:.0%}"
    with pytest.raises(InputError, match="one year"):
        gridded.plot.components((1981, 1990))
    plt.close("all")


def test_maps_of_tests_say_what_they_show(gridded):
    indices = pd.DataFrame(np.random.default_rng(0).normal(size=(20, 2)), range(1978, 1998), ["a", "b"])
    box = {"lat": (0, 60), "lon": (0, 90)}
    axes = {
        "response to b at lag 1, 1981–1996": gridded.plot.response(indices, "b", lag=1, region=box),
        "change, 1989–1996 less 1981–1988": gridded.plot.change((1981, 1988), (1989, 1996), stipple=True),
        "trend without a, b, 1981–1996, less that of 1981–1990": gridded.plot.trend(
            remove=indices, minus=(1981, 1990)
        ),
    }
    assert [ax.get_title().replace("\n", " ").partition(": ")[2] for ax in axes.values()] == list(axes)
    with pytest.raises(InputError, match="Unknown index 'c'"):
        gridded.plot.response(indices, "c")
    plt.close("all")
