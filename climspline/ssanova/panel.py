"""The fit to one value a year at each place: a season, or one calendar month of monthly data."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from climspline.arrays import Bools, Floats, Ints
from climspline.ssanova.model import Sites
from climspline.ssanova.network import Network
from climspline.ssanova.prior import Draws
from climspline.ssanova.robust import Screening
from climspline.ssanova.setting import Locations
from climspline.ssanova.settings import Settings
from climspline.ssanova.stage import Stage
from climspline.ssanova.terms import Term
from climspline.ssanova.transforms import restored

POINT_GROUP = 1024
"""Points draw their noise in groups of this many, so blocks of whole groups give the same members."""
_BLOCK_VALUES = 2**22


@dataclass(frozen=True)
class Points:
    """A block of the places at which a result is wanted."""

    locations: Locations
    place: Ints
    """The place of the network whose own level and drift each point takes, or -1."""
    first: int = 0
    """Where the block starts among all the points."""

    def __len__(self) -> int:
        return len(self.place)

    def block(self, start: int, size: int) -> Points:
        part = slice(start, start + size)
        return Points(self.locations[part], self.place[part], self.first + start)


def block_size(values_per_point: int) -> int:
    return POINT_GROUP * int(np.clip(_BLOCK_VALUES // (POINT_GROUP * values_per_point), 1, 256))


@dataclass(frozen=True)
class Panel:
    """The classic model is one stage. The climate model has a second, of one step, for the levels."""

    network: Network
    settings: Settings
    used: Ints
    """The place of each of the model's sites."""
    observed: Bools
    """(time, site): the values that were fitted."""
    stages: tuple[Stage, ...]
    screening: Screening | None = None
    draws: Draws | None = None

    @property
    def steps(self) -> int:
        return self.stages[0].model.steps

    @property
    def members(self) -> int:
        return len(self.stages[0].solution.fixed)

    @cached_property
    def site_of_place(self) -> Ints:
        """-1 for a place that was not fitted, and for the place -1."""
        sites = np.full(len(self.network) + 1, -1)
        sites[self.used] = np.arange(len(self.used))
        return sites

    def combine(self, weights: Floats, points: Points, noisy: bool = False) -> Floats:
        """(member, row, point): (row, time) `weights` applied to the field.

        With `noisy`, members are what a station there would report.
        """
        if self.settings.transform is None:
            return self.linear(weights, points, noisy=noisy)
        size, identity = block_size(self.members * self.steps), np.eye(self.steps)
        fields = (
            self.linear(identity, points.block(start, size), noisy=noisy)
            for start in range(0, len(points), size)
        )
        return np.concatenate(
            [weights @ restored(field, self.settings.transform) for field in fields], axis=-1
        )

    def average(self, weights: Floats, points: Points, pool: Floats) -> Floats:
        """As `combine`, summed over the points with the weights `pool`."""
        inside = np.flatnonzero(pool)
        points, pool = Points(points.locations[inside], points.place[inside]), pool[inside]
        size, total = block_size(self.members * self.steps), np.zeros((self.members, len(weights), 1))
        for start in range(0, len(points), size):
            block, share = points.block(start, size), pool[start : start + size]
            if self.settings.transform is None:
                total += self.linear(weights, block, pool=share)
            else:
                total += self.combine(weights, block) @ share[:, None]
        return total

    def linear(
        self,
        weights: Floats,
        points: Points,
        only: str | None = None,
        pool: Floats | None = None,
        noisy: bool = False,
    ) -> Floats:
        """As `combine` or `average`, on the scale of the fit, and for the one term `only` if it is given."""
        own = self.site_of_place[points.place]
        total = np.zeros((self.members, len(weights), len(points) if pool is None else 1))
        for stage in self.stages:
            in_modes = (
                weights @ stage.model.modes if stage.model.steps > 1 else weights.sum(axis=1, keepdims=True)
            )
            if np.abs(in_modes).max(initial=0) <= 1e-12 * np.abs(weights).max(initial=0):
                continue
            sites = stage.setting.sites(points.locations)
            total += stage.evaluate(in_modes, sites, own, only, pool)
            if noisy and self.draws is not None:
                total += in_modes @ _station_noise(stage, self.draws, sites, own, points.first)
        return total

    def at_sites(self) -> Points:
        return Points(self.stages[0].setting.sources, self.used)


def _station_noise(stage: Stage, draws: Draws, sites: Sites, own: Ints, first: int) -> Floats:
    """(member, mode, point): noise everywhere, and drift and an offset where there is no record of them."""
    model, is_new = stage.model, own < 0
    out = np.zeros((draws.size, model.steps, len(sites)))
    white = Term("new noise", "local", "white"), Term("new mean noise", "local", "constant", 1 / model.steps)
    for start in range(0, len(sites), POINT_GROUP):
        part, group = slice(start, start + POINT_GROUP), (first + start) // POINT_GROUP
        for term in (*white, *(replace(t, name=f"new {t.name}") for t in model.terms if t.space == "local")):
            modes, values = draws.amplitudes(term, model.steps, len(own[part]), group, model.steps)
            out[:, modes, part] += values if term in white and model.steps > 1 else values * is_new[part]
    return out * np.where(is_new, sites.noise, model.sites.noise[own]) * model.variance**0.5
