"""The covariance of a few hundred places, learned from their gappy record.

Decades of months show which places move together far better than distance does. The estimate is
that of the EM algorithm, shrunk toward the fit's kernel and tapered with distance.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.signal
from scipy.spatial.distance import cdist

from climspline.arrays import Bools, Floats
from climspline.spatial.conditioning import Expectation, expectation, lower_factor

MEMORIES = (1.0, 24.0)
"""Time steps over which a place's departure from its neighbours may last: weather, and drift."""
_ALL_YEAR, _SEASON = 0.2, 2.0
"""A month learns from the opposite season with this weight, and from its neighbours by a von Mises bump."""
_SPACING_NEIGHBOUR = 8
_JITTER = 1e-6
"""Keeps the covariance of identical or constant records invertible."""


class Shrinkage(NamedTuple):
    """How far the record's own covariance is trusted."""

    kernel_steps: float
    """The kernel counts as much as this many time steps."""
    reach: float
    """The range of the taper, in units of the usual distance to the eighth neighbour."""


def recent_mean(values: Floats, memory: float) -> Floats:
    """The mean of the other time steps, with weights that fall by a factor e every `memory` steps."""
    decay = np.exp(-1 / memory)
    taps = [0, (1 - decay) / 2], [1, -decay]
    before, after = (scipy.signal.lfilter(*taps, values[::way], axis=0)[::way] for way in (1, -1))
    return before + after


@dataclass(frozen=True)
class Patch:
    """Neighbouring places, with their anomalies on a scale that is the same in every month."""

    anomalies: Floats
    """(time, place), with NaN in the gaps. Step t lies in month t modulo the number of `kernels`."""
    kernels: Floats
    """(month, place, place): the covariance that the fit assumed."""
    points: Floats

    @cached_property
    def _gaps(self) -> Bools:
        return np.isnan(self.anomalies)

    @cached_property
    def _months(self) -> list[slice]:
        return [slice(month, None, len(self.kernels)) for month in range(len(self.kernels))]

    @cached_property
    def _spacings(self) -> Floats:
        """Distances between the places, in units of their usual spacing."""
        chords = cdist(self.points, self.points)
        usual = np.median(np.sort(chords, axis=1)[:, min(_SPACING_NEIGHBOUR, len(chords) - 1)])
        return chords / (usual or 1.0)

    def _complete(self, covariances: Floats, series: Floats, with_scatter: bool = True) -> Expectation:
        values, scatter = np.empty_like(series), np.empty_like(covariances)
        for month, steps in enumerate(self._months):
            covariance = covariances[month] + _JITTER * np.eye(len(self.points))
            found = expectation(covariance, series[:, steps], self._gaps[steps], with_scatter)
            values[:, steps], scatter[month] = found
        return Expectation(values, scatter)

    def by_kernel(self) -> Expectation:
        """The anomalies, completed by kriging with the fit's kernel."""
        return self._complete(self.kernels, self.anomalies[None])

    def simulated(self) -> Floats:
        """(time, place) anomalies with no gaps, for which the kernel is right."""
        values = np.random.default_rng(1).standard_normal(self.anomalies.shape)
        for kernel, steps in zip(self.kernels, self._months, strict=True):
            values[steps] = values[steps] @ lower_factor(kernel + _JITTER * np.eye(len(kernel))).T
        return values

    def _levels(self, completed: Floats) -> Floats:
        """(time, place): the mean of each place in each calendar month."""
        levels = np.empty_like(completed)
        for steps in self._months:
            levels[steps] = completed[steps].mean(axis=0)
        return levels

    def kernel_levels(self) -> Floats:
        """What is left of the places' levels in the anomalies, by two steps of EM under the kernel."""
        levels = np.zeros_like(self.anomalies)
        for _ in range(2):
            levels += self._levels(
                self._complete(self.kernels, (self.anomalies - levels)[None], False).values[0]
            )
        return levels

    def _updated(self, known: Expectation, shrinkage: Shrinkage) -> tuple[Floats, Floats]:
        """The (time, place) levels and each month's covariance, from a completed record."""
        levels = self._levels(known.values[0])
        values = known.values[0] - levels
        products = known.scatter + np.array([values[steps].T @ values[steps] for steps in self._months])
        cycle = len(self.kernels)
        angles = 2 * np.pi * np.arange(cycle) / cycle
        shares = _ALL_YEAR + (1 - _ALL_YEAR) * np.exp(_SEASON * (np.cos(angles[:, None] - angles) - 1))
        freedom = shares[0].sum() * (len(values) / cycle - 1)
        pooled = np.tensordot(shares, products, 1) * np.exp(-self._spacings / shrinkage.reach)
        return levels, (pooled + shrinkage.kernel_steps * self.kernels) / (freedom + shrinkage.kernel_steps)

    def corrections(self, by_kernel: Expectation, shrinkage: Shrinkage) -> Floats:
        """(kind, time, place) changes to the values that `by_kernel` gives the gaps.

        The first comes from the learned covariance. The others, one for each of `MEMORIES`, are how the
        place departed from its neighbours shortly before and after.
        """
        levels, covariances = self._updated(by_kernel, shrinkage)
        first = self._complete(covariances, (self.anomalies - levels)[None])
        known = Expectation(first.values + levels, first.scatter)
        # Two steps of EM are enough: weights that are then fitted to withheld values do the work of more.
        levels, covariances = self._updated(known, shrinkage)
        lasting = [recent_mean(known.values[0] - levels, memory) for memory in MEMORIES]
        found = self._complete(covariances, np.array([self.anomalies - levels, *lasting]), False).values
        return np.r_[found[:1] + levels - by_kernel.values, lasting - found[1:]] * self._gaps
