"""The exact eigenbasis of a global grid that is even in longitude.

The kernel matrix is block-circulant there. A Fourier transform along each row leaves one
eigenproblem for each wavenumber, with the size of a column.
"""

from __future__ import annotations

import threading
import weakref

import numpy as np
import scipy.fft

from climspline.arrays import Floats
from climspline.kernels.compiled import thread_count
from climspline.ssanova.model import Model

_LARGE_GRID = 100_000
"""From this many cells, eigenvectors are kept in single precision."""
_BLOCK_VALUES = 2**21


def even_longitudes(lat: Floats, lon: Floats) -> int:
    """The row length, if these points in degrees are a grid that circles the globe evenly, else 0."""
    length = int(np.argmax(lat != lat[0]))
    if length < 4 or len(lat) % length or len(lat) < 4 * length:
        return 0
    rows, columns = lat.reshape(-1, length), lon.reshape(-1, length)
    if np.ptp(rows, axis=1).any() or np.ptp(columns, axis=0).any():
        return 0
    if len(np.unique(rows[:, 0])) < len(rows):
        return 0
    turns = (columns[0] - columns[0, 0]) / 360
    for direction in (1, -1):
        slip = (turns - direction * np.arange(length) / length + 0.5) % 1 - 0.5
        if np.abs(slip).max() * length < 1e-3:
            return length
    return 0


class ZonalBasis:
    """Amplitudes are laid out as (cosine or sine, wavenumber, eigenvector), less the sines that vanish."""

    complete = True

    def __init__(self, model: Model) -> None:
        length = model.longitudes
        points, scale = model.sites.points, model.signal_to_noise[::length]
        rows, waves = len(scale), length // 2 + 1
        half = points.reshape(rows, length, 3)[:, :waves].reshape(-1, 3)
        mirror = np.minimum(np.arange(length), length - np.arange(length))
        # Only the lower triangles are filled, which is all that eigh reads.
        blocks = [
            scipy.fft.rfft(
                model.kernel(points[[row * length]], half[: (row + 1) * waves]).reshape(-1, waves)[:, mirror]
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
        self._shape, self._scale = (rows, length), model.signal_to_noise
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


_lock = threading.Lock()
_in_use: weakref.WeakValueDictionary[tuple[object, ...], ZonalBasis] = weakref.WeakValueDictionary()


def zonal_basis(model: Model) -> ZonalBasis:
    """The model's basis, shared with any other fit that holds the same one, such as another month's."""
    rows = slice(None, None, model.longitudes)
    key = (
        model.kernel,
        model.longitudes,
        model.sites.points[rows].tobytes(),
        model.signal_to_noise[rows].tobytes(),
    )
    with _lock:
        basis = _in_use.get(key)
        if basis is None:
            basis = _in_use[key] = ZonalBasis(model)
        return basis
