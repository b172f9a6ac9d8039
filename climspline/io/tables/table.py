"""A table's cells, before any meaning is given to them."""

from __future__ import annotations

import datetime
import itertools
import numbers
import re
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from climspline.arrays import Bools, Ints
from climspline.errors import InputError
from climspline.io import limits
from climspline.io.decoding import tidy
from climspline.io.options import Options
from climspline.io.producers.formats import Format
from climspline.io.report import CurableError, quoted
from climspline.io.tables.headings import Heading, find_roles, month_number, parse_heading
from climspline.io.tables.preamble import Preamble

Row: TypeAlias = tuple[int, Sequence[Any]]
HEADER_ROWS = 200  # Rows searched for the header. Preambles run to about a hundred lines.
NUMERIC = re.compile(r"[-+]?\d[-\d.,:/ T]*")


@dataclass(frozen=True)
class Table:
    """Rows under a header. `codes` index `cells`, so that each distinct cell is parsed once.

    A cell is text, or a float if the source itself holds a number.
    """

    origin: str
    label: str
    headings: list[Heading]
    codes: Ints
    cells: np.ndarray
    lines: Ints
    unit: str = "line"
    format: Format = field(default_factory=Format)
    preamble: Preamble = field(default_factory=Preamble)
    sheet: str = ""
    # The day from which serial numbers count.
    epoch: str = "1899-12-30"

    def distinct(self, columns: int | list[int]) -> tuple[Ints, np.ndarray]:
        """The different cells of some columns in order of appearance, and each row's index to them."""
        block = self.codes[:, columns]
        index, used = pd.factorize(block.ravel())
        return index.reshape(block.shape), self.cells[used]

    def texts(self, column: int) -> tuple[Ints, np.ndarray]:
        """As `distinct`, with numbers written out."""
        index, cells = self.distinct(column)
        merged, texts = pd.factorize(np.array([as_text(cell) for cell in cells], object))
        return merged[index], texts

    def filled(self) -> Bools:
        """Which cells are not empty."""
        return (self.cells != "")[self.codes]

    def select(self, rows: Bools | slice) -> Table:
        """The table with only these rows."""
        return replace(self, codes=self.codes[rows], lines=self.lines[rows])

    def where(self, row: int | np.integer) -> str:
        """A row's place, as the user would look it up."""
        return f"{self.origin}, {self.unit} {self.lines[row]}"

    def error(self, row: int, column: int, cause: str, **cure: Any) -> InputError:
        """The error for one cell."""
        cell = quoted(self.cells[self.codes[row, column]])
        heading = quoted(self.headings[column].text)
        return CurableError(f"{self.where(row)}: {cell} in column {heading} {cause}", **cure)


def as_cell(value: Any) -> str | float:
    """Any value from a file or a DataFrame as tidy text or a float."""
    if isinstance(value, bytes):
        value = value.decode("utf-8", "replace")
    if isinstance(value, str):
        return tidy(value)
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, bool | np.bool_) or (
        isinstance(value, numbers.Integral) and abs(int(value)) > 2**53
    ):
        return str(value)
    if isinstance(value, numbers.Real | Decimal):
        return "" if np.isnan(float(value)) else float(value)
    if isinstance(value, pd.Period):
        value = value.start_time
    return value.isoformat() if isinstance(value, datetime.date) else tidy(str(value))


def as_line(row: Iterable[Any]) -> str:
    """A row of a workbook or a DataFrame as a line of text, in which its format can be recognised."""
    return "\t".join(as_text(as_cell(value)) for value in row)


def as_text(cell: str | float) -> str:
    """A cell as text. Whole numbers have no decimal point."""
    if isinstance(cell, str):
        return cell
    return str(int(cell)) if cell.is_integer() else repr(cell)


def find_header(rows: Sequence[Row], chosen: Any) -> tuple[int, int]:
    """The position of the header among the first rows, and how many of its headings are known."""
    known = [_known_headings(row, chosen) for _, row in rows]
    scores = [(len(words), filled) for words, filled in known]
    count, widest = max(scores, default=(0, 0))
    if not count:
        # The heading of the first column is often left blank.
        return next((n for n, (_, filled) in enumerate(scores) if filled >= max(2, widest - 1)), 0), 0
    best = scores.index((count, widest))
    # A preamble may describe the station in a small table of its own, above the one that has times.
    dated = [
        n for n in range(best, len(rows) - 1) if known[n][0] & {"time", "year"} and _is_all_text(rows[n][1])
    ]
    if dated and not known[best][0] & {"time", "year", "month"}:
        return max(dated, key=scores.__getitem__), count
    return best, count


