"""The rows of a table that hold no data: blanks, repeated headers, units, totals and remarks."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from climspline.errors import InputError
from climspline.io.options import Options
from climspline.io.report import Report, line_error
from climspline.io.sources import Source
from climspline.io.tables.headings import (
    IGNORED,
    find_roles,
    is_unit,
    parse_heading,
    stated_units,
    stored_scale,
)
from climspline.io.tables.numbers import is_missing
from climspline.io.tables.table import Row, Table, as_text

# Columns at the right that a row may leave out.
_OPTIONAL = re.compile(r"(?i)|notes?|remarks?|comments?|bemerkung(en)?|meta|.*:")
_SUMMARY = re.compile(r"(?i)(grand |sub)?(totals?|sum|summe|gesamt|mean|average|avg|minimum|maximum|count):?")


def data_rows(table: Table, report: Report) -> Table:
    """Drop empty rows, repeated headers and rows of totals, and move a row of units into the headings."""
    report.reading = table
    filled = table.filled()
    # A note in a spare column to the right makes no row.
    spare = np.array([not heading.text or heading.role == IGNORED for heading in table.headings])
    spare &= np.logical_and.accumulate(spare[::-1])[::-1] & ~spare.all()
    keep = np.asarray(filled[:, ~spare].any(axis=1))
    if keep.any():
        first = int(np.argmax(filled.any(axis=0)))
        index, labels = table.texts(first)
        header = [heading.text for heading in table.headings]
        for row in np.flatnonzero(keep & (labels == header[first])[index] & bool(header[first])):
            keep[row] = [as_text(cell) for cell in table.cells[table.codes[row]]] != header
        words = np.array([isinstance(cell, str) and bool(_SUMMARY.fullmatch(cell)) for cell in table.cells])
        leading = table.codes[np.arange(len(keep)), filled.argmax(axis=1)]
        for row in np.flatnonzero(keep & words[leading]):
            if not _is_element(table, int(filled[row].argmax())):
                report.name("Rows of totals that were skipped", [table.where(row)])
                keep[row] = False
        for row in np.flatnonzero(keep)[::-1]:
            if filled[row].sum() > 1 or not is_remark(table.cells[leading[row]]):
                break
            report.name("Remarks below a table that were skipped", [table.where(row)])
            keep[row] = False
    table = table if keep.all() else table.select(keep)
    if len(table.lines) > 1 and _is_units_row(top := table.cells[table.codes[0]]):
        headings = [
            replace(h, units=stated_units(u) or h.units) for h, u in zip(table.headings, top, strict=True)
        ]
        table = replace(table.select(slice(1, None)), headings=headings)
    if not len(table.lines):
        raise InputError(f"{table.origin} has a header but no rows of data.")
    report.reading = table
    return table


def is_remark(cell: str | float) -> bool:
    """Whether a cell that is alone in its row is prose, rather than the start of a row that was cut off."""
    return isinstance(cell, str) and bool(re.search(r"[^\W\d]{2}\S* +\S*[^\W\d]{2}|[^\W\d] ?:|^[#`*]", cell))


def _is_element(table: Table, column: int) -> bool:
    return find_roles(table.headings, None).get("element") == column


def _is_units_row(cells: np.ndarray) -> bool:
    if not all(isinstance(cell, str) for cell in cells):
        return False
    if any(re.search(r"\d\d|^[-+]?\d[.,]?\d?$", _without_scale(cell)) for cell in cells):
        return False
    return "name" not in find_roles([parse_heading(cells[0])], None)


def _without_scale(cell: str) -> str:
    return stored_scale(cell.strip("()[] "))[1] or cell


def even_rows(
    source: Source, rows: Iterable[Row], header: list[str], at_blanks: bool, options: Options, report: Report
) -> Iterator[Row]:
    """Rows as wide as the header. One with fields too few or too many would put values in wrong columns."""
    width = len(header)
    needed = max((n + 1 for n, text in enumerate(header) if not _OPTIONAL.fullmatch(text.strip())), default=0)
    remark: InputError | None = None
    started = False
    for line, fields in rows:
        row = list(fields)
        if len(row) != width or row[0].startswith("# "):
            filled = [position for position, text in enumerate(row) if text.strip()]
            if not filled or row[0].startswith(("#", "```")):
                continue
            if not started and len(filled) < width and all(is_unit(_without_scale(row[n])) for n in filled):
                # Columns of time have no units, and come first.
                row = [""] * (width - len(row)) * at_blanks + row[max(filled[-1] + 1 - width, 0) :]
            elif len(row) < needed and options.header and not at_blanks and not is_remark(row[0]):
                report.count("Short rows whose last values were taken to be missing", 1)
            elif filled[-1] >= width and _is_note(row[width:]) and _is_value(row[width - 1]):
                report.name("Notes after the values that were skipped", [" ".join(row[width:]).strip()])
            elif len(row) < needed or filled[-1] >= width:
                error = _wrong_width(source, line, len(row), needed)
                if len(row) > 2 or not is_remark(row[0]) or re.match(r"\s*-?\d", "".join(row[1:])):
                    raise error
                report.name("Remarks below a table that were skipped", [f"{source.origin}, line {line}"])
                remark = remark or error
                continue
            row = (row + [""] * width)[:width]
        if remark and any(row):
            raise remark
        started = True
        yield line, row


def _is_value(text: str) -> bool:
    return bool(re.fullmatch(r" *[-+]?[\d.,]+ *", text)) or is_missing(text.strip()) or len(text.strip()) == 1


def _is_note(fields: list[str]) -> bool:
    """Whether surplus fields start with a word, which no value that was pushed out of its column does."""
    first = next(text.strip() for text in fields if text.strip())
    return bool(re.match(r"#|[(\[*]* ?[^\W\d]{3}", first)) and not is_missing(first)


def _wrong_width(source: Source, line: int, found: int, expected: int) -> InputError:
    cause = f"{found} fields, where the header has {expected}."
    if found < expected and line > source.content.count(b"\n"):
        return InputError(f"{source.origin}, line {line}: {cause} The file is cut off: this line has no end.")
    why = "A field is left out." if found < expected else "A field has no heading, or holds the separator."
    return line_error(source.origin, line, f"{cause} {why}")
