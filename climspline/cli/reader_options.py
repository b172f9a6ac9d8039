"""The options that say how files are read, for every command that reads data."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import click

from climspline.cli.arguments import CommaList, Pair

_NAMES = (
    *("stations", "units", "columns", "missing", "dayfirst", "decimal", "encoding", "sheet", "bad_flags"),
    *("header", "widths", "date_format"),
)
_OPTIONS = (
    click.option("--stations", metavar="FILE", multiple=True, help="A station list or a GHCN inventory."),
    click.option("--units", metavar="TEXT", help="Units to label the values with, such as degC."),
    click.option(
        "--column", "columns", type=Pair(), multiple=True, help="A table's heading, such as station=Gauge."
    ),
    click.option("--missing", metavar="CODE", multiple=True, help="A table's mark for a missing value."),
    click.option(
        "--bad-flag", "bad_flags", metavar="CODE", multiple=True, help="A quality flag that means failed."
    ),
    click.option("--dayfirst/--monthfirst", default=None, help="How to read a date such as 01/02/1990."),
    click.option("--decimal", type=click.Choice([".", ","]), help="A table's decimal mark."),
    click.option("--encoding", metavar="NAME", help="A table's encoding, such as gbk."),
    click.option("--sheet", metavar="NAME", help="The sheet of a workbook."),
    click.option(
        "--header",
        type=CommaList(click.STRING),
        help="The line of a table's headings, or new ones: id,year,rain.",
    ),
    click.option("--widths", type=CommaList(click.INT), help="The widths of a table's fixed columns: 6,4,5."),
    click.option("--date-format", metavar="CODES", help="How dates are written, such as %d/%m/%y."),
)


def reader_options(command: Callable[..., Any]) -> Callable[..., Any]:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def given(options: dict[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
    """The options that were set, so that the library's defaults hold for the rest."""
    given = {name: options[name] for name in names if options[name] not in (None, ())}
    return {name: list(v) if isinstance(v, tuple) and name != "period" else v for name, v in given.items()}


def reader_keywords(options: dict[str, Any], is_scaled: bool) -> dict[str, Any]:
    """Those of `open_stations`. If the fit `is_scaled`, the reader must not guess another factor."""
    reader: dict[str, Any] = given(options, _NAMES) | ({"scale": 1} if is_scaled else {})
    if len(header := reader.get("header", ())) == 1 and header[0].isdigit():
        reader["header"] = int(header[0])
    if "columns" in reader:
        reader["columns"] = dict(reader["columns"])
    if "=" in reader.get("units", ""):
        reader["units"] = dict([reader["units"].split("=", 1)])
    return reader
