"""The seasons of a monthly fit, with no refitting: weights on seasons become weights on their months."""

from __future__ import annotations

import copy
import re
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial, reduce
from typing import Any, Self

import dask.array
import numpy as np
import xarray as xr

from climspline.arrays import Floats, Ints
from climspline.cf.quantities.statistic import METHODS
from climspline.cf.time import reductions
from climspline.cf.time.dates import month_labels
from climspline.cf.time.resampling import days_of_steps
from climspline.cf.time.seasons import MONTH_NAMES, Season, parse_season
from climspline.cf.time.steps import Steps, season_steps
from climspline.cf.time.timeline import Timeline
from climspline.errors import DataWarning, InputError
from climspline.results import time_weights
from climspline.results.averaging import Averaging, Averagings
from climspline.results.fields import Fields
from climspline.scheduling.assembly import Job, YearWeights
from climspline.scheduling.members import Members
from climspline.scheduling.schedule import Schedule
from climspline.ssanova.month_fit import MonthFit
from climspline.ssanova.points import Points

_EXTREMES = {"max": np.maximum, "min": np.minimum}


def in_season(fields: Fields, name: Any) -> Fields:
    """See `Fit.season`."""
    season = parse_season("" if name is None else name)
    assert season is not None
    monthly = fields.monthly
    timeline, records = monthly.timeline, monthly.records
    if timeline.cycle == 1:
        if season.name == (timeline.season or "annual"):
            return monthly
        raise InputError(
            f"This fit has one value a year{f', for {timeline.season}' if timeline.season else ''}, so it "
            f"cannot give {season.name}. Fit monthly data without `season`, and take seasons of that fit."
        )
    seasonal = SeasonFields(monthly, season)
    if records.quantity.doubt and seasonal.parts.shape[1] > 1:
        warnings.warn(
            f"Seasons of {records.name!r} are the {METHODS[seasonal.statistic]} of their months, but this is "
            f"a guess: {records.quantity.doubt}. Say which is right with statistic= when you fit.",
            DataWarning,
            stacklevel=3,
        )
    return seasonal


def as_seasons(fields: Fields, steps: Ints) -> tuple[Fields, Ints] | None:
    """The same distinct `steps` as the whole seasons of some years, if that is what they are."""
    timeline = fields.timeline
    if timeline.cycle == 1:
        return fields, steps
    breaks = np.flatnonzero(np.diff(steps) > 1)
    length = 12 // timeline.cycle
    count = length * min(int(breaks[0]) + 1 if len(breaks) else len(steps), timeline.cycle)
    first = (length * int(timeline.phase[steps[0]]) + timeline.start_month) % 12
    initials = "".join(MONTH_NAMES[month % 12][0] for month in range(first, first + count))
    is_year = count == 12 and timeline.phase[steps[0]] == 0
    seasonal = in_season(fields, "annual" if is_year else initials if count > 1 else MONTH_NAMES[first])
    years = np.flatnonzero(np.isin(seasonal.parts, steps).all(axis=1))
    return (seasonal, years) if seasonal.parts[years].size == len(steps) else None


def _seasonal_timeline(timeline: Timeline, season: Season, years: Ints) -> Timeline:
    """Labelled as ``fit(season=...)`` labels it."""
    old = timeline.coord
    labels = month_labels(12 * years + season.label_month, old.values[0])
    labels = years if labels.dtype.kind == "f" else labels
    coord = xr.Dataset(coords={old.name: (old.name, labels, old.attrs)})[old.name]
    start = timeline.start_month if season.name == "annual" else min(season.start, 0)
    return Timeline(1, years, np.zeros_like(years), coord, season.name, start)


def _seasonal_attrs(attrs: dict[str, str], statistic: str) -> dict[str, str]:
    attrs = dict(attrs)
    if "long_name" in attrs:
        attrs["long_name"] = re.sub(r"(?i)^monthly ", "", attrs["long_name"])
    if not attrs.get("cell_methods", "").startswith(method := f"time: {METHODS[statistic]}"):
        attrs["cell_methods"] = method
    return attrs


