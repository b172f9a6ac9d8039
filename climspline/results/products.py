"""The maps and series that a fit and its ensembles both give."""

from __future__ import annotations

import json
from collections.abc import Hashable, Iterable
from dataclasses import asdict
from functools import partial
from typing import Any

import dask.array
import numpy as np
import xarray as xr

import climspline
from climspline.arrays import Ints
from climspline.errors import InputError
from climspline.results import time_weights
from climspline.results.assembly import Assembler, Rows, stacked
from climspline.results.averaging import Averaging
from climspline.results.panels import Panels, covariate_names
from climspline.results.targets import Targets, find_targets, own_targets
from climspline.ssanova.panel import Panel, Points
from climspline.ssanova.stage import LOCAL
from climspline.ssanova.terms import LEVELS
from climspline.tasks import task

At = float | xr.Dataset | xr.DataArray | None
Years = tuple[int, int] | None
_LAZY_PLACES, _LAZY_VALUES = 200_000, 2**24
_COMPONENTS = {
    "mean": ("grand_mean", "grand mean"),
    "covariates": ("covariate_effect", "effect of the covariates"),
    "space": ("mean_field", "mean field"),
    "slope": ("global_trend", "linear trend common to all places"),
    "time": ("global_smooth", "smooth changes common to all places"),
    "common": ("global_weather", "year-to-year changes common to all places"),
    "trend": ("local_trend", "local linear trend"),
    "interaction": ("local_smooth", "local smooth changes"),
    "weather": ("local_weather", "local year-to-year changes"),
    LOCAL: ("cell_terms", "offset and drift of single cells"),
}
"""The variable and the description of each term."""


def per_decade(units: str | None) -> str:
    units = units or "1"
    return f"({units})/decade" if any(mark in units for mark in " /") else f"{units}/decade"


def _require_free(needed: set[Hashable], taken: Iterable[Hashable]) -> None:
    if clashes := needed.intersection(taken):
        dim = clashes.pop()
        raise InputError(
            f"`at` runs along {dim!r}, which the result needs for itself. "
            f"Rename it, as in at.rename({dim}='point')."
        )


