"""The ground at and around stations, points or cells. Saved fits rely on every constant here."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from climspline.arrays import Bools, Floats, Ints
from climspline.terrain.relief import LARGE, ROUGHNESS_WINDOW, BoxMeans, box_means

FEATURES = (
    *("lowland", "ridge", "valley", "roughness"),
    *("shore", "coast", "sea", "ocean", "west coast"),
    *("east rise", "north rise", "east flank", "north flank"),
)
"""Each is explained in `Ground._surveyed`."""
_SHORE, _NEAR, _FAR, _REGION = 0.15, ROUGHNESS_WINDOW, 2.0, 5.0
"""The sides of the squares around a place, in degrees of latitude: from a bay to the reach of a sea's air."""
_MARINE_LAYER = 0.4
"""Km. Sea air is shallow, so its influence fades with height on about this scale."""
_PLAINS = 0.1
"""Km. Rises much smaller than this do not count as ridges, however flat the country."""
_HIGHEST_RIDGE = 2.0
"""In units of the roughness. A summit that stands higher drains its cold air no better."""
_TOLERANCE, _TOLERANCE_BY_ROUGHNESS = 0.3, 4.0
"""Km, and km for each km of roughness. Of GHCN's stations, more than 99% are this near the relief."""
_ERROR, _ERROR_BY_ROUGHNESS = 0.04, 0.9
"""The same for the standard deviation of station heights about the relief."""
_MEDIAN_DEVIATION = 0.6745
"""Of a standard normal variable."""


@dataclass(frozen=True)
class Ground:
    """By place, with heights in km. Features are looked up only when a result needs them."""

    boxes: Floats
    """(place, 4) in degrees: latitude, longitude, and the height and width of a cell or zero for a point."""
    own: Floats
    """The place's own height, or NaN."""
    relief: Floats
    is_level: bool = False
    """Whether the own heights are one level in the air or under the ground, and say nothing of its shape."""
    rise: float = 0.0
    """A lift of each place with all its surroundings, to which the features respond along their tangents."""

    @classmethod
    def at(
        cls,
        lat: Floats,
        lon: Floats,
        metres: Floats,
        high: ArrayLike = 0,
        wide: ArrayLike = 0,
        is_level: bool = False,
    ) -> Ground:
        boxes = np.column_stack(np.broadcast_arrays(lat, lon, high, wide)).astype(float)
        return cls(boxes, metres / 1000, box_means(*boxes.T).height / 1000, is_level)

    def __getitem__(self, index: Ints | Bools | slice) -> Ground:
        part = replace(self, boxes=self.boxes[index], own=self.own[index], relief=self.relief[index])
        if "_surveyed" in vars(self):
            vars(part)["_surveyed"] = self._surveyed[index]
        return part

    @property
    def height(self) -> Floats:
        return np.where(np.isnan(self.own), self.relief, self.own) + self.rise

    @property
    def features(self) -> Floats:
        """(place, feature), as named in `FEATURES`. Each spans about one unit or less."""
        return np.c_[self._surveyed[:, 0] * (1 - self.rise), self._surveyed[:, 1:]]

    @property
    def roughness(self) -> Floats:
        return self._surveyed[:, FEATURES.index("roughness")]

    @property
    def height_error(self) -> Floats:
        """The standard error of a height that the relief supplied to a point, and otherwise zero."""
        is_guess = np.isnan(self.own) & (self.boxes[:, 2] == 0)
        return is_guess * self._usual_error

    @property
    def excess_variance(self) -> float:
        """By how much these places' own heights scatter more about the relief than stations' usually do."""
        if not (known := np.isfinite(self.own)).any():
            return 0.0
        seen = np.median(np.abs(self.own - self.relief)[known]) / _MEDIAN_DEVIATION
        return float(max(seen**2 - np.median(self._usual_error[known]) ** 2, 0))

    @property
    def _usual_error(self) -> Floats:
        return _ERROR + _ERROR_BY_ROUGHNESS * self.roughness

    @property
    def mismatch(self) -> Floats:
        """By how much more than is plausible a place's own height differs from the relief."""
        return np.fmax(np.abs(self.own - self.relief) - _tolerance(self.roughness), 0) * (not self.is_level)

    def _around(self, side: float, east: float = 0, north: float = 0, large_from: float = LARGE) -> BoxMeans:
        """Over a square, or over the cell if that is larger, moved by some degrees of latitude."""
        lat, lon, high, wide = self.boxes.T
        cosine = np.maximum(np.cos(np.radians(lat)), 1e-3)
        centres = np.clip(lat + north, -90, 90), lon + east / cosine
        return box_means(*centres, np.maximum(side, high), np.maximum(side / cosine, wide), large_from)

    def _rises(self, side: float, large_from: float = LARGE) -> list[Floats]:
        """How much higher the ground is just to the east than just to the west; then north and south."""
        ways = ((side / 2, 0.0), (0.0, side / 2))
        pairs = (
            [self._around(side, sign * east, sign * north, large_from) for sign in (1, -1)]
            for east, north in ways
        )
        return [(ahead.height - behind.height) / 1000 for ahead, behind in pairs]

    @cached_property
    def _surveyed(self) -> Floats:
        height, near, far = self.height - self.rise, self._around(_NEAR), self._around(_FAR)
        # A large cell is as rough as its parts are, and not as its whole range of heights.
        is_large = self.boxes[:, 2].max(initial=0) > 1.01 * _NEAR
        roughness = (self._around(_NEAR, large_from=1.01 * _NEAR) if is_large else near).roughness / 1000
        # The farther a height is from any ground nearby, the less it says of ridges and valleys.
        trust = np.clip(2 - np.abs(height - self.relief) / _tolerance(roughness), 0, 1) * (not self.is_level)
        ground = self.relief + trust * (height - self.relief)
        ridge = (ground - near.height / 1000) / (_PLAINS + roughness)
        marine = np.exp(-np.maximum(height, 0) / _MARINE_LAYER)
        return np.column_stack(
            [
                # Inversions and sea air bend the profile of temperature in its lowest kilometre.
                np.exp(-height),
                # Cold air drains off ridges, and gathers in the valleys of whole ranges.
                np.tanh(ridge / _HIGHEST_RIDGE) / _HIGHEST_RIDGE,
                np.minimum(ground - far.height / 1000, 0),
                roughness,
                *((1 - square.land) * marine for square in (self._around(_SHORE), near, far)),
                1 - self._around(_REGION).land,
                # Prevailing winds and currents make west and east coasts differ.
                self._around(_FAR, east=_FAR / 2).land - self._around(_FAR, east=-_FAR / 2).land,
                # Windward slopes are wet and leeward ones dry, on a hill and across a range.
                *self._rises(_NEAR / 2),
                *self._rises(_FAR / 2, large_from=_FAR / 2),
            ]
        )


def _tolerance(roughness: Floats) -> Floats:
    return _TOLERANCE + _TOLERANCE_BY_ROUGHNESS * roughness
