"""The centres of a reduced basis, where the data need them."""

from __future__ import annotations

from typing import Any

import numpy as np

from climspline.adaptive.has.centres import select_centres
from climspline.arrays import Floats, Ints
from climspline.ssanova.estimation.scales import rough_anomalies, site_slopes
from climspline.ssanova.process import Process

_OWN_SHARE = 0.1
"""Of the centres, the share that the trend chooses, and likewise the classic model's mean field."""


def adaptive_centres(process: Process, values: Any, count: int) -> Ints:
    """Up to `count` of the process's sites."""
    points = process.sites.vectors[:, :3]
    values = np.asarray(values, float) / process.sites.amplitude
    weights = process.signal_to_noise**2

    def select(fields: Floats, variance: float, weight: Any, size: int) -> Ints:
        ridge = 1 / max(variance, 1e-12)
        return select_centres(
            points, np.atleast_2d(fields), process.kernel, size, weights=weight, ridge=ridge
        )

    if process.steps == 1:
        design = process.sites.design
        return select(
            values[0] - design @ np.linalg.lstsq(design, values[0])[0], process.field[0], weights, count
        )
    anomalies, own = rough_anomalies(values), max(1, round(_OWN_SHARE * count))
    slopes, leverage = site_slopes(anomalies)
    longest = max(leverage.max(), 1.0)
    lists = [
        select(slopes * longest**0.5, process.field[1] / process.local[1], weights * leverage / longest, own)
    ]
    if process.field[0]:
        lists.append(select(np.nanmean(values, axis=0), process.field[0] / process.steps, weights, own))
    lists.append(select(anomalies, float(np.median(process.field[2:])), weights, count))
    offered = np.concatenate(lists)
    return offered[np.sort(np.unique(offered, return_index=True)[1])[:count]]
