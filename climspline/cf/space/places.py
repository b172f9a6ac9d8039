"""Stations and grids of any layout as one flat list of places, and back."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from climspline.arrays import Floats, Ints
from climspline.cf.names import as_dataset, as_text, bounds_of, identifiers
from climspline.cf.space import areas
from climspline.cf.space.areas import cell_edges, distinct_columns, has_cells, irregular_areas
from climspline.cf.space.coordinates import checked_positions, locate, longitude_span, wrapped
from climspline.cf.space.grid_mappings import WGS84, find_mapping, geographic, is_mapping
from climspline.errors import InputError

_ROUND_STEPS = np.outer(10.0 ** np.arange(-4, 1), [1, 1.25, 2, 2.5, 4, 5, 8]).ravel()  # each divides 360°
_MAX_CELLS = 50_000_000  # the positions and areas alone then take 1.6 GB


@dataclass(frozen=True, eq=False)
class Places:
    """A flat list of positions that remembers the layout it came from.

    The places of a rectilinear grid run through longitude first, whatever the caller's order.
    """

    lat: Floats
    lon: Floats  # in [-180, 180)
    area: Floats | None  # steradians; None for stations and points
    dims: tuple[Hashable, ...]
    coords: xr.Dataset  # the caller's own, with any cell bounds as data variables
    index: Ints  # the place of each of the caller's cells, or -1
    names: tuple[Hashable, Hashable] = ("lat", "lon")  # of latitude and longitude in `coords`
    is_default: bool = False  # a grid that climspline made, and not the caller

    @property
    def size(self) -> int:
        return len(self.lat)

    @property
    def is_grid(self) -> bool:
        return self.area is not None

    @property
    def axes(self) -> tuple[Floats, Floats] | None:
        """The latitude of each row and longitude of each column, if the grid is rectilinear."""
        lat, lon = (self.coords[name] for name in self.names)
        if lat.ndim != 1 or lon.ndim != 1 or lat.dims == lon.dims:
            return None
        columns = self.size // lat.size
        return self.lat[::columns], self.lon[:columns]

    @property
    def edges(self) -> tuple[Floats, Floats] | None:
        """The two edges of each row and of each column, if the grid is rectilinear."""
        return None if self.axes is None else cell_edges(self.coords, self.names, *self.axes)

    @property
    def grid_mapping(self) -> Hashable | None:
        """The coordinate that holds the CRS, if there is one."""
        return next((name for name, variable in self.coords.variables.items() if is_mapping(variable)), None)

    @cached_property
    def labels(self) -> np.ndarray:
        """Each place as text: a station's id, or else the position."""
        if not self.is_grid and (found := identifiers(self.coords, self.dims)):
            return as_text(self.coords[found[0]].values[self.index >= 0])
        return np.array([describe_position(*position) for position in zip(self.lat, self.lon, strict=True)])

    @cached_property
    def _order(self) -> tuple[Hashable, ...]:
        """The spatial dimensions from slow to fast."""
        return self.dims if self.axes is None else tuple(self.coords[name].dims[0] for name in self.names)

    @cached_property
    def _ordered_index(self) -> Ints:
        return self.index.transpose([self.dims.index(dim) for dim in self._order])

    def gather(self, da: xr.DataArray) -> xr.DataArray:
        """Replace the spatial dimensions by a last one, "place". Lazy data stay lazy."""
        index = self._ordered_index
        others = [dim for dim in da.dims if dim not in self.dims]
        variable = da.variable.to_base_variable()
        if set(self.dims) - set(da.dims):
            variable = variable.set_dims({**da.sizes, **dict(zip(self._order, index.shape, strict=True))})
        data = variable.transpose(*others, *self._order).data
        if data.shape[len(others) :] != index.shape:
            raise InputError(f"{da.name or 'The array'} has sizes {dict(da.sizes)}, unlike the places.")
        if self.axes is not None and np.array_equal(index[0, : len(self.axes[1])], range(len(self.axes[1]))):
            data, index = (array[..., : len(self.axes[1])] for array in (data, index))
        if variable.chunks is not None and index.ndim == 2 and data.numblocks[-1] > 1:
            rows = max(1, data.chunksize[-2] // data.numblocks[-1])  # whole rows, in blocks no larger
            data = data.rechunk({-2: rows, -1: -1})
        data = data.reshape((*data.shape[: len(others)], index.size))
        if index.size != self.size:
            places, first = np.unique(index, return_index=True)
            data = data[..., first[places >= 0]]
        kept = {
            name: coord.variable
            for name, coord in da.coords.items()
            if set(coord.dims) <= set(others) and name not in self.coords.variables and name != "place"
        }
        if (mapping := self.grid_mapping) is not None:
            kept[mapping] = self.coords.variables[mapping]
        return xr.DataArray(data, kept, (*others, "place"), da.name, dict(da.attrs))

    def fold(self, da: xr.DataArray) -> xr.DataArray:
        """Replace the "place" dimension by the caller's own, with their coordinates."""
        index = self._ordered_index
        others = [dim for dim in da.dims if dim != "place"]
        data = da.variable.transpose(*others, "place").data
        if index.size != self.size:
            data = data[..., np.maximum(index.ravel(), 0)]
            if (index < 0).any():
                data = np.where(index.ravel() >= 0, data, False if data.dtype == bool else np.nan)
        if da.chunks is not None and index.ndim == 2:
            data = data.rechunk({-1: max(1, data.chunksize[-1] // index.shape[1]) * index.shape[1]})
        variable = xr.Variable((*others, *self._order), data.reshape((*data.shape[:-1], *index.shape)))
        at = da.dims.index("place")
        variable = variable.transpose(*da.dims[:at], *self.dims, *da.dims[at + 1 :])
        coords = {name: coord.variable for name, coord in da.coords.items() if "place" not in coord.dims}
        mappings = {name: coords.pop(name) for name in list(coords) if is_mapping(coords[name])}
        coords |= {name: coord.variable.copy(deep=False) for name, coord in self.coords.coords.items()}
        if self.grid_mapping is None and self.axes is not None:
            # The data's own datum holds for any grid. This name is the one that rioxarray looks for.
            default = {"spatial_ref": xr.Variable((), np.int32(0), WGS84)} if self.is_default else {}
            coords = (geographic(mappings) or default) | coords
        attrs = {key: value for key, value in da.attrs.items() if key != "grid_mapping"}
        if named := [name for name, coord in coords.items() if is_mapping(coord)]:
            attrs["grid_mapping"] = named[0]
        return xr.DataArray(variable, coords, name=da.name, attrs=attrs)

    def with_bounds(self, ds: xr.Dataset) -> xr.Dataset:
        """`ds` with the cell bounds that the caller gave. A DataArray cannot hold them."""
        bounds = {name: variable.variable for name, variable in self.coords.data_vars.items()}
        return ds.assign_coords({name: v for name, v in bounds.items() if v.dims[-1] not in ds.dims})


def describe_position(lat: float, lon: float) -> str:
    return f"{abs(lat):.2f}°{'S' if lat < 0 else 'N'} {abs(lon):.2f}°{'W' if lon < 0 else 'E'}"


def find_places(obj: xr.Dataset | xr.DataArray) -> Places:
    """The stations, points or grid cells that the coordinates of `obj` describe."""
    ds, *found = locate(as_dataset(obj))
    names = (found[0], found[1])
    lat_dims, lon_dims = (ds.variables[name].dims for name in names)
    own = tuple(dict.fromkeys(lat_dims + lon_dims))
    layouts = [var.dims for var in ds.data_vars.values() if set(own) <= set(var.dims)]
    dims = tuple(dim for dim in (*layouts, own)[0] if dim in own)
    coords = _spatial_coords(ds, names, dims)
    lat, lon = checked_positions(ds, *names)

    if len(lat_dims) == len(lon_dims) == 1 and lat_dims != lon_dims:
        if np.isnan(lat).any() or np.isnan(lon).any():
            raise InputError(f"The grid's {names[0]!r} or {names[1]!r} has missing values. Drop those rows.")
        kept, column = distinct_columns(lon)
        index = np.arange(len(lat))[:, None] * len(kept) + column
        flat = np.repeat(lat, len(kept)), np.tile(wrapped(lon[kept]), len(lat))
        rows, columns = cell_edges(coords, names, lat, lon[kept])
        cells = areas.box_areas(rows[:, :1], rows[:, 1:], *columns.T).ravel()
        return Places(*flat, cells, dims, coords, index if dims == own else index.T, names)

    sizes = {dim: ds.sizes[dim] for dim in dims}
    lat, lon = (
        xr.Variable(lat_dims, lat).set_dims(sizes).values,
        xr.Variable(lon_dims, lon).set_dims(sizes).values,
    )
    valid = np.isfinite(lat) & np.isfinite(lon)
    if not valid.any():
        raise InputError(f"No place has both {names[0]!r} and {names[1]!r}. Give at least one position.")
    index = np.where(valid, np.cumsum(valid).reshape(valid.shape) - 1, -1)
    area = irregular_areas(coords, names, dims, lat, lon) if has_cells(ds, names[0], dims) else None
    return Places(lat[valid], wrapped(lon[valid]), area, dims, coords, index, names)


def _spatial_coords(ds: xr.Dataset, names: tuple[Hashable, ...], dims: tuple[Hashable, ...]) -> xr.Dataset:
    own = [name for name, coord in ds.coords.items() if coord.dims and set(coord.dims) <= set(dims)]
    coords = {name: ds.variables[name].compute() for name in (*own, *names, *identifiers(ds, dims))}
    bounds = {}
    for name in coords:
        if (key := bounds_of(ds, name)) is not None:
            variable = ds.variables[key]
            # Joining files can give the bounds a time dimension.
            *repeats, corner = (dim for dim in variable.dims if dim not in dims)
            bounds[key] = variable.isel(dict.fromkeys(repeats, 0)).transpose(..., corner).compute()
    return xr.Dataset(
        {key: variable for key, variable in bounds.items() if key not in coords},
        coords | find_mapping(ds, dims),
    )


def grid_of(lat: Floats, lon: Floats) -> Places:
    """The rectilinear grid with these rows and columns."""
    if len(lat) * len(lon) > _MAX_CELLS:
        raise InputError(
            f"A grid of {len(lat):,} by {len(lon):,} cells is too large. Use a coarser resolution."
        )
    north = {"standard_name": "latitude", "long_name": "latitude", "units": "degrees_north", "axis": "Y"}
    east = {"standard_name": "longitude", "long_name": "longitude", "units": "degrees_east", "axis": "X"}
    coords = xr.Dataset(coords={"lat": ("lat", lat, north), "lon": ("lon", lon, east)})
    rows, columns = areas.latitude_edges(lat), areas.longitude_edges(lon)
    area = areas.box_areas(rows[:, :1], rows[:, 1:], *columns.T)
    flat = np.repeat(lat, len(lon)), np.tile(wrapped(lon), len(lat))
    index = np.arange(area.size).reshape(area.shape)
    return Places(*flat, area.ravel(), ("lat", "lon"), coords, index, is_default=True)


def checked_resolution(resolution: Any) -> float:
    if isinstance(resolution, bool) or not isinstance(resolution, int | float | np.number):
        raise InputError(f"A resolution is a number of degrees, not {resolution!r}.")
    if not 1e-5 <= resolution <= 90:
        raise InputError(f"A resolution must be between 0.00001 and 90 degrees, not {resolution}.")
    return float(resolution)  # type: ignore[arg-type]


def regular_grid(lat: Floats, lon: Floats, resolution: float | None = None) -> Places:
    """The default output grid around stations: the globe, a polar cap, a belt or a padded box."""
    south, north = float(np.min(lat)), float(np.max(lat))
    west, east = longitude_span(lon)
    shrink = max(math.cos(math.radians((south + north) / 2)), 0.1)
    pad = 0.05 * max(north - south, (east - west) * shrink, 0.2)
    is_ring = east - west > 240
    if is_ring and north - south > 90:
        south, north = -90, 90
    south, north = max(south - min(pad, 5), -90), min(north + min(pad, 5), 90)
    if is_ring:
        west, east = -180, 180
        south, north = (-90 if south < -70 else south), (90 if north > 70 else north)
    else:
        west, east = west - min(pad / shrink, 10), east + min(pad / shrink, 10)
    if resolution is None:
        resolution = 1.0 if is_ring and north - south <= 60 else 2.0
        if not is_ring:
            resolution = _ROUND_STEPS[max(north - south, east - west) / 178 <= _ROUND_STEPS][0]
    step = checked_resolution(resolution)
    return grid_of(_centres(south, north, step, 180), _centres(west, east, step, 360))


def _centres(low: float, high: float, step: float, whole: float) -> Floats:
    """Centres of cells that cover the range, with edges on multiples of `step` where that is possible."""
    if high - low > whole - step:
        count = max(2, round(whole / step))
        return np.round((np.arange(count) + 0.5) * whole / count - whole / 2, 10)
    first = math.floor(low / step + 1e-9)
    count = max(2, math.ceil(high / step - 1e-9) - first)
    centres = (first + np.arange(count) + 0.5) * step
    if whole == 180:
        centres += max(0, -90 - first * step) - max(0, (first + count) * step - 90)
    return np.round(centres, 10)
