"""Records that are in the network twice. Each would vouch for the other's breaks, so one speaks for both."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from climspline.arrays import Floats, Ints
from climspline.quality.breaks.adjustments import Adjustments, BreakDraws, RemovedValues
from climspline.spatial.neighbours import nearest

_COMPARED = 3
"""Nearest stations. A copy has the same position, or nearly."""
_SAME = 0.95
"""The least share of a copy's values that are the original's, apart from zeros, which dry months share."""
_BLOCK = 2000


def find_copies(values: Floats, points: Floats, used: Ints) -> tuple[Ints, Ints]:
    """The places among `used` whose values are nearly all in a record no shorter, and those records."""
    counts = np.isfinite(values).sum(axis=0)[used]
    rank, around = (
        np.argsort(np.argsort(-counts, kind="stable")),
        nearest(points[used], points[used], _COMPARED + 1)[1],
    )
    original = np.arange(len(used))
    for start in range(0, len(used), _BLOCK):
        part = slice(start, start + _BLOCK)
        own = values[:, used[part]]
        own[own == 0] = np.nan
        needed = _SAME * np.maximum(np.isfinite(own).sum(axis=0), 1)
        for other in around[part].T:
            is_copy = (own == values[:, used[other]]).sum(axis=0) >= needed
            original[part] = np.where(is_copy & (rank[other] < rank[original[part]]), other, original[part])
    while (original != original[original]).any():  # copies of copies
        original = original[original]
    copies = np.flatnonzero(original != np.arange(len(used)))
    return used[copies], used[original[copies]]


def with_copies(found: Adjustments, values: Floats, copies: Ints, originals: Ints) -> Adjustments:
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
        breaks=BreakDraws(np.searchsorted(row, breaks.first), place, breaks.time[row], breaks.jumps[row]),
        outliers=RemovedValues(
            removed.time[outlier], np.concatenate(owners), removed.expected[outlier], removed.score[outlier]
        ),
    )
