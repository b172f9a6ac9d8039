import made_up
import numpy as np
import pytest
import shapely
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from climspline import InputError
from climspline.cf.space.places import find_places, grid_of
from climspline.regions.region import as_region
from climspline.regions.weights import region_grid, region_weights

GLOBE = grid_of(np.arange(-87.5, 90, 5), np.arange(2.5, 360, 5))
PACIFIC = {"lat": (20, 60), "lon": (150, -150)}


def box_area(south, north, width):
    return (np.sin(np.radians(north)) - np.sin(np.radians(south))) * np.radians(width)


@given(st.floats(-90, 60), st.floats(0.01, 30), st.floats(-360, 180), st.floats(0.01, 350))
def test_a_box_has_its_exact_area_however_it_cuts_the_cells(south, height, west, width):
    north = south + height
    box, area = {"lat": (south, north), "lon": (west, west + width)}, box_area(south, north, width)
    assert_allclose(region_weights(box, GLOBE).sum(), area, rtol=1e-4)
    assert_allclose(region_weights(box, region_grid(box)).sum(), area, rtol=1e-4)


def pacific_mask(lon):
    ones = xr.DataArray(1, {"lat": np.arange(89.0, -90, -2), "lon": lon}, ("lat", "lon"))
    return (ones * (abs(ones.lat - 40) < 20) * (abs(ones.lon % 360 - 180) < 30)).astype(bool)


@pytest.mark.parametrize(
    "region",
    [
        {"latitude": slice(60, 20), "longitude": (150, 210)},
        {"lat": (20, 60), "lon": (-210, -150)},
        shapely.box(150, 20, 210, 60),
        shapely.box(150, 20, -150, 60),
        shapely.Polygon([(150, 20), (175, 20), (-175, 20), (-150, 20), (-150, 60), (170, 60), (150, 60)]),
        shapely.Polygon([(150, 60), (170, 60), (-150, 60), (-150, 20), (-175, 20), (175, 20), (150, 20)]),
        pacific_mask(np.arange(1.0, 360, 2)).to_dataset(name="mask"),
        shapely.box(150, 20, 180, 60) | shapely.box(-180, 20, -150, 60),
        {"type": "Feature", "geometry": shapely.geometry.mapping(shapely.box(150, 20, 210, 60))},
        pacific_mask(np.arange(1.0, 360, 2)),
        pacific_mask(np.arange(-179.0, 180, 2)),
        pacific_mask(np.arange(21.0, 382, 2)),
    ],
)
def test_every_spelling_of_a_region_across_the_date_line_agrees(region):
    assert_allclose(region_weights(region, GLOBE), region_weights(PACIFIC, GLOBE), atol=1e-9)
    assert_allclose(region_weights(region, region_grid(region)).sum(), box_area(20, 60, 60), rtol=1e-6)


def test_a_hole_in_a_polygon_is_left_out():
    ring = shapely.box(-21, 1, 22, 43) - shapely.box(-3, 12, 4, 18)
    assert_allclose(region_weights(ring, GLOBE).sum(), box_area(1, 43, 43) - box_area(12, 18, 7))


def test_land_and_ocean_share_the_globe():
    land, ocean = (region_weights(name, GLOBE) for name in ("land", "ocean"))
    assert_allclose(land + ocean, region_weights("global", GLOBE), rtol=2e-5)
    assert_allclose(land.sum() / (4 * np.pi), 0.29, atol=0.005)
    sahara, antarctica, pacific = (
        np.argmin(abs(GLOBE.lat - lat) + abs(GLOBE.lon - lon))
        for lat, lon in ((22, 12), (-82, 62), (-42, -122))
    )
    assert ocean[sahara] == ocean[antarctica] == land[pacific] == 0


def test_a_mask_on_a_curvilinear_grid():
    lat, lon = np.meshgrid(np.arange(20.5, 60), np.arange(150.5, 210), indexing="ij")
    mask = xr.DataArray(lat < 40, {"lat": (("y", "x"), lat), "lon": (("y", "x"), lon)}, ("y", "x"))
    assert_allclose(region_weights(mask, GLOBE).sum(), box_area(20, 40, 60), rtol=0.05)
    assert_allclose(region_weights(mask, find_places(mask)).sum(), box_area(20, 40, 60), rtol=1e-3)


def test_regions_in_words():
    assert as_region(PACIFIC).name == "20°N–60°N, 150°E–150°W"
    assert as_region({"lat": (-30, 0)}).name == "30°S–0°"
    assert as_region(shapely.geometry.mapping(shapely.box(0, 0, 1, 1))).name == "polygon"


@pytest.mark.parametrize(
    ("region", "cause"),
    [
        ("Europe", "Unknown region"),
        ("Swedn", "Did you mean 'Sweden'"),
        ("Georgia", "ambiguous"),
        ("absent.shp", "no file"),
        (["France", PACIFIC], "no boxes"),
        ((20, 60), "Cannot use a tuple"),
        ({"lat": (100, 120)}, "swapped"),
        ({"lat": 20}, "two different numbers"),
        ({"x": (0, 1)}, "Unknown key"),
        ({"type": "Polygon"}, "not valid GeoJSON"),
        (shapely.Point(0, 0), "no area"),
        (shapely.box(4e5, 5e6, 5e5, 6e6), "not degrees"),
        (made_up.grid().tas[0], "fraction from 0 to 1"),
        (made_up.grid().tas > 0, "one map"),
        (made_up.grid().tas[0] > 99, "mask is empty"),
        (PACIFIC, "covers no cell"),
    ],
)
def test_unusable_regions_are_named(region, cause):
    with pytest.raises(InputError, match=cause):
        region_weights(region, grid_of(np.arange(40.0, 50), np.arange(0.0, 10)))
