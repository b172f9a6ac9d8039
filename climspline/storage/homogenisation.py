"""The group of a saved fit that holds its raw records and the draws of their breaks, from format 2 on."""

from __future__ import annotations

import json
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from climspline.cf.records import Records
from climspline.quality.breaks.adjustments import Adjustments, BreakDraws, RemovedValues
from climspline.scheduling.homogenising import Homogenisation
from climspline.storage import format1
from climspline.storage.writer import named, timeline_group

GROUP = "homogenisation"
# The stored names, in the order of the fields that they fill. Those may be renamed; these may not.
_BREAKS = "draw_start break_place break_time break_jumps"
_OUTLIERS = "outlier_time outlier_place outlier_expected outlier_score"


def as_group(homogenisation: Homogenisation) -> xr.Dataset:
    """All but the raw values themselves."""
    group, found = timeline_group(homogenisation.raw.timeline), list(homogenisation.adjustments.values())
    for number, item in enumerate(found):
        for name, array in (named(item.breaks, _BREAKS) | named(item.outliers, _OUTLIERS)).items():
            group[f"{name}_{number}"] = ([f"{name}_{number}_axis{i}" for i in range(array.ndim)], array)
    raw = homogenisation.raw
    described = json.dumps({"attrs": raw.attrs, "statistic": raw.statistic, "treatment": raw.treatment})
    return group.assign_attrs(by_ratio=int(found[0].by_ratio), bounds=homogenisation.bounds, raw=described)


def from_group(group: xr.Dataset, data: Any, fitted: Records) -> Homogenisation:
    timeline, values = format1.read_timeline(group), fitted.values
    coords = {**values.drop_vars("time").coords, "time": timeline.coord.values}
    raw = replace(fitted, values=xr.DataArray(data, coords, values.dims), timeline=timeline)
    described = json.loads(group.attrs["raw"])  # a season's units and methods are not those of its months
    raw = replace(
        raw, attrs=described["attrs"], statistic=described["statistic"], treatment=described["treatment"]
    )
    layout = (raw.places.size, timeline.cycle, int(timeline.phase[0]), bool(group.attrs["by_ratio"]))

    def arrays(names: str, number: int) -> list[Any]:
        return [group[f"{name}_{number}"].values for name in names.split()]

    adjustments = {
        index: Adjustments(BreakDraws(*arrays(_BREAKS, k)), RemovedValues(*arrays(_OUTLIERS, k)), *layout)
        for k, index in enumerate(np.ndindex(values.shape[:-2]))
    }
    low, high = map(float, group.attrs["bounds"])
    return Homogenisation(raw, adjustments, fitted, (low, high))
