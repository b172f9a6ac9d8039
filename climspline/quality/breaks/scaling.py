"""The scale on which breaks are steps: no seasonal cycle, and weather that varies by about one.

For amounts it is the logarithm, padded so that dry months count. That is linear in the logarithm of a ratio
only for ratios near one. So the amounts are divided by the ratios found so far, and the scale is made afresh
around those, as in the Gauss-Newton method. A ratio of any size then comes out right.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from climspline.arrays import Bools, Floats
from climspline.quality.breaks.station_years import StationYears

_PADDING = 0.5
"""The share of the month's usual rain that is added before taking logarithms."""
_DRIEST = 0.1
"""A month's usual rain is taken as at least this share of the station's, or a trace would be a downpour."""
_LEAST_RESPONSE = 0.15
"""A calendar month that responds less than this to a ratio is nearly always dry, and says nothing of it."""


def _padded_logarithms(records: StationYears, amounts: Floats) -> tuple[Floats, Floats, Floats]:
    """The logarithms, and by station and step of the year their padding and response, as in `RatioScale`."""
    usual = records.station_means(amounts)
    padding = _PADDING * np.maximum(usual, _DRIEST * usual.mean(axis=1, keepdims=True))
    padded = amounts + np.where(padding > 0, padding, np.nan)[records.station]
    return np.log(padded), padding, records.station_means(amounts / padded)


def informative_amounts(records: StationYears) -> Floats:
    """The amounts, with NaN in the calendar months in which a station is nearly always dry."""
    amounts = np.maximum(records.values, 0)
    response = _padded_logarithms(records, amounts)[2]
    return np.where(response[records.station] < _LEAST_RESPONSE, np.nan, amounts)


def _medians(records: StationYears, values: Floats) -> Floats:
    """By station and step of the year. They are not means, since the outliers are still there."""
    return pd.DataFrame(values).groupby(records.station).median().to_numpy()


def _usual_size(anomalies: Floats) -> float:
    """About their standard deviation. Zeros are left out, since most values may equal the median."""
    sizes = np.abs(anomalies[np.isfinite(anomalies) & (anomalies != 0)])
    return 1.5 * float(np.median(sizes)) if len(sizes) else 1.0


@dataclass(frozen=True, eq=False)
class DifferenceScale:
    records: StationYears
    centre: Floats
    """By station and step of the year."""
    unit: float
    """A step of one on this scale, in the data's units."""

    @classmethod
    def of(cls, records: StationYears) -> DifferenceScale:
        centre = _medians(records, records.values)
        return cls(records, centre, _usual_size(records.values - centre[records.station]))

    def values(self) -> Floats:
        return ((self.records.values - self.centre[self.records.station]) / self.unit).astype(np.float32)

    def restore(self, values: Floats, where: Bools) -> Floats:
        """In the data's units: `values` on this scale, for the rows and steps that `where` marks."""
        row, step = np.nonzero(where)
        return values * self.unit + self.centre[self.records.station[row], step]


@dataclass(frozen=True, eq=False)
class RatioScale:
    records: StationYears
    levels: Floats
    """By row and step of the year, on this scale: the point around which it is linear."""
    logarithms: Floats
    """Of the padded amounts, with those levels divided out."""
    padding: Floats
    """From here on, by station and step of the year."""
    response: Floats
    """How far the padded logarithm moves, on average, with the logarithm of a ratio."""
    centre: Floats
    unit: float
    """A step of one on this scale, as the logarithm of a ratio."""

    @classmethod
    def of(cls, records: StationYears) -> RatioScale:
        logarithms, padding, response = _padded_logarithms(records, records.values)
        response = np.maximum(response, _LEAST_RESPONSE)
        centre = _medians(records, logarithms)
        unit = _usual_size((logarithms - centre[records.station]) / response[records.station])
        return cls(
            records, np.zeros(logarithms.shape, np.float32), logarithms, padding, response, centre, unit
        )

    def around(self, levels: Floats) -> RatioScale:
        """The scale that is linear around other `levels`. The stations' monthly means stay the same."""
        records = self.records
        amounts = records.values * np.exp(-self.unit * levels)
        logarithms, padding, response = _padded_logarithms(records, amounts)
        response = np.maximum(response, _LEAST_RESPONSE)
        anomalies = records.station_means(self.values() - levels)
        centre = records.station_means(logarithms) - anomalies * self.unit * response
        return RatioScale(records, levels, logarithms, padding, response, centre, self.unit)

    def values(self) -> Floats:
        station = self.records.station
        anomalies = (self.logarithms - self.centre[station]) / (self.unit * self.response[station])
        return (self.levels + anomalies).astype(np.float32)

    def restore(self, values: Floats, where: Bools) -> Floats:
        """As `DifferenceScale.restore`."""
        row, step = np.nonzero(where)
        own, levels = (self.records.station[row], step), self.levels[where]
        logarithms = (values - levels) * self.unit * self.response[own] + self.centre[own]
        return np.maximum(np.exp(logarithms) - self.padding[own], 0) * np.exp(self.unit * levels)


Scale = DifferenceScale | RatioScale
