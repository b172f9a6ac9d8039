"""From a network's raw records to their adjustments: the search for breaks, and the checks around it."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from climspline.arrays import Bools, Floats, Ints
from climspline.quality.breaks.adjustments import Adjustments, BreakDraws
from climspline.quality.breaks.chain import BreakChain
from climspline.quality.breaks.events import SharedStep, likely_breaks, shared_steps
from climspline.quality.breaks.gauges import supported_by_totals
from climspline.quality.breaks.levels import trusted_ends, with_levels
from climspline.quality.breaks.rounds import draw_breaks
from climspline.quality.breaks.scaling import DifferenceScale, RatioScale, informative_amounts
from climspline.quality.breaks.station_years import StationYears
from climspline.spatial.copies import find_copies
from climspline.spatial.ordering import canonical_order
from climspline.ssanova.network import Network
from climspline.ssanova.points import fill_covariates, informative_columns
from climspline.ssanova.preparation import FEWEST_PLACES, TooFewData
from climspline.ssanova.screening import RemovedValues

_FEWEST_VALUES = 5
"""A shorter record cannot show a break, and is left as it is."""
_ABSURD_RATIO = 3.0
"""No change of site or gauge triples the catch. A slipped decimal, or inches among millimetres, does more."""
_ABSURD_ERRORS = 40.0
_ABSURD_WEATHER = 3.0
"""A difference is absurd beyond so many standard errors of a station's annual mean, which is ten usual
breaks, and so many standard deviations of the weather. For temperature, either is typically 4 or 5 °C."""


class Findings(NamedTuple):
    """The adjustments, and what the user must be told about them."""

    adjustments: Adjustments
    absurd: Floats
    """Rows of the place, time and size of breaks that are too large for a move or a new instrument."""
    ends: Ints
    """By place: the time from which its values have no say in its level."""
    shared: list[SharedStep]
    contradicted: Ints
    """The gauges whose adjustments were cut back, since their totals spoke against them."""


def _require_enough(count: int) -> None:
    if count < FEWEST_PLACES:
        raise TooFewData(
            f"Too few stations to homogenise: {count} have {_FEWEST_VALUES} values or more that vary and "
            f"are no copy of another's, and it takes {FEWEST_PLACES} to tell which one has a break. "
            "Add neighbours, or widen the period."
        )


def _usable_places(values: Floats, network: Network) -> Ints:
    """In an order that does not depend on the caller's, since the random numbers follow it."""
    seen = np.isfinite(values)
    counts = seen.sum(axis=0)
    varies = np.fmax.reduce(values) > np.fmin.reduce(values)
    used = np.flatnonzero((counts >= _FEWEST_VALUES) & varies & (network.weights > 0))
    _require_enough(len(used))
    first = seen.argmax(axis=0)[used]
    return used[canonical_order(network.points.vectors[used], counts[used], first, values[first, used])]


def _copies(values: Floats, points: Floats, used: Ints) -> tuple[Ints, Ints]:
    """Records that are in the network twice, and their originals. Each would vouch for the other's breaks."""
    repeated = find_copies(points[used], values[:, used], whole=True)
    is_copy = repeated.is_copy
    if np.count_nonzero(~is_copy) < FEWEST_PLACES:
        # Noise-free records all differ by mere offsets. Only those with the very same values are copies then.
        is_copy &= (values[:, used] == values[:, used[repeated.original]]).any(axis=0)
    return used[is_copy], used[repeated.original[is_copy]]


def _with_copies(found: Adjustments, values: Floats, copies: Ints, originals: Ints) -> Adjustments:
    """Give each copy the breaks of its original that lie within it, and the outliers that it repeats."""
    breaks, removed = found.breaks, found.outliers
    rows, places = [np.arange(len(breaks.place))], [breaks.place]
    outliers, owners = [np.arange(len(removed.place))], [removed.place]
    relevant = np.flatnonzero(np.isin(breaks.place, originals))
    for copy, original in zip(copies, originals, strict=True):
        first, last = np.flatnonzero(np.isfinite(values[:, copy]))[[0, -1]]
        own = relevant[breaks.place[relevant] == original]
        rows.append(own[(breaks.time[own] > first) & (breaks.time[own] <= last)])
        own = np.flatnonzero(removed.place == original)
        outliers.append(own[values[removed.time[own], copy] == values[removed.time[own], original]])
        places.append(np.full(len(rows[-1]), copy, breaks.place.dtype))
        owners.append(np.full(len(outliers[-1]), copy))
    row, outlier = np.concatenate(rows), np.concatenate(outliers)
    order = np.argsort(row, kind="stable")
    row, place = row[order], np.concatenate(places)[order]
    return replace(
        found,
        breaks=breaks.select(row, place),
        outliers=RemovedValues(
            removed.time[outlier], np.concatenate(owners), removed.expected[outlier], removed.score[outlier]
        ),
    )


