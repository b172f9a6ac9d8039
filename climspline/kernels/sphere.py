"""Reproducing kernels on the sphere.

Every scalar kernel takes half the chord between two points, sin(angle / 2), which keeps its
precision for near neighbours where the cosine of the angle does not.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from climspline.arrays import Floats
from climspline.errors import require_choice
from climspline.kernels.compiled import compiled, in_parallel
from climspline.kernels.decay import decay_in_place

EARTH_RADIUS_KM = 6371.0

# B_2k / (2k + 1)!, the coefficients of the dilogarithm as a series in -ln(1 - x).
_DILOGARITHM = (
    1 / 36,
    -1 / 3600,
    1 / 211680,
    -1 / 10886400,
    1 / 526901760,
    -691 / 16999766784000,
    1 / 1120863744000,
)


def unit_vectors(lat: ArrayLike, lon: ArrayLike) -> Floats:
    """Points on the unit sphere, shape ``(..., 3)``, from degrees."""
    north, east = np.broadcast_arrays(np.radians(lat, dtype=float), np.radians(lon, dtype=float))
    # cos(90°) is not quite zero, which would give a pole one position for each longitude.
    radius = np.where(np.abs(north) == np.pi / 2, 0.0, np.cos(north))
    return np.stack([radius * np.cos(east), radius * np.sin(east), np.sin(north)], axis=-1)


@compiled
def _wahba(half_chord: float, order: int) -> float:
    """R_k = [q_k / k! - 1 / (k + 1)!] / 2π (Wahba 1981)."""
    root, w = half_chord, half_chord * half_chord
    a = math.log(1 + 1 / root) if root > 1e-150 else 0.0
    if order == 1:
        return (2 * a * w - 2 * root + 1 - 1 / 2) / (2 * math.pi)
    if order == 2:
        q = a * (6 * w * w - 2 * w) - 6 * w * root + 3 * w + 1 / 2
        return (q / 2 - 1 / 6) / (2 * math.pi)
    q = a * w * w * (20 * w - 12) + w * root * (16 / 3 - 20 * w) + 10 * w * w - w + 1 / 3
    return (q / 6 - 1 / 24) / (2 * math.pi)


@compiled
def _dilogarithm(x: float) -> float:
    """Li₂(x) for x in [0, 1/2]."""
    u = -math.log1p(-x)
    tail = 0.0
    for coefficient in _DILOGARITHM[::-1]:
        tail = tail * u * u + coefficient
    return u - u * u / 4 + u**3 * tail


@compiled
def _thin_plate(half_chord: float) -> float:
    """[1 - π²/6 + Li₂(1 - W)] / 4π, with W the squared half chord."""
    w = min(half_chord * half_chord, 1.0)
    if w >= 0.5:
        return (1 - math.pi**2 / 6 + _dilogarithm(1 - w)) / (4 * math.pi)
    cross = math.log(w) * math.log1p(-w) if w > 0 else 0.0
    return (1 - cross - _dilogarithm(w)) / (4 * math.pi)


@compiled
def _apply_spline(order: int, values: Floats) -> None:
    for i in range(len(values)):
        values[i] = _wahba(values[i], order) if order else _thin_plate(values[i])


@compiled
def _half_chords(rows: Floats, axes: Floats) -> Floats:
    out = np.zeros((len(rows), axes.shape[1]))
    for i in range(len(rows)):
        for axis in range(len(axes)):
            here = rows[i, axis]
            for j in range(axes.shape[1]):
                out[i, j] += (here - axes[axis, j]) ** 2
        for j in range(axes.shape[1]):
            out[i, j] = 0.5 * math.sqrt(out[i, j])
    return out


@compiled
def packed_index(i: int, j: int) -> int:
    """Where row i and column j ≤ i lie in a packed triangle."""
    return i * (i + 1) // 2 + j


@compiled
def _packed_half_chords(groups: Floats) -> Floats:
    size = groups.shape[1]
    out = np.empty((len(groups), packed_index(size, 0)))
    for group in range(len(groups)):
        for i in range(size):
            for j in range(i + 1):
                squared = 0.0
                for axis in range(groups.shape[2]):
                    squared += (groups[group, i, axis] - groups[group, j, axis]) ** 2
                out[group, packed_index(i, j)] = 0.5 * math.sqrt(squared)
    return out


@dataclass(frozen=True)
class Formula:
    """A family of kernels. To add one, put it in `KERNELS`."""

    of_half_chords: Callable[[Floats, SphereKernel], Floats]
    """The kernel's values for a flat array of half chords, which it may overwrite."""
    is_ranged: bool = True
    """Whether it falls from 1 to 0 over `range_km`, unlike a spline's kernel, which has no range."""
    has_power: bool = False
    """Whether `power` is estimated with the range."""


