"""Where a value stands among the years of its month or season: its rank, or its percentile."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from climspline.arrays import Bools, Floats, Ints
from climspline.errors import require_choice
from climspline.results import time_weights
from climspline.results.averaging import Where
from climspline.results.fields import Fields, Years
from climspline.results.relative import KINDS, Yardstick
from climspline.scheduling.assembly import interleaved

ORDER_KINDS = ("rank", "percentile")
_DRAWS = 1000
"""Series that are ranked for an interval. Its ends then rest on 25 each."""


def standing(values: Floats, rows: Ints, among: Ints, kind: str) -> Floats:
    """The standing of some `rows` of (..., row, place) values among others. Ties share their mean place."""
    others = values[..., among, :]
    above = np.empty((*values.shape[:-2], len(rows), values.shape[-1]), values.dtype)
    for number, row in enumerate(rows):
        value = values[..., row : row + 1, :]
        # The sign counts a tie as a half, and carries NaN through.
        above[..., number, :] = (np.sign(others - value) + 1).sum(axis=-2) / 2
    return above + 0.5 if kind == "rank" else 100 * (1 - above / len(among))


def possible_series(mean: Floats, members: Floats) -> Floats:
    """Many draws like the (member, ...) `members` around `mean`, which may be too few to show the tails.

    Random sums of their departures have the same covariance between the years. Student's scaling allows
    for how few members that covariance rests on.
    """
    random = np.random.default_rng(0)
    count = len(members)
    mixtures = random.standard_normal((_DRAWS, count)) / np.sqrt(random.chisquare(count, (_DRAWS, 1)))
    return mean + np.tensordot(mixtures, members - mean, 1)


def standing_interval(
    mean: Floats, members: Floats, rows: Ints, among: Ints, kind: str, level: float
) -> Floats:
    """(4, ..., row, place): the standing of `mean`, the two ends of its interval, and its standard error."""
    own = standing(mean, rows, among, kind)
    drawn = standing(possible_series(mean, members), rows, among, kind)
    lower = np.quantile(drawn, (1 - level) / 2, axis=0, method="lower")
    upper = np.quantile(drawn, (1 + level) / 2, axis=0, method="higher")
    stderr = np.sqrt(((drawn - own) ** 2).mean(axis=0))
    return np.stack([own, np.minimum(lower, own), np.maximum(upper, own), stderr])


@dataclass(frozen=True)
class Ranking:
    """Measures a value by the `reference` years of its month: all for a rank, or else the baseline's."""

    fields: Fields
    kind: str
    reference: Bools

    @classmethod
    def of(cls, fields: Fields, kind: str, baseline: Years) -> Ranking:
        timeline = fields.timeline
        steps = timeline.observed if kind == "rank" else time_weights.baseline_steps(timeline, baseline)
        return cls(fields, kind, steps)

    @property
    def product(self) -> str:
        return self.kind

    @property
    def anomaly_attrs(self) -> dict[str, Any]:
        timeline = self.fields.timeline
        if self.kind == "rank":
            return {"units": "1", "kind": self.kind, "comment": "1 is the highest"}
        years = time_weights.describe_years(timeline, self.reference)
        return {"units": "%", "kind": self.kind, "baseline": years}

    def count(self, steps: Ints) -> int:
        """The most years that any of these steps is compared with."""
        timeline = self.fields.timeline
        return int(
            np.bincount(timeline.phase[self.reference], minlength=timeline.cycle)[timeline.phase[steps]].max()
        )

    def anomalies(self, where: Where, steps: Ints) -> Any:
        """Lazy (*extra, member, step, place) ranks or percentiles."""
        timeline, months = self.fields.timeline, []
        for phase in np.unique(timeline.phase[steps]):
            own = steps[timeline.phase[steps] == phase]
            among = np.flatnonzero(self.reference & (timeline.phase == phase))
            needed = np.union1d(own, among)
            values = self.fields.evaluate(time_weights.time_rows(timeline, needed), where).rechunk({-2: -1})
            rows = {"rows": np.searchsorted(needed, own), "among": np.searchsorted(needed, among)}
            chunks = (*values.chunks[:-2], (len(own),), values.chunks[-1])
            rank = partial(standing, kind=self.kind, **rows)
            months.append(
                values.map_blocks(rank, chunks=chunks, meta=np.empty((0,) * values.ndim, values.dtype))
            )
        return interleaved(months, time_weights.order_by_month(timeline, steps))


def measure_of(fields: Fields, kind: str | None, baseline: Years) -> Yardstick | Ranking:
    """What the arguments `kind` and `baseline` of an anomaly come to."""
    if kind in ORDER_KINDS:
        return Ranking.of(fields, str(kind), baseline)
    if kind not in (None, "standardized"):
        require_choice("kind", kind, (*KINDS, *ORDER_KINDS))
    return Yardstick.of(fields, kind, baseline)
