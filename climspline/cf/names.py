"""Finding variables by their CF metadata and by the names that people give them."""

from __future__ import annotations

import difflib
import re
import sys
from collections.abc import Hashable, Iterable

import numpy as np
import xarray as xr

from climspline.cf.quantities.units import standard_units
from climspline.errors import InputError

UNNAMED = "value"
_ID_NAMES = ("station_id", "stationid", "station", "id", "stn_id", "stn", "site_id", "site", "wmo_id")
_LABEL_NAMES = ("station_name", "name", "site_name")


def plain(name: object) -> str:
    """A name in lower case, with one underscore for each run of spaces or punctuation."""
    return re.sub(r"[\W_]+", "_", str(name).lower()).strip("_")


def attribute(variable: xr.Variable | xr.DataArray, key: str) -> str:
    """A text attribute in any letter case, also where decoding moved it to the encoding."""
    for source in (variable.attrs, variable.encoding):
        for name, value in source.items():
            if str(name).lower() == key:
                return str(value).strip()
    return ""


def as_text(values: np.ndarray) -> np.ndarray:
    """Labels of any type as an array of strings."""
    cells = [
        cell.decode("utf-8", "replace") if isinstance(cell, bytes) else str(cell) for cell in values.flat
    ]
    return np.array([cell.strip() for cell in cells], dtype=str).reshape(values.shape)


def as_dataset(obj: xr.Dataset | xr.DataArray) -> xr.Dataset:
    """`obj` as a Dataset, with the levels of any MultiIndex as plain coordinates."""
    if isinstance(obj, xr.DataArray):
        obj = obj.to_dataset(name=UNNAMED if obj.name is None or obj.name in obj.coords else obj.name)
    if not isinstance(obj, xr.Dataset):
        raise InputError(f"Expected an xarray Dataset or DataArray, not {type(obj).__name__}.")
    if "pint" in sys.modules:
        obj = _without_pint(obj)
    stacked = [dim for dim in obj.dims if dim in obj.indexes and obj.indexes[dim].nlevels > 1]
    return obj.reset_index(stacked) if stacked else obj


def _without_pint(ds: xr.Dataset) -> xr.Dataset:
    """Move the units of pint's quantities to the attributes."""
    bare = {}
    for name, variable in ds.variables.items():
        data = variable._data  # noqa: SLF001 (`.data` would read a whole file)
        if isinstance(data, sys.modules["pint"].Quantity):
            attrs = variable.attrs | {
                "units": standard_units(f"{data.units:D}").replace("dimensionless", "1")
            }
            bare[name] = xr.Variable(variable.dims, data.magnitude, attrs, variable.encoding)
    coords = {name: bare.pop(name) for name in list(bare) if name in ds.coords}
    return ds.drop_vars(coords).assign_coords(coords).assign(bare) if bare or coords else ds


def bounds_of(ds: xr.Dataset, name: Hashable) -> Hashable | None:
    """The variable that holds the cell bounds of `name`, if `ds` has it."""
    variable = ds.variables[name]
    named = attribute(variable, "bounds"), attribute(variable, "climatology")
    for candidate in (*named, f"{name}_bnds", f"{name}_bounds"):
        if candidate in ds.variables and set(variable.dims) < set(ds.variables[candidate].dims):
            return candidate
    return None


def all_bounds(ds: xr.Dataset) -> set[Hashable]:
    return {bounds_of(ds, name) for name in ds.variables} - {None}


def identifiers(ds: xr.Dataset, dims: Iterable[Hashable]) -> list[Hashable]:
    """The variables along `dims` that identify stations, best first: ids, then names."""
    along = tuple(dims)
    ranks = {}
    for name, variable in ds.variables.items():
        if variable.dims != along:
            continue
        standard_name = attribute(variable, "standard_name")
        if attribute(variable, "cf_role") == "timeseries_id" or standard_name == "platform_id":
            ranks[name] = 0
        elif plain(name) in _ID_NAMES and (name,) != along:
            ranks[name] = 1
        elif (name,) == along or plain(name) in _ID_NAMES:
            ranks[name] = 2
        elif plain(name) in _LABEL_NAMES or standard_name == "platform_name":
            ranks[name] = 3
    return sorted(ranks, key=ranks.__getitem__)


def require_variable(ds: xr.Dataset, name: Hashable, role: str = "variable") -> None:
    """Refuse a name that `ds` lacks, and suggest the nearest that it has."""
    if isinstance(name, Hashable) and name in ds.variables:
        return
    choices = [str(key) for key in ds.data_vars if key not in all_bounds(ds)]
    if role != "variable":
        choices += [str(key) for key in ds.coords]
    by_plain = {plain(choice): choice for choice in choices}
    close = difflib.get_close_matches(plain(name), by_plain, n=1)
    hint = f" Did you mean {by_plain[close[0]]!r}?" if close else ""
    raise InputError(f"There is no {role} {name!r}.{hint} The data have: {', '.join(choices) or 'none'}.")


def around(ds: xr.Dataset, name: Hashable) -> xr.Dataset:
    """The part of `ds` that can describe the variable `name`: what shares its dimensions, and bounds."""
    dims = set(ds.variables[name].dims)
    keep = {key for key, variable in ds.variables.items() if set(variable.dims) <= dims}
    keep |= {bounds for key in keep if (bounds := bounds_of(ds, key)) is not None}
    return ds.drop_vars([key for key in ds.variables if key not in keep])


def unpacked(variable: xr.Variable) -> xr.Variable:
    """`variable` with its declared fill values, scale and offset applied, if they still await that."""
    if not {"_FillValue", "missing_value", "scale_factor", "add_offset"} & set(variable.attrs):
        return variable
    packed = xr.Variable(variable.dims, variable.data, dict(variable.attrs))
    for key in ("_FillValue", "missing_value"):
        if isinstance(packed.attrs.get(key), str):
            try:
                packed.attrs[key] = float(packed.attrs[key])
            except ValueError:
                del packed.attrs[key]
    decoded = xr.decode_cf(
        xr.Dataset({UNNAMED: packed}), decode_times=False, decode_coords=False, decode_timedelta=False
    )
    return decoded.variables[UNNAMED]
