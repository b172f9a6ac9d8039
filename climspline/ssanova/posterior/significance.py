"""Whether a regression coefficient stands out from serially correlated variability, and from its own error.

The yearly scatter about the regression is taken as AR(1). Its coefficient is hard to estimate from
decades of data, and plugging in an estimate finds too many trends. So each p-value is averaged over the
coefficient's posterior, which makes it a mixture of t tests. On a map, the prior comes from the
other places, as far as they vary independently.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.special

from climspline.arrays import Bools, Floats, Ints

_FISHER = np.linspace(-0.4, 2.0, 21)
"""The coefficients that are tried, as Fisher's z, in which a posterior has about one width everywhere."""
COEFFICIENTS = np.tanh(_FISHER)[:, None]
_CENTRES, _WIDTHS = np.linspace(-0.4, 2.0, 61), np.geomspace(0.08, 0.6, 10)
"""Likewise, the bell curves that the coefficients of a map's places may follow."""
_EXCEPTIONS = 0.05
"""The prior chance that a place is like none of the others."""
_TOLERANCE, _MOST_STEPS = 1e-3, 30
"""The search for an interval's width converges so fast that its error is far below its last step."""


class Tested(NamedTuple):
    """By series. The interval leaves out zero just when the p-value is below alpha."""

    estimate: Floats
    stderr: Floats
    pvalue: Floats
    lower: Floats
    upper: Floats


def orthonormal(columns: Floats) -> Floats:
    """A basis for the span of `columns`, which may repeat one another or be zero."""
    sizes = np.linalg.norm(columns, axis=0)
    vectors, singular, _ = np.linalg.svd(columns[:, sizes > 0] / sizes[sizes > 0], full_matrices=False)
    return vectors[:, singular > 1e-8]


def _times_precision(diagonal: Floats, beside: Floats, matrix: Floats) -> Floats:
    """Symmetric tridiagonal matrices times `matrix`."""
    product = diagonal[..., None] * matrix
    product[..., 1:, :] += beside[..., None] * matrix[:-1]
    product[..., :-1, :] += beside[..., None] * matrix[1:]
    return product


@dataclass(frozen=True, eq=False)
class Design:
    """The years of some series, which may have gaps, and the (year, column) regressors of their mean."""

    years: Ints
    columns: Floats

    @classmethod
    def line(cls, years: Ints) -> Design:
        return cls(years, np.c_[np.ones(len(years)), years - years.mean()])

    def __getitem__(self, kept: Bools) -> Design:
        return Design(self.years[kept], self.columns[kept])

    @cached_property
    def _basis(self) -> Floats:
        return orthonormal(self.columns)

    @property
    def freedom(self) -> int:
        """The degrees of freedom that the regression leaves."""
        return len(self.years) - self._basis.shape[1]

    @cached_property
    def _fixed_parts(self) -> tuple[Floats, Floats, Floats, Floats]:
        """By coefficient, the parts of the restricted likelihood that do not depend on the series.

        They are the two diagonals of the precision for unit innovations, the rows whose squares the
        regression explains, and the logarithm of the determinants' factor.
        """
        # Given the year before it in the list, a year has the mean `carried` times that, and this variance.
        carried = COEFFICIENTS ** np.diff(self.years)
        variances = np.c_[np.ones(len(carried)), 1 - carried**2] / (1 - COEFFICIENTS**2)
        beside = -carried / variances[:, 1:]
        diagonal = 1 / variances
        diagonal[:, :-1] -= carried * beside
        basis = self._basis
        weighted = _times_precision(diagonal, beside, basis)
        root = np.linalg.cholesky(basis.T @ weighted)
        logs = -np.log(variances).sum(axis=1) / 2 - np.log(np.diagonal(root, axis1=1, axis2=2)).sum(axis=1)
        return diagonal, beside, np.linalg.solve(root, weighted.transpose(0, 2, 1)), logs[:, None]

    @cached_property
    def vague_prior(self) -> Floats:
        """Weights on the coefficients: the reference prior, which is Jeffreys' for the restricted likelihood.

        Slow regressors hide slow variability. This prior allows for that, so that a test with several of
        them is not much more cautious than its level.
        """
        lags = np.abs(np.subtract.outer(self.years, self.years))
        each = np.arange(lags.max() + 1)
        information = []
        for coefficient, diagonal, beside, explained in zip(
            COEFFICIENTS, *self._fixed_parts[:3], strict=True
        ):
            # The derivative of the correlations by Fisher's z, on the scale of unit innovations.
            change = (each * coefficient ** np.maximum(each - 1, 0))[lags]
            product = _times_precision(diagonal, beside, change) - explained.T @ (explained @ change)
            information.append(np.sum(product * product.T) - np.trace(product) ** 2 / self.freedom)
        roots = np.sqrt(np.maximum(information, 1e-12))
        return roots / roots.sum()

    def likelihood(self, scatter: Floats) -> tuple[Floats, Floats]:
        """By (coefficient, series): the likelihood, scaled to sum to one, and the innovations' variance."""
        diagonal, beside, explained, logs = self._fixed_parts
        squares = diagonal @ scatter**2 + 2 * beside @ (scatter[1:] * scatter[:-1])
        squares = np.maximum(squares - np.sum((explained @ scatter) ** 2, axis=1), 1e-150)
        logs = logs - self.freedom / 2 * np.log(squares)
        return scipy.special.softmax(logs, axis=0), squares / self.freedom


