"""Predictors read from a Dataset, so that new data are read the way the fitted data were."""

from __future__ import annotations

import warnings
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from climspline.arrays import Floats
from climspline.cf.abscissa import as_floats, described, is_time
from climspline.cf.missing.codes import without_sentinels
from climspline.cf.names import attribute, plain, require_variable
from climspline.cf.quantities.units import same_units
from climspline.cf.space.coordinates import longitude_span
from climspline.cf.time.dates import decimal_years
from climspline.errors import DataWarning, InputError

_LONGITUDES = ("lon", "long", "longitude", "degree_east", "degrees_east", "degree_e", "degrees_e")


def observed(da: xr.DataArray) -> xr.Variable:
    """The values of `da` in memory, with NaN for undeclared missing values."""
    values = as_floats(da).compute()
    return values.copy(data=without_sentinels(values.values, str(da.name), da.encoding))


@dataclass(frozen=True)
class Predictor:
    """Time counts in decimal years. Longitude counts within 180° of the middle of the fitted data."""

    name: Hashable
    attrs: dict[str, Any]
    is_time: bool = False
    central_longitude: float | None = None

    @classmethod
    def of(cls, ds: xr.Dataset, name: Hashable) -> Predictor:
        da = _variable(ds, name)
        # A data variable called "t" is more likely a temperature than a year.
        if (name in ds.coords or da.dtype.kind in "MO") and is_time(da):
            return cls(name, {"long_name": str(name), "units": "year"}, is_time=True)
        if {plain(name), plain(attribute(da, "units")), attribute(da, "standard_name")} & set(_LONGITUDES):
            lon = observed(da).values
            if (lon := lon[np.isfinite(lon)]).size:
                west, east = longitude_span(lon)
                # Keep the data's own convention, unless its seam cuts through them.
                whole = np.ptp(lon) <= east - west + 1e-6 or east - west > 300
                middle = (lon.min() + lon.max()) / 2 if whole else (west + east) / 2
                return cls(name, described(da), central_longitude=float(middle))
        return cls(name, described(da))

    def read(self, ds: xr.Dataset, *, lazily: bool = False) -> xr.Variable:
        da = _variable(ds, self.name)
        if self.is_time:
            flat = xr.DataArray(np.ravel(da.values), dims="point", name=da.name, attrs=da.attrs)
            return xr.Variable(da.dims, decimal_years(flat).reshape(da.shape))
        if lazily and da.chunks is not None:
            values = as_floats(da)
            blocks = values.data.map_blocks(
                without_sentinels, str(self.name), {}, meta=np.empty((0,) * da.ndim)
            )
            values = values.copy(data=blocks)
        else:
            values = observed(da)
        if self.central_longitude is not None:
            return values - 360 * ((values - self.central_longitude) / 360).round()
        fitted, given = str(self.attrs.get("units", "")), attribute(da, "units")
        if fitted and given and not same_units(fitted, given):
            warnings.warn(
                f"{self.name!r} was fitted in {fitted!r} and is now in {given!r}. Its numbers are used as "
                "they are: convert them, or correct the units attribute.",
                DataWarning,
                stacklevel=4,
            )
        return values


def variable_names(role: str, given: Any) -> tuple[str, ...]:
    """The argument `role` as a tuple of names."""
    names = tuple(given) if isinstance(given, list | tuple | np.ndarray | pd.Index) else (given,)
    if not names or not all(isinstance(name, str) for name in names) or len(set(names)) < len(names):
        raise InputError(f"{role} must be the name of a variable, or a list of different names.")
    return tuple(map(str, names))


def case_option(ds: xr.Dataset, option: str, value: str | xr.DataArray) -> xr.Variable:
    """An option with a value for each case: a variable's name, or an array with matching labels."""
    if isinstance(value, str):
        require_variable(ds, value, option)
        value = ds[value]
    try:
        value = xr.align(ds, value, join="left", fill_value=False if option == "test" else np.nan)[1]
    except ValueError as error:
        raise InputError(f"{option} does not match the data: {error}") from error
    return value.variable if option == "test" else as_floats(value)


def by_case(values: xr.Variable, like: xr.DataArray, name: Hashable) -> Floats:
    """One value for each element of the response `like`."""
    if extra := [dim for dim in values.dims if dim not in like.dims and values.sizes[dim] > 1]:
        raise InputError(
            f"{name!r} varies along {extra[0]!r}, and the response does not. Select or average along it."
        )
    values = values.squeeze([dim for dim in values.dims if dim not in like.dims])
    return values.set_dims(dict(like.sizes)).transpose(*like.dims).values.ravel()


def _variable(ds: xr.Dataset, name: Hashable) -> xr.DataArray:
    # xarray also knows parts of dates, such as "time.month".
    if "." in str(name):
        with suppress(KeyError, AttributeError):
            return ds[name]
    require_variable(ds, name, "predictor")
    return ds[name]
