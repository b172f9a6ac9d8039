"""Trends with their standard errors and p-values, as maps or for a regional mean."""

from __future__ import annotations

from typing import Any

import dask.array
import numpy as np
import xarray as xr

from climspline.arrays import Bools, Floats
from climspline.cf.quantities.units import per
from climspline.errors import InputError, require_choice, require_share
from climspline.results import time_weights
from climspline.results.averaging import Averaging
from climspline.results.fields import Fields, Years
from climspline.results.own_years import by_span
from climspline.results.relative import Yardstick
from climspline.results.targets import Targets
from climspline.scheduling.assembly import YearWeights
from climspline.spatial.ordering import farthest_first
from climspline.ssanova.month_fit import MonthFit
from climspline.ssanova.posterior.mann_kendall import mann_kendall
from climspline.ssanova.posterior.significance import FLAT, discoveries, persistence_prior, trend_significance
from climspline.tasks import compute

METHODS = ("least-squares", "mann-kendall")
_SAMPLE_PLACES = 400
"""The places whose persistence sets the prior: more than any climate field has independent regions."""
_BLOCK = 2**14
"""Places that are tested at once, which bounds the temporaries."""


def _tested(rows: Floats, error: Floats, sample: Floats | None, members: int, method: str) -> Floats:
    """(..., 1, trend then years, place) to the trend, its two errors and its p-value, as rows."""
    out = np.full((*rows.shape[:-2], 4, rows.shape[-1]), np.nan)
    for index in np.ndindex(rows.shape[:-2]):
        prior = FLAT if sample is None else persistence_prior(sample[index][1:])
        for start in range(0, rows.shape[-1], _BLOCK):
            part = start + np.flatnonzero(np.isfinite(rows[index][0, start : start + _BLOCK]))
            block, spread = rows[index][:, part].astype(float), error[index][0, part].astype(float)
            slope, scatter = block[0], block[1:]
            if method == "mann-kendall":
                series = scatter + np.arange(len(scatter))[:, None] / 10 * slope
                slope, stderr, pvalue = mann_kendall(series, spread, prior)
            else:
                stderr, pvalue = trend_significance(slope, scatter, spread, members, prior)
            out[index][:, part] = slope, stderr, spread, pvalue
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


def _reconstruction_error(fields: Fields, where: Targets | Averaging, inside: Bools, trend: Any) -> Any:
    """That of the least-squares slope. A member of an ensemble is taken as the truth, and has none."""
    if fields.members is not None:
        return 0 * trend
    ensemble = fields.error_ensemble
    members = ensemble.evaluate(time_weights.trend_rows(fields.timeline, inside), where)
    error = np.sqrt(((members[..., : ensemble.count, :, :] - trend) ** 2).mean(axis=-3, keepdims=True))
    return error.rechunk({-1: trend.chunks[-1]})


@by_span
def assess_trends(
    fields: Fields,
    where: Targets | Averaging,
    alpha: float,
    period: Years,
    method: str = "least-squares",
    kind: str = "absolute",
    baseline: Years = None,
) -> xr.Dataset:
    """At each of some targets, or for a regional mean."""
    require_share("alpha", alpha)
    require_choice("method", method, METHODS)
    timeline, yardstick = fields.timeline, Yardstick.for_trend(fields, kind, baseline)
    count = fields.count if fields.members else fields.error_ensemble.count
    targets = where if isinstance(where, Targets) else None
    inside = time_weights.steps_of(timeline, period, "period")
    years = time_weights.describe_years(timeline, inside)
    if len(np.unique(timeline.year[inside])) < 3:
        raise InputError(f"Testing a trend needs at least three years, not {years}. Widen the period.")
    weights = time_weights.trend_and_scatter_rows(timeline, inside)
    rows = fields.evaluate(weights, where)
    table = dask.array.map_blocks(
        _tested,
        rows,
        _reconstruction_error(fields, where, inside, rows[..., :1, :]),
        None if targets is None else _at_sample_places(fields, weights),
        count,
        method,
        chunks=(*rows.chunks[:-2], (4,), rows.chunks[-1]),
        meta=np.empty(0),
    )
    slopes, pvalues = yardstick.overall(table[..., :3, :], where), table[..., 3:, :]
    if not fields.is_lazy(table):
        slopes, pvalues = compute("Drawing members", slopes, pvalues)
    units, by_row = per(yardstick.units, "decade"), fields.labelled(slopes, targets)
    parts = {
        "trend": (by_row.isel(_row=0), "trend", units),
        "stderr": (by_row.isel(_row=1), "trend standard error", units),
        "reconstruction_stderr": (by_row.isel(_row=2), "trend reconstruction error", units),
        "pvalue": (fields.labelled(pvalues, targets).isel(_row=0), "trend p-value", "1"),
        "significant": (
            fields.labelled(_significant(pvalues, alpha), targets).isel(_row=0),
            "trend significance",
            "1",
        ),
    }
    described = {
        name: fields.described(
            part, words, **yardstick.attrs | {"units": unit, "period": years, "method": method}
        )
        for name, (part, words, unit) in parts.items()
    }
    attrs = {"period": years, "alpha": alpha, "members": count, "method": method}
    tested = xr.Dataset(described, attrs=fields.provenance | attrs)
    return (
        where.places.with_bounds(tested)
        if isinstance(where, Targets)
        else tested.assign_attrs(region=where.name)
    )
