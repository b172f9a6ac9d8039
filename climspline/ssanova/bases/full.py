"""The exact eigenbasis of the kernel matrix, for up to a few thousand sites."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from climspline.arrays import Bools, Floats, times
from climspline.ssanova.bases.base import Basis
from climspline.ssanova.process import Process
from climspline.ssanova.solvers.direct import DirectSolver
from climspline.ssanova.solvers.interface import Eigenvectors, Solver


def whitened_kernel(process: Process) -> Floats:
    """The kernel matrix of the sites, scaled by their amplitude and divided by their noise."""
    matrix = process.kernel(process.sites.vectors)
    matrix *= process.signal_to_noise
    matrix *= process.signal_to_noise[:, None]
    return matrix


class FullBasis(Basis):
    name = "full"

    def cost(self, years: int, places: int) -> tuple[float, str]:
        # The matrix, its eigenvectors in two precisions, and LAPACK's workspace.
        return 40.0 * places**2, f"The full basis of {places:,} places"

    def decompose(self, process: Process) -> Eigenvectors:
        return DenseEigenvectors(whitened_kernel(process), process.signal_to_noise)

    def direct_solver(self, process: Process, observed: Bools) -> Solver:
        scale = process.signal_to_noise
        return DirectSolver(process, observed, whitened_kernel(process), lambda dual: dual * scale)

    def solver(self, process: Process, observed: Bools, *more: Any, **named: Any) -> Solver:
        if process.steps == 1:  # one factorisation is cheaper than the eigenvectors
            return self.direct_solver(process, observed)
        return super().solver(process, observed, *more, **named)


class DenseEigenvectors(Eigenvectors):
    """Of a matrix that is `scale` times a kernel times `scale`."""

    def __init__(self, matrix: Floats, scale: Floats) -> None:
        eigenvalues, self._vectors = np.linalg.eigh(matrix)
        self.eigenvalues = np.maximum(eigenvalues, 0)
        self._scale = scale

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
