"""The places, time steps and labels of a fit's data, which every format has stored in the same way."""

from __future__ import annotations

import json
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from climspline.cf.records import Records
from climspline.cf.space.places import Places
from climspline.cf.time.timeline import Timeline
from climspline.storage.packing import pack, unpack


def _places_group(places: Places) -> xr.Dataset:
    columns = {"lat": places.lat, "lon": places.lon} | ({"area": places.area} if places.is_grid else {})
    arrays: dict[Hashable, xr.Variable] = {name: xr.Variable("place", item) for name, item in columns.items()}
    own = pack("places", arrays | {"index": xr.Variable(places.dims, places.index)}, names=places.names)
    return own.merge(pack("places_coords", places.coords.variables, bounds=list(places.coords.data_vars)))


def _read_places(root: xr.Dataset) -> Places:
    arrays, described = unpack("places", root)
    variables, kinds = unpack("places_coords", root)
    coords = xr.Dataset({name: variables.pop(name) for name in kinds["bounds"]}, variables)
    lat, lon, index = (arrays[name].values for name in ("lat", "lon", "index"))
    area = arrays["area"].values if "area" in arrays else None
    return Places(lat, lon, area, arrays["index"].dims, coords, index, tuple(described["names"]))


def timeline_group(timeline: Timeline) -> xr.Dataset:
    first = int(timeline.year[0] * timeline.cycle + timeline.phase[0])
    steps = {"cycle": timeline.cycle, "season": timeline.season, "start_month": timeline.start_month}
    return pack("timeline", {timeline.coord.name: timeline.coord.variable}, first=first, **steps)


def read_timeline(root: xr.Dataset) -> Timeline:
    variables, described = unpack("timeline", root)
    [(name, labels)] = variables.items()
    year, phase = np.divmod(described["first"] + np.arange(labels.size), described["cycle"])
    coord = xr.Dataset(coords=variables)[name]
    return Timeline(described["cycle"], year, phase, coord, described["season"], described["start_month"])


def records_group(records: Records) -> xr.Dataset:
    """What `read_labelled` needs beside the values."""
    coords = {name: coord.variable for name, coord in records.values.coords.items() if name != "time"}
    labels = {"name": records.name, "attrs": records.attrs, "dims": records.dims}
    own = pack("records", coords, extra=records.values.dims[:-2], **labels)
    root = xr.merge([_places_group(records.places), timeline_group(records.timeline), own])
    columns = np.array([*records.covariates.values()]).reshape(-1, records.places.size).T
    root["covariates"] = (("place", "covariate"), columns, {"names": json.dumps(list(records.covariates))})
    if records.weights is not None:
        root["weights"] = ("place", records.weights)
    return root


def read_labelled(root: xr.Dataset, data: Any) -> Records:
    timeline = read_timeline(root)
    coords, described = unpack("records", root)
    columns = root["covariates"]
    values = xr.DataArray(
        data, {**coords, "time": timeline.coord.values}, (*described["extra"], "time", "place")
    )
    covariates = dict(zip(json.loads(columns.attrs["names"]), columns.values.T, strict=True))
    weights = root["weights"].values if "weights" in root else None
    labels = (described["name"], described["attrs"], tuple(described["dims"]))
    return Records(values, _read_places(root), timeline, covariates, weights, *labels)


def at_other_steps(records: Records, data: Any, timeline: Timeline) -> xr.DataArray:
    """Values that are laid out as those of `records`, but on another timeline."""
    coords = {**records.values.drop_vars("time").coords, "time": timeline.coord.values}
    return xr.DataArray(data, coords, records.values.dims)
