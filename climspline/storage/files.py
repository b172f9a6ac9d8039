"""Saving and opening a fit: one NetCDF file with the data at its root and a group for each month.

docs/saved-fits.md describes the format, and what a change to it needs.
"""

from __future__ import annotations

import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import climspline
from climspline.errors import InputError
from climspline.io.atomic import replacing
from climspline.progress import progress
from climspline.scheduling.days import DaySchedule, ShortSchedule, with_records
from climspline.scheduling.memory import KEPT_BYTES
from climspline.scheduling.schedule import Schedule
from climspline.storage import early_formats, format3
from climspline.storage.container import ROOT, FitReader, FitWriter, reporting_damage, root_attrs
from climspline.tasks import Remembered

_FORMATS = {1: early_formats, 2: early_formats, 3: format3}
FORMAT_VERSION = max(_FORMATS)
_VERSION_KEY = "climspline_format_version"
_HOMOGENISED_KEY = "homogenised"
_SEASON_KEY = "season_of_months"
_HOMOGENISATION = "homogenisation"
_DAYS_KEY = "daily"
_DAYS = "days"


def save(
    schedule: Schedule,
    path: str | os.PathLike[str],
    season: str | None = None,
    days: DaySchedule | None = None,
) -> None:
    """`season` is that of `Fit.season`, if the fit was made by it. `days` are those of a daily fit."""
    with replacing(path) as draft:
        if schedule.is_kept and not (days is not None and days.is_short):
            schedule.load()
        file = FitWriter(draft)
        attrs = {_VERSION_KEY: FORMAT_VERSION, "source": f"climspline {climspline.__version__}"}
        attrs |= {} if schedule.homogenisation is None else {_HOMOGENISED_KEY: "yes"}
        attrs |= {} if season is None else {_SEASON_KEY: season}
        attrs |= {} if days is None else {_DAYS_KEY: "alone" if days.is_short else "with months"}
        file.write_group(ROOT, format3.root_group(schedule).assign_attrs(attrs))
        file.write_values(ROOT, schedule.records.values)
        if (found := schedule.homogenisation) is not None:
            file.write_group(_HOMOGENISATION, format3.homogenisation_group(found))
            file.write_values(_HOMOGENISATION, found.raw.values)
        for number, fit in enumerate(progress(schedule.fits.values(), "Saving", unit=" months")):
            month = fit.value if fit.is_known else fit.task().compute()
            file.write_group(f"panel_{number}", format3.month_group(month))
        if days is not None:
            file.write_group(_DAYS, format3.days_group(days))
            file.write_values(_DAYS, xr.DataArray(days.stage.values))
        file.finish()


def _version(path: Path) -> int:
    attrs = root_attrs(path)
    if _VERSION_KEY not in attrs:
        raise InputError(f"{path} is not a saved fit. Open data with xarray or climspline.open_stations().")
    if (version := int(attrs[_VERSION_KEY])) > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this climspline reads up to "
            f"{FORMAT_VERSION}. Upgrade climspline."
        )
    return version


def _read_month(file: FitReader, number: int, read: Callable[..., Any], *more: Any) -> Any:
    return read(file.read_group(f"panel_{number}"), *more)


def _read(path: Path) -> Schedule:
    layout = _FORMATS[_version(path)]
    file = FitReader(path, None) if layout is early_formats else FitReader.checking(path)
    largest = KEPT_BYTES // 4
    root = file.read_group(ROOT)
    data = file.read_values(ROOT, largest)
    schedule = layout.read_schedule(root, data)
    if _HOMOGENISED_KEY in root.attrs:
        parts = (file.read_group(_HOMOGENISATION), file.read_values(_HOMOGENISATION, largest))
        schedule.homogenisation = layout.read_homogenisation(*parts, schedule.records)
    if root.attrs.get(_DAYS_KEY) == "alone":
        return with_records(schedule, schedule.records, ShortSchedule)
    is_small = isinstance(data, np.ndarray)
    for number, (*index, phase) in enumerate(np.ndindex(*schedule.shape, len(schedule.times))):
        read = (file, number, layout.read_month, schedule.network, schedule.settings)
        month = (
            Remembered.known(_read_month(*read)) if is_small else Remembered(_read_month, *read, keep=False)
        )
        schedule.fits[tuple(index), phase] = month
    return schedule


def load_days(path: str | os.PathLike[str], months: Schedule) -> DaySchedule | None:
    """The days below the `months` that were loaded from this file, if it has any."""
    resolved = Path(path).expanduser().resolve()
    if _DAYS_KEY not in root_attrs(resolved):
        return None
    with reporting_damage(resolved):
        file = FitReader.checking(resolved)
        return format3.read_days(file.read_group(_DAYS), file.read_values(_DAYS, sys.maxsize), months)


def saved_season(path: str | os.PathLike[str]) -> str | None:
    return root_attrs(Path(path).expanduser()).get(_SEASON_KEY)


def load(path: str | os.PathLike[str]) -> Schedule:
    file = Path(path).expanduser().resolve()
    if not file.is_file():
        raise InputError(f"There is no file {path}. Give the path of a fit saved by fit.to_netcdf().")
    with reporting_damage(file):
        return _read(file)
