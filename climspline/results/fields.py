"""The fitted fields, or an ensemble of them: evaluated under weights on the years, then labelled."""

from __future__ import annotations

import copy
import json
import warnings
from collections.abc import Hashable, Iterable
from dataclasses import asdict, replace
from functools import cached_property, partial
from typing import Any, Self

import dask.array
import numpy as np
import xarray as xr

import climspline
from climspline.arrays import Bools, Ints
from climspline.cf.names import as_dataset
from climspline.cf.quantities.quantity import Quantity, identify
from climspline.cf.quantities.units import difference_attrs, per
from climspline.cf.space.grid_mappings import without_mappings
from climspline.errors import DataWarning, InputError
from climspline.regions.containing import places_in
from climspline.regions.region import as_region
from climspline.results import time_weights
from climspline.results.averaging import Averaging, Averagings, Where
from climspline.results.naming import with_extreme
from climspline.results.observed import ObservedTimeline, observed_spans
from climspline.results.targets import Targets, find_targets, own_targets
from climspline.scheduling.area_means import AreaMeans, RowMeans
from climspline.scheduling.assembly import Job, YearWeights, assemble, stacked
from climspline.scheduling.gaps import GapFilling
from climspline.scheduling.members import Members
from climspline.scheduling.schedule import Schedule
from climspline.ssanova.month_fit import MonthFit
from climspline.ssanova.points import Points
from climspline.tasks import task

At = float | xr.Dataset | xr.DataArray | None
Years = tuple[int, int] | None
_LAZY_PLACES, _LAZY_VALUES = 200_000, 2**24
"""Results beyond these take seconds and hundreds of megabytes, so they wait until they are asked for."""
_KEPT_REGIONS = 12
"""The latest means are kept, since an interval, a test and a figure of one region tend to come together."""


def _require_free(needed: set[Hashable], taken: Iterable[Hashable]) -> None:
    if clashes := needed.intersection(taken):
        dim = clashes.pop()
        raise InputError(
            f"`at` runs along {dim!r}, which the result needs for itself. "
            f"Rename it, as in at.rename({dim}='point')."
        )


