"""What a robust fit was told of its values and stations, and the weights that follow from it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields

import numpy as np

from climspline.arrays import Floats, Ints
from climspline.ssanova.points import Points

REJECTED = 5.0
"""A value this many standard errors from its expectation gets no weight."""
BOUNDED = 3.5
"""One that is nearer pulls no harder than if it were this far: Huber's weighting."""
NOISY = 3.0
"""A station this many times as noisy as its neighbours is suspect."""
_LEVEL_POWER = 8.0
"""Beyond `BOUNDED`, the weight of a station's level falls as this power of its score.

Each level counts fully at its own place unless its weight is tiny, so Huber's power of 1 would leave a
spot on the map. With 8, a level twice as far off as `BOUNDED` has 1/256 of the weight, with no sudden cut.
"""
_LEAST_WEIGHT = 1e-6
"""Keeps the noise variance of a rejected level finite."""


@dataclass(frozen=True, eq=False)
class RemovedValues:
    """Outliers, as a robust fit or the search for breaks finds them in a table of time by place."""

    time: Ints
    place: Ints
    expected: Floats
    score: Floats
    """The distance from `expected`, in standard errors."""

    @classmethod
    def none(cls) -> RemovedValues:
        return cls(np.zeros(0, int), np.zeros(0, int), np.zeros(0), np.zeros(0))

    @classmethod
    def joined(cls, parts: Sequence[RemovedValues]) -> RemovedValues:
        return cls(*(np.concatenate([getattr(part, each.name) for part in parts]) for each in fields(cls)))

    def at(self, places: Ints, count: int) -> RemovedValues:
        """Those at some of all `count` places, which are numbered in the order given."""
        column = np.full(count, -1)
        column[places] = np.arange(len(places))
        kept = np.flatnonzero(column[self.place] >= 0)
        return RemovedValues(self.time[kept], column[self.place[kept]], self.expected[kept], self.score[kept])


@dataclass(frozen=True)
class Screening:
    time: Ints
    site: Ints
    expected: Floats
    score: Floats
    """These four are the columns of `removed`, as saved fits hold them."""
    level: Floats
    """From here on, by site."""
    expected_level: Floats
    level_score: Floats
    noise_ratio: Floats
    """The scatter of the site's anomalies about its neighbours', over what is usual there."""

    def removed(self, times: Ints, places: Ints) -> RemovedValues:
        """The rejected values by step and place of the records, given those of the month's own."""
        return RemovedValues(times[self.time], places[self.site], self.expected, self.score)

    @property
    def level_weights(self) -> Floats:
        return np.maximum(np.abs(self.level_score) / BOUNDED, 1) ** -_LEVEL_POWER + _LEAST_WEIGHT

    @property
    def station_weights(self) -> Floats:
        """A station beyond `NOISY` has its noise variance raised by the excess."""
        return np.maximum(self.noise_ratio / NOISY, 1) ** -2.0


Screen = Callable[[Floats, Points, Floats | None, Floats], tuple[Floats, Screening]]
"""Takes (time, site) values, their points, heights and weights. Gives the cleaned values and its findings."""
