"""The maps that a fit gives."""

from __future__ import annotations

from typing import Any

import xarray as xr

from climspline.api.methods.base import FitBase
from climspline.results import (
    drought,
    products,
    terrain,
)
from climspline.results.fields import At, Years


class MapMethods(FitBase):
    def trend(
        self,
        at: At = None,
        period: Years = None,
        *,
        kind: str = "absolute",
        baseline: Years = None,
        region: Any = None,
        remove: Any = None,
    ) -> xr.DataArray:
        """The least-squares slope of the fitted field, in the data's units per decade.

        Parameters
        ----------
        at : float, Dataset or DataArray, optional
            A resolution in degrees, or an object whose coordinates give points or a grid, and covariates
            if it has them; heights that it lacks come from the relief. Given places are never masked. By
            default a grid's own cells, or a regular grid around the stations, masked where no station
            constrains the field.
        period : (int, int), optional
            First and last year. By default the whole fit.
        kind : {"absolute", "percent", "standardised"}
            In the data's units, in per cent of the baseline's mean, or in its standard deviations.
        baseline : (int, int), optional
            For those two kinds. By default 1961-1990 if the fit covers it, else the whole fit.
        region : optional
            Give NaN outside a region, named as for `mean`. A cell is inside if its centre is.
        remove : dict of series, optional
            Indices such as Niño 3.4, given as for `response`. The trend is then the straight line's slope
            in that regression.

        Returns
        -------
        xarray.DataArray
            One value for each place.

        Examples
        --------
        >>> fit.trend(at=1.0).dims
        ('lat', 'lon')
        """
        return products.trend(self._fields, at, period, kind, baseline, region, remove)

    def anomaly(
        self,
        time: Any = None,
        at: At = None,
        baseline: Years = None,
        *,
        kind: str = "absolute",
        region: Any = None,
    ) -> xr.DataArray:
        """The departure from the baseline years' mean for the same calendar month or season.

        Parameters
        ----------
        time : optional
            A year, a month such as ``"1998-01"``, a date, or a list or slice of these. By default all.
        at : float, Dataset or DataArray, optional
            As for `trend`.
        baseline : (int, int), optional
            By default 1961-1990 if the fit covers it, else the whole period.
        kind : {"absolute", "percent", "standardised", "rank", "percentile"}
            In the data's units, in per cent of the baseline's mean (so 0 at the mean), or in its standard
            deviations. Each calendar month has its own. NaN where that is not above zero.
            Rank 1 is the highest of all the fitted years for that month or season, whatever the baseline.
            A percentile is the share of the baseline's years that are lower, with equal ones counted half.
        region : optional
            As for `trend`.

        Returns
        -------
        xarray.DataArray
            By time and place, or by place alone for a single time.

        Examples
        --------
        >>> fit.anomaly(1990, at=1.0).dims
        ('lat', 'lon')
        """
        return products.anomaly(self._fields, time, at, baseline, kind, region)

    def climatology(self, at: At = None, baseline: Years = None, *, region: Any = None) -> xr.DataArray:
        """The mean field of the baseline years.

        Parameters
        ----------
        at : float, Dataset or DataArray, optional
            As for `trend`.
        baseline : (int, int), optional
            By default 1961-1990 if the fit covers it, else the whole period.
        region : optional
            As for `trend`.

        Returns
        -------
        xarray.DataArray
            By place, and by ``month`` if the fit is monthly.

        Examples
        --------
        >>> fit.climatology(at=1.0).dims
        ('lat', 'lon')
        """
        return products.climatology(self._fields, at, baseline, region)

    def spi(
        self,
        months: int | None = None,
        at: At = None,
        baseline: Years = None,
        *,
        time: Any = None,
        region: Any = None,
    ) -> xr.DataArray:
        """The standardised precipitation index: below -1 is dry, below -2 extremely so.

        The total of the `months` up to each time is placed in a gamma distribution, fitted to the baseline's
        totals for that calendar month and place. Its probability is given as a standard normal score. The
        driest years count as having no rain, as often as the gauges nearby had none. So a season that is
        usually dry has no droughts.

        Parameters
        ----------
        months : int, optional
            The length of the totals. By default 3, or the length of the fit's season.
        at, region : optional
            As for `trend`.
        baseline : (int, int), optional
            By default 1961-1990 if the fit covers it, else the whole period.
        time : optional
            As for `anomaly`.

        Returns
        -------
        xarray.DataArray
            By time and place, or by place alone for a single time. A total that would start before the
            record is NaN.

        Examples
        --------
        >>> rain = ds.isel(station=slice(30)).spline.fit("pr", season="JJA", period=(1978, 1997))
        >>> rain.spi(at=1.0).dims
        ('time', 'lat', 'lon')
        """
        return drought.spi(self._fields, months, at, baseline, time, region)

    def lapse_rate(self, at: At = None) -> xr.DataArray:
        """How the climatology changes with height: about -6 a kilometre for temperature.

        It compares places that lie alike in the landscape, such as a high valley with a low one.

        Parameters
        ----------
        at : float, Dataset or DataArray, optional
            As for `trend`.

        Returns
        -------
        xarray.DataArray
            Per kilometre and on the scale of the fit, by place, and by ``month`` if the fit is monthly.
            It is the same everywhere unless the stations show that it varies.

        Examples
        --------
        >>> -9 < fit.lapse_rate(at=1.0).mean().item() < -5
        True
        """
        return terrain.lapse_rate(self._fields.on_fit_scale, at)

    def predict(self, at: At = None, time: Any = None, *, region: Any = None) -> xr.DataArray:
        """The field at every fitted time, or at some.

        Parameters
        ----------
        at, region : optional
            As for `trend`.
        time : optional
            As for `anomaly`.

        Returns
        -------
        xarray.DataArray
            By time and place, or by place alone for a single time. A station's own offset and drift are
            left out; `fill` has them. Times before the first report or after the last are NaN.

        Examples
        --------
        >>> fit.predict(at=1.0).dims
        ('time', 'lat', 'lon')
        """
        return products.predict(self._fields, at, time, region)

    def components(self, at: At = None) -> xr.Dataset:
        """The model's terms, which sum to `predict`, or to its root or logarithm under such a `transform`.

        Parameters
        ----------
        at : float, Dataset or DataArray, optional
            As for `trend`.

        Returns
        -------
        xarray.Dataset
            One variable for each term, by time and place.

        Examples
        --------
        >>> fit.components(at=1.0).local_trend.dims
        ('time', 'lat', 'lon')
        """
        return products.components(self._fields, at)
