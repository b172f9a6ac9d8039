"""A fitted spline, and its values anywhere."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from climspline.arrays import Bools, Floats, times
from climspline.spatial.iteration import Convergence
from climspline.spatial.kriging import predict_from_neighbours
from climspline.spatial.neighbours import nearest
from climspline.ssanova.bases.base import Basis
from climspline.ssanova.points import Geography, Sites
from climspline.ssanova.posterior.broad_patterns import BroadPatterns, estimate_broad_patterns, sample_of
from climspline.ssanova.posterior.prior import Prior
from climspline.ssanova.process import Process, Solution
from climspline.ssanova.terms import Space, total_spectrum

LOCAL = "local"
"""The name under which a grid cell's own level and drift appear among the components."""


@dataclass(frozen=True)
class Spline:
    """A process and its solution in some basis. With a `prior`, its members are posterior draws."""

    geography: Geography
    process: Process
    basis: Basis
    solution: Solution
    convergence: Convergence
    settled: bool = True
    """Whether the choice of smoothing converged."""
    prior: Prior | None = None
    broad: BroadPatterns | None = None
    """What its members must allow for beyond its own terms."""

    def evaluate(
        self, weights: Floats, sites: Sites, only: str | None = None, pool: Floats | None = None
    ) -> Floats:
        """(member, row, site) values, for (row, mode) `weights`.

        `only` names a single term. With `pool`, the last axis is a weighted sum over the sites:
        one sum, or one for each row of a (region, site) pool.
        """
        solution, known = self.solution, sites.own >= 0
        out = np.zeros(
            (len(solution.fixed), len(weights), len(sites if pool is None else np.atleast_2d(pool)))
        )
        fixed = solution.fixed * self._share("covariates", only)[:, None]
        fixed[..., 0] = solution.fixed[..., 0] * self._share("uniform", only)
        fixed = weights @ fixed
        if self.prior is not None:
            out += self.prior.broad_values(weights, sites, only, pool)
            for space in ("uniform", "covariates"):
                fixed[..., self.process.columns(space)] += self.prior.coefficients(weights, space, only)
        out += times(fixed, sites.design.T if pool is None else np.atleast_2d(pool @ sites.design).T)

        if (share := self._share("field", only)).any():
            if solution.field.size:
                shared = (weights * share).astype(solution.field.dtype)
                out += self.basis.evaluate(self.process, solution.field, shared, sites, pool)
            if self.prior is not None:
                out += self.prior.field_values(weights, sites, only, pool)
        if only in (None, LOCAL) and solution.local.size and known.any():
            local = np.take(solution.local, sites.own, axis=-1) * known
            out += weights[:, : local.shape[1]] @ (local if pool is None else local @ np.atleast_2d(pool).T)
        return out

    def _share(self, space: Space, only: str | None) -> Floats:
        """By mode: how much of the coefficients of one spatial kind belongs to the term `only`."""
        terms, steps = self.process.terms, self.process.steps
        whole = total_spectrum(terms, space, steps)
        part = whole if only is None else total_spectrum([t for t in terms if t.name == only], space, steps)
        return np.divide(part, whole, out=np.isinf(part) * 1.0, where=(whole > 0) & np.isfinite(whole))

    def at_sites(self) -> Floats:
        """(member, time, site) fitted values, with each site's own terms."""
        return self.evaluate(self.process.modes, self.process.sites)

    def error_variances(self, observed: Bools, targets: Sites, neighbours: int) -> Floats:
        """Of a spline of one time at the targets, by kriging from the nearest of the `observed` sites."""
        process = self.process
        have = np.flatnonzero(observed)
        around = have[nearest(process.sites.vectors[have], targets.vectors, neighbours)[1]]
        near, position = np.unique(around, return_inverse=True)
        sites = process.sites[near]
        found = predict_from_neighbours(
            process.kernel,
            np.r_[sites.vectors, targets.vectors],
            np.r_[sites.amplitude, targets.amplitude] * process.field[0] ** 0.5,
            np.r_[sites.noise * process.local[0] ** 0.5, np.zeros(len(targets))],
            np.zeros((len(sites) + len(targets), 1)),
            np.c_[len(sites) + np.arange(len(targets)), position.reshape(around.shape)],
        )
        return process.variance * found.variance[:, 0]

    def varying_slopes(self, covariates: list[str]) -> list[str]:
        """Those of these covariates, and of the ground's features, whose slopes vary from place to place."""
        return []

    def in_units(self, unit: float, origin: float = 0.0) -> Spline:
        """The spline of ``origin + unit * values``, if this is that of `values`."""
        fixed, field, local = (unit * part for part in vars(self.solution).values())
        fixed[:, 0, 0] += origin * self.process.steps**0.5
        process = replace(self.process, variance=self.process.variance * unit**2)
        return replace(self, process=process, solution=Solution(fixed, field, local))

    def with_broad_patterns(self, observed: Bools) -> Spline:
        """For a spline in the data's units, which was fitted to the (time, site) `observed` values."""
        sample = replace(self.process, sites=self.process.sites[sample_of(self.process, observed)])
        modes = np.eye(sample.steps)
        mean = np.full(len(sample.sites), 1 / len(sample.sites))
        slow = (term for term in sample.terms if term.time in ("linear", "smooth") and term.space != "local")
        change = sum(
            (self.evaluate(modes, sample.sites, term.name, mean)[0, :, 0] for term in slow), 0 * modes[0]
        )
        return replace(
            self, broad=estimate_broad_patterns(sample, self.evaluate(modes, sample.sites)[0], change)
        )

    def with_local(self, local: Floats) -> Spline:
        return replace(self, solution=replace(self.solution, local=local))

    def split_levels(self) -> tuple[Spline, Floats]:
        """The spline without the sites' own levels, and those as (member, 1, site)."""
        local = self.solution.local.copy()
        local[:, 0] = 0
        return self.with_local(local), self.solution.local[:, :1] / self.process.steps**0.5

    def with_one_value_at_poles(self) -> Spline:
        """The cells of a row at a pole are one place, and share their local terms."""
        local = self.solution.local.copy()
        for side in (1, -1):
            if (pole := np.flatnonzero(self.process.sites.vectors[:, 2] == side)).size:
                local[..., pole] = local[..., pole].mean(axis=-1, keepdims=True)
        return self.with_local(local)
