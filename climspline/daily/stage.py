"""The fitted days: the stations' values, their normals, and the covariance of what departs from those."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from climspline.arrays import Bools, Floats, Ints
from climspline.daily.calendar import Block, DayCalendar, as_slice
from climspline.daily.draws import MOST_PERSISTENT
from climspline.daily.kriging import DayKriging, DiscSolve
from climspline.daily.normals import DayNormals, log_rain_normals, seasonal_cycles
from climspline.daily.rain import RainDistribution, predictors, rain_fields
from climspline.daily.terms import DayTerms
from climspline.ssanova.links import Link
from climspline.ssanova.network import Network
from climspline.ssanova.rain import RainLink

_CALIBRATED_VALUES = 300_000
"""Left-out values that settle the distribution of rain and the persistence of errors to about a per cent."""
_WET_SHARE = 0.1
"""Days on which fewer gauges are wet say little of the covariance of rain."""
_FEWEST_DAYS = 30


@dataclass(frozen=True)
class DayStage:
    calendar: DayCalendar
    used: Ints
    """The place of the network that each station is."""
    values: Floats
    """(day, station), in the data's units."""
    link: Link
    normals: DayNormals
    seasons: tuple[DayKriging, ...]
    """For each half of the year. They have the same terms, stations and discs."""
    months: Bools
    """The calendar months that have reports. The others have no result."""
    persistence: float = 0.0
    """The correlation of an error with the next day's."""
    rain: RainDistribution | None = None

    @property
    def terms(self) -> DayTerms:
        return self.seasons[0].terms

    @property
    def is_rain(self) -> bool:
        return isinstance(self.link, RainLink)

    @property
    def bounds(self) -> tuple[float, float]:
        low, high = self.link.bounds or (None, None)
        least = -np.inf if type(self.link) is Link else 0.0
        return least if low is None else low, np.inf if high is None else high

    @cached_property
    def mean_level(self) -> float:
        return float(self.normals.coefficients[0].mean())

    def departures(self, days: range, stations: Ints) -> Floats:
        """(day, station): from the normal, or for rain the root of the ratio to it."""
        own = self.normals.coefficients[:, stations]
        return _departures(self.values[as_slice(days), stations], self.link, self.calendar.cycle[days], own)

    def active(self, block: Block) -> Bools:
        """The stations that a block's days are kriged from. In a block without reports, any one will do."""
        active = np.isfinite(self.values[as_slice(block.context)]).sum(axis=0) > 0
        active[0] |= not active.any()
        return active

    def solves(self, block: Block, discs: slice = slice(None)) -> Iterator[tuple[DiscSolve, Ints, Floats]]:
        """Each disc's solve of a block in its context, its stations, and its weights at those."""
        weather = self.seasons[block.season]
        active = self.active(block)
        for disc, inside, share in self._station_shares[discs]:
            chosen = weather.chosen(disc, active)
            weights = np.zeros(len(active))
            weights[inside] = share
            among = weather.among(disc, chosen)
            yield (
                DiscSolve(weather, disc, chosen, self.departures(block.context, chosen), among),
                chosen,
                weights[chosen],
            )

    @cached_property
    def _station_shares(self) -> list[tuple[int, Ints, Floats]]:
        return list(self.seasons[0].shares(self.seasons[0].stations))

    def left_out_predictors(
        self, solve: DiscSolve, chosen: Ints, doubts: tuple[float, float]
    ) -> list[Floats]:
        fields = [solve.left_out(each) for each in (None, *rain_fields(solve.values))]
        level = self.normals.coefficients[0, chosen] - self.mean_level
        return predictors(fields[0], fields[1], fields[2], np.clip(solve.new_station_doubt, *doubts), level)

    def left_out(self, block: Block) -> tuple[Floats, Floats]:
        """(day, station) of a block's context: what the other stations say of each, and its error's variance.

        The first is in the data's units, and the second on the scale of the departures. Stations that have
        no report in the block get NaN.
        """
        expected, variance = np.zeros((2, len(block.context), len(self.used)))
        total = np.zeros(len(self.used))
        for solve, chosen, share in self.solves(block):
            if self.rain is None:
                expected[:, chosen] += share * solve.left_out()
            else:
                chance, amount = self.rain.parameters(
                    self.left_out_predictors(solve, chosen, self.rain.doubts)
                )
                expected[:, chosen] += share * chance * amount
            variance[:, chosen] += share * solve.left_out_variance * solve.left_out_sizes()
            total[chosen] += share
        total[total == 0] = np.nan
        expected /= total
        variance /= total
        if self.is_rain:
            return expected * np.exp(self.normals.coefficients), variance
        expected += self.calendar.cycle[block.context] @ self.normals.coefficients
        return self.link.bounded(self.link.restored(expected)), variance


