"""B-spline bases, stored as the few values in each row that are not zero."""

from __future__ import annotations

from math import factorial
from typing import NamedTuple

import numpy as np

from climspline.arrays import Floats, Ints
from climspline.kernels.compiled import compiled


class BandedRows(NamedTuple):
    """A banded matrix whose row i holds ``values[i]`` from column ``first[i]`` on."""

    first: Ints
    values: Floats

    def times(self, vector: Floats) -> Floats:
        return np.einsum("ij,ij->i", self.values, vector[self._columns()])

    def quadratic_form(self, band: Floats) -> Floats:
        """Each row's rᵀMr, for the symmetric M with ``M[i, i + j] = band[i, j]``."""
        columns, width = self._columns(), self.values.shape[1]
        total = np.zeros(self.first.size)
        for lag in range(width):
            products = self.values[:, : width - lag] * self.values[:, lag:]
            total += (2 if lag else 1) * (products * band[columns[:, : width - lag], lag]).sum(axis=1)
        return total

    def dense(self, size: int) -> Floats:
        matrix = np.zeros((self.first.size, size))
        matrix[np.arange(self.first.size)[:, None], self._columns()] = self.values
        return matrix

    def _columns(self) -> Ints:
        return self.first[:, None] + np.arange(self.values.shape[1])


class BSplines:
    """The B-splines of one degree on increasing `edges`: the interior knots and both ends."""

    def __init__(self, edges: Floats, degree: int = 3) -> None:
        self.edges, self.degree = edges, degree
        self.size = edges.size - 1 + degree
        self.padded = np.concatenate(([edges[0]] * degree, edges, [edges[-1]] * degree))

    def rows(self, x: Floats, derivative: int = 0) -> BandedRows:
        """The design matrix at `x`."""
        first = self.edges[1:-1].searchsorted(x, side="right")
        return BandedRows(
            first, _design(self.padded, self.degree, first, np.array(x, dtype=float), derivative)
        )

    def jumps(self) -> BandedRows:
        """Rows that turn B-spline coefficients into the coefficient of (x - knot)₊^degree, knot by knot."""
        top = self.rows(self.edges[:-1], self.degree).values / factorial(self.degree)
        values = np.zeros((len(top) - 1, self.degree + 2))
        values[:, 1:] = top[1:]
        values[:, :-1] -= top[:-1]
        return BandedRows(np.arange(len(values)), values)

    def roughness(self) -> BandedRows:
        """Rows whose squares sum to ∫ f″² for a cubic spline, and to ∫ f‴² for a quintic."""
        order = (self.degree + 1) // 2
        # So many Gauss points an interval are exact for the square of that derivative.
        nodes, weights = np.polynomial.legendre.leggauss(order)
        half = np.diff(self.edges)[:, None] / 2
        points = self.edges[:-1, None] + half * (1 + nodes)
        first, values = self.rows(points.ravel(), order)
        return BandedRows(first, values * np.sqrt(half * weights).reshape(-1, 1))


def quantile_knots(x: Floats, count: int) -> Floats:
    """Up to `count` interior knots that share out the distinct values of `x` evenly."""
    distinct = np.unique(x)
    count = max(min(count, distinct.size - 2), 0)
    ranks = np.arange(1, count + 1) * (distinct.size - 1) / (count + 1)
    return np.interp(ranks, np.arange(distinct.size), distinct)


@compiled
def basis_at(padded: Floats, degree: int, interval: int, x: float, derivative: int, out: Floats) -> None:
    """Fill `out` with the degree + 1 B-splines that live on `interval`, by de Boor's recurrence."""
    out[0] = 1.0 if derivative <= degree else 0.0
    for order in range(1, degree + 1):
        carried = 0.0
        for j in range(order):
            right = padded[interval + degree + 1 + j]
            left = padded[interval + degree + 1 + j - order]
            share = out[j] / (right - left)
            if order > degree - derivative:
                out[j] = carried - order * share
                carried = order * share
            else:
                out[j] = carried + (right - x) * share
                carried = (x - left) * share
        out[order] = carried


@compiled
def _design(padded: Floats, degree: int, first: Ints, x: Floats, derivative: int) -> Floats:
    values = np.empty((x.size, degree + 1))
    for i in range(x.size):
        basis_at(padded, degree, first[i], x[i], derivative, values[i])
    return values
