"""A fit's results as files. Each is computed once, for both its figure and its numbers."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from climspline.cf.places import find_places
from climspline.errors import DataWarning
from climspline.io.csv_output import write_csv
from climspline.maps import product_maps
from climspline.maps.fit_plots import caption_of, marks_of, mean_anomaly
from climspline.maps.labels import years
from climspline.maps.series import draw_mean
from climspline.regions.weights import describe_region

_DOTS_PER_INCH = 200  # sharp in print at the width of a page
_MOST_ROWS = 1_000_000  # what a spreadsheet opens
_LEVEL = 0.95  # the usual level, and the default of mean_interval


@dataclass(frozen=True)
class Request:
    at: Any = None
    baseline: tuple[int, int] | None = None
    time: Any = None
    region: Any = None
    alpha: float = 0.05
    robust: bool = False
    cross_validate: bool = False
    save_fit: bool = False


def write_results(fit: Any, request: Request, folder: Path, step: Callable[[str], None]) -> str:
    """Write everything that is asked for, and return the main finding in words."""
    import matplotlib

    matplotlib.use("agg")  # no window, whatever the user's settings
    baseline = _write_maps(fit, request, folder, step)
    step("Averaging over the region")
    summary = _write_mean(fit, request, baseline, folder)
    step("Drawing the diagnostics")
    _save(fit.plot.diagnostics(), folder / "diagnostics.png")
    if request.robust:
        values, stations = fit.suspect_values(), fit.suspect_stations()
        write_csv(values, folder / "suspect_values.csv")
        write_csv(stations, folder / "suspect_stations.csv")
        summary += f"\nSuspect values: {len(values):,}. Suspect stations: {len(stations):,}."
    if request.cross_validate:
        step("Cross-validating")
        summary += _write_scores(fit.cross_validate(), folder / "cross_validation.csv")
    if request.save_fit:
        step("Saving the fit")
        fit.to_netcdf(folder / "fit.nc")
    return summary


def _write_maps(fit: Any, request: Request, folder: Path, step: Callable[[str], None]) -> tuple[int, int]:
    """Returns the baseline that was used."""
    caption, marks = caption_of(fit.plot.fields), marks_of(fit)
    step("Testing the trend")
    test = fit.trend_test(at=request.at, alpha=request.alpha).compute()
    step("Drawing the maps")
    trend = product_maps.trend_map(test["trend"], caption, test["significant"], request.alpha, stations=marks)
    _save(trend, folder / "trend.png")
    _save(product_maps.uncertainty_map(test, caption, stations=marks), folder / "uncertainty.png")
    _write_field(test, folder / "trend")

    anomaly, when, reporting = mean_anomaly(fit.plot.fields, request.time, request.at, request.baseline)
    anomaly = anomaly.compute().assign_attrs(averaged_over=when.replace("–", "-"))
    _save(product_maps.anomaly_map(anomaly, caption, when, stations=reporting), folder / "anomaly.png")
    _write_field(anomaly.to_dataset(name="anomaly"), folder / "anomaly")

    climatology = fit.climatology(at=request.at, baseline=request.baseline).compute()
    _save(product_maps.climatology_map(climatology, caption, stations=marks), folder / "climatology.png")
    _write_field(climatology.to_dataset(name="climatology"), folder / "climatology")
    ends = years(anomaly.attrs["baseline"]).split("–")
    return int(ends[0]), int(ends[-1])


def _write_mean(fit: Any, request: Request, baseline: tuple[int, int], folder: Path) -> str:
    region, timeline = request.region, fit.plot.fields.timeline
    where = "" if region is None else describe_region(region)
    absolute = fit.mean_interval(region=region, level=_LEVEL).compute()
    anomaly = fit.mean_interval(region=region, baseline=baseline, level=_LEVEL).compute()
    test = fit.mean_trend_test(region=region, alpha=request.alpha).compute()
    ax = draw_mean(
        anomaly,
        timeline,
        caption_of(fit.plot.fields),
        level=_LEVEL,
        baseline=baseline,
        region=where,
        test=test,
    )
    _save(ax, folder / "mean.png")

    names = {name: "anomaly" if name == "mean" else f"anomaly_{name}" for name in anomaly.data_vars}
    both = absolute.assign(anomaly.rename(names).data_vars)
    both.to_netcdf(folder / "mean.nc")
    table = pd.DataFrame({"year": timeline.year})
    if timeline.cycle > 1:
        table["month"] = (timeline.start_month + timeline.phase * 12 // timeline.cycle) % 12 + 1
    write_csv(table.assign(**{str(name): _short(both[name].values) for name in both}), folder / "mean.csv")

    units = test["trend"].attrs.get("units", "")
    rate = "per decade" if units == "1/decade" else units
    figures = {str(name): _short(test[name].values.ravel()) for name in test}
    write_csv(pd.DataFrame({**figures, "units": units}), folder / "mean_trend.csv")
    return (
        f"Trend of the mean{where and f' ({where})'}, {timeline.year[0]}-{timeline.year[-1]}: "
        f"{float(test['trend']):+.3g} {rate} (standard error {float(test['stderr']):.2g}, "
        f"p = {float(test['pvalue']):.2g})"
    )


def _write_scores(scores: xr.Dataset, path: Path) -> str:
    prefix = "station_"
    by_place = scores[[name for name in scores if str(name).startswith(prefix) and scores[name].ndim]]
    places = find_places(by_place)
    table = pd.DataFrame({"station": places.labels, "lat": places.lat, "lon": places.lon})
    columns = {
        str(name).removeprefix(prefix): _short(places.gather(by_place[name]).values) for name in by_place
    }
    write_csv(table.assign(**columns)[columns["count"] > 0], path)
    return (
        f"\nAt withheld stations, anomalies are off by {float(scores['anomaly_rmse']):.3g} "
        f"{scores['anomaly_rmse'].attrs['units']} (RMS), and {float(scores['anomaly_coverage']):.0%} lie "
        f"inside their {scores.attrs['level']:.0%} intervals."
    )


def _save(drawn: Axes | Figure, path: Path) -> None:
    import matplotlib.pyplot as plt

    figure = drawn.get_figure(root=True)
    assert figure is not None
    try:
        # Left to itself, savefig would draw the map three times to find the layout and the margins.
        figure.set_dpi(_DOTS_PER_INCH)
        if (layout := figure.get_layout_engine()) is not None:
            layout.execute(figure)
        figure.set_layout_engine(None)
        figure.savefig(path, dpi=_DOTS_PER_INCH, bbox_inches=figure.get_tightbbox().padded(0.1))
    finally:
        plt.close(figure)


def _write_field(ds: xr.Dataset, stem: Path) -> None:
    """As NetCDF, and as a table with a row for each place that has a value."""
    ds = ds.drop_encoding().assign_attrs(Conventions="CF-1.8")
    for coord in ds.coords.values():  # the variables that these name are not in the result
        coord.attrs = {key: value for key, value in coord.attrs.items() if key != "bounds"}
    ds.to_netcdf(stem.with_suffix(".nc"), encoding={name: {"zlib": True} for name in ds.data_vars})

    places = find_places(ds)
    columns: dict[str, np.ndarray] = {}
    for name in ds.data_vars:
        values = places.gather(ds[name])
        if "month" in values.dims:
            columns |= {
                f"{name}_{month:02d}": values.sel(month=month).values for month in values["month"].values
            }
        else:
            columns[str(name)] = values.values.ravel()
    known = np.isfinite(next(iter(columns.values())))
    if known.sum() > _MOST_ROWS:
        message = f"The maps have over {_MOST_ROWS:,} cells, so their numbers are written as NetCDF only."
        warnings.warn(message, DataWarning, stacklevel=2)
        return
    table = pd.DataFrame({"lat": places.lat.round(6), "lon": places.lon.round(6)})
    table = table.assign(**{name: _short(values) for name, values in columns.items()})
    write_csv(table[known], stem.with_suffix(".csv"))


def _short(values: np.ndarray) -> np.ndarray:
    """Single precision, which prints in half the digits."""
    return values.astype(np.float32) if values.dtype.kind == "f" else values
