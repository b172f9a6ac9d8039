"""A check of homogenised records against the raw ones."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from climspline.arrays import Floats
from climspline.quality.self_check.sample import Namer
from climspline.spatial.neighbours import neighbour_lists

_NEIGHBOURS = 8
_MOST_RATIO = 4.0
"""For amounts. Gauges that are moved or replaced change by tens of per cent."""
_MOST_KELVIN = 4.0
"""As much as a move of 600 m in height."""


def _means(values: Floats) -> Floats:
    is_known = np.isfinite(values)
    return values.sum(axis=0, where=is_known, dtype=float) / np.maximum(is_known.sum(axis=0), 1)


def check_adjustments(
    raw: Floats, adjusted: Floats, vectors: Floats, by_ratio: bool, per_kelvin: float | None, name: Namer
) -> Iterator[str]:
    """An adjusted (time, place) record must stay like its raw self, or like one of its raw neighbours.

    That lets a record in the wrong units be put right, by however large a factor.
    """
    places = np.flatnonzero(np.isfinite(adjusted).any(axis=0))
    if not places.size:
        return
    around = places[neighbour_lists(vectors[places])[:, : _NEIGHBOURS + 1]]
    raw_means = _means(raw)[around]
    means = _means(adjusted)[places]
    raw_high = np.fmax.reduce(raw)[around].max(axis=1)
    raw_low = np.fmin.reduce(raw)[around].min(axis=1)
    high = np.fmax.reduce(adjusted)[places]
    low = np.fmin.reduce(adjusted)[places]

    beyond = np.maximum(high - raw_high, raw_low - low)
    is_extreme = beyond > 2 * (raw_high - raw_low)
    if by_ratio:
        is_moved = (means > _MOST_RATIO * raw_means.max(axis=1)) | (
            _MOST_RATIO * means < raw_means.min(axis=1)
        )
    else:
        margin = _MOST_KELVIN * per_kelvin if per_kelvin else np.inf
        is_moved = (means > raw_means.max(axis=1) + margin) | (means < raw_means.min(axis=1) - margin)
    if not (wrong := np.flatnonzero(is_extreme | is_moved)).size:
        return
    worst = wrong[np.abs(means - raw_means[:, 0])[wrong].argmax()]
    place = places[worst]
    yield (
        f"Homogenising made {wrong.size:,} of {places.size:,} records unlike their raw values and their "
        f"neighbours'. At {name(place)} the mean went from {raw_means[worst, 0]:.4g} to "
        f"{means[worst]:.4g}, and the largest value from {np.nanmax(raw[:, place]):.6g} to "
        f"{high[worst]:.6g}. Look at it with .plot.station(), and leave out the record or its faulty years."
    )
