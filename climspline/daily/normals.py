"""The seasonal cycle from which the days depart: at each station, and kriged to other places.

Where the monthly fit has a month, the days are matched to it, and these normals cancel. They stand alone
in a record that is too short for that fit.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from climspline.arrays import Bools, Floats, Ints
from climspline.daily.calendar import DayCalendar, harmonics
from climspline.daily.draws import DayDraws
from climspline.daily.kriging import DayKriging, DiscSolve
from climspline.daily.terms import DayTerms, Locations
from climspline.spatial.neighbours import local_average

_NEIGHBOURS = 20
_PRIOR_DAYS = 3.0
"""The neighbours' seasonal cycle counts as much as this many of a station's own days."""
_DRIEST = 0.05
"""A normal of rain is raised by this share of the network's, so that ratios stay finite in a desert."""


def _others(vectors: Floats) -> sparse.csr_array:
    """Weights on each station's neighbours, and none on itself."""
    weights = local_average(vectors, vectors, _NEIGHBOURS)
    return sparse.csr_array(weights - sparse.diags_array(weights.diagonal()))


def _monthly(values: Floats, calendar: DayCalendar) -> tuple[Floats, Floats, Floats]:
    """(month, station) counts and means of the days, and the (month, harmonic) means of the cycle."""
    counts, sums = np.zeros((2, len(calendar.lengths), values.shape[1]))
    for month, days in enumerate(np.split(values, calendar.starts[1:-1])):
        counts[month] = np.isfinite(days).sum(axis=0)
        sums[month] = np.nansum(days, axis=0, dtype=float)
    cycle = np.add.reduceat(calendar.cycle, calendar.starts[:-1]) / calendar.lengths[:, None]
    return counts, sums / np.maximum(counts, 1), cycle


def _around(others: sparse.csr_array, values: Floats, counts: Floats, default: float) -> Floats:
    """The neighbours' mean of (month, station) values, or the `default` where none reports."""
    return ((values * counts) @ others.T + 1e-3 * default) / (counts @ others.T + 1e-3)


def seasonal_cycles(values: Floats, calendar: DayCalendar, vectors: Floats) -> Floats:
    """(harmonic, station), allowing for the weather of the months that a record lacks."""
    counts, means, cycle = _monthly(values, calendar)
    others = _others(vectors)
    ridge = np.diag([0.0] + [_PRIOR_DAYS] * (cycle.shape[1] - 1))
    grams = np.einsum("ms,mh,mk->shk", counts, cycle, cycle, optimize=True)
    # The first guess of everyone's cycle is that of the whole network, about each station's own mean.
    centred = means - np.sum(counts * means, axis=0) / counts.sum(axis=0)
    shared = np.linalg.solve(grams.sum(axis=0) + ridge / 10, cycle.T @ np.sum(counts * centred, axis=1))
    prior = np.repeat(shared[:, None], len(vectors), axis=1)
    weather = np.zeros_like(means)
    for _ in range(3):
        sides = cycle.T @ (counts * (means - weather)) + ridge @ prior
        found = np.linalg.solve(grams + ridge, sides.T[..., None])[..., 0].T
        prior = _around(others, found, counts.sum(axis=0, keepdims=True), 0.0)
        weather = _around(others, means - cycle @ found, counts, 0.0)
    return found


def log_rain_normals(values: Floats, calendar: DayCalendar, vectors: Floats) -> Floats:
    """(1, station): the logarithm of the mean daily amount, allowing likewise for what a record lacks."""
    counts, means, _ = _monthly(values, calendar)
    others = _others(vectors)
    totals = np.sum(counts * means, axis=0, keepdims=True)
    days = counts.sum(axis=0, keepdims=True)
    floor = _DRIEST * float(totals.sum() / days.sum()) or 1.0
    normals = totals / days + floor
    for _ in range(2):
        wetness = _around(others, (means + floor) / normals, counts, 1.0)
        # A few wet days say little, so a record also counts a month of its neighbours' normal.
        nearby = _around(others, normals, days, float(normals.mean()))
        normals = (totals + floor * days + 30 * nearby) / (np.sum(counts * wetness, axis=0) + 30)
    return np.log(normals)


@dataclass(frozen=True)
class DayNormals:
    coefficients: Floats
    """(harmonic, station)."""
    centre: Floats
    """(harmonic, 1): the stations' mean, at height zero."""
    lapse: float
    """The change per km that is assumed before the stations are seen."""
    kriging: DayKriging
    seasons: Floats
    """(month, harmonic): the cycle in the calendar months that have reports."""

    @classmethod
    def estimated(
        cls,
        coefficients: Floats,
        months: Bools,
        lapse: float,
        terms: DayTerms,
        stations: Locations,
        order: Ints,
    ) -> DayNormals:
        seasons = harmonics((np.flatnonzero(months) + 0.5) / 12)[:, : len(coefficients)]
        level = coefficients - _lapsed(lapse, stations, len(coefficients))
        centre = level.mean(axis=1, keepdims=True)
        kriging = DayKriging.estimated(
            terms, stations, seasons @ (level - centre), np.ones(len(stations)), order
        )
        # One field says too little of each station's own noise.
        return cls(coefficients, centre, lapse, replace(kriging, own_noise=np.ones(len(stations))), seasons)

    def at(self, places: Locations, draws: list[DayDraws], noisy: bool) -> tuple[Floats, Floats]:
        """(harmonic, place) coefficients, and for each of the `draws` a (place) error of their level."""
        kriging, count = self.kriging, len(self.coefficients)
        rest = self.coefficients - self.centre - _lapsed(self.lapse, kriging.stations, count)
        out = self.centre + _lapsed(self.lapse, places, count)
        errors = np.zeros((len(draws), len(places)))
        for disc, inside, share in kriging.shares(places):
            chosen = kriging.chosen(disc, np.ones(len(kriging.stations), bool))
            among = kriging.among(disc, chosen)
            between = kriging.between(disc, chosen, places[inside], np.float32)
            out[:, inside] += share * DiscSolve(kriging, disc, chosen, rest[:, chosen], among).mean(between)
            if draws:
                level = DiscSolve(kriging, disc, chosen, rest[:1, chosen], among)
                for error, draw in zip(errors, draws, strict=True):
                    drawn = level.error(
                        between, places[inside], replace(draw, persistence=0, purpose=1), range(1), noisy
                    )
                    error[inside] += share * drawn[0]
        return out, errors


def _lapsed(lapse: float, places: Locations, harmonics: int) -> Floats:
    return np.outer(np.arange(harmonics) == 0, lapse * places.heights)
