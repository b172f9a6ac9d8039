"""Overlapping groups of neighbouring places, which keep the work linear in their number."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from climspline.arrays import Floats, Ints
from climspline.spatial.patches import bisect

_CORE, _WHOLE = 128, 256
"""Places that a patch answers for, and that it sees. Seeing 400 measured no better, at twice the cost."""


class PatchPlaces(NamedTuple):
    """The places of a patch. It answers for the first `core` of them."""

    places: Ints
    core: int


def patches_of(points: Floats) -> list[PatchPlaces]:
    """Each of the unit vectors is in the core of one patch, which adds the places nearest to that core."""
    if len(points) <= _WHOLE:
        return [PatchPlaces(np.arange(len(points)), len(points))]
    tree, patches = KDTree(points), []
    for core in bisect(points, -(-len(points) // _CORE)):
        # Nearest by rank and not by distance, so that a lone station keeps neighbours beside a dense cluster.
        chords, around = tree.query(points[core], _WHOLE)
        ranked = np.take_along_axis(around, np.lexsort((around, chords.round(9))), axis=1)
        offered = np.r_[core, ranked.T.ravel()]
        first = np.sort(np.unique(offered, return_index=True)[1])
        patches.append(PatchPlaces(offered[first[:_WHOLE]], len(core)))
    return patches
