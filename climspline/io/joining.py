"""From what the readers found to one CF timeSeries Dataset."""

from __future__ import annotations

import re
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from climspline.errors import InputError
from climspline.io.contents import (
    COORDINATES,
    Contents,
    Station,
    StationSeries,
    common_times,
    differ,
    merge,
    require_room,
)
from climspline.io.report import UNPLACED, UNPLACED_STATIONS, CurableError, Report, quoted, some
from climspline.io.station_lists import in_force, locate


def join_stations(found: Contents, listed: list[Station], report: Report) -> xr.Dataset:
    """Join the records of all files, and give each station its place."""
    times = common_times(found.records)
    timeless = [records.origin for records in found.records if times is not None and records.times is None]
    report.name("Values without times were not read from", timeless)
    by_variable = defaultdict(list)
    for records in found.records:
        if times is None or records.times is not None:
            name = (
                f"{records.variable}_value"
                if records.variable in (*COORDINATES, "time")
                else records.variable
            )
            by_variable[name].append(records)
    ids = list(
        dict.fromkeys(id_ for parts in by_variable.values() for part in parts for id_ in part.stations)
    )
    places = _places(ids, found, listed, report)

    stations = pd.Index([station for station in ids if station in places], dtype=object)
    require_room("The result", len(stations), 1 if times is None else len(times), 4 * len(by_variable))
    variables = {}
    for name, parts in by_variable.items():
        _report_splices(name, parts, report)
        placed = [part.values for part in parts]
        for number, part in enumerate(parts if len(stations) < len(ids) else ()):
            has_place = stations.get_indexer(part.stations) >= 0
            report.drop(name, UNPLACED, np.isfinite(part.values[~has_place]).sum())
            placed[number] = part.values[has_place]
        values = merge(parts, stations, times)
        if len(parts) > 1:
            report.drop_repeats(name, placed, values)
        attrs = {key: value for part in reversed(parts) for key, value in part.attrs.items()}
        variables[name] = (
            ("station", values[:, 0], attrs) if times is None else (("station", "time"), values, attrs)
        )
    twins = _join_twins(variables, [places[id_] for id_ in stations], stations, report)
    coords = {"station": ("station", np.array(stations, str), COORDINATES["station"])}
    for key in ("lat", "lon", "elevation", "name"):
        coords[key] = ("station", np.array([getattr(places[id_], key) for id_ in stations]), COORDINATES[key])
    for key in dict.fromkeys(key for id_ in stations for key in places[id_].extras):
        if key not in (*variables, *coords, "time"):
            coords[key] = ("station", np.array([places[id_].extras.get(key, np.nan) for id_ in stations]), {})
    if times is not None:
        coords["time"] = ("time", _usual_resolution(times), {"standard_name": "time", "axis": "T"})
    dataset = xr.Dataset(variables, coords, found.attrs | {"Conventions": "CF-1.8"})
    return dataset.drop_isel(station=twins) if twins else dataset


def _join_twins(variables: dict[str, Any], places: list[Station], ids: pd.Index, report: Report) -> list[int]:
    """Fill "Basel" from "BASEL" if they share a position and never disagree. Returns the spare stations."""
    seen: dict[tuple[str, float, float], int] = {}
    spare = []
    for n, place in enumerate(places):
        first = seen.setdefault((ids[n].casefold(), place.lat, place.lon), n)
        if first == n or any(differ(values[first], values[n]).any() for _, values, _ in variables.values()):
            continue
        for name, (_, values, _) in variables.items():
            both = values[[first, n]]
            values[first] = np.fmax(*both)
            report.drop_repeats(name, [both], values[[first]])
        report.name("IDs that differ only in letter case were joined", [f"{ids[n]} to {ids[first]}"])
        spare.append(n)
    return spare


def drop_unplaced(dataset: xr.Dataset, report: Report) -> xr.Dataset:
    """The stations that have a position."""
    placed = np.isfinite(dataset["lat"].values + dataset["lon"].values)
    report.name(UNPLACED_STATIONS, dataset["station"].values[~placed])
    for name, array in dataset.data_vars.items() if not placed.all() else ():
        if "station" in array.dims:
            report.drop(name, UNPLACED, int(array.isel(station=~placed).count()))
    return dataset if placed.all() else dataset.isel(station=placed)


def _places(ids: list[str], found: Contents, listed: list[Station], report: Report) -> dict[str, Station]:
    listed, own = (in_force(found.renamed(places), found.records) for places in (listed, found.places))
    places = locate(ids, listed, own, report)
    if places:
        report.reading = None
        report.name(UNPLACED_STATIONS, [station for station in ids if station not in places])
        return places
    origin = found.records[0].origin
    if listed:
        raise InputError(
            f"No station of {origin} has a position in the station list. The records have the IDs "
            f"{some([quoted(id_) for id_ in ids], 3)}; "
            f"the list has {some([quoted(p.station) for p in listed], 3)}."
        )
    if not found.may_lack_positions:
        raise CurableError(
            f"{origin} gives no latitude and longitude for its stations ({some(ids, 3)}). Pass a station "
            "list or GHCN inventory as stations=, or name their columns with columns=.",
            stations="stations.csv",
        )
    wanted = "ghcnd-stations.txt" if found.attrs.get("source") == "GHCN-Daily" else "a station list"
    report.name(f"Positions are unknown until {wanted} is passed as stations=", ids)
    return {station: Station(origin, station) for station in ids} | {
        place.station: place for place in found.places if np.isnan(place.lat + place.lon)
    }


def _report_splices(name: str, parts: list[StationSeries], report: Report) -> None:
    """Among monthly values, a yearly mean would pass for January's, and a maximum for a mean."""
    steps, methods = {}, {}
    for part in parts:
        if part.times is not None and part.times.dtype.kind == "M" and len(part.times) > 2:
            days = np.diff(np.sort(part.times)).min() / np.timedelta64(1, "D")
            steps["daily" if days < 28 else "monthly" if days < 365 else "yearly"] = part.origin
        if method := re.search(r"time: (\w+)", str(part.attrs.get("cell_methods", ""))):
            methods[method[1]] = part.origin
    if len(steps) > 1:
        finding = "Files with different time steps were joined as they are, and should be opened separately"
        report.name(finding, [f"{origin} is {step}" for step, origin in steps.items()])
    if len(methods) > 1:
        finding = f"Files with different statistics were joined as {name}, and should be opened separately"
        report.name(finding, [f"{origin} has '{method}'" for method, origin in methods.items()])


def _usual_resolution(times: np.ndarray) -> np.ndarray:
    """Nanoseconds, as xarray gives for other files, if the dates fit in them."""
    if times.dtype.kind != "M" or not times.size:
        return times
    fits = np.datetime64("1678-01-01") <= times[0] and times[-1] < np.datetime64("2262-01-01")
    return times.astype("datetime64[ns]") if fits else times
