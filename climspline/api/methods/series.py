"""The regional means that a fit gives."""

from __future__ import annotations

from typing import Any

import pandas as pd
import xarray as xr

from climspline.api.methods.base import FitBase
from climspline.results import (
    intervals,
    products,
    table,
)
from climspline.results.fields import Years


class SeriesMethods(FitBase):
    def mean(
        self,
        region: Any = None,
        baseline: Years = None,
        *,
        kind: str = "absolute",
        extrapolate: bool | None = None,
    ) -> xr.DataArray:
        """The area-weighted mean at every fitted time.

        Parameters
        ----------
        region : optional
            ``"global"``, ``"land"``, ``"ocean"``, a country or US state such as ``"France"``, a box such as
            ``{"lat": (20, 60), "lon": (150, -150)}``, a mask, polygons, or the path of a shapefile,
            GeoPackage or GeoJSON file. By default, the area that the default map shows.
        baseline : (int, int), optional
            Give anomalies from these years' mean, rather than absolute values.
        kind : {"absolute", "percent", "standardised", "rank", "percentile"}
            As for `anomaly`, but measured by the region's own series.
        extrapolate : bool, optional
            Whether to count what the default map leaves blank: cells of a grid that never have a value, or
            places far from every station. By default they count for stations, and on a grid for
            ``"global"``, ``"land"`` and ``"ocean"`` only.

        Returns
        -------
        xarray.DataArray
            One value for each time.

        Examples
        --------
        >>> fit.mean("Colorado").dims
        ('time',)
        """
        return products.mean(self._fields, region, baseline, kind, extrapolate)

    def means(
        self, regions: Any, baseline: Years = None, *, kind: str = "absolute", extrapolate: bool | None = None
    ) -> xr.DataArray:
        """`mean` for each of several regions.

        Parameters
        ----------
        regions
            A dict of regions by name, a list, a GeoDataFrame, the path of a file of outlines, a mask of
            whole numbers with NaN outside, or regionmask's regions.
        baseline, kind, extrapolate : optional
            As for `mean`.

        Returns
        -------
        xarray.DataArray
            By time and ``region``. A region that lies off a grid's data has NaN.

        Examples
        --------
        >>> halves = {"west": {"lat": (37, 41), "lon": (-109, -105)}, "whole": "Colorado"}
        >>> fit.means(halves).region.values.tolist()
        ['west', 'whole']
        """
        return products.means(self._fields, regions, baseline, kind, extrapolate)

    def mean_interval(
        self,
        region: Any = None,
        baseline: Years = None,
        level: float = 0.95,
        *,
        kind: str = "absolute",
        extrapolate: bool | None = None,
    ) -> xr.Dataset:
        """`mean`, with its uncertainty.

        Parameters
        ----------
        region, baseline : optional
            As for `mean`.
        level : float
            The coverage of the interval.
        kind, extrapolate : optional
            As for `mean`. The interval of a rank says, for instance, "third or fourth warmest".

        Returns
        -------
        xarray.Dataset
            The ``mean``, its ``stderr``, and the ``lower`` and ``upper`` ends of its interval.

        Examples
        --------
        >>> list(fit.mean_interval(level=0.9))
        ['mean', 'lower', 'upper', 'stderr']
        """
        return intervals.mean_interval(self._fields, region, baseline, level, kind, extrapolate)

    def table(
        self,
        regions: Any = None,
        time: Any = None,
        baseline: Years = None,
        *,
        period: Years = None,
        level: float = 0.95,
        extrapolate: bool | None = None,
    ) -> pd.DataFrame:
        """For each region, how unusual one year, season or month was, and its trend.

        Parameters
        ----------
        regions : optional
            As for `means`. By default, the area that the default map shows.
        time : optional
            A year; or for a monthly fit also a month such as ``"1997-07"``, or a run of months such as
            ``("1997-06", "1997-08")``. Every column is for that same part of the year, as `season` gives it.
            So a year whose data stop in May is compared with January to May of the others. By default the
            last whole year.
        baseline : (int, int), optional
            By default 1961-1990 if the fit covers it, else the whole period.
        period : (int, int), optional
            The years of the trend. By default the whole fit.
        level : float
            The coverage of the intervals.
        extrapolate : bool, optional
            As for `mean`.

        Returns
        -------
        pandas.DataFrame
            The baseline's ``normal``, the ``value``, and the ``anomaly`` with its ``lower`` and ``upper``
            bounds. The ``rank`` among all the fitted years, with ``rank_lower`` and ``rank_upper``: 1 is the
            highest. The ``trend`` per decade, its ``trend_stderr`` and its ``pvalue``. The ``attrs`` give
            the units, the season and the years.

        Examples
        --------
        >>> fit.table(["Colorado"], 1990).columns[:5].tolist()
        ['normal', 'value', 'anomaly', 'lower', 'upper']
        """
        return table.table(self._fields, regions, time, baseline, period, level, extrapolate)
