"""A process and its gaps, laid out by (row, lane) for products with a sparse precision."""

from __future__ import annotations

import numpy as np

from climspline.arrays import Bools, Floats, Ints
from climspline.kernels.compiled import compiled
from climspline.ssanova.process import Process
from climspline.ssanova.solvers.site_blocks import SiteBlocks
from climspline.ssanova.vecchia.cholesky import LANE_GROUP
from climspline.ssanova.vecchia.precision import Precision

SPARE_LANES = 8
"""Beyond the years, for the preconditioner's slow modes. More of those save no iteration."""


@compiled(fastmath=True)
def _weigh(
    spans: Ints, mask: Bools, slow: Floats, cores: Floats, scale: Floats, values: Floats, out: Floats
) -> None:
    series, projected = np.empty(values.shape[1], out.dtype), np.empty(len(slow), out.dtype)
    for row in range(len(values)):
        first, stop = spans[row, 0], spans[row, 1]
        for lane in range(len(series)):
            series[lane] = values[row, lane] * mask[row, lane]
        for mode in range(len(slow)):
            total = out.dtype.type(0)
            for lane in range(first, stop):
                total += series[lane] * slow[mode, lane]
            projected[mode] = total
        for mode in range(len(slow)):
            total = out.dtype.type(0)
            for other in range(len(slow)):
                total += cores[row, mode, other] * projected[other]
            for lane in range(first, stop):
                series[lane] -= total * slow[mode, lane]
        for lane in range(len(series)):
            out[row, lane] = scale[row] * series[lane] * mask[row, lane]


class Lanes:
    """The lanes are the years, and then zeros."""

    def __init__(self, process: Process, precision: Precision, observed: Bools, dtype: type) -> None:
        self.process, self.precision, self.root = process, precision, precision.parts(dtype)
        sites, seen = process.sites[precision.sites], observed[:, precision.sites]
        spare = SPARE_LANES + -(process.steps + SPARE_LANES) % LANE_GROUP
        self.modes: Floats = np.pad(process.modes, ((0, spare), (0, 0))).astype(dtype)
        self.mask = np.ascontiguousarray(np.pad(seen.T, ((0, 0), (0, spare))))
        self.seen = self.mask[:, : process.steps]
        first, after = self.mask.argmax(axis=1), self.mask[:, ::-1].argmax(axis=1)
        spans = np.c_[first // LANE_GROUP * LANE_GROUP, len(self.modes) - after // LANE_GROUP * LANE_GROUP]
        self._spans = spans.astype(np.uint64)
        self.cores = SiteBlocks(
            process.modes, process.local[: process.local_modes, None] - 1, seen, dtype
        ).cores
        self.slow = np.ascontiguousarray(self.modes[:, : process.local_modes].T)
        self.ratio: Floats = (sites.amplitude / sites.noise).astype(dtype)
        # Free levels take up any mean over time, so the field may have one: it comes out as zero.
        self.variances = np.where(process.field > 0, process.field, np.median(process.field))
        self.time_precision: Floats = (self.modes / self.variances.astype(dtype)) @ self.modes.T
        self.design = sites.design[:, : None if process.fixed[:, 1:].any() else 1] / sites.amplitude[:, None]
        self.whitened_design: Floats = np.ascontiguousarray(precision.root() @ self.design, dtype)

    def weigh(self, values: Floats, scale: Floats, out: Floats) -> None:
        """Apply `scale` times the precision of each record's noise, level and drift, as `SiteBlocks` does."""
        _weigh(self._spans, self.mask, self.slow, self.cores, scale, values, out)

    def data_precision(self, count: int) -> Floats:
        """(row, mode): how well each record alone observes the field's first `count` modes."""
        mask, modes = self.mask.astype(self.modes.dtype), self.modes[:, :count]
        diagonal = mask @ modes**2
        for mode in range(min(count, len(self.slow))):
            overlap = mask @ (self.slow * modes[:, mode]).T
            diagonal[:, mode] -= np.einsum("rp,rp->r", overlap, np.einsum("rpq,rq->rp", self.cores, overlap))
        diagonal[:, np.isinf(self.process.local[:count])] = 0
        return diagonal.clip(0) * self.ratio[:, None] ** 2
