"""Links between the data and the scale on which they are fitted: none, square roots or logarithms.

A link takes values to that scale, and a fitted field back to means in the data's units and within their
bounds. `ssanova.rain` adds the link for precipitation.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import scipy.special

from climspline.arrays import Bools, Floats, Ints
from climspline.errors import InputError
from climspline.ssanova.latent import Latent, Variances

Bounds = tuple[float | None, float | None]
"""The least and the greatest value that a quantity can take. None is no bound."""


@dataclass(frozen=True)
class Link:
    """The identity: values are fitted as they are."""

    bounds: Bounds | None = None
    gives_means: bool = False
    """Whether results allow for the curvature of the link. If not, they are medians."""

    @property
    def is_identity(self) -> bool:
        return type(self) is Link and self.bounds is None

    @property
    def result_bounds(self) -> Bounds | None:
        """What a fit's means cannot pass, which makes their intervals skewed."""
        low, high = self.bounds or (None, None)
        return (low or 0.0, high) if self.gives_means else self.bounds

    def units(self, units: str) -> str:
        """Those of `transformed` values."""
        return units

    def require_fit(self, values: Any) -> None:
        """Refuse a whole month's values, if only together they show that the link does not suit them."""

    def transformed(self, values: Any) -> Any:
        """The part of the link that is the same at every site, for NumPy or dask values."""
        if isinstance(values, np.ndarray) or type(self) is Link:
            return self._transformed(values)
        return values.map_blocks(self._transformed, dtype=values.dtype)

    def _transformed(self, values: Floats) -> Floats:
        return values

    def restored(self, values: Floats) -> Floats:
        """The inverse of `transformed`. It takes a mean on that scale to a median."""
        return values

    def fitted_to(self, transformed: Any, observed: Bools, vectors: Floats) -> Self:
        """With whatever it needs to know of each site, from (year, site) values at these unit vectors."""
        return self

    def with_normal_of(self, years: int) -> Self:
        """The link whose results take their normal from so many leading years, whatever follows them."""
        return self

    def gain_and_shift(self, sites: Ints | slice = slice(None)) -> tuple[Any, Any]:
        """Each site's straight line from `transformed` values to the scale of the fit."""
        return 1.0, 0.0

    def scaled(self, transformed: Any) -> Any:
        """(..., site) `transformed` values on the scale of the fit."""
        return transformed

    def forward(self, values: Any) -> Any:
        """(..., site) data on the scale of the fit."""
        return self.scaled(self.transformed(values))

    def mean(self, mean: Floats, variance: Floats) -> Floats:
        """The mean of `restored` Gaussian values."""
        return mean

    def variance(self, mean: Floats, error: Floats, noise: float) -> Floats:
        """The variance of the `mean` over the noise, when the field itself has the variance `error`."""
        return error

    def bounded(self, values: Floats) -> Floats:
        return values if self.bounds is None else np.clip(values, *self.bounds)

    def results(self, latent: Latent, variances: Callable[[], Variances]) -> Floats:
        """(member, time, point) values in the data's units. `variances` is called only if need be."""
        if not self.gives_means:
            return self.bounded(self.restored(latent.values))
        return self.bounded(self.mean(latent.values, latent.unseen(variances())))


class RootLink(Link):
    """Square roots. Whatever is below zero on that scale is zero in the data's units."""

    def units(self, units: str) -> str:
        return f"sqrt({units})"

    def _transformed(self, values: Floats) -> Floats:
        if (values < 0).any():
            raise negative_values("sqrt", float(np.nanmin(values)))
        return np.sqrt(values)

    def restored(self, values: Floats) -> Floats:
        return np.square(np.maximum(values, 0))

    def mean(self, mean: Floats, variance: Floats) -> Floats:
        return mean_square(mean, variance)

    def variance(self, mean: Floats, error: Floats, noise: float) -> Floats:
        centre = mean_square(mean, error + noise)
        # Quadrature is exact for a square. Where zero cuts it off, twelve nodes are within a few per cent.
        scores, weights = np.polynomial.hermite_e.hermegauss(12)
        squares = (
            weight * (mean_square(mean + score * np.sqrt(error), np.asarray(noise)) - centre) ** 2
            for score, weight in zip(scores, weights / weights.sum(), strict=True)
        )
        return sum(squares, np.zeros_like(centre))


class LogLink(Link):
    def units(self, units: str) -> str:
        return f"log({units})"

    def _transformed(self, values: Floats) -> Floats:
        if (values <= 0).any():
            raise InputError(
                "transform='log' needs positive values. Use transform='sqrt' for data with zeros."
            )
        return np.log(values)

    def restored(self, values: Floats) -> Floats:
        return np.exp(values)

    def mean(self, mean: Floats, variance: Floats) -> Floats:
        return np.exp(mean + variance / 2)

    def variance(self, mean: Floats, error: Floats, noise: float) -> Floats:
        return self.mean(mean, error + noise) ** 2 * np.expm1(error)


def mean_square(mean: Floats, variance: Floats) -> Floats:
    """The mean square of the positive part of Gaussian values."""
    spread = np.sqrt(np.maximum(variance, np.finfo(float).tiny))
    score = np.clip(mean / spread, -40, 40)  # beyond which the density underflows
    density = np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi)
    return np.maximum((mean**2 + variance) * scipy.special.ndtr(score) + mean * spread * density, 0)


def negative_values(transform: str, least: float) -> InputError:
    return InputError(
        f"transform={transform!r} cannot take negative values such as {least:g}. "
        "Clip or mask them, or use transform='none' if the data are anomalies."
    )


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
            np.clip(np.where(is_peaked & np.isfinite(end), end, mean + side * reach * stderr), *bounds)
            for side, end in zip((-1, 1), ends, strict=True)
        )
    return np.minimum(lower, mean), np.maximum(upper, mean)
