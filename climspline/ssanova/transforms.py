"""Scales on which skewed data are fitted, and the way back to means in the data's units."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any

import dask
import numpy as np
import scipy.special

from climspline.arrays import Floats
from climspline.errors import DataWarning, InputError
from climspline.ssanova.settings import Settings

TRANSFORMS = ("sqrt", "log", "rain")
Bounds = tuple[float | None, float | None]
"""The least and the greatest value that a quantity can take. None is no bound."""
_LARGEST_DEFICIT, _NOTABLE = 0.1, 0.01
"""Models and regridding leave rain a little below zero. Anomalies have half their sum there. The first
is the share of a month's sum that may be negative, the second the share of its largest value that passes
without a word."""


def transformed(values: Any, transform: str | None) -> Any:
    """NumPy or dask values on the scale of the fit. Rain starts from square roots: see `ssanova.rain`."""
    if transform is None:
        return values
    if not isinstance(values, np.ndarray):
        return values.map_blocks(transformed, transform, dtype=values.dtype)
    if transform == "log":
        if (values <= 0).any():
            raise InputError(
                "transform='log' needs positive values. Use transform='sqrt' for data with zeros."
            )
        return np.log(values)
    if transform == "sqrt" and (values < 0).any():
        raise _negative(transform, np.nanmin(values))
    return np.sqrt(np.maximum(values, 0))


def _negative(transform: str, least: float) -> InputError:
    return InputError(
        f"transform={transform!r} cannot take negative values such as {least:g}. "
        "Clip or mask them, or use transform='none' if the data are anomalies."
    )


def require_amounts(values: Any) -> None:
    """Refuse NumPy or dask precipitation that is too often negative for those values to count as dry."""
    known = np.where(np.isfinite(values), values, 0)
    below = np.minimum(known, 0)
    least, most, deficit, total, count = dask.compute(
        known.min(), known.max(), -below.sum(dtype=float), abs(known).sum(dtype=float), (known < 0).sum()
    )
    # Packing turns every zero into one small negative number, which may be all that a dry month holds.
    if not count or (count > 1 and np.isclose(deficit, -least * count, atol=0)):
        return
    if deficit > _LARGEST_DEFICIT * total:
        raise _negative("rain", least)
    if least < -_NOTABLE * most:
        message = "Negative precipitation was taken as dry. If it is no small error, set it to NaN."
        warnings.warn(message, DataWarning, stacklevel=2)


def restored(values: Any, transform: str | None) -> Any:
    """The inverse of `transformed`. It takes a mean on the scale of the fit to a median."""
    if transform is None:
        return values
    return np.exp(values) if transform == "log" else np.square(np.maximum(values, 0))


def true_mean(mean: Floats, variance: Floats, transform: str | None) -> Floats:
    """The mean of `restored` Gaussian values."""
    if transform is None:
        return mean
    if transform == "log":
        return np.exp(mean + variance / 2)
    spread = np.sqrt(np.maximum(variance, np.finfo(float).tiny))
    score = np.clip(mean / spread, -40, 40)  # beyond which the density underflows
    density = np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi)
    return np.maximum((mean**2 + variance) * scipy.special.ndtr(score) + mean * spread * density, 0)


def true_variance(mean: Floats, error: Floats, noise: float, transform: str) -> Floats:
    """The variance of the `true_mean` over the noise, when the field itself has the variance `error`."""
    centre = true_mean(mean, error + noise, transform)
    if transform == "log":
        return centre**2 * np.expm1(error)
    # Exact for a square. Where zero cuts it off, twelve nodes are within a few per cent.
    scores, weights = np.polynomial.hermite_e.hermegauss(12)
    squares = (
        weight * (true_mean(mean + score * np.sqrt(error), np.asarray(noise), transform) - centre) ** 2
        for score, weight in zip(scores, weights / weights.sum(), strict=True)
    )
    return sum(squares, np.zeros_like(centre))


def within(values: Floats, bounds: Bounds | None) -> Floats:
    return values if bounds is None else np.clip(values, *bounds)


def result_bounds(settings: Settings) -> Bounds | None:
    """What a fit's means cannot pass, which makes their intervals skewed."""
    low, high = settings.bounds or (None, None)
    return (low or 0.0, high) if settings.back_transform == "mean" else settings.bounds


@dataclass(frozen=True)
class Variances:
    """How far a station's value may lie from the fit, on the scale of the fit."""

    level_error: Floats
    """By point: the error of the field's mean over the years."""
    offset: Floats
    """By point: what a station's own level adds."""
    error: Floats
    """(time, point): the error of the field's anomalies."""
    noise: Floats
    """By point, or (time, point): what a station's noise and drift add."""


@dataclass(frozen=True)
class Latent:
    """A month's field on the scale of its fit, at some points."""

    mean: Floats
    """(1, time, point): the fit."""
    departures: Floats | None
    """(member, time, point): an ensemble, less the fit."""
    is_noisy: bool
    """Whether the departures include a station's offset and noise."""

    @property
    def values(self) -> Floats:
        return self.mean if self.departures is None else self.mean + self.departures

    def unseen(self, variances: Variances) -> Floats:
        """The variance of a station's value about `values`."""
        if self.departures is None:
            return variances.level_error + variances.error + variances.offset + variances.noise
        return (variances.offset + variances.noise) * (not self.is_noisy)


def skewed_interval(mean: Floats, stderr: Floats, reach: float, bounds: Bounds) -> tuple[Floats, Floats]:
    """The ends of an interval that stays within the bounds, and far from them is ``mean ± reach * stderr``.

    They are quantiles of the gamma distribution with this mean and spread, or of the beta between two bounds.
    """
    low, high = bounds
    if low is None:
        assert high is not None
        lower, upper = skewed_interval(-mean, stderr, reach, (-high, None))
        return -upper, -lower
    tails = scipy.special.ndtr([-reach, reach])
    with np.errstate(divide="ignore", invalid="ignore"):
        if high is None:
            shape = ((mean - low) / stderr) ** 2
            ends = [low + (mean - low) * scipy.special.gammaincinv(shape, tail) / shape for tail in tails]
        else:
            share = (mean - low) / (high - low)
            size = share * (1 - share) * ((high - low) / stderr) ** 2 - 1
            shapes = share * size, (1 - share) * size
            ends = [low + (high - low) * scipy.special.betaincinv(*shapes, tail) for tail in tails]
        # Within a standard error of a bound the density has no peak, and its quantiles shrink onto the bound.
        is_peaked = (mean - low > stderr) & (high is None or high - mean > stderr)
        lower, upper = (
            within(np.where(is_peaked & np.isfinite(end), end, mean + side * reach * stderr), bounds)
            for side, end in zip((-1, 1), ends, strict=True)
        )
    return np.minimum(lower, mean), np.maximum(upper, mean)
