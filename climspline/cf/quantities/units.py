"""Units in any spelling: what they measure, how they convert, and how to write them.

Files write "C", "deg C", "mb" and "tenths of mm", which a general library reads as coulombs and
millibarns or not at all. So the few units of climate records are listed here.
"""

from __future__ import annotations

import math
import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

_DAY = 86400.0
_YEAR = 365.25 * _DAY
_ENERGY, _PRESSURE = {"kg": 1, "m": 2, "s": -2}, {"kg": 1, "m": -1, "s": -2}
# The symbol that UDUNITS knows: its size in SI units, their powers, and its other spellings.
_SYMBOLS: dict[str, tuple[float, dict[str, int], str]] = {
    "K": (1, {"K": 1}, "kelvin"),
    "degC": (1, {"K": 1}, "c celsius celcius centigrade"),
    "degF": (5 / 9, {"K": 1}, "f fahrenheit"),
    "m": (1, {"m": 1}, "meter metre masl mamsl gpm"),
    "mm": (1e-3, {"m": 1}, "millimeter millimetre"),
    "cm": (1e-2, {"m": 1}, "centimeter centimetre"),
    "dam": (10, {"m": 1}, "decameter decametre gpdm"),
    "km": (1e3, {"m": 1}, "kilometer kilometre"),
    "inch": (0.0254, {"m": 1}, "in inches"),
    "ft": (0.3048, {"m": 1}, "foot feet"),
    "US_survey_foot": (1200 / 3937, {"m": 1}, "ftus"),
    "mile": (1609.344, {"m": 1}, "mi"),
    "L": (1e-3, {"m": 3}, "liter litre"),
    "kg": (1, {"kg": 1}, "kilogram"),
    "g": (1e-3, {"kg": 1}, "gram"),
    "s": (1, {"s": 1}, "sec second"),
    "min": (60, {"s": 1}, "minute"),
    "h": (3600, {"s": 1}, "hr hour std stunden"),
    "day": (_DAY, {"s": 1}, "d tage"),
    "week": (7 * _DAY, {"s": 1}, "wk"),
    "month": (_YEAR / 12, {"s": 1}, "mon mo"),
    "year": (_YEAR, {"s": 1}, "yr y a annum"),
    "decade": (10 * _YEAR, {"s": 1}, ""),
    "knot": (1852 / 3600, {"m": 1, "s": -1}, "kt kn"),
    "Pa": (1, _PRESSURE, "pascal"),
    "hPa": (100, _PRESSURE, "hectopascal mb mbar millibar"),
    "kPa": (1e3, _PRESSURE, "kilopascal"),
    "J": (1, _ENERGY, "joule"),
    "kJ": (1e3, _ENERGY, "kilojoule"),
    "MJ": (1e6, _ENERGY, "megajoule"),
    "W": (1, {**_ENERGY, "s": -3}, "watt"),
    "kW": (1e3, {**_ENERGY, "s": -3}, "kilowatt"),
    "%": (0.01, {}, "percent percentage pct"),
    "okta": (1 / 8, {}, "octa achtel eighth"),
    "degree": (math.pi / 180, {"rad": 1}, "deg ° grad"),
    "radian": (1, {"rad": 1}, "rad"),
}
_BY_SPELLING = {word: key for key, (*_, words) in _SYMBOLS.items() for word in (key.lower(), *words.split())}
_ZEROS = {"degC": 273.15, "degF": 459.67 * 5 / 9}  # in kelvins
_DEGREES = r"(?:\b(?:deg(?:ree)?s?|grad)[ ._]*|°\s*)"
_TEMPERATURES = {
    rf"{_DEGREES}c(?:el[sc]ius|entigrade)?\b|\bcelsius\b|\boc\b": "degC",
    rf"{_DEGREES}f(?:ahrenheit)?\b|\bfahrenheit\b": "degF",
    rf"{_DEGREES}k(?:elvin)?\b|\bkelvins?\b": "K",
}
_PER_DECADE = re.compile(r"\s*(/\s*decade|per decade|decade\^?-1|/\s*\(10 y\w*\)|\(10 y\w*\)\^?-1)$")
_REWRITES = {
    r"^\(?(0 ?- ?1|fraction|dimensionless|unitless)\)?$": "1",
    r"(?<![\d.])10 ?(?:\*\*|\^) ?[{(]?([-+]?\d+)[})]?": r" 1e\1 ",
    r"\*\*|\^|[{}]": "",
    r'^"$': "inch",
    r"^мм$": "mm",
    r"^(10s|tens)\b( of)?": "10 ",
    r"^10(-\d)\b": r"1e\1",
    r"^(tenths?|1/10)\b( of)?( an?\b)?": "0.1 ",
    r"^(hundredths?|1/100)\b( of)?( an?\b)?": "0.01 ",
    r"^(\D+?) ?[*x×] ?(10+)$": r"\1/\2",  # "degC*10" says that the values were multiplied
    r"us[ _]survey[ _]f(oo|ee)t": "ftus",
    r"_": " ",
    r" (of water( equivalent)?|h2o|w\.? ?e\.?|a\.? ?m?\.? ?s\.? ?l\.?|above (mean )?sea level)(?!\w)": "",
    r"\b(deg(?:ree)?s?) ?(north|east|true|n|e|t)$": r"\1",
    **_TEMPERATURES,
    r"\b(k?g|[kM]?J|W)(?=c?m-?\d)|\b(m)(?=s-\d)|\b(k?W)(?=h\b)": r"\1\2\3 ",
    r"\bmph\b": "mile/h",
    r"\bper\b": "/",
    r"\b(?:square|sq) (\w+)": r"\g<1>2",
    r"(?<=[a-z])-(?=[a-z])|(?<=[a-z])\.|\.(?=[a-z])|[*·()\[\]]": " ",
}
_TOKEN = re.compile(r"\s*(?:(/)|(\d*\.?\d+(?:e[-+]?\d+)?)|([a-z%°]+)([-+]?\d(?!\d))?)", re.IGNORECASE)
# What would be misread below: a power of a bracket, a fractional power, and symbols that differ from ours
# only in their case or by an "s", such as the siemens and the millisecond.
_FOREIGN = re.compile(
    r"\) ?(\^|\*\*)? ?-?\d|[a-zA-Z](\^|\*\*)[({]?-?\d[\d./]?\d(?![a-z])"
    r"|(?<![a-zA-Z])(mJ|Mm|mS|Ms|kN|ms(?![-^*]))(?![a-zA-Z])"
)
_CAPITAL = re.compile(r"(?<![a-zA-Z.])[SAHG](?![a-zA-Z.])")  # siemens, ampere, henry and gauss
_SUPERSCRIPT = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@dataclass(frozen=True)
class Unit:
    """A number times powers of symbols: "0.1 mm/day" is ``Unit(0.1, (("mm", 1), ("day", -1)))``."""

    scale: float
    terms: tuple[tuple[str, int], ...]

    @property
    def size(self) -> float:
        """One of these in SI units."""
        return self.scale * math.prod(_SYMBOLS[symbol][0] ** power for symbol, power in self.terms)

    @property
    def zero(self) -> float:
        """Where the scale starts, in SI units: 273.15 for degrees Celsius."""
        return _ZEROS.get(self.terms[0][0], 0.0) if [power for _, power in self.terms] == [1] else 0.0

    @property
    def dimension(self) -> dict[str, int]:
        """The powers of kg, m, s, K and rad."""
        powers: dict[str, int] = {}
        for symbol, power in self.terms:
            for base, own in _SYMBOLS[symbol][1].items():
                powers[base] = powers.get(base, 0) + own * power
        return {base: power for base, power in powers.items() if power}

    @property
    def per(self) -> str | None:
        """The span of time that a rate is counted over: "day" for mm/day."""
        spans = (symbol for symbol, power in self.terms if power == -1 and _SYMBOLS[symbol][1] == {"s": 1})
        return next(spans, None)

    def __str__(self) -> str:
        words = [symbol + (str(power) if power != 1 else "") for symbol, power in self.terms]
        return " ".join([f"{self.scale:.12g}"] * (self.scale != 1 or not words) + words)


