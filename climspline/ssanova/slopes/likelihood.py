"""The restricted likelihood of a `SlopeKernel`, and its gradient, from blocks of neighbouring stations.

Blocks are taken as independent, but for the mean slopes that they share. What matters to prediction lies
within a hundred neighbours, so this loses little, and its cost does not grow with the network.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri
from scipy.spatial.distance import cdist

from climspline.arrays import Floats, Ints
from climspline.kernels.decay import decay
from climspline.kernels.slopes import COVARIATES, HEIGHT, LATITUDE, SlopeKernel
from climspline.kernels.sphere import EARTH_RADIUS_KM
from climspline.spatial.ordering import farthest_first
from climspline.spatial.patches import bisect

_BLOCK, _MOST_BLOCKS = 128, 16
"""Stations in a block, and blocks in the sample of a large network."""
_WHOLE_BLOCK = 256
"""The block where all stations are used. A sparse global network needs it to show the broad field."""
JITTER = 1e-10
"""Added to a kernel matrix's diagonal, as a share of it, so that stations at one place can be factorised."""


def compact_blocks(vectors: Floats, largest: int = _BLOCK) -> list[Ints]:
    """The stations, halved until no group has more than `largest`."""
    halvings = max(int(np.ceil(np.log2(len(vectors) / largest))), 0)
    return bisect(vectors, 2**halvings)


def neighbourhoods(vectors: Floats) -> list[Ints]:
    """Blocks that cover a small network, or that sample a large one evenly by area."""
    if len(vectors) <= _BLOCK * _MOST_BLOCKS:
        return compact_blocks(vectors, _WHOLE_BLOCK)
    blocks = compact_blocks(vectors)
    middles = np.array([vectors[rows].mean(axis=0) for rows in blocks])
    return [blocks[number] for number in farthest_first(middles, _MOST_BLOCKS)]


@dataclass(frozen=True)
class LevelData:
    """Values at the `positions` of a `SlopeKernel`, with unpenalised functions `design`."""

    positions: Floats
    values: Floats
    design: Floats
    known_variance: Floats
    noise_shapes: Floats
    """(station, kind): the rest of the noise variance is a sum of these, with factors to be found."""


class _StationBlock:
    def __init__(self, data: LevelData, rows: Ints) -> None:
        positions = data.positions[rows]
        self.values = data.values[rows]
        self.covariates = positions[:, COVARIATES]
        self.design = np.c_[data.design[rows], self.covariates]
        self.known = data.known_variance[rows]
        self.shapes = data.noise_shapes[rows]
        self.km = EARTH_RADIUS_KM * cdist(positions[:, :3], positions[:, :3])
        self.squared = self.km**2
        self.rise = (positions[:, None, HEIGHT] - positions[:, HEIGHT]) ** 2
        self.northward = (EARTH_RADIUS_KM * (positions[:, None, LATITUDE] - positions[:, LATITUDE])) ** 2
        self.spline: Floats | None = None

    def factorise(self, kernel: SlopeKernel, noise: Floats) -> float:
        """Keep the precision and the parts of the kernel, and return the log determinant."""
        if kernel.sphere.is_ranged:
            self.far = np.sqrt(self.squared + kernel.zonal**2 * self.northward) / kernel.sphere.range_km
            self.fall = kernel.broad * decay(self.far)
            self.broad = self.fall * (1 + self.far)
        else:
            if self.spline is None:
                self.spline = kernel.sphere.of_half_chords(self.km / (2 * EARTH_RADIUS_KM))
            self.broad = kernel.broad * self.spline
        self.apart = np.sqrt(self.squared + kernel.stretch_km**2 * self.rise) / kernel.local_km
        self.local = kernel.local * decay(self.apart)
        self.fade = decay(self.km / kernel.slope_km)
        self.products = (self.covariates * kernel.varying) @ self.covariates.T
        matrix = self.broad + self.local + self.fade * self.products
        np.fill_diagonal(matrix, matrix.diagonal() * (1 + JITTER) + self.known + self.shapes @ noise)
        factor = dpotrf(matrix.T, lower=True, overwrite_a=True)[0]
        determinant = 2 * np.log(factor.diagonal()).sum()
        half = dpotri(factor, lower=True, overwrite_c=True)[0]
        self.precision = half + half.T
        np.fill_diagonal(self.precision, half.diagonal())
        self.weighted = self.precision @ self.design
        return float(determinant)

    def gradient(self, kernel: SlopeKernel, noise: Floats, alpha: Floats, covariance: Floats) -> Floats:
        """tr(M ∂K) for each parameter. `alpha` is the precision times the residuals."""
        inner = self.precision - self.weighted @ covariance @ self.weighted.T - np.outer(alpha, alpha)
        by_range = by_zonal = 0.0
        if kernel.sphere.is_ranged:
            fall = inner * self.fall
            by_range = np.vdot(fall, self.far**2)
            by_zonal = -np.vdot(fall, self.northward) * (kernel.zonal / kernel.sphere.range_km) ** 2
        local, faded = inner * self.local, inner * self.fade
        upward = self.rise / (self.apart + 1e-12)
        return np.r_[
            by_range,
            np.vdot(inner, self.broad),
            by_zonal,
            local.sum(),
            np.vdot(local, self.apart),
            -np.vdot(local, upward) * (kernel.stretch_km / kernel.local_km) ** 2,
            np.vdot(faded * self.products, self.km) / kernel.slope_km,
            inner.diagonal() @ self.shapes * noise,
            np.sum(faded @ self.covariates * self.covariates, axis=0) * kernel.varying,
        ]


