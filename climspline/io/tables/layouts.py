"""Tables in each layout, as records by station and time."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from climspline.arrays import Bools, Floats, Ints
from climspline.errors import InputError
from climspline.io.options import Options
from climspline.io.places import match_ids
from climspline.io.records import Place, Reading, Records, require_room, scatter
from climspline.io.report import FLAGGED, Report, quoted
from climspline.io.tables.cells import Table, as_text, without_clutter
from climspline.io.tables.columns import Columns, describes_station
from climspline.io.tables.dates import looks_like_date, parse_dates
from climspline.io.tables.headings import Heading, find_roles, month_number, parse_heading
from climspline.io.tables.numbers import is_missing

_RAIN = re.compile(r"pr$|prcp|ppt|prec|rain|snow")
_MEASURED = re.compile(r"tas|tavg|tmean|tmax|tmin|temp(?!o)|value$|pr$|prcp|ppt|prec(ip|$)|rain")
_FLAG = re.compile(r"(?:(.+)_)?(?:qc?_?flag|(attributes))")
_SPARE = "Columns that were not read"


@dataclass
class _Block:
    """Cells of one quantity, with the station and time of each. Both broadcast against `values`."""

    heading: Heading
    values: Floats
    station: Ints
    time: np.ndarray | None


def is_station_list(table: Table, options: Options) -> bool:
    """Whether a table has positions but no times."""
    roles = find_roles(table.headings, options.columns).keys()
    dated = sum(looks_like_date(_date_heading(heading)) for heading in table.headings) > 1
    return {"lat", "lon"} <= roles and not roles & {"time", "year", "month"} and not dated


def read_station_list(table: Table, options: Options, report: Report) -> Reading:
    """The stations that a table describes. Its other columns are of no concern."""
    columns = Columns(without_clutter(table, report), options, report)
    if "lat" not in columns.roles:
        raise columns.absent("is not a station list: it has no latitude and longitude", "lat")
    if not columns.roles.keys() & {"station", "name"}:
        if 0 in columns.roles.values():
            raise columns.absent("is not a station list: it has no station IDs", "station")
        columns.roles["station"] = 0
    return Reading(places=columns.places(*columns.stations()))


def read_table(table: Table, known: list[Place], options: Options, report: Report) -> Reading:
    """A table of values. `known` are the stations of any list, which may head its columns."""
    table, described = _split_off_descriptions(without_clutter(table, report), options, report)
    columns = Columns(table, options, report)
    time = columns.times()
    if time is not None and _has_station_columns(columns, known + described):
        ids, blocks, places = *_by_station(columns, time), described
    else:
        _find_station_column(columns, known)
        station, ids = columns.stations()
        places = columns.places(station, ids)
        across = _across_times(columns, station, time)
        blocks = [across] if across else list(_by_variable(columns, station, time))
    if not blocks and time is not None:
        raise InputError(f"{table.origin} has no column of numbers to read, besides stations and times.")
    blocks = [part for block in blocks for part in _by_element(columns, block)]
    if options.variable is not None and len(blocks) == 1:
        blocks[0].heading = replace(blocks[0].heading, name=options.variable)
    return Reading([_records(columns, ids, block) for block in blocks], places)


def _split_off_descriptions(table: Table, options: Options, report: Report) -> tuple[Table, list[Place]]:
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
    return without_clutter(rest, report), read_station_list(turned, options, report).places


def _has_station_columns(columns: Columns, known: list[Place]) -> bool:
    if columns.roles.keys() & {"station", "name", "lat"} or _month_columns(columns):
        return False
    headings = [columns.table.headings[n] for n in columns.others()]
    if match_ids([_station_id(heading) for heading in headings], known):
        return True
    # Otherwise it is one station's file, named after that station, or has its IDs under an odd heading.
    return not (match_ids([columns.table.label], known) or any(_MEASURED.match(h.name) for h in headings))


def _find_station_column(columns: Columns, known: list[Place]) -> None:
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


def _station_id(heading: Heading) -> str:
    """The heading without units. Brackets that hold anything else are part of the name."""
    return re.sub(r"\s*[(\[](°\s?[CF]|deg ?[CF]|K|mm|cm|in|hPa)[)\]]$", "", heading.text)


def _by_station(columns: Columns, time: np.ndarray) -> tuple[np.ndarray, list[_Block]]:
    table, chosen = columns.table, columns.others()
    words = [n for n in chosen if columns.numbers.share(n) == 0 and not _has_digits(table, n)]
    columns.report.name(_SPARE, [table.headings[n].text for n in words])
    chosen = [n for n in chosen if n not in words]
    station, ids = pd.factorize(np.array([_station_id(table.headings[n]) for n in chosen], object))
    return ids, [_shared_block(columns, chosen, station[None, :], time[:, None])] if chosen else []


def _has_digits(table: Table, column: int) -> bool:
    return all(re.match(r"\W*\d", text) or is_missing(text) for text in table.texts(column)[1])


def _month_columns(columns: Columns) -> dict[int, int]:
    if "month" in columns.roles or not columns.roles.keys() & {"year", "time"}:
        return {}
    names = {n: columns.table.headings[n].name for n in columns.others()}
    named = {n: month for n, name in names.items() if (month := month_number(name))}
    if len(named) > 2 or (named and len(named) == len(names)):
        return named
    matches = {n: re.fullmatch(r"([a-z_]*?)(\d\d?)", name) for n, name in names.items()}
    numbered = {n: int(match[2]) for n, match in matches.items() if match}
    prefixes = {match[1].strip("_") for match in matches.values() if match}
    # Twelve numbered columns beside a year could be twelve stations, unless the rows name the station.
    likely = columns.roles.keys() & {"station", "name", "lat"} or prefixes <= {"m", "month", "mon"}
    whole = sorted(numbered.values()) == list(range(1, 13)) and len(prefixes) == 1
    return numbered if whole and likely and "year" in columns.roles else {}


def _across_times(columns: Columns, station: Ints, time: np.ndarray | None) -> _Block | None:
    """The block of a table with one column for each month, or for each year or date."""
    table = columns.table
    if time is not None and (months := _month_columns(columns)):
        chosen = list(months)
        for column in chosen:
            columns.require_single(column)
        starts = time.astype("datetime64[Y]").astype("datetime64[M]")
        times = (starts[:, None] + np.array(list(months.values())) - 1).astype("datetime64[s]")
    elif time is None:
        texts = {n: _date_heading(table.headings[n]) for n in columns.others()}
        chosen = [n for n, text in texts.items() if looks_like_date(text)]
        if len(chosen) < 2:
            return None

        def fail(cell: int, cause: str) -> InputError:
            return InputError(f"{table.origin}: the heading {quoted(texts[chosen[cell]])} {cause}")

        times = parse_dates([texts[n] for n in chosen], columns.options.dayfirst, columns.report, fail)[
            None, :
        ]
    else:
        return None
    columns.report.name(_SPARE, [table.headings[n].text for n in columns.others() if n not in chosen])
    return _shared_block(columns, chosen, station[:, None], times)


def _date_heading(heading: Heading) -> str:
    return re.sub(r"^[XxYy](?=\d{4})", "", heading.text)


def _shared_block(columns: Columns, chosen: list[int], station: Ints, time: np.ndarray) -> _Block:
    """The block of a wide table, whose headings do not say what was measured."""
    name = columns.options.variable or "tas"
    units = {columns.table.headings[n].units for n in chosen} & {
        "degC",
        "degF",
        "K",
        "mm",
        "cm",
        "inch",
        "hPa",
    }
    if len(units) > 1:
        raise InputError(
            f"{columns.table.origin} mixes the units {', '.join(sorted(units))}. Convert them to one."
        )
    values = columns.numbers.read(chosen, trace=bool(_RAIN.match(name)))
    return _Block(Heading(name, name, "".join(units)), values, station, time)


def _by_variable(columns: Columns, station: Ints, time: np.ndarray | None) -> Iterator[_Block]:
    table = columns.table
    flags = {n: match for n in columns.others() if (match := _FLAG.fullmatch(table.headings[n].name))}
    candidates = [n for n in columns.others() if n not in flags and not describes_station(columns, n)]
    chosen = [
        n
        for n in candidates
        if "flag" not in table.headings[n].name
        and (columns.numbers.share(n) >= 0.5 or _is_surely_measured(columns, n))
        and table.headings[n].name
    ]
    if time is not None or chosen:
        columns.report.name(
            _SPARE, [table.headings[n].text for n in columns.others() if n not in (*chosen, *flags)]
        )
    for column in chosen:
        columns.require_single(column)
        heading = table.headings[column]
        values = columns.numbers.read([column], trace=bool(_RAIN.match(heading.name)))
        for flag, match in flags.items():
            if match[1] in (None, heading.name):
                failed = _failures(table, flag, packed=bool(match[2])) & ~np.isnan(values[:, 0])
                columns.report.count(FLAGGED, np.count_nonzero(failed))
                values[failed] = np.nan
        yield _Block(heading, values, station[:, None], None if time is None else time[:, None])


def _is_surely_measured(columns: Columns, column: int) -> bool:
    """Such a column is read whatever it holds, so that a fault in it is named rather than skipped."""
    name = columns.table.headings[column].name
    if name == columns.options.variable or _MEASURED.fullmatch(name):
        return True
    return bool(_MEASURED.match(name)) and columns.numbers.share(column) > 0


def _failures(table: Table, column: int, packed: bool) -> Bools:
    """GHCN's quality flags. NOAA's exports pack them second in a list of three."""
    index, texts = table.texts(column)
    flags = [[*text.split(","), ""][1].strip() if packed else text for text in texts]
    return np.array([flag.lower() not in ("", "0", "na", "nan", "ok") for flag in flags])[index]


def _by_element(columns: Columns, block: _Block) -> Iterator[_Block]:
    """Where a column names each row's variable, one block for each."""
    if "element" not in columns.roles:
        yield block
        return
    index, elements = columns.table.texts(columns.roles["element"])
    wide = block.values.shape[1] > 1
    for code, element in enumerate(elements):
        heading = parse_heading(
            element if wide or block.heading.name == "value" else f"{element} {block.heading.name}"
        )
        if not element:
            raise columns.table.error(int(np.argmax(index == code)), columns.roles["element"], "is empty.")
        values = np.where((index == code)[:, None], block.values, np.nan)
        yield replace(
            block, heading=replace(heading, units=heading.units or block.heading.units), values=values
        )


