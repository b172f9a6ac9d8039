"""What the caller hands over as `at`: a table of points, or heights under any name."""

from __future__ import annotations

import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from climspline.arrays import Floats
from climspline.cf.names import UNNAMED, attribute, plain
from climspline.cf.quantities.quantity import identify
from climspline.cf.quantities.units import same_units
from climspline.cf.space import vocabulary
from climspline.cf.space.covariates import target_covariates
from climspline.cf.space.places import Places
from climspline.errors import InputError
from climspline.terrain.ground import Ground

_RASTER_NAME = re.compile(
    r"^(value|band(_data|_?\d*)|z|data|layer|raster|xarray_dataarray_variable)$"
    r"|(^|_)(dem|dtm|dsm|srtm|gebco|etopo|elev|alt|topo|terrain|relief|height)(\d|_|$)"
)
"""What rioxarray, GDAL, GMT and others call a field that has no name, and words for elevation models."""
_COMPARED = 2000
"""Places at which a field is compared with the bundled relief."""


def table_of_points(table: Any) -> xr.Dataset:
    """A DataFrame's rows, or the points of a GeoDataFrame or a GeoSeries, along the table's index."""
    dim = table.index.name or "point"
    columns = {str(name): table[name].to_numpy() for name in getattr(table, "columns", ())}
    if hasattr(table, "geom_type"):
        if not (table.geom_type == "Point").all() or table.is_empty.any():
            raise InputError("Every geometry in `at` must be a point. For means over polygons, use means().")
        points = table.geometry if table.crs is None else table.geometry.to_crs("EPSG:4326")
        columns.pop(str(points.name), None)
        # The geometry is believed before any columns of positions.
        known = f"{vocabulary.LATITUDES} {vocabulary.LONGITUDES}".split()
        columns = {name: column for name, column in columns.items() if vocabulary.spelling(name) not in known}
        columns |= {"lat": points.y.to_numpy(), "lon": points.x.to_numpy()}
        if points.z.fillna(0).any():  # many files have a third coordinate that is always zero
            columns["z"] = points.z.to_numpy()
    labels = {} if isinstance(table.index, pd.MultiIndex) else {dim: table.index.to_numpy()}
    return xr.Dataset({name: (dim, column) for name, column in columns.items() if name != dim}, labels)


def given_heights(ds: xr.Dataset, places: Places, covariates: tuple[str, ...]) -> tuple[Floats, str]:
    """Heights by their name, or else a field of any name that agrees with the bundled relief."""
    if named := target_covariates(ds, places, ["elevation"]):
        return named["elevation"], ""
    doubt = ""
    for name, variable in ds.variables.items():
        if name in (*covariates, *places.names, *ds.dims) or not _could_be_heights(name, variable, places):
            continue
        metres = target_covariates(xr.Dataset({"elevation": variable}), places, ["elevation"])["elevation"]
        known = np.flatnonzero(np.isfinite(metres))
        known = known[:: 1 + len(known) // _COMPARED]
        own = metres[known]
        if len(np.unique(own)) < min(3, places.size) or own.max() <= 1:  # a mask, or a template for the map
            continue
        relief = 1000 * Ground.at(places.lat[known], places.lon[known], own).relief
        # A valley or a peak can differ from the relief, which is an average over some 9 km, by this much.
        is_as_high = np.median(np.abs(own - relief)) < 0.35 * np.median(relief) + 100
        follows = len(own) >= 8 and np.ptp(relief) > 0 and np.corrcoef(own, relief)[0, 1] > 0.7
        if is_as_high and follows and 0.5 < np.std(own) / np.std(relief) < 3:
            return metres, ""
        # Near sea level, any small numbers are as high as the ground.
        is_alone = len(ds.data_vars) == 1 and len(places.dims) == 2 and np.median(relief) > 300
        is_likely = (
            _RASTER_NAME.search(plain(name)) or attribute(variable, "units") or (is_alone and is_as_high)
        )
        subject = "The values in `at`" if name == UNNAMED else f"The values of {name!r} in `at`"
        if is_as_high and is_likely:
            return (
                metres,
                f"{subject} were taken as heights. Name them 'elevation' to say so, or else drop them.",
            )
        is_in_feet = follows and 2.5 < np.median(own) / max(float(np.median(relief)), 1) < 4
        if is_likely or is_in_feet:
            doubt = (
                f"{subject} were not used as heights, as they do not match the ground there. If they are "
                "heights, name them 'elevation' and give their units. If not, drop them."
            )
    return np.full(places.size, np.nan), doubt


def _could_be_heights(name: Hashable, variable: xr.Variable, places: Places) -> bool:
    """Whether a variable is one number for each place, and does not say that it is something else."""
    dims = {dim for dim in variable.dims if variable.sizes[dim] > 1 or dim in places.dims}
    units = attribute(variable, "units")
    if dims != set(places.dims) or variable.dtype.kind not in "fiu":
        return False
    if identify(name, variable.attrs).subject or attribute(variable, "source").startswith("climspline"):
        return False
    return not units or any(same_units(units, length) for length in ("m", "ft"))
