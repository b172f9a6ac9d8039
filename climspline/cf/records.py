"""A labelled variable as a matrix of time by place, with all that a fit needs to know about it."""

from __future__ import annotations

import warnings
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr

from climspline.arrays import Floats
from climspline.cf.glimpse import Glimpse, some_series
from climspline.cf.matrix import read_matrix, scaled_quantity
from climspline.cf.missing.account import Ledger, count_values, dropped_in, listed
from climspline.cf.missing.codes import as_floats
from climspline.cf.missing.losses import Closing, close_account, warn_of_years
from climspline.cf.missing.screen import Screen
from climspline.cf.names import all_bounds, around, as_dataset, attribute, require_variable
from climspline.cf.quantities.directions import Compass
from climspline.cf.quantities.quantity import SUM_OR_RATE, Quantity, identify
from climspline.cf.quantities.statistic import METHODS, Statistic, choose_statistic, summed
from climspline.cf.quantities.treatment import cell_methods, rule_in_words, treatment_in_words
from climspline.cf.quantities.units import measures
from climspline.cf.space.areas import directions
from climspline.cf.space.covariates import elevation_among, find_covariates, find_weights
from climspline.cf.space.places import Places, find_places
from climspline.cf.space.timeseries import to_orthogonal
from climspline.cf.time.days import is_even
from climspline.cf.time.kept_days import KeptDays, kept_days, require_days
from climspline.cf.time.resampling import Resampling, plan_resampling
from climspline.cf.time.running import stamped_at_end
from climspline.cf.time.seasons import parse_season, parse_years
from climspline.cf.time.steps import warn_of_longer_steps
from climspline.cf.time.time_axis import (
    DAYS_PER_MONTH,
    SHORTEST_MONTH,
    TimeAxis,
    at_valid_times,
    find_time_axis,
    with_one_time_dim,
)
from climspline.cf.time.timeline import Timeline
from climspline.errors import DataWarning, InputError, require_choice
from climspline.quality import placeholders
from climspline.tasks import Remembered


@dataclass(frozen=True)
class Estimated:
    """The steps that an updated fit had when its parameters were estimated."""

    size: int
    stop: int  # the step after the last with a report, and so the first that was added
    added: int  # how many steps have been added, up to the last with a report


@dataclass(frozen=True, eq=False)
class Records:
    """`values` has the dimensions ``(*extra, "time", "place")``, and may be a view of the caller's."""

    values: xr.DataArray
    places: Places
    timeline: Timeline
    covariates: dict[str, Floats]
    weights: Floats | None
    name: str
    attrs: dict[str, str]
    dims: tuple[Hashable, ...]  # the caller's, in their order
    quantity: Quantity = field(default_factory=Quantity)
    statistic: str = "mean"  # how steps were combined, or would have been
    weigh_days: bool = False  # whether a season's months were weighed by their days, or would have been
    treatment: str = ""  # what was done to the values, in words
    account: Remembered | None = None  # of an `Account`. Fits saved by the first release have none
    elevation_name: str = "elevation"  # what the caller called the covariate that is "elevation" here
    scale: float | None = None  # this and the next are as the caller gave them, for reading later data alike
    is_statistic_given: bool = False
    estimated: Estimated | None = None  # if later steps have been added
    days: KeptDays | None = None  # if they were asked for. A daily fit takes them over

    @property
    def estimated_size(self) -> int:
        return self.timeline.size if self.estimated is None else self.estimated.size


@dataclass(frozen=True, eq=False)
class Field:
    """One field: `values` has the dimensions ``(*extra, "place")``."""

    values: xr.DataArray
    places: Places
    covariates: dict[str, Floats]
    weights: Floats | None
    name: str
    attrs: dict[str, str]
    quantity: Quantity = field(default_factory=Quantity)


