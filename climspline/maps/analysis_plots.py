"""The methods of ``fit.plot`` that draw responses, changes and the model's terms."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from climspline.errors import InputError, require_choice
from climspline.maps import product_maps
from climspline.maps.component_plots import draw_components, draw_shares
from climspline.maps.cutting import Cut, cut_targets
from climspline.maps.labels import checking_options, years
from climspline.maps.plots_base import PlotsBase, Years, caption_of
from climspline.results import anova, time_weights
from climspline.results.seasons import in_season


class AnalysisPlots(PlotsBase):
    def response(
        self,
        indices: Any,
        index: str | None = None,
        *,
        at: Any = None,
        period: Years | None = None,
        lag: int | dict[str, int] = 0,
        trend: bool = True,
        region: Any = None,
        kind: str = "absolute",
        baseline: Years | None = None,
        stipple: bool = False,
        alpha: float = 0.05,
        stations: bool = True,
        ax: Axes | None = None,
        **style: Any,
    ) -> Axes:
        """Map the field's response to an index.

        Parameters
        ----------
        indices, at, period, lag, trend, kind, baseline
            As for `Fit.response`.
        index : str, optional
            The one to map, with the others held fixed. By default the first.
        region, stipple, alpha, stations, ax, **style
            As for `trend`.

        Returns
        -------
        matplotlib.axes.Axes
            `ax`, or the new figure's axes.

        Examples
        --------
        >>> ax = fit.plot.response({"the mean": fit.mean()}, at=1.0)
        """
        targets, cut = cut_targets(self.fields, at, region)
        options = {"trend": trend, "alpha": alpha, "kind": kind, "baseline": baseline}
        test = self._one.response(indices, targets, period, lag, **options)
        names = test["index"].values.tolist()
        index = names[0] if index is None else index
        require_choice("index", index, names)
        test = test.sel(index=index)
        lagged = f" at lag {int(test['lag'])}" if test["lag"] else ""
        title = self._caption.title(f"response to {index}{lagged}", years(test.attrs["period"]))
        own = {"title": title, "label": f"Change for one unit of {index}"}
        style |= {"ax": ax, "stations": self._marks(stations)}
        return _tested_map(test, "slope", cut, stipple, alpha, own | style)

    def change(
        self,
        first: Years,
        second: Years,
        *,
        at: Any = None,
        region: Any = None,
        kind: str = "absolute",
        baseline: Years | None = None,
        stipple: bool = False,
        alpha: float = 0.05,
        stations: bool = True,
        ax: Axes | None = None,
        **style: Any,
    ) -> Axes:
        """Map the second period's mean less the first's.

        Parameters
        ----------
        first, second, at, kind, baseline
            As for `Fit.change`.
        region, stipple, alpha, stations, ax, **style
            As for `trend`.

        Returns
        -------
        matplotlib.axes.Axes
            `ax`, or the new figure's axes.

        Examples
        --------
        >>> ax = fit.plot.change((1961, 1975), (1976, 1990), at=1.0)
        """
        targets, cut = cut_targets(self.fields, at, region)
        test = self._one.change(first, second, targets, alpha=alpha, kind=kind, baseline=baseline)
        when = f"{years(test.attrs['period'])} less {years(test.attrs['minus'])}"
        own = {"title": self._caption.title("change", when), "label": "Change"}
        style |= {"ax": ax, "stations": self._marks(stations)}
        return _tested_map(test, "change", cut, stipple, alpha, own | style)

    @checking_options
    def anova(self, *, ax: Axes | None = None, title: str | None = None) -> Axes:
        """Draw each term's share of the variance in time as a bar.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            By default a new figure.
        title : str, optional
            In place of the usual one.

        Returns
        -------
        matplotlib.axes.Axes
            `ax`, or the new figure's axes.

        Examples
        --------
        >>> fit.plot.anova().get_yticklabels()[-1].get_text()
        'Noise'
        """
        usual = self._caption.title("variance", years(self.fields.provenance["period"]))
        return draw_shares(self._one.anova(), usual if title is None else title, ax)

    @checking_options
    def components(
        self, time: int | None = None, *, at: Any = None, region: Any = None, stations: bool = False
    ) -> Figure:
        """Draw the terms of `Fit.anova`: series of the mean over the map, and maps of the local parts.

        A monthly fit is shown by its years, as ``fit.season("annual")``.

        Parameters
        ----------
        time : int, optional
            The year of the maps of smooth change and of weather. By default the last.
        at, region, stations : optional
            As for `trend`. The shares are those of all the data, whatever the region.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> fit.plot.components(1976, at=1.0).axes[0].get_title()
        'Global trend: ...%'
        """
        self.fields.schedule.require_one("A figure shows")
        fields = self.fields if self.fields.timeline.cycle == 1 else in_season(self.fields, "annual")
        timeline = fields.timeline
        steps = time_weights.observed_selection(timeline, time)
        if time is not None and len(steps) > 1:
            raise InputError(
                f"The maps show one year, not {time!r}. Give one, such as {timeline.year[steps[-1]]}."
            )
        targets, cut = cut_targets(fields, at, region)
        year = int(timeline.year[steps[-1]])
        terms = anova.terms_of_a_map(fields, targets, np.array(True) if cut is None else cut.inside, year)
        shares = anova.anova(fields)["share"]
        caption = caption_of(fields)
        marks = self._marks(stations)
        return draw_components(terms, shares, year, targets.places, caption, cut, marks)


def _tested_map(
    test: xr.Dataset, name: str, cut: Cut | None, stipple: bool, alpha: float, style: dict[str, Any]
) -> Axes:
    test = test.compute() if cut is None else cut.retested(test, alpha)
    return product_maps.tested_map(
        test[name], test["significant"] if stipple else None, alpha, cut=cut, **style
    )
