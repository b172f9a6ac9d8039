"""How the package compiles loops and runs them in parallel."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numba


def compiled(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """`numba.njit` that releases the GIL, and caches on disk wherever a folder is writable."""

    def decorate(target: Callable[..., Any]) -> Any:
        try:
            return numba.njit(target, nogil=True, cache=True, error_model="numpy", **options)
        except RuntimeError:
            return numba.njit(target, nogil=True, error_model="numpy", **options)

    return decorate if function is None else decorate(function)


def thread_count() -> int:
    """Threads that one call may use: one inside a pool such as dask's, which already fills the cores."""
    if threading.current_thread() is not threading.main_thread():
        return 1
    limit = os.environ.get("OMP_NUM_THREADS", "")
    return int(limit) if limit.isdigit() and int(limit) > 0 else int(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]


def in_parallel(work: Callable[[slice], object], size: int, block: int) -> None:
    """Call `work` on consecutive slices of ``range(size)``, on several threads.

    Plain threads stand in for numba's own, whose fallback layer aborts when dask calls it concurrently.
    """
    slices = [slice(start, min(start + block, size)) for start in range(0, size, block)]
    threads = min(thread_count(), len(slices))
    if threads <= 1:
        for part in slices:
            work(part)
        return
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(work, slices))
