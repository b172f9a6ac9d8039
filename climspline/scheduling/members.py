"""The tasks behind an ensemble, which is drawn a batch of members at a time."""

from __future__ import annotations

import numpy as np
from dask.delayed import Delayed

from climspline.scheduling.assembly import Batches
from climspline.scheduling.memory import KEPT_BYTES, require_ensemble, usable_bytes
from climspline.scheduling.schedule import Index, Schedule, if_fitted
from climspline.spatial.iteration import SMALL_PROBLEM
from climspline.ssanova.posterior.prior import Draws, SharedNumbers
from climspline.ssanova.posterior.sampler import Sampler
from climspline.tasks import Remembered, after, task

_BATCH_VALUES, _LARGEST_BATCH = 2**21, 20
"""Batches large enough to keep BLAS busy. Each has its own random waves, so an ensemble needs several."""
_ERROR_VALUES, _FEWEST_MEMBERS, _MOST_MEMBERS = 2**23, 12, 100
"""Standard errors use as many members as make about this many simulated values, within these limits."""
_KEPT_BATCHES = 5
"""Batches that keep the random numbers which their months share: all those behind the standard errors."""
_ERROR_BATCH_VALUES = 2**24
"""A batch shares the work of each map. This one takes some 400 MB while it is drawn."""


def _values_per_month(schedule: Schedule) -> int:
    """As first fitted, so that an update leaves the batches, and so the members, as they were."""
    years = np.count_nonzero(schedule.times[0] < schedule.records.estimated_size)
    return int(years) * schedule.records.values.shape[-1]


def _batch_size(schedule: Schedule, values: int) -> int:
    return int(np.clip(values // _values_per_month(schedule), 1, _LARGEST_BATCH))


def _bytes_per_value(schedule: Schedule) -> float:
    """Large problems are solved in single precision. A few modes of each site's own terms come on top."""
    return 9.0 if _values_per_month(schedule) <= SMALL_PROBLEM else 5.0


class Members:
    """The default size of a batch does not depend on `count`, so neither does any member."""

    def __init__(
        self,
        schedule: Schedule,
        count: int,
        seed: int,
        batch: int | None = None,
        kept_bytes: float = KEPT_BYTES,
        quick: bool = False,
    ) -> None:
        self.count = count
        self.seed = seed
        self.quick = quick
        """Whether they serve only for standard errors, and so may be solved and averaged more roughly."""
        values = schedule.records.values
        self.batch = batch or _batch_size(schedule, _BATCH_VALUES)
        batches = -(-count // self.batch)
        require_ensemble(count, batches * len(schedule.fits))
        keep = _bytes_per_value(schedule) * values.size * batches * self.batch <= kept_bytes
        shared = [SharedNumbers() if batch < _KEPT_BATCHES else None for batch in range(batches)]
        self._parts = {}
        self._alongside: dict[tuple[Index, int], list[Delayed]] = {}
        for (index, phase), fit in schedule.fits.items():
            sampler, slot = task(if_fitted, Sampler, fit.task(), quick), schedule.indices.index(index)
            departures = schedule.departures(index, phase)
            draws = (
                Draws(seed, batch, self.batch, phase, slot, kept=shared[batch]) for batch in range(batches)
            )
            self._parts[index, phase] = [
                Remembered(if_fitted, Sampler.draw, sampler, each, departures, keep=keep) for each in draws
            ]

    @classmethod
    def for_errors(cls, schedule: Schedule, once: bool = False) -> Members:
        """Every interval and test needs them, so they are kept if memory can at all spare the room.

        A large ensemble that is needed only `once` is not.
        """
        size = schedule.records.estimated_size * schedule.records.values.shape[-1]
        count = int(np.clip(_ERROR_VALUES // size, _FEWEST_MEMBERS, _MOST_MEMBERS))
        batches = -(-count // _batch_size(schedule, _ERROR_BATCH_VALUES))
        kept_bytes = min(KEPT_BYTES if once else np.inf, usable_bytes() * 0.4)
        return cls(schedule, count, 0, -(-count // batches), kept_bytes, quick=True)

    def parts(self, index: Index, phase: int) -> list[Delayed]:
        drawn = [part.task() for part in self._parts[index, phase]]
        if not self._alongside:
            return drawn
        return [after(part, other) for part, other in zip(drawn, self._alongside[index, phase], strict=True)]

    def compute_alongside(self, results: Batches) -> None:
        """From now on, these `results` of each batch are computed whenever it is drawn."""
        self._alongside = {key: results.parts(*key) for key in self._parts}
