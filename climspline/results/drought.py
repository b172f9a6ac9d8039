"""The standardised precipitation index of McKee, Doesken and Kleist (1993).

A fitted field is the mean of what a gauge might catch, so it is never quite dry. Taken as it is, the least
of a dry season's traces would count as an extreme drought. So the driest fitted years count as dry, in the
share of years in which the gauges nearby caught nothing.
"""

from __future__ import annotations

from functools import partial
from typing import Any

import dask.array
import numpy as np
import scipy.special
import xarray as xr

from climspline.arrays import Bools, Floats, Ints
from climspline.cf.quantities.quantity import Quantity, identify
from climspline.cf.time import reductions
from climspline.cf.time.seasons import parse_season
from climspline.errors import InputError, require_whole
from climspline.results import products, time_weights
from climspline.results.fields import At, Fields, Years
from climspline.results.own_years import by_span
from climspline.results.targets import Targets
from climspline.scheduling.assembly import stacked
from climspline.spatial.neighbours import local_average
from climspline.tasks import task

_USUAL_MONTHS = 3
_FEWEST_YEARS, _FEWEST_WET_YEARS = 5, 3
"""For a baseline, and for the two parameters of a gamma distribution."""
_NEIGHBOURS, _POWER = 8, 2.0
"""Gauges that tell how often a place is dry, weighted by their inverse squared distance."""
_OUTSIDE_BASELINE = 1 / 30
"""The weight of a gauge's other years, which decide only where no gauge covers the baseline."""
_LEAST_PROBABILITY = 1e-12
"""Keeps the index finite, within about ±7."""


def gamma_parameters(totals: Floats, counted: Bools) -> tuple[Floats, Floats]:
    """The maximum-likelihood shape and scale of the `counted` (..., year, place) totals."""
    count = np.maximum(counted.sum(axis=-2, keepdims=True), 1)
    mean = np.where(counted, totals, 0).sum(axis=-2, keepdims=True) / count
    mean = np.where(mean > 0, mean, 1)
    spread = -np.log(np.where(counted, totals / mean, 1)).sum(axis=-2, keepdims=True) / count
    spread = np.maximum(spread, 1e-9)
    # Thom's (1958) approximation, then Newton's steps on log(shape) - digamma(shape) = spread.
    shape = (1 + np.sqrt(1 + 4 * spread / 3)) / (4 * spread)
    for _ in range(3):
        excess = np.log(shape) - scipy.special.digamma(shape) - spread
        shape = shape * np.exp(excess / (shape * scipy.special.polygamma(1, shape) - 1))
    return shape, mean / shape


def standardised(totals: Floats, baseline: Floats, dry_share: Floats) -> Floats:
    """The index of (..., year, place) totals, given the baseline's and the share of years that are dry."""
    years = baseline.shape[-2]
    dry_years = np.rint(np.nan_to_num(dry_share) * years).astype(int)
    # The largest total that counts as dry: zero, or that of the last of the driest years.
    ordered = np.concatenate([np.zeros_like(baseline[..., :1, :]), np.sort(baseline, axis=-2)], axis=-2)
    dry_years = np.broadcast_to(dry_years, ordered[..., :1, :].shape)
    trace = np.maximum(np.take_along_axis(ordered, dry_years, axis=-2), 0)

    is_wet = baseline > trace
    wet_years = is_wet.sum(axis=-2, keepdims=True)
    shape, scale = gamma_parameters(baseline, is_wet)
    below = scipy.special.gammainc(shape, np.maximum(totals, 0) / scale)
    below = np.where(wet_years >= _FEWEST_WET_YEARS, below, 0.5)
    dry = 1 - wet_years / years
    wet = np.minimum(dry, years / (years + 1)) * (1 - below) + below
    # By the usual formula, no rain at all would be "wet" wherever most years are dry.
    probability = np.where(totals > trace, wet, np.minimum(dry, 0.5))
    index = scipy.special.ndtri(probability.clip(_LEAST_PROBABILITY, 1 - _LEAST_PROBABILITY))
    return np.where(np.isnan(totals) | np.isnan(baseline).any(axis=-2, keepdims=True), np.nan, index)


def _index(values: Floats, dry_shares: Floats, windows: Ints, months: list[tuple[Ints, Ints]]) -> Floats:
    """`windows` lists the rows of `values` in each total. `months` picks totals, and their baselines."""
    totals = reductions.complete(values.astype(float), windows, 0, statistic="sum")
    parts = [
        standardised(totals[..., wanted, :], totals[..., baseline, :], dry_shares[..., [number], :])
        for number, (wanted, baseline) in enumerate(months)
    ]
    return np.concatenate(parts, axis=-2).astype(values.dtype)


def _share_nearby(dry: Floats, seen: Floats, sources: Floats, targets: Targets) -> Floats:
    """(month, target) from the (month, place) counts of dry years and of all. A grid's cell has its own."""
    shares = np.zeros((len(dry), targets.places.size))
    for share, own_dry, own_seen in zip(shares, dry, seen, strict=True):
        known = own_seen > 0
        is_own = (targets.cell >= 0) & known[targets.cell]
        share[is_own] = own_dry[targets.cell[is_own]] / own_seen[targets.cell[is_own]]
        if own_dry.any() and not is_own.all():
            weights = local_average(sources[known], targets.points[~is_own], _NEIGHBOURS, _POWER)
            share[~is_own] = (weights @ own_dry[known]) / (weights @ own_seen[known])
    return shares


