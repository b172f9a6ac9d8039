"""How much memory this process may use."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

_GROUPS, _OWN_GROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def memory_limit() -> int:
    """In bytes: the machine's memory, or less under ``ulimit``, in a container or in a batch job."""
    return min([psutil.virtual_memory().total, *_group_limits(), *_process_limits()])


def _group_limits() -> Iterator[int]:
    """A limit may be set on the process's own control group, or on any above it."""
    groups = {Path()}
    with suppress(OSError):
        for line in _OWN_GROUPS.read_text().splitlines():
            controllers, _, path = line.partition(":")[2].partition(":")
            if not controllers or "memory" in controllers.split(","):
                own = Path(path.lstrip("/"))
                groups |= {own, *own.parents}
    for group in groups:
        for file in (_GROUPS / group / "memory.max", _GROUPS / "memory" / group / "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):  # "max" means that there is none
                yield int(file.read_text())


def _process_limits() -> Iterator[int]:
    """What ``ulimit -v`` and ``ulimit -d`` leave. Libraries and threads map much that they never use."""
    try:
        import resource
    except ImportError:  # on Windows
        return
    for kind, counted in ((resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")):
        limit = resource.getrlimit(kind)[0]
        if limit != resource.RLIM_INFINITY:
            used = psutil.Process().memory_info()
            yield max(limit - max(getattr(used, counted, 0) - used.rss, 0), 0)
