"""The terms of a model: each is a spatial covariance times a temporal one."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

import numpy as np

from climspline.arrays import Floats
from climspline.kernels.time import persistent_spectrum, time_modes

UNPENALISED = np.inf
PERSISTENCE = "persistence"
"""The name of the weather's correlation from one year to the next, where it stands among the θ."""

Space = Literal["uniform", "covariates", "field", "local"]
Time = Literal["constant", "linear", "smooth", "white", "slow"]


@lru_cache(maxsize=16)
def _slow_variances(steps: int, memory: float) -> Floats:
    return persistent_spectrum(steps, memory)[0]


@dataclass(frozen=True)
class Term:
    """A term with covariance θ · space ⊗ time, in units of the noise variance.

    In space it is the same everywhere, proportional to the covariates, a field with the process's
    kernel, or local to each site.
    """

    name: str
    space: Space
    time: Time
    theta: float = 1.0
    persistence: float = 0.0
    """Makes a white term AR(1), with this coefficient."""
    memory: float = 0.9
    """A slow term's modes have the variances of an AR(1) series with this coefficient."""
    slow_modes: int = 16
    """It stops at this many modes. Faster changes look like noise, and each mode costs memory."""
    doubt: float = 1.0
    """The posterior mean of θ over its estimate. Ensembles simulate the term with that much more variance."""

    @property
    def is_weather(self) -> bool:
        return self.space == "field" and self.time == "white"

    def eigenvalues(self, steps: int) -> Floats:
        """Eigenvalues of the temporal covariance, by time mode."""
        modes, index = time_modes(steps), np.arange(steps)
        if self.time == "constant":
            return np.where(index == 0, float(steps), 0.0)
        if self.time == "linear":
            return np.where(index == 1, steps * (steps**2 - 1) / 12, 0.0)
        if self.time == "smooth":
            return modes.smooth
        if self.time == "slow":
            last = min(self.slow_modes, max(2, steps // 3), steps - 1)
            variances = _slow_variances(steps, self.memory)
            return np.where((index > 0) & (index < last), variances - variances[last], 0.0)
        # The mean over time belongs to the climatology.
        return np.where(
            index > 0, persistent_spectrum(steps, self.persistence)[0] if self.persistence else 1.0, 0.0
        )

    def spectrum(self, steps: int) -> Floats:
        """`eigenvalues` times θ: infinite in the modes that the term leaves unpenalised."""
        values = self.eigenvalues(steps)
        return np.multiply(self.theta, values, out=np.zeros(steps), where=values > 0)


def total_spectrum(terms: Iterable[Term], space: Space, steps: int) -> Floats:
    """The summed spectrum of the terms of one spatial kind."""
    return sum((term.spectrum(steps) for term in terms if term.space == space), np.zeros(steps))


def with_thetas(terms: Iterable[Term], thetas: Mapping[str, float]) -> tuple[Term, ...]:
    """The same terms, with θ and the persistence replaced where `thetas` names them."""
    return tuple(
        replace(
            term,
            theta=float(thetas.get(term.name, term.theta)),
            persistence=float(thetas.get(PERSISTENCE, term.persistence) if term.is_weather else 0),
        )
        for term in terms
    )


def penalised(terms: Iterable[Term]) -> dict[str, float]:
    """θ by name, for the terms that have one."""
    return {term.name: term.theta for term in terms if term.theta != UNPENALISED}


def parameters_of(terms: Sequence[Term]) -> dict[str, float]:
    """All that can be estimated: each θ, and the persistence of any weather."""
    weather = [term.persistence for term in terms if term.is_weather]
    return penalised(terms) | ({PERSISTENCE: weather[0]} if weather else {})
