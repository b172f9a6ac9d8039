"""A variable's values by place: unpacked, cleaned, rescaled and checked, by one path for every layout."""

from __future__ import annotations

import math
import warnings
from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from climspline.arrays import Floats
from climspline.cf.glimpse import is_on_disk, one_field, some_series
from climspline.cf.missing.account import Ledger, count_values
from climspline.cf.missing.codes import measurements
from climspline.cf.quantities.directions import without_compass_codes
from climspline.cf.quantities.plausibility import (
    is_too_hot,
    on_true_scale,
    refuse_impossible_values,
    with_true_bounds,
    without_negative_codes,
)
from climspline.cf.quantities.quantity import Quantity, identify, stated_fraction
from climspline.cf.quantities.units import split_scale
from climspline.cf.space.places import Places
from climspline.errors import DataWarning, InputError

_LOADED_BYTES = 2**30  # a laptop holds a few copies of this; a larger variable is read in chunks
_CHUNK_BYTES = 2**25  # large enough to hide dask's overhead, small enough for one on every core


def scaled_quantity(da: xr.DataArray, scale: float | None) -> tuple[Quantity, float]:
    """What `da` is once it is rescaled, and the factor. Units such as "0.1 degC" give their own."""
    is_number = isinstance(scale, int | float | np.number) and not isinstance(scale, bool)
    if scale is not None and not (is_number and math.isfinite(scale) and scale):
        raise InputError(f"scale must be a number other than zero, such as 0.1 for tenths, not {scale!r}.")
    attrs = {str(key).lower(): value for key, value in da.attrs.items()}
    # A user who knows that a file holds tenths may not know that its reader does too.
    if (stored := attrs.get("stored_units")) and (scale or 1) < 1:
        message = f"{da.name} is stored in {stored} and was rescaled already. scale={scale:g} does it again."
        warnings.warn(message, DataWarning, stacklevel=2)
    stated = stated_fraction(attrs)
    own, units = split_scale(str(attrs.get("units", "")) or stated)
    if stated and own == 1 and scale is None:
        warnings.warn(
            f"The long name of {da.name!r} says {stated!r}, but its units are {units!r}, and those were "
            f"believed. Say which is right with scale={split_scale(stated)[0]} or scale=1.",
            DataWarning,
            stacklevel=2,
        )
    return identify(da.name, attrs | {"units": units}), own if scale is None else float(scale)


def read_matrix(
    da: xr.DataArray,
    places: Places,
    time: Hashable | None,
    quantity: Quantity,
    ledger: Ledger,
    *,
    factor: float = 1,
    days: float = 365,
    checked: bool = False,
    robust: bool = False,
    weights: Floats | None = None,
) -> tuple[xr.DataArray, Floats, Quantity]:
    """Floats by ``(*extra, time, "place")``, a sample of them, and the quantity with the bounds that hold.

    `days` is the length of a time step. Impossible values stop the reading if it is `checked`, but
    not at places whose `weights` are zero.
    """
    da = da.squeeze([dim for dim in da.dims if da.sizes[dim] == 1 and dim not in (time, *places.dims)])
    extra, name = [dim for dim in da.dims if dim not in (time, *places.dims)], str(da.name)
    if time is not None and (taken := {"time", "place"} & set(extra)):
        raise InputError(f"The extra dimension {taken.pop()!r} has a reserved name. Rename it.")
    if da.chunks is None and is_on_disk(da.variable) and da.nbytes > _LOADED_BYTES:
        da = da.chunk(_file_chunks(da, extra, time))
    raw = None if da.chunks is None else one_field(da.variable, places.dims)
    data, sample = measurements(da.variable, name, ledger, raw)
    data = without_negative_codes(data, sample, name, quantity, days, ledger)
    if raw is not None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DataWarning)  # the chunks warn when they are read
            sample = without_negative_codes(sample, sample, name, quantity, days, Ledger())
    data = data if factor == 1 else data * factor
    sample = data if raw is None else sample * factor
    if quantity.kind == "direction":
        data, sample = without_compass_codes(data, sample, name, quantity.units, ledger)
    if checked and is_too_hot(quantity, sample):
        # One field of lazy data is too little to tell kelvins from tenths of a degree.
        more = sample if raw is None else some_series(da.variable, time).series * factor
        quantity = on_true_scale(quantity, more, name, robust)
    if checked:
        check = partial(refuse_impossible_values, name=name, quantity=quantity, days=days, robust=robust)
        data = _checked(check, xr.Variable(da.dims, data), sample, places, weights)
    matrix = places.gather(xr.DataArray(data, da.coords, da.dims, da.name)).transpose(*extra, ...)
    if places.index.size != places.size:
        reason = "have no position" if (places.index < 0).any() else "repeat another column of the grid"
        ledger.keep(reason, count_values(matrix.data))
    return matrix, sample, with_true_bounds(quantity, sample)


def _checked(check: Any, values: xr.Variable, sample: Floats, places: Places, weights: Floats | None) -> Any:
    """The data of `values`, after a `check` that sees only the places that count."""
    if weights is None or weights.all():
        return check(values.data, sample)
    counts = xr.Variable(places.dims, (places.index >= 0) & (weights > 0)[places.index])
    shown = values.where(counts).data
    if values.chunks is None:
        check(shown, shown)
        return values.data
    counts = counts.transpose(*(dim for dim in values.dims if dim in places.dims))
    passed = check(shown, np.where(one_field(counts, places.dims) > 0, sample, np.nan))
    return xr.Variable(values.dims, passed).where(counts, values).data


def _file_chunks(da: xr.DataArray, extra: list[Hashable], time: Hashable | None) -> dict[Hashable, int]:
    """Chunks that cut the file's slowest dimension, so that each is one stretch of the file."""
    slowest = next(dim for dim in da.dims if dim not in extra)
    layer = da.nbytes // np.prod([da.sizes[dim] for dim in (*extra, slowest)])
    length = max(1, int(_CHUNK_BYTES // layer))
    if slowest == time and length > 12:
        length -= length % 12
    return {**dict.fromkeys(da.dims, -1), **dict.fromkeys(extra, 1), slowest: length}
