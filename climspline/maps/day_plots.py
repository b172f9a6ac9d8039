"""The figures of a daily fit."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from climspline.arrays import Ints
from climspline.cf.time.seasons import MONTH_NAMES
from climspline.cf.time.timeline import Timeline
from climspline.errors import DataWarning, InputError
from climspline.maps import product_maps
from climspline.maps.cutting import cut_targets
from climspline.maps.field import draw_map
from climspline.maps.fit_plots import FitPlots
from climspline.maps.labels import subject
from climspline.maps.plots_base import Years
from climspline.maps.series import draw_mean
from climspline.results import day_products
from climspline.results.day_fields import DayFields
from climspline.results.targets import Targets


class DailyPlots(FitPlots):
    """`predict` and `anomaly` also take dates. Whole months, and all other figures, are the monthly fit's."""

    def __init__(self, monthly: Any, days: DayFields) -> None:
        super().__init__(monthly, days.months)
        self.days = days
        # Single days are neither the months' totals nor their extremes.
        records = days.months.records
        self._day_caption = replace(self._caption, subject=subject(records.name, records.attrs))

    def _steps(self, time: Any) -> Ints | None:
        """The days that `time` names, unless they make whole months."""
        if time is None:
            return None
        calendar = self.days.fit.stage.calendar
        steps = np.unique(self.days.fit.axis.select(time))
        return None if calendar.lengths[np.unique(calendar.month[steps])].sum() == len(steps) else steps

    def _in_words(self, steps: Ints) -> str:
        dates = (self.days.fit.axis.date(day).rsplit("-", 2) for day in steps[[0, -1]])
        span = " to ".join(
            dict.fromkeys(
                f"{int(day)} {MONTH_NAMES[int(month) - 1]} {int(year)}" for year, month, day in dates
            )
        )
        return span if steps[-1] - steps[0] < len(steps) else f"{len(steps)} days in {span}"

    def _as_reported(self, field: xr.DataArray, steps: Ints, targets: Targets) -> tuple[xr.DataArray, Any]:
        """The mean map of the days, only near the stations that reported on them; and those stations."""
        stage, places = self.days.fit.stage, self.fields.records.places
        field = field.mean(self.days.fit.axis.coord.dims, skipna=False, keep_attrs=True)
        reporting = np.isin(np.arange(places.size), stage.used[np.isfinite(stage.values[steps]).any(axis=0)])
        if not reporting.any():
            message = f"No station has a value for {self._in_words(steps)}: the map is a guess."
            warnings.warn(message, DataWarning, stacklevel=3)
            return field, None
        shown = targets.places.fold(xr.DataArray(targets.shown(reporting), dims="place"))
        return field.where(shown.variable), (places.lat[reporting], places.lon[reporting])

    def _dates(self, steps: Ints) -> list[str]:
        return [self.days.fit.axis.date(day) for day in steps]

    def predict(
        self,
        time: Any = None,
        *,
        at: Any = None,
        region: Any = None,
        stations: bool = True,
        ax: Axes | None = None,
        **style: Any,
    ) -> Axes:
        if (steps := self._steps(time)) is None:
            return super().predict(time, at=at, region=region, stations=stations, ax=ax, **style)
        targets, cut = cut_targets(self.fields, at, region)
        field = day_products.predict(self.days, targets, self._dates(steps), None)
        field, marks = self._as_reported(field, steps, targets)
        own: dict[str, Any] = {
            "title": self._day_caption.title("", self._in_words(steps)),
            "stations": marks if stations else None,
        }
        return draw_map(field, ax=ax, cut=cut, **own | style)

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
        if (steps := self._steps(time)) is None:
            return super().anomaly(
                time, at=at, baseline=baseline, region=region, kind=kind, stations=stations, ax=ax, **style
            )
        targets, cut = cut_targets(self.fields, at, region)
        field = day_products.anomaly(self.days, self._dates(steps), targets, baseline, kind, None)
        field, marks = self._as_reported(field, steps, targets)
        style |= {"ax": ax, "stations": marks if stations else None, "cut": cut}
        return product_maps.anomaly_map(field, self._day_caption, self._in_words(steps), **style)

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
        """By month, as decades of days cannot be told apart. A record too short for that is drawn by day."""
        fit = self.days.fit
        if not fit.is_short:
            options: dict[str, Any] = {"baseline": baseline, "level": level, "trend": trend, "kind": kind}
            return super().mean(region, method=method, extrapolate=extrapolate, ax=ax, **options, **style)
        if trend:
            raise InputError("This record is too short for the test of a trend. Leave out `trend`.")
        interval = day_products.mean_interval(self.days, region, baseline, level, kind, extrapolate)
        days, calendar = np.array(fit.axis.days), fit.stage.calendar
        year = (calendar.first_month + calendar.month[days]) // 12
        timeline = Timeline(
            day_products.year_length(fit), year, day_products.day_of_year(fit)[days], fit.axis.coord
        )
        return draw_mean(interval, timeline, self._day_caption, level=level, ax=ax, **style)
