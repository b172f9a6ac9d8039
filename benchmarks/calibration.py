"""Whether intervals cover, tests keep their level, and robust fits resist. Name parts to run only those."""

import sys

import numpy as np
import pandas as pd
import withheld
import xarray as xr
from measuring import data_file, timed, verdict

from climspline.cf.space.places import find_places
from climspline.kernels.sphere import SphereKernel, unit_vectors

GRID = xr.Dataset(coords={"lat": np.arange(-82.5, 90, 15), "lon": np.arange(0.0, 360, 15)})


def stations_with(values, lat, lon):
    coords = {"time": 1961 + np.arange(len(values)), "lat": ("station", lat), "lon": ("station", lon)}
    return xr.DataArray(values, coords, ("time", "station"), "tas")


def network(rng, count):
    """Stations that crowd the north, and the Cholesky root of a kernel over them and then `GRID`."""
    lat, lon, cells = (
        np.degrees(np.arcsin(2 * rng.beta(2, 1.2, count) - 1)),
        rng.uniform(0, 360, count),
        find_places(GRID),
    )
    points = unit_vectors(np.r_[lat, cells.lat], np.r_[lon, cells.lon])
    return lat, lon, np.linalg.cholesky(SphereKernel("exponential", 3000)(points))


def persistent(rng, coefficient, shape):
    """AR(1) series along the first axis, with unit variance."""
    values = rng.standard_normal(shape)
    for step in range(1, len(values)):
        values[step] = coefficient * values[step - 1] + (1 - coefficient**2) ** 0.5 * values[step]
    return values


