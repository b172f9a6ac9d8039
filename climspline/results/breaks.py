"""What homogenising gives: the adjusted records, and the table of breaks."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from climspline.arrays import Ints
from climspline.cf.space.station_history import station_ids
from climspline.errors import InputError
from climspline.quality.breaks.events import likely_breaks
from climspline.results.fields import Fields
from climspline.scheduling.homogenising import Homogenisation
from climspline.scheduling.schedule import Schedule


def _homogenisation(schedule: Schedule) -> Homogenisation:
    if schedule.homogenisation is None:
        raise InputError("This fit did not look for breaks. Fit again with homogenise=True.")
    return schedule.homogenisation


def advice(schedule: Schedule) -> str:
    """What to tell the user of a fit whose records have many breaks, and otherwise nothing."""
    shares = [check.share for check in schedule.break_checks.values() if check.matters]
    if not shares:
        return ""
    return (
        f"Fit with homogenise=True: {max(shares):.0%} of the long records step away from their neighbours. "
        "Such breaks bias trends, and the intervals do not allow for them."
    )


def describe_breaks(schedule: Schedule) -> str:
    """What was done about breaks, or what should be, as far as is known without reading any data."""
    if schedule.homogenisation is None:
        return advice(schedule) if schedule.is_checked else ""
    found = schedule.homogenisation.adjustments.values()
    adjusted = sum(int(item.is_adjusted.sum()) for item in found)
    records, outliers = sum(item.places for item in found), sum(len(item.outliers.time) for item in found)
    return f"{adjusted:,} of {records:,} records adjusted; outliers removed: {outliers:,}"


def homogenised(fields: Fields) -> xr.DataArray:
    found = _homogenisation(fields.schedule)
    monthly = Fields(replace(fields.schedule, records=found.raw, fits={}))
    result = monthly.described(monthly.like_data(found.adjusted()[..., None, :, :]))
    return result.rename(found.raw.name)


def break_table(schedule: Schedule, places: Ints | None = None) -> pd.DataFrame:
    found = _homogenisation(schedule)
    schedule.require_one("List the breaks of")
    adjustments = found.adjustments[()].averaged(np.asarray(found.raw.values.data))
    place, step, size, stderr, probability = likely_breaks(adjustments, places).T
    if adjustments.by_ratio:
        size, stderr = np.exp(size), np.exp(size) * stderr
    station, time = station_ids(found.raw.places)[place.astype(int)], found.raw.timeline.coord.values
    columns = {"time": time[step.astype(int)], "size": size, "stderr": stderr, "probability": probability}
    table = pd.DataFrame({"station": station, **columns})
    table.attrs["units"] = "ratio" if adjustments.by_ratio else found.raw.attrs.get("units", "")
    return table
