"""Trend maps, anomaly maps and regional means from gappy climate records."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from climspline import accessor as _accessor  # noqa: F401  (registers ds.spline)
from climspline.errors import ClimsplineWarning, ConvergenceWarning, DataWarning, InputError

if TYPE_CHECKING:
    from climspline import datasets
    from climspline.api.fit import Fit
    from climspline.api.opening import open_fit
    from climspline.io.stations import open_stations

__version__ = "0.2.0"
__all__ = [
    "ClimsplineWarning",
    "ConvergenceWarning",
    "DataWarning",
    "Fit",
    "InputError",
    "datasets",
    "open_fit",
    "open_stations",
]

# Loaded on first use, so that importing the package does not wait for numba or Matplotlib.
_HOMES = {
    "Fit": "climspline.api.fit",
    "open_fit": "climspline.api.opening",
    "open_stations": "climspline.io.stations",
}


def __getattr__(name: str) -> Any:
    if name == "datasets":
        return importlib.import_module("climspline.datasets")
    if name in _HOMES:
        return getattr(importlib.import_module(_HOMES[name]), name)
    raise AttributeError(f"module 'climspline' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
