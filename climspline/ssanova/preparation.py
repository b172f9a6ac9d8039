"""One calendar month's values made ready for a model: ordered, screened and standardised."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import dask
import numpy as np

from climspline.arrays import Bools, Floats, Ints
from climspline.errors import InputError
from climspline.spatial.ordering import canonical_order, farthest_first
from climspline.ssanova.bases import Basis, choose_basis
from climspline.ssanova.network import Network
from climspline.ssanova.points import Points, fill_covariates, informative_columns
from climspline.ssanova.rain import RainScale, rain_scale
from climspline.ssanova.screening import Screen, Screening
from climspline.ssanova.settings import Settings
from climspline.ssanova.terms import UNPENALISED, Term, total_spectrum
from climspline.ssanova.transforms import require_amounts, transformed

FEWEST_YEARS, FEWEST_PLACES = 3, 4
"""The least that leaves anything over once a line in time, or a plane in space, is fitted."""
_FEWEST_CELLS = 3
"""A corner of a grid, two by two, has no more where it meets a pole."""


@dataclass(frozen=True)
class MonthData:
    values: Any
    """NumPy or dask (year, site) values, less `origin` and divided by `unit`, with NaN in the gaps."""
    observed: Bools
    origin: Floats
    unit: float
    sources: Points
    weights: Floats
    elevation: Floats | None
    """In km, if the kernel may use it."""
    basis: Basis
    is_grid: bool
    screening: Screening | None
    rain: RainScale | None


class TooFewData(InputError):
    """One month or member may have too few data while the others have enough."""


def _summarise(values: Any) -> tuple[Bools, Floats, Floats]:
    """Where there are values, and by place their mean and a fingerprint that no change of units reorders."""
    observed = np.isfinite(values)
    known = np.where(observed, values, 0)
    # Steps of the golden angle never repeat, so different series get different fingerprints.
    signature = np.cos(np.arange(1, len(values) + 1) * 2.399963) + 2
    # einsum widens a few values at a time, where a matrix product would copy them all.
    sums = (np.einsum("t,tp->p", weights, known) for weights in (np.ones(len(values)), signature))
    observed, total, marked = dask.compute(observed, *sums)
    marks = np.einsum("t,tp->p", signature, observed)
    return observed, total / np.maximum(observed.sum(axis=0), 1), marked / np.maximum(marks, 1)


def _root_mean_square(values: Any, observed: Bools) -> float:
    known = values if observed.all() else np.where(observed, values, 0)
    return float(np.sqrt(np.einsum("tp,tp->p", known, known, dtype=float).sum() / observed.sum()))


def _require_enough(observed: Bools, network: Network) -> None:
    what, fewest = ("cells", _FEWEST_CELLS) if network.is_grid else ("stations", FEWEST_PLACES)
    points = network.points.vectors[observed.any(axis=0)]
    if (places := len(farthest_first(points, fewest)) if len(points) else 0) < fewest:
        raise TooFewData(
            f"Too few {what}: {places} distinct places have data, and a map needs at least {fewest}. "
            f"Add {what}, widen the period, or smooth each series with da.spline.smooth()."
        )
    require_years(observed.any(axis=1).sum())


def require_years(years: int) -> None:
    if years < FEWEST_YEARS:
        raise TooFewData(
            f"Too few years: {years} have data, and a trend needs at least {FEWEST_YEARS}. "
            "Choose a longer period, or fit one time with ds.spline.surface()."
        )


def prepare(
    values: Any, network: Network, settings: Settings, terms: tuple[Term, ...], screen: Screen | None = None
) -> MonthData:
    if settings.transform == "rain":
        require_amounts(values)
    values = transformed(values, settings.transform)
    observed, means, fingerprint = _summarise(values)
    observed &= network.weights > 0
    _require_enough(observed, network)
    seen = np.flatnonzero(observed.any(axis=0))

    def order() -> Ints:
        return seen[
            canonical_order(network.points.vectors[seen], observed.sum(axis=0)[seen], fingerprint[seen])
        ]

    basis = choose_basis(network, settings, len(seen))
    used, weights = basis.arranged(order, network.weights)
    values, observed, means = (np.take(array, used, axis=-1) for array in (values, observed, means))
    sources, elevation, screening = network.points[used], None, None
    if network.has_elevation and not basis.is_stationary and 0 in informative_columns(sources):
        elevation = fill_covariates(sources, sources)[:, 0]
    if screen is not None:
        values, screening = screen(np.asarray(values, float), sources, elevation, weights)
        observed, means, _ = _summarise(values)
        weights = weights if basis.is_stationary else weights * screening.station_weights
    rain = rain_scale(values, observed, sources.vectors) if settings.transform == "rain" else None
    if rain is not None:
        values = rain.of_roots(values)
        means = means * rain.gain + rain.shift
    if total_spectrum(terms, "local", len(values))[0] != UNPENALISED:  # the sites have no levels of their own
        means = np.full(len(used), means[observed.any(axis=0)].mean())
    values = values - means.astype(values.dtype)
    values = values if observed.all() else np.where(observed, values, np.nan)
    unit = _root_mean_square(values, observed) or 1.0
    values /= unit
    return MonthData(
        values, observed, means, unit, sources, weights, elevation, basis, network.is_grid, screening, rain
    )
