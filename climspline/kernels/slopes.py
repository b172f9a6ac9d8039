"""The kernel of a field on the sphere plus covariates whose slopes vary over the sphere."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from climspline.arrays import Bools, Floats
from climspline.kernels.compiled import compiled, in_parallel
from climspline.kernels.decay import negative_exp
from climspline.kernels.sphere import EARTH_RADIUS_KM, SphereKernel

LATITUDE, HEIGHT, COVARIATES = 3, 4, slice(5, None)
"""The columns of a position: a unit vector, the latitude in radians, a height in km, then the covariates."""
_BLOCK_VALUES = 2**18
"""Entries for one thread's turn: about a millisecond of work."""
_FAST = {"contract", "nnan", "nsz"}


@compiled(fastmath=_FAST)
def _fill(
    rows: Floats, axes: Floats, sizes: Floats, steady: Floats, varying: Floats, out: Floats, is_lower: bool
) -> None:
    """`axes` holds the other positions by column, and `sizes` is as `SlopeKernel._sizes`.

    If `is_lower`, only the lower triangle is filled.
    """
    broad, to_broad, zonal, local, to_local, lift, to_slope = sizes
    x, y, z, latitude, height = axes[0], axes[1], axes[2], axes[LATITUDE], axes[HEIGHT]
    fade = np.empty(len(x))
    for i in range(len(rows)):
        line = out[i]
        x0, y0, z0, latitude0, height0 = rows[i, :5]
        width = i + 1 if is_lower else len(x)
        for j in range(width):
            squared = (x[j] - x0) ** 2 + (y[j] - y0) ** 2 + (z[j] - z0) ** 2
            far = math.sqrt(squared + (zonal * (latitude[j] - latitude0)) ** 2) * to_broad
            near = math.sqrt(squared + (lift * (height[j] - height0)) ** 2) * to_local
            line[j] = broad * (1 + far) * negative_exp(far) + local * negative_exp(near)
            fade[j] = negative_exp(math.sqrt(squared) * to_slope)
        for term in range(len(steady)):
            theirs = axes[5 + term]
            mean = steady[term] * rows[i, 5 + term]
            spread = varying[term] * rows[i, 5 + term]
            for j in range(width):
                line[j] += (mean + spread * fade[j]) * theirs[j]


@compiled
def _fill_groups(groups: Floats, sizes: Floats, steady: Floats, varying: Floats, out: Floats) -> None:
    for number in range(len(groups)):
        matrix = out[number]
        _fill(groups[number], groups[number].T.copy(), sizes, steady, varying, matrix, np.bool_(True))
        for i in range(len(matrix)):
            for j in range(i):
                matrix[j, i] = matrix[i, j]


@dataclass(frozen=True)
class SlopeKernel:
    """For two positions d km apart, n of them northward, at heights h apart and with covariates c and c′::

        broad · R(√(d² + (zonal · n)²)) + local · exp(-√(d² + (stretch_km · h)²) / local_km)
                                        + Σⱼ (steady[j] + varying[j] · exp(-d / slope_km)) cⱼ c′ⱼ

    The sum is a tensor product for each covariate: a kernel on the sphere times that of a straight line.
    """

    sphere: SphereKernel
    """R: the Matérn kernel, or a spline's, for which `zonal` is zero."""
    broad: float
    zonal: float
    local: float
    local_km: float
    stretch_km: float
    slope_km: float
    steady: Floats
    """The variance of each covariate's mean slope; zero where that is unpenalised and fitted apart."""
    varying: Floats
    """The variance of each slope about its mean."""

    @property
    def _sizes(self) -> Floats:
        """With distances in Earth radii. A spline's kernel is left to be added."""
        radius = EARTH_RADIUS_KM
        broad = self.broad * self.sphere.is_ranged
        local = (self.local, radius / self.local_km, self.stretch_km / radius)
        return np.array([broad, radius / self.sphere.range_km, self.zonal, *local, radius / self.slope_km])

    def __call__(self, rows: Floats, columns: Floats) -> Floats:
        rows = np.ascontiguousarray(rows)
        axes = np.ascontiguousarray(columns.T)
        out = np.empty((len(rows), len(columns)))

        def work(part: slice) -> None:
            _fill(rows[part], axes, self._sizes, self.steady, self.varying, out[part], False)
            if self.broad and not self.sphere.is_ranged:
                out[part] += self.broad * self.sphere(rows[part, :3], columns[:, :3])

        in_parallel(work, len(rows), max(1, _BLOCK_VALUES // max(len(columns), 1)))
        return out

    def within(self, groups: Floats) -> Floats:
        """The kernel matrix of each (group, position, column) group. Symmetry halves the work."""
        out = np.empty((*groups.shape[:2], groups.shape[1]))
        _fill_groups(np.ascontiguousarray(groups), self._sizes, self.steady, self.varying, out)
        if not self.sphere.is_ranged:
            for matrix, vectors in zip(out, groups[:, :, :3], strict=True):
                matrix += self.broad * self.sphere(vectors, vectors)
        return out

    def diagonal(self, positions: Floats) -> Floats:
        slopes = positions[:, COVARIATES] ** 2 @ (self.steady + self.varying)
        return self.broad * self.sphere.variance + self.local + slopes

    def part(self, has_field: bool, slopes: Bools) -> SlopeKernel:
        """With or without the two fields, and with only the slopes that are marked."""
        return replace(
            self,
            broad=self.broad * has_field,
            local=self.local * has_field,
            steady=self.steady * slopes,
            varying=self.varying * slopes,
        )
