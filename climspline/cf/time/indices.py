"""Climate indices, such as Niño 3.4, brought to the time steps of a fit."""

from __future__ import annotations

import warnings
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from climspline.arrays import Bools, Floats, Ints
from climspline.cf.missing.codes import as_floats, without_sentinels
from climspline.cf.time.dates import Stamps, decode, time_names
from climspline.cf.time.seasons import MONTH_NAMES, parse_season
from climspline.cf.time.steps import find_steps
from climspline.cf.time.time_axis import find_time_axis, with_one_time_dim
from climspline.cf.time.timeline import Timeline
from climspline.errors import DataWarning, InputError

_EXAMPLE = "{'nino34': series}"
_ENOUGH_DAYS = 2 / 3
"""A month of a daily index needs this share of the usual number of values, much as the WMO asks."""


@dataclass(frozen=True)
class Index:
    """A series in steps of so many `months`, of which step 0 begins `start` months into the year 0."""

    name: Hashable
    values: pd.Series
    """By step, without the missing ones."""
    months: int
    start: int
    late_month: int | None
    """For a yearly index, the month from 0 of its stamps, unless they merely name the year."""

    def at(self, timeline: Timeline, inside: Bools, lag: int = 0) -> Floats:
        """Its mean over each step that is `inside`, taken `lag` of its own steps earlier."""
        if self.months == 12:
            # A winter that is stamped in its December belongs to the year of its January.
            is_early = self.late_month is not None and self.late_month >= 12 + timeline.start_month
            numbers = timeline.year[:, None] - is_early
        else:
            _warn_if_season_is_unknown(timeline, self.name)
            numbers = (_months_of(timeline) - self.start) // self.months
        numbers = numbers - lag
        found = self.values.reindex(numbers.ravel()).to_numpy().reshape(numbers.shape)
        if (lacking := np.isnan(found) & inside[:, None]).any():
            raise InputError(self._lack(timeline, inside, lacking.any(axis=1), numbers[lacking].min(), lag))
        return np.where(inside, found.mean(axis=1), 0)

    def step_name(self, number: int) -> str:
        year, month = divmod(self.start + number * self.months, 12)
        return str(year) if self.months == 12 else f"{MONTH_NAMES[month]} {year}"

    def _lack(self, timeline: Timeline, inside: Bools, lacking: Bools, first: int, lag: int) -> str:
        years = timeline.year[inside]
        covered = np.setdiff1d(years, timeline.year[lacking])
        longest = max(np.split(covered, np.flatnonzero(np.diff(covered) > 1) + 1), key=len)
        advice = (
            f"Choose years that it covers, such as ({longest[0]}, {longest[-1]}), or fill its gaps."
            if len(longest) >= 3
            else "Give an index for those years."
        )
        wanted = f"{years[0]}-{years[-1]}" + (f" at a lag of {lag}" if lag else "")
        ends = " to ".join(self.step_name(number) for number in self.values.index[[0, -1]])
        return (
            f"The index {self.name!r} does not cover {wanted}: it has no value for {self.step_name(first)}. "
            f"It runs from {ends}. {advice}"
        )


def _months_of(timeline: Timeline) -> Ints:
    """(step, month of the step), counted from January of the year 0."""
    season = parse_season(timeline.season)
    if season is not None and season.name != "annual":
        return 12 * timeline.year[:, None] + season.start + np.arange(season.length)
    length = 12 // timeline.cycle
    return (12 * timeline.year + timeline.start_month + length * timeline.phase)[:, None] + np.arange(length)


def _late_month(stamps: Stamps) -> int | None:
    month = int(stamps.month[0] % 12)
    is_nominal = (month == 0 and stamps.day[0] < 1) or (month == 11 and stamps.day[0] >= 29)
    return None if is_nominal else month


def _warn_if_season_is_unknown(timeline: Timeline, name: Hashable) -> None:
    """Yearly data that are stamped neither at a year's end nor in its middle are likely to be of a season."""
    if timeline.cycle > 1 or timeline.season is not None:
        return
    month = _late_month(Stamps.of(decode(timeline.coord)[:1]))
    if month not in (None, 5, 6):
        warnings.warn(
            f"The index {name!r} was averaged over calendar years, but the fitted values are dated in "
            f"{MONTH_NAMES[month or 0]}. If they are those of a season, fit them with `season`, or give the "
            "index one value a year.",
            DataWarning,
            stacklevel=2,
        )


