"""What a request will take of the machine's memory, reckoned before it starts."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import dask

from climspline.errors import InputError
from climspline.machine import memory_limit
from climspline.ssanova.bases import LARGEST_FULL, choose_basis
from climspline.ssanova.network import Network
from climspline.ssanova.settings import Settings

KEPT_BYTES = 2**29
"""Fits and ensembles up to this size stay in memory. Larger ones are computed again for each result."""
_WORKING_COPIES = 12
"""Of one month's values: the vectors of conjugate gradients, the masks, and the transforms' temporaries."""
_TASK_BYTES, _MOST_TASKS = 10_000, 1_000_000
"""Dask needs some kilobytes for each task, and takes many minutes just to order a million."""
_turn = threading.Condition()
_reservations: list[float] = []


def usable_bytes() -> float:
    """Most of the memory that this process may use."""
    return 0.8 * memory_limit()


def on_cluster() -> bool:
    return dask.config.get("scheduler", None) == "dask.distributed"


def month_needs(
    network: Network, settings: Settings, years: int, places: int, count: int
) -> list[tuple[float, str]]:
    """The bytes that each part of a fit to `count` values needs, with the cause and the way out."""
    size, words = choose_basis(network, settings, places).cost(years, places)
    needs = [(size, f"{words} needs {{}}. Use basis='even' with n_basis=2500, or leave both out.")]
    if settings.solver == "direct":
        needs.append((9.0 * count**2, f"solver='direct' on {count:,} values needs {{}}. Use solver='cg'."))
    # A cluster holds the working copies, and leaves the caller only the solution.
    copies = 2 if on_cluster() else _WORKING_COPIES
    way_out = "Shorten the period, coarsen the grid, or run on a dask.distributed cluster."
    needs.append(
        (4.0 * copies * years * places, f"Fitting {years:,} years at {places:,} places needs {{}}. {way_out}")
    )
    return needs


def require_memory(needs: list[tuple[float, str]]) -> None:
    total, usable = sum(size for size, _ in needs), usable_bytes()
    if total > usable:
        size, message = max(needs)
        part, whole, have = (f"{amount / 1e9:,.1f} GB" for amount in (size, total, usable))
        raise InputError(message.format(f"{part} of memory ({whole} in all, with {have} at hand)"))


def month_bytes(network: Network, settings: Settings, years: int) -> float:
    """The most that one month can need. A month with fewer stations may take the full basis."""
    sizes = {len(network), min(len(network), LARGEST_FULL)}
    return max(sum(size for size, _ in month_needs(network, settings, years, n, years * n)) for n in sizes)


@contextmanager
def reserved(size: float) -> Iterator[None]:
    """Wait until `size` more bytes fit in half the memory, so that many cores cannot exhaust it."""
    with _turn:
        _turn.wait_for(lambda: not _reservations or sum(_reservations) + size <= usable_bytes() / 2)
        _reservations.append(size)
    try:
        yield
    finally:
        with _turn:
            _reservations.remove(size)
            _turn.notify_all()


def require_ensemble(count: int, tasks: int) -> None:
    """Refuse `count` members if even the list of their `tasks` is too long. They themselves stay lazy."""
    if tasks > min(_MOST_TASKS, usable_bytes() / _TASK_BYTES):
        raise InputError(
            f"An ensemble of {count:,} members needs {tasks:,} tasks, which is too many to hold. A few "
            "hundred members give any interval. For more, draw several ensembles with different seeds."
        )
