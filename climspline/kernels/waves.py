"""Cosines and sines of plane waves, in one pass that compiles to vector instructions."""

from __future__ import annotations

import math

import numpy as np

from climspline.arrays import Floats
from climspline.kernels.compiled import compiled

_SINE = tuple(np.float32((-1) ** k * math.pi ** (2 * k + 1) / math.factorial(2 * k + 1)) for k in range(6))
_COSINE = tuple(np.float32((-1) ** k * math.pi ** (2 * k) / math.factorial(2 * k)) for k in range(7))
"""Taylor's series for half the angle, which reach single precision within half a turn."""


@compiled(fastmath=True)
def _cosines_and_sines(turns: Floats, cosines: Floats, sines: Floats) -> None:
    for wave in range(len(turns)):
        part = np.float32(turns[wave] - np.rint(turns[wave]))
        x, s, c = part * part, _SINE, _COSINE
        sine = part * (s[0] + x * (s[1] + x * (s[2] + x * (s[3] + x * (s[4] + x * s[5])))))
        cosine = c[0] + x * (c[1] + x * (c[2] + x * (c[3] + x * (c[4] + x * (c[5] + x * c[6])))))
        cosines[wave], sines[wave] = cosine * cosine - sine * sine, (sine + sine) * cosine


@compiled(fastmath=True)
def plane_waves(points: Floats, frequencies: Floats) -> Floats:
    """(point, cosine or sine, wave) in single precision, for (axis, wave) frequencies in turns."""
    count = frequencies.shape[1]
    # Short waves make thousands of turns, which need double precision.
    out, turns = np.empty((len(points), 2, count), np.float32), np.empty(count)
    for point in range(len(points)):
        turns[:] = 0
        for axis in range(len(frequencies)):
            position, along = points[point, axis], frequencies[axis]
            for wave in range(count):
                turns[wave] += position * along[wave]
        _cosines_and_sines(turns, out[point, 0], out[point, 1])
    return out
