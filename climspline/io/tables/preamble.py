"""What the lines above a table say about its station, its units and its codes."""

from __future__ import annotations

import html
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from climspline.cf.quantities.quantity import identify
from climspline.io.producers.formats import Format, compiled
from climspline.io.tables.headings import (
    Heading,
    find_roles,
    hemisphere,
    is_unit,
    parse_heading,
    stored_scale,
)

# A station as one row of a list: text by heading.
Description = dict[str, str]

_NUMBER = r"\d{1,3}(?:[.,]\d+)?"
_ANGLE = (
    rf"[-+−]?(?:\d{{1,3}}(?::\d\d?){{1,2}}(?:\.\d+)?"
    rf"|\d{{1,3}}(?: \d\d?){{1,2}}(?:\.\d+)?(?= ?[NSEW]\b| *(?:[,;]|$))"
    rf"|{_NUMBER}(?: ?[°º](?: ?{_NUMBER}['′](?: ?{_NUMBER}(?:″|''|\"))?)?)?)(?!\d)"
)
_SIDE = r"(?: ?(?P<side>[NSEWO])\b)?(?P<range> ?(?:to|bis|à|-|–|\.\.+) ?-?\d)?"
_SPELT_OUT = {r"deg(ree)?s?|grad(os)?": "°", "min(ute)?s?": "'", "sec(ond)?s?": "″"}
_BRACKET = r"\.? ?(?P<note>\([^()]{0,30}\)|\[[^][]{0,30}\])?"
_IS = r"[\s\":=,;]{1,60}"
_LABELLED = {
    role: re.compile(
        rf"(?<![\w/])(?:{words}){_BRACKET}{_IS}(?P<first>[NSEW] ?)?(?P<angle>{_ANGLE}){_SIDE}", re.I
    )
    for role, words in (
        ("lat", "lat|latitud(?:e|ine)?|breite(?:ngrad)?"),
        ("lon", "long?|longitud(?:e|ine)?|l(?:ä|ae)nge(?:ngrad)?"),
    )
}
_PAIRS = [
    re.compile(rf"(?<![\w.])(?P<lat>{_ANGLE} ?[NS])[ ,;/]{{1,9}}(?P<lon>{_ANGLE} ?[EW])\b"),
    *(
        re.compile(rf"(?i)\b{a}\w*[,/ ]+{b}\w*\)?[:=\s]+\(?(?P<{a}>-?\d+\.\d+)[,;/ ]+(?P<{b}>-?\d+\.\d+)")
        for a, b in (("lat", "lon"), ("lon", "lat"))
    ),
]
_HEIGHT = r"(?P<height>[-+]?\d{1,5}(?:[.,]\d+)?)(?!\d)"
_LENGTH = r"(?P<units>m|met(?:er|re)s?|ft|feet|km)"
_SEA = r"(?:a\.?m?\.?s\.?l\.?|above (?:mean )?sea(?: level)?|ü\. ?M\.|ü\. ?N?NN)"
_ELEVATIONS = [
    re.compile(
        rf"(?i)\b(?:elev(?:ation)?|alt(?:itud(?:e|ine)?)?|height|hght|(?:stations|see)?h(?:ö|oe)he)"
        rf"(?: {_SEA})?{_BRACKET}{_IS}{_HEIGHT}(?: ?{_LENGTH}\b)?"
    ),
    re.compile(rf"(?i)(?<![\w.,]){_HEIGHT} ?{_LENGTH} ?{_SEA}(?P<note>)"),
    re.compile(rf"(?i)^\W?elevation\b[^=]*= ?{_HEIGHT} ?{_LENGTH}\b(?P<note>)"),
]
_INSTRUMENT = re.compile(r"(?i)(sensor|instrument|measur\w+|meter|screen|gauge|reference|mast|wind|mess)\W*$")
_ABOVE_GROUND = re.compile(r"(?i)^\W*(above (the )?(ground|surface)|a\.?g\.?l|über grund)")
_KEY = re.compile(r'"?([^\W\d][\w .]{0,30}?)"? *[:=,;\t][\s"]*([^,;\t"]+?)(?:  |[,;\t"]|$)')

