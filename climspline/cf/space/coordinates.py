"""Finding latitude and longitude, and catching the usual mistakes in them."""

from __future__ import annotations

import re
import warnings
from collections.abc import Hashable

import numpy as np
import xarray as xr

from climspline.arrays import Floats
from climspline.cf.names import all_bounds, attribute, plain, unpacked
from climspline.cf.quantities.units import convert, measures
from climspline.cf.space import vocabulary
from climspline.cf.time.dates import time_names
from climspline.errors import DataWarning, InputError

_NAMES = {"latitude": vocabulary.LATITUDES.split(), "longitude": vocabulary.LONGITUDES.split()}
_RARER = {"latitude": vocabulary.RARER_LATITUDES.split(), "longitude": vocabulary.RARER_LONGITUDES.split()}
_DECLARING = ("standard_name", "long_name", "_coordinateaxistype", "units")
_DEGREES = {"latitude": "degrees?(_north|_?n)", "longitude": "degrees?(_east|_?e)"}  # CF's spellings
_PLANE_NAMES = {
    "x": ("x", "rlon", "easting", "projection_x_coordinate", "grid_longitude"),
    "y": ("y", "rlat", "northing", "projection_y_coordinate", "grid_latitude"),
}
_TO_DEGREES = "Convert them to degrees of latitude and longitude, for instance with pyproj."


def locate(ds: xr.Dataset) -> tuple[xr.Dataset, Hashable, Hashable]:
    """`ds` with latitude and longitude that do not depend on time, and the names of the two."""
    lat, lon = _best(ds, "latitude"), _best(ds, "longitude")
    if lat is None or lon is None:
        return _from_projection(ds), "lat", "lon"
    for name, kind, other in ((lat, "latitude", "longitude"), (lon, "longitude", "latitude")):
        if vocabulary.spelling(name) in _NAMES[other]:
            raise InputError(
                f"The attributes of {name!r} say that it is {kind}: latitude and longitude look swapped. "
                "Correct the names or the attributes."
            )
    spatial = {*ds[lat].dims, *ds[lon].dims}
    for dim in {ds[name].dims[0] for name in time_names(ds) if ds[name].ndim == 1} & spatial:
        # A list of points may carry a date for each. Joining files, by contrast, repeats coordinates in time.
        if len(spatial) > 1:
            ds = ds.assign({name: _constant_along(ds[name], dim) for name in (lat, lon)})
    return ds, lat, lon


def _constant_along(coordinate: xr.DataArray, dim: Hashable) -> xr.Variable:
    if dim not in coordinate.dims:
        return coordinate.variable
    low, high = coordinate.min([dim], keep_attrs=True).compute(), coordinate.max([dim]).compute()
    if (high - low).max() > 0.01:  # about a kilometre: more than rounding between files
        raise InputError(
            f"{coordinate.name!r} changes along {dim!r}, but each place needs one position. "
            f"Fix it, for instance with ds[{coordinate.name!r}].median({dim!r})."
        )
    return low.variable


def _best(ds: xr.Dataset, kind: str) -> Hashable | None:
    """The variable with the most evidence of being `kind`."""
    listed = " ".join(attribute(variable, "coordinates") for variable in ds.data_vars.values()).split()
    listed_nodes = " ".join(attribute(v, "node_coordinates") for v in ds.variables.values()).split()
    skipped = all_bounds(ds) | set(listed_nodes)
    scores = {}
    for name, variable in ds.variables.items():
        if name in skipped or attribute(variable, "standard_name").startswith(("grid_l", "projection_")):
            continue
        declared = any(
            re.fullmatch(pattern, attribute(variable, key).lower().replace(" ", "_"))
            for key, pattern in zip(_DECLARING, (kind, kind, kind[:3], _DEGREES[kind]), strict=True)
        ) or (kind == "longitude" and _is_westward(variable))
        named = vocabulary.spelling(name) in _NAMES[kind]
        if declared or named or vocabulary.spelling(name) in _RARER[kind]:
            is_usual = declared or named
            scores[name] = (declared, is_usual, variable.ndim > 0, name in listed, name in ds.coords, named)
    best = [name for name, score in scores.items() if score == max(scores.values())]
    if len(best) > 1:
        raise InputError(
            f"Several variables could be {kind}: {', '.join(map(repr, best))}. "
            f"Keep one, for instance with .drop_vars({best[1:]!r})."
        )
    return best[0] if best else None


def _is_westward(variable: xr.Variable) -> bool:
    return plain(attribute(variable, "units")) in ("degrees_west", "degree_west", "degrees_w", "degree_w")


