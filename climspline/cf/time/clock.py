"""Time zones. A value belongs to the day and the month of the clock by which it was stamped."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

_OFFSET = re.compile(r"(.*[ T]\d\d?(?::?\d\d){0,2}(?:\.\d*)?)\s*(?:UTC|GMT)?\s*([-+])(\d\d?):?(\d\d)?")


def split_offset(text: str) -> tuple[str, np.timedelta64]:
    """A date apart from its zone, and how far that is ahead of UTC: an hour for "2001-01-01 00:00+01:00"."""
    if not (match := _OFFSET.fullmatch(text.strip())):
        return text, np.timedelta64(0, "s")
    return match[1], np.timedelta64(
        int(match[2] + "1") * (3600 * int(match[3]) + 60 * int(match[4] or 0)), "s"
    )


def without_zone(times: pd.DatetimeIndex) -> np.ndarray:
    """Times that carry a zone, by their own clock."""
    return own_clock(times.tz_localize(None).to_numpy(), times.tz_convert(None).to_numpy())


def own_clock(local: np.ndarray, universal: np.ndarray) -> np.ndarray:
    """The times that decide days and months, given the same instants by the local clock and in UTC."""
    known = ~np.isnat(local)
    ahead = (local - universal)[known]
    if not ahead.any():
        return local
    if _are_midnights(universal[known]):  # dates that were made in UTC, and only shown in another zone
        return universal
    if (np.diff(np.unique(universal[known])) < np.timedelta64(22, "h")).any():
        # Summer time would skip an hour in spring and repeat one in autumn, so keep to standard time.
        return local if _are_midnights(local[known]) else universal + ahead.min()
    return local


def _are_midnights(times: np.ndarray) -> bool:
    return bool((times == times.astype("datetime64[D]")).all())
