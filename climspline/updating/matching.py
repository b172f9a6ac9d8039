"""Which of a fit's stations or cells each place of newer data is."""

from __future__ import annotations

import warnings

import numpy as np
import pandas as pd

from climspline.arrays import Bools, Floats, Ints
from climspline.cf.missing.account import listed
from climspline.cf.names import identifiers
from climspline.cf.space.places import Places
from climspline.errors import DataWarning, InputError
from climspline.kernels.sphere import EARTH_RADIUS_KM, unit_vectors
from climspline.spatial.neighbours import nearest

_SAME_KM = 0.02
"""Positions this close are one, written to four decimals or in single precision."""
_MOVED_KM = 2.0
"""Positions that are rounded to a hundredth of a degree, or to a minute of arc, differ by less."""
_ELSEWHERE_KM = 50.0
"""An id that has gone further is another station's: rows are often simply numbered."""


def _has_ids(places: Places) -> bool:
    return not places.is_grid and bool(identifiers(places.coords, places.dims))


def _by_id(fitted: Places, later: Places, vectors: Floats, later_vectors: Floats) -> Ints:
    """Of several stations with one id, the nearest."""
    sides = [pd.DataFrame({"id": each.labels, "place": np.arange(each.size)}) for each in (fitted, later)]
    pairs = sides[0].merge(sides[1], on="id", suffixes=("", "_later"))
    chords = np.linalg.norm(vectors[pairs["place"]] - later_vectors[pairs["place_later"]], axis=1)
    pairs = pairs.assign(km=chords * EARTH_RADIUS_KM).sort_values("km", kind="stable")
    pairs = pairs[pairs["km"] < _ELSEWHERE_KM].drop_duplicates("place_later").drop_duplicates("place")
    moved = pairs[pairs["km"] > _MOVED_KM]
    if 2 * len(moved) > len(pairs):  # the ids are no more than the numbers of rows in another order
        return np.full(later.size, -1)
    if len(moved):
        warnings.warn(
            f"The new data give another position for {listed('stations', moved['id'].tolist())}, up to "
            f"{moved['km'].max():.0f} km away. The fit keeps the old one. If a station has moved, fit again.",
            DataWarning,
            stacklevel=2,
        )
    found = np.full(later.size, -1)
    found[pairs["place_later"]] = pairs["place"]
    return found


def _by_position(vectors: Floats, later_vectors: Floats) -> Ints:
    """Places that share a position, such as a row at a pole, are paired in their order."""
    chords, index = nearest(vectors, later_vectors, 1)
    _, position = np.unique(vectors.round(9) + 0.0, axis=0, return_inverse=True)
    wanted = np.where(chords[:, 0] * EARTH_RADIUS_KM < _SAME_KM, position.ravel()[index[:, 0]], -1)
    fitted, later = (
        pd.MultiIndex.from_arrays([each, pd.Series(each).groupby(each).cumcount()])
        for each in (position.ravel(), wanted)
    )
    return np.asarray(fitted.get_indexer(later))


def match_places(fitted: Places, later: Places) -> Ints:
    """For each of the `later` places, the `fitted` one that it is, or -1."""
    both_have_ids = _has_ids(fitted) and _has_ids(later)
    is_same = np.array_equal(fitted.lat, later.lat) and np.array_equal(fitted.lon, later.lon)
    if is_same and (not both_have_ids or np.array_equal(fitted.labels, later.labels)):
        return np.arange(fitted.size)
    vectors = unit_vectors(fitted.lat, fitted.lon)
    later_vectors = unit_vectors(later.lat, later.lon)
    found = _by_id(fitted, later, vectors, later_vectors) if both_have_ids else np.full(later.size, -1)
    # A new id at an old position is a new station, unless the ids are of another scheme altogether.
    if 2 * np.count_nonzero(found >= 0) < later.size:
        by_position = _by_position(vectors, later_vectors)
        found = by_position if np.sum(by_position >= 0) > np.sum(found >= 0) else found
    if (found < 0).all() or (fitted.is_grid and 2 * np.sum(found >= 0) < min(fitted.size, later.size)):
        raise InputError(
            "The new data are not on the grid of the fit. Regrid them to it, or fit again."
            if fitted.is_grid
            else "No station of the new data has the id or the position of one in the fit. Check the file."
        )
    return found


def warn_of_new_places(later: Places, is_left_out: Bools) -> None:
    if is_left_out.any():
        names = listed("cells" if later.is_grid else "stations", later.labels[is_left_out].tolist())
        warnings.warn(
            f"Left out {names} with no record in the fit, since an anomaly needs a normal. "
            "Fit again to include new places, once they have a few years of values.",
            DataWarning,
            stacklevel=2,
        )
