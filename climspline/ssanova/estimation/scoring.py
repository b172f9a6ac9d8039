"""Fisher's scoring, for a likelihood that is a product of the normal densities of prediction errors.

The differences that give its gradient give its expected curvature too. So it takes a handful of Newton's
steps where a general optimiser, which must learn the curvature, takes a few dozen.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.optimize

from climspline.arrays import Floats

_DIFFERENCE = 1e-5
_LONGEST_STEP = 0.6
"""In the prior's standard deviations. The curvature holds no further."""
_SETTLED = 0.3
"""The search ends with a step that promises less than this in deviance: about half a standard error."""
_MOST_STEPS = 25
_MOST_HALVINGS = 5


class Misses(NamedTuple):
    errors: Floats
    variances: Floats
    """Up to one factor, whose estimate has a closed form."""

    @property
    def factor(self) -> float:
        return max(float(np.mean(self.errors**2 / self.variances)), 1e-12)

    def deviance(self, parameters: Floats) -> float:
        return float(np.log(self.factor * self.variances).sum() + parameters @ parameters)


def _quadratic(
    misses_at: Callable[[Floats], Misses], parameters: Floats, here: Misses
) -> tuple[Floats, Floats]:
    """The deviance's gradient, and its expected Hessian."""
    moved = [misses_at(parameters + step) for step in _DIFFERENCE * np.eye(len(parameters))]
    spread = np.sqrt(here.factor * here.variances)
    scores = here.errors / spread
    of_errors = np.array([each.errors - here.errors for each in moved]) / (_DIFFERENCE * spread)
    of_logs = np.log(np.array([each.variances for each in moved]) / here.variances) / _DIFFERENCE
    gradient = of_logs @ (1 - scores**2) + 2 * of_errors @ scores + 2 * parameters
    # A change that all the variances share is undone by their factor.
    of_logs -= of_logs.mean(axis=1, keepdims=True)
    return gradient, of_logs @ of_logs.T + 2 * of_errors @ of_errors.T + 2 * np.eye(len(parameters))


def maximise_by_scoring(misses_at: Callable[[Floats], Misses], bounds: Floats) -> tuple[Floats, float]:
    """The likeliest parameters within (parameter, 2) `bounds`, and the factor on the variances there.

    Each parameter has a standard normal prior.
    """
    parameters = np.zeros(len(bounds))
    here = misses_at(parameters)
    for _ in range(_MOST_STEPS):
        gradient, hessian = _quadratic(misses_at, parameters, here)
        # The least of the quadratic within a box is a problem of bounded least squares.
        root = np.linalg.cholesky(hessian)
        box = np.clip(bounds - parameters[:, None], -_LONGEST_STEP, _LONGEST_STEP)
        step = scipy.optimize.lsq_linear(root.T, -np.linalg.solve(root, gradient), tuple(box.T), "bvls").x
        promised = -gradient @ step - step @ hessian @ step / 2
        for _ in range(_MOST_HALVINGS):
            there = misses_at(parameters + step)
            if there.deviance(parameters + step) <= here.deviance(parameters):
                break
            step = step / 2
        else:
            break
        parameters = parameters + step
        here = there
        if promised < _SETTLED:
            break
    return parameters, here.factor
