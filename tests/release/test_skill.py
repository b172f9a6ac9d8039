"""The defaults are held by how well they predict withheld places, and by how honest their members are.

Their numbers are free to change. A limit on an error is about a tenth above what was measured, so that a
small change of a prior passes. The members' spread must be within a factor of 1.4 of the actual error, so
that half or twice the spread fails.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pytest
import synthetic

import climspline

MEMBERS = 30
SPREAD_FACTOR = 1.4


def colorado(name):
    return climspline.datasets.load("colorado")[name].sel(time=slice("1971", "1990"))


def split_stations(records, every, **options):
    """A fit of one station in `every`, and the nearly complete records of the others."""
    is_fitted = np.arange(records.sizes["station"]) % every == 0
    fit = records.isel(station=is_fitted).spline.fit(**options)
    others = records.isel(station=~is_fitted)
    if "season" in options:
        others = others.sel(time=others.time.dt.strftime("%B") == options["season"])
    return fit, others.dropna("station", thresh=0.7 * others.sizes["time"])


def split_grid():
    """A climate model's field, fitted at every fourth row and column, and cells that lie between those."""
    field = climspline.datasets.load("north_america").tas.isel(time=slice(100, 120))
    return field.thin(lat=4, lon=4).spline.fit(), field.isel(lat=slice(1, None, 4), lon=slice(2, None, 4))


def simulated():
    records = synthetic.stations(count=300, years=20, seed=5).tas
    return split_stations(records, 3)


class Case(NamedTuple):
    split: Callable
    value_error: float
    """The limit on the root mean square error of the values, in the data's units."""
    anomaly_error: float


CASES = {
    "July temperature": Case(lambda: split_stations(colorado("tas"), 3, season="July"), 1.04, 0.56),
    "January temperature": Case(lambda: split_stations(colorado("tas"), 3, season="January"), 1.86, 1.05),
    "May rain": Case(lambda: split_stations(colorado("pr"), 3, season="May"), 23.1, 21.2),
    "model grid": Case(split_grid, 1.24, 0.25),
    "simulated": Case(simulated, 1.01, 0.69),
}


def rms(values):
    return float(np.sqrt(np.nanmean(np.square(values))))


def anomalies(values):
    """Of (..., time, place) values."""
    return values - np.nanmean(values, axis=-2, keepdims=True)


@pytest.fixture(scope="module", params=CASES)
def trial(request):
    """The case, the (time, place) errors at the withheld places, and each member less the fit there."""
    case = CASES[request.param]
    fit, withheld = case.split()
    places = withheld.isel(time=0, drop=True)

    def laid_out(values, *first):
        ordered = values.transpose(*first, "time", *places.dims).values
        return ordered.reshape(*ordered.shape[: len(first) + 1], -1)

    fitted = laid_out(fit.predict(places))
    errors = fitted - laid_out(withheld)
    members = laid_out(fit.sample(MEMBERS, seed=0, noise=True).predict(places), "member")
    return case, errors, np.where(np.isfinite(errors), members - fitted, np.nan)


def test_errors_at_withheld_places(trial):
    case, errors, _ = trial
    assert rms(errors) < case.value_error
    assert rms(anomalies(errors)) < case.anomaly_error


@pytest.mark.parametrize("part", [np.asarray, anomalies], ids=["values", "anomalies"])
def test_members_spread_as_far_as_the_errors(trial, part):
    _, errors, departures = trial
    is_known = np.isfinite(errors)
    errors = part(errors)[is_known]
    spread = np.sqrt(np.mean(part(departures)[:, is_known] ** 2, axis=0))
    assert 1 / SPREAD_FACTOR < rms(errors / spread) < SPREAD_FACTOR
    assert np.mean(np.abs(errors) < 2 * spread) > 0.87
