"""What homogenising found: draws of every station's breaks, and the outliers."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from climspline.arrays import Bools, Floats, Ints
from climspline.quality.breaks.segments import harmonics
from climspline.ssanova.screening import RemovedValues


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
    retained: Floats | None = None
    """By break: the share of its jump that the adjusted level includes. That share is added to the earlier
    values, and the rest is taken from the later ones. None stands for all, and so for the last segment."""

    @property
    def count(self) -> int:
        return len(self.first) - 1

    @property
    def draw(self) -> Ints:
        """The draw to which each break belongs."""
        return np.repeat(np.arange(self.count), np.diff(self.first))

    def select(self, rows: Ints, place: Ints) -> BreakDraws:
        """The breaks in some rising `rows`, at a new `place` each."""
        retained = None if self.retained is None else self.retained[rows]
        return BreakDraws(
            np.searchsorted(rows, self.first), place, self.time[rows], self.jumps[rows], retained
        )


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
    widening: float = 1.6
    """The factor on the members' departures from the mean of the draws. Without it, the 95% intervals of
    trends covered 78% in a made-up Europe. Choosing the smoothing from a draw is not enough."""
    lists_whole_steps: bool = False
    """Whether a listed break includes a draw's further steps within a year. Not in older saved fits."""

    @cached_property
    def is_adjusted(self) -> Bools:
        """By place. A record that more likely than not has no break stays exactly as it was."""
        broken = np.zeros((self.breaks.count, self.places), bool)
        broken[self.breaks.draw, self.breaks.place] = True
        return broken.mean(axis=0) > 0.5

    def offsets(self, times: Ints, draw: int | None = None) -> Floats:
        """(time, place): what is added to the records, in one draw or on average.

        The `times` rise, and all fall on the same step of the year.
        """
        breaks = self.breaks
        part = slice(None) if draw is None else slice(*breaks.first[draw : draw + 2])
        step = (times[0] + self.first_step) % self.steps_per_year
        waves = harmonics(self.steps_per_year)[: breaks.jumps.shape[1], step].astype(np.float32)
        earlier = np.searchsorted(times, np.arange(breaks.time.max(initial=0) + 1))[breaks.time[part]]
        cells, size = earlier * self.places + breaks.place[part], (len(times) + 1) * self.places
        sizes = breaks.jumps[part] @ waves
        jumps = np.bincount(cells, sizes, size).reshape(-1, self.places)
        later = np.cumsum(jumps[:0:-1], axis=0, dtype=float)[::-1]
        if breaks.retained is not None:
            later -= np.bincount(breaks.place[part], sizes * (1 - breaks.retained[part]), self.places)
        return later * self.is_adjusted / breaks.count if draw is None else later

    def levels(self, place: int, steps: int) -> Floats:
        """By time step: how far one record's annual mean stands above the level to which it is adjusted."""
        breaks, own = self.breaks, self.breaks.place == place
        sizes = breaks.jumps[own, 0].astype(float) * self.is_adjusted[place]
        retained = sizes if breaks.retained is None else sizes * breaks.retained[own]
        return (np.cumsum(np.bincount(breaks.time[own], sizes, steps)) - retained.sum()) / breaks.count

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
        kept = np.flatnonzero(column[self.breaks.place] >= 0)
        breaks = self.breaks.select(kept, column[self.breaks.place[kept]])
        return replace(
            self, breaks=breaks, outliers=self.outliers.at(places, self.places), places=len(places)
        )

    def scaled(self, factors: Floats) -> Adjustments:
        """With each place's jumps multiplied by its factor. Where that is zero, there are no breaks."""
        kept = np.flatnonzero(factors[self.breaks.place] > 0)
        breaks = self.breaks.select(kept, self.breaks.place[kept])
        jumps = breaks.jumps * factors[breaks.place, None].astype(np.float32)
        return replace(self, breaks=replace(breaks, jumps=jumps))

    def apply(self, values: Floats, bounds: tuple[float, float]) -> Floats:
        """A copy of (time, place) values, adjusted and without outliers."""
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
