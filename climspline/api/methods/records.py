"""What a fit says of its data, and of how well it fits them."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from climspline.api.methods.base import FitBase, Seed, whole_seed
from climspline.results import (
    anova,
    breaks,
    diagnostics,
    products,
    suspects,
    terrain,
    validation,
)


class RecordMethods(FitBase):
    def fill(self) -> xr.DataArray:
        """The fitted data with their gaps filled, station offsets and drift included.

        The fit's values are corrected by what the record shows of which places move together. Observations
        are untouched, except that a homogenised fit gives them as adjusted. Grid cells that never have a
        value stay empty; ``predict(ds)`` fills those.

        Returns
        -------
        xarray.DataArray
            Laid out as the data were, at the time step of the fit.

        Examples
        --------
        >>> fit.fill().isnull().values.any().item()
        False
        """
        return products.fill(self._fields)

    def cross_validate(
        self, scheme: str = "stations", *, folds: int = 5, level: float = 0.95, seed: Seed = 0
    ) -> xr.Dataset:
        """Refit without part of the data, and score the predictions of that part.

        Parameters
        ----------
        scheme : {"stations", "blocks", "gaps"}
            Withhold stations at random, whole regions, or runs of years within each record.
        folds : int
            The number of refits. Every value is withheld once.
        level : float
            The nominal coverage of the predictive intervals.
        seed : int or numpy.random.Generator
            Fixes the folds and the members.

        Returns
        -------
        xarray.Dataset
            ``rmse``, ``bias`` and ``coverage`` of the values, and ``anomaly_rmse``, ``anomaly_coverage`` and
            ``trend_rmse``. Each also by place, with the prefix ``station_``.

        Examples
        --------
        >>> fit.cross_validate(folds=2).anomaly_rmse.item() < 1
        True
        """
        return validation.cross_validate(self._fields, scheme, folds, level, whole_seed(seed))

    def anova(self) -> pd.DataFrame:
        """How much of the data's variation in time each term accounts for.

        The global terms split the field's mean over the places into a least-squares line, smooth change and
        weather. The local terms split the rest likewise.

        Returns
        -------
        pandas.DataFrame
            By term: its ``share`` of the variance about each place's mean for the calendar month, and its
            ``degrees_of_freedom``. With the noise, the shares sum to one.

        Examples
        --------
        >>> fit.anova().share.sum().round(6).item()
        1.0
        """
        return anova.anova(self._fields)

    @cached_property
    def diagnostics(self) -> xr.Dataset:
        """The chosen parameters, degrees of freedom, iterations and residuals.

        Examples
        --------
        >>> fit.diagnostics.converged.item()
        True
        """
        return diagnostics.diagnose(self._fields.monthly)

    def homogenised(self) -> xr.DataArray:
        """The records of a fit with ``homogenise=True``, adjusted to each station's recent level.

        Returns
        -------
        xarray.DataArray
            Laid out as the data were and with their gaps, but by month whatever the season of the fit. Data
            with longer steps keep them. Outliers are NaN, and listed by `suspect_values`.

        Examples
        --------
        >>> adjusted = ds.isel(station=slice(40)).spline.fit("tas", season="JJA", homogenise=True)
        >>> adjusted.homogenised().dims == ds.tas.dims
        True
        """
        return breaks.homogenised(self._fields)

    def breaks(self) -> pd.DataFrame:
        """The station breaks that a fit with ``homogenise=True`` holds more likely than not.

        Returns
        -------
        pandas.DataFrame
            The ``station``, the first ``time`` at the new level, the ``size`` with its ``stderr``, and the
            ``probability`` of a break within two years of that time. A size is the new level less the old,
            over the months in which the station reports. For precipitation it is the new over the old.

        Examples
        --------
        >>> moved = ds.isel(station=slice(40)).spline.fit("tas", season="JJA", homogenise=True)
        >>> list(moved.breaks())
        ['station', 'time', 'size', 'stderr', 'probability']
        """
        return breaks.break_table(self._schedule)

    def suspect_values(self) -> pd.DataFrame:
        """The values that a fit with ``robust=True`` or ``homogenise=True`` rejected.

        For any fit, also those that `update` doubted.

        Returns
        -------
        pandas.DataFrame
            Worst first: station, time, ``value``, what was ``expected``, a ``score`` and a likely ``cause``.

        Examples
        --------
        >>> wrong = ds.copy(deep=True)
        >>> wrong.tas.loc["050848", "1990-07-01"] *= -1
        >>> robust = wrong.spline.fit("tas", season="July", period=(1988, 1997), robust=True)
        >>> robust.suspect_values().cause[0]
        'wrong sign'
        """
        return suspects.suspect_values(self._schedule)

    def suspect_stations(self) -> pd.DataFrame:
        """The stations whose level or variations their neighbours contradict. Needs ``robust=True``.

        Returns
        -------
        pandas.DataFrame
            Worst first: the station, its ``level`` and ``noise_ratio``, and a likely ``cause``.

        Examples
        --------
        >>> robust = ds.spline.fit("tas", season="July", period=(1988, 1997), robust=True)
        >>> "cause" in robust.suspect_stations()
        True
        """
        return suspects.suspect_stations(self._schedule)

    @property
    def stations(self) -> xr.Dataset | None:
        """The ``lat`` and ``lon`` of the stations that have data, or None for a grid.

        In a fit that uses the relief, each also has its ``elevation`` and the ``relief`` there, in metres,
        and the flags ``elevation_from_relief`` and ``far_from_relief``.

        Examples
        --------
        >>> list(fit.stations.coords)
        ['station', 'lat', 'lon']
        """
        places, schedule = self._fields.records.places, self._schedule
        if places.is_grid:
            return None
        used = np.any([schedule.reported_places(index) for index in schedule.indices], axis=0)
        coords = {"lat": ("station", places.lat[used]), "lon": ("station", places.lon[used])}
        return xr.Dataset(
            terrain.station_heights(schedule.network, used), {"station": places.labels[used], **coords}
        )
