"""The reproducing kernel of the cubic spline on [0, 1]."""

from __future__ import annotations

import numpy as np

from climspline.arrays import Floats
from climspline.kernels.compiled import compiled


def cubic_kernel(rows: Floats, columns: Floats, derivative: int = 0) -> Floats:
    """R(x, t) = k₂(x) k₂(t) - k₄(|x - t|) for x in `rows` and t in `columns`, or a derivative in x.

    The k are Bernoulli polynomials over factorials. For f = Σ c_i R(·, t_i), ∫ f″² is cᵀRc.
    """
    x, t = np.ascontiguousarray(rows, dtype=float), np.ascontiguousarray(columns, dtype=float)
    out = np.empty((x.size, t.size))
    _fill(x, t, int(derivative), out)
    return out


def straight_lines(x: Floats, derivative: int = 0) -> Floats:
    """The functions that the penalty leaves free, 1 and x - 1/2, as columns; or their derivatives."""
    out = np.zeros((len(x), 2))
    if derivative == 0:
        out[:, 0], out[:, 1] = 1.0, x - 0.5
    elif derivative == 1:
        out[:, 1] = 1.0
    return out


@compiled
def _fill(x: Floats, t: Floats, derivative: int, out: Floats) -> None:
    for i in range(x.size):
        k1 = x[i] - 0.5
        for j in range(t.size):
            k2 = ((t[j] - 0.5) ** 2 - 1 / 12) / 2
            u = abs(x[i] - t[j]) - 0.5
            if derivative == 0:
                out[i, j] = (k1 * k1 - 1 / 12) / 2 * k2 - (u**4 - u * u / 2 + 7 / 240) / 24
            elif derivative == 1:
                out[i, j] = k1 * k2 - np.sign(x[i] - t[j]) * (u**3 - u / 4) / 6
            else:
                out[i, j] = k2 - (u * u - 1 / 12) / 2
