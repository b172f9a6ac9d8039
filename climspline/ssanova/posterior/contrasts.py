"""Trends, responses and changes as weighted sums of the time steps, with all that their test needs.

A test needs the estimate itself and each year's mean departure from the regression. Both are linear in
the field, so they are rows of weights on the time steps, and the field is never held month by month.

A monthly index also gives the months of one year different weights, of which yearly means say nothing.
That part of the weights is applied to the departures at every circular shift by whole years. The results
show how large it is by chance, whatever the seasons' variances and the correlation between months.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg

from climspline.arrays import Bools, Floats, Ints
from climspline.ssanova.posterior.mann_kendall import mann_kendall
from climspline.ssanova.posterior.significance import (
    Design,
    Tested,
    mixed_t_test,
    orthonormal,
    persistence_posterior,
    persistence_prior,
    variance_factor,
)


def centred(columns: Floats | Ints, phase: Ints, inside: Bools) -> Floats:
    """(step, column) values less their calendar month's mean over the steps `inside`, and zero elsewhere."""
    result = np.zeros(columns.shape)
    for month in np.unique(phase[inside]):
        steps = inside & (phase == month)
        result[steps] = columns[steps] - columns[steps].mean(axis=0)
    return result


def slope_weights(columns: Floats, phase: Ints, inside: Bools) -> Floats:
    """(column, step) weights for the least-squares slopes. Each calendar month has its own intercept."""
    columns = centred(columns, phase, inside)
    sizes = np.linalg.norm(columns, axis=0)
    return np.linalg.pinv(columns / sizes) / sizes[:, None] * inside


def mean_weights(phase: Ints, inside: Bools) -> Floats:
    """(1, step) weights for a mean in which every calendar month counts the same."""
    counts = np.bincount(phase[inside], minlength=phase.max() + 1)
    return np.where(inside, 1 / np.maximum(counts[phase], 1), 0)[None] / np.count_nonzero(counts)


@dataclass(frozen=True, eq=False)
class Contrast:
    """Estimates from one field, and the regression whose departures are its natural variability."""

    year: Ints
    phase: Ints
    """Each step's place in its year."""
    weights: Floats
    """(estimate, step)."""
    columns: Floats
    """(step, column) regressors besides the intercepts. Those outside the periods are not used."""
    periods: tuple[Bools, ...]
    """The steps of one period or two."""
    is_by_month: bool = False
    """Whether a regressor varies within the year."""

    @cached_property
    def inside(self) -> Bools:
        return np.any(self.periods, axis=0)

    @cached_property
    def _pieces(self) -> list[Bools]:
        """Each has a regression of its own. Where two periods overlap, their common years are a piece."""
        steps = np.flatnonzero(self.inside)
        membership = np.array(self.periods)[:, steps]
        number = np.full(len(self.year), -1)
        number[steps] = np.r_[0, np.cumsum(np.diff(membership).any(axis=0))]
        return [number == each for each in range(number.max() + 1)]

    @cached_property
    def shares(self) -> Floats:
        """Each calendar month's share of a year. As in a trend, it is less if the month has fewer years."""
        times = centred(self.year[:, None], self.phase, self.inside)[:, 0]
        squares = np.bincount(self.phase, times**2)
        return squares / squares.sum()

    def yearly_means(self, years: Ints) -> Floats:
        """(year, step) weights."""
        return (years[:, None] == self.year) * self.shares[self.phase] * self.inside

    def yearly_weights(self, years: Ints) -> Floats:
        """(estimate, year): the weights summed over each year."""
        return self.weights @ (self.year[:, None] == years)

    def yearly_columns(self, years: Ints) -> Floats:
        """(year, column): the regressors of the yearly means."""
        means = self.yearly_means(years)
        means /= np.maximum(means.sum(axis=1, keepdims=True), np.finfo(float).tiny)
        columns = []
        for piece in self._pieces:
            anomalies = means @ centred(self.columns, self.phase, piece)
            # An index whose months cancel in every year leaves only rounding, which is no regressor.
            is_real = np.abs(anomalies).max(axis=0) > 1e-9 * np.abs(self.columns[piece]).max(axis=0)
            columns += [means @ piece[:, None], anomalies[:, is_real]]
        return np.hstack(columns)

    def on_departures(self, rows: Floats) -> Floats:
        """Weights on the field that do what these (row, step) weights do to its departures."""
        result = np.zeros(rows.shape)
        for piece in self._pieces:
            basis = orthonormal(centred(self.columns, self.phase, piece))
            own = centred(rows.T, self.phase, piece).T
            result += own - own @ basis @ basis.T
        return result

    def shifted_rows(self, years: Ints) -> Floats:
        """(estimate and shift, step): the part of the weights within years, shifted, on the departures."""
        within = self.weights - self.yearly_weights(years) @ self.yearly_means(years)
        steps = np.flatnonzero(self.inside)
        position = np.searchsorted(years, self.year[steps])
        rows = np.zeros((len(within), len(years), len(self.year)))
        for own, weights in zip(rows, within, strict=True):
            table = np.zeros((len(years), len(self.shares)))
            table[position, self.phase[steps]] = weights[steps]
            own[:, steps] = table[(position - np.arange(len(years))[:, None]) % len(years), self.phase[steps]]
            own[:] = self.on_departures(own)
            # The regression has taken up some of the variance, which this gives back.
            own *= np.linalg.norm(weights) / max(np.linalg.norm(own), np.finfo(float).tiny)
        return rows.reshape(-1, len(self.year))


