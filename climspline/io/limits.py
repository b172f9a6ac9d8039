"""Size limits, which stop a corrupt or hostile file from exhausting the machine."""

from __future__ import annotations

import psutil

from climspline.errors import InputError

MAX_BYTES = 16 * 2**30  # A text file is held whole, and this is the memory of a good laptop.
# An archive may unpack to this many times its size, or to MIN_UNPACKED_BYTES if that is more.
MAX_EXPANSION = 200  # Station text packs some tens to one, a bomb a thousand to one.
MIN_UNPACKED_BYTES = 256 * 2**20
MAX_MEMBERS = 1_000_000  # GHCN-Daily, the largest archive, has about 130,000.
MAX_NESTING = 3  # A zip of tars of zips is the deepest that is not a trap.
MAX_TABLE_CELLS = 1_000_000_000  # At four bytes each, 4 GB.


def unpacking_limit(packed_bytes: int) -> int:
    """The bytes that an archive of this size may unpack to."""
    return min(MAX_BYTES, max(MIN_UNPACKED_BYTES, MAX_EXPANSION * packed_bytes))


def require_memory(n_bytes: int, what: str) -> None:
    """Refuse to build something that would not fit in this machine's memory."""
    total = psutil.virtual_memory().total
    if n_bytes > total:
        raise InputError(
            f"{what} would take {n_bytes / 1e9:,.1f} GB, and this machine has {total / 1e9:.1f} GB. "
            "Read fewer stations or years at once."
        )
