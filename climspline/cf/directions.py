"""Directions, for which 359° and 1° lie side by side."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from climspline.arrays import Floats
from climspline.cf.units import convert
from climspline.errors import DataWarning

# Where more than this share of the winds blows from within 45° of the opposite of the usual direction,
# some monthly means will too, and those fall on either side of the cut.
_OPPOSED_SHARE = 0.05


class Compass:
    """Directions as numbers that a spline can follow: the circle is cut opposite their usual value."""

    def __init__(self, sample: Floats, name: str, units: str) -> None:
        self._radians = convert(1.0, units, "radian") or np.pi / 180
        angles = self._radians * sample[np.isfinite(sample)].astype(float)
        usual = float(np.angle(np.exp(1j * angles).sum()))
        self._usual = usual if (angles < 0).any() else usual % (2 * np.pi)
        if np.count_nonzero(np.cos(angles - usual) < -np.sqrt(0.5)) > _OPPOSED_SHARE * angles.size:
            warnings.warn(
                f"{name!r} is a direction, and its values go all round the compass. Its means are those of "
                "unit vectors, but a map or a trend of them may mislead. Fit the two components instead.",
                DataWarning,
                stacklevel=2,
            )

    def components(self, data: Any) -> tuple[Any, Any]:
        """Along the usual direction, and across it."""
        turn = data * self._radians - self._usual
        return np.cos(turn), np.sin(turn)

    def directions(self, along: Any, across: Any) -> Any:
        """Within half a turn of the usual direction, and so perhaps below 0° or above 360°."""
        return (np.arctan2(across, along) + self._usual) / self._radians
