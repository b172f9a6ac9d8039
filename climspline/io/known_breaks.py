"""The stations and dates of ``known_breaks``, read as any table of stations is."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from climspline.errors import DataWarning, InputError
from climspline.io.options import Options
from climspline.io.reader import StationReader
from climspline.io.report import Report, some
from climspline.io.tables.clutter import data_rows
from climspline.io.tables.columns import Columns
from climspline.io.tables.table import Table, as_cell, as_text
from climspline.io.tables.written_dates import parse_dates

_FORMS = (
    "Give a DataFrame, a CSV file or a workbook with the columns 'station' and 'time', or a dict such as "
    "{'A123': ['1985-06', '2001-03']}."
)
# A year, a decimal year or a month of any calendar, which the time axis of a fit can place as it is.
_PLAIN = re.compile(r"\d{1,4}(\.\d+)?|\d{4}-\d\d?(-\d\d([T ].*)?)?")


def read_known_breaks(history: Any) -> list[tuple[Any, Any]]:
    """The station and the time of each break."""
    report = Report()
    pairs = _pairs(history, report)
    texts = {
        n: text for n, (_, time) in enumerate(pairs) if not _PLAIN.fullmatch(text := as_text(as_cell(time)))
    }

    def fail(cell: int, cause: str, **_: Any) -> InputError:
        station, time = pairs[list(texts)[cell]]
        fault = cause.partition(". ")[0]
        return InputError(
            f"A known break at station {station!r} is unclear. {time!r} {fault}. Write it like 1985-06-30."
        )

    dates = parse_dates(list(texts.values()), Options(), Table.epoch, report, fail)
    for cell, (n, date) in enumerate(zip(texts, dates, strict=True)):
        if np.isnat(date):
            raise fail(cell, "is not a date")
        pairs[n] = (pairs[n][0], str(date)[:7])
    if findings := report.lines():
        warnings.warn("\n  ".join(["In reading known_breaks:", *findings]), DataWarning, stacklevel=2)
    return pairs


def _pairs(history: Any, report: Report) -> list[tuple[Any, Any]]:
    if isinstance(history, Mapping) and "station" in history:
        history = pd.DataFrame(history)
    if history is None or (isinstance(history, pd.DataFrame) and history.empty):
        return []
    if isinstance(history, str | os.PathLike) and not Path(history).expanduser().is_file():
        raise InputError(f"There is no file {history} of known breaks. {_FORMS}")
    if isinstance(history, str | os.PathLike | pd.DataFrame):
        tables = StationReader(Options(), report).tables_in(history, "known_breaks")
        return [pair for table in tables if len(table.lines) for pair in _rows(table, report)]
    if isinstance(history, Mapping | pd.Series):
        return [(key, time) for key, item in history.items() for time in (item if np.ndim(item) else [item])]
    try:
        return [(station, time) for station, time in history]
    except (TypeError, ValueError):
        raise InputError(f"Cannot read known_breaks from {history!r:.60}. {_FORMS}") from None


def _rows(table: Table, report: Report) -> list[tuple[str, Any]]:
    rows = data_rows(table, report)
    columns = Columns(rows, Options(), report)
    roles = columns.roles
    for needed, other in (("station", "name"), ("time", "year")):
        if not roles.keys() & {needed, other}:
            headings = some([heading.text for heading in table.headings])
            raise InputError(f"{table.origin} has no {needed!r} among its columns, {headings}. {_FORMS}")
    if rows.headings != table.headings:
        # With no digit in it, the row was taken for one of units.
        raise InputError(f"The first break in {table.origin} has no date. Give it one, or remove it.")
    index, ids = columns.stations()
    cells = rows.cells[rows.codes]
    times = [as_text(cell) for cell in cells[:, roles["time"] if "time" in roles else roles["year"]]]
    if "time" not in roles and "month" in roles:
        months = [as_text(cell) or 1 for cell in cells[:, roles["month"]]]
        times = [f"{year}-{month}" for year, month in zip(times, months, strict=True)]
    return [
        (id_, float(time) if re.fullmatch(r"\d{1,4}(\.\d+)?", time) else time)
        for id_, time in zip(ids[index], times, strict=True)
    ]
