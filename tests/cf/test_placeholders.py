"""Zeros for missing rain, stuck values, positions of 0, 0 and mistyped years."""

import made_up
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from climspline import DataWarning, InputError
from climspline.cf.records import read_records


def rain(seed=0, dry_share=0.0):
    """Twelve gauges for twenty years. `dry_share` is the chance of a dry month, by month and gauge."""
    rng = np.random.default_rng(seed)
    ds = made_up.stations(12, 20, monthly=True).rename(tas="pr")
    amounts = 80 * rng.gamma(4, 1 / 4, (240, 1)) * rng.gamma(20, 1 / 20, (240, 12))
    is_dry = rng.random((20, 12, 12)) < dry_share
    return ds.assign(pr=(ds["pr"].dims, np.where(is_dry.reshape(240, 12), 0, amounts), {"units": "mm"}))


@pytest.mark.parametrize("season", [None, "JJA"])
@pytest.mark.parametrize("lazy", [False, True])
def test_zeros_for_missing_rain_are_left_out_and_named(season, lazy):
    ds = rain()
    ds["pr"][-36:, 3] = 0
    ds["pr"][-20, 3] = np.nan
    expected = read_records(ds.where(ds["pr"] > 0), season=season).values.values
    with pytest.warns(DataWarning, match=r"is zero .* \(0003 in 1998-2000\)"):
        records = read_records(ds.chunk(time=50) if lazy else ds, season=season)
        assert_array_equal(records.values.values, expected)
    assert ds["pr"][-1, 3] == 0
    assert read_records(ds, scale=1).values[-1, 3] == 0


def test_zeros_in_daily_and_yearly_rain_are_counted():
    days = pd.date_range("1981", "1995-12-31")
    rng = np.random.default_rng(0)
    amounts = rng.gamma(0.5, 8, (len(days), 12)) * (rng.random((len(days), 1)) < 0.4)
    amounts[days.year > 1992, 0] = 0
    ds = rain().drop_dims("time").assign(pr=(("time", "station"), amounts, {"units": "mm"}))
    ds = ds.assign_coords(time=days)
    for data, count in ((ds, 3 * 365), (ds.resample(time="YS").sum(keep_attrs=True), 3)):
        with pytest.warns(DataWarning, match="0000 in 1993-1995"):
            assert read_records(data).account.value.unused["repeat a placeholder"] == count


@pytest.mark.parametrize("seed", range(5))
def test_deserts_dry_seasons_and_droughts_keep_their_zeros(seed):
    dry_season = np.where(np.arange(12) < 8, 0.95, 0.1)[:, None]
    desert_below_hills = np.where(np.arange(12) < 2, 1.0, dry_season)
    drought = rain(seed)
    drought["pr"][100:112] *= 0.05
    drought["pr"][100:112, :3] = 0
    for ds in (rain(seed, 0.9), rain(seed, dry_season), rain(seed, desert_below_hills), drought):
        assert_array_equal(read_records(ds).values, ds["pr"])


def test_a_stuck_value_is_left_out_and_named():
    ds = made_up.stations(12, 10, monthly=True)
    ds["tas"][:, 0] = 0
    ds["tas"][24:48, 5] = 17.3
    with pytest.warns(DataWarning, match=r"stuck .* \(0000 in 1981-1990, 0005 in 1983-1984\)"):
        assert np.isnan(read_records(ds).values).sum() == 120 + 24


def test_whole_degrees_in_the_tropics_and_a_frozen_sea_are_not_stuck():
    ds = made_up.stations(12, 20, monthly=True)
    tropical = ds["tas"].copy(data=np.round(27 + 0.25 * np.random.default_rng(0).normal(size=(240, 12))))
    frozen = ds["tas"].where(ds["station"] > "0001", -1.8).rename("sst").assign_attrs(long_name="sea temp")
    for da in (tropical, frozen):
        assert read_records(da).values.notnull().all()


def test_the_position_zero_zero_is_unknown_unless_it_is_part_of_an_array():
    ds = made_up.stations(12, lat=(38, 40), lon=(-107, -104))
    ds["lat"].values[2] = ds["lon"].values[2] = 0
    with pytest.warns(DataWarning, match=r"\(0002\) at 0° north"):
        assert read_records(ds).places.size == 11
    assert ds["lat"][2] == 0
    buoys = ds.isel(station=slice(4)).assign_coords(lat=("station", [0, 0, 0, -6]))
    assert read_records(buoys.assign_coords(lon=("station", [0, -10, -23, -10]))).places.size == 4


def test_a_mistyped_year_is_refused_or_named():
    years = np.r_[1961:1972, 9972, 1973:1991]
    ds = made_up.series(np.arange(30.0), years).rename(time="year")
    for data in (ds, ds.reindex(year=np.arange(1961, 9973))):
        with pytest.raises(InputError, match=r"dated 9972.*period=\(1961, 1990\)"):
            read_records(data)
    assert read_records(ds, period=(1961, 1990)).timeline.size == 30
    with pytest.warns(DataWarning, match="dated 1772"):
        read_records(ds.assign_coords(year=np.where(years == 9972, 1772, years)))
    slices = xr.concat([ds.isel(year=slice(10)), ds.isel(year=slice(10))], "year")
    assert read_records(slices.assign_coords(year=np.r_[1851:1861, 2091:2101])).timeline.size == 250
