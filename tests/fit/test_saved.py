"""A saved fit reopens whole, in this release and in later ones."""

import shutil
from dataclasses import replace

import netCDF4
import numpy as np
import pytest
import synthetic
from pandas.testing import assert_frame_equal
from saved_cases import CASES, FOLDER, POINTS, figures
from xarray.testing import assert_allclose, assert_identical

from climspline import InputError, open_fit
from climspline.ssanova.preparation import prepare
from climspline.storage.files import FORMAT_VERSION


@pytest.mark.parametrize("name", CASES)
def test_a_reopened_fit_gives_the_same_products(name, tmp_path):
    fit = CASES[name]()
    fit.trend().compute()  # whatever a result leaves cached must not upset the saving
    fit.to_netcdf(tmp_path / "fit.nc")
    open_fit(tmp_path / "fit.nc").to_netcdf(tmp_path / "fit.nc")
    again = open_fit(tmp_path / "fit.nc")
    assert repr(again) == repr(fit)
    for product in ("trend", "fill", "mean", "climatology"):
        found, expected = (getattr(source, product)().compute() for source in (again, fit))
        assert_allclose(found, expected, atol=1e-12)
        assert_identical(found.copy(data=expected.values), expected)
    assert_allclose(*(source.sample(2, seed=1).trend(POINTS) for source in (again, fit)), atol=1e-4)
    if name == "robust":
        assert_frame_equal(again.suspect_values(), fit.suspect_values())


def test_every_format_version_and_every_case_has_a_file():
    assert all(any(FOLDER.glob(f"v{version}_*.nc")) for version in range(1, FORMAT_VERSION + 1))
    assert all((FOLDER / f"v{FORMAT_VERSION}_{name}.nc").exists() for name in CASES)


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.nc")), ids=lambda path: path.stem)
def test_files_of_every_format_version_still_open(path):
    fit, expected = open_fit(path), np.load(path.with_suffix(".npz"))
    for product, values in figures(fit).items():
        np.testing.assert_allclose(values, expected[product], atol=1e-4, err_msg=product)
    members = fit.sample(2, seed=0)
    assert (members.predict if hasattr(fit, "monthly") else members.trend)(POINTS).notnull().all()


def test_a_large_fit_reopens_lazily(monkeypatch, tmp_path, fit):
    fit.to_netcdf(tmp_path / "fit.nc")
    monkeypatch.setattr("climspline.storage.files.KEPT_BYTES", 100)
    filled = open_fit(tmp_path / "fit.nc").fill()
    assert filled.chunks
    assert_allclose(filled, fit.fill())


@pytest.mark.parametrize("failure", [KeyboardInterrupt, OSError])
def test_an_interrupted_save_leaves_the_earlier_file_whole(monkeypatch, tmp_path, fit, failure):
    path = tmp_path / "fit.nc"
    fit.to_netcdf(path)
    before = path.read_bytes()

    def interrupt(month):
        raise failure

    monkeypatch.setattr("climspline.storage.format3.month_group", interrupt)
    with pytest.raises((failure, InputError)):
        synthetic.stations().spline.fit("tas").to_netcdf(path)
    assert path.read_bytes() == before
    assert list(tmp_path.iterdir()) == [path]


def test_files_that_cannot_be_opened_say_why(tmp_path, records):
    records.to_netcdf(tmp_path / "data.nc")
    (tmp_path / "cut.nc").write_bytes((FOLDER / "v1_robust.nc").read_bytes()[:9000])
    with netCDF4.Dataset(shutil.copy(FOLDER / "v1_robust.nc", tmp_path / "new.nc"), "a") as file:
        file.climspline_format_version = FORMAT_VERSION + 1
    for name, words in {
        "data": "not a saved fit",
        "cut": "damaged",
        "new": "Upgrade",
        "no": "no file",
    }.items():
        with pytest.raises(InputError, match=words):
            open_fit(tmp_path / f"{name}.nc")


@pytest.mark.parametrize(
    ("group", "name"), [("/", "values"), ("/", "covariates"), ("panel_0", "tree_float64")]
)
@pytest.mark.parametrize("kept_bytes", [0, 10**9])
def test_one_changed_number_is_refused(monkeypatch, tmp_path, fit, group, name, kept_bytes):
    monkeypatch.setattr("climspline.storage.files.KEPT_BYTES", kept_bytes)
    fit.to_netcdf(tmp_path / "fit.nc")
    with netCDF4.Dataset(tmp_path / "fit.nc", "a") as file:
        variable = file[f"{group.strip('/')}/{name}"]
        variable[(0,) * variable.ndim] = 12.345
    with pytest.raises(InputError, match="checksum"):
        open_fit(tmp_path / "fit.nc").fill().compute()


def test_a_large_fit_can_be_read_from_many_threads(monkeypatch, tmp_path):
    monkeypatch.setattr("climspline.storage.files.KEPT_BYTES", 0)
    path = FOLDER / "v2_monthly.nc"
    open_fit(path).to_netcdf(tmp_path / "fit.nc")
    for each in (path, tmp_path / "fit.nc"):
        trends = [open_fit(each).trend(POINTS).compute(scheduler="threads", num_workers=8) for _ in range(2)]
        assert_allclose(*trends)


def test_the_saved_parameters_are_all_that_a_solve_needs(tmp_path, fit):
    fit.to_netcdf(tmp_path / "fit.nc")
    schedule = open_fit(tmp_path / "fit.nc")._schedule
    month = schedule.fits[(), 0].value
    data = prepare(schedule.values((), 0), schedule.network, schedule.settings, schedule.model.terms)
    anomalies = schedule.model.solve(data, schedule.settings, month.parameters)[1]
    np.testing.assert_allclose(anomalies.at_sites(), month.anomalies.at_sites(), atol=1e-9)


def test_a_saved_fit_keeps_its_own_constants(tmp_path):
    usual, other = (open_fit(FOLDER / "v2_rain.nc") for _ in range(2))
    month = other._schedule.fits[(), 0]
    month.value = replace(month.value, link=replace(month.value.link, largest_doubt=0.0))
    other.to_netcdf(tmp_path / "fit.nc")
    again = open_fit(tmp_path / "fit.nc").predict(POINTS)
    assert_allclose(again, other.predict(POINTS))
    assert abs(again - usual.predict(POINTS)).max() > 0.01
