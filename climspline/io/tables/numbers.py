"""Numbers as people write them: either decimal mark, grouped thousands, many spellings of "missing"."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from climspline.arrays import Floats
from climspline.cf.missing.codes import CODES, mask_codes
from climspline.errors import InputError
from climspline.io.options import Options
from climspline.io.producers.formats import matches
from climspline.io.report import Reason, Report, quoted
from climspline.io.tables.table import Table

_MISSING = re.compile(
    r"(?i)|[-.?*/_]+|n/?a|n\.a\.?|n/?d|n\.d\.?|-?nan|nat|null|none|nil|m|x|missing"
    r"|no ?data|unknown|<na>|#n/a|\\n"
)
_SPREADSHEET_ERROR = re.compile(r"#(DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!)")
_NOTATIONS = {
    mark: re.compile(
        rf"[+-]?((\d+|[1-9]\d{{0,2}}([{group} '’]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)([eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, group in (".,", ",.")
}
DASHES = str.maketrans("−–—‒‐", "-----")
_TRACE = re.compile(r"(?i:tr\.?|traces?|spur(en)?)|T|Ip|< ?0[.,]\d+")
_MARKED = re.compile(r"([-+]?\d[\d.,]*) ?([A-Za-z]|[*#$!?)\]]{1,2})")
# No number with a decimal comma is padded with zeros.
_VALUE_AND_FLAG = re.compile(r"[+-]?0\d+,\w")


def is_missing(cell: str | float) -> bool:
    """Whether a cell is one of the usual ways to write that nothing is known."""
    return isinstance(cell, str) and bool(_MISSING.fullmatch(cell.translate(DASHES)))


@dataclass
class Numbers:
    """Reads the numeric columns of one table."""

    table: Table
    options: Options
    report: Report
    _seen: dict[str | float, tuple[float, float] | None] = field(default_factory=dict)
    marks_in_angles: set[str] = field(default_factory=set)

    def share(self, column: int, *, trace: bool = False) -> float:
        """The share of a column's entries that are numbers. NaN if it has none at all."""
        index, cells = self.table.distinct(column)
        readings = [(0.0, 0.0) if trace and _is_trace(cell) else self.readings(cell) for cell in cells]
        counts = np.bincount(index, minlength=len(cells))
        words = counts[[reading is None for reading in readings]].sum()
        numbers = counts[[reading is not None and not np.isnan(reading).all() for reading in readings]].sum()
        return numbers / (numbers + words) if numbers + words else np.nan

    def read(self, columns: list[int], *, trace: bool = False) -> Floats:
        """Columns that hold one quantity, as rows by columns. With `trace`, T means a trace of rain."""
        index, cells = self.table.distinct(columns)

        def fail(cell: int | np.integer, cause: str, **cure: object) -> InputError:
            row, column = np.argwhere(index == cell)[0]
            return self.table.error(row, columns[column], cause, **cure)

        readings = [self.readings(cell) for cell in cells]
        traces = np.array(
            [trace and r is None and _is_trace(c) for r, c in zip(readings, cells, strict=True)], bool
        )
        readings = [(0.0, 0.0) if is_trace else r for r, is_trace in zip(readings, traces, strict=True)]
        if None in readings:
            first = readings.index(None)
            cause, cure = _why_no_number([c for c, r in zip(cells, readings, strict=True) if r is None])
            # A column that holds only words is no column of values with a word for "missing".
            if "missing" in cure and not self.share(columns[np.argwhere(index == first)[0, 1]]):
                cure = {}
            raise fail(first, cause, **cure)
        if self.options.bad_flags is not None:
            marks = sorted({match[2] for cell in cells if (match := _MARKED.fullmatch(str(cell)))})
            self.report.name("Marks after numbers, which drop a value only if bad_flags= lists them", marks)
        point, comma = np.array(readings, float).reshape(-1, 2).T
        for cell in np.flatnonzero(np.isinf(point) | np.isinf(comma))[:1]:
            raise fail(cell, "is infinite. Correct it, or list it in missing=.")
        errors = [cell for cell in cells if isinstance(cell, str) and _SPREADSHEET_ERROR.fullmatch(cell)]
        self.report.name("Spreadsheet errors that were read as missing", errors)
        self.report.count("Traces of precipitation (T) read as zero", traces[index].sum())

        mark = self.options.decimal or _evident_mark(point, comma)
        unsure = np.flatnonzero(np.abs(point - comma) > 0)
        if mark is None and unsure.size:
            mark = self._mark_elsewhere()
            grouped = [cell for cell in unsure if (mark or ".") not in cells[cell]]
            if grouped and mark is None:
                cause = "could have a decimal comma or a thousands comma. Pass decimal=',' or '.'."
                raise fail(grouped[0], cause, decimal=",")
            finding = "Numbers read as grouped thousands (decimal= sets the decimal mark)"
            self.report.name(finding, cells[grouped[:3]])
        if mark == "," and self.options.decimal is None:
            self._require_decimal_commas(cells[_needs(comma, point)], columns[0])
        values, others = (comma, point) if mark == "," else (point, comma)
        for cell in np.flatnonzero(np.isnan(values) & ~np.isnan(others))[:1]:
            raise fail(cell, f"does not use the decimal mark {mark!r}, as expected here. Use one throughout.")
        declared = [reading for code in self.options.missing or () for reading in _parse(code) or ()]
        return np.where(np.isin(values, [*declared, *self.table.preamble.missing]), np.nan, values)[index]

    def without_codes(self, values: Floats, variable: str) -> Floats:
        """Blank the likes of -9999 that lie well outside the other values."""
        if not self.options.guesses_codes:
            return values
        cleaned, codes = mask_codes(values)
        for code, count in codes.items():
            finding = f"Values of {code:g} in {variable} read as missing (missing= sets codes)"
            self.report.drop(variable, Reason(CODES, finding), count)
        return cleaned

    def readings(self, cell: str | float) -> tuple[float, float] | None:
        """A cell's value with a decimal point and with a decimal comma. None if it is not a number."""
        if isinstance(cell, float) and not np.isinf(cell):
            return cell, cell
        if cell not in self._seen:
            absent = _is_listed(cell, self.options.missing) or self._is_censored(cell)
            number = cell
            if self.options.bad_flags is not None and (marked := _MARKED.fullmatch(str(cell))):
                number = marked[1]
                absent |= marked[2] in self.options.bad_flags
            self._seen[cell] = (np.nan, np.nan) if absent else _parse(number)
        return self._seen[cell]

    def count_censored(self, column: int) -> int:
        """How many cells give only a bound for their value, and are read as missing."""
        if not self.table.format.censored:
            return 0
        index, cells = self.table.distinct(column)
        return int(np.array([self._is_censored(cell) for cell in cells])[index].sum())

    def _is_censored(self, cell: str | float) -> bool:
        return matches(self.table.format.censored, str(cell))

    def _require_decimal_commas(self, cells: np.ndarray, column: int) -> None:
        """Some archives write a value and its flag in one cell, as in "+0150,1"."""
        if not all(re.fullmatch(r"[+-]?\d+,\d", cell) for cell in cells):
            return
        heading = quoted(self.table.headings[column].text)
        if packed := next(filter(_VALUE_AND_FLAG.fullmatch, cells), None):
            raise InputError(
                f"{self.table.origin}: {quoted(packed)} in column {heading} looks like a value and its flag. "
                "Give each a column, or pass decimal=',' if the comma is a decimal mark."
            )
        if self.marks_in_angles == {"."}:
            finding = "Commas read as decimal marks, though positions have points and a flag could follow one"
            self.report.name(f"{finding} (decimal=',' confirms it)", [heading])

    def _mark_elsewhere(self) -> str | None:
        readings = [reading for reading in self._seen.values() if reading is not None]
        point, comma = np.array(readings).T
        orders = {".": (point, comma), ",": (comma, point)}
        marks = self.marks_in_angles | {mark for mark, order in orders.items() if _needs(*order).any()}
        return marks.pop() if len(marks) == 1 else None


