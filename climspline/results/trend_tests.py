"""Trends, responses to indices and changes between periods, each with its test."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from climspline.cf.quantities.units import per
from climspline.cf.time.indices import Index, lags_of, read_indices
from climspline.errors import InputError, require_choice
from climspline.results import pairing, regressions, time_weights
from climspline.results.assessment import Side, assess
from climspline.results.averaging import Averaging
from climspline.results.fields import Fields, Years
from climspline.results.own_years import by_span
from climspline.results.relative import Yardstick, checked_kind
from climspline.results.targets import Targets

METHODS = ("least-squares", "mann-kendall")


def fields_or_years(minus: Any) -> Fields | Years:
    """What the argument `minus` names: another fit, or another period."""
    if minus is None or isinstance(minus, tuple | list | slice | np.ndarray):
        return minus  # type: ignore[return-value]
    fields = getattr(minus, "_fields", None)
    if not isinstance(fields, Fields) or fields.members is not None:
        raise InputError(
            f"`minus` cannot be of the type {type(minus).__name__}. Give a period such as (1961, 1990), or "
            "another Fit."
        )
    return fields


def _trend_side(
    fields: Fields,
    where: Targets | Averaging,
    period: Years,
    yardstick: Yardstick,
    indices: Sequence[Index],
    other_period: Years = None,
    factor: float = 1.0,
) -> Side:
    timeline = fields.timeline
    inside = time_weights.steps_of(timeline, period, "period")
    other = None if other_period is None else time_weights.steps_of(timeline, other_period, "`minus` period")
    # Of two periods, each needs only its slope. Whether they leave any scatter is checked with the test.
    if other is None and len(np.unique(timeline.year[inside])) < 3:
        years = time_weights.describe_years(timeline, inside)
        raise InputError(f"Testing a trend needs at least three years, not {years}. Widen the period.")
    return Side(fields, where, regressions.trend(fields, inside, indices, other), yardstick, factor)


def _two_fits(
    fields: Fields,
    other: Fields,
    where: Targets | Averaging,
    period: Years,
    kind: str,
    baseline: Years,
    indices: Sequence[Sequence[Index]],
) -> list[Side]:
    other = pairing.matched(fields, other)
    period = pairing.common_years(fields, other, period, "period")
    factor = 1.0
    if checked_kind(kind) == "absolute":
        factor = pairing.unit_factor(fields, other)
    else:
        baseline = pairing.common_baseline(fields, other, baseline)
    mine, theirs = pairing.same_places(fields, other, where)
    return [
        _trend_side(fields, mine, period, Yardstick.for_trend(fields, kind, baseline), indices[0]),
        _trend_side(
            other, theirs, period, Yardstick.for_trend(other, kind, baseline), indices[1], None, -factor
        ),
    ]


def _indices_of_each(remove: Any, has_two_fits: bool) -> list[list[Index]]:
    """A model that runs freely has an El Niño of its own, so two fits may each have their indices."""
    is_pair = has_two_fits and isinstance(remove, tuple | list) and len(remove) == 2
    given = remove if is_pair else [remove]
    indices = [[] if each is None else read_indices(each) for each in given]
    return indices if is_pair else indices * 2


def _years(side: Side, period: int = 0) -> str:
    return time_weights.describe_years(side.fields.timeline, side.contrast.periods[period])


@by_span
def assess_trends(
    fields: Fields,
    where: Targets | Averaging,
    alpha: float,
    period: Years,
    method: str = "least-squares",
    kind: str = "absolute",
    baseline: Years = None,
    remove: Any = None,
    minus: Any = None,
) -> xr.Dataset:
    """At each of some targets, or for a regional mean."""
    require_choice("method", method, METHODS)
    minus, by_ranks = fields_or_years(minus), method == "mann-kendall"
    indices = _indices_of_each(remove, isinstance(minus, Fields))
    attrs = {"method": method} | regressions.removed([*indices[0], *indices[1]])
    if isinstance(minus, Fields):
        sides = _two_fits(fields, minus, where, period, kind, baseline, indices)
        attrs["minus"] = " ".join(filter(None, ("another fit of", minus.timeline.season, minus.records.name)))
    else:
        if by_ranks and minus is not None:
            raise InputError(
                "Mann and Kendall's test ranks the years of one period, and cannot compare two. "
                "Use method='least-squares'."
            )
        sides = [
            _trend_side(fields, where, period, Yardstick.for_trend(fields, kind, baseline), indices[0], minus)
        ]
        attrs |= {} if minus is None else {"minus": _years(sides[0], 1)}
    words = "trend" if minus is None else "trend difference"
    units = per(sides[0].yardstick.units, "decade")
    tested = assess(sides, alpha, "trend", words, units, {"period": _years(sides[0])} | attrs, by_ranks)
    return tested.isel(_row=0)


@by_span
def response(
    fields: Fields,
    indices: Any,
    targets: Targets,
    period: Years,
    lag: Any,
    trend: bool,
    alpha: float,
    kind: str,
    baseline: Years,
) -> xr.Dataset:
    """The regression on each index, with the others and any trend held fixed."""
    if trend not in (True, False):
        raise InputError(f"trend must be True or False, not {trend!r}.")
    indices = read_indices(indices)
    if "index" in (*targets.places.dims, *fields.schedule.extra_dims):
        raise InputError("The places or the data run along 'index', which the result needs. Rename it.")
    lags, inside = lags_of(indices, lag), time_weights.steps_of(fields.timeline, period, "period")
    contrast = regressions.response(fields, inside, indices, lags, bool(trend))
    side = Side(fields, targets, contrast, Yardstick.for_trend(fields, kind, baseline))
    attrs = {"period": _years(side), "per": "unit of each index"} | ({"removed": "trend"} if trend else {})
    tested = assess([side], alpha, "slope", "response", side.yardstick.units, attrs).rename(_row="index")
    names = [index.name for index in indices]
    return tested.assign_coords(index=names, lag=("index", lags))


@by_span
def change(
    fields: Fields, first: Years, second: Years, targets: Targets, alpha: float, kind: str, baseline: Years
) -> xr.Dataset:
    """The second period's mean less the first's."""
    if first is None or second is None:
        raise InputError("A change needs two periods, such as change((1961, 1990), (1991, 2020)).")
    earlier = time_weights.steps_of(fields.timeline, first, "first period")
    later = time_weights.steps_of(fields.timeline, second, "second period")
    if baseline is None and checked_kind(kind) != "absolute":
        baseline = tuple(fields.timeline.year[earlier][[0, -1]])
    contrast = regressions.change(fields, earlier, later)
    side = Side(fields, targets, contrast, Yardstick.for_trend(fields, kind, baseline))
    attrs = {"period": _years(side, 1), "minus": _years(side, 0)}
    return assess([side], alpha, "change", "change", side.yardstick.units, attrs).isel(_row=0)
