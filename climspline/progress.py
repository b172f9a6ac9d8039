"""Progress bars for long work."""

from __future__ import annotations

import os
import sys
import threading
from collections.abc import Callable, Iterable
from typing import Any

from tqdm import tqdm

_DELAY_SECONDS = 3.0  # work that is done sooner needs no bar
_LOG_SECONDS = 30.0  # between the lines of a log: a sign of life, and two pages an hour


class _LogLines(tqdm):
    """A whole line now and then, where a line cannot be drawn over."""

    @staticmethod
    def status_printer(file: Any) -> Callable[[str], None]:
        def write(text: str) -> None:
            if text:
                print(text, file=file, flush=True)

        return write

    def moveto(self, n: int) -> None:
        """There is no cursor to move between nested bars."""

    def close(self) -> None:
        self.delay = float("inf")  # tqdm then takes the bar for one never shown, and does not wipe it
        super().close()


def _can_redraw() -> bool:
    """Whether standard error is a terminal or a notebook."""
    return sys.stderr.isatty() or type(sys.stderr).__module__.startswith("ipykernel")


def progress(items: Iterable[Any] | None, description: str, **options: Any) -> tqdm:
    """A bar on standard error that appears only once the work has taken a few seconds.

    A log gets plain lines. Set ``CLIMSPLINE_PROGRESS=0`` to hide it. Work inside dask's threads shows none.
    """
    hidden = (
        os.environ.get("CLIMSPLINE_PROGRESS") == "0"
        or threading.current_thread() is not threading.main_thread()
        or sys.stderr is None
    )
    options |= {"delay": _DELAY_SECONDS, "leave": False, "disable": hidden}
    if hidden or _can_redraw():
        return tqdm(items, description, mininterval=0.2, **options)
    return _LogLines(
        items, description, mininterval=_LOG_SECONDS, maxinterval=2 * _LOG_SECONDS, ncols=0, **options
    )
