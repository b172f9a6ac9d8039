"""The analysis of variance: how much of the data's variation in time each term accounts for.

A term's share is its covariance with the data over their variance. Unlike the terms' own variances, which
smoothing shrinks, these shares sum to one.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import dask.array
import numpy as np
import pandas as pd
import xarray as xr

from climspline.arrays import Bools, Floats
from climspline.cf.quantities.units import per
from climspline.results import products
from climspline.results.fields import Fields
from climspline.results.seasons import SeasonFields
from climspline.results.targets import Targets
from climspline.scheduling.schedule import Index, Unfitted, if_fitted
from climspline.ssanova.month_fit import MonthFit
from climspline.ssanova.points import Points
from climspline.ssanova.posterior.decomposition import (
    CONSTANT,
    NOISE,
    PACES,
    Products,
    degrees_of_freedom,
    pace_filters,
    smooth_fields,
)
from climspline.ssanova.spline import LOCAL
from climspline.tasks import compute, task


def _paces(fields: Fields) -> Sequence[str]:
    """The classic model has no weather."""
    return PACES if any(term.is_weather for term in fields.schedule.model.terms) else PACES[:2]


def _rows(fields: Fields) -> dict[str, str]:
    """The table's terms, each with its name there."""
    terms = [CONSTANT, *(f"{space}_{pace}" for space in ("global", "local") for pace in _paces(fields))]
    names = dict(zip(terms, terms, strict=True))
    if fields.records.places.is_grid:
        names[LOCAL] = "cell_terms"
    elif any(term.space == "local" for term in fields.schedule.model.terms):
        names[LOCAL] = "station_drift"
    return names | {NOISE: NOISE}


def _at_own_places(month: MonthFit, weights: Floats, points: Points, terms: Sequence[str | None]) -> Floats:
    """The sum of some terms, or with None the whole fit, on the scale of the transformed data."""
    gain, shift = month.link.gain_and_shift(month.anomalies.geography.own_sites(points))
    nothing = np.zeros((1, len(weights), len(points)))
    total = sum((month.linear(weights, points, term) for term in terms), nothing)
    return (total - (shift if None in terms else 0)) / gain


def _products(fields: Fields) -> dict[Index, list[tuple[Products, Any]]]:
    """Lazily, for each calendar month: the data's anomalies times the field, and times the residuals."""
    schedule, timeline, fields = fields.schedule, fields.timeline, fields.on_fit_scale
    data = fields.from_months(schedule.settings.link.transformed(fields.monthly.data))
    points, weights = fields.points(fields.own_targets), schedule.network.weights
    groups: list[Sequence[str | None]] = [[None], smooth_fields(schedule.model.terms), [LOCAL]]
    cubes = [data, *(fields.at_places(partial(_at_own_places, terms=terms), points) for terms in groups)]
    found: dict[Index, list[tuple[Products, Any]]] = {}
    for index in schedule.indices:
        start, last = np.flatnonzero(fields.spans[index])[[0, -1]]
        found[index] = []
        # A month with a single year does not vary in time.
        for first in range(start, min(start + timeline.cycle, last + 1 - timeline.cycle)):
            month = [cube[index][0, first : last + 1 : timeline.cycle].astype(float) for cube in cubes]
            seen = np.isfinite(month[0] - month[1])
            values, fitted, smooth, own = (dask.array.nan_to_num(part) for part in month)
            level = (values * seen).sum(axis=0) / np.maximum(seen.sum(axis=0), 1)
            anomalies = (values - level) * seen * weights
            area = seen.any(axis=0) * weights
            area = area / np.maximum(area.sum(), np.finfo(float).tiny)
            noise = (anomalies * (values - fitted)).sum()
            found[index].append((Products.of(anomalies, fitted - own, smooth, own, area), noise))
    return found


def _shares(months: list[tuple[Products, float]], terms: list[str]) -> pd.Series:
    has_weather = "global_weather" in terms
    by_month = [each.by_term(pace_filters(each.mean, has_weather)) | {NOISE: noise} for each, noise in months]
    # The estimate for a term that is all but absent can fall just below zero.
    sums = pd.DataFrame(by_month, columns=terms, dtype=float).sum().clip(lower=0)
    return sums / sums.sum()


def anova(fields: Fields) -> pd.DataFrame:
    schedule, names = fields.schedule, _rows(fields)
    phases = list(range(len(schedule.times)))
    if isinstance(fields, SeasonFields):
        phases = fields.monthly.timeline.phase[fields.parts[0]].tolist()
    tasks = {
        index: [task(if_fitted, degrees_of_freedom, schedule.fits[index, phase].task()) for phase in phases]
        for index in schedule.indices
    }
    sums, freedoms = compute("Analysing the variance", list(_products(fields).values()), list(tasks.values()))
    tables = []
    for own, months in zip(sums, freedoms, strict=True):
        fitted = [month for month in months if not isinstance(month, Unfitted)]
        by_month = pd.DataFrame(fitted, columns=list(names), dtype=float)
        freedom = by_month.mean() if isinstance(fields, SeasonFields) else by_month.sum(min_count=1)
        table = pd.DataFrame({"share": _shares(own, list(names)), "degrees_of_freedom": freedom})
        tables.append(table.rename(index=names).rename_axis("term"))
    if not schedule.shape:
        return tables[0]
    labels = pd.MultiIndex.from_product([fields.records.values[dim].values for dim in schedule.extra_dims])
    return pd.concat(tables, keys=list(labels), names=[*schedule.extra_dims, "term"])


def terms_of_a_map(fields: Fields, targets: Targets, inside: Bools, year: int) -> xr.Dataset:
    """For one fit with one value a year: the global terms by ``year``, and the local ones as maps.

    The global part is the mean over the targets `inside` that have values. The local trend is a slope, and
    the other local terms are those of `year`.
    """
    parts, places, span = products.components(fields, targets).compute(), targets.places, fields.spans
    years = fields.timeline.year[span]
    cubes = {name: places.gather(part).values[span] for name, part in parts.items() if name != "cell_terms"}
    field, smooth = sum(cubes.values()), cubes["local_smooth"]
    area = (inside & np.isfinite(field).all(axis=0)) * (1.0 if places.area is None else places.area)
    area /= max(area.sum(), np.finfo(float).tiny)
    mean = np.nan_to_num(field) @ area
    filters = pace_filters(mean, "weather" in _paces(fields))

    local = field - mean[:, None]
    local -= local.mean(axis=0)
    smooth = (filters[1] + filters[2]) @ (smooth - (np.nan_to_num(smooth) @ area)[:, None])
    lines, step = filters[0] @ local, np.searchsorted(years, year)
    maps = (10 * (lines[1] - lines[0]), smooth[step], (local - lines - smooth)[step])
    result = xr.Dataset(coords={"year": years}, attrs=parts.attrs)
    # The attributes tell rain from temperature, and so choose the colours.
    attrs = fields.records.attrs | {"units": parts["local_trend"].attrs["units"]}
    for pace, series, values in zip(_paces(fields), filters @ mean, maps, strict=False):
        result[f"global_{pace}"] = ("year", series, attrs)
        result[f"local_{pace}"] = places.fold(xr.DataArray(values, dims="place")).assign_attrs(attrs)
    result["local_trend"].attrs["units"] = per(attrs["units"], "decade")
    return result
