"""One record's breaks, drawn with their sizes integrated out.

A segment's level has two parts here: the mean, and the size of a wave that peaks in the first month. What
some values say about them is a *message*: the precision matrix (00, 01, 11), then that times the estimate.
Passing messages from both ends gives the odds of a break at any date (Gerlach, Carter and Kohn 2000).
"""

from __future__ import annotations

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from climspline.arrays import Floats, Ints
from climspline.kernels.compiled import compiled

Message: TypeAlias = tuple[float, float, float, float, float]

FREEDOM = 5.0
"""Of the Student distribution of sizes: most breaks are small, and a few are very large."""
_VAGUE = 1e-4
"""The precision of a first level. The data have been scaled to vary by about one."""
_NEGLIGIBLE = 20.0
"""Dates this far below the best in log odds are not worth an exponential."""


class RecordEvidence(NamedTuple):
    """A station's departures from its neighbours, without the gaps."""

    values: Floats
    weights: Floats
    wave: Floats
    odds: Floats
    """The prior odds of a break just before each value. They are infinite where one is known."""
    drift: Floats
    """The prior mean of such a break's size."""


@compiled(inline="always")
def _with_value(m: Message, weight: float, wave: float, value: float) -> Message:
    weighted = weight * value
    return (
        m[0] + weight,
        m[1] + weight * wave,
        m[2] + weight * wave * wave,
        m[3] + weighted,
        m[4] + weighted * wave,
    )


@compiled
def _across(m: Message, mean: float, variance: float, seasonal: float) -> Message:
    """The message about the level on the other side of a break."""
    first, second = 1 + m[0] * variance, 1 + m[2] * seasonal
    scale = 1 / (first * second - m[1] * m[1] * variance * seasonal)
    both, a, b = m[0] * m[2] - m[1] * m[1], m[3] + m[0] * mean, m[4] + m[1] * mean
    return (
        scale * (m[0] + both * seasonal),
        scale * m[1],
        scale * (m[2] + both * variance),
        scale * (second * a - m[1] * seasonal * b),
        scale * (first * b - m[1] * variance * a),
    )


@compiled(fastmath={"contract", "reassoc", "arcp"})
def _draw_date(
    series: RecordEvidence,
    start: int,
    stop: int,
    allowed: tuple[int, int],
    before: Message,
    after: Message,
    variance: float,
    seasonal: float,
    work: Floats,
) -> int:
    """The date of the one break between `start` and `stop`, or -1 for none."""
    values, weights, wave, odds, drift = series
    for t in range(stop - 1, start - 1, -1):
        after = _with_value(after, weights[t], wave[t], values[t])
        work[0, t], work[1, t], work[2, t], work[3, t], work[4, t] = after
    s0, s1, s2 = before[0] + after[0], before[1] + after[1], before[2] + after[2]
    scale = 1 / (s0 * s2 - s1 * s1)
    v0, v1, v2 = s2 * scale, -s1 * scale, s0 * scale
    level = v0 * (before[3] + after[3]) + v1 * (before[4] + after[4])
    swing = v1 * (before[3] + after[3]) + v2 * (before[4] + after[4])
    best = 0.0
    for t in range(*allowed):
        # The score and the information for a jump at t, with the level before it integrated out.
        b0, b1, b2, mean = work[0, t], work[1, t], work[2, t], drift[t]
        c00, c01, c10, c11 = b0 * v0 + b1 * v1, b0 * v1 + b1 * v2, b1 * v0 + b2 * v1, b1 * v1 + b2 * v2
        h0, h1, h2 = b0 - c00 * b0 - c01 * b1, b1 - c00 * b1 - c01 * b2, b2 - c10 * b1 - c11 * b2
        score = work[3, t] - b0 * level - b1 * swing
        g0, g1 = score - h0 * mean, work[4, t] - b1 * level - b2 * swing - h1 * mean
        first, second = 1 + h0 * variance, 1 + h2 * seasonal
        shrink = 1 / (first * second - h1 * h1 * variance * seasonal)
        fit = variance * second * g0 * g0 + seasonal * (first * g1 - 2 * variance * h1 * g0) * g1
        work[0, t] = 0.5 * (fit * shrink + mean * (score + g0))
        work[1, t] = odds[t] * math.sqrt(abs(shrink))
        best = max(best, work[0, t])
    total = math.exp(-best)
    for t in range(*allowed):
        work[1, t] *= math.exp(work[0, t] - best) if work[0, t] > best - _NEGLIGIBLE else 0.0
        total += work[1, t]
    total *= np.random.random()  # noqa: NPY002 (numba's own generator, seeded for each station)
    for t in range(*allowed):
        total -= work[1, t]
        if total < 0:
            return t
    return -1


