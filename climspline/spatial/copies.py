"""Records that are listed twice, as ECA&D's blended series are.

A copy predicts its original without error, so the two would pass for proof that stations have no noise.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from climspline.arrays import Bools, Floats
from climspline.kernels.sphere import EARTH_RADIUS_KM

_NEAR_KM, _NEIGHBOURS = 15.0, 4
"""Producers blend the records of stations about this close. Few places have more than four versions."""
_SHARE = 0.9
"""Of the years that both have. Two real stations do not agree so often, unless their values are coarse."""
_FEWEST_CHANGES = 4
"""Two gauges that are both dry year after year agree without being copies."""


def find_copies(points: Floats, values: Floats) -> Bools:
    """The sites whose (year, site) values repeat those of a nearby record that is at least as long.

    The values are of about unit size.
    """
    tree, copies = KDTree(points), np.zeros(len(points), bool)
    _, index = tree.query(points, _NEIGHBOURS + 1, distance_upper_bound=_NEAR_KM / EARTH_RADIUS_KM)
    site, column = np.nonzero(index < len(points))
    other, counts = index[site, column], np.isfinite(values).sum(axis=0)
    is_lesser = (counts[site] < counts[other]) | ((counts[site] == counts[other]) & (site > other))
    site, other = site[is_lesser], other[is_lesser]
    # Changes from year to year, since each site's own mean may have been taken out.
    mine, theirs = (np.diff(values[:, each], axis=0) for each in (site, other))
    agree = np.abs(mine - theirs) < 1e-4
    often = agree.sum(axis=0) >= _SHARE * np.isfinite(mine - theirs).sum(axis=0)
    copies[site[often & ((agree & (mine != 0)).sum(axis=0) >= _FEWEST_CHANGES)]] = True
    return copies
