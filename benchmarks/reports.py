"""The intervals of ranks in simulated worlds, and the time of a table of 50 regions beside that of one.

python benchmarks/reports.py [ranks] [table]
"""

import sys
import time

import numpy as np
import xarray as xr
from measuring import verdict

import climspline
from climspline.kernels.sphere import SphereKernel, unit_vectors

STATIONS, YEARS, SIDE = 40, 40, 12
BOXES = [{"lat": (44, 46), "lon": (4, 7)}, {"lat": (47, 49), "lon": (11, 14)}]
"""One among the stations, and one at their edge."""


def persistent(random, steps, places, correlation):
    """(step, place) noise with unit variance, and this correlation from one step to the next."""
    values = random.standard_normal((steps, places))
    for step in range(1, steps):
        values[step] = correlation * values[step - 1] + (1 - correlation**2) ** 0.5 * values[step]
    return values


def world(seed, cycle):
    """Gappy records that thin out into the past, and the true (year, box) means. Nothing is warming."""
    random = np.random.default_rng(seed)
    lat, lon = [random.uniform(42, 48, STATIONS)], [random.uniform(2, 12, STATIONS)]
    for box in BOXES:
        rows, columns = (np.linspace(*box[name], 2 * SIDE + 1)[1::2] for name in ("lat", "lon"))
        lat.append(np.repeat(rows, SIDE))
        lon.append(np.tile(columns, SIDE))
    lat, lon = np.concatenate(lat), np.concatenate(lon)
    kernel = SphereKernel("exponential", random.uniform(500, 2500))(unit_vectors(lat, lon))
    root = np.linalg.cholesky(kernel + 1e-9 * np.eye(len(lat))).T
    field = 0.6 * np.repeat(persistent(random, YEARS, len(lat), 0.6), cycle, axis=0)
    field = (field + persistent(random, YEARS * cycle, len(lat), 0.2)) @ root

    values = (
        field[:, :STATIONS] + random.normal(10, 1, STATIONS) + random.normal(0, 0.3, (len(field), STATIONS))
    )
    values[np.arange(len(field))[:, None] < random.uniform(-0.5, 0.5, STATIONS) * len(field)] = np.nan
    values[random.random(values.shape) < 0.1] = np.nan
    times = xr.date_range("1981-01-01", periods=len(field), freq="MS" if cycle == 12 else "YS")
    coords = {"time": times, "lat": ("station", lat[:STATIONS]), "lon": ("station", lon[:STATIONS])}
    weights = np.cos(np.radians(lat[STATIONS:])).reshape(len(BOXES), -1)
    truth = (field[:, STATIONS:].reshape(YEARS, cycle, *weights.shape) * weights).sum(-1) / weights.sum(-1)
    return xr.DataArray(values, coords, ("time", "station"), "tas", {"units": "degC"}), truth


def rank_coverage(seed, cycle):
    """For each box, the share of the years whose true rank is in the 95% interval, and the mean width."""
    records, truth = world(seed, cycle)
    fit = records.spline.fit(terrain=False)
    if cycle == 12:
        fit, truth = fit.season("JJA"), truth[:, 5:8]
    ranks = (-truth.mean(axis=1)).argsort(axis=0).argsort(axis=0) + 1
    for box, own in zip(BOXES, ranks.T, strict=True):
        interval = fit.mean_interval(box, kind="rank", extrapolate=True)
        yield (
            np.mean((interval.lower <= own) & (own <= interval.upper)),
            np.mean(interval.upper - interval.lower),
        )


def ranks():
    covered = []
    for name, cycle, worlds in (("Yearly fits", 1, 12), ("Summers of monthly fits", 12, 6)):
        found = np.array([list(rank_coverage(seed, cycle)) for seed in range(worlds)])
        for place, (shares, widths) in zip(("among", "beside"), found.transpose(1, 2, 0), strict=True):
            print(
                f"{name}, {place} the stations: {shares.mean():.1%} covered, {shares.min():.0%} in the worst "
                f"of {worlds} worlds; {widths.mean():.1f} ranks wide"
            )
            covered.append(shares.mean())
    return min(covered) >= 0.9


def table():
    ds = climspline.datasets.load("colorado").sel(time=slice("1961", "1997"))
    corners = [(37 + 0.8 * row, -109 + 0.7 * column) for row in range(5) for column in range(10)]
    boxes = [{"lat": (south, south + 0.8), "lon": (west, west + 0.7)} for south, west in corners]
    ratios = []
    for name in ("tas", "pr"):
        fit, seconds = ds.spline.fit(name, season="JJA"), []
        # The first table draws the members, which the others then share.
        for regions in (boxes[:1], boxes[25:26], boxes):
            start = time.process_time()
            fit.table(regions, 1990)
            seconds.append(time.process_time() - start)
        ratios.append(seconds[2] / seconds[1])
        print(f"{name}: 50 regions take {ratios[-1]:.1f} times as long as one")
    return max(ratios) <= 3


if __name__ == "__main__":
    parts = {"ranks": ranks, "table": table}
    sys.exit(verdict(**{name: parts[name]() for name in sys.argv[1:] or parts}))
