"""Forecasts, whose values hold for a later time than the one at which they began."""

from __future__ import annotations

import warnings
from collections.abc import Hashable

import numpy as np
import xarray as xr

from climspline.cf.names import attribute, plain
from climspline.cf.quantities.units import convert, parse_units
from climspline.cf.time.dates import decode, is_forecast_start, time_names
from climspline.errors import DataWarning

_LEADS = ("step", "lead", "leadtime", "lead_time", "forecast_period", "forecastmonth", "fcmonth")


def at_valid_times(ds: xr.Dataset, name: Hashable) -> xr.Dataset:
    """`ds` with the times for which the variable `name` holds, where it has starts and leads instead."""
    times = [key for key in time_names(ds) if key != name and ds[key].size > 1]
    lead = next(
        (key for key, variable in ds.variables.items() if key != name and _is_lead(key, variable)), None
    )
    starts = [key for key in time_names(ds) if is_forecast_start(key, ds.variables[key])]
    if not starts and lead is not None:
        starts = [key for key in times if plain(key) == "time" and not attribute(ds[key], "standard_name")]
    if not starts:
        return ds
    start = ds[starts[0]]
    stated = [key for key in times if key not in starts and set(start.dims) <= set(ds[key].dims)]
    stated = [key for key in stated if "valid" in plain(key) or attribute(ds[key], "standard_name") == "time"]
    valid = ds.variables[stated[0]] if stated else None if lead is None else _later(start, ds[lead])
    if valid is None or (stated and valid.ndim == 1 and times[0] == stated[0]):
        return ds
    single = [dim for dim in valid.dims if valid.sizes[dim] == 1]
    ds, valid = ds.squeeze(single), valid.to_base_variable().squeeze(single)
    if valid.ndim == 1:
        return ds.drop_vars([*starts, *stated]).assign_coords({valid.dims[0]: valid})
    if valid.ndim != 2:
        return ds
    if len(np.unique(valid.values)) == valid.size and _spacing(valid) < 2:
        # The steps of successive short forecasts make one record, as in ERA5's GRIB files.
        stacked = ds.variables[name].stack(valid_time=valid.dims)
        ds = ds.drop_dims(valid.dims).assign({name: stacked})
        return ds.assign_coords(valid_time=valid.stack(valid_time=valid.dims))
    other = next(dim for dim in valid.dims if dim not in start.dims)
    warnings.warn(
        f"{name!r} holds forecasts at several leads, and its months are those in which they began. For the "
        f"months in which they hold, fit one lead at a time, as in .isel({other}=0).",
        DataWarning,
        stacklevel=2,
    )
    return ds.drop_vars(stated)


def _is_lead(name: Hashable, variable: xr.Variable) -> bool:
    return attribute(variable, "standard_name") == "forecast_period" or plain(name) in _LEADS


def _later(start: xr.DataArray, lead: xr.DataArray) -> xr.Variable | None:
    """The starts plus the leads, if those are spans of time."""
    began, units = xr.Variable(start.dims, decode(start)), attribute(lead, "units")
    if began.dtype.kind != "M":
        return None
    if lead.dtype.kind == "m":
        return began + lead.variable if lead.values.any() else None
    if lead.dtype.kind not in "fiu":
        return None
    counts_from_one = plain(lead.name) in ("forecastmonth", "fcmonth")
    if counts_from_one or str(parse_units(units)) == "month":
        months, first = np.floor(lead.variable.values).astype(int) - counts_from_one, began.values
        both = xr.Variable(began.dims, first.astype("datetime64[M]").astype(int)) + xr.Variable(
            lead.dims, months
        )
        return xr.Variable(both.dims, both.values.astype("datetime64[M]").astype(first.dtype))
    seconds = convert(lead.values, units, "s")
    return None if seconds is None else began + xr.Variable(lead.dims, np.rint(seconds).astype("m8[s]"))


def _spacing(valid: xr.Variable) -> float:
    """The usual distance between the times, in days."""
    gaps = np.diff(np.sort(decode(valid).ravel())).astype("m8[s]")
    return float(np.median(gaps / np.timedelta64(1, "D")))
