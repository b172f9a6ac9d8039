"""The tasks behind one fit, and when each is computed.

There is one `MonthFit` for each calendar month and each position along the extra dimensions. A single
fit that memory can hold is computed at once. Others are dask tasks, computed when a result needs them.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import dask
import numpy as np
import xarray as xr
from dask.delayed import Delayed

from climspline.arrays import Bools, Floats, Ints
from climspline.cf.missing.account import Account
from climspline.cf.records import Records
from climspline.cf.space.heights import elevation_first, network_of
from climspline.cf.time.seasons import MONTH_NAMES
from climspline.errors import InputError
from climspline.quality.breaks.quick_check import BreakCheck, check_for_breaks
from climspline.scheduling.homogenising import Homogenisation, breaks_are_ratios
from climspline.scheduling.memory import KEPT_BYTES
from climspline.ssanova.models import MODELS, Model
from climspline.ssanova.month_fit import MonthFit
from climspline.ssanova.network import Network
from climspline.ssanova.settings import Settings
from climspline.tasks import Remembered, compute, task

Index = tuple[int, ...]
"""A position along the extra dimensions."""


@dataclass(frozen=True)
class Unfitted:
    """Stands for a month with too few data. Its results are NaN."""

    reason: str


def _reported(seen: Bools, weights: Floats, *also_computed: Any) -> Bools:
    return seen & (weights > 0)


@dataclass(eq=False, repr=False)
class Schedule:
    records: Records
    settings: Settings
    fits: dict[tuple[Index, int], Remembered] = field(default_factory=dict)
    """By position along the extra dimensions, then by month."""
    gap_corrections: dict[tuple[Index, int], list[Remembered]] = field(default_factory=dict)
    """Likewise, once a fill has been asked for."""
    homogenisation: Homogenisation | None = None
    """If there is one, `records` have been adjusted by it."""

    @property
    def model(self) -> Model:
        return MODELS[self.settings.model]

    @cached_property
    def covariates(self) -> dict[str, Floats]:
        """Elevation comes first."""
        return elevation_first(self.records.covariates)

    @cached_property
    def network(self) -> Network:
        places, weights = self.records.places, self.records.weights
        weights = np.ones(places.size) if weights is None else weights
        if places.area is not None:
            weights = weights * places.area / places.area.mean()
        return network_of(
            places, self.covariates, weights, self.settings.survey if self.settings.terrain else None
        )

    @cached_property
    def reported(self) -> dict[Index, Remembered]:
        """Which places have any data."""
        seen = {index: np.isfinite(self.records.values.data[index]).any(axis=0) for index in self.indices}
        # A lone lazy fit is counted in this pass over its data, which warns of any station or year lost.
        account = self.records.account
        counted = [] if account is None or account.is_known or self.shape else [account.task()]
        weights = self.network.weights
        return {index: Remembered(_reported, mask, weights, *counted) for index, mask in seen.items()}

    @cached_property
    def break_checks(self) -> dict[Index, BreakCheck]:
        """A quick look for breaks in station records that were not homogenised. It reads lazy data."""
        records, network = self.records, self.network
        if network.is_grid or self.homogenisation is not None:
            return {}
        by_ratio = breaks_are_ratios(records, self.settings)
        rest = (network.points.vectors, network.weights > 0, records.timeline.cycle, by_ratio)
        return {index: check_for_breaks(records.values.data[index], *rest) for index in self.indices}

    @property
    def is_checked(self) -> bool:
        """Whether `break_checks` can be had without reading any data."""
        return self.records.values.chunks is None or "break_checks" in vars(self)

    @property
    def extra_dims(self) -> tuple[Hashable, ...]:
        return self.records.values.dims[:-2]

    @property
    def shape(self) -> Index:
        """Of the extra dimensions."""
        return self.records.values.shape[:-2]

    @property
    def indices(self) -> list[Index]:
        return list(np.ndindex(self.shape))

    @cached_property
    def times(self) -> list[Ints]:
        """The time steps of each month."""
        timeline = self.records.timeline
        return [np.flatnonzero(timeline.phase == phase) for phase in range(timeline.cycle)]

    @property
    def is_known(self) -> bool:
        return all(fit.is_known for fit in self.fits.values())

    @property
    def is_kept(self) -> bool:
        """Whether the fits are small enough to stay in memory once they are computed."""
        return self.records.values.size * 4 <= KEPT_BYTES

    def values(self, index: Index, phase: int) -> Any:
        timeline = self.records.timeline
        first = (phase - timeline.phase[0]) % timeline.cycle
        return self.records.values.data[(*index, slice(first, None, timeline.cycle))]

    def parts(self, index: Index, phase: int) -> list[Delayed]:
        return [self.fits[index, phase].task()]

    def departures(self, index: Index, phase: int) -> Delayed | None:
        """How the members of an ensemble differ in their station breaks, if those were sought."""
        if self.homogenisation is None:
            return None
        return self.homogenisation.departures(index, self.times[phase], self.values(index, phase))

    def label(self, index: Index, phase: int) -> str:
        cycle, values = self.records.timeline.cycle, self.records.values
        words = [f"{dim}={values[dim].values[i]}" for dim, i in zip(self.extra_dims, index, strict=True)]
        words += [MONTH_NAMES[phase] if cycle == 12 else f"step {phase + 1} of the year"] if cycle > 1 else []
        return f" for {', '.join(words)}" if words else ""

    def require_one(self, action: str) -> None:
        if self.shape:
            dim = self.extra_dims[0]
            raise InputError(
                f"{action} one fit at a time, not one for each {dim!r}. Choose with fit.sel({dim}=...)."
            )

    def load(self) -> None:
        """Compute every month, and keep it."""
        items = (*self.fits.values(), *self.reported.values(), self.records.account)
        wanted = [item for item in items if item is not None and not item.is_known]
        alone = len(self.fits) == 1 and self.records.values.chunks is None
        options = {"scheduler": dask.get} if alone else {}  # BLAS can then use every core
        values = compute("Fitting", *(item.task() for item in wanted), **options)
        for item, value in zip(wanted, values, strict=True):
            item.value = value
        if not self.is_checked:
            _ = self.break_checks  # now, since showing a fit must not read its data

    def account(self) -> Account | None:
        """What became of each value. Lazy data are read for it. Fits saved in format 1 have none."""
        if (item := self.records.account) is not None and not item.is_known:
            item.value = item.task().compute()
        return None if item is None else item.value

    def reported_places(self, index: Index) -> Bools:
        if not (item := self.reported[index]).is_known:
            item.value = item.task().compute()
        return item.value

    def each(self, function: Callable[..., Any], description: str) -> dict[tuple[Index, int], Any]:
        """A small result from every month that was fitted."""
        tasks = [task(if_fitted, function, fit.task()) for fit in self.fits.values()]
        results = compute(description, *tasks, **({"scheduler": dask.get} if len(tasks) == 1 else {}))
        return {
            key: got for key, got in zip(self.fits, results, strict=True) if not isinstance(got, Unfitted)
        }

    def selected(self, labels: dict[str, Any]) -> Schedule:
        """The same tasks, computed or not, at some labels of the extra dimensions."""
        values, extra, indices = self.records.values, self.extra_dims, self.indices
        if unknown := [dim for dim in labels if dim not in extra]:
            raise InputError(
                f"The fit has no extra dimension {unknown[0]!r}. It has: "
                f"{', '.join(map(str, extra)) or 'none'}. Select times and places on a result instead."
            )
        coords = {dim: values.coords[dim].variable for dim in extra if dim in values.coords}
        try:
            numbers = (
                xr.DataArray(np.arange(len(indices)).reshape(self.shape), coords, extra).sel(labels).values
            )
        except (KeyError, IndexError) as error:
            have = "; ".join(f"{dim}: {values[dim].values}" for dim in labels)
            raise InputError(f"The fit has nothing at {labels}. Choose from {have}.") from error
        part = Schedule(replace(self.records, values=values.sel(labels)), self.settings)
        part.network = self.network
        for index in part.indices:
            source = indices[numbers[index]]
            part.reported[index] = self.reported[source]
            part.fits |= {(index, phase): self.fits[source, phase] for phase in range(len(self.times))}
        if (whole := self.homogenisation) is not None:
            raw = replace(whole.raw, values=whole.raw.values.sel(labels))
            found = {index: whole.adjustments[indices[numbers[index]]] for index in part.indices}
            part.homogenisation = replace(whole, raw=raw, adjustments=found)
        return part


def if_fitted(function: Callable[..., Any], month: MonthFit | Unfitted, *more: Any) -> Any:
    return month if isinstance(month, Unfitted) else function(month, *more)
