"""Checks of a month's climatology: at the data's places, and for air temperature on the hills near them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from climspline.arrays import Floats
from climspline.kernels.sphere import EARTH_RADIUS_KM, unit_vectors
from climspline.quality.self_check.sample import CheckedSites, Namer, Reader, spread_over
from climspline.spatial.neighbours import nearest
from climspline.spatial.ordering import farthest_first
from climspline.ssanova.month_fit import MonthFit
from climspline.ssanova.network import Network
from climspline.ssanova.points import Points
from climspline.terrain.ground import Ground
from climspline.terrain.relief import box_means

_STATIONS = 150
_HILLS = 120
"""Hills are sought around so many stations, and so many are checked."""
_RINGS_KM = (20.0, 40.0, 60.0)
_DIRECTIONS = 8
"""Near enough for a station and a hill to share their air."""
_LEAST_RISE = 0.5
"""Km. Air usually cools by 3 K over this, which is more than a station differs from its surroundings."""
_WITNESSES = 4
"""A hill may be as warm as the warmest of so many nearest stations, since those may show an inversion."""
_MARGIN = 1.0
"""K by which a hill must pass its limit. Sound maps keep about 3 K inside it."""
_STEEPEST = 12.0
"""K/km. Air that cools faster than 9.8 overturns, and heated ground can add a little to that."""
_FREEZING_INVERSIONS = 268.0
"""K. Under snow and a low sun, cold air lies in the valleys for months, and any hill may be the warmer."""
_SHARE = 0.03
_FEWEST = 3
"""Of the hills: so many must be wrong, so that one odd station cannot raise an alarm."""


def _mean_field(month: MonthFit, points: Points) -> Floats:
    return month.linear(np.full((1, month.steps), 1 / month.steps), points)[0, 0]


def check_levels(month: MonthFit, sample: CheckedSites, name: Namer) -> Iterator[str]:
    """Even without their own offsets, the places must get means like those in the data."""
    places = month.used[sample.sites[sample.targets]]
    points = month.network.points[places]
    means = _mean_field(
        month, points if month.network.is_grid else replace(points, place=np.full_like(places, -1))
    )
    values = sample.levels + sample.anomalies
    low = np.nanmin(values)
    high = np.nanmax(values)
    beyond = np.nan_to_num(np.maximum(means - high, low - means), nan=np.inf)
    if beyond.max() > high - low and not np.isclose(high, low):
        yield (
            f"Its climatology lies far outside the range of the data at {name(places[beyond.argmax()])}. "
            "Check the heights and other covariates there, or fit with covariates=[]."
        )


def hills_near(network: Network) -> Points | None:
    """Points of the relief that stand well above a station nearby, with their heights."""
    if network.ground is None or not network.has_elevation:
        return None
    stations = np.argsort(network.rank)[spread_over(len(network), _STATIONS)]
    bearings = 2 * np.pi * np.arange(_DIRECTIONS) / _DIRECTIONS
    steps = np.outer(np.degrees(np.divide(_RINGS_KM, EARTH_RADIUS_KM)), np.exp(1j * bearings)).ravel()
    cosine = np.maximum(np.cos(np.radians(network.lat[stations, None])), 0.1)
    lat = np.clip(network.lat[stations, None] + steps.imag, -90, 90).ravel()
    lon = (network.lon[stations, None] + steps.real / cosine).ravel()
    survey = network.ground.survey
    metres = box_means(lat, lon, edition=survey.edition).height
    vectors = unit_vectors(lat, lon)
    below = nearest(network.points.vectors, vectors, 1)[1][:, 0]
    hills = np.flatnonzero(metres / 1000 - network.ground.height[below] > _LEAST_RISE)
    if len(hills) < _FEWEST:
        return None
    # Evenly by area, since a map is most likely to be wrong where stations are few.
    hills = hills[farthest_first(vectors[hills], _HILLS)]
    covariates = np.full((len(hills), network.covariates.shape[1]), np.nan)
    covariates[:, 0] = metres[hills]
    ground = Ground.at(lat[hills], lon[hills], metres[hills], survey=survey)
    _ = ground.features  # looked up once for all the months
    return network.locate(vectors[hills], covariates, np.full(len(hills), -1), ground)


def check_hills(
    month: MonthFit, read: Reader, hills: Points, kelvin: tuple[float, float], name: Namer
) -> Iterator[str]:
    """`kelvin` holds the factor and the offset that turn the data's units into K."""
    stations = month.network.points[month.used]
    assert stations.ground is not None and hills.ground is not None
    reporting = np.flatnonzero(month.observed.any(axis=0))
    around = reporting[nearest(stations.vectors[reporting], hills.vectors, _WITNESSES)[1]]
    values = np.where(month.observed[:, around.ravel()], read(around.ravel()), np.nan)
    factor, offset = kelvin
    measured = factor * np.nanmean(values, axis=0).reshape(around.shape) + offset
    mapped = factor * _mean_field(month, hills) + offset
    rise = hills.ground.height[:, None] - stations.ground.height[around]

    too_warm = mapped - (measured + _STEEPEST * np.maximum(-rise, 0)).max(axis=1)
    too_warm[measured.min(axis=1) < _FREEZING_INVERSIONS] = -np.inf
    too_cold = (measured - _STEEPEST * np.maximum(rise, 0)).min(axis=1) - mapped
    for excess, how in (
        (too_warm, "warmer than any station"),
        (too_cold, "colder than air can be above the stations"),
    ):
        is_wrong = excess > _MARGIN
        if is_wrong.sum() >= max(_FEWEST, _SHARE * len(hills)):
            worst = excess.argmax()
            where = f"{1000 * hills.ground.height[worst]:,.0f} m near {name(month.used[around[worst, 0]])}"
            yield (
                f"Its climatology makes {is_wrong.mean():.0%} of the hills {how} nearby, by up to "
                f"{excess[worst]:.1f} K at {where}. Trends and anomalies do not depend on this. Check the "
                "heights in .stations, above all the guessed ones, add high stations, or try terrain=False."
            )
