"""What a table's values are: their name, units, scale and codes, from an entry, a heading or a preamble."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np

from climspline.arrays import Floats
from climspline.cf.quantities.quantity import identify
from climspline.cf.quantities.units import measures, same_units
from climspline.io.elements import ATTRIBUTES
from climspline.io.producers.formats import VariableRule, matches
from climspline.io.report import Reason
from climspline.io.tables.columns import Columns
from climspline.io.tables.headings import ANY_VALUE, Heading, is_unit, parse_heading, stored_scale

# Such as 990 for a variable wind. The producer defines them, so they need no warning.
_CODES = Reason("were codes")
_COUNT = re.compile(r"days|tage\b|jours|dias")
_RAIN = re.compile(
    r"(?i)(?<![a-z])(?:rain(?:fall)?|pr[eé]cip[^\W_]*|prcp|niederschlag|lluvia|chuva|pluie)(?![a-z])"
)
# A preamble that mentions these at all means them for its temperatures or its rain.
_USUAL = ("degC", "degF", "mm", "inch")


@dataclass(frozen=True)
class Meaning:
    """The `name` of one variable, its `units` as stated, with any scale, and an entry's `rule` for it.

    It is `alone` if its table has no other.
    """

    name: str
    units: str
    rule: VariableRule | None
    alone: bool
    long_name: str = ""


def meaning_of(columns: Columns, heading: Heading, alone: bool, element: str) -> Meaning:
    """What the values under `heading` are. `alone` says that the table has no others."""
    preamble = columns.table.preamble
    unnamed = not heading.text or heading.name == "value"
    stated = (preamble.variable or "value") if unnamed else heading.name
    rule = _as_declared(columns, columns.table.format.rule_for(element or stated), heading)
    name = (rule and rule.name) or (heading.name if stated == "value" else stated)
    units = (rule and rule.units) or heading.units or preamble.units
    entry = columns.table.format
    if entry.title and not (rule or units or preamble.units_of(heading) or entry.stations_across):
        finding = f"Columns not known from {entry.title}, whose units, scale and statistic need checking"
        columns.report.name(finding, [element or name])
    if unnamed and not (rule or element or preamble.variable or columns.options.variable):
        return _unnamed(columns, heading, name, units, alone)
    if not (rule and rule.units) and stored_scale(units)[0] == 1:
        units = _with_legend(columns, heading, units, alone)
    if not rule and _COUNT.search(name) and stored_scale(units)[0] != 1:
        units = ""  # As in "wet days (0.1 mm)", which gives a threshold.
    # A code such as PRECTOT may be explained in the preamble, and "Valor" in another column.
    texts = [element.replace("_", " ")] if ANY_VALUE.fullmatch(name) else []
    texts += [text.strip(" :=-,;\t") for text in preamble.legend(heading)]
    known = (text for text in texts if identify(None, {"long_name": text}).subject)
    words = "" if rule or identify(name, {}).subject else next(known, "")
    return Meaning((alone and columns.options.variable) or name, units, rule, alone, words)


def _as_declared(columns: Columns, rule: VariableRule | None, heading: Heading) -> VariableRule | None:
    """An entry's rule, with the units that the file states. None if those are of another quantity."""
    stated = heading.units or columns.table.preamble.units_of(heading)
    if not (rule and rule.units and is_unit(stated)) or matches(rule.misstated, stated):
        return rule
    scale, units = stored_scale(stated)
    usual_scale, usual = stored_scale(rule.units)
    # A legend is prose, in which the scale may be missed, or the unit of something else be found.
    if not measures(units, usual):
        return None if heading.units else rule
    if same_units(units, usual) and (scale == usual_scale or (scale == 1 and not heading.units)):
        return rule
    return replace(rule, units=stated)


def _unnamed(columns: Columns, heading: Heading, name: str, units: str, alone: bool) -> Meaning:
    """Values whose `name` is only a default, so that the preamble alone can say what they are."""
    words, stated = columns.table.preamble.quantity() if alone else ("", "")
    if stored_scale(units)[0] == 1:
        about = replace(heading, name=parse_heading(words).name or "value")
        units = (
            _with_legend(columns, about, units or stated, alone) if stored_scale(stated)[0] == 1 else stated
        )
    # The name of a file or a sheet is too weak to be believed, but enough for a doubt.
    said = words or "".join(_RAIN.findall(columns.table.label)[:1])
    quantity = identify(None, {"long_name": said, "units": stored_scale(units)[1]})
    if name == "tas" and said and not quantity.is_temperature:
        columns.report.name("Values that are called tas by default (variable= names them), but are", [said])
    return Meaning(name, units, None, alone, words)


