"""The table by region, and the evaluation of many regions at once."""

import numpy as np
import pytest
import synthetic
from numpy.testing import assert_allclose

from climspline import InputError

STRIPS = {f"strip {n}": {"lat": (45 + n / 2, 45.05 + n / 2), "lon": (5, 9)} for n in range(6)}


def test_a_row_is_what_the_single_calls_give(monthly, box):
    table = monthly.table({"box": box}, "1987-07", (1981, 1986), period=(1982, 1988))
    july = monthly.season("July")
    values = july.mean(box).values
    anomaly = july.mean_interval(box, (1981, 1986)).isel(time=6)
    rank = july.mean_interval(box, kind="rank").isel(time=6)
    tested = july.mean_trend_test(box, period=(1982, 1988))
    expected = [values[:6].mean(), values[6]]
    expected += [part[name] for part in (anomaly, rank) for name in ("mean", "lower", "upper")]
    assert_allclose(table.loc["box"], [*expected, tested.trend, tested.stderr, tested.pvalue], rtol=1e-6)
    assert (table.attrs["season"], table.attrs["year"]) == ("July", 1987)


def test_many_regions_on_coarser_grids_keep_their_figures(monthly, monkeypatch):
    monkeypatch.setattr("climspline.results.table._CELLS", 1200)
    many = monthly.table(STRIPS, "1987-07")
    alone = monthly.table([STRIPS["strip 3"]], "1987-07").iloc[0]
    row = many.loc["strip 3"]
    assert list(many.index) == list(STRIPS)
    assert_allclose(row[["normal", "value", "anomaly"]], alone[["normal", "value", "anomaly"]], atol=0.03)
    assert_allclose(row.upper - row.lower, alone.upper - alone.lower, rtol=0.05)


def test_a_season_of_rain_is_its_total(rain, box):
    [row] = rain.table([box], ("1984-12", "1985-01")).itertuples()
    assert_allclose(row.value, rain.mean(box)[47:49].sum())
    assert row.lower < row.anomaly < row.upper and row.rank_lower <= row.rank <= row.rank_upper
    with pytest.raises(InputError, match="one year, season or month"):
        rain.table([box], (1984, 1985))


@pytest.mark.parametrize("basis", ["auto", "local"])
def test_regions_of_a_grid_are_averaged_together_as_each_is_alone(basis):
    fit = synthetic.grid(30.0, years=6).chunk(time=2).spline.fit("tas", basis=basis)
    regions = ["land", {"lat": (0, 60)}, {"lon": (100, -100)}]
    members = fit.sample(2, seed=0)
    alone = np.stack([members.mean(region) for region in regions], axis=-1)
    assert_allclose(members.means(regions), alone, atol=1e-4)
    assert_allclose(fit.table(regions).value, [fit.mean(region)[-1] for region in regions], atol=1e-4)
