"""What a variable is: the one place that draws conclusions from names, units and cell methods."""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from math import inf
from typing import Any, Literal

from climspline.cf.names import plain
from climspline.cf.quantities.subjects import SUBJECTS, UNKNOWN, UNNAMED_TEMPERATURE, Subject
from climspline.cf.quantities.units import convert, measures, parse_units, same_units, split_scale

Kind = Literal["state", "rate", "amount", "running total", "maximum", "minimum", "direction"]

_TIME_METHOD = re.compile(
    r"\b(?:\w*time\w*|t|date|day|month|year):\s*(?:\w+:\s*)*(\w+)(?:\s+(within|over)\s+(days|years))?"
)
_METHODS: dict[str, Kind] = {
    **dict.fromkeys(("sum", "total", "accumulation"), "amount"),
    **dict.fromkeys(("maximum", "max"), "maximum"),
    **dict.fromkeys(("minimum", "min"), "minimum"),
}
_ANOMALY = re.compile(r"anom|departure|differen|\bchange|\bbias|trend|tendency|deviation|residual|abweich")
_RUNNING = re.compile(r"cumulative|running (total|sum)|\bto date|accumulat\w+ (since|from)|\b(ytd|cumsum)\b")
_PER_DAY = re.compile(r"(mean|average) daily|daily (mean|average)|per day|\brate\b|intensity")
_EXTREMES: dict[Kind, tuple[str, str, str]] = {  # an extreme of the whole step; of each day; of either
    "maximum": (
        r"\b(txx|tnx|rx\d+day|emx[pt]|ems[nd]|mx (tx|rs|fx)|prmax|maxpr|highest|wettest"
        r"|(monthly|annual|absolute|extreme) max\w*)\b",
        r"\b(tasmax|tmax|tmx|tx|txk|mx2t|daily max\w*|max\w* (daily|(air )?temp\w*))\b",
        r"\b(max|maximum|greatest|largest)\b",
    ),
    "minimum": (
        r"\b(tnn|txn|emnt|mx tn|lowest|(monthly|annual|absolute|extreme) min\w*)\b",
        r"\b(tasmin|tmin|tmn|tn|tnk|mn2t|daily min\w*|min\w* (daily|(air )?temp\w*))\b",
        r"\b(minimum)\b",
    ),
}
_FRACTION = re.compile(r"(?:\bin |[(\[])((?:0[.,]0?1|1/100?|tenths|hundredths)[^(),;\]]+)", re.IGNORECASE)
_WATER = ("precipitation", "snowfall", "evaporation", "runoff", "water balance", "stored water")


@dataclass(frozen=True)
class Quantity:
    """What is known of a variable. The default knows nothing."""

    subject: str = ""  # the name of a row of `SUBJECTS`, such as "precipitation"
    kind: Kind = "state"
    units: str = ""
    is_anomaly: bool = False
    bounds: tuple[float, float] = (-inf, inf)  # physical, in `units`. Anomalies have none
    of_each_day: Kind | None = None  # "maximum" for a temperature that is each day's highest
    method: str = ""  # how one step was made, by the variable's own `cell_methods`
    is_named_daily: bool = False  # its name alone makes it a daily extreme, as "tasmax" does
    is_accumulated: bool = False  # said of running totals, but also of plain amounts
    doubt: str = ""  # why `kind` may be wrong, if the evidence is thin

    @property
    def is_precipitation(self) -> bool:
        """Whether values are amounts or rates of rain or snow themselves, and not their anomalies."""
        return self.subject in ("precipitation", "snowfall") and not self.is_anomaly

    @property
    def is_air_temperature(self) -> bool:
        """Whether values are temperatures of the air near the ground, and not their anomalies."""
        return self.subject == "air temperature" and not self.is_anomaly

    @property
    def is_temperature(self) -> bool:
        """Whether more means warmer. Anomalies count."""
        return measures(self.units, "K") or self.subject in ("air temperature", "temperature")

    @property
    def is_water(self) -> bool:
        """Whether more means wetter. Anomalies count."""
        return self.subject in (*_WATER, "relative humidity", "specific humidity")


def identify(name: Hashable, attrs: Mapping[Any, Any]) -> Quantity:
    """What a variable's name and attributes say of it. `Records.quantity` has also seen the values."""
    attrs = {str(key).lower(): str(value).strip() for key, value in attrs.items()}
    units = attrs.get("units", "")
    long_name = attrs.get("long_name") or attrs.get("description", "")[:80]  # WRF's; a longer one is prose
    sources = (attrs.get("standard_name", ""), long_name, "" if name is None else name)
    texts = [plain(text).replace("_", " ") for text in sources]
    words = " ; ".join(texts)
    subject = _subject(texts, units)
    is_anomaly = bool(_ANOMALY.search(words)) or "difference" in attrs.get("units_metadata", "")
    if attrs.get("grib_steptype") in ("avgad", "avgas") and measures(units, "m", "kg m-2", "J m-2", "s"):
        # ERA5's monthly means of what accumulates are for one day, though their units do not say so.
        units = f"{parse_units(units)} day-1"
    kind, doubt = _kind(subject, words, units, attrs)
    daily = next((extreme for extreme, (_, own, _) in _EXTREMES.items() if re.search(own, words)), None)
    method = time_method(attrs.get("cell_methods", ""))
    is_named_daily = daily is not None and ("temperature" in subject.name or "daily" in words)
    if kind in _EXTREMES and (
        re.search(_EXTREMES[kind][0], words) or "over days" in attrs.get("cell_methods", "")
    ):
        daily, is_named_daily = None, False
    elif not is_named_daily:
        daily = kind if kind in _EXTREMES and "temperature" in subject.name else None
    is_accumulated = "accum" in words or attrs.get("grib_steptype") == "accum"
    bounds = (-inf, inf) if is_anomaly else in_units(subject.bounds, subject, units)
    return Quantity(
        subject.name, kind, units, is_anomaly, bounds, daily, method, is_named_daily, is_accumulated, doubt
    )


