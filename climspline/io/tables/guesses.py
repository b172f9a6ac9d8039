"""Options that may read a table which was refused. They are only ever suggested."""

from __future__ import annotations

import calendar
import re
from collections.abc import Callable, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from climspline.cf.quantities.quantity import identify
from climspline.io.options import Options
from climspline.io.sources import Source
from climspline.io.tables.aligned import outline
from climspline.io.tables.delimited import separator_of
from climspline.io.tables.headings import find_roles, month_number
from climspline.io.tables.numbers import is_missing
from climspline.io.tables.table import HEADER_ROWS, NUMERIC, Table, as_text, first_data_row
from climspline.io.tables.written_dates import MONTH_YEAR, looks_like_date

_KEYS = (
    "time",
    "year",
    "month",
    "dekad",
    "day",
    "hour",
    "minute",
    "station",
    "name",
    "lat",
    "lon",
    "element",
)
_UNNAMED = "?"
_SEARCHED = 24  # Columns. Those that are not values come first.


def guess_layout(source: Source, options: Options) -> dict[str, Any]:
    """For text that could not be split: the widths of its columns, or its header."""
    written = source.content[: 2**20].decode(errors="replace").split("\n")[:-1]
    lines = [line for line in written if re.match(r"(?!#).*\w", line)]
    if len(lines) < 2 or options.widths or options.header:
        return {}
    separator = separator_of(lines)
    rows = [[cell.strip() for cell in line.split(separator.strip() or None)] for line in lines]
    start = first_data_row(list(enumerate(rows[:HEADER_ROWS])))
    counts = set(map(len, rows[start:]))
    if separator == " ":
        # The line above the values counts if it is their header, and does not fill the gaps as a title would.
        # A minus sign may take up the only gap between two numbers.
        spaced = [re.sub(r"-(?=\d+\.\d|\d{3})", " ", line.expandtabs().rstrip()) for line in lines]
        for first in (max(start - 1, 0), start):
            ends = [run.end() for run in re.finditer("x+", outline(spaced[first:]))]
            if len(ends) >= max(min(counts) + (len(counts) > 1), 2):
                return {"widths": np.diff([0, *ends]).tolist()}
    header = rows[start - 1] if start else []
    if separator != " " and len(counts) > 1 and len(header) == max(counts):
        return {"header": written.index(lines[start - 1]) + 1}  # It lets short rows pass.
    # Surplus fields could also be the halves of numbers with decimal commas.
    if len(counts) > 1 or (separator == "," and "." not in "".join(lines[start:])):
        return {}
    if len(header) == max(counts) - 1 and not NUMERIC.match(rows[start][-1]):
        return {"header": [*header, "flag"]}
    return {"header": [_UNNAMED] * max(counts)}


def is_headless(table: Table) -> bool:
    """Whether what was taken for a file's header is its first row of numbers."""
    first = [as_text(cell) for cell in table.cells[table.codes[0]]]
    over_numbers = [h.text for h, cell in zip(table.headings, first, strict=True) if NUMERIC.fullmatch(cell)]
    return bool(over_numbers and table.label) and all(NUMERIC.match(t) or is_missing(t) for t in over_numbers)


