"""The stations' months for the monthly fit, from days whose gaps the neighbours have filled.

Without this one missing day would cost a month of rain, and a mean would have the weather of the days that
happen to be there.
"""

from __future__ import annotations

import numpy as np

from climspline.arrays import Floats
from climspline.daily.calendar import Block, as_slice
from climspline.daily.stage import DayStage
from climspline.progress import progress

_LEAST_SHARE = 0.5
"""Of a month's days. With fewer, the month would say more of the neighbours than of the station."""


def _completed(stage: DayStage, block: Block) -> Floats:
    """(month, station) mean days in the months of a block's context."""
    calendar, days = stage.calendar, block.context
    values = stage.values[as_slice(days)].astype(float)
    seen = np.isfinite(values)
    lengths = calendar.lengths[calendar.months_of(days), None]
    counts = calendar.monthly_sums(seen.astype(float), days)
    sums = calendar.monthly_sums(np.nan_to_num(values), days)
    gaps = lengths - counts
    is_enough = counts >= _LEAST_SHARE * lengths
    if np.any(is_enough & (gaps > 0)):
        expected = stage.left_out(block)[0]
        is_enough &= (gaps == 0) | np.isfinite(expected).all(axis=0)
        expected = np.nan_to_num(expected)
        in_gaps = calendar.monthly_sums(expected * ~seen, days)
        if not stage.is_rain:  # a station's own error lasts through the month
            in_gaps += gaps * (sums - calendar.monthly_sums(expected * seen, days)) / np.maximum(counts, 1)
        sums += in_gaps
    is_reached = calendar.monthly_sums(np.ones((len(days), 1)), days) == lengths
    return np.where(is_enough & is_reached, np.clip(sums / lengths, *stage.bounds), np.nan)


def mean_days(stage: DayStage, places: int, first_day: int = 0) -> Floats:
    """(month, place): the mean day of each month that is over, from that of `first_day` on."""
    calendar = stage.calendar
    out = np.full((len(calendar.lengths), places), np.nan)
    blocks = [block for block in calendar.blocks if block.days.stop > first_day]
    for block in progress(blocks, "Forming months", unit=" half years"):
        own = calendar.months_of(block.days)
        skipped = own.start - calendar.months_of(block.context).start
        out[own, stage.used] = _completed(stage, block)[skipped : skipped + own.stop - own.start]
    return out
