"""The restricted likelihood of complete data, which is a sum over time modes and eigenvectors."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, get_args

import numpy as np
import scipy.optimize
import scipy.special
from scipy import sparse

from climspline.arrays import Floats
from climspline.kernels.time import persistent_spectrum
from climspline.ssanova.process import Process
from climspline.ssanova.solvers.interface import Eigenvectors
from climspline.ssanova.solvers.smoother import blocks_of_modes, inverse_normal_matrices
from climspline.ssanova.terms import PERSISTENCE, Space, total_spectrum

_SPACES: tuple[Space, ...] = get_args(Space)
_BIN_WIDTH = 0.1
"""Eigenvalues within this many e-folds are pooled, which moves the likelihood only at second order."""
_SMALLEST_VARIANCE = 1e-12
"""Of standardised data: what rounding leaves when the model fits them exactly."""
_PRIOR_WIDTH = 4.0
"""A wide prior on log θ keeps terms that the data say nothing about from wandering."""
_DOUBT_STEP = 1.0
_DOUBT_STEPS = 10
"""The posterior of each log θ is summed over this many steps of this size to either side of its maximum."""
_USUAL_ODDS = -2.0
_ODDS_BOUNDS = (-6.0, 3.0)
"""A persistence of about 0.1 is usual over land. Beyond 0.95, the smooth terms describe it as well."""


class _Spectra(NamedTuple):
    """By time mode, at one choice of the parameters."""

    by_space: Floats
    """(kind of space, mode), in the order of `_SPACES`, leaving out the noise."""
    changes: Floats
    """(parameter, mode): the derivative of that of the parameter's own kind of space."""


