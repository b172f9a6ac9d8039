"""Which stretch of time each value stands for: by its bounds, or else by what its stamp shows."""

from __future__ import annotations

import warnings
from collections.abc import Hashable

import numpy as np
import xarray as xr

from climspline.arrays import Bools, Floats
from climspline.cf.names import attribute, bounds_of
from climspline.cf.quantities.quantity import time_method
from climspline.cf.time.dates import Stamps, decode, month_labels
from climspline.errors import DataWarning, InputError

_DAY = 0.04  # in months, and a little over


def place_steps(
    ds: xr.Dataset, name: Hashable, coord: xr.DataArray, labels: np.ndarray, total: bool
) -> tuple[Stamps, Floats | None]:
    """An instant within each step of the variable `name`, and the steps' lengths in months if bounds tell."""
    stamps = Stamps.of(labels)
    if (bounds := _decoded_bounds(ds, coord, labels)) is not None:
        start, end = (Stamps.of(edge).elapsed for edge in bounds.T)
        lengths = end - start
        # Bounds that no longer hold their labels were left behind by some change to time.
        hold = ((start - _DAY <= stamps.elapsed) & (stamps.elapsed <= end + _DAY)).all()
        # Running totals share their start, and are told apart by their ends.
        distinct = len(np.unique(start)) > 0.7 * len(np.unique(end))
        if hold and distinct and np.median(lengths) > 0:
            if labels.dtype.kind not in "MO":
                return stamps, lengths
            if np.median(lengths) > 12.5:
                return _of_climatology(stamps, start, lengths)
            return Stamps.of(bounds[:, 0] + (bounds[:, 1] - bounds[:, 0]) / 2), lengths
    if labels.dtype.kind in "MO" and (shift := _months_off(ds[name], coord, stamps, bounds is None)):
        return Stamps.of(month_labels(stamps.month + shift, labels[0], 15)), np.ones(len(labels))
    if labels.dtype.kind in "MO" and bounds is None:
        _warn_of_yearly_ends(ds[name], coord, stamps)
        return _of_short_steps(ds[name], coord, labels, stamps, total), None
    return stamps, None


def _warn_of_yearly_ends(variable: xr.DataArray, coord: xr.DataArray, stamps: Stamps) -> None:
    lost = attribute(coord, "bounds")
    is_interval = time_method(attribute(variable, "cell_methods")) not in ("", "point")
    if lost and is_interval and _is_model(coord) and not (stamps.elapsed % 12).any():
        _warn(
            f"The time of {variable.name!r} has lost its bounds, and its stamps may mark either end of a "
            f"year. Each was taken to mark the start. Pass the whole Dataset, with the bounds {lost!r}."
        )


def _is_model(coord: xr.DataArray) -> bool:
    """Whether time came from a file in a model's calendar. CESM and E3SM stamp the end of each step."""
    return coord.dtype.kind == "O" and bool(attribute(coord, "units"))


def _of_short_steps(
    variable: xr.DataArray, coord: xr.DataArray, labels: np.ndarray, stamps: Stamps, total: bool
) -> Stamps:
    """Move hours or days where the two ends of the record show that they miss whole months by one step."""
    order = np.argsort(stamps.elapsed)
    days, last = stamps.day[order], order[-1]
    gaps = np.diff(days)
    if not (gaps > 0).any() or np.ptp(stamps.month) < 1 or (step := float(np.median(gaps[gaps > 0]))) > 1.01:
        return stamps
    lost = attribute(coord, "bounds")
    if np.isclose(days[0], step) and not days[-1] and (lost or (total and step < 0.9)):
        if lost:
            _warn(
                f"The time of {variable.name!r} has lost its bounds, and its first stamp is one step into a "
                f"month. Each was taken to mark the end of its step. Pass the whole Dataset, with {lost!r}."
            )
        return _moved(labels, -step)
    left = 24 * (stamps.month_length - stamps.day)  # hours until the month ends
    ahead = left[order[0]]
    is_whole = abs(left[last] - 24 - ahead) < 1.01 and stamps.month[order[0]] % 12 == stamps.month[last] % 12
    if step > 0.9 and 0.5 <= ahead <= 14 and ahead != 12 and is_whole and stamps.month[last] % 12 == 11:
        _warn(
            f"The daily values of {variable.name!r} run from a 31 December to a 30 December, like local "
            "midnights turned into UTC. Each was taken to be of the day that follows. To say which day is "
            "meant, stamp it at that day's midnight or noon."
        )
        return _moved(labels, 1)
    return stamps


