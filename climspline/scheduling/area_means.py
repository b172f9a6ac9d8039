"""Regions' means in every year, evaluated once for all the results that follow from them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import is_dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from dask.delayed import Delayed
from scipy import sparse
from scipy.spatial import KDTree

from climspline.arrays import Floats, sparse_times
from climspline.scheduling.assembly import YearWeights, assemble
from climspline.scheduling.members import Members
from climspline.scheduling.schedule import Index, Schedule, if_fitted
from climspline.spatial.neighbours import nearest
from climspline.ssanova.month_fit import MonthFit, block_size
from climspline.ssanova.points import Points
from climspline.tasks import Remembered, task

_MOST_DENSE = 100
"""Regions whose weights are still small enough to hold as a dense matrix."""
_POINTS_PER_STATION = 4
"""Errors change from one gap between stations to the next, and a sample this dense averages them out."""


class Quadrature(NamedTuple):
    """Points, and the (point, region) weights that average over them."""

    points: Points
    pools: sparse.csr_array

    @classmethod
    def of(cls, points: Points, pools: Any) -> Quadrature:
        """Without the points that no region needs."""
        pools = sparse.csr_array(pools)
        needed = np.flatnonzero(np.diff(pools.indptr))
        return cls(points[needed], pools[needed])

    @classmethod
    def joined(cls, parts: Sequence[Quadrature]) -> Quadrature:
        """One pass over the points of them all. A month's members are then drawn once, and not for each."""
        pools = sparse.csr_array(sparse.block_diag([part.pools for part in parts]))
        return cls(_concatenated([part.points for part in parts]), pools)

    def thinned(self, stations: Floats, fewest: int) -> Quadrature:
        """For one region: an even sample of its points, some for each of the `stations` nearest them.

        It gives the error of a mean to a few per cent, though not the mean itself.
        """
        weights = self.pools.toarray()[:, 0]
        if len(weights) <= fewest or not np.isfinite(weights).all():
            return self
        vectors = self.points.vectors
        count = max(fewest, _POINTS_PER_STATION * len(np.unique(nearest(stations, vectors, 1)[1])))
        if 2 * count > len(weights):
            return self
        # In the order of a tree's leaves, neighbours follow one another, so even steps cover the region.
        order = KDTree(vectors, leafsize=1).indices
        steps = (np.arange(count) + 0.5) / count * weights.sum()
        times_drawn = np.bincount(
            order[np.searchsorted(np.cumsum(weights[order]), steps)], minlength=len(weights)
        )
        return Quadrature.of(self.points, times_drawn[:, None] * weights.sum() / count)

    def surveyed(self) -> Quadrature:
        """With the ground looked up now, which each month would otherwise do again."""
        if self.points.ground is not None:
            _ = self.points.ground.features
        return self

    def means(self, month: MonthFit, years: Floats) -> Floats:
        """(member, row, region), for (row, year) weights on the `years`."""
        count = self.pools.shape[1]
        # Summing over the points first pays while there are fewer regions than series to map.
        if count == 1 or (month.is_linear and count <= min(month.members * month.steps, _MOST_DENSE)):
            return month.average(years, self.points, self.pools.T.toarray())
        total = np.zeros((month.members, len(years), count))
        size = block_size(month.members * month.steps)
        for start in range(0, len(self.points), size):
            block = slice(start, start + size)
            total += sparse_times(month.combine(years, self.points[block]), self.pools[block])
        return total


def _concatenated(parts: Sequence[Any]) -> Any:
    """Dataclasses whose arrays run along the points, laid end to end."""
    first = parts[0]
    if isinstance(first, np.ndarray):
        return np.concatenate(parts)
    if not is_dataclass(first):
        return first
    joined = {
        name: _concatenated([getattr(part, name) for part in parts]) for name in first.__dataclass_fields__
    }
    return replace(first, **joined)  # type: ignore[type-var]


def _means(month: MonthFit, quadratures: Sequence[Quadrature], weights: Floats) -> Floats:
    return np.concatenate([quadrature.means(month, weights) for quadrature in quadratures], axis=-1)


def _every_year(month: MonthFit, quadratures: Sequence[Quadrature], has_level: bool) -> Floats:
    return _means(month if has_level else replace(month, climatology=None), quadratures, np.eye(month.steps))


def _paired(month: MonthFit, quadratures: Sequence[Quadrature]) -> tuple[MonthFit, Sequence[Quadrature]]:
    return month, quadratures


def _only_rows(pair: tuple[MonthFit, Sequence[Quadrature]], weights: Floats, regions: Any) -> Floats:
    return _means(*pair, weights)[..., regions]


def _weighted(series: Floats, weights: Floats, regions: Any) -> Floats:
    return weights @ series[..., regions]


class AreaMeans:
    """The means of a fit or of its `members` over `count` regions, given each fit's `quadratures`.

    Unless it `has_level`, it leaves out the climatology, which costs most and which anomalies do not need.
    """

    def __init__(
        self,
        schedule: Schedule,
        members: Members | None,
        quadratures: dict[Index, Delayed],
        count: int,
        has_level: bool = True,
    ) -> None:
        self._schedule = schedule
        self._source = members or schedule
        self._quadratures = quadratures
        self._count = count
        self._has_level = has_level
        self.batch = 1 if members is None else members.batch
        self._parts: dict[tuple[Index, int], list[Remembered]] = {}

    def parts(self, index: Index, phase: int) -> list[Delayed]:
        if (index, phase) not in self._parts:
            self._parts[index, phase] = [
                Remembered(if_fitted, _every_year, part, self._quadratures[index], self._has_level)
                for part in self._source.parts(index, phase)
            ]
        return [part.task() for part in self._parts[index, phase]]

    def evaluate(self, rows: YearWeights) -> Any:
        """Lazy (*extra, member, row, region) values."""
        return assemble(self._schedule, self, _weighted, rows, np.arange(self._count))


class RowMeans(AreaMeans):
    """The same for one result, which keeps nothing. A trend then needs few of the members' random numbers."""

    def parts(self, index: Index, phase: int) -> list[Delayed]:
        return [
            task(if_fitted, _paired, part, self._quadratures[index])
            for part in self._source.parts(index, phase)
        ]

    def evaluate(self, rows: YearWeights) -> Any:
        return assemble(self._schedule, self, _only_rows, rows, np.arange(self._count))
