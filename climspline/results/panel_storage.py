"""A panel as plain arrays and one JSON attribute.

Every stored name is spelled out here, so that renaming something in the engine cannot change the format.
"""

from __future__ import annotations

import json
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from climspline.kernels.sphere import SphereKernel
from climspline.results.panels import Unfitted
from climspline.ssanova.model import Model, Solution
from climspline.ssanova.network import Network
from climspline.ssanova.panel import Panel
from climspline.ssanova.robust import Screening
from climspline.ssanova.setting import LocalScales, Locations, Setting
from climspline.ssanova.settings import Settings
from climspline.ssanova.solvers.iteration import Convergence
from climspline.ssanova.stage import Stage
from climspline.ssanova.terms import UNPENALISED, Term

_SOLUTION = ("fixed", "field", "local")
_SCALES = ("points", "log_signal", "log_noise", "support")
_SCREENING = ("time", "site", "expected", "score", "level", "expected_level", "level_score", "noise_ratio")


def _stage_parts(stage: Stage) -> tuple[dict[str, Any], dict[str, Any]]:
    model, setting, run = stage.model, stage.setting, stage.convergence
    arrays = {name: getattr(stage.solution, name) for name in _SOLUTION}
    arrays |= {"noise": model.sites.noise, "history": run.history}
    arrays |= {} if model.centres is None else {"centres": model.centres}
    arrays |= (
        {} if setting.scales is None else {f"scale_{name}": getattr(setting.scales, name) for name in _SCALES}
    )
    described = {
        "terms": [
            [t.name, t.space, t.time, None if t.theta == UNPENALISED else t.theta] for t in model.terms
        ],
        "kernel": [model.kernel.name, model.kernel.range_km, model.kernel.power],
        "steps": model.steps,
        "variance": model.variance,
        "longitudes": model.longitudes,
        "columns": setting.columns,
        "stretch_km": setting.stretch_km,
        "converged": run.converged,
        "relaxation": run.relaxation,
        "settled": stage.settled,
    }
    return arrays, described


def panel_to_dataset(panel: Panel | Unfitted) -> xr.Dataset:
    if isinstance(panel, Unfitted):
        return xr.Dataset(attrs={"unfitted": panel.reason})
    arrays, stages = {"used": panel.used, "observed": np.packbits(panel.observed, axis=0)}, []
    for number, stage in enumerate(panel.stages):
        own, described = _stage_parts(stage)
        arrays |= {f"stage{number}_{name}": array for name, array in own.items()}
        stages.append(described)
    if panel.screening is not None:
        arrays |= {f"screening_{name}": getattr(panel.screening, name) for name in _SCREENING}
    variables = {
        name: ([f"{name}_axis{axis}" for axis in range(array.ndim)], array) for name, array in arrays.items()
    }
    return xr.Dataset(variables, attrs={"stages": json.dumps(stages, default=lambda number: number.item())})


def _stage(arrays: dict[str, Any], described: dict[str, Any], sources: Locations) -> Stage:
    scales = LocalScales(*(arrays[f"scale_{name}"] for name in _SCALES)) if "scale_points" in arrays else None
    setting = Setting(sources, tuple(described["columns"]), described["stretch_km"], scales)
    model = Model(
        tuple(
            Term(name, space, time, UNPENALISED if theta is None else theta)
            for name, space, time, theta in described["terms"]
        ),
        described["steps"],
        replace(setting.sites(sources), noise=arrays["noise"]),
        SphereKernel(*described["kernel"]),
        described["variance"],
        arrays.get("centres"),
        described["longitudes"],
    )
    run = Convergence(arrays["history"], described["converged"], described["relaxation"])
    return Stage(setting, model, Solution(*(arrays[name] for name in _SOLUTION)), run, described["settled"])


def panel_from_dataset(group: xr.Dataset, network: Network, settings: Settings) -> Panel | Unfitted:
    if "unfitted" in group.attrs:
        return Unfitted(group.attrs["unfitted"])

    def under(prefix: str) -> dict[str, Any]:
        return {
            str(name).removeprefix(prefix): group[name].values
            for name in group
            if str(name).startswith(prefix)
        }

    used, found = group["used"].values, under("screening_")
    sources = network.locations[used]
    stages = [
        _stage(under(f"stage{n}_"), described, sources)
        for n, described in enumerate(json.loads(group.attrs["stages"]))
    ]
    observed = np.unpackbits(group["observed"].values, axis=0, count=stages[0].model.steps).astype(bool)
    screening = Screening(*(found[name] for name in _SCREENING)) if found else None
    return Panel(network, settings, used, observed, tuple(stages), screening)