@dataclass(frozen=True, eq=False)
class ContrastTest:
    """The test of one field's estimates, or of their differences from another field's.

    Two fields are tested on the difference of their departures, year by year. That is right whether they
    share their weather, as two records of one world do, or do not, as a model and the observations.
    """

    contrasts: Sequence[Contrast]
    by_ranks: bool = False
    """Whether to give Sen's slope and Mann and Kendall's test for a trend."""

    @cached_property
    def years(self) -> Ints:
        return np.unique(np.concatenate([each.year[each.inside] for each in self.contrasts]))

    @cached_property
    def design(self) -> Design:
        return Design(self.years, np.hstack([each.yearly_columns(self.years) for each in self.contrasts]))

    @property
    def estimates(self) -> int:
        return len(self.contrasts[0].weights)

    @property
    def _is_by_month(self) -> bool:
        return any(each.is_by_month for each in self.contrasts)

    def scatter_rows(self, contrast: Contrast) -> Floats:
        """(year, step) weights for the departures."""
        return contrast.on_departures(contrast.yearly_means(self.years))

    def rows(self, contrast: Contrast) -> Floats:
        """(row, step) weights for all that `run` needs of one field."""
        shifted = [contrast.shifted_rows(self.years)] if self._is_by_month else []
        return np.concatenate([contrast.weights, self.scatter_rows(contrast), *shifted])

    def run(
        self,
        values: Floats,
        error: Floats,
        error_freedom: float,
        alpha: float,
        sample: Floats | None = None,
        observed: Bools | None = None,
    ) -> Floats:
        """(field of `Tested`, estimate, series), from the (row, series) `values` of `rows`.

        `error` is each estimate's reconstruction error. `sample` holds the `scatter_rows` of series all over
        the network, for the prior. Years that were not `observed` tell nothing of natural variability.
        """
        observed = np.ones(len(self.years), bool) if observed is None else observed
        design = self.design[observed]
        if design.freedom < 1:
            return np.full((len(Tested._fields), *error.shape), np.nan)
        prior = None if sample is None else persistence_prior(sample[observed], design)
        estimates, scatter, shifted = np.split(values, [self.estimates, self.estimates + len(self.years)])
        weights = np.array([each.yearly_weights(self.years) for each in self.contrasts])
        if self.by_ranks:
            series = scatter + (self.years - self.years[0])[:, None] / 10 * estimates
            factor = self._variance_factor(weights[:, 0]) / self._factor_of_a_plain_trend()
            tested = mann_kendall(series[observed], design, error[0], alpha, prior, factor)
            return np.array(tested)[:, None]
        posterior, innovations = persistence_posterior(scatter[observed], design, prior)
        results = []
        for number, estimate in enumerate(estimates):
            natural: Floats = innovations * self._variance_factor(weights[:, number])
            if self._is_by_month:
                yearly = scipy.linalg.circulant(weights[:, number].mean(axis=0)).T @ scatter
                natural = _with_months(natural, yearly, np.split(shifted, self.estimates)[number])
            results.append(
                mixed_t_test(
                    estimate, posterior, natural, design.freedom, error[number], error_freedom, alpha
                )
            )
        return np.stack(results, axis=1)

    def _variance_factor(self, weights: Floats) -> Floats:
        """Two fields' (field, year) weights differ only if each has its own indices, and then by little."""
        return np.mean([variance_factor(self.years, own) for own in weights], axis=0)

    def _factor_of_a_plain_trend(self) -> Floats:
        """Indices make a slope less sure than this, as far as they have a trend themselves."""
        contrast = self.contrasts[0]
        weights = slope_weights(contrast.year[:, None] / 10, contrast.phase, contrast.inside)
        return variance_factor(self.years, weights[0] @ (contrast.year[:, None] == self.years))


def _with_months(natural: Floats, yearly: Floats, monthly: Floats) -> Floats:
    """The variance of an estimate, given that of its yearly part and both parts by (shift, series)."""
    within = np.sum(monthly**2, axis=0)
    size = np.maximum(np.linalg.norm(yearly, axis=0), np.finfo(float).tiny)
    # The two parts are correlated where the weather of December carries on into January.
    return natural + within + 2 * np.sqrt(natural) * np.sum(yearly * monthly, axis=0) / size
