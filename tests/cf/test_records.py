import dask
import made_up
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from climspline import DataWarning, InputError
from climspline.cf.records import read_field, read_records


@pytest.fixture
def ds():
    ds = made_up.stations(8, 6)
    ds.tas.values[[0, 2, 2, 5], [1, 1, 4, 7]] = np.nan
    return ds


@pytest.mark.parametrize("layout", ["contiguous", "indexed", "incomplete", "table"])
def test_every_timeseries_layout_gives_the_same_matrix(ds, layout):
    records = read_records(made_up.timeseries_layouts(ds)[layout], "tas")
    assert_array_equal(records.values, ds.tas)
    assert_array_equal(records.places.lat, ds.lat)
    assert_array_equal(records.places.labels, ds.station)


def test_damaged_ragged_arrays_are_named(ds):
    layouts = made_up.timeseries_layouts(ds)
    with pytest.raises(InputError, match="damaged or was subset"):
        read_records(layouts["contiguous"].isel(obs=slice(1, None)), "tas")
    layouts["indexed"]["owner"].values += 1
    with pytest.raises(InputError, match="from zero"):
        read_records(layouts["indexed"], "tas")


@pytest.mark.parametrize("code", [-9999, -999, -99.9, 1e20, 9.96921e36])
@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("lazy", [False, True])
def test_undeclared_codes_are_missing_and_the_data_unchanged(ds, code, dtype, lazy):
    coded = ds.fillna(code).astype(dtype)
    before = coded.copy(deep=True)
    with pytest.warns(DataWarning, match="taken as missing"):
        values = read_records(coded.chunk(time=2) if lazy else coded).values.values
    assert_array_equal(values, ds.tas.astype(dtype))
    xr.testing.assert_identical(coded, before)


def test_a_code_among_like_values_is_a_value(ds):
    ds.tas.values[:] = np.linspace(-999, -900, ds.tas.size).reshape(ds.tas.shape)
    ds.tas.values[0, :2] = -1100, -999
    ds.tas.attrs = {}
    assert_array_equal(read_records(ds).values, ds.tas)


def test_values_that_are_still_packed(ds):
    packed = ((ds.tas - 10) * 100).round().fillna(-32768).astype("int16")
    packed.attrs = {"scale_factor": 0.01, "add_offset": 10.0, "_FillValue": np.int16(-32768)}
    assert_allclose(read_records(packed).values, ds.tas, atol=0.006)


@pytest.mark.filterwarnings("ignore:In forming months or seasons")
@given(st.integers(1, 40), st.integers(1, 4), st.sampled_from([None, "DJF", "annual"]))
def test_any_chunks_give_the_same_matrix(months, places, season):
    ds = made_up.stations(4, 3, monthly=True).drop_isel(time=[5, 17])
    lazy = read_records(ds.chunk(time=months, station=places), season=season).values
    assert lazy.chunks is not None
    assert_allclose(lazy, read_records(ds, season=season).values)


def test_reading_lazy_data_computes_only_a_sample():
    sizes = []

    def scheduler(graph, keys, **options):
        result = dask.get(graph, keys, **options)
        sizes.append(np.size(result))
        return result

    with dask.config.set(scheduler=scheduler):
        records = read_records(made_up.grid().chunk(time=2))
    assert sizes == [records.places.size]


def test_extra_dimensions_come_first_and_single_ones_go(ds):
    values = read_records(ds.tas.expand_dims(member=[1, 2], height=[2.0]).transpose("time", ...)).values
    assert values.dims == ("member", "time", "place")


def test_stations_without_a_position_are_left_out(ds):
    ds.lat.values[3] = -999
    with pytest.warns(DataWarning, match="Left out 1 stations"):
        assert_array_equal(read_records(ds).values, ds.tas.drop_isel(station=3))


