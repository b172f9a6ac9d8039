"""The standardised precipitation index."""

import numpy as np
import pytest
import scipy.stats
import xarray as xr
from numpy.testing import assert_allclose

from climspline import InputError
from climspline.results.drought import standardised


def test_without_dry_years_it_is_the_plain_index_of_the_field(rain, towns):
    totals = rain.predict(towns).rolling(time=6).sum()
    index = rain.spi(6, towns, (1982, 1987))
    assert index[:5].isnull().all() and index[5:].notnull().all()
    marches = totals[14::12, 0].values
    gamma = scipy.stats.gamma(*scipy.stats.gamma.fit(marches[:6], floc=0))
    assert_allclose(index[14::12, 0], scipy.stats.norm.ppf(gamma.cdf(marches)), atol=1e-5)
    xr.testing.assert_allclose(rain.spi(6, towns, (1982, 1987), time="1985-03"), index[50])
    assert_allclose(rain.season("ONDJFM").spi(at=towns, baseline=(1982, 1987)), index[14::12])
    members = rain.sample(2, seed=0).spi(6, towns, (1982, 1987), time="1985-03")
    assert 0 < abs(members - index[50]).max() < 1


def test_a_month_that_is_usually_dry_has_no_drought(rain, towns):
    assert rain.predict(towns)[6::12].min() > 0
    assert rain.spi(1, towns)[6::12].min() > -1
    assert rain.spi(1, towns)[::12].min() < -1


def test_no_rain_is_as_likely_as_the_dry_years_say_and_is_never_wet():
    totals = np.arange(1.0, 21)[:, None] * np.ones(3)
    index = standardised(totals, totals, np.array([[0.1, 0.8, 1.0]]))
    assert_allclose(index[0], scipy.stats.norm.ppf([0.1, 0.5, 0.5]))
    assert (np.diff(index, axis=0) >= 0).all()


def test_a_lazy_grid_has_each_cells_own_dry_years():
    amounts = np.random.default_rng(0).gamma(2, 30, (20, 3, 4))
    amounts[:10, 0, 0] = 0
    coords = {"time": np.arange(1981, 2001), "lat": [0.0, 5, 10], "lon": [0.0, 5, 10, 15]}
    grid = xr.DataArray(amounts, coords, name="pr", attrs={"units": "mm"})
    index = grid.chunk(time=7).spline.fit().spi()
    assert index.chunks and index.months == 12
    assert (index.min("time") < -1).values.ravel().tolist() == [False] + [True] * 11


def test_what_has_no_index_is_refused(monthly, rain):
    with pytest.raises(InputError, match="not known to be one"):
        monthly.spi()
    with pytest.raises(InputError, match="only 3 totals"):
        rain.spi(baseline=(1982, 1984))
    with pytest.raises(InputError, match="months"):
        rain.spi(0)
