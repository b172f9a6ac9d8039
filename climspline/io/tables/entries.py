"""A table with what its producer's entry and its preamble say about it."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from climspline.io.decoding import tidy
from climspline.io.producers.formats import Format, compiled, matches, recognise
from climspline.io.tables.headings import FLAGS, IGNORED, VALUES, Heading, parse_heading
from climspline.io.tables.numbers import DASHES
from climspline.io.tables.preamble import read_preamble
from climspline.io.tables.table import Table, as_line, as_text, from_frame

_ROWS_RECOGNISED = 5  # Entries look at no more than the first rows of values.


def with_entry(table: Table, entry: Format, preamble: Sequence[str]) -> Table:
    """The table with its packed columns split, its codes blanked and its headings given their roles."""
    table = replace(table, format=entry, preamble=read_preamble(preamble, entry))
    table = _stations_down(table, next((line for line in reversed(preamble) if line.strip()), ""))
    if not entry.title:
        return table
    for name, pattern in entry.split.items():
        if name in (names := [heading.name for heading in table.headings]):
            table = _split(table, names.index(name), compiled(pattern))
    if entry.missing or entry.rewrite:
        table = replace(table, cells=np.array([_cleaned(cell, entry) for cell in table.cells], object))
    headings: list[Heading] = []
    for heading in table.headings:
        is_second = any(other.name == heading.name for other in headings)
        if is_second and entry.rule_for(f"{heading.name}_2"):
            heading = replace(heading, name=f"{heading.name}_2")
        headings.append(with_role(heading, entry))
    return replace(table, headings=headings)


def frame_table(frame: pd.DataFrame, origin: str) -> Table:
    """A DataFrame as a table, which may have a producer's columns as a file may."""
    table = from_frame(frame, origin)
    rows = [[heading.text for heading in table.headings], *table.cells[table.codes[:_ROWS_RECOGNISED]]]
    entry, position = recognise([as_line(row) for row in rows], origin)
    return with_entry(table, entry, []) if position == 0 and entry.header else table


def with_role(heading: Heading, entry: Format) -> Heading:
    """The heading with the role that the entry gives it, if any."""
    patterns = [
        *entry.roles.items(),
        (IGNORED, entry.ignore),
        *((FLAGS, rule.heading) for rule in entry.flags),
        *((VALUES, rule.heading) for rule in entry.variables),
    ]
    roles = (
        role for role, pattern in patterns if matches(pattern, heading.text) or matches(pattern, heading.name)
    )
    return replace(heading, role=next(roles, ""))


def _cleaned(cell: str | float, entry: Format) -> str | float:
    if matches(entry.missing, as_text(cell).translate(DASHES)):
        return ""
    for pattern, replacement in entry.rewrite.items():
        if compiled(pattern).search(as_text(cell)):
            return compiled(pattern).sub(replacement, as_text(cell))
    return cell


def _stations_down(table: Table, above: str) -> Table:
    """Where the line `above` the headings names the station of each group of columns, rows for each."""
    texts = [heading.text for heading in table.headings]
    names = [""]
    for cell in [*re.split("[,;\t]", above), *[""] * len(texts)][1 : len(texts)]:
        names.append(tidy(cell).strip('"') or names[-1])  # A merged cell is named only once.
    ids = list(dict.fromkeys(filter(None, names)))
    groups = [[text for text, name in zip(texts, names, strict=True) if name == id_] for id_ in ids]
    are_alike = len(ids) > 1 and all(group == groups[0] for group in groups)
    if not (ids and table.format.station_row) and not (
        are_alike and 1 < len(set(groups[0])) == len(groups[0])
    ):
        return table
    top = int(np.argmax(table.filled()[:, 0])) if table.format.station_row and len(table.lines) else 0
    for n, below in enumerate(table.cells[table.codes[:top].T]):
        if any(below):
            texts[n] = " ".join([table.headings[n].name, *map(as_text, below)]).strip()
    kept = list(dict.fromkeys(texts))
    # The last of the new cells is empty, for the columns that a station lacks.
    codes = np.full((len(ids), len(table.lines) - top, len(kept) + 1), len(table.cells) + len(ids), np.int32)
    codes[..., -1] = len(table.cells) + np.arange(len(ids))[:, None]
    for n, (name, text) in enumerate(zip(names, texts, strict=True)):
        codes[ids.index(name) if name else slice(None), :, kept.index(text)] = table.codes[top:, n]
    return replace(
        table,
        headings=[*map(parse_heading, [*kept, "station"])],
        codes=codes.reshape(-1, len(kept) + 1),
        cells=np.concatenate([table.cells, np.array([*ids, ""], object)]),
        lines=np.tile(table.lines[top:], len(ids)),
    )


def _split(table: Table, column: int, pattern: re.Pattern[str]) -> Table:
    index, texts = table.texts(column)
    parts: list[str] = []
    for number, text in enumerate(texts):
        match = pattern.fullmatch(text)
        if text and not match:
            cause = f"is not written as in {table.format.title}."
            raise table.error(int(np.argmax(index == number)), column, cause)
        parts += match.groups("") if match else [""] * pattern.groups
    codes = len(table.cells) + pattern.groups * index[:, None] + np.arange(pattern.groups)
    return replace(
        table,
        headings=[
            *table.headings[:column],
            *map(parse_heading, pattern.groupindex),
            *table.headings[column + 1 :],
        ],
        codes=np.hstack([table.codes[:, :column], codes.astype(np.int32), table.codes[:, column + 1 :]]),
        cells=np.concatenate([table.cells, np.array(parts, object)]),
    )
