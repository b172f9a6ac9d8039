"""Responses to indices, trends without them, and changes, against plain arithmetic on `predict()`."""

import numpy as np
import pandas as pd
import pytest
import scipy.stats
import synthetic
import xarray as xr
from numpy.testing import assert_allclose

import climspline
from climspline.errors import DataWarning, InputError

POINTS = xr.Dataset(coords={"lat": ("site", [46.0, 47.5]), "lon": ("site", [6.0, 8.5])})
MONTHS = pd.date_range("1975-01", "2005-12", freq="MS")
NINO, NAO = (pd.Series(values, MONTHS) for values in np.random.default_rng(1).normal(size=(2, len(MONTHS))))
BOTH = {"nino": NINO, "nao": NAO}
QUICK = {"terrain": False, "pool_months": False}


def slopes(field, *indices, line=True):
    """By least squares, with an intercept for each calendar month. The trend comes first."""
    time = field.time.dt
    columns = [time.year.values / 10] * line + [np.asarray(index) for index in indices]
    design = np.column_stack([*columns, pd.get_dummies(time.month.values)]).astype(float)
    return np.linalg.lstsq(design, field.values.reshape(len(design), -1), rcond=None)[0][: len(columns)]


def annual(index, field):
    return index.groupby(index.index.year).mean()[field.time.dt.year.values]


@pytest.fixture(scope="module")
def quarters():
    """They start and end within a year, and follow the index."""
    records = synthetic.neighbours(count=8, years=16).resample(time="QS-JAN").mean()[1:-1]
    return records + NINO.resample("QS-JAN").mean().rename_axis("time").to_xarray()


@pytest.fixture(scope="module")
def seasonal(quarters):
    return quarters.spline.fit(**QUICK)


@pytest.fixture(scope="module")
def field(seasonal):
    return seasonal.predict(POINTS)


def quarterly(index, field):
    return index.resample("QS-JAN").mean()[field.time.values]


def test_responses_are_the_slopes_of_one_regression(seasonal, field):
    indices = [quarterly(index, field) for index in BOTH.values()]
    found = seasonal.response(BOTH, POINTS)
    assert found.slope.dims == ("index", "site")
    assert found.index.values.tolist() == ["nino", "nao"]
    assert_allclose(found.slope, slopes(field, *indices)[1:])
    assert found.significant.values.tolist() == [[True, True], [False, False]]
    assert_allclose(seasonal.response(BOTH, POINTS, trend=False).slope, slopes(field, *indices, line=False))
    lagged = seasonal.response(BOTH, POINTS, lag={"nino": 2}).slope
    assert_allclose(lagged, slopes(field, quarterly(NINO.shift(2), field), indices[1])[1:])


def test_a_trend_without_indices_is_the_line_of_that_regression(seasonal, field):
    expected = slopes(field, quarterly(NINO, field))[0]
    tested = seasonal.trend_test(POINTS, remove={"nino": NINO})
    assert_allclose(seasonal.trend(POINTS, remove={"nino": NINO}), expected)
    assert_allclose(tested.trend, expected)
    assert tested.trend.attrs["removed"] == "nino"
    mean = slopes(seasonal.mean(), quarterly(NINO, field))[0]
    assert_allclose(seasonal.mean_trend_test(remove=NINO).trend, mean)


def test_a_season_takes_its_own_months_of_an_index(seasonal):
    winter = seasonal.season("ONDJFM")
    field = winter.predict(POINTS)
    means = NINO.rolling(6).mean()
    means = means[means.index.month == 3]
    expected = slopes(field, annual(means, field))[1:]
    in_december = means.set_axis(means.index - pd.DateOffset(months=3))
    for index in (NINO, means, means.set_axis(means.index.year), in_december):
        assert_allclose(winter.response({"nino": index}, POINTS).slope, expected)


def on_calendar(calendar, freq="MS"):
    time = xr.date_range("1975-01-01", periods=len(NINO), freq=freq, calendar=calendar, use_cftime=True)
    return xr.DataArray(NINO.values, {"time": time})


@pytest.mark.parametrize(
    "indices",
    [
        lambda: NINO.to_frame("nino"),
        lambda: NINO.to_period()[::-1],
        lambda: NINO.tz_localize("Asia/Tokyo"),
        lambda: NINO.set_axis(MONTHS.strftime("%Y-%m")),
        lambda: NINO.set_axis(MONTHS.year * 100 + MONTHS.month),
        lambda: NINO.set_axis(MONTHS.year + (MONTHS.month - 0.5) / 12),
        lambda: NINO.set_axis([MONTHS.year, MONTHS.month]),
        lambda: NINO.set_axis([MONTHS.year, MONTHS.month]).rename_axis(["year", "month"]).to_xarray(),
        lambda: NINO.resample("D").ffill(),
        lambda: on_calendar("360_day", "ME").chunk(),
        lambda: on_calendar("noleap").to_series(),
        lambda: on_calendar("noleap").expand_dims(lat=[0]).to_dataset(name="nino"),
    ],
)
def test_an_index_may_come_in_any_layout(seasonal, field, indices):
    assert_allclose(seasonal.trend(POINTS, remove=indices()), slopes(field, quarterly(NINO, field))[0])


