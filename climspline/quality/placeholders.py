"""Numbers that stand in for missing data: zeros in a rain record, a stuck value, and the position 0, 0.

A run of equal values is a placeholder if it is far too unlikely in the station's own climate and its
neighbours'. So a desert's dry years, a drought, and records in whole degrees are left alone.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from climspline.arrays import Bools, Floats, Ints

_NEIGHBOURS = 6
_BLOCK = 512
"""Stations that are searched at once, which bounds the memory."""
_UNLIKELY = np.log(1e-8)
"""A large archive has some ten million values, and should hold no such run by chance."""
_LEAST_CHANCE = 0.02
"""Of a tie or a dry month, whatever the records say. Both come in clusters, so they are not independent."""
_SHORTEST_STUCK, _SHORTEST_DRY = 12, 3
"""Steps. Monthly temperatures in the tropics can repeat for most of a year."""
_WET = 0.5
"""The share of their normal that the neighbours must have had, for a dry month to count as suspect."""
_APART = 3.0
"""A real station at 0, 0 has another within this many times the network's usual spacing."""


@dataclass(frozen=True)
class Run:
    """Consecutive reports of one value at one station. Missing steps between them do not end a run."""

    station: int
    steps: Ints
    value: float


def stuck_runs(values: Floats, points: Floats, natural: tuple[float, ...] = ()) -> list[Run]:
    """The runs of a stuck value in (time, station) `values`. The `natural` ones may well repeat."""
    found = []
    for run, neighbours in _with_neighbours(list(_runs(values, _SHORTEST_STUCK, natural)), points):
        own = np.delete(values[:, run.station], run.steps)
        around = [_share_of_ties(values[run.steps, other]) for other in neighbours]
        if np.isnan(around).all():  # none reported then, so their whole records must serve
            around = [_share_of_ties(values[:, other]) for other in neighbours]
        if np.isnan(around).all():
            continue
        chance = np.nanmax([np.nanmedian(around), _LEAST_CHANCE, _share_of_ties(own, _SHORTEST_STUCK)])
        if (len(run.steps) - 1) * np.log(chance) < _UNLIKELY:
            found.append(run)
    return found


def false_zeros(values: Floats, points: Floats, cycle: int, months: int = 1) -> list[Run]:
    """The runs of zeros that stand for missing rain. A year has `cycle` steps, each `months` long."""
    least = _LEAST_CHANCE ** min(months, 2)  # a dry season or year is much rarer than a dry month
    phase = np.arange(len(values)) % cycle
    reports, dry, totals = np.zeros((3, cycle, values.shape[1]))
    for step in range(cycle):
        reports[step] = np.isfinite(values[step::cycle]).sum(axis=0)
        dry[step] = (values[step::cycle] == 0).sum(axis=0)
        totals[step] = np.nansum(values[step::cycle], axis=0)
    shortest = max(_SHORTEST_DRY, int(np.ceil(_UNLIKELY / np.log(least))))

    suspects = []
    for run in _runs(values, shortest, only=0.0):
        inside = np.bincount(phase[run.steps], minlength=cycle)
        counts = dry[:, run.station] - inside, reports[:, run.station] - inside
        # Most runs are dry seasons, which the station's other years explain at little cost.
        if inside @ np.log(np.maximum(counts[0] / (counts[1] + 1), least)) < _UNLIKELY:
            suspects.append(run)

    found = []
    for run, neighbours in _with_neighbours(suspects, points):
        steps = phase[run.steps]
        inside = np.bincount(steps, minlength=cycle)
        own_dry, own_reports = dry[:, run.station] - inside, reports[:, run.station] - inside
        # The neighbours' share of dry steps is the prior. If they have a dry season, this station may be
        # a true desert, and only its own wet years can show that it is not.
        prior = (dry[:, neighbours].sum(axis=1) + 0.5) / (reports[:, neighbours].sum(axis=1) + 1)
        prior = np.ones(cycle) if prior.max() > 0.25 else prior
        chance = np.maximum((own_dry + prior) / (own_reports + 1), least)[steps]
        seen = values[np.ix_(run.steps, neighbours)]
        normals = (totals[:, neighbours] / np.maximum(reports[:, neighbours], 1))[steps]
        were_wet = 2 * ((seen > 0) & (seen >= _WET * normals)).sum(axis=1) > np.isfinite(seen).sum(axis=1)
        # If the neighbours were silent or had the same fault, only a climate that is never dry can tell.
        is_blind = ~(seen > 0).any(axis=1) & (own_dry.sum() == 0) & (own_reports.min() >= 10)
        if np.log(chance[(were_wet | is_blind) & (chance < 0.5)]).sum() < _UNLIKELY:
            found.append(run)
    return found


def unplaced(lat: Floats, lon: Floats, points: Floats) -> Bools:
    """The stations whose position of 0, 0 means unknown. A buoy there is alone, and part of an array."""
    at_origin = (lat == 0) & (lon == 0)
    others = np.unique(points[~at_origin], axis=0) if at_origin.any() else points[:0]
    if len(others) < 2:
        return np.zeros(len(lat), bool)
    tree = KDTree(others)
    spacing = np.median(tree.query(others, 2)[0][:, 1])
    is_real = at_origin.sum() == 1 and tree.query(points[at_origin][0])[0] <= _APART * spacing
    return at_origin & (not is_real)


def _runs(
    values: Floats, shortest: int, without: tuple[float, ...] = (), only: float | None = None
) -> Iterator[Run]:
    for first in range(0, values.shape[1], _BLOCK):
        block = np.ascontiguousarray(values[:, first : first + _BLOCK].T)
        cells = np.flatnonzero(~np.isnan(block))
        if not len(cells):
            continue
        reported = block.ravel()[cells]
        is_start = np.r_[True, ~_are_ties(reported)]
        is_start[np.searchsorted(cells[:-1], np.arange(len(block)) * len(values))] = True
        starts = np.flatnonzero(is_start)
        lengths = np.diff(starts, append=len(cells))
        starts, lengths = starts[lengths >= shortest], lengths[lengths >= shortest]
        wanted = ~np.isin(reported[starts], without) if only is None else reported[starts] == only
        for start, length in zip(starts[wanted], lengths[wanted], strict=True):
            station, steps = np.divmod(cells[start : start + length], len(values))
            yield Run(first + int(station[0]), steps, float(reported[start]))


def _are_ties(reported: Floats) -> Bools:
    """Whether each value equals the next. The means of 30 and of 31 equal days may differ by rounding."""
    return np.abs(np.diff(reported)) <= 4 * np.finfo(reported.dtype).eps * np.abs(reported[1:])


def _share_of_ties(series: Floats, shorter_than: float = np.inf) -> float:
    """The share of a record's values that repeat the one before, leaving out longer runs."""
    reported = series[~np.isnan(series)]
    if len(reported) < 3:
        return np.nan
    lengths = np.diff(np.flatnonzero(np.r_[True, ~_are_ties(reported), True]))
    lengths = lengths[lengths < shorter_than]
    return float((lengths - 1).sum() / max(lengths.sum() - 1, 1))


def _with_neighbours(runs: list[Run], points: Floats) -> Iterator[tuple[Run, Ints]]:
    if not runs or len(points) < 2:
        return
    ranks = list(range(1, min(_NEIGHBOURS + 1, len(points)) + 1))
    nearest = KDTree(points).query(points[[run.station for run in runs]], ranks)[1]
    for run, stations in zip(runs, nearest, strict=True):
        yield run, stations[stations != run.station]
