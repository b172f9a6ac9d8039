"""PolyMARS: stepwise linear splines with hierarchical two-factor interactions (Hansen et al., 3.4.3)."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations, product

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.linalg import solve_triangular

from climspline.adaptive.cases import Cases, Factor, Term, design, prepare_cases
from climspline.adaptive.covariate_model import CovariateModel, Estimate
from climspline.adaptive.criteria import EXACT, Criterion, check_criterion, minimal_span, withheld
from climspline.adaptive.curve import TooShortError, require_count
from climspline.adaptive.polymars_search import Addition
from climspline.arrays import Floats
from climspline.errors import InputError


class PolymarsModel(CovariateModel):
    """A sum of predictors, hinges (x - knot)+ and products of two of these."""

    def terms(self, response: int = 0) -> pd.DataFrame:
        """Each term as a formula, with its coefficient, its standard error, and its predictors and knots.

        The coefficients apply to the predictors in their own units. The errors take the terms as given.
        """
        data, estimate = self._data, self._estimates[response]
        convert = self._to_data_units()
        coefficients = data.scale[response] * (convert @ estimate.coefficients)
        coefficients[0] += data.level[response]
        variances = data.inflation * np.diag(convert @ estimate.covariance @ convert.T)
        rows = []
        for term, coefficient, variance in zip(self._terms, coefficients, variances, strict=True):
            parts = [self._describe(factor) for factor in term]
            label = " * ".join(text for text, _, _ in parts) or "1"
            (_, *first), (_, *second) = (parts + [("", "", np.nan)] * 2)[:2]
            rows.append((label, coefficient, self.noise[response] * np.sqrt(variance), *first, *second))
        columns = ["term", "coefficient", "stderr", "predictor_1", "knot_1", "predictor_2", "knot_2"]
        return pd.DataFrame(rows, columns=columns).set_index("term")

    def _describe(self, factor: Factor) -> tuple[str, str, float]:
        j = factor.predictor
        name, low, width = self.names[j], self._data.low[j], self._data.high[j] - self._data.low[j]
        if not factor.knot:
            return name, name, np.nan
        knot = low + width * factor.knot
        shown = round(knot, 3 - int(np.floor(np.log10(width))))
        return f"({name} {'-' if shown >= 0 else '+'} {abs(shown):.10g})+", name, knot

    def _to_data_units(self) -> Floats:
        """Expands each term in (x - low) / width into terms in x, which the hierarchy has in the model."""
        low, width = self._data.low, self._data.high - self._data.low
        convert = np.zeros((len(self._terms),) * 2)
        for column, term in enumerate(self._terms):
            for kept in product(*[(True,) if factor.knot else (True, False) for factor in term]):
                rest = tuple(factor for factor, keep in zip(term, kept, strict=True) if keep)
                shares = [
                    (1 if factor in rest else -low[factor.predictor]) / width[factor.predictor]
                    for factor in term
                ]
                convert[self._terms.index(rest), column] += np.prod(shares)
        return convert


def fit_polymars(
    x: ArrayLike,
    y: ArrayLike,
    *,
    interactions: bool | Sequence[tuple[str, str]] = True,
    criterion: str = "bic",
    cost: float | None = None,
    test: float | ArrayLike | None = None,
    max_terms: int | None = None,
    n_knots: int = 20,
    min_span: int | None = None,
    weights: ArrayLike | None = None,
    autocorrelation: float = 0.0,
    names: Sequence[str] | None = None,
    seed: int = 0,
) -> PolymarsModel:
    """Fit PolyMARS: add the best term up to a limit, delete the weakest, and keep the best model on the way.

    A hinge (x - t)₊ needs x in the model, x₁x₂ needs x₁ and x₂, x₁(x₂ - t)₊ needs x₁x₂ and (x₂ - t)₊, and a
    product of two hinges needs each hinge times the other's predictor.

    Parameters
    ----------
    x : array_like, shape (cases, predictors)
    y : array_like, shape (cases,) or (cases, responses)
        Responses share their terms, and each counts in units of its own standard deviation. Cases with a
        NaN are dropped.
    interactions : bool or sequence of pairs of names
        Which pairs of predictors may interact.
    criterion : {"bic", "aic", "gcv", "test"}
        How the models are compared. With ``"test"``, terms are found without the test set and chosen by
        the error on it; the coefficients then use all the data.
    cost : float, optional
        Weight of a term: 1 in AIC and BIC, and 3 in GCV, which pays for placing its knot.
    test : float or array of bool, optional
        The test set: a random share (a third by default), or a mark for each case.
    max_terms : int, optional
        Where addition stops. By default 6 n^(1/3), at most n / 4 and at most 100.
    n_knots : int
        Candidate knots for each predictor, at its quantiles.
    min_span : int, optional
        Distinct values between candidate knots. The default is that of `fit_stepwise`.
    weights : array_like, optional
        Relative precision of each case.
    autocorrelation : float
        Correlation between the noise of successive cases.
    names : sequence of str, optional
        Names of the predictors.
    seed : int
        Seed of a random test set.

    Returns
    -------
    CovariateModel

    Examples
    --------
    >>> x = np.random.default_rng(0).uniform(size=(200, 2))
    >>> model = climspline.adaptive.fit_polymars(x, 2 * x[:, 0] + x[:, 0] * x[:, 1], names=["a", "b"])
    >>> model.interactions
    [('a', 'b')]
    """
    check_criterion(criterion, cost, test)
    require_count("n_knots", n_knots, 0)
    data = prepare_cases(x, y, weights, names, autocorrelation)
    testing = np.zeros(data.size, dtype=bool)
    if criterion == "test":
        testing = withheld(test, data.kept.size, seed)[data.kept]
        if not 0 < testing.sum() <= data.size - 4:
            raise TooShortError(
                "Too few complete cases are in the test set, or left outside it. Change test."
            )
    n = int((~testing).sum())
    if max_terms is None:
        max_terms = max(min(round(6 * n ** (1 / 3)), n // 4, 100), 2)
    require_count("max_terms", max_terms, 1)
    span = minimal_span(n) if min_span is None else min_span
    require_count("min_span", span, 0)

    fitting = data.x[:, ~testing]
    knots = [_candidate_knots(values, n_knots, span) for values in fitting]
    size = min(max_terms, n - 2)
    search = Addition(
        fitting, data.y[~testing], data.weights[~testing], knots, _pairs(interactions, data), size
    )
    # A predictor that acts only through a bend or a product shows no slope, and so might never be let in.
    if 3 * len(knots) <= size:
        for j in range(len(knots)):
            search.add((Factor(j),))
    while len(search.terms) < size:
        term, gain = search.best()
        if gain <= EXACT * n:
            break
        search.add(term)

    models = list(search.models())
    sizes = np.array([len(terms) for terms, _, _ in models])
    if criterion == "test":
        rows = dict(zip(search.terms, design(search.terms, data.x[:, testing]), strict=True))
        misses = (
            data.y[testing] - np.transpose([rows[term] for term in terms]) @ beta for terms, beta, _ in models
        )
        scores = np.maximum([data.weights[testing] @ (miss**2).sum(axis=1) for miss in misses], EXACT * n)
    else:
        price = (cost or (3.0 if criterion == "gcv" else 1.0)) * data.inflation
        scores = Criterion(criterion, n, price)([rss for _, _, rss in models], sizes)
    chosen = models[np.lexsort((sizes, scores))[0]][0]
    return _least_squares(
        data, sorted(chosen, key=lambda term: (len(term), [f.predictor for f in term], term))
    )


def _candidate_knots(values: Floats, count: int, span: int) -> Floats:
    """Observed values at even ranks, with `span` others between them."""
    distinct = np.unique(values)
    count = min(count, (distinct.size - 1) // (span + 1) - 1)
    if count < 1 and values.size >= 2 * (span + 1) * distinct.size:
        # A few levels, each observed many times.
        return distinct[1:-1]
    return distinct[np.arange(1, count + 1) * (distinct.size - 1) // max(count + 1, 1)]


def _pairs(interactions: bool | Sequence[tuple[str, str]], data: Cases) -> set[tuple[int, int]]:
    if isinstance(interactions, bool | np.bool_):
        return set(combinations(range(len(data.names)), 2)) if interactions else set()
    pairs = set()
    for pair in interactions if isinstance(interactions, Sequence) else [interactions]:
        if not isinstance(pair, tuple | list) or len(set(pair) & set(data.names)) != 2 or len(pair) != 2:
            raise InputError(
                f"interactions must be True, False or a list of pairs from {data.names}, not {pair!r}."
            )
        first, second = sorted(map(data.names.index, pair))
        pairs.add((first, second))
    return pairs


def _least_squares(data: Cases, terms: list[Term]) -> PolymarsModel:
    size = len(terms)
    rows = np.hstack((design(terms, data.x).T, data.y)) * np.sqrt(data.weights)[:, None]
    triangle = np.asarray(np.linalg.qr(rows, mode="r"))
    root = solve_triangular(triangle[:size, :size], np.eye(size))
    estimates = [
        Estimate(root @ column[:size], root @ root.T, np.ones(size), float(column[size:] @ column[size:]))
        for column in triangle[:, size:].T
    ]
    return PolymarsModel(data, terms, estimates)
