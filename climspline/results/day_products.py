"""The maps and series that a daily fit and its ensembles both give. `DailyFit` documents their arguments."""

from __future__ import annotations

from typing import Any

import dask.array
import numpy as np
import pandas as pd
import scipy.special
import xarray as xr

from climspline.arrays import Bools, Floats, Ints
from climspline.cf.time.dates import month_labels
from climspline.errors import InputError, require_share
from climspline.results import products, time_weights
from climspline.results.averaging import Averagings, Where
from climspline.results.day_fields import DayFields
from climspline.results.fields import At, Years
from climspline.results.relative import Yardstick, checked_kind
from climspline.results.targets import Targets
from climspline.scheduling.assembly import YearWeights
from climspline.scheduling.days import DaySchedule
from climspline.ssanova.links import skewed_interval
from climspline.ssanova.month_fit import MonthFit
from climspline.tasks import compute

_INTERVAL_MEMBERS = 20
"""Each is a whole daily record. Student's distribution allows for how few they are."""


def day_of_year(fit: DaySchedule) -> Ints:
    """Of every day of the calendar, from 0."""
    calendar = fit.stage.calendar
    first = month_labels(np.array([calendar.first_month]), fit.axis.coord.values[0])
    new_years = calendar.starts[:-1][(calendar.first_month + np.arange(len(calendar.lengths))) % 12 == 0]
    origins = np.r_[1 - xr.DataArray(first).dt.dayofyear.item(), new_years]
    days = np.arange(calendar.size)
    return days - origins[np.searchsorted(new_years, days, "right")]


def year_length(fit: DaySchedule) -> int:
    """The most days that a year of its calendar has."""
    return {"360_day": 360, "noleap": 365}.get(fit.axis.coord.dt.calendar, 366)


def _for_all_months(fit: DaySchedule, baseline: Bools) -> Bools:
    """After an update the days may reach into a month that the monthly fit does not have yet."""
    return np.pad(baseline, (0, len(fit.stage.calendar.lengths) - len(baseline)))


def _smooth_year(fit: DaySchedule, baseline: Bools) -> Floats:
    """(day of the year, month): weights on the monthly normals, for the smoothest year with those means."""
    calendar, stage = fit.stage.calendar, fit.stage
    number = day_of_year(fit)
    size = year_length(fit)
    counts = np.zeros((12, size))
    baseline = _for_all_months(fit, baseline)
    inside = baseline[calendar.month]
    np.add.at(counts, (calendar.phase[inside], number[inside]), 1)
    known = np.flatnonzero(counts.any(axis=1) & stage.months)
    totals = np.bincount(calendar.phase[calendar.starts[:-1]][baseline], fit.to_months[baseline], 12)
    factors = totals[known] / np.bincount(calendar.phase[calendar.starts[:-1]][baseline], minlength=12)[known]
    means = counts[known] / counts[known].sum(axis=1, keepdims=True)
    steps = np.eye(size) - np.roll(np.eye(size), 1, axis=1)
    bends = steps.T @ steps
    system = np.block([[bends @ bends, means.T], [means, np.zeros((len(known), len(known)))]])
    weights = np.zeros((size, 12))
    weights[:, known] = np.linalg.solve(system, np.eye(len(system))[:, size:])[:size] / factors
    is_covered = np.isin(np.arange(size), number[stage.months[calendar.phase]])
    is_covered[-1] |= is_covered[-2]  # a record without a leap year
    return np.where(is_covered[:, None], weights, np.nan)


def _spread_over_days(weights: Floats, months: Floats, bounds: tuple[float, float]) -> Floats:
    """(member, day, place) normals. A month without a normal spoils only the days that rest on it."""
    lacking = np.isnan(months)
    normals = weights.astype(np.float32) @ np.where(lacking, 0, months).astype(np.float32)
    if lacking[:, np.nan_to_num(weights).any(axis=0)].any():
        normals[np.abs(weights) @ lacking > 1e-4 * np.abs(weights).sum(axis=1, keepdims=True)] = np.nan
    return np.clip(normals, *bounds)