# In a sentence, only a number that looks like a code is taken for one.
_CODE = r"(?<![\w.-])(-(?:99|88|77|66|3276)\d*(?:\.\d+)?|999+(?:\.9+)?|99\.9+)(?![\w-]|\.\d)"
_ABSENT = r"(?:missing|no.?data|fill.?value|fehlwert|fehlkennung)"
_MISSING = re.compile(
    rf"(?i){_ABSENT}[^\d\n]{{0,40}}?{_CODE}|{_CODE}[^\d\n]{{1,20}}{_ABSENT}"
    rf"|{_ABSENT}(?:[ _](?:value|code))*s? ?[:=] ?(-\d+\.?\d*)(?![\w-])"
)
_TRACE = re.compile(
    r"(?i)traces?\b[^\d\n]{0,30}?(-\d+(?:\.\d+)?|888+(?:\.8+)?)"
    r"|(?<![\w.])(-\d+(?:\.\d+)?|888+(?:\.8+)?)[^\d\n]{1,20}(?:trace|< ?0[.,])"
)
_UNITS_KEY = re.compile(r"(?i)(?:\bunits?|einheit|unités?|unidad(?:es)?|enhet|eenheid)\b\"? *([:=,;\t].*)")
_QUANTITY_KEY = re.compile(r"(?i)\"?(?:parameter|variable|element|quantity)\"? *[:=,;\t][\s\"]*([^;\t\"]+)")
_UNITS_START = re.compile(
    r"(?i)(?:^|[(\[:=;,\t]|\b(?:in|en) |\b(?=tenths|hundredths))"
    r"(?=[\s\"]*((?:[^()\[\];,\t\"]|(?<=0),(?=\d)){1,50}))"
)
# A tenth of a unit in such a clause is not the unit in which the values are stored.
_NOT_STORAGE = re.compile(
    r"(?i)accura|precis|resol|round|nearest|thresh|error|uncert|genauig|depth of|at least"
    r"|\bdays\b|[<>≥≤]|or more|exceed"
)
_CONVERTED = re.compile(r"(?i)convert|original|umgerechnet")  # Such a line may give the former units.
_FRACTIONS = {
    0.1: r"tenths|zehntel|dixièmes|décim[ao]s|decimi\b|tienden|tiondel|{by}10\b|scale.?factor\W+0[.,]1\b",
    0.01: r"hundredths|hundertstel|centièmes|centésim[ao]s|{by}100\b|scale.?factor\W+0[.,]01\b",
}
_BY = r"(?:multiplied|divide)[a-z ]{0,20} by "
_NOT_OF_VALUES = ("day", "week", "month", "year", "decade", "g", "L")  # As in "the mean in month", or "(G)".
_LONGEST_LINE = 2000  # Characters. Longer lines are data, and would only slow the search.


