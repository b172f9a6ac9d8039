"""Latitudes, longitudes and elevations as people write them."""

from __future__ import annotations

import re
import unicodedata

import numpy as np
import xarray as xr

from climspline.arrays import Floats
from climspline.cf.quantities.units import convert
from climspline.cf.space import vocabulary
from climspline.cf.space.coordinates import in_degrees
from climspline.io.tables.headings import Heading, hemisphere
from climspline.io.tables.numbers import DASHES, Numbers
from climspline.io.tables.table import Table, as_text

_ANGLE = re.compile(
    r"([NSEW]?) ?([-+]?)(\d+(?:[.,]\d+)?)"
    r"(?: ?[°o: ] ?(?:([\d.,]+)['′:]? ?(?:([\d.,]+)[\"′']*)?)?)? ?([NSEW]?)"
)
_PACKED = re.compile(r"([-+NSEW]?) ?(\d{1,7}) ?([NSEW]?)")
_PAIRS = [
    re.compile(r"(?P<NS>\d.*[NS])[ ,;/]*(?P<EW>\d.*[EW])"),
    re.compile(r"\(?(?P<NS>-?\d+\.\d+)[ ,;/]+(?P<EW>-?\d+\.\d+)\)?"),
    re.compile(r"POINT ?\((?P<EW>\S+) (?P<NS>\S+)\)"),
]
_PART = re.compile(
    r"(lat|lon)[a-z]*?_?(?:(?P<minutes>m|min|minutes)|(?P<seconds>s|sec|seconds)|dir|hem\w*|ns|ew)"
)


def elevations(numbers: Numbers, column: int) -> Floats:
    """A column of elevations, in metres."""
    stated = numbers.read([column])[:, 0]
    units = numbers.table.headings[column].units
    return vocabulary.known_elevations(stated) * (convert(1.0, units, "m") or 1)


def is_sensor_height(numbers: Numbers, column: int) -> bool:
    """Whether a column that is headed just "height" holds nothing but the usual heights of instruments."""
    heading = numbers.table.headings[column]
    is_plain_height = heading.key.removesuffix("m") in vocabulary.HEIGHTS.split()
    if not is_plain_height or re.search(r"(?i)sea|s\.?l", heading.text):
        return False
    return vocabulary.are_sensor_heights(elevations(numbers, column))


def angle_parts(table: Table, role: str, column: int) -> dict[str, int]:
    """The columns of minutes, seconds and hemisphere that complete a column of whole degrees."""
    parts = {
        match.lastgroup or "side": position
        for position, heading in enumerate(table.headings)
        if position != column and (match := _PART.fullmatch(heading.name)) and match[1] == role
    }
    if parts.keys() - {"side"} and not all(
        re.fullmatch(r"[-+]?\d*", text) for text in table.texts(column)[1]
    ):
        return {key: position for key, position in parts.items() if key == "side"}
    return parts


def angles(numbers: Numbers, role: str, column: int) -> Floats:
    """A column of latitudes or longitudes, in degrees north or east."""
    table, sides = numbers.table, "NS" if role == "lat" else "EW"
    degrees = _degrees(numbers, column, sides)
    for part, position in angle_parts(table, role, column).items():
        if part == "side":
            index, texts = table.texts(position)
            stated = np.array([hemisphere(text) or text for text in texts])[index]
            for row in np.flatnonzero(~np.isin(stated, ["", *sides]) & ~np.isnan(degrees))[:1]:
                raise table.error(row, position, f"is neither {sides[0]} nor {sides[1]}. Use one of them.")
            negative = stated == sides[1]
            degrees = np.where(negative, -np.abs(degrees), degrees)
        else:
            # The sign of the degrees, even of -0, is that of the whole. Some put it on the minutes too.
            extra = np.nan_to_num(numbers.read([position])[:, 0]) / (60 if part == "minutes" else 3600)
            degrees = (np.abs(degrees) + np.abs(extra)) * np.where(np.signbit(degrees) | (extra < 0), -1, 1)
    side = _stated_side(table.headings[column])
    if hemisphere(re.sub(r"(?i)^(deg(ree)?s?|long?)", "", side)) == sides[1]:
        if (degrees < 0).any() and not (degrees > 0).any():
            cause = "is negative, so it could lie in either hemisphere. Remove the sign, or the heading's."
            raise table.error(int(np.argmax(degrees < 0)), column, cause)
        degrees = np.where(degrees <= -999, np.nan, -degrees)
    if not side.startswith("rad") and not (np.abs(degrees) > 90).any():
        return degrees
    units = "radians" if side.startswith("rad") else "degrees"
    return in_degrees(xr.Dataset({role: ("row", degrees, {"units": units})}), role).values


