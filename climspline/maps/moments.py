"""Maps of one time or of a span of time: its steps, its name, and where stations then reported."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
import xarray as xr

from climspline.arrays import Ints
from climspline.cf.time.seasons import MONTH_NAMES
from climspline.cf.time.timeline import Timeline
from climspline.errors import DataWarning
from climspline.maps.labels import years
from climspline.results import time_weights
from climspline.results.fields import Fields
from climspline.results.targets import Targets


def steps_shown(fields: Fields, time: Any) -> Ints:
    """By default those of the last whole year."""
    fields.schedule.require_one("A figure shows")
    time = time_weights.last_whole_year(fields.timeline) if time is None else time
    return time_weights.observed_selection(fields.timeline, time)


def as_reported(
    field: xr.DataArray, fields: Fields, steps: Ints, targets: Targets
) -> tuple[xr.DataArray, str, Any]:
    """The map only near the stations that reported in these steps, the steps in words, and those stations."""
    when, places = _describe_steps(fields.timeline, steps), fields.records.places
    if places.is_grid:
        return field, when, None
    # A station that lacks one month of a season still tells of the others.
    values = fields.monthly.records.values[fields.parts[steps].ravel()].values
    reporting = np.isfinite(values).any(axis=0) & fields.schedule.reported_places(())
    if not reporting.any():
        warnings.warn(f"No station has a value for {when}: the map is a guess.", DataWarning, stacklevel=4)
        return field, when, None
    shown = targets.places.fold(xr.DataArray(targets.shown(reporting), dims="place"))
    return field.where(shown.variable), when, (places.lat[reporting], places.lon[reporting])


def _describe_steps(timeline: Timeline, steps: np.ndarray) -> str:
    first, last = steps[[0, -1]]
    if timeline.phase[first] == 0 and timeline.phase[last] == timeline.cycle - 1:
        span = years(timeline.year[[first, last]])
    else:
        length = 12 // timeline.cycle
        months = 12 * timeline.year + length * timeline.phase + timeline.start_month
        ends = (months[first], months[last] + length - 1)
        span = " to ".join(dict.fromkeys(f"{MONTH_NAMES[month % 12]} {month // 12}" for month in ends))
    return span if last - first < len(steps) else f"{len(steps)} steps in {span}"
