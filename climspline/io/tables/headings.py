"""What the heading of a column says about it."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache

# For each role, its spellings without spaces or punctuation, the surest first.
_SPELLINGS = {
    "station": "stationid stationcode stationnumber stationno stnid staid siteid sitecode siteno "
    "climateid stationsid station stn site id wmoid wmo gaugeid gauge code "
    "estacion stazione location locationid",
    "name": "stationname name sitename stnname staname locationname stationsname nom nombre city",
    "lat": "lat latitude latdd latdeg latitudedeg latn stationlat declatva latitud "
    "latitudine breite geobreite",
    "lon": "lon longitude long lng londd longdd londeg longitudedeg lone stationlon declongva longitud "
    "lonw longw longitudew longitudewest longitudine lange geolange",
    "elevation": "elevation elev altitude alt stnelev stationelevation altitud hohe stationshohe height",
    "time": "date datetime time timestamp yearmonth yyyymm yyyymmdd dt obsdate datum messdatum "
    "messdatumbeginn startdate fecha period",
    "year": "year yr yyyy years jahr annee ano anno jaar",
    "month": "month mon mo monat mois mes mese maand",
    "day": "day dy dd tag jour dia giorno dayofmonth dayofyear doy yday jday julianday",
    "hour": "hour hr hh stunde heure hora obstime",
    "units": "units unit",
    "element": "element variable parameter datatype",
}
_ROLES = {word: (role, rank) for role, words in _SPELLINGS.items() for rank, word in enumerate(words.split())}
_MONTH_NAMES = (
    "january jan januar janvier janv enero ene gennaio gen janeiro januari",
    "february feb februar fevrier fevr fev febrero febbraio fevereiro februari",
    "march mar marz mrz mars marzo marco maart mrt",
    "april apr avril avr abril abr aprile",
    "may mai mayo maggio mag maio mei",
    "june jun juni juin junio giugno giu junho",
    "july jul juli juillet juil julio luglio lug julho",
    "august aug aout agosto ago augustus",
    "september sep sept septembre septiembre settembre set setembro",
    "october oct oktober okt octobre octubre ottobre ott outubro out",
    "november nov novembre noviembre novembro",
    "december dec dezember dez decembre diciembre dic dicembre dezembro",
)
_MONTHS = {word: number for number, words in enumerate(_MONTH_NAMES, 1) for word in words.split()}
UNITS = {
    **dict.fromkeys(["c", "degc", "degreec", "degreesc", "celsius", "degreescelsius"], "degC"),
    **dict.fromkeys(["f", "degf", "degreef", "degreesf", "fahrenheit"], "degF"),
    **dict.fromkeys(["k", "kelvin"], "K"),
    **dict.fromkeys(["m", "metres", "meters", "masl"], "m"),
    **dict.fromkeys(["ft", "feet"], "ft"),
    **dict.fromkeys(["in", "inch", "inches"], "inch"),
    **{unit.lower(): unit for unit in ("mm", "cm", "km", "hPa")},
}
_BRACKETED = re.compile(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]")


@dataclass(frozen=True)
class Heading:
    """A column's heading: its `text`, the `name` that a variable would take, and any `units`."""

    text: str
    name: str
    units: str

    @property
    def key(self) -> str:
        """The name as it is compared with known spellings."""
        return _plain(self.name)


@lru_cache(maxsize=4096)
def parse_heading(text: str) -> Heading:
    """Split a heading such as ``Mean Temp (°C)`` into a name and units."""
    label, units = text, ""
    if match := _BRACKETED.fullmatch(text) or re.fullmatch(r"(.+?)[ ,]*(°\s?[CF])", text):
        label, units = match[1], standard_units(match[2])
    name = re.sub(r"\W+", "_", label.lower()).strip("_")
    if not units and "_" in name:
        units = UNITS.get(name.rpartition("_")[2], "")
    return Heading(text, name, units)


def standard_units(text: str) -> str:
    """The CF spelling of common units. Others stay as they are."""
    text = text.strip("()[] ")
    return UNITS.get(_plain(text), text if text.strip("-") else "")


def month_number(text: str) -> int | None:
    """The month that a name stands for, in one of the main Western European languages."""
    return _MONTHS.get(_plain(text))


def find_roles(headings: Iterable[Heading], chosen: Mapping[str, str] | None) -> dict[str, int]:
    """The position of the column that plays each role. The user's choices come first."""
    candidates = []
    for position, heading in enumerate(headings):
        wanted = [role for role, text in (chosen or {}).items() if is_called(heading, text)]
        stem = _plain(heading.name.rpartition("_")[0]) if heading.units in ("m", "ft", "km") else ""
        if wanted:
            candidates.append((-1, position, wanted[0]))
        elif found := _ROLES.get(heading.key) or _ROLES.get(stem):
            candidates.append((found[1], position, found[0]))
    roles: dict[str, int] = {}
    for _, position, role in sorted(candidates):
        roles.setdefault(role, position)
    return roles


def could_be(heading: Heading, role: str) -> bool:
    """Whether the heading is one of the spellings of `role`."""
    return _ROLES.get(heading.key, ("",))[0] == role


def is_called(heading: Heading, text: object) -> bool:
    """Whether `text` is this heading, give or take letter case and units."""
    return str(text).strip().casefold() in (heading.text.casefold(), heading.name)


def _plain(text: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFKD", text.lower().replace("º", "")) if c.isalnum())
