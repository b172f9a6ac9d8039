"""What a fit says of the terrain: its lapse rate, and its stations' heights beside the relief's."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import xarray as xr

from climspline.arrays import Bools, Floats
from climspline.errors import InputError
from climspline.results import time_weights
from climspline.results.fields import At, Fields
from climspline.ssanova.month_fit import MonthFit
from climspline.ssanova.network import Network
from climspline.ssanova.points import Points
from climspline.ssanova.slopes.selection import candidate_names
from climspline.ssanova.slopes.spline import SLOPES, SlopeSpline

MEANING = "change with height"


def require_heights(network: Network) -> None:
    if not network.has_elevation and network.ground is None:
        raise InputError(
            "There is no lapse rate, since elevation was not used. Give the places an elevation, and "
            "include it in any `covariates`."
        )


def raised(network: Network, points: Points) -> Points:
    """The points, and the ground all round them, a kilometre higher."""
    covariates = points.covariates + (np.arange(points.covariates.shape[1]) == 0) * network.has_elevation
    ground = points.ground and replace(points.ground, rise=1.0)
    return replace(points, covariates=covariates, ground=ground)


def per_km(units: str | None) -> str:
    units = units or "1"
    return f"({units})/km" if any(mark in units for mark in " /") else f"{units}/km"


def _lapse(month: MonthFit, weights: Floats, points: Points) -> Floats:
    """NaN where the month's stations gave no slope at all."""
    points = replace(points, covariates=np.nan_to_num(points.covariates))
    term = "covariates" if month.network.has_elevation else SLOPES
    change = month.linear(weights, raised(month.network, points), term) - month.linear(weights, points, term)
    return np.where(change == 0, np.nan, change)


def lapse_rate(fields: Fields, at: At) -> xr.DataArray:
    require_heights(fields.schedule.network)
    timeline = fields.timeline
    rows = time_weights.climatology_rows(timeline, np.arange(timeline.size))
    result = fields.map(rows, fields.targets(at), _lapse).rename(_row="month")
    result = result.isel(month=0) if timeline.cycle == 1 else result.assign_coords(month=fields.months)
    result = fields.described(result, MEANING, units=per_km(fields.fitted_units))
    result.attrs.pop("standard_name", None)
    return result.rename(f"{fields.records.name}_lapse_rate")


def terrain_terms(months: list[MonthFit], covariates: list[str]) -> list[str]:
    """The covariates and features whose slopes vary in any of the months."""
    names = []
    for spline in (month.splines[-1] for month in months):
        if isinstance(spline, SlopeSpline):
            candidates = candidate_names(spline.geography.sources, spline.geography.columns, covariates)
            names += [candidates[term] for term in spline.basis.model.kept]
    return list(dict.fromkeys(names))


def station_heights(network: Network, used: Bools) -> dict[str, xr.Variable]:
    if network.ground is None:
        return {}
    ground = network.ground[used]
    columns = {
        "elevation": (
            1000 * ground.height,
            {"long_name": "height as given, or else the relief's", "units": "m"},
        ),
        "relief": (1000 * ground.relief, {"long_name": "height of the bundled relief", "units": "m"}),
        "elevation_from_relief": (ground.height_error > 0, {"long_name": "whether no height was given"}),
        "far_from_relief": (ground.mismatch > 0, {"long_name": "whether the height or position is in doubt"}),
    }
    return {name: xr.Variable("station", *column) for name, column in columns.items()}
