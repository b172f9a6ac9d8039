"""Later steps are added to a fit, and its past stays as it was."""

import warnings

import numpy as np
import pytest
import synthetic
import xarray as xr
from click.testing import CliRunner

import climspline
from climspline import DataWarning, InputError
from climspline.cli import main

EARLY = slice(None, "1990")
QUARTERS = {"time": slice(None, None, 3)}


def same(found, expected):
    xr.testing.assert_allclose(found, expected, rtol=0, atol=1e-5)


@pytest.fixture(scope="module")
def record():
    """Twelve years by quarter, which is as good a test as by month, and quicker."""
    whole = synthetic.neighbours(14, 12).isel(QUARTERS)
    return whole.where(np.random.default_rng(0).random(whole.shape) > 0.1)


@pytest.fixture(scope="module")
def early(record):
    return record.sel(time=EARLY).spline.fit(terrain=False)


@pytest.fixture(scope="module")
def later(early, record):
    return early.update(record.sel(time=slice("1991", None)))


def test_earlier_results_and_members_stay_as_they_were(early, later, towns, box):
    for result in (
        lambda fit: fit.predict(towns),
        lambda fit: fit.anomaly(at=towns),
        lambda fit: fit.fill(),
        lambda fit: fit.mean_interval(box),
        lambda fit: fit.season("annual").anomaly(at=towns),
        lambda fit: fit.sample(3, seed=1, noise=True).predict(towns),
    ):
        same(result(later).sel(time=EARLY), result(early))
    same(later.climatology(towns), early.climatology(towns))
    same(later.trend_test(towns, period=(1981, 1990)), early.trend_test(towns, period=(1981, 1990)))
    assert early.predict(towns).sizes["time"] == 40
    assert "8 steps added since it was estimated, from the data to 1990-10" in repr(later)


def test_new_steps_are_those_of_a_solve_over_all_the_years(record, towns):
    """Under given smoothing and a kernel with no parameters, a new fit differs only by moving the past."""
    yearly = record.isel(time=slice(None, None, 4))
    options = {
        "model": "classic",
        "smoothing": {"time": 1.0, "space": 50.0, "trend": 1.0, "interaction": 5.0},
    }
    found = yearly.sel(time=EARLY).spline.fit(**options).update(yearly).anomaly(at=towns)
    expected = yearly.spline.fit(**options).anomaly(at=towns, baseline=(1981, 1990))
    same(found.sel(time=slice("1991", None)), expected.sel(time=slice("1991", None)))


def test_new_steps_have_the_values_and_the_spread_of_a_new_fit(later, record, towns):
    found, expected = (
        fit.sample(40, seed=0).anomaly(slice(1991, 1992), towns, (1981, 1990))
        for fit in (later, record.spline.fit(terrain=False))
    )
    spread = float(expected.std("member").mean())
    assert abs(found.mean("member") - expected.mean("member")).mean() < 0.4 * spread
    assert float(found.std("member").mean()) == pytest.approx(spread, rel=0.2)


def test_the_errors_of_an_added_year_are_its_own(early, record, towns):
    errors = early.update(record.sel(time="1991")).sample(60, seed=0).anomaly(at=towns).isel(town=0)
    assert abs(xr.corr(errors.isel(time=-1), errors.isel(time=-5), "member")) < 0.45


def test_one_step_at_a_time_in_any_order_of_stations_and_after_saving(early, record, towns, tmp_path):
    fit = early
    for step in range(40, 45):
        before = fit.predict(towns)
        new = record.isel(time=step, station=np.random.default_rng(step).permutation(14))
        new = [new, new.drop_vars("station"), new.drop_vars(["lat", "lon"])][step % 3]
        fit.update(new).to_netcdf(tmp_path / "fit.nc")
        fit = climspline.open_fit(tmp_path / "fit.nc")
        same(fit.predict(towns).isel(time=slice(-1)), before)
    same(
        fit.predict(towns).sel(time="1991"),
        early.update(record.sel(time="1991")).predict(towns).sel(time="1991"),
    )


def test_other_units_are_converted_and_the_callers_data_are_untouched(early, later, record, towns):
    kelvin = (record + 273.15).assign_attrs(units="K")
    copy = kelvin.copy(deep=True)
    same(early.update(kelvin).predict(towns), later.predict(towns))
    xr.testing.assert_identical(kelvin, copy)


@pytest.mark.parametrize("ends_empty", [False, True])
def test_rain_keeps_its_past(record, towns, ends_empty):
    amounts = (np.maximum(19 - record, 0) ** 2).rename("pr").assign_attrs(units="mm")
    known = amounts.where(amounts.time < np.datetime64("1990-06")).sel(
        time=EARLY if ends_empty else slice("1990-05")
    )
    early = known.spline.fit(terrain=False)
    later = early.update(amounts)
    past = {"time": slice("1990-05")}
    for result in (
        lambda fit: fit.predict(towns),
        lambda fit: fit.fill(),
        lambda fit: fit.sample(2, seed=0).predict(towns),
    ):
        same(result(later).sel(past), result(early).sel(past))
    found, truth = (each.sel(time=slice("1990-06", None)) for each in (later.predict(amounts), amounts))
    assert found.min() >= 0
    assert xr.corr(found, truth) > 0.97


