"""Stations by name, and a station history as positions in the records."""

from __future__ import annotations

import difflib
import warnings
from typing import Any

import numpy as np
import pandas as pd

from climspline.arrays import Ints
from climspline.cf.names import as_text, identifiers
from climspline.cf.space.places import Places
from climspline.cf.time.timeline import Timeline
from climspline.errors import DataWarning, InputError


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


def _step(timeline: Timeline, station: Any, time: Any) -> int:
    """The step that holds a date. Any date before the records gives 0, and any after them their length."""
    try:
        # Open at one end or the other, a slice reaches the records from any date that can be read.
        try:
            return int(timeline.select(slice(time, None))[0])
        except InputError:
            return len(timeline.select(slice(None, time)))
    except InputError as error:
        raise InputError(f"A known break at station {_as_name(station)!r} is unclear. {error}") from None


def read_history(pairs: list[tuple[Any, Any]], places: Places, timeline: Timeline) -> tuple[Ints, Ints]:
    """The place and the time step of each break, from its station and its time."""
    known = _places_by_name(places)
    named = [(_as_name(station), time) for station, time in pairs]
    found = [(name, time, _step(timeline, name, time)) for name, time in named if name in known]
    ignored = []
    if strangers := list(dict.fromkeys(name for name, _ in named if name not in known)):
        examples = (
            f"such as {strangers[0]!r}, where the data have ids such as {str(station_ids(places)[0])!r}"
        )
        if not found:
            raise InputError(
                f"The data have none of the stations in known_breaks, {examples}. Use those ids."
            )
        ignored.append(
            f"Ignored the known breaks of {len(strangers)} stations that the data lack, {examples}."
        )
    # A break needs values on both sides of it.
    if outside := [
        f"{_as_name(time)} at {name!r}" for name, time, step in found if not 0 < step < timeline.size
    ]:
        ignored.append(
            f"Ignored {len(outside)} known breaks that are not within the records of "
            f"{timeline.year[0]}-{timeline.year[-1]}, such as {outside[0]}."
        )
    if ignored:
        warnings.warn(" ".join(ignored), DataWarning, stacklevel=2)
    place, step = np.array([(known[name], step) for name, _, step in found], int).reshape(-1, 2).T
    return place, step
