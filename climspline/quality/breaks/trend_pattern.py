"""Real differences of trend from place to place, which must not all be blamed on breaks.

A few steps can mimic any slow change. So each station's contrasts have a slope of their own, as they would
under a map of trends with the same spatial correlation as the weather. In each region, the trend also
changes with height. Both are integrated out when sizes are drawn, which keeps more of a real pattern and
widens the spread where it cannot be told from breaks.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from climspline.arrays import Floats, Ints
from climspline.quality.breaks.contrasts import Contrasts
from climspline.quality.breaks.station_years import StationYears
from climspline.spatial.neighbours import nearest
from climspline.spatial.ordering import farthest_first

_USUAL_SIZE = 0.25
"""The map's spread, as a change over the whole record in standard deviations of monthly weather.

That is 0.05 °C a decade over seventy years of temperate weather, about as observed trends vary in a region.
"""
_LOG_SPREAD = 0.4
"""Of the lognormal prior about it. Dense networks say little of the size, which fades under a vague one."""
_FACTORS = np.geomspace(0.2, 20, 41)
_PER_KM = 2.0
"""The prior standard deviation of the trend's change over a km of height, in usual sizes of the map.

That is 0.1 °C a decade, as much as mountain ranges are seen to differ from the land around them.
"""
_REGION_STATIONS = 150
"""About so many stations share one change of trend with height."""


@dataclass(frozen=True, eq=False)
class HeightTrend:
    """A trend in proportion to height, whose coefficient in each region has a standard normal prior."""

    region: Ints
    """By row, as are the others."""
    anomalies: Floats
    """What a coefficient of one adds to the records."""
    contrasts: Floats
    """And to their contrasts."""

    @classmethod
    def of(cls, records: StationYears, points: Floats, km: Floats, size: float) -> HeightTrend:
        centres = farthest_first(points, 1 + records.stations // _REGION_STATIONS)
        region = nearest(points[centres], points, 1)[1][:, 0]
        anomalies = size * (km - km.mean())[records.station] * (records.year / records.years - 0.5)
        return cls(region[records.station], anomalies, np.zeros_like(anomalies))


@dataclass(frozen=True, eq=False)
class TrendPattern:
    """It acts on the annual means of contrasts, by row, whose precisions are `weights`."""

    station: Ints
    time: Floats
    """From the middle of the station's record, as a share of the network's."""
    weights: Floats
    information: Floats
    """By station: the precision of the slope's least-squares estimate."""
    weather_share: Floats
    """By station: the part of the contrasts' variance that is weather, and not the stations' own noise."""
    usual_size: float
    size: float
    height: HeightTrend | None

    @classmethod
    def usual(
        cls, records: StationYears, weather_share: Floats, points: Floats, elevation: Floats | None
    ) -> TrendPattern:
        """It has no weights until it is `reweighted`."""
        time, ones = records.year / records.years, np.ones(len(records.year))
        size = _USUAL_SIZE * (12 / records.steps_per_year) ** 0.5  # the weather of a longer step varies less
        height = None if elevation is None else HeightTrend.of(records, points, elevation, _PER_KM * size)
        return cls(records.station, time, ones, weather_share, weather_share, size, size, height)

    def reweighted(self, weights: Floats, contrasts: Contrasts) -> TrendPattern:
        middle = np.bincount(self.station, weights * self.time) / np.bincount(self.station, weights)
        time = self.time - middle[self.station]
        information = np.bincount(self.station, weights * time**2) + 1e-9
        height = self.height and replace(self.height, contrasts=contrasts.matrix @ self.height.anomalies)
        return replace(self, time=time, weights=weights, information=information, height=height)

    @cached_property
    def _unexplained(self) -> Floats:
        """The share of a least-squares slope that is not put down to the map."""
        return 1 / (1 + self.size**2 * self.weather_share * self.information)

    def _slopes(self, means: Floats) -> Floats:
        return np.bincount(self.station, means * self.weights * self.time) / self.information

    def _lines(self, slopes: Floats) -> Floats:
        return (slopes[self.station] * self.time).astype(np.float32)

    def _in_map(self, means: Floats) -> Floats:
        return self._lines(self._slopes(means) * (1 - self._unexplained))

    @cached_property
    def _beyond_map(self) -> tuple[Floats, Floats]:
        """What the map leaves of the height's contrasts, and by region the information on its coefficient."""
        assert self.height is not None
        left = self.height.contrasts - self._in_map(self.height.contrasts)
        return left, np.bincount(self.height.region, left * self.weights * self.height.contrasts).astype(
            float
        )

    def _height_coefficients(self, means: Floats) -> Floats:
        """By region: the posterior mean, with the map integrated out."""
        assert self.height is not None
        left, information = self._beyond_map
        return np.bincount(self.height.region, left * self.weights * means) / (1 + information)

    def _height_draw(self, means: Floats, rng: np.random.Generator) -> Floats:
        """A posterior draw of the part of annual means that goes with height."""
        if self.height is None:
            return np.zeros_like(means)
        information = self._beyond_map[1]
        scatter = rng.standard_normal(len(information)) / np.sqrt(1 + information)
        return (self._height_coefficients(means) + scatter)[self.height.region] * self.height.contrasts

    def fitted(self, means: Floats) -> Floats:
        """The part of annual means that real trends explain."""
        fitted = self._in_map(means)
        if self.height is not None:
            fitted += self._height_coefficients(means)[self.height.region] * self._beyond_map[0]
        return fitted

    def surplus(self, means: Floats) -> Floats:
        """What to take from independent noise so that it varies as what `fitted` leaves."""
        surplus = self._lines(self._slopes(means) * (1 - self._unexplained**0.5))
        if self.height is not None:
            left, information = self._beyond_map
            scores = np.bincount(self.height.region, self.height.contrasts * self.weights * (means - surplus))
            # This factor is (1 - 1/√(1 + I)) / I, in a form that is safe where the information I is zero.
            factors = 1 / (1 + information + np.sqrt(1 + information))
            surplus += (scores * factors)[self.height.region] * left
        return surplus

    def draw(self, means: Floats, rng: np.random.Generator) -> Floats:
        """As `fitted`, with the scatter of a posterior draw."""
        with_height = self._height_draw(means, rng)
        spread = np.sqrt((1 - self._unexplained) / self.information)
        scatter = self._lines(spread * rng.standard_normal(len(spread)))
        return with_height + self._in_map(means - with_height) + scatter

    def with_new_size(self, means: Floats, rng: np.random.Generator) -> TrendPattern:
        """With the map's size drawn from its posterior."""
        slopes = self._slopes(means - self._height_draw(means, rng))
        sizes = self.usual_size * _FACTORS
        variances = sizes[:, None] ** 2 * self.weather_share + 1 / self.information
        deviance = np.sum(np.log(variances) + slopes**2 / variances, axis=1)
        deviance += (np.log(_FACTORS) / _LOG_SPREAD) ** 2
        return replace(self, size=float(sizes[np.argmin(deviance / 2 - rng.gumbel(size=len(sizes)))]))
