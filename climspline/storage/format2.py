"""The reader of format 2, which is format 1 and more. Every stored name is spelled out here or there."""

from __future__ import annotations

import json
from dataclasses import replace
from typing import Any

import xarray as xr

from climspline.cf.missing.account import Account
from climspline.cf.quantities.quantity import Quantity
from climspline.cf.records import Records
from climspline.kernels.slopes import SlopeKernel
from climspline.scheduling.schedule import Schedule, Unfitted
from climspline.spatial.patches import Patches
from climspline.ssanova.bases.local import LocalBasis
from climspline.ssanova.month_fit import MonthFit
from climspline.ssanova.network import Network
from climspline.ssanova.rain import RainScale
from climspline.ssanova.settings import Settings
from climspline.ssanova.slopes.basis import SlopeBasis
from climspline.ssanova.slopes.selection import SlopeModel
from climspline.ssanova.slopes.spline import SlopeSpline, slope_process
from climspline.ssanova.spline import Spline
from climspline.ssanova.terms import PERSISTENCE
from climspline.storage import format1
from climspline.tasks import Remembered

# The stored names, in the order of the fields that they fill. Those may be renamed; these may not.
SETTINGS = f"{format1.SETTINGS} back_transform fill bounds persistence pool_months terrain"
QUANTITY = "subject kind units is_anomaly bounds of_each_day method is_named_daily is_accumulated doubt"
ACCOUNT = "read used unused by_reader lost_places lost_years"
RAIN = "rain_gain rain_shift rain_floor"


def _read_records(root: xr.Dataset, data: Any) -> Records:
    stored, account = json.loads(root.attrs["reading"]), None
    quantity = Quantity(*format1.pick(stored["quantity"], QUANTITY))
    if stored["account"]:  # a fit of format 1 that was saved again has none
        read, used, unused, by_reader, places, years = format1.pick(stored["account"], ACCOUNT)
        account = Remembered.known(Account(read, used, unused, by_reader, tuple(places), tuple(years)))
    return replace(
        format1.read_records(root, data),
        quantity=replace(quantity, bounds=(quantity.bounds[0], quantity.bounds[1])),
        statistic=stored["statistic"],
        weigh_days=stored["weigh_days"],
        treatment=stored["treatment"],
        elevation_name=stored["elevation_name"],
        account=account,
    )


def read_schedule(root: xr.Dataset, data: Any) -> Schedule:
    settings = Settings(*format1.pick(json.loads(root.attrs["settings"]), SETTINGS))
    if settings.bounds is not None:  # JSON made it a list
        settings = replace(settings, bounds=(settings.bounds[0], settings.bounds[1]))
    return Schedule(_read_records(root, data), settings)


def _spline(spline: Spline, described: dict[str, Any], order: xr.DataArray | None) -> Spline:
    process = spline.process.with_thetas({PERSISTENCE: described["persistence"]})
    if order is None:
        return replace(spline, process=process)
    geography = replace(spline.geography, blends_scales=True)
    process = replace(process, sites=replace(geography.sites(geography.sources), noise=process.sites.noise))
    return replace(spline, geography=geography, process=process, basis=LocalBasis(order.values))


def read_month(group: xr.Dataset, network: Network, settings: Settings) -> MonthFit | Unfitted:
    month = format1.read_month(group, network, settings)
    if isinstance(month, MonthFit) and "rain_gain" in group:
        gain, shift, floor = (group[name].values for name in RAIN.split())
        month = replace(month, rain=RainScale(gain, shift, float(floor)))
    if isinstance(month, MonthFit):
        described = enumerate(zip(month.splines, json.loads(group.attrs["stages"]), strict=True))
        splines = (_spline(*pair, group.get(f"stage{number}_order")) for number, pair in described)
        month = replace(month, splines=tuple(splines))
    if isinstance(month, MonthFit) and "stage1_slope_sizes" in group:
        month = replace(month, splines=(month.splines[0], _with_slopes(month.splines[1], group)))
    return month


def _with_slopes(plain: Spline, group: xr.Dataset) -> Spline:
    """The climatology, of which format 1's reader has read what a plain one has."""
    stored = {str(name).removeprefix("stage1_"): item.values for name, item in group.items()}
    process, geography, discs = plain.process, plain.geography, None
    kernel = SlopeKernel(
        process.kernel, *stored["slope_sizes"].tolist(), *format1.pick(stored, "slope_steady slope_varying")
    )
    kept, origins, noise = format1.pick(stored, "slope_kept slope_origins slope_noise")
    model = SlopeModel(kernel, kept, origins, noise, process.variance)
    if "disc_sites" in stored:
        discs = Patches(stored["disc_centres"], stored["disc_radii"], list(stored["disc_sites"]))
    parts = slope_process(process.terms, model, geography.sources, geography.columns, process.sites.noise)
    return SlopeSpline(
        *parts, SlopeBasis(model, stored["slope_sample"], discs), plain.solution, plain.convergence
    )