@dataclass(frozen=True)
class Preamble:
    """The lines above a table, and what they state for all of it."""

    lines: Sequence[str] = ()
    stations: Sequence[Description] = ()
    variable: str = ""
    units: str = ""
    missing: Sequence[float] = ()
    traces: Sequence[float] = ()
    alias: str = ""

    def legend(self, heading: Heading) -> list[str]:
        """What follows each mention of a column."""
        words = re.escape(heading.name).replace("_", r"[\W_]{1,3}")
        # One or two letters could be anything, unless they start a line.
        start = r"(?<![\w.])" if len(heading.name) > 2 else r"^[\W\d]*"
        mention = re.compile(rf"(?i){start}{words}\b(.*)")
        found = (mention.search(line) for line in self.lines if heading.name and not _gives_height(line))
        return [match[1] for match in found if match]

    def units_of(self, heading: Heading) -> str:
        """The units, with any scale, that a legend gives for one column."""
        return next(filter(None, map(_units_in, self.legend(heading))), "")

    def unassigned_units(self) -> list[str]:
        """Units that are stated for no column in particular: under a key such as "Units", or with a scale."""
        keyed = [_units_in(match[1]) for line in self.lines if (match := _UNITS_KEY.search(line))]
        scaled = [units for line in self.lines for units in _all_units(line) if stored_scale(units)[0] != 1]
        return list(dict.fromkeys(filter(None, keyed + scaled)))

    def quantity(self) -> tuple[str, str]:
        """What was measured and in what units, if a title or a key names one thing that is known."""
        found: dict[str, tuple[str, str]] = {}
        for line in self.lines:
            keyed = _QUANTITY_KEY.match(line)
            words, units = keyed[1] if keyed else line, _units_in(line)
            # Without units or a key, the "rain" in a title may be that of Rainy Lake.
            if (keyed or units) and not _gives_height(line):
                words = words[: words.rfind(units)] if units and units in words else words
                words = re.sub(r"(?i)( [ie]n)?\W*$", "", words).strip(' "')
                subject = identify(None, {"long_name": words, "units": stored_scale(units)[1]}).subject
                if subject and identify(None, {"long_name": words}).subject:
                    found.setdefault(subject, (words, units))
        return next(iter(found.values())) if len(found) == 1 else ("", "")

    def all_units(self) -> list[str]:
        """Every unit that is mentioned as one."""
        return list(dict.fromkeys(units for line in self.lines for units in _all_units(line)))

    def fraction(self) -> float:
        """The scale that a sentence gives in words, as in "values are multiplied by 10". 1 if none does."""
        text = "\n".join(
            line for line in self.lines if not (_NOT_STORAGE.search(line) or _CONVERTED.search(line))
        )
        said = [n for n, words in _FRACTIONS.items() if re.search(words.format(by=_BY), text, re.I)]
        return said[0] if len(said) == 1 else 1.0


def read_preamble(lines: Sequence[str], entry: Format) -> Preamble:
    """What the lines say. An entry's own patterns come before the search for the usual wordings."""
    text = html.unescape("\n".join(line[:_LONGEST_LINE].rstrip() for line in lines))
    lines = [line.lstrip("#%!/* ") for line in text.split("\n") if line.strip()]
    shared: Description = {}
    placed: list[Description] = []
    for pattern in entry.preamble:
        for match in compiled(pattern).finditer(text.replace('"', "")):
            groups = {key: value.strip() for key, value in match.groupdict("").items()}
            if "lat" in groups:
                placed.append(groups)
            else:
                shared = groups | shared
    variable, units, code, alias = (shared.pop(key, "") for key in ("variable", "units", "missing", "alias"))
    placed = placed or _small_table(lines) or [_labelled(lines)]
    stations = [station for description in placed if (station := description | shared)]
    missing = _numbers(_MISSING, text) + ([float(code)] if re.fullmatch(r"-?\d+\.?\d*", code) else [])
    traces = _numbers(_TRACE, text)
    return Preamble(lines, stations, parse_heading(variable).name, units, missing, traces, alias)


def _numbers(pattern: re.Pattern[str], text: str) -> list[float]:
    return [float("".join(groups)) for groups in pattern.findall(text)]


def _small_table(lines: Sequence[str]) -> list[Description]:
    """The stations of a list that has a header of its own."""
    for number, line in enumerate(lines):
        separator = max("\t;,", key=line.count)
        header, *rows = ([cell.strip('" ') for cell in text.split(separator)] for text in lines[number:])
        roles = find_roles(map(parse_heading, header), None)
        if {"lat", "lon"} <= roles.keys() and not any(re.fullmatch(r"-?[\d.,]+", cell) for cell in header):
            rows = rows[: next((n for n, row in enumerate(rows) if len(row) != len(header)), len(rows))]
            return [{header[n]: row[n] for n in roles.values()} for row in rows]
    return []


