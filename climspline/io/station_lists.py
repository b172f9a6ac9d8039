"""Joining stations' records to their positions."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from climspline.errors import InputError
from climspline.io.contents import Station, StationSeries
from climspline.io.report import Report, quoted

# Two positions under one ID that are further apart than this are two stations, or a slip.
_LARGEST_MOVE_DEGREES = 1.0
_NOT_DEGREES = (
    "If they are projected, pass a GeoDataFrame with their CRS. If they are degrees, minutes and seconds "
    "run together, say so in their headings, as in 'lat (DDMMSS)'."
)


def match_ids(ids: Iterable[str], places: list[Station]) -> dict[str, str]:
    """For each of `ids` that is in `places`, the ID it has there.

    Spreadsheets lose leading zeros, and wide tables are often headed by names. So an ID with no exact match
    may match loosely or by name, if only one station does and that one is not spoken for.
    """
    ids = list(ids)
    listed = {place.station for place in places}
    matched = {station: station for station in ids if station in listed}
    keys: list[Callable[[Station], str]] = [lambda place: place.station, lambda place: place.name]
    for key in keys:
        if len(matched) == len(ids) or not places:
            break
        candidates = defaultdict(set)
        for place in places:
            candidates[_loose(key(place))].add(place.station)
        taken = set(matched.values())
        for station in ids:
            found = candidates.get(_loose(station), set())
            if station and station not in matched and len(found) == 1 and not found & taken:
                matched[station] = min(found)
                taken |= found
    return matched


def in_force(places: list[Station], records: list[StationSeries]) -> list[Station]:
    """Of each station's history, the positions that it had while these records were made, the latest last."""
    dated = {place.station for place in places if place.since}
    spans: dict[str, tuple[str, str]] = {}
    for part in records if dated else ():
        for station, values in zip(part.stations, part.values, strict=True):
            if station in dated and part.times is not None and len(times := part.times[~np.isnan(values)]):
                days = [re.sub(r"\D", "", str(time)[:10]) for time in (times.min(), times.max())]
                spans[station] = (
                    min(days[0], spans.get(station, days)[0]),
                    max(days[1], spans.get(station, days)[1]),
                )

    def applies(place: Station) -> bool:
        first, last = spans.get(place.station, ("", ""))
        return bool(place.since) and place.since <= last and (place.until or last) >= first

    settled = {place.station for place in places if applies(place)}
    kept = [place for place in places if applies(place) or place.station not in settled]
    return sorted(kept, key=lambda place: place.since) if dated else places


def locate(
    ids: Iterable[str], listed: list[Station], own: list[Station], report: Report
) -> dict[str, Station]:
    """The place of each station that has one. A station list overrides what the data files say."""
    ids = list(ids)
    found: dict[str, Station] = {}
    for places in (listed, own):
        descriptions = defaultdict(list)
        for place in places:
            descriptions[place.station].append(place)
        # In a data file every station describes itself, so only positions can lend to other IDs.
        positioned = [place for place in places if not math.isnan(place.lat + place.lon)]
        matches = {s: s for s in ids if s in descriptions} | match_ids(ids, positioned)
        for station, match in matches.items():
            if station in found and not math.isnan(found[station].lat + found[station].lon):
                found[station] = _filled(found[station], descriptions[match][-1])
                continue
            found[station] = _reconciled(descriptions[match], report)
            if match != station and _loose(match) == _loose(station):
                report.name(
                    "IDs matched to the station list but for case, punctuation or leading zeros", [station]
                )
    located = {station: place for station, place in found.items() if not math.isnan(place.lat + place.lon)}
    for place in located.values():
        _check_range(place)
    return located


def _loose(station: str) -> str:
    # R puts an X before a column name that starts with a digit, and full stops for its punctuation.
    return re.sub(r"^x?0*(?=\d)", "", re.sub(r"\W+", " ", station.casefold()).strip())


def _filled(place: Station, other: Station) -> Station:
    position = other if math.isnan(place.lat + place.lon) else place
    elevation = other.elevation if math.isnan(place.elevation) else place.elevation
    return replace(
        position, elevation=elevation, name=place.name or other.name, extras=other.extras | place.extras
    )


def _reconciled(places: list[Station], report: Report) -> Station:
    """The last description of a station, with its blanks filled from earlier ones."""
    last = places[-1]
    for place in reversed(places[:-1]):
        eastward = (place.lon - last.lon + 180) % 360 - 180
        move = math.hypot(place.lat - last.lat, eastward * math.cos(math.radians(last.lat)))
        if move > _LARGEST_MOVE_DEGREES:
            raise InputError(
                f"Station {quoted(last.station)} is at {place.lat:g}, {place.lon:g} in {place.origin}, "
                f"but at {last.lat:g}, {last.lon:g} in {last.origin}. Correct one, or use two IDs."
            )
        if move > 1e-4 or abs(place.elevation - last.elevation) > 0.01:
            report.name(
                "Stations with several positions or elevations, of which the last is used", [last.station]
            )
        last = _filled(last, place)
    return last


def _check_range(place: Station) -> None:
    if abs(place.lat) > 90 or abs(place.lon) > 720:
        swapped = abs(place.lon) <= 90 and abs(place.lat) <= 360
        cause = "Are they swapped?" if swapped else _NOT_DEGREES
        raise InputError(
            f"{place.origin}: latitude {place.lat:g} and longitude {place.lon:g} are impossible. {cause}"
        )
