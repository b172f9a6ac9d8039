"""The maps and series that a fit and its ensembles both give. `Fit` documents their arguments."""

from __future__ import annotations

import warnings
from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from climspline.arrays import Ints
from climspline.cf.quantities.units import per
from climspline.errors import DataWarning, InputError
from climspline.io.report import some
from climspline.regions.region_sets import as_regions
from climspline.regions.weights import OffGridError
from climspline.results import time_weights
from climspline.results.averaging import Averaging
from climspline.results.fields import At, Fields, Years
from climspline.results.own_years import by_span
from climspline.results.relative import Yardstick, checked_kind
from climspline.results.targets import Targets
from climspline.ssanova.bases import LARGEST_FULL, choose_basis
from climspline.ssanova.components import component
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


@by_span
def trend(
    fields: Fields, at: At, period: Years, kind: str = "absolute", baseline: Years = None
) -> xr.DataArray:
    timeline, targets = fields.timeline, fields.targets(at)
    inside, yardstick = (
        time_weights.steps_of(timeline, period, "period"),
        Yardstick.for_trend(fields, kind, baseline),
    )
    slope = yardstick.overall(fields.evaluate(time_weights.trend_rows(timeline, inside), targets), targets)
    attrs = {"units": per(yardstick.units, "decade"), "period": time_weights.describe_years(timeline, inside)}
    return fields.described(fields.labelled(slope, targets).isel(_row=0), "trend", **yardstick.attrs | attrs)


@by_span
def anomaly(fields: Fields, time: Any, at: At, baseline: Years, kind: str = "absolute") -> xr.DataArray:
    timeline, targets = fields.timeline, fields.targets(at)
    steps, yardstick = timeline.select(time), Yardstick.of(fields, kind, baseline)
    data = fields.evaluate(time_weights.time_rows(timeline, steps, yardstick.baseline), targets)
    result = fields.over_time(fields.labelled(yardstick.by_month(data, targets, steps), targets), steps)
    if len(steps) == 1 and not isinstance(time, slice) and not np.ndim(time):
        result = result.isel({timeline.coord.name: 0})
    return fields.described(result, "anomaly", **yardstick.attrs | {"baseline": yardstick.years})


def mean_anomaly(fields: Fields, steps: Ints, targets: Targets, baseline: Years, kind: str) -> xr.DataArray:
    """One map for several steps. A percentage is that of their total, and not the mean of their own."""
    yardstick = Yardstick.of(fields, kind, baseline)
    data = fields.evaluate(time_weights.time_rows(fields.timeline, steps, yardstick.baseline), targets)
    data = (yardstick.overall if yardstick.kind == "percent" else yardstick.by_month)(data, targets, steps)
    result = fields.labelled(data.mean(axis=-2, keepdims=True), targets)
    if len(steps) == 1:
        result = fields.over_time(result, steps).isel({fields.timeline.coord.name: 0})
    result = result.isel(_row=0, missing_dims="ignore")
    return fields.described(result, "anomaly", **yardstick.attrs | {"baseline": yardstick.years})


@by_span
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
    return fields.described(fields.like_data(fields.filled()))


@by_span
def mean(
    fields: Fields, region: Any, baseline: Years, kind: str = "absolute", extrapolate: bool | None = None
) -> xr.DataArray:
    yardstick, averaging = yardstick_of_means(fields, baseline, kind), fields.averaging(region, extrapolate)
    return mean_over(fields, averaging, yardstick).assign_attrs(region=averaging.name)


def means(
    fields: Fields, regions: Any, baseline: Years, kind: str = "absolute", extrapolate: bool | None = None
) -> xr.DataArray:
    return regional_means(fields, averagings_over(fields, regions, extrapolate), baseline, kind)


@by_span
def regional_means(
    fields: Fields, averagings: dict[Hashable, Averaging], baseline: Years, kind: str
) -> xr.DataArray:
    if "region" in fields.records.values.coords or "region" in fields.schedule.extra_dims:
        raise InputError("The data have a 'region' of their own. Rename it before fitting.")
    yardstick = yardstick_of_means(fields, baseline, kind)
    series = [mean_over(fields, averaging, yardstick) for averaging in averagings.values()]
    labels = pd.Index(list(averagings), name="region", tupleize_cols=False)
    return xr.concat(series, xr.Variable("region", labels.to_numpy())).transpose(..., "region")


def averagings_over(fields: Fields, regions: Any, extrapolate: bool | None) -> dict[Hashable, Averaging]:
    """By label, with one warning for them all. A region off the grid has no cells, and so a mean of NaN."""
    averagings, doubts, places = {}, {}, fields.records.places
    for label, region in as_regions(regions).items():
        try:
            averagings[label] = Averaging.over(region, places, fields.schedule.covariates, extrapolate)
            doubts[label] = fields.doubt(averagings[label])
        except OffGridError:
            targets = fields.targets(None)
            averagings[label] = Averaging(targets, np.zeros(targets.places.size), region, extrapolate)
            doubts[label] = f"The region ({region.name}) lies off the grid, so its mean is NaN."
    if doubtful := [label for label, doubt in doubts.items() if doubt]:
        others = f" The data also fall short of: {some(doubtful[1:])}." if len(doubtful) > 1 else ""
        warnings.warn(doubts[doubtful[0]] + others, DataWarning, stacklevel=4)
    return averagings


def yardstick_of_means(fields: Fields, baseline: Years, kind: str) -> Yardstick | None:
    """None for absolute values."""
    is_absolute = baseline is None and checked_kind(kind) == "absolute"
    return None if is_absolute else Yardstick.of(fields, kind, baseline)


def mean_over(fields: Fields, averaging: Averaging, yardstick: Yardstick | None) -> xr.DataArray:
    timeline = fields.timeline
    data = fields.evaluate(
        time_weights.time_rows(timeline, None, yardstick.baseline if yardstick else None), averaging
    )
    attrs = {"cell_methods": f"{fields.records.attrs.get('cell_methods', '')} area: mean".strip()}
    if yardstick is not None:
        data = yardstick.by_month(data, averaging, np.arange(timeline.size))
        attrs |= yardstick.attrs | {"baseline": yardstick.years}
    result = fields.over_time(fields.labelled(data, None))
    return fields.described(result, "mean" if yardstick is None else "mean anomaly", **attrs)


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
    fields = fields if is_rain else fields.on_fit_scale
    for term, (name, meaning) in (_COMPONENTS | {t: (t, t) for t in terms if t not in _COMPONENTS}).items():
        if term in terms:
            part = fields.over_time(fields.map(rows, targets, partial(component, term=term)))
            parts[name] = part.assign_attrs(fields.provenance, long_name=meaning, units=units)
    return targets.places.with_bounds(xr.Dataset(parts, attrs=fields.provenance))
