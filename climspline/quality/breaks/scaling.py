"""The scale on which breaks are steps: no seasonal cycle, and weather that varies by about one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from climspline.arrays import Floats, Ints
from climspline.quality.breaks.station_years import StationYears

_PADDING = 0.5
"""The share of the month's usual rain that is added before taking logarithms, so that dry months count."""
_DRIEST = 0.1
"""A month's usual rain is taken as at least this share of the station's, or a trace would be a downpour."""
_LEAST_RESPONSE = 0.15
"""A calendar month that responds less than this to a ratio is nearly always dry, and says nothing of it."""


@dataclass(frozen=True, eq=False)
class Scaling:
    """Arrays by station and step of the year."""

    centre: Floats
    unit: float
    """A step of one on this scale, in the data's units or as the logarithm of a ratio."""
    padding: Floats | None
    """None unless breaks are ratios."""
    response: Floats
    """How far the padded logarithm moves, on average, with the logarithm of a ratio."""

    @classmethod
    def of(cls, records: StationYears, by_ratio: bool) -> tuple[Scaling, Floats]:
        """The scaling, and the records' values on it."""
        values, padding = records.values, None
        response = np.ones((records.stations, records.steps_per_year), np.float32)
        if by_ratio:
            values = np.maximum(values, 0)
            usual = records.station_means(values)
            padding = _PADDING * np.maximum(usual, _DRIEST * usual.mean(axis=1, keepdims=True))
            padded = values + np.where(padding > 0, padding, np.nan)[records.station]
            response = records.station_means(values / padded)
            response[response < _LEAST_RESPONSE] = np.nan
            values = np.log(padded)
        # Medians, since the outliers are still there.
        centre = pd.DataFrame(values).groupby(records.station).median().to_numpy()
        anomalies = (values - centre[records.station]) / response[records.station]
        sizes = np.abs(anomalies[np.isfinite(anomalies) & (anomalies != 0)])
        unit = 1.5 * float(np.median(sizes)) if len(sizes) else 1.0
        return cls(centre, unit, padding, response), (anomalies / unit).astype(np.float32)

    def restore(self, values: Floats, station: Ints, step: Ints) -> Floats:
        """Some values on this scale, in the data's units."""
        plain = values * self.unit * self.response[station, step] + self.centre[station, step]
        return plain if self.padding is None else np.maximum(np.exp(plain) - self.padding[station, step], 0)