class SeasonFields(Fields):
    """Its `schedule` is the monthly fit's. Its `records` and its `timeline` have one value a year."""

    def __init__(self, monthly: Fields, season: Season) -> None:
        self._monthly = monthly
        self.season = season
        self.schedule = monthly.schedule
        self.members = monthly.members
        self.noisy = monthly.noisy
        self.statistic = monthly.statistic

        records, timeline = monthly.records, monthly.records.timeline
        numbers = timeline.year * timeline.cycle + timeline.phase
        run = np.array(season_steps(Steps(numbers, 12 // timeline.cycle, timeline.start_month), season))
        self._step_years = (numbers - run[0]) // timeline.cycle
        years = np.unique(self._step_years)
        parts = years[:, None] * timeline.cycle + run - numbers[0]
        is_whole = (parts[:, 0] >= 0) & (parts[:, -1] < timeline.size)
        self._parts = parts[is_whole]
        self.spans = np.asarray(monthly.spans[..., self.parts].all(axis=-1))
        if not self.spans.any():
            raise InputError(f"The fit does not span one whole {season.name} season. Fit a longer record.")

        is_weighed = records.weigh_days and self.statistic == "mean"
        self._days = days_of_steps(timeline)[self.parts] if is_weighed else None
        seasonal = _seasonal_timeline(timeline, season, years[is_whole])
        values = records.values.isel(time=self.parts[:, 0]).copy(data=self.from_months(records.values.data))
        self.records = replace(
            records,
            values=values.assign_coords(time=seasonal.coord.values),
            timeline=seasonal,
            attrs=_seasonal_attrs(records.attrs, self.statistic),
        )

    @property
    def monthly(self) -> Fields:
        return self._monthly

    @property
    def parts(self) -> Ints:
        return self._parts

    @property
    def step_years(self) -> Ints:
        return self._step_years

    def from_months(self, values: Any) -> Any:
        rule = partial(reductions.complete, statistic=self.statistic, days=self._days)
        return reductions.combine(values, self.parts, rule)

    def of_schedule(self, schedule: Schedule) -> Fields:
        return SeasonFields(Fields(schedule), self.season)

    def _of_months(self, monthly: Fields) -> Self:
        other = copy.copy(self)
        vars(other).update(_monthly=monthly, members=monthly.members, noisy=monthly.noisy)
        return other

    def with_members(self, members: Members, noisy: bool = False) -> Self:
        return self._of_months(self.monthly.with_members(members, noisy))

    @property
    def error_ensemble(self) -> Fields:
        """All the seasons of a fit share it, and each draws only its own months."""
        return self._of_months(self.monthly.error_ensemble)

    @property
    def on_fit_scale(self) -> Fields:
        """Roots and logarithms of amounts do not add up, so a season has the mean of its months'."""
        other = copy.copy(self)
        if self.schedule.settings.transform is not None:
            other.statistic = "mean"
        return other

    @property
    def _shares(self) -> Floats:
        """(year, month of the season): the weight of each month in a sum or a mean."""
        shares = np.ones(self.parts.shape) if self._days is None else self._days
        return shares if self.statistic == "sum" else shares / shares.sum(axis=1, keepdims=True)

    def _by_month(self, evaluate: Callable[[YearWeights], Any], weights: Floats, shares: Floats) -> list[Any]:
        """`evaluate` for each month of the season, under (row, year) `weights` times that month's share."""
        timeline, results = self.monthly.timeline, []
        for steps, share in zip(self.parts.T, shares.T, strict=True):
            phase = timeline.phase[steps[0]]
            rows = [np.zeros((0, len(times))) for times in self.schedule.times]
            rows[phase] = (weights * share) @ (steps[:, None] == self.schedule.times[phase])
            results.append(evaluate(YearWeights(rows)))
        return results

    def _every_year(self, job: Job, points: Points) -> list[Any]:
        evaluate = partial(self.monthly.assemble, job, points=points)
        return self._by_month(evaluate, np.eye(len(self.parts)), np.ones(self.parts.shape))

    def assemble(self, job: Job, rows: YearWeights, points: Points) -> Any:
        [weights] = rows.weights
        if self.statistic not in _EXTREMES:
            return sum(
                self._by_month(partial(self.monthly.assemble, job, points=points), weights, self._shares)
            )
        # An extreme is no weighted sum. Each year takes the job's result for the month that holds it.
        values = self._every_year(partial(MonthFit.combine, noisy=self.noisy), points)
        extreme = reduce(_EXTREMES[self.statistic], values)
        if getattr(job, "func", job) is not MonthFit.combine:
            chosen = extreme
            for value, result in zip(values, self._every_year(job, points), strict=True):
                chosen = dask.array.where(value == extreme, result, chosen)
            extreme = chosen
        return dask.array.matmul(weights.astype(extreme.dtype), extreme)

    def unlabelled_series(self, rows: YearWeights, averagings: Averagings) -> Any:
        if self.statistic in _EXTREMES:
            return dask.array.concatenate(
                [self._mean_of_extremes(rows, part) for part in averagings.parts], -1
            )
        evaluate = partial(self.monthly.unlabelled_series, averagings=averagings)
        return sum(self._by_month(evaluate, rows.weights[0], self._shares))

    def _mean_of_extremes(self, rows: YearWeights, averaging: Averaging) -> Any:
        """The places of a region need not all have their extreme in the same month."""
        inside = np.flatnonzero(averaging.area) if averaging.area.any() else np.arange(1)
        values = self.assemble(MonthFit.combine, rows, self.points(averaging.targets)[inside])
        pools = self.pools(averaging)[..., inside]
        return (values * pools[..., None, None, :]).sum(axis=-1, keepdims=True)

    def at_places(self, job: Job, points: Points, filling: bool = False) -> Any:
        if not filling:
            return self.assemble(job, time_weights.time_rows(self.timeline), points)
        return self.from_months(self.monthly.at_places(job, points, filling))

    def filled(self) -> Any:
        """A season that lacks one month keeps the others as they were observed."""
        return self.from_months(self.monthly.filled())
