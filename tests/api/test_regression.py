import dask
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from climspline import DataWarning, InputError
from climspline.adaptive import fit_polymars
from climspline.api.regression import Regression

both = pytest.mark.parametrize("method", ["additive", "polymars"])
PLACE = ["elevation", "lon"]


def climate(elevation, lon):
    return 25 - 0.0065 * elevation + 0.4 * abs(lon + 105)


@pytest.fixture
def stations():
    rng = np.random.default_rng(0)
    elevation, lon = rng.uniform(1000, 3500, 300), rng.uniform(-110, -100, 300)
    noise = rng.normal(size=(2, 300))
    return xr.Dataset(
        {
            "tas": ("station", climate(elevation, lon) + 0.1 * noise[0], {"units": "degC"}),
            "pr": ("station", elevation * (lon + 112) / 100 + noise[1], {"units": "mm"}),
        },
        {"elevation": ("station", elevation, {"units": "m"}), "lon": ("station", lon), "station": range(300)},
    )


@pytest.fixture
def scenario():
    heights = np.linspace(1200, 3300, 12).reshape(3, 4)
    return xr.Dataset(
        {"elevation": (("lat", "lon"), heights)}, {"lat": [37, 38, 39], "lon": [-109, -107, -103, -101]}
    )


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@both
def test_predicts_on_a_grid(stations, scenario, method):
    before = stations.copy(deep=True)
    model = Regression(stations, "tas", PLACE, method=method)
    result = model.predict(scenario)
    xr.testing.assert_allclose(result, climate(scenario.elevation, scenario.lon), atol=0.1)
    assert (result.name, result.units, result.spline_method) == ("tas", "degC", method)
    assert 0 < model.stderr(scenario).min() < model.stderr(scenario).max() < 0.1
    assert float(model.diagnostics.noise) == pytest.approx(
        float((model.predict() - stations.tas).std()), rel=0.05
    )
    xr.testing.assert_identical(stations, before)


def test_prediction_is_lazy_and_takes_either_longitude_convention(stations, scenario):
    model = Regression(stations, "tas", PLACE)
    with dask.config.set(scheduler=lambda *args, **kwargs: pytest.fail("computed too early")):
        lazy = model.predict(scenario.assign_coords(lon=scenario.lon + 360).chunk(lat=1))
    assert_allclose(lazy, model.predict(scenario))
    assert lazy.lon[0] == 251


def test_missing_and_extreme_predictors(stations, scenario):
    model = Regression(stations, "tas", PLACE)
    scenario.elevation[0, :2] = [np.nan, 4400]
    assert int(model.predict(scenario).count()) == 11
    assert int(model.predict(scenario, extrapolate=False).count()) == 10


def test_changed_units_are_noticed(stations, scenario):
    model = Regression(stations, "tas", PLACE)
    with pytest.warns(DataWarning, match="fitted in 'm' and is now in 'ft'"):
        model.predict(scenario.assign(elevation=scenario.elevation.assign_attrs(units="ft")))


@both
def test_several_responses(stations, scenario, method):
    model = Regression(stations, ["tas", "pr"], PLACE, method=method)
    assert list(model.predict(scenario)) == ["tas", "pr"]
    assert model.terms.index.names == ["response", "term"]
    assert (model.diagnostics.r_squared > 0.9).all()
    assert model.effect("elevation", response="pr").effect.units == "mm"
    assert "elevation" in repr(model)


def test_predictors_are_broadcast_and_time_counts_in_years(stations):
    time = xr.date_range("2001", periods=12, freq="YS", calendar="noleap", use_cftime=True)
    ds = stations.assign(tas=stations.tas + xr.DataArray(0.03 * np.arange(12), {"time": time}))
    model = Regression(ds, "tas", [*PLACE, "time"], method="polymars")
    assert model.terms.coefficient["time"] == pytest.approx(0.03)
    future = model.predict(xr.Dataset(coords={"time": [2010, 2050], "lon": -104, "elevation": 2000}))
    assert float(future.diff("time")[0]) == pytest.approx(1.2)


def test_a_part_of_the_date_can_be_a_predictor():
    time = xr.date_range("2001", periods=120, freq="MS")
    ds = xr.Dataset({"tas": ("time", -10 * np.cos(time.month.values * np.pi / 6))}, {"time": time})
    assert_allclose(Regression(ds, "tas", "time.month").predict(ds), ds.tas, atol=0.01)


def test_weights_and_test_sets_follow_their_labels(stations):
    weights, marks = 1 + stations.station % 5, stations.station % 3 == 0
    options = {"method": "polymars", "criterion": "test"}
    model = Regression(stations.assign(w=weights), "tas", PLACE, weights="w", test=marks[::-1], **options)
    x = np.column_stack([stations[name] for name in PLACE])
    expected = fit_polymars(x, stations.tas, criterion="test", weights=weights, test=marks.values)
    assert_allclose(model.predict(), expected.predict(x))


def test_an_effect_has_the_true_slope_and_a_band(stations):
    effect = Regression(stations, "tas", PLACE).effect("elevation")
    assert np.polyfit(effect.elevation, effect.effect, 1)[0] == pytest.approx(-0.0065, rel=0.01)
    assert ((effect.lower < effect.effect) & (effect.effect < effect.upper)).all()


def test_the_figure_has_a_panel_for_each_effect(stations):
    stations.pr.attrs["units"] = r"$\nonsense$"
    model = Regression(stations, "pr", PLACE, method="polymars")
    figure = model.plot()
    figure.canvas.draw()
    assert [ax.get_xlabel() for ax in figure.axes[:3]] == ["elevation (m)", "lon", "elevation (m)"]
    ax = plt.subplots()[1]
    assert model.plot("lon", ax=ax) is ax
    assert_allclose(ax.lines[-1].get_ydata(), model.effect("lon").effect)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda ds: Regression(ds, "snow", PLACE), "snow"),
        (lambda ds: Regression(ds, "tas", ["slope"]), "slope"),
        (lambda ds: Regression(ds, "tas", ["tas", "lon"]), "both a response and a predictor"),
        (lambda ds: Regression(ds, "tas", []), "predictors must be"),
        (lambda ds: Regression(ds, "tas", PLACE, method="forest"), "'polymars'"),
        (lambda ds: Regression(ds, "tas", PLACE, criterion="bic"), "no option 'criterion'"),
        (lambda ds: Regression(ds.assign(soil=("station", ["clay"] * 300)), "tas", "soil"), "real numbers"),
        (lambda ds: Regression(ds.assign(z=("level", [1, 2])), "tas", "z"), "varies along 'level'"),
        (lambda ds: Regression(ds, "tas", PLACE).predict(ds.drop_vars("elevation")), "elevation"),
        (lambda ds: Regression(ds, "tas", PLACE).predict({"lon": 1}), "Dataset, not a dict"),
        (lambda ds: Regression(ds, "tas", PLACE).effect("lat"), "'elevation', 'lon'"),
        (lambda ds: Regression(ds, "tas", PLACE).plot("lon", "lon"), "two different"),
    ],
)
def test_mistakes_are_named(stations, call, message):
    with pytest.raises(InputError, match=message):
        call(stations)
