"""The choices that settle what a file leaves open."""

from __future__ import annotations

import codecs
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from climspline.errors import InputError, require_choice, require_whole

_ROLES = "station name lat lon elevation time year start_year end_year month dekad day hour minute"
ROLES = [*_ROLES.split(), "element", "value", "units"]


@dataclass(frozen=True)
class Options:
    """The keywords of `open_stations` that reach the readers."""

    variable: str | None = None
    columns: Mapping[str, Any] | None = None
    missing: Sequence[str | float] | None = None
    dayfirst: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    bad_flags: Sequence[str | float] | None = None
    header: int | list[str] | None = None
    widths: Sequence[int] | None = None
    date_format: str | None = None
    has_scale: bool = False

    def __post_init__(self) -> None:
        require_choice("dayfirst", self.dayfirst, (None, True, False))
        require_choice("decimal", self.decimal, (None, ".", ","))
        if self.variable is not None and (not isinstance(self.variable, str) or not self.variable):
            raise InputError(f"variable must be a name, such as 'tas', not {self.variable!r}.")
        if self.columns is not None and not isinstance(self.columns, Mapping):
            raise InputError("columns must map roles to headings, as in columns={'station': 'Gauge'}.")
        for role in self.columns or {}:
            require_choice("role in columns", role, ROLES)
        if self.header is not None and not isinstance(self.header, list):
            require_whole("header, unless it is a list of headings,", self.header, 1)
        if isinstance(self.header, list) and {isinstance(text, str) for text in self.header} != {True}:
            raise InputError(f"header must be a line's number or a list of headings, not {self.header}.")
        for width in self.widths or ():
            require_whole("Each of widths", width, 1)
        if self.date_format not in (None, "%s") and "%y" not in str(self.date_format).lower():
            raise InputError(f"date_format needs a year, as in '%d/%m/%y'. It is {self.date_format!r}.")
        if self.encoding is not None:
            try:
                codecs.lookup(self.encoding)
                "".encode(self.encoding)
            except (LookupError, TypeError):
                raise InputError(
                    f"Unknown encoding {self.encoding!r}. Use a name such as 'utf-8', 'cp1252' or 'gbk'."
                ) from None

    @property
    def guesses_codes(self) -> bool:
        """Whether the likes of -9999 are taken for missing: until the user lists numbers, or nothing."""
        if self.missing is None:
            return True
        return bool(self.missing) and not any(str(code)[-1:].isdigit() for code in self.missing)
