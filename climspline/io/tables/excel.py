"""The tables in an Excel workbook."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any

from climspline.errors import InputError
from climspline.io.options import Options
from climspline.io.report import Report, quoted, some
from climspline.io.sources import Source, check_workbook
from climspline.io.tables.headings import find_roles
from climspline.io.tables.table import HEADER_ROWS, Row, Table, build_table, find_header

_MOST_ROWS = 2**20  # Excel's own limit.


def read_workbook(source: Source, options: Options, report: Report) -> list[Table]:
    """The chosen sheet, or the largest table and all with the same kind of header; and any station list."""
    check_workbook(source)
    try:
        sheets = _sheets(source, options)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its ZIP and XML parsers raise.
        raise InputError(
            f"{source.origin} is corrupt or not an .xlsx workbook ({error}). Save it as .xlsx or CSV."
        ) from error
    if options.sheet is not None and options.sheet not in sheets:
        raise InputError(
            f"{source.origin} has no table on a sheet {options.sheet!r}. Use: {some(list(sheets))}."
        )
    if not sheets:
        raise InputError(f"{source.origin} has no sheet with a table.")

    roles = {title: set(find_roles(table.headings, options.columns)) for title, table in sheets.items()}
    lists = [t for t in sheets if {"lat", "lon"} <= roles[t] and not roles[t] & {"time", "year", "month"}]
    data = [title for title in sheets if title not in lists]
    if options.sheet is not None:
        data = [options.sheet]
    elif data:
        largest = max(data, key=lambda title: (bool(roles[title]), sheets[title].codes.size))
        data = [
            title for title in data if roles[title] == roles[largest] and (roles[title] or title == largest)
        ]
    used = list(dict.fromkeys(data + lists))
    if options.sheet is None:
        report.name("Sheets that were not read (sheet= chooses one)", [t for t in sheets if t not in used])
    return [sheets[title] for title in used]


def _sheets(source: Source, options: Options) -> dict[str, Table]:
    import openpyxl

    tables = {}
    with warnings.catch_warnings():
        # Its warnings are about styles and extensions, which hold no data.
        warnings.filterwarnings("ignore", module="openpyxl")
        book = openpyxl.load_workbook(io.BytesIO(source.content), read_only=True, data_only=True)
        for sheet in book.worksheets:
            rows = _rows(sheet)
            head = list(islice(rows, HEADER_ROWS))
            if len(head) < 1 or max(len(row) for _, row in head) < 2:
                continue
            position, _ = find_header(head, options.columns)
            width = max(len(row) for _, row in head[position:])
            padded = _padded(chain(head[position:], rows), width)
            _, header = next(padded)
            origin = f"{source.origin}, sheet {quoted(sheet.title)}"
            label = sheet.title if len(book.worksheets) > 1 else source.stem
            tables[sheet.title] = build_table(origin, label, header, padded, "row")
        book.close()
    return tables


def _rows(sheet: Any) -> Iterator[Row]:
    # Some writers declare the wrong extent for a sheet.
    sheet.reset_dimensions()
    for number, cells in enumerate(sheet.iter_rows(), 1):
        if number > _MOST_ROWS:
            raise ValueError(f"a sheet has more than {_MOST_ROWS:,} rows")
        values = [_value(cell) for cell in cells]
        while values and values[-1] is None:
            values.pop()
        if values:
            yield number, values


def _value(cell: Any) -> Any:
    value = cell.value
    if isinstance(value, bool):
        return str(value)
    if isinstance(value, int) and value >= 0 and re.fullmatch("00+", cell.number_format or ""):
        # An ID that is stored as a number and shown with its leading zeros.
        return str(value).zfill(len(cell.number_format))
    return value


def _padded(rows: Iterable[Row], width: int) -> Iterator[Row]:
    for number, row in rows:
        yield number, [*row[:width], *[None] * (width - len(row))]
