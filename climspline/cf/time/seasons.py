"""Seasons by name, and pairs of years."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from climspline.errors import InputError

_INITIALS = "JFMAMJJASOND"
MONTH_NAMES = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)


@dataclass(frozen=True)
class Season:
    """A run of months. It belongs to the year of its last month."""

    name: str
    start: int  # months after January of its year: -1 for DJF
    length: int

    @property
    def label_month(self) -> int:
        """The middle month, or January if that would fall in the year before."""
        return max(0, self.start + self.length // 2)

    def holds(self, month: int) -> bool:
        return (month - self.start) % 12 < self.length


def parse_season(season: Any) -> Season | None:
    """Read "annual", a run of month initials such as "DJF", or the name of one month."""
    if season is None:
        return None
    text = season.strip().upper() if isinstance(season, str) else ""
    if text in ("ANNUAL", "ANN", "YEAR", "YEARLY", _INITIALS):
        return Season("annual", 0, 12)
    if 2 <= len(text) <= 12 and (start := (2 * _INITIALS).find(text)) >= 0:
        return Season(text, start - 12 if start + len(text) > 12 else start, len(text))
    for month, name in enumerate(MONTH_NAMES):
        if len(text) >= 3 and name.upper().startswith(text):
            return Season(name, month, 1)
    raise InputError(
        f"Unknown season {season!r}. Use 'annual', the initials of consecutive months such as 'DJF' or "
        "'JJAS', or one month such as 'July'."
    )


def parse_years(pair: Any, what: str = "period") -> tuple[int, int]:
    """A first and a last year, both included."""
    ends = (pair.start, pair.stop) if isinstance(pair, slice) else pair
    try:
        first, last = (float(end) for end in (() if isinstance(ends, str) else ends))
    except (TypeError, ValueError):
        first = last = np.nan
    if not (first.is_integer() and last.is_integer()):
        raise InputError(f"The {what} must be a first and a last year, such as (1961, 1990), not {pair!r}.")
    if first > last:
        raise InputError(f"The {what} {pair!r} runs backwards. Use ({last:.0f}, {first:.0f}).")
    return int(first), int(last)
