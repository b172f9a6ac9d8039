"""One station's record beside what its neighbours predict, with its breaks and suspect values."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from climspline.arrays import Bools, Floats
from climspline.cf.records import Records
from climspline.cf.space.station_history import find_station
from climspline.errors import InputError
from climspline.quality.breaks.events import likely_breaks
from climspline.quality.breaks.reference import choose_neighbours, expected_record
from climspline.results.suspects import rejected_values
from climspline.scheduling.homogenising import breaks_are_ratios
from climspline.scheduling.schedule import Schedule
from climspline.spatial.neighbours import nearest
from climspline.ssanova.points import fill_covariates, informative_columns

_SEARCHED = 1000
"""Nearest stations. Even where they are densest, a few of these go back as far as any record."""


@dataclass(frozen=True, eq=False)
class StationRecord:
    """Series by step of `records`: the months of a homogenised fit, and otherwise the fit's own steps."""

    records: Records
    place: int
    by_ratio: bool
    observed: Floats
    expected: Floats
    """From the neighbours' adjusted records, at the level of the station's own."""
    suspect: Bools
    adjusted: Floats | None
    level: Floats | None
    """What was taken away, over the whole year: a difference or a ratio."""
    breaks: Floats
    """Rows of the time step, the size as a difference or a ratio, and the probability."""


def station_record(schedule: Schedule, station: Any) -> StationRecord:
    schedule.require_one("A figure shows")
    found, network = schedule.homogenisation, schedule.network
    records = schedule.records if found is None else found.raw
    if records.places.is_grid:
        raise InputError("These data are a grid, which has no stations. Plot a cell of fit.fill() instead.")
    place, vectors = find_station(records.places, station), network.points.vectors
    near = nearest(vectors, vectors[[place]], _SEARCHED)[1][0]
    near = np.r_[place, near[(near != place) & (network.weights[near] > 0)]]
    raw = np.asarray(records.values.data[:, near], float)
    chosen = choose_neighbours(np.isfinite(raw))
    if len(chosen) < 2:
        raise InputError(f"Station {station!r} has no value at a time when another has one. Choose another.")
    near, raw = near[chosen], raw[:, chosen]

    by_ratio, level = breaks_are_ratios(records, schedule.settings), None
    breaks: Floats = np.zeros((0, 3))
    if found is not None:
        adjustments = found.adjustments[()].at(near)
        clean, yearly = adjustments.apply(raw, found.bounds), adjustments.averaged(raw)
        level = yearly.levels(0, len(raw))
        breaks = likely_breaks(yearly, np.array([0]))[:, [1, 2, 4]]
        if by_ratio:
            level, breaks[:, 1] = np.exp(level), np.exp(breaks[:, 1])
    else:
        clean = raw.copy()
        if schedule.settings.robust:
            removed = rejected_values(schedule).at(near, len(network))
            clean[removed.time, removed.place] = np.nan
    suspect = np.isfinite(raw[:, 0]) & np.isnan(clean[:, 0])
    sources = network.points[near]
    has_elevation = network.has_elevation and 0 in informative_columns(sources)
    elevation = fill_covariates(sources, sources)[:, 0] if has_elevation else None
    expected = expected_record(clean, sources.vectors, elevation, records.timeline.cycle, by_ratio)
    adjusted = None if found is None else clean[:, 0]
    return StationRecord(records, place, by_ratio, raw[:, 0], expected, suspect, adjusted, level, breaks)
