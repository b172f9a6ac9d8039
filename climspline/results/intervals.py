"""A regional mean with its standard error and interval."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.special
import xarray as xr

from climspline.errors import require_share
from climspline.results import products, time_weights
from climspline.results.fields import Fields, Years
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
    reach = scipy.special.stdtrit(members.sizes[fields.member_dim], (1 + level) / 2) * stderr
    parts = {"mean": mean, "lower": mean - reach, "upper": mean + reach, "stderr": stderr}
    attrs = {key: value for key, value in mean.attrs.items() if key != "standard_name"}
    for name, part in parts.items():
        part.attrs = attrs | {"long_name": _WORDS[name] + attrs["long_name"], "level": level}
    return xr.Dataset(parts, attrs=fields.provenance | {"region": attrs["region"], "level": level})
