"""Solving for a field with varying slopes, in time linear in the stations.

Up to a few thousand stations, this is one dense solve. Beyond, an even sample of them gets the dense solve,
and what that leaves is solved for exactly in overlapping discs, whose answers blend without edges.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from climspline.adaptive.kernel_regression import blocks
from climspline.arrays import Bools, Floats, Ints
from climspline.kernels.slopes import SlopeKernel
from climspline.spatial.iteration import EXACT, Convergence
from climspline.spatial.ordering import farthest_first
from climspline.spatial.patches import Patches, cover
from climspline.ssanova.bases.full import FullBasis
from climspline.ssanova.process import Process, Solution
from climspline.ssanova.slopes.likelihood import JITTER
from climspline.ssanova.slopes.model import SlopeModel

LARGEST_DENSE = 2500
"""Stations whose dense solve takes a third of a second."""
_SAMPLE, _DISC = 800, 200
"""On the whole GHCN archive, twice as many of either predicts withheld stations no better."""


def _expansion(kernel: SlopeKernel, centres: Floats, coefficients: Floats, positions: Floats) -> Floats:
    """(position, member) values of (centre, member) coefficients."""
    out = np.empty((len(positions), coefficients.shape[1]))
    for rows in blocks(len(positions), 8 * len(centres)):
        out[rows] = kernel(positions[rows], centres) @ coefficients
    return out


@dataclass(frozen=True, eq=False)
class SlopeBasis(FullBasis):
    """Its coefficients are those of the kernel about each of `sample`, then about each site of each disc."""

    model: SlopeModel
    sample: Ints
    discs: Patches | None
    name = "slopes"

    @classmethod
    def over(cls, model: SlopeModel, vectors: Floats, observed: Bools) -> SlopeBasis:
        have = np.flatnonzero(observed)
        if len(have) <= LARGEST_DENSE:
            return cls(model, have, None)
        discs = cover(vectors[have], _DISC)
        discs = Patches(discs.centres, discs.radii, [have[members] for members in discs.members])
        return cls(model, have[farthest_first(vectors[have], _SAMPLE)], discs)

    def solver(self, process: Process, *ignored: Any, **options: Any) -> SlopeSolver:
        """Its solves are direct, whatever the settings."""
        return SlopeSolver(process, self)

    def values(self, kernel: SlopeKernel, sites: Floats, coefficients: Floats, targets: Floats) -> Floats:
        """(target, member), for the model's `kernel` or a part of it, and (function, member) coefficients."""
        out = _expansion(kernel, sites[self.sample], coefficients[: len(self.sample)], targets)
        if self.discs is not None:
            by_disc = np.split(coefficients[len(self.sample) :], len(self.discs.members))
            pairs = zip(self.discs.members, by_disc, strict=True)
            self.discs.blend(
                [partial(_expansion, kernel, sites[rows], own) for rows, own in pairs], targets, out
            )
        return out


class SlopeSolver:
    """Its solutions include each site's offset from the field. They are departures from the prior mean."""

    def __init__(self, process: Process, basis: SlopeBasis) -> None:
        self.process = process
        self._basis = basis
        self._kernel = basis.model.kernel

    @cached_property
    def _noise(self) -> Floats:
        return self.process.sites.noise**2 + JITTER * self._kernel.diagonal(self.process.sites.vectors)

    def _factor(self, rows: Ints) -> tuple[Floats, bool]:
        matrix = self._kernel.within(self.process.sites.vectors[None, rows])[0]
        matrix[np.diag_indices(len(rows))] += self._noise[rows]
        return cho_factor(matrix.T, lower=True, overwrite_a=True, check_finite=False)

    @cached_property
    def _sample_factor(self) -> tuple[Floats, bool]:
        return self._factor(self._basis.sample)

    def solve(self, values: Floats) -> tuple[Solution, Convergence]:
        sites, sample, discs = self.process.sites, self._basis.sample, self._basis.discs
        levels = (values[:, 0] - self._basis.model.prior_mean(sites.vectors)).T
        design = sites.design[sample]
        noise = self._noise[:, None]
        weighted = cho_solve(self._sample_factor, design, check_finite=False)
        fixed = np.linalg.lstsq(design.T @ weighted, weighted.T @ levels[sample], rcond=None)[0]
        rest = levels - sites.design @ fixed
        field = [cho_solve(self._sample_factor, rest[sample], check_finite=False)]
        offsets = np.zeros(levels.shape)
        offsets[sample] = noise[sample] * field[0]
        if discs is not None:
            # The residual of the equations for all the sites, which is zero at those of the sample.
            rest -= _expansion(self._kernel, sites.vectors[sample], field[0], sites.vectors) + offsets
            left = rest.copy()
            for rows, (inside, share) in zip(discs.members, discs.shares(sites.vectors), strict=True):
                field.append(cho_solve(self._factor(rows), rest[rows], check_finite=False))
                fitted = rest[rows] - noise[rows] * field[-1]
                _, own, at = np.intersect1d(rows, inside, assume_unique=True, return_indices=True)
                left[rows[own]] -= share[at, None] * fitted[own]
            offsets += np.nan_to_num(left)
        return Solution(*(part.T[:, None] for part in (fixed, np.concatenate(field), offsets))), EXACT
