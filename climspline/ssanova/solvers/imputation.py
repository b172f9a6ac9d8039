"""Gaps as unknowns: the fixed point of EM imputation, and conjugate gradients on it.

With H the complete-data residual operator, the fit to gappy data is the complete-data fit once the
imputed values z leave no residual: H_mm z = -H_mo y.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from climspline.arrays import Bools, Floats
from climspline.errors import InputError
from climspline.ssanova.process import Process
from climspline.ssanova.solvers.site_blocks import SiteBlocks
from climspline.ssanova.solvers.smoother import Smoother

_BLOCK_MODES, _BLOCK_BYTES = 24, 2e8
"""The preconditioner resolves the modes that hold drift and a few more, as far as this memory allows."""


def missing_influence(process: Process, observed: Bools) -> float:
    """The largest eigenvalue of Γ₂₁Γ₂₁ᵀ: the share of an unpenalised pattern that lies in the gaps.

    Imputation reaches the fit from any start if and only if this is below 1 (Wahba and Luo 1996).
    """
    mode, column = np.nonzero(np.isinf(process.fixed))
    times, places = process.modes[:, mode], process.whitened_design[:, column]
    whole = (times.T @ times) * (places.T @ places)
    seen = np.zeros_like(whole)
    totals = np.zeros((len(mode), len(places)))
    for time, row in zip(times, observed, strict=True):
        seen += np.outer(time, time) * (places[row].T @ places[row])
        totals += time[:, None] * row
    if np.isinf(process.local[0]):
        # Free levels take up whatever is constant within a site's record.
        totals *= places.T / np.sqrt(np.maximum(observed.sum(axis=0), 1))
        seen -= totals @ totals.T
    return float(1 - np.linalg.eigvals(np.linalg.pinv(whole) @ seen).real.min(initial=1.0))


def require_identifiable(process: Process, observed: Bools) -> None:
    if not observed.all() and missing_influence(process, observed) > 1 - 1e-10:
        raise InputError(
            "The observations cannot determine a trend: no station has values in two different years, "
            "or the covariates explain them all. Choose a longer period, or fit one time with "
            "ds.spline.surface()."
        )


def gap_diagonal(smoother: Smoother) -> Floats:
    """The diagonal of H by site, for each of the slow modes and then for all the others together."""
    process, eigen = smoother.process, smoother.eigen
    affordable = int(np.sqrt(_BLOCK_BYTES / (8 * len(process.sites))))
    rank = min(process.steps - 1, _BLOCK_MODES, affordable)
    gains = smoother.gains()
    gains = np.r_[gains[:rank], gains[rank:].mean(axis=0, keepdims=True)].astype(float)
    if eigen.complete:
        return eigen.diagonal(gains)
    outside = np.r_[1 / process.local[:rank], np.mean(1 / process.local[rank:])][:, None]
    return outside + eigen.diagonal(gains - outside)


def block_preconditioner(
    modes: Floats, diagonal: Floats, missing: Bools, dtype: type
) -> Callable[[Floats], Floats]:
    """The inverse of each site's own block of H_mm, which couples the years of a long gap."""
    # The floor keeps a site with no data at all, whose level is arbitrary, from being singular.
    blocks = SiteBlocks(modes, np.maximum(diagonal[:-1] / diagonal[-1], 1e-4) - 1, missing, dtype)
    scale: Floats = (1 / diagonal[-1]).astype(dtype)
    return lambda residual: blocks(residual) * scale


def first_guess(values: Any) -> Any:
    """Fill each site's gaps with its mean, and empty sites with zero."""
    observed = ~np.isnan(values)
    totals = np.where(observed, values, 0).sum(axis=-2, keepdims=True)
    counts = np.maximum(observed.sum(axis=-2, keepdims=True), 1).astype(values.dtype)
    return np.where(observed, values, totals / counts)
