"""Finding the time coordinate, and reading it in any calendar or encoding."""

from __future__ import annotations

import datetime
import re
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from climspline.arrays import Floats, Ints
from climspline.cf.names import all_bounds, attribute, plain
from climspline.cf.time.clock import own_clock, split_offset, without_zone
from climspline.errors import InputError

_NAMES = (
    *("time", "valid_time", "time_counter", "date", "dates", "datetime", "times"),
    *("year", "years", "yr", "t", "age", "age_bp", "year_bp", "years_bp", "yr_bp"),
)
_YEAR_NAMES = ("year", "years", "yr", "yrs", "a", "year_ad", "years_ad", "year_ce", "calendar_year")
_CALENDARS = {
    "365_days": "noleap",
    "365": "noleap",
    "no_leap": "noleap",
    "366_days": "all_leap",
    "360": "360_day",
    "360_days": "360_day",
    "none": "standard",
    "": "standard",
}
_SINCE = re.compile(r"(\w+?)s?\s+since\s+(-?\d+)(?:[-/](\d+))?(?:[-/](\d+))?(.*)", re.IGNORECASE)
_STARTS = (
    "reftime",
    "ref_time",
    "reference_time",
    "forecast_reference_time",
    "init",
    "init_time",
    "initial_time",
)
_AGE = re.compile(r"(^|_)(cal)?(k?a|k?y|k?yrs?|years?)?(bp|b_p|b2k|bce?|ago|before)(_|$)|^(age|ka|kyr)(_|$)")
_DAY, _MONTH, _YEAR = (np.timedelta64(1, unit) for unit in ("D", "M", "Y"))
_ISO = re.compile(r"\d{4}(-\d\d(-\d\d([ T].*)?)?)?")


def time_names(ds: xr.Dataset) -> list[Hashable]:
    """The variables that could be time, the likeliest first."""
    scores = {}
    bounds = all_bounds(ds)
    for name, variable in ds.variables.items():
        if name in bounds or not variable.size:
            continue
        declared = (
            attribute(variable, "standard_name") == "time" or attribute(variable, "axis").upper() == "T"
        )
        dated = variable.dtype.kind == "M" or bool(_SINCE.match(attribute(variable, "units")))
        if not dated and variable.dtype.kind == "O" and name in ds.coords:
            dated = isinstance(variable.values.flat[0], cftime.datetime | datetime.date | pd.Period)
        # ERA5 calls temperature "t", so a name alone is not enough for a variable of several dimensions.
        named = plain(name) in _NAMES and variable.ndim <= 1
        if declared or dated or named:
            rank = -_NAMES.index(plain(name)) if plain(name) in _NAMES else -len(_NAMES)
            is_valid = variable.ndim == 1 and not is_forecast_start(name, variable)
            scores[name] = (variable.size > 1, declared or dated, is_valid, name in ds.dims, declared, rank)
    return sorted(scores, key=scores.__getitem__, reverse=True)


def is_forecast_start(name: Hashable, variable: xr.Variable) -> bool:
    """Whether these are the times at which forecasts began, rather than those for which they hold."""
    return attribute(variable, "standard_name") == "forecast_reference_time" or plain(name) in _STARTS


def decode(coord: xr.DataArray | xr.Variable, like: xr.DataArray | None = None) -> np.ndarray:
    """Time as datetime64, as cftime dates, or as plain numbers. Bounds take their units from `like`."""
    if isinstance(coord.dtype, pd.DatetimeTZDtype):
        return without_zone(pd.DatetimeIndex(coord.data))
    values = np.asarray(coord.values)
    # Early in 2025, xarray gave times with a zone as whole numbers, and kept the zone only in their index.
    is_numbered = values.dtype == object and values.ndim == 1 and all(type(v) is int for v in values[:1])
    if is_numbered and isinstance(index := coord.to_index(), pd.DatetimeIndex):
        return without_zone(index)
    described = coord if like is None else like
    if values.dtype.kind == "M":
        # xarray decodes to UTC, and leaves the file's zone in the encoding.
        ahead = split_offset(str(described.encoding.get("units", "")))[1]
        return own_clock(values + ahead, values) if ahead else values
    if values.dtype.kind in "OSUT":
        return _from_objects(values)
    if values.dtype.kind not in "fiu":
        raise InputError(f"Time holds {values.dtype} values, not dates. Add the starting date to them.")
    units = attribute(described, "units")
    if not np.isfinite(values).all():
        raise InputError("Some times are missing. Drop those steps, or give them their dates.")
    if match := _SINCE.match(units):
        clock, ahead = split_offset(units)
        calendar = attribute(described, "calendar").lower()
        local = _from_offsets(values.astype(float), _SINCE.match(clock) or match, calendar)
        return own_clock(local, local - ahead) if ahead and local.dtype.kind == "M" else local
    return _from_digits(values)


