"""The ensemble that users hold."""

from __future__ import annotations

from typing import Any

import xarray as xr

from climspline.results import products
from climspline.results.fields import At, Fields, Years


class Ensemble:
    """Independent draws from a fit's posterior, made by `Fit.sample`.

    It has the methods below, and every one sees the same members. Their results are lazy and gain a
    ``member`` dimension, or ``draw`` if the data have a ``member`` dimension of their own.
    """

    def __init__(self, fields: Fields) -> None:
        self._fields = fields

    def __len__(self) -> int:
        return self._fields.count

    def __repr__(self) -> str:
        name, seed = self._fields.records.name, self._fields.provenance["seed"]
        return f"<climspline ensemble of {name!r}: {len(self)} members, seed {seed}>"

    def trend(self, at: At = None, period: Years = None) -> xr.DataArray:
        """`Fit.trend` of each member.

        Parameters
        ----------
        at, period
            As for `Fit.trend`.

        Returns
        -------
        xarray.DataArray

        Examples
        --------
        >>> fit.sample(2, seed=0).trend(at=1.0).dims
        ('member', 'lat', 'lon')
        """
        return products.trend(self._fields, at, period)

    def anomaly(self, time: Any = None, at: At = None, baseline: Years = None) -> xr.DataArray:
        """`Fit.anomaly` of each member.

        Parameters
        ----------
        time, at, baseline
            As for `Fit.anomaly`.

        Returns
        -------
        xarray.DataArray

        Examples
        --------
        >>> fit.sample(2, seed=0).anomaly(1990, at=1.0).dims
        ('member', 'lat', 'lon')
        """
        return products.anomaly(self._fields, time, at, baseline)

    def climatology(self, at: At = None, baseline: Years = None) -> xr.DataArray:
        """`Fit.climatology` of each member.

        Parameters
        ----------
        at, baseline
            As for `Fit.climatology`.

        Returns
        -------
        xarray.DataArray

        Examples
        --------
        >>> fit.sample(2, seed=0).climatology(at=1.0).dims
        ('member', 'lat', 'lon')
        """
        return products.climatology(self._fields, at, baseline)

    def predict(self, at: At = None) -> xr.DataArray:
        """`Fit.predict` of each member.

        Parameters
        ----------
        at
            As for `Fit.predict`.

        Returns
        -------
        xarray.DataArray

        Examples
        --------
        >>> fit.sample(2, seed=0).predict(at=1.0).dims
        ('member', 'time', 'lat', 'lon')
        """
        return products.predict(self._fields, at)

    def fill(self) -> xr.DataArray:
        """`Fit.fill` of each member.

        Returns
        -------
        xarray.DataArray

        Examples
        --------
        >>> fit.sample(2, seed=0).fill().isnull().values.any().item()
        False
        """
        return products.fill(self._fields)

    def mean(self, region: Any = None, baseline: Years = None) -> xr.DataArray:
        """`Fit.mean` of each member.

        Parameters
        ----------
        region, baseline
            As for `Fit.mean`.

        Returns
        -------
        xarray.DataArray

        Examples
        --------
        >>> fit.sample(2, seed=0).mean().dims
        ('member', 'time')
        """
        return products.mean(self._fields, region, baseline)

    def components(self, at: At = None) -> xr.Dataset:
        """`Fit.components` of each member.

        Parameters
        ----------
        at
            As for `Fit.components`.

        Returns
        -------
        xarray.Dataset

        Examples
        --------
        >>> fit.sample(2, seed=0).components(at=1.0).local_trend.dims
        ('member', 'time', 'lat', 'lon')
        """
        return products.components(self._fields, at)
