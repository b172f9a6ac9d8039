"""What the heading of a column says about it."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from climspline.cf.quantities.units import parse_units, split_scale, standard_units
from climspline.cf.space import vocabulary

# For each role, its spellings without spaces or punctuation, the surest first.
_SPELLINGS = {
    "station": "stationid stationcode stationnumber stationno stnid staid siteid sitecode siteno "
    "climateid climateidentifier stationsid station stn site id wmoid wmo gaugeid gauge code "
    "estacion stazione location locationid codigoestacion indicativo",
    "name": "stationname name sitename stnname staname locationname stationsname nom nombre namn naam city",
    "lat": f"{vocabulary.LATITUDES} {vocabulary.RARER_LATITUDES}",
    "lon": f"{vocabulary.LONGITUDES} {vocabulary.RARER_LONGITUDES}",
    "elevation": f"{vocabulary.ELEVATIONS} {vocabulary.RARER_ELEVATIONS} height",
    "time": "date datetime time timestamp yearmonth yyyymm yyyymmdd dt obsdate datum messdatum "
    "messdatumbeginn startdate fecha period",
    "year": "year yr yyyy years jahr annee ano anno jaar",
    "month": "month mon mo monat mois mes mese maand",
    "dekad": "dekad dekade",
    "day": "day dy dd tag jour dia giorno dayofmonth dayofyear doy yday jday julianday",
    "hour": "hour hr hh stunde heure hora obstime hourutc horautc",
    "minute": "minute",
    "units": "units unit unidad unidades unidadmedida unidade einheit unite",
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
_SIDES = {
    "N": "n north nord norte noord",
    "S": "s south sud sur sul zuid",
    "E": "e east est este leste ost oost",
    "W": "w west ouest oeste ovest",
}
# The units that are taken for such at the end of a name, as in rain_mm. Others are too like ordinary words.
SUFFIX_UNITS = ("degC", "degF", "K", "mm", "cm", "inch", "hPa", "m", "ft", "km")
# The roles that only a producer's entry gives.
VALUES, FLAGS, IGNORED = "values", "flags", "ignored"
# Headings that say nothing of what was measured.
ANY_VALUE = re.compile(r"value|valor|valore|valeur|wert|messwert|waarde|verdi|värde|valorobservado")
_ABOVE_GROUND = re.compile(r"(?i)ground|\bagl\b|a\.g\.l|grund|marken|\bsol\b")
_TRAILING_UNITS = re.compile(r"(?i)(.+?)[ ,_]*(?:in )?((?<![\d.])(?:0[.,]0*1(?!\d)|1/10|tenths).*|°\s?[CF])")
_BRACKETED = re.compile(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]")


@dataclass(frozen=True)
class Heading:
    """A column's heading: its `text`, the `name` that a variable would take, and any `units`."""

    text: str
    name: str
    units: str
    # As a producer's entry has it, whatever the spelling suggests.
    role: str = ""

    @property
    def key(self) -> str:
        """The name as it is compared with known spellings."""
        return vocabulary.spelling(self.name)


@lru_cache(maxsize=4096)
def parse_heading(text: str) -> Heading:
    """Split a heading such as ``Mean Temp (°C)`` into a name and units."""
    label, units = text, ""
    trailing = _TRAILING_UNITS.fullmatch(text[:200])
    if match := _BRACKETED.fullmatch(text[:200]):
        label, units = match[1], stated_units(match[2])
    elif trailing and is_unit(stored_scale(stated_units(trailing[2]))[1] or "m"):
        label, units = trailing[1], stated_units(trailing[2].replace("_", " "))
    name = re.sub(r"\W+", "_", label.lower()).strip("_")
    if not units and "_" in name:
        units = suffix_units(name.rpartition("_")[2])
    return Heading(text, name, units)


def stated_units(text: str) -> str:
    """Units as a heading or a cell has them, in the CF spelling if they have a simple one."""
    text = re.sub(r"^in (?=\S)", "", text.strip("()[] "))
    return standard_units(text) if text.strip("-") else ""


def suffix_units(word: str) -> str:
    """The units that the last word of a name spells, if any."""
    units = standard_units(word)
    return units if units in SUFFIX_UNITS and not re.fullmatch(r"..?s|\d.*", word) else ""


def stored_scale(text: str) -> tuple[float, str]:
    """The number that stored values must be multiplied by, and their units then."""
    if re.fullmatch(r"(?i)tenths|1/10", text):
        return 0.1, ""
    if parse_units(text) == parse_units("10 degree"):
        return 10.0, "degree"
    scale, rest = split_scale(text)
    # These are the depth of a sensor and the spacing of a grid.
    return (1.0, text) if scale != 1 and rest in ("m", "degree") else (scale, standard_units(rest))


def is_unit(text: str) -> bool:
    """Whether `text` is a unit, or a tenth or hundredth of one."""
    unit = parse_units(stored_scale(text)[1])
    return unit is not None and bool(unit.terms) and unit.scale == 1


def hemisphere(word: str) -> str:
    """N, S, E or W for a point of the compass, or nothing. O could be Ost as well as Ouest."""
    return next((side for side, words in _SIDES.items() if vocabulary.spelling(word) in words.split()), "")


def month_number(text: str) -> int | None:
    """The month that a name stands for, in one of the main Western European languages."""
    return _MONTHS.get(vocabulary.spelling(text))


def find_roles(headings: Iterable[Heading], chosen: Mapping[str, Any] | None) -> dict[str, int]:
    """The position of the column that plays each role. The user's choices come first."""
    candidates = []
    for position, heading in enumerate(headings):
        wanted = [role for role, text in (chosen or {}).items() if is_called(heading, text)]
        stem = (
            vocabulary.spelling(heading.name.rpartition("_")[0]) if heading.units in ("m", "ft", "km") else ""
        )
        if wanted:
            candidates += [
                (-2, position, re.sub("start_|end_", "", role)) for role in wanted if role != "value"
            ]
        elif heading.role:
            candidates += [] if heading.role in (VALUES, FLAGS, IGNORED) else [(-1, position, heading.role)]
        elif (found := _ROLES.get(heading.key) or _ROLES.get(stem)) and not _ABOVE_GROUND.search(
            heading.text
        ):
            candidates.append((found[1], position, found[0]))
    roles: dict[str, int] = {}
    for _, position, role in sorted(candidates):
        roles.setdefault(role, position)
    return roles


def could_be(heading: Heading, role: str) -> bool:
    """Whether the heading is one of the spellings of `role`."""
    return (heading.role or _ROLES.get(heading.key, ("",))[0]) == role


def is_called(heading: Heading, text: object) -> bool:
    """Whether `text`, or one in a list, is this heading, give or take letter case and units."""
    texts = text if isinstance(text, list | tuple) else [text]
    return any(str(one).strip().casefold() in (heading.text.casefold(), heading.name) for one in texts)
