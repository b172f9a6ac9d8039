"""What a fit says of the terrain: its lapse rate, and its stations' heights beside the relief's."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import xarray as xr

from climspline.arrays import Bools, Floats
from climspline.cf.quantities.units import per
from climspline.errors import InputError
from climspline.results import time_weights
from climspline.results.fields import At, Fields
from climspline.ssanova.month_fit import MonthFit
from climspline.ssanova.network import Network
from climspline.ssanova.points import Points, fill_covariates
from climspline.ssanova.slopes.spline import SLOPES

MEANING = "change with height"
_AVERAGED = 1000
"""Slopes vary smoothly, so this many stations give their mean to about a per cent."""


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
    names = (name for month in months for name in month.mean_field.varying_slopes(covariates))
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
