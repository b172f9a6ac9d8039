"""Patterns as wide as a climate zone, which an ensemble must allow for wherever nobody observed.

A kernel is fitted to how neighbours differ. It cannot tell that the whole tropics warm together in an El
Niño, or that a pole or the sea may have warmed at another rate than the stations did. So the simulated worlds
behind an ensemble have such patterns added to them. Among stations a fit finds them, and they add no error.
In a void it does not.

Each pattern has weather of its own, and takes its own share of the network's slow change. The sizes of both
start from what is known of the climate, and are narrowed or widened by whatever the stations show.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.special

from climspline.arrays import Bools, Floats
from climspline.spatial.ordering import farthest_first
from climspline.ssanova.process import Process
from climspline.terrain.relief import box_means


class Zone(NamedTuple):
    latitude: float
    width: float
    """Degrees from there at which its flat-topped patterns have fallen to 1/e."""
    waves: int
    """Beside its own mean, it has patterns that wave up to this many times around the globe."""
    weather: float
    """The usual size of each pattern's weather, over that of all the local weather."""
    change: float
    """By how much its mean's slow change usually differs from the network's, as a share of that."""


_ZONES = (
    # Weather near the equator spans ocean basins, and is a large part of all the weather there.
    Zone(0, 25, 3, 0.4, 0.3),
    *(Zone(side * 40, 15, 2, 0.2, 0.3) for side in (1, -1)),
    # Weather over ice is twice that of lower latitudes. A pole can warm three times as fast, or not at all.
    *(Zone(side * 90, 35, 1, 1.0, 2.0) for side in (1, -1)),
)
_SEA = Zone(0, 0, 0, 0.2, 0.4)
"""The last pattern is the share of sea around a place. The sea has warmed about 0.6 times as fast as land."""
_SEA_DEGREES = 10.0
_WAVE_CHANGE = 0.5
"""Slow change varies less along a zone than from one zone to the next, by about this factor."""
_LOG_SIZES = np.linspace(-6, 3, 19)
_LOG_SPREAD = 1.5
"""The prior on the variance of a zone's weather is lognormal about the usual value, with this spread."""
_SAMPLE = 150
"""Sites that are enough to show patterns so broad."""


def _by_pattern(values: list[float]) -> Floats:
    """One value for each zone and for the sea, repeated for each of its patterns."""
    return np.repeat(values, [1 + 2 * zone.waves for zone in (*_ZONES, _SEA)])


def patterns(vectors: Floats) -> Floats:
    """(point, pattern) at unit vectors."""
    lat = np.degrees(np.arcsin(vectors[:, 2].clip(-1, 1)))
    around = vectors[:, 0] + 1j * vectors[:, 1]
    columns = []
    for zone in _ZONES:
        bell = np.exp(-(((lat - zone.latitude) / zone.width) ** 4))
        columns.append(bell)
        # Powers of x + iy are waves that vanish at the poles. They have size 1 in the thick of the zone.
        unit = np.cos(np.radians(min(abs(zone.latitude), 90 - zone.width)))
        for number in range(1, zone.waves + 1):
            wave = bell * (around / unit) ** number
            columns += [wave.real, wave.imag]
    wide = _SEA_DEGREES / np.maximum(np.abs(around), 1e-3)
    sea = 1 - box_means(lat, np.degrees(np.angle(around)), _SEA_DEGREES, wide).land
    return np.column_stack([*columns, sea])


@dataclass(frozen=True)
class BroadPatterns:
    """What a month's data leave open of the `patterns`, in the units of its fit."""

    weather: Floats
    """By pattern: the standard deviation of its weather, at a site whose amplitude is 1."""
    change: Floats
    """By time mode: the network's slow change."""
    shares: Floats
    """(pattern, pattern): a square root of the second moment of the shares that they take of that."""


def _evidence(process: Process, fitted: Floats, columns: Floats) -> tuple[Floats, Floats]:
    """By mode: the information Xᵀ C⁻¹ X and the score Xᵀ C⁻¹ y, for the process's covariance C.

    `fitted` is y as (mode, site), and `columns` is X. Whatever all the sites share is no evidence.
    """
    sites = process.sites
    eigenvalues, vectors = np.linalg.eigh(
        process.kernel(sites.vectors) * np.outer(*[process.signal_to_noise] * 2)
    )
    gains = 1 / (process.variance * (process.field[1:, None] * eigenvalues.clip(0) + process.local[1:, None]))
    design = vectors.T @ (np.c_[np.ones(len(sites)), columns] / sites.noise[:, None])
    information = (design.T * gains[:, None]) @ design
    score = (gains * (fitted[1:] / sites.noise @ vectors)) @ design
    shared = information[:, 1:, 0] / information[:, :1, 0]
    return information[:, 1:, 1:] - shared[:, :, None] * information[:, None, 0, 1:], score[
        :, 1:
    ] - shared * score[:, :1]


def _posterior_variance(usual: float, information: Floats, score: Floats) -> float:
    """The mean of one zone's variance, given the evidence of each mode on that zone's patterns."""
    strengths, directions = np.linalg.eigh(information)
    squares = np.einsum("mp,mpq->mq", score, directions) ** 2
    variances = usual * np.exp(_LOG_SIZES)[:, None, None]
    widened = 1 + variances * strengths.clip(0)
    likelihood = np.sum(variances * squares / widened - np.log(widened), axis=(1, 2)) / 2
    return float(scipy.special.softmax(likelihood - (_LOG_SIZES / _LOG_SPREAD) ** 2 / 2) @ variances.ravel())


def sample_of(process: Process, observed: Bools) -> np.ndarray:
    """Sites that span the network, from among the longer half of the records."""
    counts = observed.sum(axis=0)
    longer = np.flatnonzero(counts >= np.median(counts[counts > 0]))
    return longer[farthest_first(process.sites.vectors[longer], _SAMPLE)]


def estimate_broad_patterns(process: Process, fitted: Floats, change: Floats) -> BroadPatterns:
    """From the (mode, site) `fitted` values at a sample of sites, and their mean slow `change` by mode."""
    columns = patterns(process.sites.vectors)
    zones = (*_ZONES, _SEA)
    zone_of = _by_pattern(list(range(len(zones))))
    information, score = _evidence(process, fitted, columns * process.sites.amplitude[:, None])
    local = process.variance * float(np.median(process.field[1:]))
    variances = []
    for number, zone in enumerate(zones):
        own = zone_of == number
        variances.append(
            _posterior_variance(local * zone.weather**2, information[:, own][:, :, own], score[:, own])
        )

    information, score = _evidence(process, fitted, columns)
    is_wave = np.r_[False, np.diff(zone_of) == 0]
    usual = _by_pattern([zone.change for zone in zones]) * np.where(is_wave, _WAVE_CHANGE, 1)
    # Data with no noise give information so large that rounding leaves some of it negative.
    strengths, directions = np.linalg.eigh(
        np.tensordot(change[1:] ** 2, information, 1) * np.outer(usual, usual)
    )
    directions *= usual[:, None]
    covariance = directions / (1 + strengths.clip(0)) @ directions.T
    mean = covariance @ (change[1:] @ score)
    # The fit knows nothing of the patterns, so a share that the stations do show is an error of it in a void.
    squares, axes = np.linalg.eigh(covariance + np.outer(mean, mean))
    shares = axes * np.sqrt(squares.clip(0)) @ axes.T
    return BroadPatterns(np.sqrt(_by_pattern(variances)), change, shares)
