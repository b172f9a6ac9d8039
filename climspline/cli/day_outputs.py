"""The files of a daily fit: its days, and then all that a monthly fit writes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from climspline.cli.messages import in_option_terms
from climspline.cli.netcdf_files import write_netcdf
from climspline.cli.outputs import Request, save_figure, write_results, write_scores
from climspline.errors import InputError
from climspline.io.csv_output import rounded, write_csv
from climspline.maps.plots_base import caption_of


def write_daily_results(
    fit: Any,
    request: Request,
    folder: Path,
    step: Callable[[str], None],
    as_recorded: Callable[[], Any] | None = None,
) -> str:
    """As `write_results`. A `time` in the request limits the days that are written, and is drawn."""
    import matplotlib

    matplotlib.use("agg")  # no window, whatever the user's settings
    fields, is_short = fit.plot.fields, fit.plot.days.fit.is_short
    step("Mapping the days")
    targets = fields.targets(request.at, request.map_region)
    # In a list, a single day keeps its dimension.
    days = fit.predict(targets, [request.time] if isinstance(request.time, str) else request.time)
    write_netcdf(days.to_dataset(), folder / "days.nc", caption_of(fields).title("days", ""), targets.places)
    if request.time is not None:
        options = {
            "at": request.at,
            "region": request.map_region,
            "baseline": request.baseline,
            "kind": request.kind,
        }
        save_figure(fit.plot.anomaly(request.time, **options), folder / "days.png")
    _write_series(fit, request, folder)
    summary = f"Days mapped: {days.sizes[fields.timeline.coord.name]:,}."

    if is_short:
        summary += " The record is too short for trends."
    else:
        month = "-".join(request.time.split("-")[:2]) if isinstance(request.time, str) else request.time
        if isinstance(month, str) and not _has_month(fields.timeline, month):
            month = None
        monthly = replace(request, time=month, robust=False, cross_validate=False, save_fit=False)
        raw = None if as_recorded is None else lambda: as_recorded().monthly
        summary += "\n" + write_results(fit.monthly, monthly, folder, step, raw)
        if as_recorded is not None:
            (folder / "suspect_values.csv").rename(folder / "suspect_months.csv")
    (folder / "fit.txt").write_text(f"{in_option_terms(fit)}\n", encoding="utf-8")
    if request.robust or as_recorded is not None:
        values, stations = fit.suspect_values(), fit.suspect_stations()
        write_csv(values, folder / "suspect_values.csv")
        write_csv(stations, folder / "suspect_stations.csv")
        summary += f"\nSuspect days: {len(values):,}. Stations a day off: {stations['station'].nunique():,}."
    if request.cross_validate:
        step("Cross-validating")
        summary += write_scores(fit.cross_validate(), folder / "cross_validation.csv")
    if request.save_fit:
        step("Saving the fit")
        fit.to_netcdf(folder / "fit.nc")
    return summary


def _has_month(timeline: Any, month: str) -> bool:
    """A month that is not over has days, and no value in the monthly fit."""
    try:
        return bool(timeline.observed[timeline.select(month)].any())
    except InputError:
        return False


def _write_series(fit: Any, request: Request, folder: Path) -> None:
    """The mean of the region on each day, and that of each of the `regions`."""
    mean = fit.mean(request.region or request.map_region, extrapolate=request.extrapolate)
    axis = fit.plot.days.fit.axis
    table = pd.DataFrame({"date": [axis.date(day) for day in axis.days], "mean": rounded(mean.values)})
    if request.regions:
        means = fit.means(request.regions, extrapolate=request.extrapolate).compute()
        columns = {
            str(label): rounded(column)
            for label, column in zip(means["region"].values, means.values.T, strict=True)
        }
        table = pd.concat([table, pd.DataFrame(columns)], axis=1)
    write_csv(table.assign(units=mean.attrs.get("units", "")), folder / "days_mean.csv")
