"""Records that are in the network twice. Each would vouch for the other's breaks, so one speaks for both."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from climspline.arrays import Floats, Ints
from climspline.quality.breaks.adjustments import Adjustments, BreakDraws, RemovedValues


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
