"""Elevation, other covariates and weights: one number for each place."""

from __future__ import annotations

import re
import warnings
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from climspline.arrays import Floats
from climspline.cf.missing.codes import without_declared, without_sentinels
from climspline.cf.names import as_dataset, attribute, identifiers, plain, require_variable
from climspline.cf.quantities.units import convert, measures
from climspline.cf.space import vocabulary
from climspline.cf.space.places import Places
from climspline.cf.time.dates import time_names
from climspline.errors import DataWarning, InputError

_STANDARD_NAMES = ("surface_altitude", "height_above_mean_sea_level", "altitude", "surface_geopotential")
_NAMES = (*vocabulary.ELEVATIONS.split(), "height")
_LESSER_NAMES = tuple(vocabulary.RARER_ELEVATIONS.split())  # these count only if they do not run along time
_DESCRIBED = re.compile(
    r"^((station|site|terrain)_)?(elevation|altitude)$|^(station|terrain)_height$"
    r"|^((station|site)_)?(elevation|altitude|height)_above_(mean_)?sea_level$"
)
_OF_SENSOR = re.compile(r"sensor|anemometer|instrument|measurement|mast|above_(the_)?(ground|surface)|agl$")
_GRAVITY = 9.80665  # turns geopotential into height
_HIGHEST_MAST = 100.0  # metres. Above this, a "height" under the name of an altitude is an altitude
_LOWEST_LAND, _HIGHEST_LAND = -500.0, 8900.0  # metres: just past the Dead Sea and Everest


def find_covariates(
    obj: xr.Dataset | xr.DataArray, places: Places, names: Sequence[str] | None = None
) -> dict[str, Floats]:
    """The named covariates, NaN where unknown. With no names, elevation if there is one.

    Elevation is in metres, and the name "elevation" finds it under any usual name.
    """
    ds = as_dataset(obj)
    if names is None or names is True:
        found = target_covariates(ds, places, ["elevation"])
        return {name: values for name, values in found.items() if np.isfinite(values).any()}
    wanted = [names] if isinstance(names, str) else [] if names is False else names
    if not isinstance(wanted, Sequence) or not all(isinstance(name, str) for name in wanted):
        raise InputError("Give covariates as a list of variable names, such as covariates=['elevation'].")
    found = target_covariates(ds, places, wanted)
    for name in wanted:
        if name not in found:
            require_variable(ds, name, "covariate")
        if name not in found or np.isnan(found[name]).all():
            raise InputError(f"The covariate {name!r} has no valid value. Leave it out of `covariates`.")
    return found


def target_covariates(
    obj: xr.Dataset | xr.DataArray, places: Places, names: Sequence[str]
) -> dict[str, Floats]:
    """Those of the named covariates that `obj` has."""
    ds = as_dataset(obj)
    sizes = dict(zip(places.dims, places.index.shape, strict=True))
    for key, variable in ds.variables.items():
        # One height for a whole map, say.
        if (
            (key in names or _stem(key) in _NAMES + _LESSER_NAMES)
            and set(variable.dims) < set(sizes)
            and key not in sizes
        ):
            ds = ds.assign({key: variable.set_dims(sizes)})
    elevation = _elevation_name(ds, places)
    found = {}
    for name in names:
        if elevation is not None and _means_elevation(ds, name, elevation):
            is_own = name in ds.variables and name != "elevation"
            found[name] = _elevation(ds[name if is_own else elevation], places)
        elif name in ds.variables and name != "elevation":
            found[name] = without_sentinels(_by_place(ds[name], places), name, ds[name].encoding)
    return found


def elevation_among(obj: xr.Dataset | xr.DataArray, places: Places, names: Iterable[str]) -> str | None:
    """Which of the covariates' names stands for the elevation."""
    ds = as_dataset(obj)
    found = _elevation_name(ds, places)
    ranked = sorted(names, key=lambda name: name != "elevation")
    return next((name for name in ranked if _means_elevation(ds, name, found)), None)