def _from_objects(values: np.ndarray) -> np.ndarray:
    cells: list[Any] = [cell.decode() if isinstance(cell, bytes) else cell for cell in values.flat]
    ahead: list[Any] = [np.timedelta64(0, "s")] * len(cells)
    calendars = {cell.calendar for cell in cells if isinstance(cell, cftime.datetime)}
    if len(calendars) == 1 and all(isinstance(cell, cftime.datetime) for cell in cells):
        return values
    if calendars - {"standard", "proleptic_gregorian"}:
        raise InputError("Time mixes several calendars. Use convert_calendar on each part before joining.")
    if calendars:  # a run past 2262 decodes partly to datetime64 and partly to cftime
        cells = [cell.isoformat() if hasattr(cell, "isoformat") else cell for cell in cells]
    cells = [cell.mid if isinstance(cell, pd.Interval) else cell for cell in cells]
    if all(isinstance(cell, pd.Period) for cell in cells):
        cells = [cell.start_time for cell in cells]
    elif all(re.fullmatch(r"\d+(\.\d*)?", str(cell).strip()) for cell in cells):
        return _from_digits(pd.to_numeric(np.array(cells)).reshape(values.shape))
    elif all(isinstance(cell, str) for cell in cells):
        parts = [split_offset(cell.strip().replace("/", "-").replace("_", "T").rstrip("Z")) for cell in cells]
        cells, ahead = [text for text, _ in parts], [offset for _, offset in parts]
        if unclear := [cell for cell in cells if not _ISO.fullmatch(cell)]:
            raise InputError(f"Cannot read the time {unclear[0]!r}. Convert time with pandas.to_datetime.")
    for number, cell in enumerate(cells):
        if isinstance(cell, datetime.datetime) and cell.tzinfo is not None:
            cells[number], ahead[number] = cell.replace(tzinfo=None), np.timedelta64(cell.utcoffset(), "s")
    try:
        local = np.array(cells, dtype="datetime64[s]")
        return own_clock(local, local - np.array(ahead, "timedelta64[s]")).reshape(values.shape)
    except (TypeError, ValueError) as error:
        raise InputError(f"Cannot read the times ({error}). Convert them with pandas.to_datetime.") from error


def _from_digits(values: np.ndarray) -> np.ndarray:
    """Dates written as the numbers YYYYMM or YYYYMMDD. Other numbers are returned as they are."""
    whole = np.floor(values).astype(np.int64)
    if whole.min() >= 100001 and whole.max() <= 299912:
        whole = whole * 100 + 1
    year, month, day = whole // 10000, whole // 100 % 100, whole % 100
    if not ((year >= 1000) & (year < 3000) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)).all():
        return values
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    dates = months.astype("datetime64[D]") + (day - 1) * _DAY
    if (dates.astype("datetime64[M]") != months).any():  # such as 30 February
        fields = zip(year.flat, month.flat, np.minimum(day, 30).flat, strict=True)
        return np.array([cftime.Datetime360Day(*date) for date in fields]).reshape(values.shape)
    return dates.astype("datetime64[s]") + np.round(values % 1 * 86400).astype("timedelta64[s]")


