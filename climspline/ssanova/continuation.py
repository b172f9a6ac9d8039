"""Years that are added to a month's fit while its parameters and its earlier years stay as they were.

The anomalies are solved for again over the longer record, under the same covariance and smoothing. That solve
would move the past a little, so only its new years are used: as departures from its own mean over the years
of the first fit, which are added to the first fit's mean over those same years.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from climspline.arrays import Bools, Floats
from climspline.ssanova.fitting import stopping_for
from climspline.ssanova.screening import RemovedValues
from climspline.ssanova.settings import Settings
from climspline.ssanova.spline import Spline


@dataclass(frozen=True)
class Continuation:
    first: int
    """It gives the years from this one on, up to the `first` of the next continuation."""
    anomalies: Spline
    """Solved for over all the years to its last."""
    observed: Bools
    """(time, site): the values that it was solved with."""
    suspects: RemovedValues
    """Among its own years, by year and site. What was expected is in the data's units."""


def solved_again(anomalies: Spline, values: Floats, observed: Bools, settings: Settings) -> Spline:
    """The same process through more years of (time, site) `values`, which are on the scale of the fit."""
    process = replace(anomalies.process, steps=len(values))
    known = np.where(observed, values, 0)
    # Only differences in time are used. Without their level, large problems do well in single precision.
    levels = known.sum(axis=0, dtype=float) / np.maximum(observed.sum(axis=0), 1)
    origin = levels if np.isinf(process.local[0]) else levels[observed.any(axis=0)].mean()
    centred = np.where(observed, values - origin, np.nan).astype(values.dtype)
    basis = anomalies.basis
    solver = basis.solver(process, observed, settings, stopping_for(process, basis, settings))
    solution, convergence = solver.solve(centred[None])
    again = replace(anomalies, process=process, solution=solution, convergence=convergence)
    return again if anomalies.broad is None else again.with_broad_patterns(observed)


def weights_by_solve(weights: Floats, steps: int, continuations: Sequence[Continuation]) -> Iterator[Floats]:
    """(row, year) `weights` shared out: to the first fit of so many `steps`, then to each continuation."""
    reference = continuations[0].first
    own = np.zeros((len(weights), steps))
    own[:, :reference] = (
        weights[:, :reference] + weights[:, reference:].sum(axis=1, keepdims=True) / reference
    )
    yield own
    stops = [later.first for later in continuations[1:]] + [weights.shape[1]]
    for later, stop in zip(continuations, stops, strict=True):
        own = np.zeros((len(weights), later.anomalies.process.steps))
        own[:, later.first : stop] = weights[:, later.first : stop]
        own[:, :reference] = -own.sum(axis=1, keepdims=True) / reference
        yield own
