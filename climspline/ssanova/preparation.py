"""One calendar month's values made ready for a model: ordered, screened and standardised."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import dask
import numpy as np

from climspline.arrays import Bools, Floats, Ints
from climspline.errors import InputError
from climspline.spatial.copies import find_copies
from climspline.spatial.ordering import canonical_order, farthest_first, is_dense
from climspline.ssanova.bases import Basis, ZonalBasis, choose_basis, is_stationary
from climspline.ssanova.links import Link
from climspline.ssanova.network import Network
from climspline.ssanova.points import Points, fill_covariates, informative_columns
from climspline.ssanova.screening import Screen, Screening
from climspline.ssanova.settings import Settings
from climspline.ssanova.terms import UNPENALISED, Term, total_spectrum

FEWEST_YEARS = 3
FEWEST_PLACES = 4
"""The least that leaves anything over once a line in time, or a plane in space, is fitted."""
_LARGEST_SEARCHED = 100_000
"""Of more sites than this, estimates use a sample that is too sparse to hold many repeats."""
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
    link: Link
    is_stationary: bool
    """Whether weather and noise are taken to have one size everywhere."""
    in_rows: MonthData | None = None
    """The same global grid under the zonal basis, if it was given another. Estimates are made on that."""
    imputed: Floats | None = None
    """For homogenised records: the `values` under one draw of their breaks. Estimates are made on these."""

    @property
    def for_estimation(self) -> MonthData:
        if self.imputed is not None:
            return replace(self, values=self.imputed, imputed=None)
        return self.in_rows or self

    @cached_property
    def is_dense(self) -> bool:
        return not self.is_stationary and is_dense(self.sources.vectors)

    @cached_property
    def uninformative(self) -> Bools | None:
        """The sites that estimates must ignore: constant records, and those that repeat another.

        Either is predicted without error, and would pass for proof that there is no noise.
        The solve counts them all the same.
        """
        if len(self.sources) > _LARGEST_SEARCHED:
            return None
        values = np.asarray(self.values)
        ignored = find_copies(self.sources.vectors, values, FEWEST_PLACES).is_copy
        spans = np.fmax.reduce(values, axis=0) - np.fmin.reduce(values, axis=0)
        either = ignored | ((spans == 0) & (self.observed.sum(axis=0) >= FEWEST_YEARS))
        return either if np.count_nonzero(~either) >= FEWEST_PLACES else ignored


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
    # A few of the points nearly always settle it, and spare a search of a million cells.
    tries = (points[:: 1 + len(points) // 100], points) if len(points) else ()
    if not any(len(farthest_first(some, fewest)) == fewest for some in tries):
        places = len(farthest_first(points, fewest)) if len(points) else 0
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
    data: Any, network: Network, settings: Settings, terms: tuple[Term, ...], screen: Screen | None = None
) -> MonthData:
    """From NumPy or dask (year, place) values. A robust fit gives a `screen` for outliers."""
    link = settings.link
    link.require_fit(data)
    values = link.transformed(data)
    observed, means, fingerprint = _summarise(values)
    observed &= network.weights > 0
    _require_enough(observed, network)
    seen = np.flatnonzero(observed.any(axis=0))

    def order() -> Ints:
        ties = (observed.sum(axis=0)[seen], fingerprint[seen])
        return seen[canonical_order(network.points.vectors[seen], *ties)]

    basis = choose_basis(network, settings, len(seen))
    stationary = is_stationary(network, settings, len(seen))
    used, weights = basis.arranged(order, network.weights)
    in_rows = None
    if stationary and not isinstance(basis, ZonalBasis):
        in_rows = prepare(
            data, network, replace(settings, basis="auto", n_basis=None, solver="auto"), terms, screen
        )
        weights = network.weights[used] / network.weights.mean()
    values, observed, means = (np.take(array, used, axis=-1) for array in (values, observed, means))
    sources = network.points[used]
    elevation = screening = None
    if network.has_elevation and not stationary and 0 in informative_columns(sources):
        elevation = fill_covariates(sources, sources)[:, 0]
    if screen is not None:
        values, screening = screen(np.asarray(values, float), sources, elevation, weights)
        observed, means, _ = _summarise(values)
        weights = weights if stationary else weights * screening.station_weights
    link = link.fitted_to(values, observed, sources.vectors)
    means = link.scaled(means)
    if total_spectrum(terms, "local", len(values))[0] != UNPENALISED:  # the sites have no levels of their own
        means = np.full(len(used), means[observed.any(axis=0)].mean())
    values = link.scaled(values) - means.astype(values.dtype)
    values = values if observed.all() else np.where(observed, values, np.nan)
    unit = _root_mean_square(values, observed) or 1.0
    values /= unit
    parts = (sources, weights, elevation, basis, network.is_grid, screening, link, stationary, in_rows)
    return MonthData(values, observed, means, unit, *parts)
