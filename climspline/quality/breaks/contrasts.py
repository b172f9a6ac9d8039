"""Each station against its neighbours, as a sparse factor of the weather's precision (Vecchia's method).

The stations are ranked from coarse to fine. A *contrast* is a station's value less its prediction from the
nearest stations of earlier rank that reported in that year, and contrasts are nearly independent. The
weights of a prediction sum to one, so a change that all stations share is never evidence of a break.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from climspline.arrays import Floats, Ints
from climspline.kernels.compiled import compiled, in_parallel
from climspline.quality.breaks.covariance import LearnedCovariance
from climspline.quality.breaks.station_years import StationYears
from climspline.spatial.covariance import SiteCovariance
from climspline.spatial.kriging import solve_groups
from climspline.spatial.neighbours import earlier_neighbours
from climspline.spatial.ordering import coarse_to_fine

_BLOCK = 1000
"""Rows whose covariance matrices fit in the cache together."""
ROWS_PER_TASK = 2**16


def choose_predictors(records: StationYears, points: Floats, count: int) -> Ints:
    """For each row: itself, the rows that predict it, and then -1."""
    rank = np.argsort(coarse_to_fine(points[:, :3]))
    order = np.lexsort((rank[records.station], records.year))
    years = np.split(order, np.flatnonzero(np.diff(records.year[order])) + 1)
    groups = np.empty((len(order), count + 1), np.int32)

    def work(part: slice) -> None:
        for rows in years[part]:
            found = earlier_neighbours(points[records.station[rows]], count)
            groups[rows] = np.c_[rows, np.where(found < 0, -1, rows[found])]

    in_parallel(work, len(years), 1 + ROWS_PER_TASK // records.stations)
    return groups


@compiled(fastmath=True, inline="always")
def combine_rows(
    start: int, stop: int, columns: Ints, entries: Floats, dense: Floats, width: tuple, out: Floats, row: int
) -> None:
    """Set a row of `out` to the product of one sparse row with `dense`.

    The length of `width` is that of a row of `dense`: as part of a type, it lets the loops unroll.
    """
    # Six sums at a time stay in registers, which is nearly twice as fast as summing in `out`.
    for at in range(0, len(width) - 5, 6):
        a = b = c = d = e = f = np.float32(0)
        for entry in range(np.uint32(start), np.uint32(stop)):
            x, j = entries[entry], np.uint32(columns[entry])
            a, b, c = a + x * dense[j, at], b + x * dense[j, at + 1], c + x * dense[j, at + 2]
            d, e, f = d + x * dense[j, at + 3], e + x * dense[j, at + 4], f + x * dense[j, at + 5]
        out[row, at], out[row, at + 1], out[row, at + 2] = a, b, c
        out[row, at + 3], out[row, at + 4], out[row, at + 5] = d, e, f
    for at in range(len(width) - len(width) % 6, len(width)):
        a = np.float32(0)
        for entry in range(start, stop):
            a += entries[entry] * dense[columns[entry], at]
        out[row, at] = a


@compiled(fastmath=True)
def _multiply(starts: Ints, columns: Ints, entries: Floats, dense: Floats, width: tuple, out: Floats) -> None:
    for row in range(len(out)):
        combine_rows(starts[row], starts[row + 1], columns, entries, dense, width, out, row)


def multiply(matrix: sparse.csr_array, dense: Floats) -> Floats:
    """``matrix @ dense`` in single precision, on several threads."""
    out, width = np.empty((matrix.shape[0], dense.shape[1]), np.float32), (0,) * dense.shape[1]

    def work(part: slice) -> None:
        _multiply(matrix.indptr[part.start :], matrix.indices, matrix.data, dense, width, out[part])

    in_parallel(work, len(out), ROWS_PER_TASK)
    return out


@dataclass(frozen=True, eq=False)
class Contrasts:
    matrix: sparse.csr_array
    """Turns anomalies by row into contrasts, of unit variance if the covariance is right."""

    @classmethod
    def build(
        cls, records: StationYears, groups: Ints, covariance: SiteCovariance | LearnedCovariance
    ) -> Contrasts:
        entries = np.zeros(groups.shape, np.float32)

        def work(part: slice) -> None:
            present = groups[part] >= 0
            matrices = covariance.within(records.station[groups[part]])
            if not present.all():
                matrices = np.where(present[:, :, None] & present[:, None], matrices, np.eye(groups.shape[1]))
            # The first column of the precision, once a mean common to the group is integrated out.
            sides = np.stack([np.broadcast_to(np.arange(groups.shape[1]) == 0, present.shape), present], 1)
            own, common = solve_groups(matrices, sides).transpose(1, 0, 2)
            column = own - common * (common[:, :1] / common.sum(axis=1, keepdims=True))
            entries[part] = column / np.sqrt(np.where(present[:, 1:2], column[:, :1], np.inf))

        in_parallel(work, len(groups), _BLOCK)
        kept = groups >= 0
        starts = np.r_[0, np.cumsum(kept.sum(axis=1))].astype(np.int32)
        return cls(sparse.csr_array((entries[kept], groups[kept], starts), shape=(len(groups),) * 2))

    @cached_property
    def transposed(self) -> sparse.csr_array:
        return self.matrix.T.tocsr()

    @cached_property
    def _squared(self) -> sparse.csr_array:
        matrix = self.transposed
        return sparse.csr_array((matrix.data**2, matrix.indices, matrix.indptr), shape=matrix.shape)

    def precisions(self, weights: Floats) -> Floats:
        """The precision of each value given all others, if the contrasts have precisions `weights`."""
        return multiply(self._squared, weights)

    def weather_share(self, records: StationYears, noise: Floats) -> Floats:
        """By station: the part of its contrasts' variance that the stations' own `noise` leaves."""
        by_row = np.clip(1 - self._squared.T @ (noise**2)[records.station], 0, 1)
        return records.station_sums(by_row) / np.diff(records.first_row)

    def independent_groups(self, records: StationYears) -> list[Ints]:
        """Groups of stations that share no contrast, and so can be updated at the same time."""
        matrix = self.matrix
        members = sparse.csr_array(
            (np.ones(matrix.nnz, bool), records.station.astype(np.int32)[matrix.indices], matrix.indptr),
            shape=(matrix.shape[0], records.stations),
        )
        linked, colour = (members.T.tocsr() @ members), np.full(records.stations, -1)
        for station in range(records.stations):
            taken = colour[linked.indices[linked.indptr[station] : linked.indptr[station + 1]]]
            colour[station] = np.argmin(np.bincount(taken + 1, minlength=taken.max(initial=0) + 3)[1:])
        return [np.flatnonzero(colour == each) for each in range(colour.max() + 1)]
