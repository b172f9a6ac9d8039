"""Trends, anomalies and climatologies as weights on the years of each calendar month."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from climspline.arrays import Bools, Floats, Ints
from climspline.cf.time.seasons import parse_years
from climspline.cf.time.timeline import Timeline
from climspline.errors import DataWarning, InputError
from climspline.results.observed import ObservedTimeline, observed_steps
from climspline.scheduling.assembly import YearWeights

STANDARD_BASELINE = (1961, 1990)


def describe_years(timeline: Timeline, inside: Bools | None = None) -> str:
    years = timeline.year[observed_steps(timeline) if inside is None else inside]
    return f"{years[0]}-{years[-1]}"


def _months(timeline: Timeline) -> list[Bools]:
    return [timeline.phase == phase for phase in range(timeline.cycle)]


def steps_of(timeline: Timeline, pair: Any, what: str) -> Bools:
    """The observed steps of a period or a baseline, with a warning if they are only some of its years."""
    observed = observed_steps(timeline)
    if pair is None:
        return observed
    first, last = parse_years(pair, what)
    inside = timeline.years(pair, what) & observed
    if not inside.any():
        raise InputError(f"The {what} {first}-{last} has no data. Choose within {describe_years(timeline)}.")
    years = timeline.year[observed]
    if first < years[0] or last > years[-1]:
        covered = describe_years(timeline, inside)
        message = f"The fit covers only {covered} of the {what} {first}-{last}, so those years are used."
        warnings.warn(message, DataWarning, stacklevel=4)
    return inside


def last_whole_year(timeline: Timeline) -> int:
    last = np.flatnonzero(observed_steps(timeline))[-1]
    return int(timeline.year[last] - (timeline.phase[last] < timeline.cycle - 1))


def observed_selection(timeline: Timeline, time: Any) -> Ints:
    """The distinct steps that `time` names, without those before the first report or after the last."""
    steps = np.unique(timeline.select(time))
    steps = steps[observed_steps(timeline)[steps]]
    if not len(steps):
        raise InputError(
            f"The time {time} lies before the first report or after the last. "
            f"Choose one with data, within {describe_years(timeline)}."
        )
    return steps


def baseline_steps(timeline: Timeline, baseline: Any) -> Bools:
    if baseline is not None:
        inside = steps_of(timeline, baseline, "baseline")
    else:
        inside = timeline.estimated if isinstance(timeline, ObservedTimeline) else observed_steps(timeline)
        years = timeline.year[inside]
        if years[0] <= STANDARD_BASELINE[0] and years[-1] >= STANDARD_BASELINE[1]:
            inside = inside & timeline.years(STANDARD_BASELINE)
    if not all(inside[month].any() for month in _months(timeline)):
        raise InputError(
            f"The baseline {describe_years(timeline, inside)} lacks some calendar months. Widen it."
        )
    return inside


def climatology_rows(timeline: Timeline, baseline: Bools) -> YearWeights:
    return YearWeights([baseline[month][None] / baseline[month].sum() for month in _months(timeline)])


def time_rows(timeline: Timeline, steps: Ints | None = None, baseline: Bools | None = None) -> YearWeights:
    """The values at `steps`, less the mean of their calendar month over the baseline."""
    steps = np.arange(timeline.size) if steps is None else steps
    weights = []
    for phase, month in enumerate(_months(timeline)):
        rows = (steps[timeline.phase[steps] == phase][:, None] == np.flatnonzero(month)).astype(float)
        weights.append(rows if baseline is None else rows - baseline[month] / baseline[month].sum())
    return YearWeights(weights, order_by_month(timeline, steps))


def order_by_month(timeline: Timeline, steps: Ints) -> Ints:
    """Where each of the `steps` lies when they are sorted by calendar month."""
    return np.argsort(np.argsort(timeline.phase[steps], kind="stable"))


def _centred_decades(timeline: Timeline, period: Bools) -> list[Floats]:
    """Each month has its own intercept, so that no trend leaks from the seasonal cycle."""
    centred: list[Floats] = []
    for month in _months(timeline):
        years, inside = timeline.year[month], period[month]
        centred.append(np.where(inside, years - years[inside].sum() / max(inside.sum(), 1), 0) / 10)
    if not any(decades.any() for decades in centred):
        raise InputError(
            f"A trend needs at least two years, not {describe_years(timeline, period)}. Widen the period."
        )
    return centred


def trend_rows(timeline: Timeline, period: Bools) -> YearWeights:
    centred = _centred_decades(timeline, period)
    squares = np.array([decades @ decades for decades in centred])
    rows = [
        decades[None] / total if total else np.zeros((0, len(decades)))
        for decades, total in zip(centred, squares, strict=True)
    ]
    return YearWeights(rows, shares=squares)
