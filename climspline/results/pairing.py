"""Two fits brought to the same places, years and units, so that one can be taken from the other."""

from __future__ import annotations

import warnings
from dataclasses import replace

import numpy as np
import xarray as xr

from climspline.cf.quantities.units import convert, same_units
from climspline.cf.space.places import find_places
from climspline.cf.time.seasons import parse_season, parse_years
from climspline.errors import DataWarning, InputError
from climspline.results import time_weights
from climspline.results.averaging import Averaging
from climspline.results.fields import Fields, Years
from climspline.results.targets import Targets, grid_targets
from climspline.spatial.ordering import farthest_first

_SAMPLE_PLACES = 400
"""The places whose persistence sets the prior: more than any climate field has independent regions."""


def matched(fields: Fields, other: Fields) -> Fields:
    """The other fit must be one, or have the same extra dimensions. Then the years that all have count."""
    mine, theirs = fields.records.values, other.records.values
    dims = other.schedule.extra_dims
    if not dims:
        return other
    same = dims == fields.schedule.extra_dims and all(np.array_equal(mine[dim], theirs[dim]) for dim in dims)
    if not same:
        raise InputError(
            f"`minus` has a fit for each {dims[0]!r}, and this fit does not have the same. Choose one with "
            f".sel({dims[0]}=...), or swap the two fits."
        )
    span = np.asarray(other.spans.reshape(-1, other.timeline.size).all(axis=0))
    if not span.any():
        raise InputError(f"The fits of `minus` have no years in common. Choose one with .sel({dims[0]}=...).")
    return other.within(span)


def common_years(fields: Fields, other: Fields, pair: Years, what: str) -> tuple[int, int]:
    """The part of a `pair` of years, or of all years, that both fits cover."""
    own = [each.timeline.year[time_weights.steps_of(each.timeline, None, what)] for each in (fields, other)]
    both = (int(max(years[0] for years in own)), int(min(years[-1] for years in own)))
    spans = " and ".join(f"{years[0]}-{years[-1]}" for years in own)
    if both[0] > both[1]:
        raise InputError(f"The two fits have no years in common: they cover {spans}. Fit the same period.")
    if pair is None:
        return both
    first, last = parse_years(pair, what)
    if first > both[1] or last < both[0]:
        raise InputError(
            f"The {what} {first}-{last} must lie in both fits. Choose within {both[0]}-{both[1]}."
        )
    kept = (max(first, both[0]), min(last, both[1]))
    if kept != (first, last):
        message = (
            f"The two fits share only {kept[0]}-{kept[1]} of the {what} {first}-{last}, so those are used."
        )
        warnings.warn(message, DataWarning, stacklevel=5)
    return kept


def common_baseline(fields: Fields, other: Fields, baseline: Years) -> tuple[int, int]:
    """By default 1961-1990 if both fits cover it, else all their common years."""
    first, last = common_years(fields, other, baseline, "baseline")
    standard = time_weights.STANDARD_BASELINE
    return standard if baseline is None and first <= standard[0] and last >= standard[1] else (first, last)


def _months_summed(fields: Fields) -> int | None:
    """The months that each value is the total of, or None if values are no totals."""
    if fields.statistic != "sum":
        return None
    season = parse_season(fields.timeline.season)
    return 12 // fields.timeline.cycle if season is None else season.length


def unit_factor(fields: Fields, other: Fields) -> float:
    """What takes a difference in the other fit's units to this one's."""
    mine, theirs = (each.records.attrs.get("units", "") for each in (fields, other))
    relative = "or compare them with kind='percent'"
    months = [_months_summed(each) for each in (fields, other)]
    if None not in months and months[0] != months[1]:
        raise InputError(
            f"The two fits are totals over {months[0]} and {months[1]} months. Give both the same "
            f"season, {relative}."
        )
    if same_units(mine, theirs):
        return 1.0
    if not mine or not theirs:
        message = f"One fit has no units. They were taken to be the other's, {mine or theirs!r}."
        warnings.warn(message, DataWarning, stacklevel=5)
        return 1.0
    if (ends := convert(np.array([0.0, 1.0]), theirs, mine)) is None:
        raise InputError(
            f"One fit is in {mine!r} and the other in {theirs!r}. Convert the data first, {relative}."
        )
    return float(ends[1] - ends[0])


def _same_targets(targets: Targets, other: Fields) -> Targets:
    """Unless the caller gave the places, those that the other fit's data do not reach are masked."""
    if targets.given is not None:
        return replace(other.targets(targets.given), wanted=targets.wanted)
    theirs = grid_targets(targets.places, other.records.places, other.schedule.covariates)
    reached = theirs.constrained(np.ones(theirs.fitted.size, bool))
    wanted = reached if targets.wanted is None else reached & targets.wanted
    if not wanted.any():
        raise InputError("The two fits have no places in common. Give `minus` a fit of the same area.")
    return replace(theirs, wanted=None if wanted.all() else wanted)


def _with_data(fields: Fields, targets: Targets) -> np.ndarray:
    schedule = fields.schedule
    return targets.shown(np.any([schedule.reported_places(index) for index in schedule.indices], axis=0))


def same_places(
    fields: Fields, other: Fields, where: Targets | Averaging
) -> tuple[Targets | Averaging, Targets | Averaging]:
    """`where`, as each of the two fits sees it. With no region, a mean is over the area that both map."""
    if isinstance(where, Targets):
        return where, _same_targets(where, other)
    if where.region is not None:
        return where, other.averaging(where.region, where.extrapolate)
    theirs = _same_targets(where.targets, other)
    area = where.area
    if not where.is_whole:
        area = area * _with_data(fields, where.targets) * _with_data(other, theirs)
    return replace(where, area=area), replace(where, targets=replace(theirs, wanted=None), area=area)


def sample_places(fits: list[Fields]) -> list[Targets]:
    """Places spread over the networks' common area, as each fit sees them.

    They set the prior on persistence, so that a p-value does not depend on where else one is wanted.
    """
    chosen = []
    for fields in fits:
        places, network = fields.records.places, fields.schedule.network
        order = np.argsort(network.rank)
        for other in (each for each in fits if each is not fields):
            seen = Targets(places, other.records.places, np.empty((places.size, 0)), "around")
            reached = seen.constrained(np.ones(seen.fitted.size, bool))[order]
            order = order[reached] if reached.any() else order[:1]
        order = order[farthest_first(network.points.vectors[order], _SAMPLE_PLACES // len(fits))]
        chosen.append((places.lat[order], places.lon[order], order))
    lat, lon, order = (np.concatenate(part) for part in zip(*chosen, strict=True))
    places = find_places(xr.Dataset(coords={"lat": ("site", lat), "lon": ("site", lon)}))
    seen_by = [grid_targets(places, each.records.places, each.schedule.covariates) for each in fits]
    if len(fits) == 1:
        seen_by = [replace(seen_by[0], covariates=fits[0].own_targets.covariates[order])]
    return [replace(targets, kind="given") for targets in seen_by]
