"""Units of work for dask, which behave the same on threads and on a cluster."""

from __future__ import annotations

import itertools
import threading
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import dask
from dask.callbacks import Callback
from dask.delayed import Delayed
from threadpoolctl import ThreadpoolController

from climspline.progress import progress

_lock = threading.Lock()
_running: list[Any] = []


@cache
def _controller() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (it has its own BLAS, which must be loaded to be found)

    return ThreadpoolController()


def _set_blas_threads(counts: Iterable[int]) -> list[int]:
    """For each library. Returns what they had before."""
    before = []
    for library, count in zip(_controller().select(user_api="blas").lib_controllers, counts, strict=False):
        before.append(library.num_threads)
        library.set_num_threads(count)
        # From threadpoolctl 3.8, other threads are ignored until the one that set a limit lets go.
        if hasattr(library, "clear_controlling_thread"):
            library.clear_controlling_thread()
    return before


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """For dask's threads, which already fill the cores, and for matrices too small to gain from more.

    The limit is per process, so the last one out lifts it.
    """
    with _lock:
        _running.append(_running[0] if _running else _set_blas_threads(itertools.repeat(1)))
    try:
        yield
    finally:
        with _lock:
            counts = _running.pop()
            if not _running:
                _set_blas_threads(counts)


class _Call:
    """A function and its plain arguments, hidden from dask, which would hash them and take them apart."""

    def __init__(self, function: Callable[..., Any], arguments: dict[int, Any]) -> None:
        self._function, self._arguments = function, arguments

    def __call__(self, *computed: Any) -> Any:
        rest = iter(computed)
        count = len(computed) + len(self._arguments)
        arguments = [self._arguments[i] if i in self._arguments else next(rest) for i in range(count)]
        if threading.current_thread() is threading.main_thread():
            return self._function(*arguments)
        with one_blas_thread():
            return self._function(*arguments)


def task(function: Callable[..., Any], *arguments: Any) -> Delayed:
    """``function(*arguments)``, later. Arguments that are dask collections are computed first."""
    plain = {i: value for i, value in enumerate(arguments) if not dask.is_dask_collection(value)}
    name = f"{getattr(function, '__name__', 'climspline').strip('_')}-{uuid.uuid4().hex}"
    call = dask.delayed(_Call(function, plain), name=f"call-{name}", traverse=False)
    return call(*(value for i, value in enumerate(arguments) if i not in plain), dask_key_name=name)


def _first(value: Any, *_: Any) -> Any:
    return value


def literal(value: Any) -> Delayed:
    """A value that many tasks need, so that a cluster is sent it once."""
    return task(_first, value)


def after(result: Delayed, other: Delayed) -> Delayed:
    """The same `result`, once the `other` task has been computed too."""
    return task(_first, result, other)


class Remembered:
    """A task whose result later graphs reuse, once it has been computed in this process."""

    def __init__(self, function: Callable[..., Any], *arguments: Any, keep: bool = True) -> None:
        self._memory = _Memory(function, keep)
        self._task = task(self._memory, *arguments)

    @classmethod
    def known(cls, value: Any) -> Remembered:
        remembered = cls(_first, value)
        remembered.value = value
        return remembered

    @property
    def is_known(self) -> bool:
        return bool(self._memory.results)

    @property
    def value(self) -> Any:
        return self._memory.results[0]

    @value.setter
    def value(self, value: Any) -> None:
        self._memory.results[:] = [value]

    def task(self) -> Delayed:
        if self.is_known and self._memory.is_awaited:
            self._task, self._memory.is_awaited = literal(self.value), False
        return self._task


class _Memory:
    def __init__(self, function: Callable[..., Any], keep: bool) -> None:
        self.__name__, self._function, self._keep = function.__name__, function, keep
        self.results: list[Any] = []
        self.is_awaited = True

    def __call__(self, *arguments: Any) -> Any:
        if self.results:
            return self.results[0]
        result = self._function(*arguments)
        if self._keep:
            self.results[:] = [result]
        return result

    def __reduce__(self) -> tuple[Any, ...]:
        # A copy on a worker could never hand a new result back, so it keeps none.
        return _Memory, (self._function, False), {"results": self.results}


def compute(description: str, *collections: Any, **options: Any) -> tuple[Any, ...]:
    """`dask.compute` with a progress bar."""
    # tqdm has such a callback, but importing it warns in any notebook without ipywidgets.
    with progress(None, description, unit=" tasks") as bar:

        def start(graph: Any, state: dict[str, Any]) -> None:
            bar.total = len(state["ready"]) + len(state["waiting"])

        with Callback(start_state=start, posttask=lambda *_: bar.update()):
            return dask.compute(*collections, **options)
