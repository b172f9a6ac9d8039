"""Polygons on the sphere, in their own CRS, from files and by name."""

import json
import zipfile

import geopandas
import numpy as np
import pyproj
import pytest
import regionmask
import shapely
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from climspline import DataWarning, InputError
from climspline.cf.space.places import grid_of
from climspline.regions.region import as_region
from climspline.regions.region_sets import as_regions
from climspline.regions.weights import region_grid, region_weights

GLOBE = grid_of(np.arange(-87.5, 90, 5), np.arange(2.5, 360, 5))
SPHERE, EARTH_KM2 = pyproj.Geod(a=1, b=1), 6371.0**2
ROTATED = {
    "grid_mapping_name": "rotated_latitude_longitude",
    "grid_north_pole_latitude": 39.25,
    "grid_north_pole_longitude": -162.0,
}


def area(region):
    return region_weights(region, GLOBE).sum()


def cap(radius):
    return 2 * np.pi * (1 - np.cos(np.radians(radius)))


@given(st.floats(-90, 90), st.floats(-180, 180), st.booleans(), st.sampled_from([0, 180]))
def test_a_circle_has_its_area_over_the_date_line_or_round_a_pole(lat, lon, clockwise, start):
    bearings = np.linspace(0.1, 360.1, 720, endpoint=False)
    east, north, _ = SPHERE.fwd(np.full(720, lon), np.full(720, lat), bearings, np.full(720, np.radians(25)))
    ring = np.c_[(east + start) % 360 - start, north][:: 1 if clockwise else -1]
    assert_allclose(area(shapely.Polygon(ring)), cap(25), rtol=2e-3)


def test_wide_boxes_and_caps_are_read_as_written():
    assert_allclose(area(shapely.box(-180, 60, 180, 90)), cap(30))
    assert_allclose(area(shapely.box(-130, 0, 70, 90)), cap(90) * 200 / 360)


def test_an_edge_that_could_run_either_way_is_named():
    with pytest.warns(DataWarning, match="either way"):
        assert_allclose(area(shapely.box(-170, 0, 170, 90)), cap(90) * 340 / 360)


@pytest.mark.parametrize("crs", [3035, 3857, 4230, pyproj.CRS.from_cf(ROTATED)], ids=range(4))
def test_a_frame_in_any_crs_is_the_same_region(crs):
    box = shapely.segmentize(shapely.box(0, 40, 20, 60), 0.25)
    frame = geopandas.GeoDataFrame(geometry=[box], crs=4326).to_crs(crs)
    assert_allclose(region_weights(frame, GLOBE), region_weights(box, GLOBE), atol=2e-6)


@pytest.mark.parametrize("pole", [90, -90])
def test_a_square_round_a_pole_has_straight_edges_in_its_own_projection(pole):
    crs = f"+proj=laea +lat_0={pole} +R=6371000"
    square = geopandas.GeoSeries([shapely.box(-3e6, -2e6, 2e6, 3e6)], crs=crs)
    assert_allclose(area(square) * EARTH_KM2, 5000**2, rtol=1e-3)
    assert (GLOBE.lat[region_weights(square, GLOBE) > 0] * pole > 0).all()


@pytest.fixture
def frame():
    shapes = [shapely.box(5, 45, 10, 50), shapely.Polygon([(10, 45), (20, 45), (10, 55)])]
    return geopandas.GeoDataFrame({"code": ["w", "e"], "NAME_1": ["West", "Öst"]}, geometry=shapes, crs=4326)


@pytest.mark.parametrize("name", ["a.shp", "a.gpkg", "a.geojson", "a.zip"])
def test_files_keep_their_crs_and_their_names(frame, tmp_path, name):
    projected = frame.set_geometry(frame.segmentize(0.1)).to_crs(3035)
    projected.to_file(tmp_path / name.replace(".zip", ".shp"))
    if name == "a.zip":
        parts = list(tmp_path.iterdir())
        with zipfile.ZipFile(tmp_path / name, "w") as archive:
            for part in parts:
                archive.write(part, f"folder/{part.name}")
    assert_allclose(area(str(tmp_path / name)), area(frame), rtol=1e-4)
    found = {label: area(region) for label, region in as_regions(tmp_path / name).items()}
    assert found == pytest.approx({"West": area(frame[:1]), "Öst": area(frame[1:])}, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.geojson", "{", "not valid GeoJSON"),
        ("a.geojson", "[1]", "not valid GeoJSON"),
        ("a.geojson", json.dumps({"type": "Point", "coordinates": [0, 0]}), "no area"),
        ("a.shp", "text", "not a shapefile"),
        ("a.gpkg", "SQLite format 3\0", "Cannot read"),
    ],
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_unusable_files_are_named(tmp_path, name, text, cause):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=cause):
        as_region(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "thousand_km2"),
    [("france", 550), ("Sweden", 450), ("Chile", 750), ("Russia", 17_000), ("Colorado", 270), ("Fiji", 18.5)],
)
def test_a_country_or_state_has_its_area(name, thousand_km2):
    assert_allclose(area(name) * EARTH_KM2, 1000 * thousand_km2, rtol=0.03)
    assert_allclose(region_weights(name, region_grid(name)).sum(), area(name), rtol=1e-4)


def test_other_names_and_lists():
    assert as_region("Ivory Coast").name == as_region("cote d'ivoire").name == "Côte d'Ivoire"
    assert_allclose(area(["Norway", "Sweden"]), area("Norway") + area("Sweden"), rtol=1e-5)
    assert as_region("Fiji").extent()[3] > 180


def test_shares_of_cells_agree_with_regionmask():
    names = ["Brazil", "Russia", "New Zealand"]
    regions = regionmask.Regions([as_region(name).outline for name in names], names=names, abbrevs=names)
    lat, lon = GLOBE.axes
    theirs = regions.mask_3D_frac_approx(lon % 360, lat)
    for name, region in as_regions(regions).items():
        share = (region_weights(region, GLOBE) / GLOBE.area).reshape(len(lat), -1)
        assert_allclose(share, theirs[names.index(name)], atol=0.08)  # 10 by 10 points


def numbered():
    mask = xr.DataArray(np.full((36, 72), np.nan), dict(zip(("lat", "lon"), GLOBE.axes, strict=True)))
    mask[30:], mask[:9] = 0, 1
    return mask


def test_region_0_of_a_numbered_mask_is_not_lost():
    found = {label: area(region) for label, region in as_regions(numbered()).items()}
    assert found == pytest.approx({0: cap(30), 1: cap(45)})
    named = numbered().assign_attrs(standard_name="region", flag_values=[0, 1], flag_meanings="north south")
    assert list(as_regions(named)) == ["north", "south"]
    assert_allclose(area(named), cap(30) + cap(45))
    assert_allclose(area(named == 1), cap(45))
    with pytest.warns(DataWarning, match="If 0 is a region"):
        assert_allclose(area(numbered()), cap(45))


def test_labels(frame):
    assert list(as_regions(frame)) == ["West", "Öst"]
    assert list(as_regions(frame.set_index("code"))) == ["w", "e"]
    assert list(as_regions(["usa", shapely.box(0, 0, 1, 1)])) == ["United States", 1]
    with pytest.raises(InputError, match="Region 'a': Unknown region"):
        as_regions({"a": "Atlantis"})
