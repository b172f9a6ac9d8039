"""Percentages, standardised values and Mann-Kendall's test, against plain arithmetic and other packages."""

import made_up
import numpy as np
import pymannkendall
import pytest
import scipy.signal
import scipy.stats
import xarray as xr
from numpy.testing import assert_allclose

from climspline import DataWarning, InputError
from climspline.ssanova.posterior.mann_kendall import PairSlopes, inflation, mann_kendall
from climspline.ssanova.posterior.significance import COEFFICIENTS, Design

POINTS = xr.Dataset(coords={"lat": ("point", [35.0, 40, 45]), "lon": ("point", [-10.0, 0, 12])})
BASELINE, BOX = (1982, 1987), {"lat": (35, 45), "lon": (-10, 10)}


def rain(**options):
    return np.exp(made_up.stations(15, 8, noise=1, **options).tas / 8).rename("pr").assign_attrs(units="mm")


@pytest.fixture(scope="module")
def yearly():
    return rain().spline.fit()


@pytest.fixture(scope="module")
def halves():
    return rain(monthly=True).resample(time="2QS-APR").sum()[1:-1].spline.fit(transform="none")


def by_arithmetic(values, kind):
    """The anomalies, and the one size that a trend is divided by."""
    base = values.sel(time=slice(*map(str, BASELINE))).groupby("time.month")
    sizes = base.mean() / 100 if kind == "percent" else base.std(ddof=1)
    anomalies = (values.groupby("time.month") - base.mean()).groupby("time.month") / sizes
    return anomalies, sizes.mean("month") if kind == "percent" else (sizes**2).mean("month") ** 0.5


@pytest.mark.parametrize("kind", ["percent", "standardised"])
@pytest.mark.parametrize(("name", "members"), [("yearly", 0), ("halves", 0), ("yearly", 2)])
def test_relative_anomalies_and_trends(request, name, members, kind):
    source = request.getfixturevalue(name)
    source = source.sample(members, seed=0) if members else source
    anomalies, size = by_arithmetic(source.predict(POINTS).compute(), kind)
    found, trend = (
        source.anomaly(None, POINTS, BASELINE, kind=kind),
        source.trend(POINTS, kind=kind, baseline=BASELINE),
    )
    assert (found.chunks is not None) == (trend.chunks is not None) == bool(members)
    assert_allclose(found, anomalies.transpose(*found.dims), atol=1e-8)
    assert_allclose(trend, source.trend(POINTS) / size)
    assert_allclose(
        source.anomaly("1985-05", POINTS, BASELINE, kind=kind), found.sel(time="1985").isel(time=0)
    )
    assert (found.units, trend.units) == (("%", "%/decade") if kind == "percent" else ("1", "1/decade"))
    mean = source.mean(BOX, BASELINE, kind=kind)
    assert_allclose(mean, by_arithmetic(source.mean(BOX).compute(), kind)[0].transpose(*mean.dims), atol=1e-8)


def test_errors_and_intervals_scale_with_their_values(yearly):
    plain, percent = yearly.trend_test(POINTS), yearly.trend_test(POINTS, kind="percent")
    assert_allclose(percent.trend, yearly.trend(POINTS, kind="percent"))
    assert_allclose(percent.stderr, 100 * plain.stderr / yearly.climatology(POINTS))
    assert_allclose(percent.pvalue, plain.pvalue)
    normal = yearly.mean(BOX).mean()
    assert_allclose(
        yearly.mean_trend_test(BOX, kind="percent").trend, 100 * yearly.mean_trend_test(BOX).trend / normal
    )
    interval = yearly.mean_interval(BOX, kind="percent")
    assert_allclose(interval["lower"], 100 * yearly.mean_interval(BOX, (1981, 1988))["lower"] / normal)
    assert interval["upper"].units == "%"


