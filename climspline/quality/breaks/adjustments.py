"""What homogenising found: draws of every station's breaks, and the outliers."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from climspline.arrays import Bools, Floats, Ints
from climspline.quality.breaks.segments import harmonics


@dataclass(frozen=True, eq=False)
class BreakDraws:
    """The breaks of all draws from the posterior, one draw after another."""

    first: Ints
    """Where each draw's breaks begin, and then their number."""
    place: Ints
    time: Ints
    """The first step after the break."""
    jumps: Floats
    """(break, harmonic): the later level less the earlier. The first harmonic is the annual mean."""

    @property
    def count(self) -> int:
        return len(self.first) - 1

    @property
    def draw(self) -> Ints:
        """The draw to which each break belongs."""
        return np.repeat(np.arange(self.count), np.diff(self.first))


@dataclass(frozen=True, eq=False)
class RemovedValues:
    time: Ints
    place: Ints
    expected: Floats
    score: Floats
    """The distance from `expected`, in standard errors."""


@dataclass(frozen=True, eq=False)
class Adjustments:
    breaks: BreakDraws
    outliers: RemovedValues
    places: int
    steps_per_year: int
    first_step: int
    """The step of the year on which the records begin."""
    by_ratio: bool
    """Whether jumps are the logarithms of ratios, rather than differences."""

    @cached_property
    def is_adjusted(self) -> Bools:
        """By place. A record that more likely than not has no break stays exactly as it was."""
        broken = np.zeros((self.breaks.count, self.places), bool)
        broken[self.breaks.draw, self.breaks.place] = True
        return broken.mean(axis=0) > 0.5

    def offsets(self, times: Ints, draw: int | None = None) -> Floats:
        """(time, place): the sum of all later jumps, in one draw or on average.

        The `times` rise, and all fall on the same step of the year.
        """
        breaks = self.breaks
        part = slice(None) if draw is None else slice(*breaks.first[draw : draw + 2])
        step = (times[0] + self.first_step) % self.steps_per_year
        waves = harmonics(self.steps_per_year)[: breaks.jumps.shape[1], step].astype(np.float32)
        earlier = np.searchsorted(times, np.arange(breaks.time.max(initial=0) + 1))[breaks.time[part]]
        cells, size = earlier * self.places + breaks.place[part], (len(times) + 1) * self.places
        jumps = np.bincount(cells, breaks.jumps[part] @ waves, size).reshape(-1, self.places)
        later = np.cumsum(jumps[:0:-1], axis=0, dtype=float)[::-1]
        return later * self.is_adjusted / breaks.count if draw is None else later

    def levels(self, place: int, steps: int) -> Floats:
        """By time step: how far one record's annual mean stands above that of its last segment."""
        breaks, own = self.breaks, self.breaks.place == place
        jumps = np.bincount(breaks.time[own], breaks.jumps[own, 0], steps) * self.is_adjusted[place]
        return (np.cumsum(jumps) - jumps.sum()) / breaks.count

    def averaged(self, values: Floats) -> Adjustments:
        """With each jump as its mean over the steps of the year in which its place has any of the `values`.

        A station that closes in winter says little of a break's mean over the whole year.
        """
        breaks, steps = self.breaks, self.steps_per_year
        starts = (np.arange(steps) - self.first_step) % steps
        seen = np.array([np.isfinite(values[start::steps]).any(axis=0) for start in starts])
        means = harmonics(steps)[: breaks.jumps.shape[1]] @ seen / np.maximum(seen.sum(axis=0), 1)
        sizes = np.einsum("bh,hb->b", breaks.jumps, means[:, breaks.place])
        return replace(self, breaks=replace(breaks, jumps=sizes[:, None]))

    def at(self, places: Ints) -> Adjustments:
        """Those of some places alone, numbered in the order given."""
        column = np.full(self.places, -1)
        column[places] = np.arange(len(places))
        old, removed = self.breaks, self.outliers
        kept = np.flatnonzero(column[old.place] >= 0)
        first = np.searchsorted(kept, old.first)
        breaks = BreakDraws(first, column[old.place[kept]], old.time[kept], old.jumps[kept])
        kept = np.flatnonzero(column[removed.place] >= 0)
        outliers = RemovedValues(
            removed.time[kept], column[removed.place[kept]], removed.expected[kept], removed.score[kept]
        )
        return replace(self, breaks=breaks, outliers=outliers, places=len(places))

    def apply(self, values: Floats, bounds: tuple[float, float]) -> Floats:
        """A copy of (time, place) values, adjusted to each station's last segment and without outliers."""
        out = np.array(values)
        for start in range(min(self.steps_per_year, len(out))):
            month = out[start :: self.steps_per_year]
            offsets = self.offsets(np.arange(start, len(out), self.steps_per_year))
            month[:] = shifted(month, offsets, self.by_ratio, bounds)
        out[self.outliers.time, self.outliers.place] = np.nan
        return out


def shifted(values: Floats, offsets: Floats, by_ratio: bool, bounds: tuple[float, float]) -> Floats:
    """No value is moved across a physical bound, such as a humidity of 100%."""
    moved = values * np.exp(offsets) if by_ratio else values + offsets
    return np.clip(moved, np.minimum(values, bounds[0]), np.maximum(values, bounds[1]))
