"""Trends with their standard errors and p-values, as maps or for a regional mean."""

from __future__ import annotations

from typing import Any

import dask.array
import numpy as np
import xarray as xr

from climspline.arrays import Floats
from climspline.errors import InputError, require_share
from climspline.results import time_weights
from climspline.results.averaging import Averaging
from climspline.results.fields import Fields, Years, per_decade
from climspline.results.targets import Targets
from climspline.scheduling.assembly import YearWeights
from climspline.ssanova.geometry import farthest_first
from climspline.ssanova.month_fit import MonthFit
from climspline.ssanova.posterior.significance import FLAT, discoveries, persistence_prior, trend_significance
from climspline.tasks import compute

_SAMPLE_PLACES = 400
"""The places whose persistence sets the prior: more than any climate field has independent regions."""
_BLOCK = 2**14
"""Places that are tested at once, which bounds the temporaries."""


def _tested(rows: Floats, error: Floats, sample: Floats | None, members: int) -> Floats:
    """(..., 1, trend then years, place) to the trend, its two errors and its p-value, as rows."""
    out = np.full((*rows.shape[:-2], 4, rows.shape[-1]), np.nan)
    for index in np.ndindex(rows.shape[:-2]):
        prior = FLAT if sample is None else persistence_prior(sample[index][1:])
        for start in range(0, rows.shape[-1], _BLOCK):
            part = start + np.flatnonzero(np.isfinite(rows[index][0, start : start + _BLOCK]))
            block, spread = rows[index][:, part].astype(float), error[index][0, part].astype(float)
            stderr, pvalue = trend_significance(block[0], block[1:], spread, members, prior)
            out[index][:, part] = block[0], stderr, spread, pvalue
    return out


def _at_sample_places(fields: Fields, rows: YearWeights) -> Any:
    """At places spread over the network, so that a p-value does not depend on where else one is wanted."""
    network = fields.schedule.network
    order = np.argsort(network.rank)
    places = order[farthest_first(network.points.vectors[order], _SAMPLE_PLACES)]
    return fields.assemble(MonthFit.combine, rows, network.points[places])


def _significant(pvalues: Any, alpha: float) -> Any:
    if isinstance(pvalues, np.ndarray):
        return np.apply_along_axis(discoveries, -1, pvalues, alpha)
    return dask.array.apply_along_axis(discoveries, -1, pvalues, alpha, dtype=bool, shape=pvalues.shape[-1:])


def assess_trends(fields: Fields, where: Targets | Averaging, alpha: float, period: Years) -> xr.Dataset:
    """At each of some targets, or for a regional mean."""
    require_share("alpha", alpha)
    timeline, ensemble, count = fields.timeline, fields.error_ensemble, fields.error_ensemble.count
    targets = where if isinstance(where, Targets) else None
    evaluate: Any = Fields.unlabelled_series if targets is None else Fields.unlabelled_map
    inside = time_weights.steps_of(timeline, period, "period")
    years = time_weights.describe_years(timeline, inside)
    if len(np.unique(timeline.year[inside])) < 3:
        raise InputError(f"Testing a trend needs at least three years, not {years}. Widen the period.")
    weights = time_weights.trend_and_scatter_rows(timeline, inside)
    rows = evaluate(fields, weights, where)
    members = evaluate(ensemble, time_weights.trend_rows(timeline, inside), where)[..., :count, :, :]
    error = np.sqrt(((members - rows[..., :1, :]) ** 2).mean(axis=-3, keepdims=True))
    table = dask.array.map_blocks(
        _tested,
        rows,
        error.rechunk({-1: rows.chunks[-1]}),
        None if targets is None else _at_sample_places(fields, weights),
        count,
        chunks=(*rows.chunks[:-2], (4,), rows.chunks[-1]),
        meta=np.empty(0),
    )
    if not fields.is_lazy(table):
        (table,) = compute("Drawing members", table)
    result, units = fields.labelled(table, targets), per_decade(fields.records.attrs.get("units"))
    found = fields.labelled(_significant(table[..., 3:, :], alpha), targets)
    parts = {
        "trend": (result.isel(_row=0), "trend", units),
        "stderr": (result.isel(_row=1), "trend standard error", units),
        "reconstruction_stderr": (result.isel(_row=2), "trend reconstruction error", units),
        "pvalue": (result.isel(_row=3), "trend p-value", "1"),
        "significant": (found.isel(_row=0), "trend significance", "1"),
    }
    described = {
        name: fields.described(part, words, units=unit, period=years)
        for name, (part, words, unit) in parts.items()
    }
    return xr.Dataset(
        described, attrs=fields.provenance | {"period": years, "alpha": alpha, "members": count}
    )
