"""The tasks that learn from a whole record how to fill its gaps. They exist only once a fill is asked for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import dask
from dask.delayed import Delayed

from climspline.filling.learning import (
    TESTED_PATCHES,
    Correction,
    GapLearner,
    Lesson,
    MonthlyWeather,
    Trial,
    lesson_of,
)
from climspline.filling.months import gathered, monthly_weather
from climspline.scheduling.members import Members
from climspline.scheduling.schedule import Index, Schedule, Unfitted, if_fitted
from climspline.ssanova.month_fit import GapCorrection, MonthFit
from climspline.tasks import Remembered, one_blas_thread, task

_SHARE_PLACES = 1000
"""Places for one task: some seconds of work."""


def _given(values: Any) -> Any:
    return values


def _weather(month: MonthFit, read: Any) -> MonthlyWeather:
    # Only the years of the first fit are learned from, so that an update changes no earlier fill.
    month = month.as_estimated
    return monthly_weather(month, dask.compute(read()[: month.steps], scheduler=dask.get)[0])


def _learner(vectors: Any, phases: Sequence[int], *months: MonthlyWeather | Unfitted) -> GapLearner | None:
    fitted = {
        phase: each for phase, each in zip(phases, months, strict=True) if not isinstance(each, Unfitted)
    }
    return GapLearner(fitted, vectors) if fitted else None


@one_blas_thread()
def _trial(learner: GapLearner | None, number: int) -> Trial | None:
    return learner.trial(number) if learner else None


@one_blas_thread()
def _share(learner: GapLearner | None, lesson: Lesson | None, share: slice) -> list[dict[int, Correction]]:
    return learner.corrections(lesson, share) if learner else []


def _corrected(month: MonthFit, correction: GapCorrection | None) -> MonthFit:
    return replace(month, gap_correction=correction)


class GapFilling:
    """The months of a fit or of its ensemble, with what the record teaches about their gaps."""

    def __init__(self, schedule: Schedule, members: Members | None) -> None:
        self._schedule, self._source = schedule, members or schedule
        self.batch = 1 if members is None else members.batch

    def _learning(self, index: Index, phases: Sequence[int]) -> list[Remembered]:
        """The corrections of each share of the network, for months that learn together."""
        schedule, vectors = self._schedule, self._schedule.network.points.vectors
        # The values are read inside each task, as they are for the fit.
        readers = (partial(_given, schedule.values(index, phase)) for phase in phases)
        months = (
            task(if_fitted, _weather, *schedule.parts(index, phase), read)
            for phase, read in zip(phases, readers, strict=True)
        )
        learner, keep = task(_learner, vectors, phases, *months), schedule.is_kept
        trials = (Remembered(_trial, learner, number, keep=keep).task() for number in range(TESTED_PATCHES))
        lesson, count = task(lesson_of, *trials), -(-len(vectors) // _SHARE_PLACES)
        return [Remembered(_share, learner, lesson, slice(n, None, count), keep=keep) for n in range(count)]

    def parts(self, index: Index, phase: int) -> list[Delayed]:
        schedule, parts = self._schedule, self._source.parts(index, phase)
        if schedule.settings.fill != "learned":
            return parts
        if (index, phase) not in schedule.gap_corrections:
            # Fits that memory cannot hold are never all there at once, so each month then learns alone.
            everyone = sorted(range(len(schedule.times)), key=lambda other: schedule.times[other][0])
            phases = everyone if schedule.is_kept else [phase]
            shares = self._learning(index, phases)
            schedule.gap_corrections.update({(index, other): shares for other in phases})
        found = (share.task() for share in schedule.gap_corrections[index, phase])
        correction = task(gathered, phase, len(schedule.network), *found)
        return [task(if_fitted, _corrected, part, correction) for part in parts]
