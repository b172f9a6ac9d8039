"""What a region's name is taken to mean, and what is said when it is unknown."""

import made_up
import numpy as np
import pyogrio.raw
import pytest
import shapely

from climspline import DataWarning, InputError
from climspline.regions import atlas
from climspline.regions.region import as_region


@pytest.mark.parametrize(
    ("name", "hint"),
    [
        ("England", "part of 'United Kingdom'"),
        ("Africa", "no outlines of continents"),
        ("Frnace", "Did you mean 'France'"),
        ("Kolorado", "Did you mean 'Colorado'"),
        ("Bosnia", "Did you mean 'Bosnia and Herzegovina'"),
        ("Lapland", r"'Lapland'\. Use"),
        ("Bavaria", r"'Bavaria'\. Use"),
    ],
)
def test_only_slips_of_the_pen_get_a_guess(name, hint):
    with pytest.raises(InputError, match=hint):
        as_region(name)


def test_every_listed_part_has_an_outline():
    for country, parts in (atlas.DISPUTED | atlas.OVERSEAS).items():
        assert as_region([country, *parts]).area > as_region(country).area
    assert as_region("Holland").name == "Netherlands"


def test_land_that_a_country_leaves_out_is_named():
    fit = made_up.stations(12, 5, lat=(0, 11), lon=(42, 50)).spline.fit()
    with pytest.warns(DataWarning, match=r"leaves out Somaliland.*\['Somalia', 'Somaliland'\]"):
        assert "Somaliland" in fit.mean("Somalia").attrs["region_note"]
    assert "region_note" not in fit.mean(["Somalia"]).attrs

    french = made_up.stations(8, lat=(45, 48), lon=(0, 4))
    assert french.spline.stations_in("France").sizes["station"] == 8
    french["lat"].values[0], french["lon"].values[0] = 4, -53
    with pytest.warns(DataWarning, match="leaves out French Guiana"):
        french.spline.stations_in("France")


@pytest.mark.parametrize("folder", ["!data", "a;b", "a#b", "maps.zip"])
def test_a_shapefile_is_read_whatever_its_folder_is_called(tmp_path, folder):
    (tmp_path / "plain").mkdir()
    outline = np.array([shapely.box(0, 10, 5, 20).wkb], object)
    pyogrio.raw.write(tmp_path / "plain/basin.shp", outline, [], [], geometry_type="Polygon", crs="EPSG:4326")
    (tmp_path / "plain").rename(tmp_path / folder)
    assert as_region(tmp_path / folder / "basin.shp").extent() == pytest.approx((10, 20, 0, 5))