def _normals(days: DayFields, where: Where, baseline: Bools, numbers: Ints, chunks: Any = None) -> Any:
    """Lazy (member, day, place) normals on these days of the year."""
    fields = days.months
    timeline = fields.timeline
    fitted = [bool(baseline[timeline.phase == phase].any()) for phase in range(12)]
    rows = YearWeights(
        [
            baseline[times][None] / baseline[times].sum() if has else np.zeros((0, len(times)))
            for times, has in zip(fields.schedule.times, fitted, strict=True)
        ]
    )
    months = fields.evaluate(rows, where)[: fields.count]
    months = months.rechunk({1: -1} if chunks is None else (chunks[0], -1, chunks[2]))
    has_fit = _fitted_months(days)
    weights = _smooth_year(days.fit, baseline & has_fit[timeline.phase])[numbers][:, fitted]
    by_day = dask.array.from_array(weights, (-1 if chunks is None else chunks[1], -1))
    options = {"dtype": np.float32, "concatenate": True, "bounds": days.fit.stage.bounds}
    return dask.array.blockwise(_spread_over_days, "mtp", by_day, "tk", months, "mkp", **options)


def _fitted_months(days: DayFields) -> Bools:
    """By calendar month: whether the monthly fields have it."""
    fit = days.fit
    if fit.is_short:
        return fit.stage.months
    months = (fit.months.fits[(), phase] for phase in range(12))
    return np.array([not month.is_known or isinstance(month.value, MonthFit) for month in months])


def _baseline(days: DayFields, baseline: Years) -> Bools:
    """By month. A short or part-year record need not have every calendar month."""
    timeline = days.months.timeline
    if days.fit.is_short:
        calendar = days.fit.stage.calendar
        is_over = (calendar.starts[:-1] >= calendar.cuts[0]) & (calendar.starts[1:] <= calendar.cuts[-1])
        if baseline is None:  # an update leaves it as it was
            return is_over & (calendar.starts[1:] <= calendar.cuts[1])
        return time_weights.steps_of(timeline, baseline, "baseline") & is_over
    return time_weights.baseline_steps(timeline, baseline)


def _anomalies(
    days: DayFields, where: Where, steps: Ints, baseline: Years, kind: str
) -> tuple[Any, dict[str, str]]:
    if kind in ("rank", "percentile"):
        raise InputError(
            f"A daily fit has no kind={kind!r}. Take it from fit.monthly or from a fit.season()."
        )
    kind, inside = checked_kind(kind), _baseline(days, baseline)
    if not days.fit.is_short:
        Yardstick.of(days.months, "percent" if kind == "percent" else None, None)  # for its warning
    numbers, calendar = day_of_year(days.fit), days.fit.stage.calendar

    def departures(of: Ints) -> tuple[Any, Any]:
        data = days.evaluate(of, where)
        normals = _normals(days, where, inside, numbers[of], data.chunks)
        return data - normals, normals

    data, normals = departures(steps)
    attrs = {"baseline": time_weights.describe_years(days.months.timeline, inside)}
    if kind == "percent":
        return 100 * data / dask.array.where(normals > 0, normals, np.nan), attrs | {
            "units": "%",
            "kind": kind,
        }
    if kind == "standardised":
        phases, which = np.unique(calendar.phase[steps], return_inverse=True)
        base = np.flatnonzero(
            _for_all_months(days.fit, inside)[calendar.month] & np.isin(calendar.phase, phases)
        )
        with np.errstate(invalid="ignore"):
            shares = calendar.phase[base] == phases[:, None]
            shares = shares / shares.sum(axis=1, keepdims=True)
        sizes = np.sqrt(dask.array.einsum("kt,mtp->mkp", shares, departures(base)[0] ** 2))
        sizes = dask.array.where(sizes > 0, sizes, np.nan).rechunk((data.chunks[0], -1, data.chunks[2]))
        picks = dask.array.from_array(which, data.chunks[1:2])
        sizes = dask.array.blockwise(
            _picked, "mtp", picks, "t", sizes, "mkp", dtype=data.dtype, concatenate=True
        )
        return data / sizes, attrs | {"units": "1", "kind": kind}
    return data, attrs


def _picked(rows: Ints, values: Floats) -> Floats:
    return values[:, rows]


