"""The caller's time axis: which variable it is, when each step holds and how long steps are."""

from __future__ import annotations

import warnings
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import xarray as xr

from climspline.arrays import Bools, Ints
from climspline.cf.names import attribute, plain
from climspline.cf.quantities.units import convert, parse_units
from climspline.cf.time.dates import (
    Stamps,
    are_years,
    decode,
    is_forecast_start,
    month_labels,
    time_names,
    years_of_ages,
)
from climspline.cf.time.time_bounds import overlong, partial_ends, place_steps
from climspline.errors import DataWarning, InputError

DAYS_PER_MONTH = 365.25 / 12
SHORTEST_MONTH = 0.8  # in months: well under February, well over half a month
_LEADS = ("step", "lead", "leadtime", "lead_time", "forecast_period", "forecastmonth", "fcmonth")


@dataclass(frozen=True)
class TimeAxis:
    dim: Hashable
    labels: np.ndarray  # the caller's own, decoded
    stamps: Stamps  # the middle of each step where bounds tell, else its label
    duration: float | None  # of a step in months, where bounds tell
    attrs: dict[Hashable, object]
    positions: Ints  # of the steps along the caller's dimension
    left_out: dict[str, Ints] = field(default_factory=dict)  # the other positions, by the reason

    def only(self, kept: Bools, reason: str) -> TimeAxis:
        """The axis without some of its steps. `reason` is said of their values."""
        if kept.all():
            return self
        left_out = self.left_out | {reason: self.positions[~kept]}
        labels, stamps, positions = self.labels[kept], self.stamps[kept], self.positions[kept]
        return replace(self, labels=labels, stamps=stamps, positions=positions, left_out=left_out)

    @cached_property
    def spacing(self) -> float:
        """The usual distance between steps, in months."""
        gaps = np.diff(np.unique(self.stamps.elapsed))
        if not len(gaps):
            return self.duration or (1.0 if self.labels.dtype.kind in "MO" else 12.0)
        return float(np.quantile(gaps, 0.5, method="lower"))


def with_one_time_dim(ds: xr.Dataset, name: Hashable) -> xr.Dataset:
    """Join separate years and months, be they two dimensions or two coordinates, into dates."""
    year, month = (
        next((key for key, var in ds.variables.items() if plain(key) in usual and var.ndim == 1), None)
        for usual in (("year", "years", "yr"), ("month", "months", "mon"))
    )
    if year is None or month is None or (time_names(ds)[0] != year and ds[year].dims == ds[month].dims):
        return ds
    if ds[year].dtype.kind not in "iuf":
        return ds
    if ds[month].dtype.kind not in "iuf" or not np.isin(ds[month].values, range(1, 13)).all():
        raise InputError(
            f"{month!r} must count the months from 1 to 12. Renumber it, or give dates as 'time'."
        )
    counted = (12 * ds[year].variable + ds[month].variable - 1).astype(int)
    dates = month_labels(counted.values.ravel(), np.datetime64(0, "s"))
    ds = ds.drop_vars([year, month])
    if counted.ndim == 1:
        return ds.assign_coords({counted.dims[0]: dates})
    stacked = ds.variables[name].stack(time=counted.dims)
    return ds.drop_dims(counted.dims).assign({name: stacked}).assign_coords(time=dates)


def find_time_axis(ds: xr.Dataset, name: Hashable, spatial: tuple[Hashable, ...], total: bool) -> TimeAxis:
    """The time axis of the variable `name`. A `total` is spoilt by any missing part of its step."""
    found = [
        key for key in time_names(ds) if ds[key].ndim == 1 and ds[key].dims[0] not in spatial and key != name
    ]
    if not found:
        raise InputError(
            f"Found no time coordinate for {name!r}, whose dimensions are {dict(ds[name].sizes)}. Give it a "
            "coordinate 'time' of dates or years. For one field with no time, use .spline.surface()."
        )
    dim = ds[found[0]].dims[0]
    undated = ds[found[0]].isnull().values
    if undated.all():
        raise InputError(f"Every value of {found[0]!r} is missing. Give the steps their dates.")
    if undated.any():
        warnings.warn(f"Dropped {undated.sum()} time steps that have no date.", DataWarning, stacklevel=2)
        ds = ds.isel({dim: ~undated})
    coord = ds[found[0]]
    labels = decode(coord)
    stale = {"bounds", "climatology", "_FillValue", "missing_value", "actual_range"}
    if labels.dtype.kind in "MO":
        stale |= {"units", "calendar"}
    elif (years := years_of_ages(coord, labels)) is not None:
        labels, coord = years, coord.copy(data=years).drop_attrs().assign_attrs(long_name="calendar year")
        ds = ds[[name]]  # any bounds are ages too
    elif not are_years(coord, labels):
        raise InputError(
            f"{coord.name!r} runs from {labels.min():g} to {labels.max():g}, which are neither dates nor "
            "calendar years. Assign dates to it, or give it units such as 'years' or "
            "'months since 1961-01-01'."
        )
    stamps, lengths = place_steps(ds, name, coord, labels, total)
    attrs = {key: value for key, value in coord.attrs.items() if key not in stale}
    duration = None if lengths is None else float(np.median(lengths))
    left_out: dict[str, Ints] = {"have no date": np.flatnonzero(undated)} if undated.any() else {}
    axis = TimeAxis(dim, labels, stamps, duration, attrs, np.flatnonzero(~undated), left_out)
    is_partial, is_long = partial_ends(stamps, lengths, total), overlong(lengths, len(labels))
    if is_long.any():
        warnings.warn(
            f"Left out {is_long.sum():,} time steps of {name!r}, the first at {labels[is_long][0]}, "
            "whose bounds span several months while the others span one. Bring all to one step.",
            DataWarning,
            stacklevel=2,
        )
    axis = axis.only(~is_partial, "cover only part of a time step")
    return axis.only(~is_long[~is_partial], "cover several of the other steps")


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
