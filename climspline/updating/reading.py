"""Newer data, read as a fit's own were, and laid out by its steps, places and extra dimensions."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from climspline.arrays import Bools
from climspline.cf.names import as_dataset, identifiers
from climspline.cf.quantities.units import convert, same_units
from climspline.cf.records import Records, read_records
from climspline.cf.space.places import Places, find_places
from climspline.cf.time.dates import Stamps, decode, time_names
from climspline.cf.time.timeline import Timeline
from climspline.errors import DataWarning, InputError
from climspline.updating.matching import match_places, warn_of_new_places


@dataclass(frozen=True, eq=False)
class Arrivals:
    values: Any
    """NumPy or dask (*extra, time, place) values, at the places of the fit and in its units."""
    start: int
    """The position of their first step on the fit's timeline. It may lie before or after the fit."""
    labels: np.ndarray
    """Of their steps."""


def _with_variable(data: Any, name: str) -> xr.Dataset:
    """The data with the fit's variable under its name, which tells what quantity it is."""
    if isinstance(data, xr.DataArray):
        return as_dataset(data.rename(name))
    if not isinstance(data, xr.Dataset):
        raise InputError(
            f"update takes a Dataset or a DataArray, not a {type(data).__name__}. "
            "Open files with climspline.open_stations() or xarray."
        )
    if name not in data.variables:
        have = ", ".join(map(str, data.data_vars)) or "nothing"
        raise InputError(
            f"The fit is of {name!r}, and the new data have {have}. "
            "Pass the one that continues it, as in fit.update(ds['name'])."
        )
    return data


def _with_time_dim(ds: xr.Dataset, name: str) -> xr.Dataset:
    """Selecting one month leaves its date as a scalar."""
    scalars = [key for key, coord in ds.coords.items() if not coord.ndim and coord.dtype.kind in "MO"]
    if scalars and not any(ds[key].ndim for key in time_names(ds)):
        key = "time" if "time" in scalars else scalars[0]
        return ds.drop_vars([name, key]).assign({name: ds[name].expand_dims(key)})
    return ds


def _with_positions(ds: xr.Dataset, places: Places) -> xr.Dataset:
    """A month's returns often name their stations, and do not say where they are."""
    try:
        find_places(ds)
    except InputError:
        for dim in ds.dims:
            if not places.is_grid and (ids := identifiers(ds, [dim])) and dim not in time_names(ds):
                known = {label: place for place, label in enumerate(places.labels)}
                index = np.array([known.get(str(label), -1) for label in ds[ids[0]].values])
                lat, lon = (np.where(index >= 0, each[index], np.nan) for each in (places.lat, places.lon))
                return ds.assign_coords(lat=(dim, lat), lon=(dim, lon)) if (index >= 0).any() else ds
    return ds


def _read(ds: xr.Dataset, fitted: Records, robust: bool) -> Records:
    options: dict[str, Any] = {"season": fitted.timeline.season, "weigh_days": fitted.weigh_days}
    options |= {"covariates": [], "scale": fitted.scale, "robust": robust}
    if not fitted.is_statistic_given:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", DataWarning)
            later = read_records(ds, fitted.name, **options)
        if later.statistic == fitted.statistic:
            for each in caught:
                warnings.warn(each.message, stacklevel=2)
            return later
    return read_records(ds, fitted.name, statistic=fitted.statistic, **options)


def _steps_in_words(timeline: Timeline) -> str:
    return {1: "one step", 12: "twelve steps"}.get(timeline.cycle, f"{timeline.cycle} steps") + " a year"


