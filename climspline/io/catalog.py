"""The catalogue: one TOML entry for each data set."""

from __future__ import annotations

import tomllib
from dataclasses import dataclass
from pathlib import Path

from climspline.errors import require_choice

_PACKAGE = Path(__file__).parents[1]
SAMPLES = _PACKAGE / "data" / "samples"
# A wheel carries the entries inside the package; a checkout keeps them at the top level.
_PACKAGED = _PACKAGE / "data" / "catalog"
ENTRIES = _PACKAGED if _PACKAGED.is_dir() else _PACKAGE.parent / "data_catalog" / "entries"


@dataclass(frozen=True)
class Entry:
    """What the catalogue knows of a data set.

    Attributes
    ----------
    name, title, producer, citation, terms : str
        What it is, whom to credit, and on what terms it may be used.
    file : str
        The name of its file.
    reader : {"netcdf", "stations"}
        How the file is opened.
    size : int
        Bytes. An estimate where there is no hash.
    address : str or None
        Where it is downloaded from. None for a bundled sample.
    sha256 : str or None
        None where the producer keeps updating the file.
    script : str or None
        The script in ``data_catalog/`` that made a bundled sample.
    """

    name: str
    title: str
    producer: str
    citation: str
    terms: str
    file: str
    reader: str
    size: int
    address: str | None = None
    sha256: str | None = None
    script: str | None = None


def entries() -> dict[str, Entry]:
    """Every entry by name, bundled samples first."""
    found = [Entry(path.stem, **tomllib.loads(path.read_text("utf-8"))) for path in ENTRIES.glob("*.toml")]
    return {entry.name: entry for entry in sorted(found, key=lambda e: (e.address is not None, e.name))}


def find_entry(name: str) -> Entry:
    """The entry called `name`."""
    known = entries()
    require_choice("data set", name, known)
    return known[name]
