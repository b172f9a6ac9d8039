"""Labelled variables as the plain numbers that curves and regressions take, and the way back to labels."""

from __future__ import annotations

import warnings
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from climspline.arrays import Floats
from climspline.cf.names import attribute, unpacked
from climspline.cf.time.dates import are_years, decimal_years, decode, time_names
from climspline.errors import DataWarning, InputError

_KEPT_ATTRIBUTES = ("standard_name", "long_name", "units", "cell_methods", "grid_mapping")


@dataclass(frozen=True, eq=False)
class Abscissa:
    """The coordinate that curves run along. Along time, `values` are decimal years."""

    name: Hashable
    labels: xr.Variable
    values: Floats
    is_time: bool
    units: str
    is_point: bool = False

    @property
    def dim(self) -> Hashable:
        return self.labels.dims[0]

    @property
    def step(self) -> float:
        """The length that a derivative is taken per."""
        return 10.0 if self.is_time else 1.0

    def at(self, points: Any) -> Abscissa:
        """The same coordinate at other values. Along time these may be dates or decimal years."""
        other = self._relabelled(points)
        known = self.values[np.isfinite(self.values)]
        if known.size and ((other.values < known.min()) | (other.values > known.max())).any():
            warnings.warn(
                f"Some of `at` lies outside the data, where curves are NaN. {self.name!r} runs from "
                f"{known.min():.6g} to {known.max():.6g}. Its end is at=da[{self.name!r}].max().",
                DataWarning,
                stacklevel=3,
            )
        return other

    def _relabelled(self, points: Any) -> Abscissa:
        if isinstance(points, xr.Dataset | xr.DataArray) and self.name in points.coords:
            points = points if getattr(points, "name", None) == self.name else points[self.name]
        elif isinstance(points, xr.Dataset | slice | dict):
            raise InputError(f"at must be values of {self.name!r}, or data that have that coordinate.")
        labels = np.atleast_1d(points)
        if labels.ndim > 1 or not labels.size:
            raise InputError(
                f"at must be one value of {self.name!r} or a list of them, not shape {labels.shape}."
            )
        attrs = points.attrs if isinstance(points, xr.DataArray) else {}
        variable, other = (
            xr.Variable((self.name,), labels, attrs),
            replace(self, is_point=not np.ndim(points)),
        )
        if self.is_time:
            if labels.dtype.kind in "OSU":
                variable = xr.Variable((self.name,), decode(variable))
            return replace(other, labels=variable, values=decimal_years(xr.DataArray(variable)))
        variable.attrs = attrs or described(self.labels)
        return replace(other, labels=variable, values=_plain_numbers(xr.DataArray(variable, name="at")))

    def derivative_attrs(self, attrs: dict[str, Any], derivative: int) -> dict[str, Any]:
        """The attributes of a derivative of something that has `attrs`."""
        if not derivative:
            return attrs
        order = "rate of change" if derivative == 1 else "second derivative"
        subject = attrs.get("long_name", str(attrs.get("standard_name", "the curve")).replace("_", " "))
        result = {"long_name": f"{order} of {subject}" + ("" if self.is_time else f" with {self.name}")}
        own, per = (
            f"({units})" if " " in units or "/" in units else units
            for units in (str(attrs.get("units") or "1"), "decade" if self.is_time else self.units)
        )
        result["units"] = own if per in ("", "1") else f"{own}/{per}" + ("^2" if derivative == 2 else "")
        return result


def find_abscissa(da: xr.DataArray, name: Hashable | None) -> Abscissa:
    """The dimension or one-dimensional coordinate `name`; by default the only dimension, or else time."""
    choices = list(dict.fromkeys([*da.dims, *(key for key, coord in da.coords.items() if coord.ndim == 1)]))
    if name is None:
        likely = [key for key in time_names(da.coords.to_dataset()) if key in choices]
        name = da.dims[0] if da.ndim == 1 else likely[0] if likely else None
    if name is None or name not in choices:
        problem = "Name the dimension to smooth along" if name is None else f"There is no dimension {name!r}"
        raise InputError(f"{problem}. Use one of: {', '.join(map(repr, choices)) or 'none'}.")
    coord = da[name]
    if not coord.size:
        raise InputError(f"There are no values along {name!r}. Check the selection that made the array.")
    if is_time(coord):
        return Abscissa(name, coord.variable, decimal_years(coord), True, "year")
    units = "day" if coord.dtype.kind == "m" else attribute(coord, "units")
    return Abscissa(name, coord.variable, _plain_numbers(coord), False, units)


def is_time(coord: xr.DataArray) -> bool:
    """Whether `coord` holds dates, in any encoding, or calendar years."""
    alone = xr.Dataset(coords={coord.name: coord.variable.to_base_variable()})
    if coord.dtype.kind == "m" or not time_names(alone):
        return False
    values = np.ravel(coord.values)
    known = values[np.isfinite(values)] if values.dtype.kind == "f" else values
    if not known.size:
        return False
    labels = decode(xr.Variable("point", known, coord.attrs))
    return labels.dtype.kind in "MO" or are_years(coord, labels)


def as_floats(da: xr.DataArray) -> xr.Variable:
    """The values of `da`, unpacked, and still lazy if they were."""
    if da.dtype.kind not in "fiub":
        raise InputError(
            f"{da.name or 'The array'!r} holds {da.dtype} values, and a spline needs real numbers."
        )
    variable = unpacked(da.variable.to_base_variable())
    return xr.Variable(variable.dims, variable.data.astype(float, copy=False))


def described(da: xr.DataArray | xr.Variable) -> dict[str, Any]:
    """The attributes that stay true of a fit to `da`."""
    return {key: da.attrs[key] for key in _KEPT_ATTRIBUTES if key in da.attrs}


def _plain_numbers(coord: xr.DataArray) -> Floats:
    if coord.dtype.kind == "m":
        return np.asarray(coord.values / np.timedelta64(1, "D"))
    return as_floats(coord).values
