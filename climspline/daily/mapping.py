"""The days at any places: the mean field, or members."""

from __future__ import annotations

import threading
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from climspline.arrays import Floats, Ints
from climspline.daily.calendar import Block
from climspline.daily.draws import DayDraws
from climspline.daily.kriging import DiscSolve
from climspline.daily.matching import scale_to_months, shift_to_months
from climspline.daily.rain import drawn_rain, expected_rain, predictors, rain_fields
from climspline.daily.stage import DayStage
from climspline.daily.terms import Locations

_KEPT_BYTES = 2**28
"""Of covariances between stations and places, which every block of a result needs again."""


@dataclass(frozen=True)
class DayMembers:
    seed: int
    numbers: range
    noisy: bool


@dataclass(frozen=True)
class PlaceBlock:
    """Some of the places of a result."""

    key: int
    places: Locations
    own: Ints | None = None
    """The station whose normals each place takes, or -1."""


@dataclass
class _Kriged:
    """(day, place) sums over the discs."""

    fields: list[Floats]
    variance: Floats | None
    errors: Floats
    """By member first."""


@dataclass
class DayMapper:
    """Evaluates the pieces of one result, and keeps what their blocks share."""

    stage: DayStage
    blocks: list[Block]
    _kept: dict[Any, Any] = field(default_factory=dict)
    _lock: Any = field(default_factory=threading.Lock)

    def __reduce__(self) -> tuple[Any, ...]:
        return DayMapper, (self.stage, self.blocks)

    def _remembered(self, key: Any, make: Any) -> Any:
        """The arrays that `make` returns. Those that were used longest ago are dropped first."""
        with self._lock:
            found = self._kept.pop(key, None)
            if found is not None:
                self._kept[key] = found
                return found
        found = make()
        with self._lock:
            self._kept[key] = found
            while sum(array.nbytes for arrays in self._kept.values() for array in arrays) > _KEPT_BYTES:
                del self._kept[next(iter(self._kept))]
        return found

    def _stations(self, season: int, disc: int) -> tuple[Ints, Floats]:
        """All that a disc uses in any of the blocks, and their covariance."""
        weather = self.stage.seasons[season]
        actives = self._remembered("active", lambda: [self.stage.active(block) for block in self.blocks])
        ever = np.unique(np.concatenate([weather.chosen(disc, active) for active in actives]))
        return ever, weather.among(disc, ever)

    def _between(self, season: int, disc: int, stations: Ints, places: Locations) -> list[Floats]:
        return [self.stage.seasons[season].between(disc, stations, places, np.float32)]

    def _kriged(
        self, block: Block, days: range, piece: PlaceBlock, draws: list[DayDraws], noisy: bool
    ) -> _Kriged:
        stage, season = self.stage, block.season
        weather = stage.seasons[season]
        shape = (len(days), len(piece.places))
        needs_variance = stage.is_rain or (stage.link.gives_means and not noisy)
        fields = [np.zeros(shape, np.float32) for _ in range(3 if stage.is_rain else 1)]
        variance = np.zeros(shape, np.float32) if needs_variance else None
        errors = np.zeros((len(draws), *shape), np.float32)
        active = stage.active(block)
        for disc, inside, share in weather.shares(piece.places):
            places = piece.places[inside]
            ever, among = self._remembered((season, disc), partial(self._stations, season, disc))
            chosen = weather.chosen(disc, active)
            [between] = self._remembered(
                (season, disc, piece.key), partial(self._between, season, disc, ever, places)
            )
            rows = np.searchsorted(ever, chosen)
            solve = DiscSolve(
                weather, disc, chosen, stage.departures(days, chosen), among[np.ix_(rows, rows)], rows
            )
            weight = share.astype(np.float32)
            where = (..., slice(None) if len(inside) == shape[1] else inside)
            others = rain_fields(solve.values) if stage.is_rain else []
            means = [solve.mean(between, values) for values in (None, *others)]
            if len(weather.discs) == 1:
                fields = means
            else:
                for total, mean in zip(fields, means, strict=True):
                    total[where] += mean * weight
            size: Floats = solve.sizes.astype(np.float32)
            if variance is not None:
                unit = solve.variance(between, places)
                if stage.is_rain:
                    # The errors become standard normal scores.
                    size = 1 / unit
                    variance[where] += unit * (weight / solve.noise)
                else:
                    variance[where] += (solve.noise if draws else unit) * size * weight
            for error, draw in zip(errors, draws, strict=True):
                error[where] += solve.error(between, places, draw, days, noisy) * (np.sqrt(size) * weight)
        return _Kriged(fields, variance, errors)

    def _normals(self, piece: PlaceBlock, draws: list[DayDraws], noisy: bool) -> tuple[Floats, Floats]:
        normals, errors = self.stage.normals.at(piece.places, draws, noisy)
        if piece.own is not None:
            is_own = piece.own >= 0
            normals[:, is_own] = self.stage.normals.coefficients[:, piece.own[is_own]]
            errors[:, is_own] = 0
        return normals.astype(np.float32), errors.astype(np.float32)

    def evaluate(
        self, block: Block, wanted: Ints, piece: PlaceBlock, members: DayMembers | None, means: Floats | None
    ) -> Floats:
        """(member, day, place) on the `wanted` days of a block, which rise.

        `means` are the monthly fit's (member, month, place) mean days, in the months of `needed_days`.
        """
        stage = self.stage
        days = needed_days(stage, block, wanted)
        noisy = members is not None and members.noisy
        numbers = () if members is None else members.numbers
        seed = 0 if members is None else members.seed
        draws = [DayDraws(stage.terms, seed, number, stage.persistence) for number in numbers]
        key = ("normals", piece.key, members)
        normals, level_errors = self._remembered(key, lambda: self._normals(piece, draws, noisy))
        kriged = self._kriged(block, days, piece, draws, noisy)
        if stage.is_rain:
            out = self._rain(kriged, normals[0], level_errors, days, means)
        else:
            out = self._other(kriged, normals, level_errors, days, means)
        is_whole = len(wanted) == wanted[-1] - wanted[0] + 1
        rows = wanted - days.start
        out = out[:, rows[0] : rows[-1] + 1] if is_whole else out[:, rows]
        out[:, ~stage.months[stage.calendar.phase[wanted]]] = np.nan
        return out

    def _other(
        self, kriged: _Kriged, normals: Floats, level_errors: Floats, days: range, means: Floats | None
    ) -> Floats:
        stage = self.stage
        [mean] = kriged.fields
        mean += stage.calendar.cycle[days].astype(np.float32) @ normals
        out = kriged.errors + mean + level_errors[:, None] if len(level_errors) else mean[None]
        if not stage.link.is_identity:
            out = (
                stage.link.restored(out) if kriged.variance is None else stage.link.mean(out, kriged.variance)
            )
            out = np.clip(out, *stage.bounds).astype(np.float32)
        for member, months in zip(out, () if means is None else means, strict=means is not None):
            shift_to_months(member, months, stage.calendar, days, stage.bounds)
        return out

    def _rain(
        self, kriged: _Kriged, level: Floats, level_errors: Floats, days: range, means: Floats | None
    ) -> Floats:
        stage = self.stage
        assert stage.rain is not None and kriged.variance is not None
        known = stage.normals.coefficients
        relative = np.clip(level, known.min(), known.max()).astype(np.float32) - np.float32(stage.mean_level)
        roots, wet, ratios = kriged.fields
        columns = predictors(roots, wet, ratios, np.clip(kriged.variance, *stage.rain.doubts), relative)
        chance, amount = stage.rain.parameters(columns)
        amount *= np.exp(level)
        if len(level_errors):
            variance = stage.rain.variances(columns)
            out = np.stack([drawn_rain(chance, amount, variance, scores) for scores in kriged.errors])
            out *= np.exp(level_errors)[:, None]
        else:
            out = expected_rain(chance, amount)[None]
        for member, months in zip(out, () if means is None else means, strict=means is not None):
            scale_to_months(member, months, chance, stage.calendar, days)
        return out


def needed_days(stage: DayStage, block: Block, wanted: Ints) -> range:
    """The days that must be kriged, so that the `wanted` ones can be matched to their months."""
    return stage.calendar.around(range(int(wanted[0]), int(wanted[-1]) + 1), block.context.stop)
