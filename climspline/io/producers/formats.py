"""What an entry says about a producer's format, and how a file is recognised as being in it.

Patterns are regular expressions that ignore letter case. One for a heading or a cell must match all of it.
"""

from __future__ import annotations

import math
import re
import tomllib
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

from climspline.errors import InputError


@dataclass(frozen=True)
class VariableRule:
    """What the column, or the element, that matches `heading` holds. A heading's second use ends in _2."""

    heading: str
    # A key of `elements.ATTRIBUTES`.
    element: str = ""
    # With their scale, as in "0.1 degC". By default, those of the heading or the preamble.
    units: str = ""
    # Units that the producer states although they are wrong. Any others that a file states come first.
    misstated: str = ""
    # The rule holds only if the start of the file, or its name, has this.
    when: str = ""
    # Replaces the heading as the variable's name.
    name: str = ""
    # Stored numbers that mean "no value", and those that mean a trace, which is read as zero.
    codes: Sequence[float] = ()
    traces: Sequence[float] = ()
    # Where the units are unknown, whole numbers that go beyond this are reported as likely tenths.
    tenths_above: float = math.inf
    # The column that counts the days from which each month's value was made.
    valid_days: str = ""


@dataclass(frozen=True)
class FlagRule:
    """A column of flags, about the variable that it names, or else the nearest values to its left."""

    heading: str
    failed: str = ""
    # These values are kept, and counted in the report.
    doubtful: str = ""


@dataclass(frozen=True)
class Format:
    """One entry. An ordinary table has the empty one."""

    title: str = ""

    # Recognition. The first two are sought in the first lines, with a bare comma between all fields.
    header: str = ""  # Its match ends on the line of headings.
    first_row: str = ""  # For a file that has no such line.
    requires: str = ""  # Must also be found, in the first lines as they are written.
    unless: str = "(?!)"  # Found there only in another of the producer's products. By default, never.
    encoding: str = ""  # The code page in which `requires` is sought, if the file is not UTF-8.
    file: str = ""  # The name of a file that has neither values nor positions, and is skipped.
    companion: bool = False  # A station list that is used only if there is no other.
    refusal: str = ""  # Why the format is not read.

    # From lines to cells.
    headings: Sequence[str] = ()  # For a file that has none.
    row: str = ""  # Splits a line where no separator can. Its groups name the columns.
    skip: str = ""  # Lines that are not rows.
    split: Mapping[str, str] = field(default_factory=dict)  # By heading; the groups name new columns.
    missing: str = ""  # Cells that hold no value.
    censored: str = ""  # Cells that give only a bound. They are missing, and counted in the account.
    rewrite: Mapping[str, str] = field(default_factory=dict)  # What replaces each pattern in the cells.
    station_row: bool = False  # Stations are named above the headings, which go on in the rows below.

    # The meaning of the cells.
    roles: Mapping[str, str] = field(default_factory=dict)  # Where the usual spellings fail or mislead.
    ignore: str = ""  # Columns of bookkeeping.
    unread: str = ""  # Those of them that hold measurements, which the report lists.
    variables: Sequence[VariableRule] = ()
    flags: Sequence[FlagRule] = ()
    only_listed: bool = False  # Other columns of numbers are not read, and the report lists them.
    stations_across: bool = False
    dayfirst: bool | None = None
    repeats: bool = False  # One time may have several reports, of which the first counts.
    not_in_id: str = ""  # Removed from IDs, so that records and lists agree.
    # Groups named as roles describe a station. Others are `variable`, `units`, `missing` and `alias`,
    # a second ID by which a list may know the station.
    preamble: Sequence[str] = ()
    lists: Sequence[str] = ()  # Glob patterns for its station lists, which are sought beside the file.
    assumption: str = ""  # Reported whenever the format is read.

    def rule_for(self, name: str) -> VariableRule | None:
        """The first rule for the variable `name`."""
        return next((rule for rule in self.variables if matches(rule.heading, name)), None)


def matches(pattern: str, text: str) -> bool:
    """Whether an entry's pattern, if it has one, matches the whole of `text`."""
    return bool(pattern and compiled(pattern).fullmatch(text))


@cache
def compiled(pattern: str) -> re.Pattern[str]:
    """An entry's pattern, ready for use."""
    return re.compile(pattern, re.IGNORECASE | re.MULTILINE)


@cache
def formats() -> list[Format]:
    """Every entry, in the order in which they are tried."""
    return read_entries(Path(__file__).parent)


def read_entries(folder: Path) -> list[Format]:
    """The entries in a folder. Keys at the top of a file hold for all of its entries."""
    found = []
    for path in sorted(folder.glob("*.toml")):
        shared = tomllib.loads(path.read_text("utf-8"))
        entries = shared.pop("format")
        found += [_entry(shared | entry) for entry in entries]
    return found


def is_documentation(file_name: str, content: bytes) -> bool:
    """Whether this is one of the files that a producer ships beside its data, to explain them."""
    return any(
        matches(entry.file, file_name) and compiled(entry.requires).search(content[:4096].decode("latin-1"))
        for entry in formats()
    )


def encoding_of(content: bytes) -> str | None:
    """The code page of a producer whose files start like this."""
    for entry in formats():
        head = content[:4096].decode(entry.encoding, "replace") if entry.encoding else ""
        if head and compiled(entry.requires).search(head):
            return entry.encoding
    return None


def recognise(lines: Sequence[str], origin: str) -> tuple[Format, int | None]:
    """The format of a table that starts with `lines`, and the position of its header or first row."""
    lines = [unicodedata.normalize("NFC", line) for line in lines]
    written = "\n".join(lines)
    plain = "\n".join(_plain(line) for line in lines)
    for entry in formats():
        pattern = entry.header or entry.first_row
        match = compiled(pattern).search(plain) if pattern else None
        if match and compiled(entry.requires).search(written) and not compiled(entry.unless).search(written):
            if entry.refusal:
                raise InputError(f"{origin} holds {entry.title}. {entry.refusal}")
            evidence = f"{Path(origin).name}\n{written}".replace('"', "")
            rules = [rule for rule in entry.variables if compiled(rule.when).search(evidence)]
            return replace(entry, variables=rules), plain.count("\n", 0, match.end())
    return Format(), None


def _plain(line: str) -> str:
    """A line without what changes when a spreadsheet saves it again: quotes, padding and the separator."""
    fields = re.split("[,;\t]", " ".join(filter(None, line.split(" "))))
    return ",".join([text.strip('" ') for text in fields]).lstrip("# ").rstrip(",")


def _entry(keys: dict[str, Any]) -> Format:
    keys["variables"] = [VariableRule(**rule) for rule in keys.get("variables", ())]
    keys["flags"] = [FlagRule(**rule) for rule in keys.get("flags", ())]
    return Format(**keys)
