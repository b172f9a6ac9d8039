"""Maps cut to a region, relative maps, and stipple on dark colours."""

import cartopy.crs as ccrs
import made_up
import numpy as np
import pytest
import scipy.stats
import xarray as xr
from numpy.testing import assert_allclose

from climspline import InputError
from climspline.maps.cutting import cut_targets
from climspline.maps.field import draw_map
from climspline.maps.labels import Caption
from climspline.maps.product_maps import anomaly_map

POINTS = xr.Dataset(coords={"lat": ("point", [40.0, 47, 45]), "lon": ("point", [-4.0, 2, -10])})


@pytest.fixture(autouse=True)
def _coarse(monkeypatch):
    monkeypatch.setattr("climspline.maps.field._PIXELS_PER_INCH", 20)


@pytest.fixture(scope="module")
def fit():
    return (
        made_up.stations(30, lat=(35, 52), lon=(-12, 12)).tas.assign_attrs(units="1").rename("x").spline.fit()
    )


def has_colour(ax, lat, lon):
    x, y = ax.projection.transform_point(lon, lat, ccrs.PlateCarree())
    (left, right), (bottom, top), pixels = ax.get_xlim(), ax.get_ylim(), ax.collections[0].get_array()
    row, column = np.array([(y - bottom) / (top - bottom), (x - left) / (right - left)]) * pixels.shape
    return bool(0 <= row < len(pixels) and 0 <= column < pixels.shape[1] and pixels[int(row), int(column)])


@pytest.mark.parametrize("name", ["trend", "anomaly", "climatology", "uncertainty"])
def test_each_map_is_cut_and_masked_to_a_country(fit, name):
    ax = getattr(fit.plot, name)(region="France", at=0.5)
    assert_allclose(ax.get_extent(ccrs.PlateCarree()), [-5, 9.7, 41.3, 51.1], atol=0.6)
    assert has_colour(ax, 47, 2)
    assert not has_colour(ax, 46.8, 8.2)  # Switzerland
    assert not has_colour(ax, 45, -3)


def test_a_country_s_map_reaches_beyond_the_box_of_its_stations():
    strip = made_up.stations(6, lat=(56.5, 65), lon=(14.5, 18)).spline.fit()
    ax = strip.plot.trend(region="Sweden")
    assert has_colour(ax, 57.7, 12.3) and has_colour(ax, 66, 20)
    assert cut_targets(strip.plot.fields, None, {"lat": (0, 80), "lon": (-60, 60)})[0].places.lon.max() < 20


def test_land_a_box_and_a_mask(fit):
    mask = made_up.grid(np.arange(36, 52), np.arange(-10, 10)).tas[0]
    for region in ("land", {"lat": (43, 50), "lon": (0, 8)}, (0 * mask + mask.lon > -1)):
        ax = fit.plot.trend(region=region, at=1.0)
        assert has_colour(ax, 47, 2)
        assert not has_colour(ax, 45, -3)
    assert_allclose(
        fit.plot.trend(region="land", at=POINTS).collections[0].get_array(), fit.trend(POINTS)[:2]
    )
    for at, cause in (
        (None, "far from the data"),
        (1.0, "far from the data"),
        (POINTS, "None of the points"),
    ):
        with pytest.raises(InputError, match=cause):
            fit.plot.trend(region="Chile", at=at)


def test_the_false_discovery_rate_is_that_of_the_region(fit):
    targets, cut = cut_targets(fit.plot.fields, POINTS, "land")
    test = fit.trend_test(targets).assign(pvalue=("point", [0.04, 0.045, 0.9]))
    assert (scipy.stats.false_discovery_control(test.pvalue) > 0.05).all()
    assert cut.retested(test, 0.05).significant.values.tolist() == [True, True, False]


def test_relative_maps_show_their_numbers_and_units(fit):
    ax = fit.plot.trend(at=POINTS, kind="percent", method="mann-kendall")
    [dots] = ax.collections
    assert_allclose(dots.get_array(), fit.trend_test(POINTS, kind="percent", method="mann-kendall").trend)
    assert dots.colorbar.long_axis.get_label_text() == "Sen's slope, relative to 1981–1995 (% per decade)"
    [dots] = fit.plot.anomaly((1990, 1992), at=POINTS, kind="standardised").collections
    assert_allclose(dots.get_array(), fit.anomaly((1990, 1992), POINTS, kind="standardised").mean("time"))
    assert dots.colorbar.long_axis.get_label_text().endswith("(standard deviations)")
    assert fit.plot.mean(kind="percent", trend=True).get_ylabel() == "Departure from 1981–1995 (%)"


