"""A climatology whose covariates have slopes that vary, and its values and prior draws anywhere."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from climspline.adaptive.kernel_regression import blocks
from climspline.arrays import Bools, Floats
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
from climspline.ssanova.slopes.selection import SlopeModel
from climspline.ssanova.spline import Spline
from climspline.ssanova.terms import Term, with_thetas

SLOPES = "slopes"
"""The name under which `evaluate` gives the penalised effects of the covariates and the ground alone."""
_NEIGHBOURS = 12
"""These settle nearly all of a kriging variance."""
_FEATURES = 2048
"""About as many as a prior draw has."""


@dataclass(frozen=True)
class SlopeGeography(Geography):
    """Its sites' vectors are the positions of a `SlopeKernel`."""

    model: SlopeModel = field(kw_only=True)

    def sites(self, targets: Points) -> Sites:
        positions = self.model.positions(self.sources, self.columns, targets)
        noise = np.sqrt(self.model.offset_variances(targets))
        return replace(super().sites(targets), vectors=positions, noise=noise)


def slope_process(
    terms: tuple[Term, ...], model: SlopeModel, sources: Points, columns: tuple[int, ...], noise: Floats
) -> tuple[Geography, Process]:
    """`noise` is each source's standard deviation. The process itself describes only the broad field."""
    geography = SlopeGeography(sources, columns, model=model)
    sites, terms = (
        replace(geography.sites(sources), noise=noise),
        with_thetas(terms, {"space": model.kernel.broad}),
    )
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
        if (kernel := self._kernel_of(only)) is not None:
            values = np.zeros((len(sites), len(out)))
            if solution.field.size:
                values += self.basis.values(
                    kernel, self.process.sites.vectors, solution.field[:, 0].T, sites.vectors
                )
            if self.prior is not None:
                values += self._drawn(self.prior, kernel, sites.vectors)
            out += weights @ (values if pool is None else np.atleast_2d(pool) @ values).T[:, None]
        return out

    def _kernel_of(self, term: str | None) -> SlopeKernel | None:
        """The ground's effects count among the covariates', or as part of the field in a fit with none."""
        kernel, has_covariates = self.basis.model.kernel, bool(self.geography.sources.covariates.size)
        if term is None or (term == "space" and not has_covariates):
            return kernel
        if term == "space":
            return kernel.field_only()
        return kernel.slopes_only() if term == SLOPES or (term == "covariates" and has_covariates) else None

    def _drawn(self, prior: Prior, kernel: SlopeKernel, positions: Floats) -> Floats:
        """(position, member): prior draws of each of the kernel's terms, summed."""
        sites, kept = self.process.sites, self.basis.model.kept

        def fields(
            sphere: SphereKernel, thetas: dict[str, float], column: int = 0, stretch_km: float = 0.0
        ) -> Floats:
            def vectors(of: Floats) -> Floats:
                return Embedding(stretch_km)(of[:, :3], of[:, column])

            terms = tuple(Term(name, "field", "constant", theta) for name, theta in thetas.items())
            process = replace(self.process, terms=terms, kernel=sphere)
            own = replace(
                prior, process=replace(process, sites=replace(sites, vectors=vectors(sites.vectors)))
            )
            sizes = np.concatenate(
                [own.coefficients(np.ones((1, 1)), "field", name)[:, 0] for name in thetas]
            )
            parts = [
                own.features(vectors(positions[rows])) @ sizes.T for rows in blocks(len(positions), _FEATURES)
            ]
            return np.concatenate(parts).reshape(len(positions), len(thetas), -1)

        total = np.zeros((len(positions), prior.draws.size))
        if kernel.broad:
            total += fields(kernel.sphere, {"space": kernel.broad}, LATITUDE, kernel.zonal * EARTH_RADIUS_KM)[
                :, 0
            ]
            local = SphereKernel("exponential", kernel.local_km)
            total += fields(local, {"local space": kernel.local}, HEIGHT, kernel.stretch_km)[:, 0]
        if kernel.varying.any():
            names = {f"slope {term}": theta for term, theta in zip(kept, kernel.varying, strict=True)}
            slopes = fields(SphereKernel("exponential", kernel.slope_km), names).astype(float)
            for column, (name, steady) in enumerate(zip(names, kernel.steady, strict=True)):
                mean = prior.draws.generator(f"mean {name}", True).standard_normal(prior.draws.size)
                slopes[:, column] += mean * (steady * self.process.variance) ** 0.5
            total += np.einsum("pc,pcm->pm", positions[:, COVARIATES], slopes)
        return total

    def error_variances(self, observed: Bools, targets: Sites) -> Floats:
        """Of the field at the targets, by kriging from the nearest of the `observed` sites."""
        sites, kernel, out = self.process.sites[np.flatnonzero(observed)], self.basis.model.kernel, []
        around = nearest(sites.vectors[:, :3], targets.vectors[:, :3], _NEIGHBOURS)[1]
        # The whole network settles the mean slopes, which a few neighbours would leave in doubt.
        kernel, own = replace(kernel, steady=0 * kernel.steady), np.arange(1, around.shape[1] + 1)
        for rows in blocks(len(targets), 16 * _NEIGHBOURS**2):
            matrix = kernel.within(np.hstack([targets.vectors[rows, None], sites.vectors[around[rows]]]))
            matrix[:, own, own] += sites.noise[around[rows]] ** 2 + JITTER * matrix[:, own, own]
            weights = solve_groups(matrix[:, 1:, 1:], matrix[:, :1, 1:])[:, 0]
            out.append(matrix[:, 0, 0] - np.vecdot(weights, matrix[:, 0, 1:]))
        return self.process.variance * np.maximum(np.concatenate(out), 0)