def _as_dataset(name: Hashable, series: Any) -> xr.Dataset:
    """With the series as the variable "values"."""
    if isinstance(series, pd.DataFrame) and series.shape[1] == 1:
        series = series.iloc[:, 0]
    is_counted = isinstance(series, pd.Series) and series.index.equals(pd.RangeIndex(len(series)))
    if is_counted or not isinstance(series, pd.Series | xr.DataArray):
        raise InputError(
            f"The index {name!r} has no dates. Give a pandas Series or an xarray DataArray that is indexed "
            "by dates or years, such as pd.Series(values, index=range(1961, 2021))."
        )
    if isinstance(series, pd.Series):
        try:
            values = series.to_numpy(float, na_value=np.nan)
        except (TypeError, ValueError) as error:
            raise InputError(f"The index {name!r} must hold numbers ({error}).") from error
        labels = series.index
        if isinstance(labels, pd.MultiIndex):
            levels = {key: ("step", level.to_numpy()) for key, level in labels.to_frame().items()}
            coords: dict[Any, Any] = dict(zip(("year", "month"), levels.values(), strict=False))
        else:
            labels = labels.tz_localize(None) if isinstance(labels, pd.DatetimeIndex) else labels
            coords = {"year" if labels.dtype.kind in "iuf" else "time": ("step", labels.to_numpy())}
        series = xr.DataArray(values, coords, "step")
    if series.dtype.kind not in "fiub":
        raise InputError(f"The index {name!r} must hold numbers, not {series.dtype}.")
    ds = series.squeeze(drop=True).to_dataset(name="values")
    if not time_names(ds):
        raise InputError(f"The index {name!r} has no dates. Give it a coordinate 'time' of dates or years.")
    ds = with_one_time_dim(ds, "values")
    if ds["values"].ndim != 1:
        raise InputError(
            f"The index {name!r} must be one series in time, but has the dimensions {dict(series.sizes)}. "
            "Average over the others, or select along them."
        )
    return ds


def read_index(name: Hashable, series: Any) -> Index:
    """From a pandas or xarray series of days, months or years, on any calendar."""
    ds = _as_dataset(name, series)
    try:
        axis = find_time_axis(ds, "values", (), total=False)
    except InputError as error:
        raise InputError(f"Cannot read the times of the index {name!r}. {error}") from error
    values = np.asarray(as_floats(ds["values"].variable).values, float)[axis.positions]
    values = without_sentinels(values, str(name), {})
    steps = find_steps(axis, None)
    by_step = pd.Series(values, steps.number).dropna().groupby(level=0)
    if not by_step.ngroups:
        raise InputError(f"The index {name!r} has no values. Give another.")
    means = by_step.mean()
    if steps.finer:
        means = means[by_step.count() >= _ENOUGH_DAYS * by_step.count().median()]
    index = Index(name, means, steps.months, steps.start, _late_month(axis.stamps))
    if not steps.finer and (conflicts := by_step.nunique() > 1).any():
        raise InputError(
            f"The index {name!r} has several values for {index.step_name(int(conflicts.idxmax()))}. "
            "Keep one for each time."
        )
    return index


def read_indices(indices: Any) -> list[Index]:
    """From a dict of series, a DataFrame or a Dataset, or from one series."""
    if isinstance(indices, pd.Series | xr.DataArray):
        indices = {"index" if indices.name is None else indices.name: indices}
    elif isinstance(indices, xr.Dataset):
        bounds = {variable.attrs.get("bounds") for variable in indices.variables.values()}
        indices = {name: values for name, values in indices.items() if name not in bounds}
    if not isinstance(indices, Mapping | pd.DataFrame):
        raise InputError(
            f"The indices cannot be a {type(indices).__name__}. Give a dict of series, such as {_EXAMPLE}."
        )
    if not (found := [read_index(name, series) for name, series in indices.items()]):
        raise InputError(f"There are no indices. Give at least one, such as {_EXAMPLE}.")
    return found


def lags_of(indices: list[Index], lag: Any) -> list[int]:
    """One lag for all, or a dict by name in which those left out have none."""
    names = [index.name for index in indices]
    lags = lag if isinstance(lag, Mapping) else dict.fromkeys(names, lag)
    if unknown := [name for name in lags if name not in names]:
        raise InputError(
            f"`lag` names {unknown[0]!r}, which is no index. They are: {', '.join(map(repr, names))}."
        )
    if any(isinstance(each, bool) or not isinstance(each, Integral) for each in lags.values()):
        raise InputError(f"lag must be a whole number of the index's steps, or a dict of them, not {lag!r}.")
    return [int(lags.get(name, 0)) for name in names]
