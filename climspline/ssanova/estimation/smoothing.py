"""Choosing a process's smoothing on all its sites, or on as many as are needed."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from climspline.arrays import Bools, Floats, Ints
from climspline.spatial.iteration import Stopping
from climspline.spatial.neighbours import nearest
from climspline.spatial.ordering import farthest_first, multiscale_subset
from climspline.ssanova.bases.base import Basis
from climspline.ssanova.bases.full import FullBasis
from climspline.ssanova.estimation.gcv import choose_by_gcv
from climspline.ssanova.estimation.reml import choose_by_reml
from climspline.ssanova.hyperparameters import Smoothing
from climspline.ssanova.process import Process
from climspline.ssanova.terms import PERSISTENCE, parameters_of

_SUBSET = 1000
"""Sites that settle the smoothing about as well as any larger number. A month that is pooled needs half."""
_CLUSTERED = 0.7
_CLUSTER = 10
"""The share of a dense network's sample that is in clusters, and their size. Neither is critical."""
_FEW_VALUES = 2500
"""Beyond this, the gaps are imputed only roughly at each step of EM, and converge along with it."""
_FEW_WITHOUT_WEATHER = 10_000
"""A process with no weather converges unevenly, so a rough solve says less of it."""
_LARGEST_RATIO = 1e4
"""Of a term's variance to the noise's. Beyond it the fit interpolates, and only the solves get harder."""


def free_parameters(process: Process, fixed: Mapping[str, float]) -> list[str]:
    return [name for name in parameters_of(process.terms) if name not in fixed]


def _with_clusters(points: Floats, count: int) -> Ints:
    """Some that span the network, and clusters wherever most of it is: there the fit's detail is decided."""
    seeds = np.linspace(0, len(points) - 1, int(count * _CLUSTERED) // _CLUSTER).astype(int)
    spread = multiscale_subset(points, int(count * (1 - _CLUSTERED)))
    return np.union1d(spread, nearest(points, points[seeds], _CLUSTER)[1])


def _sample_sites(process: Process, observed: Bools, criterion: str, count: int, dense: bool) -> Ints:
    points, counts = process.sites.vectors, observed.sum(axis=0)
    # Long records say more about the slow terms, and leave fewer gaps to impute.
    least = np.median(counts[counts > 0]) if np.count_nonzero(counts) > 4 * count else 1
    if dense and np.count_nonzero(counts) > 10 * count:
        least = max(least, np.sort(counts)[-10 * count])
    subset = np.flatnonzero(counts >= least)
    if len(subset) > 1.2 * count:
        subset = subset[(_with_clusters if dense else multiscale_subset)(points[subset], count)]
    if criterion == "gcv":
        # A record that is listed twice predicts itself, and GCV would answer by interpolating.
        subset = np.sort(subset[farthest_first(points[subset], len(subset))])
    return subset


def choose_smoothing(
    process: Process,
    basis: Basis,
    values: Any,
    observed: Bools,
    fixed: Mapping[str, float],
    criterion: str,
    pooled: bool = False,
    ignored: Bools | None = None,
    dense: bool = False,
) -> Smoothing:
    """Set the `fixed` θ, choose the others by `criterion`, and estimate the noise variance.

    The sites that are `ignored` have no say. A `basis` is used only if it is exact and quick on all sites;
    otherwise the choice is made on a sample, which in a `dense` network is mostly of close neighbours.
    """
    process = process.with_thetas(fixed)
    free = free_parameters(process, fixed)
    count = _SUBSET // 2 if pooled else _SUBSET
    exact = basis if basis.is_cheap(observed) else FullBasis()
    subset: Ints = np.arange(len(process.sites))
    if exact is not basis:
        subset = _sample_sites(
            process, observed if ignored is None else observed & ~ignored, criterion, count, dense
        )
    whole = len(subset) == len(process.sites)
    sample = process if whole else replace(process, sites=process.sites[subset])
    values = np.asarray(values if whole else values[:, subset])
    eigen = exact.decompose(sample)
    # A spline kernel holds most of its variance at scales larger than a regional network.
    largest = _LARGEST_RATIO * (1 if process.kernel.is_ranged else 1e4) * (100 if process.steps == 1 else 1)
    few = _FEW_VALUES if process.has_weather else _FEW_WITHOUT_WEATHER
    rough = Stopping(1e-6, 500) if values.size <= few else Stopping(0.1, 200)
    sample, settled = choose_by_reml(sample, eigen, values, free, rough, largest)
    if criterion == "gcv" and (thetas := [name for name in free if name != PERSISTENCE]):
        sample, settled = choose_by_gcv(sample, eigen, values, thetas, Stopping(1e-6, 1000), largest)
    return Smoothing(sample.terms, sample.variance, free, settled or not free)
