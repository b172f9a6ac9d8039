"""The tasks that estimate from every calendar month, and pool what they find, before any month is solved."""

from __future__ import annotations

import operator
from collections.abc import Sequence
from dataclasses import replace

from dask.delayed import Delayed

from climspline.scheduling.month_input import MonthInput, samples_of_cells
from climspline.scheduling.schedule import Index, Schedule
from climspline.ssanova.estimation.global_grids import grid_kernels
from climspline.ssanova.estimation.pooling import Pooled, pool_covariances, pool_smoothing
from climspline.ssanova.hyperparameters import MonthCovariance, Smoothing
from climspline.ssanova.models import MODELS
from climspline.ssanova.preparation import MonthData
from climspline.tasks import Remembered, task


def _covariance(month: MonthInput, pooled: Sequence[Pooled], phase: int) -> MonthCovariance | None:
    if pooled[phase].is_global:
        return None
    with month.prepared() as data:
        if isinstance(data, MonthData) and not data.is_stationary:
            return MODELS[month.settings.model].estimate_covariance(
                data, pooled[phase].kernel, will_pool=True
            )
    return None


def _smoothing(month: MonthInput, pooled: Sequence[Pooled], phase: int) -> Smoothing | None:
    if (covariance := pooled[phase].covariance) is None:
        return None
    with month.prepared() as data:
        assert isinstance(data, MonthData)
        return MODELS[month.settings.model].estimate_smoothing(
            data, month.settings, covariance, will_pool=True
        )


def _with_covariances(pooled: Sequence[Pooled], *found: MonthCovariance | None) -> list[Pooled]:
    return [
        replace(month, covariance=own) for month, own in zip(pooled, pool_covariances(found), strict=True)
    ]


def _with_smoothing(pooled: Sequence[Pooled], *found: Smoothing | None) -> list[Pooled]:
    return [replace(month, smoothing=own) for month, own in zip(pooled, pool_smoothing(found), strict=True)]


def pooled_estimates(
    schedule: Schedule, index: Index, network: Delayed, months: Sequence[Delayed]
) -> list[Delayed]:
    """A task for the `Pooled` of each of the `months`, which are tasks for a `MonthInput`."""
    settings = schedule.settings
    kernel = settings.kernel or schedule.model.kernel
    pooled = Remembered(grid_kernels, samples_of_cells(schedule, index), network, settings, kernel).task()
    if settings.pool_months and schedule.model.pools_months and len(months) > 1:
        # The smoothing is chosen under the pooled covariance, so there are two rounds.
        for estimate, pool in ((_covariance, _with_covariances), (_smoothing, _with_smoothing)):
            found = [Remembered(estimate, month, pooled, phase).task() for phase, month in enumerate(months)]
            pooled = task(pool, pooled, *found)
    return [task(operator.getitem, pooled, phase) for phase in range(len(months))]
