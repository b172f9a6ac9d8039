"""The default model: a spline for the anomalies, with each site's level free, then one for the levels."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from climspline.arrays import Bools, Floats
from climspline.spatial.copies import find_copies
from climspline.spatial.ordering import multiscale_subset
from climspline.ssanova.climatology import LEVELS, fit_climatology
from climspline.ssanova.estimation.pooling import MonthScales, Pooled
from climspline.ssanova.estimation.scales import calibrate, noise_factors
from climspline.ssanova.estimation.smoothing import Smoothing, choose_smoothing, free_parameters
from climspline.ssanova.fitting import fit_spline, solve_spline
from climspline.ssanova.models.base import Fitted, Model
from climspline.ssanova.month_fit import block_size
from climspline.ssanova.points import Geography, informative_columns
from climspline.ssanova.posterior.local_errors import station_variances
from climspline.ssanova.preparation import FEWEST_PLACES, MonthData
from climspline.ssanova.process import Process
from climspline.ssanova.rain import RainScale, normal_levels
from climspline.ssanova.settings import Settings
from climspline.ssanova.solvers.imputation import require_identifiable
from climspline.ssanova.spline import Spline
from climspline.ssanova.terms import UNPENALISED, Term

_CALIBRATED_CELLS, _CALIBRATED_STATIONS = 4000, 60_000
"""A grid's scales vary smoothly, so some cells will do. Each station has a noise of its own."""


class ClimateModel(Model):
    def calibrate(self, data: MonthData, settings: Settings, pooled: Pooled) -> MonthScales | None:
        return None if data.basis.is_stationary else _scales(data, pooled.kernel.name, will_pool=True)

    def choose(self, data: MonthData, settings: Settings, pooled: Pooled) -> Smoothing | None:
        if data.basis.is_stationary:
            return None
        _, process = self._process(data, pooled)
        criterion = settings.criterion(self.criterion)
        chosen, settled, _ = choose_smoothing(
            process, data.basis, data.values, data.observed, settings.thetas, criterion, True, _copies(data)
        )
        return Smoothing(chosen.terms, chosen.variance, free_parameters(process, settings.thetas), settled)

    def fit(self, data: MonthData, settings: Settings, pooled: Pooled) -> Fitted:
        geography, process = self._process(data, pooled)
        rest = (data.basis, data.values, data.observed, settings)
        if (chosen := pooled.smoothing) is None:
            spline = fit_spline(geography, process, *rest, self.criterion, _copies(data))
        else:
            process = replace(process, terms=chosen.terms, variance=chosen.variance)
            spline = replace(solve_spline(geography, process, *rest), settled=chosen.settled)
        anomalies, levels = spline.in_units(data.unit).split_levels()
        levels = np.where(data.observed.any(axis=0), data.origin + levels[0, 0], np.nan)
        if (rain := data.rain) is not None:
            normals = _rain_levels(rain, anomalies, levels, data.observed)
            levels, rain = normals, replace(rain, shift=rain.shift + np.nan_to_num(normals - levels))
        splines = (anomalies, fit_climatology(self.climatology_terms, anomalies, levels, data, settings))
        return Fitted(
            tuple(each.with_one_value_at_poles() if data.is_grid else each for each in splines), rain
        )

    def _process(self, data: MonthData, pooled: Pooled) -> tuple[Geography, Process]:
        columns = (
            informative_columns(data.sources) if any(t.space == "covariates" for t in self.terms) else ()
        )
        if data.basis.is_stationary:
            geography, process = self.uniform_process(data, columns, pooled)
        else:
            found = pooled.scales or _scales(data, pooled.kernel.name, will_pool=False)
            geography = Geography(
                data.sources, columns, found.stretch_km, found.local, data.basis.is_for_crowds
            )
            sites, factors = geography.sites(data.sources), np.ones(data.sources.place.max() + 1)
            factors[found.places] = noise_factors(found.noise_seen, found.noise_expected)
            noise = sites.noise * np.sqrt(factors[data.sources.place] / data.weights)
            process = Process(self.terms, len(data.values), replace(sites, noise=noise), found.kernel)
        require_identifiable(process, data.observed)
        return geography, process


def _rain_levels(rain: RainScale, anomalies: Spline, levels: Floats, observed: Bools) -> Floats:
    """With each record's normal corrected for the wetness of the years that it missed."""
    process, levels = anomalies.process, levels.copy()
    gappy, size = np.flatnonzero(observed.any(axis=0) & ~observed.all(axis=0)), block_size(4 * process.steps)
    for start in range(0, len(gappy), size):
        own = gappy[start : start + size]
        sites = process.sites[own]
        fitted = levels[own] + anomalies.evaluate(process.modes, sites)[0]
        variance = station_variances(anomalies, observed, sites)
        scale = replace(rain, gain=rain.gain[own], shift=rain.shift[own])
        levels[own] = normal_levels(scale, fitted, variance, observed[:, own])
    return levels


def _copies(data: MonthData) -> Bools | None:
    """The stations that estimates must ignore, unless too few would be left. The solve counts them all."""
    if data.is_grid:
        return None
    copies = find_copies(data.sources.vectors, np.asarray(data.values))
    return copies if np.count_nonzero(~copies) >= FEWEST_PLACES else None


def _scales(data: MonthData, kernel: str, will_pool: bool) -> MonthScales:
    """The kernel and the local scales that one month's data show."""
    vectors = data.sources.vectors
    some = multiscale_subset(vectors, _CALIBRATED_CELLS if data.is_grid else _CALIBRATED_STATIONS)
    if (copies := _copies(data)) is not None:
        some = some[~copies[some]]
    heights = None if data.elevation is None else data.elevation[some]
    sample = np.asarray(data.values[:, some], float)
    crowded = data.basis.is_for_crowds and not data.is_grid
    found = calibrate(kernel, vectors[some], heights, sample, data.weights[some], will_pool, crowded)
    variogram, evidence = found.variogram, (found.noise_seen, found.noise_expected)
    return MonthScales(
        data.sources.place[some], variogram.kernel, variogram.stretch_km, found.scales, *evidence
    )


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
)
