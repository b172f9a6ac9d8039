"""What a robust fit was told of its values and stations, and the weights that follow from it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from climspline.arrays import Floats, Ints
from climspline.ssanova.points import Points

REJECTED = 5.0
"""A value this many standard errors from its expectation gets no weight."""
BOUNDED = 3.5
"""One that is nearer pulls no harder than if it were this far: Huber's weighting."""
NOISY = 3.0
"""A station this many times as noisy as its neighbours is suspect."""


@dataclass(frozen=True)
class Screening:
    time: Ints
    """With `site`, the position of each rejected value."""
    site: Ints
    expected: Floats
    score: Floats
    """Its distance from `expected`, in standard errors."""
    level: Floats
    """From here on, by site."""
    expected_level: Floats
    level_score: Floats
    noise_ratio: Floats
    """The scatter of the site's anomalies about its neighbours', over what is usual there."""

    @property
    def level_weights(self) -> Floats:
        return np.maximum(np.abs(self.level_score) / BOUNDED, 1) ** -8.0 + 1e-6

    @property
    def station_weights(self) -> Floats:
        return np.maximum(self.noise_ratio / NOISY, 1) ** -2.0


Screen = Callable[[Floats, Points, Floats | None, Floats], tuple[Floats, Screening]]
"""Takes (time, site) values, their points, heights and weights. Gives the cleaned values and its findings."""
