"""The figures of a space-time fit: ``fit.plot``."""

from __future__ import annotations

from typing import Any

import xarray as xr
from matplotlib.axes import Axes

from climspline.errors import require_choice
from climspline.maps import product_maps
from climspline.maps.analysis_plots import AnalysisPlots
from climspline.maps.cutting import cut_targets
from climspline.maps.field import draw_map
from climspline.maps.labels import years
from climspline.maps.moments import as_reported, steps_shown
from climspline.maps.plots_base import Years
from climspline.maps.series_plots import SeriesPlots
from climspline.results import products
from climspline.results.fields import Fields
from climspline.results.relative import KINDS
from climspline.results.trend_tests import METHODS


class FitPlots(SeriesPlots, AnalysisPlots):
    """Maps and series of a fit.

    Each method returns Matplotlib's own objects, to change further or to save.
    """

    def trend(
        self,
        *,
        at: Any = None,
        period: Years | None = None,
        region: Any = None,
        kind: str = "absolute",
        baseline: Years | None = None,
        method: str = "least-squares",
        remove: Any = None,
        minus: Any = None,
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
        kind, baseline, method, remove, minus : optional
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
            ``title``, ``label``, ``colorbar``, ``cmap``, ``levels``, ``vmin``, ``vmax`` and ``norm``. Also
            ``borders``: regions to outline, given as for `Fit.means`.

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
        if not stipple and method == "least-squares" and minus is None:
            trend = self._one.trend(targets, period, kind=kind, baseline=baseline, remove=remove)
            return product_maps.trend_map(trend, self._caption, **style)
        test = self._one.trend_test(
            targets, alpha, period, method=method, kind=kind, baseline=baseline, remove=remove, minus=minus
        )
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
        kind : {"absolute", "percent", "standardised", "rank", "percentile"}
            As for `Fit.anomaly`. Months that make a year or a season are shown as `Fit.season` gives it, so
            rain adds up. Over several years, the percentage is that of their total, standardised anomalies
            are averaged, and there is no rank.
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
        """Map the field itself in a year or a month, or its mean over a pair of years.

        Parameters
        ----------
        time : optional
            As for `anomaly`.
        at, region, stations, ax, **style
            As for `trend`.

        Returns
        -------
        matplotlib.axes.Axes
            `ax`, or the new figure's axes.

        Examples
        --------
        >>> ax = fit.plot.predict(1990, at=0.5)
        """
        steps = steps_shown(self.fields, time)
        targets, cut = cut_targets(self.fields, at, region, fine=True)
        field = products.mean_field(self.fields, steps, targets)
        field, when, marks = as_reported(field, self.fields, steps, targets)
        own: dict[str, Any] = {
            "title": self._caption.of(field.attrs).title("", when),
            "stations": marks if stations else None,
        }
        return draw_map(field, ax=ax, cut=cut, **own | style)

    def spi(
        self,
        months: int | None = None,
        time: Any = None,
        *,
        at: Any = None,
        baseline: Years | None = None,
        region: Any = None,
        stations: bool = True,
        ax: Axes | None = None,
        **style: Any,
    ) -> Axes:
        """Map the standardised precipitation index.

        Parameters
        ----------
        months, at, baseline : optional
            As for `Fit.spi`.
        time : optional
            The month in which the totals end, such as "1994-08". A year means its last month with data, and
            the default is the last of all.
        region, stations, ax, **style
            As for `trend`.

        Returns
        -------
        matplotlib.axes.Axes
            `ax`, or the new figure's axes.

        Examples
        --------
        >>> rain = ds.isel(station=slice(30)).spline.fit("pr", season="JJA", period=(1978, 1997))
        >>> ax = rain.plot.spi(time=1994, at=0.5)
        """
        last = steps_shown(self.fields, slice(None) if time is None else time)[-1:]
        targets, cut = cut_targets(self.fields, at, region)
        label = self._timeline.coord.values[last[0]]
        index = self._one.spi(months, targets, baseline, time=label)
        index, when, marks = as_reported(index, self.fields, last, targets)
        caption = self._caption.without_monthly()
        return product_maps.anomaly_map(
            index, caption, when, ax=ax, stations=marks if stations else None, cut=cut, **style
        )

    def lapse_rate(
        self,
        *,
        month: int | None = None,
        at: Any = None,
        region: Any = None,
        stations: bool = True,
        ax: Axes | None = None,
        **style: Any,
    ) -> Axes:
        """Map how the climatology changes with height.

        Parameters
        ----------
        month : int, optional
            As for `climatology`.
        at, region, stations, ax, **style
            As for `trend`.

        Returns
        -------
        matplotlib.axes.Axes
            `ax`, or the new figure's axes.

        Examples
        --------
        >>> ax = fit.plot.lapse_rate(at=0.5)
        """
        targets, cut = cut_targets(self.fields, at, region)
        field = self._one.lapse_rate(targets)
        field, when = product_maps.of_month(field, month, years(field.attrs["period"]))
        own: dict[str, Any] = {
            "title": self._caption.title("lapse rate", when),
            "label": "Change with height",
            "cmap": "viridis",
        }
        return draw_map(field, ax=ax, stations=self._marks(stations), cut=cut, **own | style)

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
        targets, cut = cut_targets(self.fields, at, region, fine=True)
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


def mean_anomaly(
    fields: Fields, time: Any, at: Any, baseline: Years | None, kind: str = "absolute"
) -> tuple[xr.DataArray, str, Any]:
    """The anomaly over the steps that `time` names, those in words, and their stations."""
    steps, targets = steps_shown(fields, time), fields.targets(at)
    return as_reported(products.mean_anomaly(fields, steps, targets, baseline, kind), fields, steps, targets)