@lru_cache(maxsize=1024)
def parse_units(text: str) -> Unit | None:
    """The unit that `text` spells, or None if it is empty or unknown."""
    text = re.sub("(?<=10)(?=[⁻⁰¹²³⁴-⁹])", "^", text)
    text = unicodedata.normalize("NFKC", re.sub("[º˚]", "°", text)).replace("−", "-").strip()
    text = _PER_DECADE.sub("/decade", re.sub(r"(?<=\d),(?=\d)", ".", text))
    if _FOREIGN.search(text) or (_CAPITAL.search(text) and not re.fullmatch("H|[A-Z]+/[SHA]", text)):
        return None
    for pattern, replacement in _REWRITES.items():
        text = re.sub(pattern, replacement, text, flags=re.IGNORECASE).strip()
    if not text or _TOKEN.sub("", text).strip():
        return None
    scale, sign, terms = 1.0, 1, []
    for slash, number, word, power in _TOKEN.findall(text):
        if slash:
            sign = -1  # for all that follows, which is what people mean by "kg/m2 s"
        elif number:
            if not 1e-30 < float(number) < 1e30:
                return None
            scale *= float(number) ** sign
        elif symbol := _BY_SPELLING.get(word.lower()) or _BY_SPELLING.get(word.lower().removesuffix("s")):
            terms.append((symbol, sign * int(power or 1)))
        else:
            return None
    others = {symbol for symbol, _ in terms} - {"degC", "degF", "knot"}
    if re.search(r"\b[CF]\b", text) and others & {"g", "kg"}:  # grams of carbon
        return None
    if re.search(r"\bkt\b", text) and others - {"decade"}:  # kilotonnes
        return None
    return Unit(scale, tuple(terms)) if terms or sign == 1 else None


