"""The results by day, which a daily fit and its ensembles share."""

from __future__ import annotations

from typing import Any

import xarray as xr

from climspline.results import day_products
from climspline.results.day_fields import DayFields
from climspline.results.fields import At, Years


class DayMethods:
    _days: DayFields

    def predict(self, at: At = None, time: Any = None, *, region: Any = None) -> xr.DataArray:
        """The field on every day, or on some.

        Parameters
        ----------
        at, region : optional
            As for `Fit.trend`.
        time : optional
            A date such as ``"2003-08-12"``, a month, a year, or a list or slice of these. By default all.

        Returns
        -------
        xarray.DataArray
            By time and place, or by place alone for a single day. A large result, and any of members, is lazy
            in chunks of half a year. Rain is a rate, such as mm/day.

        Examples
        --------
        >>> daily.predict(at=1.0, time="2001-07").dims
        ('time', 'lat', 'lon')
        """
        return day_products.predict(self._days, at, time, region)

    def anomaly(
        self,
        time: Any = None,
        at: At = None,
        baseline: Years = None,
        *,
        kind: str = "absolute",
        region: Any = None,
    ) -> xr.DataArray:
        """The departure from the `climatology` of the same day of the year.

        Parameters
        ----------
        time, at, region : optional
            As for `predict`.
        baseline : (int, int), optional
            By default 1961-1990 if the fit covers it, else the whole period.
        kind : {"absolute", "percent", "standardised"}
            In the data's units, in per cent of the climatology, or in standard deviations of the baseline's
            days in that calendar month.

        Returns
        -------
        xarray.DataArray
            As for `predict`.

        Examples
        --------
        >>> daily.anomaly("2001-07-14", at=1.0).dims
        ('lat', 'lon')
        """
        return day_products.anomaly(self._days, time, at, baseline, kind, region)

    def climatology(self, at: At = None, baseline: Years = None, *, region: Any = None) -> xr.DataArray:
        """The smoothest seasonal cycle that has the baseline's monthly means.

        Parameters
        ----------
        at, baseline, region : optional
            As for `anomaly`.

        Returns
        -------
        xarray.DataArray
            By ``dayofyear`` and place.

        Examples
        --------
        >>> daily.climatology(at=1.0).dims
        ('dayofyear', 'lat', 'lon')
        """
        return day_products.climatology(self._days, at, baseline, region)

    def mean(
        self,
        region: Any = None,
        baseline: Years = None,
        *,
        kind: str = "absolute",
        extrapolate: bool | None = None,
    ) -> xr.DataArray:
        """The area-weighted mean on every day.

        Parameters
        ----------
        region, baseline, extrapolate : optional
            As for `Fit.mean`.
        kind : {"absolute", "percent", "standardised"}
            As for `anomaly`, but measured by the region's own series.

        Returns
        -------
        xarray.DataArray

        Examples
        --------
        >>> daily.mean().dims
        ('time',)
        """
        return day_products.mean(self._days, region, baseline, kind, extrapolate)

    def means(
        self, regions: Any, baseline: Years = None, *, kind: str = "absolute", extrapolate: bool | None = None
    ) -> xr.DataArray:
        """`mean` for each of several regions.

        Parameters
        ----------
        regions
            As for `Fit.means`.
        baseline, kind, extrapolate : optional
            As for `mean`.

        Returns
        -------
        xarray.DataArray
            By time and ``region``.

        Examples
        --------
        >>> daily.means({"plains": {"lat": (38, 40), "lon": (-104, -103)}}).dims
        ('time', 'region')
        """
        return day_products.means(self._days, regions, baseline, kind, extrapolate)

    def fill(self) -> xr.DataArray:
        """The stations' days with their gaps filled, at each station's own level.

        Returns
        -------
        xarray.DataArray
            Laid out as the data were. Observations are untouched, unless they were homogenised or screened.

        Examples
        --------
        >>> daily.fill().isnull().values.any().item()
        False
        """
        return day_products.fill(self._days)
