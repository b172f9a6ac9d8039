"""Moving a bump off the sites, to the place, width and shape that fit best."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from climspline.adaptive.has.bumps import Bumps
from climspline.arrays import Floats

# Fewer sites than this under a bump cannot settle its five numbers.
_FEWEST_SITES = 12
_ITERATIONS = 6  # The bump starts near its best place, so a few steps do
_DIFFERENCE = 1e-4  # Of central differences, whose error is then about 1e-8
# Steps are two shifts in radii, the logarithm of the radius, and the roundness.
_PROBES = _DIFFERENCE * np.r_[np.zeros((1, 4)), np.eye(4), -np.eye(4)]
_LONGEST_STEP = 0.4  # In radii: a bump is far from linear over a longer one


class Relocated(NamedTuple):
    """A bump φ with its height and values. `norm` is φᵀPφ + ridge, and `explained` the objective's drop."""

    bump: Bumps
    height: float
    values: Floats
    norm: float
    explained: float


def relocate(bump: Bumps, points: Floats, precision: Floats, pull: Floats, ridge: float) -> Relocated | None:
    """Minimise (r - aφ)ᵀP(r - aφ) + ridge a² by Gauss-Newton steps from `bump`, where `pull` is Pr."""
    best, step = None, np.zeros(4)
    for _ in range(_ITERATIONS):
        trial = _moved(bump, step[None])
        probed = _moved(trial, _PROBES)(points).toarray()
        if np.count_nonzero(probed[0]) < _FEWEST_SITES:
            break
        columns = np.r_[probed[:1], (probed[1:5] - probed[5:]) / (2 * _DIFFERENCE)]
        under = np.flatnonzero(columns.any(axis=0))
        gram, products = columns[:, under] @ precision[under] @ columns.T, columns @ pull
        gram += ridge * np.eye(5)
        height = products[0] / gram[0, 0]
        if height * products[0] <= (best.explained if best else 0):
            step /= 3
            continue
        bump, best = trial, Relocated(trial, height, height * probed[0], gram[0, 0], height * products[0])
        step = np.linalg.solve(gram, products)[1:] / height
        if not 0 <= bump.roundness[0] + step[3] <= 1:
            step[:3] = np.linalg.solve(gram[:4, :4], products[:4])[1:] / height
        step /= max(1.0, np.linalg.norm(step[:3]) / _LONGEST_STEP)
        step[3] = np.clip(step[3], -bump.roundness[0], 1 - bump.roundness[0])
    return best


def _moved(bump: Bumps, steps: Floats) -> Bumps:
    """One copy of a single bump for each row of `steps`."""
    centres = bump.centres + bump.radii * steps[:, :2] @ null_space(bump.centres).T
    centres /= np.linalg.norm(centres, axis=1, keepdims=True)
    return Bumps(centres, bump.radii * np.exp(steps[:, 2]), bump.roundness + steps[:, 3])
