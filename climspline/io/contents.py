"""What every reader returns, and how the records of many files become one."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from climspline.arrays import Floats
from climspline.cf.quantities.units import same_units
from climspline.errors import InputError
from climspline.io.limits import require_memory
from climspline.io.report import quoted

COORDINATES = {
    "station": {"long_name": "station ID", "cf_role": "timeseries_id"},
    "lat": {"standard_name": "latitude", "units": "degrees_north"},
    "lon": {"standard_name": "longitude", "units": "degrees_east"},
    "elevation": {"standard_name": "surface_altitude", "long_name": "elevation", "units": "m"},
    "name": {"standard_name": "platform_name", "long_name": "station name"},
}


@dataclass
class StationSeries:
    """One variable from one file: `values` by station and time. Without `times`, one column."""

    origin: str
    variable: str
    stations: np.ndarray
    times: np.ndarray | None
    values: Floats
    attrs: dict[str, Any]
    # For values whose heading names no quantity: their "element", "sheet" or "file", and what that is called.
    source: tuple[str, str] | None = None


@dataclass
class Station:
    """A station's description, and where it was read."""

    origin: str
    station: str
    lat: float = np.nan
    lon: float = np.nan
    elevation: float = np.nan
    name: str = ""
    # Other numbers that describe it, which a fit may take as covariates or weights.
    extras: dict[str, float] = field(default_factory=dict)
    # The days between which a station's history has it here, as YYYYMMDD. Empty if unknown.
    since: str = ""
    until: str = ""


@dataclass
class Contents:
    """Everything found in some files."""

    records: list[StationSeries] = field(default_factory=list)
    places: list[Station] = field(default_factory=list)
    attrs: dict[str, Any] = field(default_factory=dict)
    # Producers serve single series, which are of use without their positions.
    may_lack_positions: bool = False
    # Stations by the other IDs that a list may have for them, such as the names of their files.
    aliases: dict[str, str] = field(default_factory=dict)

    def extend(self, other: Contents) -> None:
        """Add what another file holds."""
        self.records += other.records
        self.places += other.places
        self.attrs = other.attrs | self.attrs
        self.may_lack_positions |= other.may_lack_positions
        self.aliases |= other.aliases

    def renamed(self, places: list[Station]) -> list[Station]:
        """The `places`, and again under the records' IDs those that are known only by an alias."""
        placed = {place.station for place in places if not np.isnan(place.lat)}
        aliases = {alias: station for alias, station in self.aliases.items() if station not in placed}
        return places + [replace(p, station=aliases[p.station]) for p in places if p.station in aliases]


def position_id(lat: float, lon: float) -> str:
    """The ID of a station that has no other."""
    return f"{abs(lat):.7g}{'NS'[int(lat < 0)]} {abs(lon):.7g}{'EW'[int(lon < 0)]}"


def months_of(years: np.ndarray) -> np.ndarray:
    """The first day of every month of `years`."""
    return (
        ((years[:, None] - 1970) * 12 + np.arange(12)).ravel().astype("datetime64[M]").astype("datetime64[s]")
    )


def differ(first: Any, second: Any) -> Any:
    """Where two known values disagree by more than the rounding of single precision."""
    return np.abs(first - second) > 1e-6 * np.maximum(np.abs(first), np.abs(second))


def scatter(rows: np.ndarray, values: Floats, n_rows: int) -> tuple[Floats, tuple[int, int] | None]:
    """Put each row of `values` at its place in `rows`, merging repeats.

    Also returns the positions in `rows` of two repeats that disagree, if there are any.
    """
    result = np.full((n_rows, values.shape[1]), np.nan, values.dtype)
    result[rows] = values
    repeats = np.flatnonzero(np.bincount(rows, minlength=1)[rows] > 1)
    which, column = np.nonzero(~np.isnan(values[repeats]))
    source = repeats[which]
    result[rows[source], column] = values[source, column]
    clashes = np.flatnonzero(differ(result[rows[source], column], values[source, column]))
    if not clashes.size:
        return result, None
    first, at = source[clashes[0]], column[clashes[0]]
    rivals = np.flatnonzero((rows == rows[first]) & differ(values[:, at], values[first, at]))
    return result, (int(min(first, rivals[0])), int(max(first, rivals[0])))


