"""Years or seasons among months, which only their stamps give away."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from climspline.arrays import Ints
from climspline.cf.missing.account import listed
from climspline.cf.space.places import Places
from climspline.errors import DataWarning

_YEARS_IN_A_ROW = 5  # gaps do not leave the same few months so many times by chance
_NOTABLE_SHARE = 0.01  # of the stations
# The months of a year that have a value, with one bit for each. Years are stamped at an end or the middle.
_PATTERNS = {
    "years": [1 << month for month in (0, 5, 6, 11)],
    "seasons": [0b001001001001 << month for month in range(3)],
}


def warn_of_longer_steps(data: Any, months: Ints, places: Places, name: str) -> None:
    """`months` numbers the time steps of `data`. Grids and lazy data are judged by their time axis alone."""
    by_station = isinstance(data, np.ndarray) and not places.is_grid and data.ndim == 2
    year = months // 12 - months.min() // 12
    if year.max() < _YEARS_IN_A_ROW:
        return
    held = np.zeros((year.max() + 1, places.size if by_station else 1), np.uint16)
    for month in range(12):
        rows = np.flatnonzero(months % 12 == month)
        present = ~np.isnan(data[rows]) if by_station else np.ones((len(rows), 1), bool)
        held[year[rows]] |= present.astype(np.uint16) << month
    if not (held == 0xFFF).any():  # some months were selected on purpose
        return
    runs = np.lib.stride_tricks.sliding_window_view(held[1:] == held[:-1], _YEARS_IN_A_ROW - 1, axis=0)
    repeated = np.where(runs.all(axis=-1), held[: len(runs)], 0)
    # Real archives have the odd station with one month of each year.
    fewest = min(held.shape[1], max(2, _NOTABLE_SHARE * held.shape[1]))
    for steps, patterns in _PATTERNS.items():
        found = np.isin(repeated, patterns)
        if found.any(axis=0).sum() >= fewest:
            first = months.min() // 12 + found.any(axis=1).argmax()
            where = (
                f" at {listed('stations', places.labels[found.any(axis=0)].tolist())}" if by_station else ""
            )
            warnings.warn(
                f"From {first}, {name!r}{where} has values only for the same one month in every "
                f"{steps.removesuffix('s')}, and they were taken as monthly values. If they are those of "
                f"whole {steps}, leave them out, or bring all the data to that step.",
                DataWarning,
                stacklevel=2,
            )
