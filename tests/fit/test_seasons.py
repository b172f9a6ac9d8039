"""Seasons of a monthly fit are plain arithmetic on its months."""

import numpy as np
import pytest
import synthetic
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import climspline
from climspline import InputError


def winters(months, statistic="mean"):
    """DJF of the 8 years from January 1981."""
    seasons = months.isel(time=slice(11, -1)).coarsen(time=3)
    return getattr(seasons.construct(time=("time", "part")), statistic)("part", skipna=False)


@pytest.mark.parametrize(("name", "statistic"), [("monthly", "mean"), ("rain", "sum")])
def test_a_season_combines_the_months_and_their_members(name, statistic, request, towns):
    months = request.getfixturevalue(name)
    season = months.season("DJF")
    pairs = [(months, season), (months.sample(2, seed=1), season.sample(2, seed=1))]
    for whole, part in pairs:
        expected = winters(whole.predict(towns), statistic)[..., ::4, :].transpose(..., "time", "town")
        assert_allclose(part.predict(towns), expected, rtol=1e-5)
    field = season.predict(towns)
    assert field.time.dt.strftime("%Y-%m").values.tolist() == [f"{year}-01" for year in range(1982, 1989)]
    assert_allclose(season.trend(towns), 10 * np.polyfit(np.arange(7), field, 1)[0], rtol=1e-6)
    standardised = (field - field.mean("time")) / field.std("time", ddof=1)
    assert_allclose(season.anomaly(at=towns, kind="standardised"), standardised, rtol=1e-6)
    assert_allclose(season.fill(), winters(months.fill(), statistic)[::4], rtol=1e-6)
    assert_allclose(season.components(towns).to_dataarray().sum("variable"), field, rtol=1e-5)


def test_a_year_of_rain_is_its_total_over_a_region(rain, box):
    year = rain.season("annual").mean(box)
    assert_allclose(year, rain.mean(box).groupby("time.year").sum())
    assert year.attrs["season"] == "annual" and year.cell_methods == "time: sum area: mean"


def test_extremes_and_days_and_steps_of_three_months():
    grid = synthetic.grid(60.0, years=5, monthly=True).tas
    quarters = grid.resample(time="QS-DEC").mean()[1:-1].assign_attrs(units="degC")
    highest = quarters.spline.fit(statistic="max")
    halves = highest.predict().coarsen(time=2, boundary="trim").max()[::2]
    season = highest.season("MAMJJA")
    assert_allclose(season.predict(), halves)
    assert_allclose(season.components().to_dataarray().sum("variable"), halves)
    assert_allclose(season.mean(), halves.weighted(np.cos(np.radians(grid.lat))).mean(("lat", "lon")))
    with pytest.raises(InputError, match="cannot be formed from steps of 3 months"):
        highest.season("July")

    weighed = quarters.chunk(time=7).spline.fit(weigh_days=True)
    autumn, winter = weighed.predict()[2:4].values
    assert_allclose(weighed.season("SONDJF").predict()[0], (91 * autumn + 90 * winter) / 181)


def test_a_year_to_date_has_the_last_year_and_the_whole_year_does_not(towns):
    records = synthetic.neighbours(8, 4)
    fit = records.where(records.time < np.datetime64("1984-06")).spline.fit(terrain=False)
    assert fit.season("JFMAM").predict(towns).notnull().all()
    assert fit.season("annual").predict(towns).count("town").values.tolist() == [2, 2, 2, 0]
    assert fit.season("annual").trend(towns).period == "1981-1983"
    scores = fit.season("annual").cross_validate(folds=2)
    assert scores.station_count.sum() == 8 * 3 and scores.anomaly_rmse < 0.3


def test_a_season_is_saved_as_one_and_keeps_its_months(monthly, towns, tmp_path):
    season = monthly.season("JJA")
    season.to_netcdf(tmp_path / "summer.nc")
    opened = climspline.open_fit(tmp_path / "summer.nc")
    xr.testing.assert_allclose(opened.predict(towns), season.predict(towns))
    assert_array_equal(opened.season("July").predict(towns), monthly.predict(towns)[6::12])
    assert "Season:    JJA" in repr(opened)
    assert opened.lapse_rate(towns).dims == ("town",)


def test_a_fit_of_one_season_has_no_other(fit):
    assert fit.season("annual").mean().equals(fit.mean())
    with pytest.raises(InputError, match="Fit monthly data without `season`"):
        fit.season("JJA")
    with pytest.raises(InputError, match="Unknown season"):
        fit.season("summer")
