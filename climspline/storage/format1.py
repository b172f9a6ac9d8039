"""The reader of format 1. Every stored name is spelled out, so no renaming elsewhere can change it."""

from __future__ import annotations

import json
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from climspline.cf.records import Records
from climspline.cf.space.places import Places
from climspline.cf.time.timeline import Timeline
from climspline.kernels.sphere import SphereKernel
from climspline.scheduling.schedule import Schedule, Unfitted
from climspline.spatial.iteration import Convergence
from climspline.ssanova.bases import AdaptiveBasis, Basis, FullBasis, ReducedBasis, ZonalBasis
from climspline.ssanova.month_fit import MonthFit
from climspline.ssanova.network import Network
from climspline.ssanova.points import Geography, LocalScales, Points
from climspline.ssanova.process import Process, Solution
from climspline.ssanova.screening import Screening
from climspline.ssanova.settings import Settings
from climspline.ssanova.spline import Spline
from climspline.ssanova.terms import UNPENALISED, Term
from climspline.storage.packing import unpack

# The stored names, in the order of the fields that they fill. Those may be renamed; these may not.
SETTINGS = "model smoothing solver basis n_basis robust kernel transform groups tolerance max_iterations"
SOLUTION = "fixed field local"
SCALES = "scale_points scale_log_signal scale_log_noise scale_support"
SCREENING = "time site expected score level expected_level level_score noise_ratio"


def pick(stored: dict[str, Any], names: str) -> list[Any]:
    return [stored[name] for name in names.split()]


def read_schedule(root: xr.Dataset, data: Any) -> Schedule:
    settings = Settings(*pick(json.loads(root.attrs["settings"]), SETTINGS))
    return Schedule(
        read_records(root, data), replace(settings, persistence=0.0, pool_months=False, terrain=False)
    )


def read_places(root: xr.Dataset) -> Places:
    (arrays, described), (variables, kinds) = unpack("places", root), unpack("places_coords", root)
    coords = xr.Dataset({name: variables.pop(name) for name in kinds["bounds"]}, variables)
    lat, lon, index = (arrays[name].values for name in ("lat", "lon", "index"))
    area = arrays["area"].values if "area" in arrays else None
    return Places(lat, lon, area, arrays["index"].dims, coords, index, tuple(described["names"]))


def read_timeline(root: xr.Dataset) -> Timeline:
    variables, described = unpack("timeline", root)
    [(name, labels)] = variables.items()
    year, phase = np.divmod(described["first"] + np.arange(labels.size), described["cycle"])
    coord = xr.Dataset(coords=variables)[name]
    return Timeline(described["cycle"], year, phase, coord, described["season"], described["start_month"])


def read_records(root: xr.Dataset, data: Any) -> Records:
    timeline, (coords, described), columns = read_timeline(root), unpack("records", root), root["covariates"]
    values = xr.DataArray(
        data, {**coords, "time": timeline.coord.values}, (*described["extra"], "time", "place")
    )
    covariates = dict(zip(json.loads(columns.attrs["names"]), columns.values.T, strict=True))
    weights = root["weights"].values if "weights" in root else None
    labels = (described["name"], described["attrs"], tuple(described["dims"]))
    return Records(values, read_places(root), timeline, covariates, weights, *labels)


def _basis(stored: dict[str, Any], sources: Points, settings: Settings) -> Basis:
    if stored["longitudes"]:
        return ZonalBasis(sources.place.reshape(-1, stored["longitudes"]))
    if "centres" in stored:
        return (AdaptiveBasis if settings.basis == "has" else ReducedBasis)(centres=stored["centres"])
    return FullBasis()


def _spline(stored: dict[str, Any], sources: Points, settings: Settings) -> Spline:
    scales = LocalScales(*pick(stored, SCALES)) if "scale_points" in stored else None
    geography = Geography(sources, tuple(stored["columns"]), stored["stretch_km"], scales)
    terms = tuple(Term(t[0], t[1], t[2], UNPENALISED if t[3] is None else t[3]) for t in stored["terms"])
    sites = replace(geography.sites(sources), noise=stored["noise"])
    process = Process(terms, stored["steps"], sites, SphereKernel(*stored["kernel"]), stored["variance"])
    run, solution = (
        Convergence(*pick(stored, "history converged relaxation")),
        Solution(*pick(stored, SOLUTION)),
    )
    return Spline(geography, process, _basis(stored, sources, settings), solution, run, stored["settled"])


def read_month(group: xr.Dataset, network: Network, settings: Settings) -> MonthFit | Unfitted:
    if "unfitted" in group.attrs:
        return Unfitted(group.attrs["unfitted"])

    def under(prefix: str) -> dict[str, Any]:
        names = [str(name) for name in group if str(name).startswith(prefix)]
        return {name.removeprefix(prefix): group[name].values for name in names}

    used, found = group["used"].values, under("screening_")
    splines = tuple(
        _spline(described | under(f"stage{number}_"), network.points[used], settings)
        for number, described in enumerate(json.loads(group.attrs["stages"]))
    )
    observed = np.unpackbits(group["observed"].values, axis=0, count=splines[0].process.steps).astype(bool)
    screening = Screening(*pick(found, SCREENING)) if found else None
    return MonthFit(network, settings, used, observed, splines, screening)
