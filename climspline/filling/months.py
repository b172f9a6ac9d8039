"""From the fits of the calendar months to corrections of their values for the gaps."""

from __future__ import annotations

import numpy as np

from climspline.arrays import Floats
from climspline.filling.learning import Correction, MonthlyWeather
from climspline.spatial.covariance import SiteCovariance
from climspline.ssanova.month_fit import GapCorrection, MonthFit, block_size
from climspline.ssanova.spline import LOCAL


def monthly_weather(month: MonthFit, values: Floats) -> MonthlyWeather:
    """The (year, place) values that the month was fitted to, less each place's level and slow drift."""
    spline, steps, everywhere = month.anomalies, month.steps, month.network.points
    own = np.where(month.observed, month.link.forward(np.asarray(values)[:, month.used]), np.nan)
    anomalies = np.full((steps, len(everywhere)), np.nan, own.dtype)
    mean, size = np.full((1, steps), 1 / steps), block_size(steps)
    for start in range(0, len(month.used), size):
        points = everywhere[month.used[start : start + size]]
        slow = month.linear(mean, points) + month.linear(np.eye(steps) - mean, points, LOCAL)
        anomalies[:, points.place] = own[:, start : start + size] - slow[0]

    process, sites = spline.process, spline.geography.sites(everywhere)
    noise = np.where(sites.own >= 0, process.sites.noise[sites.own], sites.noise) * process.variance**0.5
    amplitude = sites.amplitude * np.sqrt(process.variance * process.field[1:].mean())
    shared = process.fixed[1:, 0]
    common = process.variance * float(shared[np.isfinite(shared)].mean())
    return MonthlyWeather(anomalies, SiteCovariance(process.kernel, sites.vectors, amplitude, noise), common)


def gathered(phase: int, places: int, *shares: list[dict[int, Correction]]) -> GapCorrection | None:
    """One month's corrections from all the patches. None if there is nothing to correct."""
    if not (found := [patch[phase] for share in shares for patch in share if phase in patch]):
        return None
    shift = np.zeros((len(found[0].shift), places), found[0].shift.dtype)
    spread = np.ones_like(shift)
    for each in found:
        shift[:, each.places], spread[:, each.places] = each.shift, each.spread
    return GapCorrection(shift, spread)
