"""The one path for missing values: those that a file declares, and the codes that it does not."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from climspline.arrays import Bools, Floats
from climspline.cf.missing.account import Ledger, count_values, note_dropped
from climspline.cf.missing.ranges import RANGE_KEYS, declared_codes, valid_range
from climspline.cf.names import unpacked
from climspline.errors import DataWarning

_NEGATIVE = (
    *(-99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -999999),
    *(-88.8, -888, -888.8, -8888, -8888.8, -7777, -9998, -9999999, -9.99e8, -1e10),
    *(-32766, -32767, -32768, -2147483647, -2147483648),
)
_POSITIVE = (
    *(99.9, 99.99, 999, 999.9, 999.99, 8888, 9999, 9999.9, 99999, 999999, 9.99e8, 1e10, 1e15),
    *(32766, 32767, 65535),
)
_PACKED = (-999, -9999, -32767, -32768, 32767)
# What NetCDF leaves where nothing was written. Bytes have no such value, and that of floats is huge.
_DEFAULT_FILLS = {"i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295}
CODES = "are codes for a missing value"
_HUGE = 1e19  # stands for every fill value from 1e20 to NetCDF's 9.97e36, of either sign


def measurements(
    variable: xr.Variable, name: str, ledger: Ledger, sample: Floats | None = None
) -> tuple[Any, Floats]:
    """The values as floats, with NaN for all that is missing, and each such value entered in `ledger`.

    Lazy data are judged by a `sample` of `as_floats(variable)`, which is also returned clean. Data in
    memory are their own sample.
    """
    data = as_floats(variable).data
    ledger.receive(count_values(data))
    data, sample = _without_declared(variable, data, name, ledger, sample)
    data = ledger.changed(CODES, data, without_sentinels(data, name, _described(variable), sample))
    return data, data if sample is None else mask_codes(sample, _described(variable))[0]


def without_declared(variable: xr.Variable, name: str, sample: Floats | None = None) -> xr.Variable:
    """The variable with NaN for what its file declares to be missing, and a note of how much.

    For steps that lose the encoding, without which a packed range cannot be read. With a `sample` to judge
    them by, lazy data stay lazy, and nothing is counted.
    """
    plain, ledger = as_floats(variable), Ledger()
    plain = plain.compute() if sample is None else plain
    ledger.receive(count_values(plain.data))
    data, _ = _without_declared(variable, plain.data, name, ledger, sample)
    attrs = {key: value for key, value in plain.attrs.items() if key not in RANGE_KEYS}
    for reason, count in ledger.unused.items() if sample is None else ():
        note_dropped(attrs, reason, count)
    return xr.Variable(plain.dims, data, attrs)


def as_floats(variable: xr.Variable) -> xr.Variable:
    """Unpacked, with NaN for declared fill values, in single or double precision."""
    variable = unpacked(variable.to_base_variable())
    if variable.dtype in (np.float32, np.float64):
        return variable
    return variable.astype(np.float32 if variable.dtype.str[1:] in ("f2", "f4") else float)


def blockwise(function: Any, data: Any) -> Any:
    """`function(data)`, a chunk at a time if `data` are lazy."""
    if isinstance(data, np.ndarray):
        return function(data)
    return data.map_blocks(function, dtype=data.dtype, meta=np.empty((0,) * data.ndim, data.dtype))


def _described(variable: xr.Variable) -> dict[Any, Any]:
    return {"dtype": variable.dtype, **variable.encoding, **variable.attrs}


def _without_declared(
    variable: xr.Variable, data: Any, name: str, ledger: Ledger, sample: Floats | None
) -> tuple[Any, Floats | None]:
    described = _described(variable)
    if fill := _default_fill(described, data if sample is None else sample):
        data = ledger.changed(CODES, data, blockwise(partial(_without_fill, fill=fill, name=name), data))
        sample = None if sample is None else np.where(np.abs(sample - fill[0]) <= fill[1], np.nan, sample)
    if len(codes := declared_codes(variable.attrs, described, data if sample is None else sample)):
        without = partial(_without_codes, codes=codes)
        data = ledger.changed(CODES, data, blockwise(without, data))
        sample = None if sample is None else without(sample)
    if ends := valid_range(name, described, data if sample is None else sample):
        within = partial(_within, ends=ends)
        data = ledger.changed("lie outside the declared valid range", data, blockwise(within, data))
        sample = None if sample is None else within(sample)
    return data, sample


def _without_codes(values: Floats, *, codes: Floats) -> Floats:
    hits = np.any([_matches(values, code) for code in codes], axis=0)
    return np.where(hits, np.nan, values) if hits.any() else values


def _within(values: Floats, *, ends: tuple[float, float]) -> Floats:
    outside = (values < ends[0]) | (values > ends[1])
    return np.where(outside, np.nan, values) if outside.any() else values


def _default_fill(described: Mapping[Any, Any], sample: Floats) -> tuple[float, float] | None:
    """NetCDF's own fill value, unpacked, and how close a value must be to it. None if the file names one."""
    stored = np.dtype(described["dtype"]).str[1:]
    if stored not in _DEFAULT_FILLS or {"_FillValue", "_Unsigned"} & set(described):
        return None
    scale, offset = float(described.get("scale_factor", 1)), float(described.get("add_offset", 0))
    fill = _DEFAULT_FILLS[stored] * scale + offset
    margin = max(abs(scale) / 2, float(np.finfo(sample.dtype).eps) * abs(fill))
    # Packing that uses every integer gives this one to an extreme of the data, which for rain is zero.
    used = np.ptp(extremes(sample)) / abs(scale) >= 0.9999 * 2 ** (8 * int(stored[1]))
    is_extreme = used and (np.abs(sample - fill) <= margin).sum() <= 2
    return None if abs(fill) <= 2 * margin or is_extreme else (fill, margin)


