"""All of GHCN-Monthly, month by month: time against dense kriging, memory, and two checks of the result.

Name "speed" or "withheld" to run one part. With --figure FILE, the first draws the land mean.
"""

import argparse
import sys

import numpy as np
import pandas as pd
import scipy.linalg
import xarray as xr
from measuring import data_file, in_new_process, timed, verdict
from scipy.spatial.distance import cdist

import climspline  # noqa: F401 (registers the accessor)
from climspline.kernels.sphere import EARTH_RADIUS_KM, unit_vectors

PUBLISHED = {"berkeley_land": "Berkeley Earth", "noaa_land_v6": "NOAAGlobalTemp v6", "crutem5": "CRUTEM5"}


def archive():
    return xr.load_dataset(data_file("stations/ghcnm4_qcf.nc"))


def krige(points, values):
    covariance = cdist(points, points)
    np.exp(np.multiply(covariance, -EARTH_RADIUS_KM / 2000, out=covariance), out=covariance)
    covariance.flat[:: len(points) + 1] += 0.04
    factor = scipy.linalg.cho_factor(covariance.T, overwrite_a=True, check_finite=False)
    return scipy.linalg.cho_solve(factor, values, check_finite=False)


def kriging_seconds(ds):
    """Five months are solved, from the emptiest to the fullest, and the rest interpolated by their size."""
    counts, points = ds.tas.count("station").values, unit_vectors(ds.lat, ds.lon)
    months = [np.abs(counts - size).argmin() for size in np.linspace(counts.min(), counts.max(), 5)]
    fields = [ds.tas.values[:, month].astype(float) for month in months]
    seconds = [timed(krige, points[np.isfinite(field)], field[np.isfinite(field)])[1] for field in fields]
    return np.exp(np.interp(np.log(counts), np.log(counts[months]), np.log(seconds))).sum()


def land_mean():
    fit, seconds = timed(archive().spline.fit, "tas")
    print(fit, flush=True)
    return fit.mean("land", baseline=(1961, 1990)).groupby("time.year").mean().to_series(), seconds


def draw(table, path):
    import matplotlib.pyplot as plt

    figure, (top, bottom) = plt.subplots(
        2, figsize=(8, 5.5), sharex=True, height_ratios=(2, 1), layout="constrained"
    )
    for name in PUBLISHED.values():
        top.plot(table[name], linewidth=1, label=name)
        bottom.plot(table[name] - table["climspline"], linewidth=1)
    top.plot(table["climspline"], "k", linewidth=1.4, label="climspline on GHCN-Monthly v4")
    bottom.axhline(0, color="k", linewidth=0.8)
    top.set(title="Global land temperature", ylabel="Anomaly from 1961–1990 (°C)")
    bottom.set(ylabel="Less climspline (°C)", xlim=table.index[[0, -1]])
    top.legend(frameon=False)
    figure.savefig(path, dpi=110)


def speed(arguments):
    (series, seconds), peak = in_new_process(land_mean)
    peer = kriging_seconds(archive())
    print(f"climspline: {seconds:.0f} s, {peak:.1f} GB")
    print(f"kriging: {peer / 3600:.1f} h, {peer / seconds:.0f} times as long")
    monthly = pd.read_csv(data_file("series/land_monthly_1961_1990_base.csv")).groupby("year")[
        list(PUBLISHED)
    ]
    table = monthly.mean().where(monthly.count() == 12).rename(columns=PUBLISHED)
    table = table.assign(climspline=series).loc[1880:2025]
    apart = (
        table.sub(table["climspline"], axis=0).loc[1900:2017, list(PUBLISHED.values())] ** 2
    ).mean() ** 0.5
    print("RMS difference of annual land means, 1900-2017:", apart.round(3).to_dict(), flush=True)
    if arguments.figure:
        draw(table, arguments.figure)
    return {
        "speed": peer >= 130 * seconds,
        "memory": peak <= 4,
        "land_mean": apart["Berkeley Earth"] <= 0.045,
    }


def withheld(arguments):
    ds, random = archive(), np.random.default_rng(arguments.seed)
    hidden = random.random(ds.sizes["station"]) < 0.03
    away = ds.isel(station=hidden)
    misses = (ds.isel(station=~hidden).spline.fit("tas").predict(away) - away.tas).compute()
    squares = (misses.groupby("time.month") - misses.groupby("time.month").mean()) ** 2
    totals, counts = squares.sum("time").values, squares.count("time").values
    error, draws = (totals.sum() / counts.sum()) ** 0.5, random.integers(len(counts), size=(500, len(counts)))
    spread = np.sqrt(totals[draws].sum(axis=1) / counts[draws].sum(axis=1)).std()
    print(f"{hidden.sum()} withheld stations: {error:.3f} ± {spread:.3f} °C, less each one's mean by month")
    print(f"  the worst three hold {np.sort(totals)[-3:].sum() / totals.sum():.0%} of the squared error")
    return {"withheld": error <= 0.545}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["speed", "withheld"])
    parser.add_argument("--figure")
    parser.add_argument("--seed", type=int, default=0, help="chooses the withheld stations")
    arguments, parts = parser.parse_args(), {"speed": speed, "withheld": withheld}
    results = [parts[name](arguments) for name in arguments.parts]
    sys.exit(verdict(**{target: met for result in results for target, met in result.items()}))
