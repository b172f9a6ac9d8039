"""Station data in NetCDF, under the names that every other reader uses."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from climspline.cf.missing.account import DROPPED, dropped_in
from climspline.cf.missing.codes import without_declared
from climspline.cf.names import as_text, attribute, bounds_of, identifiers, plain
from climspline.cf.space.coordinates import checked_positions, locate
from climspline.cf.space.covariates import find_covariates
from climspline.cf.space.places import find_places
from climspline.cf.space.timeseries import to_orthogonal
from climspline.cf.time.dates import decode, time_names
from climspline.errors import InputError
from climspline.io import crutem
from climspline.io.contents import COORDINATES, Contents, Station, StationSeries, position_id
from climspline.io.netcdf import decode_times, loaded, with_dates
from climspline.io.report import FLAGGED, MEANS_FAILURE, Reason, Report

_UNDATED = Reason("had no date")


def holds_stations(dataset: xr.Dataset) -> bool:
    """Whether a NetCDF file has series at stations, rather than a grid or a mesh."""
    if crutem.is_station_netcdf(dataset):
        return True
    marks = ("sample_dimension", "instance_dimension")
    if any(attribute(variable, mark) for variable in dataset.variables.values() for mark in marks):
        return True
    try:
        located, lat, lon = locate(dataset)
    except InputError:
        return False
    dims = located[lat].dims
    if len(dims) > 1 or dims != located[lon].dims:
        return False
    declared = str(dataset.attrs.get("featureType", "")).lower() == "timeseries"
    return declared or not dims or any(dataset[key].dtype.kind in "OSU" for key in identifiers(dataset, dims))


def read_cf_stations(dataset: xr.Dataset, origin: str, report: Report) -> xr.Dataset | None:
    """A file in any CF timeSeries layout, in memory, by `station` and `time`. None if it is of no use."""
    try:
        if crutem.is_station_netcdf(dataset):
            if (described := crutem.from_netcdf(loaded(dataset), report)) is None:
                return None
            dataset = described
        located, lat, lon = locate(dataset)
        if located[lat].size > 1 and located[lon].size > 1 and located[lat].dims != located[lon].dims:
            raise _is_a_grid()
        if sum(size > 1 for size in located[lat].shape) > 1:
            raise _is_a_grid()
        dataset = loaded(dataset)
        dataset = _without_failures(loaded(decode_times(dataset) or dataset), report)
        return _with_time(_with_stations(to_orthogonal(dataset), report), report)
    except InputError as error:
        raise InputError(f"{origin}: {error}") from error


def as_contents(dataset: xr.Dataset, origin: str, report: Report) -> Contents:
    """The result of `read_cf_stations`, ready to be joined with other files."""
    ids = dataset["station"].values.astype(object)
    times, dims = None, ("station",)
    bounds = None
    if "time" in dataset.dims:
        times, dims = decode(dataset["time"]), ("station", "time")  # type: ignore[assignment]
        if (bounds := bounds_of(dataset, "time")) and dataset[bounds].dtype.kind in "MO":
            # The bounds will be lost, and a label at an interval's end would then name the next one.
            start, end = decode(dataset[bounds].transpose("time", ...), like=dataset["time"]).T
            times = np.where(times == end, start, times)
        times = times.astype("datetime64[s]") if times.dtype.kind == "M" else times
    described = (dataset[key].values.tolist() for key in ("station", "lat", "lon", "elevation", "name"))
    places = [Station(origin, *row) for row in zip(*described, strict=True)]
    numeric = {name: array for name, array in dataset.variables.items() if array.dtype.kind in "fiu"}
    extras = [n for n, array in numeric.items() if array.dims == ("station",) and n not in COORDINATES]
    for name in extras:
        for place, value in zip(places, numeric[name].values, strict=True):
            place.extras[str(name)] = float(value)
    records = []
    for name, array in dataset.data_vars.items():
        if array.dims == dims and array.dtype.kind in "fiu":
            # Each file has its own packing and valid range, which will be lost.
            plain_values = without_declared(array.variable, str(name))
            values = plain_values.values.reshape(len(ids), -1)
            for reason, count in dropped_in(plain_values.attrs).items():
                report.drop(name, Reason(reason), count)
            attrs = {key: value for key, value in plain_values.attrs.items() if key != DROPPED}
            records.append(StationSeries(origin, str(name), ids, times, values, attrs))
        elif name not in (bounds, *extras):
            report.name("Variables left out in joining files, for not being by station and time", [name])
    return Contents(records, places, dict(dataset.attrs))


def _is_a_grid() -> InputError:
    return InputError(
        "this is a grid, not stations. Open it with xarray.open_dataset; .spline works on it as well."
    )


def _without_failures(dataset: xr.Dataset, report: Report) -> xr.Dataset:
    """Blank the values whose CF status flag means that they are bad."""
    for name, array in dataset.data_vars.items():
        for key in attribute(array, "ancillary_variables").split():
            if key not in dataset.variables or dataset[key].dtype.kind not in "fiu":
                continue
            flag = dataset[key]
            meanings = attribute(flag, "flag_meanings").split()
            masks, values = (
                np.atleast_1d(flag.attrs.get(part, [])) for part in ("flag_masks", "flag_values")
            )
            if not set(flag.dims) <= set(array.dims) or len(meanings) != max(len(masks), len(values)):
                continue
            codes = flag.fillna(0).astype(np.int64)
            for n in (n for n, meaning in enumerate(meanings) if MEANS_FAILURE.search(meaning)):
                bits = codes & int(masks[n]) if len(masks) else codes
                failed = (bits == int(values[n]) if len(values) else bits != 0) & flag.notnull()
                if failed.any():
                    dataset = dataset.assign({name: without_declared(dataset.variables[name], str(name))})
                    report.drop(name, FLAGGED, int((failed & dataset[name].notnull()).sum()))
                    dataset[name] = dataset[name].where(~failed).assign_attrs(dataset[name].attrs)
    return dataset


def _with_stations(dataset: xr.Dataset, report: Report) -> xr.Dataset:
    dataset, lat_name, lon_name = locate(dataset)
    if dataset[lat_name].ndim != 1 or dataset[lat_name].dims != dataset[lon_name].dims:
        dataset = _one_station(dataset, lat_name, lon_name)
    dim = dataset[lat_name].dims[0]
    lat, lon = checked_positions(dataset, lat_name, lon_name)
    labels = identifiers(dataset, [dim])
    names = [
        key
        for key in labels
        if "name" in plain(key) or attribute(dataset[key], "standard_name") == "platform_name"
    ]
    given = _texts(dataset[labels[0]].values) if labels else np.full(len(lat), "")
    ids = [text or position_id(*position) for text, *position in zip(given, lat, lon, strict=True)]
    repeat = pd.Series(ids).groupby(ids).cumcount()
    if labels:
        report.name("Repeated IDs, told apart by a number", np.array(ids)[repeat > 0])

    placed = np.isfinite(lat + lon)
    elevation = np.full(len(lat), np.nan)
    known = dataset.isel({dim: placed}).assign_attrs(featureType="timeSeries")
    elevation[placed] = find_covariates(known, find_places(known), None).get("elevation", np.nan)
    described = {
        "station": np.array(
            [f"{text} ({n + 1})" if n else text for text, n in zip(ids, repeat, strict=True)]
        ),
        "lat": lat,
        "lon": lon,
        "elevation": elevation,
        "name": _texts(dataset[names[-1]].values) if names else np.full(len(lat), ""),
    }
    replaced = {lat_name, lon_name, dim, *labels[:1], *names[-1:], *described}
    dataset = dataset.drop_vars(replaced, errors="ignore")
    if dim != "station" and dim in dataset.dims:
        dataset = dataset.rename_dims({dim: "station"})
    for variable in dataset.variables.values():
        variable.encoding.pop("coordinates", None)
    return dataset.assign_coords(
        {key: ("station", values, COORDINATES[key]) for key, values in described.items()}
    )


def _one_station(dataset: xr.Dataset, lat: Hashable, lon: Hashable) -> xr.Dataset:
    """CF lets a file with a single series leave out the station dimension."""
    dataset = dataset.squeeze(list({*dataset[lat].dims, *dataset[lon].dims})).reset_coords()
    times = time_names(dataset)[:1]
    skipped = {*times, *(bounds_of(dataset, time) for time in times)}
    return dataset.assign(
        {
            name: array.expand_dims("station")
            for name, array in dataset.data_vars.items()
            if name not in skipped
        }
    )


def _with_time(dataset: xr.Dataset, report: Report) -> xr.Dataset:
    found = [
        key for key in time_names(dataset) if dataset[key].ndim == 1 and dataset[key].dims != ("station",)
    ]
    if not found:
        return dataset.transpose("station", ...)
    dim = dataset[found[0]].dims[0]
    undated = dataset[found[0]].isnull().values
    report.count("Time steps dropped for having no date", undated.sum())
    for name, array in dataset.data_vars.items() if undated.any() else ():
        if {dim, "station"} <= set(array.dims):
            report.drop(name, _UNDATED, int(array.isel({dim: undated}).count()))
    dataset = dataset.isel({dim: ~undated}) if undated.any() else dataset
    dataset = with_dates(dataset, found[0])
    time = dataset[found[0]].variable.to_base_variable()
    dataset = dataset.drop_vars({found[0], dim}, errors="ignore").assign_coords({dim: time})
    dataset = dataset if dim == "time" else dataset.drop_vars("time", errors="ignore").rename({dim: "time"})
    return dataset.transpose("station", "time", ...)


def _texts(values: np.ndarray) -> np.ndarray:
    # An integer ID that has a fill value is decoded as a float.
    if values.dtype.kind == "f":
        return np.array(["" if np.isnan(value) else f"{value:.15g}" for value in values])
    return as_text(values)
