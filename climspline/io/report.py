"""What a reader dropped or guessed, and how it says that a file is unusable."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from itertools import islice
from typing import Any, NamedTuple, SupportsInt

import numpy as np

from climspline.cf.missing.account import count_values
from climspline.errors import InputError


class CurableError(InputError):
    """A fault for which some keywords of `open_stations` may be the `cure`."""

    def __init__(self, message: str, **cure: Any) -> None:
        super().__init__(message)
        self.cure = cure


class Reason(NamedTuple):
    """Why values were left out: after their number in a fit's account, and as a sentence of the report."""

    account: str
    finding: str = ""


FLAGGED = Reason("failed a quality check", "Values dropped for failing a quality check")
_REPEATS = Reason("repeat another value")
UNPLACED = Reason("were at stations with no position")
UNPLACED_STATIONS = "Stations dropped for having no position"
UNREAD_COLUMNS = "Columns that were not read"
# A producer's file is sound although it has more than is read, so this finding alone gives no warning.
UNLISTED_COLUMNS = "Columns of this format that are not read"
MEANS_FAILURE = re.compile(r"(?i)(?<!not[_ ])(?<!no[_ ])(?<![a-z])(bad|fail|erroneous|invalid|reject|wrong)")
_MOST_FINDINGS = 30  # About a screenful.


class Report:
    """Findings, added up over all the files of one call."""

    def __init__(self) -> None:
        self._counts: dict[str, int] = {}
        self._examples: dict[str, dict[str, None]] = {}
        self.dropped: dict[str, Counter[str]] = defaultdict(Counter)
        # The table that is being read, or its file until that has been split. A refusal shows its start.
        self.reading: Any = None

    def drop(self, variable: object, reason: Reason, number: SupportsInt) -> None:
        """Record values of `variable` that were read but not kept."""
        self.dropped[str(variable)][reason.account] += int(number)
        if reason.finding:
            self.count(reason.finding, number)

    def drop_repeats(self, variable: object, before: Iterable[np.ndarray], after: np.ndarray) -> None:
        """Record the values that were lost in merging equal ones."""
        self.drop(variable, _REPEATS, sum(map(count_values, before)) - count_values(after))

    def count(self, finding: str, number: SupportsInt) -> None:
        """Record that `finding` applies to `number` more things."""
        if int(number):
            self._counts[finding] = self._counts.get(finding, 0) + int(number)

    def name(self, finding: str, things: Iterable[object]) -> None:
        """Record the things to which `finding` applies."""
        for thing in things:
            self._examples.setdefault(finding, {})[str(thing)] = None

    def extend(self, other: Report) -> None:
        """Add the things that another report names."""
        for finding, things in other._examples.items():
            self.name(finding, things)

    def lines(self) -> list[str]:
        """One sentence for each finding."""
        lines = [f"{finding}: {number:,}." for finding, number in self._counts.items()]
        lines += [f"{finding}: {some(list(things))}." for finding, things in self._examples.items()]
        return lines[:_MOST_FINDINGS] + ["And more."] * (len(lines) > _MOST_FINDINGS)


def some(things: list, limit: int = 8) -> str:
    """The first few of `things` for a message, and a count of the rest."""
    shown = ", ".join(_printable(str(thing)) for thing in islice(things, limit))
    return shown if len(things) <= limit else f"{shown} and {len(things) - limit:,} more"


def quoted(cell: object) -> str:
    """A file's text as a message shows it: short, with control characters escaped."""
    text = f"{cell:.15g}" if isinstance(cell, float) else str(cell)
    return repr(text if len(text) <= 60 else f"{text[:57]}...")


def line_error(origin: str, line: int, cause: str, **cure: Any) -> InputError:
    """The error for a fault on one line of a file."""
    return CurableError(f"{origin}, line {line}: {cause}", **cure)


def _printable(text: str) -> str:
    return text if text.isprintable() and len(text) <= 300 else quoted(text)