def _means_elevation(ds: xr.Dataset, name: str, found: Hashable | None) -> bool:
    if name in ("elevation", found):
        return True
    if name not in ds.variables:
        return _stem(name) in _NAMES + _LESSER_NAMES
    return _stem(name) in _NAMES and not _is_sensor_height(name, ds.variables[name])


def _elevation_name(ds: xr.Dataset, places: Places) -> Hashable | None:
    allowed = {*places.dims, *(dim for name in time_names(ds) for dim in ds[name].dims)}
    ranks = {}
    for name, variable in ds.variables.items():
        dims = {dim for dim in variable.dims if variable.sizes[dim] > 1 or dim in places.dims}
        if not set(places.dims) <= dims <= allowed or variable.dtype.kind not in "fiu":
            continue
        standard_name = attribute(variable, "standard_name")
        if standard_name in _STANDARD_NAMES:
            ranks[name] = _STANDARD_NAMES.index(standard_name)
        elif _stem(name) in _NAMES and not _is_sensor_height(name, variable):
            ranks[name] = len(_STANDARD_NAMES) + _NAMES.index(_stem(name))
        elif dims == set(places.dims) and _is_said_to_be_elevation(name, variable):
            ranks[name] = len(_STANDARD_NAMES) + len(_NAMES)
    if "elevation" in ranks:
        return "elevation"
    return min(ranks, key=ranks.__getitem__, default=None)


def _is_said_to_be_elevation(name: Hashable, variable: xr.Variable) -> bool:
    words = plain(attribute(variable, "long_name") or attribute(variable, "description"))
    if _stem(name) in _LESSER_NAMES:
        is_aloft = "geopotential" in words + attribute(variable, "standard_name") and "surface" not in words
        return not is_aloft and not _is_sensor_height(name, variable)
    return bool(_DESCRIBED.search(words)) and measures(attribute(variable, "units"), "m")


def _is_sensor_height(name: Hashable, variable: xr.Variable) -> bool:
    """CF's `height` is above the ground, but tables often use the word for altitude."""
    words = plain(attribute(variable, "long_name"))
    declared = attribute(variable, "standard_name") == "height"
    declared |= bool(_OF_SENSOR.search(words)) and "sea" not in words
    is_plain_height = vocabulary.spelling(name) in vocabulary.HEIGHTS.split()
    if variable.dtype.kind not in "fiu" or not (declared or is_plain_height):
        return False
    metres = variable.values * (convert(1.0, attribute(variable, "units"), "m") or 1.0)
    if is_plain_height:
        return declared or not variable.ndim or vocabulary.are_sensor_heights(metres)
    return not (metres > _HIGHEST_MAST).any()


def _stem(name: Hashable) -> str:
    """The spelling of a name without any units at its end: "elev" for "Elev_ft"."""
    return vocabulary.spelling(re.sub(r"_(m|ft|km)$", "", plain(name)))


def _elevation(da: xr.DataArray, places: Places) -> Floats:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # inventories mark unknown elevations so as a rule
        values = _by_place(da, places)
        cleaned = without_sentinels(values, str(da.name), da.encoding)
    # 999 m is a height like any other.
    values = np.where((values > 0) & (values < 9999), values, cleaned)
    if not places.is_grid:  # in feet, these would pass for the shore of the Dead Sea
        values = vocabulary.known_elevations(values)
    units = attribute(da, "units") or plain(da.name).rpartition("_")[2]
    values = values * (convert(1.0, units, "m") or convert(1 / _GRAVITY, units, "m2 s-2") or 1.0)
    if places.is_grid and (values < _LOWEST_LAND).any():
        values = np.maximum(values, 0)  # relief with the sea floor, where the air is at sea level
    return np.where((values >= _LOWEST_LAND) & (values <= _HIGHEST_LAND), values, np.nan)


