"""Quality flags in tables."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from climspline.arrays import Bools, Floats
from climspline.io.elements import ATTRIBUTES
from climspline.io.producers.formats import matches
from climspline.io.report import MEANS_FAILURE
from climspline.io.tables.columns import Columns
from climspline.io.tables.headings import FLAGS, IGNORED
from climspline.io.tables.numbers import is_missing
from climspline.io.tables.table import Table, as_text

_QUALITY = r"qc?_?flags?|qc|quality(?:_flag|_code)?"
_HEADING = re.compile(rf"(?:{_QUALITY})|(.+?)_(?:{_QUALITY}|attributes)|(?:{_QUALITY}|q)_(.+)")
# These may as well say where a value came from, or that it is a trace.
_PLAIN_HEADING = re.compile(r"(?:(.+)_)?flags?")
_VALID_DAYS = r"(n_?|num_)?(valid_?days|days_(with_)?(valid|data|observed)|n_?days|obs_days)(_.*)?"
_AFFIXES = re.compile(r"^(q_?|indicateur_)|_(flag|indicateur|quality|attributes)$")
_MEANS_SUCCESS = re.compile(r"(?i)ok(ay)?|good|pass(ed)?|valid|approved|correct")
_MEANS_DOUBT = re.compile(r"(?i)suspect|missing|doubtful|questionable")
_LEGEND = re.compile(r"""(?<![\w.])['"]?(\w)['"]? ?[=:] ?['"]?([^\W\d][\w ]*?)(?= \w ?[=:]|[^\w ]|$)""")


def flagged_variable(name: str) -> str | None:
    """The variable that a column of quality flags is about: "" for all, None if it is no such column."""
    match = _HEADING.fullmatch(name)
    return (match[1] or match[2] or "") if match else None


def variable_of_flags(columns: Columns, column: int) -> str | None:
    """As `flagged_variable`. A plain "flag" counts if its words or the user make it one of quality."""
    name = columns.table.headings[column].name
    if (about := flagged_variable(name)) is not None or not (match := _PLAIN_HEADING.fullmatch(name)):
        return about
    is_quality = columns.options.bad_flags or any(map(MEANS_FAILURE.search, columns.table.texts(column)[1]))
    return (match[1] or "") if is_quality else None


def failures(columns: Columns, flags: list[int], values: Floats, time: np.ndarray | None) -> Bools:
    """Which of the `values` failed a check, by their flags in the columns `flags`."""
    index, cells = columns.table.distinct(flags)
    texts = [as_text(cell) for cell in cells]
    heading = columns.table.headings[flags[0]]
    if columns.options.bad_flags is not None:
        return np.isin(texts, [str(flag) for flag in columns.options.bad_flags])[index]
    if heading.name.endswith("_attributes"):
        monthly = time is not None and bool((time == time.astype("datetime64[M]")).all())
        return np.array([_noaa_failure(text, monthly) for text in texts])[index]

    used = np.bincount(index[~np.isnan(values)], minlength=len(texts)) > 0
    failed, unclear = _meanings(texts, heading.key, _legend(columns, heading.text))
    # GHCN's letters are failures by definition. Elsewhere, only an unset flag beside them suggests so.
    codes = [f"{text} in {heading.text}" for text in np.array(texts)[unclear & used]]
    if "qflag" in heading.key and not any(text.isdigit() for text in texts) and "" in texts:
        return (failed | unclear)[index]
    if flagged_variable(heading.name) is not None and any(_is_unset(text) for text in np.array(texts)[used]):
        columns.report.name("Quality flags taken for failures (bad_flags= says which are)", codes)
        return (failed | unclear)[index]
    columns.report.name("Quality flags of unknown meaning, whose values were kept", codes)
    return failed[index]


def entry_failures(columns: Columns, column: int, values: Floats) -> Bools:
    """Which of the `values` in `column` failed a check, by its producer's flags."""
    table, failed = columns.table, np.zeros(values.shape, bool)
    for position in _flags_of(table, column):
        heading = table.headings[position]
        for rule in table.format.flags:
            if matches(rule.heading, heading.name):
                index, texts = table.texts(position)
                chosen = columns.options.bad_flags
                pattern = rule.failed if chosen is None else "|".join(re.escape(str(flag)) for flag in chosen)
                bad = np.array([matches(pattern, text) for text in texts])
                doubtful = np.array([matches(rule.doubtful, text) for text in texts]) & ~bad
                failed |= bad[index, None]
                kept = index[doubtful[index] & ~np.isnan(values[:, 0])]
                finding = f"Values kept although {heading.text} casts doubt on them (bad_flags= drops them)"
                columns.report.count(f"{finding}, flagged {', '.join(sorted(set(texts[kept])))}", len(kept))
    return failed


