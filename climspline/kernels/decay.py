"""exp(-x ** power), which is much of the time of a fit and most of that of a map.

NumPy takes vector instructions for it only on processors with AVX-512. These series compile to them
on any, are several times faster, and agree with NumPy to rounding.
"""

from __future__ import annotations

import math

import numpy as np

from climspline.arrays import Floats
from climspline.kernels.compiled import compiled

_FUSED = {"contract"}
"""Other fast arithmetic would cancel the constants that round."""
_LN2 = math.log(2)
_ROOT_HALF, _ONE, _TWO_TO_52 = (np.float64(x).view(np.uint64) for x in (0.5**0.5, 1.0, 2.0**52))
_FRACTION_BITS, _FRACTION, _BIAS = np.uint64(52), np.uint64(2**52 - 1), np.uint64(1023)
_ROUNDER = 1.5 * 2.0**52
"""Adding this leaves the nearest integer in the last bits."""
_ATANH = tuple(2 / n for n in range(19, 0, -2))
_TAYLOR = tuple(1 / math.factorial(n) for n in range(12, -1, -1))
_NEGLIGIBLE = 100.0
"""exp(-100) is as good as zero, and far smaller numbers slow down all arithmetic on them."""


@compiled(fastmath=_FUSED, inline="always")
def _log(x: float) -> float:
    """From x = m 2ᵏ, with m between √½ and √2."""
    bits = np.float64(x).view(np.uint64) + (_ONE - _ROOT_HALF)
    k = np.uint64((bits >> _FRACTION_BITS) | _TWO_TO_52).view(np.float64) - (2.0**52 + 1023)
    m = np.uint64((bits & _FRACTION) + _ROOT_HALF).view(np.float64)
    s = (m - 1) / (m + 1)
    series = 0.0
    for coefficient in _ATANH:
        series = series * (s * s) + coefficient
    return k * _LN2 + s * series


@compiled(fastmath=_FUSED, inline="always")
def _exp(x: float) -> float:
    """From x = k ln 2 + r, with r small."""
    rounded = x * (1 / _LN2) + _ROUNDER
    r = x - (rounded - _ROUNDER) * _LN2
    series = 0.0
    for coefficient in _TAYLOR:
        series = series * r + coefficient
    return series * np.uint64((np.float64(rounded).view(np.uint64) + _BIAS) << _FRACTION_BITS).view(
        np.float64
    )


@compiled(fastmath=_FUSED, inline="always")
def negative_exp(x: float) -> float:
    """exp(-x) for x ≥ 0, for use inside other compiled loops."""
    return _exp(-_NEGLIGIBLE if x > _NEGLIGIBLE else -x)


@compiled(fastmath=_FUSED)
def decay_in_place(values: Floats, factor: float, power: float) -> None:
    """Overwrite each x of a flat array with exp(-(`factor` x) ** `power`)."""
    for i in range(len(values)):
        values[i] *= factor
    if power != 1:
        for i in range(len(values)):
            values[i] = power * _log(values[i] + 1e-100)
        for i in range(len(values)):
            values[i] = _exp(values[i])
    for i in range(len(values)):
        values[i] = negative_exp(values[i])


def decay(values: Floats) -> Floats:
    """exp(-values), as a new array."""
    out = np.array(values, float, order="C")
    decay_in_place(out.reshape(-1), 1.0, 1.0)
    return out
