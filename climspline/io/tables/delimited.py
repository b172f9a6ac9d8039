"""Text tables, whatever separates their fields."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice

from climspline.errors import InputError
from climspline.io.options import Options
from climspline.io.report import Report, line_error, quoted
from climspline.io.sources import Source
from climspline.io.tables.table import HEADER_ROWS, Row, Table, build_table, find_header, is_remark
from climspline.progress import progress

_BLANKS = " "


def read_delimited(source: Source, options: Options, report: Report) -> Table:
    """The table in a UTF-8 text file."""
    head = list(islice(_lines(source), HEADER_ROWS))
    separator, line, header = _dialect(source, head, options)
    n_lines = source.content.count(b"\n")
    with progress(_lines(source), source.file_name, total=n_lines, unit=" lines", unit_scale=True) as lines:
        rows = _split(source.origin, islice(lines, line, None), separator, line)
        table = build_table(source.origin, source.stem, header, _even(source, rows, header, report), "line")
    if not source.content.endswith(b"\n") and _ends_early(table):
        report.name("Last lines that may be cut off in their final number", [table.where(-1)])
    return table


def _ends_early(table: Table) -> bool:
    """Whether the last cell has fewer decimals than all those above it."""
    matches = [re.search(r"[.,](\d+)$", cell) for cell in table.cells[table.codes[-30:, -1]]]
    decimals = [len(match[1]) if match else 0 for match in matches]
    return len(decimals) > 2 and decimals[-1] < min(decimals[:-1])


def _lines(source: Source) -> Iterator[str]:
    return io.TextIOWrapper(io.BytesIO(source.content), encoding="utf-8", newline="\n")


def _fields(lines: Iterable[str], separator: str, strict: bool) -> Iterator[list[str]]:
    if separator == _BLANKS:
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _dialect(source: Source, head: list[str], options: Options) -> tuple[str, int, list[str]]:
    """The separator, and the last line and fields of the header."""
    declared = re.fullmatch(r'"?sep=([^"\n])"?\s*', head[0], re.I)
    found = []
    for separator in declared[1] if declared else ("\t", ";", ",", "|", _BLANKS):
        # Each line is split alone, so that a stray quote in a title cannot swallow the header.
        rows = [
            (number, next(_fields([line], separator, strict=False), []))
            for number, line in enumerate(head, 1)
            if line.strip() and len(line) < csv.field_size_limit() * max(1, line.count(separator) // 100)
        ]
        widths = Counter(len(row) for _, row in rows[len(rows) // 2 :])
        usual = max(widths, key=lambda width: (widths[width], width), default=0)
        if separator in ("\t", _BLANKS) and _has_row_numbers([row for _, row in rows]):
            rows[0][1].insert(0, "")
        if separator == _BLANKS:
            # Any sentence splits at blanks, so here the header must be as wide as the data.
            rows = [(number, row[1:] if row[0] == "#" else row) for number, row in rows]
            rows = [(number, row) for number, row in rows if len(row) == usual]
        if rows:
            position, known = find_header(rows, options.columns)
            line, header = rows[position]
            if len(header) > 1 and (known or usual > 1):
                rank = (usual > 1, known > 0, separator != _BLANKS, known, len(header) == usual, len(header))
                found.append((rank, separator, line, header))
    if not found:
        raise line_error(
            source.origin,
            1,
            f"{quoted(head[0].strip())} starts no format that can be read: GHCN, CRUTEM, NetCDF, Excel, "
            "or a table with a header and several columns.",
        )
    _, separator, line, header = max(found, key=lambda candidate: candidate[0])
    if head[line - 1].count('"') % 2:
        # A heading may hold a line break.
        line, header = next(_split(source.origin, head[line - 1 :], separator, line - 1))
    return separator, line, [header[0].lstrip("#% "), *header[1:]]


def _has_row_numbers(rows: list[list[str]]) -> bool:
    """R numbers the rows of a table, and gives that column no heading."""
    return len(rows) > 2 and all(
        len(row) == len(rows[0]) + 1 and row[0] == str(number) and row[-1]
        for number, row in enumerate(rows[1:], 1)
    )


def _split(origin: str, lines: Iterable[str], separator: str, offset: int) -> Iterator[tuple[int, list[str]]]:
    padding = re.compile(f'" +(?={re.escape(separator)}|$)')
    if separator != _BLANKS:
        lines = (padding.sub('"', line) if '" ' in line else line for line in lines)
    reader = _fields(lines, separator, strict=True)
    line = offset
    try:
        for row in reader:
            line = offset + reader.line_num  # type: ignore[attr-defined]
            yield line, row
    except csv.Error as error:
        cause = (
            f"a quotation mark is unmatched or a field has no end ({error}). The file is cut off or corrupt."
        )
        raise line_error(origin, line + 1, cause) from None


def _even(
    source: Source, rows: Iterable[tuple[int, list[str]]], header: list[str], report: Report
) -> Iterator[Row]:
    """Rows as wide as the header. One with fields too few or too many would put values in wrong columns."""
    width = len(header)
    named = max((position + 1 for position, text in enumerate(header) if text.strip()), default=0)
    remark: InputError | None = None
    for line, row in rows:
        if len(row) != width or row[0].startswith("# "):
            filled = [position for position, text in enumerate(row) if text.strip()]
            if not filled or row[0].startswith(("#", "```")):
                continue
            if len(row) < named or filled[-1] >= width:
                error = _wrong_width(source, line, len(row), named)
                if len(row) > 2 or not is_remark(row[0]) or re.match(r"\s*-?\d", "".join(row[1:])):
                    raise error
                report.name("Remarks below a table that were skipped", [f"{source.origin}, line {line}"])
                remark = remark or error
                continue
            row = (row + [""] * width)[:width]
        if remark and any(row):
            raise remark
        yield line, row


def _wrong_width(source: Source, line: int, found: int, expected: int) -> InputError:
    fix = (
        "The file is cut off, or a field is left out."
        if found < expected
        else "Put quotation marks around any name or number that holds the separator."
    )
    return line_error(source.origin, line, f"{found} fields, where the header has {expected}. {fix}")
