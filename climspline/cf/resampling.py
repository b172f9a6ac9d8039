"""From the caller's time steps to a regular timeline of months, seasons or years."""

from __future__ import annotations

import re
import warnings
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from climspline.arrays import Bools, Floats, Ints
from climspline.cf import reductions
from climspline.cf.dates import Stamps, month_labels
from climspline.cf.days import monthly_stages, shares_a_step
from climspline.cf.names import plain
from climspline.cf.reductions import MergeRepeats, Rule, slots_for
from climspline.cf.seasons import MONTH_NAMES, Season
from climspline.cf.time_axis import SHORTEST_MONTH, TimeAxis
from climspline.cf.timeline import Timeline
from climspline.errors import DataWarning, InputError

_AMOUNT_UNITS = ("mm", "cm", "m", "in", "inch", "inches", "kg_m_2", "kg_m2", "millimeters", "millimetres")
_AMOUNT_WORDS = re.compile(r"precip|prcp|rain|snowfall|evapo|runoff|\b(pr|pre|prec|ppt|tp|rr)\b")
_MAX_STEPS = 1_200_000  # 100,000 years of months: more means that time was misread


def is_total(name: Hashable, attrs: Mapping[Any, Any]) -> bool:
    """Whether values are amounts per step, which add up, rather than states or rates."""
    methods = re.findall(r"time:\s*(?:\w+:\s*)*(\w+)", str(attrs.get("cell_methods", "")))
    units = plain(attrs.get("units", ""))
    if methods:
        return methods[-1] == "sum" and not re.search(r"(^|_)(s|d|day|h|hr|month)(_1)?$", units)
    words = plain(f"{name} {attrs.get('standard_name', '')} {attrs.get('long_name', '')}").replace("_", " ")
    return units in _AMOUNT_UNITS and bool(_AMOUNT_WORDS.search(words))


@dataclass(frozen=True)
class Resampling:
    """What to read of the caller's time axis, and how to turn it into the timeline's steps."""

    timeline: Timeline
    window: slice
    stages: list[tuple[Ints, Rule]]

    def __call__(self, data: Any) -> Any:
        for slots, rule in self.stages:
            data = reductions.combine(data, slots, rule)
        return data


@dataclass(frozen=True)
class _Steps:
    """Whole numbers of months: step k starts `start + k * months` months after the year 0 began."""

    number: Ints  # the step in which each of the caller's times falls
    months: int
    start: int = 0
    finer: bool = False  # the caller's times are days or hours within these steps


