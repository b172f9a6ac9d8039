"""A climatology whose covariates have slopes that vary, and its values and prior draws anywhere."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from climspline.adaptive.kernel_regression import blocks
from climspline.arrays import Bools, Floats, times
from climspline.kernels.embedding import Embedding
from climspline.kernels.slopes import COVARIATES, HEIGHT, LATITUDE, SlopeKernel
from climspline.kernels.sphere import EARTH_RADIUS_KM, SphereKernel
from climspline.spatial.kriging import solve_groups
from climspline.spatial.neighbours import nearest
from climspline.ssanova.points import Geography, Points, Sites
from climspline.ssanova.posterior.prior import Prior
from climspline.ssanova.process import Process
from climspline.ssanova.slopes.basis import SlopeBasis
from climspline.ssanova.slopes.likelihood import JITTER
from climspline.ssanova.slopes.model import POLEWARD, SlopeModel, candidate_names
from climspline.ssanova.spline import Spline
from climspline.ssanova.terms import Term, with_thetas

SLOPES = "slopes"
"""The name under which `evaluate` gives the penalised effects of the covariates and the ground alone."""
_FEATURES = 2048
"""About the number of random Fourier features in a prior draw, which sets the size of a block of places."""


@dataclass(frozen=True)
class SlopeGeography(Geography):
    """Its sites' vectors are the positions of a `SlopeKernel`."""

    model: SlopeModel = field(kw_only=True)

    def sites(self, targets: Points) -> Sites:
        positions = self.model.positions(self.sources, self.columns, targets)
        noise = np.sqrt(self.model.offset_variances(targets))
        sites = super().sites(targets)
        design = sites.design[:, np.r_[True, self.model.is_free(self.columns)]]
        return replace(sites, vectors=positions, design=design, noise=noise)


def slope_process(
    terms: tuple[Term, ...], model: SlopeModel, sources: Points, columns: tuple[int, ...], noise: Floats
) -> tuple[Geography, Process]:
    """`noise` is each source's standard deviation. The process itself describes only the broad field."""
    geography = SlopeGeography(sources, columns, model=model)
    sites = replace(geography.sites(sources), noise=noise)
    terms = with_thetas(terms, {"space": model.kernel.broad})
    return geography, Process(terms, 1, sites, model.kernel.sphere, model.variance)


