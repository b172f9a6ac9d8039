"""Running totals: how to tell one by its values, and how to turn it into the amount of each step."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from climspline.arrays import Bools, Floats, Ints
from climspline.cf.time.dates import Stamps
from climspline.cf.time.reductions import MISSING, take
from climspline.cf.time.time_axis import DAYS_PER_MONTH, SHORTEST_MONTH, TimeAxis

_FEWEST_RISES = 30  # steps. Amounts fall as often as they rise, so this many without a fall is no chance
_NOISE = 1e-3  # of the largest value: packing and rounding make a total fall by less


@dataclass(frozen=True)
class RunningTotal:
    """Totals that start again from zero at some steps."""

    restarts: Bools  # the steps whose value is their own amount, at every place
    noise: float
    is_strict: bool  # no total was seen to fall at any other step

    def amounts(self, data: Any, axis: TimeAxis, window: slice) -> Any:
        """Each step's own amount, NaN where the total before it is unknown."""
        before = _steps_before(axis)[window] - window.start
        rise = data - take(data, np.where((before >= 0) & (before < data.shape[-2]), before, MISSING))
        restarted = self.restarts[window, None] | (rise < -self.noise)
        return np.where(restarted, data, np.maximum(rise, 0))


def find_running_total(series: Floats, axis: TimeAxis) -> RunningTotal | None:
    """Whether the `series` only rise, but for restarts. They hold the first steps of `axis`."""
    before = _steps_before(axis)[: len(series)]
    rise = series - take(series, np.where(before < len(series), before, MISSING))
    noise = _NOISE * float(np.nanmax(np.abs(series), initial=0))
    if -rise[(rise < 0) & (rise >= -noise)].sum() > 0.25 * rise[rise > 0].sum():
        return None  # nearly constant amounts, which fall by as little as they rise
    rises, falls = np.zeros((2, len(axis.labels)), int)
    rises[: len(series)], falls[: len(series)] = (rise > 0).sum(axis=1), (rise < -noise).sum(axis=1)
    phase, stamps = _phase(axis), axis.stamps
    at_restart = np.unique(phase[falls > 0])
    # At most one step in six is a restart, or the daily cycle of sunshine would pass for a running total.
    is_strict = 6 * len(at_restart) <= len(np.unique(phase))
    restarts = np.isin(phase, at_restart) & is_strict
    if is_strict and axis.spacing < SHORTEST_MONTH and len(at_restart):
        # A restart at midnight may come every day, or only once a month or a year.
        day = np.floor(stamps.day + 1e-6)
        for part in (day, stamps.month % 12):
            seen = np.unique(part[falls > 0])
            if len(seen) == 1 and len(np.unique(part[: len(series)])) > 2:
                restarts &= part == seen[0]
    if np.count_nonzero(rises[~restarts]) < _FEWEST_RISES or (
        not is_strict and 20 * falls.sum() > rises.sum()
    ):
        return None
    return RunningTotal(restarts, noise, is_strict)


def stamped_at_end(axis: TimeAxis) -> TimeAxis:
    """Hourly running totals hold what fell up to their stamp, so midnight's belongs to the day before."""
    if axis.duration is not None or axis.spacing * DAYS_PER_MONTH > 0.7 or axis.labels.dtype.kind not in "MO":
        return axis
    half = np.timedelta64(round(axis.spacing * DAYS_PER_MONTH * 43200), "s")
    return replace(
        axis, stamps=Stamps.of(axis.labels - (half if axis.labels.dtype.kind == "M" else half.item()))
    )


def _phase(axis: TimeAxis) -> Ints:
    """Each step's place in the next longer span: its hour, its day of the month, or its month."""
    if axis.spacing >= SHORTEST_MONTH:
        return axis.stamps.month % 12
    if axis.spacing * DAYS_PER_MONTH > 0.7:
        return np.floor(axis.stamps.day + 1e-6).astype(int)
    return np.rint(axis.stamps.day * 1440).astype(int) % 1440


def _steps_before(axis: TimeAxis) -> Ints:
    """The position of the step just before each, if the data have it."""
    times, first, own = np.unique(axis.stamps.elapsed, return_index=True, return_inverse=True)
    follows = np.diff(times, prepend=-np.inf) < 1.5 * axis.spacing
    return np.where(follows, np.roll(first, 1), MISSING)[own]