class Products:
    def __init__(
        self, panels: Panels, assembler: Assembler, members: int | None = None, noisy: bool = False
    ) -> None:
        self._panels, self._assemble, self._members, self._noisy = panels, assembler, members, noisy
        self._records, self._timeline = panels.records, panels.records.timeline
        self._covariates = {name: panels.records.covariates[name] for name in covariate_names(panels.records)}

    def trend(self, at: At = None, period: Years = None) -> xr.DataArray:
        """The least-squares slope of the fitted field, in the data's units per decade.

        Parameters
        ----------
        at : float, Dataset or DataArray, optional
            A resolution in degrees, or an object whose coordinates give points or a grid, and covariates
            if it has them. Given places are never masked. By default a grid's own cells, or a regular
            grid around the stations, masked where no station constrains the field.
        period : (int, int), optional
            First and last year. By default the whole fit.
        """
        inside = time_weights.steps_of(self._timeline, period, "period")
        result = self._map(time_weights.trend_rows(self._timeline, inside), self._targets(at))
        years = time_weights.describe_years(self._timeline, inside)
        return self._described(
            result.isel(_row=0), "trend", units=per_decade(self._records.attrs.get("units")), period=years
        )

    def anomaly(self, time: Any = None, at: At = None, baseline: Years = None) -> xr.DataArray:
        """The departure from the baseline years' mean for the same calendar month or season.

        Parameters
        ----------
        time : optional
            A year, a month such as ``"1998-01"``, a date, or a list or slice of these. By default all.
        at : optional
            As for `trend`.
        baseline : (int, int), optional
            By default 1961-1990 if the fit covers it, else the whole period.
        """
        steps, base = self._timeline.select(time), time_weights.baseline_steps(self._timeline, baseline)
        result = self._over_time(
            self._map(time_weights.time_rows(self._timeline, steps, base), self._targets(at)), steps
        )
        if len(steps) == 1 and not isinstance(time, slice) and not np.ndim(time):
            result = result.isel({self._timeline.coord.name: 0})
        return self._described(result, "anomaly", baseline=time_weights.describe_years(self._timeline, base))

    def climatology(self, at: At = None, baseline: Years = None) -> xr.DataArray:
        """The mean field of the baseline years, by ``month`` if monthly. Arguments are as for `anomaly`."""
        timeline, base = self._timeline, time_weights.baseline_steps(self._timeline, baseline)
        result = self._map(time_weights.climatology_rows(timeline, base), self._targets(at))
        result = (
            result.isel(_row=0)
            if timeline.cycle == 1
            else result.rename(_row="month").assign_coords(month=self._months)
        )
        return self._described(result, "climatology", baseline=time_weights.describe_years(timeline, base))

    def predict(self, at: At = None) -> xr.DataArray:
        """The field at every fitted time. `at` is as for `trend`."""
        return self._described(
            self._over_time(self._map(time_weights.time_rows(self._timeline), self._targets(at)))
        )

    def fill(self) -> xr.DataArray:
        """The fitted data with their gaps filled, station offsets and drift included.

        Observations are untouched. Grid cells that never have a value stay empty;
        ``predict(ds)`` fills those.
        """
        fitted = self._at_own_places(noisy=self._members is not None)
        data = self._with_members(self._records.values.data[..., None, :, :])
        filled = dask.array.where(np.isfinite(data), data, fitted)
        return self._described(
            self._in_caller_order(self._over_time(self._labelled(filled, self._own_targets)))
        )

    def mean(self, region: Any = None, baseline: Years = None) -> xr.DataArray:
        """The area-weighted mean at every fitted time.

        Parameters
        ----------
        region : optional
            ``"global"``, ``"land"``, ``"ocean"``, a box such as ``{"lat": (20, 60), "lon": (150, -150)}``,
            a mask or a shapely geometry. All of it counts, with data or without. By default, the area
            that the default map shows.
        baseline : (int, int), optional
            Give anomalies from these years' mean, rather than absolute values.
        """
        base = None if baseline is None else time_weights.baseline_steps(self._timeline, baseline)
        averaging = self._averaging(region)
        result = self._over_time(self._series(time_weights.time_rows(self._timeline, None, base), averaging))
        if base is None:
            return self._described(result, "mean", region=averaging.name, cell_methods="area: mean")
        years = time_weights.describe_years(self._timeline, base)
        return self._described(
            result, "mean anomaly", region=averaging.name, baseline=years, cell_methods="area: mean"
        )

    def components(self, at: At = None) -> xr.Dataset:
        """The ANOVA terms, which sum to `predict` (to its transform, if the fit has one)."""
        settings, targets, rows = (
            self._panels.settings,
            self._targets(at),
            time_weights.time_rows(self._timeline),
        )
        terms = {term.name for term in settings.terms + LEVELS if term.space != "local"}
        terms -= set() if self._covariates else {"covariates"}
        if self._records.places.is_grid and (settings.model == "climate" or self._panels.may_be_reduced):
            terms.add(LOCAL)
        parts = {}
        for term, (name, meaning) in _COMPONENTS.items():
            if term in terms:
                part = self._over_time(self._map(rows, targets, partial(Panel.linear, only=term)))
                parts[name] = part.assign_attrs(self._provenance, long_name=meaning, units=self._fitted_units)
        return xr.Dataset(parts, attrs=self._provenance)

    @property
    def _months(self) -> Ints:
        """The first calendar month of each step of the year."""
        timeline = self._timeline
        return (np.arange(timeline.cycle) * (12 // timeline.cycle) + timeline.start_month) % 12 + 1

    @property
    def _fitted_units(self) -> str:
        units, transform = self._records.attrs.get("units", "1"), self._panels.settings.transform
        return units if transform is None else f"{transform}({units})"

    @property
    def _member_dim(self) -> str:
        return "draw" if "member" in self._records.values.dims else "member"

    @property
    def _own_targets(self) -> Targets:
        return own_targets(self._records.places, self._covariates)

    def _targets(self, at: At) -> Targets:
        return find_targets(at, self._records.places, self._covariates)

    def _points(self, targets: Targets) -> Points:
        return Points(self._panels.network.locate(targets.points, targets.covariates), targets.cell)

    def _averaging(self, region: Any) -> Averaging:
        averaging = Averaging.over(region, self._records.places, self._covariates)
        if not self._panels.shape and self._members is None and averaging.whole:
            averaging.warn_if_unconstrained(self._panels.reported_places(()))
        return averaging

    def _masked(self, data: Any, targets: Targets) -> Any:
        if targets.kind == "given":
            return data
        shown = [task(targets.shown, item.task()) for item in self._panels.reported.values()]
        masks = [dask.array.from_delayed(mask, (targets.places.size,), bool) for mask in shown]
        return dask.array.where(
            stacked(masks, self._panels.shape)[..., None, None, :], data, data.dtype.type("nan")
        )

    def _unlabelled_map(self, rows: Rows, targets: Targets, job: Any = None) -> Any:
        job = job or partial(Panel.combine, noisy=self._noisy)
        return self._masked(self._assemble(job, rows, self._points(targets)), targets)

    def _map(self, rows: Rows, targets: Targets, job: Any = None) -> xr.DataArray:
        return self._labelled(self._unlabelled_map(rows, targets, job), targets)

    def _at_own_places(self, noisy: bool = False, job: Any = None) -> Any:
        """The field with each place's own terms."""
        targets = self._own_targets
        job = job or partial(Panel.combine, noisy=noisy)
        fitted = self._assemble(job, time_weights.time_rows(self._timeline), self._points(targets))
        return self._masked(fitted, targets) if targets.places.is_grid else fitted

    def _unlabelled_series(self, rows: Rows, averaging: Averaging) -> Any:
        pools = {index: task(averaging.weights, item.task()) for index, item in self._panels.reported.items()}
        return self._assemble(Panel.average, rows, self._points(averaging.targets), pools.__getitem__)

    def _series(self, rows: Rows, averaging: Averaging) -> xr.DataArray:
        return self._labelled(self._unlabelled_series(rows, averaging), None)

    def _with_members(self, data: Any) -> Any:
        return data if isinstance(data, dask.array.Array) else dask.array.from_array(data, name=False)

    def _is_lazy(self, data: Any) -> bool:
        plain = self._members is None and self._records.values.chunks is None and self._panels.is_known
        return not plain or data.shape[-1] > _LAZY_PLACES or data.size > _LAZY_VALUES

    def _labelled(self, data: Any, targets: Targets | None) -> xr.DataArray:
        """Name the axes of (*extra, member, row, place) data, and compute them unless they stay lazy."""
        if isinstance(data, dask.array.Array) and not self._is_lazy(data):
            data = data.compute(scheduler=dask.get)
        values, extra = self._records.values, self._panels.extra_dims
        coords = {
            name: coord.variable for name, coord in values.coords.items() if set(coord.dims) <= set(extra)
        }
        result = xr.DataArray(
            data, coords, (*extra, self._member_dim if self._members else "_only", "_row", "place")
        )
        if self._members is None:
            result = result.isel(_only=0)
        else:
            result = result.isel({self._member_dim: slice(self._members)}).transpose(self._member_dim, ...)
            result = result.assign_coords({self._member_dim: np.arange(self._members)})
        if targets is None:
            return result.isel(place=0)
        _require_free(set(result.dims) - {"place"}, targets.places.dims)
        return targets.places.fold(result)

    def _over_time(self, result: xr.DataArray, steps: Ints | slice = slice(None)) -> xr.DataArray:
        coord = self._timeline.coord
        _require_free({coord.name}, result.dims)
        return result.rename(_row=coord.name).assign_coords({coord.name: coord.variable[steps].copy()})

    def _in_caller_order(self, result: xr.DataArray) -> xr.DataArray:
        order: list[Hashable] = [dim for dim in self._records.dims if dim in result.dims]
        return result.transpose(..., *order)

    @property
    def _provenance(self) -> dict[str, Any]:
        settings = self._panels.settings
        chosen = {name: value for name, value in asdict(settings).items() if value is not None}
        return {
            "source": f"climspline {climspline.__version__}",
            "model": settings.model,
            "period": time_weights.describe_years(self._timeline),
            **({"season": self._timeline.season} if self._timeline.season else {}),
            "settings": json.dumps(chosen | {"covariates": list(self._covariates)}, default=float),
        }

    def _described(self, result: xr.DataArray, product: str = "", **attrs: str) -> xr.DataArray:
        own, name = dict(self._records.attrs), self._records.name
        subject = own.get("long_name") or own.get("standard_name", name).replace("_", " ")
        if "trend" in product or "anomaly" in product:
            own.pop("standard_name", None)
        result = result.rename(f"{name}_{product}".rstrip("_").replace(" ", "_"))
        result.attrs = own | {"long_name": f"{subject} {product}".strip()} | self._provenance | attrs
        return result
