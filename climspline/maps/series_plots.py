"""The methods of ``fit.plot`` that draw along time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from climspline.maps.diagnostic_plots import draw_diagnostics
from climspline.maps.labels import checking_options
from climspline.maps.plots_base import PlotsBase, Years, caption_of
from climspline.maps.series import draw_mean
from climspline.maps.station_plot import draw_station
from climspline.maps.yearly import draw_bars, draw_stripes
from climspline.regions.region import as_region
from climspline.results import time_weights
from climspline.results.relative import checked_kind
from climspline.results.station_record import station_record


class SeriesPlots(PlotsBase):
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
            Add the trend line, with its interval of the same level and its p-value.
        kind, extrapolate : optional
            As for `Fit.mean`. Ranks and percentiles have no trend line.
        method : optional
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
        interval, test = _tested_mean(self._one, region, baseline, level, trend, kind, method, extrapolate)
        return draw_mean(interval, self._timeline, self._caption, level=level, test=test, ax=ax, **style)

    @checking_options
    def bars(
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
        title: str | None = None,
        cmap: Any = None,
    ) -> Axes:
        """Draw a region's anomaly in each year as a bar, with its interval.

        A monthly fit is shown by its whole years. For another part of the year, use `Fit.season`.

        Parameters
        ----------
        baseline : (int, int), optional
            By default 1961-1990 if the fit covers it, else the whole period.
        kind : {"absolute", "percent", "standardised"}
            As for `Fit.mean`.
        region, level, trend, method, extrapolate, ax, title : optional
            As for `mean`.
        cmap : optional
            A diverging colour map, from which the two signs take their colours.

        Returns
        -------
        matplotlib.axes.Axes
            `ax`, or the new figure's axes.

        Examples
        --------
        >>> ax = fit.plot.bars(trend=True)
        """
        yearly, baseline = self._by_year(baseline)
        fields = yearly.plot.fields
        kind = checked_kind(kind)
        interval, test = _tested_mean(yearly, region, baseline, level, trend, kind, method, extrapolate)
        return draw_bars(interval, fields.timeline, caption_of(fields), test, ax, title, cmap)

    def stripes(
        self,
        region: Any = None,
        *,
        baseline: Years | None = None,
        kind: str = "absolute",
        extrapolate: bool | None = None,
        ax: Axes | None = None,
        **style: Any,
    ) -> Axes:
        """Draw a region's anomaly in each year as a stripe of colour: the "warming stripes".

        Parameters
        ----------
        region, baseline, kind, extrapolate, ax : optional
            As for `bars`.
        **style
            ``title``, ``label``, ``colorbar``, ``cmap``, ``levels``, ``vmin``, ``vmax`` and ``norm``.

        Returns
        -------
        matplotlib.axes.Axes
            `ax`, or the new figure's axes.

        Examples
        --------
        >>> ax = fit.plot.stripes(colorbar=False)
        """
        yearly, baseline = self._by_year(baseline)
        fields = yearly.plot.fields
        mean = yearly.mean(region, baseline, kind=checked_kind(kind), extrapolate=extrapolate)
        return draw_stripes(mean.compute(), fields.timeline, caption_of(fields), ax, style)

    @checking_options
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

    @checking_options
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

    def _by_year(self, baseline: Years | None) -> tuple[Any, Years]:
        """The fit with one value a year, and the baseline of its anomalies."""
        yearly = self._one if self._timeline.cycle == 1 else self._one.season("annual")
        if baseline is None:
            timeline = yearly.plot.fields.timeline
            years = timeline.year[time_weights.baseline_steps(timeline, None)]
            baseline = (int(years[0]), int(years[-1]))
        return yearly, baseline


def _tested_mean(
    fit: Any,
    region: Any,
    baseline: Years | None,
    level: float,
    trend: bool,
    kind: str,
    method: str,
    extrapolate: bool | None,
) -> tuple[xr.Dataset, xr.Dataset | None]:
    """The mean with its interval, and any test of its `trend` at the same level."""
    options: dict[str, Any] = {
        "region": None if region is None else as_region(region),
        "extrapolate": extrapolate,
    }
    interval = fit.mean_interval(baseline=baseline, level=level, kind=kind, **options)
    if not trend:
        return interval, None
    if checked_kind(kind) != "absolute":
        options |= {"kind": kind, "baseline": baseline}
    return interval, fit.mean_trend_test(alpha=1 - level, method=method, **options)
