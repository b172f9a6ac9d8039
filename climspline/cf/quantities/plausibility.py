"""Values against what their quantity allows: codes below zero, impossible sizes, and bounds that hold."""

from __future__ import annotations

import warnings
from dataclasses import replace
from functools import partial
from math import inf
from typing import Any

import numpy as np

from climspline.arrays import Bools, Floats
from climspline.cf.missing.account import Ledger
from climspline.cf.missing.codes import CODES, blockwise, extremes
from climspline.cf.quantities.quantity import Quantity, in_units, subject_named
from climspline.cf.quantities.units import convert, parse_units, pretty_units, same_units
from climspline.errors import DataWarning, InputError

_ROUNDING = 1e-4  # of the largest value: how far packing and arithmetic carry values past a bound
_STRAY_RAIN = 0.005  # of the total: negative amounts that add up to less are errors of a model or regridding
_OUTLIER_SHARE = 0.05  # more than this are not a few wrong values, but wrong units
_HOTTEST_AIR = 60.0  # °C. The record is 56.7
_WETTEST_CLIMATE = 35.0  # mm a day. The wettest places on Earth have about 12,000 mm a year
_AIR_ON_ANY_SCALE = ((-130, 140), (180, 335))  # in °F, which holds the range in °C, and in K
_IF_CODES = "If they are codes or mistakes, set them to NaN, or screen them with robust=True."
_OTHER_UNITS = ("K", "degF", "Pa", "%", "mm", "mm/day")  # that values are often in, under another label
_FRACTIONS = {0.1: "tenths", 0.01: "hundredths", 0.001: "thousandths"}


def without_negative_codes(
    data: Any, sample: Floats, name: str, quantity: Quantity, days: float, ledger: Ledger
) -> Any:
    """Read the round negative numbers in a quantity that cannot be negative as the codes that they are."""
    if quantity.bounds[0] != 0:
        return data
    negative = np.unique(sample[sample < -_ROUNDING * np.abs(extremes(sample)).max()])
    if len(negative) > 3 or not _are_codes(negative).all():  # anomalies, or a noisy instrument
        return data
    has_traces = quantity.kind == "amount" and days < 1.5
    return ledger.changed(CODES, data, blockwise(partial(_decoded, name=name, has_traces=has_traces), data))


def _are_codes(values: Floats) -> Bools:
    return (values < -0.009) & np.isclose(values, np.round(values, 2), rtol=1e-6, atol=0)


def _decoded(values: Floats, *, name: str, has_traces: bool) -> Floats:
    if not extremes(values)[0] < 0 or not (coded := _are_codes(values)).any():
        return values
    traces = coded & (values >= -1) & has_traces
    readings = (("a trace, which counts as zero", traces), ("missing", coded & ~traces))
    for meaning, where in readings:
        if where.any():
            codes = ", ".join(f"{code:g}" for code in np.unique(values[where])[:3])
            warnings.warn(
                f"{name!r} cannot be negative, so {codes} was taken as {meaning}. To say what it means, "
                "set it to 0 or to NaN.",
                DataWarning,
                stacklevel=2,
            )
    return np.where(coded, np.where(traces, 0, np.nan), values).astype(values.dtype)


def with_true_bounds(quantity: Quantity, sample: Floats) -> Quantity:
    """Give up the bounds that the values pass, as those of rain do once its mean is taken off."""
    (low, high), (least, greatest) = quantity.bounds, extremes(sample)
    margin = _ROUNDING * max(abs(least), abs(greatest))
    below, above = least < low - margin, greatest > high + margin
    if below and quantity.is_precipitation:
        below = -np.sum(sample, where=sample < 0) > _STRAY_RAIN * np.sum(sample, where=sample > 0)
    # Anomalies are negative about half the time, and wrong values seldom.
    is_anomaly = below and np.count_nonzero(sample < low - margin) > 0.2 * np.isfinite(sample).sum()
    bounds = (-inf if below else low, inf if above or is_anomaly else high)
    return replace(quantity, bounds=bounds, is_anomaly=quantity.is_anomaly or bool(is_anomaly))