def _dry_shares(fields: Fields, targets: Targets, windows: Ints, weights: Floats) -> Any:
    """Lazy (*extra, 1, month, target): how often the records are dry, under (month, window) `weights`."""
    schedule, shares = fields.schedule, []
    counted = schedule.network.weights > 0
    for index in schedule.indices:
        values = schedule.records.values.data[index]
        totals = reductions.combine(values, windows, partial(reductions.complete, statistic="sum"))
        dry, seen = (np.matmul(weights, found & counted) for found in (totals <= 0, np.isfinite(totals)))
        share = task(_share_nearby, dry, seen, schedule.network.points.vectors, targets)
        shares.append(dask.array.from_delayed(share, (len(weights), targets.places.size), float))
    return stacked(shares, schedule.shape)[..., None, :, :]


def _require_amounts(fields: Fields) -> None:
    records = fields.records
    quantity = identify(records.name, records.attrs) if records.quantity == Quantity() else records.quantity
    is_amount = quantity.is_water or fields.schedule.settings.transform is not None
    if quantity.is_anomaly or not is_amount:
        raise InputError(
            f"The index is for amounts of precipitation, and {records.name!r} is not known to be one. If it "
            "is, fit it with transform='rain'. For anything else, use anomaly(kind='standardised')."
        )


def _steps_in(fields: Fields, months: int | None) -> tuple[int, int]:
    """The months of a total, and how many of the fitted steps make it."""
    timeline, season = fields.monthly.timeline, parse_season(fields.timeline.season)
    step = 12 // timeline.cycle if timeline.season is None or season is None else season.length
    if months is None:
        months = season.length if season else -(-_USUAL_MONTHS // step) * step
    require_whole("months", months, 1)
    is_consecutive = step * timeline.cycle == 12
    if months % step or (months != step and not is_consecutive):
        raise InputError(
            f"This fit's values are each for {step} months, which cannot make totals of {months}. "
            f"Use months={step}, or fit monthly data without `season`."
        )
    return months, months // step


@by_span
def spi(
    fields: Fields, months: int | None, at: At, baseline: Years, time: Any = None, region: Any = None
) -> xr.DataArray:
    _require_amounts(fields)
    months, width = _steps_in(fields, months)
    timeline, monthly = fields.timeline, fields.monthly
    targets = fields.targets(at, region)
    steps = timeline.select(time)

    windows = fields.parts[:, -1:] + np.arange(1 - width, 1)
    is_whole = timeline.observed & (windows[:, 0] >= np.argmax(monthly.timeline.observed))
    in_baseline = time_weights.baseline_steps(timeline, baseline)
    years = time_weights.describe_years(timeline, in_baseline)
    in_month = timeline.phase == np.unique(timeline.phase[steps])[:, None]
    if (fewest := (in_month & in_baseline & is_whole).sum(axis=1).min()) < _FEWEST_YEARS:
        raise InputError(
            f"The baseline {years} has only {fewest} totals of {months} months to fit a distribution to. "
            f"It needs {_FEWEST_YEARS}, and 30 are usual. Widen it."
        )

    # Only the steps in some total are evaluated. A total that starts too early is masked at the end.
    windows = np.maximum(windows, 0)
    used = np.union1d(steps, np.flatnonzero(in_month.any(axis=0) & in_baseline & is_whole))
    needed = np.unique(windows[used])
    values = monthly.evaluate(time_weights.time_rows(monthly.timeline, needed), targets)
    values = values.rechunk({-2: -1, -1: "auto"}, block_size_limit=2**25)
    weights = in_month[:, is_whole] * np.where(in_baseline[is_whole], 1, _OUTSIDE_BASELINE)
    dry_shares = _dry_shares(fields, targets, windows[is_whole], weights).rechunk({-1: values.chunks[-1]})
    by_month: list[tuple[Ints, Ints]] = [
        (np.searchsorted(used, steps[month[steps]]), np.flatnonzero((month & in_baseline & is_whole)[used]))
        for month in in_month
    ]
    index = dask.array.map_blocks(
        partial(_index, windows=np.searchsorted(needed, windows[used]), months=by_month),
        values,
        dry_shares,
        chunks=(*values.chunks[:-2], (len(steps),), values.chunks[-1]),
        meta=np.empty((0,) * values.ndim, values.dtype),
    )
    index = index[..., time_weights.order_by_month(timeline, steps), :]
    index = dask.array.where(is_whole[steps, None], index, index.dtype.type("nan"))
    attrs = {"long_name": f"standardised precipitation index, {months} month{'s' * (months != 1)}"}
    attrs |= {"units": "1", "kind": "spi", "baseline": years}
    result = fields.described(products.by_time(fields, index, targets, steps, time), months=months, **attrs)
    result.attrs.pop("cell_methods", None)
    return result.rename("spi")
