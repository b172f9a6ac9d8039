"""A table by region of one month, season or year: how unusual it was, and how it is changing."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from climspline.errors import InputError, require_share
from climspline.regions.region_sets import as_regions
from climspline.results import intervals, products, regressions, time_weights
from climspline.results.assessment import Side, figures
from climspline.results.averaging import Averaging, Averagings
from climspline.results.fields import Fields, Years
from climspline.results.ranks import standing_interval
from climspline.results.relative import Yardstick
from climspline.results.seasons import as_seasons

_FEW_REGIONS, _CELLS = 5, 15_000
_FEWEST_CELLS = 200
"""So few regions keep the very grids of their `mean`. More share about so many cells, down to a least."""


def _one_season(fields: Fields, time: Any) -> tuple[Fields, int]:
    """The fields of the month, season or year that `time` names, and its step among them."""
    time = time_weights.last_whole_year(fields.timeline) if time is None else time
    found = as_seasons(fields, time_weights.observed_selection(fields.timeline, time))
    if found is None or len(found[1]) != 1:
        raise InputError(
            f"A table is for one year, season or month, and the time {time} is none. Give a year such as "
            "1997, a month such as '1997-07', or a run of up to twelve months such as ('1997-06', '1997-08')."
        )
    return found[0], int(found[1][0])


def table(
    fields: Fields,
    regions: Any,
    time: Any,
    baseline: Years,
    period: Years,
    level: float,
    extrapolate: bool | None,
) -> pd.DataFrame:
    """See `Fit.table`."""
    fields.schedule.require_one("A table shows")
    require_share("level", level)
    fields, step = _one_season(fields, time)
    timeline = fields.timeline
    yardstick = Yardstick.of(fields, "absolute", baseline)
    inside = time_weights.steps_of(timeline, period, "period")
    if regions is None:
        averagings: dict[Any, Averaging] = {(whole := fields.averaging(None, extrapolate)).name: whole}
    else:
        regions = as_regions(regions)
        cells = None if len(regions) <= _FEW_REGIONS else max(_CELLS / len(regions), _FEWEST_CELLS)
        averagings = products.averagings_over(fields, regions, extrapolate, cells)
    where = Averagings(tuple(averagings.values()))

    values, members = (series.values for series in intervals.fit_and_members(fields, where, None))
    interval = intervals.interval_over(fields, where, yardstick, level)
    ranks = standing_interval(
        values, members, np.array([step]), np.flatnonzero(timeline.observed), "rank", level
    )
    tested = figures([Side(fields, where, regressions.trend(fields, inside), yardstick)], 1 - level)
    columns = {
        "normal": values[yardstick.baseline].mean(axis=0),
        "value": values[step],
        "anomaly": interval["mean"][step],
        "lower": interval["lower"][step],
        "upper": interval["upper"][step],
        "rank": ranks[0],
        "rank_lower": ranks[1],
        "rank_upper": ranks[2],
        "trend": tested["estimate"],
        "trend_stderr": tested["stderr"],
        "pvalue": tested["pvalue"],
    }
    labels = pd.Index(list(averagings), name="region", tupleize_cols=False)
    result = pd.DataFrame({name: np.asarray(column).ravel() for name, column in columns.items()}, labels)
    result.attrs = {
        "variable": fields.records.name,
        "units": fields.records.attrs.get("units", ""),
        "season": timeline.season or "annual",
        "year": int(timeline.year[step]),
        "baseline": yardstick.years,
        "period": time_weights.describe_years(timeline, inside),
        "ranked": time_weights.describe_years(timeline),
        "level": level,
    }
    return result
