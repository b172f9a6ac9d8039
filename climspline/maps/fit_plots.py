"""The figures of a space-time fit: ``fit.plot``."""

from __future__ import annotations

import re
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from climspline.cf.seasons import MONTH_NAMES
from climspline.cf.timeline import Timeline
from climspline.errors import DataWarning, InputError
from climspline.maps import products
from climspline.maps.diagnostics import draw_diagnostics
from climspline.maps.series import draw_mean
from climspline.maps.text import Caption, subject, years
from climspline.results.regions import describe_region

if TYPE_CHECKING:
    from climspline.results.fit import Results

Years = tuple[int, int]


class FitPlots:
    """Maps and series of a fit.

    Each map takes ``at``, as the fit's own methods do, and ``ax``, which may be cartopy's or a plain one.
    ``stations=False`` leaves out the station marks. Other keywords set the style: ``title``, ``label``,
    ``colorbar``, ``cmap``, ``levels``, ``vmin``, ``vmax`` and ``norm``.
    """

    def __init__(self, fit: Results) -> None:
        self._fit = fit
        self._timeline, self._caption = timeline_of(fit), caption_of(fit)

    def trend(
        self,
        *,
        at: Any = None,
        period: Years | None = None,
        stipple: bool = False,
        alpha: float = 0.05,
        stations: bool = True,
        ax: Axes | None = None,
        **style: Any,
    ) -> Axes:
        """Map the trend per decade.

        With `stipple`, dot the places where it is significant at the false discovery rate `alpha`.
        """
        style |= {"ax": ax, "stations": self._marks(stations)}
        if not stipple:
            return products.trend_map(self._one.trend(at=at, period=period), self._caption, **style)
        test = self._one.trend_test(at=at, alpha=alpha, period=period)
        return products.trend_map(test["trend"], self._caption, test["significant"], alpha, **style)

    def anomaly(
        self,
        time: Any = None,
        *,
        at: Any = None,
        baseline: Years | None = None,
        stations: bool = True,
        ax: Axes | None = None,
        **style: Any,
    ) -> Axes:
        """Map the anomaly of a year, of a month such as "1998-01", or its mean over a pair of years.

        The default is the last whole year. Only the stations that reported then count for the mask.
        """
        anomaly, when, marks = mean_anomaly(self._one, time, at, baseline)
        return products.anomaly_map(
            anomaly, self._caption, when, ax=ax, stations=marks if stations else None, **style
        )

    def climatology(
        self,
        *,
        month: int | None = None,
        at: Any = None,
        baseline: Years | None = None,
        stations: bool = True,
        ax: Axes | None = None,
        **style: Any,
    ) -> Axes:
        """Map the mean of the baseline years: for a monthly fit, of one `month` (1 to 12) or of all."""
        field = self._one.climatology(at=at, baseline=baseline)
        return products.climatology_map(
            field, self._caption, month, ax=ax, stations=self._marks(stations), **style
        )

    def uncertainty(
        self,
        *,
        kind: str = "total",
        at: Any = None,
        period: Years | None = None,
        stations: bool = True,
        ax: Axes | None = None,
        **style: Any,
    ) -> Axes:
        """Map the standard error of the trend.

        The "total" includes natural variability. That of the "reconstruction" is due to gaps and noise alone.
        """
        test = self._one.trend_test(at=at, period=period)
        return products.uncertainty_map(
            test, self._caption, kind, ax=ax, stations=self._marks(stations), **style
        )

    def mean(
        self,
        region: Any = None,
        *,
        baseline: Years | None = None,
        level: float = 0.95,
        trend: bool = False,
        ax: Axes | None = None,
        **style: Any,
    ) -> Axes:
        """Plot a region's mean with its interval at `level`, and with `trend` its tested trend line.

        It is absolute unless a baseline is given. `style` takes ``title`` and the options of a line.
        """
        return draw_mean(
            self._one.mean_interval(region=region, baseline=baseline, level=level),
            self._timeline,
            self._caption,
            level=level,
            baseline=baseline,
            region="" if region is None else describe_region(region),
            test=self._one.mean_trend_test(region=region) if trend else None,
            ax=ax,
            **style,
        )

    def diagnostics(self, *, ax: Axes | Sequence[Axes] | None = None) -> Figure:
        """Four panels: coverage, and the residuals by year, by quantile and by place.

        `ax` is four axes, or one to divide.
        """
        return draw_diagnostics(self._one.diagnostics, self._timeline, self._caption, ax)

    @property
    def _one(self) -> Results:
        """The fit, unless it is several."""
        if extra := self._fit._records.values.dims[:-2]:
            raise InputError(
                f"A figure shows one fit, but there is one for each {extra[0]!r}. "
                f"Choose with fit.sel({extra[0]}=...).plot."
            )
        return self._fit

    def _marks(self, wanted: bool) -> tuple[Any, Any] | None:
        return marks_of(self._fit) if wanted else None


def timeline_of(fit: Results) -> Timeline:
    return fit._records.timeline


def caption_of(fit: Results) -> Caption:
    words, season = subject(fit._records.name, fit._records.attrs), timeline_of(fit).season
    # A season's values are monthly no longer.
    return Caption(re.sub(r"(?i)^monthly ", "", words) if season else words, season)


def marks_of(fit: Results) -> tuple[Any, Any] | None:
    stations = fit.stations
    return None if stations is None else (stations["lat"], stations["lon"])


def mean_anomaly(fit: Results, time: Any, at: Any, baseline: Years | None) -> tuple[xr.DataArray, str, Any]:
    """The anomaly averaged over the steps that `time` names, those in words, and their stations."""
    timeline = timeline_of(fit)
    if time is None:
        time = int(timeline.year[-1] - (timeline.phase[-1] < timeline.cycle - 1))
    anomaly = fit.anomaly(time, at=at, baseline=baseline)
    if timeline.coord.name in anomaly.dims:
        anomaly = anomaly.mean([timeline.coord.name], keep_attrs=True, skipna=False)
    steps, places = np.unique(timeline.select(time)), fit._records.places
    when = _describe_steps(timeline, steps)
    if places.is_grid:
        return anomaly, when, None
    reporting = np.isfinite(fit._records.values[steps].values).any(axis=0) & fit._panels.reported_places(())
    targets = fit._targets(at)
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
