"""A look at some of the values, for what their labels do not tell. Lazy data are not read whole."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from climspline.arrays import Bools, Floats
from climspline.cf.missing.codes import as_floats, mask_codes

_FIELD_VALUES = 2**20  # enough to show a field's range, and read in a moment
_SERIES_BYTES = 2**27  # about a second's reading
_FEWEST_STEPS = 50  # two days of hours, or four years of months
_MOST_PLACES, _FEWEST_PLACES, _SERIES_VALUES = (
    500,
    20,
    2**21,
)  # keeps the look at series to a tenth of a second


@dataclass(frozen=True)
class Glimpse:
    series: Floats  # by time and some places: all the steps, or the first ones of a large file
    filled: Bools  # whether each step has a value anywhere. Steps that were not read count as filled

    def __getitem__(self, kept: Bools) -> Glimpse:
        return Glimpse(self.series[kept[: len(self.series)]], self.filled[kept])


def is_on_disk(variable: xr.Variable) -> bool:
    return not variable._in_memory  # noqa: SLF001 (xarray has no public way to ask)


def some_series(variable: xr.Variable, time: Hashable) -> Glimpse:
    filled = np.ones(variable.sizes[time], bool)
    if is_on_disk(variable):
        steps = max(_FEWEST_STEPS, len(filled) * _SERIES_BYTES // variable.nbytes)
        variable = variable.isel({time: slice(steps)})
    values = as_floats(variable).transpose(time, ...).values.reshape(variable.sizes[time], -1)
    present = ~np.isnan(values)
    filled[: len(values)] = present.any(axis=1)
    places = np.flatnonzero(present.any(axis=0))
    most = np.clip(_SERIES_VALUES // len(values), _FEWEST_PLACES, _MOST_PLACES)
    return Glimpse(mask_codes(values[:, places[:: 1 + len(places) // most]])[0], filled)


def one_field(variable: xr.Variable, spatial: tuple[Hashable, ...]) -> Floats:
    """One field of lazy data, from the middle of the record."""
    field = variable.isel({dim: size // 2 for dim, size in variable.sizes.items() if dim not in spatial})
    stride = int(np.ceil((field.size / _FIELD_VALUES) ** (1 / max(field.ndim, 1))))
    return np.atleast_1d(as_floats(field[(slice(None, None, stride),) * field.ndim]).values)
