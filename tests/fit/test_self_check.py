"""A fit that has gone wrong says so. Sound fits are spoilt on purpose, since none should fail."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
import synthetic
import xarray as xr

import climspline
from climspline import DataWarning
from climspline.kernels.sphere import unit_vectors
from climspline.quality.self_check.adjustments import check_adjustments
from climspline.scheduling import pipeline
from climspline.scheduling.homogenising import Homogenisation


@pytest.fixture(scope="module")
def colorado():
    return climspline.datasets.load("colorado").tas.thin(station=6).sel(time=slice("1976", "1990"))


def with_field(factor):
    def spoil(month):
        solution = month.anomalies.solution
        scaled = replace(solution, field=factor * solution.field)
        return replace(month, anomalies=replace(month.anomalies, solution=scaled))

    return spoil


def with_variance(factor):
    def spoil(month):
        process = month.anomalies.process
        scaled = replace(process, variance=factor * process.variance)
        return replace(month, anomalies=replace(month.anomalies, process=scaled))

    return spoil


def with_level(shift):
    def spoil(month):
        solution = month.climatology.solution
        fixed = solution.fixed.copy()
        fixed[..., 0] += shift
        return replace(month, climatology=replace(month.climatology, solution=replace(solution, fixed=fixed)))

    return spoil


def spoil_fits(monkeypatch, spoil):
    sound = pipeline.fit_month
    monkeypatch.setattr(pipeline, "fit_month", lambda *arguments: spoil(sound(*arguments)))


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (with_field(20), "times the data's largest"),
        (with_field(np.nan), "not finite"),
        (with_field(-1.5), "a plain mean of the neighbours"),
        (with_variance(0.02), "times the noise"),
        (with_variance(1e4), "as large as the anomalies"),
        (with_level(100), "outside the range of the data"),
        (with_level(8), "hills warmer than any station"),
        (with_level(-12), "colder than air can be"),
    ],
)
def test_each_fault_gives_one_warning_that_says_where(colorado, monkeypatch, spoil, words):
    spoil_fits(monkeypatch, spoil)
    with pytest.warns(DataWarning, match=rf"self-check failed.*{words}.*station \w+ \(\d+\.\d°N") as caught:
        fit = colorado.spline.fit(season="July")
    assert len(caught) == 1
    assert caught[0].filename == __file__
    assert words in repr(fit)


def test_intervals_that_are_too_narrow_are_found(monkeypatch):
    spoil_fits(monkeypatch, with_variance(0.15))
    with pytest.warns(DataWarning, match="95% intervals hold only"):
        synthetic.stations(count=60, noise=0.05).spline.fit("tas")


def test_hills_are_judged_alike_in_other_units(colorado, monkeypatch):
    fahrenheit = (1.8 * colorado + 32).assign_attrs(colorado.attrs, units="degF")
    spoil_fits(monkeypatch, with_level(-1.8 * 2))
    fahrenheit.spline.fit(season="July")
    spoil_fits(monkeypatch, with_level(1.8 * 10))
    with pytest.warns(DataWarning, match="hills warmer"):
        fahrenheit.spline.fit(season="July")


def test_a_lazy_fit_warns_once_when_computed_and_its_file_keeps_the_fault(monkeypatch, tmp_path):
    spoil_fits(monkeypatch, with_field(10))
    runs = xr.concat([synthetic.stations(seed=0).tas] * 2, "run").assign_coords(run=["a", "b"])
    fit = runs.chunk(run=1).spline.fit()
    assert "FAILED" not in repr(fit)
    with pytest.warns(DataWarning, match="self-check failed. The fit for run=") as caught:
        fit.load()
    assert len(caught) == 1
    assert "also fails for run=b" in repr(fit)
    fit.to_netcdf(tmp_path / "fit.nc")
    assert "FAILED" in repr(climspline.open_fit(tmp_path / "fit.nc"))


@pytest.mark.parametrize("name", ["tas", "pr"])
def test_a_fit_that_was_never_checked_is_checked_when_printed(name):
    records = climspline.datasets.load("colorado").thin(station=8)
    fit = records.spline.fit(name, season="July", period=(1976, 1990))
    [stored] = fit._schedule.fits.values()
    stored.value = replace(stored.value, faults=None)
    assert "FAILED" not in repr(fit)
    stored.value = with_field(30)(stored.value)
    assert "FAILED" in repr(fit)


def test_a_homogenised_record_that_explodes_is_named(monkeypatch):
    sound = Homogenisation.adjusted
    monkeypatch.setattr(Homogenisation, "adjusted", lambda self: sound(self) + 9 * (np.arange(6) == 2))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = synthetic.neighbours(count=6, years=12).spline.fit(season="annual", homogenise=True)
    assert ["1 of 6 records" in str(each.message) for each in caught] == [True]
    assert "At station 002" in repr(fit)


@pytest.mark.parametrize(
    ("raw_factor", "adjusted_factor", "is_wrong"),
    [(1, 1.5, False), (1 / 25.4, 1, False), (25.4, 1, False), (1, 25.4, True), (1, 0.01, True)],
)
def test_a_gauge_may_be_scaled_towards_its_neighbours_but_not_away(raw_factor, adjusted_factor, is_wrong):
    rain = np.random.default_rng(0).gamma(2, 30, (120, 6))
    is_changed = np.arange(6) == 3
    raw = rain * np.where(is_changed, raw_factor, 1)
    adjusted = rain * np.where(is_changed, adjusted_factor, 1)
    vectors = unit_vectors(np.arange(6.0), np.zeros(6))
    faults = list(check_adjustments(raw, adjusted, vectors, True, None, "gauge {}".format))
    assert ["gauge 3" in fault for fault in faults] == [True] * is_wrong
