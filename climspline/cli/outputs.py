"""A fit's results as files. Each is computed once, for both its figure and its numbers."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from climspline.cf.quantities.units import pretty_units
from climspline.cf.space.places import Places, find_places
from climspline.cf.space.station_history import station_ids
from climspline.cf.time.timeline import Timeline
from climspline.cli.messages import in_option_terms
from climspline.cli.netcdf_files import write_netcdf
from climspline.errors import DataWarning
from climspline.io.csv_output import rounded, write_csv
from climspline.maps import product_maps
from climspline.maps.before_after import draw_before_after
from climspline.maps.cutting import cut_targets
from climspline.maps.fit_plots import mean_anomaly
from climspline.maps.labels import Caption, units_of, years
from climspline.maps.plots_base import caption_of, marks_of
from climspline.maps.series import draw_mean
from climspline.results import products
from climspline.results.breaks import advice
from climspline.results.trend_tests import assess_trends

_DOTS_PER_INCH = 200  # sharp in print at the width of a page
_COMPRESSION = 3  # of PNG, from 0 to 9: about half the time of the usual 6, for a somewhat larger file
_MOST_ROWS = 1_000_000  # what a spreadsheet opens
_LEVEL = 0.95  # the usual level, and the default of mean_interval
_STATED = ("units", "amount_per", "baseline", "averaged_over")


@dataclass(frozen=True)
class Request:
    at: Any = None
    baseline: tuple[int, int] | None = None
    time: Any = None
    region: Any = None
    map_region: Any = None
    regions: dict[Hashable, Any] | None = None
    extrapolate: bool | None = None
    kind: str = "absolute"
    method: str = "least-squares"
    alpha: float = 0.05
    robust: bool = False
    cross_validate: bool = False
    save_fit: bool = False

    def for_tests(self) -> dict[str, Any]:
        """The keywords of a test of a trend."""
        baseline = None if self.kind == "absolute" else self.baseline
        return {"alpha": self.alpha, "method": self.method, "kind": self.kind, "baseline": baseline}


def write_results(
    fit: Any,
    request: Request,
    folder: Path,
    step: Callable[[str], None],
    as_recorded: Callable[[], Any] | None = None,
) -> str:
    """Write everything that is asked for, and return the main finding in words.

    For a fit that was homogenised, `as_recorded` makes the same fit of the raw records.
    """
    import matplotlib

    matplotlib.use("agg")  # no window, whatever the user's settings
    if not request.regions:
        fit.plot.fields.draw_errors_once(request.region or request.map_region, request.extrapolate)
    request = replace(request, baseline=_write_maps(fit, request, folder, step))
    step("Averaging over the region")
    summary = _write_mean(fit, request, folder)
    if request.regions:
        step(f"Averaging over {len(request.regions):,} regions")
        _write_means(fit, request, folder)
    step("Drawing the diagnostics")
    save_figure(fit.plot.diagnostics(), folder / "diagnostics.png")
    (folder / "fit.txt").write_text(f"{in_option_terms(fit)}\n", encoding="utf-8")
    if note := advice(fit.plot.fields.schedule):
        summary += f"\n{in_option_terms(note)}"
    if as_recorded is not None:
        step("Writing the adjusted records")
        summary += _write_homogenised(fit, folder)
        step("Fitting the records as they were, to compare")
        _write_before_after([as_recorded(), fit], request, folder)
    if request.robust:
        values, stations = fit.suspect_values(), fit.suspect_stations()
        write_csv(values, folder / "suspect_values.csv")
        write_csv(stations, folder / "suspect_stations.csv")
        summary += f"\nSuspect values: {len(values):,}. Suspect stations: {len(stations):,}."
    if request.cross_validate:
        step("Cross-validating")
        summary += write_scores(fit.cross_validate(), folder / "cross_validation.csv")
    if request.save_fit:
        step("Saving the fit")
        fit.to_netcdf(folder / "fit.nc")
    return summary


def _write_maps(fit: Any, request: Request, folder: Path, step: Callable[[str], None]) -> tuple[int, int]:
    """Returns the baseline that was used."""
    fields, caption, marks = fit.plot.fields, caption_of(fit.plot.fields), marks_of(fit)
    targets, cut = cut_targets(fields, request.at, request.map_region)

    def write(ds: xr.Dataset, name: str, drawn: Axes) -> None:
        save_figure(drawn, folder / f"{name}.png")
        ds = ds if cut is None else ds.assign({key: cut.masked(values) for key, values in ds.items()})
        write_netcdf(ds, folder / f"{name}.nc", caption.title(name, ""), targets.places)
        _write_table(ds, targets.places, folder / f"{name}.csv")

    step("Testing the trend")
    test = fit.trend_test(targets, **request.for_tests()).compute()
    test = test if cut is None else cut.retested(test, request.alpha)
    step("Drawing the maps")
    style: dict[str, Any] = {"stations": marks, "cut": cut}
    write(
        test,
        "trend",
        product_maps.trend_map(test["trend"], caption, test["significant"], request.alpha, **style),
    )
    save_figure(product_maps.uncertainty_map(test, caption, **style), folder / "uncertainty.png")

    anomaly, when, reporting = mean_anomaly(fields, request.time, targets, request.baseline, request.kind)
    anomaly = anomaly.compute().assign_attrs(averaged_over=when.replace("–", "-"))
    drawn = product_maps.anomaly_map(anomaly, caption, when, stations=reporting, cut=cut)
    write(anomaly.to_dataset(name="anomaly"), "anomaly", drawn)

    climatology = fit.climatology(targets, request.baseline).compute()
    drawn = product_maps.climatology_map(climatology, caption, **style)
    write(climatology.to_dataset(name="climatology"), "climatology", drawn)
    ends = years(anomaly.attrs["baseline"]).split("–")
    return int(ends[0]), int(ends[-1])


def _write_mean(fit: Any, request: Request, folder: Path) -> str:
    timeline, caption = fit.plot.fields.timeline, caption_of(fit.plot.fields)
    where = {"region": request.region or request.map_region, "extrapolate": request.extrapolate}
    absolute = fit.mean_interval(level=_LEVEL, **where).compute()
    anomaly = fit.mean_interval(baseline=request.baseline, level=_LEVEL, kind=request.kind, **where).compute()
    test = fit.mean_trend_test(**where, **request.for_tests()).compute()
    save_figure(draw_mean(anomaly, timeline, caption, level=_LEVEL, test=test), folder / "mean.png")

    names = {name: "anomaly" if name == "mean" else f"anomaly_{name}" for name in anomaly.data_vars}
    both = absolute.assign(anomaly.rename(names).data_vars)
    write_netcdf(both, folder / "mean.nc", caption.title("area mean", ""), timeline=timeline)
    write_csv(_series(both, timeline), folder / "mean.csv")
    write_csv(_figures(test), folder / "mean_trend.csv")

    units = test["trend"].attrs.get("units", "")
    rate = (
        units_of(test["trend"].attrs) if units == "1/decade" or "amount_per" in test["trend"].attrs else units
    )
    named = f" ({test.attrs['region']})" if where["region"] else ""
    return (
        f"Trend of the mean{named}, {timeline.year[0]}-{timeline.year[-1]}: "
        f"{float(test['trend']):+.3g} {rate} (standard error {float(test['stderr']):.2g}, "
        f"p = {float(test['pvalue']):.2g})"
    )


def _write_means(fit: Any, request: Request, folder: Path) -> None:
    """Each region's series, and a table of their trends."""
    fields = fit.plot.fields
    averagings = products.averagings_over(fields, request.regions, request.extrapolate)
    absolute = products.regional_means(fields, averagings, None, "absolute")
    anomaly = products.regional_means(fields, averagings, request.baseline, request.kind)
    both = xr.Dataset({"mean": absolute, "anomaly": anomaly}, attrs=fields.provenance).compute()
    write_netcdf(
        both, folder / "means.nc", caption_of(fields).title("area means", ""), timeline=fields.timeline
    )
    series, trends = {}, {}
    for number, (label, averaging) in enumerate(averagings.items()):
        series[label] = _series(both.isel(region=number), fields.timeline)
        trends[label] = _figures(
            assess_trends(fields, averaging, period=None, **request.for_tests()).compute()
        )
    write_csv(pd.concat(series, names=["region", None]), folder / "means.csv")
    write_csv(pd.concat(trends, names=["region", None]), folder / "mean_trends.csv")


