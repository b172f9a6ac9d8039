"""``da.spline.plot``, and maps in plain axes."""

import cartopy.crs as ccrs
import made_up
import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

from climspline import InputError

YEARS = made_up.grid(years=3, noise=0).tas


def test_panels_share_their_colours_and_may_be_empty():
    changes = (YEARS - YEARS.sel(lat=20, method="nearest").mean()).where(YEARS.time < YEARS.time[2])
    panels = changes.spline.plot(col="time", stipple=changes > 0, region={"lat": (0, 40), "lon": (0, 50)})
    assert [ax.get_title() for ax in panels] == [str(year) for year in YEARS.time.dt.year.values]
    [norm] = {ax.collections[0].norm for ax in panels}
    assert norm.boundaries[0] == -norm.boundaries[-1]
    assert [ax.collections[0].get_array().count() > 0 for ax in panels] == [True, True, False]
    assert len(panels[0].figure.axes) == 4
    [key] = panels[0].figure.legends
    assert {text.get_text() for text in key.get_texts()} == {"significant", "no value"}


def test_plain_axes_take_positions_in_degrees():
    figure, (ax, other) = plt.subplots(1, 2, figsize=(3, 2))
    assert YEARS[0].spline.plot(ax=ax) is ax
    [town] = ax.plot([10], [50], "*", transform=ccrs.PlateCarree())
    figure.canvas.draw()
    expected = ax.transData.transform(ax.projection.transform_point(10, 50, ccrs.PlateCarree()))
    assert_allclose(town.get_transform().transform(np.array([[10.0, 50]]))[0], expected)
    ax.clear()
    assert type(ax) is type(other)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "col='time'"),
        ({"col": "lat"}, "other than those of the places"),
        ({"col": "time", "stipple": YEARS / 100}, "true or false"),
        ({"col": "time", "stipple": YEARS[:, 1:] > 0}, "one grid"),
        ({"col": "time", "month": 7}, "no option 'month'"),
    ],
)
def test_mistakes_are_named(options, words):
    with pytest.raises(InputError, match=words):
        YEARS.spline.plot(**options)
