"""Luo's (1996) model: one spline for the values themselves, smooth in time and over the sphere."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from climspline.ssanova.bases.full import FullBasis
from climspline.ssanova.hyperparameters import Hyperparameters, MonthCovariance, Smoothing
from climspline.ssanova.links import Link
from climspline.ssanova.models.base import Model
from climspline.ssanova.preparation import MonthData
from climspline.ssanova.settings import Settings
from climspline.ssanova.solvers.imputation import require_identifiable
from climspline.ssanova.spline import Spline
from climspline.ssanova.terms import UNPENALISED, Term, penalised, with_thetas


class ClassicModel(Model):
    def estimate_smoothing(
        self, data: MonthData, settings: Settings, covariance: MonthCovariance, will_pool: bool = False
    ) -> Smoothing:
        if set(penalised(self.terms)) - set(settings.thetas) or not isinstance(data.basis, FullBasis):
            return super().estimate_smoothing(data, settings, covariance, will_pool)
        # With every θ given, an exact solve yields the same noise variance for nothing.
        require_identifiable(self.process(data, covariance)[1], data.observed)
        return Smoothing(with_thetas(self.terms, settings.thetas), np.nan, [], True)

    def solve(
        self, data: MonthData, settings: Settings, parameters: Hyperparameters
    ) -> tuple[Link, Spline, None]:
        spline = self.standardised_spline(data, settings, parameters)
        if np.isnan(parameters.smoothing.variance):
            spline = _with_variance(spline, data)
        return data.link, spline.in_units(data.unit, data.origin[0]), None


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
