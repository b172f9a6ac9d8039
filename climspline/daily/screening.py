"""Wrong daily values, found by comparing each station with what the others say of it.

A value is named only if its error has the shape of a known mistake. A large error alone is no proof, since
fog, foehn and thunderstorms make those too.
"""

from __future__ import annotations

import warnings
from dataclasses import dataclass, fields

import numpy as np

from climspline.arrays import Bools, Floats, Ints
from climspline.daily.calendar import Block, as_slice
from climspline.daily.stage import DayStage
from climspline.progress import progress
from climspline.spatial.neighbours import neighbour_lists

CAUSES = ("impossible", "isolated spike", "total of several days")
IMPOSSIBLE, SPIKE, TOTAL = range(3)
_SPIKE_SCORE = 8.0
"""Standard errors. Daily errors have heavy tails: real networks pass 5 about once in a thousand values."""
_NEIGHBOURS = 8
_RARE, _BEYOND_RARE, _NEARLY_DRY = 0.998, 1.25, 0.05
"""A spike of rain is a quarter above this quantile of the wet days around it, while no neighbour has a
twentieth of it within a day. Any storm that is less, or that a second gauge saw, is kept."""
_LONGEST_TOTAL, _TOTAL_SCORE = 7, 4.0
_FEWEST_PAIRS, _BETTER_BY, _LEAST_CORRELATION = 60, 0.15, 0.5
"""A station is a day off if, over so many days, a shift raises its correlation by and to so much."""


@dataclass(frozen=True)
class SuspectDays:
    day: Ints
    place: Ints
    value: Floats
    expected: Floats
    score: Floats
    cause: Ints
    """A position in `CAUSES`."""
    span: Ints
    """How many days, up to this one, the mistake spoils."""


@dataclass(frozen=True)
class DayShifts:
    """Runs of days in which a station's values belong to the day before or after."""

    place: Ints
    first: Ints
    stop: Ints
    lag: Ints
    """1 if the station is a day late, and -1 if it is early."""
    gain: Floats
    """In correlation with the neighbours."""


@dataclass(frozen=True)
class DayScreening:
    values: SuspectDays
    shifts: DayShifts

    @classmethod
    def of(cls, parts: list[DayScreening]) -> DayScreening:
        values = SuspectDays(**_joined([part.values for part in parts]))
        return cls(values, DayShifts(**_joined([part.shifts for part in parts])))

    def with_values(self, more: SuspectDays) -> DayScreening:
        return DayScreening(SuspectDays(**_joined([self.values, more])), self.shifts)

    def corrected(self, values: Floats) -> Floats:
        """A copy of (day, place) values without the suspects, and with the shifts undone."""
        out = values.copy()
        for day, place, span in zip(self.values.day, self.values.place, self.values.span, strict=True):
            out[day - span + 1 : day + 1, place] = np.nan
        source = np.pad(out, ((1, 1), (0, 0)), constant_values=np.nan)
        shifts = self.shifts
        for place, first, stop, lag in zip(shifts.place, shifts.first, shifts.stop, shifts.lag, strict=True):
            out[first:stop, place] = source[first + 1 + lag : stop + 1 + lag, place]
        return out


def _joined(parts: list[SuspectDays] | list[DayShifts]) -> dict[str, np.ndarray]:
    return {
        each.name: np.concatenate([getattr(part, each.name) for part in parts]) for each in fields(parts[0])
    }


def impossible_days(values: Floats, limits: tuple[float, float]) -> SuspectDays:
    day, place = np.nonzero((values < limits[0]) | (values > limits[1]))
    unknown = np.full(len(day), np.nan)
    value = values[day, place].astype(float)
    return SuspectDays(
        day, place, value, unknown, unknown, np.full(len(day), IMPOSSIBLE), np.ones(len(day), int)
    )


def _beside(values: Floats, lag: int) -> Floats:
    """The value `lag` days later."""
    out = np.full_like(values, np.nan)
    out[max(-lag, 0) : len(out) - max(lag, 0)] = values[max(lag, 0) : len(out) - max(-lag, 0)]
    return out


def _spikes(values: Floats, expected: Floats, spread: Floats, near: Ints) -> tuple[Bools, Floats]:
    """On the scale of the fit. A spike stands out from the days on both sides, and from the neighbours."""
    errors = values - expected
    errors -= np.nanmedian(errors, axis=0)
    scores = errors / spread
    # A station in a frost hollow is always harder to predict than the model expects.
    scores /= np.fmax(np.nanquantile(np.abs(scores), 0.9, axis=0) / 1.645, 1)
    is_spike = np.abs(scores) > _SPIKE_SCORE
    for lag in (-1, 1):
        is_spike &= ~(_beside(errors, lag) / errors > 0.5)
    day, station = np.nonzero(is_spike)
    around = np.nan_to_num(np.abs(scores[day[:, None], near[station]])).max(axis=1, initial=0)
    is_spike[day, station] = np.abs(scores[day, station]) > around
    return is_spike, scores


def _rain_spikes(values: Floats, rare: Floats, near: Ints) -> Bools:
    is_spike = values > _BEYOND_RARE * rare
    for day, station in zip(*np.nonzero(is_spike), strict=True):
        around = values[max(day - 1, 0) : day + 2, near[station]]
        is_spike[day, station] = np.nanmax(around) < _NEARLY_DRY * values[day, station]
    return is_spike