def _spline(order: int) -> Formula:
    def values(half_chords: Floats, kernel: SphereKernel) -> Floats:
        _apply_spline(order, half_chords)
        return half_chords

    return Formula(values, is_ranged=False)


def _exponential(half_chords: Floats, kernel: SphereKernel) -> Floats:
    decay_in_place(half_chords, 2 * EARTH_RADIUS_KM / kernel.range_km, float(kernel.power))
    return half_chords


def _matern(half_chords: Floats, kernel: SphereKernel) -> Floats:
    ranges = half_chords * (2 * EARTH_RADIUS_KM / kernel.range_km)
    return (1 + ranges) * np.exp(-ranges)


KERNELS = {
    "wahba1": _spline(1),
    "wahba2": _spline(2),
    "wahba3": _spline(3),
    "thin_plate": _spline(0),
    "exponential": Formula(_exponential, has_power=True),
    "matern": Formula(_matern),
}
"""What `kernel=` may name."""


@dataclass(frozen=True)
class SphereKernel:
    """An isotropic kernel. Call it on two sets of unit vectors for their kernel matrix.

    ``wahba1`` to ``wahba3`` are Wahba's R_k, from rough to smooth; ``wahba2`` is Luo's R_s.
    ``thin_plate`` is the exact kernel of the penalty ∫(Δf)². These integrate to zero over the sphere.
    ``exponential`` is exp(-(chord / `range_km`) ** `power`), which grows smoother as the power goes
    towards 2. ``matern`` has smoothness 3/2. These two stay valid when the points carry a fourth
    coordinate, such as a stretched elevation.
    """

    name: str = "wahba2"
    range_km: float = EARTH_RADIUS_KM
    power: float = 1.0

    def __post_init__(self) -> None:
        require_choice("kernel", self.name, KERNELS)

    def __call__(self, rows: Floats, columns: Floats | None = None, dtype: DTypeLike = float) -> Floats:
        first = np.ascontiguousarray(rows, dtype=float)
        axes = np.ascontiguousarray(np.transpose(first if columns is None else columns), dtype=float)
        out = np.empty((len(first), axes.shape[1]), dtype=dtype)

        def work(part: slice) -> None:
            out[part] = self.of_half_chords(_half_chords(first[part], axes))

        in_parallel(work, len(first), max(1, 2**16 // max(axes.shape[1], 1)))
        return out

    def of_half_chords(self, values: Floats) -> Floats:
        """The kernel's values for a contiguous array of half chords, which may be overwritten."""
        return KERNELS[self.name].of_half_chords(values.reshape(-1), self).reshape(values.shape)

    def packed_within(self, groups: Floats) -> Floats:
        """The lower triangle of each (group, point, axis) group's kernel matrix, row after row."""
        return self.of_half_chords(_packed_half_chords(groups))

    def within(self, groups: Floats) -> Floats:
        """The kernel matrix of each of many small (group, point, axis) groups."""
        rows, columns = np.indices((groups.shape[1],) * 2)
        longer = np.maximum(rows, columns)
        return self.packed_within(groups).take(longer * (longer + 1) // 2 + np.minimum(rows, columns), axis=1)

    def diagonal(self, points: Floats) -> Floats:
        return np.full(len(points), self.variance)

    @property
    def is_ranged(self) -> bool:
        """Whether the kernel has a range, rather than being a spline's."""
        return KERNELS[self.name].is_ranged

    @property
    def variance(self) -> float:
        """The kernel between a point and itself."""
        return float(self.of_half_chords(np.zeros(1))[0])