def _search(
    values: Floats,
    network: Network,
    used: Ints,
    steps_per_year: int,
    first_step: int,
    known: tuple[Ints, Ints],
    by_ratio: bool,
) -> tuple[Adjustments, float]:
    """The breaks and outliers of the `used` places, and the size beyond which a break is absurd."""
    records = StationYears.pack(values[:, used], steps_per_year, first_step)
    if by_ratio:
        informative, records = replace(records, values=informative_amounts(records)).without_empty_rows()
        used = used[informative]
        if len(used) < FEWEST_PLACES:
            raise TooFewData(f"Too few stations to homogenise: it rains at only {len(used)}. Add neighbours.")
    sources = network.points[used]
    has_elevation = network.has_elevation and 0 in informative_columns(sources)
    elevation = fill_covariates(sources, sources)[:, 0] if has_elevation else None
    station_at = np.full(len(network), -1)
    station_at[used] = np.arange(len(used))
    history = records.next_values(station_at[known[0]], known[1] + first_step)

    scale = RatioScale.of(records) if by_ratio else DifferenceScale.of(records)
    chain = BreakChain(scale, sources.vectors, elevation, history)
    draws, is_outlier = draw_breaks(chain)

    place = used[draws.place].astype(np.int32)
    date = (draws.time - first_step).astype(np.int32)
    breaks = BreakDraws(draws.first, place, date, draws.jumps * np.float32(scale.unit))
    station, time = records.locate(np.flatnonzero(is_outlier))
    outliers = RemovedValues(time - first_step, used[station], *chain.leave_one_out(is_outlier))
    found = Adjustments(
        breaks,
        outliers,
        len(network),
        steps_per_year,
        first_step,
        by_ratio,
        lists_whole_steps=True,
    )
    largest = scale.unit * max(_ABSURD_ERRORS * chain.annual_error, _ABSURD_WEATHER)
    return found, np.log(_ABSURD_RATIO) if by_ratio else largest


def _reporting(values: Floats, used: Ints, steps_per_year: int) -> Bools:
    """By year, counted from the first time, and by place: whether it is `used` and has a value."""
    years = np.logical_or.reduceat(np.isfinite(values), np.arange(0, len(values), steps_per_year))
    return years & np.isin(np.arange(values.shape[1]), used)


def _undocumented(events: Floats, known: tuple[Ints, Ints], steps_per_year: int) -> Bools:
    """The breaks that are not within a year of one in the station history."""
    is_new = np.ones(len(events), bool)
    for place, time in zip(*known, strict=True):
        own = slice(*np.searchsorted(events[:, 0], [place, place + 1]))
        is_new[own] &= np.abs(events[own, 1] - time) > steps_per_year
    return is_new


def find_breaks(
    values: Floats,
    network: Network,
    steps_per_year: int,
    first_step: int,
    known: tuple[Ints, Ints],
    by_ratio: bool,
) -> Findings:
    """Of (time, place) values that begin on `first_step` of a year. `known` is places and times of breaks."""
    points = network.points.vectors
    used = _usable_places(values, network)
    copies, originals = _copies(values, points, used)
    used = used[~np.isin(used, copies)]
    _require_enough(len(used))
    found, largest = _search(values, network, used, steps_per_year, first_step, known, by_ratio)
    contradicted = used[:0]
    if by_ratio:
        latest = with_levels(found, values, np.full(len(network), len(values)))
        factors = supported_by_totals(latest, values, points, used)
        found = found.scaled(factors)
        contradicted = np.flatnonzero(factors < 1)
    found = _with_copies(found, values, copies, originals)

    events = likely_breaks(found.averaged(values))[:, :3]
    absurd = events[np.abs(events[:, 2]) > largest]
    ends = trusted_ends(found, values, network.points, used, absurd)
    is_new = _undocumented(events, known, steps_per_year) & np.isin(events[:, 0], used)
    shared = shared_steps(events[is_new], _reporting(values, used, steps_per_year), points, steps_per_year)
    return Findings(with_levels(found, values, ends), absurd, ends, shared, contradicted)
