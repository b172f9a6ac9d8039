"""Times before the first report or after the last have no result, and count in none."""

import numpy as np
import pytest
import synthetic
import xarray as xr
from numpy.testing import assert_allclose

from climspline import DataWarning, InputError


@pytest.fixture(scope="module")
def padded(records):
    years = records.time.dt.year
    return records.where((years > 1982) & (years < 1998) & (years != 1990)).spline.fit("tas")


def test_only_the_ends_are_empty(padded, points):
    ensemble = padded.sample(2, seed=0)
    for result in (padded.predict(points), padded.mean(), padded.fill(), ensemble.anomaly(at=points)):
        is_known = result.notnull().any([dim for dim in result.dims if dim != "time"])
        assert is_known.time.dt.year[is_known.values].values.tolist() == list(range(1983, 1998))


def test_trends_and_baselines_leave_them_out(padded, points):
    field = padded.predict(points).dropna("time")
    assert_allclose(padded.climatology(points), field.mean("time"))
    assert_allclose(padded.trend(points), 10 * np.polyfit(field.time.dt.year, field, 1)[0])
    assert_allclose(padded.trend_test(points).stderr, padded.trend_test(points, period=(1983, 1997)).stderr)
    assert padded.trend(points).period == "1983-1997"
    with pytest.warns(DataWarning, match="only 1991-1997"):
        padded.trend(points, (1991, 2000))
    with pytest.raises(InputError, match="has no data"):
        padded.climatology(points, (1998, 2000))


def test_fits_that_end_at_different_times_each_use_their_own_years():
    whole = synthetic.grid(45.0).tas
    runs = xr.concat([whole, whole[:8]], "run", join="outer").assign_coords(run=["long", "short"])
    fits = runs.chunk(time=3).spline.fit()
    for run in ("long", "short"):
        assert_allclose(fits.trend().sel(run=run), fits.sel(run=run).trend())
        assert_allclose(fits.anomaly().sel(run=run), fits.sel(run=run).anomaly())
    assert fits.mean().count("time").values.tolist() == [12, 8]
    tested = fits.trend_test(period=(1990, 1992)).compute()
    assert tested.trend.count(("lat", "lon")).values.tolist() == [32, 0]
    assert tested.significant.dtype == bool
