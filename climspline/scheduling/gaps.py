"""The tasks that learn from a whole record how to fill its gaps. They exist only once a fill is asked for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import dask
from dask.delayed import Delayed

from climspline.scheduling.members import Members
from climspline.scheduling.schedule import Index, Schedule, Unfitted, if_fitted
from climspline.ssanova.gaps.learning import MonthlyWeather
from climspline.ssanova.gaps.months import gap_corrections, monthly_weather
from climspline.ssanova.month_fit import GapCorrection, MonthFit
from climspline.tasks import Remembered, task


def _weather(month: MonthFit, read: Any) -> MonthlyWeather:
    return monthly_weather(month, dask.compute(read(), scheduler=dask.get)[0])


def _learn(
    vectors: Any, phases: Sequence[int], *months: MonthlyWeather | Unfitted
) -> dict[int, GapCorrection]:
    fitted = {
        phase: month for phase, month in zip(phases, months, strict=True) if not isinstance(month, Unfitted)
    }
    found = gap_corrections(list(fitted.values()), vectors) if fitted else None
    return dict(zip(fitted, found, strict=True)) if found else {}


def _corrected(month: MonthFit, corrections: dict[int, GapCorrection], phase: int) -> MonthFit:
    return replace(month, gap_correction=corrections.get(phase))


class GapFilling:
    """The months of a fit or of its ensemble, with what the record teaches about their gaps."""

    def __init__(self, schedule: Schedule, members: Members | None) -> None:
        self._schedule, self._source = schedule, members or schedule
        self.batch = 1 if members is None else members.batch

    def _learning(self, index: Index, phase: int) -> Remembered:
        schedule = self._schedule
        if (index, phase) not in schedule.gap_corrections:
            # Fits that memory cannot hold are never all there at once, so each month then learns alone.
            everyone = sorted(range(len(schedule.times)), key=lambda other: schedule.times[other][0])
            phases = everyone if schedule.is_kept else [phase]
            # The values are read inside each task, as they are for the fit.
            months = [
                task(
                    if_fitted,
                    _weather,
                    *schedule.parts(index, other),
                    partial(_given, schedule.values(index, other)),
                )
                for other in phases
            ]
            learning = Remembered(
                _learn, schedule.network.points.vectors, phases, *months, keep=schedule.is_kept
            )
            schedule.gap_corrections.update({(index, other): learning for other in phases})
        return schedule.gap_corrections[index, phase]

    def parts(self, index: Index, phase: int) -> list[Delayed]:
        parts = self._source.parts(index, phase)
        if self._schedule.settings.fill != "learned":
            return parts
        corrections = self._learning(index, phase).task()
        return [task(if_fitted, _corrected, part, corrections, phase) for part in parts]


def _given(values: Any) -> Any:
    return values