def short_months(columns: Columns, column: int, values: Floats, time: np.ndarray | None) -> Bools:
    """Which monthly `values` were made from too few days, by the WMO's rule: a total needs every day."""
    table, rule = columns.table, columns.table.format.rule_for(columns.table.headings[column].name)
    pattern = rule.valid_days if rule else _VALID_DAYS
    counts = [n for n, heading in enumerate(table.headings) if matches(pattern, heading.name)]
    short = np.zeros(values.shape, bool)
    if not counts or column in counts or time is None or columns.options.bad_flags == []:
        return short
    month = time.astype("datetime64[M]")
    length = (month + np.timedelta64(1, "M")).astype("datetime64[D]") - month
    lacking = length / np.timedelta64(1, "D") - columns.numbers.read(counts)
    is_total = rule and "sum" in ATTRIBUTES.get(rule.element, {}).get("cell_methods", "")
    if (time == month).all():
        short = (lacking > (0 if is_total else 10)).any(axis=1, keepdims=True) & ~np.isnan(values)
    fate = "dropped (bad_flags=[] keeps them)" if rule else "kept"
    columns.report.count(f"Monthly values with too few valid days, which were {fate}", short.sum())
    # Only an entry says for certain which values the days were counted for.
    return short & bool(rule)


def _flags_of(table: Table, column: int) -> Iterator[int]:
    """The flags that name the variable in `column`, and those just to its right that name no other."""
    names, rule_for = [heading.name for heading in table.headings], table.format.rule_for
    for position, heading in enumerate(table.headings):
        if heading.role != FLAGS:
            continue
        about = _AFFIXES.sub("", heading.name)
        between = {other.role for other in table.headings[column + 1 : position]}
        if rule_for(about) and about in names:
            is_its = about == names[column]
        else:
            is_beside = position > column and between <= {FLAGS, IGNORED}
            is_its = is_beside and rule_for(about) in (None, rule_for(names[column]))
        if is_its:
            yield position


def _is_unset(text: str) -> bool:
    # GHCN uses M and X as flags, so one letter never stands for "missing" here.
    return text == "0" or (is_missing(text) and not re.fullmatch("[A-Za-z]", text))


def _legend(columns: Columns, heading: str) -> dict[str, str]:
    """The words that the preamble gives for each flag, as in "1 = suspect"."""
    about = re.compile(rf"(?i){re.escape(heading)}|flag|quality")
    return {
        flag: words
        for line in columns.table.preamble.lines
        if about.search(line)
        for flag, words in _LEGEND.findall(line)
    }


def _meanings(texts: list[str], key: str, legend: dict[str, str]) -> tuple[Bools, Bools]:
    """Which flags are failures, and which cannot be told."""
    failed, unclear = np.zeros((2, len(texts)), bool)
    for number, text in enumerate(texts):
        words = legend.get(text, text)
        failed[number] = bool(MEANS_FAILURE.search(words) or (text in legend and _MEANS_DOUBT.search(words)))
        good = _MEANS_SUCCESS.fullmatch(text) or (text == "G" and "qflag" not in key)
        unclear[number] = not (failed[number] or good or text in legend or _is_unset(text))
    return failed, unclear


def _noaa_failure(attributes: str, monthly: bool) -> bool:
    """NOAA's exports pack the measurement, quality and source flags in a cell.

    Monthly ones put a count of missing days first. Those of extremes have a date, and no quality flag.
    """
    parts = attributes.split(",")
    if monthly:
        return len(parts) == 4 and parts[2].strip().isalpha()
    return len(parts) >= 3 and parts[1].strip().isalpha()
