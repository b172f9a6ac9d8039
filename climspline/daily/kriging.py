"""Kriging each day from the stations that report. A large network is cut into discs, whose maps blend."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike
from scipy.spatial.distance import cdist

from climspline.arrays import Bools, Floats, Ints
from climspline.daily.draws import DayDraws
from climspline.daily.estimation import PRIOR_VALUES, estimate
from climspline.daily.precision import DayPrecisions
from climspline.daily.terms import DayTerms, Locations
from climspline.progress import progress
from climspline.spatial.patches import cover

_ONE_DISC, _DISC_STATIONS = 400, 200
"""Up to the first number of stations are solved together. Beyond it, each disc has the second."""
_BLEND = 0.15
"""Two discs blend where a place's distances from their centres differ by less than this, in radii."""
_ESTIMATED_DAYS = 500
"""The stations limit what can be learnt, and more days add little."""


@dataclass(frozen=True)
class Disc:
    centre: Floats
    radius: float
    variances: Floats
    """Of each term."""
    noise: float


def _nearest_active(stations: Locations, centre: Floats, active: Bools, size: int) -> Ints:
    chosen = np.flatnonzero(active)
    distances = np.linalg.norm(stations.vectors[chosen] - centre, axis=1)
    return np.sort(chosen[np.argsort(distances, kind="stable")[:size]])


def _estimation_sample(
    values: Floats, stations: Locations, near: Ints, centre: Floats, size: int
) -> tuple[Ints, Ints]:
    """The stations of a disc in the 365 days with most reports, and days on which most of them report."""
    seen = np.isfinite(values[:, near])
    counts = np.add.reduceat(seen, np.arange(0, len(seen), 365), dtype=int)
    active = np.zeros(len(stations), bool)
    active[near] = counts[counts.sum(axis=1).argmax()] > 0
    chosen = _nearest_active(stations, centre, active, size)
    reports = np.isfinite(values[:, chosen]).sum(axis=1)
    days = np.flatnonzero(reports >= max(0.7 * np.quantile(reports[reports > 0], 0.9), 1))
    return chosen, days[np.unique(np.linspace(0, len(days) - 1, _ESTIMATED_DAYS).astype(int))]


@dataclass(frozen=True)
class DayKriging:
    terms: DayTerms
    stations: Locations
    own_noise: Floats
    """Each station's factor on the noise variance."""
    discs: tuple[Disc, ...]
    size: int
    """The most stations that a disc uses at one time."""

    @classmethod
    def estimated(
        cls, terms: DayTerms, stations: Locations, values: Floats, weights: Floats, order: Ints
    ) -> DayKriging:
        """From (day, station) values. Discs are placed around stations in the given `order`."""
        size = len(stations) if len(stations) <= _ONE_DISC else _DISC_STATIONS
        centres: Floats = stations.vectors[order[:1]]
        radii: Floats = np.ones(1)
        if size < len(stations):
            patches = cover(stations.vectors[order], size)
            centres = patches.centres
            radii = patches.radii
        discs = []
        has_reports = np.isfinite(values).sum(axis=0) > 0
        factors, counts = np.zeros((2, len(stations)))
        for centre, radius in zip(progress(centres, "Fitting the days", unit=" discs"), radii, strict=True):
            near = _nearest_active(stations, centre, has_reports, 4 * size)
            chosen, days = _estimation_sample(values, stations, near, centre, size)
            matrices = np.array(list(terms.matrices(stations[chosen], stations[chosen])))
            sample = values[np.ix_(days, chosen)].astype(float)
            found = estimate(matrices, terms.prior_shares, sample, weights[chosen])
            discs.append(Disc(centre, float(radius), found.terms, found.noise))
            factors[chosen] += found.own_noise
            counts[chosen] += 1
        own = np.where(counts > 0, factors / np.maximum(counts, 1), 1)
        return cls(terms, stations, own / weights, tuple(discs), size)

    def shares(self, places: Locations) -> Iterator[tuple[int, Ints, Floats]]:
        """Each disc that maps some of the places, those places, and its weights there, which sum to 1."""
        radii = np.array([disc.radius for disc in self.discs])
        ways = cdist([disc.centre for disc in self.discs], places.vectors) / radii[:, None]
        weights = np.maximum(1 - (ways - ways.min(axis=0)) / _BLEND, 0) ** 2
        weights /= weights.sum(axis=0)
        for number in np.flatnonzero(weights.any(axis=1)):
            inside = np.flatnonzero(weights[number])
            yield int(number), inside, weights[number, inside]

    def chosen(self, disc: int, active: Bools) -> Ints:
        """The stations of a disc. Where few are `active`, they come from beyond its edge."""
        return _nearest_active(self.stations, self.discs[disc].centre, active, self.size)

    def among(self, disc: int, chosen: Ints) -> Floats:
        if len(self.discs) == 1:
            return self._among_all[np.ix_(chosen, chosen)]
        return self.between(disc, chosen, self.stations[chosen])

    @cached_property
    def _among_all(self) -> Floats:
        return self.between(0, np.arange(len(self.stations)), self.stations)

    def between(self, disc: int, chosen: Ints, places: Locations, dtype: DTypeLike = float) -> Floats:
        return self.terms.between(self.discs[disc].variances, self.stations[chosen], places, dtype)