@dataclass(frozen=True)
class SlopeSpline(Spline):
    basis: SlopeBasis

    def evaluate(
        self, weights: Floats, sites: Sites, only: str | None = None, pool: Floats | None = None
    ) -> Floats:
        solution = self.solution
        unpenalised = replace(self, solution=replace(solution, field=solution.field[:0]), prior=None)
        out = Spline.evaluate(unpenalised, weights, sites, only, pool)
        if (part := self._part(only)) is not None:
            has_field, slopes = part
            kernel = self.basis.model.kernel.part(has_field, slopes)
            values = np.zeros((len(sites), len(out)))
            values += self.basis.model.prior_mean(sites.vectors, slopes)[:, None]
            if solution.field.size:
                values += self.basis.values(
                    kernel, self.process.sites.vectors, solution.field[:, 0].T, sites.vectors
                )
            pools = None if pool is None else np.atleast_2d(pool)
            values = values if pools is None else pools @ values
            if self.prior is not None:
                values += self._drawn(self.prior, kernel, sites.vectors, pools)
            out += weights @ values.T[:, None]
        return out

    def _part(self, term: str | None) -> tuple[bool, Bools] | None:
        """Whether a term holds the field, and which of the slopes it holds.

        The ground's effects count among the covariates', or as part of the field in a fit with none.
        Latitude's is always part of the field.
        """
        is_latitude = np.isin(self._names(["covariate"] * len(self.geography.columns)), POLEWARD)
        has_covariates = bool(self.geography.sources.covariates.size)
        if term is None or (term == "space" and not has_covariates):
            return True, np.ones_like(is_latitude)
        if term == "space":
            return True, is_latitude
        if term == SLOPES or (term == "covariates" and has_covariates):
            return False, ~is_latitude
        return None

    def _drawn(self, prior: Prior, kernel: SlopeKernel, positions: Floats, pools: Floats | None) -> Floats:
        """(position or pool, member): prior draws of each of the kernel's terms, summed."""
        total = np.zeros((len(positions if pools is None else pools), prior.draws.size))
        ones = np.ones((len(positions), 1))
        if kernel.broad:
            # The further coordinate is latitude for the broad field, and height for the local one.
            northward = kernel.zonal * EARTH_RADIUS_KM
            broad = self._fields(prior, kernel.sphere, {"space": kernel.broad}, LATITUDE, northward)
            sphere = SphereKernel("exponential", kernel.local_km)
            local = self._fields(prior, sphere, {"local space": kernel.local}, HEIGHT, kernel.stretch_km)
            total += broad.sum(positions, ones, pools) + local.sum(positions, ones, pools)
        names = [f"slope {term}" for term in self.basis.model.kept]
        covariates = positions[:, COVARIATES]
        if (varies := np.flatnonzero(kernel.varying)).size:
            thetas = {names[term]: kernel.varying[term] for term in varies}
            slopes = self._fields(prior, SphereKernel("exponential", kernel.slope_km), thetas)
            total += slopes.sum(positions, covariates[:, varies], pools)
        covariates = covariates if pools is None else pools @ covariates
        for term in np.flatnonzero(kernel.steady):
            normal = prior.draws.generator(f"mean {names[term]}", True).standard_normal(prior.draws.size)
            total += np.outer(
                covariates[:, term], normal * (kernel.steady[term] * self.process.variance) ** 0.5
            )
        return total

    def _fields(
        self,
        prior: Prior,
        sphere: SphereKernel,
        thetas: dict[str, float],
        column: int = 0,
        stretch_km: float = 0.0,
    ) -> _DrawnFields:
        """Independent fields with one kernel, and these names and variances.

        A unit of the positions' `column` adds `stretch_km` to distances.
        """

        def embedded(points: Floats) -> Floats:
            return Embedding(stretch_km)(points[:, :3], points[:, column])

        terms = tuple(Term(name, "field", "constant", theta) for name, theta in thetas.items())
        sites = replace(self.process.sites, vectors=embedded(self.process.sites.vectors))
        prior = replace(prior, process=replace(self.process, terms=terms, kernel=sphere, sites=sites))
        sizes = np.array([prior.coefficients(np.ones((1, 1)), "field", name)[:, 0] for name in thetas])
        return _DrawnFields(lambda points: prior.features(embedded(points)), sizes)

    def error_variances(self, observed: Bools, targets: Sites, neighbours: int) -> Floats:
        """With half as many neighbours again, since they must settle the local slopes too."""
        sites = self.process.sites[np.flatnonzero(observed)]
        around = nearest(sites.vectors[:, :3], targets.vectors[:, :3], neighbours + neighbours // 2)[1]
        own = np.arange(1, around.shape[1] + 1)
        # The whole network settles the mean slopes, which a few neighbours would leave in doubt.
        kernel = replace(self.basis.model.kernel, steady=0 * self.basis.model.kernel.steady)
        out = []
        for rows in blocks(len(targets), 16 * len(own) ** 2):
            matrix = kernel.within(np.hstack([targets.vectors[rows, None], sites.vectors[around[rows]]]))
            matrix[:, own, own] += sites.noise[around[rows]] ** 2 + JITTER * matrix[:, own, own]
            weights = solve_groups(matrix[:, 1:, 1:], matrix[:, :1, 1:])[:, 0]
            out.append(matrix[:, 0, 0] - np.vecdot(weights, matrix[:, 0, 1:]))
        return self.process.variance * np.maximum(np.concatenate(out), 0)

    def varying_slopes(self, covariates: list[str]) -> list[str]:
        names = self._names([covariates[column] for column in self.geography.columns])
        return [name for name, size in zip(names, self.basis.model.kernel.varying, strict=True) if size > 0]

    def _names(self, covariates: list[str]) -> list[str]:
        """Of the kernel's covariates, given the names of the geography's columns."""
        names = candidate_names(self.geography.sources, self.geography.columns, covariates)
        return [names[term] for term in self.basis.model.kept]


@dataclass(frozen=True)
class _DrawnFields:
    features: Callable[[Floats], Floats]
    sizes: Floats
    """(field, member, feature)."""

    def sum(self, positions: Floats, factors: Floats, pools: Floats | None) -> Floats:
        """(position or pool, member): each field times its column of `factors`, added up."""
        members = self.sizes.shape[1]
        total = np.zeros((len(positions if pools is None else pools), members))
        for rows in blocks(len(positions), _FEATURES):
            features = self.features(positions[rows])
            if pools is not None and len(pools) < members:  # it is then quicker to average the features
                weights = (pools[:, None, rows] * factors[rows].T).astype(np.float32)
                total += np.tensordot(times(weights, features), self.sizes, ((1, 2), (0, 2)))
                continue
            values = np.einsum("fmp,pf->pm", times(self.sizes, features.T), factors[rows])
            if pools is None:
                total[rows] = values
            else:
                total += pools[:, rows] @ values
        return total
