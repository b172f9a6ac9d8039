"""Quality flags in tables."""

from __future__ import annotations

import re

import numpy as np

from climspline.arrays import Bools, Floats
from climspline.io.report import FLAGGED, MEANS_FAILURE
from climspline.io.tables.columns import Columns
from climspline.io.tables.numbers import is_missing
from climspline.io.tables.table import as_text

_QUALITY = r"qc?_?flags?|qc|quality(?:_flag|_code)?"
_HEADING = re.compile(rf"(?:{_QUALITY})|(.+?)_(?:{_QUALITY}|attributes)|(?:{_QUALITY}|q)_(.+)")
_MEANS_SUCCESS = re.compile(r"(?i)ok(ay)?|good|pass(ed)?|valid|approved")


def flagged_variable(name: str) -> str | None:
    """The variable that a column of quality flags is about: "" for all, None if it is no such column."""
    match = _HEADING.fullmatch(name)
    return (match[1] or match[2] or "") if match else None


def drop_failures(columns: Columns, flags: list[int], values: Floats, time: np.ndarray | None) -> None:
    """Blank the `values` whose flag, in the columns `flags`, says that they failed a check."""
    index, cells = columns.table.distinct(flags)
    texts = [as_text(cell) for cell in cells]
    known = ~np.isnan(values)
    heading = columns.table.headings[flags[0]]
    if heading.name.endswith("_attributes"):
        monthly = time is not None and bool((time == time.astype("datetime64[M]")).all())
        failed = np.array([_noaa_failure(text, monthly) for text in texts])
    else:
        failed, unclear = _meanings(texts, np.bincount(index[known], minlength=len(texts)), heading.key)
        if unclear.any():
            finding = "Quality flags of unknown meaning, whose values were kept"
            columns.report.name(finding, [f"{text} in {heading.text}" for text in np.array(texts)[unclear]])
    dropped = failed[index] & known
    columns.report.count(FLAGGED, np.count_nonzero(dropped))
    values[dropped] = np.nan


def _meanings(texts: list[str], counts: np.ndarray, key: str) -> tuple[Bools, Bools]:
    """Which flags are failures, and which cannot be told."""
    # GHCN uses M and X as flags, so one letter never stands for "missing" here.
    unset = np.array(
        [text == "0" or (is_missing(text) and not re.fullmatch("[A-Za-z]", text)) for text in texts]
    )
    failed = np.array([bool(MEANS_FAILURE.search(text)) for text in texts])
    other = ~unset & ~failed & ~np.array([bool(_MEANS_SUCCESS.fullmatch(text)) for text in texts])
    # Where most values have no flag, or GHCN's heading stands over letters, any flag marks a fault.
    # Elsewhere 1 or G may as well mean "good".
    like_ghcn = "qflag" in key and "" in texts and not any(text.isdigit() for text in texts)
    if like_ghcn or 2 * counts[unset].sum() >= counts.sum():
        return failed | other, np.zeros(len(texts), bool)
    return failed, other & (counts > 0)


def _noaa_failure(attributes: str, monthly: bool) -> bool:
    """NOAA's exports pack several flags in a cell. Monthly ones put a count of missing days first."""
    parts = attributes.split(",")[monthly:]
    return len(parts) >= 3 and parts[1].strip().isalpha()
