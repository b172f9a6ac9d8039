"""Stations by name, and a station history as positions in the records."""

from __future__ import annotations

import difflib
import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from climspline.arrays import Ints
from climspline.cf.names import as_text, identifiers, plain
from climspline.cf.space.places import Places
from climspline.cf.time.timeline import Timeline
from climspline.errors import DataWarning, InputError

_STATION_COLUMNS = ("station", "station_id", "id", "site", "code", "station_name", "name")
_TIME_COLUMNS = ("time", "date", "year")
_FORMS = (
    "Give a DataFrame or a CSV file with the columns 'station' and 'time', or a dict such as "
    "{'A123': ['1985-06', '2001-03']}."
)


def station_ids(places: Places) -> np.ndarray:
    """As `Places.labels`, but whole numbers stay numbers, so that they select from the caller's data."""
    found = identifiers(places.coords, places.dims)
    own = places.coords[found[0]].values if found else np.arange(places.index.size)
    return own[places.index.ravel() >= 0] if own.dtype.kind in "iu" else places.labels


def station_title(places: Places, place: int) -> str:
    """Its id, after its name if it has one."""
    found = identifiers(places.coords, places.dims)
    own = [str(as_text(places.coords[name].values[places.index >= 0])[place]).strip() for name in found[:2]]
    if len(own) == 2 and own[1] not in ("", "nan", own[0]):
        return f"{own[1]} ({own[0]})"
    return f"station {station_ids(places)[place]}"


def _places_by_name(places: Places) -> dict[str, int]:
    """Ids, and those names that only one station has."""
    found = identifiers(places.coords, places.dims)
    others = [places.coords[name].values[places.index >= 0] for name in found[:0:-1]]
    known: dict[str, int] = {}
    for names in (places.labels, *others, station_ids(places)):
        unique = pd.Series(as_text(names)).drop_duplicates(keep=False)
        known |= dict(zip(unique, unique.index, strict=True))
    return known


def _as_name(station: Any) -> str:
    is_whole = isinstance(station, float) and station.is_integer()
    return str(as_text(np.array([int(station) if is_whole else station]))[0]).strip()


def find_station(places: Places, station: Any) -> int:
    """The place of the station with this id or name."""
    known, name = _places_by_name(places), _as_name(np.asarray(station).item())
    if name not in known:
        nearest = difflib.get_close_matches(name, known, 3) or list(map(str, station_ids(places)[:3]))
        raise InputError(f"No single station is called {name!r}. Give an id or a name, such as {nearest}.")
    return known[name]


def _column(table: pd.DataFrame, names: tuple[str, ...]) -> pd.Series:
    columns = {plain(column): column for column in table.columns}
    for name in names:
        if name in columns:
            return table[columns[name]]
    raise InputError(f"known_breaks has no {names[0]!r} among its columns, {list(table.columns)}. {_FORMS}")


def _pairs(history: Any) -> list[tuple[Any, Any]]:
    if isinstance(history, str | os.PathLike):
        if not (path := Path(history).expanduser()).is_file():
            raise InputError(f"There is no file {history} of known breaks. {_FORMS}")
        try:  # as text, which keeps the leading zeros of ids
            history = pd.read_csv(path, dtype=str, sep=None, engine="python", encoding="utf-8-sig")
        except Exception as error:
            raise InputError(f"Cannot read the known breaks in {history} ({error}). {_FORMS}") from error
    if isinstance(history, Mapping) and "station" in history:
        history = pd.DataFrame(history)
    if isinstance(history, pd.DataFrame):
        table = history.reset_index() if set(history.index.names) - {None, *history.columns} else history
        times = _column(table, _TIME_COLUMNS)
        if plain(times.name) == "year" and "month" in map(plain, table.columns):
            months = _column(table, ("month",)).fillna(1)
            times = times.map(_as_name) + "-" + months.map(_as_name)
        return list(zip(_column(table, _STATION_COLUMNS), times, strict=True))
    if isinstance(history, Mapping | pd.Series):
        return [(key, time) for key, item in history.items() for time in (item if np.ndim(item) else [item])]
    try:
        return [(station, time) for station, time in history]
    except (TypeError, ValueError):
        raise InputError(f"Cannot read known_breaks from {history!r:.60}. {_FORMS}") from None


def _step(timeline: Timeline, station: Any, time: Any) -> int:
    """The step that holds a date. Any date before the records gives 0, and any after them their length."""
    try:
        if time is None:
            raise InputError("It has no date.")
        # Open at one end or the other, a slice reaches the records from any date that can be read.
        try:
            return int(timeline.select(slice(time, None))[0])
        except InputError:
            return len(timeline.select(slice(None, time)))
    except InputError as error:
        raise InputError(f"A known break at station {_as_name(station)!r} is unclear. {error}") from None


def read_history(history: Any, places: Places, timeline: Timeline) -> tuple[Ints, Ints]:
    """The place and the time step of each break in ``known_breaks``."""
    pairs, known = [] if history is None else _pairs(history), _places_by_name(places)
    named = [(_as_name(station), time) for station, time in pairs]
    found = [(known[name], _step(timeline, name, time)) for name, time in named if name in known]
    if strangers := list(dict.fromkeys(name for name, _ in named if name not in known)):
        examples = (
            f"such as {strangers[0]!r}, where the data have ids such as {str(station_ids(places)[0])!r}"
        )
        if not found:
            raise InputError(
                f"The data have none of the stations in known_breaks, {examples}. Use those ids."
            )
        message = f"Ignored the known breaks of {len(strangers)} stations that the data lack, {examples}."
        warnings.warn(message, DataWarning, stacklevel=2)
    place, step = np.array(found, int).reshape(-1, 2).T
    return place, step
