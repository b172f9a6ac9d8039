"""Saved fits: one NetCDF file with the data at its root and a group for each month.

docs/saved-fits.md describes the format. A change to it needs a new version, a reader of its own and
new fixtures among the tests.
"""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import climspline
from climspline.errors import InputError
from climspline.io.atomic import replacing
from climspline.progress import progress
from climspline.scheduling.memory import KEPT_BYTES
from climspline.scheduling.schedule import Schedule
from climspline.storage import format1, format2, homogenisation
from climspline.storage.writer import month_group, root_group
from climspline.tasks import Remembered

_READERS = {1: format1, 2: format2}
FORMAT_VERSION = max(_READERS)
_VERSION_KEY, _HOMOGENISED_KEY = "climspline_format_version", "homogenised"
_SEASON_KEY = "season_of_months"


def _write_values(path: Path, values: xr.DataArray, group: str | None = None) -> None:
    """A slab at a time, from this process: lazy data are never whole in memory, and no worker writes."""
    import netCDF4

    names = [*(f"extra_{axis}" for axis in range(values.ndim - 2)), "step", "site"]
    steps = max(1, 2**23 // values.shape[-1])
    with netCDF4.Dataset(path, "a") as file:
        holder = file if group is None else file.groups[group]
        for name, size in zip(names, values.shape, strict=True):
            holder.createDimension(name, size)
        chunks = (
            *[1] * (values.ndim - 2),
            max(1, min(2**16 // values.shape[-1], values.shape[-2])),
            values.shape[-1],
        )
        holder.createVariable(
            "values", values.dtype, names, zlib=True, complevel=1, chunksizes=chunks, fill_value=np.nan
        )
    for index in np.ndindex(values.shape[:-2]):
        for start in range(0, values.shape[-2], steps):
            where = (*index, slice(start, start + steps))
            slab = np.asarray(values.data[where])
            with netCDF4.Dataset(path, "a") as file:
                file[f"{group or ''}/values"][where] = slab


def save(schedule: Schedule, path: str | os.PathLike[str], season: str | None = None) -> None:
    """`season` is that of `Fit.season`, if the fit was made by it."""
    with replacing(path) as draft:
        if schedule.is_kept:
            schedule.load()
        attrs = {_VERSION_KEY: FORMAT_VERSION, "source": f"climspline {climspline.__version__}"}
        attrs |= {} if schedule.homogenisation is None else {_HOMOGENISED_KEY: 1}
        attrs |= {} if season is None else {_SEASON_KEY: season}
        root_group(schedule).assign_attrs(attrs).to_netcdf(draft, engine="netcdf4")
        _write_values(draft, schedule.records.values)
        if (found := schedule.homogenisation) is not None:
            homogenisation.as_group(found).to_netcdf(draft, "a", group=homogenisation.GROUP, engine="netcdf4")
            _write_values(draft, found.raw.values, homogenisation.GROUP)
        for number, fit in enumerate(progress(schedule.fits.values(), "Saving", unit=" months")):
            month = fit.value if fit.is_known else fit.task().compute()
            month_group(month).to_netcdf(draft, "a", group=f"panel_{number}", engine="netcdf4")


def _open(path: Path, **options: Any) -> xr.Dataset:
    return xr.open_dataset(path, engine="netcdf4", decode_cf=False, **options)


def _read_month(path: Path, number: int, read: Callable[..., Any], *more: Any) -> Any:
    with _open(path, group=f"panel_{number}") as group:
        return read(group.load(), *more)


def _read_with_values(path: Path, group: str | None = None) -> tuple[xr.Dataset, Any]:
    """A group, and apart from it its values, which stay in the file if they are large."""
    with _open(path, group=group) as file:
        rest = file.drop_vars("values").load()
        if file["values"].size * 4 <= KEPT_BYTES:
            return rest, file["values"].values
    return rest, _open(path, group=group)["values"].chunk({"step": "auto"}).data


def _read(path: Path) -> Schedule:
    with _open(path) as file:
        if _VERSION_KEY not in file.attrs:
            raise InputError(
                f"{path} is not a saved fit. Open data with xarray or climspline.open_stations()."
            )
        if (version := int(file.attrs[_VERSION_KEY])) > FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {version}, and this climspline reads up to "
                f"{FORMAT_VERSION}. Upgrade climspline."
            )
    (root, data), reader = _read_with_values(path), _READERS[version]
    schedule, small = reader.read_schedule(root, data), isinstance(data, np.ndarray)
    if _HOMOGENISED_KEY in root.attrs:
        group, raw = _read_with_values(path, homogenisation.GROUP)
        schedule.homogenisation = homogenisation.from_group(group, raw, schedule.records)
    for number, (*index, phase) in enumerate(np.ndindex(*schedule.shape, len(schedule.times))):
        read = (path, number, reader.read_month, schedule.network, schedule.settings)
        month = Remembered.known(_read_month(*read)) if small else Remembered(_read_month, *read, keep=False)
        schedule.fits[tuple(index), phase] = month
    return schedule


def saved_season(path: str | os.PathLike[str]) -> str | None:
    with _open(Path(path).expanduser()) as file:
        return file.attrs.get(_SEASON_KEY)


def load(path: str | os.PathLike[str]) -> Schedule:
    file = Path(path).expanduser().resolve()
    if not file.is_file():
        raise InputError(f"There is no file {path}. Give the path of a fit saved by fit.to_netcdf().")
    try:
        return _read(file)
    except InputError:
        raise
    except (OSError, KeyError, ValueError, RuntimeError) as error:
        raise InputError(
            f"{path} is not a saved fit, or is damaged ({error}). Copy it again, or fit again."
        ) from error
