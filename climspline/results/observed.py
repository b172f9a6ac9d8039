"""The times from a record's first report to its last. Those before and after get no result."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from climspline.arrays import Bools, Ints
from climspline.cf.time.timeline import Timeline
from climspline.scheduling.schedule import Schedule


@dataclass(frozen=True, eq=False, kw_only=True)
class ObservedTimeline(Timeline):
    """A timeline that knows which of its steps have a result."""

    observed: Bools
    estimated: Bools
    """Those of them that no update added. They make the default baseline, which must not move."""

    @classmethod
    def of(cls, timeline: Timeline, observed: Bools, is_added: Bools | None = None) -> ObservedTimeline:
        own = {field.name: getattr(timeline, field.name) for field in fields(Timeline)}
        return cls(**own, observed=observed, estimated=observed if is_added is None else observed & ~is_added)


def observed_steps(timeline: Timeline) -> Bools:
    """The steps that have a result. A plain timeline has one at every step."""
    return timeline.observed if isinstance(timeline, ObservedTimeline) else np.ones(timeline.size, bool)


def _leading_empty_steps(values: Any, counted: Bools) -> Ints:
    """For each fit of (*extra, time, place) values. Lazy data are read only as far as the first report."""
    steps = values.shape[-2]
    first = np.full(values.shape[:-2], steps)
    start = 0
    while start < steps and (first == steps).any():
        stop = 4 * start + 1
        has_data = np.asarray((np.isfinite(values[..., start:stop, :]) & counted).any(axis=-1))
        found = np.where(has_data.any(axis=-1), start + has_data.argmax(axis=-1), steps)
        first = np.minimum(first, found)
        start = stop
    return first


def observed_spans(schedule: Schedule) -> Bools:
    """(*extra, time): whether a step lies between the first and the last report of its fit."""
    values = schedule.records.values.data
    counted = schedule.network.weights > 0
    steps = np.arange(values.shape[-2])
    before = _leading_empty_steps(values, counted)[..., None]
    after = _leading_empty_steps(values[..., ::-1, :], counted)[..., None]
    spans = (steps >= before) & (steps < len(steps) - after)
    # A fit with no data at all has NaN anyway, and need not be treated apart from the others.
    has_data = spans.any(axis=-1, keepdims=True)
    union = spans.reshape(-1, len(steps)).any(axis=0)
    return np.where(has_data, spans, union if union.any() else True)