def test_a_homogenised_season_carries_its_adjustments_on(towns):
    raw = synthetic.with_breaks(synthetic.neighbours(8, 16), ("002", "1987-03", 2.0))
    early = raw.sel(time=slice("1995")).spline.fit(season="JJA", homogenise=True, terrain=False)
    later = early.update(raw.sel(time="1996"))
    assert later.breaks().equals(early.breaks())
    same(later.homogenised().sel(time=slice("1995")), early.homogenised())
    xr.testing.assert_allclose(later.homogenised().sel(time="1996"), raw.sel(time="1996"), atol=0.1)
    found, expected = (fit.sample(2, seed=0).predict(towns) for fit in (later, early))
    same(found.isel(time=slice(-1)), expected)
    assert found.notnull().all()


@pytest.mark.parametrize("lazy", [False, True])
def test_grids_with_extra_dimensions(lazy):
    grid = synthetic.grid(step=30.0).tas
    runs = xr.concat([grid, 0.5 * grid], "run").assign_coords(run=["a", "b"]).assign_attrs(units="degC")
    runs = runs.chunk(time=5) if lazy else runs
    early = runs.sel(time=EARLY).spline.fit()
    found = early.update(
        runs.sel(time=slice("1991", None)).isel(run=[1, 0], lat=slice(None, None, -1))
    ).predict()
    same(found.sel(time=EARLY), early.predict())
    assert abs(found - runs).sel(time="1992").mean() < 0.1


@pytest.mark.parametrize("robust", [False, True])
def test_a_wrong_value_is_named_and_a_robust_fit_leaves_it_out(record, robust):
    summers = record.isel(time=slice(2, None, 4))
    wrong = summers.sel(time=["1991-07-01"]).copy()
    wrong.loc[{"station": "003"}] *= -1
    with pytest.warns(DataWarning, match="1 new value.*003 in 1991"):
        fit = summers.sel(time=EARLY).spline.fit(robust=robust, terrain=False).update(wrong)
    assert fit.suspect_values().loc[0, ["station", "cause"]].tolist() == ["003", "wrong sign"]
    assert (fit.predict(wrong).sel(station="003").isel(time=-1) > 10) == robust


def test_what_is_not_used_is_reported(early, later, record, towns):
    revised = record.copy()
    revised[3, record[3].notnull().values.argmax()] += 0.5
    revised[tuple(np.argwhere(record.isnull().values)[0])] = 5.0
    newcomer = record.isel(station=[0]).assign_coords(station=["new"], lat=("station", [46.5]))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = early.update(xr.concat([revised, newcomer], "station"))
    first, second = (str(each.message) for each in caught)
    assert "1 station (new)" in first
    assert "1 late and 1 changed values" in second
    assert "Refit" in second
    same(found.predict(towns), later.predict(towns))
    with pytest.warns(DataWarning, match="nothing was added"):
        assert "Updated" not in repr(early.update(record.sel(time=EARLY)))


@pytest.mark.filterwarnings("ignore:.*neighbours contradict")
def test_a_mistake_that_all_stations_share_is_reported(early, record):
    with pytest.warns(DataWarning, match="1991-07, most places lie over 6 standard deviations"):
        early.update(record.sel(time="1991-07") * 1.8 + 10)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda new: new.to_dataset(name="other"), "The fit is of 'tas'"),
        (lambda new: new.values, "takes a Dataset"),
        (lambda new: new.isel(time=slice(None, None, 4)), "4 steps a year"),
        (lambda new: new.assign_coords(lat=new.lat - 20), "No station"),
        (lambda new: new.assign_attrs(units="hPa") + 0, "hPa"),
        (lambda new: new.expand_dims(run=2), "extra dimensions"),
    ],
)
def test_data_that_do_not_continue_the_fit_are_refused(early, record, spoil, message):
    with pytest.raises(InputError, match=message):
        early.update(spoil(record))


def test_the_command_replaces_the_fit_and_keeps_its_last_state(early, later, record, towns, tmp_path):
    early.to_netcdf(tmp_path / "fit.nc")
    record.sel(time=slice("1991", None)).to_dataframe().dropna().to_csv(tmp_path / "new.csv")
    run = CliRunner().invoke(main, ["update", str(tmp_path / "fit.nc"), str(tmp_path / "new.csv")])
    assert "Added 8 steps. The fit now ends in 1992-10." in run.output
    same(climspline.open_fit(tmp_path / "fit.nc").predict(towns), later.predict(towns))
    same(climspline.open_fit(tmp_path / "fit.previous.nc").predict(towns), early.predict(towns))
