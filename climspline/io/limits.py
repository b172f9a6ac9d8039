"""Size limits, which stop a corrupt or hostile file from exhausting the machine."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from climspline.errors import InputError
from climspline.machine import memory_limit

MAX_BYTES = 16 * 2**30  # A text file is held whole, and this is the memory of a good laptop.
# An archive may unpack to this many times its size, or to MIN_UNPACKED_BYTES if that is more.
MAX_EXPANSION = 200  # Station text packs some tens to one, a bomb a thousand to one.
MIN_UNPACKED_BYTES = 256 * 2**20
MAX_MEMBERS = 250_000  # GHCN-Daily, the largest archive, has about half as many.
MAX_NESTING = 3  # A zip of tars of zips is the deepest that is not a trap.
MAX_TABLE_CELLS = 1_000_000_000  # At four bytes each, 4 GB.


def unpacking_limit(packed_bytes: int) -> int:
    """The bytes that an archive of this size may unpack to."""
    return min(MAX_BYTES, max(MIN_UNPACKED_BYTES, MAX_EXPANSION * packed_bytes))


def require_memory(n_bytes: int, what: str) -> None:
    """Refuse to build something that would not fit in this machine's memory."""
    total = memory_limit()
    if n_bytes > total:
        raise InputError(
            f"{what} would take {n_bytes / 1e9:,.1f} GB, and the memory at hand is {total / 1e9:.1f} GB. "
            "Read fewer stations or years at once."
        )


@contextmanager
def advice_on_memory() -> Iterator[None]:
    """Say what helps when reading runs out of memory. The options of a fit do not: they apply later."""
    try:
        yield
    except MemoryError as error:
        raise InputError(
            "Out of memory while reading. Station records are held whole, as stations by times. Pass fewer "
            "files at once, or read them in parts and save the monthly values of each with to_netcdf."
        ) from error
