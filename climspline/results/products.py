"""The maps and series that a fit and its ensembles both give. `Fit` documents their arguments."""

from __future__ import annotations

import warnings
from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from climspline.arrays import Ints
from climspline.cf.quantities.units import difference_attrs, per
from climspline.errors import DataWarning, InputError
from climspline.io.report import some
from climspline.regions.region_sets import as_regions
from climspline.regions.weights import OffGridError
from climspline.results import regressions, time_weights
from climspline.results.averaging import Averaging, Averagings
from climspline.results.fields import At, Fields, Years
from climspline.results.own_years import by_span
from climspline.results.ranks import Ranking, measure_of
from climspline.results.relative import Yardstick
from climspline.results.seasons import as_seasons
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
    fields: Fields,
    at: At,
    period: Years,
    kind: str = "absolute",
    baseline: Years = None,
    region: Any = None,
    remove: Any = None,
) -> xr.DataArray:
    timeline, targets = fields.timeline, fields.targets(at, region)
    inside, yardstick = (
        time_weights.steps_of(timeline, period, "period"),
        Yardstick.for_trend(fields, kind, baseline),
    )
    rows, removed = regressions.trend_without(fields, inside, remove)
    slope = yardstick.overall(fields.evaluate(rows, targets), targets)
    attrs = {"units": per(yardstick.units, "decade"), "period": time_weights.describe_years(timeline, inside)}
    return fields.described(
        fields.labelled(slope, targets).isel(_row=0), "trend", **yardstick.attrs | attrs | removed
    )


def by_time(fields: Fields, data: Any, targets: Targets, steps: Ints, time: Any) -> xr.DataArray:
    """Maps at the `steps` that `time` names. A single one, named singly, has no dimension of time."""
    result = fields.over_time(fields.labelled(data, targets), steps)
    if len(steps) == 1 and not isinstance(time, slice) and not np.ndim(time):
        return result.isel({fields.timeline.coord.name: 0})
    return result


def _anomaly_attrs(measure: Yardstick | Ranking, steps: Ints) -> dict[str, Any]:
    return measure.anomaly_attrs | ({"years": measure.count(steps)} if isinstance(measure, Ranking) else {})


@by_span
def anomaly(
    fields: Fields, time: Any, at: At, baseline: Years, kind: str = "absolute", region: Any = None
) -> xr.DataArray:
    targets = fields.targets(at, region)
    steps = fields.timeline.select(time)
    measure = measure_of(fields, kind, baseline)
    result = by_time(fields, measure.anomalies(targets, steps), targets, steps, time)
    return fields.described(result, measure.product, **_anomaly_attrs(measure, steps))


def _as_one_map(fields: Fields, data: Any, targets: Targets, steps: Ints) -> xr.DataArray:
    result = fields.labelled(data.mean(axis=-2, keepdims=True), targets)
    if len(steps) == 1:
        return fields.over_time(result, steps).isel({fields.timeline.coord.name: 0})
    return result.isel(_row=0)


def _in_whole_seasons(fields: Fields, steps: Ints) -> tuple[Fields, Ints, dict[str, str]]:
    """The `steps` as seasons if they make any, with the attribute that says what an amount is then for."""
    found = as_seasons(fields, steps) if len(steps) > 1 else None
    if found is None or found[0] is fields:
        return fields, steps, {}
    per = "year" if found[0].timeline.season == "annual" else "season"
    return *found, {"amount_per": per} if fields.statistic == "sum" else {}


def mean_anomaly(fields: Fields, steps: Ints, targets: Targets, baseline: Years, kind: str) -> xr.DataArray:
    """One map for several steps. Months that make a season or a year are measured as that season is."""
    attrs: dict[str, Any] = {}
    if fields.statistic != "mean" or kind not in (None, "absolute", "percent"):
        fields, steps, attrs = _in_whole_seasons(fields, steps)
    measure = measure_of(fields, kind, baseline)
    if measure.kind == "percent":  # that of the steps' total, and not the mean of their own
        assert isinstance(measure, Yardstick)
        data = measure.overall(replace(measure, kind="absolute").anomalies(targets, steps), targets, steps)
    elif isinstance(measure, Ranking) and len(steps) > 1:
        raise InputError(f"A {kind} is that of one month, one season or one year. Give a single such `time`.")
    else:
        data = measure.anomalies(targets, steps)
    attrs = _anomaly_attrs(measure, steps) | (attrs if measure.kind == "absolute" else {})
    return fields.described(_as_one_map(fields, data, targets, steps), measure.product, **attrs)


