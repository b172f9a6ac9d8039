"""Directions, for which 359° and 1° lie side by side."""

from __future__ import annotations

import warnings
from functools import partial
from typing import Any

import numpy as np

from climspline.arrays import Floats
from climspline.cf.missing.account import Ledger
from climspline.cf.missing.codes import CODES, blockwise
from climspline.cf.quantities.units import convert
from climspline.errors import DataWarning

# Where more than this share of the winds blows from within 45° of the opposite of the usual direction,
# some monthly means will too, and those fall on either side of the cut.
_OPPOSED_SHARE = 0.05
_TWO_TURNS = 720.0  # degrees. Some vanes read up to 540, and codes are 777 and more


def go_round(values: Floats, units: str) -> bool:
    """Whether angles lie on both sides of the cut in the circle, as only directions do."""
    degrees = convert(values[np.isfinite(values)], units, "degree")
    if degrees is None or not degrees.size:
        return False
    low, high = np.quantile(degrees[degrees < _TWO_TURNS], [0.01, 0.99]) if degrees.min() < 360 else (0, 0)
    return bool(low >= -180 and high <= 360 and 300 < high - low <= 360)


def without_compass_codes(
    data: Any, sample: Floats, name: str, units: str, ledger: Ledger
) -> tuple[Any, Floats]:
    """The data and their sample without codes such as 990, which stands for a variable wind."""
    limit = convert(_TWO_TURNS, "degree", units) or _TWO_TURNS
    codes = np.unique(sample[sample > limit])
    if len(codes) > 3:  # an angle that was unwrapped
        return data, sample
    cleaned = ledger.changed(CODES, data, blockwise(partial(_below, limit=limit, name=name), data))
    return cleaned, cleaned if sample is data else np.where(sample > limit, np.nan, sample)


def _below(values: Floats, *, limit: float, name: str) -> Floats:
    if not (coded := values > limit).any():
        return values
    warnings.warn(
        f"{name!r} is a direction, so {values[coded].max():g} was taken as a code for missing or variable. "
        "To say so yourself, set it to NaN.",
        DataWarning,
        stacklevel=2,
    )
    return np.where(coded, np.nan, values)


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
