"""The reader of formats 1 and 2. Format 2 only added to format 1, so one reader serves both.

Every stored name is spelled out, and so is every constant that those releases assumed and did not store.
"""

from __future__ import annotations

import json
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from climspline.cf.missing.account import Account
from climspline.cf.quantities.quantity import Quantity
from climspline.cf.records import Records
from climspline.kernels.embedding import Embedding
from climspline.kernels.slopes import SlopeKernel
from climspline.kernels.sphere import SphereKernel
from climspline.quality.breaks.adjustments import Adjustments, BreakDraws
from climspline.scheduling.homogenising import Homogenisation
from climspline.scheduling.schedule import Schedule, Unfitted
from climspline.spatial.iteration import Convergence
from climspline.spatial.patches import Patches
from climspline.spatial.scales import LocalScales
from climspline.ssanova.bases import AdaptiveBasis, Basis, FullBasis, LocalBasis, ReducedBasis, ZonalBasis
from climspline.ssanova.links import Link
from climspline.ssanova.month_fit import MonthFit
from climspline.ssanova.network import Network
from climspline.ssanova.points import Geography, Points
from climspline.ssanova.posterior.local_errors import ErrorKriging
from climspline.ssanova.process import Process, Solution
from climspline.ssanova.rain import RainLink
from climspline.ssanova.screening import RemovedValues, Screening
from climspline.ssanova.settings import Settings
from climspline.ssanova.slopes.basis import SlopeBasis
from climspline.ssanova.slopes.model import SlopeModel
from climspline.ssanova.slopes.spline import SlopeSpline, slope_process
from climspline.ssanova.spline import Spline
from climspline.ssanova.terms import PERSISTENCE, UNPENALISED, Term, with_thetas
from climspline.ssanova.vecchia.interpolation import FadingKriging
from climspline.storage.labels import at_other_steps, read_labelled, read_timeline
from climspline.tasks import Remembered
from climspline.terrain.survey import RELEASED

_BEFORE_FORMAT_2 = {"persistence": 0.0, "pool_months": False, "terrain": False}
"""The options that describe the only model there was."""


def _pick(stored: Any, names: str) -> list[Any]:
    return [stored[name] for name in names.split()]


def _under(group: xr.Dataset, prefix: str) -> dict[str, Any]:
    names = [str(name) for name in group if str(name).startswith(prefix)]
    return {name.removeprefix(prefix): group[name].values for name in names}


def _with_reading(records: Records, stored: dict[str, Any]) -> Records:
    quantity = Quantity(**stored["quantity"] | {"bounds": tuple(stored["quantity"]["bounds"])})
    account = None
    if counts := stored["account"]:  # a fit of format 1 that was saved again has none
        lost = {name: tuple(counts[name]) for name in ("lost_places", "lost_years")}
        account = Remembered.known(Account(**counts | lost))
    rest = {name: stored[name] for name in ("statistic", "weigh_days", "treatment", "elevation_name")}
    return replace(records, quantity=quantity, account=account, **rest)


def read_schedule(root: xr.Dataset, data: Any) -> Schedule:
    options = _BEFORE_FORMAT_2 | json.loads(root.attrs["settings"])
    if bounds := options.get("bounds"):  # JSON made it a list
        options["bounds"] = tuple(bounds)
    records = read_labelled(root, data)
    if "reading" in root.attrs:
        records = _with_reading(records, json.loads(root.attrs["reading"]))
    return Schedule(records, Settings(**options, survey=RELEASED))


def read_homogenisation(group: xr.Dataset, data: Any, fitted: Records) -> Homogenisation:
    timeline = read_timeline(group)
    values = at_other_steps(fitted, data, timeline)
    raw = replace(fitted, values=values, timeline=timeline, **json.loads(group.attrs["raw"]))
    layout = (raw.places.size, timeline.cycle, int(timeline.phase[0]), bool(group.attrs["by_ratio"]))

    def adjustments(number: int) -> Adjustments:
        stored = {str(name).removesuffix(f"_{number}"): item.values for name, item in group.items()}
        breaks = BreakDraws(*_pick(stored, "draw_start break_place break_time break_jumps"))
        outliers = RemovedValues(*_pick(stored, "outlier_time outlier_place outlier_expected outlier_score"))
        return Adjustments(breaks, outliers, *layout)

    found = {index: adjustments(number) for number, index in enumerate(np.ndindex(values.shape[:-2]))}
    low, high = map(float, group.attrs["bounds"])
    return Homogenisation(raw, found, fitted, (low, high))


