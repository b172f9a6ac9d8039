"""The terms of a fit whose results are not linear in it, made to sum to those results."""

from __future__ import annotations

import numpy as np

from climspline.arrays import Floats
from climspline.ssanova.month_fit import MonthFit, block_size
from climspline.ssanova.points import Points
from climspline.ssanova.rain import RainLink

_GRAND, _MEAN_FIELD = "mean", "space"
_ROUGHEST = ("weather", "interaction")


def _part(month: MonthFit, points: Points, term: str) -> Floats:
    """(member, time, point). The mean field and the roughest term take up what is not linear."""
    years = np.eye(month.steps)
    link = month.link
    # Years that an update added count in no mean, so that the earlier years keep their terms.
    first = slice(month.continuations[0].first if month.continuations else None)

    def split(values: Floats) -> tuple[Floats, Floats]:
        level = values[:, first].mean(axis=1, keepdims=True)
        return level, values - level

    results = month.combine(years, points)
    wanted_level, wanted = split(results if isinstance(link, RainLink) else link.transformed(results))
    level, anomalies = split(month.linear(years, points))
    own_level, own = split(month.linear(years, points, term))
    if isinstance(link, RainLink):
        # Each term gets its share of the step from the grand mean to the normal, and of the anomalies.
        grand = split(month.linear(years, points, _GRAND))[0]
        step = level - grand
        slope = np.sum((wanted * anomalies)[:, first], axis=1, keepdims=True)
        secant = np.exp(grand) * np.divide(np.expm1(step), step, out=np.ones_like(step), where=step != 0)
        slope /= np.maximum(np.sum(anomalies[:, first] ** 2, axis=1, keepdims=True), np.finfo(float).tiny)
        base = np.exp(grand) - link.floor
        level, own_level = base + secant * step, base if term == _GRAND else secant * own_level
        anomalies, own = slope * anomalies, slope * own
    names = [each.name for each in month.anomalies.process.terms]
    if term == _MEAN_FIELD:
        own_level = own_level + wanted_level - level
    if term == next(name for name in _ROUGHEST if name in names):
        own = own + wanted - anomalies
    return own_level + own


def component(month: MonthFit, weights: Floats, points: Points, term: str) -> Floats:
    """(member, row, point): one term, in the data's units unless the transform is ``sqrt`` or ``log``."""
    if month.link.bounds is None and not month.link.gives_means:
        return month.linear(weights, points, term)
    size = block_size(month.members * month.steps)
    parts = (_part(month, points[start : start + size], term) for start in range(0, len(points), size))
    return np.concatenate([weights @ part for part in parts], axis=-1)
