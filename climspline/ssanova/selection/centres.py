"""The centres of a reduced basis: spread evenly, or where the data need them."""

from __future__ import annotations

from typing import Any

import numpy as np

from climspline.adaptive.has.centres import select_centres
from climspline.arrays import Floats, Ints
from climspline.ssanova.geometry import farthest_first
from climspline.ssanova.model import Model
from climspline.ssanova.selection.scales import rough_anomalies, site_slopes

_OWN_SHARE = 0.1
"""Of the centres, the share that the trend chooses, and likewise the classic model's mean field."""


def choose_centres(model: Model, values: Any, method: str, count: int) -> Ints:
    """Up to `count` of the model's sites, by the method ``"even"`` or ``"has"``."""
    points = model.sites.points[:, :3]
    if method == "even" or count >= len(points):
        return farthest_first(points, count)
    values = np.asarray(values, float) / model.sites.amplitude
    weights = model.signal_to_noise**2

    def select(fields: Floats, variance: float, weight: Any, size: int) -> Ints:
        ridge = 1 / max(variance, 1e-12)
        return select_centres(points, np.atleast_2d(fields), model.kernel, size, weights=weight, ridge=ridge)

    if model.steps == 1:
        design = model.sites.design
        return select(
            values[0] - design @ np.linalg.lstsq(design, values[0])[0], model.field[0], weights, count
        )
    anomalies, own = rough_anomalies(values), max(1, round(_OWN_SHARE * count))
    slopes, leverage = site_slopes(anomalies)
    longest = max(leverage.max(), 1.0)
    lists = [
        select(slopes * longest**0.5, model.field[1] / model.local[1], weights * leverage / longest, own)
    ]
    if model.field[0]:
        lists.append(select(np.nanmean(values, axis=0), model.field[0] / model.steps, weights, own))
    lists.append(select(anomalies, float(np.median(model.field[2:])), weights, count))
    offered = np.concatenate(lists)
    return offered[np.sort(np.unique(offered, return_index=True)[1])[:count]]
