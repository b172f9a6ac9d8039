"""The user's corrections to what files say of their values: other units, or another scale."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping

import xarray as xr

from climspline.cf.matrix import scaled_quantity
from climspline.cf.missing.account import count_values, note_dropped
from climspline.cf.missing.codes import CODES, without_declared, without_sentinels
from climspline.cf.names import all_bounds
from climspline.cf.quantities.units import same_units
from climspline.errors import InputError
from climspline.io.report import some
from climspline.io.tables.headings import stored_scale


def set_units(dataset: xr.Dataset, units: str | Mapping[str, str] | None) -> xr.Dataset:
    """Label variables with the user's units. One string is for all that have none."""
    if units is None:
        return dataset
    names = [str(name) for name in dataset.data_vars if name not in all_bounds(dataset)]
    if isinstance(units, str):
        bare = [name for name in names if not dataset[name].attrs.get("units")]
        if not bare and not any(same_units(str(dataset[name].attrs["units"]), units) for name in names):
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


def rescaled(
    dataset: xr.Dataset, scale: float | Mapping[str, float] | None, guesses_codes: bool
) -> xr.Dataset:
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
        if factor == 1:
            continue
        # Codes and valid ranges can be known only at the scale of the file.
        stored = without_declared(numeric[name].variable, name)
        values = stored.values
        if guesses_codes:
            values = without_sentinels(stored.values, name, numeric[name].encoding)
            note_dropped(stored.attrs, CODES, count_values(stored.values) - count_values(values))
        # Units such as "0.1 degC" would have a fit rescale the values again.
        if units := scaled_quantity(numeric[name], float(factor))[0].units:
            stored.attrs["units"] = units
        stored.attrs.pop("actual_range", None)
        result[name] = (stored.dims, values * factor, stored.attrs)
    return result
