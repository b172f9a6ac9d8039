"""The cache of downloaded archives."""

from __future__ import annotations

import os
import time
from pathlib import Path

import pooch
from tqdm import tqdm

from climspline.errors import InputError
from climspline.io import limits
from climspline.io.atomic import replacing
from climspline.io.catalog import SAMPLES, Entry
from climspline.io.netcdf import is_netcdf, open_netcdf
from climspline.io.reader import holds_records
from climspline.io.report import Report
from climspline.io.sources import read_sources
from climspline.progress import progress

# Seconds to wait for a connection, and then for each block: short, so that no network is no long wait.
_TIMEOUTS = (5, 30)
_BUSY = (408, 429, 500, 502, 503, 504)
# Seconds before each further try: enough for a passing overload, and soon over if the server is down.
_PAUSES = (1, 2, 4)
_LONGEST_PAUSE = 30  # A server may ask for more, but a user is waiting.
# The size of a file without a hash is an estimate, and such files grow.
_GROWTH = 20
_BLOCK = 2**16  # The bar moves several times a second even on a slow line.


def cache_folder() -> Path:
    """Where downloads are kept: ``CLIMSPLINE_CACHE``, or the system's usual place."""
    return Path(os.environ.get("CLIMSPLINE_CACHE") or pooch.os_cache("climspline")).expanduser()


def local_path(entry: Entry) -> Path:
    """Where the entry's file is, or will be once it is downloaded."""
    return (SAMPLES if entry.address is None else cache_folder()) / entry.file


def fetch(entry: Entry, refresh: bool = False) -> Path:
    """The entry's file, downloaded if it is not in the cache, which it enters only once verified."""
    path = local_path(entry)
    if entry.address is None:
        return path
    if path.is_file() and not refresh:
        _check_hash(entry, path, f"{path} is damaged")
        return path
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot create the cache {path.parent}: {error.strerror}. Set CLIMSPLINE_CACHE to a folder."
        ) from error
    with replacing(path) as draft:
        try:
            _download(entry, draft)
            verify(entry, draft)
        except (OSError, InputError) as error:
            raise InputError(
                f"Could not download {entry.name}: {_cause(error, draft)} "
                f"Try again, or get {entry.address} yourself and save it as {path}"
            ) from error
    return path


def _download(entry: Entry, draft: Path) -> None:
    """Fetch the file, and try again while the server is busy or breaks off."""
    for pause in (*_PAUSES, None):
        try:
            with progress(None, entry.name, unit="B", unit_scale=True) as bar:
                meter = _Meter(entry, draft, bar)
                download = pooch.HTTPDownloader(progressbar=meter, chunk_size=_BLOCK, timeout=_TIMEOUTS)
                download(entry.address, str(draft), None)
            return
        except OSError as error:
            response = getattr(error, "response", None)
            # With no network there is no answer at all, and that must fail at once.
            passing = draft.stat().st_size > 0 if response is None else response.status_code in _BUSY
            if pause is None or not passing:
                raise
            asked = "" if response is None else response.headers.get("Retry-After", "")
            time.sleep(min(int(asked), _LONGEST_PAUSE) if asked.isdecimal() else pause)


def verify(entry: Entry, path: Path) -> None:
    """Check a file against the entry's hash. Without one, check that it is whole and of the right kind."""
    if entry.sha256 is not None:
        _check_hash(entry, path, f"{path} is not the catalogued file")
    elif is_netcdf(path):
        open_netcdf(path).close()
    elif entry.reader == "netcdf":
        raise InputError(f"{path} is not a NetCDF file.")
    # A list rather than a generator, so that the archive is read to its checksum.
    elif not any([holds_records(source) for source in read_sources(path, Report())]):  # noqa: C419
        raise InputError(f"{path} holds no station records.")


def _check_hash(entry: Entry, path: Path, problem: str) -> None:
    if entry.sha256 is not None and pooch.file_hash(str(path)) != entry.sha256:
        fix = (
            f"Run `climspline data download --refresh {entry.name}`."
            if entry.address
            else "Reinstall climspline."
        )
        raise InputError(
            f"{problem}: its SHA-256 hash differs. {fix if path == local_path(entry) else ''}".strip()
        )


def _cause(error: Exception, draft: Path) -> str:
    if isinstance(error, InputError):
        return str(error).replace(str(draft), "the download").removesuffix(" Fetch or save it again.")
    if (response := getattr(error, "response", None)) is not None:
        return f"the server answered {response.status_code} {response.reason}."
    if error.args and isinstance(error.args[0], int):
        return f"{error.args[1]}."
    return f"the connection failed ({type(error).__name__})."


class _Meter:
    """The progress bar that pooch drives. It also stops a download that has no end."""

    def __init__(self, entry: Entry, draft: Path, bar: tqdm) -> None:
        self._draft, self._bar = draft, bar
        self._limit = min(limits.MAX_BYTES, _GROWTH * entry.size + 2**20)

    @property
    def total(self) -> int:
        return self._bar.total

    @total.setter
    def total(self, n_bytes: int) -> None:
        self._check(n_bytes)
        self._bar.total = n_bytes

    def update(self, n_bytes: int) -> None:
        # pooch reports a whole block however little arrived, so the file is measured instead.
        received = self._draft.stat().st_size
        self._check(received)
        self._bar.update(received - self._bar.n)

    def reset(self) -> None:
        """The bar is never rewound."""

    def close(self) -> None:
        self._bar.close()

    def _check(self, n_bytes: int) -> None:
        if n_bytes > self._limit:
            raise InputError(f"it is over {self._limit / 1e6:,.0f} MB, far more than the catalogue expects.")
