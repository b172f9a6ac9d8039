"""Ranks, percentiles, and the choice of times and places for a map."""

import numpy as np
import pytest
import scipy.stats
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from climspline import InputError
from climspline.results.ranks import standing, standing_interval


def test_ranks_and_percentiles_are_among_the_years_of_the_same_month(monthly, towns, box):
    field = monthly.predict(towns).values.reshape(8, 12, 2)
    ranks = scipy.stats.rankdata(-field, axis=0).reshape(96, 2)
    assert_array_equal(monthly.anomaly(at=towns, kind="rank"), ranks)
    assert_array_equal(monthly.anomaly(["1985-07", "1982-02"], towns, kind="rank"), ranks[[54, 13]])
    july = monthly.anomaly("1988-07", towns, (1981, 1986), kind="percentile")
    assert_allclose(july[0], scipy.stats.percentileofscore(field[:6, 6, 0], field[7, 6, 0], "mean"))
    series = monthly.mean(box).values.reshape(8, 12)
    assert_array_equal(monthly.mean(box, kind="rank"), scipy.stats.rankdata(-series, axis=0).ravel())


def test_each_member_has_its_own_ranks_and_an_interval_holds_them(fit):
    members = fit.sample(10, seed=0)
    ranks = members.mean(kind="rank").compute()
    assert_array_equal(ranks, scipy.stats.rankdata(-members.mean(), axis=1))
    interval = fit.mean_interval(kind="rank")
    assert_array_equal(interval["mean"], fit.mean(kind="rank"))
    assert ((interval.lower <= ranks) & (ranks <= interval.upper)).mean() > 0.9
    assert (interval.upper - interval.lower).mean() < 10


def test_ties_share_their_place_and_missing_values_have_none():
    values = np.array([[0.0, 0, 5, 0], [1, np.nan, 2, 3]]).T
    ranks = standing(values, np.arange(4), np.arange(4), "rank")
    assert ranks[:, 0].tolist() == [3, 3, 1, 3] and np.isnan(ranks[:, 1]).all()


def test_a_dozen_members_are_enough_for_an_interval():
    random, years = np.random.default_rng(0), np.arange(30)
    mean = random.normal(size=(30, 100))
    truth, *members = mean + 0.3 * random.normal(size=(13, 30, 100))
    _, lower, upper, _ = standing_interval(mean, np.array(members), years[:5], years, "rank", 0.9)
    ranks = standing(truth, years[:5], years, "rank")
    assert 0.88 < np.mean((lower <= ranks) & (ranks <= upper)) < 0.98


def test_a_trend_has_no_rank(fit):
    with pytest.raises(InputError, match="Unknown kind 'rank'"):
        fit.trend(kind="rank")
    with pytest.raises(InputError, match="percentile"):
        fit.anomaly(kind="order")


def test_predict_gives_the_times_asked_for(monthly, towns):
    whole = monthly.predict(towns)
    xr.testing.assert_allclose(monthly.predict(towns, time=1983), whole.sel(time="1983"))
    xr.testing.assert_allclose(monthly.predict(towns, time="1983-04"), whole[27])


@pytest.mark.parametrize("name", ["trend", "anomaly", "climatology", "predict"])
def test_maps_are_nan_outside_a_region(name, fit):
    whole = getattr(fit, name)(at=20.0)
    cut = getattr(fit, name)(at=20.0, region={"lat": (0, 60), "lon": (140, -140)})
    xr.testing.assert_allclose(cut, whole.where((abs(whole.lat - 30) <= 30) & (abs(whole.lon) >= 140)))


def test_a_region_smaller_than_a_cell_keeps_that_cell(fit, points):
    assert fit.trend(20.0, region="Denmark").count() == 1
    assert fit.trend(points, region="Chad").notnull().values.tolist() == [True, False, False]
    with pytest.raises(InputError, match="None of the points"):
        fit.trend(points, region="Belgium")
