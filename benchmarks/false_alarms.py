"""How often each test rejects at 5% in simulated worlds with persistent weather and no true effect.

python benchmarks/false_alarms.py [arrays] [fits]

The large counts run the tests' arithmetic on arrays. A smaller number of worlds is observed at gappy
stations and fitted, as a user would.
"""

import sys

import numpy as np
import pandas as pd
import scipy.signal
import xarray as xr
from calibration import persistent
from measuring import verdict

import climspline  # noqa: F401
from climspline.kernels.sphere import SphereKernel, unit_vectors
from climspline.ssanova.posterior.contrasts import Contrast, ContrastTest, mean_weights, slope_weights
from climspline.ssanova.posterior.significance import Tested, discoveries


def steps(years, cycle):
    return np.divmod(np.arange(years * cycle), cycle)


def regression(years, index=None, cycle=1, column=0, split=None):
    """The slope on time (column 0) or on the index (1). With `split`, later years' less earlier years'."""
    year, phase = steps(years, cycle)
    columns = np.column_stack([year / 10, *([] if index is None else [index])])
    periods = (year >= 0,) if split is None else (year >= split[0], year < split[1])
    slopes = [slope_weights(columns, phase, inside)[[column]] for inside in periods]
    return Contrast(year, phase, slopes[0] - sum(slopes[1:]), columns, periods, cycle > 1)


def change(years, length):
    """The last years' mean less the first years'."""
    year, phase = steps(years, 1)
    first, second = year < length, year >= years - length
    weights = mean_weights(phase, second) - mean_weights(phase, first)
    return Contrast(year, phase, weights, year[:, None] / 10, (first, second))


def tested(contrast, values, is_map=False, other=None, by_ranks=False):
    """Of (step, series) values, less those of another (contrast, values). A map shares its prior."""
    sides = [(contrast, values)] + ([] if other is None else [(other[0], -other[1])])
    test = ContrastTest([each for each, _ in sides], by_ranks)
    rows = sum(test.rows(each) @ field for each, field in sides)
    sample = rows[1 : 1 + len(test.years)] if is_map else None
    return Tested(*test.run(rows, np.zeros((1, rows.shape[1])), 100, 0.05, sample)[:, 0])


def el_nino(rng, years, cycle=12):
    """An oscillation of about four years, which is strongest in December."""
    months = scipy.signal.lfilter([1], [1, -1.82, 0.84], rng.standard_normal(12 * years + 120))[120:]
    months *= (1 + 0.3 * np.cos(2 * np.pi * np.arange(len(months)) / 12)) / months.std()
    return months.reshape(years * cycle, -1).mean(axis=1)


def wintry(values):
    """Monthly values that vary three times as much in January as in July."""
    return (values.T * (1 + 0.5 * np.cos(2 * np.pi * np.arange(len(values)) / 12))).T


