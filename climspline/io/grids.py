"""Joining NetCDF grids lazily."""

from __future__ import annotations

import warnings
from collections import defaultdict
from collections.abc import Hashable
from pathlib import Path

import numpy as np
import xarray as xr

from climspline.cf.glimpse import one_field
from climspline.cf.missing.account import note_dropped
from climspline.cf.missing.codes import without_declared
from climspline.cf.missing.ranges import RANGE_KEYS
from climspline.cf.names import attribute, bounds_of
from climspline.cf.time.dates import time_names
from climspline.errors import DataWarning, InputError
from climspline.io.contents import calendar_of, differ, require_same_units
from climspline.io.netcdf import decode_times, with_dates
from climspline.io.report import some

Files = dict[Path, xr.Dataset]
_STORAGE = ("dtype", "scale_factor", "add_offset", "_FillValue", "_Unsigned", *RANGE_KEYS)


def join_grids(files: Files) -> xr.Dataset:
    """One Dataset from files that split it by time, by variable or both. Their times are still numbers."""
    if len(files) == 1:
        (dataset,) = files.values()
        joined = decode_times(dataset) or dataset.copy()
    else:
        groups: dict[frozenset[Hashable], Files] = defaultdict(dict)
        for path, dataset in _on_one_grid(_on_one_clock(files)).items():
            groups[frozenset(_fields(dataset))][path] = dataset
        joined = _merge([_concatenate(group) for group in groups.values()], list(files))

    def close() -> None:
        for dataset in files.values():
            dataset.close()

    joined.set_close(close)
    return joined


def _time(dataset: xr.Dataset) -> Hashable | None:
    return next((name for name in time_names(dataset) if name in dataset.dims), None)


def _fields(dataset: xr.Dataset) -> list[Hashable]:
    """The numeric variables that change with time and place."""
    time = _time(dataset)
    bounds = {bounds_of(dataset, name) for name in dataset.variables}
    return [
        name
        for name, array in dataset.data_vars.items()
        if time in array.dims and array.ndim > 1 and array.dtype.kind in "fiu" and name not in bounds
    ]


def _on_one_clock(files: Files) -> Files:
    """Times that can be compared between files."""
    files = {path: _with_time_dim(dataset) for path, dataset in files.items()}
    clocks = {path: ds[time] for path, ds in files.items() if (time := _time(ds))}
    # Dates past 2262 may need cftime, and then every file must use it.
    for use_cftime in (None, True):
        decoded = {path: dated for path, ds in files.items() if (dated := decode_times(ds, use_cftime))}
        if len(decoded) < len(files):
            if (
                len({(attribute(time, "units"), attribute(time, "calendar")) for time in clocks.values()})
                == 1
            ):
                return files
            decoded = {path: _with_dates(path, dataset) for path, dataset in files.items()}
        kinds = {calendar_of(decoded[path][time.name].values): path for path, time in clocks.items()}
        if len(kinds) <= 1:
            return decoded
    listed = "; ".join(f"{path} has {kind}" for kind, path in kinds.items())
    raise InputError(f"The files have different calendars: {listed}. Open them separately.")


def _with_time_dim(dataset: xr.Dataset) -> xr.Dataset:
    """Make time a dimension where it is a scalar, or lies along a dimension of another name."""
    names = time_names(dataset)
    if not names or _time(dataset) or dataset[names[0]].ndim > 1:
        return dataset
    time = names[0]
    if dataset[time].ndim:
        return dataset.swap_dims({dataset[time].dims[0]: time})
    bounds = {bounds_of(dataset, name) for name in dataset.variables if name != time}
    fields = {n: v.variable for n, v in dataset.data_vars.items() if v.ndim and n not in bounds}
    stamped = {name: field.set_dims((time, *field.dims)) for name, field in fields.items()}
    return (
        dataset.drop_vars([time])
        .assign(stamped)
        .assign_coords({time: dataset[time].variable.set_dims([time])})
    )


def _with_dates(path: Path, dataset: xr.Dataset) -> xr.Dataset:
    if (time := _time(dataset)) is None:
        return dataset
    try:
        return with_dates(dataset, time)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _on_one_grid(files: Files) -> Files:
    """Give every file the same coordinates, where they differ by no more than rounding."""
    seen: dict[Hashable, tuple[Path, xr.Variable]] = {}
    aligned = {}
    for path, dataset in files.items():
        for name, coordinate in dataset.coords.items():
            if not coordinate.ndim or _time(dataset) in coordinate.dims:
                continue
            first, reference = seen.setdefault(name, (path, coordinate.variable))
            if first != path and not _same(reference, coordinate.variable):
                raise InputError(f"{path} has another {name!r} than {first}. Put them on one grid first.")
            dataset = dataset.assign_coords({name: reference})
        aligned[path] = dataset
    return aligned


