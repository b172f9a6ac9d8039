"""The variance of a fit's error at any points, from kriging with each point's nearest observations.

The true mean of a transformed field needs it. Nearly all of a kriging variance is settled by the
nearest few stations, so this serves for every basis, in time linear in the points.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from climspline.arrays import Bools, Floats
from climspline.spatial.kriging import predict_from_neighbours
from climspline.spatial.neighbours import nearest
from climspline.ssanova.latent import Variances
from climspline.ssanova.points import Points, Sites
from climspline.ssanova.process import Process
from climspline.ssanova.spline import Spline


class _Neighbourhoods:
    """Each target's nearest sites, and when those reported."""

    def __init__(self, process: Process, observed: Bools, targets: Sites, kriging: ErrorKriging) -> None:
        have = np.flatnonzero(observed.any(axis=0))
        count = kriging.neighbours if observed[:, have].all() else kriging.candidates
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


@dataclass(frozen=True)
class ErrorKriging:
    neighbours: int = 8
    candidates: int = 24
    """The nearest sites that are looked at, if some of them may have gaps."""
    alike: float = 30.0
    """Time modes whose fields' variances differ by less than this factor are kriged as one."""

    def _anomaly_error(self, process: Process, around: _Neighbourhoods, count: int) -> Floats:
        error = np.zeros((process.steps, count))
        if (modes := 1 + np.flatnonzero(process.field[1:])).size:
            sizes = np.floor(np.log(process.field[modes] / process.field[modes].min()) / np.log(self.alike))
            for alike in (modes[sizes == size] for size in np.unique(sizes)):
                share = (process.modes[:, alike] ** 2).sum(axis=1, keepdims=True)
                error += share * around.variance(
                    process.field[alike].mean(), process.local[alike].mean(), False
                )
        return error

    def station_variances(self, anomalies: Spline, observed: Bools, sites: Sites) -> Floats:
        """(time, site): of what some of the spline's own sites report, about its values there."""
        process = anomalies.process
        error = self._anomaly_error(process, _Neighbourhoods(process, observed, sites, self), len(sites))
        return error + process.variance * sites.noise**2

    def anomaly_error(self, anomalies: Spline, observed: Bools, points: Points) -> Floats:
        """(time, point): the `error` of `variances` alone."""
        process = anomalies.process
        around = _Neighbourhoods(process, observed, anomalies.geography.sites(points), self)
        return self._anomaly_error(process, around, len(points))

    def variances(
        self, anomalies: Spline, climatology: Spline | None, observed: Bools, points: Points
    ) -> Variances:
        """For a month whose anomalies are fitted to the (time, site) `observed` values."""
        process = anomalies.process
        sites = anomalies.geography.sites(points)
        counts = np.where(sites.own >= 0, observed.sum(axis=0)[sites.own], 0)
        noise = process.variance * np.where(counts > 0, process.sites.noise[sites.own], sites.noise) ** 2
        around = _Neighbourhoods(process, observed, sites, self)
        error = self._anomaly_error(process, around, len(points))
        level_error = noise / np.maximum(counts, 1)
        offset = np.zeros(len(points))
        if climatology is None:
            level_error = around.variance(process.field[0], process.local[0], True)[0] / process.steps
        elif (new := np.flatnonzero(counts == 0)).size:
            has_level = np.asarray(observed.any(axis=0))
            targets = climatology.geography.sites(points[new])
            level_error[new] = climatology.error_variances(has_level, targets, self.neighbours)
            offset[new] = climatology.process.variance * targets.noise**2
        return Variances(
            level_error, offset, error, noise * np.where(counts > 0, 1, process.local[1:].mean())
        )
