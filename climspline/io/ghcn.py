"""NOAA's Global Historical Climatology Network: monthly and daily data, and station inventories."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from climspline.arrays import Bools, Floats, Ints
from climspline.cf.space.vocabulary import known_elevations
from climspline.errors import InputError
from climspline.io.contents import (
    Contents,
    Station,
    StationSeries,
    months_of,
    require_room,
    scatter,
)
from climspline.io.elements import attributes
from climspline.io.fixed_width import SPACE, FixedWidth
from climspline.io.report import FLAGGED, Reason, Report, line_error, quoted
from climspline.io.sources import Source

MONTHLY_LINE = re.compile(rb"\n*[\w-][\w -]{10}\d{4}[A-Z]{4}[ \d-]{4}\d")
DAILY_LINE = re.compile(rb"\n*[\w-][\w -]{10}\d{6}[A-Z][A-Z\d*]{3}[ \d-]{4}\d")
INVENTORY_LINE = re.compile(rb"\n*[\w-][\w -]{10} [ \d-]{3}\.[\d ]{4} [ \d-]{4}\.[\d ]{4} [ \d-]{4}\.\d")
INVENTORY_NAME = re.compile(r"(?i)^[^.].*\.inv(\.gz)?$|^ghcnd-stations\.txt(\.gz)?$")

# Each element's variable, and its stored steps per unit.
_MONTHLY = {"TAVG": ("tas", 100), "TMAX": ("tasmax", 100), "TMIN": ("tasmin", 100)}
_DAILY = {
    "TAVG": ("tas", 10),
    "TMAX": ("tasmax", 10),
    "TMIN": ("tasmin", 10),
    "PRCP": ("pr", 10),
    "SNOW": ("snowfall", 1),
    "SNWD": ("snow_depth", 1),
}
_NO_SUCH_DAY = Reason(
    "fell on days that do not exist", "Values dropped for falling on days that do not exist"
)
_MISSING = -9999
_YEARS = (1500, 2500)  # Wider than any record, and narrow enough that a garbled year cannot fill the memory.


def read_monthly(source: Source, report: Report) -> Contents:
    """A GHCN-Monthly v3 or v4 ``.dat`` file."""
    text = FixedWidth(source, "GHCN-Monthly", width=115, shortest=112)
    codes, stations = text.labels(0, 11)
    years = text.bounded(11, 4, "year", *_YEARS)
    stored = text.integers(19, 5, count=12)
    flags = np.ascontiguousarray(text.bytes[:, 25::8])
    failed = flags != SPACE
    if "qcu" not in source.file_name.lower():
        # In adjusted data, A marks an alternative method of adjustment, not a fault.
        failed &= flags != ord("A")

    span = np.arange(years.min(), years.max() + 1)
    slots = codes * len(span) + years - span[0]
    times, records = months_of(span), []
    for variable, rows, values in _elements(text, 15, _MONTHLY, stored, failed, report):
        grid = _arrange(text, rows, slots, values, len(stations), len(span))
        if np.bincount(slots[rows]).max() > 1:
            report.drop_repeats(variable, [values], grid)
        records.append(
            StationSeries(source.origin, variable, stations, times, grid, attributes(variable, "degC"))
        )
    return Contents(records, attrs={"source": "GHCN-Monthly"})


def read_daily(source: Source, report: Report) -> Contents:
    """A GHCN-Daily ``.dly`` file."""
    text = FixedWidth(source, "GHCN-Daily", width=269, shortest=266)
    codes, stations = text.labels(0, 11)
    months = (text.bounded(11, 4, "year", *_YEARS) - 1970) * 12 + text.bounded(15, 2, "month", 1, 12) - 1
    stored = text.integers(21, 5, count=31)
    failed = text.bytes[:, 27::8] != SPACE

    span = np.arange(months.min(), months.max() + 1).astype("datetime64[M]")
    days = span[:, None].astype("datetime64[D]") + np.arange(31).astype("timedelta64[D]")
    exists = days.astype("datetime64[M]") == span[:, None]
    impossible = (stored != _MISSING) & ~exists[months - months.min()]
    slots = codes * len(span) + months - months.min()
    grids = {}
    for variable, rows, values in _elements(text, 17, _DAILY, stored, failed, report, impossible):
        grid = _arrange(text, rows, slots, values, len(stations), len(span))
        if np.bincount(slots[rows]).max() > 1:
            report.drop_repeats(variable, [values], grid)
        grids[variable] = grid[:, exists.ravel()]
    if "tasmax" in grids and "tasmin" in grids:
        grids = _with_mean_temperature(grids, stations, report)
    attrs = {
        name: attributes(name.replace("tavg", "tas"), "degC" if name[0] == "t" else "mm") for name in grids
    }
    if "tasmax" in grids and "tasmin" in grids:
        attrs["tas"]["comment"] = (
            "TAVG, or the mean of TMAX and TMIN at stations that have that on more days."
        )
    times = days[exists].astype("datetime64[s]")
    records = [
        StationSeries(source.origin, name, stations, times, grid, attrs[name]) for name, grid in grids.items()
    ]
    return Contents(records, attrs={"source": "GHCN-Daily"}, may_lack_positions=True)


def _with_mean_temperature(
    grids: dict[str, Floats], stations: np.ndarray, report: Report
) -> dict[str, Floats]:
    """Give each station one statistic as `tas`. A change to the other would be a step in its record."""
    midrange = (grids["tasmax"] + grids["tasmin"]) / 2
    measured = grids.get("tas", np.full_like(midrange, np.nan))
    derived = np.isfinite(midrange).sum(axis=1) > np.isfinite(measured).sum(axis=1)
    report.name(
        "Stations whose tas is the mean of TMAX and TMIN, which they have on more days than TAVG",
        stations[derived],
    )
    displaced = {"tavg": measured} if np.isfinite(measured[derived]).any() else {}
    others = {name: grid for name, grid in grids.items() if name != "tas"}
    return {"tas": np.where(derived[:, None], midrange, measured), **others, **displaced}


def read_inventory(source: Source) -> Contents:
    """A GHCN-Monthly ``.inv`` file, or GHCN-Daily's ``ghcnd-stations.txt``."""
    lines = [(n, line) for n, line in enumerate(source.content.decode().split("\n"), 1) if line.strip()]
    # The daily list has a state, or two blanks, before each name.
    daily = not source.file_name.lower().endswith(".inv") and all(
        re.match(r"([A-Z]{2}|  ) |\s*$", line[38:41]) for _, line in lines
    )
    name = slice(41, 71) if daily else slice(38, 68)
    places = []
    for number, line in lines:
        try:
            if len(line) < 37 or line[11] + line[20] + line[30] != "   ":
                raise ValueError
            lat, lon, elevation = float(line[12:20]), float(line[21:30]), float(line[31:37])
        except ValueError:
            cause = (
                f"{quoted(line[:37])} is not an ID, latitude, longitude and elevation in the columns of a "
                "GHCN inventory. The file is cut off or corrupt."
            )
            raise line_error(source.origin, number, cause) from None
        elevation = known_elevations(elevation)
        origin = f"{source.origin}, line {number}"
        places.append(Station(origin, line[:11].strip(), lat, lon, elevation, line[name].strip()))
    return Contents(places=places)


