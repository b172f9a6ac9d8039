"""Progress bars for long work."""

from __future__ import annotations

import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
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


def progress(items: Iterable[Any] | None, description: str, in_threads: bool = False, **options: Any) -> tqdm:
    """A bar on standard error that appears only once the work has taken a few seconds.

    A log gets plain lines. Set ``CLIMSPLINE_PROGRESS=0`` to hide it. Work inside dask's threads shows none.
    """
    hidden = (
        os.environ.get("CLIMSPLINE_PROGRESS") == "0"
        or (threading.current_thread() is not threading.main_thread() and not in_threads)
        or sys.stderr is None
    )
    options |= {"delay": _DELAY_SECONDS, "leave": False, "disable": hidden}
    if hidden or _can_redraw():
        return tqdm(items, description, mininterval=0.2, **options)
    return _LogLines(
        items, description, mininterval=_LOG_SECONDS, maxinterval=2 * _LOG_SECONDS, ncols=0, **options
    )


class TaskBar:
    """A bar over the tasks of a lazy result, whenever and by whatever it is computed in this process."""

    def __init__(self, description: str, is_shown: bool = True) -> None:
        self.total = 0
        self._description = description
        self._is_shown = is_shown
        self._bar: tqdm | None = None
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        # A worker of a cluster sees only some of the tasks, and the cluster has its own display.
        return TaskBar, (self._description, False)

    @contextmanager
    def counting(self) -> Iterator[None]:
        with self._lock:
            if self._bar is None and self._is_shown:
                self._bar = progress(None, self._description, True, total=self.total, unit=" chunks")
        yield
        with self._lock:
            if self._bar is not None:
                self._bar.update()
                if self._bar.n >= self.total:
                    self._bar.close()
                    self._bar = None
