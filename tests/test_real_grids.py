"""Published grids give the trend of their own cells, or a message that names the cause."""

import numpy as np
import pytest
import xarray as xr

from climspline import DataWarning, InputError
from climspline.cf.records import read_records
from climspline.io.archives import open_files


def cell_slopes(da, cycle):
    """Least-squares slopes per decade, with a level for each calendar month."""
    steps = np.arange(da.sizes["time"])
    years = xr.DataArray(steps / cycle, dims="time")
    centred = years - np.array([years[step % cycle :: cycle].mean() for step in range(cycle)])[steps % cycle]
    return 10 * (da.astype(float) * centred).sum("time", skipna=False) / (centred**2).sum()


@pytest.mark.parametrize(
    ("pattern", "name", "cycle", "years"),
    [
        ("TREFHT.B06.57*", "TREFHT", 1, (1970, 1999)),
        ("TREFHT.B06.59*", "TREFHT", 1, (1890, 1919)),
        ("gistemp*", "tas_anomaly", 1, (1999, 2018)),
        ("tas_mon_IPSL*", "tas", 12, (2015, 2034)),
        ("b003*", "TS", 12, None),
    ],
)
def test_the_trend_is_that_of_the_cells(real_data, pattern, name, cycle, years):
    with open_files(real_data / "grids" / pattern) as ds:
        trend = ds.spline.fit(name, period=years).trend().compute()
        used = ds[name] if years is None else ds[name].sel(time=slice(*map(str, years)))
        slopes = cell_slopes(used, cycle).compute()
    assert trend.sizes == slopes.sizes
    assert trend.where(slopes.notnull()).count() == slopes.count()
    assert ((trend - slopes) ** 2).mean() ** 0.5 < 0.15 * (slopes**2).mean() ** 0.5


@pytest.mark.parametrize("pattern", ["air.mon.mean.nc", "tas_Amon_CanESM2*", "tas_Amon_ICON*", "tas_EUR-22*"])
def test_a_record_of_a_year_or_less_is_too_short(real_data, pattern):
    with open_files(real_data / "grids" / pattern) as ds, pytest.raises(InputError, match="years"):
        ds.spline.fit(None)


def test_thirteen_files_join_and_fit(real_data):
    with pytest.warns(DataWarning, match="conflicting values at 2099-12"):
        ds = open_files(real_data / "grids" / "multifile_hadgem2")
    with ds:
        winters = read_records(ds, "tas", season="DJF")
        expected = ds.tas.sel(time=slice("2030-12", "2031-02")).mean("time")
        assert winters.timeline.year.tolist() == list(range(2006, 2300))
        np.testing.assert_allclose(winters.values[2031 - 2006], expected.values.ravel(), rtol=1e-6)
        trend = ds.spline.fit("tas", season="DJF").trend()  # two of its four cells are the South Pole
        np.testing.assert_allclose(trend.values.ravel(), cell_slopes(winters.values, 1), rtol=0.03)
