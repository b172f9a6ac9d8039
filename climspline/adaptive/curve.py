"""The shape that every curve estimator shares.

An estimator is a function ``fit_name(x, y, *, autocorrelation=0.0, ...) -> Curve``. It calls
`preparation.prepare`, works on the clean `Series` that comes back, and describes its result by two
functions of ``(unit_x, derivative)``. Units, missing values, extrapolation and bands are handled here::

    series = prepare(x, y, autocorrelation=autocorrelation, minimum=5)
    ...  # choose a basis for series.x, charging series.inflation for each degree of freedom
    return Curve(
        series,
        value=lambda unit_x, derivative: basis(unit_x, derivative) @ coefficients,
        variance=lambda unit_x, derivative: quadratic_form(basis(unit_x, derivative), inverse_gram),
        knots=series.x[chosen],
        df=trace_of_smoother,
    )
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral, Real
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from climspline.arrays import Floats
from climspline.errors import InputError

Autocorrelation: TypeAlias = float | Literal["auto"]
# Points of [0, 1] and the order of a derivative, to one number a point.
UnitFunction: TypeAlias = Callable[[Floats, int], Floats]


class TooShortError(InputError):
    """The series has too few distinct points for the estimator."""


@dataclass(frozen=True)
class Series:
    """Observations as estimators see them.

    `x` is sorted, runs from 0 to 1 and may hold ties. `y` is finite, with mean 0 and variance 1, or is all
    zero if the data are constant.
    """

    x: Floats
    y: Floats
    domain: tuple[float, float]
    level: float
    scale: float
    autocorrelation: float = 0.0

    @property
    def inflation(self) -> float:
        """Observations that are worth one independent one, and so the cost of a degree of freedom."""
        return (1 + self.autocorrelation) / (1 - self.autocorrelation)

    @property
    def width(self) -> float:
        return self.domain[1] - self.domain[0]

    def to_unit(self, x: ArrayLike) -> Floats:
        return (np.asarray(x, dtype=float) - self.domain[0]) / self.width

    def noise_about(self, value: UnitFunction, df: float) -> float:
        """Standard deviation of `y` about a curve that took `df` degrees of freedom to fit."""
        residuals = self.y - value(self.x, 0)
        return float(np.sqrt(residuals @ residuals / max(self.x.size - self.inflation * df, 1.0)))


def as_numbers(name: str, values: ArrayLike) -> Floats:
    """`values` as floats, with masked entries as NaN."""
    if np.asarray(values).dtype.kind not in "fiub":
        raise InputError(
            f"{name} must hold real numbers, not {np.asarray(values).dtype}. "
            "For dates, use the xarray accessor or convert them to decimal years."
        )
    if isinstance(values, np.ma.MaskedArray):
        return np.ma.filled(values.astype(float), np.nan)
    return np.asarray(values, dtype=float)


def require_count(name: str, value: object, least: int) -> None:
    """Refuse a value of the argument `name` that is not a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")


def require_positive(name: str, value: object) -> None:
    """Refuse a value of the argument `name` that is not a positive number."""
    if not isinstance(value, Real) or not 0 < float(value) < np.inf:
        raise InputError(f"{name} must be a positive number, not {value!r}.")


def require_derivative(derivative: object) -> None:
    """Refuse a derivative that the curves do not have."""
    if not isinstance(derivative, Integral) or derivative not in (0, 1, 2):
        raise InputError(f"derivative must be 0, 1 or 2, not {derivative!r}.")


def normal_quantile(level: float) -> float:
    """Standard errors on each side of a band that covers with probability `level`."""
    if not isinstance(level, Real) or not 0 < level < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")
    return float(ndtri((1 + level) / 2))


def quadratic_form(rows: Floats, matrix: Floats) -> Floats:
    """The diagonal of ``rows @ matrix @ rows.T``."""
    return np.einsum("ij,ij->i", rows @ matrix, rows)


