"""Members allow for what the stations cannot rule out, and for no more."""

from dataclasses import replace

import numpy as np
import pytest
import synthetic
import xarray as xr

from climspline.ssanova.bases import FullBasis
from climspline.ssanova.estimation.likelihood import Likelihood
from climspline.ssanova.posterior.broad_patterns import patterns


def fitted_month(ds):
    return ds.spline.fit("tas", covariates=[])._schedule.fits[(), 0].value


@pytest.fixture(scope="module")
def records():
    """Weather with a short reach, and a clear warming."""
    ds = synthetic.stations(count=120, years=25, missing=0)
    rng = np.random.default_rng(1)
    values = 0.5 * synthetic.weather(rng, ds.lat.values, ds.lon.values, 25, 800.0)
    values += 0.05 * np.arange(25)[:, None] + 0.1 * rng.standard_normal(values.shape)
    return ds.assign(tas=ds.tas.copy(data=values))


def test_an_unseen_pole_gets_a_wider_spread_of_trends_and_the_stations_do_not(records, monkeypatch):
    seen = records.isel(station=abs(records.lat.values) < 45)
    places = {"lat": [85.0, *seen.lat.values[:10]], "lon": [0.0, *seen.lon.values[:10]]}
    at = xr.Dataset(coords={name: ("site", column) for name, column in places.items()})

    def spread():
        return seen.spline.fit("tas", covariates=[]).sample(40, seed=0).trend(at).std("member").values

    wide = spread()
    monkeypatch.setattr("climspline.ssanova.spline.estimate_broad_patterns", lambda *_: None)
    ratios = wide / spread()
    assert ratios[0] > 3
    assert ratios[1:].mean() == pytest.approx(1, abs=0.2)


def test_stations_show_whether_the_tropics_move_together(records):
    plain = fitted_month(records)
    belt = patterns(plain.network.points.vectors)[:, 0]
    swings = np.random.default_rng(2).normal(0, 0.6, (25, 1))
    swinging = fitted_month(records.assign(tas=records.tas + swings * belt))
    assert swinging.anomalies.broad.weather[0] > 1.5 * plain.anomalies.broad.weather[0]


def test_doubt_is_the_posterior_mean_of_theta_over_its_mode(records):
    month = fitted_month(records)
    process = replace(month.anomalies.process, variance=1.0)
    likelihood = Likelihood(process, FullBasis().decompose(process), ["trend"], 1e4)
    likelihood.observe(records.tas.values[None, :, month.used], noise=process.sites.noise)
    best = likelihood.maximise(likelihood.neutral)
    logs = np.linspace(-12, 12, 241)
    deviances = np.array([likelihood.evaluate(best + log)[0] for log in logs])
    expected = np.average(np.exp(logs), weights=np.exp((deviances.min() - deviances) / 2))
    [found] = (term.doubt for term in likelihood.with_doubts(best).terms if term.name == "trend")
    assert expected > 1.2
    assert found == pytest.approx(expected, rel=0.15)
