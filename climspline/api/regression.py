"""``ds.spline.regress``, and the model that it returns."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import xarray as xr

from climspline.errors import InputError
from climspline.results.regression import RegressionResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Regression(RegressionResult):
    """A response related to covariates by splines. Print it to see its terms."""

    def plot(self, *predictors: str, response: str | None = None, ax: Axes | None = None) -> Axes | Figure:
        """Draw effects, with the fitted cases marked to show where the data are.

        Parameters
        ----------
        *predictors : str
            One predictor draws its effect with a 95% band, and two draw their joint effect as contours.
            With none, a figure has a panel for every predictor and every interaction.
        response : str, optional
            Which of several responses; by default the first.
        ax : Axes, optional
            Where to draw one effect.

        Returns
        -------
        Axes, or the Figure of all effects
        """
        from climspline.maps import effects

        if len(predictors) > 2 or (ax is not None and not predictors):
            raise InputError(
                "One panel shows one predictor or two. Name them, as in plot('elevation', ax=ax)."
            )
        panels = [predictors] if predictors else [*((name,) for name in self.predictors), *self.interactions]
        shown = [(self.effect(*names, response=response), self._cases(names)) for names in panels]
        return effects.draw_effect(*shown[0], ax=ax) if predictors else effects.draw_effects(shown)


def regress(
    ds: xr.Dataset,
    response: str | Sequence[str],
    predictors: str | Sequence[str],
    *,
    method: str = "additive",
    **options: Any,
) -> Regression:
    """See ``ds.spline.regress``."""
    return Regression(ds, response, predictors, method=method, **options)
