"""What a fit says of the terrain: its lapse rate, and its stations' heights beside the relief's."""

from __future__ import annotations

import warnings
from dataclasses import replace

import numpy as np
import xarray as xr

from climspline.arrays import Bools, Floats
from climspline.cf.quantities.units import convert, per
from climspline.errors import DataWarning, InputError
from climspline.results import time_weights
from climspline.results.fields import At, Fields
from climspline.scheduling.schedule import Schedule
from climspline.ssanova.month_fit import MonthFit
from climspline.ssanova.network import Network
from climspline.ssanova.points import Points, fill_covariates
from climspline.ssanova.slopes.selection import candidate_names
from climspline.ssanova.slopes.spline import SLOPES, SlopeSpline

MEANING = "change with height"
_AVERAGED = 1000
"""Slopes vary smoothly, so this many stations give their mean to about a per cent."""
_FEW_STATIONS = 30
"""With more, height and position seldom go together by chance, and an odd lapse rate is real."""
_STEEPEST, _HARMFUL = 10.0, 2.0
"""K/km, about the dry adiabatic rate; and the K that a steeper one must add over the stations' heights.
Summer days can pass that rate a little, so only half as much again counts."""


def require_heights(network: Network) -> None:
    if not network.has_elevation and network.ground is None:
        raise InputError(
            "There is no lapse rate, since elevation was not used. Give the places an elevation, and "
            "include it in any `covariates`."
        )


def raised(network: Network, points: Points, column: int = 0) -> Points:
    """With a covariate one unit larger. For height, that lifts the points and all around them a kilometre."""
    is_covariate = column > 0 or network.has_elevation or network.ground is None
    covariates = points.covariates + (np.arange(points.covariates.shape[1]) == column) * is_covariate
    ground = points.ground and replace(points.ground, rise=float(column == 0))
    return replace(points, covariates=covariates, ground=ground)


def typical(sources: Points) -> Points:
    """Enough of the stations to average a slope over, with no covariate unknown."""
    some = sources[:: 1 + len(sources) // _AVERAGED]
    return replace(some, covariates=fill_covariates(sources, some))


def mean_slopes(month: MonthFit) -> Floats:
    """Of the covariates in the climatology's design, per unit of `Points`, averaged over the stations."""
    spline = month.mean_field
    points, one = typical(spline.geography.sources), np.ones((1, 1))
    moved = (raised(month.network, points, column) for column in spline.geography.columns)
    means = [spline.evaluate(one, spline.geography.sites(p), "covariates").mean() for p in (points, *moved)]
    return np.subtract(means[1:], means[0])


def warn_of_impossible_lapse(schedule: Schedule) -> None:
    """Among a handful of stations, height can take the blame for the cold of the north."""
    network, quantity = schedule.network, schedule.records.quantity
    one_kelvin = convert(np.array([0.0, 1.0]), "K", quantity.units) if quantity.is_air_temperature else None
    if one_kelvin is None or network.ground is None or len(network) >= _FEW_STATIONS:
        return
    if schedule.shape or not schedule.is_known or not network.has_elevation or schedule.settings.transform:
        return
    months = [fit.value for fit in schedule.fits.values() if isinstance(fit.value, MonthFit)]
    slopes = [mean_slopes(month)[0] for month in months if 0 in month.mean_field.geography.columns]
    lapse = float(np.mean(slopes or [0]) / np.ptp(one_kelvin))
    if -lapse > 1.5 * _STEEPEST and (-lapse - _STEEPEST) * np.ptp(network.ground.height) > _HARMFUL:
        warnings.warn(
            f"These {len(network)} stations give a lapse rate of {lapse:.0f} K/km, which air cannot keep: "
            "height must stand in for something else, such as latitude. Trends and anomalies do not depend "
            "on it, but the climatology and absolute means away from the stations may be several degrees "
            "off. Add stations, or leave height out with covariates=[].",
            DataWarning,
            stacklevel=4,
        )


def _lapse(month: MonthFit, weights: Floats, points: Points) -> Floats:
    """NaN where the month's stations gave no slope at all."""
    points = replace(points, covariates=np.nan_to_num(points.covariates))
    term = "covariates" if month.network.has_elevation else SLOPES
    change = month.linear(weights, raised(month.network, points), term) - month.linear(weights, points, term)
    return np.where(change == 0, np.nan, change)


def lapse_rate(fields: Fields, at: At) -> xr.DataArray:
    require_heights(fields.schedule.network)
    timeline = fields.timeline
    rows = time_weights.climatology_rows(timeline, np.ones(timeline.size, bool))
    result = fields.map(rows, fields.targets(at), _lapse).rename(_row="month")
    result = result.isel(month=0) if timeline.cycle == 1 else result.assign_coords(month=fields.months)
    result = fields.described(result, MEANING, units=per(fields.fitted_units, "km"))
    result.attrs.pop("standard_name", None)
    return result.rename(f"{fields.records.name}_lapse_rate")


def terrain_terms(months: list[MonthFit], covariates: list[str]) -> list[str]:
    """The covariates and features whose slopes vary in any of the months."""
    names = []
    for spline in (month.mean_field for month in months):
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
