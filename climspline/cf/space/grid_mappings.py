"""The variable that holds a grid's CRS, which CF calls its grid mapping."""

from __future__ import annotations

from collections.abc import Hashable, Mapping

import numpy as np
import xarray as xr

from climspline.cf.names import attribute

_DEFINITIONS = ("grid_mapping_name", "crs_wkt", "spatial_ref")  # the last is GDAL's
WGS84 = {
    "grid_mapping_name": "latitude_longitude",
    "semi_major_axis": 6378137.0,
    "inverse_flattening": 298.257223563,
    "crs_wkt": 'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],'
    'PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433],AUTHORITY["EPSG","4326"]]',
}


def is_mapping(variable: xr.Variable) -> bool:
    return not variable.ndim and any(key in variable.attrs for key in _DEFINITIONS)


def find_mapping(ds: xr.Dataset, dims: tuple[Hashable, ...]) -> dict[Hashable, xr.Variable]:
    """The mapping that the data on `dims` name, or else the only one, as a scalar coordinate."""
    found = [name for name, variable in ds.variables.items() if set(_DEFINITIONS) & set(variable.attrs)]
    found = [name for name in found if not set(dims) & set(ds.variables[name].dims)]
    fields = (variable for variable in ds.data_vars.values() if set(dims) <= set(variable.dims))
    # CF's longer form is "crs: x y other_crs: lat lon".
    named = [attribute(variable, "grid_mapping").split(":")[0] for variable in fields]
    chosen = [name for name in named if name in found][:1] or found
    if len(chosen) != 1:
        return {}
    # Only its attributes mean anything. Its value may be a character, or repeated for each joined file.
    variable = ds.variables[chosen[0]]
    value = variable.values if not variable.ndim and variable.dtype.kind in "iu" else np.int32(0)
    return {chosen[0]: xr.Variable((), value, dict(variable.attrs))}


def without_mappings(da: xr.DataArray) -> xr.DataArray:
    return da.drop_vars([name for name, coord in da.coords.items() if is_mapping(coord.variable)])


def geographic(mappings: Mapping[Hashable, xr.Variable]) -> dict[Hashable, xr.Variable]:
    """Those that hold for any grid of latitudes and longitudes, less GDAL's note of one grid's corner."""
    return {
        name: xr.Variable(
            (), variable.values, {k: v for k, v in variable.attrs.items() if k != "GeoTransform"}
        )
        for name, variable in mappings.items()
        if attribute(variable, "grid_mapping_name") == "latitude_longitude"
    }
