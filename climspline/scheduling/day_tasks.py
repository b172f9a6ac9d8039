"""One lazy array of days, from a task for each half year, piece of the places and few members."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import dask.array
import numpy as np
from dask.delayed import Delayed
from scipy import sparse

from climspline.arrays import Bools, Floats, Ints, sparse_times
from climspline.daily.calendar import Block
from climspline.daily.mapping import DayMapper, DayMembers, PlaceBlock, needed_days
from climspline.progress import TaskBar
from climspline.scheduling.days import DaySchedule
from climspline.scheduling.members import Members
from climspline.scheduling.schedule import Unfitted
from climspline.ssanova.month_fit import POINT_GROUP, MonthFit
from climspline.ssanova.network import Network
from climspline.ssanova.points import Points
from climspline.tasks import literal, task

_PIECE_PLACES = 24_000
_RAIN_PLACES = 6_000
"""A block of these takes 24 MB, or for rain 6 MB in each of its two dozen temporaries."""
_MONTH_VALUES = 2**24
"""Of the monthly fit at one piece, which is held until all the piece's blocks are done."""
_MEMBER_VALUES = 2**21


@dataclass(frozen=True)
class DayRequest:
    """The places of a result."""

    points: Points
    wanted: Bools
    """Over all the places of the result: those that the `points` are."""
    shown: Bools
    """The points that are evaluated. The others get NaN."""
    row: int = 1
    """Pieces are whole rows of a grid."""
    pools: sparse.csr_array | None = None
    """If given, the result is the points' means with these (point, region) weights."""
    months: Any = None
    """If given, the points are the stations, and these their lazy (member, month, place) monthly values."""


def _monthly(
    phases: list[tuple[Ints, Floats]],
    points: Points,
    kept: Ints,
    shape: tuple[int, int],
    noisy: bool,
    *fits: Any,
) -> Floats:
    """(member, month, place) values of the monthly fit. `phases` has the months and rows of each fit."""
    out = np.full((*shape, len(kept)), np.nan, np.float32)
    for (months, rows), fit in zip(phases, fits, strict=True):
        if not isinstance(fit, Unfitted):
            out[:, months] = MonthFit.combine(fit, rows, points, noisy)[: shape[0], :, kept]
    return out


def _piece(mapper: DayMapper, network: Network, key: int, points: Points, own: Ints | None) -> PlaceBlock:
    return PlaceBlock(key, mapper.stage.terms.locate(network, points), own)


def _evaluate(
    bar: TaskBar,
    mapper: DayMapper,
    block: Block,
    days: Ints,
    piece: PlaceBlock,
    members: DayMembers | None,
    monthly: Floats | None,
    pick: tuple[slice, Ints, Floats],
    finish: Callable[[Floats], Floats],
) -> Floats:
    means = None if monthly is None else monthly[pick[0]][:, pick[1]] / pick[2]
    with bar.counting():
        return finish(mapper.evaluate(block, days, piece, members, means))


@dataclass(frozen=True)
class _Scatter:
    places: Ints
    size: int

    def __call__(self, values: Floats) -> Floats:
        if len(self.places) == self.size:
            return values
        source = np.zeros(self.size, int)
        source[self.places] = np.arange(len(self.places))
        gaps = np.full(self.size, np.nan, values.dtype)
        gaps[self.places] = 0
        out = values.take(source, axis=-1)
        out += gaps
        return out


@dataclass(frozen=True)
class _Pool:
    weights: sparse.csr_array

    def __call__(self, values: Floats) -> Floats:
        return sparse_times(values.astype(float), self.weights)


