"""A model run seen only where and when real stations reported: how well is its land mean recovered?

A cell is seen in a year if a GHCN station in it has all twelve months. Noise is added in half the trials.
"""

import sys

import numpy as np
import pandas as pd
import xarray as xr
from measuring import data_file, verdict

import climspline  # noqa: F401 (registers the accessor)
from climspline.cf.space.places import find_places
from climspline.regions.weights import region_weights

YEARS, BASELINE = np.arange(1890, 2000), (1961, 1990)


def coverage(run):
    """Whether each (year, lat, lon) cell holds a station with all twelve months."""
    ds = xr.load_dataset(data_file("stations/ghcnm4_qcf.nc")).sel(time=slice("1890", "1999"))
    station, year = np.nonzero(np.isfinite(ds.tas.values).reshape(-1, len(YEARS), 12).all(axis=2))
    row = np.abs(ds.lat.values[:, None] - run.lat.values).argmin(axis=1)
    column = np.rint((ds.lon.values - run.lon.item(0)) / 360 * run.lon.size).astype(int) % run.lon.size
    seen = np.zeros(run.shape, bool)
    seen[year, row[station], column[station]] = True
    return seen


def by_boxes(masked):
    """Anomalies from 15 or more baseline years, averaged in 5° boxes, and the boxes by their area."""
    normals = masked.sel(time=slice(*BASELINE))
    anomalies = masked - normals.mean("time").where(normals.count("time") >= 15)
    table = anomalies.to_dataframe("anomaly").dropna().reset_index()
    table[["lat", "lon"]] = table[["lat", "lon"]] // 5 * 5 + 2.5
    boxes = table.groupby(["time", "lat", "lon"]).anomaly.mean().to_xarray()
    return boxes.weighted(np.cos(np.radians(boxes.lat))).mean(("lat", "lon")).values


def main():
    rows = {}
    for name in ("B06.57", "B06.59"):
        path = data_file(f"grids/TREFHT.{name}.atm.1890-1999ANN.nc")
        run = xr.load_dataset(path, decode_times=False).TREFHT.assign_coords(time=YEARS)
        land = region_weights("land", find_places(run))
        truth = (run - run.sel(time=slice(*BASELINE)).mean("time")).values.reshape(len(YEARS), -1) @ land
        for noise in (0.0, 0.3):
            masked = run.where(coverage(run)) + np.random.default_rng(0).normal(0, noise, run.shape)
            estimates = {
                "climspline": masked.spline.fit().mean("land", BASELINE, extrapolate=True).values,
                "boxes": by_boxes(masked),
            }
            rows[name, noise] = {
                method: np.sqrt(np.mean((series - truth / land.sum()) ** 2))
                for method, series in estimates.items()
            }
    table = pd.DataFrame(rows).T.rename_axis(["run", "noise"])
    print("RMS error of the annual land mean, K", table.round(4), sep="\n")
    return verdict(better_than_boxes=(table["climspline"] < table["boxes"]).all())


if __name__ == "__main__":
    sys.exit(main())
