"""The options of an estimator: checked on the way in, and recorded in its results."""

from collections.abc import Callable, Mapping
from inspect import signature
from typing import Any

import numpy as np

from climspline import adaptive
from climspline.errors import InputError


def estimator(method: str, options: Mapping[str, Any]) -> Callable[..., Any]:
    """The function behind `method`, which must have all of `options`."""
    fit = getattr(adaptive, f"fit_{method}")
    known = [name for name, each in signature(fit).parameters.items() if each.kind is each.KEYWORD_ONLY]
    if unknown := [name for name in options if name not in known]:
        raise InputError(f"The method {method!r} has no option {unknown[0]!r}. It has: {', '.join(known)}.")
    return fit


def option_attrs(**options: Any) -> dict[str, Any]:
    """Options as attributes that NetCDF can store."""
    attrs: dict[str, Any] = {}
    for name, value in options.items():
        if isinstance(value, bool | np.bool_ | list | tuple) and np.size(np.array(value, dtype=object)) <= 50:
            attrs[f"spline_{name}"] = str(value)
        elif isinstance(value, str | int | float | np.number):
            attrs[f"spline_{name}"] = value
        elif value is not None:
            attrs[f"spline_{name}"] = "given"
    return attrs
