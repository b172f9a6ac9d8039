"""Opening whatever files a user names, be they stations or grids."""

from __future__ import annotations

from contextlib import ExitStack
from typing import Any

import xarray as xr

from climspline.errors import InputError
from climspline.io.cf_stations import holds_stations
from climspline.io.corrections import set_units
from climspline.io.grids import join_grids
from climspline.io.limits import advice_on_memory
from climspline.io.netcdf import is_netcdf, open_netcdf
from climspline.io.sources import Paths, find_files
from climspline.io.stations import open_stations


def open_files(paths: Paths, **reader_options: Any) -> xr.Dataset:
    """Station files in any format, or grids in NetCDF or Zarr, which are opened lazily and joined.

    `reader_options` are the keywords of `open_stations`. Of them, grids take only `units`.
    """
    files = find_files(paths)
    with advice_on_memory(), ExitStack() as opened:
        grids = {}
        for path in filter(is_netcdf, files):
            dataset = opened.enter_context(open_netcdf(path))
            if holds_stations(dataset):
                break
            grids[path] = dataset
        if len(grids) == len(files):
            joined = set_units(join_grids(grids), reader_options.get("units"))
            opened.pop_all()
            return joined
    if grids:
        other = next(path for path in files if path not in grids)
        raise InputError(f"{next(iter(grids))} is a NetCDF grid but {other} is not. Pass files of one kind.")
    return open_stations(paths, **reader_options)