def variance_factor(years: Ints, weights: Floats) -> Floats:
    """By (coefficient, 1): the variance of a weighted sum of the years, for unit innovations."""
    every_year = np.zeros(years[-1] - years[0] + 1)
    every_year[years - years[0]] = weights
    lags = np.abs(np.arange(1 - len(every_year), len(every_year)))
    return COEFFICIENTS**lags @ np.correlate(every_year, every_year, "full")[:, None] / (1 - COEFFICIENTS**2)


def _independent_series(scatter: Floats, freedom: int) -> float:
    """Places that vary together are one piece of evidence: the inverse of their mean squared correlation."""
    scaled = scatter / np.linalg.norm(scatter, axis=0)
    # Persistence would add to the correlations that arise by chance, so it is taken out first.
    fresh = scaled[1:] - np.sum(scaled[1:] * scaled[:-1], axis=0).mean() * scaled[:-1]
    fresh /= np.linalg.norm(fresh, axis=0)
    squares = np.mean((fresh.T @ fresh) ** 2)
    by_chance = 1 / max(freedom, 2)
    return 1 / max((squares - by_chance) / (1 - by_chance), 1 / scatter.shape[1])


def persistence_prior(scatter: Floats, design: Design) -> Floats:
    """Weights on the coefficients, from (year, series) departures at places all over the network.

    The places' coefficients are taken to follow a bell curve, whose centre and width are averaged over.
    """
    scatter = scatter[:, np.isfinite(scatter).all(axis=0) & (scatter.std(axis=0) > 0)]
    if scatter.shape[1] < 2:
        return design.vague_prior
    others = _independent_series(scatter, design.freedom) - 1
    centres, widths = (axis.reshape(-1, 1) for axis in np.meshgrid(_CENTRES, _WIDTHS))
    bells = scipy.special.softmax(-(((_FISHER - centres) / widths) ** 2) / 2, axis=-1)
    bells = (1 - _EXCEPTIONS) * bells + _EXCEPTIONS * design.vague_prior
    logs = others * np.log(bells @ design.likelihood(scatter)[0]).mean(axis=1)
    logs += np.interp(centres[:, 0], _FISHER, np.log(design.vague_prior))
    return scipy.special.softmax(logs) @ bells