def _by_time(days: DayFields, data: Any, targets: Targets, steps: Ints, time: Any) -> xr.DataArray:
    """A single day, named singly, has no dimension of time."""
    result = days.over_time(data, targets, steps)
    if len(steps) == 1 and not isinstance(time, slice) and not np.ndim(time):
        return result.isel({days.fit.axis.coord.name: 0})
    return result


def predict(days: DayFields, at: At | Targets, time: Any, region: Any) -> xr.DataArray:
    targets, steps = days.months.targets(at, region), days.fit.axis.select(time)
    return days.described(_by_time(days, days.evaluate(steps, targets), targets, steps, time))


def anomaly(
    days: DayFields, time: Any, at: At | Targets, baseline: Years, kind: str, region: Any
) -> xr.DataArray:
    targets, steps = days.months.targets(at, region), days.fit.axis.select(time)
    data, attrs = _anomalies(days, targets, steps, baseline, kind)
    return days.described(_by_time(days, data, targets, steps, time), "anomaly", **attrs)


def climatology(days: DayFields, at: At, baseline: Years, region: Any) -> xr.DataArray:
    targets, inside = days.months.targets(at, region), _baseline(days, baseline)
    numbers = np.arange(year_length(days.fit))
    result = days.months.labelled(_normals(days, targets, inside, numbers), targets)
    result = result.rename(_row="dayofyear").assign_coords(dayofyear=numbers + 1)
    return days.described(
        result, "climatology", baseline=time_weights.describe_years(days.months.timeline, inside)
    )


def fill(days: DayFields) -> xr.DataArray:
    return days.described(days.like_data(days.filled()))


def _series(days: DayFields, where: Where, baseline: Years, kind: str) -> xr.DataArray:
    steps = np.array(days.fit.axis.days)
    attrs = {"cell_methods": f"{days.attrs.get('cell_methods', '')} area: mean".strip()}
    if baseline is None and kind in (None, "absolute"):
        return days.described(days.over_time(days.evaluate(steps, where), where, steps), "mean", **attrs)
    data, more = _anomalies(days, where, steps, baseline, kind)
    return days.described(days.over_time(data, where, steps), "mean anomaly", **attrs | more)


def mean(days: DayFields, region: Any, baseline: Years, kind: str, extrapolate: bool | None) -> xr.DataArray:
    averaging = days.months.averaging(region, extrapolate)
    return _series(days, averaging, baseline, kind).assign_attrs(region=averaging.name)


def means(
    days: DayFields, regions: Any, baseline: Years, kind: str, extrapolate: bool | None
) -> xr.DataArray:
    averagings = products.averagings_over(days.months, regions, extrapolate)
    series = _series(days, Averagings(tuple(averagings.values())), baseline, kind)
    return series.assign_coords(
        region=pd.Index(list(averagings), name="region", tupleize_cols=False).to_numpy()
    )


def mean_interval(
    days: DayFields, region: Any, baseline: Years, level: float, kind: str, extrapolate: bool | None
) -> xr.Dataset:
    require_share("level", level)
    centre = mean(days, region, baseline, kind, extrapolate).compute()
    members = mean(days.with_members(_INTERVAL_MEMBERS, 0, False), region, baseline, kind, extrapolate)
    [members] = compute("Drawing members", members)
    stderr = np.sqrt(((members - centre) ** 2).mean(days.months.member_dim, skipna=False)).values
    reach = float(scipy.special.stdtrit(_INTERVAL_MEMBERS, (1 + level) / 2))
    ends = (centre.values - reach * stderr, centre.values + reach * stderr)
    bounds = days.fit.stage.link.result_bounds
    if bounds is not None and "baseline" not in centre.attrs:
        ends = skewed_interval(centre.values, stderr, reach, bounds)
    parts = {"mean": centre.values, "lower": ends[0], "upper": ends[1], "stderr": stderr}
    result = xr.Dataset({name: centre.copy(data=values) for name, values in parts.items()})
    result["stderr"].attrs = {"long_name": "standard error", "units": centre.attrs.get("units", "1")}
    return result.assign_attrs(days.months.provenance, level=level, region=centre.attrs["region"])
