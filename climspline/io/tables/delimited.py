"""Text tables, whatever separates their fields."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import accumulate, chain, islice, pairwise

from climspline.errors import InputError
from climspline.io.options import Options
from climspline.io.producers.formats import Format, compiled, matches, recognise
from climspline.io.report import Report, line_error, quoted
from climspline.io.sources import Source
from climspline.io.tables.aligned import aligned_rows
from climspline.io.tables.clutter import even_rows
from climspline.io.tables.entries import with_entry
from climspline.io.tables.table import HEADER_ROWS, Row, Table, build_table, find_header, header_as_told
from climspline.progress import progress

_BLANKS = " "
_LONGEST_HEADER = 4000  # Characters that patterns are tried on. Those of ISD, the longest, have under 1,000.


def read_delimited(source: Source, options: Options, report: Report) -> Table:
    """The table in a UTF-8 text file."""
    head = list(islice(_lines(source), HEADER_ROWS))
    starts = [line.rstrip("\n")[:_LONGEST_HEADER] for line in head]
    is_told = options.header or options.widths
    entry, position = (Format(), None) if is_told else recognise(starts, source.origin)
    report.reading = source
    n_lines = source.content.count(b"\n")
    with progress(_lines(source), source.file_name, total=n_lines, unit=" lines", unit_scale=True) as lines:
        above, header, rows = _rows(source, head, lines, entry, position, options, report)
        table = build_table(source.origin, source.stem, header, rows, "line")
    if not source.content.endswith(b"\n") and _ends_early(table):
        report.name("Last lines that may be cut off in their final number", [table.where(-1)])
    table = with_entry(table, entry, head[:above])
    report.reading = None
    return table


def _rows(
    source: Source,
    head: list[str],
    lines: Iterable[str],
    entry: Format,
    position: int | None,
    options: Options,
    report: Report,
) -> tuple[int, list[str], Iterable[Row]]:
    """How many lines the preamble has, the headings, and the rows."""
    if options.widths or isinstance(options.header, list):
        return _as_told(source, head, lines, options, report)
    if position is not None and entry.row:
        start = position + bool(entry.header)
        # A list that a spreadsheet has saved again no longer fits the pattern, and is an ordinary table.
        if any(matches(entry.row, line.rstrip("\n")) for line in head[start:]):
            return position, list(compiled(entry.row).groupindex), _matched(source, lines, start, entry)
    if position is not None and entry.headings:
        separator = next((mark for mark in "\t;," if mark in head[position].strip()), _BLANKS)
        header, line, above = list(entry.headings), position, position
    else:
        position = options.header - 1 if options.header else position
        separator, line, header = _dialect(source, head, options, position)
        if options.header and not header:
            raise InputError(
                f"{source.origin} has no headings on line {options.header}, which header= names."
            )
        above = line - 1
        if separator == _BLANKS and not options.header and (aligned := _aligned(source, head, options)):
            return aligned
        if not header:
            raise line_error(
                source.origin,
                1,
                f"{quoted(head[0].strip())} starts no format that can be read: GHCN, CRUTEM, NetCDF, Excel, "
                "or a table with a header and several columns.",
            )
    rows = _split(source.origin, islice(lines, line, None), separator, line)
    return above, header, even_rows(source, rows, header, separator == _BLANKS, options, report)


def _as_told(
    source: Source, head: list[str], lines: Iterable[str], options: Options, report: Report
) -> tuple[int, list[str], Iterable[Row]]:
    """As `_rows`, for a table whose widths or headings the user gives."""
    rows: Iterator[Row]
    if options.widths:
        # The last column runs to the end of the line, so that nothing is lost.
        spans = [slice(*ends) for ends in pairwise([0, *accumulate(options.widths[:-1]), None])]
        numbered = ((n, line.expandtabs()) for n, line in enumerate(lines, 1) if re.match(r"(?!#).*\w", line))
        rows = ((n, [line[span].strip() for span in spans]) for n, line in numbered)
    else:
        separator = separator_of(head)
        rows = (row for row in _split(source.origin, lines, separator, 0) if any(row[1]))
    if not (top := list(islice(rows, HEADER_ROWS))):
        raise line_error(source.origin, 1, "there are no rows of data.")
    position, header, start = header_as_told(source.origin, top, options)
    at_blanks = not options.widths and separator == _BLANKS
    even = even_rows(source, chain(top[start:], rows), list(header), at_blanks, options, report)
    return top[position][0] - 1, list(header), even


def separator_of(head: list[str]) -> str:
    """The separator that most of the later lines have."""
    later = [line.strip() for line in head[len(head) // 2 :] if line.strip()]
    return next((mark for mark in "\t;|," if 2 * sum(mark in line for line in later) > len(later)), _BLANKS)


def _matched(source: Source, lines: Iterable[str], start: int, entry: Format) -> Iterator[Row]:
    """The rows of a format whose entry says how to split them."""
    for number, line in enumerate(islice(lines, start, None), start + 1):
        text = line.rstrip("\n")[:_LONGEST_HEADER]
        if match := compiled(entry.row).fullmatch(text):
            yield number, match.groups("")
        elif text.strip("# ") and not matches(entry.skip, text):
            cause = f"{quoted(text.strip())} is not written like the rows of {entry.title}."
            raise line_error(source.origin, number, cause)


def _aligned(source: Source, head: list[str], options: Options) -> tuple[int, list[str], list[Row]] | None:
    """A table with positions, in which splitting at every blank gives rows of unequal length."""
    position, known = find_header([(0, line.split()) for line in head], options.columns)
    if known < 2:
        return None
    header = head[position].lstrip("#% ")
    lines = list(enumerate(_lines(source), 1))[position:]
    if '"' in header or all(
        len(text.split()) in (0, len(header.split())) or '"' in text for _, text in lines[1:]
    ):
        return None
    found = aligned_rows([(number, text.expandtabs()) for number, text in lines], options)
    return found and (position, *found)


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


def _dialect(source: Source, head: list[str], options: Options, at: int | None) -> tuple[str, int, list[str]]:
    """The separator, and the last line and fields of the header, which is `head[at]` if that is known."""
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
            rows = [(number, row[1:] if row[0] == "#" else row) for number, row in rows]
        if at is not None:
            # CPT leaves the heading of its first column empty.
            pad = separator == _BLANKS and not options.header
            rows = [(n, [""] * (pad and len(row) == usual - 1) + row) for n, row in rows if n == at + 1]
        elif separator == _BLANKS:
            # Any sentence splits at blanks, so here the header must be as wide as the data.
            rows = [(number, row) for number, row in rows if len(row) == usual]
        if rows:
            position, known = find_header(rows, options.columns)
            line, header = rows[position]
            named = list(filter(None, header))
            if separator == "\t" and header[0] and widths[len(named)] >= max(widths[len(header)], 1):
                header = named  # Extra tabs line the headings up with wide columns.
            if len(header) > 1 and (known or usual > 1):
                sure = known > 0 or at is not None
                rank = (usual > 1, sure, separator != _BLANKS, known, len(header) == usual, len(header))
                found.append((rank, separator, line, header))
    if not found:
        return _BLANKS, 0, []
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
        cause = f"a quotation mark is unmatched or a field has no end ({error})."
        raise line_error(origin, line + 1, cause) from None