class Curve:
    """A fitted curve, as every estimator returns it. Call it to evaluate it.

    Attributes
    ----------
    knots : ndarray
        Interior knots, sorted, in the units of x.
    df : float
        Degrees of freedom: the trace of the smoother, given its knots and penalties.
    domain : tuple of float
        First and last x with an observation.
    autocorrelation : float
        Lag-one correlation of the noise that the fit allowed for.
    """

    def __init__(
        self,
        series: Series,
        *,
        value: UnitFunction,
        variance: UnitFunction,
        knots: ArrayLike,
        df: float,
        noise: float | None = None,
    ) -> None:
        # Both functions work in the units of `series`, and see only points of [0, 1]. `variance` is for
        # independent noise of variance 1, and is not called until a band is wanted. `noise` is for a curve
        # that is one part of a larger model.
        self._series, self._value, self._variance = series, value, variance
        self.knots = series.domain[0] + series.width * np.sort(np.asarray(knots, dtype=float))
        self.df, self._noise = float(df), noise
        self.domain = series.domain
        self.autocorrelation = series.autocorrelation

    def __call__(self, x: ArrayLike, *, derivative: int = 0, extrapolate: bool = False) -> Floats:
        """The curve, or its first or second derivative.

        Parameters
        ----------
        x : array_like
            Where to evaluate it.
        derivative : {0, 1, 2}
            The order of the derivative.
        extrapolate : bool
            Continue the curve as a straight line outside `domain`, where it is otherwise NaN.

        Returns
        -------
        ndarray
            Of the shape of `x`.

        Examples
        --------
        >>> x = np.arange(20.0)
        >>> climspline.adaptive.fit_smoothing(x, 3 * x)([5.5], derivative=1).round(3)
        array([3.])
        """
        require_derivative(derivative)
        unit_x = self._series.to_unit(as_numbers("x", x))
        result = self._inside(self._value, unit_x, derivative)
        outside = np.isnan(result) & np.isfinite(unit_x)
        if extrapolate and outside.any():
            end = np.clip(unit_x[outside], 0, 1)
            slope = self._value(end, 1)
            line = self._value(end, 0) + slope * (unit_x[outside] - end)
            result[outside] = (line, slope, 0.0)[derivative]
        return self._to_data_units(result, derivative)

    @cached_property
    def noise(self) -> float:
        """Standard deviation of the observations about the curve."""
        if self._noise is not None:
            return self._noise
        return self._series.scale * self._series.noise_about(self._value, self.df)

    def stderr(self, x: ArrayLike, *, derivative: int = 0) -> Floats:
        """Pointwise standard error of the curve or its derivative; NaN outside `domain`.

        Parameters
        ----------
        x : array_like
            Where to evaluate it.
        derivative : {0, 1, 2}
            The order of the derivative.

        Returns
        -------
        ndarray
            Of the shape of `x`.

        Examples
        --------
        >>> x = np.arange(50.0)
        >>> curve = climspline.adaptive.fit_smoothing(x, 3 * x + (-1) ** x)
        >>> curve.stderr([25, 60]).round(1)
        array([0.1, nan])
        """
        require_derivative(derivative)
        series = self._series
        variance = self._inside(self._variance, series.to_unit(as_numbers("x", x)), derivative)
        return self.noise * np.sqrt(series.inflation * np.maximum(variance, 0)) / series.width**derivative

    def band(self, x: ArrayLike, *, derivative: int = 0, level: float = 0.95) -> tuple[Floats, Floats]:
        """Lower and upper pointwise confidence limits; NaN outside `domain`.

        Parameters
        ----------
        x : array_like
            Where to evaluate it.
        derivative : {0, 1, 2}
            The order of the derivative.
        level : float
            The probability that the band covers the true curve at any one point.

        Returns
        -------
        lower, upper : ndarray

        Examples
        --------
        >>> x = np.arange(50.0)
        >>> curve = climspline.adaptive.fit_smoothing(x, 3 * x + (-1) ** x)
        >>> np.round(curve.band(25), 1)
        array([74.7, 75.3])
        """
        margin = normal_quantile(level) * self.stderr(x, derivative=derivative)
        centre = self(x, derivative=derivative)
        return centre - margin, centre + margin

    def __repr__(self) -> str:
        first, last = self.domain
        return f"<Curve on [{first:g}, {last:g}]: {self.knots.size} knots, {self.df:.1f} degrees of freedom>"

    def _to_data_units(self, values: Floats, derivative: int) -> Floats:
        series = self._series
        return values * (series.scale / series.width**derivative) + (0.0 if derivative else series.level)

    @staticmethod
    def _inside(function: UnitFunction, unit_x: Floats, derivative: int) -> Floats:
        # The slack keeps an end point that rounding has pushed out.
        inside = np.abs(unit_x - 0.5) <= 0.5 + 1e-12
        result = np.full(np.shape(unit_x), np.nan)
        if inside.any():
            result[inside] = function(np.clip(np.asarray(unit_x)[inside], 0, 1), derivative)
        return result
