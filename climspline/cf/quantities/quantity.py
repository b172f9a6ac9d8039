"""What a variable is: the one place that draws conclusions from names, units and cell methods.

The order of evidence is the caller's `statistic=`, then the units and `cell_methods`, then the standard
name, the long name and the name. Tools often leave a source's `cell_methods` on what they derive from it, so
words can overrule a method, but never without a `doubt`, which becomes a warning.
"""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from math import inf
from typing import Any, Literal, cast

from climspline.cf.names import plain
from climspline.cf.quantities.subjects import SUBJECTS, UNKNOWN, UNNAMED_TEMPERATURE, Subject
from climspline.cf.quantities.units import convert, measures, parse_units, same_units, split_scale

Kind = Literal["state", "rate", "amount", "running total", "maximum", "minimum", "direction"]

_TIME_METHOD = re.compile(
    r"\b(?:\w*time\w*|t|date|day|month|year):\s*(?:\w+:\s*)*(\w+)(?:\s+(within|over)\s+(days|years))?"
)
# With several inputs, xclim lists how each was made, as in "tasmin: time: minimum tasmax: time: maximum".
_INPUT_METHOD = re.compile(r"\b\w+: time: \w+(?: within days)?")
_METHODS: dict[str, Kind] = {
    **dict.fromkeys(("sum", "total", "accumulation"), "amount"),
    **dict.fromkeys(("maximum", "max"), "maximum"),
    **dict.fromkeys(("minimum", "min"), "minimum"),
}
_ANOMALY = re.compile(r"anom|departure|differen|\bchange|\bbias|trend|tendency|deviation|residual|abweich")
_RUNNING = re.compile(r"cumulative|running (total|sum)|\bto date|accumulat\w+ (since|from)|\b(ytd|cumsum)\b")
_PER_DAY = re.compile(r"(mean|average) daily|daily (mean|average)|per day|\brate\b|intensity")
_SUM = re.compile(r"\bsum(mation)?\b")
SUM_OR_RATE = "its units are those of a daily rate, but its name or its cell_methods say that it is a sum"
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
_SPELL = re.compile(r"spell|consecutive|(heat|cold) wave|periods? of \d")
_RATIO = re.compile(
    r"(fraction|proportion) of (\w+ ){0,3}precip|precipitation fraction|extreme temperature range"
    r"|(intensity|aridity|flow|flashiness) index|sdii|mean (\w+ ){1,3}above .*threshold"
)
_ORDINARY_WORDS = {"air", "sat", "pre", "wet"}  # as part of a longer name, these say nothing without units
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
    kind, doubt = _kind(subject, texts, units, attrs)
    daily = next((extreme for extreme, (_, own, _) in _EXTREMES.items() if re.search(own, words)), None)
    method = time_method(attrs.get("cell_methods", ""))
    is_named_daily = daily is not None and ("temperature" in subject.name or "daily" in words)
    is_of_days = "over days" in attrs.get("cell_methods", "")
    if subject.made_by or (kind in _EXTREMES and (re.search(_EXTREMES[kind][0], words) or is_of_days)):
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
    text = re.sub(r"\(.*?\)", "", cell_methods.lower())
    if len(_INPUT_METHOD.findall(text)) > 1:
        text = _INPUT_METHOD.sub("", text)
    found = _TIME_METHOD.findall(text)
    own = [method for method, how, span in found if (how, span) != ("over", "years")]
    return own[-1] if own else ""


def _subject(texts: list[str], units: str) -> Subject:
    """The standard name is believed before the long name, and that before the name."""
    known = parse_units(units) is not None
    fitting = [subject for subject in SUBJECTS if not known or measures(units, *subject.units)]
    # A standard name of something else, such as ozone, outweighs an abbreviation.
    is_other = " " in texts[0] and not any(re.search(subject.words, texts[0]) for subject in SUBJECTS)
    by_text = []
    for text in texts:
        # Without units to back it, a name of two letters must be the whole text.
        parts = {word for word in text.split() if known or (len(word) > 2 and word not in _ORDINARY_WORDS)}
        short = set() if is_other else parts | {text}
        by_text.append([s for s in fitting if re.search(s.words, text) or short & set(s.names.split())])
    matches = [subject for found in by_text for subject in found]
    if matches and matches[0].made_by and by_text[1]:
        # Counts, spells and their totals share a few standard names, and only long names tell them apart.
        matches.insert(0, by_text[1][0] if by_text[1][0].made_by else matches[0])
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


