"""Tables of the values and stations that a fit doubted, with a likely cause for each."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import dask
import numpy as np
import pandas as pd

from climspline.arrays import Bools, Floats, Ints
from climspline.cf.records import Records
from climspline.errors import DataWarning, InputError
from climspline.scheduling.schedule import Index, Schedule, if_fitted
from climspline.spatial.neighbours import nearest
from climspline.ssanova.estimation.scales import site_means
from climspline.ssanova.month_fit import MonthFit
from climspline.ssanova.screening import NOISY, REJECTED, RemovedValues
from climspline.tasks import task
from climspline.updating.appending import step_name

_CORRECTIONS: list[tuple[str, Callable[[Floats], Floats]]] = [
    ("wrong sign", np.negative),
    ("slipped decimal", lambda value: value / 10),
    ("slipped decimal", lambda value: value * 10),
    ("slipped decimal", lambda value: value / 100),
    ("°F among °C", lambda value: (value - 32) / 1.8),
    ("°C among °F", lambda value: value * 1.8 + 32),
    ("K among °C", lambda value: value - 273.15),
    ("°C among K", lambda value: value + 273.15),
]
_NAMED = 5
"""Suspect values that a warning spells out."""
_COMPARED = 500
"""At least this many of the most doubtful stations are compared with all the others."""
_FARTHER = 0.1
"""A better-matching site must be this many Earth radii away to suggest a wrong position."""


def _causes(value: Floats, expected: Floats, error: Floats) -> np.ndarray:
    """The usual mistake whose correction best restores each value, if one does."""
    misses = np.array([np.abs(correct(value) - expected) for _, correct in _CORRECTIONS]).reshape(
        len(_CORRECTIONS), -1
    )
    # Any value divided by ten is near an expectation of about zero.
    misses[[name == "slipped decimal" for name, _ in _CORRECTIONS]] += np.where(
        np.abs(expected) > 2 * error, 0, np.inf
    )
    names = np.array([name for name, _ in _CORRECTIONS])[misses.argmin(axis=0)]
    return np.where(misses.min(axis=0) < 3 * error, names, "unexplained").astype(object)


def screened_months(schedule: Schedule) -> dict[int, MonthFit]:
    if not schedule.settings.robust:
        raise InputError("Only a robust fit looks for suspects. Fit again with robust=True.")
    schedule.require_one("List the suspects of")
    schedule.load()
    return {phase: fit.value for (_, phase), fit in schedule.fits.items() if isinstance(fit.value, MonthFit)}


def worst_first(table: pd.DataFrame, schedule: Schedule, size: Floats) -> pd.DataFrame:
    places, place = schedule.records.places, table.pop("place").to_numpy(int)
    where = pd.DataFrame(
        {"station": places.labels[place], "lat": places.lat[place], "lon": places.lon[place]}
    )
    return (
        where.join(table.reset_index(drop=True)).iloc[np.argsort(-size, kind="stable")].reset_index(drop=True)
    )


def rejected_values(schedule: Schedule) -> RemovedValues:
    """Those of a robust fit, by step and place of the records that it fitted, and in their units."""
    parts = [RemovedValues.none()]
    for phase, month in screened_months(schedule).items():
        assert month.screening is not None
        removed = month.screening.removed(schedule.times[phase], month.used)
        parts.append(replace(removed, expected=month.link.restored(removed.expected)))
    return RemovedValues.joined(parts)


def _described(removed: RemovedValues, records: Records) -> pd.DataFrame:
    values, expected, score = records.values.data, removed.expected, removed.score
    # Of lazy data, only the chunks that hold a suspect are read.
    table = values.vindex if dask.is_dask_collection(values) else values
    value = np.asarray(table[removed.time, removed.place], float) if len(score) else np.zeros(0)
    cause = _causes(value, expected, np.abs((value - expected) / score))
    cause[(value == 0) & (cause == "unexplained")] = "zero for missing"
    time = records.timeline.coord.values[removed.time]
    columns = {"time": time, "value": value, "expected": expected, "score": score, "cause": cause}
    return pd.DataFrame({"place": removed.place, **columns})


def _added_suspects(month: MonthFit, times: Ints, updates: slice) -> RemovedValues:
    """Those that some of the `updates` found, by step and place of the records."""
    found = RemovedValues.joined(
        [RemovedValues.none(), *(each.suspects for each in month.continuations[updates])]
    )
    return replace(found, time=times[found.time], place=month.used[found.place])


def _suspects_of_updates(schedule: Schedule, index: Index, earlier: Schedule | None = None) -> pd.DataFrame:
    """Of all its updates, or of the one that was made of the `earlier` fit."""
    updates = slice(None if earlier is None else -1, None)
    tasks = [
        task(if_fitted, _added_suspects, schedule.fits[index, phase].task(), times, updates)
        for phase, times in enumerate(schedule.times)
        if earlier is None or schedule.fits[index, phase] is not earlier.fits[index, phase]
    ]
    parts = [part for part in dask.compute(*tasks) if isinstance(part, RemovedValues)]
    records = replace(schedule.records, values=schedule.records.values[index])
    found = RemovedValues.joined([RemovedValues.none(), *parts])
    return _described(found, records).assign(step=found.time)


def warn_of_new_suspects(schedule: Schedule, earlier: Schedule) -> None:
    if schedule.network.is_grid:
        return
    table = pd.concat([_suspects_of_updates(schedule, index, earlier) for index in schedule.indices])
    if not len(table):
        return
    worst = worst_first(table, schedule, np.abs(table["score"].to_numpy())).head(_NAMED)
    named = "; ".join(
        f"{row.station} in {step_name(schedule.records.timeline, row.step)} has {row.value:.4g} "
        f"where {row.expected:.3g} was expected{'' if row.cause == 'unexplained' else f' ({row.cause}?)'}"
        for row in worst.itertuples()
    )
    is_left_out = schedule.settings.robust or schedule.homogenisation is not None
    advice = "The fit uses them. If any is wrong, correct or mask it, and update the earlier fit again."
    advice = "The fit leaves them out." if is_left_out else advice
    warnings.warn(
        f"Their neighbours contradict {len(table):,} new value{'s' * (len(table) > 1)}: {named}"
        f"{'; and more' * (len(table) > _NAMED)}. {advice} suspect_values() lists them.",
        DataWarning,
        stacklevel=3,
    )


def suspect_values(schedule: Schedule) -> pd.DataFrame:
    tables = []
    if (found := schedule.homogenisation) is not None:
        schedule.require_one("List the suspects of")
        tables.append(_described(found.adjustments[()].outliers, found.raw))
    if schedule.records.estimated is not None:
        schedule.require_one("List the suspects of")
        tables.append(_suspects_of_updates(schedule, ()).drop(columns="step"))
    if schedule.settings.robust or not tables:
        tables.append(_described(rejected_values(schedule), schedule.records))
    table = pd.concat(tables)
    return worst_first(table, schedule, np.abs(table["score"].to_numpy()))


def _matches_elsewhere(schedule: Schedule, place: Ints) -> Bools:
    """Whether each place's anomalies follow a distant station's much better than any neighbour's."""
    values: Floats = np.array(schedule.records.values.data, np.float32)
    points = schedule.network.points.vectors
    for times in schedule.times:
        values[times] -= site_means(values[times]).astype(np.float32)
    seen = np.isfinite(values).astype(np.float32)
    values = np.nan_to_num(values - site_means(values.T)[:, None].astype(np.float32))
    mine = values[:, place].T
    sizes = (mine**2 @ seen) * (seen[:, place].T @ values**2)
    shared = seen[:, place].T @ seen
    correlation = np.where(shared >= 12, mine @ values / np.sqrt(sizes + 1e-30), -1)
    correlation[np.arange(len(place)), place] = -1
    near = np.take_along_axis(correlation, nearest(points, points[place], 9)[1], axis=1).max(axis=1)
    # Among thousands of stations, some short overlap correlates by chance.
    lower = np.tanh(np.arctanh(correlation.clip(-0.999, 0.999)) - 3.5 / np.sqrt(np.maximum(shared - 3, 1)))
    far = np.linalg.norm(points[lower.argmax(axis=1)] - points[place], axis=1) > _FARTHER
    return far & (near > -1) & (lower.max(axis=1) > np.maximum(near + 0.1, 0.5))


