"""What every group of a fit's methods works on."""

from __future__ import annotations

import numpy as np

from climspline.errors import require_whole
from climspline.results.fields import Fields
from climspline.scheduling.schedule import Schedule

Seed = int | np.random.Generator | np.random.SeedSequence | None


def whole_seed(seed: Seed) -> int:
    if seed is None or isinstance(seed, np.random.Generator | np.random.SeedSequence):
        return int(np.random.default_rng(seed).integers(2**31))
    require_whole("seed", seed, 0)
    return int(seed)


class FitBase:
    def __init__(self, source: Schedule | Fields) -> None:
        """`Fields` are given for a season of a monthly fit, whose schedule stays the monthly one."""
        self._fields = source if isinstance(source, Fields) else Fields(source)
        self._schedule = self._fields.schedule
