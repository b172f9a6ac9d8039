"""Numbers that stand for "missing" although the file does not say so."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from climspline.arrays import Bools, Floats
from climspline.errors import DataWarning

_NEGATIVE = (
    -99,
    -99.9,
    -99.99,
    -999,
    -999.9,
    -999.99,
    -9999,
    -9999.9,
    -9999.99,
    -99999,
    -999999,
    -32767,
    -32768,
)
_POSITIVE = (99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 99999, 999999, 32767, 65535)
_PACKED = (-999, -9999, -32767, -32768, 32767)
_HUGE = 1e19  # stands for every fill value from 1e20 to NetCDF's 9.97e36, of either sign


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
    mask = partial(_masked, sentinels=sentinels, name=name, reported=seen)
    return data.map_blocks(mask, dtype=data.dtype, meta=np.empty((0,) * data.ndim, data.dtype))


def mask_codes(values: Floats) -> tuple[Floats, dict[float, int]]:
    """`values` with NaN for undeclared codes such as -9999, and how often each occurred. Never warns."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        cleaned = without_sentinels(values, "", {})
    codes, counts = np.unique(values[np.isnan(cleaned) & ~np.isnan(values)], return_counts=True)
    return cleaned, dict(zip(codes.tolist(), counts.tolist(), strict=True))


def _matches(values: Floats, sentinel: float) -> Bools:
    if sentinel == _HUGE:
        return np.isfinite(values) & (np.abs(values) >= _HUGE)
    margin = 3e-7 * abs(sentinel)  # what a trip through float32 can change
    return (values >= sentinel - margin) & (values <= sentinel + margin)


def _extremes(values: Floats) -> Floats:
    return np.array([reduce.reduce(values, axis=None, initial=np.nan) for reduce in (np.fmin, np.fmax)])


def _has_suspect_extreme(values: Floats, candidates: Sequence[float]) -> bool:
    ends = _extremes(values)
    return bool(np.isinf(ends).any()) or any(_matches(ends, value).any() for value in (*candidates, _HUGE))


def _implausible(values: Floats, candidates: Sequence[float]) -> list[float]:
    """The candidates that the other values leave far behind.

    The margin above is the wider one, because rain and wind have long upper tails.
    """
    ordinary = np.abs(values) < _HUGE
    low, high = _extremes(values[ordinary])
    for value in candidates:
        if low - 1 <= value <= high + 1:
            ordinary &= ~_matches(values, value)
    if not ordinary.any():
        huge = np.unique(values[_matches(values, _HUGE)])
        return [value for value in candidates if value < 0] + ([_HUGE] if len(huge) <= 2 else [])
    low, high = _extremes(values[ordinary])
    below = [value for value in candidates if value < 0 and (low >= 0 or low - value > 0.05 * (high - low))]
    above = [
        value for value in candidates if value > 0 and value - high > max(0.75 * (high - low), 0.1 * value)
    ]
    return below + above + ([_HUGE] if max(-low, high) < 1e15 else [])


def _masked(values: Floats, *, sentinels: Sequence[float], name: str, reported: Sequence[float]) -> Floats:
    if not _has_suspect_extreme(values, sentinels):
        return values
    low, high = _extremes(values)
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
