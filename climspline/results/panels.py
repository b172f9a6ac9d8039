"""The independent fits behind one result, and when each is computed.

There is one panel for each calendar month and each position along the extra dimensions. A single
fit that memory can hold is computed at once. Others are dask tasks, computed when a result needs them.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import dask
import numpy as np
from dask.delayed import Delayed
from dask.utils import parse_bytes

from climspline.arrays import Bools, Floats, Ints
from climspline.cf.records import Records
from climspline.cf.seasons import MONTH_NAMES
from climspline.errors import ConvergenceWarning, DataWarning
from climspline.results.memory import KEPT_BYTES, panel_bytes, reserved
from climspline.ssanova.fitting import TooFewData, fit_panel
from climspline.ssanova.network import LARGEST_FULL, Network
from climspline.ssanova.panel import Panel
from climspline.ssanova.selection.zonal import ZonalKernel, zonal_kernel
from climspline.ssanova.settings import Settings
from climspline.tasks import Remembered, compute, literal, task

Index = tuple[int, ...]


@dataclass(frozen=True)
class Unfitted:
    """Stands for a panel with too few data. Its results are NaN."""

    reason: str


def covariate_names(records: Records) -> list[str]:
    """Elevation comes first."""
    return sorted(records.covariates, key=lambda name: name != "elevation")


def network_of(records: Records) -> Network:
    places, names = records.places, covariate_names(records)
    weights = np.ones(places.size) if records.weights is None else records.weights
    if places.area is not None:
        weights = weights * places.area / places.area.mean()
    covariates = np.array([records.covariates[name] for name in names]).reshape(-1, places.size).T
    return Network(places.lat, places.lon, covariates, weights, places.is_grid, "elevation" in names)


class _Unread:
    """Lazy data that a task reads for itself.

    Every month needs a little of every file. As parts of one graph, the files' chunks would all
    stay in memory until the last month had had its share.
    """

    def __init__(self, array: Any) -> None:
        self.array = array

    def __len__(self) -> int:
        return len(self.array)

    def read(self) -> Any:
        if self.array.nbytes > parse_bytes(dask.config.get("array.chunk-size")):
            return self.array
        return self.array.compute(scheduler=dask.get)


def _read(values: Any) -> Any:
    return values.read() if isinstance(values, _Unread) else values


def _kernel(values: Any, network: Network, settings: Settings) -> ZonalKernel:
    return zonal_kernel(_read(values), network, settings)


def _fit(
    values: Any, network: Network, settings: Settings, kernel: Any, label: str | None
) -> Panel | Unfitted:
    """With a `label`, nobody is waiting to report on the fit, so it reports on itself."""
    panel: Panel | Unfitted
    try:
        with reserved(panel_bytes(network, settings, len(values))):
            panel = fit_panel(_read(values), network, settings, kernel)
    except TooFewData as error:
        panel = Unfitted(str(error))
    if label is not None:
        report(panel, label)
    return panel


def report(panel: Panel | Unfitted, label: str) -> None:
    """Warn of anything that went wrong in a panel."""
    if isinstance(panel, Unfitted):
        warnings.warn(f"No fit{label}, so its results are NaN. {panel.reason}", DataWarning, stacklevel=2)
        return
    for stage in panel.stages:
        if not (run := stage.convergence).converged:
            warnings.warn(
                f"The solve{label} did not converge: the residual is still {run.history[-1]:.1e} of its "
                f"start after {len(run.history)} iterations. Raise max_iterations, or use solver='cg'.",
                ConvergenceWarning,
                stacklevel=2,
            )
        if not stage.settled:
            message = f"The choice of smoothing{label} did not converge. Check it, or give `smoothing`."
            warnings.warn(message, ConvergenceWarning, stacklevel=2)


def _reported(seen: Bools, weights: Floats) -> Bools:
    return seen & (weights > 0)


class Panels:
    def __init__(self, records: Records, settings: Settings) -> None:
        self.records, self.settings, self.network = records, settings, network_of(records)
        self.fits: dict[tuple[Index, int], Remembered] = {}
        self.reported: dict[Index, Remembered] = {}
        """Which places have any data."""

    @property
    def extra_dims(self) -> tuple[Hashable, ...]:
        return self.records.values.dims[:-2]

    @property
    def shape(self) -> Index:
        return self.records.values.shape[:-2]

    @cached_property
    def times(self) -> list[Ints]:
        """The time steps of each month's panel."""
        timeline = self.records.timeline
        return [np.flatnonzero(timeline.phase == phase) for phase in range(timeline.cycle)]

    @property
    def is_known(self) -> bool:
        return all(fit.is_known for fit in self.fits.values())

    @property
    def is_kept(self) -> bool:
        """Whether the fits are small enough to stay in memory once they are computed."""
        return self.records.values.size * 4 <= KEPT_BYTES

    @property
    def may_be_reduced(self) -> bool:
        return self.network.basis_for(self.settings, min(len(self.network), LARGEST_FULL + 1)) in (
            "even",
            "has",
        )

    def values(self, index: Index, phase: int) -> Any:
        timeline = self.records.timeline
        return self.records.values.data[
            (*index, slice((phase - timeline.phase[0]) % timeline.cycle, None, timeline.cycle))
        ]

    def parts(self, index: Index, phase: int) -> list[Delayed]:
        return [self.fits[index, phase].task()]

    def label(self, index: Index, phase: int) -> str:
        cycle, values = self.records.timeline.cycle, self.records.values
        words = [f"{dim}={values[dim].values[i]}" for dim, i in zip(self.extra_dims, index, strict=True)]
        words += [MONTH_NAMES[phase] if cycle == 12 else f"step {phase + 1} of the year"] if cycle > 1 else []
        return f" for {', '.join(words)}" if words else ""

    def track_reports(self) -> None:
        for index in np.ndindex(self.shape):
            seen = np.isfinite(self.records.values.data[index]).any(axis=0)
            self.reported[index] = Remembered(_reported, seen, self.network.weights)

    def plan(self) -> Panels:
        """Set up the tasks, and run them if they make a single fit that memory can hold."""
        now = self.is_kept and not self.shape
        network, phases = literal(self.network), range(len(self.times))
        limit = parse_bytes(dask.config.get("array.chunk-size"))
        chunked = (
            self.records.values.chunks is not None and self.values((0,) * len(self.shape), 0).nbytes > limit
        )
        self.track_reports()
        for index in np.ndindex(self.shape):
            data = [self.values(index, phase) for phase in phases]
            if self.records.values.chunks is not None and (chunked or not self.is_kept):
                data = [_Unread(values) for values in data]
            kernel = (
                task(_kernel, data[0], network, self.settings)
                if self.network.zonal_rows is not None
                else None
            )
            if chunked:
                # These run dask themselves, which a task cannot do without tying up a worker.
                self._fit_here(index, data, now)
                continue
            for phase in phases:
                label = None if now else self.label(index, phase)
                self.fits[index, phase] = Remembered(
                    _fit, data[phase], network, self.settings, kernel, label, keep=self.is_kept
                )
        if now:
            self.load()
            self._report()
        return self

    def _fit_here(self, index: Index, data: list[Any], quiet: bool) -> None:
        kernel = _kernel(data[0], self.network, self.settings)
        for phase, values in enumerate(data):
            label = None if quiet else self.label(index, phase)
            self.keep(index, phase, _fit(values, self.network, self.settings, kernel, label))

    def keep(self, index: Index, phase: int, panel: Panel | Unfitted) -> None:
        self.fits[index, phase] = Remembered.known(panel)

    def _report(self) -> None:
        panels = [fit.value for fit in self.fits.values()]
        if all(isinstance(panel, Unfitted) for panel in panels):
            reason = panels[0].reason
            if self.records.timeline.season:
                reason += " A season counts only where all its months have values."
            raise TooFewData(reason)
        for (index, phase), fit in self.fits.items():
            report(fit.value, self.label(index, phase))

    def load(self) -> None:
        """Compute every panel, and keep it."""
        wanted = [item for item in (*self.fits.values(), *self.reported.values()) if not item.is_known]
        alone = len(self.fits) == 1 and self.records.values.chunks is None
        options = {"scheduler": dask.get} if alone else {}  # BLAS can then use every core
        for item, value in zip(
            wanted, compute("Fitting", *(item.task() for item in wanted), **options), strict=True
        ):
            item.value = value

    def reported_places(self, index: Index) -> Bools:
        if not (item := self.reported[index]).is_known:
            item.value = item.task().compute()
        return item.value

    def each(self, function: Callable[..., Any], description: str) -> dict[tuple[Index, int], Any]:
        """A small result from every panel that was fitted."""
        tasks = [task(_if_fitted, function, fit.task()) for fit in self.fits.values()]
        results = compute(description, *tasks, **({"scheduler": dask.get} if len(tasks) == 1 else {}))
        return {key: result for key, result in zip(self.fits, results, strict=True) if result is not None}


def _if_fitted(function: Callable[[Panel], Any], panel: Panel | Unfitted) -> Any:
    return None if isinstance(panel, Unfitted) else function(panel)
