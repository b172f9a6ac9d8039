"""Luo's example, and stations that the fit has not seen."""

import calibration
import numpy as np
import pytest
import withheld
import xarray as xr
from solvers import PUBLISHED


@pytest.mark.parametrize("solver", ["auto", "sor"])
def test_the_classic_model_matches_a_dense_solve_of_luos_example(real_data, solver):
    ds = xr.load_dataset(real_data / "stations/jones_1961_1990.nc")
    fit = ds.spline.fit("tas", model="classic", smoothing=PUBLISHED, solver=solver)
    assert abs(fit.predict(ds) - ds.classic_fit).max() < 1e-4
    mean = fit.mean("global")
    assert mean.mean() == pytest.approx(13.0545, abs=1e-4)
    assert 10 * np.polyfit(np.arange(30), mean, 1)[0] == pytest.approx(0.1297, abs=1e-4)
    assert fit.diagnostics.iterations <= 1500


@pytest.fixture(scope="module")
def case(real_data):
    return withheld.split(real_data / "stations/ghcnm4_qcf.nc")


def test_errors_at_withheld_stations(case):
    errors = withheld.errors(case, withheld.by_climspline(case))
    limits = {"absolute": 1.85, "anomaly": 0.545, "gap": 0.61, "trend": 0.098}
    assert all(errors[name] <= limit for name, limit in limits.items()), errors


def test_chosen_centres_beat_even_ones(case):
    even, has = (
        withheld.errors(case, withheld.by_climspline(case, basis=b, n_basis=300)) for b in ("even", "has")
    )
    assert has["anomaly"] < even["anomaly"]
    assert has["absolute"] < even["absolute"]


def test_intervals_cover_withheld_stations_in_every_zone(real_data):
    case = withheld.split(real_data / "stations/ghcnm4_qcf.nc", "JJA", period=(1961, 1990), count=1000)
    coverage = calibration.zone_coverage(case, members=40)
    assert 0.92 <= coverage["all"] <= 0.97
    assert min(coverage.values()) >= 0.88
