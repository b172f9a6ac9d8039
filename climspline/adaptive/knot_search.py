"""What adding or deleting one knot does to a cubic regression spline, for SARS and the stepwise spline.

A new knot brings one new B-spline b. With G the Gram matrix of the old ones, g their products with b and c
their coefficients, the residual sum of squares falls by (bᵀy - gᵀc)² / (bᵀb - gᵀG⁻¹g). Natural boundaries
enter as two Lagrange multipliers, which border G and leave the formula as it is.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from climspline.adaptive.bspline import BSplines, basis_at
from climspline.adaptive.condensed import COUNT, N_NODES, NODE, TOTAL, build_tree, condense
from climspline.arrays import Floats, Ints
from climspline.kernels.compiled import compiled

# A piece of the curve may end among knots with no data between them, which makes its G singular.
_RIDGE = 1e-10


class Sample(NamedTuple):
    """Sorted observations, and the numbered sites where a knot may stand."""

    x: Floats
    y: Floats
    tree: Floats
    sites: Floats
    # The first observation at or past each site. The last site closes the last interval.
    starts: Ints


def make_sample(x: Floats, y: Floats, sites_per_gap: int = 1, margin: int = 0) -> Sample:
    """Sites are 0, 1, the distinct x and, if `sites_per_gap` is above 1, even steps between them.

    The first and last `margin` gaps hold none.
    """
    distinct = np.unique(np.concatenate(([0.0], x, [1.0])))
    distinct = distinct[np.append(np.diff(distinct) > 1e-12, True)]
    distinct[0] = 0.0
    steps = distinct[:-1, None] + np.diff(distinct)[:, None] * (np.arange(sites_per_gap) / sites_per_gap)
    sites = np.append(steps, 1.0)
    if margin:
        sites = np.concatenate(([0.0], sites[margin * sites_per_gap : -margin * sites_per_gap], [1.0]))
    starts = x.searchsorted(sites)
    starts[-1] = x.size
    return Sample(x, y, build_tree(x, y), sites, starts)


class Piece:
    """The least-squares spline from the first to the last of `knots`, which are site numbers."""

    def __init__(self, sample: Sample, knots: Sequence[int], *, natural: bool = False) -> None:
        self.sample, self.knots = sample, np.array(knots, dtype=np.int64)
        self.basis = BSplines(sample.sites[self.knots])
        size = self.basis.size
        runs, gram, products = _normal_equations(sample, self.knots, self.basis.padded, natural)
        self.inverse = np.linalg.inv(gram)
        solution = self.inverse @ products
        self.coefficients = solution[:size]
        self.explained = float(solution @ products)
        self._state = (self.knots, self.basis.padded, runs, self.inverse, solution, natural)

    def best_site(self, interval: int, *, margin: int = 1, scan: int = 0) -> tuple[int, float]:
        """The best site for a knot in one interval, `margin` sites or more from its ends, and its gain.

        The search is Fibonacci's, within the best bracket of `scan` evenly spaced sites. No site gives -1.
        """
        low, high = int(self.knots[interval]) + margin, int(self.knots[interval + 1]) - margin
        return _search(self.sample, self._state, interval, low, high, scan)

    def gain(self, interval: int, site: int) -> float:
        """The fall in the residual sum of squares from a knot at `site`."""
        return float(_search(self.sample, self._state, interval, site, site, 0)[1])

    def losses(self) -> Floats:
        """The rise in the residual sum of squares from deleting each interior knot: its Wald statistic."""
        size = self.basis.size
        jumps = self.basis.jumps().dense(size)
        variances = np.einsum("ij,ij->i", jumps @ self.inverse[:size, :size], jumps)
        return (jumps @ self.coefficients) ** 2 / variances


@compiled
def _normal_equations(
    sample: Sample, knots: Ints, padded: Floats, natural: bool
) -> tuple[Floats, Floats, Floats]:
    x, y, tree, sites, starts = sample
    intervals, size = knots.size - 1, knots.size + 2
    runs, values = np.empty((intervals, 3, N_NODES)), np.empty(4)
    gram, products = np.zeros((size + 2, size + 2)), np.zeros(size + 2)
    for i in range(intervals):
        left, right = knots[i], knots[i + 1]
        condense(x, y, tree, starts[left], starts[right], sites[left], sites[right], runs[i])
        for q in range(N_NODES):
            basis_at(padded, 3, i, runs[i, NODE, q], 0, values)
            for j in range(4):
                products[i + j] += runs[i, TOTAL, q] * values[j]
                for k in range(4):
                    gram[i + j, i + k] += runs[i, COUNT, q] * values[j] * values[k]
    for j in range(size + 2):
        gram[j, j] += _RIDGE if j < size else 0.0 if natural else 1.0
    for end in range(2 if natural else 0):
        i = end * (intervals - 1)
        basis_at(padded, 3, i, sites[knots[i + end]], 2, values)
        for j in range(4):
            gram[size + end, i + j] = gram[i + j, size + end] = values[j]
    return runs, gram, products


@compiled
def _search(sample: Sample, state: Any, interval: int, low: int, high: int, scan: int) -> tuple[int, float]:
    best, most = -1, 0.0
    if high < low:
        return best, most
    size = state[0].size + 2
    scratch = (np.empty((2, 3, N_NODES)), np.empty(size + 5), np.empty(size + 2), np.empty(4))
    if scan:
        step = (high - low) // scan + 1
        for site in range(low + (high - low) % step // 2, high + 1, step):
            gain = _gain(sample, state, interval, site, scratch)
            if gain > most:
                best, most = site, gain
        if best < 0 or step == 1:
            return best, most
        low, high = max(low, best - step + 1), min(high, best + step - 1)
    # The bracket is the sites strictly between `base` and `base + short + long`, two Fibonacci numbers.
    base, short, long = low - 1, 1, 1
    while short + long < high - low + 2:
        short, long = long, short + long
    kept, kept_gain = -1, -1.0
    while short:
        site = base + long if kept == base + short else base + short
        gain = _gain(sample, state, interval, site, scratch) if site <= high else -1.0
        if gain > most:
            best, most = site, gain
        if kept >= 0 or short == long:
            if (gain > kept_gain) == (site > kept) and gain != kept_gain:
                base += short
            short, long = long - short, short
        if gain > kept_gain or (gain == kept_gain and site < kept):
            kept, kept_gain = site, gain
    return best, most


@compiled
def _gain(sample: Sample, state: Any, interval: int, site: int, scratch: Any) -> float:
    x, y, tree, sites, starts = sample
    knots, padded, runs, inverse, solution, natural = state
    halves, refined, products, values = scratch
    intervals, size = knots.size - 1, knots.size + 2
    left, right = knots[interval], knots[interval + 1]
    condense(x, y, tree, starts[left], starts[site], sites[left], sites[site], halves[0])
    condense(x, y, tree, starts[site], starts[right], sites[site], sites[right], halves[1])
    for j in range(refined.size):
        refined[j] = padded[j] if j < interval + 4 else sites[site] if j == interval + 4 else padded[j - 1]
    for j in range(size + 2):
        products[j] = 0.0

    # b is centred on the new knot: number interval + 2 of the refined basis, on four refined intervals.
    square, agreement = _RIDGE, 0.0
    for new in range(max(interval - 1, 0), min(interval + 3, intervals + 1)):
        old = new if new <= interval else new - 1
        run = halves[new - interval] if old == interval else runs[old]
        for q in range(N_NODES):
            basis_at(refined, 3, new, run[NODE, q], 0, values)
            b = values[interval + 2 - new]
            square += run[COUNT, q] * b * b
            agreement += run[TOTAL, q] * b
            basis_at(padded, 3, old, run[NODE, q], 0, values)
            for j in range(4):
                products[old + j] += run[COUNT, q] * b * values[j]
    for end in range(2 if natural else 0):
        new = end * intervals
        if -1 <= new - interval <= 2:
            basis_at(refined, 3, new, refined[new + 3 + end], 2, values)
            products[size + end] = values[interval + 2 - new]

    remainder = square
    for j in range(size + 2):
        if products[j] != 0.0:
            agreement -= products[j] * solution[j]
            for k in range(size + 2):
                remainder -= products[j] * inverse[j, k] * products[k]
    # Next to nothing new: the data cannot tell this knot from those already there.
    if not remainder > 1e-9 * square + 100 * _RIDGE:
        return 0.0
    return agreement**2 / remainder