def _departures(values: Floats, link: Link, cycle: Floats, coefficients: Floats) -> Floats:
    transformed = link.transformed(values)
    if isinstance(link, RainLink):
        return transformed * np.exp(-coefficients / 2).astype(values.dtype)
    return transformed - cycle.astype(values.dtype) @ coefficients.astype(values.dtype)


def fit_days(values: Floats, calendar: DayCalendar, network: Network, link: Link, lapse: float) -> DayStage:
    """From (day, place) values. `lapse` is the change per km of height that is expected of the quantity."""
    seen = np.isfinite(values)
    used = np.flatnonzero(seen.any(axis=0) & (network.weights > 0))
    used = used[np.argsort(network.rank[used])]
    values = values[:, used]
    months = np.isin(np.arange(12), calendar.phase[np.isfinite(values).any(axis=1)])
    terms = DayTerms.for_stations(network, used)
    stations = terms.locate(network, network.points[used])
    order = np.arange(len(used))

    if isinstance(link, RainLink):
        values = np.maximum(values, 0)
        coefficients = log_rain_normals(values, calendar, stations.vectors)
    else:
        coefficients = seasonal_cycles(link.transformed(values), calendar, stations.vectors)
    normals = DayNormals.estimated(coefficients, months, lapse, terms, stations, order)

    sample = _departures(values, link, calendar.cycle, coefficients)
    reports = np.isfinite(sample).sum(axis=1)
    is_telling = reports > 0
    if isinstance(link, RainLink):
        is_telling = _narrowed(is_telling, np.sum(sample > 0, axis=1) > _WET_SHARE * reports)
    weights = network.weights[used] / network.weights[used].mean()
    seasons = tuple(
        DayKriging.estimated(
            terms, stations, sample[_narrowed(is_telling, calendar.season == season)], weights, order
        )
        for season in range(2)
    )
    return _calibrated(DayStage(calendar, used, values, link, normals, seasons, months))


def _narrowed(days: Bools, condition: Bools) -> Bools:
    """The days that meet the condition, unless too few do."""
    return days & condition if np.sum(days & condition) >= _FEWEST_DAYS else days


def _calibrated(stage: DayStage) -> DayStage:
    """With what the errors at left-out stations show."""
    blocks = stage.calendar.blocks
    counts = np.array([np.isfinite(stage.values[as_slice(block.days)]).sum() for block in blocks])
    blocks = [block for block, count in zip(blocks, counts, strict=True) if count]
    stride = int(counts.sum() // _CALIBRATED_VALUES) | 1  # odd, so that both halves of the year count
    # If two blocks are too many, only some of their discs are used.
    discs = slice(None, None, max(1, 2 * stride // len(blocks)))
    stride = min(stride, max(len(blocks) // 2 - 1, 0) | 1)
    products = np.zeros(2)
    cases, ratios, doubts = [], [], []
    for block in blocks[stride // 2 :: stride]:
        for solve, chosen, share in stage.solves(block, discs):
            is_case = solve.precisions.seen & (share > 0.5 * share.max(initial=0))
            errors = (solve.values - solve.left_out()) / np.sqrt(solve.left_out_variance * solve.sizes)
            products += _lagged_products(np.where(is_case, errors, np.nan), stage.calendar, block.context)
            if stage.is_rain:
                columns = stage.left_out_predictors(solve, chosen, (0, np.inf))
                cases.append(np.column_stack([column[is_case] for column in columns]))
                ratios.append(solve.values[is_case] ** 2)
                doubts.append(solve.new_station_doubt[is_case])
    # Taking out each month's mean lowers the correlation by about (1 + 3 ρ) / 30.
    correlation = (30 * products[1] / (products[0] or 1.0) + 1) / 27
    stage = replace(stage, persistence=float(np.clip(correlation, 0, MOST_PERSISTENT)))
    if not stage.is_rain:
        return stage
    low, high = np.quantile(np.concatenate(doubts), [0.005, 0.995])
    limits = (float(low), float(high))
    return replace(stage, rain=RainDistribution.fitted(np.concatenate(cases), np.concatenate(ratios), limits))


def _lagged_products(errors: Floats, calendar: DayCalendar, days: range) -> Floats:
    """Sums of squares and of products a day apart, about each station's monthly mean."""
    seen = np.isfinite(errors)
    counts = calendar.monthly_sums(seen.astype(float), days)
    means = calendar.monthly_sums(np.nan_to_num(errors), days) / np.maximum(counts, 1)
    centred = np.nan_to_num(errors - means[calendar.month[days] - calendar.month[days[0]]])
    return np.array([np.sum(centred[:-1] ** 2 * seen[1:]), np.sum(centred[:-1] * centred[1:])])
