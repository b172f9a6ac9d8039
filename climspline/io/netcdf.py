"""Opening one NetCDF file or Zarr store lazily, even if compressed, and refusing one that is cut off."""

from __future__ import annotations

import atexit
import math
import shutil
import tempfile
import warnings
from collections.abc import Hashable
from functools import cache
from pathlib import Path
from typing import IO, Any

import xarray as xr

from climspline.cf.names import bounds_of
from climspline.cf.time.dates import decode
from climspline.errors import InputError
from climspline.io.limits import require_memory
from climspline.io.report import some
from climspline.io.sources import is_zarr, opened

MAGIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF\r\n\x1a\n")
_TYPE_BYTES = dict(enumerate([1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8], 1))


def is_netcdf(path: Path) -> bool:
    """Whether the file is NetCDF, perhaps compressed, whatever its name. A Zarr store counts as NetCDF."""
    if is_zarr(path):
        return True
    with opened(path) as stream:
        return stream.read(8).startswith(MAGIC)


def open_netcdf(path: Path, origin: str | None = None, lazy: bool = True) -> xr.Dataset:
    """The file's contents, as dask arrays if `lazy`, with times left as numbers."""
    origin = origin or str(path)
    engine: dict[str, Any] = {"engine": "zarr", "consolidated": False}
    if not is_zarr(path):
        with path.open("rb") as file:
            compressed = not file.read(8).startswith(MAGIC)
        if compressed:
            with opened(path) as stream:
                return open_netcdf(spill(stream), origin, lazy)
        _require_whole(path, origin)
        engine = {"engine": "netcdf4"}
    try:
        dataset = xr.open_dataset(path, decode_times=False, decode_timedelta=False, **engine)
    except (OSError, ValueError, RuntimeError, AttributeError, KeyError, TypeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{origin} is cut off or corrupt ({cause}). Fetch or save it again.") from error
    if is_zarr(path) and not dataset.variables:
        groups = some([group.name for group in sorted(path.iterdir()) if is_zarr(group)]) or "none"
        raise InputError(
            f"The Zarr store {origin} has no arrays at its top. Pass one of its groups: {groups}."
        )
    if not lazy:
        return dataset
    chunked = dataset.assign(
        {name: _chunked(array.variable) for name, array in dataset.data_vars.items() if array.ndim > 1}
    )
    chunked.set_close(dataset.close)
    return chunked


def loaded(dataset: xr.Dataset) -> xr.Dataset:
    """The dataset in memory. Damage to compressed values, text and times shows only now."""
    require_memory(dataset.nbytes, "its values")
    try:
        return dataset.load()
    except (OSError, RuntimeError, ValueError, OverflowError) as error:
        raise InputError(f"the file is corrupt ({error}). Fetch or save it again.") from error


def decode_times(dataset: xr.Dataset, use_cftime: bool | None = None) -> xr.Dataset | None:
    """The dataset with dates, or None if its time axis is beyond xarray, as "months since" is."""
    with warnings.catch_warnings():
        # It says that it falls back on cftime, which is as intended.
        warnings.simplefilter("ignore", xr.SerializationWarning)
        try:
            coder = xr.coders.CFDatetimeCoder(use_cftime=use_cftime)
            return xr.decode_cf(
                dataset.copy(), decode_times=coder, decode_timedelta=False, mask_and_scale=False
            )
        except (ValueError, OverflowError, TypeError):
            return None


def with_dates(dataset: xr.Dataset, name: Hashable) -> xr.Dataset:
    """The dataset with the time `name` and its bounds as dates, in encodings that xarray does not know."""
    time = dataset[name]
    labels = decode(time)
    if time.dtype.kind == labels.dtype.kind or labels.dtype.kind not in "MO":
        return dataset
    if bounds := bounds_of(dataset, name):
        dataset = dataset.assign({bounds: (dataset[bounds].dims, decode(dataset[bounds], like=time))})
    attrs = {key: value for key, value in time.attrs.items() if key not in ("units", "calendar")}
    return dataset.assign_coords({name: (time.dims, labels, attrs)})


def spill(stream: IO[bytes]) -> Path:
    """Copy a stream to a file that lasts as long as this process, since lazy arrays will read from it."""
    with tempfile.NamedTemporaryFile(dir=_scratch_folder(), suffix=".nc", delete=False) as file:
        try:
            shutil.copyfileobj(stream, file)
        except BaseException:
            file.close()
            Path(file.name).unlink()
            raise
    return Path(file.name)


@cache
def _scratch_folder() -> str:
    folder = tempfile.mkdtemp(prefix="climspline-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def _chunked(array: xr.Variable) -> xr.Variable:
    # A file's own chunks are often one time step, which would make a task of each.
    return array.chunk("auto") if array.dtype.kind in "fiu" and array.size else array


def _require_whole(path: Path, origin: str) -> None:
    """The NetCDF library reads zeros past the end of a classic file, so compare its size with its header."""
    size = path.stat().st_size
    with path.open("rb") as file:
        magic = file.read(4)
        if not magic.startswith(b"CDF"):
            return
        try:
            expected = _ClassicHeader(file, magic[3], size).end_of_data()
        except (EOFError, LookupError):
            raise InputError(
                f"{origin} is cut off or corrupt in its header. Fetch or save it again."
            ) from None
    if size < expected:
        raise InputError(
            f"{origin} is cut off: it has {size:,} of {expected:,} bytes. Fetch or save it again."
        )


class _ClassicHeader:
    """Walks the header of the classic formats: dimensions, attributes, then variables."""

    def __init__(self, file: IO[bytes], version: int, size: int) -> None:
        self._file, self._size = file, size
        self._count_bytes, self._offset_bytes = (8 if version == 5 else 4), (4 if version == 1 else 8)

    def end_of_data(self) -> int:
        n_records = self._number()
        if n_records == 256**self._count_bytes - 1:  # Written as a stream: the count is unknown.
            n_records = 0
        lengths = [self._number() for _ in self._named_items()]
        self._skip_attributes()
        fixed, records = [0], []
        for _ in self._named_items():
            shape = [lengths[self._number()] for _ in range(self._number())]
            self._skip_attributes()
            n_bytes = _TYPE_BYTES[self._number(4)] * math.prod(length for length in shape if length)
            self._number()
            end = self._number(self._offset_bytes) + n_bytes
            if shape and shape[0] == 0:
                records.append((n_bytes, end))
            else:
                fixed.append(end)
        stride = records[0][0] if len(records) == 1 else sum(-(-n_bytes // 4) * 4 for n_bytes, _ in records)
        return max(fixed + [end + (n_records - 1) * stride for _, end in records if n_records])

    def _number(self, n_bytes: int | None = None) -> int:
        n_bytes = n_bytes or self._count_bytes
        content = self._file.read(n_bytes)
        if len(content) < n_bytes:
            raise EOFError
        return int.from_bytes(content)

    def _skip(self, n_bytes: int) -> None:
        if n_bytes > self._size:
            raise EOFError
        self._file.seek(-(-n_bytes // 4) * 4, 1)

    def _named_items(self) -> Any:
        self._number(4)
        for item in range(self._number()):
            self._skip(self._number())
            yield item

    def _skip_attributes(self) -> None:
        for _ in self._named_items():
            self._skip(_TYPE_BYTES[self._number(4)] * self._number())