def _same(first: xr.Variable, second: xr.Variable) -> bool:
    if first.shape == second.shape and first.dtype.kind == second.dtype.kind == "f":
        return bool(np.allclose(first.values, second.values, rtol=1e-6, atol=1e-5, equal_nan=True))
    return first.equals(second)


def _concatenate(files: Files) -> xr.Dataset:
    paths, first = list(files), next(iter(files.values()))
    if len(files) == 1 or (time := _time(first)) is None:
        return _merge(list(files.values()), paths)
    for name in _fields(first):
        require_same_units(name, {path: attribute(dataset[name], "units") for path, dataset in files.items()})
        files = _stored_alike(files, name, time)
    try:
        paths = sorted(
            (path for path in paths if files[path].sizes[time]), key=lambda p: files[p][time].values.min()
        )
        shared = set.intersection(*(set(files[path].variables) for path in paths))
        parts = [files[path].drop_vars(set(files[path].variables) - shared) for path in paths]
        joined = xr.concat(
            parts, time, data_vars="minimal", coords="minimal", compat="override", join="exact"
        )
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"Cannot join {some(list(files), 3)} along time: {error}") from error
    owners = np.repeat(np.arange(len(paths)), [part.sizes[time] for part in parts])
    _, kept, step = np.unique(joined[time].values, return_index=True, return_inverse=True)
    repeats = np.setdiff1d(np.arange(len(step)), kept)
    # Repeats that agree are merged when the data are fitted. Only here can a conflict be traced to its files.
    steps = np.argsort(step, kind="stable")
    for owner in np.unique(owners[repeats]):
        later = repeats[owners[repeats] == owner]
        earlier = kept[step[later]]
        clashes = _clashes(joined.isel({time: earlier}), joined.isel({time: later}), time)
        if clashes.any():
            rival = paths[owners[earlier[clashes][0]]]
            _name_conflict(rival, paths[owner], joined[time].values[later[clashes]], parts[owner].sizes[time])
            steps = steps[~np.isin(steps, later[clashes])]
            for name in _fields(joined):
                count = int(joined[name].isel({time: later[clashes]}).count())
                note_dropped(joined.variables[name].attrs, "conflicted with an earlier file", count)
    return joined if np.array_equal(steps, np.arange(len(step))) else joined.isel({time: steps})


def _stored_alike(files: Files, name: Hashable, time: Hashable) -> Files:
    """The first file's packing and valid range will stand for all. Where they differ, apply each now."""
    variables = {path: dataset.variables[name] for path, dataset in files.items() if dataset.sizes[time]}
    ways = {repr([(v.encoding | v.attrs).get(key) for key in _STORAGE]) for v in variables.values()}
    if len(ways) < 2:
        return files
    unpacked = {}
    for path, variable in variables.items():
        sample = one_field(variable, tuple(dim for dim in variable.dims if dim != time))
        unpacked[path] = files[path].assign({name: without_declared(variable, str(name), sample)})
    return files | unpacked


def _clashes(old: xr.Dataset, new: xr.Dataset, time: Hashable) -> np.ndarray:
    """At which steps some field has different values."""
    clashes = np.zeros(old.sizes[time], bool)
    for name in _fields(old):
        unequal = differ(old.variables[name], new.variables[name])
        clashes |= unequal.any([dim for dim in unequal.dims if dim != time]).values
    return clashes


def _name_conflict(first: Path, second: Path, times: np.ndarray, n_steps: int) -> None:
    conflict = f"{first} and {second} have conflicting values at {some([str(t)[:10] for t in times], 3)}."
    # Model archives repeat a step or so where a run was restarted. More than that is another run.
    if len(times) > max(1, n_steps // 20) or len(times) == n_steps:
        raise InputError(f"{conflict} They may be different runs or versions. Pass only one of them.")
    warnings.warn(f"{conflict} Those of the first file are used.", DataWarning, stacklevel=2)


def _merge(parts: list[xr.Dataset], paths: list[Path]) -> xr.Dataset:
    if len(parts) == 1:
        return parts[0]
    # Scalars such as the height of the sensor differ between variables, and do not bear on a fit.
    scalars = [{name: v for name, v in part.variables.items() if not v.ndim} for part in parts]
    unequal = {
        name for a in scalars for b in scalars for name in a.keys() & b.keys() if not a[name].equals(b[name])
    }
    parts = [part.drop_vars(unequal, errors="ignore") for part in parts]
    try:
        return xr.merge(parts, join="outer", compat="no_conflicts", combine_attrs="drop_conflicts")
    except ValueError as error:
        cause = str(error).partition(". You can")[0]
        raise InputError(f"Cannot join {some(paths, 3)}: {cause}. Open them separately.") from error