@pytest.mark.parametrize(
    ("indices", "message"),
    [
        ({"a": NINO[:"1990"]}, r"'a' does not cover 1981-1996: .* January 1991.* such as \(1981, 1990\)"),
        ({"a": NINO.drop(pd.Timestamp("1985-03"))}, "no value for March 1985"),
        ({"a": NINO, "b": (2 * NINO + 1).round(2)}, "the index 'b' repeats the index 'a', so"),
        (BOTH | {"c": NINO - NAO}, "'c' repeats the index 'nino' and the index 'nao'"),
        ({"a": pd.Series(range(31), range(1975, 2006))}, "repeats the straight line"),
        ({"a": 0 * NINO + MONTHS.month}, "the same in every year"),
        ({"a": pd.concat([NINO, NAO])}, "several values for January 1975"),
        ({"a": NINO.values}, "no dates"),
        ({"a": NINO.reset_index(drop=True)}, "no dates"),
        ({"a": on_calendar("noleap").expand_dims(lat=[0, 1])}, "one series"),
        ({}, "no indices"),
        ([NINO], "dict of series"),
    ],
)
def test_a_bad_index_gets_a_clear_error(seasonal, indices, message):
    with pytest.raises(InputError, match=message):
        seasonal.response(indices, POINTS)


def test_a_code_for_a_missing_value_is_no_value(seasonal):
    with pytest.raises(InputError, match="does not cover"), pytest.warns(DataWarning, match="-99.99"):
        seasonal.response({"nino": NINO.where(MONTHS.year < 1996, -99.99)}, POINTS)


def test_a_change_is_the_difference_of_two_means(seasonal, field):
    def normal(first, last):
        return field.sel(time=slice(first, last)).groupby("time.month").mean().mean("month")

    found = seasonal.change((1981, 1987), (1990, 1996), POINTS)
    assert_allclose(found.change, normal("1990", "1996") - normal("1981", "1987"))
    back = seasonal.change((1990, 1996), (1981, 1987), POINTS)
    assert_allclose([back.pvalue, back.lower], [found.pvalue, -found.upper])
    with pytest.warns(DataWarning, match="arbitrary zero"):
        percent = seasonal.change((1981, 1987), (1990, 1996), POINTS, kind="percent").change
    assert_allclose(percent, 100 * found.change / normal("1981", "1987"))
    with pytest.raises(InputError, match="nothing to compare"):
        seasonal.change((1981, 1987), (1981, 1987))
    with pytest.raises(InputError, match="lacks some calendar months"):
        seasonal.change((1981, 1981), (1990, 1995))


@pytest.mark.parametrize("other", [(1981, 1989), (1981, 1996)])
def test_the_trends_of_two_periods_are_compared(seasonal, other):
    for remove in (None, BOTH):
        tested = seasonal.trend_test(POINTS, period=(1989, 1996), minus=other, remove=remove)
        each = [seasonal.trend(POINTS, period, remove=remove) for period in ((1989, 1996), other)]
        assert_allclose(tested.trend, each[0] - each[1])
    with pytest.raises(InputError, match="cannot compare two"):
        seasonal.trend_test(minus=other, method="mann-kendall")


@pytest.fixture(scope="module")
def run():
    """A model's grid, on another calendar and in other units. It starts later, and ends at 7°E."""
    time = xr.date_range("1984-07-01", periods=20, freq="YS-JUL", calendar="360_day")
    coords = {"time": time, "lat": np.arange(44.0, 50), "lon": np.arange(2.0, 8)}
    rng = np.random.default_rng(0)
    values = 50 + 0.9 * np.arange(20)[:, None, None] + rng.normal(size=(20, 1, 1))
    values = values + 0.2 * rng.normal(size=(20, 6, 6))
    return xr.DataArray(values, coords, name="tas", attrs={"units": "degF"})


@pytest.fixture(scope="module")
def model(run):
    return run.spline.fit()


