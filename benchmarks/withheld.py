"""The hold-out: GHCN stations and decades that a method has not seen, and its errors there."""

from functools import cache
from typing import NamedTuple

import numpy as np
import xarray as xr
from kriging import kriged

_FIRST_MONTH = {"DJF": -1, "MAM": 2, "JJA": 5, "SON": 8, "annual": 0}
_load = cache(xr.load_dataset)


class Split(NamedTuple):
    """All arrays run by station first."""

    whole: xr.Dataset
    hidden: np.ndarray
    """The stations that are withheld whole."""
    cut: np.ndarray
    """The values in the decades that are cut from other records."""

    @property
    def shown(self):
        """The values that a method may see, NaN elsewhere."""
        return np.where(self.cut | self.hidden[:, None], np.nan, self.whole.tas.values)

    @property
    def training(self):
        return self.whole.copy(data={"tas": self.shown}).isel(station=~self.hidden)

    @property
    def targets(self):
        return self.whole.isel(station=self.hidden).drop_dims("time")


def split(archive, season="DJF", seed=0, period=(1961, 2020), count=2000):
    """`count` records of 15 years or more, drawn evenly by area."""
    ds, length = _load(archive), 12 if season == "annual" else 3
    start = (period[0] - ds.time.dt.year.item(0)) * 12 + _FIRST_MONTH[season]
    starts = start + 12 * np.arange(period[1] - period[0] + 1)
    means = np.mean([ds.tas.values[:, starts + month] for month in range(length)], axis=0).astype(float)
    usable = np.flatnonzero((np.isfinite(means).sum(axis=1) >= 15) & np.isfinite(ds.elevation.values))

    row = (ds.lat.values[usable] + 90) // 4
    column = np.floor((ds.lon.values[usable] + 180) * np.cos(np.radians(4 * row - 88)).clip(0.1) / 4)
    box = (1000 * row + column).astype(int)
    odds, random = 1 / np.bincount(box)[box], np.random.default_rng(seed)
    drawn = random.choice(usable, count, replace=False, p=odds / odds.sum())

    whole = ds[["tas"]].isel(station=drawn, time=starts + length // 2).copy(data={"tas": means[drawn]})
    whole.time.attrs.clear()
    return withhold(whole, random)


def withhold(whole, random):
    """Hide a tenth of the stations, and cut ten years from 15% of the other long records."""
    count, years = whole.tas.shape
    seen, hidden = np.isfinite(whole.tas.values), random.random(count) < 0.1
    losing = (random.random(count) < 0.15) & ~hidden & (seen.sum(axis=1) >= 35)
    first = np.full(count, years)
    first[losing] = [random.integers(years - 9) for _ in range(losing.sum())]
    return Split(whole, hidden, seen & ((np.arange(years) - first[:, None]) // 10 == 0))


def errors(case, estimate):
    """Root mean squares: at withheld stations as they are, less their means, and of slopes; then in gaps."""
    misses = np.ma.masked_array(estimate - case.whole.tas.values, case.whole.tas.isnull().values)
    away = misses[case.hidden]
    years = np.ma.masked_array(np.indices(away.shape)[1], away.mask)
    anomalies, decades = away - away.mean(axis=1)[:, None], years / 10
    decades = decades - decades.mean(axis=1)[:, None]
    slopes = (anomalies * decades).sum(axis=1) / (decades**2).sum(axis=1)
    long = away.count(axis=1) >= 2 * away.shape[1] // 3
    parts = {"absolute": away, "anomaly": anomalies, "trend": slopes[long], "gap": misses[case.cut]}
    return {name: float(np.sqrt(np.mean(part.compressed() ** 2))) for name, part in parts.items()}


def by_climspline(case, **options):
    return estimate_of(case.training.spline.fit("tas", **options), case)


def estimate_of(fit, case):
    estimate = np.empty(case.cut.shape)
    estimate[case.hidden] = fit.predict(case.targets).transpose("station", ...)
    estimate[~case.hidden] = fit.fill()
    return estimate


def by_kriging(case):
    """It has no level for a withheld station, so its absolute error means nothing."""
    fields, levels = kriged(case.whole.lat, case.whole.lon, case.shown)
    return fields + levels[:, None]
