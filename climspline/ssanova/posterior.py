"""Independent posterior draws by perturbation.

Draw a truth from the prior, observe it as the network did, and fit that. The fit's error, added to
the real fit, is a posterior draw. The truth comes from the whole kernel, so the error includes what
a reduced basis leaves out.
"""

from __future__ import annotations

import warnings
from dataclasses import replace

import numpy as np

from climspline.arrays import Floats
from climspline.errors import ConvergenceWarning
from climspline.ssanova.levels import level_variances, with_offsets
from climspline.ssanova.model import Solution
from climspline.ssanova.panel import Panel
from climspline.ssanova.prior import Draws, Prior
from climspline.ssanova.selection.reml import probe_count
from climspline.ssanova.solvers.choice import make_solver, stopping_for
from climspline.ssanova.stage import Stage
from climspline.ssanova.terms import Term

_TOLERANCES = {"climate": 1e-3, "classic": 1e-6}


class Sampler:
    """A panel's solvers, set up once for any number of simulated data sets."""

    def __init__(self, panel: Panel) -> None:
        self.panel = panel
        solver = "direct" if panel.settings.solver == "direct" else "auto"
        settings = replace(panel.settings, solver=solver, groups=None, tolerance=None, max_iterations=10_000)
        self._observed = [panel.observed, np.atleast_2d(panel.observed.any(axis=0))]
        self._solvers = []
        for stage, observed in zip(panel.stages, self._observed, strict=False):
            stopping = stopping_for(stage.model, settings)
            if stage.model.steps > 1:  # sampling error is far larger than what this leaves
                stopping = replace(stopping, tolerance=_TOLERANCES[settings.model])
            self._solvers.append(make_solver(stage.model, observed, settings, stopping))

    def _refit(self, number: int, values: Floats) -> Stage:
        solution, convergence = self._solvers[number].solve(np.where(self._observed[number], values, np.nan))
        if not convergence.converged:
            message = "A solve for the ensemble did not converge, so its spread may be wrong."
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        return replace(self.panel.stages[number], solution=solution)

    def _truth(self, stage: Stage, draws: Draws) -> tuple[Prior, Floats]:
        """A prior draw of the uniform and field terms, and its (member, time, site) values."""
        model, fitted = stage.model, stage.solution
        prior = Prior(model, draws, self.panel.network.frame)
        nothing = Solution(
            np.zeros((draws.size, *fitted.fixed.shape[1:])), fitted.field[:0], fitted.local[:0]
        )
        alone = replace(stage, solution=nothing, prior=prior)
        return prior, alone.evaluate(model.modes, model.sites, np.arange(len(model.sites)))

    def _by_site(self, term: Term, steps: int, draws: Draws) -> tuple[Floats, Floats]:
        """A local term's draws, in which a station gets the same numbers in every month."""
        modes, values = draws.amplitudes(term, steps, len(self.panel.network))
        return modes, values[..., self.panel.network.rank[self.panel.used]]

    def draw(self, draws: Draws) -> Panel:
        """A panel whose members are posterior draws."""
        first, model = self.panel.stages[0], self.panel.stages[0].model
        noise = model.sites.noise * model.variance**0.5
        prior, values = self._truth(first, draws)
        local = np.zeros((draws.size, model.local_modes, len(noise)))
        for term in (term for term in model.terms if term.space == "local"):
            modes, amplitudes = self._by_site(term, model.steps, draws)
            local[:, modes] += amplitudes * noise
        values += model.modes[:, : model.local_modes] @ local
        values += draws.generator("noise", False).standard_normal(values.shape, np.float32) * noise
        solution = first.solution.plus(self._refit(0, values).solution, -1)
        solution.local[:, : model.local_modes] += local
        stages = [replace(first, solution=solution, prior=prior)]
        if len(self.panel.stages) > 1:
            level_errors = -solution.local[:, :1] / model.steps**0.5
            solution.local[:, 0] = 0
            stages.append(self._draw_levels(draws, level_errors))
        return replace(self.panel, stages=tuple(stages), draws=draws)

    def _draw_levels(self, draws: Draws, level_errors: Floats) -> Stage:
        first, stage = self.panel.stages
        prior, field = self._truth(stage, draws)
        scatter = stage.model.variance * stage.model.sites.noise**2
        spread = np.sqrt(np.maximum(scatter - level_variances(first, self.panel.observed.sum(axis=0)), 0))
        offsets = (
            self._by_site(Term("offsets", "local", "constant"), 1, draws)[1] * spread * self._observed[1]
        )
        levels = np.where(self._observed[1], field + offsets + level_errors, np.nan)
        solution = stage.solution.plus(with_offsets(self._refit(1, levels), levels).solution, -1)
        solution.local[:] += offsets
        return replace(stage, solution=solution, prior=prior)

    def degrees_of_freedom(self) -> float:
        """The trace of the influence matrix, from random probes."""
        model, observed = self.panel.stages[0].model, self.panel.observed
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (probe_count(observed.size), *observed.shape))
        noise = self._solvers[0].model.sites.noise
        fitted = self._refit(0, signs * noise).evaluate(model.modes, model.sites, np.arange(len(noise)))
        return float(np.sum(fitted / noise * signs * observed) / len(signs))
