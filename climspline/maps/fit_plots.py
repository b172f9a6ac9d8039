"""The figures of a space-time fit: ``fit.plot``."""

from __future__ import annotations

import re
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from climspline.cf.time.seasons import MONTH_NAMES
from climspline.cf.time.timeline import Timeline
from climspline.errors import DataWarning, require_choice
from climspline.maps import product_maps
from climspline.maps.cutting import cut_targets
from climspline.maps.diagnostic_plots import draw_diagnostics
from climspline.maps.labels import Caption, subject, years
from climspline.maps.series import draw_mean
from climspline.maps.station_plot import draw_station
from climspline.regions.region import as_region
from climspline.results import products, time_weights
from climspline.results.fields import Fields
from climspline.results.relative import KINDS, checked_kind
from climspline.results.station_record import station_record
from climspline.results.trend_tests import METHODS

Years = tuple[int, int]


class FitPlots:
    """Maps and series of a fit.

    Each method returns Matplotlib's own objects, to change further or to save.
    """

    def __init__(self, fit: Any, fields: Fields) -> None:
        self._fit, self.fields, self._timeline, self._caption = (
            fit,
            fields,
            fields.timeline,
            caption_of(fields),
        )

    def trend(
        self,
        *,
        at: Any = None,
        period: Years | None = None,
        region: Any = None,
        kind: str = "absolute",
        baseline: Years | None = None,
        method: str = "least-squares",
        stipple: bool = False,
        alpha: float = 0.05,
        stations: bool = True,
        ax: Axes | None = None,
        **style: Any,
    ) -> Axes:
        """Map the trend per decade.

        Parameters
        ----------
        at, period : optional
            The places and the years, as for `Fit.trend`.
        region : optional
            Cut and mask the map to a region, given as for `Fit.mean`.
        kind, baseline, method : optional
            As for `Fit.trend_test`.
        stipple : bool
            Dot the places where the trend is significant.
        alpha : float
            The false discovery rate of the stippling, over what the map shows.
        stations : bool
            Mark the stations.
        ax : matplotlib.axes.Axes, optional
            Cartopy's axes, whose projection and any extent are kept, or plain ones. By default a new figure.
        **style
            ``title``, ``label``, ``colorbar``, ``cmap``, ``levels``, ``vmin``, ``vmax`` and ``norm``.

        Returns
        -------
        matplotlib.axes.Axes
            `ax`, or the new figure's axes.

        Examples
        --------
        >>> fit.plot.trend(at=0.5, title="Warming").get_title()
        'Warming'
        """
        require_choice("method", method, METHODS)
        targets, cut = cut_targets(self.fields, at, region)
        style |= {"ax": ax, "stations": self._marks(stations), "cut": cut}
        if not stipple and method == "least-squares":
            trend = self._one.trend(targets, period, kind=kind, baseline=baseline)
            return product_maps.trend_map(trend, self._caption, **style)
        test = self._one.trend_test(targets, alpha, period, method=method, kind=kind, baseline=baseline)
        test = test.compute() if cut is None else cut.retested(test, alpha)
        significant = test["significant"] if stipple else None
        return product_maps.trend_map(test["trend"], self._caption, significant, alpha, **style)

    def anomaly(
        self,
        time: Any = None,
        *,
        at: Any = None,
        baseline: Years | None = None,
        region: Any = None,
        kind: str = "absolute",
        stations: bool = True,
        ax: Axes | None = None,
        **style: Any,
    ) -> Axes:
        """Map the anomaly of a year, of a month such as "1998-01", or its mean over a pair of years.

        Parameters
        ----------
        time : optional
            By default the last whole year. The map has colour only near the stations that reported then.
        at, baseline : optional
            The places and the years of reference, as for `Fit.anomaly`.
        kind : {"absolute", "percent", "standardised"}
            As for `Fit.anomaly`. Over several steps, the percentage is that of their total, and
            standardised anomalies are averaged.
        region, stations, ax, **style
            As for `trend`.

        Returns
        -------
        matplotlib.axes.Axes
            `ax`, or the new figure's axes.

        Examples
        --------
        >>> ax = fit.plot.anomaly(at=0.5, levels=[-2, -1, 0, 1, 2])
        """
        targets, cut = cut_targets(self.fields, at, region)
        anomaly, when, marks = mean_anomaly(self.fields, time, targets, baseline, kind)
        return product_maps.anomaly_map(
            anomaly, self._caption, when, ax=ax, stations=marks if stations else None, cut=cut, **style
        )

    def climatology(
        self,
        *,
        month: int | None = None,
        at: Any = None,
        baseline: Years | None = None,
        region: Any = None,
        stations: bool = True,
        ax: Axes | None = None,
        **style: Any,
    ) -> Axes:
        """Map the mean of the baseline years.

        Parameters
        ----------
        month : int, optional
            For a monthly fit, a month from 1 to 12. By default the mean of all twelve.
        at, baseline : optional
            The places and the years, as for `Fit.climatology`.
        region, stations, ax, **style
            As for `trend`.

        Returns
        -------
        matplotlib.axes.Axes
            `ax`, or the new figure's axes.

        Examples
        --------
        >>> ax = fit.plot.climatology(at=0.5, cmap="magma")
        """
        targets, cut = cut_targets(self.fields, at, region)
        field = self._one.climatology(targets, baseline)
        return product_maps.climatology_map(
            field, self._caption, month, ax=ax, stations=self._marks(stations), cut=cut, **style
        )

    def uncertainty(
        self,
        *,
        kind: str = "total",
        at: Any = None,
        period: Years | None = None,
        region: Any = None,
        stations: bool = True,
        ax: Axes | None = None,
        **style: Any,
    ) -> Axes:
        """Map the standard error of the trend.

        Parameters
        ----------
        kind : {"total", "reconstruction", "percent", "standardised"}
            The total error includes natural variability. That of the reconstruction is due to gaps and
            noise alone. The last two give the total error of that kind of trend, on the default baseline.
        at, period : optional
            The places and the years, as for `Fit.trend`.
        region, stations, ax, **style
            As for `trend`.

        Returns
        -------
        matplotlib.axes.Axes
            `ax`, or the new figure's axes.

        Examples
        --------
        >>> ax = fit.plot.uncertainty(kind="reconstruction", at=0.5)
        """
        require_choice("kind", kind, (*product_maps.ERRORS, *KINDS, "standardized"))
        error, kind = (kind, "absolute") if kind in product_maps.ERRORS else ("total", kind)
        targets, cut = cut_targets(self.fields, at, region)
        test = self._one.trend_test(targets, period=period, kind=kind)
        return product_maps.uncertainty_map(
            test, self._caption, error, ax=ax, stations=self._marks(stations), cut=cut, **style
        )

    def mean(
        self,
        region: Any = None,
        *,
        baseline: Years | None = None,
        level: float = 0.95,
        trend: bool = False,
        kind: str = "absolute",
        method: str = "least-squares",
        extrapolate: bool | None = None,
        ax: Axes | None = None,
        **style: Any,
    ) -> Axes:
        """Plot a region's mean over time, with its interval.

        Parameters
        ----------
        region : optional
            As for `Fit.mean`.
        baseline : (int, int), optional
            Plot anomalies from these years' mean, rather than absolute values.
        level : float
            The coverage of the interval.
        trend : bool
            Add the trend line, with its standard error and p-value.
        kind, method, extrapolate : optional
            As for `Fit.mean_trend_test`.
        ax : matplotlib.axes.Axes, optional
            By default a new figure.
        **style
            ``title``, and the options of a line, such as ``color``.

        Returns
        -------
        matplotlib.axes.Axes
            `ax`, or the new figure's axes.

        Examples
        --------
        >>> ax = fit.plot.mean({"lat": (38, 40), "lon": (-106, -104)}, trend=True)
        """
        options: dict[str, Any] = {
            "region": None if region is None else as_region(region),
            "extrapolate": extrapolate,
        }
        interval = self._one.mean_interval(baseline=baseline, level=level, kind=kind, **options)
        if checked_kind(kind) != "absolute":
            options |= {"kind": kind, "baseline": baseline}
        test = self._one.mean_trend_test(method=method, **options) if trend else None
        return draw_mean(interval, self._timeline, self._caption, level=level, test=test, ax=ax, **style)

    def station(self, station: Any, *, ax: Axes | None = None, title: str | None = None) -> Axes:
        """Plot one record against what its neighbours predict.

        A fit with ``homogenise=True`` also shows the breaks, the adjustment and the suspect values, by month
        whatever its season. One with ``robust=True`` shows the suspect values.

        Parameters
        ----------
        station : str or int
            Its id or its name, or its position if the stations have neither.
        ax : matplotlib.axes.Axes, optional
            For the record's departures from the prediction. By default a new figure, which also shows the
            two series themselves.
        title : str, optional
            In place of the station's name.

        Returns
        -------
        matplotlib.axes.Axes
            That of the departures.

        Examples
        --------
        >>> fit.plot.station("051294").get_ylabel()
        'Recorded less predicted (°C)'
        """
        record = station_record(self.fields.schedule, station)
        return draw_station(record, caption_of(self.fields.monthly), ax, title)

    def diagnostics(self, *, ax: Axes | Sequence[Axes] | None = None) -> Figure:
        """Four panels: coverage, and the residuals by year, by quantile and by place.

        Parameters
        ----------
        ax : Axes or sequence of Axes, optional
            Four axes, or one to divide. By default a new figure.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> fit.plot.diagnostics().axes[1].get_title()
        'Residuals by year'
        """
        monthly = self.fields.monthly
        return draw_diagnostics(self._one.diagnostics, monthly.timeline, caption_of(monthly), ax)

    @property
    def _one(self) -> Any:
        """The fit, unless it is several."""
        self.fields.schedule.require_one("A figure shows")
        return self._fit

    def _marks(self, wanted: bool) -> tuple[Any, Any] | None:
        return marks_of(self._fit) if wanted else None


