"""How steps are combined into months and seasons: as the caller says, or as the quantity asks."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from climspline.cf.glimpse import Glimpse
from climspline.cf.quantities.directions import go_round
from climspline.cf.quantities.quantity import SUM_OR_RATE, Quantity, subject_named
from climspline.cf.quantities.units import Unit, convert, parse_units, same_units
from climspline.cf.time.running import RunningTotal, find_running_total
from climspline.cf.time.time_axis import DAYS_PER_MONTH, SHORTEST_MONTH, TimeAxis
from climspline.errors import DataWarning

METHODS = {"mean": "mean", "sum": "sum", "max": "maximum", "min": "minimum"}
"""The values of ``statistic=``, and CF's word for each."""
_BY_KIND = {"amount": "sum", "running total": "sum", "maximum": "max", "minimum": "min"}
_IN_WORDS = {
    "amount": "amounts",
    "state": "states",
    "rate": "rates",
    "maximum": "maxima",
    "minimum": "minima",
}
# In metres: above the mean daily rain of the wettest regions, and below the monthly rain of all but deserts.
_WETTEST_DAYS = 0.02
_ECMWF_NAMES = ("tp", "cp", "lsp", "sf", "e", "pev", "ro", "sro", "ssro", "smlt", "ssrd", "ssr", "strd")


@dataclass(frozen=True)
class Statistic:
    name: str  # a key of `METHODS`
    of_hours: str  # how hours make a day, which for a daily maximum is not how days make a month
    reason: str  # why this one, for the printed fit
    doubt: str = ""  # what to warn of, if any steps are combined
    per: str | None = None  # a rate is added up, and is counted over this span of time
    running: RunningTotal | None = None
    weigh_days: bool = False  # a season's mean weighs each month by its days


def choose_statistic(
    da: xr.DataArray, quantity: Quantity, axis: TimeAxis, glimpse: Glimpse | None, asked: str | None
) -> tuple[Quantity, Statistic]:
    """The statistic, and the quantity with what its steps and values have shown of it."""
    name, running = str(da.name), None
    if quantity.doubt == SUM_OR_RATE:
        quantity = _sum_or_rate(name, quantity, axis, glimpse)
    if glimpse is not None and quantity.kind in ("amount", "running total") and asked in (None, "sum"):
        quantity, running = _by_values(name, quantity, axis, glimpse, asked)
        if running is None:
            _warn_of_skipped_hours(da, quantity, axis)
    if glimpse is not None and not quantity.subject and go_round(glimpse.series, quantity.units):
        warnings.warn(
            f"The angles of {name!r} go round the circle, so they were taken as directions. To say so "
            "yourself, put 'direction' in its long_name. If they are not, remove its units.",
            DataWarning,
            stacklevel=2,
        )
        quantity = replace(quantity, subject="direction", kind="direction")
    is_daily = quantity.of_each_day == quantity.kind and axis.spacing < SHORTEST_MONTH
    if is_daily:  # a month of daily maxima is known by their mean
        quantity = replace(quantity, kind="state")
    elif quantity.of_each_day == quantity.kind and quantity.is_named_daily and quantity.is_temperature:
        doubt = f"its name is that of a daily extreme, but its cell_methods say {quantity.kind}"
        quantity = replace(quantity, doubt=doubt)
    chosen = asked or _BY_KIND.get(quantity.kind, "mean")
    unit = parse_units(quantity.units)
    per = unit.per if unit and chosen == "sum" and quantity.kind == "rate" else None
    per = f"{1 / unit.scale:g} {per}" if unit and per and unit.scale != 1 else per  # as in "mm/3h"
    of_hours = "mean" if per else chosen
    if chosen == "mean" and quantity.of_each_day:
        of_hours = _BY_KIND[quantity.of_each_day]
    known_as = _IN_WORDS.get(quantity.kind, f"{quantity.kind}s")
    reason = "as asked" if asked else f"as the values are {'taken to be ' * bool(quantity.doubt)}{known_as}"
    reason += ", of each step's own amount" * (running is not None)
    rival = _BY_KIND.get(quantity.of_each_day or "", "sum")
    others = " or ".join(f"statistic={other!r}" for other in dict.fromkeys((chosen, rival, "mean")))
    doubt = (
        f"Months or seasons of {name!r} were taken as the {METHODS[chosen]} of their steps, but this is a "
        f"guess: {quantity.doubt}. Say which is right with {others}."
    )
    return quantity, Statistic(
        chosen, of_hours, reason, doubt if quantity.doubt and not asked else "", per, running
    )


def summed(quantity: Quantity, statistic: Statistic) -> Quantity:
    """The quantity once it is combined: a sum has no upper bound, and one of "mm/day" is in "mm"."""
    if statistic.name != "sum":
        return quantity
    bounds = (0.0 if quantity.bounds[0] >= 0 else -np.inf, np.inf)
    if statistic.per and (unit := parse_units(quantity.units)):
        return replace(quantity, kind="amount", units=_of_amount(unit), bounds=bounds)
    return replace(quantity, bounds=bounds)


