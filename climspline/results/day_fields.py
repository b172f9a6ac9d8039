"""The days of a fit or of an ensemble: evaluated at places or over regions, then labelled."""

from __future__ import annotations

import copy
from collections.abc import Hashable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Self

import dask.array
import numpy as np
import xarray as xr

from climspline.arrays import Ints
from climspline.cf.quantities.units import measures
from climspline.cf.time import reductions
from climspline.cf.time.kept_days import as_daily_rate
from climspline.errors import InputError
from climspline.results import time_weights
from climspline.results.averaging import Averagings, Where
from climspline.results.fields import Fields
from climspline.results.targets import Targets
from climspline.scheduling.area_means import Quadrature
from climspline.scheduling.assembly import Job, YearWeights
from climspline.scheduling.day_tasks import DayRequest, DayTasks
from climspline.scheduling.days import DaySchedule
from climspline.scheduling.members import Members
from climspline.ssanova.month_fit import MonthFit
from climspline.ssanova.points import Points


class DayFields:
    """`months` are the monthly fields that the days add up to. They have the members, if there are any."""

    def __init__(self, fit: DaySchedule, months: Fields | None = None) -> None:
        self.fit = fit
        self.months = months or (MonthsOfDays(fit) if fit.is_short else Fields(fit.months))

    def with_members(self, count: int, seed: int, noisy: bool) -> Self:
        return type(self)(self.fit, self.months.with_members(Members(self.fit.months, count, seed), noisy))

    def request(self, request: DayRequest, days: Ints, noisy: bool | None = None) -> Any:
        """Lazy (member, day, place) values on `days` in any order."""
        distinct, order = np.unique(days, return_inverse=True)
        noisy = self.months.noisy if noisy is None else noisy
        data = DayTasks(self.fit, self.months.members, noisy, distinct).array(request)
        return data if np.array_equal(distinct, days) else data[:, order]

    def evaluate(self, days: Ints, where: Where) -> Any:
        """Lazy (member, day, place) values. A regional mean is one place."""
        schedule = self.fit.months
        reported = schedule.reported_places(())
        if isinstance(where, Targets):
            where.warn_of_guesses(schedule.network)
            wanted = np.ones(where.places.size, bool) if where.wanted is None else where.wanted
            points = self.months.points(where)[np.flatnonzero(wanted)]
            axes = where.places.axes
            row = 1 if axes is None else len(axes[1])
            return self.request(DayRequest(points, wanted, where.shown(reported)[wanted], row), days)
        averagings = Averagings.of(where)
        averagings.parts[0].targets.warn_of_guesses(schedule.network)
        quadrature = Quadrature.joined(averagings.quadratures(schedule.network, reported))
        every = np.ones(len(quadrature.points), bool)
        request = DayRequest(quadrature.points, every, every, pools=quadrature.pools)
        return self.request(request, days, noisy=False)[..., averagings.order]

    def filled(self) -> Any:
        """Lazy (member, day, place) records without gaps."""
        fit, months = self.fit, self.months
        network = fit.months.network
        every = np.ones(len(network), bool)
        monthly = np.zeros(0) if fit.is_short else months.filled()[: months.count]
        days = np.array(fit.axis.days)
        fitted = self.request(
            DayRequest(network.points, every, every, months=monthly), days, months.members is not None
        )
        data = dask.array.from_array(fit.values()[None, days], ((1,), *fitted.chunks[1:]), name=False)
        return dask.array.where(np.isfinite(data), data, fitted)

    def over_time(self, data: Any, where: Where | None, days: Ints) -> xr.DataArray:
        coord = self.fit.axis.coord
        result = self.months.labelled(data, where)
        if coord.name in result.dims:
            raise InputError(f"`at` runs along {coord.name!r}, which the result needs for itself. Rename it.")
        if result.chunks is not None:  # halves of years differ in length, and Zarr stores only equal chunks
            result = result.chunk(_row=max(result.chunksizes["_row"]))
        labels = coord.variable[days - self.fit.axis.first].copy()
        return result.rename(_row=coord.name).assign_coords({coord.name: labels})

    def like_data(self, data: Any) -> xr.DataArray:
        result = self.over_time(data, self.months.own_targets, np.array(self.fit.axis.days))
        order: list[Hashable] = [dim for dim in self.months.records.dims if dim in result.dims]
        return result.transpose(..., *order)

    @cached_property
    def attrs(self) -> dict[str, str]:
        """A day's total of rain is given as a rate for that day, as libraries of climate indices expect."""
        attrs = dict(self.fit.attrs)
        quantity, units = self.months.records.quantity, attrs.get("units", "")
        if quantity.subject == "precipitation" and as_daily_rate(units) != units:
            attrs |= {"units": as_daily_rate(units), "cell_methods": "time: mean"}
            if not quantity.is_anomaly:
                attrs["standard_name"] = (
                    "lwe_precipitation_rate" if measures(units, "m") else "precipitation_flux"
                )
        return attrs

    def described(self, result: xr.DataArray, product: str = "", **attrs: Any) -> xr.DataArray:
        labels = copy.copy(self.months)
        labels.records = replace(labels.records, attrs=self.attrs)
        labels.statistic = "mean"
        return labels.described(result, product, step="day", **attrs)


