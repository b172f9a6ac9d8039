"""Running the chain: how many rounds, which are kept, and when it starts afresh."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from climspline.arrays import Bools
from climspline.progress import progress
from climspline.quality.breaks.adjustments import BreakDraws
from climspline.quality.breaks.chain import BreakChain

_KEPT_HARMONICS = 5
"""The mean and two waves. No benchmark gains from more, and the draws are most of a saved fit's size."""
_WORK = 2e7
"""Station-years times draws. Large networks get fewer draws, and average their errors over more stations."""
_FEWEST_DRAWS = 16
_MOST_DRAWS = 100
_SWEEPS = 2
_WARM_UP = 0.5
_LEAST_WARM_UP = 20
"""Rounds that are discarded: for each that is kept, and at least. Small breaks of one sign emerge slowly."""
_DRAWS_PER_START = 10
"""A chain seldom leaves a history that fits, though another may fit as well: which of two close stations
broke, or whether a warm spell is two breaks or noise. So it is restarted. The starts differ far more
than the draws of one start, so it is their number that makes the adjustments repeatable."""
_SETTLING = 12
"""Rounds that are discarded after a restart."""
_RESTARTED_ROWS = 50_000
"""Station-years. Beyond this, restarts would add minutes."""
_ARBITRARY = 3
"""In this many first rounds, most breaks are still the arbitrary ones that the chain began with."""


class _Round(NamedTuple):
    start: int
    """How many restarts came before it."""
    number: int
    warm_up: int
    """The number of the first round of this start that is kept."""


def _plan(rows: int) -> list[_Round]:
    kept = int(np.clip(_WORK / rows, _FEWEST_DRAWS, _MOST_DRAWS))
    starts = max(kept // _DRAWS_PER_START, 1) if rows <= _RESTARTED_ROWS else 1
    warm_ups = [max(int(_WARM_UP * kept), _LEAST_WARM_UP)] + [_SETTLING] * (starts - 1)
    return [
        _Round(start, number, warm_up)
        for start, warm_up in enumerate(warm_ups)
        for number in range(warm_up + kept // starts)
    ]


def draw_breaks(chain: BreakChain) -> tuple[BreakDraws, Bools]:
    """Draws by the chain's own stations and steps, and the values that most rounds took for outliers."""
    records = chain.records
    found, votes = [], np.zeros(records.values.shape, np.uint8)
    for start, number, warm_up in progress(_plan(len(records.year)), "Homogenising", unit=" rounds"):
        if start and not number:
            chain.restart()
        if not start and _ARBITRARY <= number <= warm_up:
            chain.update_scale()
        chain.update_sizes(with_drift=number > 0)
        if number in ((warm_up // 3, 2 * warm_up // 3) if not start else (2 * warm_up // 3,)):
            chain.learn_covariance(keep_share=start > 0)
        if number in (1, warm_up // 4, warm_up // 2, 3 * warm_up // 4, warm_up):
            chain.update_noise()
        if number >= warm_up:
            jumps = chain.segments.jumps[:_KEPT_HARMONICS].T.astype(np.float32)
            found.append((*records.locate(chain.segments.breaks), jumps))
            votes += chain.outliers
        for _ in range(_SWEEPS):
            chain.update_dates()
        if number >= (warm_up // 2 if start else _ARBITRARY):
            chain.update_prior()
    first = np.cumsum([0, *(len(place) for place, _, _ in found)])
    place, time, jumps = map(np.concatenate, zip(*found, strict=True))
    return BreakDraws(first, place, time, jumps), votes > len(found) / 2
