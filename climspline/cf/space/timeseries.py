"""The layouts of CF timeSeries, all brought to one: station by shared time."""

from __future__ import annotations

import warnings
from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from climspline.arrays import Ints
from climspline.cf.missing.account import note_dropped
from climspline.cf.missing.codes import without_declared
from climspline.cf.names import all_bounds, as_text, attribute, bounds_of, identifiers, plain, unpacked
from climspline.cf.space.coordinates import locate
from climspline.cf.time.dates import decode, time_names
from climspline.errors import DataWarning, InputError
from climspline.machine import memory_limit


def to_orthogonal(ds: xr.Dataset) -> xr.Dataset:
    """`ds` with its observations by station and time. Data in that layout already, or grids, are unchanged.

    Reads the incomplete, contiguous ragged and indexed ragged layouts, and also a flat table of
    observations that each carry their own position and time.
    """
    times = time_names(ds)
    for name, variable in ds.variables.items():
        if variable.ndim != 1:
            continue
        if sample := attribute(variable, "sample_dimension"):
            return _spread(ds.drop_vars([name]), variable.dims[0], (sample,), _from_counts(ds, name, sample))
        if instance := attribute(variable, "instance_dimension"):
            return _spread(ds.drop_vars([name]), instance, variable.dims, _from_index(ds, name, instance))
    if not times or (times[0] in ds.indexes and not _is_table(ds, times[0])):
        return ds
    time = ds.variables[times[0]]
    if time.ndim == 1 and _is_table(ds, times[0]):
        return _from_table(ds, times[0])
    if time.ndim == 2:
        located, lat, lon = locate(ds)
        station = located[lat].dims
        if len(station) == 1 and station == located[lon].dims and station[0] in time.dims:
            owner = xr.Variable(station, np.arange(ds.sizes[station[0]])).set_dims(dict(time.sizes))
            return _spread(ds, station[0], time.dims, owner.values.ravel())
    return ds


def _require_dim(ds: xr.Dataset, name: Hashable, dim: str) -> None:
    if dim not in ds.sizes:
        raise InputError(
            f"{name!r} refers to a dimension {dim!r}, which the data lack. Correct that attribute."
        )


def _from_counts(ds: xr.Dataset, name: Hashable, sample: str) -> Ints:
    _require_dim(ds, name, sample)
    counts = np.nan_to_num(unpacked(ds.variables[name]).values).astype(np.int64)
    spare = ds.sizes[sample] - counts.sum()
    dated = ds[_time_along(ds, (sample,))].notnull().values
    if (counts < 0).any() or spare < 0 or dated[counts.sum() :].any():
        raise InputError(
            f"The counts in {name!r} add up to {counts.sum()}, but {sample!r} has {ds.sizes[sample]} "
            "observations. The ragged array is damaged or was subset: start again from the whole file."
        )
    return np.append(np.repeat(np.arange(len(counts)), counts), np.full(spare, -1))


def _from_index(ds: xr.Dataset, name: Hashable, instance: str) -> Ints:
    _require_dim(ds, name, instance)
    owner = np.nan_to_num(unpacked(ds.variables[name]).values, nan=-1).astype(np.int64)
    if owner.max(initial=0) >= ds.sizes[instance]:
        raise InputError(
            f"{name!r} reaches {owner.max()}, but must count the {ds.sizes[instance]} stations from zero. "
            "If it counts from one, subtract one."
        )
    return owner


def _is_table(ds: xr.Dataset, time: Hashable) -> bool:
    """Whether position and time all run along one dimension, and no time dimension stands beside it."""
    fields = set(ds.data_vars) - all_bounds(ds)
    if ds[time].ndim != 1 or any(ds.variables[name].ndim > 1 for name in fields):
        return False
    try:
        located, lat, lon = locate(ds)
    except InputError:
        return False
    return located[lat].dims == located[lon].dims == ds[time].dims


def _from_table(ds: xr.Dataset, time: Hashable) -> xr.Dataset:
    ds, lat, lon = locate(ds)
    dims = ds[time].dims
    ids = [name for name in identifiers(ds, dims) if (name,) != dims][:1]
    keys = pd.DataFrame({str(name): ds[name].values for name in ids or (lat, lon)})
    owner = keys.groupby(list(keys), sort=False, dropna=False).ngroup().to_numpy()
    first = np.unique(owner, return_index=True)[1]
    fixed = {}
    for name, variable in ds.variables.items():
        if variable.dims == dims and name != time and (name,) != dims:
            constant = variable.equals(variable[first[owner]])
            if name in (lat, lon) and not constant:
                raise InputError(
                    f"{name!r} changes within a station's record. Give each station one position."
                )
            if constant and (len(first) < len(owner) or name in (lat, lon, *ids)):
                fixed[name] = xr.Variable("station", variable.values[first], variable.attrs)
    return _spread(ds.drop_vars(fixed).assign_coords(fixed), "station", dims, owner)