@compiled
def redraw_breaks(
    series: RecordEvidence, scales: Floats, variance: float, seasonal: float, width: int, shortest: int
) -> None:
    """Redraw `scales`, positive at the breaks, in windows of `width` values that hold at most one."""
    values, weights, wave, odds, drift = series
    count = len(values)
    later, work, following = np.empty((count + 1, 5)), np.empty((5, count)), np.empty(count + 1, np.int64)
    m = (0.0, 0.0, 0.0, 0.0, 0.0)
    later[count], following[count] = 0.0, count
    for t in range(count - 1, -1, -1):
        m, following[t] = _with_value(m, weights[t], wave[t], values[t]), following[t + 1]
        if scales[t] > 0:
            m, following[t] = _across(m, -drift[t], scales[t] * variance, scales[t] * seasonal), t
        later[t, 0], later[t, 1], later[t, 2], later[t, 3], later[t, 4] = m

    m, start, previous = (_VAGUE, 0.0, _VAGUE, 0.0, 0.0), 0, 0
    edge = 1 + int(np.random.random() * width)  # noqa: NPY002
    while start < count:
        stop = start + 1
        while stop < min(edge, count) and odds[start] < np.inf and odds[stop] < np.inf:
            stop += 1
        present = following[start]
        if odds[start] < np.inf and (present >= stop or following[present + 1] >= stop):
            scale = FREEDOM / np.random.chisquare(FREEDOM)  # noqa: NPY002
            if present < stop:
                scale, scales[present] = scales[present], 0.0
            allowed = max(start, previous + shortest), min(stop, following[stop] - shortest + 1)
            after = later[stop, 0], later[stop, 1], later[stop, 2], later[stop, 3], later[stop, 4]
            date = _draw_date(
                series, start, stop, allowed, m, after, scale * variance, scale * seasonal, work
            )
            if date >= 0:
                scales[date] = scale
        for t in range(start, stop):
            if scales[t] > 0:
                m, previous = _across(m, drift[t], scales[t] * variance, scales[t] * seasonal), t
            m = _with_value(m, weights[t], wave[t], values[t])
        start, edge = stop, edge + width * (stop >= edge)


@compiled
def draw_levels(
    series: RecordEvidence, dates: Ints, scales: Floats, variance: float, seasonal: float
) -> Floats:
    """(segment, part) levels, for segments that begin at `dates`. The last date ends the record."""
    values, weights, wave, _, drift = series
    count = len(dates) - 1
    earlier, levels, m = np.empty((count, 5)), np.empty((count, 2)), (_VAGUE, 0.0, _VAGUE, 0.0, 0.0)
    for k in range(count):
        if k:
            m = _across(m, drift[dates[k]], scales[dates[k]] * variance, scales[dates[k]] * seasonal)
        for t in range(dates[k], dates[k + 1]):
            m = _with_value(m, weights[t], wave[t], values[t])
        earlier[k, 0], earlier[k, 1], earlier[k, 2], earlier[k, 3], earlier[k, 4] = m
    for k in range(count - 1, -1, -1):
        p0, p1, p2, a, b = earlier[k, 0], earlier[k, 1], earlier[k, 2], earlier[k, 3], earlier[k, 4]
        if k < count - 1:
            date = dates[k + 1]
            first, second = 1 / (scales[date] * variance), 1 / (scales[date] * seasonal)
            p0, a = p0 + first, a + first * (levels[k + 1, 0] - drift[date])
            p2, b = p2 + second, b + second * levels[k + 1, 1]
        rest = p2 - p1 * p1 / p0
        levels[k, 1] = (b - a * p1 / p0) / rest + np.random.standard_normal() / math.sqrt(rest)  # noqa: NPY002
        levels[k, 0] = (a - p1 * levels[k, 1]) / p0 + np.random.standard_normal() / math.sqrt(p0)  # noqa: NPY002
    return levels
