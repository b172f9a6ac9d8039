"""Criteria that trade fit against size, and the searches for penalties that minimize them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from math import factorial
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from climspline.adaptive.curve import require_positive
from climspline.arrays import Bools, Floats
from climspline.errors import InputError, require_choice

# Rows of ln λ to the residual sum of squares and the degrees of freedom of each.
Scores = Callable[[Floats], tuple[Floats, Floats]]

# A mean square of standardized residuals below this is rounding: among such fits the smallest wins.
EXACT = 1e-14
# Trial changes of ln λ: fine near the present value, and far enough to leave a plateau.
_LOCAL_STEPS = np.array([0.0, 0.5, -0.5, 1, -1, 2, -2, 3, -3, 4.5, -4.5, 6, -6])


@dataclass(frozen=True)
class Criterion:
    """AIC, BIC or GCV for `n` observations, on a logarithmic scale; `cost` weighs a degree of freedom."""

    name: str
    n: int
    cost: float = 1.0

    def __call__(self, rss: ArrayLike, df: ArrayLike) -> Floats:
        misfit = np.log(np.maximum(np.asarray(rss) / self.n, EXACT))
        share = self.cost * np.asarray(df) / self.n
        if self.name == "gcv":
            # Past n degrees of freedom the formula would reward size, so it is made to keep rising.
            return np.where(share < 1, misfit - 2 * np.log(np.maximum(1 - share, 1e-9)), 100 + share)
        return misfit + share * (2 if self.name == "aic" else np.log(self.n))


def check_criterion(criterion: str, cost: float | None, test: object) -> None:
    """Refuse a choice of criterion that contradicts itself."""
    require_choice("criterion", criterion, ("aic", "bic", "gcv", "test"))
    if cost is not None:
        require_positive("cost", cost)
    if test is not None and criterion != "test":
        raise InputError(f"A test set has no use with criterion={criterion!r}. Pass criterion='test' too.")


def withheld(test: float | ArrayLike | None, size: int, seed: int) -> Bools:
    """Which of `size` observations to test on: those marked, or a random share (by default a third)."""
    share = 1 / 3 if test is None else test
    if isinstance(share, Real) and 0 < float(share) < 1:
        return np.random.default_rng(seed).permutation(size) < max(round(float(share) * size), 1)
    marks = np.asarray(test)
    if marks.dtype != bool or marks.shape != (size,):
        raise InputError(f"test must be a share between 0 and 1, or {size} booleans that mark the test set.")
    if marks.all() or not marks.any():
        raise InputError("test must mark some observations, and leave some to fit.")
    return marks


def penalty_grid(n: int, edges: Floats, degree: int | None = None, *, order: int = 2) -> Floats:
    """Values of ln λ from a polynomial down to no smoothing, for data on [0, 1].

    They are for jumps in a spline of this `degree`, or by default for the integrated square of the
    derivative of this `order`.
    """
    gaps = np.sort(np.diff(edges))
    # The equivalent kernel of a penalty on derivative m has a width of (λ / n)^(1 / 2m).
    # Pairs of points that all but coincide must not draw the grid down to a curve through both.
    typical = max(gaps[gaps.size // 2], gaps.mean() / 100)
    log_widths = np.arange(np.log(3.0), np.log(0.04 * typical), -0.25)
    if degree is None:
        return np.log(n) + 2 * order * log_widths
    return np.log(n * gaps.size * factorial(degree) ** 2) + (2 * degree + 2) * log_widths


def best_global_penalty(scores: Scores, criterion: Criterion, grid: Floats) -> float:
    """The one ln λ for all knots that minimizes the criterion."""
    rss, df = scores(grid[:, None])
    values = criterion(rss, df)
    # GCV often has a second, false minimum next to interpolation. Believe it only if it is far lower.
    best = int(np.argmin(values + np.log(2) * (df > criterion.n / 2)))
    centre, step = grid[best], grid[0] - grid[1]
    for _ in range(2):
        step /= 4
        trials = centre + step * np.arange(3, -4, -1)
        centre = trials[np.argmin(criterion(*scores(trials[:, None])))]
    return float(centre)


def best_local_penalties(
    scores: Scores, criterion: Criterion, spread: Floats, start: Floats, passes: int
) -> Floats:
    """Lower the criterion over one parameter at a time; ``parameters @ spread`` is ln λ at the knots."""
    parameters = np.array(start, dtype=float)
    for _ in range(passes):
        for which in range(parameters.size):
            trials = parameters @ spread + _LOCAL_STEPS[:, None] * spread[which]
            parameters[which] += _LOCAL_STEPS[np.argmin(criterion(*scores(trials)))]
    return parameters


def subknot_spread(n_knots: int, n_subknots: int) -> Floats:
    """Linear interpolation from subknots, which include the first and last knot, to the knots."""
    count = min(n_subknots, n_knots)
    place = np.linspace(0, count - 1, n_knots)
    return np.maximum(1 - np.abs(place - np.arange(count)[:, None]), 0)


def minimal_span(n: int, alpha: float = 0.05) -> int:
    """Observations to keep between knots, so that a run of noise of one sign rarely passes for a feature."""
    return round(-np.log2(-np.log1p(-alpha) / n) / 2.5)
