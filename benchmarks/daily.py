"""Daily maps: errors and extremes at withheld stations, and speed beside gridpp's optimal interpolation.

python benchmarks/daily.py [withheld] [speed] [scaling]
"""

import itertools
import sys
import time
import warnings

import numpy as np
import xarray as xr
from measuring import data_file, in_new_process, verdict
from scipy.spatial import KDTree

import climspline

FOLDS, MEMBERS, WET_MM = 5, 30, 1.0
NETWORKS = [
    ("trentino", "tasmin", 1991, 1996),
    ("trentino", "tasmax", 1991, 1996),
    ("germany", "tasmin", 1991, 1996),
    ("alps", "tas", 2011, 2014),
    ("us_central", "tasmax", 1990, 1993),
    ("trentino", "pr", 1991, 1996),
    ("germany", "pr", 1991, 1996),
    ("catalonia", "pr", 2016, 2018),
    ("us_central", "pr", 1990, 1993),
]
RESOLUTION = 0.125
TIMED_DAYS, TUNING_DAYS, SCORED_DAYS = 8, 12, 120


def load(name, variable):
    data = xr.load_dataset(data_file(f"daily/{name}_daily.nc"))[variable]
    return data.isel(station=data.elevation.notnull().values).transpose("station", "time")


def places(data):
    return xr.Dataset(coords={name: ("station", data[name].values) for name in ("lat", "lon", "elevation")})


def longest_runs(is_in):
    """Along the last axis."""
    counts = np.cumsum(is_in, axis=-1)
    return (counts - np.maximum.accumulate(counts * ~is_in, axis=-1)).max(axis=-1)


def indices(values, seen, variable):
    """Of (..., station, day) values in one year, on the days that each station reported."""
    if variable == "pr":
        wettest = np.where(seen, values, 0).max(axis=-1)
        return {"wettest day": wettest, "longest dry spell": longest_runs(seen & (values < WET_MM))}
    hot = {"tasmax": 30, "tas": 22, "tasmin": 15}[variable]
    return {
        "hot days": np.sum(seen & (values > hot), axis=-1),
        "frost days": np.sum(seen & (values < 0), axis=-1),
    }


def extremes(data, estimate):
    """Each yearly index of the `estimate`, as a ratio to that of the withheld `data`."""
    year, totals = data.time.dt.year.values, {}
    for each in np.unique(year):
        truth = data.values[:, year == each]
        seen = np.isfinite(truth)
        true, found = (indices(values, seen, data.name) for values in (truth, estimate[..., year == each]))
        for name in true:
            totals[name] = totals.get(name, 0) + np.array([found[name].mean(), true[name].mean()])
    return {name: round(float(found / true), 3) for name, (found, true) in totals.items()}


def withheld():
    worst = 0
    for name, variable, first, last in NETWORKS:
        data = load(name, variable).sel(time=slice(str(first), str(last)))
        data = data[(data.notnull().mean("time") > 0.5).values]
        data = data[np.random.default_rng(0).permutation(len(data))[:200]]
        mean, members = np.empty(data.shape), np.empty((MEMBERS, *data.shape), np.float32)
        for fold in range(FOLDS):
            out = np.arange(len(data)) % FOLDS == fold
            fit, at = data[~out].spline.fit(step="day"), places(data[out])
            mean[out] = fit.predict(at).transpose("station", "time")
            members[:, out] = (
                fit.sample(MEMBERS, seed=0, noise=True).predict(at).transpose("member", "station", "time")
            )
        ratios = extremes(data, members)
        error = np.sqrt(np.nanmean((mean - data.values) ** 2))
        print(
            f"{name} {variable}: RMS error {error:.2f}; members {ratios}; mean field {extremes(data, mean)}"
        )
        worst = max(worst, *(abs(ratio - 1) for ratio in ratios.values()))
    return {"extremes_within_a_tenth": worst <= 0.1}


def hottest_days(data=None):
    """The shape of the result, the seconds of CPU from the file to it, and its grid."""
    warnings.simplefilter("ignore", climspline.DataWarning)
    start = time.process_time()
    data = load("us_west", "tasmax") if data is None else data
    fit = data.spline.fit(step="day")
    fitted = time.process_time()
    hottest = fit.predict(RESOLUTION).resample(time="YS").max().compute()
    return hottest, fitted - start, time.process_time() - fitted