def test_what_has_no_percentage_or_deviation(yearly):
    with pytest.warns(DataWarning, match="arbitrary zero"):
        assert (
            (made_up.stations(10).tas - 40)
            .assign_attrs(units="°C")
            .spline.fit()
            .trend(POINTS, kind="percent")
            .isnull()
            .all()
        )
    with pytest.raises(InputError, match="three years"):
        yearly.anomaly(baseline=(1981, 1982), kind="standardized")
    with pytest.raises(InputError, match="Unknown kind"):
        yearly.trend(kind="ratio")
    with pytest.raises(InputError, match="needs no baseline"):
        yearly.trend(baseline=BASELINE)
    with pytest.raises(InputError, match="Unknown method"):
        yearly.trend_test(method="sen")


@pytest.mark.parametrize("years", [7, 30, 61])
@pytest.mark.parametrize("digits", [0, 8])
def test_the_slope_and_the_score_are_those_of_scipy_and_pymannkendall(years, digits):
    series = (np.random.default_rng(years).gamma(2, 1, (years, 4)) + 0.03 * np.arange(years)[:, None]).round(
        digits
    )
    pairs = PairSlopes.of(series, np.arange(years))
    for column, slope, stderr, z in zip(series.T, pairs.median, pairs.stderr, pairs.z(0.0), strict=True):
        theirs = scipy.stats.theilslopes(column, np.arange(years) / 10)
        assert_allclose([slope, z], [theirs.slope, pymannkendall.original_test(column).z], atol=1e-12)
        assert_allclose(2 * 1.959964 * stderr, theirs.high_slope - theirs.low_slope, rtol=1e-6)


def persistent(coefficient, years, count):
    noise = np.random.default_rng(0).standard_normal((years + 50, count))
    return scipy.signal.lfilter([1], [1, -coefficient], noise, axis=0)[50:]


def test_the_inflation_is_that_of_simulated_scores():
    which = 8  # a coefficient of 0.51
    z = PairSlopes.of(persistent(COEFFICIENTS[which, 0], 60, 2000), np.arange(60)).z(0.0)
    assert_allclose(z.var(), inflation(np.arange(60))[which], rtol=0.1)


@pytest.mark.parametrize("coefficient", [0, 0.6])
def test_skewed_persistent_noise_is_seldom_a_trend_but_a_trend_is_found(coefficient):
    noise = np.exp(persistent(coefficient, 50, 1500) / 2)
    design = Design.line(np.arange(50))
    assert 0.015 < np.mean(mann_kendall(noise, design, np.zeros(1500))[2] < 0.05) < 0.07
    rising = noise[:, :200] + 0.08 * np.arange(50)[:, None]
    exact, doubtful = (mann_kendall(rising, design, np.full(200, error))[2] for error in (0, 1))
    assert np.mean(exact < 0.05) > 0.9
    assert np.mean(doubtful < 0.05) == 0


def test_a_constant_series_has_no_trend():
    assert_allclose(
        np.ravel(mann_kendall(np.zeros((20, 1)), Design.line(np.arange(20)), np.zeros(1))), [0, 0, 1, 0, 0]
    )


def test_a_fit_is_tested_on_its_yearly_values(yearly):
    def sen(values):
        return scipy.stats.theilslopes(values, np.arange(8) / 10).slope

    tested = yearly.trend_test(POINTS, method="mann-kendall")
    assert list(tested) == list(yearly.trend_test(POINTS))
    assert_allclose(tested.trend, [sen(column) for column in yearly.predict(POINTS).T])
    members = yearly.sample(2, seed=0)
    each = members.trend_test(POINTS, method="mann-kendall").trend
    assert each.chunks
    assert_allclose(each[1, 2], sen(members.predict(POINTS)[1, :, 2].values))
    monthly = rain(monthly=True).resample(time="2QS-JAN").sum().spline.fit(transform="none")
    annual = monthly.mean(BOX).groupby("time.year").mean()
    assert_allclose(monthly.mean_trend_test(BOX, method="mann-kendall").trend, sen(annual))
