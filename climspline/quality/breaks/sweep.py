"""One pass over the stations, redrawing each one's outliers, breaks and levels given all the others."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from climspline.arrays import Bools, Floats, Ints
from climspline.kernels.compiled import compiled
from climspline.quality.breaks.contrasts import combine_rows
from climspline.quality.breaks.evidence import RecordEvidence, draw_levels, redraw_breaks

_NARROWEST, _WIDEST = 0.7, 16.0
"""Windows, in years. Narrow ones separate close breaks, and wide ones let a vague date move far."""
_LARGEST_ODDS = 1.0
"""However long a gap, a break in it is not taken for granted."""


class Weather(NamedTuple):
    """Arrays by row and step of the year. A sweep updates the first three in place."""

    anomalies: Floats
    """The values less their levels. Gaps and outliers hold what the neighbours predict."""
    weighted: Floats
    """The contrasts times their weights."""
    outliers: Bools
    weights: Floats
    precisions: Floats


class Dates(NamedTuple):
    """Segments, where station i has `counts[i]` of them from `first[i]`."""

    first: Ints
    counts: Ints
    starts: Ints
    scales: Floats
    levels: Floats
    """(segment, part), as in `evidence`."""


class Rules(NamedTuple):
    rate: Floats
    """By row: the prior odds of a break at each step."""
    drift: Floats
    """By row: the prior mean of its size."""
    known: Bools
    """By position: where the station history puts a break."""
    variance: float
    seasonal: float
    shortest: int
    """The fewest values in a segment. A shorter excursion is a run of outliers."""
    outlier_limit: float


@compiled(fastmath=True)
def _predict(transposed: tuple, rows: tuple[int, int], weather: Weather, width: tuple) -> Floats:
    """The anomalies that all other stations imply for some rows."""
    starts, columns, entries = transposed
    anomalies, weighted, _, _, precisions = weather
    expected = np.empty((rows[1] - rows[0], len(width)), np.float32)
    for own, row in enumerate(range(*rows)):
        combine_rows(starts[row], starts[row + 1], columns, entries, weighted, width, expected, own)
        for step in range(len(width)):
            expected[own, step] = anomalies[row, step] - expected[own, step] / max(
                precisions[row, step], 1e-12
            )
    return expected


@compiled(fastmath=True)
def _store(transposed: tuple, first_row: int, new: Floats, weather: Weather, width: tuple) -> None:
    starts, columns, entries = transposed
    anomalies, weighted, _, weights, _ = weather
    for row in range(first_row, first_row + len(new)):
        change = new[row - first_row]
        for step in range(len(width)):
            change[step], anomalies[row, step] = change[step] - anomalies[row, step], change[step]
        for entry in range(starts[row], starts[row + 1]):
            factor, other = entries[entry], np.uint32(columns[entry])
            for step in range(len(width)):
                weighted[other, step] += factor * weights[other, step] * change[step]


@compiled
def _screen(series: RecordEvidence, misfit: Floats, limit: float, shortest: int) -> None:
    """Give no weight to values that are far from their level, and from most of those around them."""
    values, weights, count = series.values, series.weights, len(misfit)
    spread = np.inf
    for _ in range(2):
        total = 0.0
        for t in range(count):
            total += min(misfit[t], 4 * spread)
        spread = total / count * math.sqrt(math.pi / 2)
    for t in range(count):
        if misfit[t] > limit * spread:
            above = below = 0
            margin = limit * spread / math.sqrt(weights[t]) / 2
            around = range(max(t - shortest + 1, 0), min(t + shortest, count))
            for other in around:
                above += values[other] > values[t] + margin
                below += values[other] < values[t] - margin
            if 2 * max(above, below) >= len(around):
                weights[t] = -weights[t]


@compiled
def sweep_stations(
    stations: Ints,
    seeds: Ints,
    records: tuple,
    transposed: tuple,
    weather: Weather,
    cycles: Floats,
    wave: Floats,
    rules: Rules,
    old: Dates,
    new: Dates,
    width: tuple,
) -> None:
    """`cycles` is the rest of each station's seasonal cycle. The length of `width` is the steps in a year."""
    values, year, first_row = records
    steps = len(width)
    for station in stations:
        np.random.seed(seeds[station])  # noqa: NPY002 (numba's own generator, which belongs to this thread)
        rows = first_row[station], first_row[station + 1]
        anomalies = _predict(transposed, rows, weather, width)
        table, positions = np.empty((7, anomalies.size)), np.empty(anomalies.size, np.int64)
        count, last_time, segment = 0, 0, old.first[station]
        final = segment + old.counts[station] - 1
        for row in range(*rows):
            for step in range(steps):
                if math.isnan(values[row, step]):
                    continue
                position, time, scale = row * steps + step, year[row] * steps + step, 0.0
                if segment < final and old.starts[segment + 1] <= position:
                    segment += 1
                    scale = old.scales[segment]
                value = values[row, step] - anomalies[row - rows[0], step] - cycles[station, step]
                weight, odds = weather.precisions[row, step], rules.rate[row] * (time - last_time)
                misfit = value - old.levels[segment, 0] - old.levels[segment, 1] * wave[step]
                table[0, count], table[1, count], table[2, count] = value, weight, wave[step]
                table[3, count] = np.inf if rules.known[position] else min(odds, _LARGEST_ODDS)
                table[4, count], table[5, count] = rules.drift[row], scale
                table[6, count], positions[count] = abs(misfit) * math.sqrt(weight), position
                count, last_time = count + 1, time
        series = RecordEvidence(
            table[0, :count], table[1, :count], table[2, :count], table[3, :count], table[4, :count]
        )
        scales = table[5, :count]

        _screen(series, table[6, :count], rules.outlier_limit, rules.shortest)
        for t in range(count):
            weather.outliers[positions[t] // steps, positions[t] % steps] = series.weights[t] < 0
            series.weights[t] = max(series.weights[t], 0.0)
        years = _NARROWEST * (_WIDEST / _NARROWEST) ** np.random.random()  # noqa: NPY002
        window = max(int(years * steps), rules.shortest)
        redraw_breaks(series, scales, rules.variance, rules.seasonal, window, rules.shortest)

        dates, found = np.zeros(count + 1, np.int64), 1
        for t in range(1, count):
            dates[found] = t
            found += scales[t] > 0
        dates[found], new.counts[station] = count, found
        levels = draw_levels(series, dates[: found + 1], scales, rules.variance, rules.seasonal)
        for k in range(found):
            segment = new.first[station] + k
            new.starts[segment] = positions[dates[k]] if k else rows[0] * steps
            new.scales[segment] = scales[dates[k]] if k else 1.0
            new.levels[segment, 0], new.levels[segment, 1] = levels[k, 0], levels[k, 1]
            for t in range(dates[k], dates[k + 1]):
                if not weather.outliers[positions[t] // steps, positions[t] % steps]:
                    misfit = series.values[t] - levels[k, 0] - levels[k, 1] * series.wave[t]
                    anomalies[positions[t] // steps - rows[0], positions[t] % steps] += misfit
        _store(transposed, rows[0], anomalies, weather, width)