def inventories_beside(paths: list[Path]) -> list[Path]:
    """The inventories that may describe some GHCN data files, likeliest first."""
    stems = {
        re.sub(r"(?i)(\.dat|\.dly)?(\.gz|\.bz2|\.xz)?$", "", path.name, count=1).lower() for path in paths
    }
    found = []
    for folder in dict.fromkeys(path.absolute().parent for path in paths):
        found += [file for file in sorted(folder.glob("*")) if INVENTORY_NAME.search(file.name)]
        found.append(folder.parent / "ghcnd-stations.txt")
    found.sort(key=lambda file: file.name.lower().rpartition(".inv")[0] not in stems)
    return [file for file in dict.fromkeys(found) if file.is_file()]


def _elements(
    text: FixedWidth,
    start: int,
    known: dict[str, tuple[str, int]],
    stored: Ints,
    failed: Bools,
    report: Report,
    impossible: Bools | None = None,
) -> Iterator[tuple[str, Bools | slice, Floats]]:
    codes, elements = text.labels(start, 4)
    report.name("GHCN elements that were not read", sorted(set(elements) - set(known)))
    for element in (element for element in known if element in elements):
        variable, steps = known[element]
        rows = slice(None) if len(elements) == 1 else codes == pd.Index(elements).get_loc(element)
        absent, rejected = stored[rows] == _MISSING, failed[rows]
        report.drop(variable, FLAGGED, np.count_nonzero(rejected & ~absent))
        if impossible is not None:
            report.drop(variable, _NO_SUCH_DAY, np.count_nonzero(impossible[rows] & ~rejected))
        values = np.divide(stored[rows], steps, dtype=np.float32)
        np.putmask(values, absent | rejected, np.nan)
        yield variable, rows, values


def _arrange(
    text: FixedWidth, rows: Bools | slice, slots: Ints, values: Floats, n_stations: int, n_slots: int
) -> Floats:
    require_room(text.origin, n_stations, n_slots * values.shape[1], values.itemsize)
    grid, clash = scatter(slots[rows], values, n_stations * n_slots)
    if clash:
        first, second = text.lines[rows][list(clash)]
        raise InputError(
            f"{text.origin}, line {second}: conflicts with line {first}, which has other values for the "
            "same station and date. Remove one of them."
        )
    return grid.reshape(n_stations, -1)
