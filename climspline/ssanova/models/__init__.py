"""The models that `model=` may name, and the fit of one calendar month by any of them."""

from __future__ import annotations

from typing import Any

from climspline.ssanova.estimation.pooling import Pooled
from climspline.ssanova.models.base import Model
from climspline.ssanova.models.classic import CLASSIC
from climspline.ssanova.models.climate import CLIMATE
from climspline.ssanova.month_fit import MonthFit
from climspline.ssanova.network import Network
from climspline.ssanova.preparation import prepare
from climspline.ssanova.settings import Settings

__all__ = ["MODELS", "Model", "fit_month"]

MODELS: dict[str, Model] = {"climate": CLIMATE, "classic": CLASSIC}


def fit_month(values: Any, network: Network, settings: Settings, pooled: Pooled) -> MonthFit:
    """Fit NumPy or dask (year, place) `values`, with NaN in the gaps."""
    model = MODELS[settings.model]
    data = prepare(values, network, settings, model.terms)
    splines = model.fit(data, settings, pooled)
    return MonthFit(
        network, settings, data.sources.place, data.observed, splines, data.screening, rain=data.rain
    )