def common_times(records: list[StationSeries]) -> np.ndarray | None:
    """Every time that any of the records has, in order."""
    axes = {id(part.times): part for part in records if part.times is not None}.values()
    calendars = {calendar_of(part.times): part.origin for part in axes}
    if len(calendars) > 1:
        listed = "; ".join(f"{origin} has {calendar}" for calendar, origin in calendars.items())
        raise InputError(f"The files count time differently: {listed}. Open them separately.")
    return np.unique(np.concatenate([np.asarray(part.times) for part in axes])) if axes else None


def merge(parts: list[StationSeries], stations: pd.Index, times: np.ndarray | None) -> Floats:
    """One variable from all its files, on shared axes. Repeats must agree."""
    first = parts[0]
    require_same_units(first.variable, {part.origin: part.attrs.get("units", "") for part in parts})
    shape = (len(stations), 1 if times is None else len(times))
    fills_axes = first.values.shape == shape and np.array_equal(first.stations, stations)
    if len(parts) == 1 and fills_axes and (times is None or np.array_equal(np.asarray(first.times), times)):
        return first.values

    merged = np.full(shape, np.nan, np.result_type(np.float32, *{part.values.dtype for part in parts}))
    for number, part in enumerate(parts):
        rows = stations.get_indexer(part.stations)
        columns = [0] if times is None else np.searchsorted(times, np.asarray(part.times))
        block = np.ix_(rows[rows >= 0], columns)
        old, new = merged[block], part.values[rows >= 0]
        if (clashes := differ(old, new)).any():
            row, column = np.argwhere(clashes)[0]
            raise _conflict(parts[:number], part, part.stations[rows >= 0][row], column)
        merged[block] = np.where(np.isnan(old), new, old)
    return merged


def require_room(origin: str, n_stations: int, n_times: int, bytes_each: int) -> None:
    """Refuse a table of stations by times that cannot be held."""
    require_memory(
        n_stations * n_times * bytes_each, f"{origin}: {n_stations:,} stations by {n_times:,} times"
    )


def require_same_units(variable: object, by_file: Mapping[Any, str]) -> None:
    """Refuse files that state different units for one variable."""
    stated: dict[str, Any] = {}
    for file, units in by_file.items():
        if units and not any(same_units(units, other) for other in stated):
            stated[units] = file
    if len(stated) > 1:
        listed = ", ".join(f"{units!r} in {file}" for units, file in stated.items())
        raise InputError(f"The units of {variable} differ: {listed}. Convert them to one.")


def calendar_of(times: Any) -> str:
    """How some times are counted, in the words of a message."""
    if times.dtype.kind == "O" and times.size:
        return f"the {getattr(times[0], 'calendar', 'unknown')} calendar"
    return "ordinary dates" if times.dtype.kind == "M" else "plain numbers"


def _conflict(earlier: list[StationSeries], part: StationSeries, station: str, column: int) -> InputError:
    time = None if part.times is None else part.times[column]

    def value_in(records: StationSeries) -> float:
        found = records.values[records.stations == station]
        found = found if time is None else found[:, records.times == time]
        return float(found.flat[0]) if found.size else np.nan

    rival = next(records for records in earlier if not np.isnan(value_in(records)))
    when = "" if time is None else f" on {str(time)[:10]}"
    return InputError(
        f"Station {quoted(station)} has conflicting {part.variable}{when}: {value_in(rival):g} in "
        f"{rival.origin} and {value_in(part):g} in {part.origin}. Pass only one of them."
    )
