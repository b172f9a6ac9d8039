"""The exact eigenbasis of the kernel matrix, for up to a few thousand sites."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from climspline.arrays import Floats
from climspline.ssanova.bases.base import times
from climspline.ssanova.model import Model


def whitened_kernel(model: Model) -> Floats:
    """The kernel matrix of the sites, scaled by their amplitude and divided by their noise."""
    matrix = model.kernel(model.sites.points)
    matrix *= model.signal_to_noise
    matrix *= model.signal_to_noise[:, None]
    return matrix


class FullBasis:
    complete = True

    def __init__(self, model: Model) -> None:
        eigenvalues, self._vectors = np.linalg.eigh(whitened_kernel(model))
        self.eigenvalues = np.maximum(eigenvalues, 0)
        self._scale = model.signal_to_noise

    @cached_property
    def _single(self) -> Floats:
        return self._vectors.astype(np.float32)

    def _like(self, values: Floats) -> Floats:
        return self._single if values.dtype == np.float32 else self._vectors

    def forward(self, values: Floats) -> Floats:
        return times(values, self._like(values))

    def backward(self, amplitudes: Floats) -> Floats:
        return times(amplitudes, self._like(amplitudes).T)

    def diagonal(self, gains: Floats) -> Floats:
        return gains @ np.square(self._vectors).T

    def expand(self, amplitudes: Floats) -> Floats:
        return self.backward(amplitudes.astype(float)) * self._scale