def _totals(values: Floats, expected: Floats, spread: Floats) -> tuple[Ints, Floats]:
    """The days that each value is the total of, or 0; and the scores of the values, in square roots.

    The days before have no value, or zeros though it rained all around. The value is far too large for its
    own day, and right for them all.
    """
    scores = (np.sqrt(values) - np.sqrt(expected)) / spread
    spans = np.zeros(values.shape, int)
    for day, station in zip(*np.nonzero(scores > _TOTAL_SCORE), strict=True):
        days = slice(max(day - _LONGEST_TOTAL + 1, 0), day + 1)
        # From this day backwards, as far as the gauge shows no rain.
        own, others, spreads, found = (
            each[days, station][::-1] for each in (values, expected, spread, scores)
        )
        is_reached = np.cumsum(np.r_[False, own[1:] > 0]) == 0
        # One false zero is more often a reading at another hour. So zeros count only if there are several.
        is_doubted = (found < -2) & is_reached
        is_unread = is_reached & (np.isnan(own) | (is_doubted & (is_doubted.sum() > 1)))
        totals = np.cumsum(others)
        misfits = np.abs(np.sqrt(own[0]) - np.sqrt(totals)) / np.maximum.accumulate(spreads)
        misfits[~is_unread | (np.cumsum(others * is_unread) < 0.6 * totals)] = np.inf
        if misfits.min() < 2:
            spans[day, station] = misfits.argmin() + 1
    return spans, scores


def _lags(values: Floats, expected: Floats) -> tuple[Ints, Floats]:
    """By station: the shift that clearly fits the neighbours best, or 0; and what it gains."""
    correlations = []
    for lag in (0, 1, -1):
        pair = np.stack([_beside(values, lag), expected])
        pair[:, np.isnan(pair).any(axis=0)] = np.nan
        pair -= np.nanmean(pair, axis=1, keepdims=True)
        found = np.nanmean(pair[0] * pair[1], axis=0) / np.sqrt(np.nanmean(pair**2, axis=1).prod(axis=0))
        correlations.append(np.where(np.isfinite(pair[0]).sum(axis=0) >= _FEWEST_PAIRS, found, np.nan))
    same, late, early = np.nan_to_num(correlations)
    best = np.maximum(late, early)
    is_off = (best > same + _BETTER_BY) & (best > _LEAST_CORRELATION)
    return np.where(late > early, 1, -1) * is_off, best - same


def _rare_rain(stage: DayStage, near: Ints) -> Floats:
    """By station: a rare amount for it and its neighbours, in ratios to the normals. No one value sets it."""
    normals = np.exp(stage.normals.coefficients[0])
    wet = [column[column > 0] / normal for column, normal in zip(stage.values.T, normals, strict=True)]
    pools = (np.concatenate([wet[each] for each in others]) for others in near)
    return normals * [np.quantile(pool, _RARE) if len(pool) > 20 else np.inf for pool in pools]


def _screen_block(stage: DayStage, block: Block, near: Ints, rare: Floats) -> DayScreening:
    values = stage.values[as_slice(block.context)].astype(float)
    expected, variance = stage.left_out(block)
    own, others = stage.link.transformed(values), stage.link.transformed(np.fmax(expected, _least(stage)))
    others[np.isnan(expected)] = np.nan
    if stage.is_rain:
        spans, scores = _totals(values, expected, np.sqrt(variance * np.exp(stage.normals.coefficients)))
        is_spike = _rain_spikes(values, rare, near) & (spans == 0)
        lags, gains = _lags(own, others)
    else:
        is_spike, scores = _spikes(own, others, np.sqrt(variance), near)
        spans = np.zeros(values.shape, int)
        # Spells of weather correlate at any lag, and changes from day to day do not.
        lags, gains = _lags(*(np.diff(np.where(is_spike, np.nan, each), axis=0) for each in (own, others)))
    row, station = np.nonzero((is_spike | (spans > 0)) & (lags == 0))
    is_inside = np.isin(row + block.context.start, block.days)
    where = row[is_inside], station[is_inside]
    causes = np.where(is_spike[where], SPIKE, TOTAL)
    found = (values[where], expected[where], scores[where], causes, np.maximum(spans[where], 1))
    off = np.flatnonzero(lags)
    ends = (np.full(len(off), end) for end in (block.days.start, block.days.stop))
    return DayScreening(
        SuspectDays(where[0] + block.context.start, stage.used[where[1]], *found),
        DayShifts(stage.used[off], next(ends), next(ends), lags[off], gains[off]),
    )


def _least(stage: DayStage) -> float:
    """What the link can take."""
    return -np.inf if stage.bounds[0] < 0 else 1e-30


def screen_days(stage: DayStage, first_day: int = 0) -> DayScreening:
    """The mistakes from `first_day` on."""
    vectors = stage.seasons[0].stations.vectors
    near = neighbour_lists(vectors)[:, 1 : _NEIGHBOURS + 1]
    rare = _rare_rain(stage, near) if stage.is_rain else np.zeros(0)
    blocks = [block for block in stage.calendar.blocks if block.days.start >= first_day]
    with warnings.catch_warnings(), np.errstate(divide="ignore", invalid="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)  # stations with no report in a block
        found = [
            _screen_block(stage, block, near, rare)
            for block in progress(blocks, "Screening", unit=" half years")
        ]
    return DayScreening.of(found)
