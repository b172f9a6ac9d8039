"""The fit that users hold, and how one is made and reopened."""

from __future__ import annotations

import os
import warnings
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from climspline.cf.records import Records, read_records
from climspline.cf.space.heights import uses_terrain
from climspline.cf.time.seasons import parse_years
from climspline.errors import DataWarning, InputError, require_whole
from climspline.results import (
    breaks,
    diagnostics,
    intervals,
    products,
    summary,
    suspects,
    terrain,
    trend_tests,
    validation,
)
from climspline.results.ensemble import Ensemble
from climspline.results.fields import At, Fields, Years
from climspline.scheduling.members import Members
from climspline.scheduling.pipeline import refuse_impossible, schedule_fit, without_breaks
from climspline.scheduling.schedule import Schedule
from climspline.ssanova.checks import checked, suited
from climspline.ssanova.models import MODELS
from climspline.ssanova.settings import Settings
from climspline.storage import files

if TYPE_CHECKING:
    from climspline.maps.fit_plots import FitPlots

Seed = int | np.random.Generator | np.random.SeedSequence | None


def fit(
    obj: xr.Dataset | xr.DataArray,
    name: str | None,
    reading: dict[str, Any],
    settings: Settings,
    homogenise: bool = False,
    known_breaks: Any = None,
) -> Fit:
    """See ``ds.spline.fit``. `reading` holds the options of `read_records`."""
    settings = checked(settings)
    if homogenise not in (True, False):
        raise InputError(f"homogenise must be True or False, not {homogenise!r}.")
    if reading["covariates"] is None and not MODELS[settings.model].uses_elevation:
        reading = reading | {"covariates": []}
    reading = reading | {"robust": settings.robust or homogenise or known_breaks is not None}
    records = _own_copy(read_records(obj, name, **reading))
    has_terrain = uses_terrain(settings.terrain, records.places, records.covariates, reading["covariates"])
    settings = replace(settings, terrain=has_terrain)
    schedule = Schedule(records, suited(settings, records.quantity.is_precipitation, records.quantity.bounds))
    refuse_impossible(schedule)
    if homogenise or known_breaks is not None:
        schedule = without_breaks(schedule, _by_month(obj, name, reading, records), known_breaks)
    schedule = schedule_fit(schedule)
    terrain.warn_of_impossible_lapse(schedule)
    return Fit(schedule)


def _own_copy(records: Records) -> Records:
    """So that the caller may go on to change theirs."""
    return replace(records, values=records.values.copy()) if records.values.chunks is None else records


def _by_month(
    obj: xr.Dataset | xr.DataArray, name: str | None, reading: dict[str, Any], records: Records
) -> Records:
    """All months of the years in which the seasons of `records` lie."""
    timeline, period = records.timeline, reading["period"]
    if timeline.season is None:
        return records
    if period is not None and timeline.start_month < 0:
        first, last = parse_years(period)
        period = (first - 1, last)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # the first reading has given these
        by_month: dict[str, Any] = reading | {"season": None, "period": period}
        monthly = read_records(obj, name, **by_month)
    return records if monthly.timeline.cycle == 1 else _own_copy(monthly)


def open_fit(path: str | os.PathLike[str]) -> Fit:
    """Reopen a fit that `Fit.to_netcdf` saved, in this release or an earlier one.

    Parameters
    ----------
    path : str or path
        The file. If it is very large it is read as results need it, and must stay in place.

    Returns
    -------
    Fit

    Examples
    --------
    >>> fit.to_netcdf("summer.nc")
    >>> climspline.open_fit("summer.nc").mean().dims
    ('time',)
    """
    return Fit(files.load(path))


def _whole_seed(seed: Seed) -> int:
    if seed is None or isinstance(seed, np.random.Generator | np.random.SeedSequence):
        return int(np.random.default_rng(seed).integers(2**31))
    require_whole("seed", seed, 0)
    return int(seed)


