"""Tables in each layout, as records by station and time."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from climspline.arrays import Ints
from climspline.cf.quantities.quantity import identify
from climspline.errors import InputError
from climspline.io.contents import Contents, Station
from climspline.io.options import Options
from climspline.io.producers.formats import matches
from climspline.io.report import UNLISTED_COLUMNS, UNREAD_COLUMNS, Report
from climspline.io.station_lists import match_ids
from climspline.io.tables import wide
from climspline.io.tables.blocks import ValueBlock, as_series, by_element, may_have_traces, read_values
from climspline.io.tables.clutter import data_rows
from climspline.io.tables.columns import Columns, describes_station
from climspline.io.tables.descriptions import preamble_stations, split_off_descriptions
from climspline.io.tables.flags import entry_failures, failures, short_months, variable_of_flags
from climspline.io.tables.headings import VALUES, is_called
from climspline.io.tables.row_times import row_times
from climspline.io.tables.table import Table

_MEASURED = re.compile(r"tas|tavg|tmean|tmax|tmin|temp(?!o)|value$|pr$|prcp|ppt|prec(ip|$)|rain")


def read_table(table: Table, known: list[Station], options: Options, report: Report) -> Contents:
    """A table of values. `known` are the stations of any list, which may head its columns."""
    table, described = split_off_descriptions(data_rows(table, report), options, report)
    stated = preamble_stations(table, options, report)
    columns = Columns(replace(table, label=_label(table, stated, known)), options, report)
    time = row_times(columns)
    if time is not None and _has_station_columns(columns, known + described, stated):
        ids, blocks = wide.by_station(columns, time)
        places = described + [place for place in stated if place.station in ids]
    else:
        _find_station_column(columns, known)
        station, ids = columns.stations()
        places = _with_stated(columns, ids, stated, columns.places(station, ids, {}))
        blocks = wide.by_time(columns, station, time) or list(_by_variable(columns, station, time))
    if not blocks and time is not None:
        raise InputError(f"{table.origin} has no column of numbers to read, besides stations and times.")
    _report_unheaded(columns)
    blocks = [part for block in blocks for part in by_element(columns, block)]
    contents = Contents([as_series(columns, ids, block, len(blocks) == 1) for block in blocks], places)
    if (entry := table.format).title:
        contents.attrs["source"], contents.may_lack_positions = entry.title, True
        if len(ids) == 1:
            contents.aliases = dict.fromkeys(filter(None, [table.preamble.alias, table.label]), ids[0])
        report.name(UNLISTED_COLUMNS, [h.text for h in table.headings if matches(entry.unread, h.name)])
        report.name(entry.assumption, [table.origin] * bool(entry.assumption))
    return contents


def _report_unheaded(columns: Columns) -> None:
    """The first column may only number the rows, and the user may leave one out."""
    header = columns.options.header
    for n in range(len(header) if isinstance(header, list) else 1, len(columns.table.headings)):
        is_spare = not columns.table.headings[n].text and n not in columns.roles.values()
        if is_spare and columns.numbers.share(n) > 0.5:
            columns.report.name(UNREAD_COLUMNS, [f"column {n + 1}, which has no heading"])


def _label(table: Table, stated: list[Station], known: list[Station]) -> str:
    """The ID for rows that name no station: the preamble's, unless a list knows the file by its name."""
    ids = {place.station for place in stated} - {""}
    by_file = not table.format.title and match_ids([table.label], known)
    return min(ids) if len(ids) == 1 and not by_file else table.label


def _with_stated(
    columns: Columns, ids: np.ndarray, stated: list[Station], places: list[Station]
) -> list[Station]:
    """The places of the rows, after those of the preamble, which only fill their blanks."""
    if len(ids) == 1 and len({place.station for place in stated}) == 1:
        stated = [replace(place, station=ids[0]) for place in stated]
    if "lat" in columns.roles:
        stated = [replace(place, lat=np.nan, lon=np.nan) for place in stated]
    return [place for place in stated if place.station in ids] + places


def _has_station_columns(columns: Columns, known: list[Station], stated: list[Station]) -> bool:
    if columns.table.format.title:
        return columns.table.format.stations_across
    if "value" in (columns.options.columns or {}):
        return False
    if columns.roles.keys() & {"station", "name", "lat"} or wide.has_time_columns(columns):
        return False
    headings = [columns.table.headings[n] for n in columns.others()]
    if match_ids([wide.station_id(heading) for heading in headings], known + stated):
        return True
    if any(not np.isnan(place.lat) for place in stated):
        return False
    # Otherwise it is one station's file, named after that station, or has its IDs under an odd heading.
    if match_ids([columns.table.label], known) or any(_MEASURED.match(h.name) for h in headings):
        return False
    named = [h for h in headings if h.name.endswith("_value") or identify(h.name, {}).subject]
    return 2 * len(named) <= len(headings)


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
    table = columns.table
    names = {n: table.headings[n].name for n in columns.others()}
    about = {n: variable_of_flags(columns, n) for n in names}
    flags = {n: name for n, name in about.items() if name in ("", *names.values())}
    listed = {n for n in names if table.headings[n].role == VALUES}
    chosen = [
        n
        for n, name in names.items()
        if n in listed or (not table.format.only_listed and n not in flags and _holds_values(columns, n))
    ]
    # Some services follow each variable with an indicator, and give them all one heading.
    repeated = [n for n in chosen if list(names.values()).count(names[n]) > 1]
    if len(repeated) < len(chosen):
        chosen = [n for n in chosen if n not in repeated or n in listed or _MEASURED.match(names[n])]
    if wanted := (columns.options.columns or {}).get("value"):
        chosen = [n for n in names if is_called(table.headings[n], wanted)]
    elif time is not None or chosen:
        unread = [n for n in names if n not in (*chosen, *flags)]
        if table.format.only_listed:
            unread = [n for n in unread if any(table.texts(n)[1])]
        finding = UNLISTED_COLUMNS if table.format.only_listed else UNREAD_COLUMNS
        columns.report.name(finding, [table.headings[n].text for n in unread])
    times = None if time is None else time[:, None]
    for column in chosen:
        columns.require_single(column)
        values = read_values(columns, [column], table.headings[column])
        failed = entry_failures(columns, column, values) | short_months(columns, column, values, times)
        for flag in (flag for flag, name in flags.items() if name in ("", names[column])):
            failed |= failures(columns, [flag], values, times)
        yield ValueBlock(
            table.headings[column],
            values,
            station[:, None],
            times,
            failed,
            censored=columns.numbers.count_censored(column),
        )


def _holds_values(columns: Columns, column: int) -> bool:
    heading = columns.table.headings[column]
    if not heading.name or "flag" in heading.name or describes_station(columns, column):
        return False
    # Such a column is read whatever it holds, so that a fault in it is named rather than skipped.
    if heading.name == columns.options.variable or _MEASURED.fullmatch(heading.name):
        return True
    share = columns.numbers.share(column, trace=may_have_traces(columns, heading))
    return share >= 0.5 or (share > 0 and bool(_MEASURED.match(heading.name)))
