"""`fill()`, which learns from the record."""

import dask
import numpy as np
import pytest
import synthetic
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

import climspline
from climspline.errors import InputError
from climspline.kernels.sphere import unit_vectors


def with_valleys(**options):
    """Whole records, and with gaps. Half of the stations share inversions, which no distance can tell."""
    whole, rng = synthetic.stations(missing=0, **options).tas, np.random.default_rng(1)
    whole = whole + rng.standard_normal((len(whole), 1)) * (np.arange(whole.shape[1]) % 2) * 1.5
    return whole, whole.where(rng.random(whole.shape) > 0.1)


def error(filled, whole, gappy):
    return float(np.sqrt(((filled - whole).where(gappy.isnull()) ** 2).mean()))


@pytest.fixture(scope="module")
def case():
    whole, gappy = with_valleys(count=50, years=70)
    return whole, gappy, gappy.spline.fit()


def test_the_record_fills_better_than_the_kernel_and_keeps_the_observations(case):
    whole, gappy, fit = case
    plain, filled = gappy.spline.fit(fill="kernel"), fit.fill()
    assert error(filled, whole, gappy) < 0.9 * error(plain.fill(), whole, gappy)
    assert_array_equal(filled.where(gappy.notnull()), gappy)
    assert_array_equal(fit.predict(30.0), plain.predict(30.0))


def test_members_are_centred_on_the_fill_and_cover_the_truth(case):
    whole, gappy, fit = case
    gaps, filled = gappy.isnull().values, fit.fill().values
    members = fit.sample(60, seed=0).fill().values
    spread = members.std(axis=0, ddof=1)[gaps]
    assert np.std((members.mean(axis=0) - filled)[gaps] / spread) < 1.3 / 60**0.5
    assert 0.91 < np.mean(np.abs(whole.values - filled)[gaps] < 2 * spread) < 0.99


def test_order_rotation_and_units_do_not_matter(case):
    _, gappy, fit = case
    x, y, z = Rotation.random(None, 0).apply(unit_vectors(gappy.lat.values, gappy.lon.values)).T
    lat, lon = np.degrees([np.arcsin(z), np.arctan2(y, x)])
    turned = gappy.assign_coords(lat=("station", lat), lon=("station", lon))
    fahrenheit = (turned * 1.8 + 32).assign_attrs(units="degF")
    other = fahrenheit.isel(station=np.random.default_rng(0).permutation(50)).spline.fit().fill()
    assert_allclose((other.sortby("station") - 32) / 1.8, fit.fill(), atol=2e-3)


def test_a_saved_fit_fills_alike(case, tmp_path):
    case[2].to_netcdf(tmp_path / "fit.nc")
    assert_allclose(climspline.open_fit(tmp_path / "fit.nc").fill(), case[2].fill(), atol=1e-9)


def test_months_learn_together_lazily_whatever_the_chunks(monkeypatch):
    whole, gappy = (part[5:-2] for part in with_valleys(count=24, years=9, monthly=True))
    fit, lazy = gappy.spline.fit(), gappy.chunk(time=17, station=7).spline.fit()
    together = fit.fill()
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed too soon")):
        filled = lazy.fill()
    assert_allclose(filled, together, atol=1e-6)

    monkeypatch.setattr("climspline.scheduling.schedule.KEPT_BYTES", 0)
    alone = gappy.spline.fit().fill()
    assert error(together, whole, gappy) < 0.95 * error(alone, whole, gappy)


def test_cross_validation_of_gaps_scores_the_fill(case):
    _, gappy, fit = case
    learned, plain = (each.cross_validate("gaps", folds=4) for each in (fit, gappy.spline.fit(fill="kernel")))
    assert learned.rmse < 0.95 * plain.rmse
    assert 0.9 < learned.coverage < 0.99


def test_the_classic_model_does_not_learn(case):
    with pytest.raises(InputError, match="classic model cannot learn"):
        case[1].spline.fit(model="classic", fill="learned")