def read_records(
    obj: xr.Dataset | xr.DataArray,
    name: str | None = None,
    *,
    season: str | None = None,
    period: tuple[int, int] | None = None,
    covariates: Sequence[str] | None = None,
    weights: Any = None,
    statistic: str | None = None,
    scale: float | None = None,
    weigh_days: bool = False,
    robust: bool = False,
    keep_days: bool = False,
) -> Records:
    """The variable `name` on regular months, seasons or years, NaN where missing.

    A `robust` fit screens wrong values itself, so a few impossible ones do not stop the reading.
    """
    chosen, years = parse_season(season), None if period is None else parse_years(period)
    require_choice("statistic", statistic, (*METHODS, None))
    require_choice("weigh_days", weigh_days, (True, False))
    ds = as_dataset(obj)
    key = _variable_name(ds, name)
    ds = with_one_time_dim(at_valid_times(around(to_orthogonal(ds), key), key), key)
    places, name = _places_of(ds, key), str(key)
    quantity, factor = scaled_quantity(ds[key], scale)
    axis = find_time_axis(ds, key, places.dims, statistic == "sum" or quantity.kind == "amount")
    axis, glimpse = _with_glimpse(ds[key], axis, quantity)
    quantity, how = choose_statistic(ds[key], quantity, axis, glimpse, statistic)
    axis, how = stamped_at_end(axis) if how.running else axis, replace(how, weigh_days=weigh_days)
    plan = plan_resampling(axis, ds[key], chosen, years, how, glimpse)
    if keep_days:
        require_days(plan, axis, name)
    found, by_place = _covariates(ds, key, places, covariates), find_weights(ds, places, weights)

    ledger = Ledger()
    da, days = _window(ds[key], axis, plan.window, ledger), axis.spacing * DAYS_PER_MONTH
    labelled = quantity.units
    checks = {"checked": scale != 1, "robust": robust}
    matrix, sample, quantity = read_matrix(
        da, places, axis.dim, quantity, ledger, factor=factor, days=days, weights=by_place, **checks
    )
    data = matrix.data
    if not plan.finer and axis.duration is None:
        warn_of_longer_steps(data, axis.stamps.month[plan.window], places, name)
    if how.running:
        amounts = replace(how.running, noise=how.running.noise * abs(factor)).amounts(data, axis, plan.window)
        data = ledger.changed("have no running total before them", data, amounts)
    compass = (
        Compass(sample, name, quantity.units) if (quantity.kind, how.name) == ("direction", "mean") else None
    )
    closing = Closing(
        name, places, dropped_in(da.attrs), plan.year_of_part, plan.timeline.year, rule_in_words(plan)
    )
    screen = None
    if scale != 1 and compass is None and not places.is_grid:
        screen = Screen(name, quantity, places, plan, by_place)
    finer = data
    data, account = _resampled(data, plan, compass, by_place, ledger, closing, screen)
    kept = None
    if keep_days:
        _require_daily_stations(matrix, places, quantity)
        kept = kept_days(finer, data, plan, axis, _described(da, quantity.units) | _day_method(quantity, how))

    treatment, methods = treatment_in_words(plan, how, quantity, factor), cell_methods(plan, quantity)
    if quantity.units != labelled:
        taken = f"taken as {quantity.units}, as the values cannot be in {labelled}"
        treatment = f"{taken}; {treatment}" if treatment else taken
    quantity = summed(quantity if statistic is None else replace(quantity, doubt=""), how)
    coords = {**matrix.coords, "time": xr.Variable("time", plan.timeline.coord.values)}
    elevation = elevation_among(ds.drop_vars([key]), places, found) or "elevation"
    return Records(
        values=xr.DataArray(data, coords, (*matrix.dims[:-2], "time", "place"), key),
        places=places,
        timeline=plan.timeline,
        covariates={"elevation" if each == elevation else each: column for each, column in found.items()},
        weights=by_place,
        name=name,
        attrs=_described(da, quantity.units) | ({"cell_methods": methods} if methods else {}),
        dims=da.dims,
        quantity=quantity,
        statistic=how.name,
        weigh_days=weigh_days and how.name == "mean",
        treatment=treatment,
        account=account,
        elevation_name=elevation,
        scale=scale,
        is_statistic_given=statistic is not None,
        days=kept,
    )


def _require_daily_stations(matrix: xr.DataArray, places: Places, quantity: Quantity) -> None:
    if places.is_grid:
        raise InputError("step='day' maps stations, and these data are a grid already. Leave out `step`.")
    if matrix.ndim > 2:
        dim = matrix.dims[0]
        raise InputError(f"step='day' fits one {dim!r} at a time. Choose it with .sel({dim}=...) or .isel().")
    if quantity.kind == "direction":
        raise InputError("step='day' cannot map directions. Fit the eastward and the northward component.")


def _day_method(quantity: Quantity, how: Statistic) -> dict[str, str]:
    return {"cell_methods": f"time: {quantity.of_each_day or METHODS[how.of_hours]}"}


def _resampled(
    data: Any,
    plan: Resampling,
    compass: Compass | None,
    weights: Floats | None,
    ledger: Ledger,
    closing: Closing,
    screen: Screen | None,
) -> tuple[Any, Remembered]:
    """The data on the timeline, and the account of them."""
    if data.ndim > 2 and plan.combines and not isinstance(data, np.ndarray):
        # Many lazy fits may never be counted whole, so say now what the time axis alone loses.
        warn_of_years(plan(np.ones((data.shape[-2], 1)), Ledger())[1], closing)
    along, across = (data, None) if compass is None else compass.components(data)
    data, survival = plan(along, ledger, None if weights is None else weights > 0, screen)
    if compass is not None:
        data = compass.directions(data, plan(across, Ledger())[0])
    return data, close_account(ledger, survival, closing)


def read_field(
    obj: xr.Dataset | xr.DataArray,
    name: str | None = None,
    *,
    covariates: Sequence[str] | None = None,
    weights: Any = None,
) -> Field:
    """The variable `name` by place, NaN where missing. Any time is an extra dimension."""
    ds = as_dataset(obj)
    key = _variable_name(ds, name)
    ds = around(ds, key)
    places = _places_of(ds, key)
    values, sample, quantity = read_matrix(ds[key], places, None, identify(key, ds[key].attrs), Ledger())
    if quantity.kind == "direction":
        compass = Compass(sample, str(key), quantity.units)
        values = values.copy(data=compass.directions(*compass.components(values.data)))
    found, by_place = _covariates(ds, key, places, covariates), find_weights(ds, places, weights)
    return Field(values, places, found, by_place, str(key), _described(ds[key]), quantity)


