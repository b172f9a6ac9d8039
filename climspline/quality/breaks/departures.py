"""How the records of an ensemble's members differ, since nobody knows the breaks for certain."""

from __future__ import annotations

import numpy as np

from climspline.arrays import Floats, Ints
from climspline.quality.breaks.adjustments import Adjustments, shifted
from climspline.ssanova.links import Link
from climspline.ssanova.month_fit import MonthFit
from climspline.ssanova.posterior.prior import Draws
from climspline.ssanova.preparation import MonthData


class Departures:
    """For one month or season of a fit, whose (year, place) `values` were adjusted by the mean of the draws.

    `months` is (year, month): the steps of the raw records that make each value. If `is_total`, they add up.
    """

    def __init__(
        self,
        adjustments: Adjustments,
        values: Floats,
        months: Ints,
        is_total: bool,
        bounds: tuple[float, float],
    ) -> None:
        self._adjustments = adjustments
        self._values = values
        self._months = months
        self._bounds = bounds
        self._share = 1 if is_total and not adjustments.by_ratio else 1 / months.shape[1]
        self._applied = self._offsets(None).astype(np.float32)

    def _offsets(self, draw: int | None) -> Floats:
        return self._share * np.sum([self._adjustments.offsets(times, draw) for times in self._months.T], 0)

    def _change(self, offsets: Floats, used: Ints, link: Link) -> Floats:
        """What further (year, place) offsets add to the `used` records, on the scale of the fit."""
        values = self._values[:, used].astype(float)
        moved = shifted(values, offsets[:, used], self._adjustments.by_ratio, self._bounds)
        return np.nan_to_num(link.forward(moved) - link.forward(values))

    def of(self, draws: Draws, month: MonthFit) -> Floats:
        """(member, year, site): each member's records less those that were fitted, on the fit's scale."""
        adjustments = self._adjustments
        # A member has the same breaks in every month. A large ensemble uses each draw several times.
        order = np.random.default_rng(draws.seed).permutation(adjustments.breaks.count)
        members = order[(draws.batch * draws.size + np.arange(draws.size)) % len(order)]
        offsets = (adjustments.widening * (self._offsets(draw) - self._applied) for draw in members)
        return np.array([self._change(own, month.used, month.link) for own in offsets])

    def imputed(self, data: MonthData) -> Floats:
        """The prepared values as one draw would adjust them. The smoothing must be chosen from these.

        The mean of the draws takes some of every real difference of trend for breaks, so the adjusted records
        agree better than any true ones would. From them, the map of trends would seem half as varied as it
        is, and its errors too small. A draw has the right scatter, as in multiple imputation.
        """
        adjustments = self._adjustments
        # Each calendar month takes another draw, so that pooling the months averages over them.
        steps = adjustments.steps_per_year
        draw = (self._months[0, 0] % steps) * adjustments.breaks.count // steps
        offsets = (self._offsets(draw) - self._applied) * adjustments.is_adjusted
        change = self._change(offsets, data.sources.place, data.link) / data.unit
        return data.values + change.astype(data.values.dtype)