def _from_offsets(values: Floats, match: re.Match[str], calendar: str) -> np.ndarray:
    unit, year = match[1].lower(), int(match[2])
    # Some models write their origin as 0000-00-00.
    month, day = (max(int(match[group] or 1), 1) for group in (3, 4))
    calendar = _CALENDARS.get(calendar, calendar)
    if year <= 0 and calendar in ("standard", "gregorian"):
        calendar = "proleptic_gregorian"
    try:
        if unit in ("month", "year", "yr", "common_year"):
            months = 12 * year + month - 1 + values * (1 if unit == "month" else 12)
            # Offsets such as 1/12 are stored a little short.
            whole = np.floor(months + 0.02).astype(int)
            days = np.clip(day + np.round(30 * (months - whole)).astype(int), 1, 28)
            kind = type(cftime.num2date(0, "days since 2000-01-01", calendar))
            dates = np.array(
                [kind(m // 12, m % 12 + 1, d) for m, d in zip(whole.flat, days.flat, strict=True)]
            )
        else:
            origin = f"{unit}s since {year:04d}-{month:02d}-{day:02d}{match[5]}"
            dates = cftime.num2date(
                values.ravel(), origin, calendar, has_year_zero=True if year <= 0 else None
            )
    except (ValueError, OverflowError, KeyError) as error:
        raise InputError(
            f"Cannot read time in {match[0]!r} with the calendar {calendar!r} ({error}). "
            "Correct its units and calendar attributes, or assign dates to it."
        ) from error
    years = [date.year for date in dates]
    if dates[0].calendar in ("standard", "proleptic_gregorian") and 1583 <= min(years) <= max(years) <= 9999:
        dates = np.array([date.isoformat() for date in dates], dtype="datetime64[s]")
    return np.asarray(dates).reshape(values.shape)


def are_years(coord: xr.DataArray, numbers: Floats) -> bool:
    """Whether plain numbers are calendar years, rather than a count of steps."""
    units = plain(attribute(coord, "units"))
    if years_of_ages(coord, numbers) is not None:
        return False
    if plain(coord.name) in _YEAR_NAMES or units in _YEAR_NAMES:
        return True
    return bool(numbers.min() >= 500 and numbers.max() <= 3000) and not units.startswith(
        ("day", "hour", "mon")
    )


def years_of_ages(coord: xr.DataArray, numbers: Floats) -> Floats | None:
    """The calendar years, if `numbers` are ages. The present is 1950, unless the units name another year."""
    texts = [plain(attribute(coord, key)) for key in ("units", "long_name", "standard_name")]
    texts.append(plain(coord.name))
    words = "_".join(texts)
    if not any(_AGE.search(text) for text in texts) or re.search(r"(^|_)(ad|ce)$", texts[0]):
        return None
    if re.match(r"day|hour|month|ma(_|$)|myr", texts[0]):
        raise InputError(
            f"Cannot read ages in {attribute(coord, 'units')!r}. Give them in 'years BP' or 'ka'."
        )
    if re.search(r"(^|_)(bce?|before_christ)(_|$)", words):
        is_signed = numbers.min() < 0 or re.search(r"(^|_)(ad|ce)(_|$)", words)  # as in "year AD/BC"
        return None if is_signed else 1 - numbers.astype(np.int64 if numbers.dtype.kind in "iu" else float)
    named = re.search(r"before_(?:present_)?(?:ad_)?(\d{4})", words)
    present = int(named[1]) if named else 2000 if "b2k" in words else 1950
    if re.search(r"(^|_)(ka|ky|kyrs?|kiloyears?|thousands?)(bp|_|$)", words):
        numbers = np.round(1000.0 * numbers, 3)
    numbers = numbers.astype(np.int64 if numbers.dtype.kind in "iu" else float)
    # Some models count the past in negative numbers. No true age lies centuries after the present.
    return present + numbers if numbers.min() < -200 else present - numbers


@dataclass(frozen=True)
class Stamps:
    """Instants in the terms that every calendar shares."""

    month: Ints  # counted from January of the year 0
    day: Floats  # elapsed since the month began
    month_length: Ints

    @classmethod
    def of(cls, labels: np.ndarray) -> Stamps:
        """From what `decode` returns. Plain numbers are years."""
        if labels.dtype.kind == "M":
            months = labels.astype("datetime64[M]")
            start, end = months.astype("datetime64[D]"), (months + _MONTH).astype("datetime64[D]")
            day = (labels - start) / np.timedelta64(1, "D")
            return cls(months.astype(np.int64) + 12 * 1970, day, (end - start).astype(np.int64))
        if labels.dtype.kind == "O":
            month = np.array([12 * date.year + date.month - 1 for date in labels])
            day = np.array([d.day - 1 + (d.hour + (d.minute + d.second / 60) / 60) / 24 for d in labels])
            _, first, position = np.unique(month, return_index=True, return_inverse=True)
            return cls(month, day, np.array([date.daysinmonth for date in labels[first]])[position])
        # Years rounded to two decimals can fall 0.06 of a month short of its start.
        months = 12 * labels.astype(float)
        month = np.floor(months + 0.07).astype(np.int64)
        return cls(month, 30 * np.maximum(months - month, 0), np.full(len(month), 30))

    @property
    def elapsed(self) -> Floats:
        """Months since the year 0 began, with their fraction."""
        return self.month + self.day / self.month_length

    def __getitem__(self, key: Any) -> Stamps:
        return Stamps(self.month[key], self.day[key], self.month_length[key])


def month_labels(months: Ints, like: Any, day: int = 1) -> np.ndarray:
    """Labels of the same type and calendar as `like` for these months, on `day` or else the last day."""
    if isinstance(like, cftime.datetime):
        starts = [type(like)(m // 12, m % 12 + 1, 1, calendar=like.calendar) for m in months.tolist()]
        return np.array([start.replace(day=min(day, start.daysinmonth)) for start in starts], dtype=object)
    if isinstance(like, np.datetime64):
        whole = (months - 12 * 1970).astype("datetime64[M]")
        first, after = whole.astype("datetime64[D]"), (whole + _MONTH).astype("datetime64[D]")
        return np.minimum(first + (day - 1) * _DAY, after - _DAY).astype(like.dtype)
    return (months // 12).astype(like.dtype) if like.dtype.kind in "iu" else (months + (day - 1) / 30) / 12


def decimal_years(coord: xr.DataArray) -> Floats:
    """Any time coordinate as years with their fraction: 1998.5 is the middle of 1998 in its calendar."""
    labels = decode(coord)
    if labels.dtype.kind == "M":
        years = labels.astype("datetime64[Y]")
        start, end = years.astype("datetime64[D]"), (years + _YEAR).astype("datetime64[D]")
        return years.astype(np.int64) + 1970 + (labels - start) / (end - start)
    if labels.dtype.kind != "O":
        return labels.astype(float)
    starts = {
        year: month_labels(12 * np.array([year, year + 1]), labels[0]) for year in {d.year for d in labels}
    }
    return np.array(
        [d.year + (d - starts[d.year][0]) / (starts[d.year][1] - starts[d.year][0]) for d in labels]
    )
