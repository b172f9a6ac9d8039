import cartopy.crs as ccrs
import made_up
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from figures import colour_at, drawn
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.colors import to_rgb
from numpy.testing import assert_allclose

from climspline import InputError
from climspline.cf.quantities.units import pretty_units
from climspline.cf.space.places import find_places
from climspline.maps.basemap import NO_DATA
from climspline.maps.colours import round_levels
from climspline.maps.field import draw_map
from climspline.maps.view import choose_view
from climspline.regions.lookup import look_up


def field(**layout):
    return made_up.grid(**layout, years=1, noise=0).tas[0]


@pytest.mark.parametrize(
    ("lat", "lon", "projection", "shape"),
    [
        ((-60, 80), (-180, 180), ccrs.Robinson, "globe"),
        ((60, 88), (0, 360), ccrs.NorthPolarStereo, "disc"),
        ((-90, -60), (0, 360), ccrs.SouthPolarStereo, "disc"),
        ((37, 41), (-109, -102), ccrs.Mercator, "box"),
        ((35, 70), (-10, 40), ccrs.LambertAzimuthalEqualArea, "box"),
        ((-30, 20), (140, 230), ccrs.PlateCarree, "box"),
    ],
)
def test_the_projection_suits_the_extent(lat, lon, projection, shape):
    lat, lon = (axis.ravel() for axis in np.meshgrid(np.linspace(*lat, 9), np.linspace(*lon, 19)))
    view = choose_view(lat, lon, 0.02)
    assert (type(view.projection), view.shape) == (projection, shape)
    assert view.holds(view.project(lat, lon), 1e-6).all()


def test_a_region_across_the_date_line_fills_its_map():
    ax = draw_map(field(lat=range(-30, 20, 5), lon=[160, 170, 180, -170, -160]))
    assert np.ptp(ax.get_xlim()) == pytest.approx(50, abs=1)
    assert ax.collections[0].get_array().count() == ax.collections[0].get_array().size


@pytest.mark.parametrize(
    "lon", [range(0, 360, 10), range(-180, 180, 10), range(20, 381, 10), range(355, 0, -10)]
)
def test_there_is_no_seam(lon):
    da = field(lat=range(90, -91, -10), lon=lon)
    places = find_places(da)
    at = [axis.ravel() for axis in np.meshgrid(np.linspace(-90, 90, 37), np.linspace(-180, 180, 721))]
    assert_allclose(look_up(places, places.gather(da).values, *at), made_up.climate(*at, 0), atol=0.15)


def test_masked_cells_have_no_colour_and_others_have_that_of_their_value():
    da = field(lat=range(-85, 90, 10), lon=range(5, 360, 10))
    da = (0 * da + np.sign(da.lat)).where(abs(da.lon - 230) > 30)
    ax = draw_map(da, diverging=True, levels=[-0.5, 0, 0.5], cmap="bwr")
    assert_allclose(colour_at(ax, -45, -130), to_rgb(NO_DATA), atol=0.01)
    assert_allclose(colour_at(ax, 20, -40), (1, 0, 0), atol=0.01)
    assert_allclose(colour_at(ax, -40, -20), (0, 0, 1), atol=0.01)


def test_a_diverging_scale_is_centred_on_zero_and_has_units():
    changes = (field() - field().mean()).assign_attrs(units="degC/decade")
    mesh = draw_map(changes, diverging=True, label="Trend").collections[0]
    assert_allclose(mesh.norm.boundaries, -mesh.norm.boundaries[::-1])
    assert mesh.colorbar.ax.get_xlabel() == "Trend (°C per decade)"


@given(st.floats(-1, 1), st.floats(0, 1), st.integers(-12, 6), st.booleans())
def test_levels_cover_values_of_any_size(low, width, power, diverging):
    low, high = np.round([low, low + width], 6) * 10.0**power
    levels = round_levels(low, high, diverging, 14)
    slack = 1e-9 * np.ptp(levels)
    assert (np.diff(levels) > 0).all()
    assert levels[0] - slack <= low <= high <= levels[-1] + slack


def test_an_even_warming_is_not_at_the_end_of_the_scale():
    norm = draw_map(0 * field() + 0.3, diverging=True).collections[0].norm
    assert 0.2 < norm.vmin < 0.27 and 0.33 < norm.vmax < 0.4


