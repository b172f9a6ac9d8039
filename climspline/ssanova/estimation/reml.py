"""Smoothing by restricted maximum likelihood.

Complete data give the likelihood in closed form. With gaps, EM maximises its expectation over the
imputed values, from fixed random probes, and Anderson mixing shortens EM's slow approach.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from climspline.arrays import Floats
from climspline.progress import progress
from climspline.spatial.iteration import Stopping
from climspline.ssanova.estimation.likelihood import Likelihood
from climspline.ssanova.process import Process
from climspline.ssanova.solvers.imputation import first_guess
from climspline.ssanova.solvers.interface import Eigenvectors
from climspline.ssanova.solvers.smoother import Smoother
from climspline.ssanova.solvers.tensor import TensorSolver

_MAX_UPDATES = 60
"""A search that has not ended by then is reported as unsettled."""
_PATIENCE = 10
"""Mixing has done what it can after this many updates, and further steps are the probes' noise."""
_NO_NOISE = 1e-6
"""Of standardised data. If they have no noise, its estimate falls for ever, and that no longer matters."""
_MEMORY = 4
"""Updates that are mixed. Older ones were made too far away to describe the present slope."""


def probe_count(size: int) -> int:
    """Random probes for a trace over `size` values. Small problems need more, and can afford them."""
    return int(np.clip(20_000 // size, 1, 8))


def _residual_draws(smoother: Smoother, white: Floats) -> Floats:
    """Draws with covariance H. The symmetric root does not depend on the eigenvectors' signs."""
    process, eigen = smoother.process, smoother.eigen
    gains = smoother.gains()
    spread = np.divide(1, np.sqrt(gains), out=np.zeros_like(gains), where=gains > 0)
    in_field, in_design = np.split(white, [len(process.sites)], axis=-1)
    prior = eigen.backward(eigen.forward(in_field) * spread)
    sizes = np.sqrt(np.where(np.isinf(process.fixed), 0, process.fixed))[:, : in_design.shape[-1]]
    prior += ((sizes * in_design) @ process.whitened_design.T[: sizes.shape[1]]).astype(prior.dtype)
    return smoother.modes @ smoother.residual_in_modes(prior)


def _mix(points: list[Floats], steps: list[Floats], metric: Floats) -> Floats:
    """Anderson's extrapolation of a fixed-point iteration, held within reach of the plain step."""
    if len(points) < 2:
        return points[-1] + steps[-1]
    moves, changes = np.diff(points[-_MEMORY:], axis=0).T, np.diff(steps[-_MEMORY:], axis=0).T
    weights = np.linalg.lstsq(changes * metric[:, None], steps[-1] * metric, rcond=1e-3)[0]
    return points[-1] + steps[-1] - np.clip((moves + changes) @ weights, -1, 1)


def choose_by_reml(
    process: Process,
    eigen: Eigenvectors,
    values: Floats,
    free: Sequence[str],
    stopping: Stopping,
    largest: float,
) -> tuple[Process, bool]:
    """The process with θ chosen for the terms in `free` and with its noise variance, and whether it settled.

    No term gets more than `largest` times the variance of the noise.
    """
    likelihood = Likelihood(process, eigen, free, largest)
    observed = ~np.isnan(values)
    if observed.all():
        likelihood.observe(values.astype(stopping.dtype, copy=False)[None], noise=process.sites.noise)
        best = likelihood.maximise(likelihood.neutral)
        return replace(likelihood.with_doubts(best), variance=likelihood.evaluate(best)[2]), True

    shape = (probe_count(values.size), process.steps, len(process.sites) + process.random_columns)
    white: Floats = np.random.default_rng(0).standard_normal(shape).astype(stopping.dtype)
    guess = first_guess((values / process.sites.noise).astype(stopping.dtype)[None])
    current = np.r_[likelihood.start, np.log(process.variance)]
    points: list[Floats] = []
    steps: list[Floats] = []
    gaps: Floats = np.zeros((1 + len(white), *values.shape), stopping.dtype)
    settled = False
    for _ in progress(range(_MAX_UPDATES), "Choosing the smoothing", unit=" updates", total=np.inf):
        solver = TensorSolver(likelihood.at(current[:-1]), eigen, observed, stopping)
        targets = np.r_[-solver.smoother.residual(guess), _residual_draws(solver.smoother, white)]
        # Solving for the change keeps the tolerance relative to it. Stale answers would mislead the mixing.
        gaps += solver.solve_gaps(targets - solver.residual(gaps))[0]
        likelihood.observe(guess + gaps[:1], gaps[1:] * float(np.exp(current[-1] / 2)))
        best = likelihood.maximise(current[:-1], max(stopping.tolerance / 20, 1e-4))
        variance = likelihood.evaluate(best)[2]
        points.append(current)
        steps.append(np.r_[best, np.log(variance)] - current)
        # A step counts for as much as the data know about its term, up to a limit.
        information = likelihood.curvature(best) / 2
        metric = np.sqrt(np.clip(np.r_[information, observed.sum() / 2], 0.1, 400))
        # Where the likelihood is flat, steps stay as large as the probes' own noise, about 1 on this scale.
        limit = 0.4 * observed.mean() if len(steps) < _PATIENCE else 1.0
        if settled := bool(np.abs(steps[-1] * metric).max() < limit):
            break
        current = _mix(points, steps, metric)
        current[:-1] = np.clip(current[:-1], *likelihood.bounds.T)
    return replace(likelihood.with_doubts(best), variance=variance), bool(settled or variance < _NO_NOISE)
