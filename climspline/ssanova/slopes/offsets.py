"""Stations' offsets from the climatology have heavy tails: some stand in a frost hollow, or are misplaced."""

from __future__ import annotations

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri
from scipy.special import softmax

from climspline.arrays import Floats
from climspline.kernels.slopes import SlopeKernel
from climspline.ssanova.slopes.likelihood import JITTER, compact_blocks

_DEGREES_OF_FREEDOM, _SCALE = 4, 0.7
"""Of the offsets' t distribution. The second is its squared scale, as a share of the usual variance."""
_GROSS = 0.005
"""The share of stations with a gross error, such as a wrong height."""
_FACTORS = np.exp(np.arange(-2, 9.1, 0.5))
"""The multiples of the usual variance that a station may have. For a gross error, each is as likely."""
_OF_T = softmax(-_DEGREES_OF_FREEDOM / 2 * (np.log(_FACTORS) + _SCALE / _FACTORS))
"""Their inverse gamma distribution, over which normal offsets average to that t distribution."""
_LOG_PRIOR = np.log((1 - _GROSS) * _OF_T + _GROSS / len(_FACTORS))
_ROUNDS = 4
"""At first a station's neighbours share the blame for its offset. By now predictions hardly change."""
_FREE = 1e3
"""A variance that leaves the design's coefficients as good as unpenalised."""


def _effective_variances(residuals: Floats, errors: Floats, usual: Floats) -> Floats:
    """The noise variance that moves the map as far as a t distribution would, at each station.

    `residuals` are from the map without the station, and `errors` are that map's variances there. Residuals
    from the map with the station would hide the worst cases: it passes through a lone summit, however wrong.
    """
    totals = errors[:, None] + usual[:, None] * _FACTORS
    log_posterior = _LOG_PRIOR - (np.log(totals) + residuals[:, None] ** 2 / totals) / 2
    precisions = np.sum(softmax(log_posterior, axis=1) / totals, axis=1)
    return np.maximum(1 / precisions - errors, usual * _FACTORS[0])


def own_noise(
    kernel: SlopeKernel, positions: Floats, design: Floats, usual: Floats, levels: Floats
) -> Floats:
    """Each station's noise variance, given its `usual` one and how far its level lies from the others' map.

    All are in the kernel's units, and `levels` are less their prior mean.
    """
    variances = usual.copy()
    for rows in compact_blocks(positions[:, :3]):
        matrix = kernel.within(positions[None, rows])[0] + _FREE * design[rows] @ design[rows].T
        diagonal = matrix.diagonal().copy()
        jitter = JITTER * diagonal
        centred = levels[rows] - levels[rows].mean()
        for _ in range(_ROUNDS):
            np.fill_diagonal(matrix, diagonal + variances[rows] + jitter)
            root = dtrtri(dpotrf(matrix.T, lower=True)[0], lower=True, overwrite_c=True)[0]
            precision = np.einsum("ij,ij->j", root, root)
            residuals = root.T @ (root @ centred) / precision
            errors = np.maximum(1 / precision - variances[rows], jitter)
            variances[rows] = _effective_variances(residuals, errors, usual[rows])
    return variances
