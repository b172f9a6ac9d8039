"""Results as NetCDF files that follow CF 1.8, and that CDO and GDAL open."""

from __future__ import annotations

import re
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from climspline import __version__
from climspline.cf.names import all_bounds, as_text, attribute, bounds_of
from climspline.cf.quantities.units import udunits
from climspline.cf.space.grid_mappings import is_mapping
from climspline.cf.space.places import Places
from climspline.cf.time.dates import month_labels
from climspline.cf.time.seasons import parse_season
from climspline.cf.time.timeline import Timeline
from climspline.io.atomic import replacing

_POSITIONS = (("latitude", "degrees_north", "Y"), ("longitude", "degrees_east", "X"))
_PLANE: dict[Hashable, tuple[str, str]] = {
    **dict.fromkeys(("x", "rlon"), ("X", "grid_longitude")),
    **dict.fromkeys(("y", "rlat"), ("Y", "grid_latitude")),
}
# They describe the values that were read, or name variables that a result does not have.
_STALE = ("climatology", "coordinates", "formula_terms", "actual_range", "_FillValue", "missing_value")


def write_netcdf(
    ds: xr.Dataset, path: Path, title: str, places: Places | None = None, timeline: Timeline | None = None
) -> None:
    """`places` are those of a map, and `timeline` that of a series. The Dataset itself is left as it is."""
    ds = (ds if places is None else places.with_bounds(ds)).copy().drop_encoding()
    if timeline is not None:
        ds = _with_time_bounds(ds, timeline)
    if places is not None:
        ds = _with_positions(ds, places)
    ds = _with_labels(ds)
    for name in ds.coords:
        _describe_coordinate(ds, name)
    for name in ds.data_vars:
        _describe_values(ds, name)
    for name, variable in ds.variables.items():
        variable.encoding |= _storage(variable, is_coordinate=name in ds.coords)
    made = {"Conventions": "CF-1.8", "title": title, "history": f"Made by climspline {__version__}"}
    # Bounds and the grid mapping go in as plain variables, or xarray would list them all as coordinates.
    beside = [name for name in ds.coords if name in all_bounds(ds) or is_mapping(ds.variables[name])]
    made |= {"coordinates": " ".join(map(str, beside))} if beside else {}
    # CDO wants time first, and CF allows that before other axes only if it is the record dimension.
    times = [dim for dim in ds.dims if dim in ("month", "year") or _is_time(ds[dim].variable)]
    ds = ds.transpose(*times, ...).reset_coords(beside).assign_attrs(made)
    with replacing(path) as draft:
        ds.to_netcdf(draft, unlimited_dims=times)


def _with_time_bounds(ds: xr.Dataset, timeline: Timeline) -> xr.Dataset:
    """The months that each step stands for, where time is given as dates that lie in them."""
    name, labels, season = timeline.coord.name, timeline.coord.values, parse_season(timeline.season)
    if not _is_time(timeline.coord.variable):
        return ds
    start, length = timeline.start_month, 12 // timeline.cycle
    if season is not None and season.length < 12:
        start, length = season.start, season.length
    first = 12 * timeline.year + start + length * timeline.phase
    starts, ends = month_labels(first, labels[0]), month_labels(first + length, labels[0])
    if not ((starts <= labels) & (labels <= ends)).all():
        return ds
    ds = ds.assign_coords({f"{name}_bnds": ((name, "time_ends"), np.stack([starts, ends], axis=1))})
    ds.variables[name].encoding["units"] = "hours since 1900-01-01"  # which the bounds then share
    return ds


def _with_positions(ds: xr.Dataset, places: Places) -> xr.Dataset:
    for name, (standard_name, units, axis) in zip(places.names, _POSITIONS, strict=True):
        attrs = ds.variables[name].attrs
        attrs["standard_name"] = standard_name
        if not re.match("rad|degrees?_?w", str(attrs.get("units")), re.IGNORECASE):
            attrs["units"] = units
        if places.axes is not None and name in ds.dims:
            attrs["axis"] = axis
    if places.axes is None:
        if places.grid_mapping is not None:
            is_rotated = "rotated" in attribute(ds.variables[places.grid_mapping], "grid_mapping_name")
            for name in set(_PLANE) & set(ds.coords):
                axis, rotated = _PLANE[name]
                usual = rotated if is_rotated else f"projection_{axis.lower()}_coordinate"
                ds.variables[name].attrs = {"standard_name": usual, "axis": axis} | ds.variables[name].attrs
        return ds
    return ds.transpose(..., *(ds[name].dims[0] for name in places.names)).assign_coords(
        {name: ds.variables[name] for name in places.coords.data_vars if name in ds.variables}
    )


