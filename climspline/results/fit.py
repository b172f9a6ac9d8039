"""A fit: its products, and how far they can be trusted."""

from __future__ import annotations

import os
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import scipy.special
import xarray as xr

from climspline.results import diagnostics, storage, summary, suspects, validation
from climspline.results.assembly import Assembler
from climspline.results.ensemble import Ensemble
from climspline.results.panels import Panels
from climspline.results.products import At, Products, Years
from climspline.results.selection import selected
from climspline.results.trend_tests import assess_trends
from climspline.ssanova.settings import require_share, require_whole
from climspline.tasks import compute

Seed = int | np.random.Generator | np.random.SeedSequence | None
_ERROR_VALUES = 2**23
"""Standard errors use as many members as make about this many simulated values, within these limits."""
_FEWEST_MEMBERS, _MOST_MEMBERS = 12, 100


def _whole_seed(seed: Seed) -> int:
    if seed is None or isinstance(seed, np.random.Generator | np.random.SeedSequence):
        return int(np.random.default_rng(seed).integers(2**31))
    require_whole("seed", seed, 0)
    return int(seed)


class Results(Products):
    """Everything about a fit but its figures."""

    def __init__(self, panels: Panels) -> None:
        super().__init__(panels, Assembler(panels, panels))

    def sample(self, n: int, seed: Seed = None, *, noise: bool = False) -> Ensemble:
        """Independent draws of the field from its posterior, so that any derived figure gets an interval.

        Parameters
        ----------
        n : int
            The number of members.
        seed : int or numpy.random.Generator, optional
            The same seed gives the same members.
        noise : bool
            Add a station's offset, drift and noise to the maps, to compare members with observations.
        """
        require_whole("n", n, 1)
        return Ensemble(self._panels, int(n), _whole_seed(seed), bool(noise))

    def trend_test(self, at: At = None, alpha: float = 0.05, period: Years = None) -> xr.Dataset:
        """Where the trend stands out from natural variability and reconstruction error.

        Returns ``trend``, its ``stderr``, the part of that which is ``reconstruction_stderr``, a two-sided
        ``pvalue`` for each place, and ``significant``, which holds the false discovery rate over the
        map to `alpha`. `at` and `period` are as for `trend`.
        """
        targets = self._targets(at)
        return assess_trends(
            self,
            self._error_ensemble,
            lambda source, rows: source._unlabelled_map(rows, targets),
            targets,
            alpha,
            period,
        )

    def mean_trend_test(self, region: Any = None, alpha: float = 0.05, period: Years = None) -> xr.Dataset:
        """As `trend_test`, for the trend of ``mean(region)``."""
        averaging = self._averaging(region)
        result = assess_trends(
            self,
            self._error_ensemble,
            lambda source, rows: source._unlabelled_series(rows, averaging),
            None,
            alpha,
            period,
        )
        return result.assign_attrs(region=averaging.name)

    def mean_interval(self, region: Any = None, baseline: Years = None, level: float = 0.95) -> xr.Dataset:
        """`mean`, with its ``stderr`` and the ``lower`` and ``upper`` ends of its interval at `level`."""
        require_share("level", level)
        mean, ensemble = self.mean(region, baseline), self._error_ensemble
        years = None if baseline is None else tuple(map(int, mean.attrs["baseline"].rsplit("-", 1)))
        mean, members = compute("Drawing members", mean, ensemble.mean(region, years))  # type: ignore[arg-type]
        stderr = np.sqrt(((members - mean) ** 2).mean(self._member_dim, skipna=False))
        reach = scipy.special.stdtrit(len(ensemble), (1 + level) / 2) * stderr
        parts = {"mean": mean, "lower": mean - reach, "upper": mean + reach, "stderr": stderr}
        words = {
            "mean": "",
            "lower": "lower bound of ",
            "upper": "upper bound of ",
            "stderr": "standard error of ",
        }
        for name, part in parts.items():
            attrs = {key: value for key, value in mean.attrs.items() if key != "standard_name"}
            part.attrs = attrs | {"long_name": words[name] + attrs["long_name"], "level": level}
        return xr.Dataset(parts, attrs=self._provenance | {"region": mean.attrs["region"], "level": level})

    @cached_property
    def _error_ensemble(self) -> Ensemble:
        size = self._timeline.size * self._records.places.size
        return self.sample(int(np.clip(_ERROR_VALUES // size, _FEWEST_MEMBERS, _MOST_MEMBERS)), seed=0)

    def cross_validate(
        self, scheme: str = "stations", *, folds: int = 5, level: float = 0.95, seed: Seed = 0
    ) -> xr.Dataset:
        """Refit without part of the data, and score the predictions of that part.

        Parameters
        ----------
        scheme : {"stations", "blocks", "gaps"}
            Withhold stations at random, whole regions, or runs of years within each record.
        folds : int
            The number of refits. Every value is withheld once.
        level : float
            The nominal coverage of the predictive intervals.
        seed : int or numpy.random.Generator
            Fixes the folds and the members.

        Returns
        -------
        xarray.Dataset
            ``rmse``, ``bias`` and ``coverage`` of the values, and ``anomaly_rmse``, ``anomaly_coverage`` and
            ``trend_rmse``. Each also by place, with the prefix ``station_``.
        """
        return validation.cross_validate(self, scheme, folds, level, _whole_seed(seed))

    @cached_property
    def diagnostics(self) -> xr.Dataset:
        """The chosen parameters, degrees of freedom, iterations and residuals."""
        return diagnostics.diagnose(self)

    def suspect_values(self) -> pd.DataFrame:
        """The values that a fit with ``robust=True`` rejected, worst first, with a likely cause."""
        return suspects.suspect_values(self._panels)

    def suspect_stations(self) -> pd.DataFrame:
        """The stations whose level or variations their neighbours contradict. Needs ``robust=True``."""
        return suspects.suspect_stations(self._panels)

    @property
    def stations(self) -> xr.Dataset | None:
        """The ``lat`` and ``lon`` of the stations that have data, or None for a grid."""
        places = self._records.places
        if places.is_grid:
            return None
        used = np.any([self._panels.reported_places(index) for index in self._panels.reported], axis=0)
        coords = {"lat": ("station", places.lat[used]), "lon": ("station", places.lon[used])}
        return xr.Dataset(coords={"station": places.labels[used], **coords})

    def sel(self, **labels: Any) -> Self:
        """The fit at some labels of the extra dimensions, such as ``fit.sel(level=850)``."""
        return type(self)(selected(self._panels, labels))

    def load(self) -> Self:
        """Compute a lazy fit now and keep it in memory, so that no result has to compute it again."""
        self._panels.load()
        return self

    def to_netcdf(self, path: str | os.PathLike[str]) -> None:
        """Save the fit with its data, for `climspline.open_fit`. If this fails, an older file is kept."""
        storage.save(self._panels, path)

    def __repr__(self) -> str:
        return summary.as_text(self._panels)

    def _repr_html_(self) -> str:
        return summary.as_html(self._panels)