def _by_place(da: xr.DataArray, places: Places) -> Floats:
    if da.dtype.kind not in "fiub":
        raise InputError(f"{da.name!r} must be numeric, but holds {da.dtype}. Convert it to numbers.")
    variable = da.variable.to_base_variable()
    if others := [dim for dim in variable.dims if dim not in places.dims]:
        # The two ends settle most cases, and spare reading a whole field.
        _constant(
            without_declared(variable.isel({dim: [0, -1] for dim in others}), str(da.name)), others, da.name
        )
        variable = _constant(without_declared(variable, str(da.name)), others, da.name)
    else:
        variable = without_declared(variable, str(da.name))
    return np.array(places.gather(xr.DataArray(variable, name=da.name)).values, dtype=float)


def _constant(variable: xr.Variable, dims: list[Hashable], name: Hashable) -> xr.Variable:
    """Each place's one value. Joined station files hold it only at the times of the station's own file."""
    high, low = variable.reduce(np.fmax.reduce, dims), variable.reduce(np.fmin.reduce, dims)
    if (high - low > 1e-6 * abs(high)).any():
        raise InputError(
            f"{name!r} varies along {dims[0]!r}, but must have one value for each place. "
            "Select or average along that dimension."
        )
    return high


def find_weights(obj: xr.Dataset | xr.DataArray, places: Places, weights: Any) -> Floats | None:
    """A weight for each place, from a variable's name, a labelled array or a plain one."""
    if weights is None:
        return None
    if isinstance(weights, str):
        ds = as_dataset(obj)
        require_variable(ds, weights, "weights variable")
        values = _by_place(ds[weights], places)
    elif (
        isinstance(weights, pd.Series)
        and len(places.dims) == 1
        and not isinstance(weights.index, pd.RangeIndex)
    ):
        key = (*identifiers(places.coords, places.dims), places.dims[0])[0]
        labelled = xr.DataArray(
            weights.to_numpy(), {key: (places.dims, weights.index.to_numpy())}, places.dims
        )
        values = _by_place(_aligned(labelled, places), places)
    elif isinstance(weights, xr.DataArray):
        values = _by_place(_aligned(weights, places), places)
    else:
        array = np.asarray(weights)
        if array.shape != places.index.shape:
            raise InputError(
                f"The weights have shape {array.shape}, but the places have shape {places.index.shape}. "
                "Give one weight for each place."
            )
        values = _by_place(xr.DataArray(array, dims=places.dims, name="weights"), places)
    # The cosine of 90° in single precision is slightly negative.
    values[(values < 0) & (values > -1e-7 * np.abs(values).max())] = 0
    if (bad := np.flatnonzero(~np.isfinite(values) | (values < 0))).size:
        raise InputError(
            f"Weights must be finite and not negative, but {len(bad)} are not, such as {values[bad[0]]} at "
            f"{places.labels[bad[0]]}. Give a place the weight 0 to leave it out."
        )
    if not values.any():
        raise InputError("All weights are zero. Give some places a positive weight.")
    return values


def _aligned(weights: xr.DataArray, places: Places) -> xr.DataArray:
    """`weights` in the order of the places, matched by their labels where both have some."""
    for dim in set(weights.dims) & set(places.dims):
        shared = [name for name in identifiers(places.coords, [dim]) if name in weights.coords]
        if not shared or np.array_equal(weights[shared[0]].values, places.coords[shared[0]].values):
            continue
        have, wanted = pd.Index(weights[shared[0]].values), places.coords[shared[0]].values
        if not have.is_unique:
            raise InputError(f"The weights repeat some labels of {shared[0]!r}. Give each place one weight.")
        positions = have.get_indexer(wanted)
        if (positions < 0).any():
            raise InputError(
                f"There is no weight for {shared[0]} {wanted[positions < 0][0]}. Give every place one."
            )
        weights = weights.isel({dim: positions})
    return weights.rename("weights")
