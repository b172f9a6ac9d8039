"""A regional mean with its standard error and interval."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.special
import xarray as xr

from climspline.cf.quantities.units import difference_attrs
from climspline.errors import require_share
from climspline.results import products
from climspline.results.averaging import Averaging, Averagings
from climspline.results.fields import Fields, Years
from climspline.results.own_years import by_span
from climspline.results.ranks import Ranking, standing_interval
from climspline.results.relative import Yardstick
from climspline.ssanova.links import skewed_interval
from climspline.tasks import compute

_WORDS = {"mean": "", "lower": "lower bound of ", "upper": "upper bound of ", "stderr": "standard error of "}


@by_span
def mean_interval(
    fields: Fields, region: Any, baseline: Years, level: float, kind: str, extrapolate: bool | None
) -> xr.Dataset:
    require_share("level", level)
    yardstick = products.measure_of_means(fields, baseline, kind)
    averaging = fields.averaging(region, extrapolate)
    if isinstance(yardstick, Ranking):
        return _described(fields, _standing_interval(fields, averaging, yardstick, level), averaging, level)
    plain = yardstick and replace(yardstick, kind="absolute")
    parts = interval_over(fields, averaging, plain, level)
    if yardstick is not None and yardstick.kind != "absolute":
        steps = np.arange(fields.timeline.size)
        per_unit = yardstick.by_month(np.ones((len(steps), 1)), averaging, steps)
        factor = fields.over_time(fields.labelled(per_unit, None)).compute()
        attrs = {key: value for key, value in parts["mean"].attrs.items() if key != "amount_per"}
        parts = {name: part * factor for name, part in parts.items()}
        parts["mean"].attrs = attrs | yardstick.attrs
    return _described(fields, parts, averaging, level)


def fit_and_members(
    fields: Fields, where: Averaging | Averagings, yardstick: Yardstick | None
) -> tuple[xr.DataArray, ...]:
    means = (products.mean_over(source, where, yardstick) for source in (fields, fields.error_ensemble))
    return compute("Drawing members", *means)


def interval_over(
    fields: Fields, where: Averaging | Averagings, yardstick: Yardstick | None, level: float
) -> dict[str, xr.DataArray]:
    """Of the means, or of their anomalies in the data's units."""
    mean, members = fit_and_members(fields, where, yardstick)
    stderr = ((members - mean) ** 2).mean(fields.member_dim, skipna=False) ** 0.5
    reach = scipy.special.stdtrit(members.sizes[fields.member_dim], (1 + level) / 2)
    lower, upper = mean - reach * stderr, mean + reach * stderr
    if bounds := fields.schedule.settings.link.result_bounds:
        # An anomaly's interval is that of the mean itself, less the baseline.
        whole = mean if yardstick is None else products.mean_over(fields, where, None).compute()
        ends = skewed_interval(whole.values, stderr.transpose(*whole.dims).values, reach, bounds)
        lower, upper = (whole.copy(data=end) - (whole - mean) for end in ends)
    return {"mean": mean, "lower": lower, "upper": upper, "stderr": stderr}


def _standing_interval(
    fields: Fields, averaging: Averaging, ranking: Ranking, level: float
) -> dict[str, xr.DataArray]:
    mean, members = (series.values[..., None] for series in fit_and_members(fields, averaging, None))
    timeline = fields.timeline
    figures = np.full((len(_WORDS), *mean.shape), np.nan)
    for phase in np.unique(timeline.phase[timeline.observed]):
        steps = np.flatnonzero(timeline.observed & (timeline.phase == phase))
        series = mean[..., steps, :], members[..., steps, :]
        among = np.flatnonzero(ranking.reference[steps])
        figures[..., steps, :] = standing_interval(*series, np.arange(len(steps)), among, ranking.kind, level)
    labels = products.mean_over(fields, averaging, ranking)
    return {name: labels.copy(data=part[..., 0]) for name, part in zip(_WORDS, figures, strict=True)}


def _described(
    fields: Fields, parts: dict[str, xr.DataArray], averaging: Averaging, level: float
) -> xr.Dataset:
    attrs = {key: value for key, value in parts["mean"].attrs.items() if key != "standard_name"}
    shared = {"region": averaging.name, "level": level}
    for name, part in parts.items():
        part.attrs = attrs | {"long_name": _WORDS[name] + attrs["long_name"]} | shared
    parts["stderr"].attrs |= difference_attrs(attrs.get("units"))
    return xr.Dataset(parts, attrs=fields.provenance | shared)
