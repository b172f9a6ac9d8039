"""One fitted model, and its values anywhere."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from climspline.arrays import Floats, Ints
from climspline.kernels.compiled import in_parallel
from climspline.ssanova.bases.base import times
from climspline.ssanova.bases.zonal_interpolation import between_cells
from climspline.ssanova.model import Model, Sites, Solution
from climspline.ssanova.prior import Prior
from climspline.ssanova.setting import Setting
from climspline.ssanova.solvers.iteration import Convergence
from climspline.ssanova.terms import Space, total_spectrum

LOCAL = "local"
"""The name under which a grid cell's own level and drift appear among the components."""
_BLOCK_VALUES = 2**21


@dataclass(frozen=True)
class Stage:
    """A solution in the data's units. With a `prior`, its members are posterior draws."""

    setting: Setting
    model: Model
    solution: Solution
    convergence: Convergence
    settled: bool = True
    """Whether the choice of smoothing converged."""
    prior: Prior | None = None

    def evaluate(
        self, weights: Floats, sites: Sites, own: Ints, only: str | None = None, pool: Floats | None = None
    ) -> Floats:
        """(member, row, site) values, for (row, mode) `weights`.

        `own` is the model's site whose local terms each site takes, or -1. `only` names a single term.
        With `pool`, the last axis is one weighted sum over the sites.
        """
        solution, known = self.solution, own >= 0
        out = np.zeros((len(solution.fixed), len(weights), len(sites) if pool is None else 1))
        fixed = solution.fixed * self._share("covariates", only)[:, None]
        fixed[..., 0] = solution.fixed[..., 0] * self._share("uniform", only)
        fixed = weights @ fixed
        if self.prior is not None:
            fixed[..., :1] += self.prior.coefficients(weights, "uniform", only)
        out += times(fixed, sites.design.T if pool is None else (pool @ sites.design)[:, None])

        if (share := self._share("field", only)).any():
            if solution.field.size:
                out += self._field(weights * share, sites, own, pool)
            if self.prior is not None:
                coefficients = self.prior.coefficients(weights, "field", only)
                out += _expansion(coefficients, self.prior.features, sites, pool)
        if only in (None, LOCAL) and solution.local.size and known.any():
            local = np.take(solution.local, own, axis=-1) * known
            out += weights[:, : local.shape[1]] @ (local if pool is None else local @ pool[:, None])
        return out

    def _share(self, space: Space, only: str | None) -> Floats:
        """By mode: how much of the coefficients of one spatial kind belongs to the term `only`."""
        terms, steps = self.model.terms, self.model.steps
        whole = total_spectrum(terms, space, steps)
        part = whole if only is None else total_spectrum([t for t in terms if t.name == only], space, steps)
        return np.divide(part, whole, out=np.isinf(part) * 1.0, where=(whole > 0) & np.isfinite(whole))

    def _field(self, weights: Floats, sites: Sites, own: Ints, pool: Floats | None) -> Floats:
        model, field = self.model, self.solution.field
        weights = weights.astype(field.dtype)
        if not model.longitudes:
            centres = model.sites.points if model.centres is None else model.sites.points[model.centres]
            return _expansion(weights @ field, lambda points: model.kernel(points, centres), sites, pool)
        if len(weights) < model.steps // 2:
            field, weights = weights @ field, np.eye(len(weights), dtype=field.dtype)
        values = np.take(field, own, axis=-1)
        if (off_grid := own < 0).any():
            values[..., off_grid] = between_cells(
                field, model.sites.points, model.longitudes, sites.points[off_grid]
            )
        return weights @ (values if pool is None else values @ pool[:, None])


def _expansion(
    coefficients: Floats, functions: Callable[[Floats], Floats], sites: Sites, pool: Floats | None
) -> Floats:
    """Σ coefficient × function at the sites, a block of them at a time."""
    width = coefficients.shape[-1]
    block = max(1, _BLOCK_VALUES // width)
    if pool is not None:
        sums = np.zeros((-(-len(sites) // block), width))
        weight = pool * sites.amplitude

        def add(part: slice) -> None:
            sums[part.start // block] = weight[part] @ functions(sites.points[part])

        in_parallel(add, len(sites), block)
        return times(coefficients, sums.sum(axis=0)[:, None])
    out = np.empty((*coefficients.shape[:-1], len(sites)), coefficients.dtype)
    for start in range(0, len(sites), block):
        part = slice(start, start + block)
        out[..., part] = times(coefficients, functions(sites.points[part]).T) * sites.amplitude[part]
    return out