def standard_units(text: str) -> str:
    """The CF spelling of a simple unit: "degC" for "°C". Compound and unknown units stay as they are."""
    unit = parse_units(text)
    return str(unit) if unit and [power for _, power in unit.terms] == [1] else text.strip()


def split_scale(text: str) -> tuple[float, str]:
    """Tenths and hundredths apart from their unit: (0.1, "degC") for "0.1 °C". Else (1, `text`)."""
    unit = parse_units(text)
    if unit and unit.terms and round(unit.scale, 12) in (0.1, 0.01):
        return round(unit.scale, 12), str(Unit(1, unit.terms))
    return 1.0, text


def measures(text: str, *like: str) -> bool:
    """Whether `text` measures the same thing as one of the units `like`: ``measures("feet", "m")``."""
    unit = parse_units(text)
    return unit is not None and any((to := parse_units(o)) and unit.dimension == to.dimension for o in like)


def convert(values: Any, units: str, to: str) -> Any | None:
    """`values` in the units `to`, or None if `units` are unknown or measure something else."""
    old, new = parse_units(units), parse_units(to)
    if old is None or new is None or old.dimension != new.dimension:
        return None
    return values * (old.size / new.size) + (old.zero - new.zero) / new.size


def same_units(first: str, second: str) -> bool:
    """Whether two spellings mean one unit. Unknown units are compared as text."""
    if (one := convert(1.0, first, second)) is None:
        return first.strip().casefold() == second.strip().casefold()
    return math.isclose(one, 1) and math.isclose(convert(2.0, first, second) or 0, 2)


def per(units: str | None, step: str) -> str:
    """The units of a slope, as results carry them in memory: "degC/decade", or "(kg m-2)/km"."""
    units = units or "1"
    return f"({units})/{step}" if any(mark in units for mark in " /") else f"{units}/{step}"


def difference_attrs(units: str | None) -> dict[str, str]:
    """CF's mark on a difference of temperatures, which keeps other tools from adding 273.15 to it."""
    unit = parse_units(re.sub(r"^\((.*)\)/(decade|km)$", r"\1", units or ""))
    return {"units_metadata": "temperature: difference"} if unit and "K" in unit.dimension else {}


def udunits(text: str) -> str:
    """The spelling for a CF file: "degC/(10 year)" for "degC/decade". Unknown units stay as they are."""
    own, is_trend = _without_decade(text)
    if unit := parse_units(own):
        eighths = sum(power for symbol, power in unit.terms if symbol == "okta")
        own = str(Unit(unit.scale / 8**eighths, tuple(term for term in unit.terms if term[0] != "okta")))
        # A latitude's or longitude's units also say which of the two it is.
        own = text if re.fullmatch("degrees?_(north|east)", text) else own
    return f"{own or 1}/(10 year)" if is_trend else own


def pretty_units(units: object) -> str:
    """For people: "°C per decade" for "degC/decade", "kg m⁻²" for "kg m-2", and nothing for "1"."""
    text, is_trend = _without_decade(str(units or ""))
    for pattern, symbol in {**_TEMPERATURES, r"\bpercent\b": "%"}.items():
        text = re.sub(pattern, symbol.replace("deg", "°"), text, flags=re.IGNORECASE)
    text = re.sub(
        r"(?<=[a-df-zA-DF-Z])(?:\^|\*\*)?(-?\d)\b", lambda power: power[1].translate(_SUPERSCRIPT), text
    )
    text = "" if text in ("1", "unknown") else text
    return f"{text} per decade".strip() if is_trend else text


def _without_decade(text: str) -> tuple[str, bool]:
    text, found = _PER_DECADE.subn("", text.strip())
    return (text[1:-1] if re.fullmatch(r"\([^()]*\)", text) else text), bool(found)
