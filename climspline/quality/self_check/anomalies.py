"""Checks of a month's anomalies: their size, their residuals, and their intervals at left-out places."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from climspline.arrays import Floats
from climspline.quality.self_check.sample import CheckedSites, Namer
from climspline.spatial.kriging import predict_from_neighbours
from climspline.ssanova.month_fit import MonthFit

_MOST_OVERSHOOT = 2.0
"""A smoother shrinks anomalies. Only in a gap can it pass the data's largest, and then by little."""
_MOST_RESIDUAL = 2.0
"""Residuals are smaller than the noise, and than the errors of any prediction that has not seen the value."""
_LEAST_COVERAGE = 0.75
"""Of 95% intervals. Below this they are about half as wide as they should be."""
_MOST_DOUBT = 5.0
"""A standard error, over the size of the anomalies. With no neighbour at all it would be about 1."""
_FEWEST_VALUES = 200
"""With fewer, chance could move a coverage or a ratio of errors to its limit."""
_NEGLIGIBLE = 0.1
"""Errors under this share of the anomalies mislead nobody, whatever they are compared with."""
_ROUNDING = 1e-5
"""As a share of the values: anomalies this small are those of single precision."""
_PLAIN_NEIGHBOURS = 4
_CAUSES = "Look there for repeated, constant or wrong values and leave them out, or try robust=True."


def _rms(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(np.sqrt(np.mean(known**2))) if known.size else 0.0


def _worst(errors: Floats) -> int:
    """The column with the largest sum of squares."""
    return int(np.nansum(errors**2, axis=0).argmax())


def _plain_errors(sample: CheckedSites) -> Floats:
    """(year, target): of the mean of the nearest neighbours that report, which needs no model."""
    around = sample.anomalies[:, sample.neighbours[:, 1:]]
    is_used = np.isfinite(around)
    is_used &= is_used.cumsum(axis=-1) <= _PLAIN_NEIGHBOURS
    mean = np.where(is_used, around, 0).sum(axis=-1) / np.maximum(is_used.sum(axis=-1), 1)
    return sample.anomalies[:, sample.targets] - mean


def _left_out(month: MonthFit, sample: CheckedSites) -> tuple[Floats, Floats]:
    """(year, target) errors of kriging from the neighbours under the fit's covariance, and their s.d."""
    process = month.anomalies.process
    sites = process.sites[sample.sites]
    amplitude = sites.amplitude * np.sqrt(process.variance * process.field[1:].mean())
    noise = sites.noise * np.sqrt(process.variance * process.local[1:].mean())
    # The kernel leaves out the terms that are the same everywhere, so those are taken from the data too.
    series = (sample.anomalies - sample.fitted.mean(axis=1, keepdims=True)).T
    found = predict_from_neighbours(
        process.kernel, sites.vectors, amplitude, noise, series, sample.neighbours
    )
    return (series[sample.targets] - found.expected).T, np.sqrt(found.variance).T


def _follows_weather(month: MonthFit) -> bool:
    """Whether the fit is meant to come close to every year. A caller may have asked for a smoother one."""
    settings = month.settings
    is_reduced = settings.n_basis is not None or settings.basis in ("even", "has")
    return month.anomalies.process.has_weather and not is_reduced and not isinstance(settings.smoothing, dict)


def check_anomalies(month: MonthFit, sample: CheckedSites, name: Namer) -> Iterator[str]:
    places = month.used[sample.sites]
    if not np.isfinite(sample.fitted).all():
        where = name(places[np.isfinite(sample.fitted).all(axis=0).argmin()])
        yield f"It has values that are not finite, as at {where}. {_CAUSES}"
        return
    size = _rms(sample.anomalies)
    if size <= _ROUNDING * np.abs(sample.levels).max():
        return
    peaks = np.abs(sample.fitted).max(axis=0) / np.nanmax(np.abs(sample.anomalies))
    if peaks.max() > _MOST_OVERSHOOT:
        where = name(places[peaks.argmax()])
        yield f"Its anomalies reach {peaks.max():.1f} times the data's largest, at {where}. {_CAUSES}"
    elif _follows_weather(month) and np.isfinite(sample.anomalies[:, sample.targets]).sum() >= _FEWEST_VALUES:
        yield from _check_errors(month, sample, size, lambda target: name(places[sample.targets[target]]))


def _check_errors(month: MonthFit, sample: CheckedSites, size: float, name: Namer) -> Iterator[str]:
    """These faults tend to come together, so only the first is told."""
    process = month.anomalies.process
    residuals = sample.residuals[:, sample.targets]
    noise = process.sites.noise[sample.sites[sample.targets]] * np.sqrt(process.variance)
    plain = max(_rms(_plain_errors(sample)), _NEGLIGIBLE * size)
    over_plain = _rms(residuals) / plain
    scaled = residuals / np.maximum(noise, _NEGLIGIBLE * size)
    errors, stderr = _left_out(month, sample)
    is_missed = np.abs(errors) > np.maximum(1.96 * stderr, _NEGLIGIBLE * size)
    coverage = 1 - is_missed.sum() / np.isfinite(errors).sum()
    if over_plain > _MOST_RESIDUAL:
        yield (
            f"It misses its own data by {over_plain:.1f} times as much as a plain mean of the neighbours "
            f"does, most at {name(_worst(residuals))}. {_CAUSES}"
        )
    elif _rms(scaled) > _MOST_RESIDUAL:
        yield (
            f"Its residuals are {_rms(scaled):.1f} times the noise that it assumes, most at "
            f"{name(_worst(scaled))}. {_CAUSES}"
        )
    elif _rms(stderr) > _MOST_DOUBT * size:
        yield (
            f"Its standard errors are {_rms(stderr) / size:.0f} times as large as the anomalies themselves, "
            f"most at {name(_worst(stderr))}. {_CAUSES}"
        )
    elif coverage < _LEAST_COVERAGE:
        yield (
            f"Its 95% intervals hold only {coverage:.0%} of the values that are left out in turn, and "
            f"fewest at {name(_worst(is_missed))}, so its uncertainties are too small. Measure them with "
            "cross_validate(), and try robust=True or, for raw records, homogenise=True."
        )
