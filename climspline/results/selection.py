"""Part of a fit, along its extra dimensions."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from climspline.errors import InputError
from climspline.results.panels import Panels


def selected(panels: Panels, labels: dict[str, Any]) -> Panels:
    """The same panels, computed or not, at `labels`."""
    values, extra = panels.records.values, panels.extra_dims
    if unknown := [dim for dim in labels if dim not in extra]:
        raise InputError(
            f"The fit has no extra dimension {unknown[0]!r}. It has: {', '.join(map(str, extra)) or 'none'}. "
            "Select times and places on a result instead."
        )
    indices = list(np.ndindex(panels.shape))
    coords = {dim: values.coords[dim].variable for dim in extra if dim in values.coords}
    try:
        numbers = (
            xr.DataArray(np.arange(len(indices)).reshape(panels.shape), coords, extra).sel(labels).values
        )
    except (KeyError, IndexError) as error:
        have = "; ".join(f"{dim}: {values[dim].values}" for dim in labels)
        raise InputError(f"The fit has nothing at {labels}. Choose from {have}.") from error
    part = Panels(replace(panels.records, values=values.sel(labels)), panels.settings)
    for index in np.ndindex(numbers.shape):
        source = indices[numbers[index]]
        part.reported[index] = panels.reported[source]
        part.fits |= {(index, phase): panels.fits[source, phase] for phase in range(len(panels.times))}
    return part
