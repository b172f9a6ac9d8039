"""The one message for a table that cannot be read: what was understood, and a call that reads it."""

from __future__ import annotations

import os
import re
import textwrap
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from climspline.errors import InputError
from climspline.io.contents import common_times
from climspline.io.options import Options
from climspline.io.reader import StationReader
from climspline.io.report import CurableError, Report, quoted, some
from climspline.io.sources import Source
from climspline.io.tables.columns import Columns
from climspline.io.tables.guesses import guess_columns, guess_layout, is_headless
from climspline.io.tables.headings import find_roles
from climspline.io.tables.table import HEADER_ROWS, NUMERIC, Table, as_text, first_data_row
from climspline.io.tables.written_dates import date_headings

_MOST_TRIALS = 6  # Each reads the files again, with one more option.
_MOST_PATHS = 20
_NEEDED = {"station": "station name", "time": "time year", "position": "lat", "value": "value values"}
_UNSPLIT = "It could not be split into columns, so station, time, position and value were not found in:"
_OWN_LIST = "For 'stations.csv', put your own list of these stations, with the columns id, lat and lon."
_NO_CALL = (
    "No options were found that read it. If it is understood wrongly, header= gives the line of the headings "
    "or new ones, columns= their roles, and widths= the widths of fixed columns."
)


def refusal(error: InputError, reader: StationReader, source: Any, others: dict[str, Any]) -> str:
    """The message for `error`. `others` are the keywords of the call that the reader's options lack."""
    reading = reader.report.reading
    if reading is None and "encoding" not in getattr(error, "cure", {}):
        return str(error)
    shown = [str(error), *_understood(reading, reader.options)]
    for trial in range(_MOST_TRIALS):
        cure = _cure(error, reader)
        if not trial and isinstance(reading, Table) and "header" in cure and is_headless(reading):
            shown[0] = (
                f"{reading.origin} has no header that could be found: a row of numbers stands in its place."
            )
        if "stations" in cure:
            return "\n".join([*shown, *_suggestion(reader, source, others | cure), _OWN_LIST])
        if (options := _with(reader.options, cure)) == reader.options:
            break
        reader = StationReader(options, Report())
        try:
            reader.read(source, others["stations"])
        except InputError as later:
            error = later
        else:
            return "\n".join([*shown, *_suggestion(reader, source, others)])
    return "\n".join([*shown, _NO_CALL])


def _cure(error: InputError, reader: StationReader) -> dict[str, Any]:
    """The options to try next."""
    reading, own = reader.report.reading, getattr(error, "cure", {})
    if isinstance(reading, Source) and isinstance(error, CurableError):
        return own or guess_layout(reading, reader.options)
    guess = guess_columns(reading, reader.options) if isinstance(reading, Table) else {}
    # A cell may be refused, or a position be missed, only because a column was given the wrong role.
    return (guess or own) if "header" in guess or "stations" in own else (own or guess)


def _with(options: Options, cure: dict[str, Any]) -> Options:
    """The options and the cure. What the user has chosen stays."""
    if "columns" in cure:
        cure = cure | {"columns": cure["columns"] | dict(options.columns or {})}
    if "missing" in cure:
        cure = cure | {"missing": list(dict.fromkeys([*(options.missing or ()), *cure["missing"]]))}
    if "variable" in cure and options.variable:
        return options
    return replace(options, **cure)


def _understood(table: Table | Source | None, options: Options) -> list[str]:
    if isinstance(table, Source):
        lines = table.content[:50_000].decode(errors="replace").split("\n")[:HEADER_ROWS]
        lines = list(filter(str.strip, lines))
        start = max(first_data_row([(0, re.split(r"[\s,;|]+", line.strip())) for line in lines]) - 2, 0)
        return [_UNSPLIT, *(f"  {line[:100]!r}" for line in lines[start : start + 5])]
    if table is None:
        return []
    roles = find_roles(table.headings, options.columns)
    with suppress(InputError):
        roles = Columns(table, options, Report()).roles if len(table.lines) else roles
    rows = [[as_text(cell) for cell in row] for row in table.cells[table.codes[:3]]]
    labels = [
        heading.role or ("value" if any(NUMERIC.fullmatch(row[n]) for row in rows) else "?")
        for n, heading in enumerate(table.headings)
    ]
    for role, n in roles.items():
        labels[n] = role
    found = {*labels, *(key.split()[0] for station in table.preamble.stations for key in station)}
    found |= {"time"} if date_headings(table.headings) else set()
    lacking = ", ".join(need for need, names in _NEEDED.items() if not found & set(names.split()))
    cells = pd.DataFrame(
        [[heading.text for heading in table.headings], [f"({label})" for label in labels], *rows]
    )
    lines = cells.map(lambda text: repr(text[:24])[1:-1]).to_string(index=False, header=False, max_cols=12)
    summary = (
        f"No column was found for: {lacking}." if lacking else "It has station, time, position and value."
    )
    return ["The first rows, as they were understood:", textwrap.indent(lines, "  "), summary]


def _suggestion(reader: StationReader, source: Any, others: dict[str, Any]) -> list[str]:
    given = vars(reader.options) | others | {"has_scale": None}
    keywords = [f"{name}={_written(value, name)}" for name, value in given.items() if value is not None]
    records = reader.found.records
    names = some(list(dict.fromkeys(series.variable for series in records)), 5)
    ids = some(list(dict.fromkeys(quoted(id_) for series in records for id_ in series.stations)), 3)
    times = common_times(records)
    days = [] if times is None else [str(time)[:10] for time in times]
    return [
        "This call reads it. What it adds to yours is a guess from the contents, so check it:",
        f"  climspline.open_stations({', '.join([_written(source, 'table'), *keywords])})",
        f"It gives {names} at {ids}, {f'from {days[0]} to {days[-1]}' if days else 'with no times'}.",
    ]


def _written(value: Any, name: str) -> str:
    """An argument as it would be typed. A DataFrame can only be called by a `name`."""
    if isinstance(value, list | tuple):
        if name == "table" and len(value) > _MOST_PATHS:
            return "paths"
        return f"[{', '.join(_written(each, name) for each in value)}]"
    if isinstance(value, os.PathLike | np.generic):
        return repr(value.item() if isinstance(value, np.generic) else os.fspath(value))
    return name if isinstance(value, pd.DataFrame) else repr(value)