def test_a_wet_desert_does_not_set_the_scale_of_percentages():
    field = xr.full_like(made_up.grid().tas[0], -50).where(lambda field: field.lat < 30, 600)
    field.attrs = {"kind": "percent", "units": "%", "baseline": "1981-1990"}
    scales = (anomaly_map(field, Caption("Rain"), "1990", **style) for style in ({}, {"vmax": 300}))
    assert [ax.collections[0].norm.vmin for ax in scales] == [-100, -300]


def test_crowded_stations_leave_the_field_visible():
    lat, lon = np.random.default_rng(0).uniform(0, 8, (2, 600))
    ax = draw_map(made_up.grid().tas[0], stations=(lat, lon))
    [rings] = [marks for marks in ax.collections if marks.get_gid() == "stations"]
    assert 4 < len(rings.get_offsets()) < 100


def test_a_year_s_percentage_is_that_of_its_total():
    halves = made_up.stations(12, 6, monthly=True).tas.resample(time="2QS-APR").mean()[1:-1]
    fit = halves.rename("x").assign_attrs(units="1").spline.fit()
    expected = 100 * fit.anomaly(1983, POINTS).sum("time") / fit.climatology(POINTS).sum("month")
    assert_allclose(fit.plot.anomaly(1983, at=POINTS, kind="percent").collections[0].get_array(), expected)


def test_a_map_drawn_as_an_image_looks_as_it_does_cell_by_cell():
    pictures = []
    for options in ({}, {"shading": "flat"}):
        figure = draw_map(made_up.grid().tas[0].where(lambda tas: tas.lon < 200), **options).figure
        figure.canvas.draw()
        pictures.append(np.array(figure.canvas.buffer_rgba(), int))
    assert (np.abs(pictures[0] - pictures[1]).max(axis=-1) > 8).mean() < 0.02


def test_far_islets_do_not_stretch_a_map(fit):
    assert cut_targets(fit.plot.fields, 1.0, "Chile")[1].region.extent()[2] > -82
    assert cut_targets(fit.plot.fields, 1.0, "United Kingdom")[1].region.extent()[1] > 60.5
    assert cut_targets(fit.plot.fields, 1.0, "USA")[1].region.extent()[0] < 20


def test_only_the_cells_of_a_region_are_evaluated(fit):
    targets, cut = cut_targets(fit.plot.fields, 0.5, "Spain")
    part = fit.trend(targets)
    assert cut.inside.sum() < targets.wanted.sum() < 0.3 * part.size
    assert 200 < part.count() <= targets.wanted.sum()
    assert_allclose(part, fit.trend(part).where(part.notnull()))


def test_stipple_is_white_on_dark_colours_and_black_on_light():
    field = made_up.grid().tas[0]
    field = xr.ones_like(field).where(field.lat > 0, 0)
    ax = draw_map(field, diverging=True, vmax=1, stipple=field > -1)
    [dots] = [marks for marks in ax.collections if marks.get_gid() == "stipple"]
    north, lightness = dots.get_offsets()[:, 1] / ax.get_ylim()[1], dots.get_facecolors()[:, 0]
    assert (set(lightness[north > 0.3]), set(lightness[north < -0.3])) == ({1}, {0})


@pytest.mark.parametrize("height", [4, 9.5, 10.5, 30])
@pytest.mark.parametrize("stations", [None, ([5.0], [5.0])])
def test_no_label_is_cut_off_at_the_edge_of_a_figure(height, stations):
    field = made_up.grid(np.linspace(0, height, 5), np.linspace(0, 14, 5)).tas[0]
    figure = draw_map(field, stations=stations, label="Mean").figure
    figure.draw_without_rendering()
    drawn = figure.get_tightbbox()
    assert (drawn.min > -0.01).all() and (drawn.max < figure.get_size_inches() + 0.01).all()
