"""Corrections to a fit's values for its gaps, trusted as far as they help with withheld values."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.optimize

from climspline.arrays import Bools, Floats, Ints
from climspline.kernels.sphere import SphereKernel
from climspline.ssanova.gaps.covariance import MEMORIES, Patch, Shrinkage
from climspline.ssanova.gaps.patches import PatchPlaces, patches_of
from climspline.ssanova.geometry import canonical_order

_CANDIDATES = (Shrinkage(50, 50), Shrinkage(30, 15), Shrinkage(60, 6))
"""From what suits long, dense records to what suits short ones."""
_TESTED_PATCHES = 4
_MOST_WITHHELD, _SINGLES = 0.1, 0.02
"""Shares of the observations: withheld in the shapes of the real gaps, and withheld one by one."""
_CAUTION = 16.0
"""The ridge on the weights: a prior standard deviation of a half, if every fourth error is independent."""
_LARGEST_WEIGHT = 2.0
"""Two EM steps go only part of the way, so the best weight is often above one."""
_PRIOR_VALUES = 30
"""The spread of the errors is taken to shrink only once about this many withheld values show it."""


@dataclass(frozen=True)
class MonthlyWeather:
    """One calendar month's anomalies at every place, and the covariance that its fit assumed for them."""

    anomalies: Floats
    """(year, place), with NaN where nothing was fitted."""
    kernel: SphereKernel
    points: Floats
    amplitude: Floats
    noise: Floats
    common: float
    """The variance of what all places share."""

    def covariance(self, places: Ints) -> Floats:
        points, amplitude = self.points[places], self.amplitude[places]
        field = np.outer(amplitude, amplitude) * self.kernel(points, points)
        return field + self.common + np.diag(self.noise[places] ** 2)


class Lesson(NamedTuple):
    """What the test on withheld values showed."""

    shrinkage: Shrinkage
    weights: Floats
    """For each kind of correction. Zeros leave the fit's own values."""
    spreads: Floats
    """Errors after the correction over those before: deep in a gap, and next to an observation."""


class Correction(NamedTuple):
    """(time, place) changes to some places' fitted values, and the factor by which their errors shrink."""

    places: Ints
    shift: Floats
    spread: Floats


def _beside_observation(gaps: Bools) -> Bools:
    padded = np.pad(gaps, ((1, 1), (0, 0)), constant_values=True)
    return ~(padded[:-2] & padded[2:])


def _withheld(observed: Bools) -> Bools:
    """Observations to test on: the record's own gaps moved in time, so that the test is like the task."""
    moved = np.roll(~observed, len(observed) // 3, axis=0) & observed
    moved[np.cumsum(moved.sum(axis=1)) > _MOST_WITHHELD * observed.sum()] = False
    return moved | observed & (np.random.default_rng(0).random(observed.shape) < _SINGLES)


def _weights(corrections: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """The weights of (kind, value) corrections that best remove the errors, and what they leave."""
    ridge = np.sqrt(_CAUTION * np.mean(errors**2)) * np.eye(len(corrections))
    design, target = np.r_[corrections.T, ridge], np.r_[errors, np.zeros(len(ridge))]
    weights = scipy.optimize.lsq_linear(design, target, (0, _LARGEST_WEIGHT), "bvls").x
    return weights, errors - weights @ corrections


class GapLearner:
    """Learns from the months of one fit. Their years are padded to the same number, and interleaved."""

    def __init__(self, months: Sequence[MonthlyWeather], points: Floats) -> None:
        self._months, self._points = months, points
        self.steps = len(months) * max(len(month.anomalies) for month in months)
        counts = sum(np.isfinite(month.anomalies).sum(axis=0) for month in months)
        squares = sum(np.nansum(month.anomalies**2, axis=0, dtype=float) for month in months)
        places = np.flatnonzero(counts)
        places = places[canonical_order(points[places], counts[places], squares[places])]
        is_gappy = counts < sum(len(month.anomalies) for month in months)
        everywhere = (PatchPlaces(places[found.places], found.core) for found in patches_of(points[places]))
        self.patches = [members for members in everywhere if is_gappy[members.places[: members.core]].any()]
        """Those that answer for a gap."""

    def _patch(self, places: Ints) -> tuple[Patch, Floats]:
        """The patch, and the unit of its anomalies at each time."""
        cycle = len(self._months)
        kernels = np.array([month.covariance(places) for month in self._months])
        variances = np.einsum("mpp->m", kernels) / len(places)
        variances[variances <= 0] = 1.0
        anomalies = np.full((self.steps, len(places)), np.nan)
        for phase, month in enumerate(self._months):
            anomalies[phase::cycle][: len(month.anomalies)] = month.anomalies[:, places]
        units = np.tile(np.sqrt(variances), self.steps // cycle)[:, None]
        return Patch(anomalies / units, kernels / variances[:, None, None], self._points[places]), units

    def _trial(self, members: PatchPlaces) -> tuple[Floats, Floats, Bools]:
        """At withheld values: the kernel's errors, each candidate's corrections, and which adjoin data."""
        whole = self._patch(members.places)[0]
        withheld = _withheld(np.isfinite(whole.anomalies))
        patch = replace(whole, anomalies=np.where(withheld, np.nan, whole.anomalies))
        # The fit's levels have seen the withheld values, which would flatter the kernel in a short record.
        levels = patch.kernel_levels()
        patch = replace(patch, anomalies=patch.anomalies - levels)
        withheld[:, members.core :] = False
        by_kernel = patch.by_kernel()
        return (
            (whole.anomalies - levels - by_kernel.values[0])[withheld],
            np.array([patch.corrections(by_kernel, shrinkage)[:, withheld] for shrinkage in _CANDIDATES]),
            _beside_observation(np.isnan(patch.anomalies))[withheld],
        )

    def lesson(self) -> Lesson:
        """Choose the shrinkage and the weights, on a few patches from across the network."""
        nothing = Lesson(_CANDIDATES[-1], np.zeros(1 + len(MEMORIES)), np.ones(2))
        if not self.patches:
            return nothing
        count = min(_TESTED_PATCHES, len(self.patches))
        chosen = (2 * np.arange(count) + 1) * len(self.patches) // (2 * count)
        trials = [self._trial(self.patches[number]) for number in chosen]
        errors, corrections, is_beside = (np.concatenate(part, axis=-1) for part in zip(*trials, strict=True))
        if not errors.any():
            return nothing
        outcomes = [_weights(candidate, errors) for candidate in corrections]
        best = int(np.argmin([left @ left for _, left in outcomes]))
        weights, left = outcomes[best]
        prior = _PRIOR_VALUES * np.mean(errors**2)
        before, after = (np.bincount(is_beside, part**2, 2) + prior for part in (errors, left))
        return Lesson(_CANDIDATES[best], weights, np.sqrt(after / before))

    def correction(self, members: PatchPlaces, lesson: Lesson) -> Correction:
        patch, units = self._patch(members.places)
        core, shift = slice(members.core), np.zeros_like(patch.anomalies)
        if lesson.weights.any():
            shift = np.tensordot(lesson.weights, patch.corrections(patch.by_kernel(), lesson.shrinkage), 1)
        spread = lesson.spreads[_beside_observation(np.isnan(patch.anomalies[:, core])).astype(int)]
        return Correction(members.places[core], shift[:, core] * units, spread)