def is_too_hot(quantity: Quantity, sample: Floats) -> bool:
    """Whether a temperature that is labelled °C or °F has values beyond any on that scale."""
    unit = parse_units(quantity.units)
    return bool(unit and unit.zero and extremes(sample)[1] > _limits(quantity, quantity.units, 1)[1])


def on_true_scale(quantity: Quantity, sample: Floats, name: str, robust: bool) -> Quantity:
    """The quantity in kelvins, if its values fit those: `tas + 273.15` keeps the label degC."""
    subject, values = subject_named(quantity.subject), sample[np.isfinite(sample)]
    low, high = in_units(subject.limits, subject, "K")
    if quantity.is_air_temperature:
        low, high = _AIR_ON_ANY_SCALE[1]
    if np.count_nonzero((values < low) | (values > high)) > _OUTLIER_SHARE * robust * values.size:
        return quantity
    if (values == np.round(values)).all():
        warnings.warn(
            f"{name!r} is too large for {quantity.units}, and was taken to be in kelvins. But its values are "
            "whole numbers. If they are tenths of a degree, rescale them with scale=0.1.",
            DataWarning,
            stacklevel=2,
        )
    return replace(quantity, units="K")


def refuse_impossible_values(
    data: Any, sample: Floats, name: str, quantity: Quantity, days: float, robust: bool
) -> Any:
    """`data`, unless they cannot be in their units. Lazy data are checked again as they are read.

    `days` is the length of a step. A `robust` fit deals with a few wrong values itself.
    """
    if quantity.is_air_temperature and not quantity.units:
        _warn_of_no_scale(sample, name)
    low, high = _limits(quantity, quantity.units, days)
    if np.isinf([low, high]).all():
        return data
    check = partial(_checked, name=name, quantity=quantity, days=days, share=_OUTLIER_SHARE * robust)
    hottest = convert(_HOTTEST_AIR, "degC", quantity.units) if quantity.is_air_temperature else None
    if hottest and same_units(quantity.units, "degC") and _could_be_fahrenheit(sample):
        check = partial(check, quantity=replace(quantity, units="degF"))
    check(sample)
    if data is sample:
        _warn_of_monthly_sums(sample, name, quantity, days)
    if hottest and extremes(sample)[1] > hottest and quantity.kind not in ("amount", "running total"):
        share = np.count_nonzero(sample > hottest) / np.isfinite(sample).sum()
        if share > _OUTLIER_SHARE or not robust:
            many, advice = f"{share:.0%}", _likely_causes(sample, quantity, days)
            if share <= _OUTLIER_SHARE:
                many, advice = f"{np.count_nonzero(sample > hottest):,} of the values", _IF_CODES
            warnings.warn(
                f"{many} of {name!r} are hotter than any air on record, and were fitted as they are. "
                f"{advice}",
                DataWarning,
                stacklevel=2,
            )
    return data if data is sample or robust else blockwise(check, data)


def _could_be_fahrenheit(sample: Floats) -> bool:
    """Many values too hot for °C, and none too hot for °F. Tenths in a cold climate look the same."""
    (low, high), (least, greatest) = _AIR_ON_ANY_SCALE[0], extremes(sample)
    if not (low <= least and _HOTTEST_AIR < greatest <= high):
        return False
    return bool(np.count_nonzero(sample > _HOTTEST_AIR) > _OUTLIER_SHARE * np.isfinite(sample).sum())


def _warn_of_monthly_sums(values: Floats, name: str, quantity: Quantity, days: float) -> None:
    if not quantity.is_precipitation or quantity.kind != "rate" or days < 25:
        return
    most = convert(_WETTEST_CLIMATE, "mm/day", quantity.units)
    if most and np.count_nonzero(values > most) > 0.5 * np.isfinite(values).sum():
        warnings.warn(
            f"Most values of {name!r} are above {most:g} {quantity.units}, which is wetter than any climate. "
            "They were fitted as they are. If they are the totals of their steps, give them units like 'mm'.",
            DataWarning,
            stacklevel=2,
        )


