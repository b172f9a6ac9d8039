"""Progress bars for long work."""

from __future__ import annotations

import os
import sys
import threading
from collections.abc import Iterable
from typing import Any

from tqdm import tqdm

_DELAY_SECONDS = 3.0  # work that is done sooner needs no bar


def progress(items: Iterable[Any] | None, description: str, **options: Any) -> tqdm:
    """A bar on standard error that appears only once the work has taken a few seconds.

    Set ``CLIMSPLINE_PROGRESS=0`` to hide it. Work inside dask's threads shows none.
    """
    hidden = (
        os.environ.get("CLIMSPLINE_PROGRESS") == "0"
        or threading.current_thread() is not threading.main_thread()
    )
    # A log file gets a line now and then rather than ten a second.
    interval = 0.2 if sys.stderr is not None and sys.stderr.isatty() else 5.0
    return tqdm(
        items, description, delay=_DELAY_SECONDS, mininterval=interval, leave=False, disable=hidden, **options
    )
