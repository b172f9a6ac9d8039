"""Fixed-width text as a matrix of bytes, parsed a column at a time."""

from __future__ import annotations

import numpy as np
import pandas as pd

from climspline.arrays import Ints
from climspline.errors import InputError
from climspline.io.report import line_error, quoted
from climspline.io.sources import Source

SPACE, _NEWLINE, _MINUS, _ZERO = b" \n-0"
_ROWS_IN_CACHE = 4096  # So many lines fit in a second-level cache of 1 MB.


class FixedWidth:
    """The lines of a file, padded to `width`. Editors trim trailing blanks, so `shortest` is enough."""

    def __init__(self, source: Source, kind: str, width: int, shortest: int) -> None:
        self.origin, self.kind = source.origin, kind
        content = np.frombuffer(source.content, np.uint8)
        n_lines, rest = divmod(len(content), width + 1)
        regular = not rest and (content[width :: width + 1] == _NEWLINE).all()
        if regular and source.content.count(b"\n") == n_lines:
            self.bytes = content.reshape(n_lines, width + 1)[:, :width]
            self.lines = np.arange(1, n_lines + 1)
            return
        lines = [line.rstrip() for line in source.content.split(b"\n")]
        lengths = np.fromiter(map(len, lines), np.int64, len(lines))
        for row in np.flatnonzero((lengths > width) | ((lengths > 0) & (lengths < shortest)))[:1]:
            cause = (
                f"{lengths[row]} characters, where a {kind} line has {width}. The file is cut off or corrupt."
            )
            raise line_error(self.origin, row + 1, cause)
        padded = b"".join([line.ljust(width) for line in lines if line])
        self.bytes = np.frombuffer(padded, np.uint8).reshape(-1, width)
        self.lines = np.flatnonzero(lengths) + 1

    def labels(self, start: int, width: int) -> tuple[Ints, np.ndarray]:
        """A text field, as a code for each line and the distinct texts in order of appearance."""
        texts = np.ascontiguousarray(self.bytes[:, start : start + width]).view(f"S{width}").ravel()
        # Lines come in runs, so only the first of each run needs a look-up.
        starts = np.flatnonzero(np.r_[True, texts[1:] != texts[:-1]])
        codes, distinct = pd.factorize(texts[starts].astype(object))
        labels = [text.decode("ascii", "replace").strip() for text in distinct]
        for code, label in enumerate(labels):
            if not (label and label.isascii() and label.isprintable()):
                raise self.error(starts[np.argmax(codes == code)], start, width, "a name")
        return np.repeat(codes, np.diff(np.r_[starts, len(texts)])), np.array(labels, object)

    def integers(self, start: int, width: int, count: int = 1, step: int = 8) -> Ints:
        """`count` right-aligned integers on each line, `step` characters apart."""
        result = np.empty((len(self.bytes), count), np.int32)
        for top in range(0, len(result), _ROWS_IN_CACHE):
            rows = self.bytes[top : top + _ROWS_IN_CACHE]
            number = np.zeros((len(rows), count), np.int32)
            begun, negative, bad = np.zeros((3, len(rows), count), bool)
            for offset in range(start, start + width):
                character = np.ascontiguousarray(rows[:, offset : offset + step * count : step])
                digit = character - np.uint8(_ZERO)
                is_digit, is_minus, is_space = digit < 10, character == _MINUS, character == SPACE
                bad |= ~is_digit & (begun | ~(is_minus | is_space))
                begun |= ~is_space
                negative |= is_minus
                number *= 10
                number += digit * is_digit
            bad |= ~is_digit
            if bad.any():
                row, column = np.argwhere(bad)[0]
                raise self.error(top + row, start + step * column, width, "a whole number")
            result[top : top + len(rows)] = number * (1 - 2 * negative.view(np.int8))
        return result

    def bounded(self, start: int, width: int, what: str, lowest: int, highest: int) -> Ints:
        """One integer on each line, which must lie in a range."""
        numbers = self.integers(start, width)[:, 0].astype(np.int64)
        for row in np.flatnonzero((numbers < lowest) | (numbers > highest))[:1]:
            raise self.error(row, start, width, f"a {what} from {lowest} to {highest}")
        return numbers

    def error(self, row: int, start: int, width: int, expected: str) -> InputError:
        """The error for a field that does not hold what the format has there."""
        found = self.bytes[row, start : start + width].tobytes().decode("utf-8", "replace")
        return line_error(
            self.origin,
            self.lines[row],
            f"columns {start + 1}-{start + width} hold {quoted(found)}, where {self.kind} has {expected}. "
            "The file is corrupt.",
        )