def _write_homogenised(fit: Any, folder: Path) -> str:
    records, breaks, outliers = fit.homogenised(), fit.breaks(), fit.suspect_values()
    write_csv(breaks, folder / "breaks.csv")
    write_csv(outliers, folder / "suspect_values.csv")
    places, title = (
        find_places(records),
        Caption(caption_of(fit.plot.fields).subject).title("homogenised", ""),
    )
    months = fit.plot.fields.schedule.homogenisation.raw.timeline
    write_netcdf(records.to_dataset(), folder / "homogenised.nc", title, places, months)
    values = places.gather(records)
    place, time = np.nonzero(np.isfinite(values.values).T)
    if len(place) > _MOST_ROWS:
        message = f"The adjusted records have over {_MOST_ROWS:,} values, so they are written as NetCDF only."
        warnings.warn(message, DataWarning, stacklevel=2)
    else:
        where = {"station": station_ids(places), "lat": places.lat.round(6), "lon": places.lon.round(6)}
        table = pd.DataFrame(where | fit.plot.fields.records.covariates).iloc[place]
        adjusted = values.values[time, place].astype(np.float32)  # Records are data, and keep their digits.
        rows = {"time": values[values.dims[0]].values[time], records.name: adjusted}
        write_csv(table.assign(**rows, units=records.attrs.get("units", "")), folder / "homogenised.csv")
    return f"\nBreaks: {len(breaks):,}, at {breaks['station'].nunique():,} of {places.size:,} stations."


