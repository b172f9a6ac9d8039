"""An account of every value: how many were read, how many used, and why the rest were not."""

from __future__ import annotations

import re
from collections.abc import Mapping, MutableMapping
from typing import Any, SupportsInt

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