class DayTasks:
    """The tasks for some rising `days` of a fit, or of its `members`."""

    def __init__(self, fit: DaySchedule, members: Members | None, noisy: bool, days: Ints) -> None:
        self._fit = fit
        self._members = members
        self._noisy = noisy
        calendar = fit.stage.calendar
        parts = (
            (block, days[(days >= block.days.start) & (days < block.days.stop)]) for block in calendar.blocks
        )
        self._blocks = [(block, own) for block, own in parts if len(own)]
        self._outside = (int(np.sum(days < calendar.cuts[0])), int(np.sum(days >= calendar.cuts[-1])))
        spans = [calendar.months_of(needed_days(fit.stage, *number)) for number in self._blocks]
        self._block_months = [np.arange(span.start, span.stop) for span in spans]
        self._months = np.unique(np.concatenate([np.zeros(0, int), *self._block_months]))
        self._mapper = literal(DayMapper(fit.stage, [block for block, _ in self._blocks]))
        self._bar = TaskBar("Mapping the days")
        self._network = literal(fit.months.network)
        self._count = 1 if members is None else members.count
        self._batch = 1 if members is None else members.batch

    def array(self, request: DayRequest) -> Any:
        """(member, day, place), or (member, day, region)."""
        size = _RAIN_PLACES if self._fit.stage.is_rain or self._members else _PIECE_PLACES
        size = min(size, _MONTH_VALUES // (min(self._batch, self._count) * max(len(self._months), 1)))
        total = len(request.wanted)
        size = request.row * -(-total // request.row // -(-total // size))
        before = np.r_[0, np.cumsum(request.wanted)]
        pieces = []
        for start in range(0, total, size):
            stop = min(start + size, total)
            own = np.arange(before[start], before[stop])
            places = np.flatnonzero(request.wanted[start:stop])[request.shown[own]]
            own = own[request.shown[own]]
            if request.pools is None:
                pieces.append(self._piece_array(request, own, _Scatter(places, stop - start), stop - start))
            else:
                pieces.append(
                    self._piece_array(request, own, _Pool(request.pools[own]), request.pools.shape[1])
                )
        if request.pools is None:
            return dask.array.concatenate(pieces, axis=-1)
        return dask.array.stack(pieces).sum(axis=0)

    def _piece_array(self, request: DayRequest, own: Ints, finish: Any, width: int) -> Any:
        dtype = np.float32 if request.pools is None else np.float64
        steps = [self._outside[0], *(len(days) for _, days in self._blocks), self._outside[1]]
        piece = None
        if len(own):
            station = None
            if request.months is not None:
                station = np.full(len(request.points), -1)
                station[self._fit.stage.used] = np.arange(len(self._fit.stage.used))
                station = station[own]
            piece = task(_piece, self._mapper, self._network, int(own[0]), request.points[own], station)
        rows = []
        for first in range(0, self._count, self._batch):
            batch = range(first, min(first + self._batch, self._count))
            monthly = self._monthly(request, own, batch) if len(own) and self._blocks else None
            together = max(
                1, _MEMBER_VALUES // (max(steps) * width if request.pools is None else max(steps) * len(own))
            )
            for start in range(0, len(batch), together):
                numbers = batch[start : start + together]
                row = []
                for number, count in enumerate(steps, -1):
                    shape = (len(numbers), count, width)
                    if piece is not None and 0 <= number < len(self._blocks):
                        found = self._block(
                            number, piece, numbers, monthly, slice(start, start + together), finish
                        )
                        row.append(dask.array.from_delayed(found, shape, dtype))
                    elif count:
                        row.append(dask.array.full(shape, np.nan, dtype=dtype, chunks=shape))
                rows.append(dask.array.concatenate(row, axis=1))
        return dask.array.concatenate(rows)

    def _block(
        self, number: int, piece: Delayed, numbers: range, monthly: Any, rows: slice, finish: Any
    ) -> Delayed:
        members = None if self._members is None else DayMembers(self._members.seed, numbers, self._noisy)
        months = self._block_months[number]
        pick = (
            rows,
            np.searchsorted(self._months, months),
            self._fit.to_months[months, None].astype(np.float32),
        )
        self._bar.total += 1
        return task(
            _evaluate, self._bar, self._mapper, *self._blocks[number], piece, members, monthly, pick, finish
        )

    def _monthly(self, request: DayRequest, own: Ints, batch: range) -> Any:
        """The monthly fit at some of the points, in the months that the days need."""
        if self._fit.is_short:
            return None
        is_matched = self._fit.matched_months[self._months]
        if request.months is not None:
            values = request.months[batch.start : batch.stop, self._months * is_matched][..., own]
            return dask.array.where(is_matched[:, None], values, np.nan).rechunk(-1).to_delayed().item()
        schedule = self._fit.months
        phases, fits = [], []
        for phase, times in enumerate(schedule.times):
            months = np.flatnonzero(np.isin(self._months, times) & is_matched)
            if len(months):
                phases.append((months, (self._months[months, None] == times).astype(float)))
                fits.append((self._members or schedule).parts((), phase)[batch.start // self._batch])
        points = request.points[own]
        kept: Ints = np.arange(len(own))
        if self._noisy:
            # The months draw their noise by groups of points, so only whole groups give the same members.
            first = int(own[0]) // POINT_GROUP * POINT_GROUP
            points = request.points[first : (int(own[-1]) // POINT_GROUP + 1) * POINT_GROUP]
            kept = own - first
        return task(_monthly, phases, points, kept, (len(batch), len(self._months)), self._noisy, *fits)
