"""What the benchmarks share: the real data, a clock, and a fresh process in which to measure memory."""

import os
import re
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path


def data_file(name):
    folder = os.environ.get("CLIMSPLINE_TEST_DATA")
    if not folder:
        sys.exit("Set CLIMSPLINE_TEST_DATA to the folder of real data: see benchmarks/README.md.")
    return Path(folder) / name


def timed(function, *arguments, **options):
    """The result, and the seconds that it took."""
    start = time.perf_counter()
    result = function(*arguments, **options)
    return result, time.perf_counter() - start


def peak_gigabytes():
    """Of this process alone. `getrusage` would count the peak of the parent that started it."""
    return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) * 1024 / 1e9


def _with_peak(function, arguments):
    return function(*arguments), peak_gigabytes()


def in_new_process(function, *arguments):
    """The result, and the peak memory in GB."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_with_peak, function, arguments).result()


def verdict(**targets):
    """Name the targets that were missed, and give the exit status."""
    missed = [name.replace("_", " ") for name, met in targets.items() if not met]
    print(f"Missed: {', '.join(missed)}." if missed else "All targets met.")
    return int(bool(missed))