def simulated_coverage(seed, count=300, years=40, members=80):
    """One world drawn from the climate model, whose parameters the fit is not told."""
    rng = np.random.default_rng(seed)
    lat, lon, root = network(rng, count)
    decades, fields = (
        (np.arange(years)[:, None] - years / 2) / 10,
        rng.standard_normal((years + 2, len(root))) @ root.T,
    )
    world = (
        10 + 5 * fields[0] + (0.2 + 0.15 * fields[1]) * decades + fields[2:] + rng.normal(0, 0.2, (years, 1))
    )
    seen = world[:, :count] + rng.normal(0, 1, count) + 0.2 * persistent(rng, 0.9, (years, count))
    seen += rng.normal(0, 0.3, seen.shape)
    start = rng.integers(-years, years * 2 // 3, count)
    seen[(np.arange(years)[:, None] < start) | (rng.random(seen.shape) < 0.1)] = np.nan

    ensemble = stations_with(seen, lat, lon).spline.fit().sample(members, seed=seed)
    drawn = ensemble.predict(GRID).values.reshape(members, years, -1)
    both, cells = np.r_[world[None, :, count:], drawn], find_places(GRID)
    anomalies = both - both.mean(axis=1, keepdims=True)
    regions = (
        cells.area[:, None] * np.c_[cells.lat > 30, abs(cells.lat) < 30, cells.lat < -30, cells.lat < 90]
    )
    figures = {
        "field": both,
        "anomaly": anomalies,
        "trend": (anomalies * decades).sum(axis=1),
        "regional mean": both @ regions,
        "regional anomaly": anomalies @ regions,
    }
    return {name: inside(values[0], values[1:]).mean() for name, values in figures.items()}


def inside(truth, members):
    """Between the order statistics that would hold a further member 95% of the time."""
    low, high = np.quantile(members, [0.025, 0.975], axis=0, method="weibull")
    return (low <= truth) & (truth <= high)


def simulated(worlds=30):
    table = pd.DataFrame([simulated_coverage(seed) for seed in range(worlds)])
    print(f"Coverage in {worlds} simulated worlds", (100 * table.agg(["mean", "sem"])).round(1), sep="\n")
    return {"simulated_coverage": table.mean().between(0.93, 0.97).all()}


def lasting_coverage(seed, coefficient, count=200, years=60):
    """The share of the true trends between the stations that their 95% intervals cover."""
    rng = np.random.default_rng(seed)
    lat, lon, root = network(rng, count)
    world = persistent(rng, coefficient, (years, len(root))) @ root.T
    seen = world[:, :count] + rng.normal(0, 0.2, (years, count))
    seen[rng.random(seen.shape) < 0.15] = np.nan
    members = stations_with(seen, lat, lon).spline.fit().sample(80, seed=seed).trend(GRID).values
    return inside(np.polyfit(np.arange(years) / 10, world[:, count:], 1)[0], members.reshape(80, -1)).mean()


def lasting(worlds=20):
    shares = {c: [lasting_coverage(seed, c) for seed in range(worlds)] for c in (0.0, 0.5, 0.8)}
    table = pd.DataFrame(shares)
    print("Coverage of trends, by AR(1) coefficient", (100 * table.agg(["mean", "sem"])).round(1), sep="\n")
    return {"lasting_coverage": table.mean().between(0.92, 0.97).all()}


def zone_coverage(case, members=100):
    ensemble = case.training.spline.fit("tas").sample(members, seed=0, noise=True)
    observed = case.whole.tas.values[case.hidden]
    both = np.r_[observed[None], ensemble.predict(case.targets).transpose("member", "station", "time").values]
    both = np.where(np.isfinite(observed), both, np.nan)
    both -= np.nanmean(both, axis=2, keepdims=True)
    hits = np.where(np.isfinite(observed), inside(both[0], both[1:]), np.nan)
    zone = np.digitize(np.abs(case.targets.lat.values), [23.5, 60])
    by_zone = {
        name: np.nanmean(hits[zone == number]) for number, name in enumerate(["tropics", "middle", "high"])
    }
    return {"all": np.nanmean(hits), **by_zone}


def real():
    archive = data_file("stations/ghcnm4_qcf.nc")
    cases = [(season, seed) for season in ("DJF", "JJA") for seed in (0, 1)]
    table = pd.DataFrame({case: zone_coverage(withheld.split(archive, *case)) for case in cases}).T
    print("Coverage of anomalies at withheld stations, by season and seed", (100 * table).round(1), sep="\n")
    return {"real_coverage": table["all"].between(0.92, 0.97).all() and (table >= 0.88).all(axis=None)}


def significant_cells(seed, warming=0.0, count=120, years=60):
    """Of AR(1) weather with coefficient 0.5, where the land north of 40°N warms by `warming` a decade."""
    rng = np.random.default_rng(seed)
    lat, lon, root = network(rng, count)
    values = persistent(rng, 0.5, (years, count)) @ root[:count, :count].T + rng.normal(
        0, 0.2, (years, count)
    )
    values += warming * (lat > 40) * np.arange(years)[:, None] / 10
    values[rng.random(values.shape) < 0.15] = np.nan
    return stations_with(values, lat, lon).spline.fit().trend_test(GRID).significant


def false_trends(maps=100):
    false = np.mean([bool(significant_cells(seed).any()) for seed in range(maps)])
    found = np.mean([significant_cells(seed, 0.5).sel(lat=slice(50, 90)).mean() for seed in range(10)])
    print(f"{false:.0%} of {maps} trendless maps have a significant cell")
    print(
        f"{found:.0%} of the cells are significant in a region that warms by half the weather's size a decade"
    )
    return {"false_trends": false <= 0.1, "real_trends": found > 0.5}


def corrupted(case, seed=0):
    """The case with 1% of its training values grossly wrong, and which those are."""
    rng, values = np.random.default_rng(seed), case.whole.tas.values
    mistakes = [
        -values,
        10 * values,
        values / 10,
        1.8 * values + 32,
        values + rng.choice([-10, 10], values.shape),
    ]
    wrong = np.choose(rng.integers(len(mistakes), size=values.shape), mistakes)
    # A wrong sign on 0.3 °C is no gross error.
    possible = np.isfinite(case.shown) & (np.abs(wrong - values) > 5)
    chosen = possible & (rng.random(values.shape) < 0.01 * np.isfinite(case.shown).sum() / possible.sum())
    return case._replace(whole=case.whole.copy(data={"tas": np.where(chosen, wrong, values)})), chosen


def robust():
    case = withheld.split(data_file("stations/ghcnm4_qcf.nc"))
    dirty, chosen = corrupted(case)
    fit = dirty.training.spline.fit("tas", robust=True)
    estimates = {
        "clean": withheld.by_climspline(case),
        "corrupted": withheld.by_climspline(dirty, scale=1),  # or the impossible values would stop it
        "corrupted, robust": withheld.estimate_of(fit, dirty),
    }
    errors = {name: withheld.errors(case, estimate)["anomaly"] for name, estimate in estimates.items()}
    listed, (station, time) = fit.suspect_values(), np.nonzero(chosen)
    wrong = set(zip(case.whole.station_id.values[station], case.whole.time.values[time], strict=True))
    found = len(wrong & set(zip(listed.station, listed.time.values, strict=True)))
    print("Anomaly error:", {name: round(error, 4) for name, error in errors.items()})
    print(f"{found / len(wrong):.1%} of {len(wrong)} corrupted are listed, with {len(listed) - found} others")
    return {
        "robust_error": errors["corrupted, robust"] <= 1.03 * errors["clean"],
        "listed": found >= 0.9 * len(wrong),
    }


def cost():
    case = withheld.split(data_file("stations/ghcnm4_qcf.nc"))
    case.training.isel(station=slice(100)).spline.fit("tas")  # compiles
    fit, once = timed(case.training.spline.fit, "tas")
    seconds = timed(fit.sample(100, seed=0).trend().compute)[1]
    print(f"100 trend maps take {seconds:.1f} s, {seconds / once:.1f} times the fit's {once:.1f} s")
    return {"ensemble_cost": seconds <= 10 * once}


if __name__ == "__main__":
    parts = {part.__name__: part for part in (simulated, lasting, real, false_trends, robust, cost)}
    sys.exit(verdict(**{key: met for name in sys.argv[1:] or parts for key, met in parts[name]().items()}))