def test_maps_with_the_same_limits_have_the_same_colours():
    inside, beyond = (draw_map(k * field(), diverging=True, vmax=30).collections[0] for k in (1, 2))
    assert (inside.colorbar.extend, beyond.colorbar.extend) == ("neither", "max")
    assert_allclose(inside.to_rgba(np.arange(-29, 30)), beyond.to_rgba(np.arange(-29, 30)))


def test_zero_is_exactly_a_level():
    assert 0 in round_levels(-3.7, 12.6, False, 20)


def test_a_dense_network_does_not_hide_the_field():
    lat, lon = np.random.default_rng(0).uniform([30, -100], [40, -90], (5000, 2)).T
    ax = draw_map(field(), stations=(np.append(lat, -50), np.append(lon, 70)))
    marks = drawn(ax, "stations").get_offsets()
    assert len(marks) < 100
    assert (marks[:, 1] < 0).sum() == 1
    assert ax.get_legend().get_texts()[0].get_text() == "5,001 stations"


def test_curvilinear_grids_and_meshes_show_their_cells():
    regular = field(lat=range(30, 50, 2), lon=range(170, 200, 2))
    lat, lon = xr.broadcast(regular.lat, regular.lon)
    for dims, shape in ((("y", "x"), lat.shape), (("ncol",), -1)):
        coords = {"lat": (dims, lat.values.reshape(shape)), "lon": (dims, lon.values.reshape(shape))}
        da = xr.DataArray(regular.values.reshape(shape), coords, dims)
        found = look_up(find_places(da), da.values.ravel(), np.array([40.3, 10]), np.array([-175.8, -175]))
        assert_allclose(found, [regular.sel(lat=40, lon=184), np.nan])


def test_points_are_drawn_with_their_values():
    da = made_up.stations().tas[0]
    assert_allclose(draw_map(da.where(da.lat > 40)).collections[0].get_array(), da[da.lat > 40])


def test_stipple_and_stations_lie_where_they_belong():
    da = field()
    ax = draw_map(da, stipple=(0 * da + da.lat) > 30, stations=([10, -20], [170, -60]))
    lat = [
        ccrs.PlateCarree().transform_points(ax.projection, *drawn(ax, gid).get_offsets().T)[:, 1]
        for gid in ("stipple", "stations")
    ]
    assert 30 <= lat[0].min() < 35
    assert_allclose(lat[1], [10, -20], atol=0.01)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["significant", "2 stations"]


def test_coastlines_are_bundled():
    ax = draw_map(field(lat=np.arange(63, 67.1, 0.5), lon=range(-25, -12)))
    x, y = drawn(ax, "coasts_fine").get_data()
    lon, lat, _ = ccrs.PlateCarree().transform_points(ax.projection, x, y)[np.isfinite(x)].T
    iceland = (lat > 63) & (lat < 67) & (lon > -25) & (lon < -12)
    assert_allclose([lon[iceland].min(), lon[iceland].max()], [-24.5, -13.5], atol=0.1)


def test_names_are_not_read_as_markup():
    name = r"Cost $\frac{$ of_x^2"
    ax = draw_map(field().assign_attrs(long_name=name, units=r"$\bad{$"))
    ax.figure.canvas.draw()
    assert ax.get_title() == name


def test_given_axes_are_used_and_keep_their_extent():
    figure = plt.figure()
    plain, geo = figure.add_subplot(121), figure.add_subplot(122, projection=ccrs.Orthographic(10, 50))
    geo.set_extent((0, 20, 40, 60), ccrs.PlateCarree())
    limits = geo.get_xlim()
    for ax in (plain, geo):
        assert draw_map(field(), ax=ax) is ax
        assert ax.collections[0].get_array().count() > 1000
    assert geo.get_xlim() == limits
    assert len(plt.get_fignums()) == 1


@pytest.mark.parametrize(
    ("da", "options", "cause"),
    [
        (made_up.grid().tas, {}, "also has 'time'"),
        (field() * np.nan, {}, "nothing to map"),
        (field(), {"vmin": 2, "vmax": 1}, "vmin"),
    ],
)
def test_what_cannot_be_drawn_is_named_and_leaves_no_figure(da, options, cause):
    with pytest.raises(InputError, match=cause):
        draw_map(da, **options)
    assert not plt.get_fignums()


@pytest.mark.parametrize(
    ("units", "text"),
    [
        ("K decade-1", "K per decade"),
        ("degrees_C", "°C"),
        ("kg m-2 s-1", "kg m⁻² s⁻¹"),
        ("1", ""),
        (None, ""),
    ],
)
def test_units_as_people_write_them(units, text):
    assert pretty_units(units) == text
