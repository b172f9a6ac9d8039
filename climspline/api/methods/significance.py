"""The statistical tests that a fit gives."""

from __future__ import annotations

from typing import Any

import xarray as xr

from climspline.api.methods.base import FitBase
from climspline.results import (
    trend_tests,
)
from climspline.results.fields import At, Years


class SignificanceMethods(FitBase):
    def trend_test(
        self,
        at: At = None,
        alpha: float = 0.05,
        period: Years = None,
        *,
        method: str = "least-squares",
        kind: str = "absolute",
        baseline: Years = None,
    ) -> xr.Dataset:
        """Where the trend stands out from natural variability and reconstruction error.

        Parameters
        ----------
        at : float, Dataset or DataArray, optional
            As for `trend`.
        alpha : float
            The false discovery rate: the expected share of the significant places that are so by chance.
        period : (int, int), optional
            First and last year. By default the whole fit.
        method : {"least-squares", "mann-kendall"}
            The second gives Sen's slope and Mann and Kendall's test, which a few extreme years sway less.
            Both allow for serial correlation, and test a monthly fit on its yearly mean anomalies.
        kind, baseline : optional
            As for `trend`.

        Returns
        -------
        xarray.Dataset
            ``trend``, its ``stderr``, the part of that which is ``reconstruction_stderr``, a two-sided
            ``pvalue``, and whether it is ``significant``.

        Examples
        --------
        >>> tested = fit.trend_test(at=1.0)
        >>> tested.trend.where(tested.significant).dims
        ('lat', 'lon')
        """
        return trend_tests.assess_trends(
            self._fields, self._fields.targets(at), alpha, period, method, kind, baseline
        )

    def mean_trend_test(
        self,
        region: Any = None,
        alpha: float = 0.05,
        period: Years = None,
        *,
        method: str = "least-squares",
        kind: str = "absolute",
        baseline: Years = None,
        extrapolate: bool | None = None,
    ) -> xr.Dataset:
        """As `trend_test`, for the trend of ``mean(region)``.

        Parameters
        ----------
        region : optional
            As for `mean`.
        alpha : float
            The level of the test.
        period : (int, int), optional
            First and last year. By default the whole fit.
        method, kind, baseline : optional
            As for `trend_test`.
        extrapolate : bool, optional
            As for `mean`.

        Returns
        -------
        xarray.Dataset
            ``trend``, its ``stderr``, the part of that which is ``reconstruction_stderr``, a two-sided
            ``pvalue``, and whether it is ``significant``.

        Examples
        --------
        >>> 0 < fit.mean_trend_test().pvalue.item() < 1
        True
        """
        averaging = self._fields.averaging(region, extrapolate)
        return trend_tests.assess_trends(self._fields, averaging, alpha, period, method, kind, baseline)