class Fields:
    """With `noisy`, the `members` are what a station would report."""

    def __init__(self, schedule: Schedule, members: Members | None = None, noisy: bool = False) -> None:
        self.schedule = schedule
        self.members = members
        self.noisy = noisy
        self.centre: Fields | None = None
        """The fit that `with_members` was called on."""
        self.records = schedule.records
        self.spans = observed_spans(schedule)
        """(*extra, time): the steps at which each fit has a result."""
        # Copies made by `within` share these two, so that neither is computed twice.
        self._area_means: dict[tuple[bytes, bool], AreaMeans] = {}
        self._errors: list[Fields] = []

    @property
    def timeline(self) -> ObservedTimeline:
        timeline = self.records.timeline
        estimated = self.schedule.records.estimated
        is_added = None if estimated is None else self.parts[:, -1] >= estimated.stop
        observed = np.asarray(self.spans.reshape(-1, timeline.size).any(axis=0))
        return ObservedTimeline.of(timeline, observed, is_added)

    def within(self, span: Bools) -> Self:
        """The same fields, as if every fit had been observed at the steps `span`."""
        other = copy.copy(self)
        other.spans = np.broadcast_to(span, self.spans.shape)
        return other

    @property
    def monthly(self) -> Fields:
        """The fields at the steps that were fitted: these, unless they are seasons of a monthly fit."""
        return self

    @property
    def parts(self) -> Ints:
        """(step, part): the steps of `monthly` that make each step of these fields."""
        return np.arange(self.records.timeline.size)[:, None]

    @property
    def step_years(self) -> Ints:
        """The year of these fields to which each step of `monthly` belongs."""
        return self.timeline.year

    def from_months(self, values: Any) -> Any:
        """(..., time, place) values at the steps of `monthly`, combined into the steps of these fields."""
        return values

    def of_schedule(self, schedule: Schedule) -> Fields:
        """The same season of another fit."""
        return Fields(schedule)

    @property
    def on_fit_scale(self) -> Fields:
        """These fields for results that are not in the data's units."""
        return self

    def with_members(self, members: Members, noisy: bool = False) -> Self:
        # The centre does not refer back to the error ensemble, so a fit that is dropped frees it at once.
        centre = copy.copy(self)
        vars(centre).update(_errors=[])
        other = copy.copy(centre)
        vars(other).update(members=members, noisy=noisy, centre=centre, _area_means={})
        return other

    @property
    def error_ensemble(self) -> Fields:
        """The one ensemble behind every interval and test."""
        if not self._errors:
            self._errors.append(self.with_members(Members.for_errors(self.schedule)))
        return self._errors[0].within(self.spans)

    def draw_errors_once(self, region: Any, extrapolate: bool | None) -> None:
        """Prepare for one test of a map and then this region's mean, without holding a large ensemble.

        Each batch of members is averaged over the region while it is at hand for the map.
        """
        members = Members.for_errors(self.schedule, once=True)
        ensemble = self.with_members(members)
        averaging = Averaging.over(region, self.records.places, self.schedule.covariates, extrapolate)
        members.compute_alongside(ensemble.means_over(Averagings.of(averaging).for_errors))
        self._errors[:] = [ensemble]

    @property
    def count(self) -> int:
        return 1 if self.members is None else self.members.count

    def assemble(self, job: Job, rows: YearWeights, points: Points) -> Any:
        """Lazy (*extra, member, row, point) values of a `job`, which must be linear in the weights."""
        return assemble(self.schedule, self.members, job, rows, points)

    @property
    def months(self) -> Ints:
        """The first calendar month of each step of the year."""
        timeline = self.timeline
        return (np.arange(timeline.cycle) * (12 // timeline.cycle) + timeline.start_month) % 12 + 1

    @cached_property
    def statistic(self) -> str:
        """How months make a season. Fits saved by the first release do not say, so their labels decide."""
        records = self.schedule.records
        if records.quantity == Quantity() and identify(records.name, records.attrs).kind == "amount":
            return "sum"
        return records.statistic

    @property
    def fitted_units(self) -> str:
        return self.schedule.settings.link.units(self.records.attrs.get("units", "1"))

    @property
    def member_dim(self) -> str:
        return "draw" if "member" in self.records.values.dims else "member"

    @property
    def own_targets(self) -> Targets:
        return own_targets(self.records.places, self.schedule.covariates)

    @property
    def covariate_names(self) -> list[str]:
        """As the caller gave them."""
        return [
            self.records.elevation_name if name == "elevation" else name for name in self.schedule.covariates
        ]

    def targets(self, at: At | Targets, region: Any = None) -> Targets:
        """The places that `at` names. Those outside a `region` are not evaluated, and get NaN."""
        if region is not None:
            targets = self.targets(at)
            return replace(targets, wanted=places_in(as_region(region), targets.places))
        if isinstance(at, Targets):
            return at
        own = self.records.elevation_name
        if isinstance(at, xr.Dataset | xr.DataArray) and own != "elevation":
            at = as_dataset(at)
            at = at.assign(elevation=at[own]) if own in at.variables else at
        return find_targets(at, self.records.places, self.schedule.covariates)

    def points(self, targets: Targets) -> Points:
        return targets.located(self.schedule.network)

    def averaging(self, region: Any, extrapolate: bool | None = None) -> Averaging:
        averaging = Averaging.over(region, self.records.places, self.schedule.covariates, extrapolate)
        if doubt := self.doubt(averaging):
            warnings.warn(doubt, DataWarning, stacklevel=4)
        return averaging

    def doubt(self, averaging: Averaging) -> str:
        """Nothing is said of several fits, whose data would all have to be read, or again for an ensemble."""
        if self.schedule.shape or self.members is not None or averaging.region is None:
            return ""
        return averaging.doubt(self.schedule.reported_places(()))

    def evaluate(self, rows: YearWeights, where: Where) -> Any:
        """Lazy (*extra, member, row, place) values. A regional mean is one place."""
        if isinstance(where, Targets):
            return self.unlabelled_map(rows, where)
        return self.unlabelled_series(rows, Averagings.of(where))

    def _warn_of_guesses(self, rows: YearWeights, targets: Targets) -> None:
        """Covariates shape the climatology, which drops out where the weights on the years add up to zero."""
        if any(np.abs(weights.sum(axis=-1)).max(initial=0) > 1e-6 for weights in rows.weights):
            targets.warn_of_guesses(self.schedule.network)

    def _masked(self, data: Any, targets: Targets) -> Any:
        if targets.kind == "given":
            return data
        shown = [task(targets.shown, item.task()) for item in self.schedule.reported.values()]
        masks = [dask.array.from_delayed(mask, (targets.places.size,), bool) for mask in shown]
        return dask.array.where(
            stacked(masks, self.schedule.shape)[..., None, None, :], data, data.dtype.type("nan")
        )

    def unlabelled_map(self, rows: YearWeights, targets: Targets, job: Job | None = None) -> Any:
        job = job or partial(MonthFit.combine, noisy=self.noisy)
        self._warn_of_guesses(rows, targets)
        points, wanted = self.points(targets), targets.wanted
        if wanted is None:
            return self._masked(self.assemble(job, rows, points), targets)
        part = self.assemble(job, rows, points[np.flatnonzero(wanted)])
        spread = part[..., np.maximum(np.cumsum(wanted) - 1, 0)]
        return self._masked(dask.array.where(wanted, spread, part.dtype.type("nan")), targets)

    def map(self, rows: YearWeights, targets: Targets, job: Job | None = None) -> xr.DataArray:
        return self.labelled(self.unlabelled_map(rows, targets, job), targets)

    def at_own_places(self, job: Job, filling: bool = False) -> Any:
        """The field with each place's own terms. With `filling`, the values that its gaps get."""
        targets = self.own_targets
        fitted = self.at_places(job, self.points(targets), filling)
        return self._masked(fitted, targets) if targets.places.is_grid else fitted

    def at_places(self, job: Job, points: Points, filling: bool = False) -> Any:
        """As `at_own_places`, for some of them."""
        source = GapFilling(self.schedule, self.members) if filling else self.members
        return assemble(self.schedule, source, job, time_weights.time_rows(self.timeline), points)

    def filled(self) -> Any:
        """Lazy (*extra, member, time, place) data without gaps."""
        fitted = self.at_own_places(partial(MonthFit.combine, noisy=self.members is not None), filling=True)
        return dask.array.where(np.isfinite(self.data), self.data, fitted)

    def pools(self, averaging: Averaging) -> Any:
        """Lazy (*extra, place) weights of a regional mean."""
        pools = (task(averaging.weights, item.task()) for item in self.schedule.reported.values())
        arrays = [dask.array.from_delayed(pool, averaging.area.shape, float) for pool in pools]
        return stacked(arrays, self.schedule.shape)

    def unlabelled_series(self, rows: YearWeights, averagings: Averagings) -> Any:
        for averaging in averagings.parts[:1]:  # they all lack the same covariates
            self._warn_of_guesses(rows, averaging.targets)
        if self.centre is None or self.members is None or not self.members.quick:
            return self.series(rows, averagings)
        thinned = averagings.for_errors
        departures = self.series(rows, thinned) - self.centre.series(rows, thinned)
        return self.centre.series(rows, averagings) + departures

    def series(self, rows: YearWeights, averagings: Averagings) -> Any:
        """On exactly these `averagings`, by the cheapest way that gives the same numbers."""
        is_new = (averagings.key, True) not in self._area_means and self.schedule.settings.link.is_identity
        is_difference = all(np.allclose(weights.sum(axis=1), 0, atol=1e-12) for weights in rows.weights)
        if is_new and self.members is not None and max(map(len, rows.weights)) == 1:
            means = self._new_means(RowMeans, averagings, not is_difference)
        else:
            means = self.means_over(averagings, not (is_new and is_difference and self.members is None))
        return means.evaluate(rows)[..., averagings.order]

    def _new_means(self, kind: type[AreaMeans], averagings: Averagings, has_level: bool) -> AreaMeans:
        quadratures = {
            index: task(averagings.quadratures, self.schedule.network, item.task(), has_level)
            for index, item in self.schedule.reported.items()
        }
        return kind(self.schedule, self.members, quadratures, len(averagings.parts), has_level)

    def means_over(self, averagings: Averagings, has_level: bool = True) -> AreaMeans:
        """They are evaluated once, for all the results that follow from them."""
        key = (averagings.key, has_level)
        means = self._area_means.pop(key, None) or self._new_means(AreaMeans, averagings, has_level)
        self._area_means[key] = means
        for oldest in list(self._area_means)[:-_KEPT_REGIONS]:
            self._area_means.pop(oldest, None)
        return means

    @property
    def data(self) -> Any:
        """The fitted values as a lazy (*extra, 1, time, place) array."""
        data = self.records.values.data[..., None, :, :]
        return data if isinstance(data, dask.array.Array) else dask.array.from_array(data, name=False)

    def is_lazy(self, data: Any) -> bool:
        plain = self.members is None and self.records.values.chunks is None and self.schedule.is_known
        return not plain or data.shape[-1] > _LAZY_PLACES or data.size > _LAZY_VALUES

    def labelled(self, data: Any, targets: Where | None) -> xr.DataArray:
        """Name the axes of (*extra, member, row, place) data, and compute them unless they stay lazy."""
        if isinstance(data, dask.array.Array) and not self.is_lazy(data):
            # Several months fill the cores. A single one stays in this thread, where it can use its own.
            data = data.compute(scheduler="threads" if len(self.schedule.times) > 1 else dask.get)
        values, extra = self.records.values, self.schedule.extra_dims
        coords = {
            name: coord.variable for name, coord in values.coords.items() if set(coord.dims) <= set(extra)
        }
        dim = self.member_dim if self.members else "_only"
        result = xr.DataArray(data, coords, (*extra, dim, "_row", "place")).transpose(dim, ...)
        if self.members is None:
            result = result.isel({dim: 0})
        else:
            result = result.isel({dim: slice(self.count)}).assign_coords({dim: np.arange(self.count)})
        if isinstance(targets, Averagings):
            return without_mappings(result.rename(place="region"))
        if not isinstance(targets, Targets):
            return without_mappings(result.isel(place=0))
        _require_free(set(result.dims) - {"place"}, targets.places.dims)
        return targets.places.fold(result)

    def over_time(self, result: xr.DataArray, steps: Ints | slice = slice(None)) -> xr.DataArray:
        """Name the rows of a result as these `steps`. Those before or after all the reports become NaN."""
        coord = self.timeline.coord
        _require_free({coord.name}, result.dims)
        if not self.spans[..., steps].all():
            result = result.where(xr.Variable((*self.schedule.extra_dims, "_row"), self.spans[..., steps]))
        return result.rename(_row=coord.name).assign_coords({coord.name: coord.variable[steps].copy()})

    def like_data(self, data: Any) -> xr.DataArray:
        """Values at every fitted time and place, laid out as the caller's were."""
        result = self.over_time(self.labelled(data, self.own_targets))
        order: list[Hashable] = [dim for dim in self.records.dims if dim in result.dims]
        return result.transpose(..., *order)

    @property
    def provenance(self) -> dict[str, Any]:
        settings = self.schedule.settings
        chosen = {name: value for name, value in asdict(settings).items() if value is not None}
        del chosen["survey"]
        chosen |= {} if self.schedule.homogenisation is None else {"homogenise": True}
        return {
            "source": f"climspline {climspline.__version__}",
            "model": settings.model,
            "period": time_weights.describe_years(self.timeline),
            **({"season": self.timeline.season} if self.timeline.season else {}),
            "settings": json.dumps(chosen | {"covariates": self.covariate_names}, default=float),
            **({"seed": str(self.members.seed)} if self.members else {}),
        }

    def described(self, result: xr.DataArray, product: str = "", **attrs: Any) -> xr.DataArray:
        own, name = dict(self.records.attrs), self.records.name
        subject = own.get("long_name") or own.get("standard_name", name).replace("_", " ")
        subject = with_extreme(subject, self.records)
        if "trend" in product or "anomaly" in product or "kind" in attrs:
            own.pop("standard_name", None)
        words = f"{subject} {product}".strip()
        cycle = self.records.timeline.cycle
        in_data_units = attrs.get("units", own.get("units")) in (
            own.get("units"),
            per(own.get("units"), "decade"),
        )
        if self.statistic == "sum" and cycle > 1 and in_data_units and "kind" not in attrs:
            # Or the trend of a month's total would pass for that of the year's.
            own["amount_per"] = "month" if cycle == 12 else f"{12 // cycle} months"
            words += f", per {own['amount_per']}" * product.endswith("trend")
        own |= {key: value for key, value in result.attrs.items() if key == "grid_mapping"}
        result = result.rename(f"{name}_{product}".rstrip("_").replace(" ", "_"))
        result.attrs = own | {"long_name": words} | self.provenance | attrs
        is_change = any(word in product for word in ("trend", "anomaly", "change"))
        if is_change or self.records.quantity.is_anomaly:
            result.attrs |= difference_attrs(result.attrs.get("units"))
        return result
