"""Splines that adapt to the data, on plain arrays.

Each curve estimator takes ``(x, y)`` and returns a `Curve`. The two covariate models take a matrix of
predictors and return a `CovariateModel`.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from climspline.adaptive.additive import fit_additive
    from climspline.adaptive.covariate_model import CovariateModel
    from climspline.adaptive.curve import Curve
    from climspline.adaptive.has.on_line import fit_has
    from climspline.adaptive.local_penalty import fit_local_penalty
    from climspline.adaptive.polymars import fit_polymars
    from climspline.adaptive.sars import fit_sars
    from climspline.adaptive.smoothing import fit_smoothing
    from climspline.adaptive.stepwise import fit_stepwise

__all__ = [
    "CovariateModel",
    "Curve",
    "fit_additive",
    "fit_has",
    "fit_local_penalty",
    "fit_polymars",
    "fit_sars",
    "fit_smoothing",
    "fit_stepwise",
]

# Loaded on first use, so that one estimator does not bring in the rest. Most have a module of their own name.
_HOMES = {"CovariateModel": "covariate_model", "Curve": "curve", "fit_has": "has.on_line"}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'climspline.adaptive' has no attribute {name!r}")
    home = _HOMES.get(name, name.removeprefix("fit_"))
    return getattr(importlib.import_module(f"{__name__}.{home}"), name)


def __dir__() -> list[str]:
    return list(__all__)
