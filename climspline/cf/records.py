"""A labelled variable as a matrix of time by place, with all that a fit needs to know about it."""

from __future__ import annotations

import warnings
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from climspline.arrays import Bools, Floats
from climspline.cf.covariates import find_covariates, find_weights
from climspline.cf.missing import without_sentinels
from climspline.cf.names import all_bounds, around, as_dataset, attribute, require_variable, unpacked
from climspline.cf.places import Places, find_places
from climspline.cf.quantity import Quantity, identify
from climspline.cf.resampling import plan_resampling
from climspline.cf.seasons import parse_season, parse_years
from climspline.cf.time_axis import SHORTEST_MONTH, TimeAxis, find_time_axis, with_one_time_dim
from climspline.cf.timeline import Timeline
from climspline.cf.timeseries import to_orthogonal
from climspline.errors import DataWarning, InputError

_LOADED_BYTES = 2**30  # a laptop holds a few copies of this; a larger variable is read in chunks
_CHUNK_BYTES = 2**25  # large enough to hide dask's overhead, small enough for one on every core
_SAMPLE_SIZE = 2**20  # values: enough to show a field's range, and read in a moment


@dataclass(frozen=True, eq=False)
class Records:
    """`values` has the dimensions ``(*extra, "time", "place")``, and may be a view of the caller's."""

    values: xr.DataArray
    places: Places
    timeline: Timeline
    covariates: dict[str, Floats]
    weights: Floats | None
    name: str
    attrs: dict[str, str]
    dims: tuple[Hashable, ...]  # the caller's, in their order
    quantity: Quantity = field(default_factory=Quantity)


@dataclass(frozen=True, eq=False)
class Field:
    """One field: `values` has the dimensions ``(*extra, "place")``."""

    values: xr.DataArray
    places: Places
    covariates: dict[str, Floats]
    weights: Floats | None
    name: str
    attrs: dict[str, str]
    quantity: Quantity = field(default_factory=Quantity)


def read_records(
    obj: xr.Dataset | xr.DataArray,
    name: str | None = None,
    *,
    season: str | None = None,
    period: tuple[int, int] | None = None,
    covariates: Sequence[str] | None = None,
    weights: Any = None,
) -> Records:
    """The variable `name` on regular months, seasons or years, NaN where missing."""
    chosen, years = parse_season(season), None if period is None else parse_years(period)
    ds = as_dataset(obj)
    key = _variable_name(ds, name)
    ds = to_orthogonal(ds)
    ds = with_one_time_dim(around(ds, key), key)
    places = _places_of(ds, key)
    ds, axis = find_time_axis(ds, key, places.dims)
    plan = plan_resampling(axis, ds[key], chosen, years, _presence(ds[key], axis))

    da = ds[key].isel({axis.dim: plan.window})
    da = da.drop_vars([coord for coord in da.coords if axis.dim in da[coord].dims or coord == "time"])
    matrix = _matrix(da, places, axis.dim)
    coords = {**matrix.coords, "time": xr.Variable("time", plan.timeline.coord.values)}
    attrs = _described(da)
    values = xr.DataArray(plan(matrix.data), coords, (*matrix.dims[:-2], "time", "place"), key)
    found = _covariates(ds, key, places, covariates)
    by_place = find_weights(ds, places, weights)
    quantity = identify(key, da.attrs)
    return Records(values, places, plan.timeline, found, by_place, str(key), attrs, da.dims, quantity)


def read_field(
    obj: xr.Dataset | xr.DataArray,
    name: str | None = None,
    *,
    covariates: Sequence[str] | None = None,
    weights: Any = None,
) -> Field:
    """The variable `name` by place, NaN where missing. Any time is an extra dimension."""
    ds = as_dataset(obj)
    key = _variable_name(ds, name)
    ds = around(ds, key)
    places = _places_of(ds, key)
    values = _matrix(ds[key], places, None)
    found = _covariates(ds, key, places, covariates)
    by_place, quantity = find_weights(ds, places, weights), identify(key, ds[key].attrs)
    return Field(values, places, found, by_place, str(key), _described(ds[key]), quantity)


