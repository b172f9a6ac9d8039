"""Stations' offsets from the climatology have heavy tails: some stand in a frost hollow, or are misplaced."""

from __future__ import annotations

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from climspline.arrays import Floats
from climspline.kernels.slopes import SlopeKernel
from climspline.ssanova.points import Sites
from climspline.ssanova.slopes.likelihood import JITTER, compact_blocks

_PRIOR_WEIGHT, _ROUNDS = 3, 4
"""The usual variance counts as three offsets beside the station's one, about as in a t distribution with
three degrees of freedom. Each further round changes predictions less than the last, and by then hardly."""
_FREE = 1e3
"""A variance that leaves the design's coefficients as good as unpenalised."""


def own_noise(kernel: SlopeKernel, sites: Sites, levels: Floats) -> Floats:
    """Each site's noise, given how far its level lies from its neighbours'. All are in the kernel's units."""
    variances, levels = sites.noise**2, levels - levels.mean()
    for rows in compact_blocks(sites.vectors[:, :3]):
        block, own = sites[rows], variances[rows]
        matrix = kernel(block.vectors, block.vectors) + _FREE * block.design @ block.design.T
        for _ in range(_ROUNDS):
            factor = dpotrf(matrix + np.diag(own + JITTER * matrix.diagonal()), lower=True)[0]
            root = dtrtri(factor, lower=True)[0]
            offsets, precision = own * (root.T @ (root @ levels[rows])), np.sum(root**2, axis=0)
            expected_squares = offsets**2 + own * (1 - own * precision)
            own = (_PRIOR_WEIGHT * block.noise**2 + expected_squares) / (_PRIOR_WEIGHT + 1)
        variances[rows] = own
    return np.sqrt(variances)