def suspect_stations(schedule: Schedule) -> pd.DataFrame:
    tables = []
    for phase, month in screened_months(schedule).items():
        assert month.screening is not None
        found = month.screening
        count = np.isfinite(np.asarray(schedule.values((), phase))[:, month.used]).sum(axis=0)
        rejected = np.bincount(found.site, minlength=len(month.used))
        columns: dict[str, Any] = {
            "level": found.level,
            "expected_level": found.expected_level,
            "level_score": found.level_score,
        }
        columns |= {"noise_ratio": found.noise_ratio, "rejected": rejected, "count": count}
        tables.append(pd.DataFrame({"place": month.used, **columns})[count > 0])
    months = pd.concat(tables)
    doubt = np.maximum(months["level_score"].abs() / REJECTED, months["noise_ratio"] / NOISY)
    grouped = months.assign(doubt=doubt).sort_values("doubt", kind="stable").groupby("place", as_index=False)
    # A station is judged by its typical month, and described by its worst.
    table = grouped.last().assign(
        doubt=grouped["doubt"].median()["doubt"], **grouped[["rejected", "count"]].sum()
    )
    table["doubt"] = np.maximum(table["doubt"], 4 * table["rejected"] / table.pop("count").clip(lower=8))
    table = table.nlargest(max(_COMPARED, (table["doubt"] > 1).sum()), "doubt")
    moved = _matches_elsewhere(schedule, table["place"].to_numpy())
    listed = moved | (table["doubt"] > 1).to_numpy()
    table, moved = table[listed].copy(), moved[listed]
    level, expected, score = (table[name].to_numpy() for name in ("level", "expected_level", "level_score"))
    cause = np.where(np.abs(score) > REJECTED, "wrong level or elevation", "noisy").astype(object)
    mistakes = _causes(level, expected, np.abs(level - expected) / np.maximum(np.abs(score), 1e-9))
    cause = np.where((np.abs(score) > REJECTED) & (mistakes != "unexplained"), mistakes, cause)
    table["cause"] = np.where(moved, "wrong position", cause)
    size = table.pop("doubt").to_numpy()
    return worst_first(table, schedule, size)