def plan_resampling(
    axis: TimeAxis,
    variable: xr.DataArray,
    season: Season | None,
    period: tuple[int, int] | None,
    present: Bools | None = None,
) -> Resampling:
    """Plan without reading the data. `present` (time by some places) tells which stamps go together."""
    name, total = str(variable.name), is_total(variable.name, variable.attrs)
    steps = _find_steps(axis, present)
    if season is not None and steps.months == 12:
        steps, run = _as_one_season(steps, axis, season, variable), range(1)
    else:
        run = range(1) if season is None else _season_steps(steps, season)
    native = 12 // steps.months
    cycle, stride = (native, 1) if season is None else (1, native)

    # The timeline's step k is made of the steps `k * stride + run`.
    first, last = -((run[0] - steps.number.min()) // stride), (steps.number.max() - run[-1]) // stride
    if first > last:
        raise InputError(
            f"The data do not span one whole {season and season.name} season. Use a longer record."
        )
    if period is not None:
        covered = f"{first // cycle}-{last // cycle}"
        first, last = max(first, period[0] * cycle), min(last, (period[1] + 1) * cycle - 1)
        if first > last:
            raise InputError(
                f"The period {period[0]}-{period[1]} lies outside the data. Choose within {covered}."
            )
    if last - first > _MAX_STEPS:
        raise InputError(
            f"Time spans the years {first // cycle} to {last // cycle}. Correct it, or give a period."
        )
    numbers = np.arange(first, last + 1)
    wanted = (numbers[:, None] * stride + np.array(run)).ravel()
    row = np.where(np.isin(steps.number, wanted), np.searchsorted(wanted, steps.number), -1)
    if (row < 0).all():
        raise InputError("No time step of the data lies in the chosen season and period. Choose others.")
    used = np.flatnonzero(row >= 0)
    window = slice(int(used[0]), int(used[-1]) + 1)

    if steps.finer:
        stages = monthly_stages(axis, window, row[window], wanted, name, total, present)
    else:
        rule = MergeRepeats(name, _step_names(wanted * steps.months + steps.start, steps.months, wanted))
        stages = [(slots_for(row[window], len(wanted)), rule)]
    if len(run) > 1:
        members, rule_of_season = (
            np.arange(len(wanted)).reshape(-1, len(run)),
            partial(reductions.complete, total=total),
        )
        if len(stages) == 1 and stages[0][0].shape[1] == 1:  # nothing to merge, so spare a copy
            members = stages.pop()[0].reshape(members.shape)
        stages.append((members, rule_of_season))

    if season is not None and steps.months < 12:
        labels = month_labels(12 * numbers + season.label_month, axis.labels[0])
        labels = numbers if labels.dtype.kind == "f" else labels
    elif steps.finer:
        labels = month_labels(numbers, axis.labels[0])
    else:
        labels = _own_labels(axis, steps, numbers, row)
    coord = xr.Dataset(coords={axis.dim: (axis.dim, labels, axis.attrs)})[axis.dim]
    start = steps.start if season is None or season.name == "annual" else min(season.start, 0)
    timeline = Timeline(
        cycle, numbers // cycle, numbers % cycle, coord, season.name if season else None, start
    )
    return Resampling(timeline, window, stages)


def _find_steps(axis: TimeAxis, present: Bools | None) -> _Steps:
    stamps = axis.stamps
    brief = axis.duration is not None and axis.duration < SHORTEST_MONTH
    if brief or (axis.spacing < SHORTEST_MONTH and shares_a_step(stamps.month, axis, present)):
        return _Steps(stamps.month, 1, finer=True)
    elapsed = np.unique(stamps.elapsed)
    gaps = np.diff(elapsed)
    gaps = gaps[gaps > 0.7] if axis.spacing > 0.7 else np.diff(np.unique(stamps.month))
    if not len(gaps):
        gaps = np.array([max(axis.spacing, 1)])
    # Years may be stamped on any date. Shorter steps are whole months apart.
    months = 12 if np.median(gaps) > 9 and gaps.min() > 3 else _common_step(np.rint(gaps))
    if axis.duration is not None and axis.duration < 1.2 and months < 12:
        months = 1
    if months in (1, 12):
        number = stamps.month // months
        # Steps of a fixed 365 or 30.44 days drift across the start of the year or month that they stand for.
        nearest = np.rint(stamps.elapsed / months).astype(int)
        drifts = np.abs(stamps.elapsed / months - nearest).max() < 0.2
        if drifts and len(np.unique(nearest)) > len(np.unique(number)):
            number = nearest
        return _Steps(number, months)
    day = stamps.day[0]
    if axis.duration is None and (day < 1 or day >= 27):  # stamped at the start, or on the last day
        start = stamps.month - (0 if day < 1 else months - 1)
    else:
        start = np.rint(stamps.elapsed - months / 2 + 0.01).astype(int)
    offset = -int(-start[0] % months)
    return _Steps(np.rint((start - offset) / months).astype(int), months, offset)


def _common_step(gaps: Floats) -> int:
    """The longest step that divides the year and every gap."""
    return int(np.gcd.reduce(np.append(gaps.astype(int), 12)))


def _season_steps(steps: _Steps, season: Season) -> range:
    """The steps that make the season of the year 0."""
    if season.name == "annual":
        return range(12 // steps.months)
    first, misfit = divmod(season.start - steps.start, steps.months)
    if misfit or season.length % steps.months:
        raise InputError(
            f"The season {season.name} cannot be formed from steps of {steps.months} months, of which one "
            f"starts in {MONTH_NAMES[steps.start]}. Use monthly data, or a season made of whole steps."
        )
    return range(first, first + season.length // steps.months)


def _as_one_season(steps: _Steps, axis: TimeAxis, season: Season, variable: xr.DataArray) -> _Steps:
    """Accept a season for data with one value a year, unless they are plainly something else."""
    month, day = int(axis.stamps.month[0] % 12), axis.stamps.day[0]
    declared = str(variable.attrs.get("season", ""))
    if not declared and re.search(r"\b(annual|yearly)\b", str(variable.attrs.get("long_name", "")).lower()):
        declared = "annual"
    nominal = axis.duration is None and ((month, int(day)) == (0, 0) or (month == 11 and day >= 29))
    if declared:
        consistent = declared.upper() == season.name.upper()
    elif axis.duration is not None:
        consistent = round(axis.duration) == season.length and season.holds(month)
    else:
        consistent = nominal or season.holds(month)
    if not consistent:
        raise InputError(
            f"The data have one value a year, which is not that of the season {season.name}, so the season "
            "cannot be formed. Leave out `season`, or use monthly data."
        )
    if season.name != "annual" and not declared and axis.duration is None and (nominal or month in (5, 6)):
        warnings.warn(
            f"The data have one value a year, which was taken to be that of {season.name} already. "
            "If they are annual means, leave out `season`.",
            DataWarning,
            stacklevel=2,
        )
    in_year_before = not nominal and season.start < 0 and month >= 12 + season.start
    return _Steps(steps.number + in_year_before, 12)


def _step_names(first_months: Ints, months: int, numbers: Ints) -> np.ndarray:
    if months == 12:
        return numbers.astype(str)
    return np.array([f"{month // 12:04d}-{month % 12 + 1:02d}" for month in first_months.tolist()])


def _own_labels(axis: TimeAxis, steps: _Steps, numbers: Ints, row: Ints) -> np.ndarray:
    """The caller's labels, and for skipped steps new ones in the same style."""
    source = slots_for(row, len(numbers))[:, 0]
    labels = axis.labels[np.maximum(source, 0)]
    if (source < 0).any():
        model = source[source >= 0][0]
        stamp = Stamps.of(axis.labels[[model]])
        months = stamp.month[0] + (numbers[source < 0] - steps.number[model]) * steps.months
        day = 31 if stamp.day[0] >= stamp.month_length[0] - 1 else int(stamp.day[0]) + 1
        if labels.dtype.kind == "f":
            labels[source < 0] = axis.labels[model] + (months - stamp.month[0]) / 12
        else:
            labels[source < 0] = month_labels(months, axis.labels[model], day)
    return labels
