"""The ensemble that users hold."""

from __future__ import annotations

from typing import Any

import xarray as xr

from climspline.results import drought, products, trend_tests
from climspline.results.fields import At, Fields, Years
from climspline.results.seasons import in_season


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

    def season(self, season: str) -> Ensemble:
        """The same members, for `Fit.season`.

        Parameters
        ----------
        season
            As for `Fit.season`.

        Returns
        -------
        Ensemble

        Examples
        --------
        >>> len(fit.sample(2, seed=0).season("JJA"))
        2
        """
        return Ensemble(in_season(self._fields, season))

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
        """`Fit.trend` of each member.

        Parameters
        ----------
        at, period, kind, baseline, region, remove
            As for `Fit.trend`.

        Returns
        -------
        xarray.DataArray

        Examples
        --------
        >>> fit.sample(2, seed=0).trend(at=1.0).dims
        ('member', 'lat', 'lon')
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
        """`Fit.anomaly` of each member.

        Parameters
        ----------
        time, at, baseline, kind, region
            As for `Fit.anomaly`.

        Returns
        -------
        xarray.DataArray

        Examples
        --------
        >>> fit.sample(2, seed=0).anomaly(1990, at=1.0).dims
        ('member', 'lat', 'lon')
        """
        return products.anomaly(self._fields, time, at, baseline, kind, region)

    def climatology(self, at: At = None, baseline: Years = None, *, region: Any = None) -> xr.DataArray:
        """`Fit.climatology` of each member.

        Parameters
        ----------
        at, baseline, region
            As for `Fit.climatology`.

        Returns
        -------
        xarray.DataArray

        Examples
        --------
        >>> fit.sample(2, seed=0).climatology(at=1.0).dims
        ('member', 'lat', 'lon')
        """
        return products.climatology(self._fields, at, baseline, region)

    def predict(self, at: At = None, time: Any = None, *, region: Any = None) -> xr.DataArray:
        """`Fit.predict` of each member.

        Parameters
        ----------
        at, time, region
            As for `Fit.predict`.

        Returns
        -------
        xarray.DataArray

        Examples
        --------
        >>> fit.sample(2, seed=0).predict(at=1.0).dims
        ('member', 'time', 'lat', 'lon')
        """
        return products.predict(self._fields, at, time, region)

    def spi(
        self,
        months: int | None = None,
        at: At = None,
        baseline: Years = None,
        *,
        time: Any = None,
        region: Any = None,
    ) -> xr.DataArray:
        """`Fit.spi` of each member, measured against that member's own baseline.

        Parameters
        ----------
        months, at, baseline, time, region
            As for `Fit.spi`.

        Returns
        -------
        xarray.DataArray

        Examples
        --------
        >>> rain = ds.isel(station=slice(30)).spline.fit("pr", season="JJA", period=(1978, 1997))
        >>> (rain.sample(4, seed=0).spi(at=1.0, time=1994) < -1).mean("member").dims
        ('lat', 'lon')
        """
        return drought.spi(self._fields, months, at, baseline, time, region)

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

    def mean(
        self,
        region: Any = None,
        baseline: Years = None,
        *,
        kind: str = "absolute",
        extrapolate: bool | None = None,
    ) -> xr.DataArray:
        """`Fit.mean` of each member.

        Parameters
        ----------
        region, baseline, kind, extrapolate
            As for `Fit.mean`.

        Returns
        -------
        xarray.DataArray

        Examples
        --------
        >>> fit.sample(2, seed=0).mean().dims
        ('member', 'time')
        """
        return products.mean(self._fields, region, baseline, kind, extrapolate)

    def means(
        self, regions: Any, baseline: Years = None, *, kind: str = "absolute", extrapolate: bool | None = None
    ) -> xr.DataArray:
        """`Fit.means` of each member.

        Parameters
        ----------
        regions, baseline, kind, extrapolate
            As for `Fit.means`.

        Returns
        -------
        xarray.DataArray

        Examples
        --------
        >>> fit.sample(2, seed=0).means(["Colorado", {"lat": (39, 40), "lon": (-106, -105)}]).dims
        ('member', 'time', 'region')
        """
        return products.means(self._fields, regions, baseline, kind, extrapolate)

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
        """`Fit.trend_test` of each member, taken as the true field and so with no reconstruction error.

        Parameters
        ----------
        at, alpha, period, method, kind, baseline, region, remove, minus
            As for `Fit.trend_test`.

        Returns
        -------
        xarray.Dataset

        Examples
        --------
        >>> fit.sample(2, seed=0).trend_test(at=1.0, method="mann-kendall").trend.dims
        ('member', 'lat', 'lon')
        """
        targets = self._fields.targets(at, region)
        return trend_tests.assess_trends(
            self._fields, targets, alpha, period, method, kind, baseline, remove, minus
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
        """`Fit.response` of each member, taken as the true field and so with no reconstruction error.

        Parameters
        ----------
        indices, at, period, lag, trend, alpha, kind, baseline, region
            As for `Fit.response`.

        Returns
        -------
        xarray.Dataset

        Examples
        --------
        >>> fit.sample(2, seed=0).response({"mean": fit.mean()}, at=1.0).slope.dims
        ('member', 'index', 'lat', 'lon')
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
        """`Fit.change` of each member, taken as the true field and so with no reconstruction error.

        Parameters
        ----------
        first, second, at, alpha, kind, baseline, region
            As for `Fit.change`.

        Returns
        -------
        xarray.Dataset

        Examples
        --------
        >>> fit.sample(2, seed=0).change((1961, 1975), (1976, 1990), at=1.0).change.dims
        ('member', 'lat', 'lon')
        """
        targets = self._fields.targets(at, region)
        return trend_tests.change(self._fields, first, second, targets, alpha, kind, baseline)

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
