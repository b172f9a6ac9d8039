"""Bands that repeat the choice of knots on resampled data, and so include its uncertainty."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solve_banded

from climspline.adaptive.curve import Curve, Series, as_numbers, normal_quantile, require_derivative
from climspline.adaptive.penalized import SolvedSpline
from climspline.arrays import Floats


def correlated_noise(series: Series, rng: np.random.Generator) -> Floats:
    """Stationary first-order autoregressive noise of variance 1, one value an observation."""
    shocks = rng.standard_normal(series.x.size)
    shocks[1:] *= np.sqrt(1 - series.autocorrelation**2)
    recurrence = np.repeat([[1.0], [-series.autocorrelation]], shocks.size, axis=1)
    return solve_banded((1, 0), recurrence, shocks)


class BootstrapCurve(Curve):
    """A curve whose bands are percentiles of refits, which are made when a band is first wanted.

    `refit` draws one new data set with independent noise, and fits it. Serial correlation then widens the
    spread of the refits by the same factor as any other band.
    """

    def __init__(
        self,
        series: Series,
        spline: SolvedSpline,
        refit: Callable[[np.random.Generator], SolvedSpline],
        n_boot: int,
        seed: int,
    ) -> None:
        knots = spline.basis.edges[1:-1]
        super().__init__(series, value=spline.value, variance=spline.variance, knots=knots, df=spline.df)
        self._refit, self._n_boot, self._seed = refit, n_boot, seed

    def stderr(self, x: ArrayLike, *, derivative: int = 0) -> Floats:
        return self._draws(x, derivative).std(axis=0, ddof=1)

    def band(self, x: ArrayLike, *, derivative: int = 0, level: float = 0.95) -> tuple[Floats, Floats]:
        normal_quantile(level)
        lower, upper = np.quantile(self._draws(x, derivative), [(1 - level) / 2, (1 + level) / 2], axis=0)
        # Where the choice of knots was a near thing, most refits can fall on one side of the curve.
        centre = self(x, derivative=derivative)
        return np.minimum(lower, centre), np.maximum(upper, centre)

    @cached_property
    def _refits(self) -> list[SolvedSpline]:
        rng = np.random.default_rng(self._seed)
        return [self._refit(rng) for _ in range(self._n_boot)]

    def _draws(self, x: ArrayLike, derivative: int) -> Floats:
        require_derivative(derivative)
        unit_x = self._series.to_unit(as_numbers("x", x))
        draws = np.array([self._inside(spline.value, unit_x, derivative) for spline in self._refits])
        centre = draws.mean(axis=0)
        return self._to_data_units(centre + np.sqrt(self._series.inflation) * (draws - centre), derivative)
