"""What a daily fit gives."""

import pickle

import dask
import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner

import climspline
from climspline import DataWarning, InputError
from climspline.cli import main
from climspline.scheduling import day_tasks

POINTS = xr.Dataset(
    coords={
        "lat": ("site", [38.5, 38.5, 40.0]),
        "lon": ("site", [-105.5, -105.5, -103.0]),
        "elevation": ("site", [1500.0, 3000.0, 1300.0]),
    }
)


def close(first, second, atol=1e-3):
    np.testing.assert_allclose(first, second.transpose(*first.dims), atol=atol)


def test_days_add_up_to_the_months_and_so_do_members(heat):
    whole = ("2001", "2003")
    for fit in (heat, heat.sample(2, seed=1, noise=True)):
        months = fit.predict(POINTS, whole).resample(time="MS").mean().compute()
        close(months.sel(time=months.time.dt.month == 7), fit.season("July").predict(POINTS, whole))
    close(heat.mean().sel(time="2002").resample(time="MS").mean(), heat.monthly.mean().sel(time="2002"))


def test_anomalies_are_from_the_climatology(heat):
    normal = heat.climatology(POINTS)
    close(heat.anomaly(at=POINTS), heat.predict(POINTS).groupby("time.dayofyear") - normal)
    assert abs(heat.anomaly(at=POINTS).mean()) < 0.05
    assert abs(normal.diff("dayofyear")).max() < 0.5
    assert heat.anomaly(at=POINTS, kind="standardised").std().item() == pytest.approx(1, abs=0.02)


def test_an_inversion_shows_as_one(year):
    inverted = year.tasmax + (year.time == np.datetime64("2001-07-14")) * year.elevation / 100
    field = (
        inverted.rename("tasmax")
        .assign_attrs(year.tasmax.attrs)
        .spline.fit(step="day")
        .predict(POINTS, "2001-07")
    )
    is_warmer_uphill = field.isel(site=1) > field.isel(site=0)
    assert field.time.dt.day[is_warmer_uphill].values.tolist() == [14]


def test_members_do_not_depend_on_what_is_asked_or_on_the_chunks(rain, monkeypatch):
    members = rain.sample(2, seed=3, noise=True)
    whole = members.predict(1.0).compute()
    close(members.predict(1.0, "2001-07-14"), whole.sel(time="2001-07-14"))
    monkeypatch.setattr(day_tasks, "_RAIN_PLACES", 30)
    pieces = members.predict(1.0)
    assert len(pieces.chunksizes["lat"]) > 1
    close(pickle.loads(pickle.dumps(pieces)), whole)


def test_members_are_lazy_in_chunks_of_time(heat):
    def refuse(*args, **options):
        raise AssertionError("computed")

    with dask.config.set(scheduler=refuse):
        assert heat.sample(2, seed=0).predict(POINTS).chunksizes["time"] == (183,) * 6 + (7,)


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_members_stream_to_zarr(rain, tmp_path):
    members = rain.sample(2, seed=0).predict(at=2.0)
    members.to_zarr(tmp_path / "days.zarr")
    close(xr.open_zarr(tmp_path / "days.zarr").pr, members)


def test_rain_at_new_gauges_has_their_dry_days_and_totals(rain):
    others = climspline.datasets.load("simulated_days").pr.isel(station=slice(1, None, 2)).sel(time="2001")
    at = others.isel(time=0, drop=True).rename("unused").to_dataset()
    mean, members = rain.predict(at), rain.sample(5, seed=0, noise=True).predict(at).compute()
    assert mean.min() == members.min() == 0
    assert (members >= 1).mean().item() == pytest.approx((others >= 1).mean().item(), rel=0.12)
    assert mean.mean().item() == pytest.approx(others.mean().item(), rel=0.1)
    assert members.max("time").mean().item() == pytest.approx(others.max("time").mean().item(), rel=0.15)


