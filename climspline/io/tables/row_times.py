"""The time of each row of a table, from one column or from several."""

from __future__ import annotations

import numpy as np
import pandas as pd

from climspline.io.tables.columns import Columns
from climspline.io.tables.headings import could_be
from climspline.io.tables.numbers import is_missing
from climspline.io.tables.written_dates import NOT_A_TIME, clock_seconds, parse_dates


def row_times(columns: Columns) -> np.ndarray | None:
    """Each row's time, NaT where it has none. None if the table has no time."""
    dates = _dates(columns)
    clock = _clock_column(columns)
    # With one row a day the hour only says when the gauge was read, and would set stations' days apart.
    if dates is None or clock is None or not _repeats_days(columns, dates):
        return dates
    index, texts = columns.table.texts(clock)
    seconds = [clock_seconds(text) for text in texts]
    if None in seconds:
        row = int(np.argmax(index == seconds.index(None)))
        raise columns.table.error(row, clock, "is not a time of day. Write it like 18 or 18:30.")
    minutes = np.nan_to_num(columns.whole("minute", 0, 59)) if "minute" in columns.roles else np.zeros(1)
    return dates + np.array(seconds, "timedelta64[s]")[index] + minutes.astype("timedelta64[m]")


def _dates(columns: Columns) -> np.ndarray | None:
    roles = columns.roles
    if "time" in roles:
        return _written(columns, roles["time"])
    if "year" not in roles:
        return None
    if not roles.keys() & {"month", "dekad", "day"}:
        return _written(columns, roles["year"])
    # Without a month, days are counted through the year.
    starts = np.datetime64("1970") + (columns.whole("year", 1000, 9999) - 1970).astype("timedelta64[Y]")
    if "month" in roles:
        starts = starts + (columns.whole("month", 1, 12) - 1).astype("timedelta64[M]")
    if "dekad" in roles and "day" not in roles:
        return _dekads(columns, starts)
    if "day" not in roles:
        return starts.astype("datetime64[s]")
    elapsed = columns.whole("day", 1, 31 if "month" in roles else 366) - 1
    if (
        "month" not in roles
        and columns.table.headings[roles["day"]].key in ("day", "dd")
        and not (elapsed > 30).any()
    ):
        raise columns.absent("has years and days but no column for the month", "month")
    days = starts.astype("datetime64[s]") + elapsed.astype("timedelta64[D]")
    return np.where(days.astype(starts.dtype) == starts, days, NOT_A_TIME)


def _dekads(columns: Columns, starts: np.ndarray) -> np.ndarray:
    """The first days of ten-day periods, which are numbered through the month or through the year."""
    elapsed = columns.whole("dekad", 1, 36) - 1
    months = starts.astype("datetime64[M]")
    if "month" not in columns.roles:
        months = months + (elapsed // 3).astype("timedelta64[M]")
    return months.astype("datetime64[s]") + (10 * (elapsed % 3)).astype("timedelta64[D]")


def _written(columns: Columns, column: int) -> np.ndarray:
    index, texts = columns.labels(column)
    return parse_dates(
        ["" if is_missing(text) else text for text in texts],
        columns.dayfirst,
        columns.table.epoch,
        columns.report,
        lambda cell, cause: columns.table.error(int(np.argmax(index == cell)), column, cause),
    )[index]


def _clock_column(columns: Columns) -> int | None:
    if "hour" in columns.roles:
        return columns.roles["hour"]
    table = columns.table
    for column in columns.others():
        if could_be(table.headings[column], "time") and clock_seconds(table.texts(column)[1][0]) is not None:
            return columns.roles.setdefault("hour", column)
    return None


def _repeats_days(columns: Columns, dates: np.ndarray) -> bool:
    keys = {"date": dates, "station": columns.stations()[0]}
    if "element" in columns.roles:
        keys["element"] = columns.table.texts(columns.roles["element"])[0]
    return bool(pd.DataFrame(keys).duplicated().any())
