"""Estimates that are pooled over the calendar months, so that they vary smoothly through the year.

A month has only a few decades of data, and its neighbours in the calendar have much the same weather.
Each keeps the overall size of its own weather and noise, so that a bad month cannot spoil the others.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from climspline.arrays import Floats, Ints
from climspline.kernels.sphere import SphereKernel
from climspline.spatial.covariance import SpatialCovariance
from climspline.ssanova.hyperparameters import MonthCovariance, Smoothing
from climspline.ssanova.terms import PERSISTENCE, Term

_WEATHER_MONTHS = 1.2
_SLOW_MONTHS = 2.5
_STATION_MONTHS = 5.0
"""Widths of the windows. The first weakens an annual cycle by under a tenth. Slow terms are worse
known than the weather, and the quality of a station has little to do with the season."""
_APART = np.log(4.0)
"""An estimate that is this factor from those of the months around it is no accident of sampling."""


@dataclass(frozen=True)
class Pooled:
    """What one month takes from all of them. It estimates for itself whatever is None."""

    kernel: SphereKernel
    """That of a global grid. Other data take only its name."""
    is_global: bool = False
    """Whether the months are global grids with one size of weather everywhere, and so no more to pool."""
    covariance: MonthCovariance | None = None
    smoothing: Smoothing | None = None
    shared: list[Any] = field(default_factory=list)
    """Keeps alive the eigenvectors that the months of a large grid have in common."""

    def __reduce__(self) -> tuple[Any, ...]:
        return Pooled, (self.kernel, self.is_global, self.covariance, self.smoothing)


def _window(months: Sequence[Any], width: float) -> Floats:
    """(month, other) weights among those of the `months` that are not None."""
    known = np.flatnonzero([month is not None for month in months]) * 12 / len(months)
    return np.exp(-((((known[:, None] - known + 6) % 12 - 6) / width) ** 2))


def _usual(logs: Floats, window: Floats) -> Floats:
    """The median of each month's estimate and those around it."""
    return np.array([np.median(logs[weights > 0.05]) for weights in window])


def _smoothed_logs(logs: Floats, window: Floats) -> Floats:
    alike = np.abs(logs - _usual(logs, window)) < _APART
    return np.where(alike, window @ (logs * alike) / (window @ alike).clip(1e-300), logs)


def _smoothed_variances(variances: Floats, window: Floats) -> Floats:
    """A term that is far larger in one month, such as a trend at the edge of the ice, stays so."""
    logs = np.log(variances.clip(1e-300))
    clipped = np.exp(np.minimum(logs, _usual(logs, window) + _APART))
    mean = window @ clipped / window.sum(axis=1)
    return np.where(variances > np.exp(_APART) * mean, variances, mean)


def _scattered(months: Sequence[Any], results: Sequence[Any]) -> list[Any]:
    rest = iter(results)
    return [None if month is None else next(rest) for month in months]


def pool_kernels(months: Sequence[SphereKernel | None]) -> list[SphereKernel | None]:
    if not (kernels := [kernel for kernel in months if kernel is not None]) or not kernels[0].is_ranged:
        return list(months)
    window, logs = _window(months, _WEATHER_MONTHS), np.log([(k.range_km, k.power) for k in kernels])
    # Powers span a factor of three, where ranges span a hundred.
    ranges, powers = np.exp([_smoothed_logs(logs[:, 0], window), _smoothed_logs(5 * logs[:, 1], window) / 5])
    return _scattered(
        months,
        [SphereKernel(kernels[0].name, *map(float, pair)) for pair in zip(ranges, powers, strict=True)],
    )


def _by_place(places: Sequence[Ints], values: Sequence[Floats]) -> Floats:
    table = np.zeros((len(places), max(own.max() for own in places) + 1))
    for row, where, own in zip(table, places, values, strict=True):
        row[where] = own
    return table


def _patterns(table: Floats, support: Floats, window: Floats) -> Floats:
    """(month, place): each month's map of a log variance, averaged with those around it at its own level."""
    out = np.empty_like(table)
    for month, weights in enumerate(window):
        both = support * support[month]
        level = ((table - table[month]) * both).sum(axis=1) / both.sum(axis=1).clip(1e-300)
        out[month] = weights @ ((table - level[:, None]) * support) / (weights @ support).clip(1e-300)
    return out


def pool_covariances(months: Sequence[MonthCovariance | None]) -> list[MonthCovariance | None]:
    if not (found := [month.spatial for month in months if month]):
        return list(months)
    places = [month.places for month in months if month and month.places is not None]
    scales = [each.scales for each in found if each.scales]
    noises = [each.station_noise for each in found if each.station_noise]
    window = _window(months, _WEATHER_MONTHS)
    kernels = [
        kernel
        for kernel in pool_kernels([each.spatial.kernel if each else None for each in months])
        if kernel
    ]
    stretches = np.array([each.embedding.stretch_km for each in found])
    stretches = np.exp(_smoothed_logs(np.log(stretches), window)) if stretches.all() else stretches
    support = _by_place(places, [each.support for each in scales])
    log_signal = _patterns(_by_place(places, [each.log_signal for each in scales]), support, window)
    log_noise = _patterns(_by_place(places, [each.log_noise for each in scales]), support, window)
    wide = _window(months, _STATION_MONTHS)
    seen = wide @ _by_place(places, [each.seen for each in noises])
    expected = wide @ _by_place(places, [each.expected for each in noises])
    pooled = []
    for number, own in enumerate(places):
        spatial = SpatialCovariance(
            kernels[number],
            replace(found[number].embedding, stretch_km=float(stretches[number])),
            replace(scales[number], log_signal=log_signal[number, own], log_noise=log_noise[number, own]),
            replace(noises[number], seen=seen[number, own], expected=expected[number, own]),
        )
        pooled.append(MonthCovariance(spatial, own))
    return _scattered(months, pooled)


def _yardstick(term: Term, terms: Sequence[Term]) -> float:
    """What a term's size is taken relative to: the noise for a station's own, and otherwise the weather."""
    return (
        1.0 if term.space == "local" else next((other.theta for other in terms if other.is_weather), 0) or 1.0
    )


def pool_smoothing(months: Sequence[Smoothing | None]) -> list[Smoothing | None]:
    if not (found := [month for month in months if month is not None]):
        return list(months)
    window = _window(months, _SLOW_MONTHS)
    by_term = []
    for terms in zip(*(month.terms for month in found), strict=True):
        if terms[0].is_weather and PERSISTENCE in found[0].free:
            persistence = window @ [term.persistence for term in terms] / window.sum(axis=1)
            terms = tuple(
                replace(term, persistence=float(new)) for term, new in zip(terms, persistence, strict=True)
            )
        elif terms[0].name in found[0].free and not terms[0].is_weather:
            units = np.array([_yardstick(terms[0], month.terms) for month in found])
            thetas = units * _smoothed_variances(np.array([term.theta for term in terms]) / units, window)
            means = units * _smoothed_variances(
                np.array([term.theta * term.doubt for term in terms]) / units, window
            )
            sizes = zip(terms, thetas.tolist(), np.maximum(means / thetas, 1).tolist(), strict=True)
            terms = tuple(replace(term, theta=theta, doubt=doubt) for term, theta, doubt in sizes)
        by_term.append(terms)
    pooled = zip(found, zip(*by_term, strict=True), strict=True)
    return _scattered(months, [replace(month, terms=terms) for month, terms in pooled])
