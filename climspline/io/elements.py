"""The CF attributes of the things that stations measure, which `elements.toml` lists."""

import tomllib
from pathlib import Path

ATTRIBUTES: dict[str, dict[str, str]] = tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))


def attributes(element: str, units: str) -> dict[str, str]:
    """The attributes of one of `ATTRIBUTES`, in `units`."""
    return ATTRIBUTES[element] | {"units": units}
