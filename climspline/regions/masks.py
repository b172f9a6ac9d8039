"""Gridded masks: true and false, fractions, or numbered regions."""

from __future__ import annotations

import warnings
from functools import cache
from importlib import resources

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from climspline.arrays import Bools, Floats
from climspline.cf.names import all_bounds, attribute
from climspline.cf.space.coordinates import locate
from climspline.cf.space.places import Places, find_places
from climspline.errors import DataWarning, InputError
from climspline.regions.cell_shares import Boxes, share_in_mesh, share_in_raster


@cache
def _land() -> NDArray[np.uint8]:
    with (resources.files("climspline") / "data/outlines/land.npz").open("rb") as file:
        return np.load(file)["bits"]


def land_share(places: Places) -> Floats:
    land = np.unpackbits(_land(), axis=1)
    lat, lon = np.linspace(-90, 90, land.shape[0] + 1), np.linspace(-180, 180, land.shape[1] + 1)
    return share_in_raster(Boxes.of(places), land, np.c_[lat[:-1], lat[1:]], np.c_[lon[:-1], lon[1:]]).round(
        5
    )


def is_land(lat: Floats, lon: Floats) -> Bools:
    rows, columns = len(_land()), 8 * _land().shape[1]
    row = np.minimum((lat + 90) / 180 * rows, rows - 1).astype(int)
    byte, bit = np.divmod(((lon + 180) / 360 * columns).astype(int) % columns, 8)
    return _land()[row, byte] >> (7 - bit) & 1 == 1


def only_mask(given: xr.DataArray | xr.Dataset) -> xr.DataArray:
    """The one variable of a Dataset, with the coordinates that place it."""
    if isinstance(given, xr.DataArray):
        return given
    given = given.set_coords([name for name in locate(given)[1:] if name in given.variables])
    names = [name for name, var in given.data_vars.items() if var.ndim and name not in all_bounds(given)]
    if len(names) != 1:
        raise InputError(
            f"A mask is one variable, but these data have {', '.join(map(repr, names)) or 'none'}. Keep one."
        )
    scalars = [name for name, var in given.data_vars.items() if not var.ndim]  # such as the grid mapping
    return given.set_coords(scalars)[names[0]]


def mask_places(mask: xr.DataArray) -> Places:
    own = find_places(mask)
    if not own.is_grid:
        raise InputError("A mask must be on a grid, not at stations. Give a gridded mask or a polygon.")
    return own


def flag_names(mask: xr.DataArray) -> dict[float, str]:
    """The names that CF's ``flag_values`` and ``flag_meanings`` give to a mask's numbers."""
    numbers, names = np.ravel(mask.attrs.get("flag_values", ())), attribute(mask, "flag_meanings").split()
    if numbers.dtype.kind not in "fiu" or len(numbers) != len(names):
        return {}
    return dict(zip(numbers.tolist(), names, strict=True))


def as_fractions(mask: xr.DataArray) -> xr.DataArray:
    """The share of each of the mask's cells that is in the region. Numbered regions count together."""
    if mask.dtype.kind not in "fiub":
        raise InputError(f"A mask must hold numbers, not {mask.dtype}. Use a comparison, such as mask == 1.")
    values = np.asarray(mask.values, dtype=float)
    outside = np.isnan(values)
    found = set(np.unique(values[~outside]).tolist())
    # Comparisons keep attributes, so those of a mask of 0 and 1 may describe the mask that it came from.
    is_stale = mask.dtype.kind == "b" or (found == {0, 1} and set(flag_names(mask)) - found)
    is_numbered = attribute(mask, "standard_name") == "region" and not is_stale
    if is_numbered and outside.any():
        values = ~outside
    elif found == {0, 1} and (is_numbered or outside.any()) and attribute(mask, "units") not in ("1", "%"):
        warnings.warn(
            "The mask was read as true and false, so its cells of 0 are outside the region. If 0 is a region "
            "too, use mask.notnull(), or fit.means(mask) for each. Otherwise use mask == 1.",
            DataWarning,
            stacklevel=2,
        )
    values = np.nan_to_num(values.astype(float))
    values = values / (100 if attribute(mask, "units") in ("%", "percent") and values.max() > 1 else 1)
    if values.min() < -1e-6 or values.max() > 1 + 1e-6:
        raise InputError(
            f"A mask must be true or false, or a fraction from 0 to 1, but this runs from {values.min():g} "
            f"to {values.max():g}. Use a comparison, such as mask == 1, or fit.means(mask) for each number."
        )
    if not values.any():
        raise InputError(
            "The mask is empty: no cell is true or above zero. Check the condition that made it, "
            "or use mask == 0 for a region numbered 0."
        )
    return mask.copy(data=values)


def one_map(mask: xr.DataArray, own: Places) -> Floats:
    gathered = own.gather(mask)
    if gathered.size != own.size:
        raise InputError(
            f"A mask must be one map, but this also has {gathered.dims[0]!r}. Select one step of it, "
            "or use fit.means(mask) if it holds several regions."
        )
    return gathered.values.ravel()


def grid_of_mask(mask: xr.DataArray, places: Places) -> Places:
    """A mask with no coordinates lies on `places`, if it has their shape."""
    unlabelled = not any(coord.ndim for coord in mask.coords.values())
    is_alike = dict(mask.sizes) == dict(zip(places.dims, places.index.shape, strict=True))
    return places if unlabelled and is_alike else mask_places(mask)


def share_in_mask(fractions: xr.DataArray, places: Places) -> Floats:
    own = grid_of_mask(fractions, places)
    fraction = one_map(fractions, own)
    if np.array_equal(own.lat, places.lat) and np.array_equal(own.lon, places.lon):
        return fraction
    if (edges := own.edges) is None:
        return share_in_mesh(Boxes.of(places), fraction, own)
    rows, columns = edges
    return share_in_raster(Boxes.of(places), fraction.reshape(len(rows), -1), rows, columns).round(8)
