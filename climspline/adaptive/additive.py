"""Additive models of penalized splines (Ruppert, Wand and Carroll 2003, section 17.7)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.linalg import block_diag, lapack, solve_triangular

from climspline.adaptive.bspline import quantile_knots
from climspline.adaptive.cases import Cases, Factor, Term, design, prepare_cases
from climspline.adaptive.covariate_model import CovariateModel, Estimate
from climspline.adaptive.criteria import (
    Criterion,
    best_global_penalty,
    best_local_penalties,
    penalty_grid,
    subknot_spread,
)
from climspline.adaptive.curve import TooShortError, require_count, require_positive
from climspline.arrays import Floats
from climspline.errors import InputError, require_choice

_BLOCK = 8192  # Cases at a time, which keeps their design within a few megabytes
_PASSES = 2  # Over the penalties; the published search for local penalties stops at two


class AdditiveModel(CovariateModel):
    """A constant plus one smooth curve for each predictor."""

    def terms(self, response: int = 0) -> pd.DataFrame:
        """For each predictor: its knots, its degrees of freedom and the spread of its effect."""
        rows = []
        for j, name in enumerate(self.names):
            curve = self.effect(j, response)
            values = np.interp(self._data.x[j], [0, 1], curve.domain)
            spread = np.std(curve(np.quantile(values, np.linspace(0, 1, min(values.size, 2000)))))
            rows.append((name, curve.knots.size, curve.df, spread))
        return pd.DataFrame(rows, columns=["term", "knots", "df", "effect_std"]).set_index("term")


def fit_additive(
    x: ArrayLike,
    y: ArrayLike,
    *,
    penalty: str = "separate",
    n_knots: int | Sequence[int] | None = None,
    n_subknots: int | Sequence[int] = 4,
    degree: int = 2,
    cost: float = 1.0,
    weights: ArrayLike | None = None,
    autocorrelation: float = 0.0,
    names: Sequence[str] | None = None,
) -> AdditiveModel:
    """Fit y = β + Σ f_j(x_j), with penalized splines f_j and penalties chosen by GCV.

    Parameters
    ----------
    x : array_like, shape (cases, predictors)
    y : array_like, shape (cases,) or (cases, responses)
        Each response gets its own penalties. Cases with a NaN are dropped.
    penalty : {"separate", "common", "local"}
        One penalty for each predictor, one for all, or one that varies along each predictor. Each search
        starts from the result of the simpler one.
    n_knots : int or sequence of int, optional
        Knots, for all predictors or for each. By default 20, or 40 with local penalties, or fewer if
        the data are few.
    n_subknots : int or sequence of int
        Points where a local penalty is set, for all predictors or for each. One keeps a penalty global.
    degree : {1, 2, 3}
        Degree of the splines.
    cost : float
        Weight of a degree of freedom in GCV. Above 1, curves are smoother.
    weights : array_like, optional
        Relative precision of each case.
    autocorrelation : float
        Correlation between the noise of successive cases.
    names : sequence of str, optional
        Names of the predictors.

    Returns
    -------
    CovariateModel

    Examples
    --------
    >>> x = np.random.default_rng(0).uniform(size=(200, 2))
    >>> model = climspline.adaptive.fit_additive(x, 2 * x[:, 0] + x[:, 1] ** 2, names=["a", "b"])
    >>> model.predict([[0.5, 0.5]]).round(2)
    array([1.25])
    """
    require_choice("penalty", penalty, ("separate", "common", "local"))
    require_choice("degree", degree, (1, 2, 3))
    require_positive("cost", cost)
    data = prepare_cases(x, y, weights, names, autocorrelation)
    if n_knots is None:
        n_knots = min(40 if penalty == "local" else 20, max(data.size // (2 * len(data.names)) - degree, 1))
    counts, subknots = _for_each("n_knots", n_knots, data, 0), _for_each("n_subknots", n_subknots, data, 1)

    free: list[Term] = [()]
    penalized: list[Term] = []
    spreads, offsets = [], []
    for j, values in enumerate(data.x):
        # A predictor with few levels, such as a flag, supports only so many terms.
        levels = np.unique(values).size
        free += [(Factor(j, 0.0, power),) for power in range(1, min(degree, levels - 1) + 1)]
        knots = quantile_knots(values, min(counts[j], levels - 1 - degree))
        penalized += [(Factor(j, float(knot), degree),) for knot in knots]
        if knots.size:
            spreads.append(subknot_spread(knots.size, subknots[j]))
            # A common penalty is fair only between predictors of one standard deviation.
            offsets += [2 * degree * np.log(values.std() * np.sqrt(12))] * knots.size
    if data.size < len(free) + 2:
        raise TooShortError(
            f"{data.size} cases are too few for this model. Use fewer predictors, or degree=1."
        )

    triangle = _triangulate(data, free + penalized)
    _require_independent(triangle, free, data)
    criterion = Criterion("gcv", data.size, cost * data.inflation)
    grid = penalty_grid(data.size, np.linspace(0, 1, max(counts) + 2), degree)
    estimates = []
    for response in range(data.y.shape[1]):
        system = _System(triangle, len(free), np.array(offsets), response)
        estimates.append(system.solve(_choose_penalties(system, criterion, grid, spreads, penalty)))
    return AdditiveModel(data, free + penalized, estimates)


def _choose_penalties(
    system: _System, criterion: Criterion, grid: Floats, spreads: list[Floats], kind: str
) -> Floats:
    if not spreads:
        return np.zeros(0)
    by_predictor = block_diag(*[np.ones((1, spread.shape[1])) for spread in spreads])
    parameters = np.full(len(spreads), best_global_penalty(system.scores, criterion, grid))
    if kind != "common":
        parameters = best_local_penalties(system.scores, criterion, by_predictor, parameters, _PASSES + 1)
    if kind != "local":
        return parameters @ by_predictor
    by_subknot, start = block_diag(*spreads), np.repeat(parameters, [len(spread) for spread in spreads])
    return best_local_penalties(system.scores, criterion, by_subknot, start, _PASSES) @ by_subknot


def _for_each(name: str, value: int | Sequence[int], data: Cases, least: int) -> list[int]:
    values = list(value) if isinstance(value, Sequence | np.ndarray) else [value] * len(data.names)
    if len(values) != len(data.names):
        raise InputError(f"{name} must be one number, or one for each of {data.names}.")
    for each in values:
        require_count(name, each, least)
    return values


def _triangulate(data: Cases, terms: list[Term]) -> Floats:
    """R of the QR decomposition of the weighted terms and responses, after which the cases are not needed."""
    triangle = np.zeros((len(terms) + data.y.shape[1],) * 2)
    for start in range(0, data.size, _BLOCK):
        block = slice(start, start + _BLOCK)
        rows = np.hstack((design(terms, data.x[:, block]).T, data.y[block]))
        rows *= np.sqrt(data.weights[block, None])
        triangle = np.asarray(np.linalg.qr(np.vstack((triangle, rows)), mode="r"))
    return triangle


def _require_independent(triangle: Floats, free: list[Term], data: Cases) -> None:
    for i, term in enumerate(free[1:], start=1):
        if abs(triangle[i, i]) < 1e-6 * np.linalg.norm(triangle[:, i]):
            name = data.names[term[0].predictor]
            raise InputError(f"The predictor {name!r} is a combination of those before it. Leave one out.")


class _System:
    """Ridge regression on the knot terms, with the unpenalized polynomials projected out."""

    def __init__(self, triangle: Floats, n_free: int, offsets: Floats, response: int) -> None:
        size = n_free + offsets.size
        self._triangle, self._target = triangle[:, :size], triangle[:, size + response]
        self._n_free, self._offsets = n_free, offsets
        rest, target = self._triangle[n_free:, n_free:], self._target[n_free:]
        self._gram, self._products, self._total = rest.T @ rest, rest.T @ target, target @ target

    def scores(self, log_penalties: Floats) -> tuple[Floats, Floats]:
        rss, df = np.full(len(log_penalties), np.inf), np.zeros(len(log_penalties))
        for trial, penalties in enumerate(map(self._penalties, log_penalties)):
            factor, failed = lapack.dpotrf(self._gram + np.diag(penalties), lower=True)
            if not failed:
                root = lapack.dtrtri(factor, lower=True)[0]
                half = root @ self._products
                rss[trial] = self._total - half @ half - penalties @ (half @ root) ** 2
                df[trial] = self._n_free + penalties.size - penalties @ np.einsum("ij,ij->j", root, root)
        return rss, df

    def solve(self, log_penalties: Floats) -> Estimate:
        ridge = np.diag(np.sqrt(np.concatenate((np.zeros(self._n_free), self._penalties(log_penalties)))))
        q, r = np.linalg.qr(np.vstack((self._triangle, ridge)))
        root = solve_triangular(r, np.eye(len(r)))
        coefficients = solve_triangular(r, self._target @ q[: self._target.size])
        residuals = self._target - self._triangle @ coefficients
        df = 1 - ((ridge @ root) ** 2).sum(axis=1)
        return Estimate(coefficients, root @ root.T, df, float(residuals @ residuals))

    def _penalties(self, log_penalties: Floats) -> Floats:
        # Below the floor, rounding in the Gram matrix would outweigh the penalty.
        return np.maximum(np.exp(log_penalties + self._offsets), 1e-11 * np.diag(self._gram))