class DiscSolve:
    """One disc's kriging of some days. `values` are (day, station) at the `chosen` stations."""

    def __init__(
        self,
        kriging: DayKriging,
        disc: int,
        chosen: Ints,
        values: Floats,
        among: Floats,
        rows: Ints | slice = slice(None),
    ) -> None:
        """`among` is the covariance of the terms between those stations.

        The covariances with places may be those of more stations, of which these are the `rows`.
        """
        self._rows = rows
        self._terms = kriging.terms
        self._disc = kriging.discs[disc]
        self._stations = kriging.stations[chosen]
        self._noise = self._disc.noise * kriging.own_noise[chosen]
        self.noise = self._disc.noise
        self.values = values
        self.precisions = DayPrecisions(among + np.diag(self._noise), np.isfinite(values))

    @cached_property
    def _solved(self) -> tuple[Floats, Floats]:
        return self.precisions.solve(self.values)

    @cached_property
    def sizes(self) -> Floats:
        """(day, 1): the factor on all variances that each day's roughness shows."""
        squares = np.sum(self._solved[0] * self._solved[1], axis=1)
        return ((PRIOR_VALUES + squares) / (PRIOR_VALUES - 2 + self.precisions.seen.sum(axis=1)))[:, None]

    def mean(self, between: Floats, values: Floats | None = None) -> Floats:
        """(day, place), given the (station, place) covariance. Other `values` must have the same gaps."""
        coefficients = (self._solved if values is None else self.precisions.solve(values))[0]
        padded = np.zeros((len(coefficients), len(between)), between.dtype)
        padded[:, self._rows] = coefficients
        return padded @ between

    def variance(self, between: Floats, places: Locations) -> Floats:
        """(day, place): of the error at a new station, on a day of size 1."""
        between = between[self._rows]
        weights = self.precisions.whole @ between
        left = self._terms.diagonal(self._disc.variances, places) - np.sum(weights * between, axis=0)
        total = np.maximum(left, 0) + self._disc.noise
        return total.astype(between.dtype) + self.precisions.lost(weights.astype(between.dtype))

    @cached_property
    def left_out_variance(self) -> Floats:
        """(day, station): the variance of the error of `left_out`, on a day of size 1."""
        return self.precisions.variances()

    @property
    def new_station_doubt(self) -> Floats:
        """`left_out_variance` for a typical station at each place, over the typical noise."""
        return (self.left_out_variance - self._noise).clip(0) / self.noise + 1

    def left_out_sizes(self) -> Floats:
        """(day, station): `sizes` without each station's own value, lest a wrong one excuse itself."""
        coefficients, filled = self._solved
        squares = (
            np.sum(coefficients * filled, axis=1, keepdims=True) - coefficients**2 * self.left_out_variance
        )
        counts = self.precisions.seen.sum(axis=1, keepdims=True) - self.precisions.seen
        return (PRIOR_VALUES + squares.clip(0)) / (PRIOR_VALUES - 2 + counts)

    def left_out(self, values: Floats | None = None) -> Floats:
        """(day, station): each value, reported or not, as the other stations predict it."""
        coefficients, filled = self._solved if values is None else self.precisions.solve(values)
        return filled - coefficients * self.left_out_variance

    def error(self, between: Floats, places: Locations, draws: DayDraws, days: range, noisy: bool) -> Floats:
        """(day, place): a draw of the error of `mean` on a day of size 1, by conditional simulation."""
        amplitudes = draws.amplitudes(days)
        reports = amplitudes @ draws.waves(self._disc.variances, self._stations)
        reports = reports + draws.noise(self._stations, days, True) * np.sqrt(self._noise)
        error = amplitudes @ draws.waves(self._disc.variances, places)
        error -= self.mean(between, reports)
        if noisy:
            error += draws.noise(places, days, False) * np.float32(np.sqrt(self._disc.noise))
        return error
