"""The Gaussian process behind a spline: terms, a kernel, and the sites that it is fitted at."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from climspline.arrays import Floats
from climspline.kernels.sphere import SphereKernel
from climspline.kernels.time import time_modes
from climspline.ssanova.points import Sites
from climspline.ssanova.terms import Term, total_spectrum, with_thetas


@dataclass(frozen=True)
class Process:
    """A Gaussian process for a (time, site) matrix.

    After dividing each site by its noise, time mode k has the spatial covariance
    X diag(`fixed[k]`) Xᵀ + `field[k]` Q + `local[k]` I, in units of `variance`.
    """

    terms: tuple[Term, ...]
    steps: int
    sites: Sites
    kernel: SphereKernel
    variance: float = 1.0

    @property
    def modes(self) -> Floats:
        return time_modes(self.steps).vectors

    @cached_property
    def fixed(self) -> Floats:
        uniform, covariates = (total_spectrum(self.terms, s, self.steps) for s in ("uniform", "covariates"))
        return np.column_stack([uniform, *[covariates] * (self.sites.design.shape[1] - 1)])

    @cached_property
    def field(self) -> Floats:
        return total_spectrum(self.terms, "field", self.steps)

    @cached_property
    def local(self) -> Floats:
        return 1 + total_spectrum(self.terms, "local", self.steps)

    @property
    def local_modes(self) -> int:
        """How many leading modes hold a local term besides the noise."""
        return int(np.flatnonzero(self.local > 1).max(initial=-1)) + 1

    @property
    def whitened_design(self) -> Floats:
        return self.sites.design / self.sites.noise[:, None]

    @property
    def signal_to_noise(self) -> Floats:
        return self.sites.amplitude / self.sites.noise

    @property
    def has_weather(self) -> bool:
        """Whether the field has a part that changes quickly from year to year."""
        return any(term.is_weather and term.theta for term in self.terms)

    @property
    def persistence(self) -> float:
        return max(term.persistence for term in self.terms)

    @property
    def random_columns(self) -> int:
        """How many leading columns of the design have penalised terms."""
        is_random = (self.fixed > 0) & np.isfinite(self.fixed)
        return self.fixed.shape[1] if is_random[:, 1:].any() else 1

    def columns(self, space: str) -> slice:
        """The columns of the design that the terms of a spatial kind use."""
        return slice(1) if space == "uniform" else slice(1, None)

    def with_thetas(self, thetas: Mapping[str, float]) -> Process:
        return replace(self, terms=with_thetas(self.terms, thetas))


@dataclass(frozen=True)
class Solution:
    """A fitted process, by time mode. Every array has a leading axis, for the members of a batch."""

    fixed: Floats
    """(mode, design column)."""
    field: Floats
    """(mode, function) coefficients of the basis."""
    local: Floats
    """(leading mode, site) levels and drift, in the data's units."""

    def plus(self, other: Solution, factor: float = 1.0) -> Solution:
        """This solution and `factor` times another, which may have more members or more local modes."""
        rows = max(self.local.shape[1], other.local.shape[1])
        mine, theirs = (
            np.pad(s.local, ((0, 0), (0, rows - s.local.shape[1]), (0, 0))) for s in (self, other)
        )
        return Solution(
            self.fixed + factor * other.fixed, self.field + factor * other.field, mine + factor * theirs
        )
