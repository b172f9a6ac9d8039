"""A region's mean in every year, evaluated once for all the results that follow from it."""

from __future__ import annotations

from typing import Any

import numpy as np
from dask.delayed import Delayed

from climspline.arrays import Floats
from climspline.scheduling.assembly import YearWeights, assemble
from climspline.scheduling.members import Members
from climspline.scheduling.schedule import Index, Schedule, if_fitted
from climspline.ssanova.month_fit import MonthFit
from climspline.ssanova.points import Points
from climspline.tasks import Remembered


def _every_year(month: MonthFit, points: Points, pool: Floats) -> Floats:
    return month.average(np.eye(month.steps), points, pool)


def _weighted(series: Floats, weights: Floats, place: Points) -> Floats:
    return weights @ series


class AreaMeans:
    """The means of a fit or of its `members` over `points`, whose weights are the tasks `pools`."""

    def __init__(
        self, schedule: Schedule, members: Members | None, points: Points, pools: dict[Index, Delayed]
    ) -> None:
        self._schedule, self._source, self._points, self._pools = schedule, members or schedule, points, pools
        self.batch = 1 if members is None else members.batch
        self._parts: dict[tuple[Index, int], list[Remembered]] = {}

    def parts(self, index: Index, phase: int) -> list[Delayed]:
        if (index, phase) not in self._parts:
            self._parts[index, phase] = [
                Remembered(if_fitted, _every_year, part, self._points, self._pools[index])
                for part in self._source.parts(index, phase)
            ]
        return [part.task() for part in self._parts[index, phase]]

    def evaluate(self, rows: YearWeights) -> Any:
        """Lazy (*extra, member, row, 1) values."""
        return assemble(self._schedule, self, _weighted, rows, self._points[:1])
