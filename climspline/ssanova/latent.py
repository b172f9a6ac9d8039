"""A month's field on the scale of its fit, and how far a station's value may lie from it."""

from __future__ import annotations

from dataclasses import dataclass

from climspline.arrays import Floats


@dataclass(frozen=True)
class Variances:
    """How far a station's value may lie from the fit, on the scale of the fit."""

    level_error: Floats
    """By point: the error of the field's mean over the years."""
    offset: Floats
    """By point: what a station's own level adds."""
    error: Floats
    """(time, point): the error of the field's anomalies."""
    noise: Floats
    """By point, or (time, point): what a station's noise and drift add."""


@dataclass(frozen=True)
class Latent:
    """A month's field on the scale of its fit, at some points."""

    mean: Floats
    """(1, time, point): the fit."""
    departures: Floats | None
    """(member, time, point): an ensemble, less the fit."""
    is_noisy: bool
    """Whether the departures include a station's offset and noise."""

    @property
    def values(self) -> Floats:
        return self.mean if self.departures is None else self.mean + self.departures

    def unseen(self, variances: Variances) -> Floats:
        """The variance of a station's value about `values`."""
        if self.departures is None:
            return variances.level_error + variances.error + variances.offset + variances.noise
        return (variances.offset + variances.noise) * (not self.is_noisy)