class Gridpp:
    """Optimal interpolation of each day. Its first guess is that day's regression on height and position."""

    def __init__(self, data):
        import gridpp

        self.gridpp, self.data = gridpp, data

    def day(self, day, targets, geometry, settings):
        km, metres, noise, count = settings
        own = self.data.isel(time=day).dropna("station")
        columns = [
            np.c_[np.ones(len(lat)), lat, lon, height] for lat, lon, height in (targets, self.columns(own))
        ]
        slopes = np.linalg.lstsq(columns[1], own.values, rcond=None)[0]
        guess = columns[0] @ slopes
        is_grid = isinstance(geometry, self.gridpp.Grid)
        return self.gridpp.optimal_interpolation(
            geometry,
            guess.reshape(geometry.size()) if is_grid else guess,
            self.gridpp.Points(*self.columns(own)),
            own.values,
            np.full(len(own), noise),
            columns[1] @ slopes,
            self.gridpp.BarnesStructure(1000.0 * km, metres),
            count,
        )

    @staticmethod
    def columns(data):
        return [data[name].values.astype(float) for name in ("lat", "lon", "elevation")]

    def error(self, truth, days, settings):
        targets = self.columns(truth)
        points = self.gridpp.Points(*targets)
        errors = [self.day(day, targets, points, settings) - truth.values[:, day] for day in days]
        return float(np.sqrt(np.nanmean(np.square(errors))))


def speed():
    from climspline.terrain.ground import Ground

    (hottest, fitting, mapping), gigabytes = in_new_process(hottest_days)
    data = load("us_west", "tasmax")
    days, is_out = data.sizes["time"], np.arange(len(data)) % FOLDS == 0
    peer, truth = Gridpp(data[~is_out]), data[is_out]
    # Its settings are chosen on the very stations that score it.
    choices = itertools.product((100, 200, 400), (700, 2000, 6000), (0.2, 0.6), (15, 30, 50))
    best = min(choices, key=lambda each: peer.error(truth, range(0, days, days // TUNING_DAYS - 1), each))
    scored = np.linspace(0, days - 1, SCORED_DAYS).astype(int)
    ours = data[~is_out].spline.fit(step="day").predict(places(truth)).transpose("station", "time").values
    error = np.sqrt(np.nanmean((ours - truth.values)[:, scored] ** 2))

    lat, lon = (each.values for each in xr.broadcast(hottest.lat, hottest.lon))
    relief = 1000 * Ground.at(lat.ravel(), lon.ravel(), lat.ravel() * np.nan).relief
    grid = peer.gridpp.Grid(lat, lon, relief.reshape(lat.shape))
    start = time.process_time()
    for day in scored[:: SCORED_DAYS // TIMED_DAYS]:
        Gridpp(data).day(day, (lat.ravel(), lon.ravel(), relief), grid, best)
    theirs = (time.process_time() - start) / TIMED_DAYS * days
    print(f"{lat.size:,} cells, {days:,} days")
    print(
        f"climspline: {fitting:.1f} s to fit, {mapping:.1f} s to map, {gigabytes:.2f} GB; error {error:.2f}"
    )
    print(
        f"gridpp {best}: {theirs:.0f} s, from {TIMED_DAYS} days; error {peer.error(truth, scored, best):.2f}"
    )
    return {"150_times_as_fast": theirs >= 150 * (fitting + mapping), "memory": gigabytes <= 2.5}


def denser(data, times):
    """Made-up stations around the real ones, each a blend of its nearest three with noise."""
    random = np.random.default_rng(0)
    many = data.isel(station=np.tile(np.arange(len(data)), times)).drop_vars("station", errors="ignore")
    many = many.assign_coords(
        {name: many[name] + random.normal(0, 0.3, len(many)) for name in ("lat", "lon")}
    )
    near = KDTree(np.c_[data.lat, data.lon]).query(np.c_[many.lat, many.lon], 3)[1]
    departures = (data - data.mean("time")).fillna(0).values
    own = np.tile(departures, (times, 1))
    return many - own + departures[near].mean(axis=1) + random.normal(0, 0.7, many.shape)


def scaling():
    data = load("us_west", "tasmax")
    short = data.sel(time=slice("2001", "2003"))
    cases = {
        "3 years": short,
        "30 years": data,
        "3 years, 10 times the stations": denser(short, 10).rename("tasmax"),
    }
    seconds = {}
    for name, case in cases.items():
        seconds[name] = sum(hottest_days(case.assign_attrs(data.attrs))[1:])
        print(f"{name}: {seconds[name]:.1f} s")
    return {"linear_cost": max(seconds.values()) <= 12 * seconds["3 years"]}


if __name__ == "__main__":
    warnings.simplefilter("ignore", climspline.DataWarning)
    met = {}
    for part in sys.argv[1:] or ("withheld", "speed", "scaling"):
        met |= {"withheld": withheld, "speed": speed, "scaling": scaling}[part]()
    sys.exit(verdict(**met))
