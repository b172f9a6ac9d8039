"""What an editor would ask of a figure: its frame, its colours and its words."""

import made_up
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from figures import colour_at, drawn
from matplotlib.colors import to_rgb
from numpy.testing import assert_allclose

from climspline import InputError
from climspline.maps.basemap import NEIGHBOURS, SEA
from climspline.maps.colours import colour_scale
from climspline.maps.plots_base import caption_of

IBERIA = made_up.grid(np.arange(26, 46), np.arange(-20, 6), years=1, noise=0).tas[0]
BOX = {"lat": (38, 38.3), "lon": (-4, 0)}


@pytest.fixture(scope="module")
def fit():
    return made_up.stations(12).spline.fit("tas", season="annual")


def scale_of(values, name, units, diverging):
    return colour_scale(xr.DataArray(values, name=name, attrs={"units": units}), values, None, diverging, {})


def test_a_country_fills_its_frame_and_far_islands_get_an_inset():
    ax = IBERIA.spline.plot(region="Spain", colorbar=False)
    [canaries] = ax.child_axes
    pixels, islands = (each.collections[0].get_array() for each in (ax, canaries))
    assert pixels.count() > 0.35 * pixels.size
    assert_allclose(islands.mean(), IBERIA.sel(lat=28, lon=-16), atol=0.5)
    assert_allclose(colour_at(ax, 43.8, -3), to_rgb(SEA), atol=0.02)
    assert_allclose(colour_at(ax, 39.3, -8.2), to_rgb(NEIGHBOURS), atol=0.02)
    # The inset covers none of the mainland.
    corners = ax.transAxes.inverted().transform(canaries.bbox.get_points()) * pixels.shape[::-1]
    (left, bottom), (right, top) = corners.astype(int)
    assert pixels[bottom:top, left:right].count() == 0


def test_the_borders_of_given_regions_are_drawn():
    halves = [shapely.box(-6, 38, -3, 41), shapely.box(-3, 38, -1, 41)]
    for options in ({"region": halves}, {"borders": dict(zip("ab", halves, strict=True))}):
        x, _ = drawn(IBERIA.spline.plot(**options), "regions").get_data()
        assert np.isnan(x).sum() == 2


@pytest.mark.parametrize("sign", [1, -1])
def test_values_of_one_sign_get_the_whole_scale_and_that_sign_s_colours(sign):
    values = sign * np.linspace(0.2, 0.4, 200)
    scale = scale_of(values, "tas", "K/decade", True)
    colours = scale.cmap(scale.norm(values))
    assert len(np.unique(colours, axis=0)) >= 8
    assert (np.sign(colours[:, 0] - colours[:, 2]) == sign).all()
    scale = scale_of(np.r_[values, -0.01 * sign], "tas", "K/decade", True)
    red, _, blue, _ = scale.cmap(scale.norm(-0.01 * sign))
    assert np.sign(blue - red) == sign


def test_rain_from_desert_to_forest_shows_both():
    values = np.geomspace(2, 4000, 500)
    classes = scale_of(values, "pr", "mm", False).norm(values)
    assert len(set(classes[values < 200])) >= 4 and len(set(classes[values > 1000])) >= 4
    assert np.ptp(np.diff(scale_of(values + 2000, "pr", "mm", False).norm.boundaries)) < 1e-9


def test_titles_name_the_statistic_and_the_selected_entry():
    days = pd.date_range("1981", "1986-12-31")
    rain = np.random.default_rng(0).gamma(0.5, 5, (2, len(days), 4))
    coords = {"time": days, "lat": ("station", [40, 41, 42, 43]), "lon": ("station", [0, 2, 1, 3])}
    attrs = {"units": "mm", "long_name": "Precipitation"}
    runs = xr.DataArray(rain, coords | {"run": ["a", "b"]}, ("run", "time", "station"), "pr", attrs)
    wettest = runs.spline.fit(season="annual", statistic="max", terrain=False).sel(run="a")
    assert (
        caption_of(wettest.plot.fields).title("trend", "")
        == "Highest daily precipitation (run a): annual trend"
    )
    title = wettest.trend(at=1.0).spline.plot().get_title().replace("\n", " ")
    assert title == "Highest daily precipitation trend, run a, annual 1981–1986"


def test_bars_and_stripes_show_the_anomalies(fit):
    interval = fit.mean_interval(BOX, (1981, 1995), level=0.9)
    ax = fit.plot.bars(BOX, level=0.9, trend=True)
    assert_allclose([bar.get_height() for bar in ax.patches], interval["mean"])
    assert [bar.get_facecolor()[0] > 0.5 for bar in ax.patches] == list(interval["mean"] > 0)
    assert_allclose(np.array(ax.collections[0].get_segments())[..., 1].T, [interval.lower, interval.upper])
    assert all("90% interval" in text.get_text() for text in ax.get_legend().get_texts())
    [stripes] = fit.plot.stripes(BOX).collections
    assert_allclose(stripes.get_array().ravel(), interval["mean"])
    assert stripes.norm.vmin == -stripes.norm.vmax


@pytest.mark.parametrize("layout", [None, "constrained"])
def test_keys_stay_inside_a_figure_of_subplots(fit, layout):
    figure, (left, right) = plt.subplots(1, 2, figsize=(7, 3.2), layout=layout)
    fit.plot.mean(BOX, trend=True, ax=left)
    fit.plot.trend(at=2, stipple=True, ax=right)
    figure.draw_without_rendering()
    for artist in (left.get_legend(), right.get_legend(), *right.child_axes):
        box = artist.get_tightbbox()
        assert (box.min > -1).all() and (box.max < figure.bbox.max + 1).all()


@pytest.mark.parametrize("name", ["bars", "stripes", "anova", "components", "diagnostics"])
def test_an_unknown_option_is_named(fit, name):
    with pytest.raises(InputError, match="no option 'colour'"):
        getattr(fit.plot, name)(colour="red")