def test_a_short_record_has_seasons_of_its_days_and_says_what_it_lacks(rain):
    summer = rain.predict(POINTS, ("2001-06", "2001-08")).sum("time")
    close(rain.season("JJA").predict(POINTS, 2001), summer)
    with pytest.raises(InputError, match="at least 3 years"):
        rain.diagnostics  # noqa: B018


def test_fill_keeps_the_reports_and_finds_the_rest(year):
    gappy = year.tasmax.copy()
    gappy[3, 100:160] = np.nan
    filled = gappy.spline.fit(step="day").fill()
    close(filled.where(gappy.notnull()), gappy)
    assert filled.notnull().all() and (filled - year.tasmax)[3, 100:160].std() < 1.5


@pytest.mark.parametrize("calendar", ["noleap", "360_day"])
def test_other_calendars_and_a_network_that_closes_in_winter(days, calendar):
    two = days.tasmax.sel(time=slice("2001", "2002")).convert_calendar(calendar, align_on="year")
    fit = two.where(two.time.dt.month.isin(range(4, 11))).spline.fit(step="day")
    field = fit.anomaly(at=POINTS)
    assert (field.time == two.time).all()
    assert (field.notnull() == field.time.dt.month.isin(range(4, 11))).all()


def test_other_quantities_keep_their_bounds(year):
    humidity = (120 - 2.5 * year.tasmax).clip(5, 100).rename("hurs")
    humidity.attrs = {"standard_name": "relative_humidity", "units": "%"}
    wind = np.exp(year.tasmax / 20).rename("speed").drop_attrs(deep=False)
    assert humidity.spline.fit(step="day").sample(2, seed=0).predict(POINTS).max() == 100
    roots = wind.spline.fit(step="day", transform="sqrt")
    assert roots.predict(wind.isel(time=0, drop=True)).mean().item() == pytest.approx(
        wind.mean().item(), rel=0.02
    )


def test_a_saved_fit_gives_the_same_days(heat, rain, tmp_path):
    for fit in (heat, rain):
        fit.to_netcdf(tmp_path / "fit.nc")
        opened = climspline.open_fit(tmp_path / "fit.nc")
        xr.testing.assert_identical(opened.predict(POINTS), fit.predict(POINTS))
    xr.testing.assert_identical(*(each.sample(1, seed=0).predict(POINTS) for each in (opened, rain)))


def test_an_update_keeps_the_past(heat, days):
    one = heat.update(days.sel(time="2004-01-11"))
    later = one.update(days.sel(time=slice("2004", "2004-03-05")).isel(station=slice(None, None, -1)))
    field = later.predict(POINTS)
    for earlier in (heat, one):
        before = earlier.anomaly(at=POINTS)
        close(before, later.anomaly(at=POINTS).sel(time=before.time), 1e-4)
    assert field.notnull().all() and str(field.time.values[-1])[:10] == "2004-03-05"
    close(field.sel(time="2004-02").mean("time"), later.monthly.predict(POINTS, "2004-02"))
    close(field.sel(time="2004-01").mean("time"), later.monthly.predict(POINTS, "2004-01"), 0.5)
    assert later.fill().notnull().all()
    with pytest.warns(DataWarning, match="nothing was added"):
        later.update(days.sel(time="2004-02"))


def test_an_update_of_rain_takes_totals_or_rates(rain, days):
    new = days.pr.sel(time=slice("2002-01-01", "2002-01-03"))
    later = [rain.update(each).predict(POINTS) for each in (new, (new / 24).assign_attrs(units="mm/h"))]
    close(*later)
    close(rain.predict(POINTS), later[0].sel(time="2001"), 1e-5)