class BlockLikelihood:
    def __init__(self, data: LevelData, blocks: list[Ints]) -> None:
        self._blocks = [_StationBlock(data, rows) for rows in blocks]
        self._free = data.design.shape[1]

    def deviance(self, kernel: SlopeKernel, noise: Floats) -> float:
        """Minus twice the restricted log likelihood, but for a constant."""
        blocks = self._blocks
        total = sum(block.factorise(kernel, noise) for block in blocks)
        # Each mean slope is divided by its prior standard deviation, so that its ridge penalty is one.
        # One with no variance then has a column of zeros, and no effect.
        scale = np.r_[np.ones(self._free), np.sqrt(kernel.steady)]
        ridge = np.r_[np.full(self._free, JITTER), np.ones(len(kernel.steady))]
        normal = sum(block.design.T @ block.weighted for block in blocks) * np.outer(scale, scale)
        normal += np.diag(ridge)
        right = scale * sum(block.values @ block.weighted for block in blocks)
        inverse = np.linalg.inv(normal)
        means = inverse @ right
        residuals = [block.values - block.design @ (scale * means) for block in blocks]
        self._alphas = [block.precision @ rest for block, rest in zip(blocks, residuals, strict=True)]
        self._by_steady = (1 - inverse.diagonal() - means**2)[self._free :]
        self._covariance = inverse * np.outer(scale, scale)
        total += sum(rest @ alpha for rest, alpha in zip(residuals, self._alphas, strict=True))
        return float(total + means**2 @ ridge + np.linalg.slogdet(normal)[1])

    def leave_one_out(self, kernel: SlopeKernel, noise: Floats) -> list[tuple[Floats, Floats]]:
        """By block: each station's residual from the map of the others, and its variance."""
        self.deviance(kernel, noise)
        found = []
        for block, alpha in zip(self._blocks, self._alphas, strict=True):
            by_slopes = np.sum(block.weighted @ self._covariance * block.weighted, axis=1)
            precision = np.maximum(block.precision.diagonal() - by_slopes, JITTER)
            found.append((alpha / precision, 1 / precision))
        return found

    def with_gradient(self, kernel: SlopeKernel, noise: Floats) -> tuple[float, Floats]:
        """The gradient is by the logarithms of the Matérn range, `broad`, `zonal`, `local`, `local_km`,
        `stretch_km` and `slope_km`, then of each of the `noise` shapes' factors, each of `varying`
        and each of `steady`.
        """
        value = self.deviance(kernel, noise)
        parts = zip(self._blocks, self._alphas, strict=True)
        gradients = [block.gradient(kernel, noise, alpha, self._covariance) for block, alpha in parts]
        return value, np.r_[np.sum(gradients, axis=0), self._by_steady]