def persistence_posterior(scatter: Floats, design: Design, prior: Floats | None) -> tuple[Floats, Floats]:
    """By (coefficient, series): the posterior, and the innovations' variance."""
    likelihood, innovations = design.likelihood(scatter)
    posterior = likelihood * (design.vague_prior if prior is None else prior)[:, None]
    return posterior / posterior.sum(axis=0), innovations


def mixed_t_test(
    estimate: Floats,
    posterior: Floats,
    natural: Floats,
    freedom: float,
    error: Floats,
    error_freedom: float,
    alpha: float,
) -> Tested:
    """A two-sided test of each estimate against zero, averaged over the coefficient's `posterior`.

    `natural` is the (coefficient, series) variance that natural variability gives an estimate, and `error`
    the standard deviation that the reconstruction adds. Each comes with its degrees of freedom.
    """
    variance = natural + error**2
    # Satterthwaite's degrees of freedom for a sum of two estimated variances.
    pooled = 1 / ((natural / variance) ** 2 / freedom + (error**2 / variance) ** 2 / error_freedom)
    mixture = _Mixture(posterior, np.sqrt(variance), pooled)
    stderr = np.exp(np.sum(posterior * np.log(variance), axis=0) / 2)
    pvalue = mixture.tails(np.abs(estimate))
    reach = mixture.reach(alpha, -scipy.special.stdtrit(freedom, alpha / 2) * stderr)
    return agreeing(Tested(estimate, stderr, pvalue, estimate - reach, estimate + reach), alpha)


class _Mixture(NamedTuple):
    """Student's distributions about zero, by (coefficient, series)."""

    weights: Floats
    scales: Floats
    freedom: Floats

    def tails(self, distance: Floats) -> Floats:
        tails = 2 * scipy.special.stdtr(self.freedom, -distance / self.scales)
        return np.minimum(np.sum(self.weights * tails, axis=0), 1)

    def reach(self, alpha: float, guess: Floats) -> Floats:
        """The distance beyond which the tails hold `alpha`, by the secant method on logarithms."""

        def excess(logs: Floats, series: Ints) -> Floats:
            tails = _Mixture(*(part[:, series] for part in self)).tails(np.exp(logs))
            return np.log(
                scipy.special.ndtri(tails.clip(1e-300, 1 - 1e-12) / 2) / scipy.special.ndtri(alpha / 2)
            )

        logs = np.log(guess)
        series = np.arange(len(guess))
        missed = excess(logs, series)
        step = -missed  # exact for a normal distribution
        for _ in range(_MOST_STEPS):
            logs[series] += step
            is_open = np.abs(step) > _TOLERANCE
            if not is_open.any():
                break
            series = series[is_open]
            before = missed[is_open]
            step = step[is_open]
            missed = excess(logs[series], series)
            step = -missed / np.maximum((missed - before) / step, 0.02)
        return np.exp(logs)


def agreeing(tested: Tested, alpha: float) -> Tested:
    """With any end that rounding or tied values left on the wrong side of zero moved to zero's edge."""
    lower, upper = tested.lower, tested.upper
    is_rejected = tested.pvalue < alpha
    is_above = np.where(tested.estimate == 0, upper > -lower, tested.estimate > 0)
    least = np.finfo(np.float32).tiny
    lower = np.where(is_rejected, np.where(is_above, np.maximum(lower, least), lower), np.minimum(lower, 0))
    upper = np.where(is_rejected, np.where(is_above, upper, np.minimum(upper, -least)), np.maximum(upper, 0))
    return tested._replace(lower=lower, upper=upper)


def discoveries(pvalues: Floats, alpha: float) -> Bools:
    """Benjamini and Hochberg's selection, whose expected share of false discoveries is at most `alpha`."""
    import scipy.stats  # slow to import, and most fits never need it

    tested, found = np.isfinite(pvalues), np.zeros(pvalues.shape, bool)
    if tested.any():
        found[tested] = scipy.stats.false_discovery_control(pvalues[tested]) <= alpha
    return found
