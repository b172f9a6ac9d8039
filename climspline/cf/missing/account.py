"""An account of every value: how many were read, how many used, and why the rest were not."""

from __future__ import annotations

import re
from collections.abc import Mapping, MutableMapping, Sequence
from dataclasses import dataclass
from typing import Any, SupportsInt

import numpy as np

DROPPED = "dropped_values"
"""The attribute of a variable in which a reader says what it left out."""


def note_dropped(attrs: MutableMapping[Any, Any], reason: str, count: SupportsInt) -> None:
    """Add to a variable's attributes that `count` values were left out.

    `reason` follows the number in a sentence, as in "12 failed a quality check".
    """
    if int(count):
        counts, reason = dropped_in(attrs), reason.replace(";", ",")
        counts[reason] = counts.get(reason, 0) + int(count)
        attrs[DROPPED] = "; ".join(f"{number} {why}" for why, number in counts.items())


def dropped_in(attrs: Mapping[Any, Any]) -> dict[str, int]:
    """The counts that `note_dropped` left in a variable's attributes, by reason."""
    return {why: int(count) for count, why in re.findall(r"(\d+) ([^;]+)", str(attrs.get(DROPPED, "")))}


@dataclass(frozen=True)
class Account:
    """What became of the values. `read` is `used` plus the sum of `unused`."""

    read: int
    used: int
    unused: dict[str, int]  # by a reason that follows the number in a sentence
    by_reader: dict[str, int]  # left out before the fit saw them, in all the years and places of the file
    lost_places: tuple[str, ...] = ()  # which had values, but no whole month or season
    lost_years: tuple[int, ...] = ()

    def values_in_words(self) -> str:
        reasons = "".join(f"; {count:,} {why}" for why, count in self.unused.items())
        earlier = ", ".join(f"{count:,} {why}" for why, count in self.by_reader.items())
        return f"{self.read:,} read, {self.used:,} used{reasons}" + (earlier and f". In the files, {earlier}")

    def losses_in_words(self, places: str) -> str:
        """`places` is "stations" or "cells"."""
        lost = ((places, self.lost_places), ("years", self.lost_years))
        return "; ".join(listed(noun, items) for noun, items in lost if items)


def listed(plural: str, items: Sequence[object]) -> str:
    """For example "7 stations (a, b, c, d, e and 2 more)"."""
    rest = f" and {len(items) - 5:,} more" if len(items) > 5 else ""
    noun = plural if len(items) > 1 else plural.removesuffix("s")
    return f"{len(items):,} {noun} ({', '.join(map(str, items[:5]))}{rest})"


class Ledger:
    """Counts the values that remain after each step of reading. Counts of lazy data stay lazy."""

    def __init__(self) -> None:
        self.read: Any = 0
        self.remaining: Any = 0
        self.unused: dict[str, Any] = {}

    def receive(self, count: Any) -> None:
        self.read, self.remaining = self.read + count, self.remaining + count

    def lose(self, reason: str, count: Any) -> None:
        self.unused[reason] = self.unused.get(reason, 0) + count
        self.remaining = self.remaining - count

    def keep(self, reason: str, count: Any) -> None:
        """Only `count` values remain, and the rest were left out for this reason."""
        self.lose(reason, self.remaining - count)

    def changed(self, reason: str, before: Any, after: Any) -> Any:
        """Account for a step that blanks values, or else returns its input. Returns `after`."""
        if after is not before:
            self.keep(reason, count_values(after))
        return after


def count_values(data: Any) -> Any:
    return data.size - np.count_nonzero(np.isnan(data))
