"""Tables in each layout, as records by station and time."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from climspline.arrays import Ints
from climspline.errors import InputError
from climspline.io.contents import Contents, Station
from climspline.io.options import Options
from climspline.io.report import UNREAD_COLUMNS, Report
from climspline.io.station_lists import match_ids
from climspline.io.tables import wide
from climspline.io.tables.blocks import ValueBlock, as_records, by_element, read_values
from climspline.io.tables.columns import Columns, describes_station
from climspline.io.tables.flags import drop_failures, flagged_variable
from climspline.io.tables.headings import find_roles, parse_heading
from climspline.io.tables.row_times import row_times
from climspline.io.tables.table import Table, as_text, data_rows
from climspline.io.tables.written_dates import date_headings

_MEASURED = re.compile(r"tas|tavg|tmean|tmax|tmin|temp(?!o)|value$|pr$|prcp|ppt|prec(ip|$)|rain")


def is_station_list(table: Table, options: Options) -> bool:
    """Whether a table has positions but no times."""
    roles = find_roles(table.headings, options.columns).keys()
    dated = date_headings(table.headings)
    return {"lat", "lon"} <= roles and not roles & {"time", "year", "month"} and not dated


def read_station_list(table: Table, options: Options, report: Report) -> Contents:
    """The stations that a table describes. Its other columns of numbers are kept as their extras."""
    columns = Columns(data_rows(table, report), options, report)
    if "lat" not in columns.roles:
        raise columns.absent("is not a station list: it has no latitude and longitude", "lat")
    if not columns.roles.keys() & {"station", "name"}:
        if 0 in columns.roles.values():
            raise columns.absent("is not a station list: it has no station IDs", "station")
        columns.roles["station"] = 0
    extras = {}
    for column in columns.others():
        name = columns.table.headings[column].name
        if name and columns.numbers.share(column) == 1 and not describes_station(columns, column):
            # A fault in a column that nobody asked for must not stop the reading.
            try:
                extras[name] = columns.numbers.read([column])[:, 0]
            except InputError:
                report.name(UNREAD_COLUMNS, [columns.table.headings[column].text])
    return Contents(places=columns.places(*columns.stations(), extras))


def read_table(table: Table, known: list[Station], options: Options, report: Report) -> Contents:
    """A table of values. `known` are the stations of any list, which may head its columns."""
    table, described = _split_off_descriptions(data_rows(table, report), options, report)
    columns = Columns(table, options, report)
    time = row_times(columns)
    if time is not None and _has_station_columns(columns, known + described):
        ids, blocks, places = *wide.by_station(columns, time), described
    else:
        _find_station_column(columns, known)
        station, ids = columns.stations()
        places = columns.places(station, ids, {})
        blocks = wide.by_time(columns, station, time) or list(_by_variable(columns, station, time))
    if not blocks and time is not None:
        raise InputError(f"{table.origin} has no column of numbers to read, besides stations and times.")
    blocks = [part for block in blocks for part in by_element(columns, block)]
    if options.variable is not None and len(blocks) == 1:
        blocks[0].heading = replace(blocks[0].heading, name=options.variable)
    return Contents([as_records(columns, ids, block) for block in blocks], places)


def _split_off_descriptions(table: Table, options: Options, report: Report) -> tuple[Table, list[Station]]:
    """With one column for each station, rows labelled lat, lon and so on may lie under the header."""
    labels = [parse_heading(as_text(cell)) for cell in table.cells[table.codes[:5, 0]]]
    rows = {
        role: row
        for role, row in find_roles(labels, None).items()
        if role in ("lat", "lon", "elevation", "name")
    }
    if not {"lat", "lon"} <= rows.keys():
        return table, []
    described = [n for n in range(1, len(table.headings)) if table.cells[table.codes[rows["lat"], n]] != ""]
    names = np.array([table.headings[n].text for n in described], object)
    ids = len(table.cells) + np.arange(len(names))
    turned = Table(
        table.origin,
        table.label,
        [parse_heading("station"), *(labels[row] for row in rows.values())],
        np.column_stack([ids, table.codes[np.ix_(list(rows.values()), described)].T]),
        np.concatenate([table.cells, names]),
        np.array(described) + 1,
        "column",
    )
    rest = table.select(~np.isin(np.arange(len(table.lines)), list(rows.values())))
    return data_rows(rest, report), read_station_list(turned, options, report).places


def _has_station_columns(columns: Columns, known: list[Station]) -> bool:
    if columns.roles.keys() & {"station", "name", "lat"} or wide.has_time_columns(columns):
        return False
    headings = [columns.table.headings[n] for n in columns.others()]
    if match_ids([wide.station_id(heading) for heading in headings], known):
        return True
    # Otherwise it is one station's file, named after that station, or has its IDs under an odd heading.
    return not (match_ids([columns.table.label], known) or any(_MEASURED.match(h.name) for h in headings))


def _find_station_column(columns: Columns, known: list[Station]) -> None:
    if columns.roles.keys() & {"station", "name"}:
        return
    for column in columns.others():
        if not columns.numbers.share(column) > 0.5 and match_ids(
            list(columns.table.texts(column)[1][:20]), known
        ):
            columns.roles["station"] = column
            return
    if (
        not columns.table.headings[0].text
        and 0 not in columns.roles.values()
        and columns.numbers.share(0) < 1
    ):
        columns.roles["station"] = 0


def _by_variable(columns: Columns, station: Ints, time: np.ndarray | None) -> Iterator[ValueBlock]:
    """The values of a long table, which has one column for each quantity."""
    names = {n: columns.table.headings[n].name for n in columns.others()}
    about = {n: flagged_variable(name) for n, name in names.items()}
    flags = {n: name for n, name in about.items() if name in ("", *names.values())}
    chosen = [
        n
        for n, name in names.items()
        if name and "flag" not in name and n not in flags and not describes_station(columns, n)
        if columns.numbers.share(n) >= 0.5 or _is_surely_measured(columns, n)
    ]
    if time is not None or chosen:
        unread = [columns.table.headings[n].text for n in names if n not in (*chosen, *flags)]
        columns.report.name(UNREAD_COLUMNS, unread)
    times = None if time is None else time[:, None]
    for column in chosen:
        columns.require_single(column)
        values = read_values(columns, [column], names[column])
        for flag in (flag for flag, name in flags.items() if name in ("", names[column])):
            drop_failures(columns, [flag], values, times)
        yield ValueBlock(columns.table.headings[column], values, station[:, None], times)


def _is_surely_measured(columns: Columns, column: int) -> bool:
    """Such a column is read whatever it holds, so that a fault in it is named rather than skipped."""
    name = columns.table.headings[column].name
    if name == columns.options.variable or _MEASURED.fullmatch(name):
        return True
    return bool(_MEASURED.match(name)) and columns.numbers.share(column) > 0
