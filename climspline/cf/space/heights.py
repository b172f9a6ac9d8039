"""Where labelled places meet the bundled relief."""

from __future__ import annotations

import warnings
from collections.abc import Mapping

import numpy as np

from climspline.arrays import Floats
from climspline.cf.quantities.quantity import Quantity
from climspline.cf.quantities.units import convert, parse_units
from climspline.cf.space.places import Places
from climspline.errors import DataWarning, InputError
from climspline.ssanova.network import Network
from climspline.terrain.ground import Ground
from climspline.terrain.survey import Survey

_WRONG_UNITS = {"feet": (2.7, 4.0, "ft"), "kilometres": (0.0006, 0.0015, "km")}
"""The range of heights over the relief that shows each. Stations favour valleys, and some stand on peaks."""
_RAIN_REACH = 0.3
"""Km. Rain stops rising with height as the air runs out of water, unlike a slope in its logarithm."""
_FEWEST_TO_JUDGE, _LEAST_RELIEF, _LEAST_CORRELATION = 8, 0.1, 0.8
"""Units are judged only from this many stations, on ground this many km high, whose heights follow it."""


def elevation_first(covariates: Mapping[str, Floats]) -> dict[str, Floats]:
    return dict(sorted(covariates.items(), key=lambda item: item[0] != "elevation"))


def ground_at(places: Places, metres: Floats, survey: Survey) -> Ground:
    """The ground at points, or averaged over cells. `metres` are their own heights, NaN where unknown."""
    if places.area is None:
        return Ground.at(places.lat, places.lon, metres, survey=survey)
    if (edges := places.edges) is None:
        high = np.degrees(np.sqrt(places.area))
        wide = high / np.maximum(np.cos(np.radians(places.lat)), 1e-3)
    else:
        rows, columns = (np.ptp(pairs, axis=1) for pairs in edges)
        high, wide = np.repeat(rows, len(columns)), np.tile(columns, len(rows))
    # One height for a whole map, such as sea level, is not that of the ground.
    is_level = places.size > 1 and np.ptp(metres) == 0
    return Ground.at(places.lat, places.lon, metres, high, wide, is_level, survey)


def survey_for(quantity: Quantity, may_have_prior: bool) -> Survey:
    """How a new fit reads the relief. The lapse rate of air temperature has a prior, so it counts in full."""
    if quantity.is_precipitation:
        return Survey(highest_reach=_RAIN_REACH)
    if not (may_have_prior and quantity.is_air_temperature):
        return Survey()
    scales = []
    for units in (
        [quantity.units] if parse_units(quantity.units) and quantity.units else ["degC", "degF", "K"]
    ):
        if (freezing := convert(0.0, "degC", units)) is None:
            return Survey()
        scales.append((float(convert(1.0, "degC", units) or 0.0) - freezing, float(freezing)))
    return Survey(half_trusted=0.0, temperature_scales=tuple(scales))


def network_of(
    places: Places, covariates: Mapping[str, Floats], weights: Floats, survey: Survey | None
) -> Network:
    """`covariates` have elevation first. The relief needs a `survey`, and elevation among any covariates."""
    has_elevation = "elevation" in covariates
    ground = None
    if survey is not None and not places.is_grid and (has_elevation or not covariates):
        metres = covariates.get("elevation", np.full(places.size, np.nan))
        # One height for all the stations is a placeholder.
        varies = len(np.unique(metres[np.isfinite(metres)])) > 1
        ground = ground_at(places, metres if varies else metres * np.nan, survey)
    columns = np.array([*covariates.values()]).reshape(-1, places.size).T
    return Network(places.lat, places.lon, columns, weights, places.is_grid, has_elevation, ground)


def uses_terrain(terrain: object, places: Places, covariates: Mapping[str, Floats], asked: object) -> bool:
    """What the option `terrain` comes to, given the `covariates` that were found for those `asked` for."""
    if not isinstance(terrain, bool | np.bool_):
        raise InputError(
            f"terrain must be True or False, not a {type(terrain).__name__}. To use an elevation model of "
            "your own, give it as `at` when you ask for a map."
        )
    if not terrain or places.is_grid or not (covariates or asked is None or asked is True):
        return False
    return "elevation" not in covariates or _is_in_metres(places, covariates["elevation"])


def _is_in_metres(places: Places, heights: Floats) -> bool:
    relief = ground_at(places, heights * np.nan, Survey()).relief
    judged = np.isfinite(heights) & (relief > _LEAST_RELIEF)
    heights, relief = heights[judged], 1000 * relief[judged]
    if len(heights) < _FEWEST_TO_JUDGE or not np.ptp(heights) or not np.ptp(relief):
        return True
    ratio, follows = np.median(heights / relief), np.corrcoef(heights, relief)[0, 1] > _LEAST_CORRELATION
    for unit, (low, high, symbol) in _WRONG_UNITS.items():
        if follows and low < ratio < high:
            warnings.warn(
                f"The stations' elevations are {ratio:.2g} times the height of the ground, as if in {unit}, "
                f"so maps will not follow the terrain. Set the elevation's attribute units to {symbol!r}.",
                DataWarning,
                stacklevel=5,
            )
            return False
    return True
