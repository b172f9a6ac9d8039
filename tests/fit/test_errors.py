"""Bad requests name their cause, and untidy data just work."""

import numpy as np
import pytest
import synthetic
import xarray as xr

from climspline import ConvergenceWarning, InputError


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"model": "modern"}, "Unknown model 'modern'.*'classic'"),
        ({"solver": "lu"}, "Unknown solver"),
        ({"season": "winter!"}, "season"),
        ({"period": (1800, 1810)}, "1800"),
        ({"period": (1981, 1982)}, "Too few years"),
        ({"smoothing": {"wiggle": 1}}, "wiggle.*'weather'"),
        ({"smoothing": {"time": -1}}, "finite θ"),
        ({"basis": "full", "n_basis": 9}, "Leave out n_basis"),
        ({"n_basis": 2.5}, "whole number"),
        ({"groups": "orthogonal"}, "solver='backfit'"),
        ({"covariates": ["rain"]}, "rain"),
        ({"transform": "log"}, "positive"),
    ],
)
def test_bad_options(records, options, words):
    with pytest.raises(InputError, match=words):
        (records - 15).spline.fit("tas", **options)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda ds: ds.isel(station=[0, 1]), "Too few stations"),
        (lambda ds: ds.assign_coords(lat=ds.lat * 0, lon=ds.lon * 0), "Too few stations: 1 distinct"),
        (lambda ds: ds * np.nan, "Too few stations"),
        (lambda ds: ds.where(ds.time.dt.year < 1983), "Too few years"),
        (lambda ds: ds.where(np.arange(20)[:, None] == np.arange(60) % 20), "cannot determine a trend"),
        (lambda ds: ds.drop_vars("lat"), "latitude"),
        (lambda ds: ds.assign_coords(lat=ds.lat + 100), "90"),
        (lambda ds: ds.rename(tas="tos"), "no variable 'tas'"),
    ],
)
def test_bad_data(records, spoil, words):
    with pytest.raises(InputError, match=words):
        spoil(records).spline.fit("tas")


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda fit: fit.trend(at="Europe"), "resolution"),
        (lambda fit: fit.trend(period=(1990, 1990)), "two years"),
        (lambda fit: fit.anomaly(1850), "1850"),
        (lambda fit: fit.mean("Atlantis"), "Unknown region"),
        (lambda fit: fit.predict(fit.stations.rename(station="time")), "runs along 'time'"),
        (lambda fit: fit.sample(0), "n must be"),
        (lambda fit: fit.trend_test(alpha=5), "between 0 and 1"),
        (lambda fit: fit.cross_validate("years"), "Unknown scheme"),
        (lambda fit: fit.suspect_values(), "robust=True"),
        (lambda fit: fit.sel(level=1), "no extra dimension"),
    ],
)
def test_bad_requests(fit, call, words):
    with pytest.raises(InputError, match=words):
        call(fit)


@pytest.mark.parametrize("options", [{}, {"model": "classic"}, {"robust": True}, {"n_basis": 20}])
def test_repeated_places_empty_stations_and_years_and_missing_elevations(records, options):
    ds = records.isel(station=[*range(60), 0, 0, 1]).assign_coords(station=np.arange(63))
    ds = ds.where((ds.station != 5) & (ds.time.dt.year != 1990))
    fit = ds.assign_coords(elevation=ds.elevation.where(ds.station % 7 > 0)).spline.fit("tas", **options)
    assert fit.fill().notnull().all()
    assert fit.stations.sizes == {"station": 62}
    assert fit.trend().mean() == pytest.approx(0.3, abs=0.2)


@pytest.mark.parametrize("make", [synthetic.stations, synthetic.grid, lambda: synthetic.grid(5.0, 5)])
@pytest.mark.parametrize("rate", [0.0, 0.5])
def test_data_with_no_noise_at_all(make, rate):
    ds = make()
    fit = (0 * ds + 7 + rate * (ds.time.dt.year - 1981) / 10).spline.fit("tas")
    assert abs(fit.trend() - rate).max() < 1e-3


@pytest.mark.parametrize("solver", ["cg", "sor"])
def test_a_solve_that_stops_early_says_so(records, solver):
    with pytest.warns(ConvergenceWarning, match="did not converge.*max_iterations"):
        fit = records.spline.fit("tas", solver=solver, max_iterations=2)
    assert not fit.diagnostics.converged
    assert "NOT CONVERGED" in repr(fit)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"basis": "full"}, "GB.*basis='even'"),
        ({"solver": "direct"}, "GB.*solver='cg'"),
        ({"n_basis": 10**5}, "GB"),
    ],
)
def test_what_cannot_fit_in_memory_is_refused(options, words):
    lat, lon = synthetic.scattered(np.random.default_rng(0), 400_000)
    coords = {"time": [2000, 2001, 2002], "lat": ("station", lat), "lon": ("station", lon)}
    with pytest.raises(InputError, match=words):
        xr.DataArray(np.ones((3, len(lat))), coords, ("time", "station")).spline.fit(**options)


def test_later_changes_to_the_data_do_not_reach_the_fit(records):
    ds = records.copy(deep=True)
    fit = ds.spline.fit("tas")
    ds.tas.values[:] = 0
    np.testing.assert_array_equal(fit.fill().where(records.tas.notnull()), records.tas)
