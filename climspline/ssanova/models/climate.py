"""The default model: a spline for the anomalies, with each site's level free, then one for the levels."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from climspline.arrays import Bools, Floats
from climspline.kernels.sphere import SphereKernel
from climspline.spatial.ordering import multiscale_subset
from climspline.ssanova.climatology import LEVELS, fit_climatology
from climspline.ssanova.estimation.scales import calibrate
from climspline.ssanova.hyperparameters import Hyperparameters, MonthCovariance
from climspline.ssanova.links import Link
from climspline.ssanova.models.base import Model
from climspline.ssanova.month_fit import block_size
from climspline.ssanova.posterior.local_errors import ErrorKriging
from climspline.ssanova.preparation import MonthData
from climspline.ssanova.rain import RainLink
from climspline.ssanova.settings import Settings
from climspline.ssanova.spline import Spline
from climspline.ssanova.terms import UNPENALISED, Term

_CALIBRATED_CELLS = 4000
_CALIBRATED_STATIONS = 60_000
"""A grid's scales vary smoothly, so some cells will do. Each station has a noise of its own."""


class ClimateModel(Model):
    def estimate_covariance(
        self, data: MonthData, kernel: SphereKernel, will_pool: bool = False
    ) -> MonthCovariance:
        if data.is_stationary:
            return super().estimate_covariance(data, kernel)
        vectors = data.sources.vectors
        some = multiscale_subset(vectors, _CALIBRATED_CELLS if data.is_grid else _CALIBRATED_STATIONS)
        if data.uninformative is not None:
            some = some[~data.uninformative[some]]
        heights = None if data.elevation is None else data.elevation[some]
        sample = np.asarray(data.values[:, some], float)
        dense = data.is_dense and not data.is_grid
        spatial = calibrate(kernel.name, vectors[some], heights, sample, data.weights[some], will_pool, dense)
        return MonthCovariance(spatial, data.sources.place[some])

    def solve(
        self, data: MonthData, settings: Settings, parameters: Hyperparameters
    ) -> tuple[Link, Spline, Spline]:
        spline = self.standardised_spline(data, settings, parameters)
        anomalies, levels = spline.in_units(data.unit).split_levels()
        levels = np.where(data.observed.any(axis=0), data.origin + levels[0, 0], np.nan)
        anomalies = anomalies.with_broad_patterns(data.observed)
        link = data.link
        measured = anomalies
        if isinstance(link, RainLink):
            normals = _rain_levels(link, anomalies, levels, data.observed)
            link = replace(link, shift=link.shift + np.nan_to_num(normals - levels))
            levels = normals
            measured = _equally_noisy(anomalies, data.weights)
        climatology = fit_climatology(self.climatology_terms, measured, levels, data, settings)
        if data.is_grid:
            return link, anomalies.with_one_value_at_poles(), climatology.with_one_value_at_poles()
        return link, anomalies, climatology


def _equally_noisy(anomalies: Spline, weights: Floats) -> Spline:
    """With the same noise at every gauge, but for the `weights`, so that their normals count alike.

    A gauge that caught a storm by chance also seems the noisiest. Weighting by noise would make the map dry.
    """
    sites = anomalies.process.sites
    noise = np.sqrt(np.mean(sites.noise**2 * weights) / weights)
    return replace(anomalies, process=replace(anomalies.process, sites=replace(sites, noise=noise)))


def _rain_levels(link: RainLink, anomalies: Spline, levels: Floats, observed: Bools) -> Floats:
    """With each record's normal corrected for the wetness of the years that it missed."""
    process, levels = anomalies.process, levels.copy()
    gappy, size = np.flatnonzero(observed.any(axis=0) & ~observed.all(axis=0)), block_size(4 * process.steps)
    for start in range(0, len(gappy), size):
        own = gappy[start : start + size]
        sites = process.sites[own]
        fitted = levels[own] + anomalies.evaluate(process.modes, sites)[0]
        variance = ErrorKriging().station_variances(anomalies, observed, sites)
        levels[own] = link.normal_levels(own, fitted, variance, observed[:, own])
    return levels


CLIMATE = ClimateModel(
    (
        Term("level", "local", "constant", UNPENALISED),
        Term("slope", "uniform", "linear", UNPENALISED),
        Term("time", "uniform", "smooth"),
        Term("common", "uniform", "white"),
        Term("trend", "field", "linear"),
        Term("interaction", "field", "smooth"),
        Term("weather", "field", "white"),
        Term("drift", "local", "slow"),
    ),
    kernel="exponential",
    criterion="reml",
    uses_elevation=True,
    climatology_terms=LEVELS,
    pools_months=True,
)