class Fit:
    """A fitted model, made by ``ds.spline.fit`` or `open_fit`.

    Examples
    --------
    The examples of its methods start from a fit such as this.

    >>> ds = climspline.datasets.load("colorado")
    >>> fit = ds.spline.fit("tas", season="JJA", period=(1988, 1997))
    """

    def __init__(self, schedule: Schedule) -> None:
        self._schedule, self._fields = schedule, Fields(schedule)

    def trend(
        self, at: At = None, period: Years = None, *, kind: str = "absolute", baseline: Years = None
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

        Returns
        -------
        xarray.DataArray
            One value for each place.

        Examples
        --------
        >>> fit.trend(at=1.0).dims
        ('lat', 'lon')
        """
        return products.trend(self._fields, at, period, kind, baseline)

    def anomaly(
        self, time: Any = None, at: At = None, baseline: Years = None, *, kind: str = "absolute"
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
        kind : {"absolute", "percent", "standardised"}
            In the data's units, in per cent of the baseline's mean (so 0 at the mean), or in its standard
            deviations. Each calendar month has its own. NaN where that is not above zero.

        Returns
        -------
        xarray.DataArray
            By time and place, or by place alone for a single time.

        Examples
        --------
        >>> fit.anomaly(1990, at=1.0).dims
        ('lat', 'lon')
        """
        return products.anomaly(self._fields, time, at, baseline, kind)

    def climatology(self, at: At = None, baseline: Years = None) -> xr.DataArray:
        """The mean field of the baseline years.

        Parameters
        ----------
        at : float, Dataset or DataArray, optional
            As for `trend`.
        baseline : (int, int), optional
            By default 1961-1990 if the fit covers it, else the whole period.

        Returns
        -------
        xarray.DataArray
            By place, and by ``month`` if the fit is monthly.

        Examples
        --------
        >>> fit.climatology(at=1.0).dims
        ('lat', 'lon')
        """
        return products.climatology(self._fields, at, baseline)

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
        return terrain.lapse_rate(self._fields, at)

    def predict(self, at: At = None) -> xr.DataArray:
        """The field at every fitted time.

        Parameters
        ----------
        at : float, Dataset or DataArray, optional
            As for `trend`.

        Returns
        -------
        xarray.DataArray
            By time and place. A station's own offset and drift are left out; `fill` has them.

        Examples
        --------
        >>> fit.predict(at=1.0).dims
        ('time', 'lat', 'lon')
        """
        return products.predict(self._fields, at)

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
        kind : {"absolute", "percent", "standardised"}
            As for `anomaly`, by the mean or the standard deviation of the region's own series.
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

    def sample(self, n: int, seed: Seed = None, *, noise: bool = False) -> Ensemble:
        """Independent draws of the field from its posterior, so that any derived figure gets an interval.

        Parameters
        ----------
        n : int
            The number of members.
        seed : int or numpy.random.Generator, optional
            The same seed gives the same members.
        noise : bool
            Add a station's offset, drift and noise to the maps, to compare members with observations.

        Returns
        -------
        Ensemble

        Examples
        --------
        >>> warmest = fit.sample(10, seed=0).mean().max("time")
        >>> warmest.dims
        ('member',)
        """
        require_whole("n", n, 1)
        return Ensemble(
            Fields(self._schedule, Members(self._schedule, int(n), _whole_seed(seed)), bool(noise))
        )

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
            As for `mean`.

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
        return validation.cross_validate(self._fields, scheme, folds, level, _whole_seed(seed))

    @cached_property
    def diagnostics(self) -> xr.Dataset:
        """The chosen parameters, degrees of freedom, iterations and residuals.

        Examples
        --------
        >>> fit.diagnostics.converged.item()
        True
        """
        return diagnostics.diagnose(self._fields)

    def homogenised(self) -> xr.DataArray:
        """The records of a fit with ``homogenise=True``, adjusted to each station's last segment.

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

    @property
    def plot(self) -> FitPlots:
        """The fit's figures.

        Examples
        --------
        >>> ax = fit.plot.mean()
        """
        from climspline.maps.fit_plots import FitPlots

        return FitPlots(self, self._fields)

    def sel(self, **labels: Any) -> Self:
        """The fit at some labels of the extra dimensions, such as ``fit.sel(level=850)``.

        Parameters
        ----------
        **labels
            As for `xarray.Dataset.sel`.

        Returns
        -------
        Fit
            It shares whatever has been computed.

        Examples
        --------
        >>> both = xr.concat([ds.tas, ds.tas + 1], "run").assign_coords(run=["a", "b"])
        >>> fits = both.spline.fit(season="July", period=(1988, 1997))
        >>> fits.sel(run="b").mean().dims
        ('time',)
        """
        return type(self)(self._schedule.selected(labels))

    def load(self) -> Self:
        """Compute a lazy fit now and keep it in memory, so that no result has to compute it again.

        Returns
        -------
        Fit
            The same fit.

        Examples
        --------
        >>> fit.load() is fit
        True
        """
        self._schedule.load()
        return self

    def to_netcdf(self, path: str | os.PathLike[str]) -> None:
        """Save the fit with its data, for `climspline.open_fit`.

        Parameters
        ----------
        path : str or path
            The file to write. If saving fails, an older file there is kept.

        Examples
        --------
        >>> fit.to_netcdf("summer.nc")
        """
        files.save(self._schedule, path)

    def __repr__(self) -> str:
        return summary.as_text(self._schedule)

    def _repr_html_(self) -> str:
        return summary.as_html(self._schedule)