def _labelled(lines: Sequence[str]) -> Description:
    """One station, from wordings such as "Latitude: 47.5", "47°32'N 7°35'E" and "316 m amsl"."""
    text = _with_symbols("\n".join(lines))
    found: Description = {}
    if pair := next(filter(None, (pattern.search(text) for pattern in _PAIRS)), None):
        found = pair.groupdict()
    else:
        for role, pattern in _LABELLED.items():
            match = next(filter(None, map(pattern.search, text.split("\n"))), None)
            if match and not match["range"]:
                side = (match["first"] or match["side"] or "").strip().upper()
                found[f"{role} {match['note'] or ''}".strip()] = match["angle"] + side
        found = found if len(found) == 2 else {}
    return found | next(_elevations(lines), {}) | _identity(lines)


def _with_symbols(text: str) -> str:
    """33°51'S for "33 deg 51 min South"."""
    for words, symbol in _SPELT_OUT.items():
        text = re.sub(rf"(?i)(?<=\d) ?(?:{words})\b\.? ?", symbol, text)
    after_angle = r"(?<=[\d°'′″\"]) ?\(?(?:degrees )?([^\W\d]+)\)?"
    return re.sub(after_angle, lambda match: hemisphere(match[1]) or match[0], text)


def _elevations(lines: Sequence[str]) -> Iterator[Description]:
    for pattern in _ELEVATIONS:
        for line in map(_with_plain_heights, lines):
            for match in pattern.finditer(line):
                before, after, note = line[: match.start()], line[match.end() :], match["note"] or ""
                if not (_INSTRUMENT.search(before) or _ABOVE_GROUND.match(after) or "ground" in note):
                    units = f"({match['units']})" if match["units"] else note
                    yield {f"elevation {units}".strip(): re.sub(r",(?=\d{3}$)", "", match["height"])}


def _with_plain_heights(line: str) -> str:
    """1490 m for the Swiss 1'490 m, and 5484 ft for 5484'."""
    line = re.sub(r"(?<=\b\d)['’ ](?=\d{3}\b(?![.,]\d))", "", line)
    return re.sub(r"(?<=\d)['′]", " ft", line)


def _gives_height(line: str) -> bool:
    return any(pattern.search(line) for pattern in _ELEVATIONS)


def _identity(lines: Sequence[str]) -> Description:
    found: Description = {}
    for match in filter(None, map(_KEY.match, lines)):
        key, value = parse_heading(match[1]), match[2].strip()
        roles = find_roles([key], None)
        if key.key in ("station", "site", "location") and not value.isdigit():
            roles = {} if re.search(r"(?i)\d\d|^(lat|lon)(g?itude)?\b", value) else {"name": 0}
        for role in roles.keys() & {"station", "name"}:
            found.setdefault(role, value)
    return found


def _units_in(text: str) -> str:
    return next(_all_units(text), "")


def _all_units(text: str) -> Iterator[str]:
    for match in () if _CONVERTED.search(text) else _UNITS_START.finditer(text):
        clause = re.split(r"[;,]|\. ", text[: match.start()])[-1] + match[1]
        words = re.sub(r"(?i)^in (?=\S)", "", match[1]).rstrip(". ").split()
        for count in range(len(words), 0, -1):
            scale, units = stored_scale(spelt := " ".join(words[:count]).rstrip("."))
            # The start of a sentence may spell a unit, as "a" and "in" do.
            whole = count == len(words) or scale != 1 or (match[0].strip().isalpha() and len(units) > 2)
            is_word = units in _NOT_OF_VALUES or (spelt.lower() == "min" and match[0] not in "([")
            if whole and is_unit(units) and not is_word and not _NOT_STORAGE.search(clause):
                yield spelt
                break
