"""Words on figures: units as people write them, and text that is never read as markup."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from matplotlib.axes import Axes

LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
INK, MUTED = "#1a1a1a", "#595959"

_SUPERSCRIPT = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_PER_DECADE = re.compile(r"\s*(/\s*decade|per decade|decade\^?-1|/\s*\(10 y\w*\)|\(10 y\w*\)\^?-1)$")
_SYMBOLS = {
    r"deg(rees?)?[ _]?c(elsius)?|celsius": "°C",
    r"deg(rees?)?[ _]?f(ahrenheit)?|fahrenheit": "°F",
    r"deg(rees?)?[ _]?k(elvin)?|kelvin": "K",
    r"percent": "%",
}
_WATER = re.compile(r"precip|prcp|rain|snow|runoff|moisture|humid|\b(pr|pre|prec|ppt|tp|rr)\b")


def pretty_units(units: object) -> str:
    """Turn "degC/decade" into "°C per decade", and "kg m-2 s-1" into "kg m⁻² s⁻¹"."""
    text, rate = _PER_DECADE.subn("", str(units or "").strip())
    text = text[1:-1] if re.fullmatch(r"\([^()]*\)", text) else text
    for pattern, symbol in _SYMBOLS.items():
        text = re.sub(rf"\b({pattern})\b", symbol, text, flags=re.IGNORECASE)
    text = re.sub(
        r"(?<=[a-df-zA-DF-Z])(?:\^|\*\*)?(-?\d)\b", lambda power: power[1].translate(_SUPERSCRIPT), text
    )
    text = "" if text in ("1", "unknown") else text
    return f"{text} per decade".strip() if rate else text


def sentence(text: object) -> str:
    """With a capital, unless it starts with a variable's name, such as "tas" or "t2m_max"."""
    words = str(text)
    return words[:1].upper() + words[1:] if re.match(r"[a-z]{7,}\b|[a-z-]+ ", words) else words


def years(pair: Any) -> str:
    """A first and a last year, given as numbers or as text, as "1961–1990"."""
    found = re.findall(r"\d+", pair) if isinstance(pair, str) else [str(int(year)) for year in pair]
    return "–".join(dict.fromkeys(found))


@dataclass(frozen=True)
class Caption:
    """What the titles of one fit have in common."""

    subject: str
    season: str | None = None

    def title(self, product: str, when: str) -> str:
        """For example "Air temperature: DJF trend, 1961–1990"."""
        what = " ".join(filter(None, (self.season, product)))
        return f"{sentence(self.subject)}: {what}" + (f", {when}" if when else "")


def with_units(label: str, attrs: Mapping[Any, Any]) -> str:
    units = pretty_units(attrs.get("units"))
    return f"{label} ({units})" if label and units else label or units


def subject(name: object, attrs: Mapping[Any, Any]) -> str:
    """What a variable is, in the best words that it carries."""
    return str(attrs.get("long_name") or str(attrs.get("standard_name", "")).replace("_", " ") or name or "")


def is_water(name: object, attrs: Mapping[Any, Any]) -> bool:
    words = f"{name} {attrs.get('standard_name', '')} {attrs.get('long_name', '')}"
    return bool(_WATER.search(words.lower().replace("_", " ")))


def is_temperature(attrs: Mapping[Any, Any]) -> bool:
    return pretty_units(attrs.get("units")) in ("°C", "°F", "K")


def inches_of(ax: Axes) -> tuple[float, float]:
    """The width and height of the room that `ax` has."""
    box = ax.get_position(original=True).transformed(ax.figure.transSubfigure)
    return box.width / ax.figure.dpi, box.height / ax.figure.dpi


def set_title(ax: Axes, title: str, width: float | None = None) -> None:
    """A title wrapped to `width` inches, or to the axes."""
    width = width or inches_of(ax)[0]
    size = 11 if width > 4.5 else 9.5
    letters = max(24, int(width * 72 / (0.53 * size)))
    lines = [textwrap.fill(line, letters, max_lines=3, placeholder=" …") for line in title.split("\n")]
    # A fixed height, since the automatic one is lost when an axes has no ticks.
    ax.set_title("\n".join(lines), fontsize=size, color=INK, y=1.0, pad=8, **LITERAL)