def test_two_fits_are_compared_in_their_common_years_and_places(seasonal, model):
    years, record = (1984, 1995), seasonal.season("annual")
    tested = record.trend_test(POINTS, minus=model)
    assert tested.attrs["period"] == "1984-1995"
    assert_allclose(tested.trend, record.trend(POINTS, years) - model.trend(POINTS, years) / 1.8)
    assert tested.significant.all()
    back = model.trend_test(POINTS, minus=record)
    assert_allclose([back.pvalue, back.trend], [tested.pvalue, -1.8 * tested.trend], rtol=1e-5)

    mapped = record.trend_test(1.0, minus=model).trend
    assert mapped.sel(lon=slice(None, 7.5)).count() > 0 == mapped.sel(lon=slice(8, None)).count()
    own = seasonal.trend_test(POINTS, period=years, minus=model, remove=(BOTH, {"nao": NAO})).trend
    expected = seasonal.trend(POINTS, years, remove=BOTH) - model.trend(POINTS, years, remove=NAO) / 1.8
    assert_allclose(own, expected)

    box = {"lat": (46, 47), "lon": (6, 7)}
    each = [fit.mean_trend_test(box, period=years).trend for fit in (record, model)]
    assert_allclose(record.mean_trend_test(box, minus=model).trend, each[0] - each[1] / 1.8)


def test_weather_that_two_fits_share_does_not_hide_their_difference(run, model):
    drifting = (run + 0.02 * (run.time.dt.year - 1984)).assign_attrs(run.attrs).spline.fit()
    tested = drifting.mean_trend_test(minus=model)
    assert tested.trend == pytest.approx(0.2, abs=1e-3)
    assert tested.pvalue < 0.001
    assert tested.stderr < model.mean_trend_test().stderr / 5
    assert model.mean_trend_test(minus=model).pvalue == pytest.approx(1)


def test_fits_that_cannot_be_compared_are_refused(run, model):
    small = run[:6, :3, :3]
    for other, message in [
        (small.assign_attrs(units="m s-1").rename("wind"), "One fit is in 'degF'"),
        (small.assign_coords(time=1950 + np.arange(6)), "no years in common"),
        (small.assign_coords(lon=small.lon + 90), "no places in common"),
        (small.expand_dims(run=2), "a fit for each 'run'"),
    ]:
        with pytest.raises(InputError, match=message):
            model.trend_test(minus=other.spline.fit())
    with pytest.raises(InputError, match="cannot be of the type DataArray"):
        model.trend_test(minus=run)


def test_lazy_saved_and_several_fits_give_the_same(run, model, tmp_path):
    def results(fit):
        minus = fit.trend_test(minus=model, remove=BOTH)
        return [fit.response(BOTH), fit.change((1984, 1993), (1994, 2003)), minus]

    model.to_netcdf(tmp_path / "model.nc")
    expected = results(model)
    for found, same in zip(results(climspline.open_fit(tmp_path / "model.nc")), expected, strict=True):
        xr.testing.assert_allclose(found, same, atol=1e-4)
    lazy = results(run.expand_dims(run=2).chunk(time=10).spline.fit())
    assert all(each.pvalue.chunks for each in lazy)
    for found, same in zip(lazy[:2], expected, strict=False):
        xr.testing.assert_allclose(found.isel(run=0), same, atol=1e-4)
    assert_allclose(lazy[2].trend, 0, atol=1e-4)


def test_each_member_is_regressed_and_their_spread_is_the_reconstruction_error(model):
    ensemble = model.sample(30, seed=0)
    field, found = ensemble.predict(POINTS)[2], ensemble.response(NINO, POINTS).compute()
    assert_allclose(found.slope[2], slopes(field, annual(NINO, field))[1:], atol=1e-4)
    assert_allclose(found.slope.std("member"), model.response(NINO, POINTS).reconstruction_stderr, rtol=0.5)
    change = ensemble.change((1984, 1993), (1994, 2003), POINTS).change[2]
    assert_allclose(change, field[10:].mean("time") - field[:10].mean("time"), atol=1e-4)


def test_years_without_data_count_for_nothing(run):
    kept = run.drop_isel(time=range(6, 13))
    fit = kept.spline.fit()
    field = fit.predict(POINTS).sel(time=kept.time)
    assert_allclose(fit.response(NINO, POINTS).slope, slopes(field, annual(NINO, field))[1:])
    sen = scipy.stats.theilslopes(field[:, 0], kept.time.dt.year / 10)
    tested = fit.trend_test(POINTS, method="mann-kendall").isel(site=0)
    assert tested.trend == pytest.approx(sen.slope)
    assert tested.stderr > 0.85 * (sen.high_slope - sen.low_slope) / 3.92


def test_a_region_has_its_own_false_discovery_rate(model):
    whole = model.trend_test()
    south = {"lat": (-90, float(whole.lat.mean()) - 0.01)}
    inside = model.trend(region=south).notnull()
    part = model.trend_test(region=south)
    assert 0 < inside.sum() < inside.size
    assert_allclose(part.pvalue, whole.pvalue.where(inside), rtol=1e-6)
    assert not part.significant.where(~inside, False).any()
    years = model.mean().time.dt.year.values
    change = model.change((years[0], years[5]), (years[6], years[-1]), region=south).change
    response = model.response({"mean": model.mean()}, region=south).slope
    assert (change.notnull() == inside).all() and (response.notnull() == inside).all()
