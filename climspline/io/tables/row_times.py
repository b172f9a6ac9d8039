"""The time of each row of a table, from one column or from several."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from climspline.io.tables.columns import Columns
from climspline.io.tables.headings import could_be
from climspline.io.tables.numbers import is_missing
from climspline.io.tables.wide import has_time_columns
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
        dates = _written(columns, roles["time"])
        # A column such as YYYYMM leaves the days to another.
        starts = dates.astype("datetime64[M]")
        if not roles.keys() & {"dekad", "day"} or (dates > starts).any() or not _repeats_days(columns, dates):
            return dates
        return _days(columns, starts) if "day" in roles else _dekads(columns, starts)
    if "year" not in roles:
        return None
    if not roles.keys() & {"month", "dekad", "day"}:
        return _written(columns, roles["year"])
    if columns.options.date_format:
        starts = _written(columns, roles["year"]).astype("datetime64[Y]")
    else:
        starts = np.datetime64("1970") + (columns.whole("year", 1000, 9999) - 1970).astype("timedelta64[Y]")
    if "month" in roles:
        starts = starts + (columns.whole("month", 1, 12) - 1).astype("timedelta64[M]")
    if "day" in roles:
        return _days(columns, starts)
    return _dekads(columns, starts) if "dekad" in roles else starts.astype("datetime64[s]")


def _days(columns: Columns, starts: np.ndarray) -> np.ndarray:
    """Days, which are counted through the month or through the year."""
    in_years = starts.dtype == "datetime64[Y]"
    elapsed = columns.whole("day", 1, 366 if in_years else 31) - 1
    is_of_month = columns.table.headings[columns.roles["day"]].key in ("day", "dd")
    if in_years and is_of_month and not (elapsed > 30).any() and not has_time_columns(columns):
        raise columns.absent("has years and days but no column for the month")
    days = starts.astype("datetime64[s]") + elapsed.astype("timedelta64[D]")
    return np.where(days.astype(starts.dtype) == starts, days, NOT_A_TIME)


def _dekads(columns: Columns, starts: np.ndarray) -> np.ndarray:
    """The first days of ten-day periods, which are numbered through the month or through the year."""
    elapsed = columns.whole("dekad", 1, 36) - 1
    months = starts.astype("datetime64[M]")
    if starts.dtype == "datetime64[Y]":
        months = months + (elapsed // 3).astype("timedelta64[M]")
    return months.astype("datetime64[s]") + (10 * (elapsed % 3)).astype("timedelta64[D]")


def _written(columns: Columns, column: int) -> np.ndarray:
    index, texts = columns.labels(column)
    if "start_year" in (columns.options.columns or {}):
        texts = np.array([text[:4] for text in texts], object)  # Such a year may be written 1990/91.
    return parse_dates(
        ["" if is_missing(text) else text for text in texts],
        replace(columns.options, dayfirst=columns.dayfirst),
        columns.table.epoch,
        columns.report,
        lambda cell, cause, **cure: columns.table.error(int(np.argmax(index == cell)), column, cause, **cure),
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
