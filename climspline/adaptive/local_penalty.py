"""Penalized splines whose penalty varies along the curve (Ruppert, Wand and Carroll 2003, chapter 17)."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from operator import attrgetter

import numpy as np
from numpy.typing import ArrayLike

from climspline.adaptive.bootstrap import correlated_noise
from climspline.adaptive.bspline import BSplines, quantile_knots
from climspline.adaptive.criteria import (
    Criterion,
    best_global_penalty,
    best_local_penalties,
    penalty_grid,
    subknot_spread,
)
from climspline.adaptive.curve import (
    Autocorrelation,
    Curve,
    Series,
    UnitFunction,
    quadratic_form,
    require_count,
    require_positive,
)
from climspline.adaptive.penalized import PenalizedSystem, SolvedSpline
from climspline.adaptive.preparation import prepare
from climspline.arrays import Floats
from climspline.errors import require_choice

# Knots, subknots and passes that the automatic algorithms try in turn.
_LADDER = ((10, 2, 1), (20, 3, 2), (40, 4, 2), (80, 6, 2), (120, 6, 2))
_APPRECIABLE = np.log(0.98)  # The published search stops at a gain in GCV of under 2%
_STOPPED_EARLY = np.log(0.9)  # A gain of 10% further on is more than chance gives
_BOOTSTRAP_SAMPLES = 25  # Each is a refit, and the penalties' variance is only a correction
_DERIVATIVE_STEP = 0.1  # In ln λ: small enough for the fit to follow it linearly


def fit_local_penalty(
    x: ArrayLike,
    y: ArrayLike,
    *,
    autocorrelation: Autocorrelation = 0.0,
    search: str = "auto",
    n_knots: int | None = None,
    n_subknots: int | None = None,
    passes: int | None = None,
    degree: int = 2,
    cost: float = 1.0,
    bands: str = "conservative",
    seed: int = 0,
) -> Curve:
    """Fit a penalized spline that is stiff where the data are smooth and supple where they are not.

    The fit minimizes Σ (y - f(x))² + Σ λ(κ) u², where u is the coefficient of (x - κ)₊^degree at knot κ.
    ln λ is linear between subknots, and GCV chooses its values there one at a time, starting from the best
    global penalty (Ruppert, Wand and Carroll 2003, chapter 17).

    Parameters
    ----------
    x, y : array_like
        Observations, in any order. Ties are kept and pairs with a NaN are dropped.
    autocorrelation : float or "auto"
        Correlation between the noise of successive observations.
    search : {"auto", "myopic", "full"}
        How GCV chooses among 10, 20, 40, 80 and 120 knots. The myopic search stops at the first step that
        gains less than 2%, and the full one tries them all. ``"auto"`` runs both, and keeps the myopic
        choice unless the full one is 10% better.
    n_knots, n_subknots, passes : int, optional
        Fix the number of knots, of subknots, or of passes over the subknots. One subknot gives a global
        penalty.
    degree : {1, 2, 3}
        Degree of the spline.
    cost : float
        Weight of a degree of freedom in GCV. Above 1, curves are smoother.
    bands : {"conservative", "kass_steffey", "bayesian"}
        The Bayesian band takes the penalties as known. The conservative one scales it up to the mean
        variance of the global fit. Kass and Steffey's adds the penalties' own variance, from 25 refits.
    seed : int
        Seed of those refits.

    Returns
    -------
    Curve

    Examples
    --------
    >>> x = np.linspace(0, 6, 200)
    >>> y = np.sin(x) + np.random.default_rng(0).normal(0, 0.05, 200)
    >>> curve = climspline.adaptive.fit_local_penalty(x, y)
    >>> curve([np.pi / 2]).round(1)
    array([1.])
    """
    require_choice("search", search, ("auto", "myopic", "full"))
    require_choice("bands", bands, ("conservative", "kass_steffey", "bayesian"))
    require_choice("degree", degree, (1, 2, 3))
    require_positive("cost", cost)
    for name, count in (("n_knots", n_knots), ("n_subknots", n_subknots), ("passes", passes)):
        if count is not None:
            require_count(name, count, 1)
    series = prepare(x, y, autocorrelation=autocorrelation, minimum=degree + 4)
    criterion = Criterion("gcv", series.x.size, cost * series.inflation)

    def fit_rung(rung: tuple[int, int, int]) -> _LocalFit:
        knots = quantile_knots(series.x, rung[0])
        basis = BSplines(np.concatenate(([0.0], knots, [1.0])), degree)
        spread = subknot_spread(knots.size, n_subknots or rung[1])
        return _PenaltySearch(basis, spread, passes or rung[2], criterion).run(series.x, series.y)

    best = _climb(map(fit_rung, _rungs(series, n_knots)), search)
    variance: UnitFunction = best.local.variance
    if bands == "conservative":
        variance = _conservative(best)
    elif bands == "kass_steffey":
        variance = _kass_steffey(best, series, seed)
    knots = best.local.basis.edges[1:-1]
    return Curve(series, value=best.local.value, variance=variance, knots=knots, df=best.local.df)


def _climb(fits: Iterator[_LocalFit], search: str) -> _LocalFit:
    best = next(fits)
    for fit in fits:
        stalled = fit.score > best.score + _APPRECIABLE
        best = min(best, fit, key=attrgetter("score"))
        if stalled:
            break
    if search == "myopic":
        return best
    full = min([best, *fits], key=attrgetter("score"))
    return full if search == "full" or full.score < best.score + _STOPPED_EARLY else best


def _rungs(series: Series, n_knots: int | None) -> list[tuple[int, int, int]]:
    if n_knots is not None:
        _, n_subknots, passes = next((rung for rung in _LADDER if rung[0] >= n_knots), _LADDER[-1])
        return [(n_knots, n_subknots, passes)]
    # With fewer than two points a knot, GCV can talk itself into interpolating.
    room = (np.count_nonzero(np.diff(series.x)) + 1) // 2
    return [rung for rung in _LADDER if rung[0] <= room] or [(int(room) - 1, 2, 1)]


@dataclass(frozen=True)
class _PenaltySearch:
    basis: BSplines
    spread: Floats
    passes: int
    criterion: Criterion

    def run(self, x: Floats, y: Floats) -> _LocalFit:
        system = PenalizedSystem(self.basis, x, y, self.basis.jumps())
        grid = penalty_grid(x.size, self.basis.edges, self.basis.degree)
        common = best_global_penalty(system.scores, self.criterion, grid)
        parameters = np.full(len(self.spread), common)
        if parameters.size > 1:
            parameters = best_local_penalties(
                system.scores, self.criterion, self.spread, parameters, self.passes
            )
        local = system.solve(parameters @ self.spread)
        return _LocalFit(self, system, common, parameters, local, float(self.criterion(local.rss, local.df)))


@dataclass(frozen=True)
class _LocalFit:
    search: _PenaltySearch
    system: PenalizedSystem
    common: float
    parameters: Floats
    local: SolvedSpline
    score: float


def _conservative(fit: _LocalFit) -> UnitFunction:
    def mean_variance(spline: SolvedSpline) -> float:
        criterion = fit.search.criterion
        return spline.df * max(spline.rss, 1e-300) / max(criterion.n - spline.df, 1.0)

    def variance(x: Floats, derivative: int) -> Floats:
        ratio = mean_variance(fit.system.solve(fit.common)) / mean_variance(fit.local)
        return max(ratio, 1.0) * fit.local.variance(x, derivative)

    return variance


def _kass_steffey(fit: _LocalFit, series: Series, seed: int) -> UnitFunction:
    @cache
    def penalty_covariance() -> Floats:
        """Covariance of ln λ by a parametric bootstrap, over the variance that `Curve` will multiply by."""
        noise = max(series.noise_about(fit.local.value, fit.local.df), 1e-12)
        fitted, rng = fit.local.value(series.x), np.random.default_rng(seed)
        draws = [
            fit.search.run(series.x, fitted + noise * correlated_noise(series, rng)).parameters
            for _ in range(_BOOTSTRAP_SAMPLES)
        ]
        return np.atleast_2d(np.cov(np.transpose(draws))) / (noise**2 * series.inflation)

    def variance(x: Floats, derivative: int) -> Floats:
        spread = fit.search.spread
        nudged = [fit.system.solve(fit.parameters @ spread + _DERIVATIVE_STEP * row) for row in spread]
        centre = fit.local.value(x, derivative)
        slopes = np.transpose([spline.value(x, derivative) - centre for spline in nudged]) / _DERIVATIVE_STEP
        return fit.local.variance(x, derivative) + quadratic_form(slopes, penalty_covariance())

    return variance
