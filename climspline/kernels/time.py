"""The kernel of evenly spaced times, in its eigenbasis."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from climspline.arrays import Floats


class TimeModes(NamedTuple):
    """An orthonormal basis of series: the constant, the straight line, then ever faster waves."""

    vectors: Floats
    """One mode in each column."""
    smooth: Floats
    """Eigenvalues of R_t = (LᵀL)⁺, with L the second differences. Zero for the first two modes."""


@lru_cache(maxsize=16)
def time_modes(steps: int) -> TimeModes:
    """The modes of `steps` evenly spaced times."""
    vectors, smooth = np.full((steps, steps), steps**-0.5), np.zeros(steps)
    if steps > 1:
        line = np.arange(steps) - (steps - 1) / 2
        vectors[:, 1] = line / np.linalg.norm(line)
    if steps > 2:
        # The SVD of L keeps the slow modes of long series, which squaring L would lose to rounding.
        _, singular, waves = np.linalg.svd(np.diff(np.eye(steps), 2, axis=0), full_matrices=False)
        vectors[:, 2:] = waves[::-1].T * np.sign(waves[::-1, 0])
        smooth[2:] = singular[::-1] ** -2.0
    for array in (vectors, smooth):
        array.flags.writeable = False
    return TimeModes(vectors, smooth)


@lru_cache(maxsize=4)
def _lag_products(steps: int) -> Floats:
    """(lag, mode): the sum of a mode's products with itself at that lag, either way."""
    power = np.abs(np.fft.rfft(time_modes(steps).vectors, 2 * steps, axis=0)) ** 2
    return np.fft.irfft(power, axis=0)[:steps] * np.r_[1, np.full(steps - 1, 2)][:, None]


def persistent_spectrum(steps: int, coefficient: float) -> tuple[Floats, Floats]:
    """The variance in each mode of an AR(1) series of unit variance, and its derivative."""
    lags, products = np.arange(steps), _lag_products(steps)
    return coefficient**lags @ products, lags * coefficient ** (lags - 1).clip(0) @ products
