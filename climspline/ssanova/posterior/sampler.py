"""Independent posterior draws by perturbation.

Draw a truth from the prior, observe it as the network did, and fit that. The fit's error, added to
the real fit, is a posterior draw. The truth comes from the whole kernel, so the error includes what
a reduced basis leaves out.
"""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Protocol

import numpy as np

from climspline.arrays import Bools, Floats, Ints
from climspline.errors import ConvergenceWarning
from climspline.spatial.iteration import Stopping
from climspline.ssanova.bases import FullBasis, LocalBasis
from climspline.ssanova.climatology import level_variances, with_offsets
from climspline.ssanova.estimation.reml import probe_count
from climspline.ssanova.fitting import stopping_for
from climspline.ssanova.month_fit import MonthFit
from climspline.ssanova.posterior.prior import Draws, Prior
from climspline.ssanova.process import Solution
from climspline.ssanova.settings import Settings
from climspline.ssanova.spline import Spline
from climspline.ssanova.terms import Term
from climspline.ssanova.vecchia.solver import approximate_full_solver

_TOLERANCE, _TOLERANCE_WITHOUT_WEATHER = 1e-3, 1e-6
"""Sampling error is far larger than what these leave. A process with no weather converges unevenly."""
_MANY_SITES = 700
"""From about here, a solve under the sparse precision is the faster; sooner if most values are gaps."""


class RecordErrors(Protocol):
    """Errors of the fitted records themselves, such as those of their adjustments for breaks."""

    def of(self, draws: Draws, month: MonthFit) -> Floats:
        """(member, year, site): each member's records less those that were fitted, on the fit's scale."""


def _may_approximate(spline: Spline, observed: Bools, settings: Settings) -> bool:
    enough = _MANY_SITES if observed.mean() > 0.5 else _MANY_SITES / 3
    is_slow = len(spline.process.sites) >= enough and spline.process.steps > 1 and not observed.all()
    return is_slow and type(spline.basis) is FullBasis and LocalBasis.serves(settings)


class Sampler:
    """A month's solvers, set up once for any number of simulated data sets.

    A `quick` one may solve as the local basis does. Its errors are then larger by under a per cent.
    """

    def __init__(self, month: MonthFit, quick: bool = False) -> None:
        self.month = month
        solver = "direct" if month.settings.solver == "direct" else "auto"
        settings = replace(month.settings, solver=solver, groups=None, tolerance=None, max_iterations=10_000)
        self._observed = [month.observed, np.atleast_2d(month.observed.any(axis=0))]
        self._later = [Sampler(month.of_continuation(later), quick) for later in month.continuations]
        self._solvers = []
        for spline, observed in zip(month.splines, self._observed, strict=False):
            stopping = stopping_for(spline.process, spline.basis, settings)
            if spline.process.steps > 1:
                stopping = Stopping(_TOLERANCE if spline.process.has_weather else _TOLERANCE_WITHOUT_WEATHER)
            self._solvers.append(
                approximate_full_solver(spline.process, observed, stopping)
                if quick and _may_approximate(spline, observed, settings)
                else spline.basis.solver(spline.process, observed, settings, stopping)
            )

    def _refit(self, number: int, values: Floats) -> Spline:
        solution, convergence = self._solvers[number].solve(np.where(self._observed[number], values, np.nan))
        if not convergence.converged:
            message = "A solve for the ensemble did not converge, so its spread may be wrong."
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        return replace(self.month.splines[number], solution=solution)

    def _truth(self, spline: Spline, draws: Draws) -> tuple[Prior, Floats]:
        """A prior draw of the uniform and field terms, and its (member, time, site) values."""
        process, fitted = spline.process, spline.solution
        prior = Prior(process, draws, self.month.network.frame, spline.broad)
        nothing = Solution(
            np.zeros((draws.size, *fitted.fixed.shape[1:])), fitted.field[:0], fitted.local[:0]
        )
        return prior, replace(spline, solution=nothing, prior=prior).at_sites()

    def _by_site(self, term: Term, steps: int, draws: Draws) -> tuple[Ints, Floats]:
        """A local term's draws, in which a station gets the same numbers in every month."""
        modes, values = draws.amplitudes(term, steps, len(self.month.network))
        return modes, values[..., self.month.network.rank[self.month.used]]

    def draw(self, draws: Draws, departures: RecordErrors | None = None) -> MonthFit:
        """A month whose members are posterior draws. With `departures`, each has its own station breaks."""
        month = self.month
        errors = None if departures is None else departures.of(draws, month)
        anomalies = self.draw_anomalies(draws, errors)
        continuations = tuple(
            replace(later, anomalies=sampler.draw_anomalies(draws.renewed(sampler.month.steps), errors))
            for later, sampler in zip(month.continuations, self._later, strict=True)
        )
        drawn = replace(month, anomalies=anomalies, continuations=continuations, draws=draws, centre=month)
        if month.climatology is None:
            return drawn
        anomalies, levels = anomalies.split_levels()
        return replace(drawn, anomalies=anomalies, climatology=self._draw_levels(draws, -levels))

    def draw_anomalies(self, draws: Draws, record_errors: Floats | None) -> Spline:
        """Posterior draws of the first spline, with the errors of the sites' levels among its local terms."""
        first = self.month.anomalies
        process = first.process
        noise = process.sites.noise * process.variance**0.5
        prior, values = self._truth(first, draws)
        local = np.zeros((draws.size, process.local_modes, len(noise)))
        for term in (term for term in process.terms if term.space == "local"):
            modes, amplitudes = self._by_site(term, process.steps, draws)
            local[:, modes] += amplitudes * noise
        values += process.modes[:, : process.local_modes] @ local
        values += draws.for_weather("noise", False).standard_normal(values.shape, np.float32) * noise
        if record_errors is not None:
            values -= record_errors[:, : process.steps]
        solution = first.solution.plus(self._refit(0, values).solution, -1)
        local = np.pad(local, ((0, 0), (0, solution.local.shape[1] - local.shape[1]), (0, 0)))
        return replace(first, solution=solution, prior=prior).with_local(solution.local + local)

    def _draw_levels(self, draws: Draws, level_errors: Floats) -> Spline:
        spline = self.month.mean_field
        prior, field = self._truth(spline, draws)
        scatter = spline.process.variance * spline.process.sites.noise**2
        spread = np.sqrt(np.maximum(scatter - level_variances(self.month.anomalies, self.month.observed), 0))
        offsets = (
            self._by_site(Term("offsets", "local", "constant"), 1, draws)[1] * spread * self._observed[1]
        )
        levels = np.where(self._observed[1], field + offsets + level_errors, np.nan)
        solution = spline.solution.plus(with_offsets(self._refit(1, levels), levels).solution, -1)
        return replace(spline, solution=solution, prior=prior).with_local(solution.local + offsets)

    def probed(self, count: int) -> tuple[Floats, Spline]:
        """(probe, time, site) random signs, and the fit to data that are those times the noise."""
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (count, *self.month.observed.shape))
        return signs, self._refit(0, signs * self._solvers[0].process.sites.noise)

    def degrees_of_freedom(self) -> float:
        """The trace of the influence matrix, from random probes."""
        observed = self.month.observed
        signs, fitted = self.probed(probe_count(observed.size))
        return float(np.sum(fitted.at_sites() / fitted.process.sites.noise * signs * observed) / len(signs))
