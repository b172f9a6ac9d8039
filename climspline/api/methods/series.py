"""The regional means that a fit gives."""

from __future__ import annotations

from typing import Any

import xarray as xr

from climspline.api.methods.base import FitBase
from climspline.results import (
    intervals,
    products,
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
