"""When a fit checks itself, and how it tells of a failure. The checks are in `quality.self_check`."""

from __future__ import annotations

import threading
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import dask
import numpy as np

from climspline.arrays import Floats, Ints
from climspline.cf.quantities.units import convert
from climspline.cf.records import Records
from climspline.cf.space.station_history import station_ids
from climspline.errors import DataWarning
from climspline.quality.self_check.adjustments import check_adjustments
from climspline.quality.self_check.anomalies import check_anomalies
from climspline.quality.self_check.climatology import check_hills, check_levels, hills_near
from climspline.quality.self_check.sample import Reader, sample_of
from climspline.scheduling.homogenising import Homogenisation
from climspline.scheduling.schedule import Schedule
from climspline.ssanova.month_fit import MonthFit
from climspline.ssanova.network import Network
from climspline.ssanova.points import Points
from climspline.ssanova.preparation import MonthData

_lock = threading.Lock()


def _to_kelvin(records: Records) -> tuple[float, float] | None:
    """The factor and the offset, for air temperature."""
    quantity = records.quantity
    ends = convert(np.array([0.0, 1.0]), quantity.units, "K") if quantity.is_air_temperature else None
    return None if ends is None else (float(ends[1] - ends[0]), float(ends[0]))


def _name(network: Network, ids: np.ndarray | None, place: int) -> str:
    lat = network.lat[place]
    lon = (network.lon[place] + 180) % 360 - 180
    position = f"{abs(lat):.1f}°{'S' if lat < 0 else 'N'}, {abs(lon):.1f}°{'W' if lon < 0 else 'E'}"
    return position if ids is None else f"station {ids[place]} ({position})"


def _ids(records: Records) -> np.ndarray | None:
    return None if records.places.is_grid else station_ids(records.places)


def _prepared_values(data: MonthData, sites: Ints) -> Floats:
    [values] = dask.compute(data.values[:, sites], scheduler=dask.get)
    return values.astype(float) * data.unit + data.origin[sites]


def _stored_values(month: MonthFit, values: Floats, sites: Ints) -> Floats:
    gain, shift = month.link.gain_and_shift(sites)
    estimated = values[: len(month.observed), month.used[sites]]  # without any years that updates added
    fitted = np.where(month.observed[:, sites], estimated, np.nan)
    return month.link.transformed(fitted.astype(float)) * gain + shift


@dataclass
class SelfCheck:
    """What the checks of all the months of one fit share."""

    ids: np.ndarray | None
    kelvin: tuple[float, float] | None
    hills: Points | None
    has_warned: bool = False

    @classmethod
    def of(cls, schedule: Schedule) -> SelfCheck:
        records = schedule.records
        kelvin = _to_kelvin(records)
        # On clear nights cold air drains into the valleys, so a hill's minimum may well be the warmer.
        has_rule = kelvin is not None and "minimum" not in (
            records.quantity.of_each_day,
            records.quantity.kind,
        )
        has_rule &= schedule.settings.transform is None
        return cls(_ids(records), kelvin, hills_near(schedule.network) if has_rule else None)

    def faults(self, month: MonthFit, read: Reader) -> tuple[str, ...]:
        name = partial(_name, month.network, self.ids)
        sample = sample_of(month, read)
        # Broken anomalies spoil the levels too, and then say more about the cause.
        faults = list(check_anomalies(month, sample, name)) or list(check_levels(month, sample, name))
        if self.hills is not None and self.kelvin is not None:
            faults += check_hills(month, read, self.hills, self.kelvin, name)
        return tuple(faults)

    def checked(self, month: MonthFit, data: MonthData) -> MonthFit:
        return replace(month, faults=self.faults(month, partial(_prepared_values, data)))

    def warn_once(self, month: MonthFit, label: str) -> None:
        """For a lazy fit, whose months are computed apart. The printed fit names all that failed."""
        with _lock:
            is_first = bool(month.faults) and not self.has_warned
            self.has_warned |= is_first
        if is_first:
            _warn(_in_words([(label, month.faults or ())]))


def checked_adjustments(found: Homogenisation, adjusted: Floats, network: Network) -> Homogenisation:
    kelvin = _to_kelvin(found.raw)
    name = partial(_name, network, _ids(found.raw))
    faults: list[str] = []
    for index, adjustments in found.adjustments.items():
        raw = np.asarray(found.raw.values.data[index])
        rules = (adjustments.by_ratio, kelvin and 1 / kelvin[0])
        faults += check_adjustments(raw, adjusted[index], network.points.vectors, *rules, name)
    return replace(found, faults=tuple(faults[:1]))


def _in_words(failed: Sequence[tuple[str, Sequence[str]]]) -> str:
    """The faults of the month that has most of them, and the labels of the others."""
    if not failed:
        return ""
    label, faults = max(failed, key=lambda each: len(each[1]))
    others = [other.removeprefix(" for ") for other, _ in failed if other != label]
    listed = "; ".join(others[:11]) + (f" and {len(others) - 11:,} more" if len(others) > 11 else "")
    opening = f"The fit{label} is wrong. " if label else ""
    return opening + " ".join(faults) + (f" It also fails for {listed}." if others else "")


def describe_faults(schedule: Schedule) -> str:
    """What is wrong with the months that have been computed, and with the adjustments; or nothing."""
    found = schedule.homogenisation
    months = {
        key: fit.value
        for key, fit in schedule.fits.items()
        if fit.is_known and isinstance(fit.value, MonthFit)
    }
    faults = {key: month.faults for key, month in months.items()}
    # A fit that an earlier release saved was never checked. It is now, if that needs no reading.
    if schedule.records.values.chunks is None:
        if unchecked := [key for key in months if faults[key] is None]:
            check = SelfCheck.of(schedule)
            for key in unchecked:
                faults[key] = check.faults(
                    months[key], partial(_stored_values, months[key], schedule.values(*key))
                )
        if found is not None and found.faults is None:
            found = checked_adjustments(found, found.adjusted(), schedule.network)
    of_months = _in_words([(schedule.label(*key), each) for key, each in faults.items() if each])
    of_adjustments = () if found is None else found.faults or ()
    return " ".join([*of_adjustments, of_months]).strip()


def warn_of_faults(schedule: Schedule) -> None:
    _warn(describe_faults(schedule))


def _warn(faults: str) -> None:
    if faults:
        warnings.warn(f"The self-check failed. {faults}", DataWarning, stacklevel=6)
