"""How the records of an ensemble's members differ, since nobody knows the breaks for certain."""

from __future__ import annotations

import numpy as np

from climspline.arrays import Floats, Ints
from climspline.quality.breaks.adjustments import Adjustments, shifted
from climspline.ssanova.month_fit import MonthFit
from climspline.ssanova.posterior.prior import Draws

_WIDENING = 1.6
"""Adjusted records agree with their neighbours too well, so the fit takes the map of trends for smoother and
better known than it is. In made-up worlds, 95% intervals of trends cover 80% without this, and 93% with it.
"""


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
        self._adjustments, self._values, self._months, self._bounds = adjustments, values, months, bounds
        self._share = 1 if is_total and not adjustments.by_ratio else 1 / months.shape[1]
        self._applied = self._offsets(None).astype(np.float32)

    def _offsets(self, draw: int | None) -> Floats:
        return self._share * np.sum([self._adjustments.offsets(times, draw) for times in self._months.T], 0)

    def of(self, draws: Draws, month: MonthFit) -> Floats:
        """(member, year, site): each member's records less those that were fitted, on the fit's scale."""
        adjustments, values = self._adjustments, self._values[:, month.used].astype(float)

        # A member has the same breaks in every month. A large ensemble uses each draw several times.
        order = np.random.default_rng(draws.seed).permutation(adjustments.breaks.count)
        members = order[(draws.batch * draws.size + np.arange(draws.size)) % len(order)]
        changes = (_WIDENING * (self._offsets(draw) - self._applied)[:, month.used] for draw in members)
        own = [
            month.link.forward(shifted(values, change, adjustments.by_ratio, self._bounds))
            for change in changes
        ]
        return np.nan_to_num(np.array(own) - month.link.forward(values))