def _stated_side(heading: Heading) -> str:
    """What the heading has in brackets, or else as its last word."""
    bracket = re.search(r"[(\[]([^()\[\]]*)[)\]]$", heading.text)
    return bracket[1].strip() if bracket else heading.name.rpartition("_")[2]


def _degrees(numbers: Numbers, column: int, sides: str) -> Floats:
    index, cells = numbers.table.distinct(column)
    degrees = np.empty(len(cells))
    for number, cell in enumerate(_unpacked(numbers, column, [_own_half(cell, sides) for cell in cells])):
        readings = numbers.readings(cell)
        # No angle reaches a thousand, so either mark is a decimal mark.
        angle = _sexagesimal(as_text(cell), sides) if readings is None else np.fmin(*np.abs(readings))
        if angle is None or np.isinf(angle):
            raise numbers.table.error(int(np.argmax(index == number)), column, "is not a number of degrees.")
        degrees[number] = angle if readings is None else np.copysign(angle, np.fmin(*readings))
        numbers.marks_in_angles |= set(re.findall(r"[.,]", cell) if isinstance(cell, str) else ())
    return degrees[index]


def _own_half(cell: str | float, sides: str) -> str | float:
    """The latitude or the longitude, from a cell that may hold both."""
    pair = next(filter(None, (pattern.fullmatch(as_text(cell)) for pattern in _PAIRS)), None)
    return pair[sides] if pair else cell


def _unpacked(numbers: Numbers, column: int, cells: list[str | float]) -> list[str | float]:
    """39:47:44N for 394744N. Without its letter such a number could be metres, unless the heading says."""
    heading = numbers.table.headings[column].text
    stated = re.search("(?i)[dg]mm(ss)?", heading)
    found = [_PACKED.fullmatch(as_text(cell)) for cell in cells]
    packed = {
        n: match
        for n, match in enumerate(found)
        if match and (stated or (re.search("[NSEW]", match[0]) and len(match[2]) > 3))
    }
    has_seconds = stated[1] if stated else any(len(match[2]) > 5 for match in packed.values())
    if packed and not (stated or has_seconds):
        numbers.report.name("Positions such as 4030N were read as degrees and minutes", [heading])
    for n, match in packed.items():
        digits = match[2].zfill(7) if has_seconds else match[2].zfill(5) + "00"
        cells[n] = f"{match[1]}{digits[:3]}:{digits[3:5]}:{digits[5:]}{match[3]}"
    return cells


def _sexagesimal(text: str, sides: str) -> float | None:
    match = _ANGLE.fullmatch(unicodedata.normalize("NFKC", text).translate(DASHES))
    if not match:
        return None
    before, sign, *parts, after = match.groups()
    side = before + after
    try:
        degrees, minutes, seconds = (float((part or "0").replace(",", ".")) for part in parts)
    except ValueError:
        return None
    # Rounding makes producers write 60 minutes or seconds now and then.
    if side not in ("", *sides) or (side and sign == "-") or max(minutes, seconds) > 60:
        return None
    return (degrees + minutes / 60 + seconds / 3600) * (-1 if sign == "-" or side == sides[1] else 1)
