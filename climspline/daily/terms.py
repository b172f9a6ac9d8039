"""The covariance of a day's weather: a sum of fixed kernels, of which only the variances are estimated.

The kernels span several ranges, with height and without, drawn out in four directions, and times the
features of the terrain. So a day can have its own lapse rate, an inversion, a front or a sea breeze.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import DTypeLike
from scipy.spatial.distance import cdist

from climspline.arrays import Floats, Ints
from climspline.kernels.embedding import Embedding
from climspline.kernels.sphere import EARTH_RADIUS_KM, SphereKernel
from climspline.spatial.neighbours import nearest
from climspline.ssanova.network import Network
from climspline.ssanova.points import Points, fill_covariates
from climspline.terrain.ground import FEATURES

_LADDER = (
    ("exponential", 2, np.inf),
    ("matern", 2, np.inf),
    ("matern", 6, np.inf),
    ("exponential", 40, 1.0),
    ("matern", 2, 0.3),
    ("matern", 6, 0.5),
    ("matern", 18, 0.7),
)
"""Each kernel's name, its range in spacings of the stations, and its range in km of height."""
_BROAD, _ELONGATED = 18, 4
"""In spacings: the range over which the terrain's effects vary, and the length of fronts and rain bands."""
_NARROWING = 2.5
"""The distance that counts across an elongated kernel, on top of the plain distance."""
_TERRAIN = {"ridge": 0.05, "valley": 0.1, "coast": 0.05}
_HEIGHT_UNIT = 0.15
"""The least unit of each feature, lest a slope from stations that hardly differ be carried up a mountain."""
_LARGEST_FEATURE = 4.0
_FEATURE_SHARE = 0.2
"""The variance that a feature's term starts from, beside that of any other."""


@dataclass(frozen=True)
class Locations:
    vectors: Floats
    heights: Floats
    """In km, or zeros if height is not used."""
    features: Floats
    """(place, feature): height, the terrain and the covariates, standardised over the stations."""

    def __len__(self) -> int:
        return len(self.vectors)

    def __getitem__(self, index: Ints | slice) -> Locations:
        return Locations(self.vectors[index], self.heights[index], self.features[index])


@dataclass(frozen=True)
class DayTerm:
    kernel: SphereKernel | None
    """None for a term that is the same everywhere."""
    embedding: Embedding = field(default_factory=Embedding)
    across: Floats | None = None
    """A direction along which distance counts for more."""
    feature: int | None = None
    """What the field is multiplied by."""

    def positions(self, places: Locations) -> Floats:
        positions = self.embedding(places.vectors, places.heights)
        return positions if self.across is None else np.c_[positions, places.vectors @ self.across]


def _raw_features(network: Network, points: Points) -> tuple[Floats, Floats]:
    """(place, feature) with the height first, and the least unit of each."""
    covariates = fill_covariates(network.points, points)
    if network.has_elevation:
        height = covariates[:, 0]
    else:
        height = np.zeros(len(points)) if points.ground is None else points.ground.height
    columns = [height, *covariates[:, int(network.has_elevation) :].T]
    units = [_HEIGHT_UNIT] + [1e-6] * (len(columns) - 1)
    if points.ground is not None:
        columns += [points.ground.features[:, FEATURES.index(name)] for name in _TERRAIN]
        units += _TERRAIN.values()
    return np.column_stack(columns), np.array(units)


def _directions(vectors: Floats) -> list[Floats]:
    """Four directions on the ground, from the network's longest axis."""
    centre = vectors.mean(axis=0)
    axes = np.linalg.eigh((vectors - centre).T @ (vectors - centre))[1]
    return [np.cos(angle) * axes[:, 2] + np.sin(angle) * axes[:, 1] for angle in np.arange(4) * np.pi / 4]


@dataclass(frozen=True)
class DayTerms:
    terms: tuple[DayTerm, ...]
    origins: Floats
    units: Floats
    """These two standardise the features."""

    @classmethod
    def for_stations(cls, network: Network, used: Ints) -> DayTerms:
        features, least = _raw_features(network, network.points[used])
        vectors = np.unique(network.points.vectors[used], axis=0)
        # The third neighbour is steadier than the first, which is often a twin at the same airport.
        spacing = float(np.median(nearest(vectors, vectors, 4)[0][:, -1])) * EARTH_RADIUS_KM / 1.5
        varies = np.ptp(features, axis=0) > 0
        terms = [DayTerm(None)]
        for name, spacings, km in _LADDER:
            if varies[0] or np.isinf(km):
                kernel = SphereKernel(name, spacings * spacing)
                terms.append(DayTerm(kernel, Embedding(kernel.range_km / km)))
        elongated = SphereKernel("matern", _ELONGATED * spacing)
        terms += [DayTerm(elongated, across=_NARROWING * way) for way in _directions(vectors)]
        broad = DayTerm(SphereKernel("matern", _BROAD * spacing))
        terms += [broad, *(replace(broad, feature=int(feature)) for feature in np.flatnonzero(varies))]
        return cls(tuple(terms), features.mean(axis=0), np.hypot(features.std(axis=0), least))

    def __len__(self) -> int:
        return len(self.terms)

    @property
    def prior_shares(self) -> Floats:
        return np.array([1.0 if term.feature is None else _FEATURE_SHARE for term in self.terms])

    def locate(self, network: Network, points: Points) -> Locations:
        raw = _raw_features(network, points)[0]
        features = (raw - self.origins) / self.units
        features[:, 1:] = features[:, 1:].clip(-_LARGEST_FEATURE, _LARGEST_FEATURE)
        return Locations(points.vectors, raw[:, 0], features)

    def matrices(self, rows: Locations, columns: Locations, dtype: DTypeLike = float) -> Iterator[Floats]:
        """Each term's covariance for a variance of 1. The terms share the distances on the ground."""
        squares = (cdist(rows.vectors, columns.vectors, "sqeuclidean") / 4).astype(dtype)
        plain: Floats = np.ones_like(squares)
        for term in self.terms:
            # A feature multiplies the kernel of the last term that had none.
            if term.feature is not None:
                own = (each.features[:, term.feature].astype(dtype) for each in (rows, columns))
                yield plain * np.outer(*own)
                continue
            if term.kernel is not None:
                total = squares
                for further in zip(
                    *(term.positions(each)[:, 3:].T / 2 for each in (rows, columns)), strict=True
                ):
                    total = total + np.subtract.outer(*further).astype(dtype) ** 2
                # The exponential's compiled loop takes only double precision.
                half_chords = np.sqrt(total, dtype=dtype if term.kernel.name == "matern" else float)
                plain = term.kernel.of_half_chords(half_chords).astype(dtype, copy=False)
            yield plain

    def between(
        self, variances: Floats, rows: Locations, columns: Locations, dtype: DTypeLike = float
    ) -> Floats:
        total = np.zeros((len(rows), len(columns)), dtype)
        size = max(1, 2**16 // max(len(rows), 1))  # so that the sum stays in the processor's cache
        for start in range(0, len(columns), size):
            part = slice(start, start + size)
            matrices = self.matrices(rows, columns[part], dtype)
            total[:, part] = sum(
                each * matrix for each, matrix in zip(variances.tolist(), matrices, strict=True)
            )
        return total

    def diagonal(self, variances: Floats, places: Locations) -> Floats:
        total = np.zeros(len(places))
        for term, variance in zip(self.terms, variances, strict=True):
            total += variance * (1.0 if term.feature is None else places.features[:, term.feature] ** 2)
        return total