def _from_projection(ds: xr.Dataset) -> xr.Dataset:
    """Add `lat` and `lon`, computed from plane coordinates and their CF grid mapping."""
    x, y = (
        next(
            (
                ds[name]
                for name, variable in ds.variables.items()
                if plain(name) in usual or attribute(variable, "standard_name") in usual
            ),
            None,
        )
        for usual in _PLANE_NAMES.values()
    )
    if x is None or y is None:
        raise InputError(
            f"Found no latitude and longitude among: {', '.join(map(str, ds.variables)) or 'nothing'}. "
            "Name them 'lat' and 'lon', or give them the units degrees_north and degrees_east. "
            "If they are variables of a Dataset, pass the whole Dataset."
        )
    mappings = [v.attrs for v in ds.variables.values() if {"grid_mapping_name", "crs_wkt"} & set(v.attrs)]
    if len(mappings) != 1:
        raise InputError(
            f"Found no latitude and longitude, only {x.name!r} and {y.name!r}, which look projected or "
            f"rotated and have no single CF grid mapping. {_TO_DEGREES} If they are degrees already, use "
            f".rename({x.name}='lon', {y.name}='lat')."
        )
    import pyproj

    try:
        crs = pyproj.CRS.from_cf(dict(mappings[0]))
    except (pyproj.exceptions.CRSError, KeyError) as error:
        raise InputError(
            f"The grid mapping of the projected data is unusable ({error}). {_TO_DEGREES}"
        ) from error
    north, east = xr.broadcast(y, x)
    metres = convert(1.0, units := attribute(x, "units"), "m")
    if crs.is_projected and units and not metres and not units.lower().startswith(("rad", "unknown")):
        raise InputError(f"{x.name!r} is in {units!r}, which is no known length. Give it in m or km.")
    scale = metres / crs.axis_info[0].unit_conversion_factor if crs.is_projected and metres else 1.0
    to_degrees = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    lon, lat = to_degrees.transform(east.values * scale, north.values * scale)
    return ds.assign_coords(
        lat=(north.dims, lat, {"standard_name": "latitude", "units": "degrees_north"}),
        lon=(north.dims, lon, {"standard_name": "longitude", "units": "degrees_east"}),
    )


def in_degrees(ds: xr.Dataset, name: Hashable, like: Hashable | None = None) -> xr.Variable:
    """A coordinate in degrees north or east, NaN where unknown. Bounds take their units from `like`."""
    variable = unpacked(ds.variables[name].to_base_variable())
    described = ds.variables[name if like is None else like]
    try:
        values = np.array(variable.values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name!r} is not numeric ({error}). Give it in decimal degrees.") from error
    units = attribute(described, "units").lower()
    if measures(units, "m"):
        raise InputError(f"{name!r} is in {units}, so the coordinates are projected. {_TO_DEGREES}")
    values[~(np.abs(values) < 1e19) | np.isin(np.round(values, 2), vocabulary.UNKNOWN_POSITIONS)] = np.nan
    if units.startswith("rad"):
        values = np.degrees(values)
    is_named_west = not units and vocabulary.spelling(like or name) in vocabulary.WESTWARD_LONGITUDES.split()
    is_westward = _is_westward(described) or (is_named_west and not (values < 0).any())
    return xr.Variable(variable.dims, -values if is_westward else values)


def checked_positions(ds: xr.Dataset, lat_name: Hashable, lon_name: Hashable) -> tuple[Floats, Floats]:
    """Latitude and longitude in degrees, each in its own shape, unless they cannot be that."""
    lat, lon = in_degrees(ds, lat_name).values, in_degrees(ds, lon_name).values
    lat = np.where(np.isin(np.round(lat, 2), vocabulary.UNKNOWN_LATITUDES), np.nan, lat)
    if np.isnan(lat).all() or np.isnan(lon).all():
        raise InputError(f"{lat_name!r} and {lon_name!r} hold no valid position. Give at least one place.")
    north, east = np.nanmax(np.abs(lat)), np.nanmax(np.abs(lon))
    if north > 720 or east > 720:  # longitudes may run on past 360, but not round twice
        raise InputError(
            f"{lat_name!r} and {lon_name!r} reach {max(north, east):g}, too much for degrees: "
            f"they look like projected metres. {_TO_DEGREES}"
        )
    if north > 90.001:
        count = int((np.abs(lat) > 90.001).sum())
        fix = "Correct or drop those places, and check that latitude and longitude are not swapped."
        if east <= 90:
            fix = f"Latitude and longitude look swapped: use .rename({{{lat_name!r}: {lon_name!r}, "
            fix += f"{lon_name!r}: {lat_name!r}}})."
        raise InputError(
            f"Latitude must be within ±90°, but {lat_name!r} goes past that in {count} of {lat.size} "
            f"values, to {lat.flat[np.nanargmax(np.abs(lat))]:g}. {fix}"
        )
    _warn_of_radians(lat, lon, attribute(ds.variables[lat_name], "units").lower())
    return np.clip(lat, -90, 90), lon


def _warn_of_radians(lat: Floats, lon: Floats, units: str) -> None:
    within = np.nanmax(np.abs(lat)) <= np.pi / 2 + 1e-6 and np.nanmax(np.abs(lon)) <= 2 * np.pi + 1e-6
    if not within or lat.size < 3 or units.startswith("rad"):
        return
    if np.allclose(lat, np.round(lat, 2), atol=1e-6, rtol=0, equal_nan=True):
        return
    warnings.warn(
        "All latitudes are within ±π/2 and all longitudes within ±2π, so they may be radians. They were "
        "read as degrees. If they are radians, set their units attribute to 'radians'.",
        DataWarning,
        stacklevel=2,
    )


def wrapped(lon: Floats) -> Floats:
    """Longitudes in [-180, 180). Those already there keep every digit."""
    turned = np.where((lon >= -180) & (lon < 180), lon, (lon + 180) % 360 - 180)
    return np.where(turned >= 180, -180.0, turned)


def longitude_span(lon: Floats) -> tuple[float, float]:
    """West and east ends of the shortest arc that holds every longitude. East may pass 180."""
    ordered = np.unique(wrapped(np.asarray(lon, dtype=float)))
    gaps = np.diff(ordered, prepend=ordered[-1] - 360)
    start = int(np.argmax(gaps >= gaps.max() * (1 - 1e-3)))
    return float(ordered[start]), float(ordered[start - 1] + (360 if start else 0))
