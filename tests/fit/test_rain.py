"""Precipitation, transformed fits and bounded quantities."""

import numpy as np
import pytest
import synthetic
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import climspline
from climspline.errors import DataWarning, InputError


def gauges(count=130, years=24, seed=0):
    """Rain that runs from a desert in the south, dry in most years, to a wet north."""
    rng = np.random.default_rng(seed)
    lat, lon = rng.uniform(20, 40, count), rng.uniform(0, 20, count)
    showers = synthetic.weather(rng, lat, lon, years, 800.0) + 0.25 * rng.standard_normal((years, count))
    size = np.exp((lat - 20) / 8 + 0.15 * rng.standard_normal(count))
    values = size * np.maximum(showers + (lat - 23) / 6, 0) ** 2
    values[rng.random(values.shape) < 0.1] = np.nan
    time = xr.date_range("1981-01-01", periods=years, freq="YS")
    coords = {"time": time, "lat": ("station", lat), "lon": ("station", lon)}
    return xr.DataArray(values, coords, ("time", "station"), "pr", {"units": "mm"})


WHOLE = gauges()
SEEN, AWAY = WHOLE[:, :80], WHOLE[:, 80:]
AT = AWAY.isel(time=0, drop=True).to_dataset().drop_vars("pr")


@pytest.fixture(scope="module")
def fits():
    positive = SEEN.copy(data=SEEN.values + 1)
    return {
        None: SEEN.spline.fit(),
        "sqrt": SEEN.spline.fit(transform="sqrt"),
        "log": positive.spline.fit(transform="log"),
        "classic": SEEN.spline.fit(transform="sqrt", model="classic"),
    }


def test_the_printed_noise_is_not_passed_off_as_millimetres(fits):
    noise = {name: repr(fit).partition("Noise:")[2].partition("\n")[0] for name, fit in fits.items()}
    assert noise[None].endswith("of the normal") and noise["log"].endswith("in logarithms")


def test_rain_is_never_negative_and_has_the_right_total(fits):
    fit, plain = fits[None], SEEN.spline.fit(transform="none", terrain=False)
    assert plain.predict(AT).min() < 0
    assert min(fit.predict().min(), fit.fill().min(), fit.sample(5, seed=0).fill().min()) >= 0
    assert_allclose(fit.predict(AT).sum(), plain.predict(AT).sum(), rtol=0.03)  # a linear fit has no bias
    assert_allclose(fit.predict(AT).where(AWAY.notnull()).sum(), AWAY.sum(), rtol=0.08)
    assert abs(fit.predict(AT) - AWAY).mean() < abs(plain.predict(AT) - AWAY).mean()
    assert_array_equal(fit.fill().where(SEEN.notnull()), SEEN)


def test_gauges_may_be_dry_and_their_intervals_hold_in_dry_and_wet_climates(fits):
    members = fits[None].sample(39, seed=0, noise=True).predict(AT).compute()
    inside = ((members.min("member") <= AWAY) & (members.max("member") >= AWAY)).where(AWAY.notnull())
    for region in (AWAY.lat < 28, AWAY.lat > 32):
        assert 0.9 < inside.where(region).mean() < 0.99
    dry = (members == 0).mean(["member", "time"])
    assert dry[AWAY.lat < 24].mean() > 0.25 > 0.05 > dry[AWAY.lat > 36].mean()


@pytest.mark.parametrize("noise", [False, True])
@pytest.mark.parametrize("name", [None, "sqrt", "log", "classic"])
def test_the_fit_is_the_mean_of_its_ensemble(fits, name, noise):
    mean, members = fits[name].predict(AT), fits[name].sample(60, seed=0, noise=noise).predict(AT).compute()
    # The classic model's errors reach far in space and time, which local kriging sees only roughly.
    assert_allclose(members.mean(), mean.mean(), rtol=0.1 if name == "classic" else 0.025)
    assert ((members.min("member") <= mean) & (mean <= members.max("member"))).mean() > 0.98


def test_medians_understate_totals_and_are_the_square_of_their_components(fits):
    fit = SEEN.spline.fit(transform="sqrt", back_transform="median")
    assert fit.predict(AT).sum() < 0.97 * fits["sqrt"].predict(AT).sum()
    assert_allclose(fit.components(AT).to_dataarray().sum("variable").clip(0) ** 2, fit.predict(AT))


