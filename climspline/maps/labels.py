"""Words on figures: units as people write them, and text that is never read as markup."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from matplotlib.axes import Axes

from climspline.cf.quantities.units import pretty_units

LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
INK, MUTED = "#1a1a1a", "#595959"


def sentence(text: object) -> str:
    """With a capital, unless it starts with a variable's name, such as "tas" or "t2m_max"."""
    words = str(text)
    return words[:1].upper() + words[1:] if re.match(r"[a-z]{7,}\b|[a-z-]+ ", words) else words


def years(pair: Any) -> str:
    """A first and a last year, given as numbers or as text, as "1961–1990"."""
    found = re.findall(r"(?<!\d)-?\d+", pair) if isinstance(pair, str) else [str(int(year)) for year in pair]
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


def units_of(attrs: Mapping[Any, Any]) -> str:
    units = pretty_units(attrs.get("units"))
    return f"standard deviations {units}".strip() if attrs.get("kind") == "standardised" else units


def with_units(label: str, attrs: Mapping[Any, Any]) -> str:
    units = units_of(attrs)
    return f"{label} ({units})" if label and units else label or units


def subject(name: object, attrs: Mapping[Any, Any]) -> str:
    """What a variable is, in the best words that it carries."""
    words = str(attrs.get("long_name") or str(attrs.get("standard_name", "")).replace("_", " ") or name or "")
    return re.sub(r"^(lwe )?thickness of (\w+) amount", r"\2", words)  # CF's name for millimetres of rain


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
