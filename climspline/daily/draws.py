"""Random fields with the covariance of the terms, which last from one day to the next.

Every random number is a hash of the seed, the member, the day and the wave or place. So a member is the
same whichever days and places are asked for, and however they are cut into chunks.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import scipy.special

from climspline.arrays import Floats
from climspline.daily.terms import DayTerm, DayTerms, Locations
from climspline.kernels.compiled import compiled
from climspline.kernels.sphere import EARTH_RADIUS_KM
from climspline.kernels.waves import plane_waves

MOST_PERSISTENT = 0.8
_SPIN_UP = 64
"""Days, after which the start of a series no longer shows in single precision."""
_WAVES, _FEATURE_WAVES = 36, 8
_FREEDOM = {"exponential": 1, "matern": 3}
"""The frequencies of these kernels have Student's distribution, with so many degrees of freedom."""
_SCALES = {"exponential": (2e-4, 12.0), "matern": (4e-3, 16.0)}
"""The range of its chi-squared divisor that holds all but a per cent of the variance, and of the errors."""


@cache
def _normal_quantiles() -> Floats:
    return scipy.special.ndtri((np.arange(2**16) + 0.5) / 2**16).astype(np.float32)


@compiled(inline="always")
def _mixed(key: np.uint64) -> np.uint64:
    """The output function of the SplitMix64 generator."""
    key = (key ^ (key >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    key = (key ^ (key >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return key ^ (key >> np.uint64(31))


@compiled
def _autoregressive(
    stream: np.uint64, keys: np.ndarray, first: int, persistence: float, quantiles: Floats, out: Floats
) -> None:
    state = np.zeros(len(keys), np.float32)
    kept = np.float32(persistence)
    fresh = np.float32(np.sqrt(1 - persistence**2))
    for day in range(-_SPIN_UP if persistence else 0, len(out)):
        today = _mixed(stream + np.uint64(first + day + _SPIN_UP) * np.uint64(0x9E3779B97F4A7C15))
        for column in range(len(keys)):
            state[column] = (
                kept * state[column] + fresh * quantiles[_mixed(today ^ keys[column]) >> np.uint64(48)]
            )
        if day >= 0:
            out[day] = state


def _place_keys(places: Locations) -> np.ndarray:
    """From the position, to within some metres."""
    whole = np.rint(places.vectors * 2**19).astype(np.int64) + 2**19
    return (whole[:, 0] << 42 | whole[:, 1] << 21 | whole[:, 2]).astype(np.uint64)


def _spectrum(term: DayTerm, random: np.random.Generator) -> tuple[Floats, Floats]:
    """(axis, wave) frequencies in turns, and amplitudes whose squares sum to 1."""
    if term.kernel is None:
        return np.zeros((4, 1)), np.ones(1)
    count = _WAVES if term.feature is None else _FEATURE_WAVES
    freedom = _FREEDOM[term.kernel.name]
    # Short waves get as many draws as long ones, since the errors of kriging lie in them.
    low, high = _SCALES[term.kernel.name]
    divisor = low * (high / low) ** ((np.arange(count) + random.random(count)) / count)
    shares = divisor ** (freedom / 2) * np.exp(-divisor / 2)
    frequencies = random.standard_normal((4, count)) / np.sqrt(divisor)
    return frequencies * EARTH_RADIUS_KM / term.kernel.range_km / (2 * np.pi), np.sqrt(shares / shares.sum())


@dataclass(frozen=True)
class DayDraws:
    """The random numbers of one member."""

    terms: DayTerms
    seed: int
    member: int
    persistence: float = 0.0
    purpose: int = 0
    """Tells the weather from the normals."""

    def _generator(self, part: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, self.member, self.purpose, part])

    @cached_property
    def _spectra(self) -> list[tuple[Floats, Floats]]:
        random = self._generator(0)
        return [_spectrum(term, random) for term in self.terms.terms]

    def _series(self, part: int, keys: np.ndarray, days: range) -> Floats:
        out = np.empty((len(days), len(keys)), np.float32)
        stream = self._generator(part).integers(2**63, dtype=np.uint64)
        _autoregressive(stream, keys, days.start, self.persistence, _normal_quantiles(), out)
        return out

    def amplitudes(self, days: range) -> Floats:
        """(day, wave), standard normal."""
        count = 2 * sum(len(sizes) for _, sizes in self._spectra)
        return self._series(1, np.arange(count, dtype=np.uint64), days)

    def waves(self, variances: Floats, places: Locations) -> Floats:
        """(wave, place). `amplitudes` times these are fields with the covariance of the terms."""
        parts = []
        for term, variance, (frequencies, sizes) in zip(
            self.terms.terms, variances, self._spectra, strict=True
        ):
            positions = np.ascontiguousarray(term.positions(places))
            part = plane_waves(positions, np.ascontiguousarray(frequencies[: positions.shape[1]]))
            part *= (sizes * np.sqrt(variance)).astype(np.float32)
            if term.feature is not None:
                part *= places.features[:, term.feature, None, None].astype(np.float32)
            parts.append(part.reshape(len(places), -1))
        return np.concatenate(parts, axis=1).T

    def noise(self, places: Locations, days: range, is_fitted: bool) -> Floats:
        """(day, place), standard normal. A new station has other noise than a fitted one at its place."""
        return self._series(2 + is_fitted, _place_keys(places), days)
