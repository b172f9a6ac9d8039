"""The local basis against dense kriging and GPBoost on the whole archive, and how its cost grows.

Name "peers" or "growth" to run one part. The first needs about 6 GB.
"""

import sys

import numpy as np
import pandas as pd
import scipy.linalg
import xarray as xr
from measuring import data_file, in_new_process, peak_gigabytes, timed, verdict

import climspline  # noqa: F401 (registers the accessor)
from climspline.kernels.sphere import EARTH_RADIUS_KM, SphereKernel, unit_vectors

MONTHS = ["1900-03", "1925-11", "1950-07", "1975-01", "2000-09", "2020-05"]


def dense(kernel, sites, amplitude, noise, values, targets, target_amplitude):
    """Ordinary kriging from every station, with standard deviations that may vary by place."""
    system = kernel(sites)
    system *= amplitude
    system *= amplitude[:, None]
    system.flat[:: len(sites) + 1] += noise**2
    factor = scipy.linalg.cho_factor(system.T, overwrite_a=True, check_finite=False)
    of_values, of_ones = scipy.linalg.cho_solve(factor, np.c_[values, np.ones(len(sites))], False, False).T
    mean = of_values.sum() / of_ones.sum()
    return mean + target_amplitude * (kernel(targets, sites) @ (amplitude * (of_values - mean * of_ones)))


def by_gpboost(power, sites, values, targets):
    """Its predictions, and the noise variance, the sill and the range that it fits."""
    import gpboost

    model = gpboost.GPModel(
        gp_coords=sites, cov_function="powered_exponential", cov_fct_shape=power, gp_approx="vecchia"
    )
    model.fit(values, X=np.ones((len(sites), 1)))
    found = model.predict(gp_coords_pred=targets, X_pred=np.ones((len(targets), 1)))["mu"]
    return found, np.asarray(model.get_cov_pars(format_pandas=False)).ravel()[:3]


def one_month(fit, shown, away, month):
    """Errors at the withheld stations, and seconds, by method.

    The peers are given climspline's station levels, its power, and its distance for a height. A withheld
    station's level is climspline's mean error there in the other years.
    """
    fields, same = fit.plot.fields, shown.time.dt.month == int(month[-2:])
    fitted = fields.schedule.fits[(), int(month[-2:]) - 1].value
    spline, year = fitted.anomalies, int(month[:4]) - shown.time.dt.year.item(0)
    targets = spline.geography.sites(fields.points(fields.targets(away.drop_vars("time").isel(time=0))))
    values, truth = shown.sel(time=same).values.T[:, fitted.used], away.sel(time=same).values.T
    ours, at_sites = (
        spline.evaluate(spline.process.modes, sites)[0] for sites in (targets, spline.process.sites)
    )
    seen, sites = np.isfinite(values[year]), spline.process.sites
    anomalies = values[year, seen] - np.nanmean((values - at_sites)[:, seen], axis=0)
    others = np.ma.masked_invalid(np.delete(truth - ours, year, axis=0))
    wanted = np.where(others.count(axis=0) >= 5, truth[year] - others.mean(axis=0).filled(0), np.nan)

    sites, kernel, ones = sites[seen], spline.process.kernel, np.ones(seen.sum())
    (boosted, (noise, sill, reach)), boosting = timed(
        by_gpboost, kernel.power, sites.vectors, anomalies, targets.vectors
    )
    own = SphereKernel("exponential", reach * EARTH_RADIUS_KM, kernel.power)
    plain = timed(
        dense, own, sites.vectors, ones * sill**0.5, noise**0.5, anomalies, targets.vectors, sill**0.5
    )
    size = spline.process.field[1:].mean() ** 0.5
    scales = (size * sites.amplitude, sites.noise, anomalies, targets.vectors, size * targets.amplitude)
    methods = {
        "climspline": (ours[year], np.nan),
        "dense kriging": plain,
        "dense kriging, with climspline's kernel and scales": timed(dense, kernel, sites.vectors, *scales),
        "GPBoost": (boosted, boosting),
    }
    return {name: (found - wanted, seconds) for name, (found, seconds) in methods.items()}, seen.sum()


def peers():
    tas = xr.load_dataset(data_file("stations/ghcnm4_qcf.nc")).tas
    del tas.time.attrs["bounds"]
    hidden = np.random.default_rng(0).random(tas.sizes["station"]) < 0.03
    shown, away = tas[~hidden], tas[hidden]
    fit, whole = timed(shown.spline.fit)
    months, counts = zip(*(one_month(fit, shown, away, month) for month in MONTHS), strict=True)
    rows = {
        name: {
            "error": np.nanmean(np.concatenate([month[name][0] for month in months]) ** 2) ** 0.5,
            "seconds a month": np.mean([month[name][1] for month in months]),
        }
        for name in months[0]
    }
    rows["climspline"]["seconds a month"] = whole * np.mean(counts) / shown.count().item()
    table = pd.DataFrame(rows).T
    print(f"{len(MONTHS)} months, of {min(counts):,} to {max(counts):,} stations", table.round(4), sep="\n")
    error, seconds = table["error"], table["seconds a month"]
    return {
        "dense_error": error["climspline"] <= 1.01 * error.filter(like="dense").min(),
        "gpboost_time": seconds["climspline"] < seconds["GPBoost"],
    }


def simulated(count, years=60):
    """Stations all over the globe, with weather at all scales, and records that start late."""
    rng = np.random.default_rng(0)
    lat, lon = np.degrees(np.arcsin(rng.uniform(-1, 1, count))), rng.uniform(0, 360, count)
    turns, phases = rng.normal(size=(3, 400)) * np.geomspace(1, 100, 400), rng.uniform(0, 7, 400)
    sizes = rng.normal(size=(400, years)) * np.geomspace(0.2, 0.01, 400)[:, None]
    blocks = np.array_split(unit_vectors(lat, lon), 100)
    values = np.concatenate([np.cos(block @ turns + phases) @ sizes for block in blocks])
    values += rng.normal(0, 0.2, values.shape) + 25 * np.cos(np.radians(lat))[:, None]
    values[np.arange(years) < rng.integers(-years, years - 10, (count, 1))] = np.nan
    coords = {"time": 1961 + np.arange(years), "lat": ("station", lat), "lon": ("station", lon)}
    return xr.DataArray(values, coords, ("station", "time"), "tas")


def cost_of(count):
    """Seconds, and the memory in GB before the data are made."""
    simulated(300, 12).spline.fit(basis="local")  # compiles
    idle = peak_gigabytes()
    return timed(simulated(count).spline.fit)[1], idle


def growth():
    costs = []
    for count in (10_000, 100_000):
        (seconds, idle), peak = in_new_process(cost_of, count)
        print(f"{count:,} stations: {seconds:.1f} s, and {peak - idle:.2f} GB beyond {idle:.2f} at rest")
        costs.append((seconds, peak - idle))
    time, memory = np.divide(*costs[::-1])
    print(f"Ten times the stations take {time:.1f} times the time and {memory:.1f} times the memory")
    return {"time_growth": time <= 12, "memory_growth": memory <= 12}


if __name__ == "__main__":
    parts = {part.__name__: part for part in (peers, growth)}
    sys.exit(verdict(**{key: met for name in sys.argv[1:] or parts for key, met in parts[name]().items()}))
