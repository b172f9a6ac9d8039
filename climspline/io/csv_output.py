"""CSV files that are safe to open in a spreadsheet."""

from __future__ import annotations

import os
import re

import numpy as np
import pandas as pd

from climspline.io.atomic import replacing

_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@]")
_SIGNED_NUMBER = re.compile(r"[+-](\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def write_csv(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write `frame` as UTF-8, with an apostrophe before any text that a spreadsheet would evaluate.

    Named index levels become the first columns. An index without a name is left out.
    """
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    table = frame.reset_index(level=named) if named else frame.copy()
    for position, dtype in enumerate(table.dtypes):
        if dtype.kind in "OSU":
            table.isetitem(position, table.iloc[:, position].astype(object).map(_as_text))
    with replacing(path) as draft:
        # Only with both line-end characters does every Python version quote a cell that holds either.
        table.rename(columns=_as_text).to_csv(draft, index=False, encoding="utf-8", lineterminator="\r\n")


def rounded(values: np.ndarray) -> np.ndarray:
    """To five significant digits. Values that share their leading digits, as kelvins do, keep more."""
    if values.dtype.kind != "f" or not (known := np.isfinite(values)).any():
        return values
    spread = float(np.ptp(values[known]))
    sizes = np.abs(values, dtype=float)
    # Single precision has seven digits, and many results are held in it.
    sizes = np.clip(spread, sizes / 100, sizes) if spread else sizes
    decimals = 4 - np.floor(np.log10(np.where(known & (sizes > 0), sizes, 1))).astype(int)
    result = values.astype(float)
    for count in np.unique(decimals[known]):
        own = decimals == count
        result[own] = [round(value, int(count)) for value in result[own].tolist()]
    return result


def _as_text(cell: object) -> object:
    if isinstance(cell, bytes):
        cell = cell.decode("utf-8", "replace")
    if isinstance(cell, str) and _FORMULA.match(cell) and not _SIGNED_NUMBER.fullmatch(cell):
        return f"'{cell}"
    return cell