def stated_fraction(attrs: Mapping[str, Any]) -> str:
    """The units, if the long name gives them in tenths or hundredths: "0.1 mm" for "rain (in 0.1 mm)"."""
    own = str(attrs.get("units", ""))
    for text in _FRACTION.findall(str(attrs.get("long_name", ""))):
        if split_scale(text)[0] != 1 and (measures(text, own) if own else measures(text, "K", "mm")):
            return str(text)
    return ""


def subject_named(name: str) -> Subject:
    """The row of the table that `Quantity.subject` names."""
    return next((subject for subject in SUBJECTS if subject.name == name), UNKNOWN)


def in_units(ends: tuple[float, float], subject: Subject, units: str) -> tuple[float, float]:
    """A subject's bounds or limits in `units`. Where those are unknown, only a bound of zero holds."""
    low, high = (
        convert(end, units=subject.units[0], to=units) if 0 < abs(end) < inf else end for end in ends
    )
    return -inf if low is None else round(low, 9), inf if high is None else round(high, 9)


def time_method(cell_methods: str) -> str:
    """How one step was made, by CF's `cell_methods`: "mean" for a monthly mean of daily maxima."""
    found = _TIME_METHOD.findall(re.sub(r"\(.*?\)", "", cell_methods.lower()))
    own = [method for method, how, span in found if (how, span) != ("over", "years")]
    return own[-1] if own else ""


def _subject(texts: list[str], units: str) -> Subject:
    """The standard name is believed before the long name, and that before the name."""
    known = parse_units(units) is not None
    fitting = [subject for subject in SUBJECTS if not known or measures(units, *subject.units)]
    matches = [
        subject
        for text in texts
        for subject in fitting
        # Without units to back it, a name of two letters must be the whole text.
        for short in [{word for word in text.split() if known or len(word) > 2} | {text}]
        if re.search(subject.words, text) or short & set(subject.names.split())
    ]
    if not known:  # then "cdd" or "ss" could be anything
        matches = [
            subject
            for subject in matches
            if subject.name in ("precipitation", "air temperature", "direction")
            or re.search(subject.words, " ".join(texts))
        ]
    if matches:
        aloft = matches[0].name == "air temperature" and any(m.name == "temperature" for m in matches)
        return UNNAMED_TEMPERATURE if aloft else matches[0]
    if measures(units, "K day", "degree day"):
        return subject_named("degree days")
    if measures(units, "mm") and texts[-1] == "rh":  # KNMI's name for rain, and everyone else's for humidity
        return subject_named("precipitation")
    return UNNAMED_TEMPERATURE if same_units(units, "degC") or same_units(units, "degF") else UNKNOWN


def _kind(subject: Subject, words: str, units: str, attrs: Mapping[str, str]) -> tuple[Kind, str]:
    """The kind, by the strongest evidence that there is, and any doubt about it."""
    unit, method = parse_units(units), time_method(attrs.get("cell_methods", ""))
    is_rate = bool(unit and unit.per) and subject.name != "wind speed"
    declared = _METHODS.get(method)
    if subject.name == "direction" and (unit or re.search("wind|wdir", words)):
        return "direction", ""
    if declared in ("maximum", "minimum"):
        return declared, ""
    for extreme, (whole, _, either) in _EXTREMES.items():
        said = re.search(whole, words) or (subject.adds_up and re.search(either, words))
        if said and (subject.adds_up or not method) and not re.search(r"\b(mean|average)\b", words):
            if "temperature" in subject.name and re.fullmatch(r"(monthly|annual) m\w+", said[0]):
                return (
                    "state",
                    f"'{said[0]}' may mean the mean of each day's {extreme}, or the {extreme} of all",
                )
            return extreme, ""
    if is_rate:
        return "rate", ""
    if _RUNNING.search(words) and (subject.adds_up or declared or not subject.name):
        return "running total", ""
    if declared or attrs.get("grib_steptype") == "accum" or "integral wrt time" in words:
        return "amount", ""
    if subject.name == "spell":
        return "state", "it is the length of a spell, which may run from one step into the next"
    if method not in ("", "point") or (subject.adds_up and _PER_DAY.search(words)):
        return "rate" if subject.adds_up else "state", ""
    if subject.adds_up and unit is not None and (unit.dimension or subject.name == "count of days"):
        return "amount", ""
    if subject.adds_up and unit is None:
        return "state", f"it is named as {subject.name}, but has no units that tell an amount from a rate"
    could_add_up = measures(units, "s", "K s", "kg m-2", "J m-2") or any(
        same_units(units, depth) for depth in ("mm", "cm", "inch")
    )
    is_level = re.search(r"height|level|depth|thickness|content|storage|\bage\b|period", words)
    if could_add_up and not (subject.name or method or is_level):
        return "state", f"its units, {units}, may be those of an amount, and nothing says whether it is one"
    if re.search(r"\b(number of|count)\b", words) and not (subject.name or method or is_level):
        return "state", "it is named as a count, which may be of events in each step or of things that last"
    return "state", ""
