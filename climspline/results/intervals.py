"""A regional mean with its standard error and interval."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.special
import xarray as xr

from climspline.errors import require_share
from climspline.results import products, time_weights
from climspline.results.fields import Fields, Years
from climspline.ssanova.transforms import result_bounds, skewed_interval
from climspline.tasks import compute

_WORDS = {"mean": "", "lower": "lower bound of ", "upper": "upper bound of ", "stderr": "standard error of "}


def mean_interval(fields: Fields, region: Any, baseline: Years, level: float) -> xr.Dataset:
    require_share("level", level)
    if baseline is not None:  # narrowed to the fit once, so that any warning comes once
        years = fields.timeline.year[time_weights.baseline_steps(fields.timeline, baseline)]
        baseline = int(years[0]), int(years[-1])
    means = (products.mean(source, region, baseline) for source in (fields, fields.error_ensemble))
    mean, members = compute("Drawing members", *means)
    stderr = np.sqrt(((members - mean) ** 2).mean(fields.member_dim, skipna=False))
    reach = scipy.special.stdtrit(members.sizes[fields.member_dim], (1 + level) / 2)
    lower, upper = mean - reach * stderr, mean + reach * stderr
    if bounds := result_bounds(fields.schedule.settings):
        # An anomaly's interval is that of the mean itself, less the baseline.
        whole = mean if baseline is None else products.mean(fields, region, None).compute()
        ends = skewed_interval(whole.values, stderr.transpose(*whole.dims).values, reach, bounds)
        lower, upper = (whole.copy(data=end) - (whole - mean) for end in ends)
    parts = {"mean": mean, "lower": lower, "upper": upper, "stderr": stderr}
    attrs = {key: value for key, value in mean.attrs.items() if key != "standard_name"}
    for name, part in parts.items():
        part.attrs = attrs | {"long_name": _WORDS[name] + attrs["long_name"], "level": level}
    return xr.Dataset(parts, attrs=fields.provenance | {"region": attrs["region"], "level": level})
