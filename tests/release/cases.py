"""Small cases that reach each path of the releases, and what is kept of their results.

Every result keeps its name, dimensions and units. It keeps its numbers only where a definition fixes them:
the classic model and the published methods. The rest may improve, and test_skill.py holds their quality.
"""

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


def with_break():
    return synthetic.with_breaks(synthetic.neighbours(count=6, years=12), ("002", "1987-01", 2.0))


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


def defined_products(ds, **options):
    """At given places only, since the default map's grid and mask are a choice and no part of the model."""
    fit = ds.spline.fit("tas", **options)
    return {
        "trend": fit.trend(POINTS),
        "anomaly": fit.anomaly(at=POINTS),
        "climatology": fit.climatology(POINTS),
        "predict": fit.predict(POINTS),
        "mean": fit.mean("global"),
        "box": fit.mean(box_around(ds), baseline=(1982, 1983)),
        "fill": fit.fill(),
        **fit.components(POINTS).data_vars,
        **fit.diagnostics[["smoothing", "noise"]].data_vars,
    }


def later_products(ds, **options):
    """Those that came with 0.2.0."""
    fit = ds.spline.fit("tas", **options)
    return {
        "means": fit.means({"box": box_around(ds), "globe": "global"}),
        "percent": fit.anomaly(at=POINTS, kind="percent"),
        "standardised": fit.trend(POINTS, kind="standardised"),
        "lapse_rate": fit.lapse_rate(POINTS),
        **fit.trend_test(POINTS, method="mann-kendall").data_vars,
    }


def adjusted(da, **options):
    fit = da.spline.fit(**options)
    columns = {name: xr.DataArray(column.values, dims="row") for name, column in fit.breaks().items()}
    return {"homogenised": fit.homogenised(), **columns}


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
    tolerance: float | None = None
    """As a share of each result's largest value. None where the numbers are free to change."""


EXACT = 1e-4
"""Iterative solves, and searches for one smoothing parameter, stop at about this."""
SEARCHED = 1e-2
"""A criterion is flat near its minimum over several θ, so another sound search ends a little elsewhere."""

stations = synthetic.stations
THETA = {"space": 100.0, "time": 0.1, "trend": 0.01, "interaction": 0.1}
CLASSIC = {"model": "classic", "smoothing": THETA}
PLAINEST = {"persistence": 0, "pool_months": False, "terrain": False, "fill": "kernel"}
PUBLISHED_HAS = {"method": "has", "published": True, "max_centres": 30, "terrain": False}
CASES = {
    "classic_given": Case(stations, defined_products, CLASSIC, EXACT),
    "classic_sor": Case(stations, defined_products, CLASSIC | {"solver": "sor"}, EXACT),
    "classic_direct": Case(stations, defined_products, CLASSIC | {"solver": "direct"}, EXACT),
    "classic_gcv": Case(stations, defined_products, {"model": "classic"}, SEARCHED),
    "classic_reml": Case(stations, defined_products, {"model": "classic", "smoothing": "reml"}, SEARCHED),
    "surface_published": Case(one_field, surface, PUBLISHED_HAS, EXACT),
    "curve_gcv": Case(series, band, {"autocorrelation": 0.0}, EXACT),
    "curve_has": Case(series, curve, {"method": "has"}, EXACT),
    "curve_sars": Case(series, curve, {"method": "sars"}, EXACT),
    "curve_local_penalty": Case(series, band, {"method": "local_penalty"}, EXACT),
    "curve_stepwise": Case(series, curve, {"method": "stepwise"}, EXACT),
    "additive": Case(one_field, regression, {}, EXACT),
    "polymars": Case(one_field, regression, {"method": "polymars"}, EXACT),
    "seasonal": Case(colorado, products, {"season": "JJA"}),
    "monthly": Case(monthly, products, PLAINEST),
    "no_covariates": Case(stations, products, {"covariates": [], "kernel": "matern"}),
    "even": Case(stations, products, {"basis": "even", "n_basis": 20}),
    "has": Case(stations, products, {"basis": "has", "n_basis": 20}),
    "robust": Case(with_outlier, products, {"robust": True, "weights": np.linspace(1, 2, 30)}),
    "sqrt": Case(positive, products, {"transform": "sqrt", "back_transform": "median"}),
    "log": Case(positive, products, {"transform": "log"}),
    "gappy_grid": Case(gappy_grid, products),
    "zonal_grid": Case(lambda: synthetic.grid(5.0, 4), products),
    "later": Case(positive, later_products),
    "adjusted": Case(with_break, adjusted, {"season": "annual", "homogenise": True}),
    "uncertainty": Case(stations, uncertainty),
    "classic_uncertainty": Case(stations, uncertainty, CLASSIC),
    "validation": Case(lambda: stations(count=24), validation),
    "surface": Case(one_field, surface),
    "surface_has": Case(one_field, surface, {"method": "has"}),
    "curve_derivative": Case(series, band, {"derivative": 1, "autocorrelation": "auto"}),
}


def labels(result):
    """What a program needs in order to find its way about a result."""
    is_empty = bool(result.isnull().all())
    return {
        "name": result.name,
        "dims": list(result.dims),
        "units": result.attrs.get("units"),
        "empty": is_empty,
    }


def numbers(result):
    """A result's shape, and some forty of its values."""
    values = np.asarray(result.values, float).ravel()
    known = values[np.isfinite(values)]
    some = [float(f"{value:.7g}") for value in known[:: 1 + known.size // 40]]
    return {"shape": list(result.shape), "count": known.size, "values": some}
