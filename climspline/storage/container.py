"""The NetCDF file of a saved fit: groups of plain arrays with checksums, safe to use from any thread."""

from __future__ import annotations

import json
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import dask.array
import netCDF4
import numpy as np
import xarray as xr
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

from climspline.errors import InputError
from climspline.tasks import task

ROOT = "/"
VALUES = "values"
"""The one large variable of a group, which is written and read a slab at a time."""
_CHECKSUMS = "checksums"
_SLAB_VALUES = 2**23


@contextmanager
def _opened(path: Path, mode: Literal["r", "w", "a"] = "r") -> Iterator[Any]:
    """The NetCDF library crashes if two threads enter it at once. xarray's own reads take this same lock."""
    with NETCDF4_PYTHON_LOCK, netCDF4.Dataset(path, mode) as file:
        file.set_auto_maskandscale(False)
        yield file


def _within(file: Any, name: str) -> Any:
    return file if name == ROOT else file.groups[name]


def _attrs(holder: Any) -> dict[str, Any]:
    return {key: holder.getncattr(key) for key in holder.ncattrs()}


def _storable(values: Any) -> np.ndarray:
    array = np.asarray(values)
    return array.astype(np.int8 if array.dtype == bool else array.dtype.newbyteorder("="), "C", copy=False)


def _checksum(group: xr.Dataset) -> int:
    """Of the arrays, and of the text that describes them."""
    names = sorted(map(str, group.variables))
    attrs = [group.attrs, *(group[name].attrs for name in names)]
    texts = [
        {key: text for key, text in own.items() if isinstance(text, str) and key != _CHECKSUMS}
        for own in attrs
    ]
    total = zlib.crc32(json.dumps([names, texts], sort_keys=True).encode())
    for name in names:
        total = zlib.crc32(_storable(group[name].values).data, total)
    return total


def _slabs(shape: tuple[int, ...], steps: int) -> list[tuple[Any, ...]]:
    starts = range(0, shape[-2], steps)
    return [(*index, slice(start, start + steps)) for index in np.ndindex(shape[:-2]) for start in starts]


@dataclass
class FitWriter:
    """Only this process writes, and it holds no lock while lazy data or months are computed."""

    path: Path
    _checksums: dict[str, Any] = field(default_factory=dict)

    def write_group(self, name: str, group: xr.Dataset) -> None:
        """The `ROOT` comes first."""
        with _opened(self.path, "w" if name == ROOT else "a") as file:
            holder = file if name == ROOT else file.createGroup(name)
            holder.setncatts(group.attrs)
            for dim, size in group.sizes.items():
                holder.createDimension(dim, size)
            for key, variable in group.variables.items():
                values = _storable(variable.values)
                stored = holder.createVariable(key, values.dtype, variable.dims, fill_value=False)
                stored.setncatts(variable.attrs)
                if values.size:
                    stored[...] = values
        self._checksums[name] = _checksum(group)

    def write_values(self, name: str, values: xr.DataArray) -> None:
        """Add (..., step, site) values to a group, so that lazy data are never whole in memory."""
        dims = [*(f"extra_{axis}" for axis in range(values.ndim - 2)), "step", "site"]
        steps, sites = values.shape[-2:]
        chunks = (*[1] * (values.ndim - 2), max(1, min(2**16 // sites, steps)), sites)
        with _opened(self.path, "a") as file:
            holder = _within(file, name)
            for dim, size in zip(dims, values.shape, strict=True):
                holder.createDimension(dim, size)
            options = {"zlib": True, "complevel": 1, "chunksizes": chunks, "fill_value": np.nan}
            holder.createVariable(VALUES, values.dtype, dims, **options)
        slab_steps = max(1, _SLAB_VALUES // sites)
        sums = []
        for where in _slabs(values.shape, slab_steps):
            slab = _storable(values.data[where])
            sums.append(zlib.crc32(slab.data))
            with _opened(self.path, "a") as file:
                _within(file, name)[VALUES][where] = slab
        self._checksums[f"{name} {VALUES}"] = {"steps": slab_steps, "slabs": sums}

    def finish(self) -> None:
        with _opened(self.path, "a") as file:
            file.setncattr(_CHECKSUMS, json.dumps(self._checksums))


@contextmanager
def reporting_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (OSError, LookupError, ValueError, RuntimeError, AttributeError, TypeError) as error:
        message = f"{path} is not a saved fit, or is damaged ({error}). Copy it again, or fit again."
        raise InputError(message) from error


def root_attrs(path: Path) -> dict[str, Any]:
    with _opened(path) as file:
        return _attrs(file)


@dataclass(frozen=True)
class FitReader:
    path: Path
    checksums: dict[str, Any] | None
    """As they were when the file was opened, so that one that is replaced later is noticed too."""

    @classmethod
    def checking(cls, path: Path) -> FitReader:
        return cls(path, json.loads(root_attrs(path)[_CHECKSUMS]))

    def read_group(self, name: str) -> xr.Dataset:
        """All but its `VALUES`."""
        with reporting_damage(self.path):
            with _opened(self.path) as file:
                holder = _within(file, name)
                stored = {key: item for key, item in holder.variables.items() if key != VALUES}
                variables = {key: (item.dimensions, item[...], _attrs(item)) for key, item in stored.items()}
                attrs = _attrs(holder)
            group = xr.Dataset(variables, attrs=attrs)
            if self.checksums is not None and self.checksums[name] != _checksum(group):
                raise ValueError(f"the checksum of its part {name} is wrong")
        return group

    def _read_slab(self, name: str, where: tuple[Any, ...], checksum: int | None) -> np.ndarray:
        with reporting_damage(self.path):
            with _opened(self.path) as file:
                slab = _storable(_within(file, name)[VALUES][where])
            if checksum not in (None, zlib.crc32(slab.data)):
                raise ValueError("the checksum of its data is wrong")
        return slab

    def read_values(self, name: str, largest: int) -> Any:
        """A group's `VALUES`. If there are more than `largest`, they stay in the file as a dask array."""
        with _opened(self.path) as file:
            variable = _within(file, name)[VALUES]
            shape = variable.shape
            dtype = variable.dtype
        stored = {} if self.checksums is None else self.checksums[f"{name} {VALUES}"]
        slabs = _slabs(shape, stored.get("steps", max(1, _SLAB_VALUES // shape[-1])))
        checked = zip(slabs, stored.get("slabs", [None] * len(slabs)), strict=True)
        if np.prod(shape) <= largest:
            values = np.empty(shape, dtype)
            for where, checksum in checked:
                values[where] = self._read_slab(name, where, checksum)
            return values
        by_index: dict[tuple[int, ...], list[Any]] = {}
        for where, checksum in checked:
            size = (len(range(shape[-2])[where[-1]]), shape[-1])
            slab = dask.array.from_delayed(task(self._read_slab, name, where, checksum), size, dtype)
            by_index.setdefault(where[:-1], []).append(slab)
        return dask.array.stack([dask.array.concatenate(own) for own in by_index.values()]).reshape(shape)
