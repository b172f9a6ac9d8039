"""Choosing a model's smoothing on all its sites, or on as many as are needed."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from climspline.arrays import Bools, Ints
from climspline.ssanova.bases import Basis, basis_of
from climspline.ssanova.geometry import farthest_first, multiscale_subset
from climspline.ssanova.model import Model
from climspline.ssanova.selection.gcv import choose_by_gcv
from climspline.ssanova.selection.reml import choose_by_reml
from climspline.ssanova.solvers.iteration import SMALL_PROBLEM, Stopping
from climspline.ssanova.terms import penalised

_SUBSET = 1000
"""Sites that settle the smoothing about as well as any larger number."""
_LARGEST_RATIO = 1e4
"""Of a term's variance to the noise's. Beyond it the fit interpolates, and only the solves get harder."""


class Choice(NamedTuple):
    model: Model
    settled: bool
    basis: Basis | None
    """The model's own, if the choice needed it."""


def _sample_sites(model: Model, observed: Bools, criterion: str) -> Ints:
    points, counts = model.sites.points, observed.sum(axis=0)
    if model.longitudes and observed.all():
        return np.arange(len(points))
    # Long records say more about the slow terms, and leave fewer gaps to impute.
    least = np.median(counts[counts > 0]) if np.count_nonzero(counts) > 4 * _SUBSET else 1
    subset = np.flatnonzero(counts >= least)
    if len(subset) > 1.2 * _SUBSET:
        subset = subset[multiscale_subset(points[subset], _SUBSET)]
    if criterion == "gcv":
        # A record that is listed twice predicts itself, and GCV would answer by interpolating.
        subset = np.sort(subset[farthest_first(points[subset], len(subset))])
    return subset


def choose_smoothing(
    model: Model, values: Any, observed: Bools, fixed: Mapping[str, float], criterion: str
) -> Choice:
    """Set the `fixed` θ, choose the others by `criterion`, and estimate the noise variance."""
    model = model.with_thetas(fixed)
    free = [name for name in penalised(model.terms) if name not in fixed]
    subset = _sample_sites(model, observed, criterion)
    whole = len(subset) == len(model.sites)
    sample = model if whole else replace(model, sites=model.sites[subset], longitudes=0)
    values = np.asarray(values if whole else values[:, subset])
    basis = basis_of(sample)
    # A spline kernel holds most of its variance at scales larger than a regional network.
    largest = _LARGEST_RATIO * (1 if model.kernel.is_ranged else 1e4) * (100 if model.steps == 1 else 1)
    rough = Stopping(1e-6, 500) if values.size <= SMALL_PROBLEM / 4 else Stopping(0.1, 200)
    sample, settled = choose_by_reml(sample, basis, values, free, rough, largest)
    if criterion == "gcv" and free:
        sample, settled = choose_by_gcv(sample, basis, values, free, Stopping(1e-6, 1000), largest)
    chosen = replace(model, terms=sample.terms, variance=sample.variance)
    return Choice(chosen, settled or not free, basis if whole else None)
