"""The days of a record in any calendar, and the blocks in which they are solved."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from climspline.arrays import Bools, Floats, Ints

_WAVES = 2
"""Harmonics of the seasonal cycle. The monthly fit supplies whatever is finer."""


@dataclass(frozen=True)
class Block:
    """Days that are solved with one covariance and one set of stations: half a year, or an update's part."""

    days: range
    context: range
    """With the month before and the month after, as far as they were known when the block was fitted."""
    season: int


@dataclass(frozen=True)
class DayCalendar:
    """Days are numbered from the first of the first month."""

    first_month: int
    """Counted from January of the year 0."""
    lengths: Ints
    """Of each month."""
    cuts: tuple[int, ...]
    """The day of the first report, and the day after the last: in the first fit, then in each update."""

    @cached_property
    def starts(self) -> Ints:
        """The first day of each month, and then the number of days."""
        return np.r_[0, np.cumsum(self.lengths)]

    @property
    def size(self) -> int:
        return int(self.starts[-1])

    @cached_property
    def month(self) -> Ints:
        """The position of each day's month."""
        return np.repeat(np.arange(len(self.lengths)), self.lengths)

    @property
    def phase(self) -> Ints:
        """Each day's calendar month, from 0."""
        return (self.first_month + self.month) % 12

    @cached_property
    def season(self) -> Ints:
        """1 from April to September, and else 0. Showers and inversions give each half its own covariance."""
        return (self.phase + 3) % 12 // 6

    @cached_property
    def fraction(self) -> Floats:
        """How far through its month the middle of each day lies."""
        return (np.arange(self.size) - self.starts[self.month] + 0.5) / self.lengths[self.month]

    @cached_property
    def cycle(self) -> Floats:
        """(day, harmonic): a constant, and the waves of the seasonal cycle."""
        return harmonics((self.phase + self.fraction) / 12)

    @cached_property
    def is_whole(self) -> Bools:
        """By month: whether all its days came at once. Only those months are matched to the monthly fit."""
        first, last = (
            np.searchsorted(self.cuts, days, "right") for days in (self.starts[:-1], self.starts[1:] - 1)
        )
        return (first == last) & (first > 0) & (first < len(self.cuts))

    @cached_property
    def blocks(self) -> list[Block]:
        changes = np.flatnonzero(np.diff(self.season)) + 1
        blocks = []
        for start, stop in itertools.pairwise(self.cuts):
            edges = [start, *changes[(changes > start) & (changes < stop)].tolist(), stop]
            for days in itertools.starmap(range, itertools.pairwise(edges)):
                blocks.append(Block(days, self.around(days, stop), int(self.season[days.start])))
        return blocks

    def around(self, days: range, stop: int) -> range:
        """The months of these days and one more at each end, from the first report and before `stop`."""
        first = self.starts[max(self.month[days[0]] - 1, 0)]
        end = self.starts[min(self.month[days[-1]] + 2, len(self.lengths))]
        return range(max(int(first), self.cuts[0]), min(int(end), stop))

    def months_of(self, days: range) -> slice:
        return slice(int(self.month[days[0]]), int(self.month[days[-1]]) + 1)

    def monthly_sums(self, values: Floats, days: range) -> Floats:
        """(..., month, place) sums of the (..., day, place) values on these `days`."""
        month = self.month[days] - self.month[days[0]]
        return (month == np.arange(month[-1] + 1)[:, None]).astype(values.dtype) @ values


def harmonics(years: Floats) -> Floats:
    angles = 2 * np.pi * years[:, None] * np.arange(1, _WAVES + 1)
    return np.c_[np.ones(len(years)), np.cos(angles), np.sin(angles)]


def as_slice(days: range) -> slice:
    return slice(days.start, days.stop)
