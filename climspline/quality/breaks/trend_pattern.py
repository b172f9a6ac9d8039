"""Real differences of trend from place to place, which must not all be blamed on breaks.

A few steps can mimic any slow change. So each station's contrasts have a slope of their own, as they would
under a map of trends with the same spatial correlation as the weather. The slopes are integrated out when
sizes are drawn, which keeps more of a real pattern and widens the spread where the two cannot be told apart.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from climspline.arrays import Floats, Ints
from climspline.quality.breaks.station_years import StationYears

_USUAL_SIZE = 0.25
"""The map's spread, as a change over the whole record in standard deviations of monthly weather.

That is 0.05 °C a decade over seventy years of temperate weather, about as observed trends vary in a region.
"""
_LOG_SPREAD = 0.4
"""Of the lognormal prior about it. Dense networks say little of the size, which fades under a vague one."""
_FACTORS = np.geomspace(0.2, 20, 41)


@dataclass(frozen=True, eq=False)
class TrendPattern:
    """It acts on the annual means of contrasts, by row, whose precisions are `weights`."""

    station: Ints
    time: Floats
    """From the middle of the station's record, as a share of the network's."""
    weights: Floats
    information: Floats
    """From here on, by station. This is the precision of the slope's least-squares estimate."""
    weather_share: Floats
    """The part of the contrasts' variance that is weather, rather than the stations' own noise."""
    usual_size: float
    size: float

    @classmethod
    def usual(cls, records: StationYears, weather_share: Floats) -> TrendPattern:
        time, ones = records.year / records.years, np.ones(len(records.year))
        size = _USUAL_SIZE * (12 / records.steps_per_year) ** 0.5  # the weather of a longer step varies less
        return cls(records.station, time, ones, weather_share, weather_share, size, size).reweighted(ones)

    def reweighted(self, weights: Floats) -> TrendPattern:
        middle = np.bincount(self.station, weights * self.time) / np.bincount(self.station, weights)
        time = self.time - middle[self.station]
        information = np.bincount(self.station, weights * time**2) + 1e-9
        return replace(self, time=time, weights=weights, information=information)

    @property
    def _unexplained(self) -> Floats:
        """The share of a least-squares slope that is not put down to the map."""
        return 1 / (1 + self.size**2 * self.weather_share * self.information)

    def _slopes(self, means: Floats) -> Floats:
        return np.bincount(self.station, means * self.weights * self.time) / self.information

    def _lines(self, slopes: Floats) -> Floats:
        return (slopes[self.station] * self.time).astype(np.float32)

    def fitted(self, means: Floats) -> Floats:
        """The part of annual means that the map explains."""
        return self._lines(self._slopes(means) * (1 - self._unexplained))

    def surplus(self, means: Floats) -> Floats:
        """What to take from independent noise so that it varies as what `fitted` leaves."""
        return self._lines(self._slopes(means) * (1 - self._unexplained**0.5))

    def draw(self, means: Floats, rng: np.random.Generator) -> Floats:
        """As `fitted`, with the scatter of a posterior draw."""
        spread = np.sqrt((1 - self._unexplained) / self.information)
        return self.fitted(means) + self._lines(spread * rng.standard_normal(len(spread)))

    def with_new_size(self, means: Floats, rng: np.random.Generator) -> TrendPattern:
        """With a size drawn from its posterior."""
        sizes = self.usual_size * _FACTORS
        variances = sizes[:, None] ** 2 * self.weather_share + 1 / self.information
        deviance = np.sum(np.log(variances) + self._slopes(means) ** 2 / variances, axis=1)
        deviance += (np.log(_FACTORS) / _LOG_SPREAD) ** 2
        return replace(self, size=float(sizes[np.argmin(deviance / 2 - rng.gumbel(size=len(sizes)))]))
