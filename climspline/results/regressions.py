"""The regression in time behind each question: a trend, a response to indices, or a change."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from climspline.arrays import Bools, Floats
from climspline.cf.time.indices import Index, read_indices
from climspline.cf.time.timeline import Timeline
from climspline.errors import InputError
from climspline.results import time_weights
from climspline.results.fields import Fields
from climspline.scheduling.assembly import YearWeights
from climspline.ssanova.posterior.contrasts import Contrast, centred, mean_weights, slope_weights

_SAME = 0.01
"""An index repeats others if they leave under this share of its standard deviation, as rounding might."""


def reported_steps(fields: Fields) -> Any:
    """(*extra, time): whether any place has a value, in every month of the step. Lazy if the data are."""
    has_value = np.isfinite(fields.monthly.records.values.data) & (fields.schedule.network.weights > 0)
    by_month = np.where(has_value.any(axis=-1, keepdims=True), 1.0, np.nan)
    return np.isfinite(fields.from_months(by_month)[..., 0])


def as_year_weights(contrast: Contrast, rows: Floats) -> YearWeights:
    """(row, step) weights as a weighted mean over the calendar months."""
    weights = [
        rows[:, contrast.phase == month] / share if share else np.zeros((0, np.sum(contrast.phase == month)))
        for month, share in enumerate(contrast.shares)
    ]
    return YearWeights(weights, shares=contrast.shares)


def _require_years(timeline: Timeline, inside: Bools, least: int, what: str) -> None:
    if np.bincount(timeline.phase[inside], minlength=1).max() < least:
        years = time_weights.describe_years(timeline, inside) if inside.any() else "none"
        count = {2: "two", 3: "three"}.get(least, least)
        raise InputError(f"{what} needs at least {count} years, not {years}. Widen the period.")


def _require_distinct(timeline: Timeline, inside: Bools, columns: Floats, names: Sequence[str]) -> None:
    """Each column must vary in a way that those before it do not, or its slope is arbitrary."""
    years = time_weights.describe_years(timeline, inside)
    anomalies = centred(columns, timeline.phase, inside)
    sizes = np.linalg.norm(anomalies, axis=0)
    for number, name in enumerate(names):
        if sizes[number] <= 1e-9 * np.linalg.norm(columns[inside, number]):
            raise InputError(f"In {years}, {name} is the same in every year. Leave it out.")
        earlier, own = anomalies[:, :number] / sizes[:number], anomalies[:, number] / sizes[number]
        slopes = np.linalg.lstsq(earlier, own, rcond=None)[0]
        if np.linalg.norm(own - earlier @ slopes) < _SAME:
            others = " and ".join(names[int(other)] for other in np.flatnonzero(np.abs(slopes) > _SAME))
            raise InputError(
                f"In {years}, {name} repeats {others}, so their effects cannot be told apart. Leave one out."
            )


def _regressors(
    fields: Fields, periods: Sequence[Bools], indices: Sequence[Index], lags: Sequence[int], line: bool
) -> tuple[Floats, list[Bools]]:
    """Any line and then the indices, by (step, column), and the steps of each period that are regressed."""
    timeline = fields.timeline
    if indices:
        # Where nothing was reported the field is a smooth guess, which would pull every response to zero.
        reported = np.asarray(reported_steps(fields)).reshape(-1, timeline.size).any(axis=0)
        periods = [inside & reported for inside in periods]
    every = np.any(periods, axis=0)
    names = ["the straight line in time"] * line + [f"the index {index.name!r}" for index in indices]
    what = f"A regression on {len(names)} series" if len(names) > 1 or not line else "A trend"
    for inside in periods:
        _require_years(timeline, inside, len(names) + 1, what)
    values = [index.at(timeline, every, lag) for index, lag in zip(indices, lags, strict=True)]
    columns = np.column_stack([(timeline.year - timeline.year[0]) / 10] * line + values)
    for inside in periods:
        _require_distinct(timeline, inside, columns, names)
    return columns, list(periods)


def _varies_by_month(timeline: Timeline, indices: Sequence[Index]) -> bool:
    return timeline.cycle > 1 and any(index.months < 12 for index in indices)


def _require_different(timeline: Timeline, first: Bools, second: Bools) -> None:
    if np.array_equal(first, second):
        years = time_weights.describe_years(timeline, first)
        raise InputError(f"Both periods are {years}, so there is nothing to compare. Give two that differ.")


def trend(
    fields: Fields, inside: Bools, indices: Sequence[Index] = (), other: Bools | None = None
) -> Contrast:
    """The slope per decade with the `indices` held fixed, less that over the steps `other`."""
    timeline = fields.timeline
    if other is not None:
        _require_different(timeline, inside, other)
    wanted = [inside] if other is None else [inside, other]
    columns, periods = _regressors(fields, wanted, indices, [0] * len(indices), line=True)
    slopes = [slope_weights(columns, timeline.phase, steps)[:1] for steps in periods]
    weights = slopes[0] if other is None else slopes[0] - slopes[1]
    by_month = _varies_by_month(timeline, indices)
    return Contrast(timeline.year, timeline.phase, weights, columns, tuple(periods), by_month)


def removed(indices: Sequence[Index]) -> dict[str, str]:
    """What a result says of the indices that were taken out of it."""
    return {"removed": ", ".join(dict.fromkeys(str(index.name) for index in indices))} if indices else {}


def trend_without(fields: Fields, inside: Bools, remove: Any) -> tuple[YearWeights, dict[str, str]]:
    """The row of a trend with the indices `remove` taken out, and its attributes."""
    if remove is None:
        return time_weights.trend_rows(fields.timeline, inside), {}
    indices = read_indices(remove)
    contrast = trend(fields, inside, indices)
    return as_year_weights(contrast, contrast.weights), removed(indices)


def response(
    fields: Fields, inside: Bools, indices: Sequence[Index], lags: Sequence[int], line: bool
) -> Contrast:
    """The slope on each index."""
    timeline = fields.timeline
    columns, periods = _regressors(fields, [inside], indices, lags, line)
    weights = slope_weights(columns, timeline.phase, periods[0])[-len(indices) :]
    by_month = _varies_by_month(timeline, indices)
    return Contrast(timeline.year, timeline.phase, weights, columns, tuple(periods), by_month)


def change(fields: Fields, first: Bools, second: Bools) -> Contrast:
    """The second mean less the first. Variability is measured about each period's own line.

    About its mean, a steady warming would pass for very persistent weather, and hide the change it makes.
    """
    timeline = fields.timeline
    _require_different(timeline, first, second)
    for inside in (first, second):
        if len(np.unique(timeline.phase[inside])) < timeline.cycle:
            years = time_weights.describe_years(timeline, inside)
            raise InputError(f"The period {years} lacks some calendar months. Widen it.")
    weights = mean_weights(timeline.phase, second) - mean_weights(timeline.phase, first)
    columns = (timeline.year - timeline.year[0])[:, None] / 10
    return Contrast(timeline.year, timeline.phase, weights, columns, (first, second))
