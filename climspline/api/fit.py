"""The fit that users hold, and how one is made and reopened."""

from __future__ import annotations

import os
import warnings
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import xarray as xr

from climspline.api.methods.base import Seed, whole_seed
from climspline.api.methods.maps import MapMethods
from climspline.api.methods.records import RecordMethods
from climspline.api.methods.series import SeriesMethods
from climspline.api.methods.significance import SignificanceMethods
from climspline.cf.records import Records, read_records
from climspline.cf.space.heights import survey_for, uses_terrain
from climspline.cf.time.seasons import parse_years
from climspline.errors import DataWarning, InputError, require_whole
from climspline.results import (
    summary,
    suspects,
)
from climspline.results.ensemble import Ensemble
from climspline.results.seasons import in_season
from climspline.scheduling.members import Members
from climspline.scheduling.pipeline import refuse_impossible, schedule_fit, without_breaks
from climspline.scheduling.schedule import Schedule
from climspline.ssanova.checks import checked, suited
from climspline.ssanova.models import MODELS
from climspline.ssanova.settings import Settings
from climspline.storage import files
from climspline.updating.update import updated

if TYPE_CHECKING:
    from climspline.maps.fit_plots import FitPlots


def fit(
    obj: xr.Dataset | xr.DataArray,
    name: str | None,
    reading: dict[str, Any],
    settings: Settings,
    homogenise: bool = False,
    known_breaks: Any = None,
) -> Fit:
    """See ``ds.spline.fit``. `reading` holds the options of `read_records`."""
    schedule, reading = read_schedule(obj, name, reading, settings, homogenise, known_breaks)
    refuse_impossible(schedule)
    if homogenise or known_breaks is not None:
        schedule = without_breaks(schedule, _by_month(obj, name, reading, schedule.records), known_breaks)
    return Fit(schedule_fit(schedule))


def read_schedule(
    obj: xr.Dataset | xr.DataArray,
    name: str | None,
    reading: dict[str, Any],
    settings: Settings,
    homogenise: bool,
    known_breaks: Any,
) -> tuple[Schedule, dict[str, Any]]:
    """The records with the settings that suit them, not yet fitted; and the options of their reading."""
    settings = checked(settings)
    if homogenise not in (True, False):
        raise InputError(f"homogenise must be True or False, not {homogenise!r}.")
    if reading["covariates"] is None and not MODELS[settings.model].uses_elevation:
        reading = reading | {"covariates": []}
    reading = reading | {"robust": settings.robust or homogenise or known_breaks is not None}
    records = _own_copy(read_records(obj, name, **reading))
    has_terrain = uses_terrain(settings.terrain, records.places, records.covariates, reading["covariates"])
    settings = suited(settings, records.quantity.is_precipitation, records.quantity.bounds)
    survey = survey_for(records.quantity, not settings.transform and "space" not in settings.thetas)
    return Schedule(records, replace(settings, terrain=has_terrain, survey=survey)), reading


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


class Fit(MapMethods, SeriesMethods, SignificanceMethods, RecordMethods):
    """A fitted model, made by ``ds.spline.fit`` or `open_fit`.

    Examples
    --------
    The examples of its methods start from a fit such as this.

    >>> ds = climspline.datasets.load("colorado")
    >>> fit = ds.spline.fit("tas", season="JJA", period=(1988, 1997))
    """

    def season(self, season: str) -> Self:
        """One season of a monthly fit, or its years, as a fit with one value a year. Nothing is refitted.

        Amounts such as rain add up over the months, extremes take the most extreme month, and all else is
        averaged, as ``statistic`` and ``weigh_days`` were set for the fit. A seed gives the same members
        as for the months. What describes the records or the model, such as `diagnostics`, `breaks` and
        `suspect_values`, stays by month.

        Parameters
        ----------
        season : str
            ``"annual"``; the initials of consecutive months, such as ``"DJF"`` or ``"JFMAM"`` for the year
            to May; or one month, such as ``"July"``. A season belongs to the year of its last month, and
            has a result only if the fit has one for all its months.

        Returns
        -------
        Fit

        Examples
        --------
        >>> monthly = ds.isel(station=slice(12)).spline.fit("tas", period=(1993, 1997))
        >>> monthly.season("DJF").mean().time.dt.year.values.tolist()
        [1994, 1995, 1996, 1997]
        """
        return type(self)(in_season(self._fields, season))

    def update(self, data: xr.Dataset | xr.DataArray) -> Self:
        """A new fit with the later steps of `data` added, at a small part of the cost of fitting again.

        The parameters, the stations' levels and breaks, the default baseline and every result for earlier
        times stay as they were. Warnings name new values that their neighbours contradict, stations that the
        fit does not know, and late or changed values for times that are fitted already.

        Parameters
        ----------
        data : xarray.Dataset or xarray.DataArray
            The new steps alone, or the whole record. It is read with the options of the fit. Stations may
            come in any order, and are matched by their ids, or else by their positions.

        Returns
        -------
        Fit

        Examples
        --------
        >>> known = ds.sel(time=slice("1988", "1997")).dropna("station")
        >>> early = known.spline.fit("tas", season="JJA", period=(1988, 1996))
        >>> early.update(known.sel(time="1997")).mean().time.dt.year.max().item()
        1997
        """
        schedule = updated(self._schedule, data)
        if schedule is not self._schedule:
            suspects.warn_of_new_suspects(schedule, self._schedule)
        return type(self)(self._fields.of_schedule(schedule))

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
        members = Members(self._schedule, int(n), whole_seed(seed))
        return Ensemble(self._fields.with_members(members, bool(noise)))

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
        return type(self)(self._fields.of_schedule(self._schedule.selected(labels)))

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
        files.save(self._schedule, path, self._season_of_months)

    @property
    def _season_of_months(self) -> str | None:
        """The season, if this fit was made by `season`."""
        return None if self._fields is self._fields.monthly else self._fields.timeline.season

    def __repr__(self) -> str:
        return summary.as_text(self._schedule, self._season_of_months)

    def _repr_html_(self) -> str:
        return summary.as_html(self._schedule, self._season_of_months)