def _time_along(ds: xr.Dataset, samples: tuple[Hashable, ...]) -> Hashable:
    for name in time_names(ds):
        if ds[name].dims == samples:
            return name
    raise InputError(f"Found no time for the observations along {samples[0]!r}. Name that variable 'time'.")


def _spread(ds: xr.Dataset, station: Hashable, samples: tuple[Hashable, ...], owner: Ints) -> xr.Dataset:
    """Move each observation along `samples` to its station, `owner`, and its time."""
    time = _time_along(ds, samples)
    stamps = unpacked(ds.variables[time].to_base_variable())
    when = (decode(stamps) if stamps.dtype.kind == "M" else stamps.values).ravel()
    used = np.flatnonzero((owner >= 0) & ~pd.isna(when))
    times, column, edges = _distinct_times(when[used], _bounds(ds, time, used))
    shape = (ds.sizes[station], len(times))
    if 8 * shape[0] * shape[1] > memory_limit() / 2:
        raise InputError(
            f"{shape[0]:,} stations by {shape[1]:,} distinct times would not fit in memory. "
            "Round the times to days or months, or select fewer stations."
        )
    cell = owner[used] * len(times) + column
    observed = set(samples) - {station}
    dim = "time" if plain(time) != "year" else time
    result = ds.drop_dims(observed).assign_coords({dim: (dim, times, stamps.attrs)})
    if edges is not None:
        key = bounds_of(ds, time)
        result.coords[key] = ((dim, "bnds"), edges)
        result[dim].attrs["bounds"] = key
    for name, variable in ds.variables.items():
        skipped = name in (time, bounds_of(ds, time), *samples) or variable.dtype.kind not in "fiub"
        if skipped or not set(samples) <= set(variable.dims):
            continue
        dtype = np.result_type(unpacked(variable).dtype, np.float32)
        variable = without_declared(variable, str(name)).transpose(..., *samples)
        others = variable.shape[: -len(samples)]
        values = variable.values.reshape((*others, -1))
        note_dropped(variable.attrs, "have no station or no time", _strays(name, values, used))
        values = values[..., used].astype(dtype)
        table = np.full((*others, shape[0] * shape[1]), np.nan, values.dtype)
        *layers, sample = np.nonzero(~np.isnan(values))
        table[(*layers, cell[sample])] = values[(*layers, sample)]
        if (clash := np.argwhere(np.abs(table[..., cell] - values) > 1e-6 * np.abs(values))).size:
            row, step = divmod(cell[clash[0, -1]], len(times))
            labels = [as_text(ds[key].values)[row] for key in identifiers(ds, [station])]
            raise InputError(
                f"Station {(*labels, row)[0]} has conflicting values of {name!r} for {times[step]}. "
                "Keep one observation for each station and time."
            )
        note_dropped(variable.attrs, "repeat another value", len(sample) - np.count_nonzero(~np.isnan(table)))
        dims = (*variable.dims[: -len(samples)], station, dim)
        result[name] = xr.Variable(dims, table.reshape((*others, *shape)), variable.attrs)
    return result


def _bounds(ds: xr.Dataset, time: Hashable, used: Ints) -> np.ndarray | None:
    """The start and end of each observation in use, if all have them."""
    if (key := bounds_of(ds, time)) is None or ds[key].size != 2 * ds[time].size:
        return None
    edges = unpacked(ds.variables[key]).transpose(*ds[time].dims, ...)
    values = decode(edges, like=ds[time]) if edges.dtype.kind == "M" else edges.values
    values = values.reshape(-1, 2)[used]
    return None if pd.isna(values).any() else values


def _distinct_times(when: np.ndarray, edges: np.ndarray | None) -> tuple[np.ndarray, Ints, np.ndarray | None]:
    """The shared time axis, each observation's position on it, and its bounds."""
    times, first, column = np.unique(when, return_index=True, return_inverse=True)
    if edges is not None and (edges[first][column] != edges).any():
        # One station's start is another's end, so the same stamp stands for two steps.
        middles = edges[:, 0] + (edges[:, 1] - edges[:, 0]) / 2
        times, first, column = np.unique(middles, return_index=True, return_inverse=True)
    return times, column, None if edges is None else edges[first]


def _strays(name: Hashable, values: np.ndarray, used: Ints) -> int:
    """How many values have no station or no time."""
    strays = np.delete(values, used, axis=-1)
    strays = strays[~np.isnan(strays)]
    if len(np.unique(strays)) <= 1:  # padding is either missing or one repeated number
        return 0
    warnings.warn(f"Dropped values of {name!r} that have no station or no time.", DataWarning, stacklevel=2)
    return len(strays)
