"""Corrections to a fit's values for its gaps, trusted as far as they help with withheld values."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.optimize

from climspline.arrays import Bools, Floats, Ints
from climspline.filling.covariance import Patch, Shrinkage
from climspline.filling.patches import PatchPlaces, patches_of
from climspline.spatial.conditioning import Expectation
from climspline.spatial.covariance import SiteCovariance
from climspline.spatial.ordering import canonical_order

_CANDIDATES = (Shrinkage(50, 50), Shrinkage(30, 15), Shrinkage(60, 6))
"""From what suits long, dense records to what suits short ones."""
TESTED_PATCHES = 4
"""Enough withheld values to fix three weights, from different parts of a large network."""
_MOST_WITHHELD, _SINGLES = 0.1, 0.02
"""Shares of the observations: withheld in the shapes of the real gaps, and withheld one by one."""
_CAUTION = 16.0
"""The ridge on the weights: a prior standard deviation of a half, if every fourth error is independent."""
_LARGEST_WEIGHT = 2.0
"""Two EM steps go only part of the way, so the best weight is often above one."""
_PRIOR_VALUES = 30
"""The spread of the errors is taken to change only once about this many withheld values show it."""


@dataclass(frozen=True)
class MonthlyWeather:
    """One calendar month's anomalies at every place, and the covariance that its fit assumed for them."""

    anomalies: Floats
    """(year, place), with NaN where nothing was fitted."""
    spatial: SiteCovariance
    common: float
    """The variance of what all places share."""

    def covariance(self, places: Ints) -> Floats:
        return self.spatial.among(places) + self.common


class Trial(NamedTuple):
    """At the withheld values of one patch."""

    errors: Floats
    """Of kriging with the kernel."""
    expected: Floats
    """The same for simulated values. The fit's ensemble has errors of this size."""
    corrections: Floats
    """(candidate, kind, value)."""
    is_beside: Bools
    """Whether the step before or after has an observation."""


class Lesson(NamedTuple):
    """What the test on withheld values showed."""

    shrinkage: Shrinkage
    weights: Floats
    """For each kind of correction."""
    spreads: Floats
    """Corrected errors over those that the kernel expects: deep in a gap, and next to an observation."""


class Correction(NamedTuple):
    """(year, place) changes to some places' fitted values, and the factor by which their errors shrink."""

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


def _kriged(whole: Patch, values: Floats, gaps: Bools) -> tuple[Patch, Expectation, Floats]:
    """The patch of these values with `gaps` cut out, its completion by the kernel, and the errors of that."""
    patch = replace(whole, anomalies=np.where(gaps, np.nan, values))
    # The fit's levels have seen the withheld values, which would flatter the kernel in a short record.
    levels = patch.kernel_levels()
    patch = replace(patch, anomalies=patch.anomalies - levels)
    by_kernel = patch.by_kernel()
    return patch, by_kernel, values - levels - by_kernel.values[0]


