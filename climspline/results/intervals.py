"""A regional mean with its standard error and interval."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.special
import xarray as xr

from climspline.errors import require_share
from climspline.results import products
from climspline.results.fields import Fields, Years
from climspline.results.own_years import by_span
from climspline.ssanova.transforms import result_bounds, skewed_interval
from climspline.tasks import compute

_WORDS = {"mean": "", "lower": "lower bound of ", "upper": "upper bound of ", "stderr": "standard error of "}


@by_span
def mean_interval(
    fields: Fields, region: Any, baseline: Years, level: float, kind: str, extrapolate: bool | None
) -> xr.Dataset:
    require_share("level", level)
    yardstick, averaging = (
        products.yardstick_of_means(fields, baseline, kind),
        fields.averaging(region, extrapolate),
    )
    plain = yardstick and replace(yardstick, kind="absolute")
    means = (products.mean_over(source, averaging, plain) for source in (fields, fields.error_ensemble))
    mean, members = compute("Drawing members", *means)
    stderr = np.sqrt(((members - mean) ** 2).mean(fields.member_dim, skipna=False))
    reach = scipy.special.stdtrit(members.sizes[fields.member_dim], (1 + level) / 2)
    lower, upper = mean - reach * stderr, mean + reach * stderr
    if bounds := result_bounds(fields.schedule.settings):
        # An anomaly's interval is that of the mean itself, less the baseline.
        whole = mean if plain is None else products.mean_over(fields, averaging, None).compute()
        ends = skewed_interval(whole.values, stderr.transpose(*whole.dims).values, reach, bounds)
        lower, upper = (whole.copy(data=end) - (whole - mean) for end in ends)
    parts = {"mean": mean, "lower": lower, "upper": upper, "stderr": stderr}
    attrs = {key: value for key, value in mean.attrs.items() if key != "standard_name"}
    attrs["region"] = averaging.name
    if yardstick is not None and yardstick.kind != "absolute":
        steps = np.arange(fields.timeline.size)
        per_unit = yardstick.by_month(np.ones((len(steps), 1)), averaging, steps)
        factor = fields.over_time(fields.labelled(per_unit, None)).compute()
        parts, attrs = {name: part * factor for name, part in parts.items()}, attrs | yardstick.attrs
    for name, part in parts.items():
        part.attrs = attrs | {"long_name": _WORDS[name] + attrs["long_name"], "level": level}
    return xr.Dataset(parts, attrs=fields.provenance | {"region": attrs["region"], "level": level})
