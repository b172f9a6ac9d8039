import made_up
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import climspline
from climspline import DataWarning, InputError
from climspline.cf.space.coordinates import longitude_span, wrapped
from climspline.cf.space.covariates import find_covariates
from climspline.cf.space.places import find_places, regular_grid
from climspline.storage.labels import _places_group, _read_places


def curvilinear():
    lat, lon = np.meshgrid(np.arange(30.5, 50), np.arange(170.5, 200), indexing="ij")
    return xr.Dataset(
        {"tas": (("j", "i"), lat + lon)}, {"nav_lat": (("j", "i"), lat), "nav_lon": (("j", "i"), lon)}
    )


def mesh(count=800):
    lat = np.degrees(np.arcsin(np.linspace(-1, 1, 2 * count + 1)[1::2]))
    return xr.Dataset(
        {"tas": ("ncol", lat)}, {"lat": ("ncol", lat), "lon": ("ncol", np.arange(count) * 137.508 % 360)}
    )


LAYOUTS = {
    "stations": made_up.stations,
    "grid": made_up.grid,
    "longitude first": lambda: made_up.grid().transpose("lon", "time", "lat"),
    "descending": lambda: made_up.grid(lat=[60, 30, 0, -30]),
    "repeated column": lambda: made_up.grid(lon=np.arange(20, 381, 30), noise=0),
    "curvilinear": curvilinear,
    "mesh": mesh,
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("lazy", [False, True])
def test_fold_undoes_gather(layout, lazy):
    ds = LAYOUTS[layout]()
    places = find_places(ds)
    folded = places.fold(places.gather(ds.tas.chunk(5) if lazy else ds.tas))
    assert (folded.chunks is not None) == lazy
    xr.testing.assert_allclose(folded.transpose(*ds.tas.dims), ds.tas)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_places_survive_a_file(layout, tmp_path):
    places = find_places(LAYOUTS[layout]())
    _places_group(places).to_netcdf(tmp_path / "places.nc")
    again = _read_places(xr.load_dataset(tmp_path / "places.nc"))
    xr.testing.assert_identical(again.coords, places.coords)
    assert again.dims == places.dims
    for name in ("lat", "lon", "area", "index"):
        assert_array_equal(getattr(again, name), getattr(places, name))


def test_gathered_values_lie_at_their_positions():
    ds = made_up.grid(lat=[60, 30, 0], lon=np.arange(20, 381, 30), noise=0).transpose("lon", "lat", "time")
    places = find_places(ds)
    assert places.size == 3 * 12
    assert_allclose(places.gather(ds.tas), made_up.climate(places.lat, places.lon, np.arange(10)))


@pytest.mark.parametrize(
    "ds",
    [
        made_up.grid(),
        made_up.grid(lat=np.linspace(90, -90, 7), lon=np.linspace(-180, 180, 9)),
        made_up.grid(lat=np.degrees(np.arcsin(np.polynomial.legendre.leggauss(16)[0]))),
        mesh(),
    ],
    ids=["regular", "pole rows", "gaussian", "mesh"],
)
def test_global_cells_cover_the_sphere_once(ds):
    assert_allclose(find_places(ds).area.sum(), 4 * np.pi)


def test_curvilinear_cells_have_the_area_of_their_box():
    box = (np.sin(np.radians(50)) - np.sin(np.radians(30))) * np.radians(30)
    assert_allclose(find_places(curvilinear()).area.sum(), box, rtol=1e-3)


def test_bounds_set_the_areas():
    ds = made_up.grid(lat=[-10, 40]).assign(lat_bnds=(("lat", "nv"), [[-90, 30], [30, 90]]))
    assert_allclose(find_places(ds).area.reshape(2, -1).sum(axis=1), [3 * np.pi, np.pi])


@pytest.mark.parametrize(
    ("lat", "lon", "north", "east"),
    [
        ("Latitude", "LONGITUDE", {}, {}),
        ("a", "b", {"units": "degrees_north"}, {"units": "degree_E"}),
        ("a", "b", {"standard_name": "latitude"}, {"standard_name": "longitude"}),
    ],
)
def test_coordinates_are_found_by_name_or_metadata(lat, lon, north, east):
    places = find_places(xr.Dataset({lat: ("site", [10.0, 20], north), lon: ("site", [200.0, 40], east)}))
    assert (places.lat.tolist(), places.lon.tolist(), places.is_grid) == ([10, 20], [-160, 40], False)


def test_declared_radians_and_westward_longitudes_are_converted():
    ds = xr.Dataset(
        {"lat": ("n", [np.pi / 4], {"units": "radian"}), "lon": ("n", [30], {"units": "degrees_west"})}
    )
    assert_allclose([find_places(ds).lat[0], find_places(ds).lon[0]], [45, -30])


def test_a_grid_mapping_gives_the_positions():
    pole = {"grid_north_pole_latitude": 39.25, "grid_north_pole_longitude": -162.0}
    ds = xr.Dataset(
        {"crs": ((), 0, {"grid_mapping_name": "rotated_latitude_longitude", **pole})},
        {"rlat": [0.0, 1], "rlon": [0.0, 1]},
    )
    assert_allclose([find_places(ds).lat[0], find_places(ds).lon[0]], [50.75, 18], atol=1e-6)


@pytest.mark.parametrize(
    ("coords", "cause"),
    [
        ({"a": [1.0], "b": [2.0]}, "no latitude and longitude"),
        ({"x": [1e5], "y": [2e6]}, "projected"),
        ({"lat": [4.5e6], "lon": [5e5]}, "projected metres"),
        ({"lat": [-105.0], "lon": [40.0]}, "swapped"),
        ({"lat": [91.0], "lon": [140.0]}, "within ±90"),
        ({"lat": [np.nan], "lon": [1.0]}, "no valid position"),
        ({"lat": ["40N"], "lon": [1.0]}, "decimal degrees"),
        ({"lat": [10.0], "latitude": [11.0], "lon": [1.0]}, "Several variables"),
    ],
)
def test_unusable_positions_are_named(coords, cause):
    with pytest.raises(InputError, match=cause):
        find_places(xr.Dataset(coords={name: ("n", values) for name, values in coords.items()}))


def test_undeclared_radians_are_suspected():
    ds = made_up.stations()
    with pytest.warns(DataWarning, match="radians"):
        find_places(ds.assign_coords(lat=np.radians(ds.lat), lon=np.radians(ds.lon)))


@given(st.floats(-720, 720), st.floats(1, 170))
def test_the_span_of_an_arc_is_that_arc(start, width):
    west, east = longitude_span(np.linspace(start, start + width, 9))
    assert_allclose([wrapped(np.array(west - start)), east - west], [0, width], atol=1e-9)


@given(st.floats(-90, 80), st.floats(0.1, 180), st.floats(-180, 180), st.floats(0.1, 360))
def test_the_default_grid_holds_every_station(south, height, west, width):
    lat, lon = np.linspace(south, min(south + height, 90), 30), np.linspace(west, west + width, 30)
    grid = regular_grid(lat, lon)
    rows, columns = grid.edges
    assert -90 - 1e-9 <= rows.min() <= lat.min() + 1e-9
    assert lat.max() - 1e-9 <= rows.max() <= 90 + 1e-9
    assert ((lon[:, None] - columns[:, 0] + 1e-6) % 360 <= np.ptp(columns, axis=1) + 2e-6).any(axis=1).all()
    assert grid.size < 40_000


@pytest.mark.parametrize("resolution", [0, -1, "fine", True, np.nan, 1e-4])
def test_an_unusable_resolution_is_refused(resolution):
    with pytest.raises(InputError, match="resolution"):
        regular_grid(np.array([-80, 0, 80.0]), np.array([0, 120, 240.0]), resolution)


@pytest.mark.parametrize(
    ("names", "heights"),
    [(("Breite", "Länge", "quota"), [300, 900, 40]), (("lat", "lon", "height"), [4, 6, 9])],
)
def test_tables_and_datasets_know_positions_by_the_same_names(names, heights):
    columns = dict(zip(names, ([45.0, 46, 47], [7.0, 8, 9], heights), strict=True))
    table = climspline.open_stations(pd.DataFrame({"id": list("abc"), "year": 2000, "tas": 1.0, **columns}))
    ds = xr.Dataset({name: ("station", values) for name, values in columns.items()})
    places = find_places(ds)
    assert places.lon.tolist() == table["lon"].values.tolist() == [7, 8, 9]
    assert find_covariates(ds, places)["elevation"].tolist() == table["elevation"].values.tolist() == heights
