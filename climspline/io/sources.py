"""From paths, patterns and archives to the contents of single files.

Archives are unpacked in memory, within a budget. A member's name is only ever a label.
"""

from __future__ import annotations

import bz2
import glob
import gzip
import io
import lzma
import os
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any, TypeAlias

from climspline.errors import InputError
from climspline.io import limits
from climspline.io.report import Report

Paths: TypeAlias = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

_DECOMPRESSORS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile, RuntimeError)
_NOT_DATA = re.compile(
    r"(^|/)(\.[^/.]|~\$|__MACOSX/|read_?me|licen[cs]e|index$)|\.(pdf|md|html?|png|docx?)$", re.I
)
_ZARR_MARKS = ("zarr.json", ".zgroup", ".zmetadata")
_BLOCK = 2**20  # Large enough that reading is not slowed, small enough to stop soon after the limit.


@dataclass(frozen=True)
class Source:
    """One file's bytes, and what to call it in a message."""

    origin: str
    content: bytes

    @property
    def file_name(self) -> str:
        """The name without folders or a compression suffix."""
        return re.sub(r"(?i)\.(gz|bz2|xz)$", "", Path(self.origin).name)

    @property
    def stem(self) -> str:
        """The name without any suffix for its format either."""
        return PurePosixPath(self.file_name).stem


def find_files(paths: Paths) -> list[Path]:
    """The files that paths, glob patterns and folders stand for, each once."""
    given = list(paths) if isinstance(paths, Iterable) and not isinstance(paths, str | bytes) else [paths]
    if not given:
        raise InputError(
            "No files were given. Pass a path, a pattern such as 'data/*.csv' or a list of paths."
        )
    return list(dict.fromkeys(path for item in given for path in _expand(item)))


def _expand(item: object) -> list[Path]:
    if not isinstance(item, str | os.PathLike):
        raise InputError(f"Expected a path or a pattern, not {type(item).__name__}.")
    if re.match(r"\w{2,}://", str(item)):
        raise InputError(f"{item} is an address. Download the file first and pass its path.")
    path = Path(item).expanduser()
    if os.path.isdir(path):  # noqa: PTH112 (unlike Path's, it does not raise on an overlong name)
        found = [file for file in _inside(path) if not _NOT_DATA.search(file.relative_to(path).as_posix())]
    elif os.path.isfile(path):  # noqa: PTH113
        found = [path]
    else:
        # The longest folder that exists is taken literally: its name may hold brackets.
        root = next(folder for folder in path.parents if os.path.isdir(folder))  # noqa: PTH112
        matches = glob.glob(str(path.relative_to(root)), root_dir=root, recursive=True)  # noqa: PTH207
        found = [
            root / match for match in sorted(matches) if (root / match).is_file() or is_zarr(root / match)
        ]
    if not found:
        raise InputError(f"No file found at {item}. Check the path, which is relative to {Path.cwd()}.")
    return found


def is_zarr(path: Path) -> bool:
    """Whether `path` is a Zarr store: a folder, which counts as one file."""
    return path.is_dir() and any((path / name).is_file() for name in _ZARR_MARKS)


def _inside(folder: Path) -> list[Path]:
    found = []
    for root, folders, names in os.walk(folder):
        if is_zarr(Path(root)):
            found.append(Path(root))
            folders.clear()
        else:
            found += [file for name in names if (file := Path(root, name)).is_file()]
    return sorted(found)


@contextmanager
def opened(path: Path) -> Iterator[IO[bytes]]:
    """The bytes of a file as a stream, decompressed if need be and within the size limits."""
    with _naming_damage(str(path)), path.open("rb") as file:
        size = path.stat().st_size
        yield _decompressed(file, _Budget(str(path), size))


def read_sources(path: Path, report: Report) -> Iterator[Source]:
    """The file at `path`, or each file in it if it is an archive."""
    with _naming_damage(str(path)):
        size = path.stat().st_size
        if size > limits.MAX_BYTES:
            raise InputError(f"{path} is over the limit of {limits.MAX_BYTES / 2**30:g} GiB. Split it.")
        limits.require_memory(size, f"Reading {path}")
        with path.open("rb") as file:
            yield from _unpack(str(path), file, _Budget(str(path), size), report, depth=0)


def check_workbook(source: Source) -> None:
    """Refuse a zipped workbook whose parts are beyond the limits."""
    with _naming_damage(source.origin), zipfile.ZipFile(io.BytesIO(source.content)) as archive:
        _Budget(source.origin, len(source.content)).spend(sum(part.file_size for part in archive.infolist()))