@pytest.mark.parametrize(
    ("name", "attrs", "metres"),
    [("elev", {}, 1), ("z", {"standard_name": "surface_altitude"}, 1), ("Altitude", {"units": "ft"}, 0.3048)],
)
def test_elevation_is_found_in_metres(ds, name, attrs, metres):
    ds[name] = ("station", [0, 999, -999, 99999, np.nan, 50, 2000, -20], attrs)
    expected = np.array([0, 999, np.nan, np.nan, np.nan, 50, 2000, -20]) * metres
    assert_allclose(read_records(ds, "tas").covariates["elevation"], expected)
    assert read_records(ds, "tas", covariates=[]).covariates == {}


def test_the_height_of_the_sensor_is_no_elevation(ds):
    assert read_records(ds.assign_coords(height=("station", np.full(8, 2.0)))).covariates == {}


def test_weights_are_matched_by_label(ds):
    weights = pd.Series(np.arange(8.0), ds.station.values)[::-1]
    for given_ in (weights, weights.rename_axis("station").to_xarray(), np.arange(8)):
        assert_array_equal(read_records(ds, weights=given_).weights, np.arange(8))


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("TAS", {}, "Did you mean 'tas'"),
        (None, {}, "Name the variable"),
        ("station", {}, "not numbers"),
        ("tas", {"covariates": ["slope"]}, "no covariate 'slope'"),
        ("tas", {"covariates": ["tas"]}, "being fitted"),
        ("tas", {"covariates": ["pr"]}, "varies along 'time'"),
        ("tas", {"weights": [1, 2]}, "one weight for each place"),
        ("tas", {"weights": -np.ones(8)}, "not negative"),
        ("tas", {"weights": np.zeros(8)}, "All weights are zero"),
    ],
)
def test_unusable_arguments_are_named(ds, name, options, cause):
    with pytest.raises(InputError, match=cause):
        read_records(ds.assign(pr=ds.tas), name, **options)


def test_a_field_needs_no_time(ds):
    field = read_field(ds.isel(time=1))
    assert_array_equal(field.values, ds.tas[1])
    assert (field.name, field.attrs["units"]) == ("tas", "degC")


def test_a_sensors_height_under_the_name_of_an_altitude(ds):
    ds["alt"] = ("station", np.full(8, 10.0), {"standard_name": "height"})
    ds["station_elevation"] = ("station", np.arange(8.0), {"units": "kilometers"})
    assert_array_equal(read_records(ds, "tas").covariates["elevation"], 1000 * np.arange(8))


def test_elevation_is_elevation_under_any_name(ds):
    records = read_records(ds.assign(altitude=("station", np.arange(8.0))), "tas", covariates=["altitude"])
    assert (list(records.covariates), records.elevation_name) == (["elevation"], "altitude")


@pytest.mark.parametrize("end", [0, -1])
def test_a_covariate_that_varies_in_time_is_refused_whatever_its_ends(ds, end):
    ds["x"] = ds.tas.copy()
    ds.x[end] = np.nan
    with pytest.raises(InputError, match="varies along 'time'"):
        read_records(ds, "tas", covariates=["x"])
    ds["x"] = 0 * ds.x + ds.lat
    assert_array_equal(read_records(ds, "tas", covariates=["x"]).covariates["x"], ds.lat)


@pytest.mark.parametrize(
    ("units", "metres"), [("km", 1000), ("kilometers", 1000), ("US_survey_feet", 1200 / 3937)]
)
def test_plane_coordinates_in_any_length(units, metres):
    import pyproj

    x, y = (
        xr.Variable(dim, np.array([0, 1e5]) / metres + origin / metres, {"units": units})
        for dim, origin in (("x", 4321e3), ("y", 3210e3))
    )
    ds = xr.Dataset(
        {"tas": (("y", "x"), np.ones((2, 2)))}, {"x": x, "y": y, "crs": ((), 0, pyproj.CRS(3035).to_cf())}
    )
    places = read_field(ds).places
    assert_allclose([places.lat[0], places.lon[0]], [52, 10])