class Likelihood:
    """-2 log L as a function of log θ for the terms named in `free`, with the noise variance profiled out.

    The persistence, if it is free, comes last. It enters as the log of its odds, ρ / (1 - ρ).
    """

    def __init__(self, process: Process, eigen: Eigenvectors, free: Sequence[str], largest: float) -> None:
        self.process, self._eigen, self.free = process, eigen, [name for name in free if name != PERSISTENCE]
        free, self._persists = self.free, PERSISTENCE in free
        eigenvalues = eigen.eigenvalues
        scaled = np.log(np.maximum(eigenvalues / eigenvalues.max(), 1e-14))
        _, bins = np.unique(np.round(scaled / _BIN_WIDTH), return_inverse=True)
        self._pool = sparse.csr_array((np.ones(len(bins)), (bins, np.arange(len(bins)))))
        self._counts = np.bincount(bins).astype(float)
        self._eigenvalues = self._pool @ eigenvalues / self._counts
        self._design = eigen.forward(np.ascontiguousarray(process.whitened_design.T))
        self._gram = np.stack([self._pool @ (self._design * row).T for row in self._design], axis=1)
        self._live = np.isfinite(process.local)

        terms = {term.name: term for term in process.terms}
        in_time = np.array([terms[name].eigenvalues(process.steps) for name in free]).reshape(
            -1, process.steps
        )
        spaces = np.array([terms[name].space for name in free], dtype=str)
        # θ at which a term has the variance of the noise.
        powers = np.mean(process.whitened_design**2, axis=0)
        sizes = {
            "uniform": powers[0],
            "covariates": powers[1:].sum() or 1.0,
            "field": eigenvalues.mean(),
            "local": 1.0,
        }
        self.neutral = -np.log([sizes[space] for space in spaces] * in_time.mean(axis=1))
        # Weather is usually larger than the noise, and what is slow or common to all places smaller.
        offsets = {("field", "white"): 1.0, ("field", "constant"): 4.0, ("local", "slow"): -1.0}
        self.start = self.neutral + [offsets.get((terms[n].space, terms[n].time), -2.0) for n in free]
        self.bounds = np.c_[self.neutral - 14, self.neutral + np.log(largest)]
        if self._persists:
            self.neutral, self.start = np.r_[self.neutral, _USUAL_ODDS], np.r_[self.start, _USUAL_ODDS]
            self.bounds = np.r_[self.bounds, [_ODDS_BOUNDS]]

        # A search takes hundreds of values, so all that does not change between them is worked out here.
        self._weather = [term for term in process.terms if term.is_weather and self._persists]
        varying = {*free, *(term.name for term in self._weather)}
        given = [term for term in process.terms if term.name not in varying]
        self._given = np.array([total_spectrum(given, space, process.steps) for space in _SPACES])
        self._in_time = in_time
        self._space_of = np.array(
            [_SPACES.index(space) for space in [*spaces, *["field"] * self._persists]], int
        )

    def _variances(self, log_thetas: Floats) -> _Spectra:
        count = len(self.free)
        changes = np.zeros((len(log_thetas), self.process.steps))
        changes[:count] = np.exp(log_thetas[:count, None]) * self._in_time
        by_space = self._given.copy()
        for term in self._weather:
            persistence = scipy.special.expit(log_thetas[-1])
            spectrum, slope = persistent_spectrum(self.process.steps, persistence)
            if term.name in self.free:
                number = self.free.index(term.name)
                theta = np.exp(log_thetas[number])
                changes[number, 1:] = theta * spectrum[1:]
            else:
                theta = term.theta
                by_space[_SPACES.index("field"), 1:] += theta * spectrum[1:]
            changes[-1, 1:] += theta * persistence * (1 - persistence) * slope[1:]
        np.add.at(by_space, self._space_of[:count], changes[:count])
        return _Spectra(by_space[:, self._live], changes[:, self._live])

    def _factors(self, variances: _Spectra) -> tuple[Floats, Floats, Floats]:
        """By mode: the gain of each eigenvalue, and the design's prior and posterior covariance."""
        uniform, covariates, field, local = variances.by_space
        gains = 1 / (field[:, None] * self._eigenvalues + (1 + local[:, None]))
        prior = np.where(np.arange(len(self._design)) == 0, uniform[:, None], covariates[:, None])
        gram = gains @ self._gram.reshape(len(self._counts), -1)
        return gains, prior, inverse_normal_matrices(gram.reshape(-1, *self._gram.shape[1:]), prior)

    def observe(
        self, completed: Floats, deviations: Floats | None = None, noise: Floats | None = None
    ) -> None:
        """Take (1, time, site) data and draws of the error in its gaps, whitened or with `noise`."""
        batch = completed if deviations is None else np.r_[completed, deviations / len(deviations) ** 0.5]
        power = np.zeros((self.process.steps, len(self._counts)))
        cross = np.zeros((len(batch), *power.shape, len(self._design)))
        for which, in_modes in blocks_of_modes(self.process.modes.astype(batch.dtype), batch, noise):
            for member, amplitudes in enumerate(self._eigen.forward(in_modes)):
                amplitudes = np.ascontiguousarray(amplitudes.T, float)
                power[which] += (self._pool @ amplitudes**2).T
                for column, row in enumerate(self._design):
                    cross[member, which, :, column] = (self._pool @ (row[:, None] * amplitudes)).T
        self._power = power[self._live]
        self._cross = cross[:, self._live]

    def at(self, log_thetas: Floats) -> Process:
        persistence = {PERSISTENCE: scipy.special.expit(log_thetas[-1])} if self._persists else {}
        return self.process.with_thetas(dict(zip(self.free, np.exp(log_thetas), strict=False)) | persistence)

    def evaluate(self, log_thetas: Floats) -> tuple[float, Floats, float]:
        """The value, its gradient and the noise variance."""
        variances = self._variances(log_thetas)
        gains, prior, normal = self._factors(variances)
        power = self._power
        cross = self._cross
        gram = self._gram.reshape(len(self._counts), -1)
        projected = np.einsum("kj,bkjp->bkp", gains, cross)
        fixed = np.einsum("kpq,bkq->bkp", normal, projected)
        freedom = max(len(gains) * self._counts.sum() - np.isinf(prior).sum(), 1)
        variance = max((np.sum(gains * power) - np.sum(fixed * projected)) / freedom, _SMALLEST_VARIANCE)

        random = (prior > 0) & np.isfinite(prior)
        padded = normal + (prior == 0)[:, :, None] * np.eye(prior.shape[1])
        value = freedom * np.log(variance) - np.sum(np.log(gains) @ self._counts)
        value += np.log(prior[random]).sum() - np.linalg.slogdet(padded)[1].sum()

        moments = np.einsum("bkp,bkq->kpq", fixed, fixed) / variance + normal
        spread = (power - 2 * np.einsum("bkp,bkjp->kj", fixed, cross)) / variance
        by_variance = gains * (self._counts - gains * (spread + moments.reshape(len(gains), -1) @ gram.T))
        penalised = np.where(random, prior, np.inf)
        by_column = (1 - np.einsum("kpp->kp", moments) / penalised) / penalised
        by_space = (
            by_column[:, 0],
            by_column[:, 1:].sum(axis=1),
            by_variance @ self._eigenvalues,
            by_variance.sum(axis=1),
        )
        gradient = np.vecdot(np.array(by_space)[self._space_of], variances.changes)
        distance = (log_thetas - self.neutral) / _PRIOR_WIDTH
        return value + distance @ distance, gradient + 2 * distance / _PRIOR_WIDTH, variance

    def with_doubts(self, best: Floats) -> Process:
        """The process at `best`, and for each term but the weather, how much larger it may well be.

        Sixty years can seldom tell a small trend from none. The likeliest θ is then all but zero, but an
        error's variance is proportional to θ, and so needs its posterior mean.
        """
        process = self.at(best)
        terms = (
            replace(term, doubt=self._doubt(best, self.free.index(term.name)))
            if term.name in self.free and not term.is_weather
            else term
            for term in process.terms
        )
        return replace(process, terms=tuple(terms))

    def _doubt(self, best: Floats, number: int) -> float:
        least, _, variance = self.evaluate(best)
        ratios = [1.0]
        densities = [1.0]
        for step in (_DOUBT_STEP, -_DOUBT_STEP):
            # Outward from the maximum, until the rest of that side can add nothing.
            for log in step * np.arange(1, _DOUBT_STEPS + 1):
                deviance, _, noise = self.evaluate(best + log * (np.arange(len(best)) == number))
                ratios.append(np.exp(log) * noise / variance)
                densities.append(np.exp(-max(deviance - least, 0) / 2))
                if densities[-1] * max(ratios[-1], 1) < 0.05:
                    break
        return max(float(np.average(ratios, weights=densities)), 1.0)

    def curvature(self, log_thetas: Floats) -> Floats:
        """The second derivative by each parameter.

        Its expectation is much cheaper, but is near it only if the model fits, and so has weather.
        """
        if self.process.has_weather:
            return self._expected_curvature(log_thetas)
        base = self.evaluate(log_thetas)[1]
        moved = [self.evaluate(log_thetas + step)[1] - base for step in 1e-4 * np.eye(len(base))]
        return np.abs(np.diag(np.reshape(moved, (len(base), len(base))))) / 1e-4

    def _expected_curvature(self, log_thetas: Floats) -> Floats:
        """Twice Fisher's information, and the prior's."""
        variances = self._variances(log_thetas)
        gains, prior, normal = self._factors(variances)
        penalised = np.where((prior > 0) & np.isfinite(prior), prior, np.inf)
        columns = (1 - np.einsum("kpp->kp", normal) / penalised) / penalised

        def traces(power: int) -> Floats:
            field = (gains * self._eigenvalues) ** power @ self._counts
            by_space = (
                columns[:, 0] ** power,
                np.sum(columns[:, 1:] ** power, axis=1),
                field,
                gains**power @ self._counts,
            )
            return np.vecdot(np.array(by_space)[self._space_of], variances.changes**power)

        # What a term has in common with a change of the noise's variance is profiled out.
        return traces(2) - traces(1) ** 2 / (len(gains) * self._counts.sum()) + 2 / _PRIOR_WIDTH**2

    def maximise(self, start: Floats, tolerance: float = 1e-5) -> Floats:
        """The `tolerance` is in about the parameters' standard errors."""
        if not len(start):
            return start
        # The terms' information spans many decades, which L-BFGS learns slowly unless it is scaled away.
        scale = np.sqrt(self.curvature(start).clip(1.0))

        def objective(scaled: Floats) -> tuple[float, Floats]:
            value, gradient, _ = self.evaluate(scaled / scale)
            return value, gradient / scale

        result = scipy.optimize.minimize(
            objective,
            start * scale,
            jac=True,
            method="L-BFGS-B",
            bounds=self.bounds * scale[:, None],
            options={"ftol": 1e-15, "gtol": tolerance, "maxiter": 200},
        )
        return result.x / scale