def test_mistakes_in_temperature_are_named_and_mended(year):
    wrong = year.tasmax.copy()
    wrong[2, 50] = 71.3
    wrong[5, 200] += 20
    wrong[8] = wrong[8].shift(time=1)
    fit = wrong.spline.fit(step="day", robust=True)
    found = fit.suspect_values()
    assert list(zip(found.station, found.cause, strict=True)) == [
        ("S04", "impossible"),
        ("S10", "isolated spike"),
    ]
    assert fit.suspect_stations()[["station", "cause"]].values.tolist() == [["S16", "a day late"]]
    assert abs(fit.fill() - year.tasmax).max() < 4


def test_mistakes_in_rain_are_named_and_a_storm_is_kept(year):
    wrong = year.pr.copy()
    wetness = wrong.mean("station")
    wrong[3, wrong.max("station").rolling(time=3, center=True).max().argmin("time")] = 150
    wrong[4, wetness.argmax("time")] = 150
    end = int((wetness.shift(time=1) + wetness.shift(time=2) - 5 * wetness).argmax("time"))
    wrong[6, end] = wrong[6, end - 2 : end + 1].sum()
    wrong[6, end - 2 : end] = np.nan
    found = wrong.spline.fit(step="day").suspect_values()
    causes = dict(zip(found.station, found.cause, strict=True))
    assert (causes["S06"], causes["S12"]) == ("isolated spike", "total of several days")
    # A shower on the day after a gap can look just like a total.
    assert "S08" not in causes and len(found) <= 3


def test_homogenising_moves_the_days_with_their_months(heat, monkeypatch):
    from climspline.scheduling.days import adjusted_days

    fit = heat._days.fit
    raw = fit.months.records
    adjusted = raw.values.data.copy()
    adjusted[:12, 0] -= 2
    adjusted[20, 1] = np.nan
    found = type("Found", (), {"raw": raw, "adjusted": lambda self: adjusted})()
    monkeypatch.setattr(fit.months, "homogenisation", found)
    change = adjusted_days(fit.values(), fit.stage, fit.months) - fit.values()
    assert np.nanmax(np.abs(change[:365, 0] + 2)) < 1e-4 and np.nanmax(np.abs(change[365:])) == 0
    assert np.isnan(change[fit.stage.calendar.month == 20, 1]).all()


def test_cross_validation_covers_about_its_level(year):
    scores = year.spline.fit("tasmax", step="day").cross_validate(folds=3, level=0.8)
    assert 0.7 < scores.anomaly_coverage < 0.9 and 0.5 < scores.anomaly_rmse < 2


def test_rain_is_a_rate_as_libraries_of_indices_expect(rain):
    assert rain.predict(POINTS).attrs["units"] == "mm/day"
    assert rain.season("JJA").predict(POINTS).attrs["units"] == "mm"


def test_figures_of_days(rain):
    import matplotlib.pyplot as plt

    assert (
        "14 July 2001 to 16 July 2001" in rain.plot.predict(("2001-07-14", "2001-07-16"), at=1.0).get_title()
    )
    plt.close("all")


def test_the_command_writes_the_days(year, tmp_path):
    year.to_netcdf(tmp_path / "in.nc")
    options = ["--var", "pr", "--step", "day", "--resolution", "1", "--out", str(tmp_path / "out")]
    run = CliRunner().invoke(main, ["fit", str(tmp_path / "in.nc"), *options, "--robust"])
    assert run.exit_code == 0, run.output
    assert xr.load_dataset(tmp_path / "out" / "days.nc").pr.sizes["time"] == 365
    assert len((tmp_path / "out" / "days_mean.csv").read_text().splitlines()) == 366


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        (lambda da: da.resample(time="MS").mean(), {}, "needs daily or hourly"),
        (lambda da: da, {"season": "JJA"}, "Leave out `season`"),
        (lambda da: da.expand_dims(run=2), {}, "one 'run' at a time"),
        (lambda da: da[:3], {}, "4 distinct places"),
    ],
)
def test_refusals(year, change, options, words):
    with pytest.raises(InputError, match=words):
        change(year.tasmax).spline.fit(step="day", **options)
