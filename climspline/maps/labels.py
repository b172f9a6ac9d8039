"""Words on figures: units as people write them, and text that is never read as markup."""

from __future__ import annotations

import inspect
import re
import textwrap
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import xarray as xr
from matplotlib.axes import Axes

from climspline.cf.quantities.units import pretty_units
from climspline.errors import InputError

LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
INK, MUTED = "#1a1a1a", "#595959"
_NO_ENTRY = re.compile(r"time|forecast|^(crs|spatial_ref|expver|step|surface|type|lag)$")
_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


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
    entry: str = ""
    """What was selected along other dimensions, such as "level 850 hPa"."""

    def of(self, result: Mapping[Any, Any]) -> Caption:
        """For a result with these attributes, which may be that of a season of the fit."""
        return self.without_monthly() if "season" in result else self

    def without_monthly(self) -> Caption:
        """The values of a season are monthly no longer."""
        return replace(self, subject=re.sub(r"(?i)^(total )?monthly ", r"\1", self.subject))

    def title(self, product: str, when: str) -> str:
        """For example "Air temperature: DJF trend, 1961–1990"."""
        what = " ".join(filter(None, (self.season, product)))
        entry = self.entry and f" ({self.entry})"
        return f"{sentence(self.subject)}{entry}: {', '.join(filter(None, (what, when)))}"


def units_of(attrs: Mapping[Any, Any]) -> str:
    units = pretty_units(attrs.get("units"))
    if attrs.get("kind") == "rank":
        return "1 is the highest"
    if "amount_per" in attrs and units:
        amount, decade, _ = units.partition(" per decade")
        return f"{amount} per {attrs['amount_per']}" + ", per decade" * bool(decade)
    return f"standard deviations {units}".strip() if attrs.get("kind") == "standardised" else units


def measure_in_words(attrs: Mapping[Any, Any]) -> str:
    """What the values of an anomaly or a mean are measured against."""
    if attrs.get("kind") == "rank":
        return f"Rank among {attrs['years']} years"
    if "baseline" not in attrs:
        return "Mean"
    start = {"percentile": "Percentile among", "spi": "Index, against"}.get(
        attrs.get("kind", ""), "Departure from"
    )
    return f"{start} {years(attrs['baseline'])}"


def with_units(label: str, attrs: Mapping[Any, Any]) -> str:
    units = units_of(attrs)
    return f"{label} ({units})" if label and units else label or units


def subject(name: object, attrs: Mapping[Any, Any]) -> str:
    """What a variable is, in the best words that it carries."""
    words = str(attrs.get("long_name") or str(attrs.get("standard_name", "")).replace("_", " ") or name or "")
    return re.sub(r"^(lwe )?thickness of (\w+) amount", r"\2", words)  # CF's name for millimetres of rain


def selected_entries(array: xr.DataArray) -> str:
    """Its scalar coordinates in words, without times and what only describes the file or the grid."""
    words = []
    for name, coord in array.coords.items():
        if coord.ndim or "grid_mapping_name" in coord.attrs or _NO_ENTRY.search(str(name)):
            continue
        value = coord.item()
        if coord.dtype.kind in "fiu":
            is_screen = name == "height" and value <= 10  # as every model's near-surface fields have
            words += (
                [] if is_screen else [f"{name} {value:g} {pretty_units(coord.attrs.get('units'))}".strip()]
            )
        elif coord.dtype.kind not in "Mm" and isinstance(value, str):
            words.append(f"{name} {value}")
    return ", ".join(words)


def checking_options(method: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """For a figure that takes no style: an unknown keyword gets the same error as in the others."""
    known = list(inspect.signature(method).parameters)[1:]

    @wraps(method)
    def checked(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> _Result:
        require_options(options, object, known)
        return method(*arguments, **options)

    return checked


def require_options(
    options: Mapping[str, Any], artist: type, usual: Sequence[str], others: Container[str] = ()
) -> None:
    """Name an option that neither the figure nor Matplotlib's `artist` has, before anything is drawn."""
    for name in options:
        if name not in usual and name not in others and not hasattr(artist, f"set_{name}"):
            hint = " Name a month in `time`, as in '1990-07'." * (name == "month")
            hint += " Choose a season with fit.season()." * (name == "season")
            offer = "It takes" if artist is object else "Its style is set by"
            raise InputError(f"This figure has no option {name!r}.{hint} {offer} {', '.join(usual)}.")


def inches_of(ax: Axes) -> tuple[float, float]:
    """The width and height of the room that `ax` has."""
    box = ax.get_position(original=True).transformed(ax.figure.transSubfigure)
    return box.width / ax.figure.dpi, box.height / ax.figure.dpi


def wrapped(text: str, inches: float, size: float) -> str:
    """In lines that fit so many inches at this size of font."""
    letters = max(24, int(inches * 72 / (0.53 * size)))
    return "\n".join(textwrap.fill(line, letters, max_lines=4, placeholder=" …") for line in text.split("\n"))


def set_title(ax: Axes, title: str, width: float | None = None) -> None:
    """A title wrapped to `width` inches, or to the axes."""
    width = width or inches_of(ax)[0]
    size = 11 if width > 4.5 else 9.5
    # A fixed height, since the automatic one is lost when an axes has no ticks.
    ax.set_title(wrapped(title, width, size), fontsize=size, color=INK, y=1.0, pad=8, **LITERAL)