def array_world(rng, years, coefficient, root):
    """The p-values of every test. Places are independent series if `root` is None, and else a map."""
    is_map, count = root is not None, 40

    def weather(own=coefficient, cycle=1):
        values = persistent(rng, own, (years * cycle, count))
        return values @ root.T if is_map else values

    nino, slow = el_nino(rng, years, 1), persistent(rng, 0.8, years)
    land = wintry(weather(0.3, 12)) + 0.5 * weather().repeat(12, axis=0)
    sea = weather(max(coefficient, 0.1) ** (1 / 12), 12)
    monthly_nino, nao = el_nino(rng, years), wintry(persistent(rng, 0.2, 12 * years))
    half, plain = years // 2, regression(years)
    cases = {
        "trend": (plain, weather()),
        "response to El Niño": (regression(years, nino, column=1), weather()),
        "response to a slow index": (regression(years, slow, column=1), weather()),
        "monthly land, El Niño": (regression(years, monthly_nino, 12, 1), land),
        "monthly land, a fast index": (regression(years, nao, 12, 1), land),
        "monthly sea, El Niño": (regression(years, monthly_nino, 12, 1), sea),
        "remove": (regression(years, nino), weather() + nino[:, None]),
        "remove, monthly": (regression(years, monthly_nino, 12), land + monthly_nino[:, None]),
        "minus a period": (regression(years, split=(half, half)), weather() + 0.05 * plain.year[:, None]),
        "minus the whole record": (regression(years, split=(half, years)), weather()),
        "change": (change(years, half), weather()),
        "change, periods apart": (change(years, years // 3), weather()),
    }
    found = {name: tested(*case, is_map) for name, case in cases.items()}
    found["minus a fit"] = tested(plain, weather(), is_map, (plain, weather(coefficient / 2)))
    own = el_nino(rng, years, 1)
    other = (regression(years, own), weather() + own[:, None])
    found["minus a fit, own indices"] = tested(*cases["remove"], is_map, other)
    found["remove, Mann-Kendall"] = tested(*cases["remove"], is_map, by_ranks=True)
    return {name: each.pvalue for name, each in found.items()}


def rates(worlds):
    """Per cent of places with p < 0.05, its standard error, and per cent of maps with any discovery."""
    shares = pd.DataFrame([{name: np.mean(p < 0.05) for name, p in world.items()} for world in worlds])
    maps = pd.DataFrame([{name: discoveries(p, 0.05).any() for name, p in world.items()} for world in worlds])
    return 100 * pd.DataFrame({"places": shares.mean(), "error": shares.sem(), "maps": maps.mean()})


def scattered(rng, count):
    lat, lon = np.degrees(np.arcsin(rng.uniform(-1, 1, count))), rng.uniform(0, 360, count)
    return lat, lon, np.linalg.cholesky(SphereKernel("exponential", 3000)(unit_vectors(lat, lon)))


def arrays(worlds=150, seed=0):
    rng, tables = np.random.default_rng(seed), {}
    for kind, root in (("map", scattered(rng, 40)[2]), ("series", None)):
        for years in (30, 60):
            for coefficient in (0.3, 0.6):
                found = [array_world(rng, years, coefficient, root) for _ in range(worlds)]
                tables[kind, years, coefficient] = rates(found)
    places = pd.DataFrame({key: table["places"] for key, table in tables.items()})
    maps = pd.DataFrame({key: table["maps"] for key, table in tables.items()})["map"]
    print("Per cent rejected, by years and AR(1) coefficient", places.round(1).to_string(), sep="\n")
    print(f"Standard errors are up to {max(table['error'].max() for table in tables.values()):.1f}.")
    print("Per cent of maps with any discovery", maps.mean(axis=1).round(1).to_string(), sep="\n")
    return {
        f"{kind}_rejections": places[kind].stack([0, 1]).between(3, 7).all() for kind in ("map", "series")
    }


def fitted_world(seed, count=100, years=50, coefficient=0.5):
    """The p-values at the stations of a world that is observed with noise and gaps, and fitted."""
    rng = np.random.default_rng(seed)
    lat, lon, root = scattered(rng, count)
    coords = {"time": 1961 + np.arange(years), "lat": ("station", lat), "lon": ("station", lon)}

    def fit():
        values = persistent(rng, coefficient, (years, count)) @ root.T + rng.normal(0, 0.2, (years, count))
        values[rng.random(values.shape) < 0.05] = np.nan
        return xr.DataArray(values, coords, ("time", "station"), "tas").spline.fit(terrain=False)

    one, other, at = fit(), fit(), xr.Dataset(coords=coords).drop_vars("time")
    nino = {"nino": pd.Series(el_nino(rng, years), pd.date_range("1961", periods=12 * years, freq="MS"))}
    early, late = (1961, 1960 + years // 2), (1961 + years // 2, 1960 + years)
    found = {
        "trend": one.trend_test(at),
        "response": one.response(nino, at),
        "remove": one.trend_test(at, remove=nino),
        "minus a period": one.trend_test(at, period=late, minus=early),
        "minus a fit": one.trend_test(at, minus=other),
        "change": one.change(early, late, at),
    }
    return {name: each.pvalue.values.ravel() for name, each in found.items()}


def fits(worlds=40):
    table = rates([fitted_world(seed) for seed in range(worlds)])
    print(f"Per cent rejected in {worlds} fitted worlds", table.round(1).to_string(), sep="\n")
    return {"fitted_rejections": table["places"].between(3, 7).all()}


if __name__ == "__main__":
    parts = {part.__name__: part for part in (arrays, fits)}
    sys.exit(verdict(**{key: met for name in sys.argv[1:] or parts for key, met in parts[name]().items()}))
