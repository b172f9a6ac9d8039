import cartopy.crs as ccrs
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from scipy.optimize import minimize_scalar
from scipy.spatial.transform import Rotation

import climspline
from climspline import DataWarning, InputError
from climspline.adaptive.has import on_sphere
from climspline.kernels.sphere import SphereKernel, unit_vectors
from climspline.spatial import patches

METHODS = [{}, {"method": "has"}, {"method": "has", "published": True}]
every_method = pytest.mark.parametrize("options", METHODS, ids=["smoothing", "has", "published"])
HILLS = unit_vectors([40, -10, -50], [20, -100, 140])


def at_points(points, values):
    x, y, z = points.T
    coords = {"lat": ("station", np.degrees(np.arcsin(z))), "lon": ("station", np.degrees(np.arctan2(y, x)))}
    # Not air temperature, whose priors know its units and where the poles are. tests/terrain has those.
    return xr.DataArray(values, coords, "station", "level", {"units": "degC"})


def hilly(count, seed=0, width=0.2, height=5.0):
    """The truth at random points, and noisy observations of it."""
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(count, 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    hills = np.exp(-((np.linalg.norm(points[:, None] - HILLS, axis=2) / width) ** 2)) @ [1, -1, 1]
    truth = at_points(points, 3 * points[:, 2] ** 2 + points[:, 0] + height * hills)
    return truth, truth.copy(data=truth.values + 0.2 * rng.normal(size=count))


def with_elevation(observed):
    elevation = np.random.default_rng(1).uniform(0, 2000, observed.size)
    return observed.copy(data=observed.values - 0.0065 * elevation).assign_coords(
        elevation=("station", elevation)
    )


def scores(surface, truth):
    error = (surface.predict(truth) - truth).values
    return np.mean(error**2), np.mean(abs(error) < 1.96 * surface.stderr(truth).values)


@pytest.fixture
def small_discs(monkeypatch):
    monkeypatch.setattr(on_sphere, "_EXACT", 300)
    monkeypatch.setattr(on_sphere, "_BROAD_CENTRES", 60)
    monkeypatch.setattr(patches, "_SITES", 200)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_the_spline_and_its_errors_match_dense_kriging():
    field = with_elevation(hilly(150, width=0.5)[1])
    weights = np.linspace(0.5, 1.5, 120)
    surface = field[:120].spline.surface(weights=7 * weights, smoothing="reml")

    kernel = SphereKernel()(unit_vectors(field.lat, field.lon))
    null, values = np.c_[np.ones(150), field.elevation / 1000], field.values[:120]

    def system(log_penalty):
        covariance = kernel[:120, :120] / np.exp(log_penalty) + np.diag(1 / weights)
        return np.block([[covariance, null[:120]], [null[:120].T, np.zeros((2, 2))]])

    def deviance(log_penalty):
        pull = np.linalg.solve(system(log_penalty), np.r_[values, 0, 0])[:120]
        return 118 * np.log(values @ pull) + np.linalg.slogdet(system(log_penalty))[1]

    best = minimize_scalar(deviance, bounds=(-16, 0)).x
    cross = np.r_[kernel[:120, 120:] / np.exp(best), null[120:].T]
    solution = np.linalg.solve(system(best), np.r_[values, 0, 0])
    noise = values @ solution[:120] / 118
    variance = kernel[0, 0] / np.exp(best) - np.sum(cross * np.linalg.solve(system(best), cross), axis=0)
    np.testing.assert_allclose(surface.predict(field[120:]), solution @ cross, atol=1e-3)
    np.testing.assert_allclose(surface.stderr(field[120:]), np.sqrt(noise * variance), rtol=2e-3)
    assert surface.noise == pytest.approx(np.sqrt(noise), rel=2e-3)
    assert surface.slopes == {"elevation": pytest.approx(solution[-1] / 1000, rel=1e-4)}


def test_has_finds_sharp_features_and_beats_the_spline():
    truth, observed = hilly(800)[0], hilly(800, seed=1)[1]
    surface = observed.spline.surface(method="has")
    error, covered = scores(surface, truth)
    assert error < 0.5 * scores(observed.spline.surface(), truth)[0]
    assert covered > 0.9
    chords = np.linalg.norm(unit_vectors(surface.centres.lat, surface.centres.lon)[:, None] - HILLS, axis=2)
    assert chords.min(axis=0).max() < 0.03 and len(chords) <= 6


@pytest.mark.parametrize("count", [300, 1200], ids=["exact", "discs"])
def test_has_is_the_spline_where_nothing_is_sharp(count, small_discs):
    observed = hilly(count, height=0)[1]
    surface = observed.spline.surface(method="has")
    assert surface.centres.sizes["centre"] == 0
    np.testing.assert_allclose(surface.predict(observed), observed.spline.surface().predict(observed))


def test_has_predicts_withheld_winter_stations_better_than_the_peers():
    field, fold, errors = climspline.datasets.load("winter_1981").tas, np.arange(690) % 10, []
    for number in range(10):
        withheld = field[fold == number]
        errors.append(field[fold != number].spline.surface(method="has").predict(withheld) - withheld)
    assert np.sqrt(np.mean(np.concatenate(errors) ** 2)) < 2.69


def test_the_published_procedure_heeds_its_options():
    observed = hilly(300)[1]
    counts = [
        observed.spline.surface(method="has", published=True, **options).centres.sizes["centre"]
        for options in ({"max_centres": 5}, {"idf": 3}, {})
    ]
    assert counts[0] == 5 < counts[1] < counts[2]


def test_discs_do_as_well_as_one_exact_fit(request):
    truth, observed = hilly(800)[0], hilly(900, seed=1)[1]
    exact = scores(observed.spline.surface(), truth)[0]
    request.getfixturevalue("small_discs")
    plain, adaptive = (scores(observed.spline.surface(**options), truth) for options in METHODS[:2])
    assert plain[0] < 1.2 * exact and adaptive[0] < 0.8 * exact
    assert min(plain[1], adaptive[1]) > 0.9


def test_discs_share_every_site_and_leave_no_steps():
    field = hilly(1500)[0]
    points = unit_vectors(field.lat / 2, field.lon / 4)
    discs, path = patches.cover(points), unit_vectors(0, np.linspace(0, 180, 20_000))
    assert np.bincount(*map(np.concatenate, zip(*discs.shares(points), strict=True))) == pytest.approx(1)
    for rows, share in discs.shares(path):
        assert abs(np.diff(np.bincount(rows, share, len(path)))).max() < 0.02


@every_method
@pytest.mark.parametrize("discs", [False, True])
def test_order_rotation_and_units_do_not_matter(options, discs, request):
    if discs:
        request.getfixturevalue("small_discs")
    observed = hilly(320, width=0.3)[1]
    turned = Rotation.from_rotvec([0.4, 1, 2]).apply(unit_vectors(observed.lat, observed.lon))
    moved = at_points(turned, 1.8 * observed.values + 32)
    first, second = observed.spline.surface(**options), moved[::-1].spline.surface(**options)
    np.testing.assert_allclose(second.predict(moved), 1.8 * first.predict(observed) + 32, atol=1e-5)
    np.testing.assert_allclose(second.stderr(moved), 1.8 * first.stderr(observed), atol=1e-5)


@every_method
def test_awkward_stations_just_work(options):
    field = with_elevation(hilly(120, width=0.6)[1])
    field = xr.concat([field, field[:10], field[10:20].copy(data=field.values[10:20] + 0.1)], "station")
    field.elevation[30:33], field[40:45], field[50] = np.nan, np.nan, 80.0
    weights, before = np.where(np.arange(140) == 50, 0, 1), field.copy(deep=True)
    surface = field.spline.surface(weights=weights, **options)
    xr.testing.assert_identical(field, before)
    kept = np.isfinite(field.values) & (weights > 0)
    np.testing.assert_allclose(surface.predict(field), field[kept].spline.surface(**options).predict(field))
    assert surface.slopes["elevation"] == pytest.approx(-0.0065, rel=0.15)


@every_method
@pytest.mark.parametrize("count", [5, 60])
def test_constant_and_exactly_linear_fields_are_reproduced(options, count):
    field = with_elevation(0 * hilly(count)[0] + 0.1)
    for exact in (field, field.copy(data=np.full(count, 0.1))):
        surface = exact.spline.surface(**options)
        np.testing.assert_allclose(surface.predict(exact), exact, atol=1e-8)
        assert surface.stderr(exact).max() < 1e-3


def test_covariates_can_be_chosen_and_unknown_ones_widen_the_error():
    field = with_elevation(hilly(150, height=0)[1])
    ds = field.to_dataset().assign(twice=2 * field.elevation)
    assert ds.spline.surface("level", covariates=[]).slopes == {}
    with pytest.warns(DataWarning, match="twice"):
        surface = ds.spline.surface("level", covariates=["elevation", "twice"])
    assert surface.stderr(ds).max() < 0.3
    with pytest.warns(DataWarning, match="is unknown at 150"):
        assert surface.stderr(field.drop_vars("elevation")).median() > 2


def test_stations_give_a_masked_grid_and_given_places_are_never_masked(tmp_path):
    observed = hilly(300)[1]
    surface = observed[observed.lat > -20].spline.surface()
    result = surface.predict()
    assert result.dims == ("lat", "lon") and result.attrs["units"] == "degC"
    assert result.sel(lat=slice(None, -40)).isnull().all() and surface.predict(10).shape == (18, 36)
    np.testing.assert_array_equal(surface.stderr(10).isnull(), surface.predict(10).isnull())
    given = surface.predict(xr.Dataset(coords={"latitude": [-90.0, 0.0], "longitude": [0.0, 350.0]}))
    assert given.dims == ("latitude", "longitude") and given.notnull().all()
    result.to_netcdf(tmp_path / "surface.nc")
    assert xr.load_dataarray(tmp_path / "surface.nc").attrs["spline_method"] == "smoothing"


def test_a_grid_with_poles_and_gaps_comes_back_on_its_own_mask(small_discs):
    lat, lon = np.linspace(90, -90, 16), np.arange(0, 360, 12.0)
    points = unit_vectors(lat[:, None], lon)
    truth = xr.DataArray(np.sin(3 * points[..., 0]) + points[..., 2], {"lat": lat, "lon": lon}, name="tas")
    gappy = truth.where(np.random.default_rng(0).random(truth.shape) > 0.1)
    surface = gappy.expand_dims(time=1).chunk().spline.surface(method="has")
    xr.testing.assert_allclose(surface.predict(), gappy, atol=0.01)
    xr.testing.assert_allclose(surface.predict(truth), truth, atol=0.05)


@pytest.mark.parametrize("axes", ["new", "plain", "cartopy"])
def test_the_map_rings_the_centres(axes):
    surface = hilly(200)[1].spline.surface(method="has", published=True, max_centres=6)
    projection = ccrs.Mollweide() if axes == "cartopy" else None
    ax = surface.plot(10, ax=None if axes == "new" else plt.figure().add_subplot(projection=projection))
    rings = next(line for line in ax.lines if line.get_gid() == "centres")
    lat, lon = surface.centres.lat.values, surface.centres.lon.values
    expected = (projection or ccrs.Robinson()).transform_points(ccrs.PlateCarree(), lon, lat)[:, :2]
    np.testing.assert_allclose(rings.get_xydata(), expected)
    assert {"200 stations", "6 chosen centres"} <= {text.get_text() for text in ax.get_legend().get_texts()}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "kriging"}, "Unknown method"),
        ({"kernel": "cubic"}, "Unknown kernel"),
        ({"smoothing": 0.1}, "Unknown smoothing"),
        ({"published": True}, "method='has'"),
        ({"method": "has", "idf": 2}, "published=True"),
        ({"method": "has", "published": True, "max_centres": 0}, "max_centres"),
        ({"method": "has", "published": True, "idf": -1}, "idf"),
        ({"covariates": ["slope"]}, "slope"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        hilly(30)[1].spline.surface(**options)


def test_bad_fields_are_explained():
    observed = hilly(30)[1]
    with pytest.raises(InputError, match=r"isel\(time=0\)"):
        observed.expand_dims(time=2).spline.surface()
    for few in (observed[:4], observed[[0, 1, 2] * 4], observed * np.nan):
        with pytest.raises(InputError, match="5 or more different places"):
            few.spline.surface()
