"""Nothing depends on where north is, the order of the stations, the units or the chunks."""

import numpy as np
import pytest
import synthetic
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from climspline.kernels.sphere import unit_vectors

OPTIONS = st.sampled_from(
    [
        {},
        {"model": "classic"},
        {"basis": "even", "n_basis": 20},
        {"basis": "has", "n_basis": 20},
        {"robust": True},
    ]
)
SEEDS = st.integers(0, 1000)


def rotated(ds, seed):
    x, y, z = Rotation.random(random_state=seed).apply(unit_vectors(ds.lat, ds.lon)).T
    angles = {"lat": np.arctan2(z, np.hypot(x, y)), "lon": np.arctan2(y, x)}
    return ds.assign_coords({name: (ds.lat.dims, np.degrees(angle)) for name, angle in angles.items()})


def in_units(ds, units):
    """Arithmetic keeps the old units, in which the new values are impossible."""
    return ds.assign(tas=ds["tas"].assign_attrs(units=units))


def outcome(ds, points, options):
    fit = ds.spline.fit("tas", **options)
    return np.c_[fit.predict(points), fit.fill().sortby("station").transpose("time", ...)]


@settings(max_examples=8)
@given(SEEDS, OPTIONS)
def test_rotation_order_and_units_change_nothing(points, seed, options):
    ds = synthetic.stations(seed=seed)
    expected = outcome(ds, points, options)
    shuffled = ds.isel(station=np.random.default_rng(seed).permutation(40))
    for found in (
        outcome(shuffled, points, options),
        outcome(in_units(ds + 273.15, "K"), points, options) - 273.15,
        (outcome(in_units(1.8 * ds + 32, "degF"), points, options) - 32) / 1.8,
    ):
        np.testing.assert_allclose(found, expected, atol=1e-3)
    # With terrain, the climatology knows the real relief and that the poles are cold. The anomalies do not.
    if options.get("model") != "classic":
        turned = outcome(rotated(ds, seed), rotated(points, seed), options)
        np.testing.assert_allclose(np.diff(turned, axis=0), np.diff(expected, axis=0), atol=1e-3)
        options = options | {"terrain": False}
        expected = outcome(ds, points, options)
    np.testing.assert_allclose(
        outcome(rotated(ds, seed), rotated(points, seed), options), expected, atol=1e-3
    )


def test_members_turn_with_the_globe(records, points, monkeypatch):
    # The broad patterns are those of the real tropics, poles and seas, and so do not turn.
    monkeypatch.setattr("climspline.ssanova.spline.estimate_broad_patterns", lambda *_: None)
    fit = records.spline.fit("tas", terrain=False)
    turned = rotated(records, 1).isel(station=slice(None, None, -1)).spline.fit("tas", terrain=False)
    found = turned.sample(3, seed=5).predict(rotated(points, 1))
    np.testing.assert_allclose(found, fit.sample(3, seed=5).predict(points), atol=0.02)


@settings(max_examples=4)
@given(st.integers(1, 12), st.integers(1, 9), st.integers(3, 18))
def test_chunks_change_nothing(time, lat, lon):
    ds = synthetic.grid()
    ds = ds.where(np.random.default_rng(0).random(ds.tas.shape) > 0.2)
    lazy = ds.chunk(time=time, lat=lat, lon=lon).spline.fit("tas")
    np.testing.assert_allclose(lazy.fill(), ds.spline.fit("tas").fill(), atol=1e-9)


@pytest.mark.parametrize("step", [20.0, 5.0])
def test_a_grid_may_run_either_way_and_start_anywhere(step):
    ds = synthetic.grid(step, years=6)
    turned = ds.isel(lat=slice(None, None, -1)).roll(lon=5, roll_coords=True).transpose("lon", "time", "lat")
    found = turned.spline.fit("tas").trend().sortby(["lat", "lon"]).transpose("lat", "lon")
    np.testing.assert_allclose(found, ds.spline.fit("tas").trend(), atol=1e-4)
