"""Choosing the stations of a region."""

import made_up
import numpy as np
import pytest
import xarray as xr

from climspline import InputError

KM_PER_DEGREE = 111.195


def network(**positions):
    lat, lon = np.array(list(positions.values()), float).T
    ds = made_up.stations(len(positions), 4)
    return ds.assign_coords(station=list(positions), lat=("station", lat), lon=("station", lon))


def chosen(ds, region, **options):
    return ds.spline.stations_in(region, **options).station.values.tolist()


def test_a_country_and_its_margin():
    ds = network(falun=(60.6, 15.6), oslo=(59.9, 10.7), bergen=(60.4, 5.3), nowhere=(np.nan, np.nan))
    assert chosen(ds, "Sweden", margin_km=0) == ["falun"]
    assert chosen(ds, "Sweden") == ["falun", "oslo"]
    assert chosen(ds, ["Sweden", "Norway"]) == ["falun", "oslo", "bergen"]
    xr.testing.assert_identical(ds.spline.stations_in("Sweden"), ds.isel(station=[0, 1]))


def test_the_margin_is_a_distance_on_the_sphere_also_across_the_date_line():
    near, far = 98 / KM_PER_DEGREE, 102 / KM_PER_DEGREE
    ds = network(
        east=(60, 185),
        west=(60, 175),
        north=(65 + near, 180),
        too_north=(65 + far, 180),
        beside=(60, -170 + 2 * near),  # a degree of longitude is half as long at 60°
        too_far=(60, -170 + 2 * far),
    )
    box = {"lat": (55, 65), "lon": (170, -170)}
    assert chosen(ds, box) == ["east", "west", "north", "beside"]
    assert chosen(ds, box, margin_km=0) == ["east", "west"]


def test_a_flat_table_is_chosen_from_by_station():
    ds = network(falun=(60.6, 15.6), bergen=(60.4, 5.3))
    part = made_up.as_rows(ds).to_xarray().spline.stations_in("Sweden")
    np.testing.assert_allclose(part.tas.values.ravel(), ds.tas.values[:, 0], atol=1e-2)


@pytest.mark.parametrize(
    ("ds", "region", "margin", "cause"),
    [
        (made_up.stations(), "Chile", 100, "No station lies"),
        (made_up.stations(), "land", 100, "a box or an outline"),
        (made_up.stations(), "Spain", -1, "0 or more"),
        (made_up.grid(), "Spain", 100, "not a set of stations"),
    ],
)
def test_what_cannot_be_chosen(ds, region, margin, cause):
    with pytest.raises(InputError, match=cause):
        ds.spline.stations_in(region, margin_km=margin)
