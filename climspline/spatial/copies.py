"""Records that are listed twice, as ECA&D's blended series are.

A copy predicts its original without error. The two would pass for proof that stations have no noise, and
each would vouch for the other's breaks.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from climspline.arrays import Bools, Floats, Ints
from climspline.spatial.neighbours import nearest

_NEIGHBOURS = 4
"""A copy lies at or near its original, and few places have more than four versions of a record."""
_SHARE = 0.9
"""Of the changes that both records have. Two real stations do not agree so often."""
_WHOLE_SHARE = 0.95
"""Of a copy's values, apart from the zeros that dry months share, if it is to count as whole."""
_FEWEST_CHANGES = 4
"""Two gauges that are both dry year after year agree without being copies."""
_ROUNDING = 1e-4
"""Values agree if they differ by less than this share of a usual change, as rounding makes them do."""
_BLOCK_VALUES = 2**21


class Copies(NamedTuple):
    original: Ints
    """For each site, the longest record that it repeats, or else itself."""

    @property
    def is_copy(self) -> Bools:
        return self.original != np.arange(len(self.original))


def _move_alike(mine: Floats, theirs: Floats, tolerance: float) -> Bools:
    """For (record, time) changes. Changes do not show an offset between the two records."""
    apart = np.abs(mine - theirs)
    agree = apart <= tolerance
    often = agree.sum(axis=1) >= _SHARE * np.isfinite(apart).sum(axis=1)
    return often & ((agree & (np.abs(mine) > tolerance)).sum(axis=1) >= _FEWEST_CHANGES)


def _is_contained(mine: Floats, theirs: Floats, tolerance: float) -> bool:
    """Whether nearly all of one record is in the other, give or take one offset."""
    apart = (mine - theirs)[np.isfinite(mine) & (mine != 0)]
    if not np.isfinite(apart).any():
        return False
    return bool(np.mean(np.abs(apart - np.nanmedian(apart)) <= tolerance) >= _WHOLE_SHARE)


def _originals(points: Floats, records: Floats, changes: Floats, tolerance: float, whole: bool) -> Ints:
    rank = np.argsort(np.argsort(-np.isfinite(records).sum(axis=1), kind="stable"))
    original = np.arange(len(points))
    for others in nearest(points, points, _NEIGHBOURS + 1)[1].T:
        shorter = np.flatnonzero(rank[others] < rank[original])
        for sites in np.array_split(shorter, 1 + shorter.size * records.shape[1] // _BLOCK_VALUES):
            for site in sites[_move_alike(changes[sites], changes[others[sites]], tolerance)]:
                if not whole or _is_contained(records[site], records[others[site]], tolerance):
                    original[site] = others[site]
    while (original != original[original]).any():  # copies of copies
        original = original[original]
    # A long run of equal records, such as a grid's row around a pole, has so far been cut into pieces.
    heads = np.unique(original[original != np.arange(len(points))])
    if len(heads) < 2:
        return original
    joined = np.arange(len(points))
    joined[heads] = heads[_originals(points[heads], records[heads], changes[heads], tolerance, whole)]
    return joined[original]


def find_copies(points: Floats, values: Floats, fewest: int = 1, whole: bool = False) -> Copies:
    """The sites whose (time, site) values repeat those of a near neighbour with at least as many.

    With `whole`, a copy must also hold next to nothing of its own, so that its original can stand for it.
    If not even the `fewest` originals would be left, the data are simply free of noise, and none is a copy.
    """
    records = values.T
    changes = np.diff(records, axis=1)
    some = np.abs(changes[:: 1 + len(changes) // 100])
    tolerance = _ROUNDING * float(np.nansum(some) / max(np.isfinite(some).sum(), 1))
    original = _originals(points, records, np.ascontiguousarray(changes), tolerance, whole)
    return Copies(original if len(np.unique(original)) >= fewest else np.arange(len(points)))
