"""The stations that a table describes: as a list, in its preamble, or in rows under its header."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from climspline.errors import InputError
from climspline.io.contents import Contents, Station
from climspline.io.decoding import tidy
from climspline.io.options import Options
from climspline.io.report import UNREAD_COLUMNS, Report
from climspline.io.tables.clutter import data_rows
from climspline.io.tables.columns import Columns, describes_station
from climspline.io.tables.entries import with_role
from climspline.io.tables.headings import could_be, find_roles, parse_heading
from climspline.io.tables.table import Table, as_text
from climspline.io.tables.written_dates import date_headings


def is_station_list(table: Table, options: Options) -> bool:
    """Whether a table has positions but no times."""
    roles = find_roles(table.headings, options.columns).keys()
    dated = date_headings(table.headings)
    return {"lat", "lon"} <= roles and not roles & {"time", "year", "month"} and not dated


def read_station_list(table: Table, options: Options, report: Report) -> Contents:
    """The stations that a table describes. Its other columns of numbers are kept as their extras."""
    report.reading = table
    if table.format.title and (ids := find_roles(table.headings, options.columns).get("station")) is not None:
        # Producers add footnotes, and list some stations that have no ID of this kind.
        table = table.select(table.filled()[:, ids])
    columns = Columns(data_rows(table, report), options, report)
    if "lat" not in columns.roles:
        raise columns.absent("is not a station list: it has no latitude and longitude")
    if not columns.roles.keys() & {"station", "name"}:
        if 0 in columns.roles.values():
            raise columns.absent("is not a station list: it has no station IDs")
        columns.roles["station"] = 0
    extras = {}
    for column in [] if table.format.only_listed else columns.others():
        name = columns.table.headings[column].name
        if name and columns.numbers.share(column) == 1 and not describes_station(columns, column):
            # A fault in a column that nobody asked for must not stop the reading.
            try:
                extras[name] = columns.numbers.read([column])[:, 0]
            except InputError:
                report.name(UNREAD_COLUMNS, [columns.table.headings[column].text])
    return Contents(places=columns.places(*columns.stations(), extras))


def preamble_stations(table: Table, options: Options, report: Report) -> list[Station]:
    """The stations that the lines above a table describe. The ID is empty where they give none."""
    found = []
    for description in table.preamble.stations:
        headings = [
            replace(parse_heading(key), role=key * (key in ("since", "until"))) for key in description
        ]
        cells = np.array([tidy(text) for text in description.values()], object)
        row = Table(
            table.origin, "", headings, np.arange(len(cells))[None, :], cells, np.array(["above"]), "lines"
        )
        try:
            columns = Columns(row, Options(), report)
            station = cells[columns.roles["station"]] if "station" in columns.roles else ""
            places = columns.places(np.zeros(1, int), np.array([station], object), {})
        except InputError:
            report.name("Positions in a preamble that could not be read", [table.origin])
        else:
            origin = f"the preamble of {table.origin}"
            found += [replace(place, origin=origin) for place in places or [Station(origin, station)]]
    return found


def split_off_descriptions(table: Table, options: Options, report: Report) -> tuple[Table, list[Station]]:
    """With one column for each station, rows labelled lat, lon and so on may lie under the header."""
    labels = [
        with_role(parse_heading(as_text(cell)), table.format) for cell in table.cells[table.codes[:5, 0]]
    ]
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
    places = read_station_list(turned, options, report).places
    # The first heading may label the row of IDs, although below it are the times.
    if could_be(table.headings[0], "station"):
        rest = replace(rest, headings=[replace(table.headings[0], role="time"), *table.headings[1:]])
    return data_rows(rest, report), places
