"""How a calendar month's values reach the tasks that estimate from them and solve for them."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import dask
import numpy as np
from dask.delayed import Delayed
from dask.utils import parse_bytes

from climspline.quality.breaks.departures import Departures
from climspline.quality.outliers import screen
from climspline.scheduling.memory import month_bytes, reserved
from climspline.scheduling.schedule import Index, Schedule, Unfitted
from climspline.ssanova.estimation.global_grids import sample_cells
from climspline.ssanova.models import MODELS
from climspline.ssanova.network import Network
from climspline.ssanova.preparation import MonthData, TooFewData, prepare
from climspline.ssanova.settings import Settings
from climspline.tasks import task


def is_chunked(schedule: Schedule) -> bool:
    """Whether one month is too large for one task, so that its solver must work through dask's chunks."""
    return _exceeds_chunk(schedule.values(schedule.indices[0], 0))


def _exceeds_chunk(values: Any) -> bool:
    return dask.is_dask_collection(values) and values.nbytes > parse_bytes(
        dask.config.get("array.chunk-size")
    )


@dataclass(frozen=True)
class _Unread:
    """Lazy arrays that dask does not see, so that each task reads them for itself.

    Every month needs a little of every file. As parts of one graph, the files' chunks would all stay in
    memory until the last month had had its share.
    """

    arrays: list[Any]

    def read(self) -> list[Any]:
        return list(dask.compute(*self.arrays, scheduler=dask.get))


def _reads_in_tasks(schedule: Schedule) -> bool:
    return is_chunked(schedule) or not schedule.is_kept


@dataclass(frozen=True)
class MonthInput:
    source: np.ndarray | _Unread | MonthData | Unfitted
    """The (year, place) values, or what `prepared` made of them if that was worth keeping."""
    years: int
    network: Network
    settings: Settings
    departures: Departures | None = None

    @contextmanager
    def prepared(self) -> Iterator[MonthData | Unfitted]:
        """Waits until there is memory for work on the month, and holds that memory while the work goes on."""
        with reserved(month_bytes(self.network, self.settings, self.years)):
            yield self._prepare()

    def _prepare(self) -> MonthData | Unfitted:
        if isinstance(self.source, MonthData | Unfitted):
            return self.source
        values: Any = self.source
        if isinstance(values, _Unread):
            [values] = values.arrays if _exceeds_chunk(values.arrays[0]) else values.read()
        settings = self.settings
        try:
            terms = MODELS[settings.model].terms
            data = prepare(values, self.network, settings, terms, screen if settings.robust else None)
        except TooFewData as error:
            return Unfitted(str(error))
        return data if self.departures is None else replace(data, imputed=self.departures.imputed(data))


def _kept(month: MonthInput) -> MonthInput:
    with month.prepared() as data:
        return replace(month, source=data)


def month_input(schedule: Schedule, index: Index, phase: int, network: Delayed) -> Delayed:
    """A task for the `MonthInput` of one month."""
    values = schedule.values(index, phase)
    rest = (len(values), network, schedule.settings, schedule.departures(index, phase))
    if _reads_in_tasks(schedule):
        return task(MonthInput, _Unread([values]), *rest)
    month = task(MonthInput, values, *rest)
    # Stations are used three times, for the covariance, the smoothing and the solve; a global grid only once.
    return task(_kept, month) if schedule.network.global_rows is None else month


def _listed(*arrays: Any) -> list[Any]:
    return list(arrays)


def samples_of_cells(schedule: Schedule, index: Index) -> Delayed:
    """A task for each month's values at the cells that give a global grid its kernel."""
    cells = sample_cells(schedule.network)
    months = (schedule.values(index, phase) for phase in range(len(schedule.times)))
    samples = [values[:, cells] if cells.size else np.zeros((0, 0)) for values in months]
    # One pass over the files serves all the months.
    return task(_Unread.read, _Unread(samples)) if _reads_in_tasks(schedule) else task(_listed, *samples)
