"""A fitted covariate model: predictions, effects and a table of terms."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from climspline.adaptive.cases import Cases, Term, average_design, design
from climspline.adaptive.curve import Curve, Series, as_numbers, quadratic_form
from climspline.arrays import Floats
from climspline.errors import InputError

_BLOCK = 8192  # Cases at a time, which keeps their design within a few megabytes


@dataclass(frozen=True)
class Estimate:
    """One response's coefficients, their covariance for unit noise, and each one's degrees of freedom."""

    coefficients: Floats
    covariance: Floats
    df: Floats
    rss: float


class CovariateModel(ABC):
    """A sum of spline terms in several predictors, for one response or several.

    Attributes
    ----------
    names : tuple of str
        The predictors, in the order of the columns of x.
    used : ndarray of bool
        Which cases were complete, and so were fitted.
    df, noise, r_squared : ndarray
        For each response: degrees of freedom, the standard deviation about the model, and the share of
        variance explained on the fitted data.
    interactions : list of tuple
        The pairs of predictors that share a term.
    """

    def __init__(self, data: Cases, terms: Sequence[Term], estimates: Sequence[Estimate]) -> None:
        self._data, self._terms, self._estimates = data, list(terms), list(estimates)
        self.names, self.used = data.names, data.kept
        self.df = np.array([estimate.df.sum() for estimate in estimates])
        rss = np.array([estimate.rss for estimate in estimates])
        self.noise = data.scale * np.sqrt(rss / np.maximum(data.size - data.inflation * self.df, 1))
        total = data.weights @ (data.y - np.average(data.y, axis=0, weights=data.weights)) ** 2
        self.r_squared = 1 - rss / np.where(total > 0, total, np.nan)
        pairs = sorted({(term[0].predictor, term[1].predictor) for term in terms if len(term) == 2})
        self.interactions = [(self.names[j], self.names[k]) for j, k in pairs]

    @abstractmethod
    def terms(self, response: int = 0) -> pd.DataFrame:
        """A table of the model's terms, in the units of the data.

        Parameters
        ----------
        response : int
            The column of y, if it had several.

        Returns
        -------
        pandas.DataFrame
            A row for each term.

        Examples
        --------
        >>> x = np.random.default_rng(0).uniform(size=(200, 2))
        >>> model = climspline.adaptive.fit_additive(x, 2 * x[:, 0] + x[:, 1] ** 2, names=["a", "b"])
        >>> list(model.terms().index)
        ['a', 'b']
        """

    def predict(self, x: ArrayLike, *, extrapolate: bool = True) -> Floats:
        """The model at new cases.

        Parameters
        ----------
        x : array_like, shape (cases, predictors)
            The new cases.
        extrapolate : bool
            Beyond the fitted range of a predictor the model is linear in it, or NaN without this.

        Returns
        -------
        ndarray
            A value for each case, with a column for each response if there are several.

        Examples
        --------
        >>> x = np.random.default_rng(0).uniform(size=(200, 2))
        >>> model = climspline.adaptive.fit_additive(x, 2 * x[:, 0] + x[:, 1] ** 2, names=["a", "b"])
        >>> model.predict([[0.5, 0.5], [2, 2]], extrapolate=False).round(2)
        array([1.25,  nan])
        """
        return self._evaluate(x, extrapolate, errors=False)

    def stderr(self, x: ArrayLike, *, extrapolate: bool = True) -> Floats:
        """Standard error of `predict`, taking the knots and penalties as given.

        Parameters
        ----------
        x : array_like, shape (cases, predictors)
            The new cases.
        extrapolate : bool
            Beyond the fitted range of a predictor the model is linear in it, or NaN without this.

        Returns
        -------
        ndarray
            A value for each case, with a column for each response if there are several.

        Examples
        --------
        >>> x = np.random.default_rng(0).uniform(size=(200, 2))
        >>> model = climspline.adaptive.fit_additive(x, 2 * x[:, 0] + x[:, 1] ** 2, names=["a", "b"])
        >>> model.stderr([[0.5, 0.5]]).round(2)
        array([0.])
        """
        return self._evaluate(x, extrapolate, errors=True)

    def effect(self, predictor: int | str, response: int = 0) -> Curve:
        """How the response follows one predictor, averaged over the others and centred on zero.

        Parameters
        ----------
        predictor : int or str
            Its column or its name.
        response : int
            The column of y, if it had several.

        Returns
        -------
        Curve

        Examples
        --------
        >>> x = np.random.default_rng(0).uniform(size=(200, 2))
        >>> model = climspline.adaptive.fit_additive(x, 2 * x[:, 0] + x[:, 1] ** 2, names=["a", "b"])
        >>> model.effect("a")([0.5], derivative=1).round(2)
        array([2.])
        """
        j, data, estimate = self._index(predictor), self._data, self._estimates[response]

        def rows(unit_x: Floats, derivative: int) -> Floats:
            return average_design(self._terms, data, {j: unit_x}, derivative).T

        domain = (float(data.low[j]), float(data.high[j]))
        scale = float(data.scale[response])
        return Curve(
            Series(np.sort(data.x[j]), np.zeros(data.size), domain, 0.0, scale, data.autocorrelation),
            value=lambda unit_x, derivative: rows(unit_x, derivative) @ estimate.coefficients,
            variance=lambda unit_x, derivative: quadratic_form(rows(unit_x, derivative), estimate.covariance),
            knots=list({f.knot for term in self._terms for f in term if f.predictor == j and f.knot}),
            df=estimate.df[[any(f.predictor == j for f in term) for term in self._terms]].sum(),
            noise=float(self.noise[response]),
        )

    def joint_effect(
        self, predictors: tuple[int | str, int | str], first: ArrayLike, second: ArrayLike, response: int = 0
    ) -> Floats:
        """Like `effect`, for a pair of predictors.

        Parameters
        ----------
        predictors : pair of int or str
            Their columns or their names.
        first, second : array_like
            The values of each at which to evaluate it.
        response : int
            The column of y, if it had several.

        Returns
        -------
        ndarray, shape (first, second)

        Examples
        --------
        >>> x = np.random.default_rng(0).uniform(size=(200, 2))
        >>> model = climspline.adaptive.fit_polymars(x, 2 * x[:, 0] + x[:, 0] * x[:, 1], names=["a", "b"])
        >>> model.joint_effect(("a", "b"), [0.2, 0.5, 0.8], [0.1, 0.9]).shape
        (3, 2)
        """
        data, grids = self._data, np.meshgrid(first, second, indexing="ij")
        at = {
            j: (grid.ravel() - data.low[j]) / (data.high[j] - data.low[j])
            for j, grid in zip(map(self._index, predictors), grids, strict=True)
        }
        if len(at) < 2:
            raise InputError("A joint effect needs two different predictors.")
        values = self._estimates[response].coefficients @ average_design(self._terms, data, at)
        return data.scale[response] * values.reshape(grids[0].shape)

    def __repr__(self) -> str:
        df = ", ".join(f"{each:.1f}" for each in self.df)
        return f"<{type(self).__name__} in {', '.join(self.names)}: {df} degrees of freedom>"

    def _index(self, predictor: int | str) -> int:
        if predictor in self.names:
            return self.names.index(predictor)
        if isinstance(predictor, Integral) and 0 <= int(predictor) < len(self.names):
            return int(predictor)
        raise InputError(f"Unknown predictor {predictor!r}. Use one of: {', '.join(self.names)}.")

    def _evaluate(self, x: ArrayLike, extrapolate: bool, errors: bool) -> Floats:
        data, x = self._data, as_numbers("x", x)
        if x.ndim == 1 and len(self.names) == 1:
            x = x[:, None]
        if x.ndim != 2 or x.shape[1] != len(self.names):
            raise InputError(f"x must have one column for each of {self.names}, not shape {x.shape}.")
        usable = np.isfinite(x) if extrapolate else (data.low <= x) & (x <= data.high)
        cases = np.flatnonzero(usable.all(axis=1))
        result = np.full((len(x), len(self._estimates)), np.nan)
        for start in range(0, cases.size, _BLOCK):
            block = cases[start : start + _BLOCK]
            rows = design(self._terms, ((x[block] - data.low) / (data.high - data.low)).T).T
            for k, estimate in enumerate(self._estimates):
                if errors:
                    variance = np.maximum(quadratic_form(rows, estimate.covariance), 0)
                    result[block, k] = self.noise[k] * np.sqrt(data.inflation * variance)
                else:
                    result[block, k] = data.level[k] + data.scale[k] * (rows @ estimate.coefficients)
        return result[:, 0] if data.one_response else result
