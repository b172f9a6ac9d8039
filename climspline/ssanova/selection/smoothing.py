"""Choosing a model's smoothing on all its sites, or on as many as are needed."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from climspline.ssanova.bases import Basis, basis_of
from climspline.ssanova.geometry import multiscale_subset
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


def choose_smoothing(
    model: Model, values: Any, observed: Any, fixed: Mapping[str, float], criterion: str
) -> Choice:
    """Set the `fixed` θ, choose the others by `criterion`, and estimate the noise variance."""
    model = model.with_thetas(fixed)
    free = [name for name in penalised(model.terms) if name not in fixed]
    whole = len(model.sites) <= 1.2 * _SUBSET or (model.longitudes and observed.all())
    sample = model
    if not whole or not isinstance(values, np.ndarray):
        counts = observed.sum(axis=0)
        # Long records say more about the slow terms, and leave fewer gaps to impute.
        least = np.median(counts[counts > 0]) if np.count_nonzero(counts) > 4 * _SUBSET and not whole else 1
        reporting = np.flatnonzero(counts >= least)
        subset = reporting[
            multiscale_subset(model.sites.points[reporting], len(reporting) if whole else _SUBSET)
        ]
        values = np.asarray(values[:, subset])
        if not whole:
            sample = replace(model, sites=model.sites[subset], longitudes=0)
    basis = basis_of(sample)
    # A spline kernel holds most of its variance at scales larger than a regional network.
    largest = _LARGEST_RATIO * (1 if model.kernel.is_ranged else 1e4) * (100 if model.steps == 1 else 1)
    rough = Stopping(1e-6, 500) if values.size <= SMALL_PROBLEM / 4 else Stopping(0.1, 200)
    sample, settled = choose_by_reml(sample, basis, values, free, rough, largest)
    if criterion == "gcv" and free:
        sample, settled = choose_by_gcv(sample, basis, values, free, Stopping(1e-6, 1000), largest)
    chosen = replace(model, terms=sample.terms, variance=sample.variance)
    return Choice(chosen, settled or not free, basis if whole else None)
