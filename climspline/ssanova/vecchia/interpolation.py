"""Kriging from the nearest sites, with weights that change smoothly from one point to the next."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from climspline.arrays import Floats, Ints
from climspline.kernels.sphere import SphereKernel
from climspline.spatial.kriging import kriging_weights
from climspline.spatial.neighbours import SAME_PLACE, nearest, nearness

JITTER = 1e-7
"""Lets two stations share a place, and is too little to show in a result."""


def _outward(sites: Floats, points: Floats, chord: Floats, index: Ints) -> tuple[Floats, Floats]:
    """The radius of each point's neighbourhood, and how far out each neighbour is, from 0 to 1."""
    # The distance of any one neighbour turns sharply where it changes places with the next.
    outer = chord[:, 2 * chord.shape[1] // 5 :]
    bell = np.bartlett(outer.shape[1] + 2)[1:-1, None]
    edge = outer @ bell / bell.sum() * (1 + 1e-9) + SAME_PLACE
    squares = np.minimum(chord[:, :-1], edge * (1 - 1e-9)) ** 2
    shared = 0.0
    if sites.shape[1] > 3:  # a summit is far above all its neighbours, and yet among them
        heights = np.minimum(np.sum((sites[index, 3:] - points[:, None, 3:]) ** 2, axis=-1), squares)
        inside = (1 - squares / edge**2) ** 2
        shared = np.sum(inside * heights, axis=1, keepdims=True) / inside.sum(axis=1, keepdims=True)
    return edge, np.clip((squares - shared) / (edge**2 - shared), 0, 1 - 1e-9)


@dataclass(frozen=True)
class FadingKriging:
    neighbours: int = 20
    """More lower the error at withheld stations by under 0.1%."""
    fading: float = 0.02
    """A tenth of this gains nothing, and ten times as much costs 0.1% of the error."""

    def weights(self, kernel: SphereKernel, sites: Floats, points: Floats) -> tuple[Floats, Ints]:
        """(point, neighbour) weights and sites, for a field that is small far from the sites."""
        chord, index = nearest(sites, points, self.neighbours + 1)
        index = index[:, :-1]
        edge, way = _outward(sites, points, chord, index)
        # A site counts as ever noisier toward the edge of the neighbourhood, and as nothing on it.
        noise = self.fading * (1 - kernel.of_half_chords(edge / 2)) * way**4 / (1 - way) ** 2 + JITTER
        return kriging_weights(kernel, sites, points, index, noise)[0] * nearness(way)[:, None], index
