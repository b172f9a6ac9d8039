"""Making and reopening a fit."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from climspline.cf.records import Records, read_records
from climspline.errors import InputError
from climspline.results import storage
from climspline.results.fit import Results
from climspline.results.memory import panel_needs, require_memory
from climspline.results.panels import Panels
from climspline.ssanova.fitting import FEWEST_YEARS
from climspline.ssanova.settings import Settings

if TYPE_CHECKING:
    from climspline.maps.fit_plots import FitPlots


class Fit(Results):
    """A fitted model, made by ``ds.spline.fit`` or `open_fit`."""

    @property
    def plot(self) -> FitPlots:
        """The fit's figures."""
        from climspline.maps.fit_plots import FitPlots

        return FitPlots(self)


def _refuse_impossible(panels: Panels) -> None:
    """Say at once what a lazy fit would find out only later, or by running out of memory."""
    values, years = panels.records.values, max(map(len, panels.times))
    if years < FEWEST_YEARS:
        raise InputError(
            f"Too few years: the data span {years}, and a trend needs at least {FEWEST_YEARS}. "
            "Choose a longer period, or fit one time with ds.spline.surface()."
        )
    places, count = values.shape[-1], years * values.shape[-1]
    if values.chunks is None:
        seen = np.isfinite(values.data).reshape(-1, *values.shape[-2:])
        places = int(seen.any(axis=1).sum(axis=1).max())
        if panels.settings.solver == "direct":
            count = max(int(seen[:, times].sum(axis=(1, 2)).max()) for times in panels.times)
    require_memory(panel_needs(panels.network, panels.settings, years, places, count))


def _detached(records: Records) -> Records:
    """With its own copy of data in memory, so that the caller may go on to change theirs."""
    return records if records.values.chunks is not None else replace(records, values=records.values.copy())


def fit(
    obj: xr.Dataset | xr.DataArray,
    name: str | None,
    *,
    season: str | None,
    period: tuple[int, int] | None,
    covariates: Sequence[str] | None,
    weights: Any,
    **options: Any,
) -> Fit:
    settings = Settings(**options)
    # The classic model is the paper's, which has no elevation.
    covariates = [] if covariates is None and settings.model == "classic" else covariates
    records = read_records(obj, name, season=season, period=period, covariates=covariates, weights=weights)
    panels = Panels(_detached(records), settings)
    _refuse_impossible(panels)
    return Fit(panels.plan())


def open_fit(path: str | os.PathLike[str]) -> Fit:
    """Reopen a fit that `Fit.to_netcdf` saved, in this release or an earlier one."""
    return Fit(storage.load(path))
