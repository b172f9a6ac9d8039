"""Penalised regression on kernel functions, for any kernel and any set of centres.

It minimises Σ w (y - Td - Kc)² + λ cᵀKc. One decomposition makes every λ cost a few vector operations.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.blas import dtrsm
from scipy.linalg.lapack import dpstrf

from climspline.arrays import Bools, Floats, Ints

# Two sets of points to their kernel matrix.
Kernel = Callable[[Floats, Floats], Floats]

# Residual sums of squares come from differences, so this share of the total is as good as zero.
_RESOLUTION = 1e-11


@dataclass(frozen=True)
class Observations:
    """Values at points, with positive `weights` and the unpenalised functions T as the columns of `null`.

    Rows that are means of several observations leave out `merged` of them, and the sum of squares `scatter`.
    """

    points: Floats
    values: Floats
    null: Floats
    weights: Floats
    merged: int = 0
    scatter: float = 0.0

    @property
    def count(self) -> int:
        return len(self.values) + self.merged

    def take(self, rows: Ints | Bools) -> Observations:
        return Observations(self.points[rows], self.values[rows], self.null[rows], self.weights[rows])


def blocks(size: int, width: int) -> Iterator[slice]:
    """Runs of ``range(size)`` short enough that a matrix of `width` columns takes about 30 MB."""
    step = max(2**22 // max(width, 1), 1)
    return (slice(start, start + step) for start in range(0, size, step))


@dataclass(frozen=True)
class Eigenfunctions:
    """Mixtures of kernel functions with unit penalty, orthogonal over the data to each other and to T."""

    kernel: Kernel
    centres: Floats
    mixing: Floats
    # Their sums of squares over the data.
    eigenvalues: Floats
    # What is taken off each to make it orthogonal to T, as coefficients of T.
    null_part: Floats
    # Makes the columns of T orthonormal over the data.
    null_mixing: Floats

    def variance(self, functions: Floats, null: Floats, penalty: float) -> Floats:
        """Posterior variance for unit noise, given ``kernel(points, centres) @ mixing`` and T there."""
        orthogonal = functions - null @ self.null_part
        return orthogonal**2 @ (1 / (self.eigenvalues + penalty)) + np.sum((null @ self.null_mixing) ** 2, 1)


class KernelRegression:
    """The regression of `data` on T and the kernel functions at `centres`, ready for any penalty.

    Centres that rounding cannot tell apart are dropped. `precise` takes a singular value decomposition,
    which is slower than the normal equations but keeps eigenvalues below 1e-14 of the largest.
    """

    def __init__(self, data: Observations, kernel: Kernel, centres: Floats, *, precise: bool = False) -> None:
        self._root = np.sqrt(data.weights)
        self._null, triangle = np.linalg.qr(self._root[:, None] * data.null)
        null_mixing = np.linalg.inv(triangle)
        centres, cholesky = _independent(kernel, centres)
        design = kernel(data.points, centres)
        if len(centres):
            design = dtrsm(1.0, cholesky, design.T, lower=True, overwrite_b=True).T
        design *= self._root[:, None]
        overlap = self._null.T @ design
        for rows in blocks(*design.shape):
            design[rows] -= self._null[rows] @ overlap
        if precise:
            _, singular, transposed = np.linalg.svd(np.linalg.qr(design, mode="r"))
            eigenvalues, self._rotation = singular**2, transposed.T
        else:
            eigenvalues, self._rotation = np.linalg.eigh(design.T @ design)
        self._design, self._smallest = design, 1e-20 if precise else 1e-12
        self.functions = Eigenfunctions(
            kernel,
            centres,
            solve_triangular(cholesky, self._rotation, trans="T", lower=True, check_finite=False),
            np.maximum(eigenvalues, 0.0),
            null_mixing @ overlap @ self._rotation,
            null_mixing,
        )
        self.observe(data)

    def observe(self, data: Observations) -> None:
        """Take the values of `data`, whose points and weights are those already decomposed."""
        self.data = data
        response = self._root * data.values
        response -= self._null @ (self._null.T @ response)
        self._products = response @ self._design @ self._rotation
        self._total = float(response @ response) * (1 + _RESOLUTION) + data.scatter + 1e-300

    def with_values(self, values: Floats) -> KernelRegression:
        """The regression of other values at the same points, which shares this decomposition."""
        other = copy.copy(self)
        other.observe(replace(self.data, values=values))
        return other

    def solve(self, values: Floats, penalty: float) -> tuple[Floats, Floats]:
        """d and c for `values`, which may have several columns."""
        functions, weighted = self.functions, self._root * values.T
        level = weighted @ self._null
        products = (weighted - level @ self._null.T) @ self._design @ self._rotation
        amplitudes = (products / (functions.eigenvalues + penalty)).T
        null = functions.null_mixing @ level.T - functions.null_part @ amplitudes
        return null, functions.mixing @ amplitudes

    def precision(self, penalty: float) -> Floats:
        """The n by n matrix P = W(I - A), for which yᵀPy is the least penalised sum of squares."""
        scaled = self._design @ (self._rotation / np.sqrt(self.functions.eigenvalues + penalty))
        factor = self._root[:, None] * np.c_[self._null, scaled]
        return np.diag(self.data.weights) - factor @ factor.T

    def noise_variance(self, penalty: float) -> float:
        """The REML estimate, for an observation of unit weight."""
        penalised = self._total - self._products**2 @ (1 / (self.functions.eigenvalues + penalty))
        return max(penalised, self._total * _RESOLUTION / 2) / (self.data.count - self.data.null.shape[1])

    def residual_variance(self, penalty: float) -> float:
        """RSS / (n - df), which equals `noise_variance` at REML's λ and is not inflated at a larger one."""
        amplitudes = self._products / (self.functions.eigenvalues + penalty)
        rss = self._total - amplitudes @ self._products - penalty * amplitudes @ amplitudes
        # Rounding spoils the ratio when the fit nearly interpolates.
        return min(
            max(rss, 0.0) / max(self.data.count - self.df(penalty), 1e-9), self.noise_variance(penalty)
        )

    def deviance(self, penalty: float) -> float:
        """Minus twice the restricted log likelihood, but for a constant."""
        return float(self._scores(np.array([penalty]), "reml", 1.0)[0])

    def df(self, penalty: float) -> float:
        eigenvalues = self.functions.eigenvalues
        return self.data.null.shape[1] + float(np.sum(eigenvalues / (eigenvalues + penalty)))

    def best_penalty(self, criterion: str, cost: float = 1.0) -> float:
        """λ by "reml", by "gcv" with `cost` for each degree of freedom, or "auto", the larger of the two.

        Both err by smoothing too little: GCV when sites nearly coincide, REML when the field is very smooth.
        """
        if criterion == "auto":
            return max(self.best_penalty("reml"), self.best_penalty("gcv", cost))
        largest = self.functions.eigenvalues.max(initial=0.0)
        if largest == 0:
            return 1.0
        logs, step = np.arange(np.log(1e4), np.log(self._smallest), -0.5), 0.5
        for _ in range(3):
            best = logs[np.argmin(self._scores(largest * np.exp(logs), criterion, cost))]
            step /= 6
            logs = best + step * np.arange(6, -7, -1)
        return float(largest * np.exp(best))

    def _scores(self, penalties: Floats, criterion: str, cost: float) -> Floats:
        eigenvalues, n, free = self.functions.eigenvalues, self.data.count, self.data.null.shape[1]
        inverse = 1 / (eigenvalues + penalties[:, None])
        penalised = self._total - inverse @ self._products**2
        floor = self._total * _RESOLUTION / 2
        if criterion == "reml":
            determinant = np.log1p(eigenvalues / penalties[:, None]).sum(axis=1)
            return (n - free) * np.log(np.maximum(penalised, floor)) + determinant
        rss = np.maximum(penalised - penalties * (inverse**2 @ self._products**2), floor)
        spare = n - free - cost * (inverse @ eigenvalues)
        return np.log(rss) - 2 * np.log(np.maximum(spare, 1e-12)) + 1e3 * (spare <= 0)


def _independent(kernel: Kernel, centres: Floats) -> tuple[Floats, Floats]:
    """The centres that a pivoted Cholesky factorisation keeps, and their lower factor."""
    if not len(centres):
        return centres, np.empty((0, 0))
    factor, pivots, rank, _ = dpstrf(kernel(centres, centres).T, lower=True, overwrite_a=True)
    return centres[pivots[:rank] - 1], np.asfortranarray(np.tril(factor[:rank, :rank]))
