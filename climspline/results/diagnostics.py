"""What was chosen for a fit, how its solves went, and what it left over."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from climspline.arrays import Floats
from climspline.cf.missing.account import Account
from climspline.kernels.sphere import KERNELS
from climspline.results.breaks import advice
from climspline.results.fields import Fields
from climspline.results.terrain import mean_slopes
from climspline.scheduling.schedule import Index
from climspline.ssanova.month_fit import MonthFit
from climspline.ssanova.points import Points
from climspline.ssanova.posterior.sampler import Sampler
from climspline.ssanova.terms import penalised

_MEANINGS = {
    "count": "number of values fitted",
    "smoothing": "θ: each term's variance over that of the noise",
    "degrees_of_freedom": "trace of the influence matrix, from random probes",
    "noise": "typical standard deviation of the noise",
    "persistence": "correlation of the weather from one year to the next",
    "range": "range of the kernel",
    "power": "power of the exponential kernel",
    "stretch": "horizontal distance that a kilometre of elevation counts for",
    "covariate_effect": "change of the climatology for one unit of each covariate, on average",
    "basis_size": "number of basis functions",
    "iterations": "iterations or sweeps of the main solve",
    "relaxation": "final ω of over-relaxation",
    "converged": "whether every solve, and the choice of smoothing, converged",
    "convergence": "residual of the main solve, relative to its start",
}
_AXES = {"smoothing": "term", "covariate_effect": "covariate", "convergence": "iteration"}


def parameters(month: MonthFit) -> dict[str, Any]:
    """The figures that cost little to give."""
    first = month.anomalies
    last = month.mean_field
    process, columns = first.process, list(last.geography.columns)
    effects = np.full(month.network.covariates.shape[1], np.nan)
    slopes = last.solution.fixed[0, 0, 1:] if month.climatology is None else mean_slopes(month)
    effects[columns] = slopes / last.process.steps**0.5 / month.network.covariate_scales[1][columns]
    return {
        "count": int(month.observed.sum()),
        "smoothing": {
            name: theta for spline in month.splines for name, theta in penalised(spline.process.terms).items()
        },
        "noise": float(process.variance**0.5 * np.median(process.sites.noise)),
        "persistence": process.persistence,
        "range": process.kernel.range_km if process.kernel.is_ranged else np.nan,
        "power": process.kernel.power if KERNELS[process.kernel.name].has_power else np.nan,
        "stretch": first.geography.embedding.stretch_km,
        "covariate_effect": effects,
        "basis_size": first.basis.size(process),
        "iterations": len(first.convergence.history),
        "relaxation": first.convergence.relaxation,
        "converged": all(spline.convergence.converged and spline.settled for spline in month.splines),
        "convergence": first.convergence.history,
    }


def _figures(month: MonthFit) -> dict[str, Any]:
    return parameters(month) | {
        "degrees_of_freedom": Sampler(month, quick=True).degrees_of_freedom(),
        "kernel": month.anomalies.process.kernel.name,
        "basis": month.anomalies.basis.name,
    }


def _noise(month: MonthFit, weights: Floats, points: Points) -> Floats:
    """Each place's standard deviation of noise, at every time."""
    process, sites = month.anomalies.process, month.anomalies.geography.own_sites(points)
    noise = process.variance**0.5 * process.sites.noise / month.link.gain_and_shift()[0]
    return np.tile(np.where(sites >= 0, noise[sites], np.nan), (1, len(weights), 1))


def _fitted(month: MonthFit, weights: Floats, points: Points) -> Floats:
    """The fit at its own places, on the scale of the `transformed` data."""
    fitted, sites = month.linear(weights, points), month.anomalies.geography.own_sites(points)
    gain, shift = month.link.gain_and_shift(sites)
    return (fitted - shift) / gain


def _table(name: str, figures: dict[tuple[Index, int], dict[str, Any]], shape: Index) -> Floats:
    items = {key: item[name] for key, item in figures.items()}
    rows = {
        key: np.atleast_1d(list(item.values()) if isinstance(item, dict) else item)
        for key, item in items.items()
    }
    first = next(iter(rows.values()))
    empty = np.nan if first.dtype.kind == "f" else 0
    table = np.full((*shape, max(map(len, rows.values()))), empty, first.dtype)
    for (index, phase), row in rows.items():
        table[(*index, phase)][: len(row)] = row
    return table if name in _AXES else table[..., 0]


def _account(account: Account) -> xr.Dataset:
    unused = np.array(list(account.unused.values()), int)
    variables = {
        "values_read": ((), account.read, "values in the period, before any were combined"),
        "values_used": ((), account.used, "those that stand behind the fitted values"),
        "values_unused": ("reason", unused, "the others, by the reason"),
        "lost_places": ("lost_place", np.array(account.lost_places, str), "had no whole month or season"),
        "lost_years": ("lost_year", np.array(account.lost_years, int), "had no whole month or season"),
    }
    described = {
        name: (dims, values, {"long_name": text}) for name, (dims, values, text) in variables.items()
    }
    return xr.Dataset(described, {"reason": np.array(list(account.unused), str)})


def diagnose(fields: Fields) -> xr.Dataset:
    schedule, cycle = fields.schedule, fields.timeline.cycle
    figures = schedule.each(_figures, "Counting degrees of freedom")
    if not figures:
        return xr.Dataset(attrs=fields.provenance)
    first, dims = next(iter(figures.values())), (*schedule.extra_dims, "month")
    result = xr.Dataset(
        coords={
            "month": fields.months,
            "term": list(first["smoothing"]),
            "covariate": fields.covariate_names,
        }
    )
    for name, meaning in _MEANINGS.items():
        axes = (*dims, _AXES[name]) if name in _AXES else dims
        result[name] = (axes, _table(name, figures, (*schedule.shape, cycle)), {"long_name": meaning})
    result = result.assign_coords(iteration=1 + np.arange(result.sizes["iteration"]))
    result = result.isel(month=0, drop=True) if cycle == 1 else result

    transform, units = schedule.settings.transform, fields.fitted_units
    result["range"].attrs["units"] = result["stretch"].attrs["units"] = "km"
    result["noise"].attrs["units"] = "1" if transform == "rain" else units
    residual = schedule.settings.link.transformed(fields.data) - fields.at_own_places(_fitted)
    left = float(1 - np.nansum(result["degrees_of_freedom"]) / result["count"].sum())
    residual = fields.like_data(residual)
    scaled = residual / fields.like_data(fields.at_own_places(_noise)) / max(left, 1e-3) ** 0.5
    for name, values, attrs in (
        ("residual", residual, {"long_name": "observed less fitted value", "units": units}),
        ("standardized_residual", scaled, {"long_name": "residual over its expected size", "units": "1"}),
    ):
        result[name] = values.assign_attrs(attrs)
    if checks := schedule.break_checks:
        shares = np.reshape([check.share for check in checks.values()], schedule.shape)
        meaning = "share of the long records that step away from their neighbours"
        result["break_share"] = (schedule.extra_dims, shares, {"long_name": meaning, "units": "1"})
    if note := advice(schedule):
        result.attrs["breaks"] = note
    if (account := schedule.account()) is not None:
        result = result.merge(_account(account))
    return result.assign_attrs(fields.provenance, basis=first["basis"], kernel=first["kernel"])
