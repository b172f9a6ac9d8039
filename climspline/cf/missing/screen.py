"""Stations' values without runs of a stuck value, or of zeros for missing rain."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from climspline.arrays import Floats
from climspline.cf.missing.account import listed
from climspline.cf.missing.codes import blockwise, extremes
from climspline.cf.quantities.quantity import Quantity
from climspline.cf.space.areas import directions
from climspline.cf.space.places import Places
from climspline.cf.time.resampling import Resampling
from climspline.errors import DataWarning
from climspline.quality.placeholders import Run, false_zeros, stuck_runs

_MOST_LAZY_VALUES = 2**25  # the search needs the records whole, which a larger lazy archive never is


@dataclass(frozen=True, eq=False)
class Screen:
    name: str
    quantity: Quantity
    places: Places
    plan: Resampling
    weights: Floats | None

    def __call__(self, data: Any) -> Any:
        """The (*extra, part, place) `data`, copied only if they hold placeholders."""
        if not isinstance(data, np.ndarray):
            if data.shape[-2] * data.shape[-1] > _MOST_LAZY_VALUES:
                return data
            return blockwise(self.__call__, data.rechunk({-2: -1, -1: -1})).rechunk(data.chunks)
        cleaned = data
        for index in np.ndindex(data.shape[:-2]):
            for fault, found in self._faults(data[index]).items():
                if runs := [run for run in found if self.weights is None or self.weights[run.station]]:
                    cleaned = data.copy() if cleaned is data else cleaned
                    for run in runs:
                        cleaned[index][run.steps, run.station] = np.nan
                    self._warn(fault, runs)
        return cleaned

    def _faults(self, values: Floats) -> dict[str, list[Run]]:
        quantity, timeline = self.quantity, self.plan.timeline
        points = directions(self.places.lat, self.places.lon)
        # Snow depth, ice cover and the sea under ice all rest at an end of their range. Air does not.
        natural = () if quantity.is_air_temperature else (*extremes(values), *quantity.bounds)
        natural += () if quantity.is_temperature else (0.0,)
        faults = {"is stuck at one value": stuck_runs(values, points, natural)}
        if quantity.subject == "precipitation" and quantity.bounds[0] == 0:
            cycle = timeline.cycle * self.plan.members.shape[1]
            months = 12 // cycle if timeline.season in (None, "annual") else 1
            faults["is zero for far longer than the climate allows"] = false_zeros(
                values, points, cycle, months
            )
        return faults

    def _warn(self, fault: str, runs: list[Run]) -> None:
        longest: dict[int, str] = {}
        for run in sorted(runs, key=lambda run: -len(run.steps)):
            first, last = self.plan.year_of_part[run.steps[[0, -1]]]
            longest.setdefault(run.station, f"{self.places.labels[run.station]} in {first}-{last}")
        warnings.warn(
            f"{self.name!r} {fault} at {listed('stations', list(longest.values()))}, so those values were "
            "taken as missing. To say so yourself, set them to NaN. If they are right, say so with scale=1.",
            DataWarning,
            stacklevel=2,
        )
