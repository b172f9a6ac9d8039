"""Draws from a process's prior, as functions that can be evaluated anywhere.

Each kernel is written as a mixture of Gaussian kernels of the chord, and each of those as random
Fourier features (Rahimi and Recht 2007). Every batch of members draws its own frequencies, so an
ensemble has the kernel's covariance, and no matrix over the places is needed.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import scipy.optimize

from climspline.arrays import Floats, Ints, times
from climspline.kernels.sphere import SphereKernel
from climspline.kernels.waves import plane_waves
from climspline.ssanova.bases.base import expansion
from climspline.ssanova.points import Sites
from climspline.ssanova.posterior.broad_patterns import BroadPatterns, patterns
from climspline.ssanova.process import Process
from climspline.ssanova.terms import UNPENALISED, Term

_FREQUENCIES = 40
"""For each Gaussian of the mixture. Small scales get as many as large ones, since errors lie there."""
_SCALE_RATIO = 1.7
"""Of one Gaussian's length to the last's: close enough to match any kernel within 2.5%."""
_KEPT_NUMBERS = 2**23
"""For each batch of members: 32 MB."""


@lru_cache(maxsize=64)
def gaussian_mixture(kernel: SphereKernel, extent: float) -> tuple[Floats, Floats]:
    """Lengths s and weights w with k(0) - k(chord) ≈ Σ w [1 - exp(-chord² / 2s²)].

    For a kernel with a range, the weights also sum to k(0). `extent` is the size of the network.
    """
    shortest, longest = min(extent, 0.3) / 2000, 30 * (min(4 * extent, 1.0) if kernel.is_ranged else 1.0)
    lengths = shortest * _SCALE_RATIO ** np.arange(np.log(longest / shortest) / np.log(_SCALE_RATIO))
    chords = np.geomspace(2 * shortest, 3.0 if kernel.is_ranged else 2.0, 400)
    variogram = np.maximum(kernel.variance - kernel.of_half_chords(chords / 2), 1e-300)
    columns = -np.expm1(-(chords[:, None] ** 2) / (2 * lengths**2)) / variogram[:, None]
    norms = np.linalg.norm(columns, axis=0)
    weights = (
        scipy.optimize.lsq_linear(columns / norms, np.ones(len(chords)), (0, np.inf), "bvls").x.clip(0)
        / norms
    )
    if kernel.is_ranged:
        lengths, weights = np.r_[lengths, np.inf], np.r_[weights, max(kernel.variance - weights.sum(), 0)]
    return lengths, weights


class SharedNumbers(dict[tuple[object, ...], Floats]):
    """Random numbers that all the months of a batch use, kept so that they are drawn only once."""

    def __reduce__(self) -> tuple[Any, ...]:
        return SharedNumbers, ()  # they are quicker to draw again than to send


@dataclass(frozen=True)
class Draws:
    """Names the random numbers of one batch of members."""

    seed: int
    batch: int
    size: int
    phase: int = 0
    """The calendar month. Months share their slow terms, so that errors in them do not average away."""
    slot: int = 0
    """Tells apart the fits along extra dimensions."""
    renewal: int = 0
    """Tells apart the solves of an updated month. They share their slow terms, and not their weather."""
    kept: SharedNumbers | None = field(default=None, compare=False, repr=False)

    def renewed(self, renewal: int) -> Draws:
        return replace(self, renewal=renewal)

    def for_weather(self, purpose: str, shared: bool, *more: int) -> np.random.Generator:
        """The `generator` of whatever is new in every year."""
        return self.generator(f"{purpose} {self.renewal}" if self.renewal else purpose, shared, *more)

    def generator(self, purpose: str, shared: bool, *more: int) -> np.random.Generator:
        phase = 0 if shared else 1 + self.phase
        return np.random.default_rng([self.seed, self.batch, self.slot, phase, *more, *purpose.encode()])

    def _normals(self, term: Term, shared: bool, shape: tuple[int, int, int], *more: int) -> Floats:
        """(mode, member, feature). Asking for more modes leaves the first ones as they were."""
        key = (self.slot, term.name, self.renewal * (term.time == "white"), shape[1:], *more)
        kept = self.kept if shared and self.kept is not None else {}
        if key not in kept or len(kept[key]) < shape[0]:
            generator = (self.for_weather if term.time == "white" else self.generator)(
                term.name, shared, *more
            )
            normals = generator.standard_normal(shape, np.float32)
            if sum(each.size for each in list(kept.values())) + normals.size <= _KEPT_NUMBERS:
                kept[key] = normals
            return normals
        return kept[key][: shape[0]]

    def amplitudes(
        self, term: Term, steps: int, width: int, *more: int, stop: int | None = None
    ) -> tuple[Ints, Floats]:
        """The modes before `stop` in which a term varies, and its (member, mode, `width`) amplitudes."""
        spectrum = np.zeros(steps) if term.theta == UNPENALISED else term.spectrum(steps) * term.doubt
        modes = np.flatnonzero(spectrum[:stop])
        shape = (len(modes), self.size, width)
        variances = spectrum[modes, None, None]
        normals = self._normals(term, term.time != "white", shape, *more)
        if not term.persistence or not modes.size:
            return modes, (normals * np.sqrt(variances).astype(np.float32)).transpose(1, 0, 2)
        # Weather that lasts from one year to the next also lasts through the months between.
        fastest = term.theta * term.doubt * (1 - term.persistence) / (1 + term.persistence)
        own = np.minimum(fastest, variances)
        normals *= np.sqrt(own).astype(np.float32)
        normals += self._normals(term, True, shape, *more) * np.sqrt(variances - own).astype(np.float32)
        return modes, normals.transpose(1, 0, 2)


@dataclass(frozen=True)
class Prior:
    """The uniform and field terms of a batch of draws."""

    process: Process
    draws: Draws
    frame: Floats
    """Axes that turn with the network, so that a seed gives the same members wherever north is."""
    broad: BroadPatterns | None = None

    @cached_property
    def _waves(self) -> tuple[Floats, Floats]:
        """Frequencies in turns, as (axis, wave), and each wave's amplitude."""
        points = self.process.sites.vectors
        extent = float(np.linalg.norm(points[:, :3] - points[0, :3], axis=1).max())
        lengths, weights = gaussian_mixture(self.process.kernel, 2.0 ** round(np.log2(max(extent, 1e-5))))
        # Scale by scale, so that months with slightly different kernels draw nearly the same field.
        axes = max(points.shape[1], 4)  # the same numbers are drawn with heights and without
        shape = (len(lengths), _FREQUENCIES, axes)
        normal = self.draws.generator("waves", True, self.process.steps == 1).standard_normal(shape)
        frequencies = (normal / lengths[:, None, None]).reshape(-1, axes).T / (2 * np.pi)
        frequencies[:3] = self.frame @ frequencies[:3]
        return frequencies[: points.shape[1]], np.repeat(np.sqrt(weights / _FREQUENCIES), _FREQUENCIES)

    def features(self, points: Floats) -> Floats:
        """(point, feature): the cosine and the sine of each wave."""
        frequencies = np.ascontiguousarray(self._waves[0])
        out = plane_waves(np.ascontiguousarray(points, float), frequencies)
        if not self.process.kernel.is_ranged:
            # A spline kernel's functions have no mean over the sphere.
            out[:, 0] -= np.sinc(2 * np.linalg.norm(frequencies, axis=0)).astype(np.float32)
        return out.reshape(len(points), -1)

    def coefficients(self, weights: Floats, space: str, only: str | None) -> Floats:
        """(member, row, feature) for (row, mode) `weights`, summed over the terms of one spatial kind."""
        by_mode = self._by_mode(weights, space, only)
        return np.tensordot(weights[:, : len(by_mode)].astype(np.float32), by_mode, 1).transpose(1, 0, 2)

    def field_values(self, weights: Floats, sites: Sites, only: str | None, pool: Floats | None) -> Floats:
        """As `Spline.evaluate`, for the field terms. The modes are combined where that costs least."""
        by_mode = self._by_mode(weights, "field", only)
        weights = weights[:, : len(by_mode)].astype(np.float32)
        results = len(sites if pool is None else np.atleast_2d(pool))
        if len(weights) >= len(by_mode) and results < by_mode.shape[-1]:
            values = np.tensordot(weights, expansion(by_mode, self.features, sites, pool), 1)
        else:
            values = expansion(np.tensordot(weights, by_mode, 1), self.features, sites, pool)
        return values.transpose(1, 0, 2)

    def _by_mode(self, weights: Floats, space: str, only: str | None) -> Floats:
        """(mode, member, feature), up to the last mode that the `weights` use."""
        columns = self.process.sites.design[0, self.process.columns(space)]
        sizes: Floats = (self._waves[1] if space == "field" else np.ones(len(columns))).astype(np.float32)
        copies = 2 if space == "field" else 1
        # Slow modes are drawn first, so a trend need not draw the rest.
        used = np.abs(weights).max(axis=0) > 1e-10 * np.abs(weights).max()
        stop = int(np.flatnonzero(used).max(initial=0)) + 1
        total = np.zeros((stop, self.draws.size, copies, len(sizes)), np.float32)
        for term in self.process.terms:
            if term.space == space and only in (None, term.name):
                for copy in range(copies):
                    modes, amplitudes = self.draws.amplitudes(
                        term, self.process.steps, len(sizes), copy, stop=stop
                    )
                    if modes.size:  # they are consecutive
                        total[modes[0] : modes[-1] + 1, :, copy] += amplitudes.transpose(1, 0, 2)
        total *= sizes * np.float32(self.process.variance**0.5)
        return total.reshape(stop, self.draws.size, -1)

    def broad_values(
        self, weights: Floats, sites: Sites, only: str | None, pool: Floats | None
    ) -> Floats | float:
        """As `Spline.evaluate`, for the broad patterns. They count among the weather and the trend."""
        if (broad := self.broad) is None or only not in (None, "weather", "trend"):
            return 0.0
        draws = self.draws
        shape = (self.process.steps - 1, draws.size, len(broad.weather))
        # Such weather lasts for months, so half of its variance is shared with the rest of the year.
        white = sum(
            draws.for_weather("broad weather", shared).standard_normal(shape) for shared in (True, False)
        )
        weather = weights[:, 1:] @ np.transpose(white, (1, 0, 2)) * broad.weather / np.sqrt(2)
        shares = draws.generator("broad change", True).standard_normal(shape[1:]) @ broad.shares.T
        change = (weights @ broad.change)[:, None] * shares[:, None]
        coefficients = np.concatenate([weather * (only != "trend"), change * (only != "weather")], axis=-1)
        columns = patterns(sites.vectors)
        columns = np.c_[columns * sites.amplitude[:, None], columns]
        return times(coefficients, columns.T if pool is None else np.atleast_2d(pool @ columns).T)
