"""What additive models and PolyMARS share: the prepared data and the terms."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import perm
from numbers import Real
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from climspline.adaptive.curve import TooShortError, as_numbers
from climspline.arrays import Bools, Floats
from climspline.errors import InputError


class Factor(NamedTuple):
    """(u - knot)₊^power of one predictor u, scaled to [0, 1]. A knot of 0 stands for the plain power."""

    predictor: int
    knot: float = 0.0
    power: int = 1

    def __call__(self, unit_x: Floats, derivative: int = 0) -> Floats:
        """Values, which go on as a straight line outside [0, 1]."""
        if self.power == 1 and not derivative:
            return np.maximum(unit_x - self.knot, 0) if self.knot else unit_x
        inside = np.clip(unit_x, 0, 1)
        if derivative:
            return self._within(inside, derivative)
        return self._within(inside, 0) + self._within(inside, 1) * (unit_x - inside)

    def _within(self, unit_x: Floats, derivative: int) -> Floats:
        lifted = np.maximum(unit_x - self.knot, 0) ** max(self.power - derivative, 0)
        return perm(self.power, derivative) * lifted * (unit_x >= self.knot)


# A product of factors in the order of their predictors. The empty product is the constant.
Term: TypeAlias = tuple[Factor, ...]


def design(terms: Sequence[Term], unit_x: Floats) -> Floats:
    """One row a term. `unit_x` has one row a predictor."""
    rows = np.ones((len(terms), unit_x.shape[1]))
    for row, term in zip(rows, terms, strict=True):
        for factor in term:
            row *= factor(unit_x[factor.predictor])
    return rows


def average_design(
    terms: Sequence[Term], data: Cases, at: Mapping[int, Floats], derivative: int = 0
) -> Floats:
    """Like `design` for the predictors in `at`, with the others averaged over the data, less the mean."""
    rows = np.zeros((len(terms), next(iter(at.values())).size))
    for row, term in zip(rows, terms, strict=True):
        if any(factor.predictor in at for factor in term):
            means = [np.average(factor(data.x[factor.predictor]), weights=data.weights) for factor in term]
            row += 1
            for factor, mean in zip(term, means, strict=True):
                row *= factor(at[factor.predictor], derivative) if factor.predictor in at else mean
            row -= 0 if derivative else np.prod(means)
    return rows


@dataclass(frozen=True)
class Cases:
    """Complete cases: predictors (one a row) on [0, 1], responses (one a column) with variance 1."""

    x: Floats
    y: Floats
    weights: Floats
    kept: Bools
    names: tuple[str, ...]
    low: Floats
    high: Floats
    level: Floats
    scale: Floats
    autocorrelation: float
    one_response: bool

    @property
    def size(self) -> int:
        return len(self.y)

    @property
    def inflation(self) -> float:
        return (1 + self.autocorrelation) / (1 - self.autocorrelation)


def prepare_cases(
    x: ArrayLike, y: ArrayLike, weights: ArrayLike | None, names: Sequence[str] | None, autocorrelation: float
) -> Cases:
    """Drop the cases that lack a value or a weight, and rescale the rest."""
    if not isinstance(autocorrelation, Real) or not 0 <= autocorrelation < 1:
        raise InputError(f"autocorrelation must be a number in [0, 1), not {autocorrelation!r}.")
    x, y = as_numbers("x", x), as_numbers("y", y)
    if x.ndim not in (1, 2) or y.ndim not in (1, 2) or len(x) != len(y) or 0 in x.shape[1:] + y.shape[1:]:
        raise InputError(f"x and y must have one row for each case, not shapes {x.shape} and {y.shape}.")
    one_response = y.ndim == 1
    x, y = (values[:, None] if values.ndim == 1 else values for values in (x, y))
    weights = np.ones(len(x)) if weights is None else as_numbers("weights", weights)
    if weights.shape != (len(x),) or (weights < 0).any():
        raise InputError(f"weights must be {len(x)} numbers, one for each case, and none negative.")
    labels = tuple(f"x{j}" for j in range(x.shape[1])) if names is None else tuple(map(str, names))
    if len(labels) != x.shape[1] or len(set(labels)) < len(labels):
        raise InputError(f"names must be {x.shape[1]} different names, one for each predictor, not {labels}.")

    kept = np.isfinite(x).all(axis=1) & np.isfinite(y).all(axis=1) & np.isfinite(weights) & (weights > 0)
    x, y, weights = x[kept], y[kept], weights[kept]
    if len(x) < (least := x.shape[1] + 5):
        raise TooShortError(f"Only {len(x)} cases have the response and every predictor; {least} are needed.")
    low, high = x.min(axis=0), x.max(axis=0)
    if (low == high).any():
        raise InputError(f"The predictor {labels[np.argmax(low == high)]!r} never varies. Leave it out.")
    varies = np.ptp(y, axis=0) > 0
    level, scale = np.where(varies, y.mean(axis=0), y[0]), y.std(axis=0) * varies
    return Cases(
        x=np.ascontiguousarray(((x - low) / (high - low)).T),
        y=(y - level) / np.where(varies, scale, 1),
        weights=weights / weights.mean(),
        kept=kept,
        names=labels,
        low=low,
        high=high,
        level=level,
        scale=scale,
        autocorrelation=float(autocorrelation),
        one_response=one_response,
    )