def _without_fill(values: Floats, *, fill: tuple[float, float], name: str) -> Floats:
    if not (hits := np.abs(values - fill[0]) <= fill[1]).any():
        return values
    warnings.warn(
        f"In {name!r}, {fill[0]:g} is what NetCDF stores where nothing was written, and was taken as "
        "missing. To say so yourself, set such values to NaN or declare a _FillValue.",
        DataWarning,
        stacklevel=2,
    )
    return np.where(hits, np.nan, values)


def without_sentinels(data: Any, name: str, encoding: Mapping[Any, Any], sample: Floats | None = None) -> Any:
    """`data` with NaN for infinities and undeclared sentinels, copied only if there are some.

    A usual sentinel counts as one if it lies well outside the range of all other values.
    Lazy data are judged by a `sample`, so that the result does not depend on the chunks.
    """
    candidates: list[float] = [*_NEGATIVE, *_POSITIVE]
    if "scale_factor" in encoding:
        scale, offset = float(encoding["scale_factor"]), float(encoding.get("add_offset", 0))
        candidates += [value * scale + offset for value in _PACKED]
    if sample is None:
        if not _has_suspect_extreme(data, candidates):
            return data
        return _masked(data, sentinels=_implausible(data, candidates), name=name, reported=())
    sentinels = _implausible(sample, candidates)
    seen = [value for value in sentinels if _matches(sample, value).any()]
    _warn(name, seen)
    # A large value that the sample lacks may yet be real, such as 999 mm in a wetter month.
    sentinels = [value for value in sentinels if value in seen or value < 0 or value == _HUGE]
    return blockwise(partial(_masked, sentinels=sentinels, name=name, reported=seen), data)


def mask_codes(values: Floats, encoding: Mapping[Any, Any] | None = None) -> tuple[Floats, dict[float, int]]:
    """`values` with NaN for undeclared codes such as -9999, and how often each occurred. Never warns."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        cleaned = without_sentinels(values, "", encoding or {})
    codes, counts = np.unique(values[np.isnan(cleaned) & ~np.isnan(values)], return_counts=True)
    return cleaned, dict(zip(codes.tolist(), counts.tolist(), strict=True))


def _matches(values: Floats, sentinel: float) -> Bools:
    if sentinel == _HUGE:
        return np.isfinite(values) & (np.abs(values) >= _HUGE)
    margin = 3e-7 * abs(sentinel)  # what a trip through float32 can change
    return (values >= sentinel - margin) & (values <= sentinel + margin)


def extremes(values: Floats) -> Floats:
    """The least and the greatest value, or NaN if there is none."""
    return np.array([reduce.reduce(values, axis=None, initial=np.nan) for reduce in (np.fmin, np.fmax)])


def _has_suspect_extreme(values: Floats, candidates: Sequence[float]) -> bool:
    ends = extremes(values)
    return bool(np.isinf(ends).any()) or any(_matches(ends, value).any() for value in (*candidates, _HUGE))


def _implausible(values: Floats, candidates: Sequence[float]) -> list[float]:
    """The candidates that the other values leave far behind.

    The margin above is the wider one, because rain and wind have long upper tails.
    """
    ordinary = np.abs(values) < _HUGE
    low, high = extremes(values[ordinary])
    for value in candidates:
        if low - 1 <= value <= high + 1:
            ordinary &= ~_matches(values, value)
    if not ordinary.any():
        huge = np.unique(values[_matches(values, _HUGE)])
        return [value for value in candidates if value < 0] + ([_HUGE] if len(huge) <= 2 else [])
    low, high = extremes(values[ordinary])
    below = [value for value in candidates if value < 0 and (low >= 0 or low - value > 0.05 * (high - low))]
    above = [
        value for value in candidates if value > 0 and value - high > max(0.75 * (high - low), 0.1 * value)
    ]
    return below + above + ([_HUGE] if max(-low, high) < 1e15 else [])


def _masked(values: Floats, *, sentinels: Sequence[float], name: str, reported: Sequence[float]) -> Floats:
    if not _has_suspect_extreme(values, sentinels):
        return values
    low, high = extremes(values)
    missing, found = np.isinf(values), []
    for value in sentinels:
        if (value == _HUGE or low - 1 <= value <= high + 1) and (hits := _matches(values, value)).any():
            missing |= hits
            found.append(value)
    _warn(name, [value for value in found if value not in reported])
    return np.where(missing, np.nan, values)


def _warn(name: str, sentinels: Sequence[float]) -> None:
    if sentinels:
        words = dict.fromkeys("values of size 1e20 or more" if v == _HUGE else f"{v:g}" for v in sentinels)
        warnings.warn(
            f"In {name!r}, {' and '.join(words)} lay far outside the other values and were taken as missing. "
            "To say so yourself, set them to NaN or declare a _FillValue.",
            DataWarning,
            stacklevel=2,
        )
