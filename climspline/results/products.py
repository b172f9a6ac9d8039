"""The maps and series that a fit and its ensembles both give. `Fit` documents their arguments."""

from __future__ import annotations

from functools import partial
from typing import Any

import dask.array
import numpy as np
import xarray as xr

from climspline.results import time_weights
from climspline.results.fields import At, Fields, Years, per_decade
from climspline.ssanova.bases import LARGEST_FULL, choose_basis
from climspline.ssanova.components import component
from climspline.ssanova.month_fit import MonthFit
from climspline.ssanova.spline import LOCAL

_COMPONENTS = {
    "mean": ("grand_mean", "grand mean"),
    "covariates": ("covariate_effect", "effect of the covariates"),
    "space": ("mean_field", "mean field"),
    "slope": ("global_trend", "linear trend common to all places"),
    "time": ("global_smooth", "smooth changes common to all places"),
    "common": ("global_weather", "year-to-year changes common to all places"),
    "trend": ("local_trend", "local linear trend"),
    "interaction": ("local_smooth", "local smooth changes"),
    "weather": ("local_weather", "local year-to-year changes"),
    LOCAL: ("cell_terms", "offset and drift of single cells"),
}
"""The variable and the description of each term. Any other term goes by its own name."""


def trend(fields: Fields, at: At, period: Years) -> xr.DataArray:
    inside = time_weights.steps_of(fields.timeline, period, "period")
    result = fields.map(time_weights.trend_rows(fields.timeline, inside), fields.targets(at)).isel(_row=0)
    years = time_weights.describe_years(fields.timeline, inside)
    return fields.described(
        result, "trend", units=per_decade(fields.records.attrs.get("units")), period=years
    )


def anomaly(fields: Fields, time: Any, at: At, baseline: Years) -> xr.DataArray:
    timeline = fields.timeline
    steps, base = timeline.select(time), time_weights.baseline_steps(timeline, baseline)
    result = fields.over_time(
        fields.map(time_weights.time_rows(timeline, steps, base), fields.targets(at)), steps
    )
    if len(steps) == 1 and not isinstance(time, slice) and not np.ndim(time):
        result = result.isel({timeline.coord.name: 0})
    return fields.described(result, "anomaly", baseline=time_weights.describe_years(timeline, base))


def climatology(fields: Fields, at: At, baseline: Years) -> xr.DataArray:
    timeline, base = fields.timeline, time_weights.baseline_steps(fields.timeline, baseline)
    result = fields.map(time_weights.climatology_rows(timeline, base), fields.targets(at))
    result = result.rename(_row="month").assign_coords(month=fields.months)
    result = result.isel(month=0, drop=True) if timeline.cycle == 1 else result
    return fields.described(result, "climatology", baseline=time_weights.describe_years(timeline, base))


def predict(fields: Fields, at: At) -> xr.DataArray:
    return fields.described(
        fields.over_time(fields.map(time_weights.time_rows(fields.timeline), fields.targets(at)))
    )


def fill(fields: Fields) -> xr.DataArray:
    fitted = fields.at_own_places(partial(MonthFit.combine, noisy=fields.members is not None), filling=True)
    return fields.described(fields.like_data(dask.array.where(np.isfinite(fields.data), fields.data, fitted)))


def mean(fields: Fields, region: Any, baseline: Years) -> xr.DataArray:
    base = None if baseline is None else time_weights.baseline_steps(fields.timeline, baseline)
    averaging, rows = fields.averaging(region), time_weights.time_rows(fields.timeline, None, base)
    result = fields.over_time(fields.labelled(fields.unlabelled_series(rows, averaging), None))
    attrs = {"region": averaging.name, "cell_methods": "area: mean"}
    if base is None:
        return fields.described(result, "mean", **attrs)
    years = time_weights.describe_years(fields.timeline, base)
    return fields.described(result, "mean anomaly", baseline=years, **attrs)


def components(fields: Fields, at: At) -> xr.Dataset:
    schedule, targets, rows = fields.schedule, fields.targets(at), time_weights.time_rows(fields.timeline)
    left_out = {"local"} if schedule.covariates else {"local", "covariates"}
    terms = [term.name for term in schedule.model.all_terms if term.space not in left_out]
    basis = choose_basis(schedule.network, schedule.settings, min(len(schedule.network), LARGEST_FULL + 1))
    if schedule.network.is_grid and (
        basis.leaves_detail or any(t.space == "local" for t in schedule.model.terms)
    ):
        terms.append(LOCAL)
    parts, is_rain = {}, schedule.settings.transform == "rain"
    units = fields.records.attrs.get("units", "1") if is_rain else fields.fitted_units
    for term, (name, meaning) in (_COMPONENTS | {t: (t, t) for t in terms if t not in _COMPONENTS}).items():
        if term in terms:
            part = fields.over_time(fields.map(rows, targets, partial(component, term=term)))
            parts[name] = part.assign_attrs(fields.provenance, long_name=meaning, units=units)
    return xr.Dataset(parts, attrs=fields.provenance)