@pytest.mark.parametrize(
    ("name", "scale", "units"),
    [
        (None, abs, "mm"),
        ("sqrt", np.sqrt, "sqrt(mm)"),
        ("log", np.log, "log(mm)"),
        ("classic", np.sqrt, "sqrt(mm)"),
    ],
)
def test_components_sum_to_the_prediction(fits, name, scale, units):
    for source, slack in ((fits[name], 1e-8), (fits[name].sample(2, seed=0), 2e-3)):  # members are float32
        parts = source.components(AT).compute()
        assert_allclose(parts.to_dataarray().sum("variable"), scale(source.predict(AT)), atol=slack)
        assert parts.local_trend.units == units
        assert parts.grand_mean.std(["time", "station"]).max() < slack
        assert parts.mean_field.std("time").max() < slack


def test_regional_intervals_are_skewed_and_positive(fits):
    desert = {"lat": (20, 23), "lon": (5, 9)}
    found, anomaly = fits[None].mean_interval(desert), fits[None].mean_interval(desert, baseline=(1981, 1990))
    assert (found.lower >= 0).all()
    assert (found.upper - found["mean"] > found["mean"] - found.lower).all()
    assert (anomaly.lower >= -found["mean"][:10].mean() - 1e-9).all()
    assert ((anomaly.lower <= anomaly["mean"]) & (anomaly["mean"] < anomaly.upper)).all()


def test_units_and_order_do_not_matter_and_a_saved_fit_is_the_same(fits, tmp_path):
    inches = SEEN.copy(data=SEEN.values / 25.4).assign_attrs(units="inch")[:, ::-1]
    assert_allclose(inches.spline.fit().predict(AT) * 25.4, fits[None].predict(AT), rtol=1e-3, atol=1e-3)
    for name in (None, "sqrt"):
        fits[name].to_netcdf(tmp_path / "fit.nc")
        saved = climspline.open_fit(tmp_path / "fit.nc")
        assert_allclose(saved.predict(AT), fits[name].predict(AT))
        assert_allclose(saved.fill(), fits[name].fill())


def test_validation_diagnostics_and_trends_of_rain(fits):
    fit = fits[None]
    assert 0.9 < fit.cross_validate(folds=3).coverage < 0.99
    assert 0.7 < fit.diagnostics.standardized_residual.std() < 1.4
    slopes = fit.predict(AT).assign_coords(time=np.arange(24) / 10).polyfit("time", 1).polyfit_coefficients[0]
    assert_allclose(fit.trend_test(AT).trend, slopes, atol=1e-9)


def test_a_robust_fit_leaves_a_slipped_decimal_out_of_the_normal(fits):
    spoilt, station = SEEN.copy(), int(SEEN.lat.argmax("station"))
    spoilt[int(SEEN[:, station].argmax("time")), station] *= 100
    fit, there = spoilt.spline.fit(robust=True), SEEN[0, [station]].drop_vars("time")
    assert fit.suspect_values().value[0] == spoilt.max()
    assert_allclose(fit.climatology(there), fits[None].climatology(there), rtol=0.15)


def test_a_grid_keeps_its_normals_and_its_desert():
    grid = synthetic.grid(step=30.0, noise=0.3).tas
    rain = (grid - grid.mean("time") + 0.5).clip(0) ** 2 * np.exp(grid.lat / 40) * (grid.lat > -60)
    fitted = rain.rename("pr").assign_attrs(units="mm").spline.fit().predict()
    assert_allclose(fitted.mean("time"), rain.mean("time"), rtol=0.01, atol=1e-4)


def test_a_gauge_that_missed_the_wet_years_gets_its_whole_normal():
    rng = np.random.default_rng(0)
    wetness = np.where(np.arange(24) % 8, 1, 40)[:, None] * rng.lognormal(0, 0.05, SEEN.shape)
    whole = SEEN.copy(data=wetness * np.exp(SEEN.lat.values / 10))
    missed = (wetness.mean(axis=1) > 9)[:, None] & (np.arange(80) % 8 == 0)
    fit = whole.where(~missed).spline.fit()
    assert_allclose(fit.fill().values[missed].sum(), whole.values[missed].sum(), rtol=0.08)
    assert abs(fit.diagnostics.residual.mean("time")).max() < 0.01


