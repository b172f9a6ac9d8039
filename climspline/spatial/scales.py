"""Maps of the size of the weather and of the noise, from estimates at some points."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from climspline.arrays import Floats
from climspline.spatial.neighbours import SAME_PLACE, local_average, nearest, nearness, tapered_average
from climspline.spatial.ordering import farthest_first


@dataclass(frozen=True)
class LocalScales:
    """Variances estimated at some points, which nearby averages turn into continuous fields."""

    points: Floats
    log_signal: Floats
    log_noise: Floats
    support: Floats
    """How much each point's estimates count."""
    anchors: int = 0
    """How many evenly spread points give the scales far from all the others: see `_blended`."""
    neighbours: int = 12
    """A local average spans two rings of neighbours."""
    power: float = 1.0
    """It weighs them by this power of their inverse distance."""

    def weights(self, targets: Floats) -> sparse.csr_array:
        return local_average(self.points, targets, self.neighbours, self.power)

    def averaged(self, weights: sparse.csr_array) -> tuple[Floats, Floats]:
        """Standard deviations of the signal and of a typical station's noise."""
        total = weights @ self.support
        signal = weights @ (self.support * self.log_signal) / total
        noise = weights @ (self.support * self.log_noise) / total
        return np.exp(signal / 2), np.exp(noise / 2)

    def at(self, targets: Floats) -> tuple[Floats, Floats]:
        """Those two at any unit vectors."""
        return self._blended(targets) if self.anchors else self.averaged(self.weights(targets))

    @cached_property
    def _at_anchors(self) -> tuple[Floats, Floats]:
        anchors = self.points[farthest_first(self.points, self.anchors)]
        return anchors, np.log(self.averaged(self.weights(anchors))).T

    def _blended(self, targets: Floats) -> tuple[Floats, Floats]:
        """The local average among the points, and a broad average of the anchors far from them.

        Seen from far out at sea, the nearest stations of a dense network all lie on one headland, and then
        suddenly on the next. A local average would draw that as a straight edge on the map.
        """
        chord, index = nearest(self.points, targets, self.neighbours + 1)
        local = tapered_average(chord, index, len(self.points), self.neighbours, self.power)
        logs = np.log(self.averaged(local)).T
        share = nearness((chord / (chord[:, -1:] + SAME_PLACE)) ** 2)
        anchors, theirs = self._at_anchors
        far = np.flatnonzero(share < 1)
        for part in np.array_split(far, len(far) // 256 + 1):
            weights = np.reciprocal(1 + SAME_PLACE - targets[part] @ anchors.T)
            weights *= weights * weights
            broad = weights @ theirs / weights.sum(axis=1, keepdims=True)
            logs[part] += (1 - share[part, None]) * (broad - logs[part])
        amplitude, noise = np.exp(logs.T)
        return amplitude, noise
