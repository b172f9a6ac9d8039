"""One calendar month's new years: screened against their neighbours, then solved for."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import dask
import numpy as np

from climspline.arrays import Bools, Floats
from climspline.quality.outliers import screen_latest
from climspline.spatial.covariance import SiteCovariance
from climspline.ssanova.continuation import Continuation, solved_again
from climspline.ssanova.estimation.scales import calibrate
from climspline.ssanova.month_fit import MonthFit
from climspline.ssanova.screening import RemovedValues

_RECENT_YEARS = 15
"""New values are judged by how their stations have lately compared with their neighbours."""


def _covariance(month: MonthFit, recent: Floats) -> SiteCovariance:
    """Of a year's values about their normals."""
    process = month.anomalies.process
    sites = process.sites
    if not process.has_weather:  # the model then says nothing of how neighbours agree within a year
        weights = np.ones(len(sites))
        return calibrate("exponential", sites.vectors[:, :3], None, recent, weights).at_stations(None)
    amplitude = sites.amplitude * np.sqrt(process.variance * np.median(process.field[1:]))
    noise = sites.noise * np.sqrt(process.variance * process.local[1:].mean())
    return SiteCovariance(process.kernel, sites.vectors, amplitude, noise)


def _suspects(
    month: MonthFit, values: Floats, observed: Bools, first: int, is_wet: Bools | None
) -> RemovedValues:
    """Among the (year, site) `values`, on the scale of the fit, from the year `first` on."""
    if month.network.is_grid or not observed[first:].any():
        return RemovedValues.none()
    start = max(first - _RECENT_YEARS, 0)
    years = np.full((1, month.steps), 1 / month.steps)
    normals = month.linear(years, month.network.points[month.used])[0]
    recent = np.where(observed, values - normals, np.nan)[start:]
    is_wet = None if is_wet is None else is_wet[start:]
    found = screen_latest(recent, _covariance(month, recent), first - start, is_wet)
    gain, shift = month.link.gain_and_shift(found.place)
    expected = month.link.restored((found.expected + normals[0, found.place] - shift) / gain)
    return replace(found, time=found.time + start, expected=expected)


def continued(month: MonthFit, data: Any, first: int, drops_suspects: bool) -> MonthFit:
    """With the years of the (year, place) `data` from `first` on."""
    data = np.asarray(dask.compute(data, scheduler=dask.get)[0])[:, month.used]
    values = month.link.forward(data)
    before = (month.continuations[-1] if month.continuations else month).observed
    has_level = month.observed.any(axis=0)
    observed = np.r_[before[:first], np.isfinite(values[first:]) & has_level]
    is_wet = data > 0 if month.link.result_bounds is not None and (data == 0).any() else None
    suspects = _suspects(month, values, observed, first, is_wet)
    if drops_suspects:
        observed[suspects.time, suspects.place] = False
    anomalies = solved_again(month.anomalies, values, observed, month.settings)
    later = Continuation(first, anomalies, observed, suspects)
    return replace(month, continuations=(*month.continuations, later))
