"""The step of a fit that sees all months at once: finding breaks, and adjusting the records for them."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import dask
import numpy as np
from dask.delayed import Delayed

from climspline.arrays import Floats, Ints
from climspline.cf.records import Records
from climspline.cf.space.station_history import read_history
from climspline.cf.time import reductions
from climspline.cf.time.resampling import days_of_steps
from climspline.cf.time.seasons import parse_season
from climspline.errors import DataWarning, InputError
from climspline.io.known_breaks import read_known_breaks
from climspline.quality.breaks.adjustments import Adjustments
from climspline.quality.breaks.departures import Departures
from climspline.quality.breaks.search import Findings, find_breaks
from climspline.scheduling.memory import on_cluster, require_memory
from climspline.ssanova.network import Network
from climspline.ssanova.settings import Settings
from climspline.tasks import compute, literal, task

_BYTES_PER_VALUE = 150
"""For each value that was reported: the chain's state and its temporaries, as measured on all of GHCN."""
_COPIES = 3
"""Of the whole matrix of time by station: the raw values, the adjusted ones, and one to work on."""
_NAMED = 3
"""A warning names this many cases, and counts the rest."""


@dataclass(frozen=True, eq=False)
class Homogenisation:
    raw: Records
    """At the data's own step, or by month if that is shorter, whatever the season of the fit."""
    adjustments: dict[tuple[int, ...], Adjustments]
    """By position along the extra dimensions."""
    fitted: Records
    """Tells the timeline of the fit, and how months make its seasons."""
    bounds: tuple[float, float]
    faults: tuple[str, ...] | None = None
    """What its self-check found wrong, in words. None if it was not checked."""

    @cached_property
    def months(self) -> Ints:
        """(step of the fit, month): the raw steps that make each."""
        raw, season = self.raw.timeline, parse_season(self.fitted.timeline.season)
        if season is None or raw.cycle == 1:
            return np.arange(raw.size)[:, None]
        length = 12 // raw.cycle
        first = 0 if season.name == "annual" else (season.start - raw.start_month) // length
        starts = (self.fitted.timeline.year - raw.year[0]) * raw.cycle - raw.phase[0] + first
        return starts[:, None] + np.arange(season.length // length)

    def adjusted(self) -> Floats:
        """A new (*extra, time, place) array of the raw records' shape."""
        values = self.raw.values
        parts = [
            item.apply(np.asarray(values.data[at]), self.bounds) for at, item in self.adjustments.items()
        ]
        return (parts[0] if len(parts) == 1 else np.stack(parts)).reshape(values.shape)

    def in_seasons(self, values: Floats) -> Floats:
        """Values at the raw records' step, at that of the fit."""
        if self.months.shape == (values.shape[-2], 1):
            return values
        days = days_of_steps(self.raw.timeline)[self.months] if self.fitted.weigh_days else None
        return reductions.complete(values, self.months, 0, statistic=self.fitted.statistic, days=days)

    @cached_property
    def _literals(self) -> dict[tuple[int, ...], Delayed]:
        """So that a graph holds the draws once, and not once for each month."""
        return {index: literal(found) for index, found in self.adjustments.items()}

    def departures(self, index: tuple[int, ...], steps: Ints, values: Any) -> Delayed:
        """A task for the `Departures` of the month of the fit that has those `steps` and `values`."""
        is_total = self.fitted.statistic == "sum"
        return task(Departures, self._literals[index], values, self.months[steps], is_total, self.bounds)


def breaks_are_ratios(records: Records, settings: Settings) -> bool:
    return settings.transform is not None or records.quantity.is_precipitation


def _loaded(raw: Records) -> Records:
    way_out = "Shorten the period, or homogenise one region at a time."
    message = f"Homogenising {raw.places.size:,} stations needs {{}}. {way_out}"
    held = (float(_COPIES * raw.values.nbytes), message)
    require_memory([held])
    values = raw.values.compute()
    reported = np.count_nonzero(np.isfinite(values.data))
    require_memory([held, (float(_BYTES_PER_VALUE * reported), message)])
    return replace(raw, values=values)


def _some(cases: Sequence[str], separator: str = ", ") -> str:
    more = f"{separator}and {len(cases) - _NAMED:,} more" if len(cases) > _NAMED else ""
    return separator.join(cases[:_NAMED]) + more


def _doubts(found: Findings, raw: Records) -> Iterator[str]:
    """Where the adjusted records may be wrong, and what to do about it."""
    names, dates = [str(label) for label in raw.places.labels], raw.timeline.coord.values

    def step(size: float, time: float) -> str:
        units = raw.attrs.get("units", "")
        amount = f"a factor of {np.exp(size):.3g}" if found.adjustments.by_ratio else f"{size:+.2g} {units}"
        return f"by {amount.strip()} in {str(dates[int(time)])[:7]}"

    if found.shared:
        cases = [
            f"{len(each.places)} stations ({_some([names[place] for place in each.places])}) "
            f"{step(each.size, each.time)}"
            for each in found.shared
        ]
        yield (
            f"Many neighbours step on one date: {_some(cases, '; ')}. They were adjusted, but it may be the "
            "other stations that stepped the opposite way, and then the trend is wrong. Look up which "
            "network changed its methods then, and give its stations and that date as known_breaks."
        )
    if len(found.absurd):
        cases = []
        for place, time, size in found.absurd[np.argsort(-np.abs(found.absurd[:, 2]))]:
            side = "earlier" if found.ends[int(place)] <= time else "later"
            cases.append(f"{names[int(place)]} {step(size, time)}, where the {side} values were trusted")
        yield (
            f"Some records step by more than a move or a new instrument explains: {_some(cases, '; ')}. "
            "Check their units, and that each is one station. fit.plot.station() shows them."
        )
    if len(found.contradicted):
        cases = [names[place] for place in found.contradicted]
        yield (
            "The ratios that were found for some gauges do not fit their yearly totals, and were cut back: "
            f"{_some(cases)}. Their faults may be no change of ratio. fit.plot.station() shows them."
        )


def homogenise(
    raw: Records, fitted: Records, network: Network, settings: Settings, history: Any
) -> Homogenisation:
    """For a fit of `fitted`. It is never lazy: each result of each month would have to repeat all of it."""
    if raw.places.is_grid:
        raise InputError(
            "homogenise=True compares stations with their neighbours, and these data are a grid. "
            "Homogenise the station records from which it was made, or leave the option out."
        )
    known, raw = read_history(read_known_breaks(history), raw.places, raw.timeline), _loaded(raw)
    by_ratio = breaks_are_ratios(raw, settings)
    arguments = (network, raw.timeline.cycle, int(raw.timeline.phase[0]), known, by_ratio)
    indices = list(np.ndindex(raw.values.shape[:-2]))
    tasks = [task(find_breaks, raw.values.data[index], *arguments) for index in indices]
    if len(tasks) == 1 and not on_cluster():  # in the caller's thread, the search can use every core
        found = dask.compute(*tasks, scheduler=dask.get)
    else:
        found = compute("Homogenising", *tasks)
    for each in found:
        for message in _doubts(each, raw):
            warnings.warn(message, DataWarning, stacklevel=2)
    low, high = settings.bounds or (None, None)
    bounds = (-np.inf if low is None else low, np.inf if high is None else high)
    adjustments = {index: each.adjustments for index, each in zip(indices, found, strict=True)}
    return Homogenisation(raw, adjustments, fitted, bounds)
