"""Penalized least squares in a B-spline basis, in time linear in the number of knots.

Rotations stand in for the normal equations, whose condition number grows as the fourth power of the
number of knots and would leave no digits for a stiff fit to a long series.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from climspline.adaptive.bspline import BandedRows, BSplines
from climspline.adaptive.curve import Curve, Series
from climspline.arrays import Floats, Ints
from climspline.kernels.compiled import compiled

# Keeps a B-spline with no data under it from dividing by zero.
_SMALLEST_PIVOT = 1e-10
_SLIGHTEST = 1e-12  # A penalty that only keeps the system from being singular


@dataclass(frozen=True)
class SolvedSpline:
    """A solution: its coefficients, and the band of their covariance for unit noise."""

    basis: BSplines
    coefficients: Floats
    covariance: Floats
    rss: float
    df: float

    def value(self, x: Floats, derivative: int = 0) -> Floats:
        return self.basis.rows(x, derivative).times(self.coefficients)

    def variance(self, x: Floats, derivative: int = 0) -> Floats:
        return self.basis.rows(x, derivative).quadratic_form(self.covariance)

    def curve(self, series: Series) -> Curve:
        return Curve(
            series, value=self.value, variance=self.variance, knots=self.basis.edges[1:-1], df=self.df
        )


class PenalizedSystem:
    """Minimizes ‖y - Bc‖² + Σ λ_k (P_k c)² for any λ, having passed over the sorted data once."""

    def __init__(self, basis: BSplines, x: Floats, y: Floats, penalty: BandedRows) -> None:
        self.basis = basis
        width = max(basis.degree + 1, penalty.values.shape[1])
        first, values = basis.rows(x)
        data = np.zeros((x.size, width + 1))
        data[:, : basis.degree + 1], data[:, -1] = values, y
        self._data, self._unexplained = _triangulate(first, data, np.ones(x.size), basis.size)

        rows = np.zeros((basis.size + penalty.first.size, width + 1))
        rows[: basis.size] = self._data
        rows[basis.size :, : penalty.values.shape[1]] = penalty.values
        first = np.concatenate((np.arange(basis.size), penalty.first))
        self._order = np.argsort(first, kind="stable")
        self._first, self._rows = first[self._order], rows[self._order]

    def scores(self, log_penalties: Floats) -> tuple[Floats, Floats]:
        """Residual sum of squares and degrees of freedom for each row of ln λ."""
        return self._solve(log_penalties)[:2]

    def solve(self, log_penalty: Floats | float) -> SolvedSpline:
        rss, df, coefficients, covariance = self._solve(np.atleast_2d(log_penalty))
        return SolvedSpline(self.basis, coefficients, covariance, float(rss[0]), float(df[0]))

    def evidence(self, log_penalty: float) -> tuple[float, float]:
        """What the marginal likelihood needs: the least value of the objective, and ln |BᵀB + λPᵀP|."""
        scales = self._row_scales(np.atleast_2d(log_penalty))[0]
        triangle, left_over = _triangulate(self._first, self._rows, scales, self.basis.size)
        return left_over + self._unexplained, 2 * float(np.log(triangle[:, 0]).sum())

    def _row_scales(self, log_penalties: Floats) -> Floats:
        scales = np.ones((len(log_penalties), self._order.size))
        scales[:, self.basis.size :] = np.exp(log_penalties / 2)
        return scales.take(self._order, axis=1)

    def _solve(self, log_penalties: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        scales = self._row_scales(log_penalties)
        rss, df, coefficients, covariance = _solve_each(self._first, self._rows, scales, self._data)
        return rss + self._unexplained, df, coefficients, covariance


def least_squares(edges: Floats, x: Floats, y: Floats, *, natural: bool = False) -> SolvedSpline:
    """The cubic regression spline; a natural one has no curvature at either end."""
    basis = BSplines(edges)
    first, values = basis.rows(edges[[0, -1]] if natural else edges[:0], 2)
    ends = BandedRows(first, values / np.abs(values).max(axis=1, keepdims=True))
    return PenalizedSystem(basis, x, y, ends).solve(np.log(1e14 * x.size))


def steadied(edges: Floats, x: Floats, y: Floats) -> SolvedSpline:
    """The cubic regression spline with a slight penalty on the steps between its coefficients.

    A spline stays within the range of its coefficients, so this bounds it where the data do not.
    As a prior, the penalty says that a step is about half the range of `y`.
    """
    basis = BSplines(edges)
    steps = BandedRows(np.arange(basis.size - 1), np.tile([-1.0, 1.0], (basis.size - 1, 1)))
    system = PenalizedSystem(basis, x, y, steps)
    free = system.solve(np.log(_SLIGHTEST))
    variance = free.rss / max(x.size - free.df, 1)
    return system.solve(np.log(max(variance / (np.ptp(y) / 2 or 1.0) ** 2, _SLIGHTEST)))


@compiled
def _triangulate(first: Ints, rows: Floats, scales: Floats, size: int) -> tuple[Floats, float]:
    """Banded QR of rows sorted by `first`, with y as the last column, and the square of y left over."""
    width = rows.shape[1] - 1
    triangle = np.zeros((size, width + 1))
    for j in range(size):
        triangle[j, 0] = _SMALLEST_PIVOT
    row = np.empty(width + 1)
    left_over = 0.0
    for i in range(first.size):
        for k in range(width + 1):
            row[k] = rows[i, k] * scales[i]
        for lead in range(min(width, size - first[i])):
            if row[lead] == 0.0:
                continue
            j = first[i] + lead
            radius = np.sqrt(triangle[j, 0] ** 2 + row[lead] ** 2)
            cos, sin = triangle[j, 0] / radius, row[lead] / radius
            triangle[j, 0] = radius
            for k in range(lead + 1, width + 1):
                place = k - lead if k < width else width
                above = triangle[j, place]
                triangle[j, place] = cos * above + sin * row[k]
                row[k] = cos * row[k] - sin * above
        left_over += row[width] ** 2
    return triangle, left_over


@compiled
def _solve_each(
    first: Ints, rows: Floats, scales: Floats, data: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """Scores for each row of `scales`, and the coefficients and covariance of the last."""
    size, width = data.shape[0], data.shape[1] - 1
    rss, df = np.zeros(len(scales)), np.zeros(len(scales))
    coefficients, covariance = np.zeros(size + width), np.zeros((size + width, width))
    for trial in range(len(scales)):
        triangle, _ = _triangulate(first, rows, scales[trial], size)
        for i in range(size - 1, -1, -1):
            pivot = 1 / triangle[i, 0]
            total = triangle[i, width]
            for k in range(1, width):
                total -= triangle[i, k] * coefficients[i + k]
            coefficients[i] = total * pivot
            # Takahashi's recurrence gives the band of the inverse from the band below it.
            for j in range(width - 1, -1, -1):
                total = pivot if j == 0 else 0.0
                for k in range(1, width):
                    total -= triangle[i, k] * covariance[i + min(j, k), abs(j - k)]
                covariance[i, j] = total * pivot
            residual = data[i, width]
            for j in range(width):
                residual -= data[i, j] * coefficients[i + j]
                for k in range(j, width):
                    df[trial] += (2 if k > j else 1) * data[i, j] * data[i, k] * covariance[i + j, k - j]
            rss[trial] += residual**2
    return rss, df, coefficients[:size], covariance[:size]