def mean_field(fields: Fields, steps: Ints, targets: Targets) -> xr.DataArray:
    """As `mean_anomaly`, for the field itself."""
    attrs: dict[str, str] = {}
    if fields.statistic != "mean":
        fields, steps, attrs = _in_whole_seasons(fields, steps)
    data = fields.evaluate(time_weights.time_rows(fields.timeline, steps), targets)
    return fields.described(_as_one_map(fields, data, targets, steps), **attrs)


@by_span
def climatology(fields: Fields, at: At, baseline: Years, region: Any = None) -> xr.DataArray:
    timeline, base = fields.timeline, time_weights.baseline_steps(fields.timeline, baseline)
    result = fields.map(time_weights.climatology_rows(timeline, base), fields.targets(at, region))
    result = result.rename(_row="month").assign_coords(month=fields.months)
    result = result.isel(month=0, drop=True) if timeline.cycle == 1 else result
    return fields.described(result, "climatology", baseline=time_weights.describe_years(timeline, base))


def predict(fields: Fields, at: At, time: Any = None, region: Any = None) -> xr.DataArray:
    targets = fields.targets(at, region)
    steps = fields.timeline.select(time)
    data = fields.evaluate(time_weights.time_rows(fields.timeline, steps), targets)
    return fields.described(by_time(fields, data, targets, steps, time))


def fill(fields: Fields) -> xr.DataArray:
    return fields.described(fields.like_data(fields.filled()))


@by_span
def mean(
    fields: Fields, region: Any, baseline: Years, kind: str = "absolute", extrapolate: bool | None = None
) -> xr.DataArray:
    measure = measure_of_means(fields, baseline, kind)
    averaging = fields.averaging(region, extrapolate)
    return mean_over(fields, averaging, measure).assign_attrs(region=averaging.name)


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
    series = mean_over(
        fields, Averagings(tuple(averagings.values())), measure_of_means(fields, baseline, kind)
    )
    labels = pd.Index(list(averagings), name="region", tupleize_cols=False)
    return series.assign_coords(region=labels.to_numpy())


def averagings_over(
    fields: Fields, regions: Any, extrapolate: bool | None, cells: float | None = None
) -> dict[Hashable, Averaging]:
    """By label, with one warning for them all. A region off the grid has no cells, and so a mean of NaN.

    `cells` limits each grid that is made for a region.
    """
    averagings, doubts, places = {}, {}, fields.records.places
    for label, region in as_regions(regions).items():
        try:
            averagings[label] = Averaging.over(region, places, fields.schedule.covariates, extrapolate, cells)
            doubts[label] = fields.doubt(averagings[label])
        except OffGridError:
            targets = fields.targets(None)
            averagings[label] = Averaging(targets, np.zeros(targets.places.size), region, extrapolate)
            doubts[label] = f"The region ({region.name}) lies off the grid, so its mean is NaN."
    if doubtful := [label for label, doubt in doubts.items() if doubt]:
        others = f" The data also fall short of: {some(doubtful[1:])}." if len(doubtful) > 1 else ""
        warnings.warn(doubts[doubtful[0]] + others, DataWarning, stacklevel=4)
    return averagings


def measure_of_means(fields: Fields, baseline: Years, kind: str) -> Yardstick | Ranking | None:
    """None for absolute values."""
    return None if baseline is None and kind in (None, "absolute") else measure_of(fields, kind, baseline)


def mean_over(
    fields: Fields, where: Averaging | Averagings, measure: Yardstick | Ranking | None
) -> xr.DataArray:
    steps = np.arange(fields.timeline.size)
    attrs = {"cell_methods": f"{fields.records.attrs.get('cell_methods', '')} area: mean".strip()}
    if isinstance(where, Averaging) and where.region is not None and where.region.note:
        attrs["region_note"] = where.region.note
    if measure is None:
        data = fields.evaluate(time_weights.time_rows(fields.timeline), where)
    else:
        data = replace(measure, fields=fields).anomalies(where, steps)
        attrs |= _anomaly_attrs(measure, steps)
    result = fields.over_time(fields.labelled(data, where))
    return fields.described(result, "mean" if measure is None else f"mean {measure.product}", **attrs)


def components(fields: Fields, at: At | Targets) -> xr.Dataset:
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
            parts[name].attrs |= {} if term == "mean" else difference_attrs(units)
    return targets.places.with_bounds(xr.Dataset(parts, attrs=fields.provenance))
