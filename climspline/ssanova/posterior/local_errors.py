"""The variance of a fit's error at any points, from kriging with each point's nearest observations.

The true mean of a transformed field needs it. Nearly all of a kriging variance is settled by the
nearest few stations, so this serves for every basis, in time linear in the points.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from climspline.arrays import Bools, Floats
from climspline.spatial.kriging import predict_from_neighbours
from climspline.spatial.neighbours import nearest
from climspline.ssanova.points import Points, Sites
from climspline.ssanova.process import Process
from climspline.ssanova.slopes.spline import SlopeSpline
from climspline.ssanova.spline import Spline
from climspline.ssanova.transforms import Variances

_CANDIDATES, _CANDIDATES_WITHOUT_GAPS = 24, 8
_ALIKE = 30.0
"""Time modes whose fields' variances differ by less than this factor are kriged as one."""


class _Neighbourhoods:
    """Each target's nearest sites, and when those reported."""

    def __init__(self, process: Process, observed: Bools, targets: Sites) -> None:
        have = np.flatnonzero(observed.any(axis=0))
        count = _CANDIDATES_WITHOUT_GAPS if observed[:, have].all() else _CANDIDATES
        around = have[nearest(process.sites.vectors[have], targets.vectors, count)[1]]
        near, position = np.unique(around, return_inverse=True)
        self._process, self._sites, self._targets = process, process.sites[near], targets
        self._candidates = np.c_[len(near) + np.arange(len(targets)), position.reshape(around.shape)]
        self._observed = observed[:, near]

    def variance(self, field: float, local: float, is_level: bool) -> Floats:
        """(time, target), for a field and local terms of these sizes. A level has one time."""
        sites, targets = self._sites, self._targets
        observed = np.atleast_2d(self._observed.any(axis=0)) if is_level else self._observed
        found = predict_from_neighbours(
            self._process.kernel,
            np.r_[sites.vectors, targets.vectors],
            np.r_[sites.amplitude, targets.amplitude] * field**0.5,
            np.r_[sites.noise * local**0.5, np.zeros(len(targets))],
            np.r_[np.where(observed.T, 0.0, np.nan), np.zeros((len(targets), len(observed)))],
            self._candidates,
        )
        return self._process.variance * found.variance.T


def _anomaly_error(process: Process, around: _Neighbourhoods, count: int) -> Floats:
    error, modes = np.zeros((process.steps, count)), 1 + np.flatnonzero(process.field[1:])
    if modes.size:
        sizes = np.floor(np.log(process.field[modes] / process.field[modes].min()) / np.log(_ALIKE))
        for alike in (modes[sizes == size] for size in np.unique(sizes)):
            share = (process.modes[:, alike] ** 2).sum(axis=1, keepdims=True)
            error += share * around.variance(process.field[alike].mean(), process.local[alike].mean(), False)
    return error


def station_variances(anomalies: Spline, observed: Bools, sites: Sites) -> Floats:
    """(time, site): of what some of the spline's own sites report, about its values there."""
    process = anomalies.process
    error = _anomaly_error(process, _Neighbourhoods(process, observed, sites), len(sites))
    return error + process.variance * sites.noise**2


def local_variances(splines: Sequence[Spline], observed: Bools, points: Points) -> Variances:
    """For the splines of one month, whose first is fitted to the (time, site) `observed` values."""
    first, last = splines[0].process, splines[-1].process
    sites = splines[0].geography.sites(points)
    counts = np.where(sites.own >= 0, observed.sum(axis=0)[sites.own], 0)
    noise = first.variance * np.where(counts > 0, first.sites.noise[sites.own], sites.noise) ** 2
    around = _Neighbourhoods(first, observed, sites)
    error = _anomaly_error(first, around, len(points))
    level_error, offset = noise / np.maximum(counts, 1), np.zeros(len(points))
    if last is first:
        level_error = around.variance(first.field[0], first.local[0], True)[0] / first.steps
    elif (new := np.flatnonzero(counts == 0)).size:
        targets = splines[-1].geography.sites(points[new])
        if isinstance(splines[-1], SlopeSpline):
            level_error[new] = splines[-1].error_variances(np.asarray(observed.any(axis=0)), targets)
        else:
            around = _Neighbourhoods(last, np.atleast_2d(observed.any(axis=0)), targets)
            level_error[new] = around.variance(last.field[0], last.local[0], True)[0]
        offset[new] = last.variance * targets.noise**2
    return Variances(level_error, offset, error, noise * np.where(counts > 0, 1, first.local[1:].mean()))
