"""Approximate solves that treat each year, or each time mode, as a map of its own."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from climspline.arrays import Floats
from climspline.kernels.compiled import compiled
from climspline.ssanova.solvers.smoother import inverse_normal_matrices
from climspline.ssanova.vecchia.cholesky import IncompleteCholesky
from climspline.ssanova.vecchia.lanes import SPARE_LANES, Lanes
from climspline.ssanova.vecchia.precision import add_transposed, innovations

Preconditioner = Callable[[Floats, Floats, Floats], Floats]
"""Takes a (row, lane) residual and two arrays to work in, and returns one of those."""
_HALF_GAIN = 2.5
"""The preconditioner damps the correction of slow mode k by 1 / (1 + (k / this)²). Within a short record
those modes look alike, so their full corrections would add up to too much. This value halves the number of
iterations on a global archive."""


def by_modes(lanes: Lanes) -> Preconditioner:
    """For complete data, in which the modes are independent."""
    spare = len(lanes.modes) - lanes.process.steps
    modes, diagonal = (
        np.pad(array, ((0, 0), (0, spare)))
        for array in (lanes.modes, lanes.data_precision(lanes.process.steps))
    )
    factor = IncompleteCholesky(lanes.precision, np.r_[1 / lanes.variances, np.ones(spare)], diagonal)

    def solve(residual: Floats, work: Floats, out: Floats) -> Floats:
        factor.solve_in_place(np.matmul(residual, modes, out=work))
        return np.matmul(work, modes.T, out=out)

    return solve


@compiled(fastmath=True)
def _spread(residual: Floats, slow: Floats, shift: Floats, out: Floats) -> Floats:
    """Copy the residual with its slow modes in the last lanes, and return its products with `shift`."""
    along, lanes = np.zeros(out.shape[1], out.dtype), out.shape[1]
    for row in range(len(out)):
        for lane in range(lanes):
            out[row, lane] = residual[row, lane]
            along[lane] += residual[row, lane] * shift[row, lane]
        for mode in range(len(slow)):
            total = out.dtype.type(0)
            for lane in range(lanes):
                total += residual[row, lane] * slow[mode, lane]
            out[row, lanes - len(slow) + mode] = total
    return along


@compiled(fastmath=True)
def _collect(slow: Floats, shift: Floats, along: Floats, out: Floats) -> None:
    """The transpose of `_spread`."""
    lanes = out.shape[1]
    for row in range(len(out)):
        for mode in range(len(slow)):
            amplitude = out[row, lanes - len(slow) + mode]
            for lane in range(lanes):
                out[row, lane] += amplitude * slow[mode, lane]
        for lane in range(lanes):
            out[row, lane] += along[lane] * shift[row, lane]
        out[row, lanes - len(slow) :] = 0


def _uniform_shift(lanes: Lanes, factor: IncompleteCholesky) -> tuple[Floats, Floats]:
    """How the unknown follows a change in each year's uniform term, and the covariance of those changes.

    The field makes up for such a change near the data, so the data hardly resist it.
    """
    scale, uniform = np.diag(lanes.time_precision), lanes.whitened_design[:, :1]
    shift, whitened = np.zeros(lanes.mask.shape, scale.dtype), uniform * scale
    add_transposed(*lanes.root, lanes.whitened_design, whitened[:0], whitened, shift)
    factor.solve_in_place(shift)
    innovations(*lanes.root, shift, whitened)
    whitened -= uniform
    energy = scale * np.einsum("rl,rl->l", whitened, whitened) + lanes.ratio**2 @ (shift**2 * lanes.mask)
    modes = lanes.modes.astype(float)
    [covariance] = inverse_normal_matrices(
        ((modes.T * energy) @ modes)[None], lanes.process.fixed[None, :, 0]
    )
    return shift, (modes @ covariance @ modes.T).astype(shift.dtype)


def by_years(lanes: Lanes) -> Preconditioner:
    """The sum of solves for the years, and for the slow modes, which levels and drift leave ill observed."""
    steps, count = lanes.process.steps, min(SPARE_LANES, lanes.process.steps)
    scale, diagonal = np.ones(len(lanes.modes)), lanes.mask * lanes.ratio[:, None] ** 2
    scale[:steps], scale[-count:] = np.diag(lanes.time_precision)[:steps], 1 / lanes.variances[:count]
    diagonal[:, -count:] = lanes.data_precision(count)
    factor = IncompleteCholesky(lanes.precision, scale, diagonal)
    shift, covariance = _uniform_shift(lanes, factor)
    gains = 1 / (1 + (np.arange(count) / _HALF_GAIN) ** 2)
    slow = np.ascontiguousarray((lanes.modes[:, :count] * np.sqrt(gains)).T, shift.dtype)

    def solve(residual: Floats, _: Floats, out: Floats) -> Floats:
        along = _spread(residual, slow, shift, out)
        factor.solve_in_place(out)
        _collect(slow, shift, covariance @ along, out)
        return out

    return solve
