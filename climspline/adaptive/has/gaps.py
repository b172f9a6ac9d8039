"""A quick, local estimate of the missing values of many fields at once."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from climspline.arrays import Bools, Floats
from climspline.kernels.sphere import SphereKernel
from climspline.spatial.iteration import Stopping, conjugate_gradients
from climspline.spatial.kriging import ABSENT, kriging_weights
from climspline.spatial.neighbours import earlier_neighbours, row_matrix

_NEIGHBOURS = 16  # Enough to surround a place; further ones are screened by these
_ITERATIONS = 30  # The fill only guides the choice of centres, so it need not converge
_BLOCK = 256  # Times at once: enough for fast products, in little memory


def bridge_gaps(points: Floats, fields: Floats, kernel: SphereKernel, noise: Floats) -> Floats:
    """`fields` (place by field, each centred on zero) with NaN replaced by approximate kriging.

    `points` run from coarse to fine, as `spread_evenly` gives them. The iteration is short on purpose:
    it settles small gaps and leaves wide ones smooth, so that no gap looks like structure.
    """
    filled = np.nan_to_num(fields)
    if not np.isnan(fields).any():
        return filled
    root = _precision_root(points, kernel, noise)
    for start in range(0, fields.shape[1], _BLOCK):
        block = slice(start, start + _BLOCK)
        filled[:, block] += _in_gaps(root, filled[:, block], np.isnan(fields[:, block]))
    return filled


def _in_gaps(root: sparse.csr_array, known: Floats, gaps: Bools) -> Floats:
    """The values for the gaps that are likeliest under the precision, and zero elsewhere."""
    transposed = root.T.tocsr()

    def precision(batch: Floats) -> Floats:
        return (transposed @ (root @ batch[:, 0].T)).T[:, None]

    # Zero at the observations, so that preconditioned conjugate gradients never move them.
    preconditioner = (gaps.T / transposed.power(2).sum(axis=1))[:, None]
    target = -precision(known.T[:, None])
    stopping = Stopping(max_iterations=_ITERATIONS)
    return conjugate_gradients(precision, lambda rest: preconditioner * rest, target, stopping)[0][:, 0].T


def _precision_root(points: Floats, kernel: SphereKernel, noise: Floats) -> sparse.csr_array:
    """Sparse L with LᵀL near the inverse covariance: each place regressed on its nearest predecessors."""
    noise = noise + 1e-6 * kernel.variance
    earlier = earlier_neighbours(points, _NEIGHBOURS)
    index = earlier.clip(0)
    weights, leftover = kriging_weights(
        kernel, points, points, index, np.where(earlier < 0, ABSENT, noise[index])
    )
    innovations = sparse.eye_array(len(points)) - row_matrix(weights, index, len(points))
    return (sparse.diags_array((leftover + noise) ** -0.5) @ innovations).tocsr()
