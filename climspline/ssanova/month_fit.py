"""The fit to one value a year at each place: a season, or one calendar month of monthly data."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from climspline.arrays import Bools, Floats, Ints
from climspline.ssanova.continuation import Continuation, weights_by_solve
from climspline.ssanova.hyperparameters import Hyperparameters
from climspline.ssanova.latent import Latent, Variances
from climspline.ssanova.links import Link
from climspline.ssanova.network import Network
from climspline.ssanova.points import Points, Sites
from climspline.ssanova.posterior.local_errors import ErrorKriging
from climspline.ssanova.posterior.prior import Draws
from climspline.ssanova.screening import Screening
from climspline.ssanova.settings import Settings
from climspline.ssanova.spline import Spline
from climspline.ssanova.terms import Term

POINT_GROUP = 1024
"""Points draw their noise in groups of this many, so blocks of whole groups give the same members."""
_BLOCK_VALUES = 2**22
"""Results come in blocks of 32 MB, which makes dask's cost for each task negligible."""


def block_size(values_per_point: int) -> int:
    return POINT_GROUP * int(np.clip(_BLOCK_VALUES // (POINT_GROUP * values_per_point), 1, 256))


class GapCorrection(NamedTuple):
    """(year, place) changes to a month's values for its gaps, and the factor by which their errors shrink."""

    shift: Floats
    spread: Floats


@dataclass(frozen=True)
class MonthFit:
    """The anomalies plus the climatology, on the scale of the link."""

    network: Network
    settings: Settings
    used: Ints
    """The place of each of the process's sites."""
    observed: Bools
    """(time, site): the values that were fitted."""
    link: Link
    anomalies: Spline
    """Every term that varies in time. With no separate climatology, it holds the mean field too."""
    climatology: Spline | None = None
    parameters: Hyperparameters | None = None
    """What the anomalies were solved with. Fits that were saved in formats 1 and 2 did not keep it."""
    error_kriging: ErrorKriging = field(default_factory=ErrorKriging)
    screening: Screening | None = None
    draws: Draws | None = None
    centre: MonthFit | None = None
    """The fit that the members were drawn around."""
    gap_correction: GapCorrection | None = None
    """With this, the month answers only at the places of its network."""
    faults: tuple[str, ...] | None = None
    """What its self-check found wrong, in words. None if it was not checked."""
    continuations: tuple[Continuation, ...] = ()
    """One for each update that added years to this month. All the fields above are those of the first fit."""

    @property
    def is_linear(self) -> bool:
        """Whether results are sums of the splines, so that years and places can be summed first."""
        return self.link.is_identity and self.gap_correction is None

    @property
    def splines(self) -> tuple[Spline, ...]:
        """They sum to the fit."""
        return (self.anomalies,) if self.climatology is None else (self.anomalies, self.climatology)

    @property
    def mean_field(self) -> Spline:
        """The spline that holds the mean over time, and the effects of the covariates."""
        return self.climatology or self.anomalies

    @property
    def steps(self) -> int:
        return (self.continuations[-1] if self.continuations else self).anomalies.process.steps

    @property
    def as_estimated(self) -> MonthFit:
        """The month as it was before any update."""
        return replace(self, continuations=()) if self.continuations else self

    def of_continuation(self, later: Continuation) -> MonthFit:
        """The anomalies of one of the `continuations`, as a month of their own."""
        draws = self.draws and self.draws.renewed(later.anomalies.process.steps)
        return MonthFit(
            self.network, self.settings, self.used, later.observed, Link(), later.anomalies, draws=draws
        )

    @property
    def members(self) -> int:
        return len(self.anomalies.solution.fixed)

    def combine(self, weights: Floats, points: Points, noisy: bool = False) -> Floats:
        """(member, row, point): (row, time) `weights` applied to the field.

        With `noisy`, members are what a station there would report.
        """
        if self.is_linear:
            return self.linear(weights, points, noisy=noisy)
        # True means take a dozen temporaries the size of the block.
        size = block_size(4 * self.members * self.steps)
        blocks = (points[start : start + size] for start in range(0, len(points), size))
        return np.concatenate(
            [weights @ self._in_data_units(block, noisy) for block in blocks],
            axis=-1,
        )

    def _in_data_units(self, points: Points, noisy: bool) -> Floats:
        """(member, time, point): the mean of what a station would report, or with `noisy` one report."""
        fit = self.centre or self
        spread: Floats = np.ones(1)
        mean = fit.all_solved_years(points)
        departures = None if self.centre is None else self.all_solved_years(points, noisy) - mean
        estimated = self.anomalies.process.steps
        if self.gap_correction is not None:
            added = ((0, mean.shape[1] - estimated), (0, 0))
            shift = np.pad(self.gap_correction.shift[:, points.place], added)
            spread = np.pad(self.gap_correction.spread[:, points.place], added, constant_values=1)
            mean = mean + shift
            departures = None if departures is None else departures * spread

        def variances() -> Variances:
            found = fit.variances(points)
            return replace(found, error=found.error * spread**2, noise=found.noise * spread**2)

        latent = Latent(mean, departures, noisy)
        if not self.continuations:
            return self.link.results(latent, variances)
        results = self.link.with_normal_of(estimated).results(latent, variances)
        return np.delete(results, slice(self.continuations[0].first, estimated), axis=1)

    def all_solved_years(self, points: Points, noisy: bool = False) -> Floats:
        """(member, time, point) on the scale of the fit: every year of the first fit, then the added years.

        The first fit may have ended in empty years that an update has since filled. Its normals include them.
        """
        values = self.as_estimated.linear(np.eye(self.anomalies.process.steps), points, noisy=noisy)
        if not self.continuations:
            return values
        added = np.eye(self.steps)[self.continuations[0].first :]
        return np.concatenate([values, self.linear(added, points, noisy=noisy)], axis=1)

    def variances(self, points: Points) -> Variances:
        """For the times of `all_solved_years`."""
        found = self.error_kriging.variances(self.anomalies, self.climatology, self.observed, points)
        errors = [found.error]
        stops = [later.first for later in self.continuations[1:]] + [self.steps]
        for later, stop in zip(self.continuations, stops, strict=False):
            errors.append(
                self.error_kriging.anomaly_error(later.anomalies, later.observed, points)[later.first : stop]
            )
        return replace(found, error=np.concatenate(errors))

    def average(self, weights: Floats, points: Points, pool: Floats) -> Floats:
        """As `combine`, summed over the points with the weights `pool`, or with each of its rows."""
        inside = np.flatnonzero(np.atleast_2d(pool).any(axis=0))
        points, pool = points[inside], np.atleast_2d(pool)[:, inside]
        # Each block draws the members' waves afresh, and a linear sum needs few temporaries.
        size = block_size(self.members * self.steps) * (4 if self.is_linear else 1)
        total = np.zeros((self.members, len(weights), len(pool)))
        for start in range(0, len(points), size):
            block, share = points[start : start + size], pool[:, start : start + size]
            if self.is_linear:
                total += self.linear(weights, block, pool=share)
            else:
                total += self.combine(weights, block) @ share.T
        return total

    def linear(
        self,
        weights: Floats,
        points: Points,
        only: str | None = None,
        pool: Floats | None = None,
        noisy: bool = False,
    ) -> Floats:
        """As `combine` or `average`, on the scale of the fit, and for the one term `only` if it is given."""
        if self.continuations:
            months = (self.as_estimated, *map(self.of_continuation, self.continuations))
            shares = weights_by_solve(weights, self.anomalies.process.steps, self.continuations)
            parts = [
                month.linear(own, points, only, pool, noisy)
                for month, own in zip(months, shares, strict=True)
            ]
            return sum(parts[1:], parts[0])
        total = np.zeros((self.members, len(weights), len(points if pool is None else np.atleast_2d(pool))))
        for spline in self.splines:
            in_modes = (
                weights @ spline.process.modes
                if spline.process.steps > 1
                else weights.sum(axis=1, keepdims=True)
            )
            if np.abs(in_modes).max(initial=0) <= 1e-12 * np.abs(weights).max(initial=0):
                continue
            sites = spline.geography.sites(points)
            total += spline.evaluate(in_modes, sites, only, pool)
            if noisy and self.draws is not None:
                total += in_modes @ _station_noise(spline, self.draws, sites, points.first)
        return total


def _station_noise(spline: Spline, draws: Draws, sites: Sites, first: int) -> Floats:
    """(member, mode, point): noise everywhere, and drift and an offset where there is no record of them."""
    process, own, is_new = spline.process, sites.own, sites.own < 0
    out = np.zeros((draws.size, process.steps, len(sites)))
    white = (
        Term("new noise", "local", "white"),
        Term("new mean noise", "local", "constant", 1 / process.steps),
    )
    for start in range(0, len(sites), POINT_GROUP):
        part, group = slice(start, start + POINT_GROUP), (first + start) // POINT_GROUP
        for term in (
            *white,
            *(replace(t, name=f"new {t.name}") for t in process.terms if t.space == "local"),
        ):
            modes, values = draws.amplitudes(term, process.steps, len(own[part]), group, process.steps)
            out[:, modes, part] += values if term in white and process.steps > 1 else values * is_new[part]
    return out * np.where(is_new, sites.noise, process.sites.noise[own]) * process.variance**0.5
