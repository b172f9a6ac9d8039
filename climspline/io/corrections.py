"""The user's corrections to what files say of their values: other units, or another scale."""

from __future__ import annotations

import math
import numbers
import warnings
from collections.abc import Mapping

import xarray as xr

from climspline.cf.names import all_bounds
from climspline.errors import DataWarning, InputError
from climspline.io.report import some
from climspline.io.tables.headings import stored_scale


def set_units(dataset: xr.Dataset, units: str | Mapping[str, str] | None) -> xr.Dataset:
    """Label variables with the user's units. One string is for all that have none."""
    if units is None:
        return dataset
    names = [str(name) for name in dataset.data_vars if name not in all_bounds(dataset)]
    if isinstance(units, str):
        bare = [name for name in names if not dataset[name].attrs.get("units")]
        if not bare and all(dataset[name].attrs["units"] != units for name in names):
            stated = some([f"{name} in {dataset[name].attrs['units']}" for name in names])
            raise InputError(
                f"The data state their units ({stated}), and units= does not convert. "
                f"To correct a wrong label, use units={{{names[0]!r}: {units!r}}}."
            )
        units = dict.fromkeys(bare, units)
    if not isinstance(units, Mapping):
        raise InputError(f"units must be text, such as 'degC', or a dict by variable, not {units!r}.")
    for name, unit in units.items():
        if name not in names:
            raise InputError(f"units names {name!r}, but the variables are: {some(names)}.")
        # Values that were stored in tenths are in tenths no longer.
        was_scaled = "stored_units" in dataset[name].attrs and isinstance(unit, str)
        dataset[name].attrs["units"] = stored_scale(unit)[1] if was_scaled else unit
    return dataset


def rescaled(dataset: xr.Dataset, scale: float | Mapping[str, float] | None) -> xr.Dataset:
    """The dataset with its values multiplied. One number is for all variables that vary as the values do."""
    if scale is None:
        return dataset
    numeric = {str(name): array for name, array in dataset.data_vars.items() if array.dtype.kind in "fiu"}
    numeric = {name: array for name, array in numeric.items() if name not in all_bounds(dataset)}
    if not isinstance(scale, Mapping):
        rank = max((array.ndim for array in numeric.values()), default=0)
        scale = {name: scale for name, array in numeric.items() if array.ndim == rank}
    result = dataset.copy()
    for name, factor in scale.items():
        if name not in numeric:
            raise InputError(f"scale names {name!r}, but the variables are: {some(list(numeric))}.")
        if isinstance(factor, bool) or not isinstance(factor, numbers.Real) or not 0 < abs(factor) < math.inf:
            raise InputError(
                f"scale must be a number, such as 0.1 for tenths, or a dict of them, not {factor!r}."
            )
        array = numeric[name]
        if (stored := array.attrs.get("stored_units")) and factor < 1:
            message = (
                f"{name} is stored in {stored} and was rescaled already. scale={factor:g} does it again."
            )
            warnings.warn(message, DataWarning, stacklevel=3)
        attrs = {
            key: value for key, value in array.attrs.items() if not key.startswith(("valid_", "actual_"))
        }
        result[name] = (array.dims, (array.variable * factor).data, attrs)
    result.set_close(dataset.close)
    return result
