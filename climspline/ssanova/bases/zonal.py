"""The exact eigenbasis of a global grid that is even in longitude.

The kernel matrix is block-circulant there. A Fourier transform along each row leaves one
eigenproblem for each wavenumber, with the size of a column.
"""

from __future__ import annotations

import threading
import weakref
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.fft

from climspline.arrays import Bools, Floats, Ints
from climspline.kernels.compiled import thread_count
from climspline.ssanova.bases.base import Basis
from climspline.ssanova.bases.zonal_interpolation import between_cells
from climspline.ssanova.points import Sites
from climspline.ssanova.process import Process
from climspline.ssanova.solvers.interface import Eigenvectors
from climspline.ssanova.solvers.voids import void_scales

_LARGE_GRID = 100_000
"""From this many cells, eigenvectors are kept in single precision."""
_BLOCK_VALUES = 2**21
"""Fields are transformed in blocks of about this many values, to bound the temporaries."""
_lock = threading.Lock()
_in_use: weakref.WeakValueDictionary[tuple[object, ...], Eigenvectors] = weakref.WeakValueDictionary()


@dataclass(frozen=True, eq=False)
class ZonalBasis(Basis):
    """Its coefficients are the field's values at the cells. It allows no local scales."""

    rows: Ints
    """The places as (row, column), from the south-west."""
    name = "zonal"

    def cost(self, years: int, places: int) -> tuple[float, str]:
        # A square matrix for each wavenumber, and its lower triangle while that is decomposed.
        rows, columns = self.rows.shape
        return 6.0 * rows**2 * columns, f"The zonal basis of {rows:,} by {columns:,} cells"

    def arranged(self, order: Callable[[], Ints], weights: Floats) -> tuple[Ints, Floats]:
        by_row = weights[self.rows[:, 0]] / weights.mean()
        return self.rows.ravel(), np.repeat(by_row, self.rows.shape[1])

    def is_cheap(self, observed: Bools) -> bool:
        return bool(observed.all())

    def decompose(self, process: Process) -> Eigenvectors:
        """Shared with any other fit that holds the same ones, such as another month's."""
        length = self.rows.shape[1]
        by_row = (process.sites.vectors[::length].tobytes(), process.signal_to_noise[::length].tobytes())
        with _lock:
            if (eigen := _in_use.get(key := (process.kernel, length, *by_row))) is None:
                eigen = _in_use[key] = _ZonalEigenvectors(process, length)
            return eigen

    def evaluate(self, process: Process, field: Floats, weights: Floats, sites: Sites, pool: Any) -> Floats:
        if len(weights) < process.steps // 2:
            field, weights = weights @ field, np.eye(len(weights), dtype=field.dtype)
        values = np.take(field, sites.own, axis=-1)
        if (off_grid := sites.own < 0).any():
            cells, length = process.sites.vectors, self.rows.shape[1]
            values[..., off_grid] = between_cells(field, cells, length, sites.vectors[off_grid])
        return weights @ (values if pool is None else values @ np.atleast_2d(pool).T)