def _start(fitted: Timeline, later: Timeline, ds: xr.Dataset) -> int:
    first = int(fitted.year[0] * fitted.cycle + fitted.phase[0])
    if (later.cycle, later.start_month) == (fitted.cycle, fitted.start_month):
        return int(later.year[0] * later.cycle + later.phase[0]) - first
    # One date does not show how long its step is. It is the fit's, if it falls where the fit's dates do.
    if ds.sizes.get(later.coord.name) == 1:
        months = Stamps.of(decode(later.coord)).month[0] - Stamps.of(fitted.coord.values[:1]).month[0]
        start, misfit = divmod(int(months), 12 // fitted.cycle)
        if not misfit:
            return start
    raise InputError(
        f"The fit has {_steps_in_words(fitted)}, and the new data have {_steps_in_words(later)}"
        f"{' from another month' if later.cycle == fitted.cycle else ''}. "
        "Give them at the step of the data that were fitted."
    )


def _along_extra_dims(values: xr.DataArray, fitted: xr.DataArray) -> xr.DataArray:
    wanted = [dim for dim in (*values.dims[:-2], *fitted.dims[:-2]) if dim in fitted.coords]
    try:
        values = values.sel({dim: fitted[dim].values for dim in wanted if dim in values.dims})
    except (KeyError, IndexError) as error:
        have = "; ".join(f"{dim}: {fitted[dim].values}" for dim in dict.fromkeys(wanted))
        raise InputError(
            f"The new data lack some of the fit's {have}. Select those with fit.sel()."
        ) from error
    sizes = [dict(zip(each.dims[:-2], each.shape, strict=False)) for each in (fitted, values)]
    if sizes[0] != sizes[1]:
        raise InputError(
            f"The fit has the extra dimensions {sizes[0] or 'none'}, and the new data {sizes[1] or 'none'}. "
            "Select the same of both."
        )
    return values.transpose(*fitted.dims)


def in_units(values: Any, units: str, wanted: str) -> Any:
    if not units or not wanted or same_units(units, wanted):
        return values
    if (converted := convert(values, units, wanted)) is None:
        raise InputError(f"The fit is in {wanted!r}, and the new data are in {units!r}. Convert them first.")
    return converted


def as_later_data(data: Any, fitted: Records) -> xr.Dataset:
    """With the variable, the time and the positions that reading needs."""
    return _with_positions(_with_time_dim(_with_variable(data, fitted.name), fitted.name), fitted.places)


def at_fitted_places(values: Any, fitted: Records, later: Places, reported: Bools) -> Any:
    """From values whose last axis runs over the `later` places."""
    place = match_places(fitted.places, later)
    is_known = (place >= 0) & reported[place]
    is_left_out = ~is_known
    if fitted.weights is not None:
        is_left_out &= (place < 0) | (fitted.weights[place] > 0)
    if not fitted.places.is_grid or isinstance(values, np.ndarray):
        has_values = np.isfinite(values[..., np.flatnonzero(is_left_out)])
        is_left_out[is_left_out] = np.asarray(has_values.any(axis=tuple(range(values.ndim - 1))))
        warn_of_new_places(later, is_left_out)
    source = np.full(fitted.places.size, -1)
    source[place[is_known]] = np.flatnonzero(is_known)
    if not np.array_equal(place, np.arange(len(source))):
        values = values[..., np.maximum(source, 0)]
    return np.where(source >= 0, values, np.nan)


def read_arrivals(data: Any, fitted: Records, reported: Bools, robust: bool) -> Arrivals:
    """Only the places of the `fitted` records that have `reported` are given values."""
    if isinstance(data, Arrivals):  # the months that a daily fit has formed
        return data
    ds = as_later_data(data, fitted)
    later = _read(ds, fitted, robust)
    start = _start(fitted.timeline, later.timeline, ds)
    values = _along_extra_dims(later.values, fitted.values).data
    if fitted.values.chunks is None:
        values = np.asarray(values)
    values = in_units(values, later.attrs.get("units", ""), fitted.attrs.get("units", ""))

    values = at_fitted_places(values, fitted, later.places, reported).astype(fitted.values.dtype)
    return Arrivals(values, start, later.timeline.coord.values)