def _moved(labels: np.ndarray, days: float) -> Stamps:
    shift = np.timedelta64(round(86400 * days), "s")
    return Stamps.of(labels + (shift if labels.dtype.kind == "M" else shift.item()))


def overlong(lengths: Floats | None, count: int) -> Bools:
    """Whether a step's bounds show a season or a year among months."""
    if lengths is None or not 0.8 < np.median(lengths) < 1.2:
        return np.zeros(count, bool)
    return lengths > 1.8


def partial_ends(stamps: Stamps, lengths: Floats | None, total: bool) -> Bools:
    """Whether a step is a first or last one that was cut short, as CDO leaves the winters of whole years."""
    elapsed = stamps.elapsed
    first, last = elapsed == elapsed.min(), elapsed == elapsed.max()
    if lengths is not None:
        usual = np.median(lengths)
        # A mean may lack ten days, as the WMO allows. CDO's bounds may fall a day short of a whole step.
        return (first | last) & (usual > 0.8) & (lengths < usual - (1.5 * _DAY if total else 0.34))
    gaps = np.diff(np.unique(elapsed))
    if len(gaps) < 5 or np.abs(gaps[1:-1] - 3).max() > 0.1:
        return np.zeros(len(elapsed), bool)
    # Stamps in the middle of what each season holds: a month less moves one by half a month.
    return (first & (gaps[0] < 2.75)) | (last & (gaps[-1] < 2.75))


def _of_climatology(stamps: Stamps, start: Floats, lengths: Floats) -> tuple[Stamps, Floats]:
    """Bounds that span years give the part of the year (CF 7.4). The label gives the year."""
    part = (lengths - 2 * _DAY) % 12 + 2 * _DAY
    middle = start + part / 2
    middle += 12 * np.ceil((stamps.elapsed - middle) / 12 - 0.5 - _DAY / 12)
    return Stamps.of(middle / 12), part


def _months_off(variable: xr.DataArray, coord: xr.DataArray, stamps: Stamps, no_bounds: bool) -> int:
    """How far monthly stamps lie from their months, where there is evidence of that. Warns of any doubt."""
    months = np.unique(stamps.month)
    if (
        len(months) < 12
        or len(months) < 0.7 * len(np.unique(stamps.elapsed))
        or np.median(np.diff(months)) > 1
    ):
        return 0
    first, last = months[0] % 12, months[-1] % 12
    hours_left = np.round(24 * (stamps.month_length - stamps.day), 3)
    # Zones east of Greenwich are up to 14 hours ahead. Noon is a usual stamp in its own right.
    if ((hours_left >= 0.5) & (hours_left <= 14) & (hours_left != 12)).all():
        if np.ptp(hours_left) == 1 or (first, last) == (11, 10):
            _warn(
                f"The monthly values of {variable.name!r} are stamped some hours before a month begins, like "
                "local midnights turned into UTC. Each was taken to be of the month that follows. To say "
                "which month is meant, stamp it on a day well inside that month."
            )
            return 1
        return 0
    if stamps.day.any() or not no_bounds:
        return 0
    lost = attribute(coord, "bounds") or attribute(coord, "climatology")
    is_interval = time_method(attribute(variable, "cell_methods")) not in ("", "point")
    advice = (
        f"Pass the whole Dataset, with the bounds {lost!r}, or move the stamps into their months."
        if lost
        else "If they mark its end, give time its bounds, or move the stamps into their months."
    )
    if lost and (first, last) == (1, 0):
        _warn(
            f"The time of {variable.name!r} has lost its bounds, and runs from a 1 February to a 1 January. "
            f"Each stamp was taken to mark the end of its month. {advice}"
        )
        return -1
    if is_interval and ((first, last) == (1, 0) or (lost and (first != 0 or _is_model(coord)))):
        _warn(
            f"The time of {variable.name!r} has no bounds, and its stamps may mark either end of a month. "
            f"Each was taken to mark the start. {advice}"
        )
    return 0


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=3)


def _decoded_bounds(ds: xr.Dataset, coord: xr.DataArray, labels: np.ndarray) -> np.ndarray | None:
    key = bounds_of(ds, coord.name) if coord.name in ds.variables else None
    if key is None or ds[key].ndim != 2 or ds[key].size != 2 * len(labels):
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", xr.SerializationWarning)  # that dates past 2262 become cftime
        variable = ds.variables[key].transpose(*coord.dims, ...).compute()
    if variable.isnull().any():
        return None
    try:
        bounds = decode(variable, like=coord)
    except InputError:  # the labels are enough
        return None
    return bounds if bounds.dtype.kind == labels.dtype.kind else None
