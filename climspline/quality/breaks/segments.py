"""The stretches between a station's breaks, each with its own level and seasonal cycle."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from climspline.arrays import Bools, Floats, Ints
from climspline.kernels.compiled import compiled


@cache
def harmonics(steps_per_year: int) -> Floats:
    """(harmonic, step of the year): one, cos, sin, cos 2x, ..., orthogonal and of mean square one."""
    number, step = np.ogrid[:steps_per_year, :steps_per_year]
    angle = 2 * np.pi * ((number + 1) // 2) * step / steps_per_year
    waves = np.where((number % 2 == 1) | (number == 0), np.cos(angle), np.sin(angle))
    return waves / np.sqrt(np.mean(waves**2, axis=1, keepdims=True))


@compiled
def _spread(starts: Ints, cycles: Floats, out: Floats) -> None:
    for segment in range(len(cycles)):
        step = starts[segment] % cycles.shape[1]
        for position in range(starts[segment], starts[segment + 1]):
            out[position] = cycles[segment, step]
            step = step + 1 if step + 1 < cycles.shape[1] else 0


@compiled
def _gather(starts: Ints, values: Floats, out: Floats) -> None:
    for segment in range(len(out)):
        step = starts[segment] % out.shape[1]
        for position in range(starts[segment], starts[segment + 1]):
            out[segment, step] += values[position]
            step = step + 1 if step + 1 < out.shape[1] else 0


@dataclass(frozen=True, eq=False)
class Segments:
    starts: Ints
    """The position at which each segment begins, and then the number of positions."""
    first: Ints
    """Each station's first segment, and then the number of segments."""
    scales: Floats
    """For the break that begins a segment: its prior variance, as a multiple of the usual one."""
    levels: Floats
    """(harmonic, segment)."""

    @cached_property
    def after_break(self) -> Bools:
        """Whether a segment follows another of the same station."""
        follows = np.ones(len(self.scales), bool)
        follows[self.first[:-1]] = False
        return follows

    @property
    def breaks(self) -> Ints:
        """The position of the first value after each break."""
        return self.starts[:-1][self.after_break]

    @property
    def jumps(self) -> Floats:
        """(harmonic, break): the later level less the earlier."""
        return np.diff(self.levels, axis=1)[:, self.after_break[1:]]

    def spread(self, levels: Floats) -> Floats:
        """(harmonic, segment) levels as values by row and step of the year."""
        out = np.empty(self.starts[-1], np.float32)
        _spread(self.starts, (levels.T @ harmonics(len(levels))).astype(np.float32), out)
        return out.reshape(-1, len(levels))

    def sums(self, values: Floats) -> Floats:
        """(step of the year, segment) sums of values by row."""
        out = np.zeros(self.levels.shape[::-1], np.float32)
        _gather(self.starts, values.reshape(-1), out)
        return out.T

    def gather(self, values: Floats) -> Floats:
        """The transpose of `spread`."""
        return harmonics(len(self.levels)) @ self.sums(values)