def _kind(subject: Subject, texts: list[str], units: str, attrs: Mapping[str, str]) -> tuple[Kind, str]:
    """The kind, by the strongest evidence that there is, and any doubt about it."""
    words, methods = " ; ".join(texts), attrs.get("cell_methods", "")
    method = time_method(methods)
    if subject.name == "direction" and (parse_units(units) or re.search("wind|wdir", words)):
        return "direction", ""
    kind, doubt = _plain_kind(subject, words, units, attrs)
    named = _named_kind(subject, texts[1], words, kind, method)
    unit = parse_units(units)
    is_per_step = named == "amount" and (kind == "running total" or bool(unit and unit.per))
    if named and named != kind and not is_per_step:
        if method in ("", "point"):
            kind, doubt = named, ""
        else:
            # A method "over days" was written for this variable, and a mean of plain numbers is possible.
            is_own = methods.rstrip().endswith("over days") and subject.made_by in ("", "amount")
            is_own |= named == "amount" and kind not in _EXTREMES and not measures(units, "day", "K day")
            is_own |= named in _EXTREMES and not (subject.adds_up or subject.made_by)
            doubt = f"its cell_methods end in {method!r}, which does not suit its name or description"
            kind = kind if is_own else named
    if "spell" in subject.name or (subject.made_by and _SPELL.search(words)):
        doubt = "spells may run from one step into the next, so a season's own value needs the daily data"
    elif subject.name == "date" or _RATIO.search(words):
        doubt = "it is a date, a ratio or a range, so a season's own value needs the daily data"
    return kind, doubt


def _named_kind(subject: Subject, long_name: str, words: str, declared: Kind, method: str) -> Kind | None:
    """The kind that the words alone give, where they are definite."""
    is_averaged = re.search(r"\b(mean|average)\b", words)
    said: object
    for extreme, (whole, _, either) in _EXTREMES.items():
        leads = re.match(rf"{either}(?! (daily |air )*temp)", long_name)
        if subject.made_by:  # "minimum" further on, as in frost days, is said of the threshold's variable
            said = leads and subject.made_by == "amount"
        elif declared in _EXTREMES:
            said = leads and "daily" in long_name
        elif subject.adds_up:
            said = re.search(f"{whole}|{either}", words) and not is_averaged
        elif subject.name == "stored water" and leads:
            said = not is_averaged
        else:
            found = re.search(whole, words)
            said = found and not (method or is_averaged or _is_unclear_extreme(subject, found[0]))
            said = said or (method and not is_averaged and re.match(rf"{either} of\b", long_name))
        if said:
            return extreme
    if subject.made_by:
        is_daily_rate = subject.made_by == "amount" and not method and _PER_DAY.match(long_name)
        return None if is_daily_rate else cast(Kind, subject.made_by)
    # Monthly means of daily sums of rain often keep the word "sum".
    is_sum = _SUM.search(long_name) and subject.name in ("index", "sunshine") and not is_averaged
    return "amount" if is_sum else None


def _is_unclear_extreme(subject: Subject, said: str) -> bool:
    return "temperature" in subject.name and bool(re.fullmatch(r"(monthly|annual) m\w+", said))


def _plain_kind(subject: Subject, words: str, units: str, attrs: Mapping[str, str]) -> tuple[Kind, str]:
    """The kind by the declared method and the units, and by the subject where those leave it open."""
    unit, method = parse_units(units), time_method(attrs.get("cell_methods", ""))
    declared = _METHODS.get(method)
    if declared in ("maximum", "minimum"):
        return declared, ""
    if unit and unit.per and subject.name != "wind speed":
        is_summed = (
            subject.adds_up and unit.per == "day" and (declared or (not method and _SUM.search(words)))
        )
        return "rate", SUM_OR_RATE if is_summed else ""
    if _RUNNING.search(words) and (subject.adds_up or declared or not subject.name):
        return "running total", ""
    if declared or attrs.get("grib_steptype") == "accum" or "integral wrt time" in words:
        return "amount", ""
    if method not in ("", "point") or (subject.adds_up and _PER_DAY.search(words)):
        return "rate" if subject.adds_up else "state", ""
    for extreme, (whole, _, _) in _EXTREMES.items():
        said = re.search(whole, words)
        if said and _is_unclear_extreme(subject, said[0]) and not re.search(r"\b(mean|average)\b", words):
            return "state", f"'{said[0]}' may mean the mean of each day's {extreme}, or the {extreme} of all"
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
