"""Format 3, in which each part of a fit is stored by the names of its fields: see `storage.trees`."""

from __future__ import annotations

import json
from dataclasses import fields, replace
from typing import Any

import xarray as xr

from climspline.cf.records import Records
from climspline.cf.time.kept_days import DayAxis
from climspline.scheduling.days import DaySchedule
from climspline.scheduling.homogenising import Homogenisation
from climspline.scheduling.schedule import Schedule, Unfitted
from climspline.ssanova.month_fit import MonthFit
from climspline.ssanova.network import Network
from climspline.ssanova.settings import Settings
from climspline.storage.labels import (
    at_other_steps,
    read_labelled,
    read_timeline,
    records_group,
    timeline_group,
)
from climspline.storage.packing import as_json, pack, unpack
from climspline.storage.trees import read_tree, tree_group
from climspline.tasks import Remembered

_LABELLED = ("values", "places", "timeline", "covariates", "weights", "name", "attrs", "dims")
"""The fields of `Records` that `storage.labels` stores."""


def _fields_but(item: Any, *left_out: str) -> dict[str, Any]:
    return {each.name: getattr(item, each.name) for each in fields(item) if each.name not in left_out}


def _reading(records: Records) -> dict[str, Any]:
    """What the variable was taken to be, and what was done to its values."""
    return _fields_but(records, *_LABELLED, "account", "days")


def _joined(labels: xr.Dataset, parts: dict[str, Any]) -> xr.Dataset:
    tree = tree_group(parts)
    return labels.merge(tree).assign_attrs(tree.attrs)


def root_group(schedule: Schedule) -> xr.Dataset:
    """Everything that the months share, but for the values themselves."""
    parts = {
        "settings": schedule.settings,
        "network": schedule.network,
        "reading": _reading(schedule.records),
        "account": schedule.account(),
    }
    return _joined(records_group(schedule.records), parts)


def read_schedule(root: xr.Dataset, data: Any) -> Schedule:
    parts = read_tree(root)
    account = parts["account"] and Remembered.known(parts["account"])
    records = replace(read_labelled(root, data), account=account, **parts["reading"])
    schedule = Schedule(records, parts["settings"])
    schedule.network = parts["network"]
    return schedule


def homogenisation_group(found: Homogenisation) -> xr.Dataset:
    """All but the raw values themselves. A season's units and methods are not those of its months."""
    parts = {"own": _fields_but(found, "raw", "fitted"), "reading": _reading(found.raw)}
    return _joined(timeline_group(found.raw.timeline), parts).assign_attrs(raw=as_json(found.raw.attrs))


def read_homogenisation(group: xr.Dataset, data: Any, fitted: Records) -> Homogenisation:
    parts = read_tree(group)
    timeline = read_timeline(group)
    labels = {"timeline": timeline, "attrs": json.loads(group.attrs["raw"])}
    raw = replace(fitted, values=at_other_steps(fitted, data, timeline), **labels, **parts["reading"])
    return Homogenisation(raw=raw, fitted=fitted, **parts["own"])


def month_group(month: MonthFit | Unfitted) -> xr.Dataset:
    if isinstance(month, Unfitted):
        return tree_group(month)
    return tree_group(month, network=month.network, settings=month.settings)


def read_month(group: xr.Dataset, network: Network, settings: Settings) -> MonthFit | Unfitted:
    return read_tree(group, network=network, settings=settings)


def days_group(days: DaySchedule) -> xr.Dataset:
    """All but the values themselves."""
    coord = days.axis.coord
    labels = pack("day_axis", {coord.name: coord.variable}, first=days.axis.first)
    parts = _fields_but(days, "months", "axis") | {"stage": replace(days.stage, values=days.stage.values[:0])}
    return _joined(labels, parts)


def read_days(group: xr.Dataset, values: Any, months: Schedule) -> DaySchedule:
    variables, described = unpack("day_axis", group)
    [name] = variables
    axis = DayAxis(xr.Dataset(coords=variables)[name], described["first"])
    parts = read_tree(group)
    return DaySchedule(months, axis=axis, **parts | {"stage": replace(parts["stage"], values=values)})