def _warn_of_no_scale(sample: Floats, name: str) -> None:
    """Temperatures without units that are possible on no scale may be in tenths."""
    count = np.isfinite(sample).sum()
    beyond = min(np.count_nonzero((sample < low) | (sample > high)) for low, high in _AIR_ON_ANY_SCALE)
    least, greatest = extremes(sample)
    # Tenths and hundredths vary by more than this, and stay within a hundred times the hottest air.
    if beyond > _OUTLIER_SHARE * count and greatest - least > 100 and 0 < greatest < 100 * _HOTTEST_AIR:
        warnings.warn(
            f"{name!r} has no units, and runs from {least:g} to {greatest:g}, which is no air temperature in "
            "°C, °F or K. If it is in tenths, rescale it with scale=0.1. If it is right, give scale=1.",
            DataWarning,
            stacklevel=2,
        )


def _limits(quantity: Quantity, units: str, days: float) -> tuple[float, float]:
    subject = subject_named(quantity.subject)
    if quantity.kind == "running total" or (quantity.kind == "amount" and not subject.adds_up):
        return -inf, inf
    if quantity.subject == "precipitation":
        # Half as much again as the envelope of the world's record rainfalls (Jennings 1950), in mm.
        most = 1.5 * 422 * (24 * max(days, 1)) ** 0.475
        sizes = ((most, "mm"), (most, "kg m-2"), (most / days, "mm/day"), (most / days, "kg m-2 day-1"))
        high = next((size for pair in sizes if (size := convert(*pair, units))), inf)
        return -high, high
    low, high = in_units(subject.limits, subject, units)
    # An anomaly in kelvins is a small number, and often is not called one.
    return min(low, subject.limits[0]) if low > 0 else low, high


def possible_day(quantity: Quantity) -> tuple[float, float]:
    """The least and the greatest value that one day can have."""
    low, high = _limits(quantity, quantity.units, 1)
    if quantity.is_air_temperature:
        high = convert(_HOTTEST_AIR, "degC", quantity.units) or high
    if quantity.is_precipitation:  # models and packing leave rain a little below zero
        low = -_ROUNDING * high
    return low, high


def _checked(values: Floats, *, name: str, quantity: Quantity, days: float, share: float) -> Floats:
    (low, high), (least, greatest) = _limits(quantity, quantity.units, days), extremes(values)
    if not (least < low or greatest > high):
        return values
    wrong, count = values[(values < low) | (values > high)], np.isfinite(values).sum()
    if wrong.size <= share * count:
        return values
    causes = _likely_causes(values, quantity, days)
    if wrong.size <= _OUTLIER_SHARE * count or len(np.unique(wrong)) == 1 < len(np.unique(values)):
        causes = f"{_IF_CODES} {causes}"
    worst = f"{greatest if greatest > high else least:g} {pretty_units(quantity.units)}".strip()
    raise InputError(
        f"{wrong.size:,} of {count:,} values of {name!r}, such as {worst}, are impossible for "
        f"{quantity.subject}. {causes}"
    )


def _likely_causes(values: Floats, quantity: Quantity, days: float) -> str:
    ends = extremes(values)
    low, high = _limits(quantity, quantity.units, days)
    if quantity.is_air_temperature:
        high = convert(_HOTTEST_AIR, "degC", quantity.units) or high
    factor = next((f for f in _FRACTIONS if low <= f * ends[0] and f * ends[1] <= high), None)
    causes = (
        [f"If all the values are in {_FRACTIONS[factor]}, rescale them with scale={factor}."]
        if factor
        else []
    )
    for units in _OTHER_UNITS:
        converted = convert(ends, units, quantity.units)
        if converted is None and quantity.units.startswith("kg"):  # of water, a millimetre deep
            converted = convert(ends, f"kg m-3 1000 {units}", quantity.units)
        if converted is not None and low <= converted[0] and converted[1] <= high:
            if not same_units(units, quantity.units):
                causes.append(f"If they are in {units}, set the attribute units to {units!r}.")
            break
    last = "If they are right as they are, say so with scale=1."
    return " ".join([*(causes or ["Check their units, or rescale them with scale=."]), last])