def _variable_name(ds: xr.Dataset, name: str | None) -> Hashable:
    key: Hashable = name
    if name is None:
        fields = {key: var.ndim for key, var in ds.data_vars.items() if key not in all_bounds(ds)}
        choices = [key for key, ndim in fields.items() if ndim == max(fields.values())]
        if len(choices) != 1:
            raise InputError(
                f"Name the variable to fit. The data have: {', '.join(map(str, choices)) or 'none'}."
            )
        key = choices[0]
    require_variable(ds, key)
    if ds[key].dtype.kind not in "fiub":
        raise InputError(f"{key!r} holds {ds[key].dtype} values, not numbers. Convert it, or choose another.")
    if empty := [dim for dim, size in ds[key].sizes.items() if not size]:
        raise InputError(f"{key!r} is empty: {empty[0]!r} has length 0. Check the selection that made it.")
    return key


def _places_of(ds: xr.Dataset, key: Hashable) -> Places:
    # The variable comes first, so that the places take their order of dimensions from it.
    ds = ds[[key, *(other for other in ds.variables if other != key)]]
    places = find_places(ds)
    if not places.is_grid and (lost := int((places.index < 0).sum())):
        warnings.warn(
            f"Left out {lost} stations that have no latitude or longitude.", DataWarning, stacklevel=3
        )
    if places.is_grid:
        return places
    unplaced = placeholders.unplaced(places.lat, places.lon, directions(places.lat, places.lon))
    if unplaced.any():
        warnings.warn(
            f"Left out {listed('stations', places.labels[unplaced].tolist())} at 0° north, 0° east, which "
            "stands for an unknown position. Give the true one. For a buoy that is there, write 0.001.",
            DataWarning,
            stacklevel=3,
        )
        is_placed = xr.Variable(places.dims, ~unplaced[places.index])
        return find_places(ds.assign({name: ds.variables[name].where(is_placed) for name in places.names}))
    return places


def _covariates(
    ds: xr.Dataset, key: Hashable, places: Places, names: Sequence[str] | None
) -> dict[str, Floats]:
    if isinstance(names, str | list | tuple) and key in ([names] if isinstance(names, str) else names):
        raise InputError(f"{key!r} is the variable being fitted. Leave it out of `covariates`.")
    return find_covariates(ds.drop_vars([key]), places, names)


def _described(da: xr.DataArray, units: str = "") -> dict[str, str]:
    """The attributes that results keep. `units` are given where they may have changed."""
    attrs = {key: text for key in ("units", "long_name", "standard_name") if (text := attribute(da, key))}
    if units and units != attrs.get("units") and not measures(units, attrs.get("units", "")):
        attrs.pop("standard_name", None)  # a rate has become an amount, or an amount a rate
    return attrs | ({"units": units} if units else {})


def _with_glimpse(da: xr.DataArray, axis: TimeAxis, quantity: Quantity) -> tuple[TimeAxis, Glimpse | None]:
    """Look at the values, if they may tell more of the steps or the quantity than the labels do."""
    is_unnamed_angle = not quantity.subject and measures(quantity.units, "degree")
    if axis.spacing >= SHORTEST_MONTH and not (
        quantity.kind in ("amount", "running total") or is_unnamed_angle or quantity.doubt == SUM_OR_RATE
    ):
        return axis, None
    glimpse = some_series(da.variable.isel({axis.dim: _as_slice(axis.positions)}), axis.dim)
    if not glimpse.filled.any():
        return axis, None
    # Merging with other variables leaves this one empty at their stamps.
    own = axis.only(glimpse.filled, "are empty")
    if axis.spacing < SHORTEST_MONTH and own.spacing > 1.4 * axis.spacing and is_even(own):
        return own, glimpse[glimpse.filled]
    return axis, glimpse


def _as_slice(positions: np.ndarray) -> slice | np.ndarray:
    """A slice makes no copy."""
    is_whole = positions[-1] - positions[0] == len(positions) - 1
    return slice(int(positions[0]), int(positions[-1]) + 1) if is_whole else positions


def _window(da: xr.DataArray, axis: TimeAxis, window: slice, ledger: Ledger) -> xr.DataArray:
    """The steps to read. The values of those that the axis left out go straight into the `ledger`."""
    for reason, positions in axis.left_out.items():
        if reason != "are empty":
            ledger.receive(count := count_values(as_floats(da.variable.isel({axis.dim: positions})).data))
            ledger.lose(reason, count)
    da = da.drop_vars([coord for coord in da.coords if axis.dim in da[coord].dims or coord == "time"])
    return da.isel({axis.dim: _as_slice(axis.positions[window])})