def _weights(corrections: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """The weights of (kind, value) corrections that best remove the errors, and what they leave."""
    ridge = np.sqrt(_CAUTION * np.mean(errors**2)) * np.eye(len(corrections))
    design, target = np.r_[corrections.T, ridge], np.r_[errors, np.zeros(len(ridge))]
    weights = scipy.optimize.lsq_linear(design, target, (0, _LARGEST_WEIGHT), "bvls").x
    return weights, errors - weights @ corrections


def lesson_of(*trials: Trial | None) -> Lesson | None:
    """The shrinkage and the weights that do best in the trials. None if no correction helps."""
    if not (made := [trial for trial in trials if trial is not None and trial.errors.any()]):
        return None
    errors, expected, corrections, is_beside = (
        np.concatenate(part, axis=-1) for part in zip(*made, strict=True)
    )
    outcomes = [_weights(candidate, errors) for candidate in corrections]
    best = int(np.argmin([left @ left for _, left in outcomes]))
    weights, left = outcomes[best]
    prior = _PRIOR_VALUES * np.mean(errors**2)
    seen, simulated, after = (np.bincount(is_beside, part**2, 2) + prior for part in (errors, expected, left))
    # The fit has seen the withheld values, so errors below those expected do not show a kernel too cautious.
    before = np.minimum(seen, simulated)
    return Lesson(_CANDIDATES[best], weights, np.sqrt(after / before)) if weights.any() else None


class GapLearner:
    """Learns from the months of one fit, given in the order of time. Their years are interleaved."""

    def __init__(self, by_phase: Mapping[int, MonthlyWeather], points: Floats) -> None:
        self._months, self._points, months = by_phase, points, by_phase.values()
        self._steps = len(months) * max(len(month.anomalies) for month in months)
        counts = np.sum([np.isfinite(month.anomalies).sum(axis=0) for month in months], axis=0)
        squares = np.sum([np.nansum(month.anomalies**2, axis=0, dtype=float) for month in months], axis=0)
        places = np.flatnonzero(counts)
        places = places[canonical_order(points[places], counts[places], squares[places])]
        is_gappy = counts < sum(len(month.anomalies) for month in months)
        everywhere = (PatchPlaces(places[found.places], found.core) for found in patches_of(points[places]))
        self._patches = [each for each in everywhere if is_gappy[each.places[: each.core]].any()]
        """Those that answer for a gap."""

    def _patch(self, places: Ints) -> tuple[Patch, Floats]:
        """The patch, and the unit of its anomalies at each time."""
        cycle = len(self._months)
        kernels = np.array([month.covariance(places) for month in self._months.values()])
        variances = np.einsum("mpp->m", kernels) / len(places)
        variances[variances <= 0] = 1.0
        anomalies = np.full((self._steps, len(places)), np.nan)
        for phase, month in enumerate(self._months.values()):
            anomalies[phase::cycle][: len(month.anomalies)] = month.anomalies[:, places]
        units = np.tile(np.sqrt(variances), self._steps // cycle)[:, None]
        return Patch(anomalies / units, kernels / variances[:, None, None], self._points[places]), units

    def trial(self, number: int) -> Trial | None:
        """On one of `TESTED_PATCHES` from across the network. None if there are too few for this number."""
        if number >= (count := min(TESTED_PATCHES, len(self._patches))):
            return None
        members = self._patches[(2 * number + 1) * len(self._patches) // (2 * count)]
        whole = self._patch(members.places)[0]
        withheld = _withheld(np.isfinite(whole.anomalies))
        gaps = withheld | np.isnan(whole.anomalies)
        withheld[:, members.core :] = False
        patch, by_kernel, errors = _kriged(whole, whole.anomalies, gaps)
        return Trial(
            errors[withheld],
            _kriged(whole, whole.simulated(), gaps)[2][withheld],
            np.array([patch.corrections(by_kernel, shrinkage)[:, withheld] for shrinkage in _CANDIDATES]),
            _beside_observation(gaps)[withheld],
        )

    def corrections(self, lesson: Lesson | None, share: slice = slice(None)) -> list[dict[int, Correction]]:
        """For each patch of a share of the network, by month."""
        return [self._corrections(members, lesson) for members in self._patches[share]] if lesson else []

    def _corrections(self, members: PatchPlaces, lesson: Lesson) -> dict[int, Correction]:
        (patch, units), core = self._patch(members.places), slice(members.core)
        shift = (
            np.tensordot(lesson.weights, patch.corrections(patch.by_kernel(), lesson.shrinkage), 1) * units
        )
        spread = lesson.spreads[_beside_observation(np.isnan(patch.anomalies)).astype(int)]
        found = {}
        for number, (phase, month) in enumerate(self._months.items()):
            parts = (
                part[number :: len(self._months), core][: len(month.anomalies)] for part in (shift, spread)
            )
            found[phase] = Correction(members.places[core], *(p.astype(month.anomalies.dtype) for p in parts))
        return found
