"""The station files of CRUTEM, from the Climatic Research Unit and the Met Office."""

from __future__ import annotations

import math
import re

import numpy as np
import pandas as pd
import xarray as xr

from climspline.cf.missing.codes import without_declared
from climspline.cf.space.vocabulary import known_elevations
from climspline.errors import InputError
from climspline.io.contents import Contents, Station, StationSeries, months_of, scatter
from climspline.io.elements import attributes
from climspline.io.netcdf import with_dates
from climspline.io.report import UNPLACED_STATIONS, Reason, Report, line_error, quoted
from climspline.io.sources import Source

# Other tables start with 'key= value' lines too, but have neither a station number first nor 'Obs:'.
FIRST_LINES = re.compile(rb"(?i)\s*(number *=|[a-z][\w ]*=(?s:.*)\n *obs: *\n)")
_POSITION = ("latitude", "lat", "longitude", "lon")
_TOO_EARLY = Reason("preceded the first good year", "Values dropped for preceding the 'First Good year'")
_Lines = list[tuple[int, str]]


def read_crutem(source: Source, report: Report) -> Contents:
    """One station's file, or several joined end to end."""
    contents = Contents(attrs={"source": "CRUTEM station files"})
    header: dict[str, tuple[int, str]] = {}
    rows: _Lines | None = None
    for number, line in enumerate(source.content.decode().split("\n"), 1):
        key, equals, value = line.strip().partition("=")
        if equals:
            if rows is not None:
                contents.extend(_station(source, header, rows, report))
                header, rows = {}, None
            header[" ".join(key.lower().split())] = (number, value.strip())
        elif key.lower() == "obs:":
            rows = rows or []
        elif key and rows is not None:
            rows.append((number, key))
        elif key:
            raise line_error(
                source.origin,
                number,
                f"{quoted(key)} is neither 'key= value' nor 'Obs:'. The file is cut off or corrupt.",
            )
    if rows is None:
        raise line_error(
            source.origin, number, "the file ends before 'Obs:'. It is cut off, or not CRUTEM's."
        )
    contents.extend(_station(source, header, rows, report))
    return contents


def _station(source: Source, header: dict[str, tuple[int, str]], rows: _Lines, report: Report) -> Contents:
    def number(*keys: str, required: bool = False) -> float:
        for key in keys:
            if key in header and header[key][1]:
                return _number(source, *header[key])
        if required:
            raise InputError(f"{source.origin} has no '{keys[0].title()}=' line, which a CRUTEM file needs.")
        return np.nan

    station = header.get("number", (0, ""))[1] or source.stem
    lat, west = number("lat", required=True), number("long", "lon", required=True)
    height = number("height")
    place = Station(
        source.origin,
        station,
        lat if lat > -99 else np.nan,
        # CRUTEM counts longitude westwards, and writes -199.9 where it is unknown.
        0.0 - west if west not in (-199.9, -999.9, -999) else np.nan,
        known_elevations(height),
        header.get("name", (0, ""))[1].rstrip("- "),
    )
    if not rows:
        report.name("Stations dropped for having no observations", [station])
        return Contents()

    table = np.array([_observations(source, *row) for row in rows])
    years, values = table[:, 0].astype(int), np.where(table[:, 1:] <= -99, np.nan, table[:, 1:])
    if years.max() < number("end year"):
        report.name("Files that stop before their 'End year', and may be cut off", [source.origin])
    suspect = years < number("first good year")
    report.drop("tas", _TOO_EARLY, np.isfinite(values[suspect]).sum())
    values[suspect] = np.nan

    span = np.arange(years.min(), years.max() + 1)
    grid, clash = scatter(years - span[0], values, len(span))
    if clash:
        cause = f"conflicts with line {rows[clash[0]][0]}, which has other values for the same year."
        raise line_error(source.origin, rows[clash[1]][0], cause)
    report.drop_repeats("tas", [values], grid)
    stations = np.array([station], object)
    series = grid.reshape(1, -1).astype(np.float32)
    return Contents(
        [StationSeries(source.origin, "tas", stations, months_of(span), series, attributes("tas", "degC"))],
        [place],
    )


def _observations(source: Source, line: int, text: str) -> list[float]:
    # A wide negative value can touch the one before it.
    fields = text.replace("-", " -").split()
    if len(fields) < 13:
        cause = (
            f"{len(fields) - 1} values follow the year, where CRUTEM has 12. The file is cut off or corrupt."
        )
        raise line_error(source.origin, line, cause)
    if not re.fullmatch(r"[12]\d{3}", fields[0]):
        raise line_error(source.origin, line, f"{quoted(fields[0])} is not a year. The file is corrupt.")
    return [_number(source, line, field) for field in fields[:13]]


def _number(source: Source, line: int, text: str) -> float:
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise line_error(source.origin, line, f"{quoted(text)} is not a number. The file is corrupt.")


def from_netcdf(dataset: xr.Dataset, report: Report) -> xr.Dataset | None:
    """A CRUTEM5 station file with its global attributes as variables. None if it has no position."""
    attrs = dict(dataset.attrs)
    station, name = str(attrs.pop("stationid")).strip(), str(attrs.pop("name", "")).strip().rstrip("- ")
    height, first_year = (
        pd.to_numeric(attrs.pop(key, np.nan), errors="coerce") for key in ("height", "first_good_year")
    )
    lat, lon = (dataset[key].values.item() for key in _POSITION if key in dataset.variables)
    if not (abs(lat) <= 90 and abs(lon) <= 360) or math.isclose(lon, -199.9, abs_tol=1e-3):
        report.name(UNPLACED_STATIONS, [station])
        return None
    # The normals and standard deviations lie along time axes of their own.
    dataset = dataset.drop_dims([dim for dim, size in dataset.sizes.items() if size == 12 and dim != "time"])
    if "tas" in dataset and "time" in dataset["tas"].coords:
        dataset = with_dates(dataset, "time")
        dataset["tas"] = without_declared(dataset["tas"].variable, "tas")
        early = dataset["time"].dt.year < first_year
        report.drop("tas", _TOO_EARLY, int(dataset["tas"].where(early).count()))
        dataset["tas"] = dataset["tas"].where(~early).assign_attrs(dataset["tas"].attrs)
    described = {
        "station_id": ((), station, {"cf_role": "timeseries_id"}),
        "station_name": ((), name),
        "elevation": ((), known_elevations(float(height)), {"units": "m"}),
    }
    return dataset.drop_attrs(deep=False).assign(described).assign_attrs(attrs)


def is_station_netcdf(dataset: xr.Dataset) -> bool:
    """Whether a NetCDF file describes its one station as CRUTEM5 does."""
    sizes = [dataset[key].size for key in _POSITION if key in dataset.variables]
    return "stationid" in dataset.attrs and sizes == [1, 1]
