"""The models that `model=` may name, and the fit of one calendar month by any of them."""

from __future__ import annotations

from climspline.ssanova.estimation.pooling import Pooled
from climspline.ssanova.models.base import Model
from climspline.ssanova.models.classic import CLASSIC
from climspline.ssanova.models.climate import CLIMATE
from climspline.ssanova.month_fit import MonthFit
from climspline.ssanova.network import Network
from climspline.ssanova.preparation import MonthData
from climspline.ssanova.settings import Settings

__all__ = ["MODELS", "Model", "fit_month"]

MODELS: dict[str, Model] = {"climate": CLIMATE, "classic": CLASSIC}


def fit_month(data: MonthData, settings: Settings, pooled: Pooled, network: Network) -> MonthFit:
    model = MODELS[settings.model]
    parameters = model.estimate(data, settings, pooled)
    link, anomalies, climatology = model.solve(data, settings, parameters)
    parts = (link, anomalies, climatology, parameters)
    return MonthFit(network, settings, data.sources.place, data.observed, *parts, screening=data.screening)
