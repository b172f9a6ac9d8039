"""What a table's values are: their name, units, scale and codes, from an entry, a heading or a preamble."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from climspline.arrays import Floats
from climspline.io.elements import ATTRIBUTES
from climspline.io.producers.formats import VariableRule
from climspline.io.report import Reason
from climspline.io.tables.columns import Columns
from climspline.io.tables.headings import Heading, stored_scale

# Such as 990 for a variable wind. The producer defines them, so they need no warning.
_CODES = Reason("were codes")


@dataclass(frozen=True)
class Meaning:
    """The `name` of one variable, its `units` as stated, with any scale, and an entry's `rule` for it."""

    name: str
    units: str
    rule: VariableRule | None


def meaning_of(columns: Columns, heading: Heading, alone: bool) -> Meaning:
    """What the values under `heading` are. `alone` says that the table has no others."""
    preamble = columns.table.preamble
    unnamed = not heading.text or heading.name == "value"
    stated = (preamble.variable or "value") if unnamed else heading.name
    rule = columns.table.format.rule_for(stated)
    name = (rule and rule.name) or (heading.name if stated == "value" else stated)
    units = (rule and rule.units) or heading.units or preamble.units
    if not (rule and rule.units) and stored_scale(units)[0] == 1:
        units = _with_legend(columns, heading, units, alone)
    return Meaning(columns.options.variable if alone and columns.options.variable else name, units, rule)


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

    scale, units = stored_scale(meaning.units)
    attrs = (ATTRIBUTES.get(rule.element, {}) if rule else {}) | ({"units": units} if units else {})
    if rule and not units and (np.abs(values) > rule.tenths_above).any() and not (values % 1 > 0).any():
        report.name("Whole numbers that may be tenths, and were not rescaled (scale=0.1 does it)", [name])
    elif scale < 1 and (values % 1 > 0).any():
        finding = (
            "Said to be in fractions of a unit, but not rescaled, as they have decimals (scale= does it)"
        )
        report.name(finding, [f"{name} in {meaning.units}"])
    elif scale != 1:
        # Dividing by ten gives the nearest number to the decimal, and multiplying by 0.1 may not.
        values = values / round(1 / scale) if scale < 1 else values * scale
        attrs["stored_units"] = f"{scale:g} {units}".strip()
    return values, attrs


def _with_legend(columns: Columns, heading: Heading, units: str, alone: bool) -> str:
    """The preamble's units, where the heading has none or has the same without their scale."""
    preamble = columns.table.preamble
    own = preamble.units_of(heading) if heading.text else ""
    candidates = [own] if own else preamble.unassigned_units()
    if units:
        candidates = [text for text in candidates if stored_scale(text)[1] == stored_scale(units)[1]]
    scaled = [text for text in candidates if stored_scale(text)[0] != 1]
    if len({stored_scale(text)[1] for text in candidates}) == 1 and (own or alone or units):
        return (scaled or candidates)[0]
    claimed = {preamble.units_of(other) for other in columns.table.headings}
    if set(scaled) - claimed:
        finding = f"The preamble speaks of {' and '.join(scaled)}, but not for these (scale= rescales them)"
        columns.report.name(finding, [heading.name])
    return units
