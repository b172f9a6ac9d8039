"""The tasks behind an ensemble, which is drawn a batch of members at a time."""

from __future__ import annotations

import numpy as np
from dask.delayed import Delayed

from climspline.scheduling.memory import KEPT_BYTES
from climspline.scheduling.schedule import Index, Schedule, if_fitted
from climspline.ssanova.posterior.prior import Draws
from climspline.ssanova.posterior.sampler import Sampler
from climspline.tasks import Remembered, task

_BATCH_VALUES, _LARGEST_BATCH = 2**21, 20
"""Batches large enough to keep BLAS busy. Each has its own random waves, so an ensemble needs several."""


class Members:
    """The size of a batch does not depend on `count`, so neither does any member."""

    def __init__(self, schedule: Schedule, count: int, seed: int) -> None:
        self.count, self.seed, values = count, seed, schedule.records.values
        self.batch = int(
            np.clip(_BATCH_VALUES // (len(schedule.times[0]) * values.shape[-1]), 1, _LARGEST_BATCH)
        )
        batches = -(-count // self.batch)
        keep = 8 * values.size * batches * self.batch <= KEPT_BYTES
        self._parts = {}
        departures = {index: schedule.departures(index) for index in schedule.indices}
        for (index, phase), fit in schedule.fits.items():
            sampler, slot = task(if_fitted, Sampler, fit.task()), schedule.indices.index(index)
            draws = (Draws(seed, batch, self.batch, phase, slot) for batch in range(batches))
            self._parts[index, phase] = [
                Remembered(if_fitted, Sampler.draw, sampler, each, departures[index][phase], keep=keep)
                for each in draws
            ]

    def parts(self, index: Index, phase: int) -> list[Delayed]:
        return [part.task() for part in self._parts[index, phase]]
