"""Scales on which rainfall and other non-negative data are fitted."""

from __future__ import annotations

from typing import Any

import numpy as np

from climspline.errors import InputError

TRANSFORMS = ("sqrt", "log")


def transformed(values: Any, transform: str | None) -> Any:
    """NumPy or dask values on the scale of the fit."""
    if transform is None:
        return values
    if isinstance(values, np.ndarray):
        if transform == "log" and (values <= 0).any():
            raise InputError(
                "transform='log' needs positive values. Use transform='sqrt' for data with zeros."
            )
        if (values < 0).any():
            raise InputError(
                f"transform='sqrt' cannot take negative values such as {np.nanmin(values):g}. "
                "Clip them to zero, or leave out the transform."
            )
        return np.sqrt(values) if transform == "sqrt" else np.log(values)
    return values.map_blocks(transformed, transform, dtype=values.dtype)


def restored(values: Any, transform: str | None) -> Any:
    """Values on the scale of the fit, back on that of the data."""
    if transform is None:
        return values
    return np.square(np.maximum(values, 0)) if transform == "sqrt" else np.exp(values)