class _Budget:
    def __init__(self, origin: str, packed_bytes: int) -> None:
        self.origin, self.limit = origin, limits.unpacking_limit(packed_bytes)
        self.spent = self.members = 0

    def spend(self, n_bytes: int) -> None:
        self.spent += n_bytes
        if self.spent > self.limit:
            raise InputError(
                f"{self.origin} unpacks to more than {self.limit / 2**20:,.0f} MiB, the limit for an archive "
                "of its size. If you trust it, unpack it yourself and pass the files."
            )

    def add_members(self, count: int) -> None:
        self.members += count
        if self.members > limits.MAX_MEMBERS:
            raise InputError(
                f"{self.origin} holds more than {limits.MAX_MEMBERS:,} files. Unpack it yourself."
            )


class _Metered(io.RawIOBase):
    """A decompressing stream that charges the budget for every byte it gives."""

    def __init__(self, stream: IO[bytes], budget: _Budget) -> None:
        self._stream, self._budget = stream, budget

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        block = self._stream.read(min(len(buffer), _BLOCK))
        self._budget.spend(len(block))
        buffer[: len(block)] = block
        return len(block)


@contextmanager
def _naming_damage(origin: str) -> Iterator[None]:
    try:
        yield
    except (PermissionError, FileNotFoundError) as error:
        raise InputError(f"Cannot read {origin}: {error.strerror}.") from error
    except _DAMAGE as error:
        raise InputError(f"{origin} is cut off or corrupt ({error}). Fetch or save it again.") from error


def _decompressed(file: Any, budget: _Budget) -> Any:
    for magic, decompress in _DECOMPRESSORS.items():
        if file.peek(len(magic)).startswith(magic):
            return io.BufferedReader(_Metered(decompress(file), budget), _BLOCK)
    return file


def _unpack(origin: str, file: Any, budget: _Budget, report: Report, depth: int) -> Iterator[Source]:
    if depth > limits.MAX_NESTING:
        raise InputError(f"{origin} is inside more than {limits.MAX_NESTING} archives. Unpack it yourself.")
    stream = _decompressed(file, budget)
    head = stream.peek(512)
    if head[257:262] == b"ustar":
        members = _tar_members(stream, budget)
    else:
        content = stream.read()
        if content.startswith(b"PK\x03\x04"):
            # Counted by their entries in its directory, since just to parse a million takes many seconds.
            budget.add_members(content.count(b"PK\x01\x02"))
        if not content.startswith(b"PK\x03\x04") or _is_workbook(content):
            yield Source(origin, content)
            return
        members = _zip_members(content, budget)
    for name, member in members:
        if PurePosixPath(name).name in _ZARR_MARKS:
            raise InputError(f"{origin} is a packed Zarr store. Unpack it and pass the folder.")
        if member is None or _NOT_DATA.search(name):
            report.name("Members of archives that were skipped as not data", [name])
        else:
            inner = io.BufferedReader(io.BytesIO(member))  # type: ignore[type-var, arg-type, unused-ignore]
            yield from _unpack(f"{origin}/{name.removeprefix('./')}", inner, budget, report, depth + 1)


def _is_workbook(content: bytes) -> bool:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return bool({"[Content_Types].xml", "mimetype"} & set(archive.namelist()))


def _tar_members(stream: IO[bytes], budget: _Budget) -> Iterator[tuple[str, bytes | None]]:
    with tarfile.open(fileobj=stream, mode="r|", bufsize=_BLOCK // 16) as archive:
        for member in archive:
            budget.add_members(1)
            if member.issparse():
                budget.spend(member.size)
            if not member.isdir():
                file = archive.extractfile(member) if member.isfile() else None
                yield member.name, file.read() if file else None
        # tarfile takes a cut between two members for the end, which is really a block of zeros.
        if archive.fileobj.tell() < archive.offset + tarfile.BLOCKSIZE:  # type: ignore[union-attr, unused-ignore]
            raise EOFError("the archive has no end marker")
    # A compressed stream's checksum is tested only at its very end.
    while stream.read(_BLOCK):
        pass


def _zip_members(content: bytes, budget: _Budget) -> Iterator[tuple[str, bytes | None]]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        budget.spend(sum(member.file_size for member in archive.infolist()))
        for member in archive.infolist():
            if not member.is_dir():
                with archive.open(member) as file:
                    yield member.filename, file.read(member.file_size + 1)