def test_a_season_without_any_rain_is_dry():
    fit = SEEN.copy(data=SEEN.values * 0).spline.fit()
    assert fit.predict(AT).max() == fit.fill().max() == fit.sample(2, seed=0).predict(AT).max() == 0


def test_anomalies_of_rain_and_the_classic_model_are_fitted_as_they_are():
    anomalies = SEEN.copy(data=(SEEN - SEEN.mean("time")).values)
    assert anomalies.spline.fit().predict(AT).min() < -1
    assert SEEN.spline.fit(model="classic").predict().min() < 0
    with pytest.raises(InputError, match="transform='none' if the data are anomalies"):
        anomalies.spline.fit(transform="rain")
    with pytest.raises(InputError, match="needs transform='sqrt'"):
        SEEN.spline.fit(back_transform="median")


@pytest.mark.parametrize("chunks", [None, {"time": 6}])
def test_rain_a_little_below_zero_is_dry(fits, chunks):
    stray = np.random.default_rng(0).uniform(-0.3, 0, SEEN.shape)
    regridded = SEEN.copy(data=np.where(SEEN == 0, stray, SEEN))
    fit = (regridded.chunk(chunks) if chunks else regridded).spline.fit()
    assert_allclose(fit.predict(AT), fits[None].predict(AT), rtol=1e-3, atol=1e-3)


def test_a_large_negative_amount_is_reported_and_a_packed_zero_is_not():
    spoilt = SEEN.copy()
    spoilt[3, 4] = -37.123
    with pytest.warns(DataWarning, match="taken as dry"):
        assert spoilt.spline.fit().predict(AT).min() >= 0
    packed = SEEN.copy(data=SEEN.values * 0 - 1e-6)
    assert packed.spline.fit(transform="rain").predict(AT).max() == 0


def test_a_bounded_quantity_stays_within_its_bounds():
    described = {"standard_name": "sea_ice_area_fraction", "units": "%"}
    ice = SEEN.copy(data=(SEEN.values * 4).clip(0, 100)).rename("siconc").assign_attrs(described)
    fit, free = ice.spline.fit(), ice.spline.fit(transform="none").predict(AT)
    assert free.min() < 0 < 100 < free.max()
    assert_allclose(fit.predict(AT), free.clip(0, 100), atol=1e-9)
    assert_allclose(fit.components(AT).to_dataarray().sum("variable"), fit.predict(AT), atol=1e-9)
    interval = fit.mean_interval({"lat": (37, 40), "lon": (5, 9)})
    for result in (fit.fill(), fit.sample(5, seed=0).fill(), interval.lower, interval.upper):
        assert 0 <= result.min() < result.max() <= 100 + 1e-9


def test_a_surface_of_rain_is_a_true_mean_and_never_negative():
    totals = np.zeros(3)
    for year in range(8):
        fitted, plain = (SEEN[year].spline.surface(transform=name) for name in (None, "none"))
        roots = np.sqrt(SEEN[year]).spline.surface(transform="none").predict(AT)
        assert fitted.predict().min() >= 0
        assert (fitted.predict(AT) >= roots.clip(0) ** 2).all()
        totals += [fitted.predict(AT).sum(), plain.predict(AT).sum(), plain.predict().min()]
    assert_allclose(totals[0], totals[1], rtol=0.04)
    assert totals[2] < 0


def test_a_surface_of_logarithms_is_lognormal():
    positive = SEEN[0].copy(data=SEEN[0].values + 1)
    fitted, logs = positive.spline.surface(transform="log"), np.log(positive).spline.surface(transform="none")
    mean = np.exp(logs.predict(AT) + (logs.stderr(AT) ** 2 + logs.noise**2) / 2)
    assert_allclose(fitted.predict(AT), mean)
    assert_allclose(fitted.stderr(AT), mean * np.sqrt(np.expm1(logs.stderr(AT) ** 2)))
    assert fitted.predict(AT).units == "mm"
    with pytest.raises(InputError, match="transform"):
        positive.spline.surface(transform="cube")


def test_a_surface_keeps_only_the_bounds_that_its_data_keep():
    humidity = SEEN[0].copy(data=(SEEN[0].values * 8).clip(0, 100)).rename("hurs").assign_attrs(units="%")
    assert humidity.spline.surface().predict().max() == 100
    assert humidity.copy(data=humidity.values * 1.1).spline.surface().predict().max() > 105
