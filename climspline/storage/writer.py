"""A fit as plain arrays and JSON, in the newest format."""

from __future__ import annotations

import json
from collections.abc import Hashable
from dataclasses import fields
from typing import Any

import numpy as np
import xarray as xr

from climspline.cf.space.places import Places
from climspline.cf.time.timeline import Timeline
from climspline.scheduling.schedule import Schedule, Unfitted
from climspline.ssanova.month_fit import MonthFit
from climspline.ssanova.spline import Spline
from climspline.ssanova.terms import UNPENALISED
from climspline.storage.format1 import SCALES, SCREENING, SOLUTION
from climspline.storage.format2 import ACCOUNT, QUANTITY, RAIN, SETTINGS
from climspline.storage.packing import pack


def named(item: Any, names: str) -> dict[str, Any]:
    """A dataclass's fields under their stored names. A new field fails here until the format has it."""
    if item is None:
        return {}
    return {name: getattr(item, own.name) for name, own in zip(names.split(), fields(item), strict=True)}


def _json(value: Any) -> str:
    return json.dumps(value, default=lambda number: number.item())


def packed_places(places: Places) -> xr.Dataset:
    columns = {"lat": places.lat, "lon": places.lon} | ({"area": places.area} if places.is_grid else {})
    arrays: dict[Hashable, xr.Variable] = {name: xr.Variable("place", item) for name, item in columns.items()}
    own = pack("places", arrays | {"index": xr.Variable(places.dims, places.index)}, names=places.names)
    return own.merge(pack("places_coords", places.coords.variables, bounds=list(places.coords.data_vars)))


def packed_timeline(timeline: Timeline) -> xr.Dataset:
    return timeline_group(timeline)


def timeline_group(timeline: Timeline) -> xr.Dataset:
    first = int(timeline.year[0] * timeline.cycle + timeline.phase[0])
    steps = {"cycle": timeline.cycle, "season": timeline.season, "start_month": timeline.start_month}
    return pack("timeline", {timeline.coord.name: timeline.coord.variable}, first=first, **steps)


def _reading(schedule: Schedule) -> dict[str, Any]:
    """What the variable was taken to be, what was done to its values, and what became of them."""
    records = schedule.records
    return {
        "quantity": named(records.quantity, QUANTITY),
        "statistic": records.statistic,
        "weigh_days": records.weigh_days,
        "treatment": records.treatment,
        "elevation_name": records.elevation_name,
        "account": named(schedule.account(), ACCOUNT),
    }


def root_group(schedule: Schedule) -> xr.Dataset:
    """Everything that the months share, but for the values themselves."""
    records = schedule.records
    coords = {name: coord.variable for name, coord in records.values.coords.items() if name != "time"}
    labels = {"name": records.name, "attrs": records.attrs, "dims": records.dims}
    own = pack("records", coords, extra=schedule.extra_dims, **labels)
    parts = [packed_places(records.places), packed_timeline(records.timeline), own]
    root, names = xr.merge(parts), {"names": _json(list(schedule.covariates))}
    root["covariates"] = (("place", "covariate"), schedule.network.covariates, names)
    if records.weights is not None:
        root["weights"] = ("place", records.weights)
    root.attrs["reading"] = _json(_reading(schedule))
    return root.assign_attrs(settings=_json(named(schedule.settings, SETTINGS)))


def _spline(spline: Spline) -> dict[str, Any]:
    process, geography, kernel = spline.process, spline.geography, spline.process.kernel
    return {
        "terms": [
            [t.name, t.space, t.time, None if t.theta == UNPENALISED else t.theta] for t in process.terms
        ],
        "persistence": process.persistence,
        "kernel": [kernel.name, kernel.range_km, kernel.power],
        "steps": process.steps,
        "variance": process.variance,
        "noise": process.sites.noise,
        "columns": geography.columns,
        "stretch_km": geography.stretch_km,
        "settled": spline.settled,
        **named(spline.solution, SOLUTION),
        **named(geography.scales, SCALES),
        **named(spline.convergence, "history converged relaxation"),
        **spline.basis.stored(),
    }


def month_group(month: MonthFit | Unfitted) -> xr.Dataset:
    if isinstance(month, Unfitted):
        return xr.Dataset(attrs={"unfitted": month.reason})
    arrays, splines = {"used": month.used, "observed": np.packbits(month.observed, axis=0)}, []
    for number, stored in enumerate(map(_spline, month.splines)):
        own = [name for name, item in stored.items() if isinstance(item, np.ndarray)]
        arrays |= {f"stage{number}_{name}": stored.pop(name) for name in own}
        splines.append({"longitudes": 0} | stored)
    arrays |= {f"screening_{name}": array for name, array in named(month.screening, SCREENING).items()}
    arrays |= {name: np.asarray(item) for name, item in named(month.rain, RAIN).items()}
    variables = {
        name: ([f"{name}_axis{i}" for i in range(array.ndim)], array) for name, array in arrays.items()
    }
    return xr.Dataset(variables, attrs={"stages": _json(splines)})
