"""The two passes of PolyMARS: terms enter, then leave, and the model stays hierarchical throughout."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from functools import lru_cache

import numpy as np
from scipy.linalg import solve_triangular

from climspline.adaptive.cases import Factor, Term, design
from climspline.arrays import Floats

# A candidate with a smaller share of its square left outside the model is collinear with it.
_TOLERANCE = 1e-9
# Knot spacing cannot keep a hinge's product from resting on one or two cases in a corner, beyond which it
# predicts wildly. So what it adds must be spread over this many cases in effect, or a fifteenth of them all.
_LEAST_SUPPORT = 10.0


@lru_cache(maxsize=4096)
def prerequisites(term: Term) -> tuple[Term, ...]:
    """The terms that must be in a model before `term`: it with any one factor made simpler.

    A hinge simplifies to its predictor, and a predictor to 1.
    """
    return tuple(
        term[:i] + ((Factor(factor.predictor),) if factor.knot else ()) + term[i + 1 :]
        for i, factor in enumerate(term)
    )


class Addition:
    """Stepwise addition by progressive orthogonalization (Hansen et al., section 3.7.2).

    Every candidate keeps its product with the residuals and its square outside the model. One product with
    the newest direction brings both up to date.
    """

    def __init__(
        self,
        x: Floats,
        y: Floats,
        weights: Floats,
        knots: Sequence[Floats],
        pairs: Collection[tuple[int, int]],
        size: int,
    ) -> None:
        self._x, self._root_weights, self._knots, self._pairs = x, np.sqrt(weights), knots, pairs
        self._residuals = y * self._root_weights[:, None]
        self._directions = np.empty((size, len(y)))
        self._triangle, self._projections = np.zeros((size, size)), np.zeros((size, y.shape[1]))
        self.terms: list[Term] = []

        self._offered: dict[Term, int] = {}
        self._candidates: list[Term] = []
        room = 1 + len(x) + sum(map(len, knots)) + 2 * size
        self._columns, self._products = np.empty((room, len(y))), np.empty((room, y.shape[1]))
        self._outside, self._floors = np.empty(room), np.empty(room)
        self._offer([()])
        self.add(())

    def add(self, term: Term) -> None:
        """Enter a candidate, unless it is collinear with the model or rests on a few cases."""
        index, size, count = self._offered[term], len(self.terms), len(self._candidates)
        if self._outside[index] <= self._floors[index]:
            return
        direction, model = self._columns[index].copy(), self._directions[:size]
        for _ in range(2):  # Gram-Schmidt loses orthogonality unless it is repeated.
            overlap = model @ direction
            direction -= overlap @ model
            self._triangle[:size, size] += overlap
        self._triangle[size, size] = np.sqrt(direction @ direction)
        direction /= self._triangle[size, size]
        self._outside[index] = 0.0
        is_cornered = len(term) > 1 and any(factor.knot for factor in term)
        if is_cornered and 1 / np.square(direction**2).sum() < min(_LEAST_SUPPORT, direction.size / 15):
            self._triangle[:, size] = 0.0
            return
        self._directions[size] = direction
        projection = self._projections[size] = direction @ self._residuals
        self._residuals -= direction[:, None] * projection
        overlap = self._columns[:count] @ direction
        self._outside[:count] -= overlap**2
        self._products[:count] -= overlap[:, None] * projection
        self.terms.append(term)
        self._offer(self._unlocked_by(term))

    def best(self) -> tuple[Term, float]:
        """The candidate that lowers the residual sum of squares most, and by how much."""
        count = len(self._candidates)
        outside = np.where(self._outside[:count] > self._floors[:count], self._outside[:count], np.inf)
        gains = np.einsum("ij,ij->i", self._products[:count], self._products[:count]) / outside
        index = int(gains.argmax())
        return self._candidates[index], float(gains[index])

    def models(self) -> Iterator[tuple[list[Term], Floats, float]]:
        """Terms, coefficients and residual sum of squares of each model on the way up, then down."""
        size = len(self.terms)
        root = solve_triangular(self._triangle[:size, :size], np.eye(size), check_finite=False)
        projections = self._projections[:size]
        explained = np.cumsum((projections**2).sum(axis=1))
        rss = float((self._residuals**2).sum())
        for count in range(1, size + 1):
            coefficients = root[:count, :count] @ projections[:count]
            yield self.terms[:count], coefficients, rss + explained[-1] - explained[count - 1]
        yield from _deletions(self.terms, root @ projections, root @ root.T, rss)

    def _unlocked_by(self, term: Term) -> list[Term]:
        if not term:
            return [(Factor(j),) for j in range(len(self._x))]
        present = set(self.terms)
        singles = [other[0] for other in self.terms if len(other) == 1]
        found: list[Term] = []
        if len(term) == 1 and not term[0].knot:
            found = [(Factor(term[0].predictor, knot),) for knot in self._knots[term[0].predictor].tolist()]
        for factor in term:
            for other in singles:
                product = (factor, other) if factor < other else (other, factor)
                allowed = (product[0].predictor, product[1].predictor) in self._pairs
                if allowed and product not in self._offered and present.issuperset(prerequisites(product)):
                    found.append(product)
        return list(dict.fromkeys(found))

    def _offer(self, terms: list[Term]) -> None:
        if not terms:
            return
        new = slice(len(self._candidates), len(self._candidates) + len(terms))
        if new.stop > len(self._columns):
            self._columns, self._products, self._outside, self._floors = (
                np.concatenate((held, np.empty((new.stop // 2 + len(terms), *held.shape[1:]))))
                for held in (self._columns, self._products, self._outside, self._floors)
            )
        columns = np.multiply(design(terms, self._x), self._root_weights, out=self._columns[new])
        squares, overlaps = (
            np.einsum("ij,ij->i", columns, columns),
            columns @ self._directions[: len(self.terms)].T,
        )
        self._floors[new] = _TOLERANCE * squares
        self._outside[new] = squares - np.einsum("ij,ij->i", overlaps, overlaps)
        self._products[new] = columns @ self._residuals
        self._offered.update(zip(terms, range(new.start, new.stop), strict=True))
        self._candidates += terms


def _deletions(
    terms: list[Term], coefficients: Floats, covariance: Floats, rss: float
) -> Iterator[tuple[list[Term], Floats, float]]:
    """Drop the term with the least Wald statistic among those that no other needs, down to the constant."""
    needs = [[terms.index(needed) for needed in prerequisites(term)] for term in terms]
    held = np.bincount([index for indices in needs for index in indices] + [0], minlength=len(terms))
    alive = list(range(len(terms)))
    while len(alive) > 1:
        free = np.flatnonzero(held == 0)
        losses = (coefficients[free] ** 2).sum(axis=1) / covariance[free, free]
        weakest = int(free[losses.argmin()])
        rss += float(losses.min())
        share = covariance[:, weakest, None] / covariance[weakest, weakest]
        coefficients = coefficients - share * coefficients[weakest]
        covariance = covariance - share * covariance[weakest]
        held[needs[weakest]] -= 1
        held[weakest] = 1
        alive.remove(weakest)
        yield [terms[i] for i in alive], coefficients[alive], rss