def caption_of(fields: Fields) -> Caption:
    words, season = subject(fields.records.name, fields.records.attrs), fields.timeline.season
    # A season's values are monthly no longer.
    return Caption(re.sub(r"(?i)^monthly ", "", words) if season else words, season)


def marks_of(fit: Any) -> tuple[Any, Any] | None:
    stations = fit.stations
    return None if stations is None else (stations["lat"], stations["lon"])


def mean_anomaly(
    fields: Fields, time: Any, at: Any, baseline: Years | None, kind: str = "absolute"
) -> tuple[xr.DataArray, str, Any]:
    """The anomaly averaged over the steps that `time` names, those in words, and their stations."""
    fields.schedule.require_one("A figure shows")
    timeline = fields.timeline
    if time is None:
        time = time_weights.last_whole_year(timeline)
    steps = time_weights.observed_selection(timeline, time)
    places, targets = fields.records.places, fields.targets(at)
    anomaly = products.mean_anomaly(fields, steps, targets, baseline, kind)
    when = _describe_steps(timeline, steps)
    if places.is_grid:
        return anomaly, when, None
    reporting = np.isfinite(fields.records.values[steps].values).any(
        axis=0
    ) & fields.schedule.reported_places(())
    if not reporting.any():
        warnings.warn(f"No station has a value for {when}: the map is a guess.", DataWarning, stacklevel=3)
        return anomaly, when, None
    anomaly = anomaly.where(
        targets.places.fold(xr.DataArray(targets.shown(reporting), dims="place")).variable
    )
    return anomaly, when, (places.lat[reporting], places.lon[reporting])


def _describe_steps(timeline: Timeline, steps: np.ndarray) -> str:
    first, last = steps[[0, -1]]
    if timeline.phase[first] == 0 and timeline.phase[last] == timeline.cycle - 1:
        span = years(timeline.year[[first, last]])
    else:
        length = 12 // timeline.cycle
        months = 12 * timeline.year + length * timeline.phase + timeline.start_month
        ends = (months[first], months[last] + length - 1)
        span = " to ".join(dict.fromkeys(f"{MONTH_NAMES[month % 12]} {month // 12}" for month in ends))
    return span if last - first < len(steps) else f"{len(steps)} steps in {span}"