def _is_trace(cell: str | float) -> bool:
    return isinstance(cell, str) and bool(_TRACE.fullmatch(cell))


def _why_no_number(cells: list[str]) -> tuple[str, dict[str, object]]:
    """What is wrong with the first of the cells, and the option that would read them."""
    if cells[0].startswith("="):
        return "is a formula that was never evaluated. Open the file in a spreadsheet and save it.", {}
    if _is_trace(cells[0]):
        return "is not a number. It is a trace if variable= names precipitation.", {"variable": "pr"}
    if _MARKED.fullmatch(cells[0]):
        return "has a mark. List the marks that drop a value in bad_flags=.", {"bad_flags": []}
    words = [cell for cell in cells if not re.search(r"\d", cell)]
    is_code = words[:1] == cells[:1] and len(words) <= 5
    return "is not a number. Correct it, or list it in missing=.", {"missing": words} if is_code else {}


def _is_listed(cell: str | float, codes: Sequence[str | float] | None) -> bool:
    return any(str(code).strip().casefold() == str(cell).casefold() for code in codes or ())


def _parse(cell: str | float) -> tuple[float, float] | None:
    if not isinstance(cell, str):
        return float(cell), float(cell)
    text = (
        cell
        if cell.isascii()
        else unicodedata.normalize("NFKC", re.sub("[²³¹]", "?", cell)).translate(DASHES)
    )
    point = float(re.sub("[, '’]", "", text)) if _NOTATIONS["."].fullmatch(text) else np.nan
    comma = float(re.sub("[. '’]", "", text).replace(",", ".")) if _NOTATIONS[","].fullmatch(text) else np.nan
    if np.isnan(point) and np.isnan(comma) and not (is_missing(text) or _SPREADSHEET_ERROR.fullmatch(text)):
        return None
    return point, comma


def _needs(this: Floats, other: Floats) -> np.ndarray:
    return ~np.isnan(this) & np.isnan(other)


def _evident_mark(point: Floats, comma: Floats) -> str | None:
    points, commas = _needs(point, comma).sum(), _needs(comma, point).sum()
    return None if not points + commas else "." if points >= commas else ","
