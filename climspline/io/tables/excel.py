"""The tables in an Excel workbook."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from itertools import chain, islice, repeat
from typing import Any

from climspline.errors import InputError
from climspline.io.options import Options
from climspline.io.producers.formats import Format, recognise
from climspline.io.report import Report, quoted, some
from climspline.io.sources import Source, check_workbook
from climspline.io.tables.entries import with_entry
from climspline.io.tables.headings import find_roles
from climspline.io.tables.table import HEADER_ROWS, Row, Table, as_line, build_table, header_as_told

_RESULT = re.compile(rb"(?:</f>|<f(?: [^<>]*)?/>)(?:<v>([^<]*)</v>)?")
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
            f"{source.origin} is not an .xlsx workbook that can be read ({error}). Save it as .xlsx or CSV."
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
    with warnings.catch_warnings(), ExitStack() as books:
        # Its warnings are about styles and extensions, which hold no data.
        warnings.filterwarnings("ignore", module="openpyxl")

        def load(results: bool) -> Any:
            book = openpyxl.load_workbook(io.BytesIO(source.content), read_only=True, data_only=results)
            return books.enter_context(closing(book))

        book, results = load(True), _stored_results(source)
        formulas = load(False) if b"" in results or results == {b"0"} else None
        for sheet in book.worksheets:
            rows = _rows(sheet, formulas and formulas[sheet.title], trusted=not results <= {b"0", b""})
            head = list(islice(rows, HEADER_ROWS))
            if len(head) < 1 or max(len(row) for _, row in head) < 2:
                continue
            origin = f"{source.origin}, sheet {quoted(sheet.title)}"
            lines = [as_line(row) for _, row in head]
            entry, position = (Format(), None) if options.header else recognise(lines, origin)
            if position is None:
                position, header, start = header_as_told(origin, head, options)
            else:
                header = entry.headings or head[position][1]
                start = position + (not entry.headings)
            width = max([len(header), *(len(row) for _, row in head[start:] if not entry.headings)])
            header = [*header, *[None] * (width - len(header))]
            padded = _padded(chain(head[start:], rows), width)
            label = sheet.title if len(book.worksheets) > 1 else source.stem
            table = replace(build_table(origin, label, header, padded, "row"), epoch=f"{book.epoch:%Y-%m-%d}")
            tables[sheet.title] = with_entry(replace(table, sheet=sheet.title), entry, lines[:position])
    return tables


def _stored_results(source: Source) -> set[bytes]:
    """The results that are stored for formulas, if a program other than a spreadsheet may have written them.

    Such programs store none, or zero for each and a request to compute them on opening.
    """
    with zipfile.ZipFile(io.BytesIO(source.content)) as archive:
        parts = [name for name in archive.namelist() if name.startswith("xl/worksheets/")]
        results = {result for name in parts for result in _RESULT.findall(archive.read(name))}
        pending = "xl/workbook.xml" in archive.namelist() and b"fullCalcOnLoad" in archive.read(
            "xl/workbook.xml"
        )
    return results if pending or b"0" not in results else results | {b"computed"}


def _rows(sheet: Any, formulas: Any, trusted: bool) -> Iterator[Row]:
    """The rows that are not empty. A formula stands in place of a result that is absent or not `trusted`."""
    for each in filter(None, (sheet, formulas)):
        each.reset_dimensions()  # Some writers declare the wrong extent for a sheet.
    written = formulas.iter_rows() if formulas else repeat(())
    for number, (cells, originals) in enumerate(zip(sheet.iter_rows(), written, strict=False), 1):
        if number > _MOST_ROWS:
            raise ValueError(f"a sheet has more than {_MOST_ROWS:,} rows")
        values = [_value(cell) for cell in cells]
        for position, original in enumerate(originals):
            # A result of empty text is one.
            unknown = cells[position].data_type != "str" and (values[position] is None or not trusted)
            if original.data_type == "f" and unknown:
                values[position] = original.value if isinstance(original.value, str) else "={...}"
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
