"""Kinds of argument: years, regions and NAME=VALUE pairs."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import click

from climspline.errors import InputError

out_option = click.option(
    "--out",
    required=True,
    metavar="DIR",
    type=click.Path(file_okay=False, path_type=Path),
    help="The folder for the results, made if need be.",
)

_BOX = "A box is SOUTH,NORTH,WEST,EAST, such as 20,60,150,-150."
_YEAR_OPTIONS = ("--period", "--baseline")


class Years(click.ParamType):
    name = "FIRST-LAST"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> tuple[int, int]:
        match = re.fullmatch(r"\s*(\d+)\s*[-–:,/ ]\s*(\d+)\s*", value)
        if match is None:
            self.fail(f"{value!r} is not a first and a last year, such as 1961-1990.", param, ctx)
        first, last = int(match[1]), int(match[2])
        if first > last:
            self.fail(f"{value!r} runs backwards. Use {last}-{first}.", param, ctx)
        return first, last


class Time(Years):
    """A year, a month, a date or a pair of years."""

    name = "TIME"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if re.fullmatch(r"\d+(-(0?[1-9]|1[0-2])(-(0[1-9]|[12]\d|3[01]))?)?", value):
            return value
        if not re.fullmatch(r"\d+\D\d{3,}", value):
            self.fail(f"{value!r} is not a time such as 1998, 1998-01 or 1991-2020.", param, ctx)
        return super().convert(value, param, ctx)


class RegionArgument(click.ParamType):
    name = "REGION"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        """A box, the path of a mask, or a name or a file of outlines as it was given."""
        if not re.fullmatch(r"[-+.,\d\s]*", value):
            if value.lower().endswith(".nc"):
                return Path(value)
            return self._checked(value, param, ctx)
        try:
            south, north, west, east = map(float, value.split(","))
        except ValueError:
            self.fail(f"Cannot read {value!r}. {_BOX}", param, ctx)
        return {"lat": (south, north), "lon": (west, east)}

    def _checked(self, value: str, param: click.Parameter | None, ctx: click.Context | None) -> str:
        from climspline.regions.outline_files import is_outline_file
        from climspline.regions.region import as_region

        if is_outline_file(value):
            if not Path(value).expanduser().is_file():
                self.fail(f"There is no file {value}.", param, ctx)
            return value
        try:
            as_region(value)
        except InputError as error:
            self.fail(f"{error} {_BOX}", param, ctx)
        return value


class NamedRegionArgument(RegionArgument):
    name = "[NAME=]REGION"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        name, _, region = ("", "", value) if Path(value).is_file() else value.rpartition("=")
        return name, super().convert(region, param, ctx)


class Pair(click.ParamType):
    name = "NAME=VALUE"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> tuple[str, str]:
        name, _, text = value.partition("=")
        if not name or not text:
            self.fail(f"{value!r} needs a name and a value, joined by '='.", param, ctx)
        return name, text


class CommaList(click.ParamType):
    name = "A,B,..."

    def __init__(self, kind: click.ParamType) -> None:
        self.kind = kind

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> list[Any]:
        return [self.kind.convert(text.strip(), param, ctx) for text in value.split(",")]


class TakesYears(click.Command):
    """A command that reads ``--period 1961 1990`` as ``--period 1961-1990``."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        joined: list[str] = []
        for word in args:
            if len(joined) > 1 and joined[-2] in _YEAR_OPTIONS and joined[-1].isdigit() and word.isdigit():
                joined[-1] += f"-{word}"
            else:
                joined.append(word)
        return super().parse_args(ctx, joined)