def _basis(stored: dict[str, Any], sources: Points, settings: Settings) -> Basis:
    if stored["longitudes"]:
        return ZonalBasis(sources.place.reshape(-1, stored["longitudes"]))
    if "order" in stored:
        return LocalBasis(stored["order"], centres=600, interpolation=FadingKriging(20, 0.02))
    if "centres" in stored:
        return (AdaptiveBasis if settings.basis == "has" else ReducedBasis)(centres=stored["centres"])
    return FullBasis()


def _scales(stored: dict[str, Any]) -> LocalScales | None:
    if "scale_points" not in stored:
        return None
    points, log_signal, log_noise, support = _pick(
        stored, "scale_points scale_log_signal scale_log_noise scale_support"
    )
    anchors = 1500 if "order" in stored else 0
    return LocalScales(points, log_signal, log_noise, support, anchors, neighbours=12, power=1.0)


def _terms(stored: dict[str, Any]) -> tuple[Term, ...]:
    terms = (
        Term(name, space, time, UNPENALISED if theta is None else theta, memory=0.9, slow_modes=16)
        for name, space, time, theta in stored["terms"]
    )
    return with_thetas(terms, {PERSISTENCE: stored.get("persistence", 0.0)})


def _spline(stored: dict[str, Any], sources: Points, settings: Settings) -> Spline:
    solution = Solution(*_pick(stored, "fixed field local"))
    run = Convergence(*_pick(stored, "history converged relaxation"))
    if "slope_sizes" in stored:
        return _with_slopes(stored, sources, solution, run)
    geography = Geography(sources, tuple(stored["columns"]), Embedding(stored["stretch_km"]), _scales(stored))
    sites = replace(geography.sites(sources), noise=stored["noise"])
    process = Process(
        _terms(stored), stored["steps"], sites, SphereKernel(*stored["kernel"]), stored["variance"]
    )
    return Spline(geography, process, _basis(stored, sources, settings), solution, run, stored["settled"])


def _with_slopes(stored: dict[str, Any], sources: Points, solution: Solution, run: Convergence) -> Spline:
    sizes = (*stored["slope_sizes"].tolist(), *_pick(stored, "slope_steady slope_varying"))
    kernel = SlopeKernel(SphereKernel(*stored["kernel"]), *sizes)
    model = SlopeModel(kernel, *_pick(stored, "slope_kept slope_origins slope_noise variance"))
    discs = None
    if "disc_sites" in stored:
        discs = Patches(stored["disc_centres"], stored["disc_radii"], list(stored["disc_sites"]))
    parts = slope_process(_terms(stored), model, sources, tuple(stored["columns"]), stored["noise"])
    return SlopeSpline(*parts, SlopeBasis(model, stored["slope_sample"], discs), solution, run)


def _link(group: xr.Dataset, settings: Settings) -> Link:
    if not (rain := _under(group, "rain_")):
        return settings.link
    constants: dict[str, Any] = {"dry_variance": 0.15, "largest_doubt": 0.5, "least_root": 0.05}
    return RainLink(settings.bounds, True, rain["gain"], rain["shift"], float(rain["floor"]), **constants)


def read_month(group: xr.Dataset, network: Network, settings: Settings) -> MonthFit | Unfitted:
    if "unfitted" in group.attrs:
        return Unfitted(group.attrs["unfitted"])
    used = group["used"].values
    sources = replace(network.points[used], borrowing=(12, 1.0))
    anomalies, *climatology = (
        _spline(described | _under(group, f"stage{number}_"), sources, settings)
        for number, described in enumerate(json.loads(group.attrs["stages"]))
    )
    observed = np.unpackbits(group["observed"].values, axis=0, count=anomalies.process.steps).astype(bool)
    found = _under(group, "screening_")
    return MonthFit(
        network,
        settings,
        used,
        observed,
        _link(group, settings),
        anomalies,
        climatology[0] if climatology else None,
        error_kriging=ErrorKriging(neighbours=8, candidates=24, alike=30.0),
        screening=Screening(**found) if found else None,
    )