def _variable_name(ds: xr.Dataset, name: str | None) -> Hashable:
    key: Hashable = name
    if name is None:
        fields = {key: var.ndim for key, var in ds.data_vars.items() if key not in all_bounds(ds)}
        choices = [key for key, ndim in fields.items() if ndim == max(fields.values())]
        if len(choices) != 1:
            raise InputError(
                f"Name the variable to fit. The data have: {', '.join(map(str, choices)) or 'none'}."
            )
        key = choices[0]
    require_variable(ds, key)
    if ds[key].dtype.kind not in "fiub":
        raise InputError(f"{key!r} holds {ds[key].dtype} values, not numbers. Convert it, or choose another.")
    if empty := [dim for dim, size in ds[key].sizes.items() if not size]:
        raise InputError(f"{key!r} is empty: {empty[0]!r} has length 0. Check the selection that made it.")
    return key


def _places_of(ds: xr.Dataset, key: Hashable) -> Places:
    # The variable comes first, so that the places take their order of dimensions from it.
    places = find_places(ds[[key, *(other for other in ds.variables if other != key)]])
    if not places.is_grid and (lost := int((places.index < 0).sum())):
        warnings.warn(
            f"Left out {lost} stations that have no latitude or longitude.", DataWarning, stacklevel=3
        )
    return places


def _covariates(
    ds: xr.Dataset, key: Hashable, places: Places, names: Sequence[str] | None
) -> dict[str, Floats]:
    if isinstance(names, str | list | tuple) and key in ([names] if isinstance(names, str) else names):
        raise InputError(f"{key!r} is the variable being fitted. Leave it out of `covariates`.")
    return find_covariates(ds.drop_vars([key]), places, names)


def _described(da: xr.DataArray) -> dict[str, str]:
    return {key: text for key in ("units", "long_name", "standard_name") if (text := attribute(da, key))}


def _presence(da: xr.DataArray, axis: TimeAxis) -> Bools | None:
    """Which times have values, at some stations, where those may each keep their own dates."""
    if axis.spacing >= SHORTEST_MONTH or da.ndim != 2 or da.chunks is not None:
        return None
    station = next(dim for dim in da.dims if dim != axis.dim)
    some = da.variable.isel({station: slice(None, None, max(1, da.sizes[station] // 50))})
    present = unpacked(some).notnull().transpose(axis.dim, station).values
    return present if present.any() else None


def _matrix(da: xr.DataArray, places: Places, time: Hashable | None) -> xr.DataArray:
    """Floats with NaN for missing, with dimensions ``(*extra, time, "place")``."""
    da = da.squeeze([dim for dim in da.dims if da.sizes[dim] == 1 and dim not in (time, *places.dims)])
    extra = [dim for dim in da.dims if dim not in (time, *places.dims)]
    if time is not None and (taken := {"time", "place"} & set(extra)):
        raise InputError(f"The extra dimension {taken.pop()!r} has a reserved name. Rename it.")
    encoding = {**da.encoding, **da.attrs}
    on_disk = not da.variable._in_memory  # noqa: SLF001 (xarray has no public way to ask)
    if da.chunks is None and on_disk and da.nbytes > _LOADED_BYTES:
        da = da.chunk(_file_chunks(da, extra, time))
    variable = unpacked(da.variable.to_base_variable())
    if variable.dtype not in (np.float32, np.float64):
        variable = variable.astype(np.float32 if variable.dtype.str[1:] in ("f2", "f4") else float)
    sample = _sample(variable, places) if variable.chunks is not None else None
    cleaned = without_sentinels(variable.data, str(da.name), encoding, sample)
    gathered = places.gather(xr.DataArray(cleaned, da.coords, da.dims, da.name))
    return gathered.transpose(*extra, ...)


def _file_chunks(da: xr.DataArray, extra: list[Hashable], time: Hashable | None) -> dict[Hashable, int]:
    """Chunks that cut the file's slowest dimension, so that each is one stretch of the file."""
    slowest = next(dim for dim in da.dims if dim not in extra)
    layer = da.nbytes // np.prod([da.sizes[dim] for dim in (*extra, slowest)])
    length = max(1, int(_CHUNK_BYTES // layer))
    if slowest == time and length > 12:
        length -= length % 12
    return {**dict.fromkeys(da.dims, -1), **dict.fromkeys(extra, 1), slowest: length}


def _sample(variable: xr.Variable, places: Places) -> Floats:
    """One field of lazy data, from the middle of the record."""
    field = variable.isel({dim: size // 2 for dim, size in variable.sizes.items() if dim not in places.dims})
    stride = int(np.ceil((field.size / _SAMPLE_SIZE) ** (1 / max(field.ndim, 1))))
    return np.atleast_1d(field[(slice(None, None, stride),) * field.ndim].values)
