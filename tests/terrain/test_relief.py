"""The bundled relief: where it lies, its means over boxes, and how little a lookup reads."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import climspline
from climspline.terrain.ground import FEATURES, Ground
from climspline.terrain.relief import box_means
from climspline.terrain.survey import RELEASED


def at(lat, lon, *sides):
    return box_means(np.atleast_1d(lat).astype(float), np.atleast_1d(lon).astype(float), *sides)


@pytest.mark.parametrize(
    ("lat", "lon", "low", "high", "land"),
    [
        pytest.param(39.74, -104.99, 1550, 1700, 1, id="Denver"),
        pytest.param(33.0, 88.0, 4500, 5500, 1, id="Tibet"),
        pytest.param(-90.0, 0.0, 2700, 2900, 1, id="South Pole"),
        pytest.param(31.5, 35.48, -420, -200, 1, id="Dead Sea"),
        pytest.param(29.7, 27.0, -133, -20, 1, id="Qattara"),
        pytest.param(42.0, 50.5, -30, -26, 0, id="Caspian"),
        pytest.param(47.6, -87.5, 183, 183, 0, id="Lake Superior"),
        pytest.param(0.0, -140.0, 0, 0, 0, id="Pacific"),
        pytest.param(90.0, 0.0, 0, 0, 0, id="North Pole"),
    ],
)
def test_heights_are_those_of_the_ground_or_the_water(lat, lon, low, high, land):
    found = at(lat, lon)
    assert low <= found.height.item() <= high and found.land.item() == land


def test_no_shift_brings_it_nearer_to_a_finer_model():
    fine = climspline.datasets.load("colorado_elevation").elevation
    lat, lon = (each.ravel() for each in np.meshgrid(fine.lat, fine.lon, indexing="ij"))
    heights = fine.transpose("lat", "lon").values.ravel()
    shifts = np.array([(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1)]) / 12
    errors = [np.abs(at(lat + north, lon + east).height - heights).mean() for north, east in shifts]
    assert np.argmin(errors) == 0


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(-80, 78), st.integers(-180, 180), st.sampled_from([0.5, 1.0, 2.0, 10.0]))
def test_a_box_is_the_mean_of_its_cells(south, west, side):
    offsets = (np.arange(round(12 * side)) + 0.5) / 12
    lat, lon = (each.ravel() for each in np.meshgrid(south + offsets, west + offsets))
    cells, whole = at(lat, lon), at(south + side / 2, west + side / 2, side, side)
    area = np.cos(np.radians(lat))
    assert whole.height.item() == pytest.approx(np.average(cells.height, weights=area), abs=1)
    assert whole.land.item() == pytest.approx(np.average(cells.land, weights=area), abs=2e-3)


@pytest.mark.parametrize("side", [0, 1, 4])
def test_longitudes_go_round(side):
    heights = at(np.full(3, 67.0), [180, -180, 540], side, side).height
    assert heights[0] > 0 and np.ptp(heights) < 0.01


def test_the_globe_is_29_per_cent_land():
    assert at(0, 0, 180, 360).land.item() == pytest.approx(0.29, abs=0.005)


def test_a_lookup_unpacks_only_its_own_tiles_and_only_once():
    program = (
        "import numpy as np; from climspline.terrain import relief\n"
        "for _ in range(3): relief.box_means(np.array([46.0]), np.array([8.0]))\n"
        "print(relief._tile.cache_info().misses, relief._coarse_sums.cache_info().misses)"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).split() == ["1", "0"]


def test_features_tell_a_summit_a_valley_and_two_coasts_apart():
    # Pikes Peak, Gunnison, Lisbon and Atlantic City
    places = [(38.84, -105.04, 4300), (38.53, -106.93, 2340), (38.7, -9.2, 20), (39.36, -74.42, 3)]
    features = dict(zip(FEATURES, Ground.at(*np.transpose(places)).features.T, strict=True))
    assert features["ridge"][0] > 0.3 and features["ridge"][1] < 0 and features["valley"][1] < -0.3
    assert (features["coast"][:2] == 0).all() and (features["coast"][2:] > 0.2).all()
    assert features["west coast"][2] > 0.5 and features["west coast"][3] < -0.5


def test_australia_has_moved_one_cell_east_and_saved_fits_keep_the_first_edition():
    # Kosciuszko, the MacDonnell Ranges, and then the Alps of Europe and New Zealand
    lat = np.array([-36.45, -23.6, 46.5, -43.6])
    lon = np.array([148.26, 132.4, 8.0, 170.1])
    first = Ground.at(lat, lon, np.full(4, np.nan), survey=RELEASED).relief
    moved = Ground.at(lat, lon + np.array([1, 1, 0, 0]) / 12, np.full(4, np.nan)).relief
    np.testing.assert_allclose(moved, first, atol=1e-5)
    # Large boxes, and the features that come from them, have editions too.
    assert box_means(lat, lon, 2, 2, edition=1).height[0] != box_means(lat, lon, 2, 2).height[0]
