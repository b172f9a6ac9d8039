"""The ground at and around stations, points or cells."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from climspline.arrays import Bools, Floats, Ints
from climspline.terrain.relief import BoxMeans, box_means
from climspline.terrain.survey import RELEASED, Survey

FEATURES = (
    *("lowland", "ridge", "valley", "roughness"),
    *("shore", "coast", "sea", "ocean", "west coast"),
    *("east rise", "north rise", "east flank", "north flank"),
)
"""Each is explained in `Ground._surveyed`."""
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
    """Km added to each place and all the ground around it, to find a lapse rate. Features change linearly
    with it, at their rate for a small lift."""
    survey: Survey = RELEASED

    @classmethod
    def at(
        cls,
        lat: Floats,
        lon: Floats,
        metres: Floats,
        high: ArrayLike = 0,
        wide: ArrayLike = 0,
        is_level: bool = False,
        survey: Survey | None = None,
    ) -> Ground:
        survey = survey or Survey()
        boxes = np.column_stack(np.broadcast_arrays(lat, lon, high, wide)).astype(float)
        lat, lon, high, wide = boxes.T
        relief = box_means(lat, lon, high, wide, survey.large, survey.widest_fine, survey.edition).height
        return cls(boxes, metres / 1000, relief / 1000, is_level, survey=survey)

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
        return np.c_[self._surveyed[:, 0] * (1 - self.rise / self.survey.lowland), self._surveyed[:, 1:]]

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
        return self.survey.error + self.survey.error_by_roughness * self.roughness

    @property
    def departure(self) -> Floats:
        """How far a place's own height is above the relief; zero if it has none."""
        return np.nan_to_num(self.own - self.relief) * (not self.is_level)

    @property
    def mismatch(self) -> Floats:
        """By how much more than is plausible a place's own height differs from the relief."""
        return np.maximum(np.abs(self.departure) - self._tolerance(self.roughness), 0)

    def _tolerance(self, roughness: Floats) -> Floats:
        return self.survey.tolerance + self.survey.tolerance_by_roughness * roughness

    def _around(self, side: float, east: float = 0, north: float = 0, large_from: float = 0) -> BoxMeans:
        """Over a square, or over the cell if that is larger, moved by some degrees of latitude.

        `large_from` is given to take the coarse grid for smaller squares than usual.
        """
        survey = self.survey
        lat, lon, high, wide = self.boxes.T
        cosine = np.maximum(np.cos(np.radians(lat)), 1e-3)
        centres = np.clip(lat + north, -90, 90), lon + east / cosine
        sides = np.maximum(side, high), np.maximum(side / cosine, wide)
        return box_means(*centres, *sides, large_from or survey.large, survey.widest_fine, survey.edition)

    def _rises(self, side: float, large_from: float = 0) -> list[Floats]:
        """How much higher the ground is just to the east than just to the west; then north and south."""
        ways = ((side / 2, 0.0), (0.0, side / 2))
        pairs = (
            [self._around(side, sign * east, sign * north, large_from) for sign in (1, -1)]
            for east, north in ways
        )
        return [(ahead.height - behind.height) / 1000 for ahead, behind in pairs]

    @cached_property
    def _surveyed(self) -> Floats:
        survey = self.survey
        height = self.height - self.rise
        near = self._around(survey.near)
        far = self._around(survey.far)
        # A large cell takes the mean roughness of its parts, since the spread of all its heights grows
        # with its size.
        is_large = self.boxes[:, 2].max(initial=0) > 1.01 * survey.near
        roughness = (
            self._around(survey.near, large_from=1.01 * survey.near) if is_large else near
        ).roughness / 1000
        # The farther a height is from any ground nearby, the less it says of ridges and valleys.
        trust = np.clip(2 - np.abs(height - self.relief) / self._tolerance(roughness), 0, 1) * (
            not self.is_level
        )
        ground = self.relief + trust * (height - self.relief)
        ridge = (ground - near.height / 1000) / (survey.plains + roughness)
        marine = np.exp(-np.maximum(height, 0) / survey.marine_layer)
        return np.column_stack(
            [
                np.exp(-height / survey.lowland),
                # Cold air drains off ridges, and gathers in the valleys of whole ranges.
                np.tanh(ridge / survey.highest_ridge) / survey.highest_ridge,
                np.minimum(ground - far.height / 1000, 0),
                roughness,
                *((1 - square.land) * marine for square in (self._around(survey.shore), near, far)),
                1 - self._around(survey.region).land,
                # Prevailing winds and currents make west and east coasts differ.
                self._around(survey.far, east=survey.far / 2).land
                - self._around(survey.far, east=-survey.far / 2).land,
                # Windward slopes are wet and leeward ones dry, on a hill and across a range.
                *self._rises(survey.near / 2),
                *self._rises(survey.far / 2, large_from=survey.far / 2),
            ]
        )
