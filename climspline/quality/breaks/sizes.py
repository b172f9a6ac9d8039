"""The levels of all segments of all stations, drawn together.

Station by station, a shift that many neighbours share would take hundreds of sweeps to be put right.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack

from climspline.arrays import Floats
from climspline.quality.breaks.contrasts import Contrasts, multiply
from climspline.quality.breaks.noise import ContrastNoise
from climspline.quality.breaks.segments import Segments
from climspline.spatial.iteration import Stopping, conjugate_gradients

_VAGUE = 1e-4
"""Keeps a level finite where no neighbour says anything about it."""
_TOLERANCE = 0.02
"""Relative to the first residual, which is about as large as the posterior's own scatter."""


def redraw_levels(
    segments: Segments,
    anomalies: Floats,
    contrasts: Contrasts,
    noise: ContrastNoise,
    variances: Floats,
    drift: Floats,
    rng: np.random.Generator,
    iterations: int,
) -> Floats:
    """The change that takes the levels to a new posterior draw: a least-squares fit to perturbed data.

    `variances` are those of a jump's harmonics, and `drift` is the prior mean jump into each segment.
    """
    stiffness = (segments.after_break / segments.scales / variances[:, None])[:, 1:]

    def undifferenced(jumps: Floats) -> Floats:
        out = np.zeros(segments.levels.shape)
        out[:, 1:] = jumps
        out[:, :-1] -= jumps
        return out

    def from_data(weighted: Floats) -> Floats:
        return segments.gather(multiply(contrasts.transposed, weighted))

    def curvature(levels: Floats) -> Floats:
        weighted = noise.weigh(multiply(contrasts.matrix, segments.spread(levels)))
        return from_data(weighted) + undifferenced(stiffness * np.diff(levels)) + _VAGUE * levels

    shortfall = -np.diff(segments.levels)
    shortfall[0] += drift[1:]
    weighted = noise.weigh(multiply(contrasts.matrix, anomalies)) + noise.draw_weighted(rng)
    residual = from_data(weighted) - _VAGUE * segments.levels
    residual += undifferenced(stiffness * shortfall + stiffness**0.5 * rng.standard_normal(shortfall.shape))

    # Each station alone, with its harmonics taken as independent, is one tridiagonal system.
    diagonal = np.empty(segments.levels.shape)
    diagonal[0] = segments.sums(noise.precisions).sum(axis=0) + _VAGUE
    diagonal[1:] = segments.sums(noise.quick_precisions).sum(axis=0) + _VAGUE
    diagonal[:, 1:] += stiffness
    diagonal[:, :-1] += stiffness
    factors = lapack.dpttrf(diagonal.ravel(), -np.pad(stiffness, ((0, 0), (0, 1))).ravel()[:-1])[:2]

    def each_alone(batch: Floats) -> Floats:
        return lapack.dpttrs(*factors, batch.ravel())[0].reshape(batch.shape)

    stopping = Stopping(_TOLERANCE, iterations)
    [change], _ = conjugate_gradients(
        lambda batch: curvature(batch[0])[None], each_alone, residual[None], stopping
    )
    return change
