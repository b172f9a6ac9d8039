"""How distance is measured: every kernel of the weather takes straight lines between embedded points."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from climspline.arrays import Floats
from climspline.kernels.sphere import EARTH_RADIUS_KM


@dataclass(frozen=True)
class Embedding:
    """Takes places to a space in which the weather's correlation depends on distance alone.

    The first three coordinates are always the unit vector. Anything else that sets places apart is a
    further coordinate, in Earth radii. Solvers, neighbour searches and ensembles take any number of those.
    """

    stretch_km: float = 0.0
    """The distance that a kilometre of height adds between two points."""

    def __call__(self, vectors: Floats, heights: Floats | None) -> Floats:
        """`heights` are in km, or None where they are not used."""
        if heights is None or not self.stretch_km:
            return vectors
        return np.c_[vectors, heights * (self.stretch_km / EARTH_RADIUS_KM)]