class _ZonalEigenvectors(Eigenvectors):
    """Amplitudes are laid out as (cosine or sine, wavenumber, eigenvector), less the sines that vanish."""

    needs_double = False

    def __init__(self, process: Process, length: int) -> None:
        points, scale = process.sites.vectors, process.signal_to_noise[::length]
        rows, waves = len(scale), length // 2 + 1
        half = points.reshape(rows, length, 3)[:, :waves].reshape(-1, 3)
        mirror = np.minimum(np.arange(length), length - np.arange(length))
        # Only the lower triangles are filled, which is all that eigh reads.
        blocks = [
            scipy.fft.rfft(
                process.kernel(points[[row * length]], half[: (row + 1) * waves]).reshape(-1, waves)[
                    :, mirror
                ]
            ).real
            * scale[row]
            * scale[: row + 1, None]
            for row in range(rows)
        ]
        packed, lower = np.concatenate(blocks), np.tril_indices(rows)
        del blocks
        self._vectors = np.empty((waves, rows, rows), np.float32 if len(points) > _LARGE_GRID else float)
        values, matrix = np.empty((waves, rows)), np.zeros((rows, rows))
        for wave in range(waves):
            matrix[lower] = packed[:, wave]
            values[wave], self._vectors[wave] = np.linalg.eigh(matrix)
        self._copies = {self._vectors.dtype: self._vectors}
        self._sines = slice(1, (length + 1) // 2)
        self._norm = np.ones((waves, 1, 1))
        self._norm[self._sines] = np.sqrt(2)
        self._shape, self._scale = (rows, length), process.signal_to_noise
        self._cells = points
        self.eigenvalues = np.maximum(np.r_[values.ravel(), values[self._sines].ravel()], 0)

    def _like(self, values: Floats) -> Floats:
        if values.dtype.itemsize >= self._vectors.dtype.itemsize:
            return self._vectors
        if values.dtype not in self._copies:
            self._copies[values.dtype] = self._vectors.astype(values.dtype)
        return self._copies[values.dtype]

    def _blocks(self, count: int) -> list[slice]:
        size = max(8, _BLOCK_VALUES // len(self.eigenvalues))
        return [slice(start, start + size) for start in range(0, count, size)]

    def forward(self, values: Floats) -> Floats:
        vectors, fields = self._like(values), values.reshape(-1, *self._shape)
        out = np.empty((len(fields), self._shape[1], self._shape[0]), values.dtype)
        for part in self._blocks(len(fields)):
            waves = scipy.fft.rfft(fields[part], norm="ortho", workers=thread_count()).transpose(2, 0, 1)
            stacked = np.concatenate([waves.real, waves.imag], axis=1, dtype=vectors.dtype)
            mixed = np.ascontiguousarray(stacked) @ vectors
            mixed *= self._norm.astype(mixed.dtype)
            cosines, sines = np.split(mixed.transpose(1, 0, 2), 2)
            out[part, : len(vectors)], out[part, len(vectors) :] = cosines, sines[:, self._sines]
        return out.reshape(values.shape)

    def backward(self, amplitudes: Floats) -> Floats:
        vectors, (rows, length) = self._like(amplitudes), self._shape
        packed = amplitudes.reshape(-1, length, rows)
        out = np.empty((len(packed), rows, length), amplitudes.dtype)
        for part in self._blocks(len(packed)):
            block = packed[part].transpose(1, 0, 2)
            count = block.shape[1]
            stacked = np.zeros((len(vectors), 2 * count, rows), vectors.dtype)
            stacked[:, :count], stacked[self._sines, count:] = block[: len(vectors)], block[len(vectors) :]
            stacked /= self._norm.astype(stacked.dtype)
            mixed = (stacked @ vectors.transpose(0, 2, 1)).transpose(1, 2, 0)
            waves = np.empty((count, rows, len(vectors)), np.result_type(mixed, np.complex64))
            waves.real, waves.imag = mixed[:count], mixed[count:]
            out[part] = scipy.fft.irfft(waves, length, norm="ortho", workers=thread_count())
        return out.reshape(amplitudes.shape)

    def diagonal(self, gains: Floats) -> Floats:
        rows, length = self._shape
        by_wave = gains.reshape(len(gains), length, rows)
        total = np.zeros((len(gains), rows))
        for wave, vectors in enumerate(self._vectors):
            total += self._norm[wave] ** 2 * by_wave[:, wave] @ np.square(vectors).T
        return np.repeat(total / length, length, axis=1)

    def expand(self, amplitudes: Floats) -> Floats:
        values = self.backward(amplitudes * self.eigenvalues.astype(amplitudes.dtype))
        values /= self._scale.astype(values.dtype)
        return values

    def void_scales(self, missing: Bools) -> list[tuple[Floats, Floats]]:
        return void_scales(self._cells, self._shape[1], self.eigenvalues, missing)