def guess_columns(table: Table, options: Options) -> dict[str, Any]:
    """The roles of the columns whose headings are unknown, or headings for a table that has none."""
    texts = [heading.text for heading in table.headings]
    known = find_roles(table.headings, options.columns)
    if not len(table.lines) or table.format.title:
        return {}
    if set(texts) != {_UNNAMED} and (known or not is_headless(table)):
        # A number or a month over a column says already that it holds values.
        named = [n for n, text in enumerate(texts) if text and not (text.isdigit() or month_number(text))]
        search = _Search(table, known, named)
        found = {role: texts[n] for role, n in search.roles.items() if role not in known}
        renamed = {} if options.header or not table.label else search.months_across() | search.packed_angles()
        header = {"header": [renamed.get(n, text) for n, text in enumerate(texts)]} if renamed else {}
        return header | ({"columns": found} if found else {})
    names = {n: role for role, n in _Search(table, {}, range(len(texts))).roles.items()}
    rest = [n for n in range(len(texts)) if n not in names and any(map(NUMERIC.match, table.texts(n)[1]))]
    others = [f"value{n + 1}" for n in range(len(rest))] if len(rest) > 1 else ["value"]
    if "year" in names.values() and "month" not in names.values() and len(rest) > 11 and len(rest) % 12 < 2:
        others = [*calendar.month_abbr[1:], "annual"]
        rest = rest[:: len(rest) // 12]  # Each month may be followed by its flags.
    names |= dict(zip(rest, others, strict=False))
    return {"header": [names.get(n, "") for n in range(len(texts))]}


def _is_date(text: str) -> bool:
    """More than a year. 01.1990 counts, which the reader takes for a number until it is told otherwise."""
    month = MONTH_YEAR.fullmatch(text)
    return (len(text) > 4 and looks_like_date(text)) or bool(
        month and looks_like_date(f"{month[2]}{month[1]}")
    )


class _Search:
    """Finds `roles` from what the columns hold."""

    def __init__(self, table: Table, known: dict[str, int], candidates: Sequence[int]) -> None:
        self.table = table
        self.candidates = [n for n in candidates if n < _SEARCHED]
        self.roles = dict(known)
        self.codes = pd.DataFrame(table.codes).drop_duplicates()
        numbers = pd.to_numeric([as_text(cell).replace(",", ".") for cell in table.cells], errors="coerce")
        self.numbers = pd.DataFrame(numbers[self.codes.to_numpy()[:, :_SEARCHED]], self.codes.index)
        self._find_time()
        self._take("lat", lambda n: table.headings[n].key == "y" and self._reaches(n) <= 90)
        if self._has("lat"):  # Alone, X may be October.
            self._take("lon", lambda n: table.headings[n].key == "x" and self._reaches(n) <= 360)
        self._find_labels()
        self._find_position()

    def months_across(self) -> dict[int, str]:
        """Headings for twelve columns of unknown names beside a year. A thirteenth would be the year's."""
        names = {n: self.table.headings[n].name for n in self._free() if self.numbers[n].notna().any()}
        unknown = [n for n, name in names.items() if name.isalpha() and not identify(name, {}).subject]
        is_yearly = self._has("year") and not self._has("time", "month", "day")
        if not is_yearly or len(unknown) not in (12, 13) or max(len(names[n]) for n in unknown[:12]) < 5:
            return {}  # Initials and Roman numerals are read as they are.
        return dict(zip(unknown, calendar.month_abbr[1:], strict=False))

    def packed_angles(self) -> dict[int, str]:
        """Headings for positions such as 394744, if all their minutes and seconds are below 60."""
        lat = self.roles.get("lat", -1)
        lon = self.roles.get("lon", -1)
        if lat not in self.numbers or lon not in self.numbers or not 900 < self._reaches(lat) <= 900_000:
            return {}
        written = "DDMMSS" if self._reaches(lat) > 9000 else "DDMM"
        packed = self.numbers[[lat, lon]].dropna().abs()
        parts = [packed % 100, packed // 100 % 100] if written == "DDMMSS" else [packed % 100]
        if not all(part.isin(range(60)).all(axis=None) for part in parts):
            return {}
        return {lat: f"lat ({written})", lon: f"lon ({written})"}

    def _free(self) -> list[int]:
        return [n for n in self.candidates if n not in self.roles.values()]

    def _take(self, role: str, fits: Callable[..., Any]) -> None:
        if role not in self.roles and (found := list(filter(fits, self._free()))):
            self.roles[role] = found[0]

    def _has(self, *roles: str) -> bool:
        return bool(self.roles.keys() & set(roles))

    def _reaches(self, n: int) -> float:
        return float(self.numbers[n].abs().max())

    def _counts(self, n: int, lowest: int, highest: int) -> bool:
        return n in self.numbers and bool(self.numbers[n].isin(range(lowest, highest + 1)).all())

    def _find_time(self) -> None:
        if not self._has("time", "year"):
            self._take("time", lambda n: all(map(_is_date, self.table.texts(n)[1][:12])))
        if not self._has("time"):
            # IDs may look like years too, but they come first.
            self._take("year", lambda n: self._counts(n, 1600, 2100) and not self._counts(n + 1, 1600, 2100))
        for role, larger, highest in (("month", "year", 12), ("day", "month", 31), ("hour", "day", 24)):
            for n in (self.roles[larger] + 1, self.roles[larger] - 1) if larger in self.roles else ():
                fits = n in self._free() and self._counts(n, role != "hour", highest)
                if fits and self._repeats([]) > max(self._repeats([n]), 0.4):
                    self.roles.setdefault(role, n)

    def _repeats(self, more: Sequence[int]) -> float:
        """The share of the rows that neither the roles nor `more` columns tell from an earlier one."""
        keys = [*(self.roles[role] for role in _KEYS if role in self.roles), *more]
        return float(self.codes.duplicated(keys).mean()) if keys else 0.0

    def _find_labels(self) -> None:
        """Stations and elements are the words or whole numbers that tell apart the rows of one time."""
        whole = [n for n in self._free() if not (self.numbers[n] % 1 > 0).any()]
        labels = [n for n in whole if self.codes[n].nunique() <= 0.7 * len(self.codes)][:8]
        if self._has("time", "year") and self._repeats([]) > 0.2:
            sets = [*combinations(labels, 1), *combinations(labels, 2)]
            for n in next((each for each in sets if self._repeats(each) < 0.01), ()):
                is_quantity = all(identify(text, {}).subject for text in self.table.texts(n)[1])
                role = "element" if is_quantity or self._has("station", "name") else "station"
                self.roles.setdefault(role, n)
        elif not self._has("name", "lat"):
            self._take("station", lambda n: n == 0 and (n in labels or self.numbers[n].isna().all()))

    def _find_position(self) -> None:
        """A position is a pair of fractions that stay the same at each station."""
        station = self.codes.get(self.roles.get("station", self.roles.get("name", -1)))
        if station is None or (self._has("time", "year") and station.is_unique):
            return
        fixed = [n for n in self._free() if (self.numbers[n].groupby(station).nunique() == 1).all()]
        angles = [n for n in fixed if (self.numbers[n] % 1 > 0).any() and self._reaches(n) <= 360]
        angles = [n for n in angles if self.numbers[n].nunique() >= min(station.nunique(), 2)]
        if len(angles) + self._has("lat", "lon") > 1:
            self._take("lat", lambda n: n in angles and self._reaches(n) <= 90)
            self._take("lon", lambda n: n in angles)
            self._take("elevation", lambda n: n in fixed and n - 1 in angles and self._has("time", "year"))