def _write_before_after(fits: list[Any], request: Request, folder: Path) -> None:
    fields = fits[-1].plot.fields
    targets, cut = cut_targets(fields, request.at, request.map_region)
    kind = {"kind": request.kind, "baseline": request.for_tests()["baseline"]}
    where = {"region": request.region or request.map_region, "extrapolate": request.extrapolate}
    trends = [fit.trend(targets, **kind).compute() for fit in fits]
    means = [fit.mean(baseline=request.baseline, kind=request.kind, **where).compute() for fit in fits]
    drawn = draw_before_after(trends, means, fields.timeline, caption_of(fields), cut=cut)
    save_figure(drawn, folder / "before_after.png")


def _steps(timeline: Timeline) -> pd.DataFrame:
    table = pd.DataFrame({"year": timeline.year})
    if timeline.cycle > 1:
        table["month"] = (timeline.start_month + timeline.phase * 12 // timeline.cycle) % 12 + 1
    return table


def _figures(test: xr.Dataset) -> pd.DataFrame:
    figures = {str(name): rounded(test[name].values.ravel()) for name in test}
    return pd.DataFrame(figures).assign(**_meaning(test["trend"]))


def write_scores(scores: xr.Dataset, path: Path) -> str:
    prefix = "station_"
    by_place = scores[[name for name in scores if str(name).startswith(prefix) and scores[name].ndim]]
    places = find_places(by_place)
    table = pd.DataFrame({"station": places.labels, "lat": places.lat, "lon": places.lon})
    columns = {
        str(name).removeprefix(prefix): rounded(places.gather(by_place[name]).values) for name in by_place
    }
    units = scores["anomaly_rmse"].attrs.get("units", "")
    write_csv(table.assign(**columns, units=units)[columns["count"] > 0], path)
    error = f"{float(scores['anomaly_rmse']):.3g} {pretty_units(units)}"
    return (
        f"\nAt withheld stations, anomalies are off by {error.strip()} (RMS), and "
        f"{float(scores['anomaly_coverage']):.0%} lie inside their {scores.attrs['level']:.0%} intervals."
    )


def save_figure(drawn: Axes | Figure, path: Path) -> None:
    import matplotlib.pyplot as plt

    figure = drawn.get_figure(root=True)
    assert figure is not None
    try:
        # Left to itself, savefig would draw the map three times to find the layout and the margins.
        figure.set_dpi(_DOTS_PER_INCH)
        # A single plot needs no layout, since the picture is cropped to it.
        if drawn is figure and (layout := figure.get_layout_engine()) is not None:
            layout.execute(figure)
        figure.set_layout_engine(None)
        figure.savefig(
            path,
            dpi=_DOTS_PER_INCH,
            bbox_inches=figure.get_tightbbox().padded(0.1),
            pil_kwargs={"compress_level": _COMPRESSION},
        )
    finally:
        plt.close(figure)


def _write_table(ds: xr.Dataset, places: Places, path: Path) -> None:
    """A row for each place that has a value."""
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
    table = table.assign(**{name: rounded(values) for name, values in columns.items()})
    write_csv(table[known].assign(**_meaning(ds[path.stem])), path)


def _meaning(values: xr.DataArray) -> dict[str, str]:
    """The columns that end a table. Lines above the header would break programs that read it."""
    stated = {key: values.attrs.get(key) for key in _STATED}
    return {"units": ""} | {column: str(text).replace("–", "-") for column, text in stated.items() if text}


def _series(both: xr.Dataset, timeline: Timeline) -> pd.DataFrame:
    """A regional mean and its anomaly, with any intervals."""
    columns = {str(name): rounded(both[name].values) for name in both}
    meaning = _meaning(both["anomaly"]) | {"anomaly_units": both["anomaly"].attrs.get("units", "")}
    return _steps(timeline).assign(**columns, **meaning | _meaning(both["mean"]))
