"""What a file declares to be missing besides its fill value: a valid range (CF 2.5.1), flags and codes."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from climspline.arrays import Floats
from climspline.cf.names import plain
from climspline.errors import DataWarning

RANGE_KEYS = ("valid_range", "valid_min", "valid_max")
# What GDAL, HDF files and people write where CF has _FillValue.
_FILL_KEYS = ("fillvalue", "fill_value", "missingvalue", "nodata", "nodata_value", "nodatavals")
_MOST_CODES = 8  # flags for land, coast, cloud and the like; measurements take many more values
# xarray keeps attributes through arithmetic. After a change of units, or with a mean taken off, far
# more than this share of the values lies outside the old range.
_STALE_SHARE = 0.25
_NOTABLE_SHARE = 0.01


def declared_codes(attrs: Mapping[Any, Any], described: Mapping[Any, Any], sample: Floats) -> Floats:
    """The unpacked values that attributes name as missing, or as flags among measurements.

    Zero is not believed: the attribute is then often a default, and zero a measurement.
    """
    codes = [code for key, value in attrs.items() if plain(key) in _FILL_KEYS for code in _numbers(value)]
    scale, offset = float(described.get("scale_factor", 1)), float(described.get("add_offset", 0))
    flags = _numbers(attrs.get("flag_values", ()))
    # A variable of classes holds nothing but its flags.
    if len(flags) and len(np.unique(sample[np.isfinite(sample)])) > len(flags) + _MOST_CODES:
        codes += list(flags)
    return np.array([code for code in codes if np.isfinite(code) and code]) * scale + offset


def _numbers(attribute: Any) -> Floats:
    """Text such as "n/a" declares nothing."""
    try:
        return np.array(" ".join(np.ravel(attribute).astype(str)).replace(",", " ").split(), float)
    except ValueError:
        return np.array([])


def valid_range(name: str, described: Mapping[Any, Any], sample: Floats) -> tuple[float, float] | None:
    """The declared range in the units of the unpacked values, unless `sample` shows it to be stale.

    `described` holds the variable's attributes and its encoding.
    """
    stated = _stated(described)
    if stated is None:
        return None
    ends, is_whole = stated
    values = sample[np.isfinite(sample)]
    margin = 1e-6 * np.abs(ends[np.isfinite(ends)]).max(
        initial=np.median(np.abs(values)) if values.size else 0
    )
    low, high = ends[0] - margin, ends[1] + margin
    if {"scale_factor", "add_offset"} & set(described):
        scale, offset = float(described.get("scale_factor", 1)), float(described.get("add_offset", 0))
        packed = np.sort(ends * scale + offset) + np.array([-0.5, 0.5]) * abs(scale)
        outside = values[(values < packed[0]) | (values > packed[1])]
        # CF wants the range packed like the values. NOAA and others give it unpacked, as floats.
        is_apart = ((outside < packed[0] - 20 * abs(scale)) | (outside > packed[1] + 20 * abs(scale))).all()
        are_codes, are_few = _are_codes(outside, values), outside.size <= _STALE_SHARE * values.size
        # No byte could fall outside such a range if it were unpacked.
        is_whole |= np.dtype(described["dtype"]).itemsize == 1 and 255 * abs(scale) + offset < ends[1] <= 255
        is_packed = (are_codes or are_few) if is_whole else (outside.size and is_apart and are_codes)
        low, high = packed if is_packed else (low - abs(scale), high + abs(scale))
    outside = values[(values < low) | (values > high)]
    if not _are_codes(outside, values):
        if outside.size > _STALE_SHARE * values.size:
            return None
        if outside.size > _NOTABLE_SHARE * values.size:
            warnings.warn(
                f"{outside.size / values.size:.0%} of {name!r} lie outside its declared range, {low:.4g} to "
                f"{high:.4g}, and were taken as missing. If they are right, delete the attributes "
                "valid_range, valid_min and valid_max.",
                DataWarning,
                stacklevel=2,
            )
    return float(low), float(high)


def _are_codes(outside: Floats, values: Floats) -> bool:
    distinct = len(np.unique(outside))
    return outside.size < values.size and distinct <= min(_MOST_CODES, max(1, outside.size // 2))


def _stated(described: Mapping[Any, Any]) -> tuple[Floats, bool] | None:
    """The two ends as written, and whether they are of an integer type."""
    given = {key: np.ravel(described[key]) for key in RANGE_KEYS if key in described}
    ends = np.array([-np.inf, np.inf])
    for key, numbers in given.items():
        if numbers.dtype.kind == "i" and str(described.get("_Unsigned")).lower() == "true":
            numbers = np.where(numbers < 0, numbers.astype(f"u{numbers.itemsize}"), numbers)
        try:
            if numbers.dtype.kind in "SU":
                numbers = _numbers(numbers)
            ends[{"valid_range": [0, 1], "valid_min": [0], "valid_max": [1]}[key]] = numbers
        except (TypeError, ValueError):  # not as many numbers as the attribute needs
            continue
    if not ends[0] < ends[1] or np.isinf(ends).all():
        return None
    return ends, all(numbers.dtype.kind in "iu" for numbers in given.values())