def _with_labels(ds: xr.Dataset) -> xr.Dataset:
    """CF wants an axis to be numbers in order, so names go beside it, as "station_name" for "station"."""
    for dim in [dim for dim in ds.dims if dim in ds.coords]:
        index = ds.indexes[dim]
        is_text = index.dtype.kind in "OSU" and not isinstance(index, xr.CFTimeIndex)
        if is_text or not (index.is_monotonic_increasing or index.is_monotonic_decreasing):
            if ds[dim].attrs.get("axis"):  # a grid's own longitudes, which pass the date line
                continue
            name = f"{dim}_id" if f"{dim}_name" in ds.variables or not is_text else f"{dim}_name"
            labels = xr.Variable(dim, as_text(ds[dim].values) if is_text else ds[dim].values, ds[dim].attrs)
            ds = ds.drop_vars([dim]).assign_coords({name: labels})
    return ds


def _describe_coordinate(ds: xr.Dataset, name: Hashable) -> None:
    variable = ds.variables[name]
    if name in all_bounds(ds):  # they take their meaning from their coordinate
        variable.attrs, variable.encoding = {}, {"coordinates": None}
        return
    bounds = bounds_of(ds, name)
    attrs = {key: value for key, value in variable.attrs.items() if key not in (*_STALE, "bounds", "cf_role")}
    attrs |= {} if bounds is None else {"bounds": bounds}
    if _is_time(variable):
        attrs |= {"standard_name": "time"} | ({"axis": "T"} if variable.ndim else {})
    elif name == "month":
        attrs.setdefault("units", "1")
    elif "units" in attrs and "standard_name" not in attrs:
        attrs["units"] = udunits(str(attrs["units"]))
    if is_mapping(variable):
        variable.encoding["coordinates"] = None
    elif not {"standard_name", "long_name"} & set(attrs):
        attrs["long_name"] = str(name).replace("_", " ")
    variable.attrs = attrs


def _describe_values(ds: xr.Dataset, name: Hashable) -> None:
    variable = ds.variables[name]
    if "units" in variable.attrs:
        variable.attrs["units"] = udunits(variable.attrs["units"])
    # These methods made the values that were fitted. A result with no time of its own may not name it.
    if "time:" in attribute(variable, "cell_methods") and not any(map(_is_time, ds.variables.values())):
        variable.attrs["fitted_cell_methods"] = variable.attrs.pop("cell_methods")
    if variable.dtype == bool:
        variable.attrs.pop("units", None)
        variable.attrs |= {"flag_values": np.array([0, 1], np.int8), "flag_meanings": f"not_{name} {name}"}


def _is_time(variable: xr.Variable) -> bool:
    return variable.dtype.kind == "M" or (variable.size > 0 and hasattr(variable.values.flat[0], "calendar"))


def _storage(variable: xr.Variable, is_coordinate: bool) -> dict[str, Any]:
    """CF 1.8 has no 64-bit or unsigned integers, and an axis may not declare missing values."""
    if not is_coordinate:
        return {"zlib": variable.ndim > 0}
    if _is_time(variable) or variable.dtype.kind == "m":
        return {"dtype": "float64", "_FillValue": None}
    if variable.dtype.kind in "iu":
        return {
            "dtype": "int32" if np.abs(variable.values).max(initial=0) < 2**31 else "float64",
            "_FillValue": None,
        }
    if variable.dtype.kind == "f":
        return {} if np.isnan(variable.values).any() else {"_FillValue": None}
    return {"dtype": "S1"} if variable.dtype.kind in "OSU" else {}
