"""The tasks that estimate from every calendar month, and pool what they find, before any month is solved."""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import dask
import numpy as np

from climspline.quality.outliers import screen
from climspline.scheduling.memory import month_bytes, reserved
from climspline.scheduling.schedule import Schedule, Unfitted
from climspline.ssanova.bases import choose_basis
from climspline.ssanova.estimation.global_grids import grid_kernels, sample_cells
from climspline.ssanova.estimation.pooling import Pooled, pool_scales, pool_smoothing
from climspline.ssanova.models import MODELS
from climspline.ssanova.network import Network
from climspline.ssanova.preparation import MonthData, TooFewData, prepare
from climspline.ssanova.settings import Settings
from climspline.tasks import Remembered, task


def prepared(values: Any, network: Network, settings: Settings) -> MonthData | Unfitted:
    try:
        return prepare(
            values, network, settings, MODELS[settings.model].terms, screen if settings.robust else None
        )
    except TooFewData as error:
        return Unfitted(str(error))


def run_step(
    step: Callable[..., Any], month: Any, years: int, network: Network, settings: Settings, *more: Any
) -> Any:
    """``step(data, settings, *more)``, once there is memory for it.

    `month` is prepared already, or else is values, or a function that reads them.
    """
    with reserved(month_bytes(network, settings, years)):
        data = month
        if not isinstance(month, MonthData | Unfitted):
            data = prepared(month() if callable(month) else month, network, settings)
        return data if isinstance(data, Unfitted) else step(data, settings, *more)


def _sample(network: Network, settings: Settings, kernel: str, *samples: Any) -> tuple[list[Pooled], bool]:
    """The kernels of a global grid, and whether the months need any more estimated."""
    samples = samples[0]() if callable(samples[0]) else samples
    share = np.mean([np.isfinite(sample).any(axis=0).mean() for sample in samples]) if samples[0].size else 0
    basis = choose_basis(network, settings, int(share * len(network)))
    return grid_kernels(samples, network, settings, kernel), not basis.is_stationary


def _estimate(step: Callable[..., Any], state: tuple[list[Pooled], bool], phase: int, *arguments: Any) -> Any:
    found = run_step(step, *arguments, state[0][phase]) if state[1] else None
    return None if isinstance(found, Unfitted) else found


def _pool(state: tuple[list[Pooled], bool], name: str, pool: Callable[..., Any], *found: Any) -> Any:
    return [replace(month, **{name: own}) for month, own in zip(state[0], pool(found), strict=True)], state[1]


def pooled_estimates(
    schedule: Schedule, network: Any, values: Sequence[Any], months: Sequence[Any]
) -> list[Any]:
    """A task for the `Pooled` of each of the `months`, which hold these NumPy or dask `values`."""
    settings, model, cells = schedule.settings, schedule.model, sample_cells(schedule.network)
    samples = [month[:, cells] if cells.size else np.zeros((0, 0)) for month in values]
    if callable(months[0]):  # one pass over the files serves all the months
        samples = [partial(dask.compute, *samples, scheduler=dask.get)]
    state = Remembered(_sample, network, settings, settings.kernel or model.kernel, *samples).task()
    if settings.pool_months and len(months) > 1:
        for name, step, pool in (
            ("scales", model.calibrate, pool_scales),
            ("smoothing", model.choose, pool_smoothing),
        ):
            found = [
                Remembered(_estimate, step, state, phase, month, len(values[phase]), network, settings).task()
                for phase, month in enumerate(months)
            ]
            state = task(_pool, state, name, pool, *found)
    pooled = task(operator.getitem, state, 0)
    return [task(operator.getitem, pooled, phase) for phase in range(len(months))]
