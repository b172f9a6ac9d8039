"""Station lists whose columns are set apart by blanks, although their names hold blanks too."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from climspline.io.options import Options
from climspline.io.tables.headings import find_roles, parse_heading
from climspline.io.tables.table import Row

_WIDEST = 1000  # Characters. Nobody aligns longer lines, and the search needs memory for each.


def aligned_rows(lines: Sequence[tuple[int, str]], options: Options) -> tuple[list[str], list[Row]] | None:
    """The headings and rows of numbered `lines`, of which the first is the header.

    None unless they give positions, and every line can be cut at the same places or around its name.
    """
    header = re.sub(r"^[#%]", " ", lines[0][1]).rstrip()
    body = [(n, text.rstrip()) for n, text in lines[1:] if re.search(r"\w", text) and text[0] != "#"]
    if not body or max(len(header), *(len(text) for _, text in body)) > _WIDEST:
        return None
    spans = _spans(header, [text for _, text in body])
    headings = [header[span].strip() for span in spans]
    roles = find_roles(map(parse_heading, headings), options.columns)
    rows: list[Row] = [(n, [text[span].strip() for span in spans]) for n, text in body]
    if {"lat", "lon"} <= roles.keys() and all(_is_whole(row, roles) for _, row in rows):
        return headings, rows
    return _around_name(header.split(), body, options)


def outline(lines: Sequence[str]) -> str:
    """An x for each place at which any of the lines has a character, and a blank for the others."""
    used = np.zeros(max(map(len, lines)), bool)
    for text in lines:
        used[: len(text)] |= np.frombuffer(text.encode("utf-32-le"), np.uint32) != ord(" ")
    return "".join(np.where(used, "x", " "))


def _spans(header: str, body: list[str]) -> list[slice]:
    """The columns between the gaps that run through every line."""
    used = outline(body)
    starts: list[int] = []
    for run in re.finditer("x+", outline([header, used])):
        # With no heading it is the rest of a name, and with no values the rest of a heading.
        continues = (
            not used[run.start() : run.end()].strip() and header[run.start() - 2 : run.start()].strip()
        )
        if not starts or (header[run.start() : run.end()].strip() and not continues):
            starts.append(run.start())
    return [slice(start, end) for start, end in zip(starts, [*starts[1:], None], strict=True)]


def _is_whole(row: Sequence[str], roles: dict[str, int]) -> bool:
    """A list may leave its last columns empty. In a table of values, such a line may have been cut off."""
    numeric = all(not re.search(r"[^\W\d]{4}", row[roles[role]]) for role in ("lat", "lon"))
    return numeric and (bool(row[-1]) or not roles.keys() & {"time", "year"})


def _around_name(
    headings: list[str], body: list[tuple[int, str]], options: Options
) -> tuple[list[str], list[Row]] | None:
    """Where nothing is aligned, the surplus words are the name's, provided that no number could be."""
    roles = find_roles(map(parse_heading, headings), options.columns)
    if not {"lat", "lon", "name"} <= roles.keys():
        return None
    start, rows = roles["name"], []
    for number, text in body:
        words = text.split()
        end = len(words) - (len(headings) - start - 1)
        if end <= start or (
            end < len(words) and end > start + 1 and re.fullmatch(r"-?[\d.,]+", words[end - 1])
        ):
            return None
        rows.append((number, [*words[:start], " ".join(words[start:end]), *words[end:]]))
    return headings, list(rows)
