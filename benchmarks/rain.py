"""Monthly precipitation at withheld gauges, beside kriging of ratios to kriged normals."""

import sys

import numpy as np
import scipy.linalg
import scipy.optimize
import xarray as xr
from measuring import data_file, verdict
from scipy.spatial.distance import cdist

import climspline
from climspline.kernels.sphere import EARTH_RADIUS_KM, unit_vectors

MEMBERS = 39
"""A withheld value lies between the least and the greatest of these 95 times in a hundred."""
DRY_MM = 20
"""A gauge's calendar month is a dry climate if its fitted normal is below this."""
ADDED_MM = 2.0
"""Keeps the peer's ratios finite in deserts."""


def networks():
    chile = xr.load_dataset(data_file("rain/chile_pr_monthly.nc")).pr
    yield "Chile", chile.isel(station=(chile.lon > -77).values & (chile.lat > -56).values)
    world = xr.load_dataset(data_file("rain/ghcnm4_pr_subset.nc")).pr
    for name, code in (("Australia", "AS"), ("Argentina", "AR")):
        yield name, world.isel(station=world.station.str.startswith(code).values)
    yield "Colorado", climspline.datasets.load("colorado").pr


class Kriging:
    """Ordinary kriging with an exponential variogram in position and height, fitted by likelihood."""

    def __init__(self, gauges, sample):
        km = EARTH_RADIUS_KM * unit_vectors(gauges.lat.values, gauges.lon.values)
        heights = gauges.elevation.values[:, None] / 1000
        self._across, self._up = cdist(km, km, "sqeuclidean"), cdist(heights, heights, "sqeuclidean")
        start = np.log([500, 50, 0.05])
        options = {"maxfev": 60, "initial_simplex": [start, *(start + np.eye(3))]}
        best = scipy.optimize.minimize(self._deviance, start, (sample,), "Nelder-Mead", options=options).x
        self._signal, self._nugget = self._covariance(best)

    def _covariance(self, logs):
        reach, stretch, nugget = np.exp(logs)
        return 10 + np.exp(-np.sqrt(self._across + stretch**2 * self._up) / reach), nugget

    @staticmethod
    def _solve(signal, nugget, row):
        seen = np.flatnonzero(np.isfinite(row))
        factor = scipy.linalg.cho_factor(signal[np.ix_(seen, seen)] + nugget * np.eye(len(seen)))
        centred = row[seen] - row[seen].mean()
        return seen, centred, scipy.linalg.cho_solve(factor, centred), 2 * np.log(factor[0].diagonal()).sum()

    def _deviance(self, logs, sample):
        covariance = self._covariance(logs)
        solved = [self._solve(*covariance, row) for row in sample]
        squares = sum(centred @ weights for _, centred, weights, _ in solved)
        return np.isfinite(sample).sum() * np.log(squares) + sum(parts[-1] for parts in solved)

    def __call__(self, rows):
        solved = (self._solve(self._signal, self._nugget, row) for row in rows)
        fields = np.array([self._signal[:, seen] @ weights for seen, _, weights, _ in solved])
        return fields + np.nanmean(rows, axis=1, keepdims=True)


def kriged_ratios(gauges, withheld):
    """(time, gauge). Each normal allows for how wet the years of its record were."""
    amounts = np.where(withheld, np.nan, gauges.values + ADDED_MM).reshape(-1, 12, len(withheld))
    seen, flat = np.isfinite(amounts), (-1, len(withheld))
    with np.errstate(invalid="ignore"):
        ratios = (amounts * seen.sum(axis=0) / np.nansum(amounts, axis=0)).reshape(flat)
        krige = Kriging(gauges, ratios[::19])
        wetness = np.sum(krige(ratios).reshape(amounts.shape) * seen, axis=0)
        normals = np.maximum(np.nansum(amounts, axis=0) / wetness, ADDED_MM)
    climate = np.exp(Kriging(gauges, np.log(normals))(np.log(normals)))
    fields = krige((amounts / normals).reshape(flat)).reshape(amounts.shape) * climate
    return np.maximum(fields.reshape(flat) - ADDED_MM, 0)


def score(name, pr, random):
    pr = pr.sel(time=slice("1968", "1997")).transpose("time", "station")
    usable = np.flatnonzero((pr.count("time") >= 120) & pr.elevation.notnull())
    pr = pr[:, random.choice(usable, min(len(usable), 400), replace=False)]
    withheld = random.random(pr.shape[1]) < 0.2
    at, truth = pr[0, withheld].drop_vars("time").to_dataset().drop_vars(pr.name), pr.values[:, withheld]
    fit, seen = pr[:, ~withheld].spline.fit(), np.isfinite(truth)
    ours = fit.predict(at).values
    errors = np.array([ours - truth, kriged_ratios(pr, withheld)[:, withheld] - truth])[:, seen]
    rms, absolute = np.sqrt(np.mean(errors**2, axis=1)), np.abs(errors).mean(axis=1)
    bias = errors.sum(axis=1) / truth[seen].sum()
    members = fit.sample(MEMBERS, seed=0, noise=True).predict(at).values
    inside = (members.min(axis=0) <= truth) & (truth <= members.max(axis=0))
    is_dry = np.tile(fit.climatology(at).values < DRY_MM, (len(truth) // 12, 1))
    covered = [inside[seen & part].mean() for part in (is_dry, ~is_dry)]
    print(
        f"{name:10} RMS {rms[0]:.1f} mm, peer {rms[1]:.1f}; "
        f"mean absolute {absolute[0]:.2f}, peer {absolute[1]:.2f}; "
        f"total {bias[0]:+.1%}, peer {bias[1]:+.1%}; covered {covered[0]:.1%} dry, {covered[1]:.1%} wet",
        flush=True,
    )
    return rms[0] / rms[1], absolute[0] / absolute[1], *covered, ours.min()


def main():
    random = np.random.default_rng(0)
    table = np.array([score(name, pr, random) for name, pr in networks()])
    rms, absolute, dry, wet, _ = table.mean(axis=0)
    print(f"Over the peer: RMS {rms:.3f}, absolute {absolute:.3f}; covered {dry:.1%} dry, {wet:.1%} wet")
    return verdict(
        never_negative=table[:, -1].min() >= 0,
        error=max(rms, absolute) <= 0.98,
        coverage=0.92 <= min(dry, wet) <= max(dry, wet) <= 0.97,
    )


if __name__ == "__main__":
    sys.exit(main())
