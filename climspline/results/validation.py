"""Skill on data that a fit has not seen."""

from __future__ import annotations

import warnings
from dataclasses import replace
from functools import partial

import numpy as np
import scipy.special
import xarray as xr

from climspline.arrays import Bools, Floats, Ints
from climspline.cf.quantities.units import per
from climspline.cf.space.places import Places
from climspline.cf.time.timeline import Timeline
from climspline.errors import DataWarning, require_choice, require_share, require_whole
from climspline.progress import progress
from climspline.results.fields import Fields
from climspline.scheduling.members import Members
from climspline.scheduling.memory import require_memory
from climspline.scheduling.pipeline import schedule_fit
from climspline.scheduling.schedule import Schedule
from climspline.spatial.neighbours import nearest
from climspline.spatial.ordering import farthest_first
from climspline.ssanova.estimation.scales import site_means, site_slopes
from climspline.ssanova.month_fit import MonthFit
from climspline.ssanova.network import Network

_MEMBERS = 40
"""Enough for each spread to about a tenth, which averages away over the withheld values."""
_BLOCKS_PER_FOLD = 8
"""Blocks large enough to be voids, and enough of them that a fold is not one climate."""
_MEANINGS = {
    "rmse": "root mean square error",
    "bias": "mean of predicted less observed",
    "coverage": "share of values inside the predictive interval",
    "anomaly_rmse": "root mean square error, less the station's mean error for each calendar month",
    "anomaly_coverage": "share of anomalies inside the predictive interval",
    "trend_rmse": "root mean square error of trends, for records two thirds complete",
}


def assign_folds(scheme: str, folds: int, network: Network, observed: Bools, year: Ints, seed: int) -> Ints:
    """The fold of each (time, place)."""
    random, fold = np.random.default_rng(seed), np.zeros(observed.shape, np.int32)
    reporting = np.flatnonzero(observed.any(axis=0))
    reporting = reporting[np.argsort(network.rank[reporting])]
    if scheme == "gaps":
        # Each record starts at its own point of the cycle, so that neighbours report through its gap.
        years = year[-1] - year[0] + 1
        shifted = (year[:, None] - year[0] + random.integers(years, size=len(reporting))) % years
        fold[:, reporting] = shifted * folds // years
        return fold
    group: Ints = np.arange(len(reporting))
    if scheme == "blocks":
        points = network.points.vectors[reporting]
        group = nearest(points[farthest_first(points, _BLOCKS_PER_FOLD * folds)], points, 1)[1][:, 0]
    fold[:, reporting] = random.permutation(group.max() + 1)[group] % folds
    return fold


def centred(values: Floats, timeline: Timeline) -> Floats:
    """Less each place's mean for the calendar month. A lone value says nothing about anomalies."""
    out = np.empty_like(values)
    for phase in range(timeline.cycle):
        month = values[timeline.phase == phase]
        out[timeline.phase == phase] = np.where(
            np.isfinite(month).sum(axis=0) > 1, month - site_means(month), np.nan
        )
    return out


def _predict(source: Fields, places: Ints, filling: bool) -> Floats:
    """Lazy (member, time, place) values that stations at these places would report."""
    job = partial(MonthFit.combine, noisy=True)
    return source.at_places(job, source.schedule.network.points[places], filling)


def _member_count(schedule: Schedule, level: float) -> int:
    """Skewed intervals are the members' quantiles, so there must be enough members to reach them."""
    needed = int(np.clip(np.ceil(2 / (1 - level) - 1e-9), _MEMBERS, 10 * _MEMBERS))
    return needed if schedule.settings.link.result_bounds else _MEMBERS


