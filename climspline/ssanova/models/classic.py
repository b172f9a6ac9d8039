"""Luo's (1996) model: one spline for the values themselves, smooth in time and over the sphere."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from climspline.ssanova.bases.full import FullBasis
from climspline.ssanova.estimation.pooling import Pooled
from climspline.ssanova.fitting import fit_spline, solve_spline
from climspline.ssanova.models.base import Fitted, Model
from climspline.ssanova.points import informative_columns
from climspline.ssanova.preparation import MonthData
from climspline.ssanova.settings import Settings
from climspline.ssanova.solvers.imputation import require_identifiable
from climspline.ssanova.spline import Spline
from climspline.ssanova.terms import UNPENALISED, Term, penalised


class ClassicModel(Model):
    def fit(self, data: MonthData, settings: Settings, pooled: Pooled) -> Fitted:
        geography, process = self.uniform_process(data, informative_columns(data.sources), pooled)
        require_identifiable(process, data.observed)
        rest = (data.basis, data.values, data.observed, settings)
        if set(penalised(self.terms)) <= set(settings.thetas) and isinstance(data.basis, FullBasis):
            spline = _with_variance(
                solve_spline(geography, process.with_thetas(settings.thetas), *rest), data
            )
        else:
            spline = fit_spline(geography, process, *rest, self.criterion)
        return Fitted((spline.in_units(data.unit, data.origin[0]),), data.rain)


def _with_variance(spline: Spline, data: MonthData) -> Spline:
    """With the restricted likelihood's noise variance for given θ, which needs no solve but the fit's own."""
    process, values = spline.process, np.asarray(data.values)
    products = values * (values - spline.at_sites()[0]) / process.sites.noise**2
    freedom = max(data.observed.sum() - np.isinf(process.fixed).sum(), 1)
    return replace(
        spline, process=replace(process, variance=max(float(np.nansum(products) / freedom), 1e-12))
    )


CLASSIC = ClassicModel(
    (
        Term("mean", "uniform", "constant", UNPENALISED),
        Term("covariates", "covariates", "constant", UNPENALISED),
        Term("slope", "uniform", "linear", UNPENALISED),
        Term("time", "uniform", "smooth"),
        Term("space", "field", "constant"),
        Term("trend", "field", "linear"),
        Term("interaction", "field", "smooth"),
    ),
    kernel="wahba2",
    criterion="gcv",
    uses_elevation=False,
)
