"""From a network's raw records to draws of their breaks: setting up the chain, and running it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from climspline.arrays import Bools, Floats, Ints
from climspline.progress import progress
from climspline.quality.breaks.adjustments import Adjustments, BreakDraws, RemovedValues
from climspline.quality.breaks.chain import BreakChain
from climspline.quality.breaks.copies import with_copies
from climspline.quality.breaks.scaling import Scaling
from climspline.quality.breaks.station_years import StationYears
from climspline.spatial.copies import find_copies
from climspline.spatial.ordering import canonical_order
from climspline.ssanova.network import Network
from climspline.ssanova.points import fill_covariates, informative_columns
from climspline.ssanova.preparation import FEWEST_PLACES, TooFewData
from climspline.ssanova.screening import REJECTED

_FEWEST_VALUES = 5
"""A shorter record cannot show a break, and is left as it is."""
_RAIN_REJECTED = 8.0
"""In standard errors. A storm that hits one gauge alone is real, and far commoner than a normal tail says."""
_KEPT_HARMONICS = 5
"""The mean and two waves. No benchmark gains from more, and the draws are most of a saved fit's size."""
_WORK = 2e7
"""Station-years times draws. Large networks get fewer draws, and average their errors over more stations."""
_FEWEST_DRAWS, _MOST_DRAWS = 16, 100
_SIZE_ITERATIONS, _SWEEPS = 10, 2
_WARM_UP, _LEAST_WARM_UP = 0.5, 20
"""Rounds that are discarded: for each that is kept, and at least. Small breaks of one sign emerge slowly."""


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
    counts, varies = seen.sum(axis=0), np.fmax.reduce(values) > np.fmin.reduce(values)
    used = np.flatnonzero((counts >= _FEWEST_VALUES) & varies & (network.weights > 0))
    _require_enough(len(used))
    first = seen.argmax(axis=0)[used]
    return used[canonical_order(network.points.vectors[used], counts[used], first, values[first, used])]


def _rounds(rows: int) -> tuple[int, int]:
    kept = int(np.clip(_WORK / rows, _FEWEST_DRAWS, _MOST_DRAWS))
    return max(int(_WARM_UP * kept), _LEAST_WARM_UP), kept


def _run(chain: BreakChain) -> tuple[BreakDraws, Bools]:
    """Draws by the chain's own stations and steps, and the values that most rounds took for outliers."""
    records, (warm_up, kept) = chain.records, _rounds(len(chain.records.year))
    found, votes = [], np.zeros(records.values.shape, np.uint8)
    for number in progress(range(warm_up + kept), "Homogenising", unit=" rounds"):
        chain.update_sizes(_SIZE_ITERATIONS)
        if number in (warm_up // 3, 2 * warm_up // 3):
            chain.learn_covariance()
        if number in (1, warm_up // 4, warm_up // 2, 3 * warm_up // 4, warm_up):
            chain.update_noise()
        if number >= warm_up:
            jumps = chain.segments.jumps[:_KEPT_HARMONICS].T.astype(np.float32)
            found.append((*records.locate(chain.segments.breaks), jumps))
            votes += chain.outliers
        for _ in range(_SWEEPS):
            chain.update_dates()
        if number >= 3:  # until then, most breaks are the arbitrary ones that the chain began with
            chain.update_habits()
    first = np.cumsum([0, *(len(place) for place, _, _ in found)])
    return BreakDraws(first, *map(np.concatenate, zip(*found, strict=True))), votes > kept / 2


def find_breaks(
    values: Floats,
    network: Network,
    steps_per_year: int,
    first_step: int,
    known: tuple[Ints, Ints],
    by_ratio: bool,
) -> Adjustments:
    """Of (time, place) values that begin on `first_step` of a year. `known` is places and times of breaks."""
    used = _usable_places(values, network)
    _require_enough(len(used))
    repeated = find_copies(network.points.vectors[used], values[:, used], whole=True)
    is_copy = repeated.is_copy
    if np.count_nonzero(~is_copy) < FEWEST_PLACES:
        # Noise-free records all differ by mere offsets. Only those with the very same values are copies then.
        is_copy &= (values[:, used] == values[:, used[repeated.original]]).any(axis=0)
    copies = used[is_copy]
    originals = used[repeated.original[is_copy]]
    used = used[~is_copy]
    _require_enough(len(used))
    records = StationYears.pack(values[:, used], steps_per_year, first_step)
    scaling, scaled = Scaling.of(records, by_ratio)
    informative, records = replace(records, values=scaled).without_empty_rows()
    used, sources = used[informative], network.points[used[informative]]
    if len(used) < FEWEST_PLACES:
        raise TooFewData(f"Too few stations to homogenise: it rains at only {len(used)}. Add neighbours.")
    has_elevation = network.has_elevation and 0 in informative_columns(sources)
    elevation = fill_covariates(sources, sources)[:, 0] if has_elevation else None
    station_at = np.full(len(network), -1)
    station_at[used] = np.arange(len(used))
    history = records.next_values(station_at[known[0]], known[1] + first_step)

    chain = BreakChain(records, sources.vectors, elevation, history, _RAIN_REJECTED if by_ratio else REJECTED)
    draws, is_outlier = _run(chain)

    place, date = used[draws.place].astype(np.int32), (draws.time - first_step).astype(np.int32)
    breaks = BreakDraws(draws.first, place, date, draws.jumps * np.float32(scaling.unit))
    station, time = records.locate(np.flatnonzero(is_outlier))
    expected, score = chain.surprises(is_outlier)
    expected = scaling.restore(expected, informative[station], time % steps_per_year)
    outliers = RemovedValues(time - first_step, used[station], expected, score)
    found = Adjustments(breaks, outliers, len(network), steps_per_year, first_step, by_ratio)
    return with_copies(found, values, copies, originals)
