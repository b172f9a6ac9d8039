"""What was chosen for a fit, how its solves went, and what it left over."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from climspline.arrays import Floats
from climspline.results.panels import Index, covariate_names
from climspline.ssanova.panel import Panel, Points
from climspline.ssanova.posterior import Sampler
from climspline.ssanova.terms import penalised
from climspline.ssanova.transforms import transformed

if TYPE_CHECKING:
    from climspline.results.products import Products

_MEANINGS = {
    "count": "number of values fitted",
    "smoothing": "θ: each term's variance over that of the noise",
    "degrees_of_freedom": "trace of the influence matrix, from random probes",
    "noise": "typical standard deviation of the noise",
    "range": "range of the kernel",
    "power": "power of the exponential kernel",
    "stretch": "horizontal distance that a kilometre of elevation counts for",
    "covariate_effect": "change of the climatology for one unit of each covariate",
    "basis_size": "number of basis functions",
    "iterations": "iterations or sweeps of the main solve",
    "relaxation": "final ω of over-relaxation",
    "converged": "whether every solve, and the choice of smoothing, converged",
    "convergence": "residual of the main solve, relative to its start",
}
_AXES = {"smoothing": "term", "covariate_effect": "covariate", "convergence": "iteration"}


def basis_name(panel: Panel) -> str:
    name = panel.stages[0].model.basis_name
    return name if name != "reduced" else "has" if panel.settings.basis == "has" else "even"


def parameters(panel: Panel) -> dict[str, Any]:
    """The figures that cost nothing to give."""
    first, last = panel.stages[0], panel.stages[-1]
    model, columns = first.model, list(last.setting.columns)
    effects = np.full(panel.network.covariates.shape[1], np.nan)
    effects[columns] = (
        last.solution.fixed[0, 0, 1:] / last.model.steps**0.5 / panel.network.covariate_scales[1][columns]
    )
    return {
        "count": int(panel.observed.sum()),
        "smoothing": {
            name: theta for stage in panel.stages for name, theta in penalised(stage.model.terms).items()
        },
        "noise": float(model.variance**0.5 * np.median(model.sites.noise)),
        "range": model.kernel.range_km if model.kernel.is_ranged else np.nan,
        "power": model.kernel.power if model.kernel.name == "exponential" else np.nan,
        "stretch": first.setting.stretch_km,
        "covariate_effect": effects,
        "basis_size": len(model.sites) if model.centres is None else len(model.centres),
        "iterations": len(first.convergence.history),
        "relaxation": first.convergence.relaxation,
        "converged": all(stage.convergence.converged and stage.settled for stage in panel.stages),
        "convergence": first.convergence.history,
    }


def _figures(panel: Panel) -> dict[str, Any]:
    return parameters(panel) | {
        "degrees_of_freedom": Sampler(panel).degrees_of_freedom(),
        "basis": basis_name(panel),
    }


def _noise(panel: Panel, weights: Floats, points: Points) -> Floats:
    """Each place's standard deviation of noise, at every time."""
    model, sites = panel.stages[0].model, panel.site_of_place[points.place]
    return np.tile(
        np.where(sites >= 0, model.variance**0.5 * model.sites.noise[sites], np.nan), (1, len(weights), 1)
    )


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


def diagnose(fit: Products) -> xr.Dataset:
    panels, records, cycle = fit._panels, fit._records, fit._timeline.cycle
    figures = panels.each(_figures, "Counting degrees of freedom")
    if not figures:
        return xr.Dataset(attrs=fit._provenance)
    first, dims = next(iter(figures.values())), (*panels.extra_dims, "month")
    result = xr.Dataset(
        coords={"month": fit._months, "term": list(first["smoothing"]), "covariate": covariate_names(records)}
    )
    for name, meaning in _MEANINGS.items():
        axes = (*dims, _AXES[name]) if name in _AXES else dims
        result[name] = (axes, _table(name, figures, (*panels.shape, cycle)), {"long_name": meaning})
    result = result.assign_coords(iteration=1 + np.arange(result.sizes["iteration"]))
    result = result.isel(month=0, drop=True) if cycle == 1 else result

    transform, units = panels.settings.transform, fit._fitted_units
    result["range"].attrs["units"] = result["stretch"].attrs["units"] = "km"
    result["noise"].attrs["units"] = units
    data = transformed(fit._with_members(records.values.data[..., None, :, :]), transform)
    residual = fit._labelled(data - fit._at_own_places(job=Panel.linear), fit._own_targets)
    left = float(1 - np.nansum(result["degrees_of_freedom"]) / result["count"].sum())
    scaled = (
        residual / fit._labelled(fit._at_own_places(job=_noise), fit._own_targets) / max(left, 1e-3) ** 0.5
    )
    for name, values, attrs in (
        ("residual", residual, {"long_name": "observed less fitted value", "units": units}),
        ("standardized_residual", scaled, {"long_name": "residual over its expected size", "units": "1"}),
    ):
        result[name] = fit._in_caller_order(fit._over_time(values)).assign_attrs(attrs)
    return result.assign_attrs(fit._provenance, basis=first["basis"], kernel=panels.settings.kernel_name)