def _errors(
    fields: Fields, fitted_values: Floats, fold: Ints, seed: int, level: float, filling: bool
) -> Floats:
    """(kind, time, place): the errors of values and of anomalies, then how far their intervals reach."""
    schedule = fields.schedule
    count = _member_count(schedule, level)
    # A season of a monthly fit is withheld by month, and scored by season.
    values = fields.from_months(fitted_values)
    records, out = schedule.records, np.full((4, *values.shape), np.nan, values.dtype)
    for number in progress(np.unique(fold[np.isfinite(fitted_values)]), "Cross-validating", unit=" folds"):
        withheld = np.isfinite(fields.from_months(np.where(fold == number, fitted_values, np.nan)))
        if not withheld.any():
            continue
        kept = records.values.copy(data=np.where(fold == number, np.nan, fitted_values))
        refit = fields.of_schedule(schedule_fit(Schedule(replace(records, values=kept), schedule.settings)))
        places = np.flatnonzero(withheld.any(axis=0))
        time, place = np.nonzero(withheld[:, places])
        fitted = np.asarray(_predict(refit, places, filling)[0])
        fitted = np.where(withheld[:, places], fitted, np.nan)
        ensemble = refit.with_members(Members(refit.schedule, count, seed))
        members = np.asarray(_predict(ensemble, places, filling)[:count])
        squares = np.zeros((2, *fitted.shape))
        for member in members:
            squares += np.stack([member - fitted, centred(member - fitted, fields.timeline)]) ** 2
        error = fitted - values[:, places]
        reach = scipy.special.stdtrit(count, (1 + level) / 2) * np.sqrt(squares / count)
        if schedule.settings.link.result_bounds:
            lower, upper = np.quantile(members, [(1 - level) / 2, (1 + level) / 2], axis=0, method="weibull")
            is_inside = (lower <= values[:, places]) & (values[:, places] <= upper)
            reach[0] = np.where(is_inside, np.inf, -np.inf)
        parts = np.r_[[error, centred(error, fields.timeline)], reach]
        out[:, time, places[place]] = parts[:, time, place]
    return out


def _scores(errors: Floats, timeline: Timeline, per_year: float, axis: int | None) -> dict[str, Floats]:
    inside = np.where(np.isfinite(errors[:2]), np.abs(errors[:2]) <= errors[2:], np.nan)
    slopes = site_slopes(centred(errors[0], timeline))[0] * 10 * per_year
    slopes[np.isfinite(errors[0]).mean(axis=0) < 2 / 3] = np.nan
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # places with nothing to score
        return {
            "rmse": np.sqrt(np.nanmean(errors[0] ** 2, axis)),
            "bias": np.nanmean(errors[0], axis),
            "coverage": np.nanmean(inside[0], axis),
            "anomaly_rmse": np.sqrt(np.nanmean(errors[1] ** 2, axis)),
            "anomaly_coverage": np.nanmean(inside[1], axis),
            "trend_rmse": np.sqrt(np.nanmean(slopes[None] ** 2, axis)),
        }


def scored(errors: Floats, timeline: Timeline, per_year: float, places: Places, units: str) -> xr.Dataset:
    """From what `_errors` gives, with so many steps to a year."""
    result = xr.Dataset()
    overall, by_place = (_scores(errors, timeline, per_year, axis) for axis in (None, 0))
    for name, meaning in _MEANINGS.items():
        attrs = {
            "long_name": meaning,
            "units": "1" if "coverage" in name else per(units, "decade") if "trend" in name else units,
        }
        result[name] = xr.DataArray(overall[name], attrs=attrs)
        result[f"station_{name}"] = places.fold(xr.DataArray(by_place[name], dims="place", attrs=attrs))
    counts = xr.DataArray(
        np.isfinite(errors[0]).sum(axis=0), dims="place", attrs={"long_name": "values withheld"}
    )
    result["station_count"] = places.fold(counts)
    return result


def require_options(scheme: str, folds: int, level: float) -> None:
    require_choice("scheme", scheme, ("stations", "blocks", "gaps"))
    require_whole("folds", folds, 2)
    require_share("level", level)


def cross_validate(fields: Fields, scheme: str, folds: int, level: float, seed: int) -> xr.Dataset:
    require_options(scheme, folds, level)
    schedule, records = fields.schedule, fields.monthly.records
    schedule.require_one("Cross-validate")
    size = (
        records.values.size
        * 8.0
        * (12 + 2 * _member_count(schedule, level) * (1 if scheme == "gaps" else 1 / folds))
    )
    require_memory(
        [
            (
                size,
                f"Cross-validating {records.values.size:,} values needs {{}}. Fit one season or fewer years.",
            )
        ]
    )
    values = np.where(schedule.network.weights > 0, np.asarray(records.values.data, float), np.nan)
    fold = assign_folds(scheme, folds, schedule.network, np.isfinite(values), fields.step_years, seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # the fit itself has given these
        errors = _errors(fields, values, fold, seed, level, scheme == "gaps")

    result = scored(
        errors, fields.timeline, fields.timeline.cycle, records.places, records.attrs.get("units", "1")
    )
    return result.assign_attrs(fields.provenance, scheme=scheme, folds=folds, level=level)
