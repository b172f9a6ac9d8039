"""Kinds of argument: years, regions and NAME=VALUE pairs."""

from __future__ import annotations

import json
import re
from pathlib import Path
from typing import Any

import click

out_option = click.option(
    "--out",
    required=True,
    metavar="DIR",
    type=click.Path(file_okay=False, path_type=Path),
    help="The folder for the results, made if need be.",
)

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
    """A year, a month or a pair of years."""

    name = "TIME"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if re.fullmatch(r"\d+(-(0?[1-9]|1[0-2]))?", value):
            return value
        if not re.fullmatch(r"\d+\D\d{3,}", value):
            self.fail(f"{value!r} is not a time such as 1998, 1998-01 or 1991-2020.", param, ctx)
        return super().convert(value, param, ctx)


class Region(click.ParamType):
    name = "REGION"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if value.lower() in ("global", "land", "ocean"):
            return value.lower()
        try:
            if value.lower().endswith("json"):
                return json.loads(Path(value).read_bytes())
            south, north, west, east = map(float, value.split(","))
        except (OSError, ValueError, RecursionError) as error:
            cause = f" ({error})" if value.lower().endswith("json") else ""
            self.fail(
                f"Cannot read {value!r}{cause}. Use global, land, ocean, a box SOUTH,NORTH,WEST,EAST "
                "such as 20,60,150,-150, or a .geojson file.",
                param,
                ctx,
            )
        return {"lat": (south, north), "lon": (west, east)}


class Pair(click.ParamType):
    name = "NAME=VALUE"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> tuple[str, str]:
        name, _, text = value.partition("=")
        if not name or not text:
            self.fail(f"{value!r} needs a name and a value, joined by '='.", param, ctx)
        return name, text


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
