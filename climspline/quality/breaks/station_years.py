"""Records packed as one row for each year in which a station reported."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from climspline.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class StationYears:
    """Rows run by station, then by year. A *position* counts through `values` as if it were flat."""

    values: Floats
    """(row, step of the year), NaN where missing."""
    station: Ints
    year: Ints
    first_row: Ints
    """Where each station's rows begin, and then their number."""

    @classmethod
    def pack(cls, values: Floats, steps_per_year: int, first_step: int) -> StationYears:
        """From (time, station) values that begin on `first_step` of a year, with some at every station."""
        ends = (first_step, -(first_step + len(values)) % steps_per_year)
        values = np.pad(values, (ends, (0, 0)), constant_values=np.nan) if any(ends) else values
        by_year = values.reshape(-1, steps_per_year, values.shape[1])
        station, year = np.nonzero(np.isfinite(by_year).any(axis=1).T)
        packed = np.ascontiguousarray(by_year[year, :, station])
        packed[np.isinf(packed)] = np.nan
        return cls(packed, station, year, np.searchsorted(station, np.arange(values.shape[1] + 1)))

    def without_empty_rows(self) -> tuple[Ints, StationYears]:
        """The stations that have any value, and their rows that do."""
        rows = np.isfinite(self.values).any(axis=1)
        stations, station = np.unique(self.station[rows], return_inverse=True)
        first_row = np.searchsorted(station, np.arange(len(stations) + 1))
        return stations, StationYears(self.values[rows], station, self.year[rows], first_row)

    @property
    def steps_per_year(self) -> int:
        return self.values.shape[1]

    @property
    def stations(self) -> int:
        return len(self.first_row) - 1

    @property
    def years(self) -> int:
        return int(self.year.max()) + 1

    @cached_property
    def observed(self) -> Floats:
        """One where there is a value, and zero elsewhere."""
        return np.isfinite(self.values).astype(np.float32)

    @cached_property
    def elapsed(self) -> Floats:
        """By row: the time steps from the station's last value before the row to its last value in it."""
        last = self.year * self.steps_per_year - self.observed[:, ::-1].argmax(axis=1)
        elapsed = np.diff(last, prepend=0).astype(float)
        elapsed[self.first_row[:-1]] = self.observed[self.first_row[:-1]].sum(axis=1)
        return elapsed

    def station_sums(self, by_row: Floats) -> Floats:
        return np.add.reduceat(by_row, self.first_row[:-1], axis=0)

    def station_means(self, by_row: Floats) -> Floats:
        """(station, step of the year) means of the finite values, and zero where there are none."""
        finite = np.isfinite(by_row)
        counts = self.station_sums(finite.astype(np.float32))
        return self.station_sums(np.where(finite, by_row, 0)) / np.maximum(counts, 1)

    def locate(self, positions: Ints) -> tuple[Ints, Ints]:
        """The station and the time step of each position."""
        row, step = np.divmod(positions, self.steps_per_year)
        return self.station[row], self.year[row] * self.steps_per_year + step

    def next_values(self, stations: Ints, times: Ints) -> Ints:
        """The positions of the first values at or after some times, if their stations have earlier ones."""
        positions = np.flatnonzero(self.observed)
        station, time = self.locate(positions)
        span = self.years * self.steps_per_year
        found = np.searchsorted(station * span + time, stations * span + np.clip(times, 0, span))
        inside = (found > 0) & (found < len(positions))
        found, stations = found[inside], stations[inside]
        return np.unique(positions[found[(station[found] == stations) & (station[found - 1] == stations)]])

    def unpack(self, by_row: Floats) -> Floats:
        """(year, step of the year, station), NaN in the years without a row."""
        out = np.full((self.years, self.steps_per_year, self.stations), np.nan, by_row.dtype)
        out[self.year, :, self.station] = by_row
        return out
