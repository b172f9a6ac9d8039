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
        region: Any = None,
        remove: Any = None,
        minus: Any = None,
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
        region : optional
            As for `trend`. The false discovery rate is then that of the region alone.
        remove : dict of series, optional
            Indices to take out of the trend, given as for `response`. If `minus` is a fit, this may be a
            pair: the indices of this fit, and those of the other.
        minus : (int, int) or Fit, optional
            Test how this trend differs from that of another period, or from that of another fit in the
            years that both cover. The other fit may have any grid, calendar and convertible units.

        Returns
        -------
        xarray.Dataset
            ``trend``, its ``stderr``, the part of that which is ``reconstruction_stderr``, a two-sided
            ``pvalue``, and whether it is ``significant``. The interval from ``lower`` to ``upper`` has the
            level 1 - `alpha`, and leaves out zero just where the p-value is below `alpha`.

        Examples
        --------
        >>> tested = fit.trend_test(at=1.0)
        >>> tested.trend.where(tested.significant).dims
        ('lat', 'lon')
        """
        targets = self._fields.targets(at, region)
        return trend_tests.assess_trends(
            self._fields, targets, alpha, period, method, kind, baseline, remove, minus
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
        remove: Any = None,
        minus: Any = None,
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
        method, kind, baseline, remove, minus : optional
            As for `trend_test`.
        extrapolate : bool, optional
            As for `mean`.

        Returns
        -------
        xarray.Dataset
            ``trend``, its ``stderr``, the part of that which is ``reconstruction_stderr``, a two-sided
            ``pvalue``, and whether it is ``significant``. The interval from ``lower`` to ``upper`` has the
            level 1 - `alpha`, and leaves out zero just where the p-value is below `alpha`.

        Examples
        --------
        >>> 0 < fit.mean_trend_test().pvalue.item() < 1
        True
        """
        averaging = self._fields.averaging(region, extrapolate)
        return trend_tests.assess_trends(
            self._fields, averaging, alpha, period, method, kind, baseline, remove, minus
        )

    def response(
        self,
        indices: Any,
        at: At = None,
        period: Years = None,
        lag: int | dict[str, int] = 0,
        *,
        trend: bool = True,
        alpha: float = 0.05,
        kind: str = "absolute",
        baseline: Years = None,
        region: Any = None,
    ) -> xr.Dataset:
        """The field's regression on indices, such as Niño 3.4, and where it stands out from chance.

        Parameters
        ----------
        indices : dict of series, DataFrame or Dataset
            Monthly or yearly series by name, in pandas or xarray and on any calendar. They are fitted
            together. For the fit of a season, a monthly index is averaged over that season.
        at, period : optional
            As for `trend`. Every index must cover the period.
        lag : int or dict
            The number of its own steps, months or years, by which an index leads the field. One for all,
            or a dict by name.
        trend : bool
            Fit a straight line in time as well, so that a common trend is not taken for a response.
        alpha : float
            The false discovery rate of each index's map.
        kind, baseline : optional
            As for `trend`.
        region : optional
            As for `trend_test`.

        Returns
        -------
        xarray.Dataset
            By ``index`` and place: the ``slope``, which is the field's change for one unit of the index, and
            the other variables of `trend_test`.

        Examples
        --------
        >>> west = fit.mean({"lat": (37, 41), "lon": (-109, -107)})
        >>> fit.response({"west": west}, at=1.0).slope.dims
        ('index', 'lat', 'lon')
        """
        targets = self._fields.targets(at, region)
        return trend_tests.response(self._fields, indices, targets, period, lag, trend, alpha, kind, baseline)

    def change(
        self,
        first: tuple[int, int],
        second: tuple[int, int],
        at: At = None,
        *,
        alpha: float = 0.05,
        kind: str = "absolute",
        baseline: Years = None,
        region: Any = None,
    ) -> xr.Dataset:
        """The second period's mean less the first's, and where that stands out from chance.

        Parameters
        ----------
        first, second : (int, int)
            The first and last year of each period. They may overlap. In a monthly fit, every calendar
            month counts the same.
        at : float, Dataset or DataArray, optional
            As for `trend`.
        alpha : float
            The false discovery rate.
        kind, baseline : optional
            As for `trend`, but by default the baseline is the first period.
        region : optional
            As for `trend_test`.

        Returns
        -------
        xarray.Dataset
            The ``change``, and the other variables of `trend_test`.

        Examples
        --------
        >>> fit.change((1961, 1975), (1976, 1990), at=1.0).change.dims
        ('lat', 'lon')
        """
        targets = self._fields.targets(at, region)
        return trend_tests.change(self._fields, first, second, targets, alpha, kind, baseline)