class MonthsOfDays(Fields):
    """The months of a record that is too short for the monthly fit, as the sums or means of its days."""

    def __init__(self, fit: DaySchedule) -> None:
        super().__init__(fit.months)
        self._fit = fit

    def _weighted(self, rows: YearWeights, evaluate: Any) -> Any:
        """The `rows` of the months whose days `evaluate` gives."""
        calendar, size = self._fit.stage.calendar, self.timeline.size
        parts = [
            weights @ (times[:, None] == np.arange(size))
            for weights, times in zip(rows.weights, self.schedule.times, strict=True)
        ]
        matrix = np.concatenate(parts)
        if rows.shares is not None:
            matrix = rows.shares[None, rows.shares > 0] @ matrix / rows.shares.sum()
        elif rows.order is not None:
            matrix = matrix[rows.order]
        months = (
            np.flatnonzero(matrix.any(axis=0)) if matrix.any() else np.flatnonzero(self.timeline.observed)[:1]
        )
        days = np.flatnonzero(np.isin(calendar.month, months))
        slots = reductions.slots_for(np.searchsorted(months, calendar.month[days]), len(months))
        slots[slots < 0] = reductions.UNUSED
        rule = partial(reductions.month_from_days, statistic="mean", every_day=True)
        means = reductions.combine(evaluate(days), slots, rule).rechunk({1: -1})
        weights = matrix[:, months] * self._fit.to_months[months]
        return means.map_blocks(
            _applied, weights, chunks=(means.chunks[0], len(weights), means.chunks[2]), dtype=float
        )

    def assemble(self, job: Job, rows: YearWeights, points: Points) -> Any:
        if getattr(job, "func", job) is not MonthFit.combine:
            return self.schedule.parts((), 0)  # which says what a short record cannot give
        every = np.ones(len(points), bool)
        return self._weighted(
            rows, partial(DayFields(self._fit, self).request, DayRequest(points, every, every))
        )

    def unlabelled_series(self, rows: YearWeights, averagings: Averagings) -> Any:
        return self._weighted(rows, partial(DayFields(self._fit, self).evaluate, where=averagings))

    def filled(self) -> Any:
        axis, filled = self._fit.axis, DayFields(self._fit, self).filled()
        ends = (axis.first, self._fit.stage.calendar.size - axis.days.stop)
        filled = dask.array.pad(filled, ((0, 0), ends, (0, 0)), constant_values=np.nan)
        return self._weighted(time_weights.time_rows(self.timeline), lambda days: filled[:, days])

    @property
    def error_ensemble(self) -> Fields:
        self.schedule.load()  # which says what a short record cannot give
        return self


def _applied(means: Any, weights: Any) -> Any:
    """A month without a result spoils only the rows that use it."""
    return np.where((weights != 0) @ np.isnan(means), np.nan, weights @ np.nan_to_num(means))
