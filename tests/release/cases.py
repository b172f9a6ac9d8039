"""Small cases that reach each path of the release, and the results that are kept from them."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import synthetic
import xarray as xr

import climspline

POINTS = xr.Dataset(
    coords={
        "lat": ("site", [39.0, 50.0, -89.0]),
        "lon": ("site", [-105.0, -179.0, 0.0]),
        "elevation": ("site", [2000.0, 0.0, 2800.0]),
    }
)


def box_around(ds):
    """The middle half of the places, each way."""
    return {name: tuple(np.quantile(ds[name], (0.25, 0.75)).round()) for name in ("lat", "lon")}


def colorado():
    return climspline.datasets.load("colorado").thin(station=6).sel(time=slice("1975", "1990"))


def monthly():
    return synthetic.stations(count=12, years=5, monthly=True, missing=0.1)


def with_outlier():
    ds = synthetic.stations(count=30)
    ds.tas.values[4, 7] = 90
    return ds


def positive():
    with xr.set_options(keep_attrs=True):  # the default only in recent versions
        return synthetic.stations(count=25) + 25


def gappy_grid():
    ds = synthetic.grid(30.0, 8)
    return ds.where(np.random.default_rng(0).random(ds.tas.shape) > 0.2)


def one_field():
    return synthetic.stations(count=90, missing=0).mean("time", keep_attrs=True)


def series():
    time = xr.date_range("1901", periods=80, freq="YS")
    x = np.linspace(0, 1, 80)
    values = np.sin(4 * x) + 2 * np.exp(-256 * (x - 0.5) ** 2) + np.random.default_rng(0).normal(0, 0.2, 80)
    return xr.DataArray(values, {"time": time}, name="tas", attrs={"units": "degC"})


def products(ds, **options):
    fit = ds.spline.fit("tas", **options)
    return {
        "trend": fit.trend(),
        "anomaly": fit.anomaly(at=POINTS),
        "climatology": fit.climatology(),
        "predict": fit.predict(POINTS),
        "mean": fit.mean(),
        "box": fit.mean(box_around(ds), baseline=(1982, 1983)),
        "fill": fit.fill(),
        **fit.components(POINTS).data_vars,
    }


def uncertainty(ds, **options):
    fit = ds.spline.fit("tas", **options)
    return {
        "members": fit.sample(3, seed=1).predict(POINTS),
        "noisy_members": fit.sample(3, seed=1, noise=True).anomaly(at=POINTS),
        **{f"test_{name}": each for name, each in fit.trend_test(POINTS).data_vars.items()},
        **{f"mean_test_{name}": each for name, each in fit.mean_trend_test(box_around(ds)).data_vars.items()},
        **{f"interval_{name}": each for name, each in fit.mean_interval(box_around(ds)).data_vars.items()},
        **fit.diagnostics[["smoothing", "noise", "degrees_of_freedom", "covariate_effect"]].data_vars,
    }


def validation(ds, **options):
    return dict(ds.spline.fit("tas", **options).cross_validate(folds=2).data_vars)


def surface(ds, **options):
    fitted = ds.spline.surface("tas", **options)
    return {
        "map": fitted.predict(20.0),
        "points": fitted.predict(POINTS),
        "stderr": fitted.stderr(POINTS),
        "figures": xr.DataArray([fitted.df, fitted.noise, *fitted.slopes.values()]),
    }


def curve(da, **options):
    return dict(da.spline.smooth(full=True, level=None, **options).data_vars)


def band(da, **options):
    return dict(da.spline.smooth(full=True, **options).data_vars)


def regression(ds, **options):
    model = ds.spline.regress("tas", ["lat", "elevation"], **options)
    return {
        "predict": model.predict(POINTS),
        "stderr": model.stderr(POINTS),
        **model.effect("lat").data_vars,
        **model.diagnostics.data_vars,
    }


@dataclass
class Case:
    data: Callable
    results: Callable
    options: dict = field(default_factory=dict)
    as_released: dict = field(default_factory=dict)
    """Options that the release lacked, and that give its behaviour where a default has since changed."""
    tolerance: float = 1e-4
    """As a share of each result's largest value. Searches for the smoothing stop at about this."""


stations = synthetic.stations
THETA = {"space": 100.0, "time": 0.1, "trend": 0.01, "interaction": 0.1}
CLASSIC = {"model": "classic", "smoothing": THETA}
OF_FITS, EVERY_FIT = (
    (products, uncertainty, validation),
    {"persistence": 0, "pool_months": False, "terrain": False},
)
KERNEL_FILL = {"fill": "kernel"}
ONE_SLOPE = {"terrain": False}
MEDIANS = KERNEL_FILL | {"back_transform": "median"}
CASES = {
    "seasonal": Case(colorado, products, {"season": "JJA"}, KERNEL_FILL),
    "monthly": Case(monthly, products, {}, KERNEL_FILL),
    "no_covariates": Case(stations, products, {"covariates": [], "kernel": "matern"}),
    "even": Case(stations, products, {"basis": "even", "n_basis": 20}),
    "has": Case(stations, products, {"basis": "has", "n_basis": 20}),
    "robust": Case(with_outlier, products, {"robust": True, "weights": np.linspace(1, 2, 30)}),
    "sqrt": Case(positive, products, {"transform": "sqrt"}, MEDIANS),
    "log": Case(positive, products, {"transform": "log"}, MEDIANS),
    "gappy_grid": Case(gappy_grid, products, {}, KERNEL_FILL),
    "zonal_grid": Case(lambda: synthetic.grid(5.0, 4), products),
    "uncertainty": Case(stations, uncertainty),
    "validation": Case(lambda: stations(count=24), validation),
    "classic_gcv": Case(stations, products, {"model": "classic"}),
    "classic_reml": Case(stations, products, {"model": "classic", "smoothing": "reml"}),
    "classic_given": Case(stations, products, CLASSIC),
    "classic_sor": Case(stations, products, CLASSIC | {"solver": "sor"}),
    "classic_direct": Case(stations, products, CLASSIC | {"solver": "direct"}),
    "classic_uncertainty": Case(stations, uncertainty, CLASSIC),
    "surface": Case(one_field, surface, {}, ONE_SLOPE),
    "surface_has": Case(one_field, surface, {"method": "has"}, ONE_SLOPE),
    "surface_published": Case(
        one_field, surface, {"method": "has", "published": True, "max_centres": 30}, ONE_SLOPE
    ),
    "curve_smoothing": Case(series, band, {"derivative": 1, "autocorrelation": "auto"}),
    "curve_has": Case(series, curve, {"method": "has"}),
    "curve_sars": Case(series, curve, {"method": "sars"}),
    "curve_local_penalty": Case(series, band, {"method": "local_penalty"}),
    "curve_stepwise": Case(series, curve, {"method": "stepwise"}),
    "additive": Case(one_field, regression),
    "polymars": Case(one_field, regression, {"method": "polymars"}),
}


def summary(result):
    """A result's labels, and some forty of its values."""
    values = np.asarray(result.values, float).ravel()
    known = values[np.isfinite(values)]
    return {
        "name": result.name,
        "sizes": [[dim, size] for dim, size in result.sizes.items()],
        "units": result.attrs.get("units"),
        "count": known.size,
        "values": [float(f"{value:.7g}") for value in known[:: 1 + known.size // 40]],
    }