def decoded(columns: Columns, meaning: Meaning, stored: Floats) -> tuple[Floats, dict[str, str]]:
    """The values in whole units and without codes, and their attributes."""
    name, rule, report = meaning.name, meaning.rule, columns.report
    traces = np.isin(stored, rule.traces if rule else columns.table.preamble.traces)
    if not rule and not columns.holds_precipitation(name, meaning.units):
        traces[:] = False
    values = np.where(traces, 0.0, stored) if traces.any() else stored
    if rule and rule.codes:
        report.drop(name, _CODES, np.count_nonzero(coded := np.isin(values, rule.codes)))
        values = np.where(coded, np.nan, values)
    # An entry that lists no codes leaves them to the file, whose author may have left them undeclared.
    if not (rule and (rule.codes or columns.table.format.missing)):
        values = columns.numbers.without_codes(values, name)

    scale, units = _scale(columns, meaning, values), stored_scale(meaning.units)[1]
    attrs = (ATTRIBUTES.get(rule.element, {}) if rule else {}) | ({"units": units} if units else {})
    if meaning.long_name:
        attrs["long_name"] = meaning.long_name
    if scale != 1:
        # Dividing by ten gives the nearest number to the decimal, and multiplying by 0.1 may not.
        values = values / round(1 / scale) if scale < 1 else values * scale
        attrs["stored_units"] = f"{scale:g} {units}".strip()
    return values, attrs


def _with_legend(columns: Columns, heading: Heading, units: str, alone: bool) -> str:
    """The preamble's units, where the heading has none or has the same without their scale."""
    preamble, subject = columns.table.preamble, identify(heading.name, {}).subject
    own = preamble.units_of(heading) if heading.text else ""
    candidates = [own] if own else preamble.unassigned_units()
    if subject and not own:
        usual = [text for text in preamble.all_units() if stored_scale(text)[1] in _USUAL]
        candidates = [
            text for text in candidates + usual if identify(heading.name, {"units": text}).subject == subject
        ]
    if units:
        candidates = [text for text in candidates if stored_scale(text)[1] == stored_scale(units)[1]]
    if len({stored_scale(text)[1] for text in candidates}) == 1 and (own or alone or units or subject):
        return min(candidates, key=lambda text: stored_scale(text)[0])
    return units


def _scale(columns: Columns, meaning: Meaning, values: Floats) -> float:
    """What to multiply the stored values by. Any doubt about it is reported."""
    preamble, rule, report = columns.table.preamble, meaning.rule, columns.report
    stated, has_decimals = stored_scale(meaning.units)[0], (values % 1 > 0).any()
    if stated < 1 and has_decimals:
        finding = (
            "Said to be in fractions of a unit, but not rescaled, as they have decimals (scale= does it)"
        )
        report.name(finding, [f"{meaning.name} in {meaning.units}"])
        return 1.0
    if stated != 1 or has_decimals or columns.options.has_scale:
        return stated
    if rule:
        likely = 0.1 if not meaning.units and (np.abs(values) > rule.tenths_above).any() else 1.0
    elif re.search(r"(?:\b|_)x_?10$", meaning.name):
        likely = 0.1
    elif meaning.alone and (said := preamble.fraction()) < 1:
        report.name(
            f"Multiplied by {said:g}, as the preamble seems to ask (scale=1 stops it)", [meaning.name]
        )
        return said
    elif any(preamble.units_of(heading) for heading in columns.table.headings):
        likely = 1.0  # The legend goes column by column, and has no fraction for this one.
    else:
        likely = min([preamble.fraction(), *(stored_scale(text)[0] for text in preamble.unassigned_units())])
    if likely < 1:
        finding = f"Whole numbers that may be in units of {likely:g} (scale={likely:g} rescales them)"
        report.name(finding, [meaning.name])
    return 1.0
