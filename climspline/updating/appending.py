"""A fit's records with later steps at their end, and an account of the values that came too late."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Any

import dask
import numpy as np
import xarray as xr

from climspline.arrays import Ints
from climspline.cf.missing.account import listed
from climspline.cf.records import Records
from climspline.cf.time.dates import Stamps, month_labels
from climspline.cf.time.timeline import Timeline
from climspline.errors import DataWarning
from climspline.updating.reading import Arrivals

_ROUNDING = 1e-5
"""Values that differ by this share are the same, but for single precision or a change of units."""


def step_name(timeline: Timeline, step: int) -> str:
    """Such as "1998" or "1998-07", also for a step beyond the timeline's end."""
    year, phase = divmod(int(timeline.year[0] * timeline.cycle + timeline.phase[0]) + step, timeline.cycle)
    if timeline.cycle == 1:
        return str(year)
    year, month = divmod(12 * year + phase * 12 // timeline.cycle + timeline.start_month, 12)
    return f"{year}-{month + 1:02d}"


def _longer(timeline: Timeline, size: int, arrivals: Arrivals) -> Timeline:
    """New steps keep their labels if those are of the timeline's kind, or else get labels like its last."""
    old = timeline.coord.values
    steps = np.arange(timeline.size, size)
    last = Stamps.of(old[-1:])
    day = 31 if last.day[0] >= last.month_length[0] - 1 else int(last.day[0]) + 1
    elapsed = (steps - timeline.size + 1) * (12 // timeline.cycle)
    if old.dtype.kind == "f":
        labels = old[-1] + elapsed / 12
    else:
        labels = month_labels(last.month[0] + elapsed, old[-1], day)
    own = arrivals.labels
    if own.dtype.kind == old.dtype.kind and getattr(own[0], "calendar", "") == getattr(
        old[0], "calendar", ""
    ):
        labels[steps >= arrivals.start] = own[steps[steps >= arrivals.start] - arrivals.start]
    name = timeline.coord.name
    coord = xr.Dataset(coords={name: (name, np.r_[old, labels.astype(old.dtype)], timeline.coord.attrs)})[
        name
    ]
    year, phase = np.divmod(
        timeline.year[0] * timeline.cycle + timeline.phase[0] + np.arange(size), timeline.cycle
    )
    return replace(timeline, year=year, phase=phase, coord=coord)


def _padded(values: Any, before: int, after: int) -> Any:
    def empty(steps: int) -> Any:
        return np.full((*values.shape[:-2], steps, values.shape[-1]), np.nan, values.dtype)

    return np.concatenate([empty(before), values, empty(after)], axis=-2) if before or after else values


def appended(records: Records, stops: Ints, arrivals: Arrivals, stop: int) -> Records:
    """With the arrivals up to the step `stop`. Each fit's begin at its own of the (*extra) `stops`."""
    first = int(stops.min())
    size = max(stop, records.timeline.size)
    start = max(first, arrivals.start)
    old = records.values.data
    new = _padded(
        arrivals.values[..., start - arrivals.start : stop - arrivals.start, :], start - first, size - stop
    )
    is_new = np.arange(first, size)[:, None] >= stops[..., None, None]
    tail = np.where(is_new, new, _padded(old[..., first:, :], 0, size - records.timeline.size))
    timeline = _longer(records.timeline, size, arrivals)
    coords = {**records.values.drop_vars("time").coords, "time": timeline.coord.values}
    data = np.concatenate([old[..., :first, :], tail], axis=-2)
    values = xr.DataArray(data, coords, records.values.dims, records.values.name)
    return replace(records, values=values, timeline=timeline)


def warn_of_revisions(records: Records, stops: Ints, arrivals: Arrivals) -> None:
    """Of values for the steps that are fitted already, which an update does not use."""
    first = max(arrivals.start, 0)
    stop = min(int(stops.max()), arrivals.start + len(arrivals.labels))
    if first >= stop:
        return
    old = records.values.data[..., first:stop, :]
    new = arrivals.values[..., first - arrivals.start : stop - arrivals.start, :]
    is_given = np.isfinite(new) & (np.arange(first, stop)[:, None] < stops[..., None, None])
    is_late = is_given & np.isnan(old)
    # Kelvins in single precision are rounded to 3e-5, which stays when they become degrees Celsius.
    least = 10.0 if records.quantity.is_temperature else 0.0
    is_changed = is_given & (np.abs(new - old) > _ROUNDING * (np.abs(old) + least))
    either = (is_late | is_changed).reshape(-1, *old.shape[-2:])
    late, changed, steps, places = dask.compute(
        is_late.sum(), is_changed.sum(), either.any(axis=(0, 2)), either.any(axis=(0, 1))
    )
    if late or changed:
        counts = " and ".join(
            f"{count:,} {how}" for count, how in ((late, "late"), (changed, "changed")) if count
        )
        where = listed(
            "cells" if records.places.is_grid else "stations", records.places.labels[places].tolist()
        )
        when = listed(
            "steps", [step_name(records.timeline, first + step) for step in np.flatnonzero(steps).tolist()]
        )
        warnings.warn(
            f"The new data have {counts} value{'s' * int(late + changed > 1)} for fitted times, "
            f"at {where} and in {when}. An update keeps the past as it was, so they were not used. "
            "Refit the whole record to use them.",
            DataWarning,
            stacklevel=2,
        )
