"""The default model: a spline for the anomalies, with each site's level free, then one for the levels."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from climspline.ssanova.climatology import LEVELS, fit_climatology
from climspline.ssanova.estimation.pooling import Pooled
from climspline.ssanova.estimation.scales import calibrate
from climspline.ssanova.fitting import fit_spline
from climspline.ssanova.geometry import multiscale_subset
from climspline.ssanova.models.base import Model
from climspline.ssanova.points import Geography, informative_columns
from climspline.ssanova.preparation import MonthData
from climspline.ssanova.process import Process
from climspline.ssanova.settings import Settings
from climspline.ssanova.solvers.imputation import require_identifiable
from climspline.ssanova.spline import Spline
from climspline.ssanova.terms import UNPENALISED, Term

_CALIBRATED_CELLS, _CALIBRATED_STATIONS = 4000, 60_000
"""A grid's scales vary smoothly, so some cells will do. Each station has a noise of its own."""


class ClimateModel(Model):
    def fit(self, data: MonthData, settings: Settings, pooled: Pooled) -> tuple[Spline, ...]:
        columns = (
            informative_columns(data.sources) if any(t.space == "covariates" for t in self.terms) else ()
        )
        if data.basis.is_stationary:
            geography, process = pooled.uniform_process(self.terms, data, columns)
        else:
            geography, process = self._calibrated(data, columns, pooled.kernel.name)
        require_identifiable(process, data.observed)
        spline = fit_spline(
            geography, process, data.basis, data.values, data.observed, settings, self.criterion
        )
        anomalies, levels = spline.in_units(data.unit).split_levels()
        levels = np.where(data.observed.any(axis=0), data.origin + levels[0, 0], np.nan)
        splines = (anomalies, fit_climatology(self.climatology_terms, anomalies, levels, data, settings))
        return tuple(spline.with_one_value_at_poles() for spline in splines) if data.is_grid else splines

    def _calibrated(
        self, data: MonthData, columns: tuple[int, ...], kernel: str
    ) -> tuple[Geography, Process]:
        """With the kernel and the local scales that the data show."""
        vectors = data.sources.vectors
        some = multiscale_subset(vectors, _CALIBRATED_CELLS if data.is_grid else _CALIBRATED_STATIONS)
        heights = None if data.elevation is None else data.elevation[some]
        sample = np.asarray(data.values[:, some], float)
        found = calibrate(kernel, vectors[some], heights, sample, data.weights[some])
        geography = Geography(data.sources, columns, found.variogram.stretch_km, found.scales)
        sites = geography.sites(data.sources)
        noise = sites.noise / np.sqrt(data.weights)
        noise[some] = found.noise
        return geography, Process(
            self.terms, len(sample), replace(sites, noise=noise), found.variogram.kernel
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
