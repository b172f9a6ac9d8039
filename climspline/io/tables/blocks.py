"""The cells of one quantity, in whatever layout, as records by station and time."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from climspline.arrays import Floats, Ints
from climspline.errors import InputError
from climspline.io.contents import StationSeries, require_room, scatter
from climspline.io.report import quoted
from climspline.io.tables.columns import Columns
from climspline.io.tables.headings import Heading, parse_heading, standard_units

_RAIN = re.compile(r"(?i)pr$|prcp|ppt|prec|rain|snow")


@dataclass
class ValueBlock:
    """Values with the station and time of each. Both broadcast against `values`."""

    heading: Heading
    values: Floats
    station: Ints
    time: np.ndarray | None


def read_values(columns: Columns, chosen: list[int], name: str) -> Floats:
    """The columns that hold the quantity `name`, as rows by columns."""
    names = list(columns.table.texts(columns.roles["element"])[1]) if "element" in columns.roles else []
    return columns.numbers.read(chosen, trace=any(map(_RAIN.match, [name, *names])))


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
        heading = Heading(element, name, heading.units or block.heading.units)
        yield replace(block, heading=heading, values=np.where(rows[:, None], block.values, np.nan))


def as_records(columns: Columns, ids: np.ndarray, block: ValueBlock) -> StationSeries:
    """The block by station and time. Rows that repeat both must agree."""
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
            else (f" on {str(times[at])[:10]}", "Give each row its own station and date, or remove one.")
        )
        one, other = values[known][list(clash)]
        raise InputError(
            f"{table.where(second)}: station {quoted(ids[station])} has {name} = {other:g}{when}, which "
            f"conflicts with {one:g} in {table.unit} {table.lines[first]}. {fix}"
        )
    units = block.heading.units or _units_in_rows(columns, np.flatnonzero(known.any(axis=1)))
    attrs = {"units": units} if units else {}
    return StationSeries(table.origin, name, ids, times, grid.reshape(len(ids), n_times), attrs)


def _units_in_rows(columns: Columns, rows: Ints) -> str:
    if "units" not in columns.roles:
        return ""
    index, texts = columns.table.texts(columns.roles["units"])
    units = np.array([standard_units(text) for text in texts], object)[index]
    rows = rows[units[rows] != ""]
    if not rows.size:
        return ""
    for row in rows[units[rows] != units[rows[0]]][:1]:
        cause = f"differs from the units {units[rows[0]]!r} of earlier rows. Convert the values to one."
        raise columns.table.error(row, columns.roles["units"], cause)
    return units[rows[0]]
