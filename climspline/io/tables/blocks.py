"""The cells of one quantity, in whatever layout, as records by station and time."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from climspline.arrays import Bools, Floats, Ints
from climspline.cf.quantities.quantity import identify
from climspline.errors import InputError
from climspline.io.contents import StationSeries, require_room, scatter
from climspline.io.report import FLAGGED, Reason, quoted
from climspline.io.tables.columns import Columns
from climspline.io.tables.headings import ANY_VALUE, Heading, parse_heading, stated_units
from climspline.io.tables.meaning import decoded, meaning_of

_REPEATED = Reason("were second reports of a time", "Second reports of a time, which differ and were dropped")
_CENSORED = Reason("were given only as below a threshold")


@dataclass
class ValueBlock:
    """Values with the station and time of each, and whether it `failed` a check. All broadcast together."""

    heading: Heading
    values: Floats
    station: Ints
    time: np.ndarray | None
    failed: Bools
    # The table's rows that these are, if not all.
    rows: Ints | None = None
    censored: int = 0
    # What another column calls the values, where their own heading is only "Valor" or the like.
    element: str = ""


def read_values(columns: Columns, chosen: list[int], heading: Heading) -> Floats:
    """The columns that hold one quantity, as rows by columns."""
    return columns.numbers.read(chosen, trace=may_have_traces(columns, heading))


def may_have_traces(columns: Columns, heading: Heading) -> bool:
    """Whether anything says that the values under `heading` are precipitation."""
    preamble = columns.table.preamble
    names = list(columns.table.texts(columns.roles["element"])[1]) if "element" in columns.roles else []
    units = heading.units or preamble.units or preamble.units_of(heading)
    names += [heading.name, preamble.variable, "" if heading.text else preamble.quantity()[0]]
    if columns.options.variable and not identify(heading.name, {}).subject:
        names.append(columns.options.variable)
    return any(columns.holds_precipitation(name, units) for name in names)


def by_element(columns: Columns, block: ValueBlock) -> Iterator[ValueBlock]:
    """Where a column names each row's variable, one block for each."""
    if "element" not in columns.roles:
        yield block
        return
    index, elements = columns.table.texts(columns.roles["element"])
    for code, element in enumerate(elements):
        rows = index == code
        if not element:
            cause = "is empty. Give every row its variable."
            raise columns.table.error(int(np.argmax(rows)), columns.roles["element"], cause)
        heading = parse_heading(element)
        name = (
            heading.name if block.heading.name.endswith("value") else f"{heading.name}_{block.heading.name}"
        )
        own = heading.name if ANY_VALUE.fullmatch(block.heading.name) else name
        own = own if columns.describes_values else ""
        heading = Heading(element, block.heading.name if own else name, heading.units or block.heading.units)
        values, station, time, failed = (
            part if part is None or len(part) != len(rows) else part[rows]
            for part in (block.values, block.station, block.time, block.failed)
        )
        yield ValueBlock(heading, values, station, time, failed, np.flatnonzero(rows), element=own)  # type: ignore[arg-type]


def as_series(columns: Columns, ids: np.ndarray, block: ValueBlock, alone: bool) -> StationSeries:
    """The block by station and time. Rows that repeat both must agree. It is `alone` if there is no other."""
    table = columns.table
    rows = np.arange(len(table.lines)) if block.rows is None else block.rows
    units = block.heading.units or _units_in_rows(columns, rows[~np.isnan(block.values).all(axis=1)])
    meaning = meaning_of(columns, replace(block.heading, units=units), alone, block.element)
    name, stored = meaning.name, block.values
    columns.report.drop(name, _CENSORED, block.censored)
    if block.failed.any():
        coded = np.isin(stored, meaning.rule.codes if meaning.rule else ())
        columns.report.drop(name, FLAGGED, np.count_nonzero(block.failed & ~np.isnan(stored) & ~coded))
        stored = np.where(block.failed, np.nan, stored)
    values, attrs = decoded(columns, meaning, stored)
    known = ~np.isnan(values)
    times, slot = None, np.zeros((1, 1), int)
    if block.time is not None:
        for row in rows[(np.isnat(block.time) & known).any(axis=1)][:1]:
            raise InputError(
                f"{table.where(row)}: the date is missing or does not exist. Correct or remove it."
            )
        slot, times = pd.factorize(block.time.ravel(), sort=True)
        slot = slot.reshape(block.time.shape)
    n_times = 1 if times is None else len(times)
    require_room(table.origin, len(ids), n_times, 16)
    cells = np.broadcast_to(block.station * n_times + slot, values.shape)[known]
    found = values[known]
    if table.format.repeats:
        _, first, inverse = np.unique(cells, return_index=True, return_inverse=True)
        kept = found == found[first][inverse]
        columns.report.drop(name, _REPEATED, np.count_nonzero(~kept))
        cells, found = cells[kept], found[kept]
    grid, clash = scatter(cells, found[:, None], len(ids) * n_times)
    if clash:
        first, second = rows[np.nonzero(known)[0][list(clash)]]
        station, at = divmod(cells[clash[0]], n_times)
        when = "" if times is None else f" on {str(times[at])[:10]}"
        fix = "If a column tells the two rows apart, name it in columns=. If not, remove one."
        fix = "No column of times was found. Name it in columns=." if times is None else fix
        one, other = found[list(clash)]
        raise InputError(
            f"{table.where(second)}: station {quoted(ids[station])} has {name} = {other:g}{when}, which "
            f"conflicts with {one:g} in {table.unit} {table.lines[first]}. {fix}"
        )
    columns.report.drop_repeats(name, [found], grid)
    source = ("element", block.element) if block.element else None
    is_unnamed = not block.heading.text or ANY_VALUE.fullmatch(block.heading.name)
    if is_unnamed and not (source or table.format.title):
        source = ("sheet", table.sheet) if table.sheet else ("file", table.label)
    return StationSeries(table.origin, name, ids, times, grid.reshape(len(ids), n_times), attrs, source)


def _units_in_rows(columns: Columns, rows: Ints) -> str:
    if "units" not in columns.roles:
        return ""
    index, texts = columns.table.texts(columns.roles["units"])
    units = np.array([stated_units(text) for text in texts], object)[index]
    rows = rows[units[rows] != ""]
    if not rows.size:
        return ""
    for row in rows[units[rows] != units[rows[0]]][:1]:
        cause = f"differs from the units {units[rows[0]]!r} of earlier rows. Convert the values to one."
        raise columns.table.error(row, columns.roles["units"], cause)
    return units[rows[0]]
