"""Overlapping groups of neighbouring places, which keep the work linear in their number."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from climspline.arrays import Floats, Ints

_CORE, _WHOLE = 128, 256
"""Places that a patch answers for, and that it sees. Seeing 400 measured no better, at twice the cost."""


class PatchPlaces(NamedTuple):
    """The places of a patch. It answers for the first `core` of them."""

    places: Ints
    core: int


def _halved(points: Floats, places: Ints) -> list[Ints]:
    """Cut across the longest extent until the parts are small. Ties follow the order of the places."""
    if len(places) <= _CORE:
        return [places]
    own = points[places]
    one_end = own[np.argmin((own @ own[0]).round(9))]
    other_end = own[np.argmin((own @ one_end).round(9))]
    order = places[np.argsort((own @ (other_end - one_end)).round(9), kind="stable")]
    parts = -(-len(places) // _CORE)
    return [
        core
        for half in np.split(order, [len(order) * (parts // 2) // parts])
        for core in _halved(points, np.sort(half))
    ]


def patches_of(points: Floats) -> list[PatchPlaces]:
    """Each of the unit vectors is in the core of one patch, which adds the places nearest to that core."""
    if len(points) <= _WHOLE:
        return [PatchPlaces(np.arange(len(points)), len(points))]
    tree, patches = KDTree(points), []
    for core in _halved(points, np.arange(len(points))):
        # Nearest by rank and not by distance, so that a lone station keeps neighbours beside a dense cluster.
        chords, around = tree.query(points[core], _WHOLE)
        ranked = np.take_along_axis(around, np.lexsort((around, chords.round(9))), axis=1)
        offered = np.r_[core, ranked.T.ravel()]
        first = np.sort(np.unique(offered, return_index=True)[1])
        patches.append(PatchPlaces(offered[first[:_WHOLE]], len(core)))
    return patches
