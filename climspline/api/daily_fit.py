"""The fit that keeps the days, and its ensembles."""

from __future__ import annotations

import os
import warnings
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import pandas as pd
import xarray as xr

from climspline.api.fit import Fit, read_schedule
from climspline.api.methods.base import Seed, whole_seed
from climspline.api.methods.days import DayMethods
from climspline.daily.screening import DayScreening
from climspline.errors import DataWarning, InputError, require_whole
from climspline.results import day_products, day_records, summary
from climspline.results.day_fields import DayFields
from climspline.results.ensemble import Ensemble
from climspline.results.fields import Years
from climspline.scheduling.days import DaySchedule, schedule_days, with_records
from climspline.ssanova.settings import Settings
from climspline.storage import files
from climspline.updating.days import updated_days

if TYPE_CHECKING:
    from climspline.maps.fit_plots import FitPlots


def fit_daily(
    obj: xr.Dataset | xr.DataArray,
    name: str | None,
    reading: dict[str, Any],
    settings: Settings,
    homogenise: bool = False,
    known_breaks: Any = None,
) -> DailyFit:
    """See ``ds.spline.fit``."""
    if reading["season"] is not None:
        raise InputError(
            "step='day' keeps all the days. Leave out `season`, and take fit.season() afterwards."
        )
    if reading["statistic"] in ("max", "min"):
        raise InputError(
            "With step='day', months are the means or the sums of their days. Leave out `statistic`, and "
            "take extremes from the members, as in fit.sample(20).predict().resample(time='YS').max()."
        )
    with warnings.catch_warnings():
        # No day is lost with its month here.
        warnings.filterwarnings("ignore", "In forming months", DataWarning)
        schedule, _ = read_schedule(
            obj, name, reading | {"keep_days": True}, settings, homogenise, known_breaks
        )
    records, days = schedule.records, schedule.records.days
    assert days is not None
    records = replace(records, days=None, account=None, values=records.values.compute())
    if records.statistic in ("max", "min"):
        attrs = records.attrs | {"cell_methods": "time: mean"}
        records = replace(records, statistic="mean", treatment="mean of days", attrs=attrs)
    fitted = schedule_days(
        with_records(schedule, records), days, homogenise or known_breaks is not None, known_breaks
    )
    return DailyFit(fitted)


class DailyEnsemble(DayMethods, Ensemble):
    """Members of a `DailyFit`, which hang together in space and from day to day.

    The methods below give days. All others of `Ensemble` give the months and seasons that these days make.
    """

    def __init__(self, days: DayFields) -> None:
        super().__init__(days.months)
        self._days = days


class DailyFit(DayMethods, Fit):
    """A fit that keeps the days, made by ``ds.spline.fit(step="day")``.

    The methods below give days. All others of `Fit`, such as `trend`, `season` and the tests, are those of
    the `monthly` fit, whose months the days add up to.

    Examples
    --------
    The examples of its methods start from a fit such as this.

    >>> days = climspline.datasets.load("simulated_days")
    >>> daily = days.spline.fit("tasmax", step="day", period=(2001, 2001))
    """

    def __init__(self, fitted: DaySchedule) -> None:
        self._days = DayFields(fitted)
        super().__init__(self._days.months)

    @property
    def monthly(self) -> Fit:
        """The fit of the months that the days add up to."""
        return Fit(self._fields)

    def season(self, season: str) -> Fit:  # type: ignore[override]
        return self.monthly.season(season)

    def sample(self, n: int, seed: Seed = None, *, noise: bool = False) -> DailyEnsemble:
        require_whole("n", n, 1)
        return DailyEnsemble(self._days.with_members(int(n), whole_seed(seed), bool(noise)))

    def mean_interval(
        self,
        region: Any = None,
        baseline: Years = None,
        level: float = 0.95,
        *,
        kind: str = "absolute",
        extrapolate: bool | None = None,
    ) -> xr.Dataset:
        return day_products.mean_interval(self._days, region, baseline, level, kind, extrapolate)

    def cross_validate(
        self, scheme: str = "stations", *, folds: int = 5, level: float = 0.95, seed: Seed = 0
    ) -> xr.Dataset:
        """`Fit.cross_validate` for the days.

        Parameters
        ----------
        scheme, folds, level, seed
            As for `Fit.cross_validate`. With ``"gaps"``, a record of a few years loses runs of months.

        Returns
        -------
        xarray.Dataset

        Examples
        --------
        >>> daily.cross_validate(folds=2).rmse.item() < 3
        True
        """
        return day_records.cross_validate(self._days, scheme, folds, level, whole_seed(seed))

    def homogenised(self) -> xr.DataArray:
        """The days of a fit with ``homogenise=True``, each moved as its month was.

        Returns
        -------
        xarray.DataArray
            Laid out as the data were and with their gaps. Suspect days are NaN.

        Examples
        --------
        >>> few = days.isel(station=slice(6)).sel(time=slice("2001", "2003"))
        >>> few.spline.fit("tasmax", step="day", homogenise=True).homogenised().dims  # doctest: +SKIP
        ('station', 'time')
        """
        return day_records.homogenised(self._days)

    @cached_property
    def _screening(self) -> DayScreening:
        return day_records.screening_of(self._days.fit)

    def suspect_values(self) -> pd.DataFrame:
        """The days that are impossible, isolated spikes, or totals of several days.

        A fit with ``robust=True`` or ``homogenise=True`` has left them out. Any other has used them.

        Returns
        -------
        pandas.DataFrame
            Worst first: station, time, ``value``, what was ``expected``, a ``score`` and the ``cause``.

        Examples
        --------
        >>> list(daily.suspect_values())[-2:]
        ['score', 'cause']
        """
        return day_records.suspect_values(self._days.fit, self._screening)

    def suspect_stations(self) -> pd.DataFrame:
        """The stations that lie a day off their neighbours, as when a morning's reading is dated that day.

        A fit with ``robust=True`` or ``homogenise=True`` has moved their values by a day.

        Returns
        -------
        pandas.DataFrame
            Worst first: the station, the ``first`` and ``last`` day of that time, and the ``cause``.

        Examples
        --------
        >>> len(daily.suspect_stations())
        0
        """
        return day_records.suspect_stations(self._days.fit, self._screening)

    def update(self, data: xr.Dataset | xr.DataArray) -> Self:
        """A new fit with the later days of `data` added, as `Fit.update` adds months.

        Every earlier day stays as it was. A month joins the monthly fit once it is over. If it came in
        several updates, its days are not matched to that fit again, and add up to its month only nearly.

        Parameters
        ----------
        data : xarray.Dataset or xarray.DataArray
            One new day or many, with or without the earlier ones.

        Returns
        -------
        DailyFit

        Examples
        --------
        >>> later = daily.update(days.sel(time="2002-01-01"))
        >>> later.mean().time.dt.year.max().item()
        2002
        """
        return type(self)(updated_days(self._days.fit, data))

    @property
    def plot(self) -> FitPlots:
        from climspline.maps.day_plots import DailyPlots

        return DailyPlots(self.monthly, self._days)

    def sel(self, **labels: Any) -> Self:
        self._schedule.selected(labels)  # which refuses any label, since there is no extra dimension
        return self

    def load(self) -> Self:
        if not self._days.fit.is_short:
            self._schedule.load()
        return self

    def to_netcdf(self, path: str | os.PathLike[str]) -> None:
        files.save(self._schedule, path, days=self._days.fit)

    def __repr__(self) -> str:
        return summary.as_text(self._schedule, days=self._days.fit)

    def _repr_html_(self) -> str:
        return summary.as_html(self._schedule, days=self._days.fit)