def _of_amount(rate: Unit) -> str:
    return str(Unit(1, tuple(term for term in rate.terms if term != (rate.per, -1))))


def _sum_or_rate(name: str, quantity: Quantity, axis: TimeAxis, glimpse: Glimpse | None) -> Quantity:
    """Monthly sums of daily values often keep the units mm/day, and monthly means the word "sum"."""
    unit = parse_units(quantity.units)
    if axis.spacing < SHORTEST_MONTH or glimpse is None or unit is None:  # a day's sum is its rate
        return replace(quantity, doubt="")
    usual = convert(np.nanmean(glimpse.series), quantity.units, "m/day")
    is_sum = usual is not None and usual > _WETTEST_DAYS
    warnings.warn(
        f"{name!r} was taken to hold {'totals, as it is too large for' if is_sum else 'means of'} daily "
        f"rates: {SUM_OR_RATE}. For totals, give it the units {_of_amount(unit)!r}. For rates, give it the "
        "cell_methods 'time: mean'.",
        DataWarning,
        stacklevel=2,
    )
    quantity = replace(quantity, doubt="")
    return replace(quantity, kind="amount", units=_of_amount(unit)) if is_sum else quantity


def _warn_of_skipped_hours(da: xr.DataArray, quantity: Quantity, axis: TimeAxis) -> None:
    """ERA5 can be ordered at some hours only, and each of its amounts still covers one hour."""
    name, hours = str(da.name), 24 * DAYS_PER_MONTH * axis.spacing
    is_ecmwf = name.lower() in _ECMWF_NAMES and (quantity.is_accumulated or same_units(quantity.units, "m"))
    own_hours = 3 if da.attrs.get("GRIB_totalNumber") or "number" in da.dims else 1  # 3 in the ensemble
    if not is_ecmwf or quantity.method or axis.duration is not None or not 1.5 * own_hours < hours < 30:
        return
    hour = 24 * (axis.stamps.day[0] % 1)
    if hours > 18 and (round(hour) % 24 == 0 or abs(hour - round(hour)) > 0.1):  # days that were added up
        return
    warnings.warn(
        f"{name!r} has a value every {hours:.0f} hours, and each was taken as the amount of that whole step. "
        f"But each of ERA5's covers {own_hours} h only, so the totals may be far too small. If so, give it "
        f"the units '{quantity.units}/{own_hours}h' and use statistic='sum'. If it was added up already, "
        "give it the cell_methods 'time: sum'.",
        DataWarning,
        stacklevel=2,
    )


def _by_values(
    name: str, quantity: Quantity, axis: TimeAxis, glimpse: Glimpse, asked: str | None
) -> tuple[Quantity, RunningTotal | None]:
    """Tell amounts from the two things that are often labelled like them."""
    running = find_running_total(glimpse.series, axis)
    if quantity.kind == "running total":  # "cumulative" is also said of plain monthly totals
        return (quantity, running) if running else (replace(quantity, kind="amount"), None)
    if running and running.is_strict:
        if quantity.is_accumulated or axis.spacing * DAYS_PER_MONTH < 0.7:
            warnings.warn(
                f"{name!r} only rises, but for regular restarts, so it was taken as a running total, and "
                "each step's own amount was added up. To say so yourself, put 'running total' in its "
                "long_name. To keep the values as they are, use statistic='mean' or statistic='max'.",
                DataWarning,
                stacklevel=2,
            )
            return replace(quantity, kind="running total"), running
        if np.nanmax(glimpse.series) < 2 * np.nanmin(glimpse.series):  # amounts with a steady trend
            return quantity, None
        doubt = "it only rises between restarts, like a running total. If it is one, say so in its long_name"
        return replace(quantity, doubt=doubt), None
    in_metres = same_units(quantity.units, "m") and subject_named(quantity.subject).adds_up
    is_open = not quantity.method and (asked is None or name.lower() in _ECMWF_NAMES)
    if in_metres and is_open and 0.9 < axis.spacing < 1.1:
        sizes = np.abs(glimpse.series[np.isfinite(glimpse.series)])
        if sizes.size and sizes.mean() < _WETTEST_DAYS:
            doubt = "it is too small for monthly totals in metres, and ERA5's monthly means are metres a day"
            if asked:
                warnings.warn(
                    f"{name!r} was taken to be in metres a day, and multiplied by the days: {doubt}. "
                    "Say which is right with the units 'm/day' or the cell_methods 'time: sum'.",
                    DataWarning,
                    stacklevel=2,
                )
            return replace(quantity, kind="rate", units="m day-1", doubt=doubt), None
    return quantity, None
