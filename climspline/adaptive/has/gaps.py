"""A quick, local estimate of the missing values of many fields at once."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from climspline.arrays import Floats
from climspline.kernels.sphere import SphereKernel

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
    transposed = root.T.tocsr()
    diagonal = transposed.power(2).sum(axis=1)[:, None]
    for start in range(0, fields.shape[1], _BLOCK):
        block = filled[:, start : start + _BLOCK]
        # Zero at the observations, so that preconditioned conjugate gradients never move them.
        preconditioner = np.isnan(fields[:, start : start + _BLOCK]) / diagonal
        residual = -(transposed @ (root @ block))
        direction, previous = np.zeros_like(residual), np.ones(block.shape[1])
        for _ in range(_ITERATIONS):
            scaled = preconditioner * residual
            size = np.einsum("ij,ij->j", scaled, residual)
            direction = scaled + _ratio(size, previous) * direction
            image = root @ direction
            step = _ratio(size, np.einsum("ij,ij->j", image, image))
            block += step * direction
            residual -= step * (transposed @ image)
            previous = size
    return filled


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 0)


def _precision_root(points: Floats, kernel: SphereKernel, noise: Floats) -> sparse.csr_array:
    """Sparse L with LᵀL near the inverse covariance: each place regressed on its nearest predecessors."""
    noise = noise + 1e-6 * kernel.variance
    rows, columns = [], []
    for place, point in enumerate(points):
        near = np.arange(place)
        if place > _NEIGHBOURS:
            near = np.argpartition(-(points[:place] @ point), _NEIGHBOURS)[:_NEIGHBOURS]
        group = np.append(near, place)
        row = np.linalg.solve(kernel(points[group]) + np.diag(noise[group]), group == place)
        rows.append(row / np.sqrt(row[-1]))
        columns.append(group)
    starts = np.cumsum([0, *map(len, columns)])
    return sparse.csr_array((np.concatenate(rows), np.concatenate(columns), starts))
