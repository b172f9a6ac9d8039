"""The places at which a fit is checked. A sample of them keeps the cost to a few per cent of the fit's."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from climspline.arrays import Floats, Ints
from climspline.spatial.neighbours import neighbour_lists
from climspline.ssanova.month_fit import MonthFit

Reader = Callable[[Ints], Floats]
"""Gives the (year, site) values of some of a month's sites on the scale of the fit, with NaN in the gaps."""
Namer = Callable[[int], str]
"""Says where a place of the network is, such as "station 050848 (40.0°N, 105.3°W)"."""

_TARGETS = 100
"""Enough to see a fault that touches a twentieth of the places."""
_CANDIDATES = 16
"""Twice the neighbours that predict a value, since many may be missing."""
_GOLDEN_RATIO = (1 + 5**0.5) / 2


def spread_over(size: int, count: int) -> Ints:
    """About `count` of `size` positions. Even steps could pick one column of a grid, and these cannot."""
    if size <= count:
        return np.arange(size)
    return np.unique((np.arange(count) * _GOLDEN_RATIO % 1 * size).astype(int))


@dataclass(frozen=True)
class CheckedSites:
    """Some target sites of a month and their neighbours, on the scale of the fit."""

    sites: Ints
    """Among the month's sites. The other fields follow this order."""
    neighbours: Ints
    """Rows of a target and then its nearest others."""
    levels: Floats
    """Each site's mean over all the years, with those that it missed allowed for."""
    anomalies: Floats
    """(year, site): the data less the levels."""
    fitted: Floats
    """(year, site): the fit's anomalies, with each site's own drift."""

    @property
    def targets(self) -> Ints:
        return self.neighbours[:, 0]

    @property
    def residuals(self) -> Floats:
        return self.anomalies - self.fitted


def sample_of(month: MonthFit, read: Reader) -> CheckedSites:
    process = month.anomalies.process
    reporting = np.flatnonzero(month.observed.any(axis=0))
    targets = spread_over(len(reporting), _TARGETS)
    rows = reporting[neighbour_lists(process.sites.vectors[reporting], targets)[:, : _CANDIDATES + 1]]
    sites, position = np.unique(rows, return_inverse=True)
    fitted = month.anomalies.evaluate(process.modes, process.sites[sites])[0]
    fitted -= fitted.mean(axis=0)
    values = np.where(month.observed[:, sites], read(sites), np.nan)
    levels = np.mean(values - fitted, axis=0, where=np.isfinite(values))
    return CheckedSites(sites, position.reshape(rows.shape), levels, values - levels, fitted)