def _records(columns: Columns, ids: np.ndarray, block: _Block) -> Records:
    table, name = columns.table, block.heading.name
    values = columns.numbers.without_codes(block.values, name)
    known = ~np.isnan(values)
    times, slot = None, np.zeros((1, 1), int)
    if block.time is not None:
        for row in np.flatnonzero((np.isnat(block.time) & known).any(axis=1))[:1]:
            raise InputError(
                f"{table.where(row)}: the date is missing or does not exist. Correct or remove it."
            )
        slot, times = pd.factorize(block.time.ravel(), sort=True)
        slot = slot.reshape(block.time.shape)
    n_times = 1 if times is None else len(times)
    require_room(table.origin, len(ids), n_times, 16)
    cells = np.broadcast_to(block.station * n_times + slot, values.shape)[known]
    grid, clash = scatter(cells, values[known][:, None], len(ids) * n_times)
    if clash:
        first, second = np.nonzero(known)[0][list(clash)]
        station, at = divmod(cells[clash[0]], n_times)
        when, fix = (
            ("", "If the table has times, name their column, as in columns={'time': 'its heading'}.")
            if times is None
            else (f" on {str(times[at])[:10]}", "Remove one of them.")
        )
        one, other = values[known][list(clash)]
        raise InputError(
            f"{table.where(second)}: station {quoted(ids[station])} has {name} = {other:g}{when}, which "
            f"conflicts with {one:g} in {table.unit} {table.lines[first]}. {fix}"
        )
    attrs = {"units": block.heading.units} if block.heading.units else {}
    return Records(table.origin, name, ids, times, grid.reshape(len(ids), n_times), attrs)