def header_as_told(origin: str, rows: Sequence[Row], options: Options) -> tuple[int, Sequence[Any], int]:
    """The position of the header among the first rows, its headings, and the position of the data."""
    if isinstance(options.header, list):
        start = first_data_row(rows)
        return start, options.header, start
    lines = [line for line, _ in rows]
    if options.header and options.header not in lines:
        raise InputError(f"{origin} has no headings on line {options.header}, which header= names.")
    position = (
        lines.index(options.header)
        if isinstance(options.header, int)
        else find_header(rows, options.columns)[0]
    )
    return position, rows[position][1], position + 1


def first_data_row(rows: Sequence[Row]) -> int:
    """The position of the first row that has numbers where the later rows have them."""
    texts = [[as_text(as_cell(value)) for value in row] for _, row in rows]
    numeric = [{n for n, text in enumerate(row) if NUMERIC.match(text)} for row in texts]
    usual = Counter(n for row in numeric[len(rows) // 2 :] for n in row)
    first = min((n for n in usual if usual[n] == max(usual.values())), default=0)
    for n, row in enumerate(texts):
        if first in numeric[n] and (len(row) == len(texts[-1]) or 2 * len(numeric[n]) > len(usual)):
            return n
    return 0


def _known_headings(row: Sequence[Any], chosen: Any) -> tuple[set[str], int]:
    """The roles and months that a row names, and how many of its cells are filled."""
    texts = [text for text in (as_text(as_cell(value)) for value in row[:500]) if text]
    if len(texts) < 2:
        return set(), len(texts)
    # "Date:" labels a detail of the export, not a column.
    labels = [text for text in texts if not text.endswith(":") and len(text) < 80]
    headings = [parse_heading(text) for text in labels if chosen or not NUMERIC.fullmatch(text)]
    months = {str(month) for heading in headings if (month := month_number(heading.name))}
    return set(find_roles(headings, chosen)) | (months if len(months) > 2 else set()), len(texts)


def _is_all_text(row: Sequence[Any]) -> bool:
    return not any(NUMERIC.fullmatch(as_text(as_cell(value))) for value in row[:500])


def build_table(origin: str, label: str, header: Sequence[Any], rows: Iterable[Row], unit: str) -> Table:
    """Collect rows, each as wide as `header`."""
    vocabulary: dict[Any, int] = defaultdict(itertools.count().__next__)
    codes, lines = array("i"), array("i")
    for line, row in rows:
        codes.extend(map(vocabulary.__getitem__, row))
        lines.append(line)
        if len(codes) > limits.MAX_TABLE_CELLS:
            raise InputError(f"{origin} has more than {limits.MAX_TABLE_CELLS:,} cells. Split it.")
    return Table(
        origin,
        label,
        [parse_heading(as_text(as_cell(value))) for value in header],
        np.asarray(codes).reshape(len(lines), len(header)),
        np.array([as_cell(value) for value in vocabulary], object),
        np.asarray(lines),
        unit,
    )


def from_frame(frame: pd.DataFrame, origin: str) -> Table:
    """A DataFrame's cells. Its index counts as columns, unless it only numbers the rows."""
    if isinstance(frame.columns, pd.MultiIndex):
        raise InputError(f"{origin} has several levels of column names. Stack or flatten them to one.")
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    columns = [
        (level.name or "", level)
        for level in levels
        if level.name not in frame.columns and (level.name is not None or not _numbers_rows(level))
    ]
    columns += list(frame.items())
    codes = np.empty((len(frame), len(columns)), np.int32)
    cells: list[str | float] = [""]
    for position, (_, column) in enumerate(columns):
        try:
            index, values = pd.factorize(column)
        except TypeError:
            index, values = pd.factorize(column.astype(str))
        codes[:, position] = np.where(index < 0, 0, index + len(cells))
        cells += values.tolist() if values.dtype.kind == "f" else map(as_cell, values)
    headings = [parse_heading(re.sub(r"^Unnamed: \d+$", "", as_text(as_cell(name)))) for name, _ in columns]
    return Table(origin, "", headings, codes, np.array(cells, object), np.arange(len(frame)), "row")


def _numbers_rows(index: pd.Index) -> bool:
    if index.dtype.kind not in "iu":
        return False
    # An unnamed index of years is data. It cannot be told from row numbers if the frame has a time column,
    # but then a column without a heading is ignored anyway.
    return not (len(index) and index.min() >= 1500 and index.max() <= 2500)
